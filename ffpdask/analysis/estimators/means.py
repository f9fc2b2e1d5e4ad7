"""Values that come in pieces, perhaps several from a run, and their mean with its error.

Runs are independent, and the bodies of one run are not. Every pooled statistic is a ratio of two
sums over runs, and its error comes from the scatter between runs (Cochran's ratio estimator).
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ffpdask.samples.run_values import FEWEST_RUNS, RunValues

Values = np.ndarray | Iterable[np.ndarray] | Iterable[RunValues]
"""An array, or its pieces in something that can be gone through more than once."""


def batches_of(values: Any) -> Iterator[RunValues]:
    """One pass through `Values`. NaN are dropped from a plain array."""
    flat = isinstance(values, list | tuple)
    flat = flat and not any(isinstance(v, np.ndarray | RunValues) for v in values)
    if flat or hasattr(values, "__array__"):
        array = np.asarray(values, float).ravel()
        values = [array[np.isfinite(array)]]
    return (piece if isinstance(piece, RunValues) else RunValues(piece) for piece in values)


def head(pieces: Iterable[np.ndarray], count: int, *, width: int | None = None) -> np.ndarray:
    """The first ``count`` rows. Seeds are independent, so these are a fair sample."""
    kept = [np.empty(0 if width is None else (0, width))]
    for piece in pieces:
        if count > 0:
            kept.append(piece[:count].copy())
            count -= len(piece)
    return np.concatenate(kept)


def first_batch(batches: Iterable[RunValues], count: int) -> RunValues:
    """The first ``count`` values as one batch, with its runs numbered."""
    values, runs, start = [np.empty(0)], [np.empty(0, np.intp)], 0
    for batch in batches:
        if count > 0 and len(batch.values):
            values.append(batch.values[:count].copy())
            runs.append(
                start + (np.arange(len(values[-1])) if batch.run is None else batch.run[:count])
            )
            count, start = count - len(batch.values), runs[-1][-1] + 1
    return RunValues(np.concatenate(values), np.concatenate(runs))


@dataclass
class Sums:
    """Sums over runs of each one's number of values, m, and of their total, y."""

    n: int = 0
    mm: float = 0.0
    y: Any = 0.0
    yy: Any = 0.0
    ym: Any = 0.0

    @property
    def runs(self) -> float:
        """How many runs of equal size would weigh as much as these (Kish's effective number)."""
        return self.n**2 / self.mm if self.n else 0.0

    @property
    def scatter(self) -> Any:
        """The sum over runs of the squares of y - m Σy / Σm."""
        ratio = self.y / (self.n or math.nan)
        return np.maximum(self.yy - 2 * ratio * self.ym + ratio**2 * self.mm, 0)

    @property
    def ratio_error(self) -> Any:
        """The standard error of Σy / Σm."""
        freedom = 1 - 1 / self.runs if self.runs > 1 else math.nan
        return np.sqrt(self.scatter / freedom) / (self.n or math.nan)


class Moments:
    """A running count, mean, error and range."""

    def __init__(self) -> None:
        self.low = self.high = math.nan
        self._sums, self._origin = Sums(), math.nan

    def add(self, values: np.ndarray, run: np.ndarray | None = None) -> "Moments":
        """Take in a batch. Sums are taken about the first one's mean, so they lose no digits."""
        if len(values):
            sums = self._sums
            if not sums.n:
                self._origin = float(values.mean(dtype=float))
            y = np.subtract(values, self._origin, dtype=float)
            if run is None:
                mm, ym = len(y), y.sum()
            else:
                y, m = np.bincount(run, y), np.bincount(run)
                mm, ym = (m * m).sum(), (y * m).sum()
            sums.n, sums.mm = sums.n + len(values), sums.mm + float(mm)
            sums.y, sums.yy, sums.ym = sums.y + y.sum(), sums.yy + (y * y).sum(), sums.ym + ym
            self.low = float(np.fmin(self.low, values.min()))
            self.high = float(np.fmax(self.high, values.max()))
        return self

    @property
    def n(self) -> int:
        """The number of values."""
        return self._sums.n

    @property
    def runs(self) -> float:
        """The effective number of runs that they are from."""
        return self._sums.runs

    @property
    def mean(self) -> float:
        """Their mean."""
        return self._origin + float(self._sums.y) / (self.n or 1)

    @property
    def error(self) -> float:
        """The standard error of the mean."""
        return float(self._sums.ratio_error)

    @property
    def quoted(self) -> tuple[float, float]:
        """The mean and its error, which is NaN if the runs are too few to show one."""
        return self.mean, self.error if self.runs > FEWEST_RUNS - 0.5 else math.nan
