"""Carrying the runs of another store on to a longer ``t_max``."""

import itertools
from collections.abc import Iterator

import numpy as np

from ffpdask.cluster.checkpoints import restored
from ffpdask.cluster.pieces import Paused
from ffpdask.cluster.plan import Plan
from ffpdask.errors import InputError
from ffpdask.store import axes, checkpoints, starting_states
from ffpdask.store.files import Files
from ffpdask.store.format import provenance
from ffpdask.store.maintenance.growth import differences
from ffpdask.store.reader import Reader
from ffpdask.store.writer import Writer
from ffpdask.study import Study
from ffpdask.variables import Outcome

_SHOWN = 12


class Continuation:
    """The store that ``from_store`` names. It is only read.

    Parameters
    ----------
    study
        The study with the longer ``t_max``.
    retry_failed
        Whether to leave the failed runs behind.

    Attributes
    ----------
    study
        The same. If it has lost its set-up function, it takes its starts from this store.
    provenance
        What made its runs.

    Raises
    ------
    InputError
        If it is no store, or the study differs from its own in more than time and size.
    """

    def __init__(self, files: Files, study: Study, *, retry_failed: bool) -> None:
        self._files, self._retry_failed = files, retry_failed
        self._reader = Reader(files)
        axes.hold(files, self._reader.root)
        grid = axes.stored_grid(self._reader.root)
        self.provenance = provenance.entries_of(self._reader.root)
        self._settings = grid.studies[-1].settings
        if study.t_max <= self._settings.t_max:
            raise InputError(
                f"{files.location} has t_max = {self._settings.t_max:g} years, and the study "
                f"{study.t_max:g}. To carry its runs on, give the study a longer t_max. To add "
                "seeds or scans, run into that store itself."
            )
        longer = [earlier.replace(t_max=study.t_max) for earlier in grid.studies]
        if found := differences(longer, study):
            raise InputError(
                f"The runs of {files.location} cannot be carried on, since more than t_max "
                "differs:\n  " + "\n  ".join(found[:_SHOWN]) + "\nUndo that, or start afresh."
            )
        self._keys = {grid.cell(c): c.key for earlier in longer for c in earlier.configurations()}
        if not {c.key for c in study.configurations()} & {*self._keys.values()}:
            raise InputError(
                f"{files.location} holds none of the study's configurations. `ffpdask status` "
                "lists those that it has."
            )
        self.study = starting_states.with_stored_states(files, study)

    def keep(self, plan: Plan, writer: Writer) -> Iterator[None]:
        """Copy the runs that were over before the old ``t_max``. It yields after each tile."""
        reader = self._reader
        arrays, made = reader.root.arrays, self.provenance
        _, rows, width = arrays["outcome"].chunks
        for tile in reader.tiles:
            outcome = reader.outcome(tile)[0]
            over = outcome != Outcome.PENDING.value
            if self._retry_failed:
                over &= outcome != Outcome.FAILED.value
            if not over.any():
                continue
            [(_, t_end)] = reader.read("t_end", [tile])
            over &= (outcome == Outcome.FAILED.value) | (t_end[0] < self._settings.t_max)
            places = np.insert(np.argwhere(over), 0, 0, axis=1) + np.multiply(
                tile, (1, rows, width)
            )
            ids = plan.ids_at(places, self._keys)
            over[over] = claimed = plan.claim(ids)
            if not claimed.any():
                continue
            results = {
                name: chunk[0][over]
                for name, array in arrays.items()
                if array.is_result
                for _, chunk in reader.read(name, [tile])
            }
            old, where = np.unique(results["provenance"], return_inverse=True)
            new = np.array([writer.provenance_number(made[n - 1]) for n in old], np.int16)
            plan.store(ids[claimed], results | {"provenance": new[where]}, simulated=False)
            yield

    def carry_on(self, plan: Plan) -> Iterator[Paused]:
        """Claim the runs that have a state there, as they are asked for."""
        files = self._files
        bundles = itertools.chain(checkpoints.read_final(files), checkpoints.read_paused(files))
        for places, runs in restored(bundles, self._settings, files.location):
            ids = plan.ids_at(places, self._keys)
            if (ours := plan.claim(ids)).any():
                piece = Paused(ids, runs).take(ours)
                yield Paused(piece.ids, piece.runs.extended(self.study.settings))
