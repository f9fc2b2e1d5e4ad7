"""The starting states of a study that a Python function sets up.

Nothing else could make them again, so all are stored before any run starts, out of the reach of
other Zarr writers. The dataset's ``body_*_start`` variables are copies.
"""

import io
import logging
import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ffpdask.errors import InputError
from ffpdask.store import axes
from ffpdask.store.files import PRIVATE, Files
from ffpdask.store.format.arrays import DamageError, Position, seal, unseal
from ffpdask.store.format.layout import Grid, Layout
from ffpdask.store.format.root import read_root
from ffpdask.study import Configuration, Study
from ffpdask.study.rebound.starting_states import States, first_difference

_COMPARED = 8
"""The seeds of each configuration for which a function is held to the stored states."""

_QUIET = 10.0
_ADVICE = "Run the study again with its setup function, which makes these starting states anew."


def key(cell: Position, block: int) -> str:
    """The file with the states of a configuration's ``block``-th chunk of seeds."""
    return f"{PRIVATE}/starts/{cell[0]}.{cell[1]}.{block}"


def encode(states: States) -> bytes:
    """The contents of such a file. It is a sealed .npy of records, a field for each variable."""
    first = next(iter(states.values()))
    records = np.empty(first.shape, [(name, "<f8") for name in states])
    for name, values in states.items():
        records[name] = values
    np.save(buffer := io.BytesIO(), records, allow_pickle=False)
    return seal(buffer.getvalue())


class StoredStates:
    """The states in a store, as the source that ``Study.with_starts`` takes."""

    def __init__(self, files: Files, layout: Layout) -> None:
        self._files, self._layout = files, layout
        self._cells = {(c.parameter, c.value): cell for cell, c in layout.configurations.items()}
        self._last: tuple[Position, int, States] | None = None

    def __call__(self, parameter: str, value: float, seeds: np.ndarray) -> States:
        seeds, cell = np.asarray(seeds, np.int64), self._cells.get((parameter, value))
        if cell is None or (seeds >= self._layout.n_seeds[cell]).any():
            raise _needs_function(self._files, parameter, value)
        shape = len(seeds), len(self._layout.studies[-1].bodies)
        states = {name: np.empty(shape) for name in self._layout.start_names}
        blocks, offsets = np.divmod(seeds, self._layout.width)
        for block in np.unique(blocks).tolist():
            last = self._last
            if last is None or last[:2] != (cell, block):
                last = self._last = cell, block, self.block(cell, block)
            for name, values in states.items():
                values[blocks == block] = last[2][name][offsets[blocks == block]]
        return states

    def blocks(self) -> Iterator[tuple[Position, int]]:
        """The files that there should be."""
        for cell in self._layout.configurations:
            for block in range(-(-int(self._layout.n_seeds[cell]) // self._layout.width)):
                yield cell, block

    def _count(self, cell: Position, block: int) -> int:
        return min(int(self._layout.n_seeds[cell]) - block * self._layout.width, self._layout.width)

    def own(self, cell: Position, block: int) -> States:
        """The states in one file. Growth that was cut off may have left more there."""
        name, n = key(cell, block), self._count(cell, block)
        raw = unseal(self._files.read(name), name, self._files.location)
        records = np.load(io.BytesIO(raw), allow_pickle=False)
        if len(records) < n:
            raise DamageError(self._files.location, name, "lacks seeds")
        return {field: records[field][:n] for field in self._layout.start_names}

    def block(self, cell: Position, block: int) -> States:
        """The states in one file or, if it is damaged, in the dataset's copy."""
        try:
            return self.own(cell, block)
        except DamageError as error:
            lost = DamageError(error.location, error.key, error.problem, _ADVICE)
        (tile, row), states = self._layout.tile(cell, block), {}
        for name in self._layout.start_names:
            array = self._layout.arrays[name]
            try:
                chunk = array.decode(self._files.read(array.key(tile)), tile, self._files.location)
            except DamageError:
                raise lost from None
            states[name] = chunk[0, row, : self._count(cell, block)]
        if np.isnan(states["body_m_start"]).all(axis=1).any():
            raise lost
        return states


def new_starts(
    files: Files, study: Study, layout: Layout, before: Layout | None
) -> Iterator[dict[str, bytes]]:
    """The files that a store needs for a study, one at a time. ``before`` is how it stands now."""
    stored = StoredStates(files, before) if before else None
    if before and study.setup.has_starts:
        _compare(files, study, before)
    began, made, width = time.monotonic(), 0, layout.width
    total = int(layout.n_seeds.sum() - (before.n_seeds.sum() if before else 0))
    for c in study.configurations():
        cell = layout.cell(c)
        n_before = _seeds_in(before, c)
        if not study.setup.has_starts and n_before < study.seeds:
            raise _needs_function(files, c.parameter, c.value)
        for block in range(-(-study.seeds // width)) if study.setup.has_starts else ():
            kept: States = {}
            if stored and n_before > block * width:
                with suppress(DamageError):
                    kept = stored.block(cell, block)
            first = block * width + (len(kept["body_m_start"]) if kept else 0)
            seeds = np.arange(first, min((block + 1) * width, layout.n_seeds[cell]))
            parts = [kept] if kept else []
            for part in np.array_split(seeds, -(-len(seeds) // 256)) if len(seeds) else ():
                parts.append(c.start(part))
                made += len(part)
                if (spent := time.monotonic() - began) > _QUIET and total > 2 * made:
                    message = "Setting up %s systems, which will take about %.0f s more."
                    logging.getLogger("ffpdask").warning(
                        message, f"{total:,}", spent * (total - made) / made
                    )
                    total = 0
            if len(seeds):
                states = {n: np.concatenate([p[n] for p in parts]) for n in layout.start_names}
                yield {key(cell, block): encode(states)}


def _seeds_in(grid: Grid | None, configuration: Configuration) -> int:
    try:
        return int(grid.n_seeds[grid.cell(configuration)]) if grid else 0
    except KeyError:
        return 0


def _compare(files: Files, study: Study, layout: Layout) -> None:
    stored = StoredStates(files, layout)
    for c in study.configurations():
        if not (n := min(_seeds_in(layout, c), study.seeds)):
            continue
        seeds = np.unique(np.linspace(0, n - 1, _COMPARED).astype(int))
        try:
            before = stored(c.parameter, c.value, seeds)
        except DamageError:
            continue
        now = c.start(seeds)
        if found := first_difference(before, now):
            name, run, body = found
            if name == "body_visitor_start":
                role = "a visitor" if before[name][run, body] else "the system's own"
                raise InputError(
                    f"In {files.location}, {study.bodies[body]} of seed {seeds[run]} is {role}, "
                    "but not in this study. Give visitors=[...] as the store has them or, if the "
                    "store is wrong, write to a new one."
                )
            raise InputError(
                f"{files.location} holds the runs of a different set-up: for {c.parameter} = "
                f"{c.value:g} and seed {seeds[run]}, {name} of {study.bodies[body]} is "
                f"{before[name][run, body]:.10g} in the store, but {now[name][run, body]:.10g} "
                "from the function. Undo the change, draw only from the seed, or write to a "
                "new store."
            )


def with_stored_states(files: Files, study: Study) -> Study:
    """A study that agrees with a store's starting states, and takes them if it has no others."""
    if study.setup is None:
        return study
    layout = axes.stored_layout(read_root(files))
    if study.setup.has_starts:
        _compare(files, study, layout)
        return study
    return study.with_starts(StoredStates(files, layout))


def _needs_function(files: Files, parameter: str, value: float) -> InputError:
    return InputError(
        f"{files.location} does not have the starting states of all these seeds of {parameter} = "
        f"{value:g}. Only the study's function can make them: run Study(setup=function, ...)."
    )
