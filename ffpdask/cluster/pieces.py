"""Runs on their way to a worker and back: not yet started, or paused."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ffpdask.dynamics import EngineSettings, Systems
from ffpdask.dynamics.engines.base import Runs
from ffpdask.store.size import run_bytes
from ffpdask.study import Configuration
from ffpdask.study.rebound.setup_function import SetupConfiguration

_USUAL_BYTES, _MOST_BYTES = 2**24, 2**26


def most_runs(settings: EngineSettings, needed: int = 1) -> int:
    """How many runs to hold together, by the memory that their results take.

    Large runs get more of it, up to a point, if so many are ``needed`` to fill the lanes.
    """
    each = run_bytes(settings.roster)
    return max(_USUAL_BYTES // each, min(needed, _MOST_BYTES // each), 1)


@dataclass(frozen=True)
class Fresh:
    """Seeds of one configuration that have not been started. ``group`` is the driver's name.

    ``source`` is the configuration, or the very systems where a worker could not make them.
    """

    group: int
    source: Configuration | Systems
    seeds: np.ndarray

    def __len__(self) -> int:
        return len(self.seeds)

    @property
    def ids(self) -> np.ndarray:
        """The group and the seed of each run, as rows."""
        return np.column_stack([np.full(len(self), self.group), self.seeds])

    def take(self, index: slice) -> Self:
        """Some of the runs."""
        source = self.source.take(index) if isinstance(self.source, Systems) else self.source
        return type(self)(self.group, source, self.seeds[index])

    def systems(self) -> Systems:
        """Their initial conditions."""
        return self.source if isinstance(self.source, Systems) else self.source.systems(self.seeds)

    def for_worker(self) -> Self:
        """The same runs, without a set-up's function or store, which a worker cannot reach."""
        is_setup = isinstance(self.source, SetupConfiguration)
        return type(self)(self.group, self.systems(), self.seeds) if is_setup else self


@dataclass(frozen=True)
class Paused:
    """Runs under way, of any configurations, with the group and the seed of each as rows."""

    ids: np.ndarray
    runs: Runs

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, index: slice | np.ndarray) -> Self:
        """A copy of some of the runs."""
        positions = np.arange(len(self))[index]
        return type(self)(self.ids[positions], self.runs.take(positions))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """A copy of all these runs, in order."""
        if len(parts) == 1:
            return parts[0].take(slice(None))
        runs = type(parts[0].runs).concat([part.runs for part in parts])
        return cls(np.concatenate([part.ids for part in parts]), runs)


Piece = Fresh | Paused


def count(pieces: Sequence[Piece]) -> int:
    """The number of runs in some pieces."""
    return sum(map(len, pieces))


def split(pieces: list[Piece], n: int) -> tuple[list[Piece], list[Piece]]:
    """The first ``n`` runs, and the rest."""
    for i, piece in enumerate(pieces):
        if n == 0:
            return pieces[:i], pieces[i:]
        if n < len(piece):
            head, tail = piece.take(slice(n)), piece.take(slice(n, None))
            return [*pieces[:i], head], [tail, *pieces[i + 1 :]]
        n -= len(piece)
    return list(pieces), []
