"""Exact quantiles with their errors, in bounded memory."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from ffpdask.analysis.estimators.means import Values, batches_of
from ffpdask.analysis.estimators.shares import Counts, count_above
from ffpdask.errors import InputError
from ffpdask.samples.run_values import RunValues

_SORTED_AT_ONCE = 1 << 21
_WINDOW = 1 << 19
_DIGITS = (20, 16, 14, 14)


class _Plain:
    """The values alone, for as many passes as are needed. It notes whether any share a run."""

    def __init__(self, values: Values) -> None:
        self._values, self.shared = values, False

    def __iter__(self) -> Iterator[np.ndarray]:
        for values, run in batches_of(self._values):
            self.shared |= run is not None and bool((run[1:] == run[:-1]).any())
            yield values


def quantiles(
    values: Values, q: Sequence[float] | np.ndarray, *, n: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Exact quantiles, as `numpy.quantile` defines them, and their standard errors.

    The error is half the distance between the order statistics one standard deviation of the rank
    to either side: binomial, or from the scatter between runs where values share one (Woodruff's
    method). It is NaN where those lie beyond the sample. ``n`` saves counting the values.
    """
    q = np.asarray(q, float)
    if not np.all((q >= 0) & (q <= 1)):
        raise InputError(f"Quantiles must lie between 0 and 1, not {q.tolist()}.")
    pieces = _Plain(values)
    n = sum(map(len, pieces)) if n is None else n
    if not n:
        return np.full(q.shape, np.nan), np.full(q.shape, np.nan)
    select = partial(order_statistics, pieces, n=n)
    middle, error = _around(select, n, q, np.sqrt(n * q * (1 - q)))
    if pieces.shared:
        spread = count_above(values, middle).error * n
        error = _around(select, n, q, np.nan_to_num(spread))[1]
    return middle, error


def _around(
    select: Callable[[np.ndarray], np.ndarray], n: int, q: np.ndarray, spread: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    centre = (n - 1) * q
    wanted = np.clip([centre - spread, centre, centre + spread], 0, n - 1)
    ranks = np.unique([np.floor(wanted), np.ceil(wanted)]).astype(np.int64)
    low, middle, high = np.interp(wanted, ranks, select(ranks))
    known = (spread > 0) & (centre >= spread) & (centre + spread <= n - 1)
    return middle, np.where(known, (high - low) / 2, np.nan)


class RunningMedian:
    """The exact median and its error, nearly always from one pass (Munro & Paterson 1980).

    Of many values, only a window about the median so far is kept. The scatter between runs is then
    measured at the median of the first of them.
    """

    def __init__(self) -> None:
        self._kept: list[RunValues] = []
        self._n = self._below = 0
        self._low, self._high, self._pilot = -np.inf, np.inf, np.nan
        self._above_pilot = Counts()

    def add(self, batch: RunValues) -> None:
        """Take in more values."""
        self._n += len(batch.values)
        if not np.isnan(self._pilot):
            self._count(batch)
            low = batch.values < self._low
            self._below += int(np.count_nonzero(low))
            batch = RunValues(batch.values[~low & (batch.values <= self._high)])
        self._kept.append(batch)
        if sum(len(kept.values) for kept in self._kept) > _WINDOW:
            self._narrow()

    def _count(self, batch: RunValues) -> None:
        if batch.run is not None:
            above = np.bincount(batch.run, batch.values > self._pilot)
            self._above_pilot.add_runs(above, np.bincount(batch.run))

    def _narrow(self) -> None:
        values = self._sorted()
        if np.isnan(self._pilot):
            self._pilot = values[len(values) // 2]
            for batch in self._kept:
                self._count(batch)
        size = _WINDOW // 2
        start = int(np.clip(self._n // 2 - self._below - size // 2, 0, len(values) - size))
        values = values[start : start + size].copy()
        self._kept, self._below = [RunValues(values)], self._below + start
        self._low, self._high = values[0], values[-1]

    def _sorted(self) -> np.ndarray:
        return np.sort(np.concatenate([kept.values for kept in self._kept]))

    def result(self, again: Callable[[], Values]) -> tuple[float, float]:
        """The median and its error. ``again`` gives all the values, should the window miss it."""
        n, half = self._n, np.array([0.5])
        if np.isnan(self._pilot):
            median, error = quantiles(self._kept, half, n=n)
            return float(median[0]), float(error[0])
        window, counts = self._sorted(), self._above_pilot

        def select(ranks: np.ndarray) -> np.ndarray:
            if self._below <= ranks[0] and ranks[-1] < self._below + len(window):
                return window[ranks - self._below]
            return order_statistics(_Plain(again()), ranks, n)

        spread = counts.error * n if counts.mm > counts.n else np.sqrt(n) / 2
        median, error = _around(select, n, half, np.nan_to_num([spread]))
        return float(median[0]), float(error[0])


def order_statistics(pieces: Iterable[np.ndarray], ranks: np.ndarray, n: int) -> np.ndarray:
    """The values that sorting all ``n`` would put at ``ranks``, in bounded memory.

    A large sample is narrowed by radix selection: each pass counts the next few bits of the values
    that share a wanted one's leading bits, until few enough remain to sort.
    """
    leading, ranks = np.zeros(len(ranks), np.uint64), np.array(ranks)
    unknown = 64
    for width in _DIGITS:
        if n <= _SORTED_AT_ONCE:
            break
        counts = {bits: np.zeros(1 << width, np.int64) for bits in np.unique(leading)}
        for piece in pieces:
            keys = _keys(piece) >> np.uint64(unknown - width)
            groups = keys >> np.uint64(width)
            for bits, count in counts.items():
                digits = keys[groups == bits] & np.uint64(len(count) - 1)
                count += np.bincount(digits.astype(np.intp), minlength=len(count))
        sizes = {}
        for i, bits in enumerate(leading.copy()):
            below = np.cumsum(counts[bits])
            digit = int(np.searchsorted(below, min(ranks[i], below[-1] - 1), side="right"))
            ranks[i] -= below[digit] - counts[bits][digit]
            leading[i] = (int(bits) << width) | digit
            sizes[leading[i]] = counts[bits][digit]
        n, unknown = sum(sizes.values()), unknown - width
    if unknown == 0:
        return _values(leading)
    if unknown == 64:
        return np.sort(np.concatenate(list(pieces)))[ranks]
    near = [k[np.isin(k >> np.uint64(unknown), leading)] for k in map(_keys, pieces)]
    keys = np.sort(np.concatenate(near))
    at = np.searchsorted(keys, leading << np.uint64(unknown)) + ranks
    return _values(keys[np.minimum(at, len(keys) - 1)])


def _keys(values: np.ndarray) -> np.ndarray:
    """Unsigned integers in the order of the floats."""
    bits = np.ascontiguousarray(values, np.float64).view(np.int64)
    return (bits ^ ((bits >> 63) | np.int64(-(2**63)))).view(np.uint64)


def _values(keys: np.ndarray) -> np.ndarray:
    bits = keys.view(np.int64)
    return (bits ^ ((~bits >> 63) | np.int64(-(2**63)))).view(np.float64)
