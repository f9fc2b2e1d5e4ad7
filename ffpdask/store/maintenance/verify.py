"""Finding the damage in a store. Nothing here changes it, and all is safe while it is written."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ffpdask.store import axes
from ffpdask.store.files import Files
from ffpdask.store.format.arrays import Array, DamageError, Index, Tile
from ffpdask.store.format.checksums import Checksums
from ffpdask.store.format.root import ROOT, SPARE_ROOT, SavedOver, read_root, spare_root
from ffpdask.store.reader import REPLACED, asked_tiles
from ffpdask.store.starting_states import StoredStates
from ffpdask.variables import Outcome

Chunks = dict[str, np.ndarray]

_SET_WHEN_EJECTED = ("v_inf", "v_kick", "t_eject", "t_end")


@dataclass
class Findings:
    """What a check of every file found.

    Attributes
    ----------
    problems
        What is wrong with each damaged file.
    files, runs
        How many files were checked, and how many finished runs are sound or can be restored.
    runs_lost
        The most runs that a repair sets back to pending.
    """

    problems: dict[str, str] = field(default_factory=dict)
    files: int = 0
    runs: int = 0
    runs_lost: int = 0


def check(files: Files) -> Findings:
    """Read every file of a store."""
    inspection = Inspection(files)
    for _ in inspection.tiles():
        pass
    return inspection.found


class Inspection:
    """A check of all but the runs, which `tiles` completes.

    Attributes
    ----------
    misplaced
        The labels on each axis that another program has rewritten.
    """

    def __init__(self, files: Files) -> None:
        self.files, self.found = files, Findings(files=1)
        try:
            self.root = read_root(files)
        except DamageError as error:
            self.found.problems[error.key] = error.problem
            self.root = spare_root(files)
        self.layout = axes.stored_layout(self.root)
        self.misplaced = axes.misplaced(files, self.root)
        self._places = [self._positions(name) for name in ("parameter", "value")]
        self._check_descriptions()
        self._check_tables()
        self._check_starts()

    def _positions(self, name: str) -> np.ndarray:
        """Where each label of an axis stands now, as far as that can be told."""
        labels = self.layout.axis(name)
        stored = pd.Index(self.misplaced.get(name, labels))
        found = stored.get_indexer(labels) if stored.is_unique else np.array([-1])
        return np.arange(len(labels)) if (found < 0).any() else found

    def _check_descriptions(self) -> None:
        """The files that only other Zarr readers, or a repair, would miss.

        They may be a step ahead of the root or behind it, where a writer was killed in between.
        """
        problems = self.found.problems
        if self.root.saved_over:
            left = json.loads(self.files.read(ROOT) or b"{}").get("attributes", {})
            if any(key not in left for key in ("study", "coordinates")):
                problems[ROOT] = "lost attributes when another program saved to the store"
        keys = {name: f"{name}/{ROOT}" for name in (*self.root.arrays, *self.root.added)}
        for name, data in zip(keys, self.files.read_many([*keys.values()]), strict=True):
            try:
                node = json.loads(data or b"")
                if name in self.root.arrays:
                    Array.from_metadata(name, node)
            except (ValueError, KeyError, TypeError):
                problems[keys[name]] = "is missing" if data is None else "is unreadable"
        self.found.files += len(keys)
        if self.files.read(SPARE_ROOT) is not None:
            self.found.files += 1
            try:
                spare_root(self.files)
            except DamageError:
                problems[SPARE_ROOT] = "is unreadable"

    def _check_tables(self) -> None:
        """Growth may be ahead of the root here, with cells and seeds that it does not yet show."""
        for array in self.root.arrays.values():
            if array.per_run:
                continue
            for (index, region), (_, wanted) in zip(
                array.regions(), self.layout.table_chunks(array), strict=True
            ):
                chunk = self._decoded(array, index, self.files.read(array.key(index)))
                if chunk is None or array.name == "label":  # Which a later study may change.
                    continue
                stored = chunk[tuple(map(slice, wanted.shape))]
                if array.name == "n_seeds":
                    right = stored >= wanted
                elif array.is_field:
                    right = np.isclose(stored, wanted, 1e-9, 0, equal_nan=True)
                    right |= self.layout.n_seeds[region] == 0
                else:
                    right = (stored == wanted) | (pd.isna(stored) & pd.isna(wanted))
                if not right.all():
                    self.found.problems[array.key(index)] = axes.REWRITTEN

    def _check_starts(self) -> None:
        stored = StoredStates(self.files, self.layout)
        for cell, block in stored.blocks() if self.layout.studies[-1].setup else ():
            self.found.files += 1
            try:
                stored.own(cell, block)
            except DamageError as error:
                self.found.problems[error.key] = error.problem

    def tiles(self) -> Iterator[tuple[Tile, Chunks | None, bool]]:
        """Each tile that was begun: its true results, None if lost, and whether it is damaged."""
        outcome, t_end = self.root.arrays["outcome"], self.root.arrays["t_end"]
        for tile in asked_tiles(outcome, self.layout.n_seeds):
            # These before the outcomes are read, since a live writer starts each tile with those.
            keys = [t_end.key(tile), Checksums.key(tile), outcome.key(tile)]
            if not any(self.files.read_many(keys)):
                continue
            for attempt in reversed(range(5)):
                found, self.found = self.found, Findings()
                before = self.files.read(outcome.key(tile))
                results = self._results(tile, before)
                own, self.found = self.found, found
                # A failed run that is being retried changes under the check.
                if not (own.problems and attempt and self.files.read(outcome.key(tile)) != before):
                    break
            found.problems |= own.problems
            found.files += own.files
            if results is None:
                found.runs_lost += own.runs_lost
            else:
                found.runs += int(np.count_nonzero(results["outcome"]))
            yield tile, results, bool(own.problems)

    def _results(self, tile: Tile, outcome_data: bytes | None) -> Chunks | None:
        arrays = {name: a for name, a in self.root.arrays.items() if a.per_run}
        others = [name for name in arrays if name != "outcome"]
        contents = self.files.read_many([arrays[name].key(tile) for name in others])
        data = {"outcome": outcome_data} | dict(zip(others, contents, strict=True))
        try:
            checksums = Checksums.read(self.files, self.root, tile)
        except DamageError as error:
            checksums, self.found.problems[error.key] = None, error.problem
        self.found.files += checksums is not None

        stored: Chunks = {}
        for name, array in arrays.items():
            begun = name == "outcome" or "outcome" not in stored or stored["outcome"].any()
            if begun or data[name] is not None:
                if (chunk := self._decoded(array, tile, data[name])) is not None:
                    stored[name] = chunk
            else:
                stored[name] = array.blank()
            if name == "outcome":
                self._count_runs_at_risk(tile, stored.get(name), checksums)
        missing = {name for name in arrays if data[name] is None}
        if checksums is not None:
            found = self._find(arrays["outcome"], tile, stored, checksums.describe)
            if found is not None:
                return self._with_checksums(tile, stored, missing, checksums, found)
            if "outcome" in stored and not checksums.ahead_of(stored["outcome"]):
                self.found.problems[arrays["outcome"].key(tile)] = REPLACED
                return None
        return self._without_checksums(tile, stored, missing)

    def _count_runs_at_risk(
        self, tile: Tile, outcome: np.ndarray | None, checksums: Checksums | None
    ) -> None:
        p, v, s = tile
        rows, width = self.layout.rows, self.layout.width
        asked = np.clip(self.layout.n_seeds[p, v * rows : (v + 1) * rows] - s * width, 0, width)
        known = asked.sum() if outcome is None or self.misplaced else np.count_nonzero(outcome)
        self.found.runs_lost = checksums.runs if checksums else int(known)

    def _with_checksums(
        self,
        tile: Tile,
        stored: Chunks,
        missing: set[str],
        checksums: Checksums,
        outcome: np.ndarray,
    ) -> Chunks | None:
        """Each result is whichever of the chunks that it could be has the recorded checksum."""
        results = {}
        for array in self.layout.results:
            name, key = array.name, array.key(tile)
            chunk = self._find(
                array, tile, stored, lambda c, n=name: checksums.match(n, c, outcome)
            )
            if chunk is not None:
                results[name] = chunk
            if name in missing and chunk is not None and _is_blank(array, chunk):
                self.found.problems.pop(key, None)  # As zarr leaves it, and any reader takes it.
            elif name in stored and chunk is not stored[name]:
                self.found.problems[key] = REPLACED
        return results if len(results) == len(self.layout.results) else None

    def _find(
        self, array: Array, tile: Tile, stored: Chunks, fits: Callable[..., bool]
    ) -> np.ndarray | None:
        if array.name in stored and fits(stored[array.name]):
            return stored[array.name]
        if fits(chunk := array.blank()):
            return chunk
        for row, source, there in self.sources(tile) if self.misplaced else ():
            try:
                data = self.files.read(array.key(source))
                chunk[0, row] = array.decode(data, source, self.files.location)[0, there]
            except DamageError:
                continue
        return chunk if self.misplaced and fits(chunk) else None

    def sources(self, tile: Tile) -> Iterator[tuple[int, Tile, int]]:
        """Each row of a tile, and the tile and row under which the axes now put its label."""
        p, v, s = tile
        rows, (parameters, values) = self.layout.rows, self._places
        for row, value in enumerate(values[v * rows : (v + 1) * rows].tolist()):
            yield row, *self.layout.tile((int(parameters[p]), value), s)

    def _without_checksums(self, tile: Tile, stored: Chunks, missing: set[str]) -> Chunks | None:
        """With no record to go by, as in format 1, a tile is kept unless it is in doubt."""
        arrays, problems = self.root.arrays, self.found.problems
        if self.root.saved_over is SavedOver.DATASET:
            moved = any((tile, row) != (source, at) for row, source, at in self.sources(tile))
            if moved or self.misplaced.keys() & {"seed", "time", "body"}:
                problems[arrays["outcome"].key(tile)] = "may hold another configuration's runs"
                return None
            if "failure" in missing - {"outcome"}:  # zarr saved it all, but for the empty chunks.
                stored = {name: arrays[name].blank() for name in missing - {"outcome"}} | stored
        if any(array.name not in stored for array in self.layout.results):
            return None
        stale = list(_stale(stored))
        problems |= {arrays[name].key(tile): "lacks the values of finished runs" for name in stale}
        return None if stale else {array.name: stored[array.name] for array in self.layout.results}

    def _decoded(self, array: Array, index: Index, data: bytes | None) -> np.ndarray | None:
        """A chunk; or None, with a note of its damage."""
        self.found.files += 1
        try:
            return array.decode(data, index, self.files.location)
        except DamageError as error:
            self.found.problems[error.key] = error.problem
            return None


def _is_blank(array: Array, chunk: np.ndarray) -> bool:
    return np.array_equal(chunk, array.blank(), equal_nan=True)


def _stale(chunks: Chunks) -> Iterator[str]:
    """Sound chunks that are older than their outcomes, as a copy of a live store can hold."""
    ejected = chunks["outcome"] == Outcome.EJECTED.value
    for name in _SET_WHEN_EJECTED:
        if np.isnan(chunks[name][ejected]).any():
            yield name
    if not chunks["provenance"][chunks["outcome"] != 0].all():
        yield "provenance"
