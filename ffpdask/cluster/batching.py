"""Cutting the work that is left into batches that keep lanes and threads busy."""

import math
from collections import deque
from collections.abc import Iterable, Iterator

from ffpdask.cluster.batch import Batch, Report
from ffpdask.cluster.environment import versions
from ffpdask.cluster.pieces import Fresh, Piece, count, most_runs, split
from ffpdask.dynamics import EngineSettings

TASK_SECONDS = 1.0
"""What a batch is sized for on a small cluster. It is paused after twice as long."""

_LONGEST = 10.0
_GROWTH = 4
_SHRINKING = 16
_ENDGAME = 8
"""With less than so many tasks left for each thread, none is queued behind a running one."""

_MANY_BODIES = 8
_LARGEST = 50_000
_GUESS_OF_LANES = {"fast": (8, 16), "ias15": (1, 1)}
"""Until a worker reports its own. The driver's processor has no bearing on it."""


class Backlog:
    """The runs that no future holds: those that came back unfinished, then those never sent.

    A batch of the fast engine ends when its last runs no longer fill the lanes. They come back
    paused and lead the next batch, so a long run keeps a lane until it ends while short ones, of
    any configuration, pass through the others.

    Parameters
    ----------
    source, n_runs
        The runs not yet sent, and their number.
    batch_size
        The most runs in a batch. By default it follows from their measured cost. Either way, a
        batch holds fewer if their results would take too much memory.
    elastic
        Whether the cluster might grow if its scheduler saw enough work.

    Attributes
    ----------
    cost
        The latest estimate of the seconds for which one thread would work on all that is left.
    """

    def __init__(
        self,
        settings: EngineSettings,
        source: Iterator[Piece],
        n_runs: int,
        batch_size: int | None = None,
        elastic: bool = False,
    ) -> None:
        self._settings, self._elastic = settings, elastic
        fast = settings.engine == "fast"
        self._widest: tuple[int, int] | None = None
        self._source, self._left = source, n_runs
        self._queue: deque[Piece] = deque()
        self._fixed = batch_size is not None
        self._size = batch_size or (64.0 if fast else 1.0)
        self._seconds = TASK_SECONDS
        self.cost = 0.0

    def __len__(self) -> int:
        return self._left

    @property
    def queued(self) -> Iterable[Piece]:
        """The pieces that go out next."""
        return self._queue

    def take(self, threads: int, busy: int, out: int = 0) -> Batch | None:
        """The next batch for a cluster of ``threads``, whose ``busy`` futures hold ``out`` runs."""
        # Dask sizes an adaptive cluster by the number and length of the tasks that it can see.
        depth = self.cost / (4 * threads * TASK_SECONDS) if self._elastic else 0.0
        # Short tasks store early and stop quickly, but the driver handles only so many a second.
        self._seconds = TASK_SECONDS * min(max(threads / 20, depth, 1.0), _LONGEST)
        lanes, enough = self._widest or _GUESS_OF_LANES[self._settings.engine]
        # A run of many bodies may fill the lanes by itself, so it can have an idle thread.
        fewest = lanes if self._settings.roster.n_bodies <= _MANY_BODIES else 1
        worthwhile, slots = 2 * enough - 1, threads
        if depth > _LONGEST / 2:
            slots = min(max((self._left + out) // min(enough, 2 * lanes), slots), 2 * slots)
        idle = slots - busy
        # A run makes no headway in a queued batch, and near the end the longest decides the time.
        if idle <= 0 and lanes > 1 and self._left < _ENDGAME * self._size * threads:
            return None
        if self._fixed:
            size = self._size
        elif self._left >= worthwhile * max(idle, 1):
            # Towards the end batches shrink, so that all threads finish together.
            share = max(self._left / slots, self._size / _SHRINKING if idle <= 1 else 0)
            size = max(min(self._size, share), worthwhile)
        else:
            size = max(self._left / max(idle, 1), fewest)
        if not self._fixed and size <= worthwhile:  # The last runs are dealt out evenly.
            size = min(size, max((self._left + out) / slots, fewest))
        size = min(size, most_runs(self._settings, worthwhile))
        if not (pieces := self._pop(min(math.ceil(size), self._left))):
            return None
        # Half-empty lanes cost as much as full ones, so hand runs back while others could join.
        return self.batch(pieces, regroup=count(pieces) > enough and (self._left > 0 or busy > 0))

    def _pop(self, size: int) -> list[Piece]:
        pieces: list[Piece] = []
        self._left -= size
        while size:
            head, tail = split([self._queue.popleft() if self._queue else next(self._source)], size)
            self._queue.extendleft(tail)
            pieces += head
            size -= count(head)
        return pieces

    def batch(self, pieces: list[Piece], regroup: bool = False) -> Batch:
        """A batch of just these runs."""
        pieces = [piece.for_worker() if isinstance(piece, Fresh) else piece for piece in pieces]
        return Batch(self._settings, pieces, 2 * self._seconds, regroup, versions())

    def put_back(self, pieces: list[Piece]) -> None:
        """Take back unfinished runs. They go out again before any others."""
        self._queue.extendleft(reversed(pieces))
        self._left += count(pieces)

    def learn(self, report: Report) -> None:
        """Size later batches by how fast this one went, and for the widest lanes of any worker."""
        self._widest = max(filter(None, (self._widest, report.lanes)), default=None)
        if not self._fixed:
            rate = len(report.ids) / max(report.seconds, 1e-6)
            largest = min(_GROWTH * self._size, _LARGEST, most_runs(self._settings))
            self._size = max(1.0, min(rate * self._seconds, largest))
