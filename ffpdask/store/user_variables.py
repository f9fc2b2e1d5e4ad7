"""Variables that users add to a store. They are any that xarray can write, so it codes them."""

import itertools
import json
import math
import re
import warnings
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
import pandas as pd
import xarray as xr

from ffpdask.errors import InputError
from ffpdask.reading.checks import warn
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

_MOST_VALUES = 2**17
_NAME = re.compile(r"[^\W_][\w+-]{0,99}")
_FILL = {"b": False, "i": 0, "u": 0, "O": "", "U": "", "S": b""}
_TICKS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_YEARS = np.datetime64("1678"), np.datetime64("2262")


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

    names: list[str] = []
    for name, variable in ds.data_vars.items():
        # Threads, because a cluster that is active in this process may be blind to these disks.
        with dask.config.set(scheduler="threads"), _explained(name, variable):
            one = _aligned(_storable(variable).to_dataset(), layout)
            chunks = _chunks(one[name].sizes, layout)
            encoding = {name: {"chunks": tuple(chunks.values())} | _coding(variable.dtype)}
            text = one[name].dtype.kind == "O"  # Whose type xarray can tell only from its values.
            one = one.compute() if text else one.chunk(chunks)
            one.to_zarr(folder, mode="a", zarr_format=3, consolidated=False, encoding=encoding)
            xr.open_zarr(folder, consolidated=False)  # What fails here would shut the store.
        names += map(str, one.variables)
    staged = Directory(folder)
    nodes = {name: json.loads((folder / name / ROOT).read_bytes()) for name in names}
    return staged, {name: stamped(staged, name, node) for name, node in nodes.items()}


def _chunks(sizes: Mapping[Hashable, int], layout: Layout) -> dict[Hashable, int]:
    """A variable's chunk. It spans the axes that cannot grow, and so holds less of the others."""
    whole = {dim: max(n, 1) for dim, n in sizes.items()}
    if "seed" in sizes:
        parts = {"parameter": 1, "value": layout.rows, "seed": layout.width}
    else:
        cell = math.prod(n for dim, n in whole.items() if dim not in DIMS[:2])
        room = max(_MOST_VALUES // cell, 1)
        rows = min(TABLE_CHUNK["value"], room)
        parts = {"parameter": min(TABLE_CHUNK["parameter"], room // rows), "value": rows}
    return {dim: parts.get(str(dim), n) for dim, n in whole.items()}


@contextmanager
def _explained(name: Hashable, variable: xr.DataArray) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        cause = str(error).rstrip(".")
        raise InputError(f"Cannot save {name}, of type {variable.dtype}: {cause}.") from error


def _storable(variable: xr.DataArray) -> xr.DataArray:
    """The variable, if it would be read back as it is. A missing string becomes an empty one."""
    for part in (variable, *(variable[dim] for dim in variable.dims)):
        if not isinstance(part.dtype, np.dtype) or part.dtype.kind == "V":
            what = "it" if part is variable else f"its {part.name} axis, of type {part.dtype},"
            raise TypeError(f"{what} must be converted to plain numbers, times or strings")
    kind = variable.dtype.kind
    if kind == "M" and ((variable < _YEARS[0]) | (variable >= _YEARS[1])).any():
        raise ValueError(f"xarray reads only dates between {_YEARS[0]} and {_YEARS[1]}")
    if kind not in "OT":
        return variable
    values = variable.values.astype(object)
    values[pd.isna(values)] = ""
    if others := {type(value).__name__ for value in values.flat if not isinstance(value, str)}:
        raise TypeError(
            f"it holds Python objects ({', '.join(sorted(others))}). Convert them with "
            ".astype(float) or .astype(str)"
        )
    return variable.copy(data=values).chunk()


def _coding(dtype: np.dtype) -> dict[str, Any]:
    """What makes the cells that the store gains later read as missing, where xarray does not."""
    if dtype.kind in "mM":  # An integer, of which the least is NaT.
        units = _TICKS[np.datetime_data(dtype)[0]] + " since 1970-01-01" * (dtype.kind == "M")
        return {"dtype": "int64", "units": units, "fill_value": np.iinfo(np.int64).min}
    return {"fill_value": complex(np.nan, np.nan)} if dtype.kind == "c" else {}


def _missing(dtype: np.dtype) -> object:
    return np.array("NaT", dtype)[()] if dtype.kind in "mM" else _FILL.get(dtype.kind, np.nan)


def _aligned(ds: xr.Dataset, layout: Layout) -> xr.Dataset:
    dims = layout.dims
    ds = ds.expand_dims([dim for dim in dims if dim in ds.coords and not ds[dim].ndim])
    ds = ds.reset_coords(drop=True).drop_encoding().transpose(*dims, ..., missing_dims="ignore")
    for dim in (dim for dim in dims if dim in ds.dims):
        if dim not in ds.indexes:
            raise InputError(f"The {dim} axis has no labels, so its values cannot be placed.")
        given = ds.indexes[dim]
        axis = pd.RangeIndex(layout.n_seeds.max()) if dim == "seed" else pd.Index(layout.axis(dim))
        if not given.equals(axis):
            if len(strange := given[given.duplicated() | (axis.get_indexer(given) < 0)]):
                raise InputError(f"{dim} = {strange[0]} is not in the store, or is given twice.")
            fill = {name: _missing(v.dtype) for name, v in ds.data_vars.items()}
            ds = ds.chunk({dim: "auto"} if ds.chunksizes.get(dim) is None else {})
            ds = ds.reindex({dim: axis}, fill_value=fill)
    return ds.drop_vars(dims, errors="ignore").drop_attrs(deep=False)


def as_dataset(data: object, root: Root, others: Mapping[str, xr.Variable]) -> xr.Dataset:
    """What a user wants saved, unless it would clash with the store's own or with ``others``."""
    if isinstance(data, xr.DataArray):
        if data.name is None:
            raise InputError('The variable needs a name: add .rename("energy"), for example.')
        data = data.to_dataset()
    if not isinstance(data, xr.Dataset):
        raise InputError(f"Only a DataArray or a Dataset can be saved; got {type(data).__name__}.")
    free = {"time"} - root.arrays.keys()
    ours = {*root.arrays, *VARIABLES, *COORDINATES, *IN_MEMORY, PROVENANCE.name} - free
    taken = {name.lower() for name in ours}
    taken |= {array.variable.lower() for array in root.arrays.values()}
    taken |= {name.lower() for name in root.added.keys() - others.keys()}
    own_dims = [dim for dim in data.dims if dim not in DIMS or dim in free]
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


def with_own_attrs(
    ds: xr.Dataset,
    units: str | Mapping[str, str] | None,
    root: Root,
    saved: Mapping[str, xr.Variable],
) -> xr.Dataset:
    """The variables with these units, and without what arithmetic may have carried over to them."""
    names = [str(name) for name in ds.data_vars]
    given = dict.fromkeys(names, units) if isinstance(units, str) else units or {}
    if not isinstance(given, Mapping) or not all(
        name in names and isinstance(unit, str) for name, unit in given.items()
    ):
        raise InputError(f"units must be text, or a dict of texts for {names}; got {units!r}.")
    results = [a.attrs for a in root.arrays.values()] + [v.attrs for v in VARIABLES.values()]
    ds = ds.copy()
    for name in names:
        variable = ds.variables[name]
        from_saved = variable.attrs.get("role") == SAVED
        sources = [*results, *(other.attrs for other in saved.values() if from_saved)]
        attrs = _not_inherited(variable.attrs, sources)
        if name in given:
            attrs["units"] = given[name]
        if "units" in attrs and variable.dtype.kind in "mM":
            raise InputError(f"{name} is a {variable.dtype}, which has its own unit. Give it none.")
        unit = variable.attrs.get("units", "1")
        if "units" not in attrs and unit != "1" and variable.dtype.kind in "iufc":
            warn(
                f"{name} is saved without a unit, since xarray keeps one through any arithmetic "
                f'and its "{unit}" may be left over. State the right one: save(..., units="...").'
            )
        variable.attrs = attrs
    return ds


def _not_inherited(attrs: dict[str, Any], sources: list[dict[str, Any]]) -> dict[str, Any]:
    """The attributes that none of the variables has from which these may have come."""

    def has(source: dict[str, Any], key: str) -> bool:
        return key in source and key in attrs and np.array_equal(source[key], attrs[key])

    sources = [source for source in sources if has(source, "long_name")] or sources
    return {key: attrs[key] for key in attrs if not any(has(source, key) for source in sources)}
