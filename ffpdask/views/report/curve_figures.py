"""Figures with a curve for each value of one scan."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ffpdask import theory
from ffpdask.analysis import TailFit
from ffpdask.views.report.drawing import finish, legend_above, literal, mark_provisional, panels
from ffpdask.views.report.scan import PANELS, Scan
from ffpdask.views.style import ACCENT, INK, axis_label, sequence

_NO_EJECTIONS = "no ejections"
_GUIDES = 4
_MOST_SHADED = 4
_EDGE = 20
"""With so many events in its last two bins, a sample ends at an edge and not by chance."""


def distributions(scan: Scan) -> Figure:
    """P(v_inf), P(t_eject) and P(v_kick), with the analytic envelopes."""
    scan = scan.thinned()
    figure, axes = panels(3)
    envelope = scan.ds.ffp.envelope()["v_max"].values
    guides = np.flatnonzero(np.isfinite(envelope))[::-1]
    guides = guides[:: 2 if len(guides) > _GUIDES else 1][:_GUIDES]
    colors = sequence(len(envelope))
    events = int(scan.summary["n_ejected"].max())
    bins = int(np.clip(0.6 * np.sqrt(events), 8, 45))
    for ax, name in zip(axes, PANELS, strict=True):
        speed = name != "t_eject"
        symbol = axis_label(name, "1", math=True)
        ax.set_xlabel(axis_label(name, math=True))
        ax.set_ylabel(f"$P$({symbol}) (s/km)" if speed else f"$P$({symbol}) (per dex)")
        if not events:
            finish(ax, empty=_NO_EJECTIONS)
            continue
        # The slowest few ejections reach toward zero, and would take most of a log axis.
        ends = scan.ds.ffp.quantiles(name, [0.01 * (name == "v_inf"), 1], **scan.options)[name]
        span = float(ends.min()), float(ends.max())
        result = scan.ds.ffp.density(name, bins=bins, range=span, per_dex=not speed, **scan.options)
        for row, color in _rows(result):
            if row["n"]:
                _histogram(ax, row, color, steps=len(colors) <= _MOST_SHADED, log=speed)
        for i in guides if speed else ():
            ax.axvline(envelope[i], color=colors[i], ls="--", lw=0.8)
        lowest = float(result["density"].where(result["n_events"] > 0).min())
        highest = float((result["density"] + result["density_err"]).max())
        ax.set_ylim((lowest / 2, highest * 1.5) if speed else (0, highest * 1.05))
        finish(ax, log_x=True, log_y=speed)
    _legend(figure, scan, {"envelope": (INK, "--")} if len(guides) and events else {})
    return mark_provisional(figure, scan.provisional)


def _histogram(ax: Axes, row: xr.Dataset, color: str, *, steps: bool, log: bool) -> None:
    """Steps with their errors; or, as many steps would hide each other, a line through the bins."""
    y, error = row["density"].values.copy(), row["density_err"].values
    edges = np.r_[row["left"], row["right"][-1]]
    if steps:
        ax.stairs(y + error, edges, baseline=y - error, color=color, fill=True, alpha=0.15, lw=0)
    if log and y.any():
        # A sparse tail has gaps and just stops. The curve comes down only at a real edge.
        last = np.flatnonzero(y)[-1]
        gaps = y[:last] if row["n_events"].values[: last + 1][-2:].sum() >= _EDGE else y
        gaps[gaps == 0] = np.nan
    if steps:
        ax.stairs(y, edges, baseline=None, color=color, lw=0.9)
    else:
        filled = np.pad(y > 0, 1)
        alone = filled[1:-1] & ~filled[:-2] & ~filled[2:]
        centres = np.sqrt(edges[1:] * edges[:-1])
        ax.plot(centres, y, color=color, lw=0.8, marker=".", ms=2.5, markevery=alone & log)


def tails_and_times(scan: Scan, tails: xr.Dataset) -> Figure:
    """The survival of v_kick with any power law, Kaplan–Meier curves, and v_inf by Tisserand."""
    scan = scan.thinned()
    figure, (left, middle, right) = panels(3)
    fitted = _survival(left, scan, tails.sel(value=scan.ds["value"].values))

    times = scan.ds.ffp.ejection_times(**scan.options)
    for row, color in _rows(times):
        y, error = row["remaining"], row["remaining_err"]
        middle.plot(times["time"], y, color=color)
        if times.sizes["value"] <= _MOST_SHADED:
            middle.fill_between(times["time"], y - error, y + error, color=color, alpha=0.2, lw=0)
    middle.set(xlabel="time (yr)", ylabel="share not yet ejected", ylim=(0, 1.03))
    finish(middle, log_x=True, empty="" if times["n"].any() else "no finished runs")

    bound = _tisserand(right, scan)
    guides = {"power-law tail": (ACCENT, "--")} if fitted else {}
    _legend(figure, scan, guides | ({"light-giant bound": (INK, ":")} if bound else {}))
    return mark_provisional(figure, scan.provisional)


def _survival(ax: Axes, scan: Scan, tails: xr.Dataset) -> bool:
    result = scan.ds.ffp.survival("v_kick", **scan.options)
    speeds, fitted = result["v_kick"].values, False
    for i, (row, color) in enumerate(_rows(result)):
        seen = row["n_events"] > 0
        ax.plot(speeds, row["survival"].where(seen), color=color)
        if tails["verdict"].values[i] == "power-law tail":
            fit = TailFit(**{k: tails[k].values[i] for k in ("n", "n_tail", "cutoff", "beta")})
            ax.plot(speeds[seen], fit.survival(speeds[seen]), color=ACCENT, ls="--", lw=0.8)
            fitted = True
    ax.set(xlabel=axis_label("v_kick", math=True), ylabel="share of ejections above")
    ax.set_ylim(0.5 / max(int(result["n"].max()), 1), 1.4)
    finish(ax, log_x=True, log_y=True, empty="" if result["n_events"].any() else _NO_EJECTIONS)
    return fitted


def _tisserand(ax: Axes, scan: Scan) -> bool:
    ax.set(xlabel="Tisserand parameter", ylabel=axis_label("v_inf", math=True))
    bins = int(np.clip(scan.summary["n_ejected"].max() // 30, 1, 8))
    known = "tisserand" in scan.ds
    result = scan.ds.ffp.by_tisserand(bins=bins, **scan.options) if known else None
    if result is None or not result["n"].any():
        finish(ax, empty="not measured" if scan.summary["n_ejected"].any() else _NO_EJECTIONS)
        return False
    for row, color in _rows(result):
        x, y, error = (row[name].values for name in ("tisserand", "mean_v_inf", "mean_v_inf_err"))
        ax.errorbar(x, y, error, fmt="o", color=color, ms=2.5, mew=0, lw=0.6)
        ax.plot(x, row["max_v_inf"], "v", color=color, ms=3, mfc="none", mew=0.5)
    ax.set_ylim(bottom=0)
    speeds = np.unique(scan.ds.ffp.envelope()["v_giant"])
    if len(speeds) > 1 or (scan.ds.ffp.fields()["e_giant"] != 0).any():
        return False
    limits = ax.axis()
    parameter = np.linspace(*limits[:2], 400)
    u = theory.tisserand_speed(parameter, v_giant=speeds[0])
    bound = theory.strict_bound(u, v_giant=speeds[0])
    ax.plot(parameter, bound, color=INK, ls=":")
    ax.axis(limits)
    return bool((bound < limits[3]).any())


def _rows(result: xr.Dataset) -> Iterator[tuple[xr.Dataset, str]]:
    for i, color in enumerate(sequence(result.sizes["value"])):
        yield result.isel(value=i), color


def _legend(figure: Figure, scan: Scan, guides: dict[str, tuple[str, str]]) -> None:
    values, rows = scan.ds["value"].values, scan.ds["label"].values
    names = [literal(label) or f"{value:g}" for value, label in zip(values, rows, strict=True)]
    lines = [Line2D([], [], color=color, lw=2) for color in sequence(len(names))]
    if not (scan.field or scan.is_catalogue) and len(names) == 1:
        names, lines = [], []
    lines += [Line2D([], [], color=color, ls=dash) for color, dash in guides.values()]
    if names and not scan.is_catalogue:
        names, lines = [f"{scan.label}:", *names], [Line2D([], [], ls=""), *lines]
    if labels := [*names, *guides]:
        legend_above(figure, lines, labels)
