"""Variables that users add to a store. They are any that xarray can write, so it codes them."""

import itertools
import json
import math
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
import pandas as pd
import xarray as xr

from ffpdask.errors import InputError
from ffpdask.store.files import PRIVATE, Directory, Files
from ffpdask.store.format.layout import (
    COORDINATES,
    DIMS,
    IN_MEMORY,
    PROVENANCE,
    TABLE_CHUNK,
    Layout,
)
from ffpdask.store.format.root import ROOT, SAVED, Root
from ffpdask.variables import VARIABLES

Node = dict[str, Any]
"""The zarr.json of an array or a group."""

_NAME = re.compile(r"[^\W_][\w+-]{0,99}")
_FILL = {"b": False, "i": 0, "u": 0, "O": "", "U": "", "T": ""}


def open_saved(files: Files, root: Root, *, dask: bool = True) -> dict[str, xr.Variable]:
    """The added variables, lazily, in the order in which they are stored."""
    if not (root.saved_over or saved_arrays(root.added)):
        return {}
    ds = _open(files, root, consolidated=not root.saved_over, dask=dask)
    ds = ds.isel({dim: slice(n) for dim, n in root.sizes.items()}, missing_dims="ignore")
    for variable in ds.variables.values():
        for ours in ("coordinates", "checksum"):
            variable.attrs.pop(ours, None)
    return {str(name): variable for name, variable in ds.variables.items()}


def _open(files: Files, root: Root, *, consolidated: bool, dask: bool = True) -> xr.Dataset:
    with files.explained("read"), _quiet():
        return xr.open_zarr(
            **files.for_xarray(),
            drop_variables=[*root.arrays, *IN_MEMORY],
            consolidated=consolidated,
            chunks={} if dask else None,
            decode_coords=False,
        )


@contextmanager
def _quiet() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Object at .* is not recognized")
        yield


def saved_arrays(added: Mapping[str, Node]) -> dict[str, Node]:
    """Those of the added nodes that are variables of the dataset."""
    return {n: node for n, node in added.items() if "/" not in n and node["node_type"] == "array"}


def found_nodes(files: Files, root: Root) -> dict[str, Node]:
    """The added nodes that are there, whether or not the root lists them."""
    names = [*dict.fromkeys([*root.added, *(files.names() or ())])]
    names = [name for name in names if name not in (*root.arrays, *IN_MEMORY, ROOT, PRIVATE)]
    nodes = {}
    for name, data in zip(names, files.read_many([f"{n}/{ROOT}" for n in names]), strict=True):
        try:
            if (node := json.loads(data or b""))["node_type"] in ("array", "group"):
                nodes[name] = node
        except (ValueError, KeyError, TypeError):
            continue
    return nodes


def resized(node: Node, sizes: Mapping[str, int]) -> Node:
    """A variable's metadata in a store that has grown. Its chunks need not change."""
    dims = node.get("dimension_names") or [""] * len(node["shape"])
    return node | {"shape": [sizes.get(d, n) for d, n in zip(dims, node["shape"], strict=True)]}


def chunk_keys(name: str, node: Node) -> Iterator[str]:
    """The files that a variable's chunks may have."""
    chunks = node["chunk_grid"]["configuration"]["chunk_shape"]
    separator = node["chunk_key_encoding"].get("configuration", {}).get("separator", "/")
    counts = (math.ceil(n / size) for n, size in zip(node["shape"], chunks, strict=True))
    for index in itertools.product(*map(range, counts)):
        yield separator.join([f"{name}/c", *map(str, index)])


def chunk_files(files: Files, name: str, node: Node) -> Iterator[dict[str, bytes]]:
    """A variable's files, a few at a time."""
    keys = chunk_keys(name, node)
    while batch := list(itertools.islice(keys, 64)):
        found = zip(batch, files.read_many(batch), strict=True)
        yield {key: data for key, data in found if data is not None}


def stamped(files: Files, name: str, node: Node) -> Node:
    """Its metadata with a checksum of its files, which shows later if it has been saved again."""
    checksum = 0
    for batch in chunk_files(files, name, node):
        for key, data in batch.items():
            checksum = google_crc32c.extend(checksum, key.encode() + data)
    return node | {"attributes": node.get("attributes", {}) | {"role": SAVED, "checksum": checksum}}


def stage(ds: xr.Dataset, layout: Layout, folder: Path) -> tuple[Files, dict[str, Node]]:
    """Write variables to a folder as the store would hold them, each value under its labels."""
    import dask

    ds = _aligned(ds, layout)
    encoding = {}
    for name, variable in ds.data_vars.items():
        per_run = {"parameter": 1, "value": layout.rows, "seed": layout.width}
        sizes = per_run if "seed" in variable.dims else TABLE_CHUNK
        chunks = {dim: sizes.get(str(dim), max(n, 1)) for dim, n in variable.sizes.items()}
        text = variable.dtype.kind == "O"  # Whose type xarray can tell only from its values.
        ds[name] = variable.compute(scheduler="threads") if text else variable.chunk(chunks)
        encoding[name] = {"chunks": tuple(chunks.values())}
    # Threads, because a cluster that is active in this process may be blind to these disks.
    with dask.config.set(scheduler="threads"):
        ds.to_zarr(folder, zarr_format=3, consolidated=False, encoding=encoding)
    staged = Directory(folder)
    nodes = {
        str(name): json.loads((folder / str(name) / ROOT).read_bytes()) for name in ds.variables
    }
    return staged, {name: stamped(staged, name, node) for name, node in nodes.items()}


def _aligned(ds: xr.Dataset, layout: Layout) -> xr.Dataset:
    ds = ds.expand_dims([dim for dim in DIMS if dim in ds.coords and not ds[dim].ndim])
    ds = ds.reset_coords(drop=True).drop_encoding().transpose(*DIMS, ..., missing_dims="ignore")
    for dim in (dim for dim in DIMS if dim in ds.dims):
        if dim not in ds.indexes:
            raise InputError(f"The {dim} axis has no labels, so its values cannot be placed.")
        given = ds.indexes[dim]
        axis = pd.RangeIndex(layout.n_seeds.max()) if dim == "seed" else pd.Index(layout.axis(dim))
        if not given.equals(axis):
            if len(strange := given[given.duplicated() | (axis.get_indexer(given) < 0)]):
                raise InputError(f"{dim} = {strange[0]} is not in the store, or is given twice.")
            fill = {name: _FILL.get(v.dtype.kind, np.nan) for name, v in ds.data_vars.items()}
            ds = ds.chunk({dim: "auto"} if ds.chunksizes.get(dim) is None else {})
            ds = ds.reindex({dim: axis}, fill_value=fill)
    return ds.drop_vars(DIMS, errors="ignore").drop_attrs(deep=False)


def as_dataset(data: object, root: Root, others: Mapping[str, xr.Variable]) -> xr.Dataset:
    """What a user wants saved, unless it would clash with the store's own or with ``others``."""
    if isinstance(data, xr.DataArray):
        if data.name is None:
            raise InputError('The variable needs a name: add .rename("energy"), for example.')
        data = data.to_dataset()
    if not isinstance(data, xr.Dataset):
        raise InputError(f"Only a DataArray or a Dataset can be saved; got {type(data).__name__}.")
    taken = {
        n.lower() for n in (*root.arrays, *VARIABLES, *COORDINATES, *IN_MEMORY, PROVENANCE.name)
    }
    taken |= {name.lower() for name in root.added.keys() - others.keys()}
    own_dims = [dim for dim in data.dims if dim not in DIMS]
    for name in (*data.data_vars, *own_dims):
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise InputError(f"{name!r} cannot name a variable. Use letters, digits and _.")
        if name.lower() in taken or name.lower() in {o.lower() for o in others if o != name}:
            raise InputError(
                f"The store has its own {name}. Save only new variables, under new names: "
                'ds[["energy"]] or variable.rename("energy"), for example.'
            )
    for name, other in others.items():
        if name not in data.variables:
            for dim in set(own_dims) & set(other.dims):
                labels = others[str(dim)].equals(data[dim].variable) if dim in others else True
                if other.sizes[dim] != data.sizes[dim] or not labels:
                    raise InputError(f"The saved {name} has another {dim} axis. Rename this one.")
    return data
