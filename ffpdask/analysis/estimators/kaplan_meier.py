"""Ejection times when some runs ended first: the Kaplan–Meier estimate."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ffpdask.errors import InputError

_EXACT_TIMES = 1 << 20
_DROPPED_BITS = 38


@dataclass(frozen=True)
class KaplanMeier:
    """The share of runs not yet ejected just after each ``time``, with Greenwood's error."""

    time: np.ndarray
    remaining: np.ndarray
    remaining_err: np.ndarray
    _greenwood: np.ndarray
    n: int
    n_censored: int

    def at(self, time: Any) -> tuple[np.ndarray, np.ndarray]:
        """The curve and its error at any times. It stays level after the last run ended."""
        step = np.searchsorted(self.time, time, side="right")
        start = (1.0, 0.0) if self.n else (np.nan, np.nan)
        return np.r_[start[0], self.remaining][step], np.r_[start[1], self.remaining_err][step]

    def median(self) -> tuple[float, float]:
        """The time by which half have left, and its standard error; NaN if fewer did."""
        return self.quantile(0.5)

    def quantile(self, share: float, horizon: float = math.inf) -> tuple[float, float]:
        """The time by which a share have left, and its error; NaN if not by the ``horizon``."""
        known = self.time <= horizon * (1 + 1e-9)
        early, middle, late = (
            self.time[below][0] if below.any() else math.nan
            for below in (
                known & (self.remaining + k * self.remaining_err <= 1 - share + 1e-12)
                for k in (-1, 0, 1)
            )
        )
        return float(middle), float(late - early) / 2 or math.nan

    def restricted_mean(self, horizon: float) -> tuple[float, float]:
        """The mean of ``min(t_eject, horizon)``, and its standard error."""
        if not self.n:
            return math.nan, math.nan
        steps = np.diff(np.r_[0.0, np.minimum(self.time, horizon), horizon])
        areas = steps * np.r_[1.0, self.remaining]
        after = np.cumsum(areas[::-1])[::-1][1:]
        return float(areas.sum()), math.sqrt((after**2 * self._greenwood).sum())


def kaplan_meier(time: Any, ejected: Any) -> KaplanMeier:
    """Estimate the distribution of ejection times from when each run ended, and how."""
    time, ejected = np.asarray(time, float), np.asarray(ejected, bool)
    if time.shape != ejected.shape or not (time >= 0).all():
        raise InputError("Give a time of 0 or more for each run: t_eject if ejected, else t_end.")
    return kaplan_meier_of_pieces([(time.ravel(), ejected.ravel())])


def kaplan_meier_of_pieces(pieces: Iterable[tuple[np.ndarray, np.ndarray]]) -> KaplanMeier:
    """The same in bounded memory: beyond a million distinct times, they are rounded by 3e-5."""
    times, events, ends = np.empty((3, 0))
    rounding = False
    for time, ejected in pieces:
        times = np.concatenate([times, time], dtype=np.float64)
        if rounding := rounding or len(times) > _EXACT_TIMES:
            bits = (times.view(np.int64) + (1 << (_DROPPED_BITS - 1))) >> _DROPPED_BITS
            times = (bits << _DROPPED_BITS).view(np.float64)
        times, where = np.unique(times, return_inverse=True)
        events = np.bincount(where, np.r_[events, ejected], len(times)).astype(float)
        ends = np.bincount(where, np.r_[ends, np.ones(len(time))], len(times)).astype(float)
    at_risk = np.cumsum(ends[::-1])[::-1]
    times, at_risk, events = (x[events > 0] for x in (times, at_risk, events))
    remaining = np.cumprod(1 - events / at_risk)
    greenwood = events / (at_risk * np.where(at_risk > events, at_risk - events, np.inf))
    error = remaining * np.sqrt(np.cumsum(greenwood))
    n = int(ends.sum())
    return KaplanMeier(times, remaining, error, greenwood, n, n - int(events.sum()))
