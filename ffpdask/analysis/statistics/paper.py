"""Set a store's statistics beside those that Kramer & Profumo (2026) quote."""

import json
import math
from decimal import Decimal
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ffpdask.analysis.estimators.shares import binomial_error
from ffpdask.analysis.statistics import distributions, fastest_and_survivors, scaling
from ffpdask.analysis.statistics.summary import summarise
from ffpdask.errors import InputError
from ffpdask.samples.bodies import lists_many, selected_body
from ffpdask.samples.run_settings import SETTINGS
from ffpdask.samples.sample import Options, Sample
from ffpdask.samples.selection import fixed_fields, with_dimension

PAPER_SEEDS = 10_000
_SETTINGS = ("t_max", "collisions", "elements")
_MOVING = ("m_star", "m_giant", "m_planet", "a_giant", "a_ratio", "e_giant", "e_planet", *SETTINGS)
_EXCEEDANCE = "fraction_v_inf_over_"


def paper_configurations(ds: xr.Dataset) -> dict[tuple[str, float], list[str]]:
    """The selection's configurations that are the paper's, each with the settings that differ."""
    from ffpdask.study import load_study

    if lists_many(ds) or selected_body(ds) not in (None, "planet") or "pool" in ds.coords:
        return {}
    if "outcome" not in ds or not all(_labels_one(ds, axis) for axis in ("parameter", "value")):
        return {}
    try:
        study = load_study(json.loads(ds.attrs["study"]))
    except (KeyError, ValueError):
        return {}
    paper = load_study("paper")
    changed = [n for n in _SETTINGS if getattr(study.settings, n) != getattr(paper.settings, n)]
    if study.settings.t_max_in_orbits:
        changed.append("t_max")
    theirs = {(c.parameter, _rounded(c.value)): c for c in paper.configurations()}
    parameters, values = (np.atleast_1d(ds[dim]).tolist() for dim in ("parameter", "value"))
    shared = {
        (ours.parameter, ours.value): ours.fields
        for ours in study.configurations()
        if (match := theirs.get((ours.parameter, _rounded(ours.value))))
        and _system(ours.fields) == _system(match.fields)
        and ours.parameter in parameters
        and ours.value in values
    }
    if not shared or set(ds["outcome"].dims) - {"parameter", "value", "seed"}:
        return {}
    # After a join, the study is only the first store's.
    names = [name for name in (*next(iter(shared.values())), *SETTINGS) if name in ds]
    stored = fixed_fields(
        ds, [name for name in names if "seed" not in ds[name].dims or name in _MOVING]
    )
    stored = stored.expand_dims([dim for dim in ("parameter", "value") if dim not in stored.dims])
    found = {}
    for (parameter, value), fields in shared.items():
        here = {str(n): float(x) for n, x in stored.sel(parameter=parameter, value=value).items()}
        fixed = {name: x for name, x in fields.items() if isinstance(x, float) and name in here}
        if _system(fixed) == _system({name: here[name] for name in fixed}):
            own = {key: here[name] for name, key in SETTINGS.items() if name in here}
            found[parameter, value] = [key for key in changed if key not in own] + [
                key for key, x in own.items() if x != getattr(paper.settings, key)
            ]
    return found


def _labels_one(ds: xr.Dataset, axis: str) -> bool:
    """Whether each label on the axis is one configuration's."""
    if axis not in ds.coords:
        return False
    return ds[axis].dims == () or (ds[axis].dims == (axis,) and ds.indexes[axis].is_unique)


def _rounded(value: float) -> float:
    return float(f"{value:.9g}")


def _system(fields: dict[str, Any]) -> dict[str, Any]:
    """The fields that move point masses."""
    return {
        name: _rounded(value) if isinstance(value, float) else str(value)
        for name, value in fields.items()
        if not name.startswith("r_")
    }


def compare(ds: xr.Dataset, options: Options) -> pd.DataFrame:
    """See `Accessor.compare_with_paper`."""
    with files(__package__).joinpath("paper_values.csv").open(encoding="utf-8") as file:
        table = pd.read_csv(file, comment="#", dtype={"published": str})
    if "outcome" in ds and (extra := set(ds["outcome"].dims) - {"parameter", "value", "seed"}):
        raise InputError(
            f"The paper has one value for each case. Select one entry of `{extra.pop()}`."
        )
    shared = paper_configurations(ds)
    stored = {(scan, _rounded(value)): value for scan, value in shared}
    if shared:
        ds = with_dimension(with_dimension(ds, "value"), "parameter")
    rows = []
    for scan, value, statistic, quoted in table.itertuples(index=False):
        # The paper's only slopes join its lightest giant to its heaviest.
        wanted = [stored.get((scan, v)) for v in ([1.0, 75.0] if math.isnan(value) else [value])]
        row = {"published": float(quoted), "measured": math.nan, "measured_err": math.nan}
        row |= {"sigma": math.nan, "n": 0, "provisional": False}
        if None not in wanted:
            part = ds.sel(parameter=scan, value=wanted)
            row |= _measure(part, statistic, Decimal(quoted), options)
        rows.append(row)
    table = pd.concat([table.drop(columns="published"), pd.DataFrame(rows)], axis=1)
    table.insert(6, "difference_percent", 100 * (table["measured"] / table["published"] - 1))
    table.attrs["changed"] = [key for key in _SETTINGS if any(key in c for c in shared.values())]
    return table


def _measure(part: xr.Dataset, statistic: str, quoted: Decimal, options: Options) -> dict[str, Any]:
    summary = summarise(part, **options)
    first, published = summary.isel(value=0), float(quoted)
    options = {**options, "warn": False}
    n, trials = int(summary["n"].min()), None
    if statistic.startswith("slope_"):
        fit = scaling.scaling(part, statistic.removeprefix("slope_"), None, options)
        value, error = float(fit["endpoint_slope"]), float(fit["endpoint_slope_err"])
    elif statistic.startswith(_EXCEEDANCE):
        threshold = float(statistic.removeprefix(_EXCEEDANCE))
        share = distributions.exceedance(
            Sample(part, ["v_inf"], **options), "v_inf", "v", threshold, 0.95
        )
        value, error, trials = (share[name].item() for name in ("fraction", "fraction_err", "n"))
    elif statistic.startswith("max_"):
        name = statistic.removeprefix("max_")
        top = fastest_and_survivors.fastest(part, 30, name, options)[name].to_numpy()
        value, error = float(first[statistic]), _spread_of_maximum(top)
    else:
        value, error = float(first[statistic]), float(first[f"{statistic}_err"])
        trials = int(first["n_good"]) if statistic == "f_eject" else None
    row = {"measured": value, "measured_err": error, "n": n}
    if not statistic.startswith("max_"):
        # A share of 0 or 1 has no error of its own, so test it with the published share's.
        ours = error if trials is None else binomial_error(published * trials, trials)
        rounding = 10.0 ** int(quoted.as_tuple().exponent) / math.sqrt(12)
        spread = math.hypot(ours, ours * math.sqrt(n / PAPER_SEEDS), rounding)
        row["sigma"] = (value - published) / spread
    return row | {"provisional": bool(summary["provisional"].any())}


def _spread_of_maximum(top: np.ndarray) -> float:
    """The bootstrap's standard deviation, in which the k-th largest leads with weight e^-k."""
    if len(top) < 2:
        return math.nan
    return math.sqrt(np.cov(top, aweights=np.exp(-np.arange(len(top))), ddof=0))
