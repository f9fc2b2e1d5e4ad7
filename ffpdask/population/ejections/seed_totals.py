"""Weighted sums over the runs of a scan, with errors that respect shared seeds."""

from typing import Any

import numpy as np

from ffpdask.errors import InputError
from ffpdask.population.ejections import planets
from ffpdask.population.ejections.planets import Planets
from ffpdask.population.ejections.scan_weights import Weights
from ffpdask.samples.body_arrays import RunArrays
from ffpdask.samples.run_settings import in_orbits
from ffpdask.samples.run_values import FEWEST_RUNS
from ffpdask.samples.sample import ConfigurationRuns, Options, Sample

EDGES = np.logspace(-2, 3, 51)
"""The bins of P(v_inf), in km/s."""
N_MASSES = 100
MASS_EDGES = np.logspace(-7.95, 2.05, N_MASSES + 1)
"""The bins of the mass function, in Jupiter masses. The outer ones hold all that is beyond."""

_MOST_GROUPS = 1000

# The columns that are summed over the runs. The thresholds and the bins of speed follow them.
RUNS, EJECTING, UNSETTLED, EVOLVING, HITTING, EJECTIONS, SPEED, SQUARE, WIDE = range(9)
_STARTS = WIDE + 1 + N_MASSES * np.arange(5)
_BLOCKS = list(map(slice, _STARTS[:-1], _STARTS[1:]))
BY_MASS = {"ejected": _BLOCKS[:2], "wide": _BLOCKS[2:]}  # counts, then sums of logarithms
FIRST_THRESHOLD = int(_STARTS[-1])


class Totals:
    """Weighted means per system, and how far each group of seeds pulls them.

    A seed has the same phases in every configuration, so configurations are not independent.
    Groups of seeds are, and the spread of their pulls gives the error of any ratio of means.
    """

    def __init__(self, n_groups: int, n_columns: int) -> None:
        self.mean, self.coarse = np.zeros((2, n_columns))
        self.pull = np.zeros((n_groups, n_columns))
        self.count = np.zeros(n_columns)
        self._one_seed = self._one_run = 0.0
        self._squares = np.zeros(n_columns)
        self.t_max: set[float] = set()
        self.collisions = True

    def add(self, sums: np.ndarray, weight: float, coarse_weight: float) -> None:
        total = sums.sum(axis=0)
        mean = total / total[RUNS]
        self.mean += weight * mean
        self.coarse += coarse_weight * mean
        self.pull += weight / total[RUNS] * (sums - np.outer(sums[:, RUNS], mean))
        self.count += total
        self._one_seed += weight / total[RUNS]
        self._one_run = max(self._one_run, weight / total[RUNS])
        self._squares += (weight / total[RUNS]) ** 2 * total

    def one_event(self, first_bin: int) -> float:
        """By how much an unseen fast ejection would raise a mean, with those that come with it.

        How many do, from one run or one seed, shows in the scatter of the fastest quarter.
        """
        share = np.cumsum(self.mean[: first_bin - 1 : -1]) / self.mean[EJECTIONS]
        fast = slice(len(self.mean) - 1 - int(np.searchsorted(share, 0.25)), None)
        p, events = self.mean[fast].sum() / self.mean[EJECTIONS], self.count[EJECTING]
        most = self._one_seed * max(self.count[EJECTIONS] / max(events, 1), 1)
        if events < 2 * FEWEST_RUNS or not 0 < p < 1:
            return most
        pull = self.pull[:, fast].sum(axis=1) - p * self.pull[:, EJECTIONS]
        effect = (pull**2).sum() / (p * (1 - p) * self._squares[EJECTIONS])
        return min(self._one_run * max(effect * (1 + np.sqrt(2 / min(events, len(pull)))), 1), most)

    def ratio(self, top: int | slice, bottom: int = EJECTIONS) -> tuple[np.ndarray, np.ndarray]:
        """The ratio of two means, and its standard error."""
        n = np.float64(len(self.pull))
        with np.errstate(invalid="ignore", divide="ignore"):
            ratio = self.mean[top] / self.mean[bottom]
            pull = self.pull[:, top] - np.multiply.outer(self.pull[:, bottom], ratio)
            return ratio, np.sqrt((pull**2).sum(axis=0) * n / (n - 1)) / self.mean[bottom]

    def covariance(self, columns: slice) -> np.ndarray:
        """That of the errors of these means per system."""
        n, pull = np.float64(len(self.pull)), self.pull[:, columns] / self.mean[RUNS]
        with np.errstate(invalid="ignore", divide="ignore"):
            return pull.T @ pull * n / (n - 1)

    def grid_error(self, top: int | slice) -> np.ndarray:
        """How far linear interpolation is off: halving a step removes 3/4 of its error."""
        with np.errstate(invalid="ignore", divide="ignore"):
            coarse = self.coarse[top] / self.coarse[EJECTIONS]
            return (coarse - self.mean[top] / self.mean[EJECTIONS]) / 3


class _Sample(Sample):
    """A sample that keeps its cautions for the result."""

    def __init__(self, *args: Any, **keywords: Any) -> None:
        self.cautions: dict[str, None] = {}
        super().__init__(*args, **keywords)

    def caution(self, text: str) -> None:
        self.cautions[text] = None


def _binned(
    group: np.ndarray, bins: np.ndarray, shape: tuple[int, int], weights: Any
) -> np.ndarray:
    """Sums on (group, bin)."""
    return np.bincount(group * shape[1] + bins, weights, shape[0] * shape[1]).reshape(shape)


def _by_mass(found: Planets, group: np.ndarray, n_groups: int, count: Any) -> list[np.ndarray]:
    """In each bin of mass: the number of planets, and the sum of their logarithms."""
    known = found.mass > 0
    mass, count = found.mass[known], (count * np.ones(known.size))[known]
    bins = np.clip(MASS_EDGES.searchsorted(mass) - 1, 0, N_MASSES - 1)
    return [
        _binned(group[found.run[known]], bins, (n_groups, N_MASSES), weights)
        for weights in (count, count * np.log(mass))
    ]


def _sums(
    cell: ConfigurationRuns, runs: RunArrays, thresholds: np.ndarray, beyond: float, n_groups: int
) -> np.ndarray:
    """Each column's sum over the good runs of each group of seeds."""
    sample, good, group = cell.sample, runs["good"], runs["group"].astype(int)
    free, far = planets.ejected(sample, runs), planets.wide(sample, runs, beyond)
    source, speed = group[free.run], free.value
    ejecting = np.bincount(free.run, minlength=good.size) > 0
    t_max = runs.get("study_t_max", sample.ds.attrs.get("t_max", np.inf))
    t_max = t_max * cell.settings.years_in_unit(runs)
    evolving = good & (runs.get("t_end", 0) >= t_max * (1 - 1e-9))
    hitting = good & (runs.get("would_hit", 0) > 0)
    flags = (good, ejecting, evolving & ~ejecting, evolving, hitting)
    columns = [
        *(np.bincount(group, flag, n_groups) for flag in flags),
        *(np.bincount(source, speed**power, n_groups) for power in range(3)),
        np.bincount(group[far.run], far.value, n_groups),
        *_by_mass(free, group, n_groups, 1),
        *_by_mass(far, group, n_groups, far.value),
        *(np.bincount(source, speed > threshold, n_groups) for threshold in thresholds),
        _binned(source, EDGES.searchsorted(speed), (n_groups, EDGES.size + 1), None),
    ]
    return np.column_stack(columns).astype(float)


def gather(
    weights: Weights, thresholds: np.ndarray, beyond: float, options: Options
) -> tuple[Totals, list[str]]:
    """Sum every configuration, and say what may bias the sums.

    Bound planets count as wide ``beyond`` so many au.
    """
    ds = weights.ds
    _, place = np.unique(ds["seed"].values, return_inverse=True)
    n_groups = int(np.clip(ds["n_seeds"].max(), 1, min(_MOST_GROUPS, place.max(initial=0) + 1)))
    names, each = planets.what_to_read(ds)
    sample = _Sample(
        ds.assign(group=("seed", (place % n_groups).astype("int16"))),
        [*names, "group"],
        optional=["would_hit", "study_t_max", "t_end"],
        each=each,
        **options,
    )
    totals = Totals(n_groups, FIRST_THRESHOLD + thresholds.size + EDGES.size + 1)
    pending, lost, biased = False, 0.0, 0.0
    for cell in sample:
        weight = weights.weights[cell.index]
        if not weight:
            continue
        sums = np.zeros_like(totals.pull)
        for runs in cell:
            sums += _sums(cell, runs, thresholds, beyond, n_groups)
        tally = cell.counts
        pending |= tally.n_pending > 0
        lost += weight * (tally.n - tally.n_good) / max(tally.n, 1)
        biased += weight * tally.biased
        if tally.n_good:
            totals.add(sums, weight, weights.coarse[cell.index])
            totals.t_max |= {cell.settings.limit}
            totals.collisions &= cell.settings.collisions
    covered = totals.mean[RUNS]
    if not covered:
        raise InputError(
            f"The scan {weights.scan!r} has no finished run that passes the energy cut. Wait for "
            "the campaign, or loosen the cut."
        )
    cautions = [*sample.cautions, *filter(None, [ds.attrs.get("mixed_rules")])]
    if len(totals.t_max) > 1 and np.isfinite([*totals.t_max]).all():
        unit = "orbits" if in_orbits(ds.attrs) else "years"
        cautions.append(
            f"The configurations ran for different times, from {min(totals.t_max):,.10g} to "
            f"{max(totals.t_max):,.10g} {unit}, so the shorter ones count too few ejections."
        )
    if covered < 1 - 1e-9:
        cautions.append(
            f"{1 - covered:.1%} of the weight lies on configurations with no usable run, and "
            "is left out."
        )
    if lost > 0.01 or biased > 0.5:
        cautions.append(
            f"{lost:.1%} of the weighted runs failed or missed the energy cut, enough to bias "
            "these figures. Run the study with a higher accuracy."
        )
    if pending:
        bias = " They favour quick ejections." * sample.all_finished
        cautions.append(f"The campaign has not finished, so these figures are provisional.{bias}")
    return totals, cautions
