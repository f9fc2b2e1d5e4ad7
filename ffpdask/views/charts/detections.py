"""Charts of what a survey would detect, from results of `ffpdask.population.survey_yield`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr
from contourpy import contour_generator

from ffpdask.errors import InputError
from ffpdask.population import known_events, survey_yield
from ffpdask.population.masses import EARTH
from ffpdask.views.charts.model import Axis, Chart, Key, Legend, Line, Points, Tag
from ffpdask.views.charts.population import by_mass_chart
from ffpdask.views.colors import CATEGORIES, INK, MUTED
from ffpdask.views.labels import symbol

Yields = Mapping[str, xr.Dataset]
"""Results under the names of their lenses."""

OBSERVED, OWN = "Sumi et al.", "these ejections"
ENCLOSED = {0.5: 2.6, 0.9: 1.2}
"""The shares of the detections that the contours hold, and their widths."""
_MOTIONS = {2.0: (0.12, "left"), 20.0: (0.6, "right")}
"""Proper motions in mas/yr, with how far up each is named, and how its name is aligned."""
_DAYS_PER_MICROARCSECOND = 365.25e-3
"""The Einstein time at a proper motion of 1 mas/yr."""


def channel_yields(ejections: xr.Dataset, survey: str = "roman") -> tuple[Yields, str]:
    """The yields of all observed planets and of a store's own, and why not if those have none."""
    yields = {OBSERVED: survey_yield("sumi", survey, warn=False)}
    try:
        return yields | {OWN: survey_yield(ejections, survey, warn=False)}, ""
    except InputError as error:
        return yields, str(error)


def detection_charts(yields: Yields) -> list[Chart]:
    """The plane, and the masses."""
    return [plane_chart(yields), mass_chart(yields)]


def _colored(yields: Yields) -> Iterator[tuple[str, xr.Dataset, str]]:
    for name, found in yields.items():
        if found["total"] > 0:
            yield name, found, CATEGORIES[2 if name == OBSERVED else 1]


def plane_chart(yields: Yields) -> Chart:
    """Where the detections lie in t_E and θ_E, with the short events whose θ_E is measured."""
    contours = [line for named in _colored(yields) for line in _contours(*named)]
    events = known_events()
    t_e, t_err, theta, theta_err = events[["t_e", "t_e_err", "theta_e", "theta_e_err"]].to_numpy().T
    bars = theta - theta_err, theta + theta_err
    known = Points(t_e, theta, "known events", INK, 6.0, bars=bars, tips=events["event"].tolist())
    across = np.column_stack([t_e - t_err, t_e + t_err, np.nan * t_e]).ravel()
    x = Axis.around(f"{symbol('t_E')} (days)", [t_e, *(c.x for c in contours)], log=True)
    y = Axis.around(f"{symbol('θ_E')} (µas)", [theta, *(c.y for c in contours)], log=True)
    ends, guides, tags = np.array(x.limits), [], []
    for motion, (height, align) in _MOTIONS.items():
        label, slope = f"{motion:g} mas/yr", motion / _DAYS_PER_MICROARCSECOND
        guides.append(Line(ends, slope * ends, label, MUTED, "dotted", 1.0))
        beside = y.at(height) / slope * (1.2 if align == "left" else 0.85)
        tags.append(Tag(beside, y.at(height), label, MUTED, align))
    keys = [Key(name, color, "solid") for name, _, color in _colored(yields)]
    return Chart(
        f"Detections in {symbol('t_E')} and {symbol('θ_E')}",
        x,
        y,
        lines=[*guides, *contours, Line(across, theta.repeat(3), "error", INK, width=1.3)],
        points=[known],
        tags=tags,
        legend=Legend([*keys, known.key], corner="upper left"),
    )


def _contours(name: str, found: xr.Dataset, color: str) -> Iterator[Line]:
    """Round the smallest regions that hold each share."""
    plane = found["plane"].transpose("theta_e", "t_e")
    heights = np.sort(plane.values, axis=None)[::-1]
    enclosed = np.cumsum(heights) / heights.sum()
    grid = contour_generator(np.log(plane["t_e"]), np.log(plane["theta_e"]), plane.values)
    for share, width in ENCLOSED.items():
        for path in grid.lines(heights[np.searchsorted(enclosed, share)]):
            x, y = np.exp(np.asarray(path)).T
            yield Line(x, y, f"{name}: {share:.0%} of detections", color, width=width)


def mass_chart(yields: Yields) -> Chart:
    """Detections per dex of mass."""
    lines = []
    for name, found, color in _colored(yields):
        mass, counts = found["mass"].values / EARTH, found["by_mass"].values
        half = np.sqrt(mass[1] / mass[0])
        edges = np.column_stack([mass / half, mass * half]).ravel()
        total = float(f"{found['total'].item():.2g}")
        label = f"{name}: {total:,g} in all"
        lines.append(Line(edges, np.maximum(counts, 1e-30).repeat(2), label, color))
    seen = [line.y > 1e-3 * line.y.max() for line in lines]
    chart = by_mass_chart("Detections by mass", "detections per dex", lines, seen, 10)
    return replace(chart, y=chart.y.extended(0.25), note="" if lines else "No detections")
