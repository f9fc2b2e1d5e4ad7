"""Cutting the work that is left into batches that keep lanes and threads busy."""

import math
from collections.abc import Iterator

from ffpdask.cluster.batch import Batch, Fresh, Paused, Piece, Report, count, lanes, split
from ffpdask.cluster.environment import MUST_MATCH, environment
from ffpdask.dynamics import Settings

_LARGEST = 50_000
_GROWTH = 4
_MOST_PAUSED = 2048
"""Past this many paused runs, of some kilobytes each, no more are started."""


class Backlog:
    """Runs that no future holds: fresh ones in the plan's order, and paused ones.

    A batch of the fast engine ends when its last runs no longer fill the lanes. Those come back
    paused, and go out again with others like them, of any configuration.

    Parameters
    ----------
    fresh, n_fresh
        The runs not yet started, and their number.
    batch_size
        The most runs in a batch. By default it follows from their measured cost.
    """

    def __init__(
        self, settings: Settings, fresh: Iterator[Fresh], n_fresh: int, batch_size: int | None
    ) -> None:
        self._settings, self._lanes = settings, lanes(settings)
        self._source, self._n_fresh = fresh, n_fresh
        self._fresh: list[Piece] = []
        self._paused: list[Piece] = []
        self._paused_turn = True
        self._fixed_size = batch_size
        self._size = 4.0 * self._lanes if self._lanes > 1 else 1.0
        self._seconds = 1.0

    def __len__(self) -> int:
        return self._n_fresh + count(self._paused)

    def take(self, threads: int, busy: int) -> Batch | None:
        """The next batch for a cluster of ``threads``, of which ``busy`` futures are out."""
        # Short tasks store early and stop quickly, but the driver handles only so many a second.
        self._seconds = min(max(threads / 20, 1.0), 10.0)
        n_paused, worthwhile = count(self._paused), 2 * self._lanes - 1
        # The two kinds take turns, so that a few very long runs cannot hold up all the others.
        due = self._paused_turn or self._lanes == 1 or n_paused > _MOST_PAUSED
        if self._n_fresh and not (due and n_paused >= worthwhile):
            pieces = self._take_fresh(self._share(self._n_fresh, self._size, threads))
            self._paused_turn = True
        elif n_paused >= worthwhile:
            most = 16 * self._lanes if self._lanes > 1 else 1
            pieces, self._paused = split(self._paused, self._share(n_paused, most, threads))
            self._paused_turn = False
        elif n_paused and busy < threads:  # Too few to queue; while all are busy, more may come.
            pieces, self._paused = split(self._paused, math.ceil(n_paused / (threads - busy)))
        else:
            return None
        # Half-empty lanes cost as much as full ones, so hand runs back while others could join.
        regroup = count(pieces) > self._lanes and (len(self) > 0 or busy > 0)
        return self.batch(pieces, min_live=self._lanes if regroup else 1)

    def _share(self, left: int, most: float, threads: int) -> int:
        """A batch's size. Towards the end it shrinks, so that all threads finish together."""
        size = self._fixed_size or max(min(most, left / threads), 2 * self._lanes - 1)
        return min(math.ceil(size), left)

    def _take_fresh(self, size: int) -> list[Piece]:
        held = count(self._fresh)
        while held < size:
            self._fresh.append(next(self._source))
            held += len(self._fresh[-1])
        pieces, self._fresh = split(self._fresh, size)
        self._n_fresh -= size
        return pieces

    def batch(self, pieces: list[Piece], min_live: int = 1) -> Batch:
        """A batch of just these runs."""
        versions = {name: environment()[name] for name in MUST_MATCH}
        return Batch(self._settings, pieces, 2 * self._seconds, min_live, versions)

    def put_back(self, pieces: list[Piece]) -> None:
        """Take back unfinished runs. Fresh ones go out again before any that come later."""
        fresh: list[Piece] = [piece for piece in pieces if isinstance(piece, Fresh)]
        self._fresh = [*fresh, *self._fresh]
        self._n_fresh += count(fresh)
        self._paused += [piece for piece in pieces if isinstance(piece, Paused)]

    def learn(self, batch: Batch, report: Report) -> None:
        """Size later batches of fresh runs by how fast this one went."""
        if isinstance(batch.pieces[0], Fresh):
            rate = len(report.ids) / max(report.seconds, 1e-6)
            self._size = max(1.0, min(rate * self._seconds, _GROWTH * self._size, _LARGEST))
