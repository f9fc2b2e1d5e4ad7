"""The distribution of one variable in each configuration of a dataset."""

import math
from typing import Any

import numpy as np
import xarray as xr

from ffpdask.analysis.estimators import quantiles as order
from ffpdask.analysis.estimators import shares
from ffpdask.analysis.estimators.means import first_batch
from ffpdask.analysis.estimators.two_samples import kolmogorov_smirnov
from ffpdask.analysis.statistics.columns import Column, count, measured
from ffpdask.analysis.statistics.per_configuration import (
    axis,
    for_each_configuration,
    numbers_in,
    units_of,
)
from ffpdask.errors import InputError
from ffpdask.samples.sample import PIECE, ConfigurationRuns, Options, Sample, warn_of_bias

_N = {"n": count("values in the good runs")}


def span(sample: Sample, name: str, *, positive: bool) -> tuple[float, float]:
    """The least and greatest value in the whole selection."""
    low = high = math.nan
    for cell in sample:
        for piece in cell.values(name):
            if len(piece := piece[piece > 0] if positive else piece):
                low, high = np.fmin(low, piece.min()), np.fmax(high, piece.max())
    return float(low), float(high)


def density(
    sample: Sample, name: str, bins: Any, limits: Any, log: bool, per_dex: bool
) -> xr.Dataset:
    """See `Accessor.density`."""
    units = units_of(sample, name)
    if np.ndim(bins) == 0:
        limits = limits if limits is None else numbers_in(limits, units, "range")
        low, high = span(sample, name, positive=log) if limits is None else limits
        bins = shares.bin_edges(low, high, bins, log=log)
    edges = shares.check_edges(numbers_in(bins, units, "bins"), positive=per_dex)
    left, right = edges[:-1], edges[1:]
    centres = np.sqrt(left * right) if log and edges[0] > 0 else (left + right) / 2
    axes = axis(name, centres, units)
    axes |= {"left": xr.Variable(name, left), "right": xr.Variable(name, right)}
    per = "1/dex" if per_dex else "1" if units == "1" else f"1/({units})"
    columns = measured("density", f"probability density of {name}", per, (name,))
    columns |= {"n_events": count("values in the bin", (name,))} | _N
    return for_each_configuration(
        sample,
        columns,
        lambda cell: vars(shares.density(cell.batches(name), edges, per_dex=per_dex)),
        axes,
    )


def exceedance(sample: Sample, name: str, dim: str, at: Any, confidence: float) -> xr.Dataset:
    """See `Accessor.exceedance` and `Accessor.survival`."""
    shares.check_confidence(confidence)
    axes = axis(dim, at, units_of(sample, name))
    dims = axes[dim].dims
    columns = measured("fraction", f"share with {name} above the threshold", dims=dims) | {
        "low": Column("lower end of the binomial interval", dims=dims),
        "high": Column("upper end of the binomial interval", dims=dims),
        "upper_limit": Column("one-sided limit, where there are no events", dims=dims),
        "n_events": count("values above the threshold", dims),
    }

    def statistic(cell: ConfigurationRuns) -> dict[str, Any]:
        values = cell.batches(name)
        return vars(shares.exceedance(values, axes[dim].values, confidence=confidence))

    return for_each_configuration(sample, columns | _N, statistic, axes).assign_attrs(
        confidence=confidence
    )


def grid(sample: Sample, name: str, at: Any, *, log: bool = True) -> Any:
    """The points asked for, or 201 across the data."""
    if at is not None:
        return at
    return shares.bin_edges(*span(sample, name, positive=log), 200, log=log)


def quantiles(sample: Sample, name: str, q: Any) -> xr.Dataset:
    """See `Accessor.quantiles`."""
    axes = axis("q", q, "1")
    columns = measured(name, f"quantile of {name}", units_of(sample, name), axes["q"].dims)

    def statistic(cell: ConfigurationRuns) -> dict[str, Any]:
        batches = cell.batches(name)
        n = sum(len(batch.values) for batch in batches)
        value, error = order.quantiles(batches, axes["q"].values, n=n)
        return {name: value, f"{name}_err": error, "n": n}

    return for_each_configuration(sample, columns | _N, statistic, axes)


def compare(ds: xr.Dataset, other: xr.Dataset, name: str, options: Options) -> xr.Dataset:
    """See `Accessor.compare`."""
    ds, other = xr.align(ds, other, join="inner", exclude=["seed", "body", "time"], copy=False)
    ours, theirs = Sample(ds, [name], **options), Sample(other, [name], **options)
    if extra := set(theirs.dims) - set(ours.dims):
        raise InputError(f"Only the other dataset has `{extra.pop()}`. Select one entry of it.")
    if not math.prod(ours.shape):
        raise InputError("The two datasets share no configuration. Select one of each to compare.")
    columns = {
        "distance": Column("Kolmogorov-Smirnov distance"),
        "p_value": Column("probability of so large a distance by chance"),
        **_N,
        "n_other": count("values in the other dataset's good runs"),
    }
    biased = np.zeros(theirs.shape, bool)

    def statistic(cell: ConfigurationRuns) -> dict[str, Any]:
        cells = cell, theirs.cell(tuple(cell.index[ours.dims.index(dim)] for dim in theirs.dims))
        a, b = (first_batch(each.batches(name), PIECE) for each in cells)
        biased[cells[1].index] = cells[1].counts.biased
        row: dict[str, Any] = {"n": len(a.values), "n_other": len(b.values)}
        row["provisional"] = any(each.counts.n_pending for each in cells)
        if row["n"] and row["n_other"]:
            row["distance"], row["p_value"] = kolmogorov_smirnov(a, b)
        return row

    result = for_each_configuration(ours, columns, statistic)
    warn_of_bias(theirs, biased)
    return result.assign(biased=result["biased"].variable | xr.Variable(theirs.dims, biased))
