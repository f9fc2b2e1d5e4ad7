"""Carrying the runs of another store on to a longer ``t_max``."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from ffpdask import dynamics
from ffpdask.cluster.checkpoints import restored
from ffpdask.cluster.environment import other_versions
from ffpdask.cluster.pieces import Paused, most_runs
from ffpdask.cluster.plan import Plan
from ffpdask.cluster.reuse import Reuse
from ffpdask.errors import FfpdaskError, InputError
from ffpdask.store import axes, checkpoints, starting_states
from ffpdask.store.files import Files
from ffpdask.store.format import provenance
from ffpdask.store.format.arrays import Tile
from ffpdask.store.format.layout import time_unit
from ffpdask.store.maintenance.growth import differences, with_times_of
from ffpdask.store.reader import Reader
from ffpdask.store.writer import Writer
from ffpdask.study import Study
from ffpdask.variables import Outcome

_SHOWN = 12


class Continuation:
    """The store that ``from_store`` names. It is only read.

    A run that another version made takes another path if it is computed again. Keeping that
    version's early endings, while its survivors had a second chance to end early, would bias every
    statistic. So unless all those survivors can be carried on, none of its runs is used.

    Parameters
    ----------
    study
        The study with the longer ``t_max``. Its snapshots may differ too.
    retry_failed
        Whether to leave the failed runs behind.

    Attributes
    ----------
    study
        The same. If it has lost its set-up function, it takes its starts from this store.
    notes
        What the user should be told before anything is run.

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
        self._provenance = provenance.entries_of(self._reader.root)
        self._settings = grid.settings
        _require_longer(files.location, grid.studies[-1], study)
        longer = with_times_of(study, grid.studies)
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
        self._reuse = Reuse(self._settings, study)
        self._unused: list[int] = []
        self._unused_states: set[tuple[int, ...]] = set()
        self.notes = list(self._judge(other_versions(self._provenance)))
        if not self._reuse.of_states:
            self.notes.append(
                f"The runs of {files.location} that had not ended are computed from their starts. "
                "To carry them on, keep its snapshots as they are, and add others only after its "
                "t_max."
            )

    def _judge(self, others: list[int]) -> Iterator[str]:
        """Decide whether to use the runs with these numbers in their provenance, and say so."""
        if not others:
            return
        survivors = set(self._survivors(others))
        paused = {place for b in checkpoints.read_paused(self._files) for place in _rows(b.places)}
        made = f"{self._files.location} holds runs made with other versions of ffpdask, numba or"
        if survivors | paused <= set(self._usable_states()):
            yield f"{made} REBOUND. Each run records its own; `ffpdask status` lists them."
            return
        self._unused, self._unused_states = others, survivors | paused
        yield (
            f"{made} REBOUND, and not all of their survivors can be carried on. All those runs are "
            "computed again, since keeping only the ones that ended would favour early endings."
        )

    def _survivors(self, makers: list[int]) -> Iterator[tuple[int, ...]]:
        """The places of the runs that cannot be copied, among those with some provenance."""
        reader = self._reader
        for tile, made in reader.read("provenance", reader.tiles):
            yield from _rows(self._places(tile, np.isin(made[0], makers) & ~self._over(tile)))

    def _usable_states(self) -> Iterator[tuple[int, ...]]:
        for bundle in self._bundles():
            with suppress(FfpdaskError):
                dynamics.restore(checkpoints.unpack(bundle.packed), self._settings)
                yield from _rows(bundle.places)

    def _bundles(self) -> Iterator[checkpoints.Bundle]:
        files = self._files
        if not self._reuse.of_states:
            return iter(())
        return itertools.chain(checkpoints.read_final(files), checkpoints.read_paused(files))

    def _over(self, tile: Tile) -> np.ndarray:
        """Which runs of a tile with finished ones can be copied."""
        return self._reuse.is_final(self._read(tile, self._reuse.needs))

    def _read(self, tile: Tile, names: Iterable[str]) -> dict[str, np.ndarray]:
        """Those of these results that the store has, on (value, seed)."""
        reader = self._reader
        known = (name for name in names if name in reader.root.arrays)
        return {name: chunk[0] for name in known for _, chunk in reader.read(name, [tile])}

    def _places(self, tile: Tile, chosen: np.ndarray) -> np.ndarray:
        """Rows of (parameter, value, seed) for some of a tile's runs."""
        corner = np.multiply(tile, self._reader.root.arrays["outcome"].chunks)
        return np.insert(np.argwhere(chosen), 0, 0, axis=1) + corner

    def keep(self, plan: Plan, writer: Writer) -> Iterator[None]:
        """Copy the runs that were over before the old ``t_max``. It yields after each part."""
        reader, made, most = self._reader, self._provenance, most_runs(self.study.settings)
        names = [name for name, array in reader.root.arrays.items() if array.is_result]
        for tile in reader.tiles:
            outcome = reader.outcome(tile)[0]
            over = outcome != Outcome.PENDING.value
            if self._retry_failed:
                over &= outcome != Outcome.FAILED.value
            if not over.any():
                continue
            [(_, makers)] = reader.read("provenance", [tile])
            over &= self._over(tile) & ~np.isin(makers[0], self._unused)
            ids = plan.ids_at(self._places(tile, over), self._keys)
            over[over] = claimed = plan.claim(ids)
            if not claimed.any():
                continue
            results = {name: chunk[over] for name, chunk in self._read(tile, names).items()}
            old, where = np.unique(results["provenance"], return_inverse=True)
            new = np.array([writer.provenance_number(made[n - 1]) for n in old], np.int16)
            results["provenance"], ids = new[where], ids[claimed]
            for first in range(0, len(ids), most):  # They may gain many snapshots.
                part = {name: values[first : first + most] for name, values in results.items()}
                plan.store(ids[first : first + most], self._reuse.results(part), simulated=False)
                yield

    def carry_on(self, plan: Plan) -> Iterator[Paused]:
        """Claim the runs that have a state there, as they are asked for."""
        unused = self._unused_states
        wanted = (b for b in self._bundles() if not unused.issuperset(_rows(b.places)))
        most = most_runs(self.study.settings)
        for places, runs in restored(wanted, self._settings, self._files.location, most):
            ids = plan.ids_at(places, self._keys)
            ids[[place in unused for place in _rows(places)], 0] = -1
            if (ours := plan.claim(ids)).any():
                piece = Paused(ids, runs).take(ours)
                yield Paused(piece.ids, piece.runs.extended(self.study.settings))


def _require_longer(location: str, old: Study, new: Study) -> None:
    was, now = (f"{each.t_max:g} {time_unit(each.t_max_in_orbits)}" for each in (old, new))
    said = f"{location} has t_max = {was}, and the study {now}."
    if old.t_max_in_orbits != new.t_max_in_orbits:
        raise InputError(f"{said} To carry its runs on, give a longer t_max in the store's unit.")
    if new.t_max <= old.t_max:
        raise InputError(
            f"{said} To carry its runs on, give the study a longer t_max. To add seeds or scans, "
            "run into that store itself. For other snapshots or another stop_at, start afresh."
        )


def _rows(places: np.ndarray) -> Iterator[tuple[int, ...]]:
    return map(tuple, places.tolist())
