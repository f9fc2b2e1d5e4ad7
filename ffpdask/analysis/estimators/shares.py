"""Shares of a sample, in bins or above thresholds, with errors and intervals."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ffpdask.analysis.estimators.means import Sums, Values, batches_of, first_batch
from ffpdask.errors import InputError
from ffpdask.samples.run_values import FEWEST_RUNS, RunValues

MAX_BINS = 100_000


@dataclass(frozen=True)
class Density:
    """A histogram, normalised by all ``n`` values, including those outside the bins."""

    density: np.ndarray
    density_err: np.ndarray
    n_events: np.ndarray
    n: int


@dataclass(frozen=True)
class Exceedance:
    """The share of ``n`` values above each threshold.

    ``low`` and ``high`` are the binomial interval; see `Counts.interval`. ``upper_limit`` is the
    one-sided limit at the same confidence where there are no events, and NaN elsewhere.
    """

    fraction: Any
    fraction_err: Any
    low: Any
    high: Any
    upper_limit: Any
    n_events: Any
    n: int


def bin_edges(low: float, high: float, bins: int, *, log: bool) -> np.ndarray:
    """Edges that span a range, or a harmless one if it is empty or a single point."""
    if isinstance(bins, bool) or not isinstance(bins, int | np.integer) or not 0 < bins <= MAX_BINS:
        raise InputError(f"The number of bins must be from 1 to {MAX_BINS:,}, not {bins!r}.")
    if not (math.isfinite(low) and math.isfinite(high)):
        low, high = 1.0, 10.0
    if low == high:
        low, high = (low / 1.1, high * 1.1) if low > 0 else (low - 0.5, high + 0.5)
    if low > high or (log and low <= 0):
        raise InputError(
            f"The range {low:g} to {high:g} must rise, and be positive unless log=False."
        )
    return (np.geomspace if log else np.linspace)(low, high, bins + 1)


def check_edges(edges: Any, *, positive: bool = False) -> np.ndarray:
    """Bin edges as an array."""
    edges = np.asarray(edges, float)
    if edges.ndim != 1 or len(edges) < 2 or not (np.diff(edges) > 0).all():
        raise InputError("Bin edges must be two or more numbers that rise.")
    if positive and edges[0] <= 0:
        raise InputError("A density per dex needs positive bin edges.")
    return edges


def binomial_error(k: float, n: float) -> float:
    """The paper's error on a fraction, ``sqrt(f (1 - f) / n)``."""
    return math.sqrt(k * (n - k) / n**3) if n else math.nan


def check_confidence(confidence: float) -> None:
    """Refuse a confidence level that is no probability."""
    if not 0 < confidence < 1:
        raise InputError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence}.")


def binomial_interval(k: Any, n: Any, *, confidence: float = 0.95) -> tuple[Any, Any]:
    """The exact (Clopper–Pearson) interval on the fraction ``k / n``.

    Each end errs with probability at most ``(1 - confidence) / 2``, so with no events the interval
    is an upper limit: 3.69 / n at 95%. Both ends are NaN where ``n`` is 0.
    """
    check_confidence(confidence)
    k, n = np.asarray(k, float), np.asarray(n, float)
    tail = (1 - confidence) / 2
    low = np.where(k > 0, scipy.special.betaincinv(np.where(k > 0, k, 1), n - k + 1, tail), 0.0)
    high = np.where(
        k < n, scipy.special.betaincinv(k + 1, np.where(k < n, n - k, 1), 1 - tail), 1.0
    )
    return np.where(n > 0, low, np.nan)[()], np.where(n > 0, high, np.nan)[()]


class Counts(Sums):
    """How many of ``n`` values fall in each class: ``y`` is a run's number of them."""

    def add(
        self, batch: RunValues, classes: np.ndarray, size: int, *, nested: bool = False
    ) -> None:
        """Count a batch by its values' classes, from 0 to ``size`` - 1; others count only in ``n``.

        If ``nested``, a value also falls in every class below its own.
        """
        run = batch.run
        self.n += len(classes)
        inside = (classes >= 0) & (classes < size)
        classes = classes[inside]
        if run is None:
            self.mm += len(inside)
            y = yy = ym = np.bincount(classes, minlength=size)
        else:
            m, run = np.bincount(run), run[inside]
            self.mm += float((m * m).sum())
            # The k-th value of a run to enter a class raises the square of its count by 2k - 1.
            keys = np.sort(run * size + (size - 1 - classes))
            run, classes = keys // size, size - 1 - keys % size
            groups = run if nested else keys
            before = np.arange(len(keys)) - np.searchsorted(groups, groups)
            y, yy, ym = (np.bincount(classes, w, size) for w in (None, 2 * before + 1, m[run]))
        if nested:
            y, yy, ym = (np.cumsum(x[::-1])[::-1] for x in (y, yy, ym))
        self.y, self.yy, self.ym = self.y + y, self.yy + yy, self.ym + ym

    def add_marks(self, marked: np.ndarray, among: np.ndarray) -> None:
        """Count one class, from arrays by run and body."""
        self.add_runs((marked & among).sum(axis=1), among.sum(axis=1))

    def add_runs(self, y: np.ndarray, m: np.ndarray) -> None:
        """Count one class, from each run's number in it and in all."""
        self.n, self.mm = self.n + int(m.sum()), self.mm + float((m * m).sum())
        self.y, self.yy, self.ym = (
            self.y + y.sum(),
            self.yy + (y * y).sum(),
            self.ym + (y * m).sum(),
        )

    @property
    def events(self) -> Any:
        """The number in each class."""
        return np.asarray(self.y, np.int64)[()]

    @property
    def share(self) -> Any:
        """The share in each class."""
        return self.y / (self.n or math.nan)

    @property
    def error(self) -> Any:
        """Its standard error, which is the binomial one if no two values share a run."""
        if self.mm == self.n:
            return np.sqrt(self.share * (1 - self.share) / (self.n or 1))
        return self.ratio_error

    def per_run(self, runs: float) -> tuple[Any, Any]:
        """The mean number in each class over so many runs, empty ones too, and its error."""
        mean = self.y / runs
        return mean, np.sqrt(np.maximum(self.yy / runs - mean**2, 0) / (runs - 1 or math.nan))

    def trials(self, confidence: float, together: Any = math.inf) -> Any:
        """The number of independent values that would say as much (Korn & Graubard 1998).

        Few events cannot show how much they cluster. So one run is imagined in which ``together``
        values fall together, by default all, with a weight that fades as more runs have events.
        """
        if self.mm == self.n:
            return np.full(np.shape(self.y), self.n)
        y, others, size = self.y, self.n - self.y, np.minimum(self.mm / self.n, together)
        squares = np.maximum(self.yy, 1), np.maximum(self.mm - 2 * self.ym + self.yy, 1)
        weight = 1 / (1 + np.minimum(y**2 / squares[0], others**2 / squares[1])) ** 2
        effect = (self.scatter + weight * size**2) / (y * others / self.n + weight * size)
        tail = (1 + confidence) / 2
        widening = scipy.special.stdtrit(max(self.runs - 1, 1), tail) / scipy.special.ndtri(tail)
        return self.n / np.maximum(effect * np.where(y * others > 0, widening**2, 1), 1)

    def interval(self, confidence: float, together: Any = math.inf) -> tuple[Any, Any]:
        """`binomial_interval`, at the effective number of trials."""
        check_confidence(confidence)
        trials = self.trials(confidence, together)
        return binomial_interval(self.y * (trials / (self.n or 1)), trials, confidence=confidence)


def count_above(values: Values, thresholds: Any) -> Counts:
    """How many values lie above each threshold."""
    thresholds = np.asarray(thresholds, float)
    if np.isnan(thresholds).any():
        raise InputError("A threshold must be a number, not NaN.")
    rising, back = np.unique(thresholds, return_inverse=True)
    counts = Counts(y=np.zeros(len(rising)), yy=np.zeros(len(rising)), ym=np.zeros(len(rising)))
    for batch in batches_of(values):
        ordered = np.sort(batch.values) if batch.run is None else batch.values
        counts.add(batch, np.searchsorted(rising, ordered) - 1, len(rising), nested=True)
    back = back.reshape(thresholds.shape)
    return Counts(counts.n, counts.mm, counts.y[back], counts.yy[back], counts.ym[back])


def density(values: Values, edges: Any, *, per_dex: bool = False) -> Density:
    """The probability per unit, or per decade, in each bin, with its error."""
    edges = check_edges(edges, positive=per_dex)
    closed = np.r_[edges[:-1], np.nextafter(edges[-1], np.inf)]
    counts = Counts(y=np.zeros(len(edges) - 1))
    for batch in batches_of(values):
        ordered = np.sort(batch.values) if batch.run is None else batch.values
        counts.add(batch, np.searchsorted(closed, ordered, side="right") - 1, len(edges) - 1)
    width = np.diff(np.log10(edges) if per_dex else edges)
    return Density(counts.share / width, counts.error / width, counts.events, counts.n)


def exceedance(values: Values, thresholds: Any, *, confidence: float = 0.95) -> Exceedance:
    """The share of values above each threshold. On a grid, this is the survival function."""
    counts = count_above(values, thresholds)
    together = 1.0 if counts.mm == counts.n else clustering(first_batch(batches_of(values), 20_000))
    # Where runs differ, a few of them hold most of the rare events, so allow for larger bunches.
    low, high = counts.interval(confidence, np.where(counts.y > 0, together**2, together))
    none_seen = -math.expm1(
        math.log1p(-confidence) / (max(counts.runs, counts.n / together) or math.nan)
    )
    limit = np.where(counts.y == 0, none_seen, np.nan)[()]
    return Exceedance(counts.share, counts.error, low, high, limit, counts.events, counts.n)


def clustering(batch: RunValues) -> float:
    """How many of a run's values may be expected to pass a high threshold together, at the most.

    It is the worst design effect in the upper half of the values, raised by one standard error.
    A few runs cannot show it, and then it is infinite.
    """
    counts = count_above([batch], np.quantile(batch.values, [0.5, 0.7, 0.8, 0.9]))
    binomial = counts.share * (1 - counts.share) / counts.n
    if counts.runs < FEWEST_RUNS or not binomial.all():
        return math.inf
    return max(float((counts.error**2 / binomial).max()) * (1 + math.sqrt(2 / counts.runs)), 1.0)


def design_effect(batch: RunValues) -> float:
    """By how much sharing runs raises the variance of the empirical distribution; at least 1."""
    if batch.run is None or not (batch.run[1:] == batch.run[:-1]).any():
        return 1.0
    counts = count_above([batch], np.quantile(batch.values, np.linspace(0.1, 0.9, 9)))
    binomial = (counts.share * (1 - counts.share)).sum() / counts.n
    if counts.runs <= 1 or not binomial:
        return counts.mm / counts.n
    return max(float((counts.error**2).sum() / binomial), 1.0)
