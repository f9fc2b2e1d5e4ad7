"""A row of counts and statistics for each configuration."""

import math
from collections import Counter
from collections.abc import Collection
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from ffpdask.analysis.estimators.means import Moments
from ffpdask.analysis.estimators.shares import Counts, binomial_error
from ffpdask.analysis.statistics import remains, times
from ffpdask.analysis.statistics.columns import Column, count, measured, with_errors
from ffpdask.analysis.statistics.fates import FATES
from ffpdask.analysis.statistics.per_configuration import for_each_configuration
from ffpdask.analysis.statistics.remains import Described
from ffpdask.samples import stops
from ffpdask.samples.bodies import (
    PLANETS_AND_MOONS,
    beyond_the_pair,
    has_body_axis,
    pooled,
)
from ffpdask.samples.body_arrays import STAYED, BodyArrays, RunArrays, is_in
from ffpdask.samples.quality_cut import Cut
from ffpdask.samples.run_values import RunValues
from ffpdask.samples.sample import ConfigurationRuns, Options, Sample
from ffpdask.samples.stops import Reach
from ffpdask.variables import MEASURES, VARIABLES, Outcome, WouldHit

_HITS = {
    "f_would_hit": ("the star or the giant", WouldHit.BOTH),
    "f_would_hit_star": ("the star", WouldHit.STAR),
    "f_would_hit_giant": ("the giant", WouldHit.GIANT),
}
_SHARES = (*_HITS, "f_overlapped")
READ = (
    *MEASURES,
    *("n_ejected", "ejected_body", "planet_error", "method"),
    *("would_hit", "overlapped", "ended_early", "unconfirmed"),
)
"""What a summary reads, where a dataset has it, besides the outcome and the energy error."""


def _columns() -> dict[str, Column]:
    columns = {"n": count("finished runs in the sample")}
    columns |= measured("f_eject", "share of good runs with an ejection")
    for name in MEASURES:
        columns |= _described(name, VARIABLES[name].units)
    columns |= measured("rms_v_inf", "root mean square v_inf", "km/s")
    columns |= measured("mean_ejections", "mean number of ejections per system")
    for name, (whom, _) in _HITS.items():
        columns |= measured(name, f"share of runs in which the planet would have hit {whom}")
    columns |= measured(
        "f_overlapped", "share of runs in which two bodies passed through each other"
    )
    columns["n_good"] = count("runs neither cut nor failed")
    for fate in FATES:
        word = fate.name.lower()
        columns[f"n_{word}"] = count(f"good runs, or pooled bodies, that ended as {word}")
    return columns | {
        "n_failed": count("runs that failed"),
        "n_cut": count("runs cut for their errors"),
        "n_other_first": count("good runs in which the first to leave was not the planet"),
        "n_ended_early": count("good runs stopped by an early ending"),
        "n_large_planet_error": count("runs kept although planet_error is over its usual limit"),
        "n_unknown_planet_error": count("good runs whose planet_error was not measured"),
        "n_pending": count("runs not yet finished"),
        "n_waiting": count("finished runs left out until every earlier seed has finished"),
        "n_seeds": count("seeds asked for, within the selection"),
        "n_cut_planet": count("runs cut for their planet_error alone"),
        "n_undecided": count("good runs that had lost nothing when t_max stopped them"),
        "n_unconfirmed": count("ejections that t_max came too soon to confirm"),
        "n_stopped": count("good runs that stop_at ended"),
        "n_censored": count("those runs, or pooled bodies, that were stopped without an ejection"),
    }


def _described(name: str, units: str) -> dict[str, Column]:
    columns = measured(f"mean_{name}", f"mean {name}", units)
    columns |= measured(f"median_{name}", f"median {name}", units)
    return columns | {f"max_{name}": Column(f"largest {name}", units)}


COLUMNS = _columns()
_OF_A_POOL = {
    **measured("f_eject", "share of the pooled bodies that were ejected"),
    "n_bodies": count("bodies pooled from the good runs"),
}
UNBOUND = _described("t_unbound", "yr") | {
    "n_without_t_unbound": count("good runs whose ejections have no t_unbound on record")
}
"""The columns that only a study of many bodies has, for one body as for all."""
_OF_THE_FIRST_EJECTION = ("f_eject", "rms_v_inf", *(f"_{n}" for n in (*MEASURES, "t_unbound")))


def summarise(ds: xr.Dataset, **options: Unpack[Options]) -> xr.Dataset:
    """Counts and statistics for each configuration; see `Accessor.summary`."""
    pool, many = pooled(ds) is not None, has_body_axis(ds) and "body_outcome" in ds
    beyond, stopping = beyond_the_pair(ds), bool(ds.attrs.get("stop_at"))
    many = many and beyond and BodyArrays(ds).has_roles
    columns = COLUMNS | (_OF_A_POOL if pool else {}) | (remains.COLUMNS if many else {})
    columns |= (UNBOUND if beyond else {}) | (times.INSTABILITY if stopping else {})
    optional = [*READ, *remains.READ * many, *["t_unstable", "n_mergers", "t_orbit"] * stopping]
    optional += ["t_unbound"] * times.records_t_unbound(ds)
    each = remains.EACH * (many or pool)
    sample = Sample(ds, optional=optional, each=each, reach=Reach.STOP, **options)
    # Where the first body is on the axis, no number stands for "the planet".
    planet = None if "body_m_start" in ds or pool else 2
    return for_each_configuration(
        sample, columns, lambda cell: _summarise(cell, planet, pool=pool, many=many)
    )


def _summarise(
    cell: ConfigurationRuns, planet: int | None, *, pool: bool, many: bool
) -> dict[str, Any]:
    sample, counts, ejected = cell.sample, Counter[str](), Counts()
    names = [n for n in (*MEASURES, "t_unbound") if n in sample.measures or n in sample.names]
    timed = beyond_the_pair(sample.ds)
    kept, cut = {name: Described() for name in names}, {name: Moments() for name in names}
    squares, ejections = Moments(), Moments()
    left = remains.Remains(cell) if many else None
    for runs in cell:
        good, fate, unconfirmed = runs["good"], runs["outcome"], runs.get("unconfirmed", 0)
        among, per_run = good, runs.get("n_ejected")
        censored = stops.censored(runs, Reach.FIRST_EJECTION)
        if pool:
            fate, unconfirmed = runs["body_outcome"], runs["body_unconfirmed"]
            among = sample.chosen(runs, PLANETS_AND_MOONS) & good[:, None]
            per_run = (among & (fate == Outcome.EJECTED)).sum(axis=1)
            ejected.add_marks(fate == Outcome.EJECTED, among)
            censored = among & runs["stopped"][:, None] & is_in(fate, STAYED)
        counts["n_censored"] += int(np.count_nonzero(censored))
        if timed:
            lacking = times.lacks_t_unbound(runs) if "body_t_unbound" in runs else runs["ejected"]
            counts["n_without_t_unbound"] += int(np.count_nonzero(lacking))
            names = [n for n in names if n != "t_unbound" or not lacking.any()]
        ends = np.bincount(fate[among & ~censored].astype(np.intp), minlength=max(Outcome) + 1)
        counts.update({f"n_{each.name.lower()}": int(ends[each]) for each in FATES})
        counts.update(_count(runs, cell, planet))
        doubtful = among & (fate == Outcome.EJECTED) & (unconfirmed > 0)
        counts["n_unconfirmed"] += int(np.count_nonzero(doubtful))
        for name in names:
            values, counted = sample.measure(runs, name)
            kept[name].take(batch := RunValues.of(values, counted, good))
            if not good.all():
                cut[name].add(*RunValues.of(values, counted, ~good))
            if name == "v_inf":
                squares.add(batch.values**2, batch.run)
        if per_run is not None:
            ejections.add(per_run[good])
        if left:
            left.add(runs)

    tally, n = cell.counts, cell.counts.n_good
    overlaps_unknown = counts.pop("overlaps unknown", 0)
    row: dict[str, Any] = vars(tally) | {key: k for key, k in counts.items() if key not in _SHARES}
    row |= {
        "n_cut": tally.n - n - counts["n_failed"],
        "n_waiting": tally.n_seeds - tally.n_pending - tally.n,
        "biased": tally.biased or any(_moved(kept[name], cut[name]) for name in names),
    }
    rms = math.sqrt(squares.mean)
    row |= with_errors(
        mean_ejections=(ejections.mean, ejections.error),
        rms_v_inf=(rms, squares.quoted[1] / (2 * rms or math.nan)),
    )
    shares = {"f_eject": tally.n_ejected}
    if not cell.settings.collisions:
        shares |= {key: counts[key] for key in _SHARES if key in counts}
    if overlaps_unknown:
        shares.pop("f_overlapped", None)
    row |= with_errors(**{key: (k / n, binomial_error(k, n)) for key, k in shares.items() if n})
    if pool:
        row |= with_errors(f_eject=(ejected.share, ejected.error)) | {"n_bodies": ejected.n}
    for name in names:
        row |= kept[name].row(cell, name)
    if left:
        row |= left.row()
    elif sample.ds.attrs.get("stop_at"):
        row |= times.instability_row(cell)
    return _known_at_the_stop(row, left.decided if left else ()) if tally.n_stopped else row


def _known_at_the_stop(row: dict[str, Any], decided: Collection[str]) -> dict[str, Any]:
    """Without the estimates that stopped runs would falsify. Counts are of what came before."""

    def known(name: str) -> bool:
        if name in ("n_survivors", "n_wide", "n_close"):
            return False
        if name in ("n", "biased", "mean_start", *times.INSTABILITY) or name.startswith("n_"):
            return True
        name = name.removesuffix("_err")
        first = name.endswith(_OF_THE_FIRST_EJECTION) and "_body_" not in name
        return name in decided or (first and not row["n_censored"])

    return {name: value for name, value in row.items() if known(name)}


def _count(runs: RunArrays, cell: ConfigurationRuns, planet: int | None) -> dict[str, int]:
    good, failed = runs["good"], runs["outcome"] == Outcome.FAILED
    marks = {"n_failed": failed}
    if "ejected_body" in runs and planet is not None:
        marks["n_other_first"] = (
            good & (runs["ejected_body"] != 0) & (runs["ejected_body"] != planet)
        )
    if "ended_early" in runs:
        marks["n_ended_early"] = good & (runs["ended_early"] > 0) & ~runs["stopped"]
        if "t_orbit" in runs or not cell.settings.in_orbits:
            lasted = cell.settings.lasted(runs)
            marks["n_undecided"] = good & lasted & is_in(runs["outcome"], STAYED)
    if "planet_error" in runs:
        marks["n_cut_planet"] = ~good & ~failed & cell.sample.cut.energy_passes(runs)
        marks["n_large_planet_error"] = good & ~Cut().planet_passes(runs)
        marks["n_unknown_planet_error"] = good & np.isnan(runs["planet_error"])
    if "would_hit" in runs and not np.isnan(hit := runs["would_hit"][good]).any():
        marks |= {name: hit.astype(np.int8) & int(bits) for name, (_, bits) in _HITS.items()}
    if "overlapped" in runs:  # Runs from before format 3 have none.
        marks["f_overlapped"] = good & (runs["overlapped"] > 0)
        marks["overlaps unknown"] = good & ~(runs["overlapped"] >= 0)
    return {name: int(np.count_nonzero(mark)) for name, mark in marks.items()}


def _moved(kept: Moments, cut: Moments) -> bool:
    """Whether putting the cut runs back would move the mean by more than its error."""
    return cut.n > 0 and abs(cut.mean - kept.mean) * cut.n / (cut.n + kept.n) > kept.error


def tabulate(result: xr.Dataset) -> pd.DataFrame:
    """A result with a row for each configuration, in the study's order and then by value."""
    dims = next(iter(result.data_vars.values())).dims
    sizes = {dim: result.sizes[dim] for dim in dims}
    leading = ["parameter", "value", "label", "body", "pool"]
    names = [name for name in leading if name in result.coords]
    names += [str(dim) for dim in dims if dim not in ("parameter", "value") and _plain(result, dim)]
    # A dimension with no coordinate is not among the variables.
    variables = {dim: result[dim].variable for dim in dims} | dict(result.variables)
    table = pd.DataFrame(
        {
            name: variables[name].set_dims(sizes).values.ravel()
            for name in dict.fromkeys([*names, *result.data_vars])
        }
    )
    if "n_seeds" in result.variables:
        table = table[~(result["n_seeds"].variable.set_dims(sizes).values.ravel() <= 0)]
    if "label" in table and not any(table["label"].fillna("")):
        table = table.drop(columns="label")
    if "parameter" in table and "value" in table:
        table = table.iloc[np.lexsort((table["value"], pd.factorize(table["parameter"])[0]))]
    return table.reset_index(drop=True)


def _plain(result: xr.Dataset, dim: Any) -> bool:
    return not isinstance(result.indexes.get(dim), pd.MultiIndex)
