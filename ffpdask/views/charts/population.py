"""Charts of a population: its speeds, its lenses and its microlensing events."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from ffpdask import population, theory
from ffpdask.population.masses import EARTH
from ffpdask.views.charts.model import Axis, Band, Chart, Key, Legend, Line, Points, Tag
from ffpdask.views.colors import ACCENT, CATEGORIES, INK, MUTED
from ffpdask.views.labels import axis_label, symbol, unit_label

BLUE, ORANGE = CATEGORIES[:2]
_PLANETS = (ORANGE, CATEGORIES[3], CATEGORIES[2])
_T_E = Axis(f"{symbol('t_E')} (days)", (2e-3, 500.0), log=True)
_BY_MASS = {
    "observed_per_dex": ("Sumi et al.", CATEGORIES[2]),
    "wide_per_dex": ("bound, but wide", CATEGORIES[4]),
    "ejected_per_dex": ("ejected", ORANGE),
}
_NONE = "No ejections"
_NEXT_TO_NONE = 1e-30

Estimates = Mapping[str, xr.Dataset]
"""Results of `ffpdask.population.estimate`, under the names of their mass functions."""


def population_charts(results: Estimates) -> list[Chart]:
    """Everything that the estimates give as a curve."""
    first = next(iter(results.values()))
    own = first.attrs.get("lenses_from") == "store"  # Separate masses, which make no curve in t_E.
    lenses = _mass_chart(first) if own else _lens_chart(results)
    return [_speed_chart(first), lenses, _rate_chart(results)]


def _colored(results: Estimates) -> list[tuple[str, xr.Dataset, str]]:
    """Of several, the last is that of all the observed planets, and is green in every chart."""
    colors = [*_PLANETS[: max(len(results) - 1, 1)], _PLANETS[-1]]
    return [(*named, color) for named, color in zip(results.items(), colors, strict=False)]


def _speed_chart(result: xr.Dataset) -> Chart:
    """P(v_inf) as steps, in a band of one standard error."""
    density = result["density"].where(result["density"] > 0).values.repeat(2)
    error = result["density_err"].values.repeat(2)
    edges = np.column_stack([result["v_inf_low"], result["v_inf_high"]]).ravel()
    seen, label = np.isfinite(density), f"{symbol('P')}({symbol('v_inf')})"
    return Chart(
        "Speeds at infinity",
        Axis.around(axis_label("v_inf"), [edges[seen]], log=True),
        Axis.around(f"{label} (per km/s)", [density / 2, density + error], log=True),
        bands=[Band(edges, density - error, density + error, BLUE)],
        lines=[Line(edges, density, label, BLUE)],
        note="" if seen.any() else _NONE,
    )


def _mass_chart(result: xr.Dataset) -> Chart:
    """The store's own planets by mass, beside those that are observed."""
    edges = np.column_stack([result["mass_low"], result["mass_high"]]).ravel() / EARTH
    lines = [
        Line(edges, np.maximum(result[name].values, _NEXT_TO_NONE).repeat(2), label, color)
        for name, (label, color) in _BY_MASS.items()
        if name in result and (result[name] > 0).any()
    ]
    seen = [line.y > _NEXT_TO_NONE for line in lines]
    return by_mass_chart("Planets by mass", "planets per star and dex", lines, seen, 3)


def by_mass_chart(title: str, label: str, lines: list[Line], seen: list, room: float) -> Chart:
    """Curves in Earth masses. The axes hold the points ``seen``, and a factor of ``room`` below."""
    x, y = ([getattr(line, k)[at] for line, at in zip(lines, seen, strict=True)] for k in "xy")
    return Chart(
        title,
        Axis.around(f"mass ({unit_label('Mearth')})", x, log=True),
        Axis.around(label, [*y, *(each / room for each in y)], log=True),
        lines=lines,
        legend=Legend([line.key for line in lines], corner="upper right"),
    )


def _lens_chart(results: Estimates) -> Chart:
    """The mass functions, carried to timescales at the typical event's distances and speed."""
    lines = [
        Line(counts["t_e"].values, counts.where(counts > 0).values, name, color)
        for name, result, color in _colored(results)
        if (counts := result.get("dn_dlog_t_e")) is not None
    ]
    room = [line.y * factor for line in lines for factor in (1 / 3, 3)]
    return Chart(
        "Lenses by timescale",
        Axis.around(_T_E.label, [line.x[line.y > 0] for line in lines], log=True),
        Axis.around("lenses per star and dex", room, log=True),
        lines=lines,
        legend=Legend([line.key for line in lines], corner="upper right"),
        note="" if lines else _NONE,
    )


def _rate_chart(results: Estimates) -> Chart:
    """The event rates of planets and stars, before and after the survey's efficiency."""
    stars = next(iter(results.values()))
    kinds = [("stars", INK, stars["rate_stars"], stars["detected_stars"])] + [
        (name, color, result["rate"], result["detected"])
        for name, result, color in _colored(results)
        if "rate" in result
    ]
    peaks = [rate.max().item() for _, _, *rates in kinds for rate in rates]
    top = 3 * max(peaks)
    bottom = max(min(peak or top for peak in peaks) / 1e3, top / 1e12)
    lines = [
        Line(rate["t_e"].values, rate.where(rate > bottom / 10).values, name + what, color, dash)
        for name, color, *rates in kinds
        for rate, what, dash in zip(rates, ("", ", detected"), ("dotted", "solid"), strict=True)
    ]
    keys = [Key(name, color, "solid") for name, color, _, _ in kinds]
    return Chart(
        "Microlensing towards the bulge",
        _T_E,
        Axis("events per source, year and dex", (bottom, top), log=True).extended(0.28),
        lines=lines,
        legend=Legend([*keys, Key("before efficiency", MUTED, "dotted")], corner="upper left"),
    )


def ogle_chart(result: xr.Dataset) -> Chart:
    """The model's stellar events, scaled to the number that OGLE found."""
    ogle = population.ogle_timescales()
    log_t, counts = ogle["log10_t_E_days"].to_numpy(), ogle["events_all_fields"].to_numpy()
    model = result["detected_stars"].where(result["detected_stars"] > 0, drop=True)
    scale = counts.sum() / np.interp(log_t, np.log10(model["t_e"]), model).sum()
    line = Line(model["t_e"].values, scale * model.values, "stars in the model")
    bars = counts - np.sqrt(counts), counts + np.sqrt(counts)
    seen = Points(10**log_t, counts, "OGLE", ACCENT, 5.0, bars=bars)
    return Chart(
        "Stellar events",
        Axis.around(_T_E.label, [seen.x], log=True),
        Axis("events in a bin of 0.14 dex", (0.3, 1000), log=True),
        lines=[line],
        points=[seen],
        legend=Legend([line.key, seen.key], corner="upper left"),
    )


def timescale_chart() -> Chart:
    """Flat and rising mass functions as counts of lenses by timescale, as the paper draws them."""
    y = Axis(f"{symbol('dN')} / dlog {symbol('t_E')} (relative)", (0.1, 1000), log=True)
    marks = {"M⊕": float(theory.einstein_time(EARTH)), "M_Jup": float(theory.einstein_time(1.0))}
    shapes = {
        f"flat in log {symbol('m_planet')}": (population.MassFunction.flat(), "solid"),
        f"∝ {symbol('m_planet^-0.5')}": (population.MassFunction.rising(), "dashed"),
    }
    curves = []
    for (label, (masses, dash)), color in zip(shapes.items(), CATEGORIES, strict=False):
        t_e = theory.einstein_time(np.geomspace(masses.masses[0], masses.masses[-1], 50))
        counts = population.timescale_distribution(t_e, masses)
        counts = counts / population.timescale_distribution(marks["M_Jup"], masses)
        curves.append(Line(t_e, counts, label, color, dash))
    return Chart(
        "Lenses by timescale",
        Axis.around(_T_E.label, [curve.x for curve in curves], log=True),
        y,
        lines=[
            *curves,
            *(Line.upright(at, y, name, MUTED, "dotted") for name, at in marks.items()),
        ],
        tags=[Tag(1.08 * at, y.at(0.06), symbol(name), MUTED) for name, at in marks.items()],
        legend=Legend([curve.key for curve in curves], corner="upper center"),
    )
