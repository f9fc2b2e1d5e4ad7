"""Whether two samples are from one distribution: the Kolmogorov–Smirnov test, at any size."""

import math

import numpy as np
import scipy

from ffpdask.analysis.estimators.means import first_batch
from ffpdask.analysis.estimators.shares import design_effect
from ffpdask.samples.run_values import RunValues

_MOST_EXACT = 4_000_000
"""The product of the two sizes up to which the exact distribution of the distance is used."""

_FEW_RUNS, _SHUFFLES, _MOST_SHUFFLED = 50, 1999, 5000
_SHUFFLED_AT_ONCE = 1 << 16


def kolmogorov_smirnov(a: RunValues, b: RunValues) -> tuple[float, float]:
    """The distance, and the probability of one so large by chance."""
    sizes, runs = [len(x.values) for x in (a, b)], [int(_numbered(x).max()) + 1 for x in (a, b)]
    if sizes == runs and math.prod(sizes) <= _MOST_EXACT:
        exact = scipy.stats.ks_2samp(a.values, b.values, method="exact")
        return float(exact.statistic), float(exact.pvalue)
    distance = float(scipy.stats.ks_2samp(a.values, b.values, method="asymp").statistic)
    effective = 1 / sum(design_effect(x) / len(x.values) for x in (a, b))
    p = float(scipy.stats.kstwo.sf(distance, max(round(effective), 1)))
    if min(runs) > _FEW_RUNS:
        return distance, p
    shuffled = _by_shuffling_runs(*(first_batch([x], _MOST_SHUFFLED) for x in (a, b)))
    # Shuffling cannot show a smaller probability than its first step.
    return distance, shuffled or min(max(p, 1 / math.comb(sum(runs), min(runs))), 1 / _SHUFFLES)


def _numbered(x: RunValues) -> np.ndarray:
    """Each value's run, counted from 0 among the runs that have values."""
    return np.arange(len(x.values)) if x.run is None else np.unique(x.run, return_inverse=True)[1]


def _by_shuffling_runs(a: RunValues, b: RunValues) -> float:
    """The share of random splits of whole runs that are as far apart; 0 if there is none."""
    ours, theirs = _numbered(a), _numbered(b)
    values, run = np.r_[a.values, b.values], np.r_[ours, theirs + ours.max() + 1]
    order = np.argsort(values, kind="stable")
    run, ends = run[order], np.diff(values[order], append=np.inf) > 0

    def distances(splits: np.ndarray) -> np.ndarray:
        below = np.cumsum(splits[:, run], axis=1)[:, ends]
        others = np.flatnonzero(ends) + 1 - below
        return np.abs(below / below[:, -1:] - others / others[:, -1:]).max(axis=1)

    split, rng = np.arange(run.max() + 1) <= ours.max(), np.random.default_rng(0)
    least = distances(split[None])[0] - 1e-12
    splits = rng.permuted(np.tile(split, (_SHUFFLES, 1)), axis=1)
    parts = np.array_split(splits, 1 + _SHUFFLES * len(run) // _SHUFFLED_AT_ONCE)
    count = sum(int(np.count_nonzero(distances(part) >= least)) for part in parts)
    return (count + 1) / (_SHUFFLES + 1) if count else 0.0
