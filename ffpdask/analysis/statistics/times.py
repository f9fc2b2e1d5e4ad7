"""When things happen: ejections, the first instability, and the loss of planets."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from ffpdask.analysis.estimators.kaplan_meier import KaplanMeier, kaplan_meier_of_pieces
from ffpdask.analysis.estimators.means import Moments
from ffpdask.analysis.estimators.quantiles import quantiles
from ffpdask.analysis.estimators.shares import bin_edges, count_above
from ffpdask.analysis.statistics.columns import Column, count, measured, with_errors
from ffpdask.analysis.statistics.per_configuration import axis, for_each_configuration
from ffpdask.errors import InputError
from ffpdask.samples.bodies import PLANETS, PLANETS_AND_MOONS
from ffpdask.samples.body_arrays import LOST, RunArrays, is_in
from ffpdask.samples.run_values import RunValues
from ffpdask.samples.sample import FOR_T_MAX, ConfigurationRuns, Options, Pieces, Sample
from ffpdask.variables import Outcome

NEVER = 1e300
"""The time of what did not happen. A planet that has collided, or is ruled to stay, is never
ejected: to censor it when its run ends would credit it with the survivors' later ejections."""

_HORIZON = {"horizon": Column("the configuration's t_max", "yr")}

Times = Callable[[Sample, RunArrays], RunValues]


def _ejection(sample: Sample, runs: RunArrays) -> RunValues:
    time, happened = sample.measure(runs, "t_eject")
    among, fate = np.ones(happened.shape, bool), runs["outcome"]
    if "t_eject" in sample.measures:
        among, fate = sample.chosen(runs, PLANETS_AND_MOONS), runs["body_outcome"]
    among &= happened | (fate != Outcome.EJECTED)
    return RunValues.of(np.where(happened, time, NEVER), among, runs["good"])


def instability(sample: Sample, runs: RunArrays) -> RunValues:
    """Each good run's ``t_unstable``. Runs that a format-1 store holds did not record it."""
    time = np.nan_to_num(runs["t_unstable"], nan=NEVER)
    return RunValues.of(time, runs["n_mergers"] >= 0, runs["good"])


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


def _axis(sample: Sample, times: Times, at: Any) -> dict[str, xr.Variable]:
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
            last = np.fmax(last, cell.t_max or math.nan)
        at = bin_edges(float(np.fmin(first, last / 10)), float(last), 200, log=True)
    return axis("time", at, "yr")


def _horizon(cell: ConfigurationRuns, n_censored: int, latest: float) -> float:
    if math.isnan(cell.t_max) and n_censored:
        raise InputError(
            "Some runs outlast the dataset's t_max, as after a join of stores, and their own is "
            "not known. Open the stores with ffpdask.open, and keep the variable study_t_max."
        )
    return latest if math.isnan(cell.t_max) else cell.t_max


def _until(horizon: float, at: np.ndarray, value: Any, error: Any) -> tuple[Any, Any]:
    """Nothing is known after ``t_max``, unless nothing was left."""
    known = (at <= horizon * (1 + 1e-9)) | (value == 0)
    return np.where(known, value, np.nan), np.where(known, error, np.nan)


def _with_t_max(result: xr.Dataset, sample: Sample) -> xr.Dataset:
    longest = np.fmax.reduce(result["horizon"].values, None, initial=math.nan)
    return result.assign_attrs(
        t_max=float(longest if longest > 0 else sample.ds.attrs.get("t_max", math.nan))
    )


def ejection_times(ds: xr.Dataset, at: Any, options: Options) -> xr.Dataset:
    """See `Accessor.ejection_times`."""
    sample = Sample(ds, ["t_eject", "t_end"], optional=FOR_T_MAX, **options)
    return _waiting(sample, _ejection, at, "t_eject", "ejected")


def instability_times(ds: xr.Dataset, at: Any, options: Options) -> xr.Dataset:
    """See `Accessor.instability_times`."""
    sample = Sample(ds, ["t_unstable", "n_mergers"], optional=FOR_T_MAX, **options)
    return _waiting(sample, instability, at, "t_unstable", "unstable")


def _waiting(sample: Sample, times: Times, at: Any, name: str, state: str) -> xr.Dataset:
    axes = _axis(sample, times, at)
    at = axes["time"].values
    columns = {
        **measured("remaining", f"share not yet {state}", dims=axes["time"].dims),
        **measured("km_median", f"time by which half are {state}", "yr"),
        **measured("restricted_mean", f"mean of min({name}, t_max) over all", "yr"),
        **measured("plain_mean", f"plain mean of {name} over the {state}", "yr"),
        "n": count("good runs, or the bodies pooled from them"),
        "n_censored": count(f"those that were never {state}"),
    }

    def statistic(cell: ConfigurationRuns) -> dict[str, Any]:
        plain = Moments()

        def noted(batch: RunValues) -> RunValues:
            happened = batch.values < NEVER
            plain.add(batch.values[happened], None if batch.run is None else batch.run[happened])
            return batch

        batches = Pieces(lambda: (times(sample, runs) for runs in cell))
        curve = curve_of(map(noted, batches))
        horizon = _horizon(cell, curve.n_censored, plain.high)
        remaining, median, mean = curve.at(at), curve.median(), curve.restricted_mean(horizon)
        if name in sample.measures and curve.n:  # The same estimates, with errors by run.
            cut_off = Moments()
            for values, run in batches:
                cut_off.add(np.minimum(values, horizon), run)
            error = float(quantiles(batches, [0.5], n=curve.n)[1][0])
            remaining = remaining[0], count_above(batches, at).error
            median = median[0], error if error < horizon else math.nan
            mean = mean[0], cut_off.error
        return with_errors(
            remaining=_until(horizon, at, *remaining),
            km_median=median,
            restricted_mean=mean,
            plain_mean=plain.quoted,
        ) | {"n": curve.n, "n_censored": curve.n_censored, "horizon": horizon}

    return _with_t_max(for_each_configuration(sample, columns | _HORIZON, statistic, axes), sample)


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
        horizon = _horizon(cell, left.y[-1], float(np.max(at, initial=0)))
        mean, error = (x[:-1].reshape(at.shape) for x in left.per_run(n))
        whole = sum(firsts) / n
        return with_errors(
            left=_until(horizon, at, mean, error),
            whole=_until(horizon, at, whole, np.sqrt(whole * (1 - whole) / n)),
        ) | {"n_start": left.n / n, "n": n, "horizon": horizon}

    return _with_t_max(for_each_configuration(sample, columns | _HORIZON, statistic, axes), sample)
