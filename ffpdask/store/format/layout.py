"""Where everything goes. The whole layout follows from the studies that the store has seen."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ffpdask.store.format.arrays import Array, Index, Position, Tile, array_name
from ffpdask.store.format.root import FORMAT_VERSION, Root
from ffpdask.study import Configuration, Study
from ffpdask.study.rebound.starting_states import Source
from ffpdask.variables import VARIABLES, Variable, stored_variables

DIMS = ("parameter", "value", "seed", "time", "body")

PROVENANCE = Variable(
    "provenance", "int16", "1", "entry in the provenance attribute, from 1, that made the run"
)

COORDINATES = {
    "parameter": ("string", DIMS[:1], "name of the scan, or of a row of its grid"),
    "value": ("float64", DIMS[1:2], "value of the scanned field, in that field's units"),
    "seed": ("int64", DIMS[2:3], "seed of the random draws"),
    "time": ("float64", ("time",), "time of the snapshot"),
    "body": ("string", ("body",), "name of the body"),
    "scan": ("string", DIMS[:1], "name of the scan"),
    "field": ("string", DIMS[:1], "the scanned field"),
    "grid_field": ("string", DIMS[:1], "the second field of a grid"),
    "grid_value": ("float64", DIMS[:1], "value of the second field of a grid"),
    "label": ("string", DIMS[:2], "name of the configuration"),
    "n_seeds": ("int64", DIMS[:2], "seeds asked for; 0 where there is no configuration"),
}

OF_THE_STUDY = {
    "study_t_max": ("float64", DIMS[:2], "yr", "the study's time limit"),
    "study_collisions": ("int8", DIMS[:2], "1", "1 if bodies that touch merge"),
    "body_number": ("int16", (*DIMS[:2], "body"), "1", "the number by which body_host names it"),
}
"""What is the same in every cell, and has to outlast `xarray.concat`, as attributes do not."""

IN_MEMORY = ("seed", *OF_THE_STUDY)
"""What `open` makes, whether or not the store has it."""

TABLE_CHUNK = {"parameter": 64, "value": 1024, "seed": 2**16, "time": 2**12, "body": 1024}
_SMALLEST_TABLE_CHUNK = {"parameter": 16, "value": 256}
"""A chunk is coded whole, so a store of few configurations starts with smaller ones."""

_FEWEST_RUNS, _MOST_RUNS = 2**14, 2**16
_MOST_VALUES = 2**17
_FEWEST_ORBITS, _MOST_ORBITS = 2**17, 2**19
"""Runs times snapshots times bodies in a tile, unless one run has more."""

_MANY_VALUES = 256
_MOST_LISTED_SEEDS = 10**7
"""A longer seed axis has no coordinate: a seed is its position, and a list takes a byte each."""


def time_unit(in_orbits: bool) -> str:
    """The unit of ``t_max`` or of the snapshots, as a store names it."""
    return "orbits" if in_orbits else "yr"


class Grid:
    """The axes and cells of a store.

    Parameters
    ----------
    studies
        Oldest first. Each only ever adds to the ends of the axes, so nothing stored has to move.

    Attributes
    ----------
    settings
        What all the studies share.
    dims
        The names that the store keeps for its axes. Without snapshots, ``time`` is free for users.
    """

    def __init__(self, studies: Sequence[Study]) -> None:
        self.studies = list(studies)
        self.settings = self.studies[-1].settings
        self.dims = tuple(dim for dim in DIMS if dim != "time" or self.settings.snapshots)
        self.configurations: dict[Position, Configuration] = {}
        self._parameters: dict[str, int] = {}
        self._values: dict[float, int] = {}
        seeds: dict[Position, int] = {}
        for study in studies:
            configurations = study.configurations()
            for value in sorted({c.value for c in configurations}):
                self._values.setdefault(value, len(self._values))
            for configuration in configurations:
                self._parameters.setdefault(configuration.parameter, len(self._parameters))
                cell = self.cell(configuration)
                self.configurations[cell] = configuration
                seeds[cell] = max(seeds.get(cell, 0), study.seeds)
        self.n_seeds = np.zeros((len(self._parameters), len(self._values)), np.int64)
        for cell, n in seeds.items():
            self.n_seeds[cell] = n

    def cell(self, configuration: Configuration) -> Position:
        """Where a configuration of one of the studies lies."""
        return self._parameters[configuration.parameter], self._values[configuration.value]

    def axis(self, name: str) -> np.ndarray:
        """The labels along a dimension, in the order in which they are stored."""
        if name == "seed":
            return np.arange(self.n_seeds.max())
        if name == "value":
            return np.array(list(self._values))
        if name == "time":
            return np.array(self.settings.snapshots)
        return np.array(self.studies[-1].bodies if name == "body" else [*self._parameters], object)

    def of_the_study(self) -> Iterator[Array]:
        """The arrays that repeat the study's settings."""
        study = self.studies[-1]
        n = len(study.bodies)
        for name, (dtype, dims, units, long_name) in OF_THE_STUDY.items():
            units = time_unit(self.settings.t_max_in_orbits) if units == "yr" else units
            attrs = {"units": units, "long_name": long_name}
            if "body" not in dims:
                yield Array(name, dtype, dims, self.n_seeds.shape, (64, 1024), attrs)
            elif self.settings.roster.per_body:
                shape = (*self.n_seeds.shape, n)
                chunks = (8, 128, n) if n <= TABLE_CHUNK["body"] else (1, 64, n)
                yield Array(name, dtype, dims, shape, chunks, attrs | {"n_listed": n})

    def table(self, array: Array) -> np.ndarray:
        """The values of a small array."""
        if array.name == "n_seeds":
            return self.n_seeds
        if array.name in DIMS:
            return self.axis(array.name)
        if array.name in OF_THE_STUDY:
            study = self.studies[-1]
            same = study.t_max, study.collisions, self.settings.roster.columns
            value = dict(zip(OF_THE_STUDY, same, strict=True))[array.name]
            return np.broadcast_to(np.array(value, array.dtype), array.shape)
        table = array.blank(array.shape)
        for cell, c in self.configurations.items():
            where = tuple(cell[DIMS.index(dim)] for dim in array.dims)
            if array.is_field:
                table[where] = c.fields.get(array.variable, np.nan)
            else:
                table[where] = getattr(c, array.name)
        return table


class Layout(Grid):
    """The arrays of a store, and their chunks.

    Parameters
    ----------
    root
        The existing store, whose chunk shapes and types are kept.
    upgrade
        Whether a store that an earlier version made gains the variables that it lacks.

    Attributes
    ----------
    rows, width
        The values and the seeds in a tile.
    results
        The arrays that hold what the runs gave.
    run_bytes
        The memory that one run's results take.
    complete
        Whether it has every result that this version gives.
    """

    def __init__(
        self, studies: Sequence[Study], root: Root | None = None, *, upgrade: bool = False
    ) -> None:
        super().__init__(studies)
        self.rows, self.width = root.arrays["outcome"].chunks[1:] if root else self._tile_shape()
        self.arrays = {array.name: array for array in self._arrays(root, upgrade)}
        self.start_names = list(self.studies[-1].start_fields)
        self.results = [array for array in self.arrays.values() if array.is_result]
        self.run_bytes = sum(a.numpy_dtype.itemsize * math.prod(a.shape[3:]) for a in self.results)
        self.complete = all(v.name in self.arrays for v in stored_variables(self.settings.roster))

    def tile(self, cell: Position, block: int) -> tuple[Tile, int]:
        """The tile with a configuration's ``block``-th chunk of seeds, and its row there."""
        v, row = divmod(cell[1], self.rows)
        return (cell[0], v, block), row

    def _tile_shape(self) -> tuple[int, int]:
        """Values and seeds in a tile. The rows of a catalogue share tiles, to keep files few."""
        # With many bodies a tile holds fewer runs, so that no chunk is over about a megabyte.
        n_bodies = len(self.studies[-1].bodies)
        room = _MOST_VALUES >> (n_bodies - 1).bit_length()
        fewest = min(_FEWEST_RUNS, room)
        if orbits := n_bodies * self.settings.roster.n_times:
            # A tile is written whole, so a study of few seeds has less room to spare than usual.
            room = min(room, max(_MOST_ORBITS // orbits, 1))
            fewest = min(fewest, room, max(_FEWEST_ORBITS // orbits, 1))
        width = min(1 << (int(self.n_seeds.max()) - 1).bit_length(), _MOST_RUNS, room)
        if np.count_nonzero(self.n_seeds, axis=1).max() <= _MANY_VALUES:
            return 1, max(width, fewest)
        width = max(width, min(256, fewest if orbits else room))
        return max(fewest // width, 1), width

    def _arrays(self, root: Root | None, upgrade: bool) -> Iterator[Array]:
        study, old = self.studies[-1], root.arrays if root else {}
        roster = self.settings.roster
        one_run = roster.n_times, len(study.bodies)
        shape = (*self.n_seeds.shape, int(self.n_seeds.max()), *one_run)
        sizes = dict(zip(DIMS, shape, strict=True))
        tile = dict(zip(DIMS, (1, self.rows, self.width, *one_run), strict=True))
        table = TABLE_CHUNK | {
            dim: min(max(fewest, 1 << (sizes[dim] - 1).bit_length()), TABLE_CHUNK[dim])
            for dim, fewest in _SMALLEST_TABLE_CHUNK.items()
        }
        current = upgrade or root is None or root.version == FORMAT_VERSION

        def array(name: str, dtype: str, dims: tuple[str, ...], attrs: dict[str, Any]) -> Array:
            chunks = tuple((tile if len(dims) > 2 else table)[d] for d in dims)
            if name in old and old[name].dims == dims:
                dtype, chunks = old[name].dtype, old[name].chunks
                attrs = attrs if upgrade else old[name].attrs
            missing = VARIABLES[name].missing if name in VARIABLES else 0
            return Array(name, dtype, dims, tuple(sizes[d] for d in dims), chunks, attrs, missing)

        for v in (*stored_variables(roster), PROVENANCE):
            if v.name in old or upgrade or root is None:
                dims = DIMS[:3] + ("time",) * v.per_time + ("body",) * v.per_body
                yield array(v.name, v.dtype, dims, v.attrs)
        fields = {name: info for each in self.studies for name, info in each.fields.items()}
        for name, info in fields.items():
            given = (c.fields.get(name, np.nan) for c in self.configurations.values())
            drawn = any(not isinstance(value, float) for value in given)
            attrs = {"units": info.units, "long_name": info.long_name, "role": "field"}
            if current or array_name(name) in old:
                yield array(array_name(name), "float64", DIMS[: 2 + drawn], attrs)
        for name, info in study.start_fields.items():
            attrs = {"units": info.units, "long_name": info.long_name, "role": "start"}
            yield array(name, "float64", (*DIMS[:3], "body"), attrs)
        if current:
            yield from self.of_the_study()
        as_it_was = "seed" in old and old["seed"].shape == (sizes["seed"],)
        wanted = {"body": roster.per_body, "seed": as_it_was or sizes["seed"] <= _MOST_LISTED_SEEDS}
        wanted["time"] = roster.n_times > 0
        for name, (dtype, dims, long_name) in COORDINATES.items():
            units = time_unit(self.settings.snapshots_in_orbits) if name == "time" else "1"
            if wanted.get(name, True):
                yield array(name, dtype, dims, {"units": units, "long_name": long_name})

    def table_chunks(self, array: Array, start: int = 0) -> Iterator[tuple[Index, np.ndarray]]:
        """The chunks of an array that is not per run. ``start`` skips seeds already written."""
        if array.name == "seed":
            for index, (seeds,) in array.regions():
                if seeds.stop > start:
                    yield index, np.arange(seeds.start, seeds.stop)
        else:
            table = self.table(array)
            yield from ((index, table[region]) for index, region in array.regions())

    def drawn_fields(self, tile: Tile, starts: Source) -> dict[str, np.ndarray]:
        """The chunks of all that the runs asked for start from. ``starts`` has a setup's states."""
        arrays = [a for a in self.arrays.values() if a.is_field and a.per_run]
        chunks = {a.variable: a.blank() for a in arrays}
        p, v, s = tile
        for row in range(self.rows):
            if (c := self.configurations.get(cell := (p, v * self.rows + row))) is None:
                continue
            seeds = np.arange(s * self.width, min((s + 1) * self.width, self.n_seeds[cell]))
            if len(seeds):
                fields = c.draw(seeds) if chunks.keys() & c.fields.keys() else {}
                if self.studies[-1].setup is not None:
                    fields |= starts(c.parameter, c.value, seeds)
                elif self.start_names:
                    fields |= c.start(seeds)
                for name in chunks.keys() & fields.keys():
                    chunks[name][0, row, : len(seeds)] = fields[name]
        return {a.name: chunks[a.variable] for a in arrays}
