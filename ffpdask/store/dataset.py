"""A store as a lazy xarray Dataset."""

import itertools
import math
import uuid
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ffpdask.reading.checks import warn
from ffpdask.store import axes
from ffpdask.store.files import Files, Location, StorageOptions, locate
from ffpdask.store.format import provenance
from ffpdask.store.format.arrays import Array, DamageError
from ffpdask.store.format.layout import COORDINATES, IN_MEMORY
from ffpdask.store.format.root import ForeignCopyError, Root
from ffpdask.store.reader import Reader, read_table
from ffpdask.store.user_variables import open_saved

Positions = range | np.ndarray

_VALUES_PER_BLOCK = 2**21
_RUNS_PER_BLOCK = 2**20
_FEW_BLOCKS = 4


def open_store(
    location: Location, *, dask: bool = True, storage_options: StorageOptions = None
) -> xr.Dataset:
    """Open a store lazily, as it stands now. ``ffpdask.open`` documents the arguments."""
    files = locate(location, storage_options)
    try:
        reader = Reader(files)
    except ForeignCopyError:
        return xr.open_zarr(**files.for_xarray())
    root = reader.root
    try:
        axes.hold(files, root)
        grid = axes.stored_grid(root)
        settings = {
            a.name: xr.Variable(a.dims, grid.table(a), a.attrs) for a in grid.of_the_study()
        }
    except axes.StudyError as error:
        warn(f"The axes of {files.location} could not be checked. {error}")
        settings = {}
    values = read_table(files, root.arrays["value"])
    order = None if np.all(values[1:] > values[:-1]) else np.argsort(values)  # Growth appends.

    variables: dict[str, xr.Variable] = {}
    for name, array in root.arrays.items():
        if array.per_run:
            runs = _Runs(reader, name, None if order is None else values)
            variables[array.variable] = xr.Variable(array.dims, _lazy(runs, dask), array.attrs)
        elif name not in IN_MEMORY:
            table = reader.n_seeds if name == "n_seeds" else _table(files, root, array)
            kind = xr.IndexVariable if array.dims == (name,) else xr.Variable
            variables[array.variable] = kind(array.dims, table, array.attrs)
    described = {"units": "1", "long_name": COORDINATES["seed"][2]}
    variables["seed"] = xr.IndexVariable("seed", pd.RangeIndex(root.sizes["seed"]), described)
    variables |= open_saved(files, root, dask=dask)

    attrs = dict(root.attrs)
    listed = attrs.pop("coordinates").split()
    coords = {n: variables.pop(n) for n, v in list(variables.items()) if n in listed or n in v.dims}
    if order is None:
        ds = xr.Dataset(variables | settings, coords, attrs)
    else:  # The settings come last, since they take no memory unless they are reordered.
        ds = xr.Dataset(variables, coords, attrs).isel(value=order).assign(settings)
    if provenance.MIXED in attrs:
        warn(f"{files.location}: {attrs[provenance.MIXED]}")
    ds.encoding["source"] = files.location
    return ds


def _table(files: Files, root: Root, array: Array) -> np.ndarray:
    try:
        return read_table(files, array)
    except DamageError:
        if not root.saved_over:
            raise
        return axes.stored_grid(root).table(array)  # zarr removes a chunk of fill values.


class _Runs:
    """One variable's value for each run, read a tile at a time on demand.

    ``values`` is the stored axis, if the dataset has it in another order.
    """

    def __init__(self, reader: Reader, name: str, values: np.ndarray | None) -> None:
        self.reader, self._values = reader, values
        self.array = reader.root.arrays[name]
        self.shape, self.ndim = self.array.shape, len(self.array.shape)
        self.dtype = self.array.numpy_dtype

    def __getitem__(self, key: tuple[Any, ...]) -> np.ndarray:
        """Each axis takes an integer, a slice or a list, independently of the others."""
        self._check_order()
        wanted = [
            range(n)[k] if isinstance(k, slice) else np.atleast_1d(np.asarray(k, np.int64)) % n
            for k, n in zip(key, self.shape, strict=True)
        ]
        block = self.array.blank(tuple(map(len, wanted)))
        parts = [_by_chunk(w, size) for w, size in zip(wanted, self.array.chunks, strict=True)]
        tiles = list(itertools.product(parts[0], parts[1], parts[2])) if block.size else []
        at_once = min(max(_VALUES_PER_BLOCK // math.prod(self.array.chunks), 1), 64)
        for first in range(0, len(tiles), at_once):
            for tile, chunk in self.reader.read(self.array.name, tiles[first : first + at_once]):
                sides = (part[i] for part, i in zip(parts, (*tile, 0, 0), strict=False))
                there, here = map(_outer, zip(*sides, strict=True))
                block[here] = chunk[there]
        return block[
            (*(slice(None) if isinstance(k, slice) or np.ndim(k) else 0 for k in key), ...)
        ]

    def _check_order(self) -> None:
        """Stop a `to_zarr` into this store, before it puts runs over others that it has not read.

        It writes the axis first.
        """
        if self._values is not None:
            files, array = self.reader.files, self.reader.root.arrays["value"]
            if files.read(array.key(())) and (read_table(files, array) != self._values).any():
                raise axes.rewritten(files, "value")


def _by_chunk(wanted: range | np.ndarray, size: int) -> dict[int, tuple[Positions, Positions]]:
    """For each chunk that positions along an axis meet: theirs in the chunk, and in the result."""
    if isinstance(wanted, range) and wanted.step == 1:
        parts: dict[int, tuple[Positions, Positions]] = {}
        for chunk in range(wanted.start // size, -(-wanted.stop // size)):
            low, high = max(wanted.start, chunk * size), min(wanted.stop, (chunk + 1) * size)
            there = range(low - chunk * size, high - chunk * size)
            parts[chunk] = there, range(low - wanted.start, high - wanted.start)
        return parts
    if isinstance(wanted, range):
        wanted = np.arange(wanted.start, wanted.stop, wanted.step)
    chunks, offsets = np.divmod(wanted, size)
    order = np.argsort(chunks, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(chunks[order])) + 1) if len(order) else []
    return {int(chunks[here[0]]): (offsets[here], here) for here in groups}


def _outer(sides: tuple[Positions, ...]) -> tuple[Any, ...]:
    """The index of these positions along each axis, by slices where that is possible."""
    if all(isinstance(side, range) or len(side) == 1 for side in sides):
        return tuple(slice(side[0], side[-1] + 1) for side in sides)
    return np.ix_(*sides)


try:  # xarray's guide to backends names these, but promises nothing of them.
    from xarray.backends import BackendArray
    from xarray.core.indexing import IndexingSupport, LazilyIndexedArray, explicit_indexing_adapter
except ImportError:
    _LAZY_WITHOUT_DASK = False
else:
    _LAZY_WITHOUT_DASK = True

    class _Backend(BackendArray):
        def __init__(self, runs: _Runs) -> None:
            self._runs, self.shape, self.dtype = runs, runs.shape, runs.dtype

        def __getitem__(self, key: Any) -> np.ndarray:
            select = self._runs.__getitem__
            return explicit_indexing_adapter(key, self.shape, IndexingSupport.OUTER, select)


def _lazy(runs: _Runs, dask: bool) -> Any:
    if not dask and _LAZY_WITHOUT_DASK:
        return LazilyIndexedArray(_Backend(runs))
    from dask.array import Array, from_array
    from dask.array.core import getter

    # Blocks of whole tiles, about a million runs each: a task a tile would cost more than it.
    sizes = runs.reader.root.sizes
    most = min(_RUNS_PER_BLOCK, _VALUES_PER_BLOCK // (sizes.get("time", 1) * sizes.get("body", 1)))
    _, rows, width = runs.array.chunks[:3]
    seeds = min(runs.shape[2], width * max(1, most // (rows * width)))
    values = rows * max(1, most // (rows * seeds))
    name = f"{runs.array.name}-{uuid.uuid4().hex}"
    meta, block = np.empty((0,) * runs.ndim, runs.dtype), (1, values, seeds, *runs.shape[3:])
    starts = [range(0, n, size) for n, size in zip(runs.shape, block, strict=True)]
    if math.prod(map(len, starts)) > _FEW_BLOCKS:
        return from_array(runs, chunks=block, name=name, meta=meta)
    sides = [[slice(i, min(i + axis.step, axis.stop)) for i in axis] for axis in starts]
    # Dask takes longer over a graph that is left implicit than these few tasks take to run.
    graph: dict[Any, Any] = {f"original-{name}": runs}
    for index in np.ndindex(*map(len, sides)):
        region = tuple(side[i] for side, i in zip(sides, index, strict=True))
        graph[name, *index] = getter, f"original-{name}", region
    return Array(graph, name, [[s.stop - s.start for s in side] for side in sides], meta=meta)
