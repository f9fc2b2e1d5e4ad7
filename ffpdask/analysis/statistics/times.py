"""When things happen: ejections, the first instability, and the loss of planets."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ffpdask.analysis.estimators.kaplan_meier import KaplanMeier, kaplan_meier_of_pieces
from ffpdask.analysis.estimators.means import Moments
from ffpdask.analysis.estimators.quantiles import quantiles
from ffpdask.analysis.estimators.shares import bin_edges, binomial_error, count_above
from ffpdask.analysis.statistics.columns import Column, count, measured, with_errors
from ffpdask.analysis.statistics.per_configuration import axis, for_each_configuration
from ffpdask.errors import InputError
from ffpdask.samples.bodies import (
    PLANETS,
    PLANETS_AND_MOONS,
    beyond_the_pair,
    pooled,
    selected_body,
)
from ffpdask.samples.body_arrays import LOST, RunArrays, is_in
from ffpdask.samples.run_settings import in_orbits
from ffpdask.samples.run_values import RunValues
from ffpdask.samples.sample import FOR_T_MAX, ConfigurationRuns, Options, Pieces, Sample
from ffpdask.samples.stops import Reach
from ffpdask.variables import Outcome

NEVER = 1e300
"""The time of what did not happen. A planet that has collided, or is ruled to stay, is never
ejected: to censor it when its run ends would credit it with the survivors' later ejections."""

UNBOUND_UNRECORDED = (
    "Runs from before format 3 did not record when a body became unbound, so the times are "
    "t_eject, when an ejection was confirmed. After a flyby that is mostly the wait to confirm it."
)

Times = Callable[[Sample, RunArrays], RunValues]


def lacks_t_unbound(runs: RunArrays) -> np.ndarray:
    """The good runs that ejected a body, and did not record when it became unbound."""
    left = runs["body_outcome"] == Outcome.EJECTED
    return runs["good"] & (left & np.isnan(runs["body_t_unbound"])).any(axis=1)


def records_t_unbound(ds: xr.Dataset) -> bool:
    """Whether the dataset is of many bodies, and has the variables that ``t_unbound`` needs."""
    needs = [] if selected_body(ds) else ["body_outcome", *["ejected_body"] * (not pooled(ds))]
    return beyond_the_pair(ds) and all(name in ds for name in ("body_t_unbound", *needs))


def ejection_time(ds: xr.Dataset) -> str:
    """The time of an ejection to show: ``t_unbound`` for many bodies, if every run recorded it."""
    if not records_t_unbound(ds):
        return "t_eject"
    options: Options = {"energy_cut": None, "all_finished": True, "warn": False}
    sample = Sample(ds, each=["t_unbound"], reach=Reach.STOP, **options)
    lacking = any(lacks_t_unbound(runs).any() for cell in sample for runs in cell)
    return "t_eject" if lacking else "t_unbound"


def _ejection(name: str, sample: Sample, runs: RunArrays) -> RunValues:
    time, happened = sample.measure(runs, name)
    among, fate = np.ones(happened.shape, bool), runs["outcome"]
    if happened.ndim > 1:
        among, fate = sample.chosen(runs, PLANETS_AND_MOONS), runs["body_outcome"]
    if name == "t_unbound" and lacks_t_unbound(runs).any():
        raise InputError("Some runs are from before format 3, and have no t_unbound. Use t_eject.")
    among &= happened | (fate != Outcome.EJECTED)
    return RunValues.of(np.where(happened, time, NEVER), among, runs["good"])


def instability(sample: Sample, runs: RunArrays, units: str = "yr") -> RunValues:
    """Each good run's ``t_unstable``. Runs that a format-1 store holds did not record it."""
    unit = _unit(runs, units)
    time = np.nan_to_num(runs["t_unstable"] / unit, nan=NEVER)
    if (runs["good"] & np.isnan(unit)).any():
        raise InputError("Some runs have no t_orbit, as before format 3. Ask for units='yr'.")
    return RunValues.of(time, runs["n_mergers"] >= 0, runs["good"])


def _unit(runs: RunArrays, units: str) -> Any:
    return runs["t_orbit"] if units == "orbits" else 1.0


def _loss(sample: Sample, runs: RunArrays) -> np.ndarray:
    """When each body was lost; NaN for those that do not count."""
    time = np.where(is_in(runs["body_outcome"], LOST), runs["body_t_end"], NEVER)
    return np.where(sample.chosen(runs, PLANETS), time, np.nan)[runs["good"]]


def _losses(sample: Sample, runs: RunArrays) -> RunValues:
    time = _loss(sample, runs)
    return RunValues.of(time, ~np.isnan(time))


def curve_of(batches: Iterable[RunValues]) -> KaplanMeier:
    """The Kaplan–Meier estimate, from times of which each has a run to itself."""
    return kaplan_meier_of_pieces((batch.values, batch.values < NEVER) for batch in batches)


def limits(cell: ConfigurationRuns, units: str) -> tuple[float, float]:
    """The least and greatest ``t_max`` of the good runs, which differ only in another unit."""
    if cell.settings.in_orbits == (units == "orbits"):
        return cell.settings.limit, cell.settings.limit
    least = most = math.nan
    for runs in cell.reading("t_orbit"):
        own = (cell.settings.t_max_of(runs) / _unit(runs, units))[runs["good"]]
        least, most = np.fmin.reduce(own, initial=least), np.fmax.reduce(own, initial=most)
    return least, most


def _axis(sample: Sample, times: Times, at: Any, units: str = "yr") -> dict[str, xr.Variable]:
    """The times asked for, or 201 from the first event to the longest ``t_max``."""
    if at is None:
        first = last = math.nan
        for cell in sample:
            for runs in cell:
                time = times(sample, runs).values
                time = time[(time > 0) & (time < NEVER)]
                first, last = (
                    np.fmin.reduce(time, initial=first),
                    np.fmax.reduce(time, initial=last),
                )
            last = np.fmax(last, limits(cell, units)[1] or math.nan)
        at = bin_edges(float(np.fmin(first, last / 10)), float(last), 200, log=True)
    values = axis("time", at, "1" if units == "orbits" else units)["time"]
    return {"time": xr.Variable(values.dims, values.values, {"units": units})}


def horizon_of(cell: ConfigurationRuns, n_censored: int, latest: float, units: str = "yr") -> float:
    """The time up to which it is known of every run whether the event has come.

    A run with a short period has both an early limit and early events, so the runs that last longer
    cannot stand in for it, as the Kaplan–Meier estimate would have them.
    """
    least, most = limits(cell, units)
    if math.isnan(least) and n_censored:
        raise InputError(
            "Some runs outlast the dataset's t_max, as after a join of stores, and their own is "
            "not known. Open the stores with ffpdask.open, and keep the variable study_t_max."
        )
    return latest if math.isnan(least) else least if n_censored else most


def _until(horizon: float, at: np.ndarray, value: Any, error: Any) -> tuple[Any, Any]:
    """Nothing is known after ``t_max``, unless nothing was left."""
    known = (at <= horizon * (1 + 1e-9)) | (value == 0)
    return np.where(known, value, np.nan), np.where(known, error, np.nan)


def _with_t_max(result: xr.Dataset, sample: Sample) -> xr.Dataset:
    longest = np.fmax.reduce(result["horizon"].values, None, initial=math.nan)
    same_unit = in_orbits(sample.ds.attrs) == (result["time"].attrs["units"] == "orbits")
    stated = sample.ds.attrs.get("t_max", math.nan) if same_unit else math.nan
    return result.assign_attrs(t_max=float(longest if longest > 0 else stated))


def _horizon_column(units: str) -> dict[str, Column]:
    return {"horizon": Column("the configuration's t_max, or its runs' least", units)}


def ejection_times(ds: xr.Dataset, name: str | None, at: Any, options: Options) -> xr.Dataset:
    """See `Accessor.ejection_times`."""
    if name not in (None, "t_eject", "t_unbound"):
        raise InputError(f"The time of an ejection is 't_unbound' or 't_eject', not {name!r}.")
    used = name or ejection_time(ds)
    sample = Sample(ds, [used, "t_end"], optional=FOR_T_MAX, **options)
    result = _waiting(sample, partial(_ejection, used), at, used, "ejected")
    fell_back = name is None and used == "t_eject" and beyond_the_pair(ds)
    return result.assign_attrs({"of": used} | ({"note": UNBOUND_UNRECORDED} if fell_back else {}))


def instability_times(ds: xr.Dataset, at: Any, units: str | None, options: Options) -> xr.Dataset:
    """See `Accessor.instability_times`."""
    if units not in (None, "yr", "orbits"):
        raise InputError(f"The units are 'yr' or 'orbits', not {units!r}.")
    units = units or ("orbits" if in_orbits(ds.attrs) else "yr")
    names = ["t_unstable", "n_mergers", *["t_orbit"] * (units == "orbits")]
    sample = Sample(ds, names, optional=FOR_T_MAX, reach=Reach.STOP, **options)
    return _waiting(sample, partial(instability, units=units), at, "t_unstable", "unstable", units)


def instability_of_runs(
    ds: xr.Dataset, field: str | None, units: str, n: int, options: Options
) -> pd.DataFrame:
    """Each configuration's first ``n`` good runs: the ``time`` if ``unstable``, else t_max."""
    fields = [field] if field else []
    names = ["t_unstable", "n_mergers", *fields, *["t_orbit"] * (units == "orbits")]
    sample = Sample(ds, names, optional=FOR_T_MAX, reach=Reach.STOP, **options)
    values, parts = sample.per_cell(sample.frame["value"].variable), []
    for cell in sample:
        room = n
        for runs in cell:
            time = instability(sample, runs, units).values[:room]
            at = np.flatnonzero(runs["good"] & (runs["n_mergers"] >= 0))[:room]
            limit = (cell.settings.t_max_of(runs) / _unit(runs, units))[at]
            part = {name: runs[name][at] for name in ("seed", *fields)}
            part |= {"time": np.where(time < NEVER, time, limit), "unstable": time < NEVER}
            parts.append(part | {"value": np.full(len(at), values[cell.index])})
            room -= len(at)
    columns = ("value", "seed", *fields, "time", "unstable")
    return pd.DataFrame(
        {k: np.concatenate([p[k] for p in parts] or [np.empty(0)]) for k in columns}
    )


def _waiting(
    sample: Sample, times: Times, at: Any, name: str, state: str, units: str = "yr"
) -> xr.Dataset:
    axes = _axis(sample, times, at, units)
    at = axes["time"].values
    columns = {
        **measured("remaining", f"share not yet {state}", dims=axes["time"].dims),
        **measured("km_median", f"{name} by which half are {state}", units),
        "km_16": Column(f"{name} by which 16% are {state}", units),
        "km_84": Column(f"{name} by which 84% are {state}", units),
        **measured("restricted_mean", f"mean of min({name}, horizon) over all", units),
        **measured("plain_mean", f"plain mean of {name} over the {state}", units),
        "n": count("good runs, or the bodies pooled from them"),
        "n_censored": count(f"those that were never {state}"),
        **_horizon_column(units),
    }
    of_bodies = name in sample.measures and not sample.measures[name].first

    def statistic(cell: ConfigurationRuns) -> dict[str, Any]:
        plain = Moments()

        def noted(batch: RunValues) -> RunValues:
            happened = batch.values < NEVER
            plain.add(batch.values[happened], None if batch.run is None else batch.run[happened])
            return batch

        batches = Pieces(lambda: (times(sample, runs) for runs in cell))
        curve = curve_of(map(noted, batches))
        horizon = horizon_of(cell, curve.n_censored, plain.high, units)
        early, median, late = (curve.quantile(share, horizon) for share in (0.16, 0.5, 0.84))
        remaining, mean = curve.at(at), curve.restricted_mean(horizon)
        if of_bodies and curve.n:  # The same estimates, with errors by run.
            cut_off = Moments()
            for values, run in batches:
                cut_off.add(np.minimum(values, horizon), run)
            error = float(quantiles(batches, [0.5], n=curve.n)[1][0])
            remaining = remaining[0], count_above(batches, at).error
            median = median[0], error if error < horizon and median[0] >= 0 else math.nan
            mean = mean[0], cut_off.error
        row = {"n": curve.n, "n_censored": curve.n_censored, "horizon": horizon}
        return (row | {"km_16": early[0], "km_84": late[0]}) | with_errors(
            remaining=_until(horizon, at, *remaining),
            km_median=median,
            restricted_mean=mean,
            plain_mean=plain.quoted,
        )

    return _with_t_max(for_each_configuration(sample, columns, statistic, axes), sample)


def planets_left(ds: xr.Dataset, at: Any, options: Options) -> xr.Dataset:
    """See `Accessor.planets_left`."""
    sample = Sample(ds, optional=FOR_T_MAX, each=["t_end"], **options)
    axes = _axis(sample, _losses, at)
    at, dims = axes["time"].values, axes["time"].dims
    columns = {
        **measured("left", "mean number of planets left", dims=dims),
        **measured("whole", "share of runs that have lost none", dims=dims),
        "n_start": Column("mean number of planets at the start"),
        "n": count("good runs"),
        **_horizon_column("yr"),
    }

    def statistic(cell: ConfigurationRuns) -> dict[str, Any]:
        firsts = []

        def losses(runs: RunArrays) -> RunValues:
            time = _loss(sample, runs)
            firsts.append(count_above([RunValues(np.fmin.reduce(time, 1, initial=NEVER))], at).y)
            return RunValues.of(time, ~np.isnan(time))

        left = count_above(map(losses, cell), np.append(at, NEVER / 2))
        if not (n := cell.counts.n_good):
            return {}
        horizon = horizon_of(cell, left.y[-1], float(np.max(at, initial=0)))
        mean, error = (x[:-1].reshape(at.shape) for x in left.per_run(n))
        whole = sum(firsts) / n
        return with_errors(
            left=_until(horizon, at, mean, error),
            whole=_until(horizon, at, whole, np.sqrt(whole * (1 - whole) / n)),
        ) | {"n_start": left.n / n, "n": n, "horizon": horizon}

    return _with_t_max(for_each_configuration(sample, columns, statistic, axes), sample)


INSTABILITY = {
    **measured("f_unstable", "share of runs that became unstable"),
    **measured("median_t_unstable", "time by which half of the runs were unstable", "yr"),
    **measured("median_orbits_unstable", "the same time in each run's t_orbit", "orbits"),
}
"""The columns of `instability_row`."""


def instability_row(cell: ConfigurationRuns) -> dict[str, Any]:
    """A summary's columns on instability, where the sample reads them, after a pass."""
    sample, estimates = cell.sample, {}
    if not {"t_unstable", "n_mergers"} <= set(sample.names):
        return {}
    reads = [name for name in ("t_unstable", "n_mergers", "t_orbit") if name in sample.names]
    timed = "t_orbit" in reads and not any(
        np.isnan(runs["t_orbit"][runs["good"]]).any() for runs in cell.reading("t_orbit")
    )
    for column, units in (("t", "yr"), ("orbits", "orbits"))[: 1 + timed]:
        curve = curve_of(instability(sample, runs, units) for runs in cell.reading(*reads))
        least = limits(cell, units)[0]
        horizon = least if curve.n_censored and least > 0 else math.inf
        k = curve.n - curve.n_censored
        estimates["f_unstable"] = k / (curve.n or math.nan), binomial_error(k, curve.n)
        estimates[f"median_{column}_unstable"] = curve.quantile(0.5, horizon)
    return with_errors(**estimates)
