"""Charts of what is left of a system: how many planets, for how long, and on which orbits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ffpdask.formatting import printable
from ffpdask.views.charts.distributions import value_legend
from ffpdask.views.charts.model import Axis, Band, Chart, Key, Legend, Line, Points
from ffpdask.views.colors import body_colors
from ffpdask.views.labels import symbol
from ffpdask.views.scan import ScanData, about

MOST_POINTS = 3000
NOT_YET = "No finished runs"

Group = tuple[str, str, pd.DataFrame]
"""A label, a colour and the orbits that have them."""


def planets_left_chart(scans: Sequence[ScanData], *, errors: bool = True) -> Chart:
    """The mean number of planets against time, with a curve for each configuration."""
    lines, bands = [], []
    results = [scan.ask("planets_left") for scan in scans]
    start = min((float(result["time"][0]) for result in results), default=1.0) / 2
    for scan, result in zip(scans, results, strict=True):
        time = np.r_[start, result["time"].values[0], result["time"].values]
        for i, (label, color) in enumerate(zip(scan.long_names, scan.colors, strict=True)):
            left = np.r_[[result["n_start"].values[i]] * 2, result["left"].values[i]]
            error = np.r_[0, 0, result["left_err"].values[i]]
            dash = "dashed" if result["provisional"].values[i] else "solid"
            lines.append(Line(time, left, label, color, dash, scan.width))
            bands.append(Band(time, left - error, left + error, color))
    whole = [to(line.y) for line in lines for to in (np.floor, np.ceil)]
    return Chart(
        f"{_what(scans).capitalize()} left",
        Axis.around("time (yr)", [line.x for line in lines], log=True, pad=0.02),
        Axis.around(f"mean number of {_what(scans)}", whole),
        bands=bands if errors else (),
        lines=lines,
        legend=value_legend(scans),
        note="" if any(np.isfinite(line.y).any() for line in lines) else NOT_YET,
        **about(*scans),
    )


def multiplicity_chart(scans: Sequence[ScanData]) -> Chart:
    """The share of systems that end with each number of planets."""
    points = []
    for scan in scans:
        result = scan.ask("multiplicity")
        n = result["n_left"].values.astype(float)
        for i, (label, color) in enumerate(zip(scan.long_names, scan.colors, strict=True)):
            share, error = result["fraction"].values[i], result["fraction_err"].values[i]
            tips = [
                f"{label}: {100 * y:.3g}% end with {x:g}" for x, y in zip(n, share, strict=True)
            ]
            bars, size = (share - error, share + error), 6.5 if len(n) < 30 else 3.0
            filled = not result["provisional"].values[i]
            points.append(Points(n, share, label, color, size, "circle", filled, bars, tips))
    most = int(max((each.x.max(initial=0) for each in points), default=1))
    ticks = {float(n): str(n) for n in range(most + 1)} if most <= 12 else None
    heights = [each.bars[1] for each in points if each.bars]
    return Chart(
        f"{_what(scans).capitalize()} at the end",
        Axis(f"{_what(scans)} at the end", (-0.5, most + 0.5), ticks=ticks),
        Axis.around("share of systems", [np.zeros(1), *heights], pad=0.04),
        lines=[Line(p.x, p.y, p.label, str(p.color), width=1.2) for p in points],
        points=points,
        legend=value_legend(scans),
        note="" if any(np.isfinite(each.y).any() for each in points) else NOT_YET,
        **about(*scans),
    )


def survivors_chart(scans: Sequence[ScanData]) -> Chart:
    """The a–e plane, coloured by body for one configuration, and else by configuration."""
    count = sum(len(scan.values) for scan in scans)
    found = [scan.ask("survivors", MOST_POINTS // count) for scan in scans]
    if count == 1:
        groups = body_groups(scans[0], found[0])
    else:
        groups = [
            (label, color, rows[rows["value"] == value])
            for scan, rows in zip(scans, found, strict=True)
            for label, color, value in zip(scan.long_names, scan.colors, scan.values, strict=True)
        ]
    shown, total = sum(map(len, found)), sum(int(np.sum(rows.attrs["total"])) for rows in found)
    points = plane_points(groups)
    finished = any(scan.ask("summary")["n_good"].any() for scan in scans)
    return Chart(
        "The survivors' orbits",
        Axis.around(f"final {symbol('a')} (au)", [each.x for each in points], log=True),
        Axis(f"final {symbol('e')}", (-0.02, 1.02)),
        points=points,
        legend=Legend([Key(each.label, str(each.color), marker="circle") for each in points]),
        note="" if shown else "Nothing survives" if finished else NOT_YET,
        footnote=f"the first {shown:,} of {total:,}" * (shown < total),
        **about(*scans),
    )


def colors_of_bodies(scan: ScanData) -> dict[str, str]:
    """Each body's, but for the first of a study that lists it."""
    names = scan.ds.ffp.bodies
    return body_colors(names[1:] if "body_m_start" in scan.ds and len(names) > 1 else names)


def body_groups(scan: ScanData, rows: pd.DataFrame) -> list[Group]:
    """A table of orbits, divided by the colours of its bodies."""
    colors, place = colors_of_bodies(scan), {name: i for i, name in enumerate(scan.ds.ffp.bodies)}
    color_of = rows["body"].map(lambda name: colors.get(name, "#000000"))
    groups = [(_named(part, place), str(c), part) for c, part in rows.groupby(color_of)]
    return sorted(groups, key=lambda group: group[2]["body"].map(place).min())


def plane_points(groups: Sequence[Group]) -> list[Points]:
    """The markers of orbits in the a–e plane."""
    size, alpha = (5.0, 0.8) if sum(len(rows) for *_, rows in groups) < 400 else (3.2, 0.6)
    points = []
    for label, color, rows in groups:
        a, e = rows["a"].to_numpy(), rows["e"].to_numpy()
        bodies = zip(map(printable, rows["body"]), rows["seed"], a, e, strict=True)
        tips = [f"{body}, seed {seed}: {x:.3g} au, e = {y:.2g}" for body, seed, x, y in bodies]
        points.append(Points(a, e, label, color, size, tips=tips, alpha=alpha))
    return points


def on_one_x_axis(charts: Sequence[Chart]) -> list[Chart]:
    """Charts that can be compared by eye."""
    ends = [np.array(chart.x.limits) for chart in charts if not chart.note]
    x = Axis.around(charts[0].x.label, ends, log=charts[0].x.log, pad=0)
    return [replace(chart, x=x) for chart in charts]


def _what(scans: Sequence[ScanData]) -> str:
    chosen = any(scan.body not in (None, "planets") for scan in scans)
    return "bodies" if chosen else "planets"


def _named(rows: pd.DataFrame, place: dict[str, int]) -> str:
    first, *others = sorted(rows["body"].unique(), key=place.__getitem__)
    return printable(f"{first} … {others[-1]}" if others else first)
