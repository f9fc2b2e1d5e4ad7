"""Finding one run in a store, and saying whether a run made here is that one."""

import numbers
import os
from collections.abc import Mapping

import numpy as np
import xarray as xr

from ffpdask.cluster.environment import environment
from ffpdask.errors import InputError
from ffpdask.formatting import listed
from ffpdask.reading.checks import suggestion
from ffpdask.store import open_store
from ffpdask.store.stored_study import run_provenance, stored_configuration
from ffpdask.study import Configuration
from ffpdask.variables import VARIABLES, Outcome

Store = xr.Dataset | str | os.PathLike[str]

OF_THE_PATH = ("steps", "energy_error", "planet_error")
"""Results that any two paths differ in, and that no choice of bodies changes."""


def find_run(
    store: Store, parameter: str | None, value: object, seed: object
) -> tuple[Configuration, xr.Dataset]:
    """A run's configuration, and the part of the dataset that is its own, not yet read."""
    ds = store if isinstance(store, xr.Dataset) else open_store(store, dask=False)
    if not {"parameter", "value", "seed", "n_seeds"} <= set(ds.coords):
        raise InputError("This dataset is not a store's. Pass the store, or what `open` gave.")
    if "parameter" in ds.dims:
        ds = ds.sel(parameter=_parameter([str(p) for p in ds["parameter"].values], parameter))
    parameter = _parameter([str(ds["parameter"].item())], parameter)
    held = np.atleast_1d(ds["value"].values)[np.atleast_1d(ds["n_seeds"].values) > 0]
    value = _value(held, value, parameter)
    ds = ds.sel(value=value) if "value" in ds.dims else ds
    n_seeds = int(ds["n_seeds"])
    if not isinstance(seed, numbers.Integral) or not 0 <= int(seed) < n_seeds:
        raise InputError(f"There is no seed {seed!r}: the seeds are 0 to {n_seeds - 1:,}.")
    at = np.flatnonzero(np.atleast_1d(ds["seed"].values) == seed)
    if not len(at):
        raise InputError(f"Seed {seed} is not in this selection of the store.")
    run = ds.isel(seed=at[0]) if "seed" in ds.dims else ds
    return stored_configuration(ds, parameter, value)[1], run


def _parameter(names: list[str], wanted: str | None) -> str:
    if wanted in names or (wanted is None and len(names) == 1):
        return wanted or names[0]
    if wanted is None:
        raise InputError(f"Say which parameter: {listed(names, 20)}.")
    raise InputError(f"There is no parameter {wanted!r}. {suggestion(wanted, names)}")


def _value(values: np.ndarray, wanted: object, parameter: str) -> float:
    """The stored value that was meant, also when it is typed to the six digits that tables show."""
    if wanted is None and len(values) == 1:
        return float(values[0])
    if isinstance(wanted, numbers.Real):
        typed = float(wanted)
        same = [v for v in values if v == typed] or [v for v in values if f"{v:g}" == f"{typed:g}"]
        if len(same) == 1:
            return float(same[0])
    listed = ", ".join(f"{v:g}" for v in values[:20]) + (", ..." if len(values) > 20 else "")
    if wanted is None:
        raise InputError(f"Say which value of {parameter}: {listed}.")
    raise InputError(f"{parameter} has no value {wanted!r}; choose from {listed}.")


def require_finished(stored: xr.Dataset) -> None:
    """Refuse a run that has no results yet."""
    if stored["outcome"] == Outcome.PENDING:
        raise InputError(
            f"Seed {int(stored['seed'])} has not been run yet. Finish the study with `ffpdask run`."
        )


def same_results(
    results: Mapping[str, np.ndarray], stored: xr.Dataset, configuration: Configuration
) -> bool:
    """Whether one run's results equal those that a store recorded, in whatever is selected."""
    one_body = "body" in stored.coords and "body" not in stored.dims  # its speeds stand in
    names = [name for name in (OF_THE_PATH if one_body else results) if name in stored]
    labels = {"time": configuration.settings.snapshots, "body": configuration.bodies}
    chosen = {
        dim: stored[dim].copy(data=_places(stored[dim].values, own)).variable
        for dim, own in labels.items()
        if dim in stored.coords and own
    }
    # A store that has grown since an earlier format has blanks for what that did not record.
    earlier = "t_orbit" not in stored or bool(stored["t_orbit"].isnull())
    for name in names:
        variable, kept = VARIABLES[name], stored[name].variable
        blank = np.array_equal(kept, np.full(kept.shape, variable.fill), equal_nan=True)
        if name not in results or (earlier and variable.since > 1 and blank):
            continue
        dims = ("time",) * variable.per_time + ("body",) * variable.per_body
        made = xr.Variable(dims, results[name][0]).isel(chosen, missing_dims="ignore")
        if not made.broadcast_equals(kept):
            return False
    return True


def _places(selected: np.ndarray, labels: tuple[object, ...]) -> np.ndarray:
    place = {label: i for i, label in enumerate(labels)}
    if strange := [label for label in selected.ravel().tolist() if label not in place]:
        raise InputError(
            f"This dataset has a body or a time, {strange[0]}, that the run's study does not. "
            "Pass the run's own store."
        )
    return np.array([place[label] for label in selected.ravel().tolist()], int).reshape(
        selected.shape
    )


def changes_since(stored: xr.Dataset) -> str:
    """A sentence on the versions and processor of a stored run, if they are not those here."""
    then = run_provenance(stored) if "provenance" in stored else {}
    changes = [
        f"{name} {then[name]} (now {now})"
        for name, now in environment().items()
        if then.get(name, now) != now
    ]
    return f"It was made with {'; '.join(changes)}." if changes else ""


def why_it_differs(stored: xr.Dataset) -> str:
    """What to say of a run whose results are not the stored ones."""
    cause = changes_since(stored) or (
        "The recorded versions and processor are the same as here; try `ffpdask verify`."
    )
    error = run_provenance(stored).get("error") if "provenance" in stored else None
    if stored["outcome"] == Outcome.FAILED and error:
        cause = f"The stored run failed: {error}"
    return f"This is NOT the stored run: it starts alike, but its results differ. {cause}"
