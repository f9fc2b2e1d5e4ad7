"""A dataset as a table with a row for each finished run, each of its bodies or each snapshot."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from ffpdask.errors import InputError
from ffpdask.export.derived import Column, Deriver
from ffpdask.reading.checks import suggestion
from ffpdask.samples.run_settings import SETTINGS
from ffpdask.variables import VARIABLES, Outcome

_RUNS_PER_BLOCK = 2**16
_BODIES_PER_BLOCK = 2**18
_AXES = ("parameter", "value", "seed")
_WITHIN_A_RUN = ("time", "body")
_KEYS = ("parameter", "value", "grid_value", "label", "seed")

Rows = dict[str, np.ndarray]


class RunTable:
    """The finished runs, failed ones included, in the order of parameter, value and seed.

    Parameters
    ----------
    ds
        A whole store, opened without Dask.
    variables
        Those to keep besides the columns that name a row. By default, all; or with ``per_body``,
        those of the bodies, and ``passes_cut``; or with ``snapshots``, those on ``time``, and that.
    parameter
        The one scan, or row of a grid, to keep.
    per_body
        Whether to give each body that a run has a row, in place of columns of its own.
    snapshots
        Whether to give a row to each body at each time at which it was recorded. No other table
        has the variables on ``time``.

    Attributes
    ----------
    n_rows, n_runs, n_pending
        The rows, the runs that they are of, and the runs left out because they have not finished.
    """

    def __init__(
        self,
        ds: xr.Dataset,
        variables: Sequence[str] | None = None,
        parameter: str | None = None,
        *,
        per_body: bool = False,
        snapshots: bool = False,
    ) -> None:
        if missing := [name for name in (*_AXES, "n_seeds", "outcome") if name not in ds.variables]:
            raise InputError(f"This copy of a store lacks {missing[0]}. Export the store itself.")
        if snapshots and not {*_WITHIN_A_RUN} <= {*getattr(ds.get("body_m"), "dims", ())}:
            raise InputError(
                "The store has no snapshots. A study asks for them with its key snapshots."
            )
        per_body = per_body or snapshots
        ds = ds.expand_dims([axis for axis in _AXES if axis not in ds.dims])
        if parameter is not None:
            names, scans = ds["parameter"].values, ds["scan"].values
            name = _chosen(parameter, [*dict.fromkeys([*scans, *names])], "scan")
            ds = ds.isel(parameter=np.flatnonzero((names == name) | (scans == name)))
        self.attrs, self.per_body, self.snapshots = dict(ds.attrs), per_body, snapshots
        self._n_times = ds.sizes["time"] if snapshots else 1
        self._variables, self._deriver = dict(ds.variables), Deriver(ds, every_body=per_body)
        self.columns = [self._column(name) for name in _KEYS if _says_something(ds, name)]
        bodies = tuple(self._deriver.names)
        if snapshots:
            time = self._column("time")
            if time.units == "orbits":  # No format has that unit, so the name says it.
                time = replace(time, name="time_in_orbits", description="time over t_orbit")
            self.columns.append(time)
        if per_body:
            self.columns.append(
                Column("body", "body", np.dtype(int), "1", "name of the body", bodies)
            )
        for name in self._names(ds, variables):
            column = self._column(name)
            if self._of_each_body(name) and not per_body:
                self.columns += [
                    replace(column, name=f"{name}_{body}", body=i) for i, body in enumerate(bodies)
                ]
            else:
                self.columns.append(column)
        self.n_runs = self.n_rows = 0
        for region in self._regions():
            finished = self._finished(region)
            self.n_runs += int(finished.sum())
            rows = self._present(region, finished) if per_body else finished
            self.n_rows += int(rows.sum())
        asked = self._variables["n_seeds"].values.clip(max=ds.sizes["seed"])
        self.n_pending = int(asked.sum()) - self.n_runs

    def _names(self, ds: xr.Dataset, given: Sequence[str] | None) -> list[str]:
        """What was asked for, of the variables that fit a table and the derived columns."""
        dims = {*_AXES, "body", *["time"] * self.snapshots}
        fitting = [
            str(name)
            for name, variable in ds.data_vars.variables.items()
            if set(variable.dims) <= dims and variable.dtype.kind in "biufOTU"
        ]
        derived = [n for n in self._deriver.columns if self.snapshots or not self._on_time(n)]
        known = [*dict.fromkeys([*sorted(fitting, key=_rank), *derived])]
        if given:
            for name in set(given) & set(ds.data_vars) - set(known):
                if name in VARIABLES and self._on_time(name) and not self.snapshots:
                    raise InputError(f"{name} has a value at each snapshot. Add --snapshots.")
                raise InputError(
                    f"{name} has no single number or word for each run, so it fits no column."
                )
            names = dict.fromkeys(_chosen(n, [*known, *_KEYS, *dims], "variable") for n in given)
            return [name for name in names if name in known]
        known = [name for name in known if name not in (*SETTINGS, "body_number")]
        if self.snapshots:
            unit = ["t_orbit"] * (self._variables["time"].attrs.get("units") == "orbits")
            return [name for name in known if self._on_time(name) or name in ("passes_cut", *unit)]
        return [n for n in known if not self.per_body or self._of_each_body(n) or n == "passes_cut"]

    def _on_time(self, name: str) -> bool:
        return name in self._variables and "time" in self._variables[name].dims

    def _of_each_body(self, name: str) -> bool:
        if name in self._deriver.columns:
            return name.startswith("body_")
        return "body" in self._variables[name].dims

    def _column(self, name: str) -> Column:
        if made := self._deriver.columns.get(name):
            return made
        variable = self._variables[name]
        units, description = variable.attrs.get("units", "1"), variable.attrs.get("long_name", "")
        dtype, words = variable.dtype, None
        if dtype.kind in "OTU":
            texts, codes = np.unique(variable.values.astype(object), return_inverse=True)
            self._variables[name] = xr.Variable(variable.dims, codes.reshape(variable.shape))
            dtype, words = codes.dtype, tuple(texts)
        elif "flag_meanings" in variable.attrs and name in VARIABLES and dtype.kind == "i":
            words = tuple(variable.attrs["flag_meanings"].split())
        elif dtype.kind != "i":  # A user's own variable may be of a type that FITS lacks.
            dtype = np.promote_types(dtype, "float32" if dtype.kind == "f" else "int8")
        return Column(name, name, dtype, str(units), str(description), words)

    def _regions(self) -> Iterator[dict[str, slice]]:
        """Blocks of neighbouring configurations, or of one configuration's seeds."""
        n_seeds = self._variables["n_seeds"].transpose(*_AXES[:2]).values
        size = min(_RUNS_PER_BLOCK, _BODIES_PER_BLOCK // (self._n_times * len(self._deriver.names)))
        size = max(size, 1)
        for p, row in enumerate(n_seeds):
            seeds = int(row.max())
            values = max(size // max(seeds, 1), 1)
            for v in range(0, len(row), values):
                longest = int(row[v : v + values].max())
                for s in range(0, longest, size):
                    sides = slice(p, p + 1), slice(v, v + values), slice(s, min(s + size, longest))
                    yield dict(zip(_AXES, sides, strict=True))

    def _finished(self, region: dict[str, slice]) -> np.ndarray:
        outcome = self._variables["outcome"].isel(region).transpose(*_AXES)
        return outcome.values != Outcome.PENDING.value

    def _read(self, names: Iterable[str], region: dict[str, slice], finished: np.ndarray) -> Rows:
        """Variables in the finished runs, by run, and then by any of time and body."""
        read = {}
        for name in names:
            part = self._variables[name].isel(region, missing_dims="ignore")
            sizes: dict = dict(zip(_AXES, finished.shape, strict=True))
            sizes |= {dim: part.sizes[dim] for dim in _WITHIN_A_RUN if dim in part.dims}
            read[name] = xr.Variable(part.dims, part.values).set_dims(sizes).values[finished]
        return read

    def _present(self, region: dict[str, slice], finished: np.ndarray) -> np.ndarray:
        """Which rows there are: on (run, body), or for snapshots on (run, time, body)."""
        if self.snapshots and finished.any():
            return ~np.isnan(self._read(["body_m"], region, finished)["body_m"])
        if "body_outcome" not in self._variables or not finished.any():
            return np.ones((finished.sum(), len(self._deriver.names)), bool)
        return self._read(["body_outcome"], region, finished)["body_outcome"] != Outcome.ABSENT

    def _at(
        self, name: str, run: np.ndarray, time: list[np.ndarray], body: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        return run, *time * self._on_time(name), *[body] * self._of_each_body(name)

    def blocks(self) -> Iterator[Rows]:
        """The rows, those of at most 65,536 runs at a time."""
        names = {column.variable for column in self.columns} - {"body"}
        derived = names & self._deriver.columns.keys()
        for region in self._regions():
            finished = self._finished(region)
            if not finished.any():
                continue
            read = self._read({*names - derived, *self._deriver.reads(derived)}, region, finished)
            read |= self._deriver.derive(read, derived)
            if self.per_body:
                run, *time, body = self._present(region, finished).nonzero()
                read = {name: read[name][self._at(name, run, time, body)] for name in names}
                read["body"] = body
            yield {
                c.name: np.ascontiguousarray(
                    read[c.variable] if c.body is None else read[c.variable][:, c.body], c.dtype
                )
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
    raise InputError(f"The store has no {what} {given!r}. {suggestion(given, known)}")
