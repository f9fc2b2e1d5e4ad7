"""A dataset as a table with a row for each finished run, read a block at a time."""

import difflib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ffpdask.errors import InputError
from ffpdask.variables import VARIABLES, Outcome

_RUNS_PER_BLOCK = 2**16
_AXES = ("parameter", "value", "seed")

Block = dict[str, np.ndarray]


@dataclass(frozen=True)
class Column:
    """One column. One of text holds positions in its ``words``."""

    name: str
    variable: str
    dtype: np.dtype
    units: str
    description: str
    words: tuple[str, ...] | None = None
    body: int | None = None


class RunTable:
    """The finished runs, failed ones included, in the order of parameter, value and seed.

    Parameters
    ----------
    ds
        A whole store, opened without Dask.
    variables
        Those to keep besides the columns that name a run. By default, all.
    parameter
        The one scan, or row of a grid, to keep.

    Attributes
    ----------
    n_rows, n_pending
        The runs in the table, and those left out because they have not finished.
    """

    def __init__(
        self, ds: xr.Dataset, variables: Sequence[str] | None = None, parameter: str | None = None
    ) -> None:
        if missing := [name for name in (*_AXES, "n_seeds", "outcome") if name not in ds.variables]:
            raise InputError(f"This copy of a store lacks {missing[0]}. Export the store itself.")
        ds = ds.expand_dims([axis for axis in _AXES if axis not in ds.dims])
        if parameter is not None:
            names, scans = ds["parameter"].values, ds["scan"].values
            name = _chosen(parameter, [*dict.fromkeys([*scans, *names])], "scan")
            ds = ds.isel(parameter=np.flatnonzero((names == name) | (scans == name)))
        self.attrs = dict(ds.attrs)
        self._variables = dict(ds.variables)
        keys = ["parameter", "value", "grid_value", "label", "seed"]
        self.columns = [self._column(name) for name in keys if _says_something(ds, name)]
        known = sorted(map(str, ds.data_vars), key=_rank)
        for name in dict.fromkeys(_chosen(n, known + keys, "variable") for n in variables or known):
            if name in known and "body" in ds[name].dims:
                self.columns += [self._column(name, *each) for each in enumerate(ds["body"].values)]
            elif name in known:
                self.columns.append(self._column(name))
        self.n_rows = sum(int(self._finished(region).sum()) for region in self._regions())
        asked = self._variables["n_seeds"].values.clip(max=ds.sizes["seed"])
        self.n_pending = int(asked.sum()) - self.n_rows

    def _column(self, name: str, body: int | None = None, body_name: str = "") -> Column:
        variable = self._variables[name]
        units, description = variable.attrs.get("units", "1"), variable.attrs.get("long_name", "")
        words = None
        if variable.dtype.kind in "OTU":
            texts, codes = np.unique(variable.values.astype(object), return_inverse=True)
            self._variables[name] = xr.Variable(variable.dims, codes.reshape(variable.shape))
            words = tuple(texts)
        elif "flag_meanings" in variable.attrs:
            words = tuple(variable.attrs["flag_meanings"].split())
        suffix = f"_{body_name}" if body_name else ""
        return Column(name + suffix, name, variable.dtype, units, description, words, body)

    def _regions(self) -> Iterator[dict[str, slice]]:
        """Blocks of neighbouring configurations, or of one configuration's seeds."""
        n_seeds = self._variables["n_seeds"].transpose(*_AXES[:2]).values
        for p, row in enumerate(n_seeds):
            seeds = int(row.max())
            values = max(_RUNS_PER_BLOCK // max(seeds, 1), 1)
            for v in range(0, len(row), values):
                longest = int(row[v : v + values].max())
                for s in range(0, longest, _RUNS_PER_BLOCK):
                    stop = min(s + _RUNS_PER_BLOCK, longest)
                    sides = slice(p, p + 1), slice(v, v + values), slice(s, stop)
                    yield dict(zip(_AXES, sides, strict=True))

    def _read(self, name: str, region: dict[str, slice]) -> xr.Variable:
        return self._variables[name].isel(region, missing_dims="ignore").to_base_variable().load()

    def _finished(self, region: dict[str, slice]) -> np.ndarray:
        return self._read("outcome", region).transpose(*_AXES).values != Outcome.PENDING.value

    def blocks(self) -> Iterator[Block]:
        """The rows, at most 65,536 at a time."""
        for region in self._regions():
            finished = self._finished(region)
            if not finished.any():
                continue
            sizes = dict(zip(_AXES, finished.shape, strict=True))
            read = {name: self._read(name, region) for name in {c.variable for c in self.columns}}
            yield {
                c.name: read[c.variable]
                .isel({} if c.body is None else {"body": c.body})
                .set_dims(sizes)
                .values[finished]
                for c in self.columns
            }


def _says_something(ds: xr.Dataset, name: str) -> bool:
    """False for the labels of a study without any, and the second field of one without a grid."""
    if name not in ds.variables:
        return False
    if name == "label":
        return bool((ds[name].values != "").any())
    return name != "grid_value" or bool(ds[name].notnull().any())


def _rank(name: str) -> int:
    """Results come in the order of their declaration, and the fields after them."""
    order = [*VARIABLES, "provenance"]
    return order.index(name) if name in order else len(order)


def _chosen(given: str, known: list[str], what: str) -> str:
    if given in known:
        return given
    folded = {name.casefold(): name for name in known}
    if (key := given.strip().casefold()) in folded:
        return folded[key]
    close = difflib.get_close_matches(key, folded, n=1)
    hint = f"Did you mean {folded[close[0]]}?" if close else f"It has {', '.join(known[:80])}."
    raise InputError(f"The store has no {what} {given!r}. {hint}")
