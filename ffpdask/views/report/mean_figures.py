"""Figures with a point for each value of a scan."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ffpdask.analysis.fits import MAX_VALUES
from ffpdask.analysis.formats import with_error
from ffpdask.views.report.drawing import (
    finish,
    legend_above,
    literal,
    mark_provisional,
    panels,
    spans_decades,
)
from ffpdask.views.report.scan import PANELS, Scan
from ffpdask.views.style import ACCENT, CATEGORIES, INK, axis_label, sequence

MEANS = tuple(f"mean_{name}" for name in PANELS)
OVERVIEW = ("f_eject", *MEANS)
_MARKERS = "os^Dv<>pPX"
_POOR_FIT = 1e-3


def means(scan: Scan, columns: Sequence[str] = OVERVIEW) -> Figure:
    """Statistics against the scanned value; for a mass or a length, with their power laws."""
    figure, axes = panels(len(columns))
    x = scan.summary["value"].values
    log_x = scan.has_scale and spans_decades(x, 4)
    for ax, column in zip(axes, columns, strict=True):
        y, error = scan.summary[column].values, scan.summary[f"{column}_err"].values
        ax.errorbar(x, y, error, fmt="o", color=CATEGORIES[0], lw=0.8, zorder=3)
        if log_x and column in MEANS and len(x) <= MAX_VALUES:
            _power_law(ax, scan.ds.ffp.scaling(column, **scan.options))
        _finish(ax, scan, column, y, log_x)
        _make_room_for_legend(ax, y)
    return mark_provisional(figure, scan.provisional)


def compared(scans: Sequence[Scan]) -> Figure:
    """Several scans of one field, or the rows of a grid, on the same axes."""
    figure, axes = panels(len(OVERVIEW))
    ordered = scans[0].grid or len(scans) > len(CATEGORIES)
    colors = sequence(len(scans)) if ordered else CATEGORIES
    x = np.concatenate([scan.summary["value"].values for scan in scans])
    for ax, column in zip(axes, OVERVIEW, strict=True):
        for scan, color, marker in zip(scans, colors, _MARKERS, strict=False):
            _series(ax, scan.summary, column, scan.legend_name, color, marker)
        y = np.concatenate([scan.summary[column].values for scan in scans])
        _finish(ax, scans[0], column, y, scans[0].has_scale and spans_decades(x, 4))
        _tick_few(ax, x)
    legend_above(figure, *axes[0].get_legend_handles_labels())
    return mark_provisional(figure, any(scan.provisional for scan in scans))


def bodies(scans: Sequence[Scan], summaries: Mapping[str, xr.Dataset]) -> Figure:
    """Each body's ejection fraction, in a panel for each scan."""
    figure, axes = panels(len(scans))
    for ax, scan in zip(axes, scans, strict=True):
        x = scan.summary["value"].values
        for body, color, marker in zip(summaries, CATEGORIES, _MARKERS, strict=False):
            rows = summaries[body].sel(parameter=scan.name, value=x)
            _series(ax, rows, "f_eject", literal(body), color, marker)
        ax.set(xlabel=scan.label, ylabel=axis_label("f_eject", math=True), ylim=(-0.05, 1.05))
        ax.set_title(literal(scan.name), size="medium")
        finish(ax, log_x=scan.has_scale and spans_decades(x, 4))
        _tick_few(ax, x)
    legend_above(figure, *axes[0].get_legend_handles_labels())
    return mark_provisional(figure, any(scan.provisional for scan in scans))


def why_empty(values: np.ndarray, column: str) -> str:
    """Why a summary's column has nothing to show; empty if it has."""
    if np.isfinite(values).any():
        return ""
    return "no ejections" if column in MEANS else "no finished runs"


def _series(ax: Axes, rows: xr.Dataset, column: str, label: str, color: str, marker: str) -> None:
    x, y, error = (rows[name].values for name in ("value", column, f"{column}_err"))
    ax.errorbar(x, y, error, color=color, marker=marker, lw=0.7, label=label)


def _tick_few(ax: Axes, x: np.ndarray) -> None:
    """Put the ticks at a scan's values, if those are few and evenly spaced."""
    values = np.unique(x)
    steps = np.diff(values)
    if ax.get_xscale() == "linear" and len(steps) < 5 and np.allclose(steps, steps[0]):
        ax.set_xticks(values)


def _finish(ax: Axes, scan: Scan, column: str, y: np.ndarray, log_x: bool) -> None:
    ax.set(xlabel=scan.label, ylabel=axis_label(column, math=True))
    if column == "f_eject":
        low, high = ax.get_ylim()
        margin = 0.04 * (high - low)
        ax.set_ylim(max(low, -margin), min(high, 1 + margin))
    log_y = column in MEANS and spans_decades(y, 1.5 if log_x else 10)
    if log_y:
        # An error as large as its mean would stretch a logarithmic axis without end.
        ax.set_yscale("log")
        ax.set_ylim(bottom=max(ax.get_ylim()[0], np.nanmin(y) / 3))
    finish(ax, log_x=log_x, log_y=log_y, empty=why_empty(y, column))


def _power_law(ax: Axes, fit: xr.Dataset) -> None:
    slope, predicted = float(fit["slope"]), float(fit["predicted_slope"])
    if not np.isfinite(slope):
        return
    used = fit["x"].values[np.isfinite(fit["fitted"].values + fit["y"].values)]
    x = np.geomspace(used.min(), used.max())
    line = float(fit["amplitude"]) * x**slope
    text = with_error(slope, float(fit["slope_err"])).replace("-", "−")
    text += "\n(a poor fit)" * bool(fit["p_value"] < _POOR_FIT)
    ax.plot(x, line, color=ACCENT, label=f"slope {text}")
    if np.isfinite(predicted):
        pivot = np.sqrt(x[0] * x[-1])
        label = f"theory {predicted:.2g}".replace("-", "−")
        ax.plot(x, line * (x / pivot) ** (predicted - slope), color=INK, ls="--", label=label)


def _make_room_for_legend(ax: Axes, y: np.ndarray) -> None:
    """Put a panel's legend above its lower end, in a band that holds no data."""
    if ax.get_legend_handles_labels()[0]:
        low, high = ax.get_ylim()
        log_y = ax.get_yscale() == "log"
        ax.set_ylim(top=high * (high / low) ** 0.22 if log_y else high + 0.22 * (high - low))
        finish(ax, log_x=True, log_y=log_y)
        ends = y[np.isfinite(y)][[0, -1]]
        corner: Any = "upper left" if ends[0] < ends[1] else "upper right"
        ax.legend(loc=corner, handlelength=1.6, labelspacing=0.1, borderaxespad=0.5)
