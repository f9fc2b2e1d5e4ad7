"""Whether angles librate, from snapshots that may be far apart. Arrays are on (angle, time)."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ffpdask.analysis.estimators.bands import row_quantiles

FEWEST_SNAPSHOTS = 12
FALSE_ALARM = 1e-4
"""The chance that snapshots at random phases of a circulating angle pass for a libration."""

_RESOLVED = 90.0
"""In degrees: steps below this are taken to follow an angle, and not to skip whole turns."""
_NARROWEST_GAP = 30.0
"""An angle that leaves no wider gap circulates, or librates by over 165 degrees."""
_FEWEST_SWINGS = 4


class Verdict(IntEnum):
    """What an angle does."""

    LIBRATES = 0
    CIRCULATES = 1
    BROKEN_UP = 2
    CANNOT_TELL = 3

    @property
    def words(self) -> str:
        """As a result spells it."""
        return self.name.lower().replace("_", " ")


class Libration(NamedTuple):
    """The ``centre`` and half-width of the least arc that holds each angle, if it librates."""

    verdict: np.ndarray
    centre: np.ndarray
    amplitude: np.ndarray


def wrapped(angle: np.ndarray) -> np.ndarray:
    """In degrees from -180 to 180."""
    return (angle + 180) % 360 - 180


def median(values: np.ndarray) -> np.ndarray:
    """Of each row's numbers; NaN if it has none."""
    return row_quantiles(values, np.array([0.5]))[0][..., 0]


def libration(
    angle: np.ndarray, time: np.ndarray, drift: np.ndarray, pericentre: np.ndarray
) -> Libration:
    """Judge angles in degrees, which are NaN where they are unknown.

    An angle librates if it keeps to an arc, and has either been followed through two swings or
    been sampled too often for chance. Snapshots in step with a circulation would show an arc too,
    so the verdict must also agree with the periods.

    Parameters
    ----------
    drift
        For each angle, the degrees per unit of time by which its mean longitudes surely move it;
        0 where the periods allow it to stand still.
    pericentre
        The angle's other term, which alone can cancel that drift.
    """
    known = np.isfinite(angle)
    order = np.argsort(~known, axis=1, kind="stable")
    angle, time, pericentre = (
        np.take_along_axis(np.where(known, values, np.nan), order, 1)
        for values in (angle, time, pericentre)
    )
    n = known.sum(axis=1)
    gap, centre = _widest_gap(angle)
    amplitude, offset = (360 - gap) / 2, wrapped(angle - centre[:, None])
    steps, intervals = wrapped(np.diff(angle)), np.diff(time)
    leaps = np.abs(drift)[:, None] * intervals >= _RESOLVED
    resolved = ~(np.abs(steps) >= _RESOLVED).any(axis=1)
    path = np.cumsum(np.nan_to_num(steps), axis=1)
    turned = resolved & (path.max(axis=1, initial=0) - path.min(axis=1, initial=0) >= 360)

    swings = _swings(offset, amplitude / 3)
    independent = np.minimum(n, 3 * swings + 1)
    chance = independent * (amplitude / 180) ** (independent - 1.0)
    confined = (swings >= _FEWEST_SWINGS) & (resolved | (chance < FALSE_ALARM))
    confined &= np.abs(_shift(offset, n)) < amplitude / 2
    slow = ~(median(np.abs(wrapped(np.diff(pericentre)))) >= _RESOLVED)
    aliased = slow & (2 * leaps.sum(axis=1) >= n)
    too_short = (drift != 0) & (np.abs(drift) * np.nansum(intervals, axis=1) < 360)
    librates = confined & ~aliased & ~too_short
    verdict = np.select(
        [n < FEWEST_SNAPSHOTS, turned, librates, ~resolved & (gap < _NARROWEST_GAP)],
        [Verdict.CANNOT_TELL, Verdict.CIRCULATES, Verdict.LIBRATES, Verdict.CIRCULATES],
        Verdict.CANNOT_TELL,
    )
    librates = verdict == Verdict.LIBRATES
    return Libration(verdict, *(np.where(librates, x, np.nan) for x in (centre, amplitude)))


def _widest_gap(angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Its width, and the angle opposite its middle."""
    ordered, rows = np.sort(angle % 360, axis=1), np.arange(len(angle))
    following = np.roll(ordered, -1, axis=1)
    following[:, -1] = np.nan
    gaps = np.where(np.isnan(following), ordered[:, :1] + 360, following) - ordered
    at = np.nan_to_num(gaps).argmax(axis=1)
    return gaps[rows, at], (ordered[rows, at] + gaps[rows, at] / 2 + 180) % 360


def _swings(offset: np.ndarray, margin: np.ndarray) -> np.ndarray:
    """How often each angle goes from beyond the margin on one side to beyond it on the other."""
    side = (offset > margin[:, None]).astype(np.int8) - (offset < -margin[:, None])
    latest = np.maximum.accumulate(np.where(side != 0, np.arange(side.shape[1]), 0), axis=1)
    return (np.abs(np.diff(np.take_along_axis(side, latest, 1))) == 2).sum(axis=1)


def _shift(offset: np.ndarray, n: np.ndarray) -> np.ndarray:
    """The mean of the later half of the snapshots, less that of the earlier."""
    late = np.arange(offset.shape[1]) >= n[:, None] // 2
    first, second = (np.nansum(offset * half, axis=1) for half in (~late, late))
    return second / np.maximum(n - n // 2, 1) - first / np.maximum(n // 2, 1)
