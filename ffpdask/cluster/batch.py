"""What one future does. This is all of ffpdask that a worker runs, besides the engines."""

import time
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from distributed import Status, get_worker

from ffpdask import dynamics
from ffpdask.cluster.environment import environment, require_same
from ffpdask.dynamics import Runs, Settings, Systems
from ffpdask.study import Configuration

_STARTED_AT_ONCE = 256
"""Started runs are large, so a task that runs out of time should not have started many."""

_LOOK_UP_EVERY = 0.5


@dataclass(frozen=True)
class Fresh:
    """Seeds of one configuration that have not been started. ``group`` is the driver's name."""

    group: int
    configuration: Configuration
    seeds: np.ndarray

    def __len__(self) -> int:
        return len(self.seeds)

    @property
    def ids(self) -> np.ndarray:
        """The group and the seed of each run, as rows."""
        return np.column_stack([np.full(len(self), self.group), self.seeds])

    def take(self, index: slice) -> Self:
        """Some of the runs."""
        return type(self)(self.group, self.configuration, self.seeds[index])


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


Piece = Fresh | Paused


def count(pieces: list[Piece]) -> int:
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


@dataclass(frozen=True, repr=False)
class Batch:
    """A future's work: advance these runs for at most ``seconds``.

    It takes ``enough`` runs under way to keep a thread busy. The task also stops once fewer than
    ``min_live`` are left, for the driver to join them to others.
    """

    settings: Settings
    pieces: list[Piece]
    seconds: float
    enough: int
    min_live: int
    versions: dict[str, str]


@dataclass(repr=False)
class Report:
    """A future's result: the runs that ended, and the rest, to be carried on elsewhere."""

    environment: dict[str, str]
    ids: np.ndarray = field(default_factory=lambda: np.empty((0, 2), np.int64))
    results: dict[str, np.ndarray] = field(default_factory=dict)
    rest: list[Piece] = field(default_factory=list)
    seconds: float = 0.0


def simulate(batch: Batch) -> Report:
    """Run a batch. It is left as it was, so that it can be tried again."""
    report = Report(environment())
    require_same("A worker", report.environment, batch.versions)
    waiting, ended = batch.pieces, []
    live: list[Paused] = []
    began = None
    while waiting or (live and len(live[0]) >= batch.min_live):
        if began is not None and (time.monotonic() - began >= batch.seconds or _closing()):
            break
        if not live or len(live[0]) < batch.enough:
            more, waiting = split(waiting, _STARTED_AT_ONCE if batch.enough > 1 else 1)
            live = [_joined([*live, *more], batch.settings)]
        [current] = live
        if began is None:
            current.runs.advance(0.0)  # Compiling the engine is not the cost of these runs.
            began = time.monotonic()
        left = batch.seconds - (time.monotonic() - began)
        fewest = min(batch.enough, len(current)) if waiting else batch.min_live
        current.runs.advance(min(max(left, 1e-3), _LOOK_UP_EVERY), min_live=fewest)
        if (done := current.runs.done).any():
            ended.append(
                (current.ids[done], {k: v[done] for k, v in current.runs.results().items()})
            )
            live = [] if done.all() else [current.take(~done)]

    if ended:
        report.ids = np.concatenate([ids for ids, _ in ended])
        report.results = {k: np.concatenate([part[k] for _, part in ended]) for k in ended[0][1]}
    report.rest = [*live, *waiting]
    report.seconds = 0.0 if began is None else time.monotonic() - began
    return report


def _joined(pieces: list[Piece], settings: Settings) -> Paused:
    """The pieces as one set of started runs, which shares no state with them."""
    paused = [piece for piece in pieces if isinstance(piece, Paused)]
    if fresh := [piece for piece in pieces if isinstance(piece, Fresh)]:
        parts = [vars(piece.configuration.systems(piece.seeds)) for piece in fresh]
        systems = Systems(**{k: np.concatenate([part[k] for part in parts]) for k in parts[0]})
        ids = np.concatenate([piece.ids for piece in fresh])
        paused.append(Paused(ids, dynamics.start(systems, settings)))
    if len(paused) == 1:
        return paused[0] if fresh else paused[0].take(slice(None))
    runs = type(paused[0].runs).concat([piece.runs for piece in paused])
    return Paused(np.concatenate([piece.ids for piece in paused]), runs)


def _closing() -> bool:
    """Whether this worker is shutting down, and so is waiting for its threads."""
    try:
        return get_worker().status in (Status.closing, Status.closed)
    except ValueError:
        return False
