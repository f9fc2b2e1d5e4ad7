"""Which of a configuration's seeds are finished and usable, and whether the rest could matter."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ffpdask.samples.body_arrays import RunArrays
from ffpdask.variables import Outcome

NOTABLE_SHARE = 0.01
"""A larger share of doubtful runs always brings a warning."""


@dataclass
class SeedCounts:
    """Where the seeds of one configuration stand."""

    n_seeds: int = 0
    n_pending: int = 0
    n: int = 0
    n_good: int = 0
    n_ejected: int = 0
    n_stopped: int = 0

    @property
    def biased(self) -> bool:
        """Whether the runs cut or failed exceed 1%, or could move f_eject by its error."""
        lost = self.n - self.n_good
        if lost > NOTABLE_SHARE * self.n or not lost:
            return lost > 0
        f = self.n_ejected / self.n_good
        return lost > 1 and lost / self.n * max(f, 1 - f) > math.sqrt(f * (1 - f) / self.n_good)


class SeedFilter:
    """Goes through a configuration's seeds in order, and says which runs a statistic may use.

    Seeds from ``n_seeds`` on were not asked for, unless one of them has finished. Then they were
    relabelled, and an unfinished one may well be pending.
    """

    def __init__(self, limit: float | None, all_finished: bool) -> None:
        self.limit = math.inf if limit is None else limit
        self.relabelled = False
        self._open = limit is None and not all_finished
        self._position, self._spare, self._first_spare = 0, 0, math.inf

    def admit(self, raw: RunArrays, n_seeds: Any, counts: SeedCounts) -> np.ndarray:
        """Whether each run of the next piece is used. The counts gains its seeds."""
        outcome, labels = raw["outcome"], raw["seed"]
        # `Dataset.where` leaves NaN in the runs that it deselects.
        there = (outcome == outcome) & (outcome != Outcome.ABSENT) & np.logical_not(n_seeds <= 0)
        beyond = labels >= n_seeds if labels.dtype.kind in "iuf" else np.zeros_like(there)
        pending = there & (outcome == Outcome.PENDING)
        used, spare = there & ~pending, pending & beyond
        pending &= ~beyond
        self.relabelled |= bool((used & beyond).any())
        if spare.any():
            self._spare += int(np.count_nonzero(spare))
            self._first_spare = min(self._first_spare, self._position + int(spare.argmax()))
        n_pending = int(np.count_nonzero(pending))
        stop = self._position + int(pending.argmax()) if n_pending else math.inf
        if self.relabelled:
            n_pending, stop, self._spare = n_pending + self._spare, min(stop, self._first_spare), 0
        counts.n_pending += n_pending
        counts.n_seeds += n_pending + int(np.count_nonzero(used))
        if self._open:
            self.limit = min(self.limit, stop)
        if self.limit < self._position + len(used):
            used[max(int(self.limit) - self._position, 0) :] = False
        self._position += len(used)
        return used
