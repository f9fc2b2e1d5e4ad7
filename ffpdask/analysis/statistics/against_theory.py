"""What the theory says of each configuration, from its masses and elements."""

import math
from typing import Any

import numpy as np
import xarray as xr

from ffpdask import theory
from ffpdask.analysis.estimators.means import head
from ffpdask.analysis.estimators.quantiles import quantiles
from ffpdask.analysis.statistics.columns import Column, count, measured
from ffpdask.analysis.statistics.per_configuration import for_each_configuration
from ffpdask.samples.body_arrays import RunArrays
from ffpdask.samples.measures import mutual_inclination
from ffpdask.samples.sample import PIECE, ConfigurationRuns, Options, Sample
from ffpdask.samples.selection import body_names, fixed_fields, pooled, selected_body

_ORBIT = ("m_star", "a_giant", "a_ratio", "e_giant", "e_planet")
_SCALES = ("m_star", "m_giant", "m_planet", "a_giant", "a_ratio")
_TILTS = ("inc_giant", "node_giant", "inc_planet", "node_planet")
_SECULAR = ("m_giant", "a_ratio", "e_giant", "a_giant", "m_star")

_KOZAI = {
    "inclination": Column("median initial mutual inclination", "deg"),
    **measured("e_max", "median of the planet's highest eccentricity"),
    "e_max_low": Column("16th percentile of the highest eccentricity"),
    "e_max_high": Column("84th percentile of the highest eccentricity"),
    "e_max_theory": Column("Kozai-Lidov maximum at the median inclination"),
    "difference_percent": Column("e_max over the theory's, less one", "%"),
    "secular_times": Column("median length of a run, in secular timescales"),
    "n_encountered": count("runs whose e_max stopped at a close encounter"),
    "applies": Column("whether most runs lasted a secular time without an encounter", empty=False),
    "n": count("good runs that have an e_max"),
}


def envelope(ds: xr.Dataset) -> xr.Dataset:
    """See `Accessor.envelope`."""
    ds = _with_a_ratio(ds)
    if not set(_ORBIT) <= set(ds) and "body_m_start" in ds:
        ds = ds.assign(dict.fromkeys(_ORBIT, np.nan))
    fields = fixed_fields(ds, _ORBIT)
    m_star, a_giant, x, e_giant, e_planet = (fields[name].values for name in _ORBIT)
    v_giant = theory.orbital_speed(a_giant, m_star=m_star)
    if not _is_the_papers_problem(ds):
        v_giant = v_giant * np.nan
    circular = e_giant == 0
    v_max = np.where(
        circular,
        theory.circular_envelope(x, e_planet, v_giant=v_giant),
        theory.pericentre_envelope(x, e_giant, v_giant=v_giant),
    )
    kind = np.where(np.isnan(v_max), "", np.where(circular, "circular", "pericentre"))
    u = theory.encounter_speed(x, e_planet, v_giant=v_giant)
    strict = np.where(circular, theory.strict_bound(u, v_giant=v_giant), np.nan)
    dims = fields["a_ratio"].dims
    return fields.drop_vars(_ORBIT).assign(
        v_max=(dims, v_max, Column("analytic envelope of v_inf", "km/s").attrs),
        kind=(dims, kind.astype(object), Column("which envelope applies").attrs),
        v_strict=(dims, strict, Column("bound for a light, coplanar giant", "km/s").attrs),
        v_giant=(dims, v_giant, Column("giant's circular speed", "km/s").attrs),
    )


def _is_the_papers_problem(ds: xr.Dataset) -> bool:
    """Whether the statistics are of a planet that one giant scatters."""
    further = any(str(name).startswith("m_") and name not in _SCALES for name in ds.data_vars)
    further |= "body" in ds.dims and not set(body_names(ds)) <= {"star", "giant", "planet"}
    return (selected_body(ds) or pooled(ds) or "planet") == "planet" and not further


def _with_a_ratio(ds: xr.Dataset) -> xr.Dataset:
    """The paper's fields, for a [[body]] study of a star, a giant and a planet."""
    if "a_ratio" in ds or not {"a_planet", "a_giant"} <= set(ds):
        return ds
    return ds.assign(a_ratio=ds["a_planet"] / ds["a_giant"])


def scale_of(sample: Sample, name: str) -> np.ndarray:
    """What a mean should follow in each configuration: the Hill speed or the secular time."""
    ds = _with_a_ratio(sample.ds)
    known = name in ("v_inf", "t_eject") and set(_SECULAR) <= set(ds)
    if not (known and _is_the_papers_problem(ds)):
        return np.full(sample.shape, np.nan)
    fields = fixed_fields(ds, _SECULAR)
    system = {key: sample.per_cell(fields.variables[key]) for key in _SECULAR}
    if name == "t_eject":
        return theory.secular_time(**system)
    return theory.hill_speed(system["m_giant"], a_giant=system["a_giant"], m_star=system["m_star"])


def predicted_slope(field: str, x: np.ndarray, scale: np.ndarray) -> float:
    """The index of `scale_of` along a scan of a mass or an axis; NaN if it is no power law.

    It is found from the configurations, so that fields which move with the scanned one count.
    """
    x, scale = np.log(x[x > 0]), np.log(scale[x > 0])
    if field not in _SCALES or len(np.unique(x)) < 2 or np.isnan(scale).any():
        return math.nan
    line = np.polynomial.polynomial.polyfit(x, scale, 1)
    straight = np.allclose(line[0] + line[1] * x, scale, rtol=0, atol=1e-3)
    return round(float(line[1]), 9) + 0.0 if straight else math.nan


def kozai(ds: xr.Dataset, options: Options) -> xr.Dataset:
    """See `Accessor.kozai`."""
    names = ["e_max", "t_end", "n_encounters", *_TILTS, *_SECULAR]
    return for_each_configuration(Sample(_with_a_ratio(ds), names, **options), _KOZAI, _kozai)


def _kozai(cell: ConfigurationRuns) -> dict[str, Any]:
    rows = (_kozai_columns(runs)[runs["good"] & np.isfinite(runs["e_max"])] for runs in cell)
    e_max, inclination, length, encounters = head(rows, PIECE, width=4).T
    if not len(e_max):
        return {}
    (low, middle, high), errors = quantiles(e_max, [0.16, 0.5, 0.84])
    expected = theory.kozai_e_max(np.median(inclination))
    return {
        "inclination": np.median(inclination),
        "e_max": middle,
        "e_max_err": errors[1],
        "e_max_low": low,
        "e_max_high": high,
        "e_max_theory": expected,
        "difference_percent": 100 * (middle / expected - 1),
        "secular_times": np.median(length),
        "n_encountered": np.count_nonzero(encounters),
        "applies": np.mean((length >= 1) & (encounters == 0)) > 0.5,
        "n": len(e_max),
    }


def _kozai_columns(runs: RunArrays) -> np.ndarray:
    mutual = mutual_inclination(*(runs[name] for name in _TILTS)).round(9)
    length = runs["t_end"] / theory.secular_time(**{name: runs[name] for name in _SECULAR})
    return np.column_stack([runs["e_max"], mutual, length, runs["n_encounters"]])
