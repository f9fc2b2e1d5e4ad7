"""Charts of a population: its speeds, its lenses and its microlensing events."""

import numpy as np
import xarray as xr

from ffpdask.views.chart import Axis, Chart, Line
from ffpdask.views.style import CATEGORIES, INK

BLUE, ORANGE = CATEGORIES[:2]
_T_E = Axis("Einstein time t_E (days)", (2e-3, 500.0), log=True)
_RATES = {
    "rate": ("planets", ORANGE, "dotted"),
    "detected": ("planets, detected", ORANGE, "solid"),
    "rate_stars": ("stars", INK, "dotted"),
    "detected_stars": ("stars, detected", INK, "solid"),
}
_NONE = "No ejections"


def population_charts(result: xr.Dataset) -> list[Chart]:
    """Everything that `ffpdask.population.estimate` gives as a curve."""
    return [_speed_chart(result), _lens_chart(result), _rate_chart(result)]


def _speed_chart(result: xr.Dataset) -> Chart:
    """P(v_inf) as steps, each with a bar of one standard error."""
    speed, error = result["v_inf"].values, result["density_err"].values
    density = result["density"].where(result["density"] > 0).values
    edges = np.column_stack([result["v_inf_low"], result["v_inf_high"]])
    seen = np.isfinite(density)
    y = Axis.around("P(v_inf) (s/km)", [density / 2, density + error], log=True)
    ends = [np.maximum(density - error, y.limits[0]), density + error, np.full_like(speed, np.nan)]
    lines = [
        Line(np.repeat(speed, 3), np.column_stack(ends).ravel(), "standard error", BLUE, width=1),
        Line(edges.ravel(), np.repeat(density, 2), "P(v_inf)", BLUE),
    ]
    x = Axis.around("v_inf (km/s)", [edges[seen]], log=True)
    return Chart("Speeds at infinity", x, y, lines=lines, note="" if seen.any() else _NONE)


def _lens_chart(result: xr.Dataset) -> Chart:
    """The mass function, carried to timescales at the typical event's distances and speed."""
    lines = []
    if "dn_dlog_t_e" in result:
        counts = result["dn_dlog_t_e"]
        lines = [Line(result["t_e"].values, counts.where(counts > 0).values, "planets", ORANGE)]
    room = [line.y * factor for line in lines for factor in (1 / 3, 3)]
    y = Axis.around("dN/dlog t_E (per star and dex)", room, log=True)
    return Chart("Lenses by timescale", _T_E, y, lines=lines, note="" if lines else _NONE)


def _rate_chart(result: xr.Dataset) -> Chart:
    """The event rates of planets and stars, before and after the survey's efficiency."""
    rates = {name: result[name] for name in _RATES if name in result}
    top = 3 * max(rate.max().item() for rate in rates.values())
    lowest_peak = min(rate.max().item() or top for rate in rates.values())
    bottom = max(lowest_peak / 1e3, top / 1e12)
    lines = [
        Line(rate["t_e"].values, rate.where(rate > bottom / 10).values, *_RATES[name], legend=True)
        for name, rate in rates.items()
    ]
    y = Axis("events (per source, year and dex)", (bottom, top), log=True)
    return Chart("Microlensing towards the bulge", _T_E, y, lines=lines)
