"""A store as a lazy xarray Dataset."""

import itertools
import uuid
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ffpdask.store.files import Location, StorageOptions, locate
from ffpdask.store.root import ForeignCopyError
from ffpdask.store.snapshot import Snapshot, read_table

_RUNS_PER_BLOCK = 2**20


def open_store(
    location: Location, *, dask: bool = True, storage_options: StorageOptions = None
) -> xr.Dataset:
    """Open a store lazily, as it stands now. ``ffpdask.open`` documents the arguments."""
    files = locate(location, storage_options)
    try:
        snapshot = Snapshot(files)
    except ForeignCopyError:
        return xr.open_zarr(files.location, storage_options=storage_options)

    variables = {}
    for name, array in snapshot.root.arrays.items():
        data: Any
        if name == "seed":
            data = pd.RangeIndex(array.shape[0])
        elif name == "n_seeds":
            data = snapshot.n_seeds
        elif not array.per_run:
            data = read_table(files, array)
        else:
            runs = _Runs(snapshot, name)
            data = _as_dask(runs) if dask else indexing.LazilyIndexedArray(runs)
        kind = xr.IndexVariable if array.dims == (name,) else xr.Variable
        variables[name] = kind(array.dims, data, array.attrs)

    attrs = dict(snapshot.root.attrs)
    coordinates = attrs.pop("coordinates").split()
    ds = xr.Dataset(variables, attrs=attrs).set_coords(coordinates)
    if not ds.indexes["value"].is_monotonic_increasing:  # Growth appends values, in any order.
        ds = ds.isel(value=np.argsort(ds["value"].values))
    ds.encoding["source"] = files.location
    return ds


class _Runs(BackendArray):
    """One variable's value for each run, read a tile at a time on demand."""

    def __init__(self, snapshot: Snapshot, name: str) -> None:
        self.snapshot = snapshot
        self.array = snapshot.root.arrays[name]
        self.shape = self.array.shape
        self.dtype = self.array.numpy_dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._select)

    def _select(self, key: tuple[int | slice, ...]) -> np.ndarray:
        wanted = [
            range(n)[k] if isinstance(k, slice) else range(k % n, k % n + 1)
            for k, n in zip(key, self.shape, strict=True)
        ]
        block = self.array.blank(tuple(map(len, wanted)))
        parts = [_by_chunk(r, size) for r, size in zip(wanted, self.array.chunks, strict=True)]
        if block.size:
            tiles = list(itertools.product(parts[0], parts[1], parts[2]))
            for batch in range(0, len(tiles), 64):
                for tile, chunk in self.snapshot.read(self.array.name, tiles[batch : batch + 64]):
                    sides = (part[i] for part, i in zip(parts, (*tile, 0), strict=False))
                    there, here = zip(*sides, strict=True)
                    block[here] = chunk[there]
        return block[(*(slice(None) if isinstance(k, slice) else 0 for k in key), ...)]


def _by_chunk(wanted: range, size: int) -> dict[int, tuple[slice, slice]]:
    """For each chunk that a rising range meets: its part in the chunk, and in the result."""
    parts, done = {}, 0
    while done < len(wanted):
        chunk, first = divmod(wanted[done], size)
        count = min(len(range(first, size, wanted.step)), len(wanted) - done)
        parts[chunk] = (
            slice(first, first + count * wanted.step, wanted.step),
            slice(done, done + count),
        )
        done += count
    return parts


def _as_dask(runs: _Runs) -> Any:
    """Blocks of whole tiles, about a million runs each: a task a tile would cost more than it."""
    import dask.array

    _, rows, width = runs.array.chunks[:3]
    seeds = min(runs.shape[2], width * max(1, _RUNS_PER_BLOCK // (rows * width)))
    values = rows * max(1, _RUNS_PER_BLOCK // (rows * seeds))
    return dask.array.from_array(
        indexing.ImplicitToExplicitIndexingAdapter(
            indexing.LazilyIndexedArray(runs), indexing.OuterIndexer
        ),
        chunks=(1, values, seeds, *runs.shape[3:]),
        name=f"{runs.array.name}-{uuid.uuid4().hex}",
        meta=np.empty((0,) * len(runs.shape), runs.dtype),
    )
