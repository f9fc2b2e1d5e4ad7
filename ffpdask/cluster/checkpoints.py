"""Keeping the states of runs in the store, and taking them up again."""

import logging
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ffpdask import dynamics
from ffpdask.cluster.environment import other_versions
from ffpdask.cluster.pieces import Paused, most_runs
from ffpdask.cluster.plan import Plan
from ffpdask.dynamics import EngineSettings
from ffpdask.dynamics.engines.base import Runs
from ffpdask.errors import FfpdaskError
from ffpdask.formatting import counted
from ffpdask.store import checkpoints
from ffpdask.store.checkpoints import Bundle, StateWriter
from ffpdask.store.writer import Writer

_PIECE = 256
"""Cutting a batch from a piece copies the rest, so pieces are kept small."""


def restored(
    bundles: Iterable[Bundle], settings: EngineSettings, location: str, most: int
) -> Iterator[tuple[np.ndarray, Runs]]:
    """The places and runs of the bundles that this version can carry on, ``most`` at a time."""
    warned, most = False, min(most, _PIECE)
    for bundle in bundles:
        try:
            runs = dynamics.restore(checkpoints.unpack(bundle.packed), settings)
        except FfpdaskError:
            if not warned:
                logging.getLogger("ffpdask").warning(
                    "%s holds states of runs that this version cannot carry on. Those runs start "
                    "afresh.",
                    location,
                )
            warned = True
        else:
            for first in range(0, len(runs), most):
                some = np.arange(first, min(first + most, len(runs)))
                yield bundle.places[some], runs.take(some)


def _grouped(pieces: Sequence[Paused], most: int) -> Iterator[list[Paused]]:
    """Whole pieces, in groups of at most so many runs unless one piece has more."""
    group: list[Paused] = []
    runs = 0
    for piece in pieces:
        if group and runs + len(piece) > most:
            yield group
            group, runs = [], 0
        group.append(piece)
        runs += len(piece)
    if group:
        yield group


class Checkpoints:
    """The states in a campaign's own store. Any state of a run leads to the same result."""

    def __init__(self, writer: Writer, plan: Plan) -> None:
        self._writer, self._plan, self._states = writer, plan, StateWriter(writer)
        self._settings = writer.study.settings
        self._most = most_runs(self._settings)
        self._others: list[Bundle] = []
        self._exists = False

    def resume(self) -> list[Paused]:
        """Claim the study's runs that an earlier campaign left under way."""
        files, plan, pieces = self._writer.files, self._plan, []
        bundles = checkpoints.read_paused(files)
        self._exists = bool(bundles)
        lost = sum(len(bundle.places) for bundle in bundles)
        for places, runs in restored(bundles, self._settings, files.location, self._most):
            lost -= len(places)
            found = Paused(plan.ids_at(places), runs)
            # Those of a scan or of seeds that this study leaves out wait for one that has them.
            if (others := found.ids[:, 0] < 0).any():
                packed = checkpoints.pack(found.take(others).runs.to_arrays())
                self._others.append(Bundle(places[others], packed))
            if (ours := plan.claim(found.ids)).any():
                pieces.append(found.take(ours))
        if lost and other_versions(self._writer.provenance):
            logging.getLogger("ffpdask").warning(
                "%s had %s under way, which will take other paths in this version, while those "
                "that ended sooner stay. That favours early endings, by up to so many runs. For a "
                "fair sample, write to a new store.",
                *(files.location, counted(lost)),
            )
        return pieces

    def add_final(self, ids: np.ndarray, packed: bytes) -> None:
        """Take the states of runs that have reached ``t_max``."""
        self._states.add_final(Bundle(self._plan.places_of(ids), packed))

    @property
    def buffered(self) -> int:
        """The bytes of final states that are not yet stored."""
        return self._states.buffered

    def flush(self) -> None:
        """Store the final states."""
        self._states.flush()

    def save(self, paused: Sequence[Paused]) -> None:
        """Replace the checkpoint with these runs, which must be all that are under way."""
        # A run leaves the checkpoint only once its result is safe.
        self.flush()
        self._writer.flush()
        bundles = list(self._others)
        for group in _grouped(paused, self._most):
            every = Paused.join(group)
            packed = checkpoints.pack(every.runs.to_arrays())
            bundles.append(Bundle(self._plan.places_of(every.ids), packed))
        if bundles or self._exists:
            self._states.replace_paused(bundles)
        self._exists = bool(bundles)
