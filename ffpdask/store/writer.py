"""The store's one writer."""

import itertools
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ffpdask.errors import FfpdaskError, InputError
from ffpdask.store import axes, size, starting_states
from ffpdask.store.editor import Editor, Results
from ffpdask.store.files import Directory, Files
from ffpdask.store.format import provenance
from ffpdask.store.format.arrays import Position, Tile
from ffpdask.store.format.checksums import Checksums
from ffpdask.store.format.layout import COORDINATES, DIMS, PROVENANCE, Grid, Layout, time_unit
from ffpdask.store.format.root import FORMAT_VERSION, existing_root, read_root
from ffpdask.store.maintenance.growth import grow
from ffpdask.store.maintenance.repair import repair_store
from ffpdask.store.maintenance.verify import Findings
from ffpdask.store.reader import Reader, read_results
from ffpdask.study import Study
from ffpdask.variables import VARIABLES, Outcome

_KNOWN = {*VARIABLES, PROVENANCE.name}
_NEW = {name for name, variable in VARIABLES.items() if variable.since > 1}
_MOST_BUFFERED = 100_000_000


class Writer(Editor):
    """Makes or grows a store for a study, and stores its runs.

    Parameters
    ----------
    files
        An existing store, an empty directory, or nothing yet.
    study
        What to make room for. None takes an existing store as it is.
    repair
        Whether to check every file first and mend what is damaged, even if that loses runs.

    Attributes
    ----------
    study
        The study to run.
    buffered
        The number of runs that `add` has taken and `flush` has not yet stored.
    notes
        What the user should be told before anything is run.
    repaired
        What was found, if the store had to be repaired.
    """

    def __init__(self, files: Files, study: Study | None, *, repair: bool = False) -> None:
        self.buffered = 0
        self.notes: list[str] = []
        self.repaired = Findings()
        self._buffer: dict[Tile, list[tuple[int, np.ndarray, Results]]] = defaultdict(list)
        self._drawn: set[Tile] = set()
        # Before the lock, which leaves a file of its own.
        if study is not None:
            size.check_limit(study)
        if not existing_root(files, repair):
            if study is None:
                read_root(files)
            else:
                size.check_disk(files, study, size.total_runs(study))
        super().__init__(files)
        try:
            self._open(study, repair)
        except BaseException:
            self._lock.release()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Store what is buffered, and let the next writer in."""
        try:
            self.flush()
        finally:
            self._lock.release()

    def _open(self, study: Study | None, repair: bool) -> None:
        old = existing_root(self.files, repair)
        self._existed = old is not None
        studies = axes.stored_grid(old).studies if old else []
        if study is not None:
            studies = grow(studies, study, self.files.location) if old else [study]
        if old and any(a.is_result and n not in _KNOWN for n, a in old.arrays.items()):
            raise InputError(
                f"{self.files.location} has variables that this version of ffpdask would not "
                "write. It can be read; to add to it, use the version that made it."
            )
        if old and (repair or old.saved_over or axes.misplaced(self.files, old)):
            self.repaired = repair_store(self, may_lose=repair)
            old = self.root
        before = axes.stored_layout(old) if old else None
        if before and study is not None and study.snapshots:
            size.check_disk(self.files, study, self._lacking(study, before))
        # A store that gains nothing stays as it is, and its maker can still open it.
        gains = before is None or before.studies != studies
        layout = Layout(studies, old, upgrade=gains) if gains or not before else before
        if study is not None and study.setup is not None:
            for contents in starting_states.new_starts(self.files, study, layout, before):
                self.write(contents)
        self.lay_out(layout, old, attrs=_attributes(layout) if gains else {})
        if gains and studies[-1].setup is None:  # A store holds a set-up without its function.
            axes.remember(self.root, layout)
        self._provenance = provenance.entries_of(self.root)
        self.study = study or studies[-1]
        if self.study.setup is not None:
            self.study = self.study.with_starts(starting_states.StoredStates(self.files, layout))
        if study is not None:
            self.notes += self._warnings()

    def _lacking(self, study: Study, grid: Grid) -> int:
        """The fewest of a study's runs that the store can lack."""
        done = Reader(self.files).counts()[..., Outcome.PENDING + 1 :].sum(axis=-1)
        found = {(c.parameter, c.value): done[cell] for cell, c in grid.configurations.items()}
        stored = (found.get((c.parameter, c.value), 0) for c in study.configurations())
        return sum(max(study.seeds - int(n), 0) for n in stored)

    def _warnings(self) -> Iterator[str]:
        old_rules = any(map(provenance.has_old_rules, self._provenance))
        if not (old_rules or isinstance(self.files, Directory)):
            return
        counts = Reader(self.files).counts()[..., Outcome.PENDING] if self._existed else None
        pending = int((self.layout.n_seeds if counts is None else counts).sum())
        if old_rules and pending:
            yield (
                f"{self.files.location} will mix runs of two sets of rules: {provenance.CHANGE}. "
                "Each run records its own, and ffpdask 0.1 will no longer open the store. For one "
                "set of rules throughout, write to a new store."
            )
        if isinstance(self.files, Directory):
            need, free = pending * self.layout.run_bytes, size.free_bytes(self.files)
            if need > free:
                yield (
                    f"{pending:,} more runs may take up to {need / 1e9:,.1f} GB, and the disk of "
                    f"{self.files.location} has {free / 1e9:,.1f} GB free."
                )

    @property
    def full(self) -> bool:
        """Whether the runs that wait for `flush` take as much memory as they should."""
        return self.buffered * self.layout.run_bytes >= _MOST_BUFFERED

    @property
    def provenance(self) -> list[dict[str, Any]]:
        """What made the runs; the variable ``provenance`` counts these from 1."""
        return list(self._provenance)

    def provenance_number(self, entry: dict[str, Any]) -> int:
        """The number to store with runs made this way. A new entry is committed first."""
        if entry not in self._provenance:
            if len(self._provenance) == np.iinfo(PROVENANCE.dtype).max:
                raise FfpdaskError(f"{self.files.location} has no room for more provenance.")
            self.upgrade()
            entries = [*self._provenance, entry]
            attrs = {"provenance": json.dumps(entries)} | provenance.attributes(entries)
            self.commit(replace(self.root, attrs=self.root.attrs | attrs))
            self._provenance.append(entry)
        return self._provenance.index(entry) + 1

    def add(self, cell: Position, seeds: np.ndarray, results: Results) -> None:
        """Take finished runs of one configuration, a row of each variable for each seed.

        Runs that are copied from an earlier format may lack the variables that are newer.
        """
        self.upgrade()
        blocks, offsets = np.divmod(seeds, self.layout.width)
        for block in np.unique(blocks).tolist():
            here = blocks == block
            part = results if here.all() else {name: results[name][here] for name in results}
            tile, row = self.layout.tile(cell, block)
            self._buffer[tile].append((row, offsets[here], part))
        self.buffered += len(seeds)

    def flush(self) -> None:
        """Store the runs that were added. A kill at any moment loses some, and spoils none."""
        for _ in self.flushing():
            pass

    def flushing(self) -> Iterator[None]:
        """`flush`, with a pause after each tile in which more runs may be added."""
        for tile in list(self._buffer):
            parts = self._buffer[tile]
            if self._outcome(tile) is None:
                # First of all, so that results without outcomes can only mean damage.
                self.put(tile, {"outcome": self.layout.arrays["outcome"].blank()})
            chunks = self.results_in(tile)
            for row, offsets, results in parts:
                for name, chunk in chunks.items():
                    if name in results or name not in _NEW:
                        chunk[0, row, offsets] = results[name]
            checksums = {Checksums.key(tile): Checksums.of(chunks).encode()}
            outcome = chunks.pop("outcome")
            chunks |= {} if tile in self._drawn else self.fields_in(tile)
            self.write(self.encoded(tile, chunks) | checksums)
            self.put(tile, {"outcome": outcome})
            self._drawn.add(tile)
            self.buffered -= sum(len(offsets) for _, offsets, _ in self._buffer.pop(tile))
            yield

    def results_in(self, tile: Tile) -> dict[str, np.ndarray]:
        """The results in a tile, without whatever an interrupted write left for pending runs."""
        return read_results(self.files, self.root, tile)

    def _outcome(self, tile: Tile) -> np.ndarray | None:
        array = self.layout.arrays["outcome"]
        data = self.files.read(array.key(tile))
        return None if data is None else array.decode(data, tile, self.files.location)

    def reopen_failed(self, cells: Iterable[Position], seeds: int) -> None:
        """Set the failed runs among the first seeds of these configurations back to pending."""
        rows = defaultdict(list)
        for cell, block in itertools.product(cells, range(-(-seeds // self.layout.width))):
            tile, row = self.layout.tile(cell, block)
            rows[tile].append(row)
        for tile in rows:
            if (stored := self._outcome(tile)) is not None:
                failed = np.zeros(stored.shape, bool)
                failed[0, rows[tile], : seeds - tile[2] * self.layout.width] = True
                failed &= stored == Outcome.FAILED.value
                if failed.any():
                    self.put(tile, {"outcome": np.where(failed, 0, stored)})


def _attributes(layout: Layout) -> dict[str, Any]:
    *earlier, study = layout.studies
    return {
        "format": "ffpdask",
        "format_version": FORMAT_VERSION,
        "t_max": study.t_max,
        "t_max_units": time_unit(study.t_max_in_orbits),
        **({"stop_at": study.stop_at} if study.stop_at else {}),
        "stop_distance": study.stop_distance,
        "engine": study.engine,
        "collisions": int(study.collisions),  # netCDF has no booleans.
        "study": json.dumps(study.to_dict()),
        "earlier_studies": json.dumps([old.to_dict() for old in earlier]),
        "coordinates": " ".join(name for name in COORDINATES if name not in DIMS),
    }
