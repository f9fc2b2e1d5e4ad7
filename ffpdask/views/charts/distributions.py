"""The chart of a speed's or a time's distribution, with a curve for each configuration."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from ffpdask.analysis.estimators.shares import bin_edges
from ffpdask.views.charts.model import Axis, Band, Chart, Key, Legend, Line, Points
from ffpdask.views.colors import INK
from ffpdask.views.labels import axis_label, shorten, symbol, units_of
from ffpdask.views.scan import ScanData

QUANTITIES = ("v_kick", "v_inf", "t_eject")
"""Those that are shown together. `with_shown_time` gives a study of many bodies its own time."""
TIMES = ("t_eject", "t_unbound")
ALL_QUANTITIES = (*QUANTITIES, "t_unbound")
KINDS = ("density", "survival")
_SURVIVAL_POINTS = 200
_TAIL_POINTS = 240
_ENDS = (0.0, 0.005, 1.0)
_EDGE = 20
"""With so many events in its last two bins, a sample ends at an edge and not by chance."""


@dataclass(frozen=True)
class Look:
    """How a distribution is drawn; `Plots.distribution` documents most of the fields.

    Attributes
    ----------
    steps
        Whether a density is a histogram's steps, or a line through its bins, which hides less.
    most_envelopes
        How many of the curves get their envelope.
    """

    kind: str = "density"
    log_x: bool = True
    log_y: bool = True
    bins: int = 40
    envelope: bool = False
    tail: bool = False
    threshold: float | None = None
    errors: bool = False
    steps: bool = True
    most_envelopes: int = 40


def fitting_bins(scans: Sequence[ScanData], most: int = 40) -> int:
    """As many bins as the largest sample can fill."""
    counts = [int(scan.ask("quantiles", "v_inf", _ENDS)["n"].max()) for scan in scans]
    return int(np.clip(0.8 * np.sqrt(max(counts, default=0)), 8, most))


def span(scans: Sequence[ScanData], name: str, log: bool) -> tuple[float, float]:
    """A range that reaches the largest value. A linear one starts at zero.

    A logarithmic one for ``v_inf`` leaves out the few planets that barely escape, whose speeds
    reach toward zero and would take up half of the axis.
    """
    rows = [scan.ask("quantiles", name, _ENDS)[name].values for scan in scans]
    found = np.concatenate([np.empty((0, len(_ENDS))), *rows])
    least, bulk, most = found[found[:, -1] > 0].T
    if not most.size:
        least = bulk = most = np.array([1e2, 1e6] if name in TIMES else [1.0, 30.0])
    stragglers = name == "v_inf" and least.min() < bulk.min() / 2
    start = 0.9 * bulk.min() if stragglers else least.min()
    low, high = bin_edges(start if log else 0.0, most.max(), 1, log=log)
    return float(low), float(high)


def distribution_chart(
    scans: Sequence[ScanData], name: str, look: Look, limits: tuple[float, float] | None = None
) -> Chart:
    """The curves of some scans on shared bins, by default over their `span`.

    Provisional ones are dashed.
    """
    limits = limits or span(scans, name, look.log_x)
    results = [(scan, _statistic(scan, name, look, limits)) for scan in scans]
    y = _y_axis(name, look, [result for _, result in results])
    drawn = [curve for scan, result in results for curve in _curves(scan, result, name, look, y)]
    curves = [line for line, _, _ in drawn]
    guides = [mark for scan in scans for mark in _envelopes(scan, name, look, y)]
    x = Axis.around(
        axis_label(name), [np.array(limits), *(g.x for g in guides)], log=look.log_x, pad=0.025
    )
    fits = [line for scan in scans for line in _tails(scan, name, look, limits)]
    keys = [key for _, _, key in drawn if key is not None]
    keys += [replace(line.key, color=INK) for line in (*guides[:1], *fits[:1])]
    if look.threshold is not None:
        guides.append(Line.upright(look.threshold, y, "threshold", INK))
        keys.append(guides[-1].key)
    return Chart(
        f"P({'> ' * (look.kind == 'survival')}{symbol(name)})",
        x.from_zero(),
        y,
        bands=[band for _, band, _ in drawn if look.errors],
        lines=[*guides, *curves, *fits],
        points=[_alone(line) for line in curves if not look.steps],
        legend=Legend(keys, _heading(scans)),
        note="" if any(np.isfinite(line.y).any() for line in curves) else why_empty(scans),
        footnote=_left_out(scans, name, limits[0]),
        subject=" ".join(scan.name for scan in scans[:1]),
        provisional=any(result["provisional"].any() for _, result in results),
    )


def value_legend(scans: Sequence[ScanData], *others: Key) -> Legend:
    """A line in the colour of each value of some scans, then any other keys."""
    keys = [_key(scan, i, "solid") for scan in scans for i in range(len(scan.values))]
    return Legend([*filter(None, keys), *others], _heading(scans))


def _key(scan: ScanData, i: int, dash: str, remark: str = "") -> Key | None:
    """None for the one configuration of a study without scans, which needs no name."""
    label, brief = scan.long_names[i] + remark, shorten(scan.names[i]) * bool(scan.field)
    return None if label == "system" else Key(label, scan.colors[i], dash, brief=brief)


def _heading(scans: Sequence[ScanData]) -> str:
    return scans[0].heading if len(scans) == 1 and scans[0].field else ""


def distribution_table(scans: Sequence[ScanData], name: str, look: Look) -> pd.DataFrame:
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
        rows.insert(4, "x_units", units_of(name))
        rows[f"{look.kind}_units"] = result[look.kind].attrs["units"]
        parts.append(rows)
    return pd.concat(parts) if parts else pd.DataFrame()


def tail_fits(scan: ScanData, name: str, limits: tuple[float, float]) -> xr.Dataset:
    """Each configuration's tail fit, without the bootstrap, and its curves across a range."""
    at = tuple(np.geomspace(max(limits[0], limits[1] / 30), limits[1], _TAIL_POINTS))
    return scan.ask("tail", name, bootstrap=0, at=at)


def is_per_dex(name: str, look: Look) -> bool:
    """Ejection times cover five decades, over which a density per year shows nothing."""
    return name in TIMES and look.log_x


def _statistic(scan: ScanData, name: str, look: Look, limits: tuple[float, float]) -> xr.Dataset:
    if look.kind == "survival":
        at = tuple(bin_edges(*limits, _SURVIVAL_POINTS, log=look.log_x))
        return scan.ask("survival", name, at=at)
    per_dex = is_per_dex(name, look)
    return scan.ask("density", name, bins=look.bins, range=limits, log=look.log_x, per_dex=per_dex)


def _curves(
    scan: ScanData, result: xr.Dataset, name: str, look: Look, axis: Axis
) -> Iterator[tuple[Line, Band, Key | None]]:
    x, counts = result[name].values, result["n_events"].values
    rows, errors = result[look.kind].values.copy(), result[f"{look.kind}_err"].values
    low, high = rows - errors, rows + errors
    if look.log_y:
        for y, n_events in zip(rows, counts, strict=True):
            last = max(np.flatnonzero(n_events), default=0)
            y[y == 0] = np.nan
            # A sparse tail has gaps and just stops. The curve comes down only at a real edge.
            if look.kind == "density" and n_events[: last + 1][-2:].sum() >= _EDGE:
                y[last + 1 : last + 2] = axis.limits[0] * 1e-12
    if look.kind == "density" and look.steps:
        x = np.column_stack([result["left"].values, result["right"].values]).ravel()
        rows, low, high = (part.repeat(2, axis=-1) for part in (rows, low, high))
    facts = zip(result["provisional"].values, result["n"].values, strict=True)
    for i, (provisional, n) in enumerate(facts):
        remark = " (provisional)" if provisional else "" if n else " (no ejections)"
        dash = "dashed" if provisional else "solid"
        line = Line(x, rows[i], scan.long_names[i] + remark, scan.colors[i], dash, scan.width)
        yield line, Band(x, low[i], high[i], line.color), _key(scan, i, dash, remark)


def _alone(line: Line) -> Points:
    """The points of a line that have no neighbour, and so would not be seen."""
    known = np.pad(np.isfinite(line.y), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    return Points(line.x[alone], line.y[alone], line.label, line.color, size=3.5)


def _tails(scan: ScanData, name: str, look: Look, limits: tuple[float, float]) -> Iterator[Line]:
    if not look.tail or name in TIMES:
        return
    fits = tail_fits(scan, name, limits)
    largest = scan.ask("quantiles", name, _ENDS)[name].values[:, -1]
    x = fits[name].values
    for y, top in zip(fits[look.kind].values, largest, strict=True):
        if (shown := np.isfinite(y) & (x <= top)).any():
            yield Line(x[shown], y[shown], "power-law tail fit", INK, width=1.2)


def _envelopes(scan: ScanData, name: str, look: Look, y: Axis) -> Iterator[Line]:
    if not look.envelope or name in TIMES:
        return
    speeds = scan.ask("envelope")["v_max"].values
    known = np.flatnonzero(speeds > 0)[::-1]
    shared = len(known) > 1 and np.ptp(speeds[known]) == 0
    known = known[:: 2 if len(known) > look.most_envelopes else 1][: look.most_envelopes]
    label = f"analytic envelope of {symbol('v_inf')}"
    for i in known[:1] if shared else known:
        yield Line.upright(speeds[i], y, label, INK if shared else scan.colors[i], "dotted", 2)


def _y_axis(name: str, look: Look, results: Sequence[xr.Dataset]) -> Axis:
    per = "dex" if is_per_dex(name, look) else units_of(name)
    label = f"{symbol('P')}({symbol(name)}) (per {per})"
    label = label if look.kind == "density" else "share of ejections above"
    heights = [result[look.kind].values for result in results]
    if look.errors:
        heights += [(r[look.kind] + r[f"{look.kind}_err"]).values for r in results]
    if look.log_y and not any((y > 0).any() for y in heights):
        heights = [np.array([1e-3, 1])]
    return Axis.around(label, [*heights, np.zeros(1)], log=look.log_y).from_zero()


def _left_out(scans: Sequence[ScanData], name: str, low: float) -> str:
    cut = [s for s in scans if (s.ask("quantiles", name, _ENDS)[name].values[:, 0] < low).any()]
    counts = [scan.ask("exceedance", name, low) for scan in cut]
    n = sum(int((count["n"] - count["n_events"]).sum()) for count in counts)
    return f"← {n:,} more, counted in the totals" if n else ""


def why_empty(scans: Sequence[ScanData]) -> str:
    """Why some scans have no ejection to show."""
    if not scans:
        return "No values are chosen"
    table = pd.concat([scan.ask("table") for scan in scans])
    if not table["n"].sum():
        return "No runs have finished yet"
    if not table["n_good"].sum():
        return "No runs pass the quality cut"
    return "No ejections yet" if table["provisional"].any() else "No ejections"
