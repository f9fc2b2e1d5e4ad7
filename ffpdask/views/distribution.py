"""The chart of a speed's or a time's distribution, with a curve for each configuration."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ffpdask.analysis.distributions import bin_edges
from ffpdask.variables import VARIABLES
from ffpdask.views.chart import Axis, Chart, Line
from ffpdask.views.scan import Scan
from ffpdask.views.style import INK, axis_label

QUANTITIES = ("v_kick", "v_inf", "t_eject")
KINDS = ("density", "survival")
_SURVIVAL_POINTS = 200
_TAIL_POINTS = 240
_ENDS = (0.0, 0.005, 1.0)


@dataclass(frozen=True)
class Look:
    """How a distribution is drawn; `Plots.distribution` documents the fields."""

    kind: str
    log_x: bool
    log_y: bool
    bins: int
    envelope: bool
    tail: bool
    threshold: float | None = None


def span(scans: Sequence[Scan], name: str, log: bool) -> tuple[float, float]:
    """A range that reaches the largest value. A linear one starts at zero.

    A logarithmic one for ``v_inf`` leaves out the few planets that barely escape, whose speeds
    reach toward zero and would take up half of the axis.
    """
    rows = [scan.ask("quantiles", name, _ENDS)[name].values for scan in scans]
    found = np.concatenate([np.empty((0, len(_ENDS))), *rows])
    least, bulk, most = found[found[:, -1] > 0].T
    if not most.size:
        least = bulk = most = np.array([1e2, 1e6] if name == "t_eject" else [1.0, 30.0])
    stragglers = name == "v_inf" and least.min() < bulk.min() / 2
    start = 0.9 * bulk.min() if stragglers else least.min()
    low, high = bin_edges(start if log else 0.0, most.max(), 1, log=log)
    return float(low), float(high)


def distribution_chart(scans: Sequence[Scan], name: str, look: Look) -> Chart:
    """The curves of some scans on shared bins. Provisional ones are dashed."""
    limits = span(scans, name, look.log_x)
    curves = [line for scan in scans for line in _curves(scan, name, look, limits)]
    y = _y_axis(name, look, curves)
    uprights = [mark for scan in scans for mark in _envelopes(scan, name, look, y)]
    if look.threshold is not None:
        uprights.append(_upright(look.threshold, y, "threshold", INK, "solid", 1.0))
    fits = [line for scan in scans for line in _tails(scan, name, look, limits)]
    reach = [np.array(limits), *(line.x for line in uprights if line.dash != "solid")]
    x = Axis.around(axis_label(name), reach, log=look.log_x, pad=0.025)
    if not look.log_x:
        x = Axis(x.label, (0.0, x.limits[1]))
    drawn = any(np.isfinite(line.y).any() for line in curves)
    return Chart(
        f"P({name})" if look.kind == "density" else f"P(> {name})",
        x,
        y,
        lines=[*uprights, *curves, *fits],
        note="" if drawn else _why_empty(scans),
        footnote=_left_out(scans, name, limits[0]),
        subject=" ".join(scan.name for scan in scans[:1]),
    )


def distribution_table(scans: Sequence[Scan], name: str, look: Look) -> pd.DataFrame:
    """The numbers behind the curves, with their errors: a row for each bin or point."""
    limits, parts = span(scans, name, look.log_x), []
    for scan in scans:
        result = _statistic(scan, name, look, limits).reset_coords()
        wanted = ["parameter", "label", "body", "left", "right", look.kind, f"{look.kind}_err"]
        wanted += ["low", "high", "n_events", "n", "provisional", "biased"]
        rows = result[[c for c in wanted if c in result]].to_dataframe(["value", name])
        rows = rows.reset_index().rename(columns={name: "x"})
        rows.insert(0, "parameter", rows.pop("parameter"))
        rows.insert(2, "quantity", name)
        rows.insert(4, "x_units", VARIABLES[name].units)
        rows[f"{look.kind}_units"] = result[look.kind].attrs["units"]
        parts.append(rows)
    return pd.concat(parts) if parts else pd.DataFrame()


def tail_fits(scan: Scan, name: str, limits: tuple[float, float]) -> xr.Dataset:
    """Each configuration's tail fit, without the bootstrap, and its curves across a range."""
    at = tuple(np.geomspace(max(limits[0], limits[1] / 30), limits[1], _TAIL_POINTS))
    return scan.ask("tail", name, bootstrap=0, at=at)


def _per_dex(name: str, look: Look) -> bool:
    """Ejection times cover five decades, over which a density per year shows nothing."""
    return name == "t_eject" and look.log_x


def _statistic(scan: Scan, name: str, look: Look, limits: tuple[float, float]) -> xr.Dataset:
    if look.kind == "survival":
        at = tuple(bin_edges(*limits, _SURVIVAL_POINTS, log=look.log_x))
        return scan.ask("survival", name, at=at)
    per_dex = _per_dex(name, look)
    return scan.ask("density", name, bins=look.bins, range=limits, log=look.log_x, per_dex=per_dex)


def _curves(scan: Scan, name: str, look: Look, limits: tuple[float, float]) -> Iterator[Line]:
    result = _statistic(scan, name, look, limits)
    x, rows = result[name].values, result[look.kind].values
    if look.kind == "density":
        x = np.column_stack([result["left"].values, result["right"].values]).ravel()
        rows = rows.repeat(2, axis=-1)
    facts = zip(result["provisional"].values, result["n"].values, strict=True)
    for y, label, color, (provisional, n) in zip(
        rows, scan.long_names, scan.colors, facts, strict=True
    ):
        label += " (provisional)" if provisional else "" if n else " (no ejections)"
        yield Line(x, y, label, color, "dashed" if provisional else "solid", scan.width, True)


def _tails(scan: Scan, name: str, look: Look, limits: tuple[float, float]) -> Iterator[Line]:
    if not look.tail or name == "t_eject":
        return
    fits = tail_fits(scan, name, limits)
    largest = scan.ask("quantiles", name, _ENDS)[name].values[:, -1]
    x, listed = fits[name].values, False
    for y, top in zip(fits[look.kind].values, largest, strict=True):
        if (shown := np.isfinite(y) & (x <= top)).any():
            yield Line(x[shown], y[shown], "power-law tail fit", INK, width=1.2, legend=not listed)
            listed = True


def _envelopes(scan: Scan, name: str, look: Look, y: Axis) -> Iterator[Line]:
    if not look.envelope or name == "t_eject":
        return
    speeds = scan.ask("envelope")["v_max"].values
    known = np.flatnonzero(speeds > 0)
    shared = len(known) > 1 and np.ptp(speeds[known]) == 0
    for i in known[:1] if shared else known:
        color = INK if shared else scan.colors[i]
        yield _upright(
            speeds[i], y, "analytic envelope of v_inf", color, "dotted", 2, i == known[0]
        )


def _upright(
    x: float, y: Axis, label: str, color: str, dash: str, width: float, legend: bool = True
) -> Line:
    return Line(np.full(2, x), np.array(y.limits), label, color, dash, width, legend)


def _y_axis(name: str, look: Look, curves: Sequence[Line]) -> Axis:
    per = "dex" if _per_dex(name, look) else VARIABLES[name].units
    label = f"probability per {per}" if look.kind == "density" else "share of ejections above"
    heights = [line.y for line in curves]
    if look.log_y:
        found = any((y > 0).any() for y in heights)
        return Axis.around(label, heights if found else [np.array([1e-3, 1])], log=True)
    return Axis(label, (0.0, Axis.around(label, [*heights, np.zeros(1)]).limits[1]))


def _left_out(scans: Sequence[Scan], name: str, low: float) -> str:
    cut = [s for s in scans if (s.ask("quantiles", name, _ENDS)[name].values[:, 0] < low).any()]
    counts = [scan.ask("exceedance", name, low) for scan in cut]
    n = sum(int((count["n"] - count["n_events"]).sum()) for count in counts)
    return f"← {n:,} more, counted in the totals" if n else ""


def _why_empty(scans: Sequence[Scan]) -> str:
    if not scans:
        return "No values are chosen"
    table = pd.concat([scan.ask("table") for scan in scans])
    if not table["n"].sum():
        return "No runs have finished yet"
    if not table["n_good"].sum():
        return "No runs pass the quality cut"
    return "No ejections yet" if table["provisional"].any() else "No ejections"
