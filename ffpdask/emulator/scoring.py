"""How far a model is from runs that it was not fitted to."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ffpdask.emulator.model import Model
from ffpdask.emulator.runs import TrainingRuns
from ffpdask.variables import MEASURES

_CHUNK = 256
_LEVELS = np.geomspace(0.3, 1e-3, 11)
_FEWEST = 25
"""An exceedance is tested where this many events are expected, for an error of 20% or less."""


def score(runs: TrainingRuns, models: Sequence[Model], judge: np.ndarray) -> pd.DataFrame:
    """A row for each configuration; see `Emulator.score`. ``judge`` picks each run's model.

    Each ejection is ranked in the distribution predicted for its own system. The ranks are uniform
    if the model is right, whether a configuration's fields are fixed or drawn.
    """
    predicted, ranks = np.empty(len(runs)), np.empty((len(MEASURES), len(runs)))
    for index, model in enumerate(models):
        mine = np.flatnonzero(judge == index)
        mine = mine[np.argsort(runs.results["ejected"][mine], kind="stable")]
        names = [*model.space.fields, "t_max"]
        for first in range(0, len(mine), _CHUNK):
            rows = mine[first : first + _CHUNK]
            table = np.column_stack([runs.fields[name][rows] for name in names])
            _, distinct, which = np.unique(table, axis=0, return_index=True, return_inverse=True)
            ejections = model.ejections({n: v[rows[distinct]] for n, v in runs.fields.items()})
            predicted[rows] = ejections.f_eject[which.ravel()]
            if not runs.results["ejected"][rows].any():
                continue
            for rank, name in zip(ranks, MEASURES, strict=True):
                mixture = ejections.mixture(name).take(which.ravel())
                rank[rows] = mixture.exceedance(runs.results[name][rows, None])[:, 0]

    table_rows = []
    for first, size in zip(runs.starts, runs.sizes, strict=True):
        span = slice(first, first + size)
        ejected = runs.results["ejected"][span]
        n = np.count_nonzero(ejected)
        row = {"n": size, "n_ejected": n, "f_eject": n / size}
        row |= {"f_predicted": predicted[span].mean(), "ks_chance": 0.87 / math.sqrt(n or np.nan)}
        ordered = dict(zip(MEASURES, np.sort(ranks[:, span][:, ejected]), strict=True))
        row |= {f"ks_{name}": _distance(ordered[name]) for name in MEASURES}
        levels = _LEVELS[n * _LEVELS >= _FEWEST]
        row["tail_level"] = levels.min() if len(levels) else np.nan
        row |= {f"tail_{name}": _worst_ratio(ordered[name], levels) for name in MEASURES[:2]}
        table_rows.append(row)
    return pd.DataFrame(table_rows, index=pd.Index(runs.names, name="configuration"))


def _distance(ranks: np.ndarray) -> float:
    n = len(ranks)
    return np.abs(ranks - (np.arange(n) + 0.5) / n).max() + 0.5 / n if n else np.nan


def _worst_ratio(ranks: np.ndarray, levels: np.ndarray) -> float:
    if not len(levels):
        return np.nan
    ratios = np.searchsorted(ranks, levels) / (len(ranks) * levels)
    return ratios[np.abs(np.log(ratios + 1e-9)).argmax()]
