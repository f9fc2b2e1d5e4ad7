"""Exact quantiles at each of many times, from runs that are read once, in bounded memory."""

import math
import tempfile
from typing import Self

import numpy as np


class Bands:
    """Takes runs a group at a time, and gives quantiles a few times at a time.

    Runs come with all their times, and a quantile needs all the runs of one time. So whatever is
    over ``room`` values waits in a temporary file.

    Parameters
    ----------
    shape
        The number of times, then the sizes of whatever else is kept apart.
    """

    def __init__(self, shape: tuple[int, ...], room: int) -> None:
        self._shape, self._room = shape, room
        self._file = tempfile.SpooledTemporaryFile(8 * room)  # noqa: SIM115
        self._groups: list[tuple[int, int]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def add(self, values: np.ndarray, *, first: bool) -> None:
        """Take a group's ``first`` times or its next, with its values along the last axis."""
        if first:
            self._groups.append((self._file.tell(), values.shape[-1]))
        self._file.write(np.ascontiguousarray(values, np.float64).data)

    def quantiles(self, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The quantiles along a last axis, and how many values that are not NaN each rests on."""
        n_times, *apart = self._shape
        size = math.prod(apart)
        step = max(self._room // (size * sum(width for _, width in self._groups)), 1)
        found = []
        for start in range(0, n_times, step):
            n, parts = min(step, n_times - start), []
            for offset, width in self._groups:
                self._file.seek(offset + 8 * start * size * width)
                read = np.frombuffer(self._file.read(8 * n * size * width))
                parts.append(read.reshape(n, *apart, width))
            found.append(row_quantiles(np.concatenate(parts, axis=-1), q))
        values, counts = map(np.concatenate, zip(*found, strict=True))
        return values, counts


def row_quantiles(values: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `numpy.nanquantile` along the last axis, which loops in Python, and the counts."""
    n, ordered = np.count_nonzero(~np.isnan(values), axis=-1), np.sort(values, axis=-1)
    if not values.shape[-1]:
        return np.full((*values.shape[:-1], len(q)), np.nan), n
    rank = np.maximum(n - 1, 0)[..., None] * q
    low, high = (np.take_along_axis(ordered, f(rank).astype(int), -1) for f in (np.floor, np.ceil))
    return low + (high - low) * (rank % 1), n
