"""Gather a statistic's answers for each configuration into a labelled dataset."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ffpdask.analysis.estimators.shares import MAX_BINS
from ffpdask.analysis.statistics.columns import Column
from ffpdask.errors import InputError
from ffpdask.reading.array_arguments import in_unit
from ffpdask.samples.sample import ConfigurationRuns, Sample, warn_of_bias
from ffpdask.variables import VARIABLES


def units_of(sample: Sample, name: str) -> str:
    """A variable's unit, even if arithmetic has dropped its attributes."""
    if name in sample.measures:
        return sample.measures[name].units
    declared = VARIABLES[name].units if name in VARIABLES else "1"
    return sample.ds.variables[name].attrs.get("units", declared)


def numbers_in(given: Any, units: str, what: str) -> np.ndarray:
    """What a user passed, as an array in these units."""
    try:
        return np.asarray(in_unit(given, units), float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers in {units}: {error}") from None


def axis(dim: str, values: Any, units: str) -> dict[str, xr.Variable]:
    """The coordinate that a statistic adds: a scalar, or a dimension of its own."""
    values = numbers_in(values, units, dim)
    if values.ndim > 1 or values.size > MAX_BINS:
        raise InputError(f"{dim} must be a number or a list of up to {MAX_BINS:,}.")
    return {dim: xr.Variable((dim,) * values.ndim, values, {"units": units})}


FLAGS = {
    "provisional": Column("whether runs are still pending", empty=False),
    "biased": Column("whether enough runs were cut or failed to bias a statistic", empty=False),
}


def for_each_configuration(
    sample: Sample,
    columns: Mapping[str, Column],
    statistic: Callable[[ConfigurationRuns], Mapping[str, Any]],
    axes: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Apply a statistic to each configuration. ``axes`` are the coordinates that it adds."""
    if taken := set(axes or ()) & set(sample.dims):
        raise InputError(f"The runs have the dimension '{taken.pop()}'. Select one entry of it.")
    result = sample.frame.assign_coords(axes or {})
    columns = {**columns, **FLAGS}
    arrays = {
        name: np.full(
            (*sample.shape, *(result.sizes[dim] for dim in column.dims)),
            column.empty,
            object if isinstance(column.empty, str) else None,
        )
        for name, column in columns.items()
    }
    for cell in sample:
        answer = statistic(cell)
        flags = {"provisional": cell.counts.n_pending > 0, "biased": cell.counts.biased}
        for name, value in {**flags, **answer}.items():
            arrays[name][cell.index] = value
    variables = {
        name: ((*sample.dims, *c.dims), arrays[name], c.attrs) for name, c in columns.items()
    }
    result = result.drop_vars([name for name in columns if name in result]).assign(variables)
    result.attrs = {**sample.cut.attrs, "all_finished": int(sample.all_finished)}
    warn_of_bias(sample, arrays["biased"])
    return result
