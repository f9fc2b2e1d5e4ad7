"""Keeping the states of runs in the store, and taking them up again."""

import logging
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ffpdask import dynamics
from ffpdask.cluster.environment import other_versions
from ffpdask.cluster.pieces import Paused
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
    bundles: Iterable[Bundle], settings: EngineSettings, location: str
) -> Iterator[tuple[np.ndarray, Runs]]:
    """The places and runs of those bundles that this version can carry on."""
    warned = False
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
            for first in range(0, len(runs), _PIECE):
                some = np.arange(first, min(first + _PIECE, len(runs)))
                yield bundle.places[some], runs.take(some)


class Checkpoints:
    """The states in a campaign's own store. Any state of a run leads to the same result."""

    def __init__(self, writer: Writer, plan: Plan) -> None:
        self._writer, self._plan, self._states = writer, plan, StateWriter(writer)
        self._others: list[Bundle] = []
        self._exists = False

    def resume(self) -> list[Paused]:
        """Claim the study's runs that an earlier campaign left under way."""
        files, plan, pieces = self._writer.files, self._plan, []
        bundles = checkpoints.read_paused(files)
        self._exists = bool(bundles)
        lost = sum(len(bundle.places) for bundle in bundles)
        for places, runs in restored(bundles, self._writer.study.settings, files.location):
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
        if paused:
            every = Paused.join(paused)
            packed = checkpoints.pack(every.runs.to_arrays())
            bundles.append(Bundle(self._plan.places_of(every.ids), packed))
        if bundles or self._exists:
            self._states.replace_paused(bundles)
        self._exists = bool(bundles)
