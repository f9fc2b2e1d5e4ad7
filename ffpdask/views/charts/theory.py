"""Charts that set the runs against a closed form."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ffpdask import theory
from ffpdask.views.charts.model import Axis, Chart, Key, Legend, Line, Points
from ffpdask.views.colors import CATEGORIES, INK
from ffpdask.views.labels import symbol
from ffpdask.views.scan import ScanData


def kozai_chart(result: xr.Dataset) -> Chart:
    """The result of ``ds.ffp.kozai()`` for one scan, with the theory's curve."""
    names = ("inclination", "e_max_low", "e_max", "e_max_high")
    x, low, middle, high = (result[name].values for name in names)
    angles = np.linspace(0, 90 if np.nanmax(x) <= 95 else 180, 2001)
    curve = Line(angles, np.nan_to_num(theory.kozai_e_max(angles)), "Kozai–Lidov")
    points = []
    for secular, label in ((True, "runs"), (False, "runs, cut short")):
        if (at := (result["applies"].values == secular) & np.isfinite(middle)).any():
            bars = low[at], high[at]
            points.append(
                Points(x[at], middle[at], label, CATEGORIES[0], 7.0, "circle", secular, bars)
            )
    ticks = {angle: f"{angle:g}" for angle in np.linspace(0, angles[-1], 7)}
    across = Axis.around("initial mutual inclination (deg)", [angles])
    return Chart(
        "The highest eccentricity",
        Axis(across.label, across.limits, ticks=ticks),
        Axis("highest eccentricity", (-0.04, 1.06)),
        lines=[curve],
        points=points,
        legend=Legend([curve.key, *(each.key for each in points)], corner="upper left"),
        provisional=bool(result["provisional"].any()),
    )


def envelope_chart(scans: Sequence[ScanData]) -> Chart:
    """The circular envelope against ``e_planet``, with each configuration's fastest kick."""
    e, lines, points = np.linspace(0, 0.95, 1000), [], []
    guides = [
        Key(f"envelope of {symbol('v_inf')}", INK, "solid"),
        Key("strict bound, light giant", INK, "dotted"),
    ]
    for scan, color, marker in zip(scans, CATEGORIES, ("circle", "triangle"), strict=False):
        x = float(scan.ask("fields")["a_ratio"][0])
        v_giant = float(scan.ask("envelope")["v_giant"][0])
        u = theory.encounter_speed(x, e, v_giant=v_giant)
        curves = (
            theory.circular_envelope(x, e, v_giant=v_giant),
            theory.strict_bound(u, v_giant=v_giant),
        )
        lines += [Line(e, y, g.label, color, g.dash) for y, g in zip(curves, guides, strict=True)]
        label = f"largest {symbol('v_kick')}, {symbol('a_ratio')} = {x:g}"
        fastest = scan.ask("summary")["max_v_kick"].values
        points.append(Points(np.array(scan.values), fastest, label, color, 7.0, marker))
    y = Axis.around("speed (km/s)", [line.y for line in lines] + [p.y for p in points]).from_zero()
    return Chart(
        "The envelope",
        Axis.around(symbol("e_planet"), [e]),
        y.extended(0.15),
        lines=lines,
        points=points,
        legend=Legend([*(each.key for each in points), *guides], corner="upper left"),
        provisional=any(scan.provisional for scan in scans),
    )
