"""Charts of the extremes: tested tails, censored times, and speeds by Tisserand parameter."""

from dataclasses import replace

import numpy as np
import xarray as xr

from ffpdask import theory
from ffpdask.analysis import TailFit
from ffpdask.views.charts.distributions import Look, distribution_chart, value_legend, why_empty
from ffpdask.views.charts.model import Axis, Band, Chart, Line, Points
from ffpdask.views.colors import ACCENT, INK
from ffpdask.views.labels import axis_label
from ffpdask.views.scan import ScanData, about


def tested_tail_chart(scan: ScanData, name: str, fits: xr.Dataset) -> Chart:
    """The survival function, with a power law only where ``ds.ffp.tail`` has found one."""
    chart = distribution_chart([scan], name, Look("survival"))
    fits, laws = fits.sel(value=scan.values), []
    for i, curve in enumerate(chart.lines):
        if fits["verdict"].values[i] == "power-law tail":
            fit = TailFit(**{k: fits[k].values[i] for k in ("n", "n_tail", "cutoff", "beta")})
            x = curve.x[curve.y > 0]
            laws.append(Line(x, fit.survival(x), "power-law tail", ACCENT, "dashed", 1.6))
    legend = replace(chart.legend, keys=[*chart.legend.keys, *(law.key for law in laws[:1])])
    return replace(chart, lines=[*chart.lines, *laws], legend=legend)


def waiting_chart(scan: ScanData, *, errors: bool) -> Chart:
    """The Kaplan–Meier curves."""
    times = scan.ask("ejection_times", scan.time_name)
    x, rows, spread = (times[name].values for name in ("time", "remaining", "remaining_err"))
    curves = list(zip(rows, spread, scan.long_names, scan.colors, strict=True))
    return Chart(
        "Runs without an ejection",
        Axis.around(
            "time (yr)" if scan.time_name == "t_eject" else axis_label("t_unbound"),
            [x],
            log=True,
            pad=0.02,
        ),
        Axis("share not yet ejected", (0.0, 1.03)),
        bands=[Band(x, y - error, y + error, color) for y, error, _, color in curves if errors],
        lines=[Line(x, y, label, color) for y, _, label, color in curves],
        legend=value_legend([scan]),
        note="" if times["n"].any() else "No finished runs",
        **about(scan),
    )


def tisserand_chart(scan: ScanData) -> Chart:
    """The mean and the largest v_inf in bins of the Tisserand parameter, under any strict bound."""
    bins = int(np.clip(scan.ask("summary")["n_ejected"].max() // 30, 1, 8))
    result, points = scan.ask("by_tisserand", bins=bins), []
    for i, (label, color) in enumerate(zip(scan.long_names, scan.colors, strict=True)):
        names = ("tisserand", "mean_v_inf", "mean_v_inf_err", "max_v_inf")
        at, mean, error, most = (result[name].values[i] for name in names)
        points.append(Points(at, mean, label, color, 5.0, bars=(mean - error, mean + error)))
        points.append(Points(at, most, label, color, 6.0, "inverted_triangle", filled=False))
    x = Axis.around("Tisserand parameter", [each.x for each in points])
    y = Axis.around(axis_label("v_inf"), [each.y for each in points]).from_zero()
    lines = [line for line in _strict_bound(scan, x) if (line.y < y.limits[1]).any()]
    missing = "Not measured" if scan.has_ejections else why_empty([scan])
    return Chart(
        "Speeds by Tisserand parameter",
        x,
        y,
        lines=lines,
        points=points,
        legend=value_legend([scan], *(line.key for line in lines)),
        note="" if result["n"].any() else missing,
        **about(scan),
    )


def _strict_bound(scan: ScanData, x: Axis) -> list[Line]:
    """It holds for a circular giant, and is drawn if all the configurations share one."""
    speeds, fields = np.unique(scan.ask("envelope")["v_giant"]), scan.ask("fields")
    if len(speeds) > 1 or "e_giant" not in fields or (fields["e_giant"] != 0).any():
        return []
    parameter = np.linspace(*x.limits, 400)
    u = theory.tisserand_speed(parameter, v_giant=speeds[0])
    bound = theory.strict_bound(u, v_giant=speeds[0])
    return [Line(parameter, bound, "light-giant bound", INK, "dashdot", 1.4)]
