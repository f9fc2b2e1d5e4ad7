"""A power law through the means of each scan of a dataset."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ffpdask.analysis.estimators.power_law import fit_power_law, means_and_covariance
from ffpdask.analysis.statistics.against_theory import predicted_slope, scale_of
from ffpdask.analysis.statistics.columns import Column, count, measured
from ffpdask.analysis.statistics.per_configuration import FLAGS, units_of
from ffpdask.errors import InputError
from ffpdask.samples.sample import ConfigurationRuns, Options, Sample, warn_of_bias
from ffpdask.samples.selection import fixed_fields, with_dimension

MAX_VALUES = 2000
"""The most values in a scaling fit, whose covariance matrix grows as their square."""

_FEWEST_EVENTS = 5
"""With fewer, a mean's error can come out tiny by chance, and its weight then rules the fit."""

_SCALING = {
    **measured("slope", "weighted slope"),
    **measured("endpoint_slope", "slope between the first and last value"),
    "predicted_slope": Column("slope from the Hill speed or the secular time"),
    "amplitude": Column("fitted mean at x = 1"),
    "chi2": Column("chi-squared of the power law"),
    "dof": count("degrees of freedom"),
    "p_value": Column("probability of a worse chi-squared"),
    "n_values": count("values in the fit"),
    **FLAGS,
}


def scaling(ds: xr.Dataset, name: str, against: str | None, options: Options) -> xr.Dataset:
    """See `Accessor.scaling`."""
    if "value" not in ds.dims:
        if "value" not in ds.coords or ds["value"].ndim:
            raise InputError("A scaling is fitted along `value`; keep that dimension, unstacked.")
        ds = with_dimension(ds, "value")
    ds = ds.transpose(..., "value")
    sample = Sample(ds, [name], **options)
    lead, units = sample.dims[:-1], units_of(sample, name)
    x, fields = _abscissa(sample, against)
    scale = scale_of(sample, name)
    fits = {key: np.full(sample.shape[:-1], column.empty) for key, column in _SCALING.items()}
    mean, error, fitted = np.full((3, *sample.shape), np.nan)
    biased = np.zeros(sample.shape, bool)
    for row in np.ndindex(sample.shape[:-1]):
        columns = np.flatnonzero((sample.n_seeds[row] > 0) & np.isfinite(x[row]))
        if len(columns) > MAX_VALUES:
            raise InputError(
                f"A scaling fit takes at most {MAX_VALUES:,} values, not {len(columns):,}. "
                "Select fewer, as with ds.isel(value=slice(None, None, 10))."
            )
        cells, at = sample.side_by_side(row, columns), (*row, columns)
        mean[at], covariance, events = means_and_covariance(_by_seed(cells, name), len(cells))
        trusted = np.where(events >= _FEWEST_EVENTS, mean[at], np.nan)
        fit = fit_power_law(x[at], trusted, covariance)
        error[at], fitted[at] = np.sqrt(np.diag(covariance)), fit(x[at])
        biased[at] = [cell.counts.biased for cell in cells]
        for key, value in vars(fit).items():
            fits[key][row] = value
        fits["predicted_slope"][row] = predicted_slope(str(fields[row]), x[at], scale[at])
        fits["provisional"][row] = any(cell.counts.n_pending for cell in cells)
        fits["biased"][row] = biased[row].any()
    warn_of_bias(sample, biased)

    points = measured("y", f"mean {name}", units) | {"fitted": Column("power law", units)}
    variables = {key: (lead, fits[key], column.attrs) for key, column in _SCALING.items()}
    for (key, column), values in zip(points.items(), (mean, error, fitted), strict=True):
        variables[key] = (sample.dims, values, column.attrs)
    return sample.frame.assign(variables).assign(x=(sample.dims, x))


def _abscissa(sample: Sample, against: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Each configuration's x, and each row's field. A catalogue's row numbers are no x."""
    if against is not None:
        x = sample.per_cell(fixed_fields(sample.ds, [against]).variables[against])
        return x, np.full(sample.shape[:-1], against, object)
    x = sample.per_cell(sample.frame["value"].variable)
    fields = sample.per_cell(sample.frame.variables.get("field", xr.Variable((), "?")))
    row_fields = fields[..., 0] if sample.shape[-1] else np.full(sample.shape[:-1], "")
    return np.where((fields != "") & (sample.n_seeds > 0), x, np.nan), row_fields


def _by_seed(cells: list[ConfigurationRuns], name: str) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for pieces in zip(*cells, strict=True):
        width = max(runs["offset"].max(initial=-1) for runs in pieces) + 1
        totals, counts = np.zeros((2, len(cells), width))
        for i, runs in enumerate(pieces):
            values, counted = cells[i].sample.measure(runs, name)
            counted = np.atleast_2d(counted.T) & runs["good"]
            totals[i, runs["offset"]] = np.where(counted, values.T, 0).sum(axis=0, dtype=float)
            counts[i, runs["offset"]] = counted.sum(axis=0)
        yield totals, counts
