"""Cutting the work that is left into batches that keep lanes and threads busy."""

import math
from collections import deque
from collections.abc import Iterator

from ffpdask.cluster.batch import Batch, Fresh, Piece, Report, count, split
from ffpdask.cluster.environment import versions
from ffpdask.dynamics.processor import LANES
from ffpdask.study import Study

TASK_SECONDS = 1.0
"""What a batch is sized for on a small cluster. It is paused after twice as long."""

_GROWTH = 4
_SHRINKING = 16
_ENDGAME = 8
"""With less than so many tasks left for each thread, none is queued behind a running one."""

_LARGEST = 50_000
_MOST_RUNNING = 1_000_000
"""Runs in all threads together, whose results the driver may have to hold at once."""


class Backlog:
    """The runs that no future holds: those that came back unfinished, then those never sent.

    A batch of the fast engine ends when its last runs no longer fill the lanes. They come back
    paused and lead the next batch, so a long run keeps a lane until it ends while short ones, of
    any configuration, pass through the others.

    Parameters
    ----------
    fresh, n_fresh
        The runs not yet started, and their number.
    batch_size
        The most runs in a batch. By default it follows from their measured cost.
    """

    def __init__(
        self, study: Study, fresh: Iterator[Fresh], n_fresh: int, batch_size: int | None
    ) -> None:
        self._settings = study.settings
        fast = study.engine == "fast"
        self._lanes = LANES if fast else 1
        # Only runs with equally many bodies left share lanes, so each number needs its own supply.
        self._enough = LANES * (len(study.bodies) - 1) if fast else 1
        self._source, self._left = fresh, n_fresh
        self._queue: deque[Piece] = deque()
        self._fixed = batch_size is not None
        self._size = batch_size or (64.0 if fast else 1.0)
        self._seconds = TASK_SECONDS

    def __len__(self) -> int:
        return self._left

    def take(self, threads: int, busy: int) -> Batch | None:
        """The next batch for a cluster of ``threads``, of which ``busy`` futures are out."""
        # Short tasks store early and stop quickly, but the driver handles only so many a second.
        self._seconds = TASK_SECONDS * min(max(threads / 20, 1.0), 10.0)
        worthwhile, idle = 2 * self._enough - 1, threads - busy
        # A run makes no headway in a queued batch, and near the end the longest decides the time.
        if idle <= 0 and self._lanes > 1 and self._left < _ENDGAME * self._size * threads:
            return None
        if self._fixed:
            size = self._size
        elif self._left >= worthwhile * max(idle, 1):
            # Towards the end batches shrink, so that all threads finish together.
            share = max(self._left / threads, self._size / _SHRINKING if idle <= 1 else 0)
            size = max(min(self._size, share, _MOST_RUNNING / threads), worthwhile)
        else:
            size = max(self._left / max(idle, 1), self._lanes)
        if not (pieces := self._pop(min(math.ceil(size), self._left))):
            return None
        # Half-empty lanes cost as much as full ones, so hand runs back while others could join.
        regroup = count(pieces) > self._enough and (self._left > 0 or busy > 0)
        return self.batch(pieces, min_live=self._enough if regroup else 1)

    def _pop(self, size: int) -> list[Piece]:
        pieces: list[Piece] = []
        self._left -= size
        while size:
            head, tail = split([self._queue.popleft() if self._queue else next(self._source)], size)
            self._queue.extendleft(tail)
            pieces += head
            size -= count(head)
        return pieces

    def batch(self, pieces: list[Piece], min_live: int = 1) -> Batch:
        """A batch of just these runs."""
        return Batch(self._settings, pieces, 2 * self._seconds, self._enough, min_live, versions())

    def put_back(self, pieces: list[Piece]) -> None:
        """Take back unfinished runs. They go out again before any others."""
        self._queue.extendleft(reversed(pieces))
        self._left += count(pieces)

    def learn(self, report: Report) -> None:
        """Size later batches by how fast this one went."""
        if not self._fixed:
            rate = len(report.ids) / max(report.seconds, 1e-6)
            self._size = max(1.0, min(rate * self._seconds, _GROWTH * self._size, _LARGEST))
