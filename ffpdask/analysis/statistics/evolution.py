"""An ensemble's orbits against time, and at one time."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ffpdask.analysis.estimators.bands import Bands
from ffpdask.analysis.statistics.columns import Column, count, measured, with_errors
from ffpdask.analysis.statistics.fastest_and_survivors import (
    check_length,
    host_places,
    joined,
    labelled,
)
from ffpdask.analysis.statistics.per_configuration import axis, for_each_configuration, numbers_in
from ffpdask.errors import InputError
from ffpdask.formatting import listed
from ffpdask.samples.body_arrays import STAYED, RunArrays, is_in
from ffpdask.samples.measures import AT_A_TIME
from ffpdask.samples.sample import ENDED_BY_THEN, ConfigurationRuns, Options, warn_of_bias
from ffpdask.samples.seed_counts import NOTABLE_SHARE
from ffpdask.samples.snapshots import Snapshots

_MEANINGS = {
    "a": "semi-major axis",
    "e": "eccentricity",
    "inc": "inclination",
    "m": "mass",
    "period_ratio": "next period out over the body's own",
}
_ELEMENTS = ("a", "e", "inc", "omega", "node", "mean_anomaly", "m")


def evolution(ds: xr.Dataset, q: Any, by_body: bool, options: Options) -> xr.Dataset:
    """See `Accessor.evolution`."""
    snapshots = Snapshots(ds, ["e", "inc"], **options)
    sample, levels = snapshots.sample, axis("q", q, "1")
    q = np.atleast_1d(levels["q"].values)
    if not np.all((q >= 0) & (q <= 1)):
        raise InputError(f"Quantiles must lie between 0 and 1, not {q.tolist()}.")
    axes: dict[str, Any] = axis("time", snapshots.time, snapshots.units) | axis("q", q, "1")
    if by_body:
        axes["body"] = np.array(snapshots.names, object)
        sample.frame = sample.frame.drop_vars("body", errors="ignore")
    dims = ("time", *["body"] * by_body)
    columns = {
        name: Column(f"quantile of the {text}", AT_A_TIME[name].units, dims=(*dims, "q"))
        for name, text in _MEANINGS.items()
    }
    columns |= measured("bound", "mean number of the bodies that are bound", dims=dims)
    columns |= {
        "n_bodies": count("bodies that the quantiles rest on", dims),
        "n_pairs": count("pairs that the period ratios rest on", dims),
        "n_runs": count("runs that were still followed", dims[:1]),
        "f_ended": Column("share of runs that had ended without a snapshot", dims=dims[:1]),
        "f_stopped": Column("share of runs that stop_at had ended", dims=dims[:1]),
        "n": count("good runs used"),
    }
    chosen = np.zeros(len(snapshots.names), bool)

    shape = (len(snapshots.time), len(AT_A_TIME), *[len(snapshots.names)] * by_body)

    def statistic(cell: ConfigurationRuns) -> dict[str, Any]:
        runs = snapshots.runs(cell)
        if not (n := len(runs["position"])):
            return {}
        bound, ends = np.zeros((3, shape[0], *shape[2:])), np.zeros((2, shape[0]))
        with Bands(shape, sample.piece * len(snapshots.names)) as bands:
            for times, block in snapshots.blocks(cell, runs):
                n_times = len(snapshots.time[times])
                bands.add(_values(block, n_times, by_body), first=not times.start)
                bound[:, times] += _sums_of_bound(block, n_times, by_body)
                marks = [~block["followed"], ~block["followed"] & block["stopped"]]
                ends[:, times] += np.reshape(marks, (2, -1, n_times)).sum(axis=1)
                chosen[block["body_chosen"].any(axis=0)] = True
            values, counts = bands.quantiles(q)
        if ends[0].max() > NOTABLE_SHARE * n:
            sample.caution(f"{ENDED_BY_THEN} f_ended is their share at each time.")
        with np.errstate(invalid="ignore", divide="ignore"):
            # A stop comes just when bodies are about to be lost, so the rest would count too many.
            mean = (bound[1] / bound[0]).T * np.where(ends[1] > 0, np.nan, 1)
            error = np.sqrt(np.maximum((bound[2] / bound[0]).T - mean**2, 0) / (bound[0].T - 1))
        row = dict(zip(AT_A_TIME, np.moveaxis(values, 1, 0), strict=True))
        row |= {"n_bodies": counts[:, 0], "n_pairs": counts[:, -1], "n_runs": n - ends[0], "n": n}
        row |= {"f_ended": ends[0] / n, "f_stopped": ends[1] / n}
        return row | with_errors(bound=(mean.T, error.T))

    result = for_each_configuration(sample, columns, statistic, axes)
    result = result.isel(body=np.flatnonzero(chosen)) if by_body else result
    return result.squeeze([d for d, x in (("q", levels["q"]), ("time", ds["time"])) if not x.ndim])


def _values(block: RunArrays, n_times: int, by_body: bool) -> np.ndarray:
    """On (time, measure, body, run), or with the last two as one. NaN does not count."""
    found = [measure.of(block, block["body_chosen"]) for measure in AT_A_TIME.values()]
    values = np.stack([np.where(counts, values, np.nan) for values, counts in found], axis=1)
    values = np.moveaxis(values.reshape(-1, n_times, *values.shape[1:]), 0, -1)
    return values if by_body else values.reshape(n_times, len(found), -1)


def _sums_of_bound(block: RunArrays, n_times: int, by_body: bool) -> np.ndarray:
    """At each time: the runs that know how many bodies are bound, that number, and its square."""
    chosen, followed = block["body_chosen"], block["followed"]
    # A run that ended early has no more snapshots, but it is known to keep its bodies.
    kept = ~followed & ~block["stopped"] & (block.get("ended_early", 0) > 0)
    bound = chosen & (block["body_bound"] | kept[:, None] & is_in(block["body_outcome"], STAYED))
    known = (followed | kept)[:, None] & chosen if by_body else followed | kept
    number = (bound if by_body else bound.sum(axis=1)) * known.astype(int)
    return np.reshape([known, number, number**2], (3, -1, n_times, *known.shape[1:])).sum(axis=1)


def snapshot_at(snapshots: Snapshots, time: Any) -> int:
    """The place of a time, forgiving the rounding of one that was typed. By default, the last."""
    if time is None:
        return int(snapshots.time.argmax())
    if snapshots.units == "orbits" and isinstance(time, str):
        time = time.removesuffix("orbits").strip()
    wanted = numbers_in(time, "1" if snapshots.units == "orbits" else "yr", "time")
    if wanted.ndim or not np.isfinite(wanted):
        raise InputError(f"Give one time, in {snapshots.units}, not {time!r}.")
    nearest = np.argsort(np.abs(snapshots.time - wanted))[:2]
    if not math.isclose(snapshots.time[nearest[0]], float(wanted), rel_tol=1e-5):
        near = listed((f"{t:.6g}" for t in np.sort(snapshots.time[nearest])), last="or")
        raise InputError(f"There is no snapshot at {wanted:g} {snapshots.units}. Try {near}.")
    return int(nearest[0])


def orbits(ds: xr.Dataset, time: Any, n: int, options: Options) -> pd.DataFrame:
    """See `Accessor.orbits`."""
    check_length(n)
    at = snapshot_at(Snapshots(ds, _ELEMENTS, **options), time)
    snapshots = Snapshots(ds.isel(time=at, missing_dims="ignore"), _ELEMENTS, **options)
    sample = snapshots.sample
    places = np.arange(math.prod(sample.shape)).reshape(sample.shape)
    parts, biased = [], np.zeros(sample.shape, bool)
    counts = dict.fromkeys(("n_good", "n_runs", "n_ended"), 0)
    for cell in sample:
        for _, block in snapshots.blocks(cell, snapshots.runs(cell, n)):
            kept = (block["body_chosen"] & block["body_orbiting"]).nonzero()
            counts["n_runs"] += len(block["seed"])
            counts["n_ended"] += int(np.count_nonzero(~block["followed"]))
            host = host_places(sample, block["body_place_now"][kept], block["body_orbits"][kept])
            part = {name: block[f"body_{name}"][kept] for name in (*_ELEMENTS, "period")}
            part |= {"cell": np.full(len(host), places[cell.index]), "seed": block["seed"][kept[0]]}
            parts.append(part | {"body": kept[1], "host": host})
        biased[cell.index] = cell.counts.biased
        counts["n_good"] += cell.counts.n_good
    warn_of_bias(sample, biased)
    if counts["n_ended"] > NOTABLE_SHARE * counts["n_runs"]:
        sample.caution(ENDED_BY_THEN)
    table = labelled(sample, joined(parts, ["cell", "seed", "body", "host", *_ELEMENTS, "period"]))
    table.attrs = counts | {"time": float(snapshots.time[0]), "time_units": snapshots.units}
    return table
