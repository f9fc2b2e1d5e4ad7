"""Refusing a dataset that was averaged or interpolated: its numbers only look like results."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from ffpdask.errors import InputError
from ffpdask.variables import Outcome

WHOLE_NUMBERS = ("steps", "ejected_body")
"""Whole numbers in every run. An average of runs that all ended alike shows only in these."""

_INSTEAD = "Take the statistic first, and average or interpolate its result."


def label_warnings(ds: xr.Dataset) -> Iterator[str]:
    """Refuse a dataset whose labels show that it was reduced, and say where they leave a doubt."""
    if "seed" not in ds.variables and "seed" not in ds.dims:
        raise InputError(
            f"The dataset has no `seed`, as after mean('seed'), so it holds no runs. {_INSTEAD} "
            "To keep one seed, select it without drop=True."
        )
    seeds = ds.indexes.get("seed")
    if seeds is not None and seeds.dtype.kind == "f" and (seeds % 1 > 0).any():
        raise InputError(f"The seeds are not whole numbers, as after coarsen or interp. {_INSTEAD}")
    if seeds is not None and not seeds.is_unique:
        yield (
            "Seeds repeat, and each is counted as an independent run, so the errors may be too "
            "small. If they are independent, relabel them with assign_coords(seed=...)."
        )
    lost = [axis for axis in ("parameter", "value") if axis not in (*ds.variables, *ds.dims)]
    if lost and "n_seeds" not in ds.variables and "study" in ds.attrs:
        if "value" in ds.dims or "parameter" in ds.dims:  # A selection would have kept n_seeds.
            raise InputError(
                f"The dataset has lost `{lost[0]}` and `n_seeds`, as after a reduction over "
                f"`{lost[0]}`, so it no longer holds runs. {_INSTEAD}"
            )
        yield (
            f"The dataset has lost `{lost[0]}`. After a selection with drop=True these statistics "
            "are right; after a reduction, such as max or median, they mean nothing."
        )


def check_whole(raw: Mapping[str, np.ndarray]) -> None:
    """Refuse values that no run can have."""
    for name in raw.keys() & {"outcome", "body_outcome", *WHOLE_NUMBERS}:
        values = raw[name]
        if not values.size:
            continue
        wrong = values.dtype.kind == "f" and (np.abs(values - np.rint(values)) > 1e-6).any()
        if name != "ejected_body":
            most = math.inf if name == "steps" else max(Outcome)
            wrong |= np.fmin.reduce(values, None) < 0 or np.fmax.reduce(values, None) > most
        if wrong:
            raise InputError(
                f"`{name}` has values that no run can have, so the dataset was averaged, "
                f"interpolated, or put together from different runs. {_INSTEAD}"
            )


def check_complete(raw: Mapping[str, np.ndarray]) -> None:
    """Refuse ejections without results. Even at a value that was run, ``interp`` spreads NaN."""
    for fate, *results in (("outcome", "v_inf", "t_eject"), ("body_outcome", "body_v_inf")):
        if raw["outcome"].dtype.kind == "f" and {fate, *results} <= raw.keys():
            lacking = np.logical_and.reduce([np.isnan(raw[name]) for name in results])
            ejected = raw[fate] == Outcome.EJECTED
            if lacking.shape == ejected.shape and (lacking & ejected).any():
                raise InputError(
                    "Some ejections have lost their results, as after interp, and the rest are no "
                    f"fair sample. {_INSTEAD} To choose a value that was run, use sel."
                )


def are_copies(runs: Mapping[str, np.ndarray]) -> bool:
    """Whether many runs recur exactly, as when two stores of one study are pooled."""
    for name in runs.keys() & {"v_inf", "v_kick", "body_v_inf"}:
        # Bodies that leave together share a speed, so take one of each run's.
        values = runs[name] if runs[name].ndim == 1 else np.fmax.reduce(runs[name], axis=1)
        values = values[values > 0]
        return len(np.unique(values)) < 0.9 * len(values)
    return False
