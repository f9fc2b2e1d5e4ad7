"""Figures with a point for each configuration."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure

from ffpdask import theory
from ffpdask.analysis.formats import with_error
from ffpdask.views.report.drawing import (
    field_label,
    finish,
    mark_provisional,
    panels,
    spans_decades,
    tidy_log_ticks,
)
from ffpdask.views.report.scan import PANELS, Scan
from ffpdask.views.style import ACCENT, CATEGORIES, GRID, INK, axis_label, sequence

MEANS = tuple(f"mean_{name}" for name in PANELS)
OVERVIEW = ("f_eject", *MEANS)
_COLORS = ListedColormap(sequence(256)).with_extremes(bad=GRID)
_MOST_TICKS = 8


def means(scan: Scan, columns: Sequence[str] = OVERVIEW) -> Figure:
    """Statistics against the scanned value; over a decade or more, with their power laws."""
    figure, axes = panels(len(columns))
    x = scan.summary["value"].values
    log_x = spans_decades(x)
    for ax, column in zip(axes, columns, strict=True):
        y, error = scan.summary[column].values, scan.summary[f"{column}_err"].values
        ax.errorbar(x, y, error, fmt="o", color=CATEGORIES[0], lw=0.8, zorder=3)
        ax.set(xlabel=scan.label, ylabel=axis_label(column, math=True))
        if log_x and column in MEANS:
            _power_law(ax, scan.ds.ffp.scaling(column, **scan.options))
        if column == "f_eject":
            low, high = ax.get_ylim()
            margin = 0.04 * (high - low)
            ax.set_ylim(max(low, -margin), min(high, 1 + margin))
        log_y = column in MEANS and spans_decades(y, 2 if log_x else 10)
        finish(ax, log_x=log_x, log_y=log_y, empty=_why_empty(y, column))
    return mark_provisional(figure, scan.provisional)


def _power_law(ax: Axes, fit: xr.Dataset) -> None:
    slope, predicted = float(fit["slope"]), float(fit["predicted_slope"])
    if not np.isfinite(slope):
        return
    x, line = fit["x"].values, fit["fitted"].values
    text = with_error(slope, float(fit["slope_err"])).replace("-", "−")
    ax.plot(x, line, color=ACCENT, label=f"fit: {text}")
    if np.isfinite(predicted):
        pivot = np.sqrt(np.nanmin(x) * np.nanmax(x))
        label = f"theory: {predicted:.2g}".replace("-", "−")
        ax.plot(x, line * (x / pivot) ** (predicted - slope), color=INK, ls="--", label=label)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 0.98), handlelength=1.6, labelspacing=0.1)


def _why_empty(values: np.ndarray, column: str) -> str:
    if np.isfinite(values).any():
        return ""
    return "no ejections" if column in MEANS else "no finished runs"


def heat_maps(summary: xr.Dataset, x_label: str, y_label: str) -> Figure:
    """Statistics over a two-field grid, whose rows are the summary's parameters."""
    figure, axes = panels(len(OVERVIEW))
    for ax, column in zip(axes, OVERVIEW, strict=True):
        z = summary[column].transpose("parameter", "value").values
        ax.set(xlabel=x_label, ylabel=y_label)
        if reason := _why_empty(z, column):
            finish(ax, empty=reason)
            continue
        norm = LogNorm() if spans_decades(z) else Normalize()
        image = ax.imshow(
            z, origin="lower", aspect="auto", cmap=_COLORS, norm=norm, interpolation="none"
        )
        _color_bar(figure, image, [ax], axis_label(column, math=True))
        for axis, name in ((ax.xaxis, "value"), (ax.yaxis, "grid_value")):
            values = summary[name].values
            at = np.arange(0, len(values), -(-len(values) // _MOST_TICKS))
            axis.set_ticks(at, [f"{value:.3g}" for value in values[at]])
        ax.tick_params(length=0)
    return mark_provisional(figure, bool(summary["provisional"].any()))


def catalogue(scan: Scan) -> Figure:
    """Each row's statistics against its giant's mass, coloured by its giant's orbit."""
    figure, axes = panels(len(OVERVIEW))
    fields = scan.ds.ffp.fields()
    mass, axis = fields["m_giant"].values, fields["a_giant"].values
    norm = LogNorm() if spans_decades(axis) else Normalize()
    points = None
    for ax, column in zip(axes, OVERVIEW, strict=True):
        y = scan.summary[column].values
        ax.set(xlabel=field_label("m_giant", "Mjup"), ylabel=axis_label(column, math=True))
        reason = _why_empty(y, column) or _why_drawn(mass * axis * y)
        if not reason:
            ax.errorbar(mass, y, scan.summary[f"{column}_err"].values, fmt="none", c="0.75", lw=0.5)
            norm.autoscale(axis[np.isfinite(axis)])
            points = ax.scatter(mass, y, c=axis, s=9, cmap=_COLORS, norm=norm, lw=0, zorder=3)
        log_y = column in MEANS and spans_decades(y)
        finish(ax, log_x=spans_decades(mass), log_y=log_y, empty=reason)
    if points is not None:
        _color_bar(figure, points, axes, field_label("a_giant", "au"))
    return mark_provisional(figure, scan.provisional)


def _color_bar(figure: Figure, colored: ScalarMappable, axes: list[Axes], label: str) -> None:
    bar = figure.colorbar(colored, ax=axes, label=label, aspect=40 if len(axes) > 1 else 20)
    if isinstance(colored.norm, LogNorm):
        tidy_log_ticks(bar.ax.yaxis)


def _why_drawn(values: np.ndarray) -> str:
    return "" if np.isfinite(values).any() else "the giants are drawn from priors"


def highest_eccentricity(scan: Scan) -> Figure:
    """``e_max`` against the mutual inclination, with the Kozai–Lidov limit."""
    figure, (ax,) = panels(1)
    x = scan.ds["value"].values
    result = scan.ds.ffp.quantiles("e_max", [0.16, 0.5, 0.84], **scan.options)
    low, middle, high = result["e_max"].transpose("q", "value").values
    ax.errorbar(x, middle, [middle - low, high - middle], fmt="o", c=CATEGORIES[0], label="runs")
    angles = np.linspace(x.min(), x.max(), 2000)
    ax.plot(angles, theory.kozai_e_max(angles), color=INK, ls="--", label="Kozai–Lidov")
    ax.set(xlabel=scan.label, ylabel="highest eccentricity", ylim=(-0.03, 1.05))
    ax.legend()
    return mark_provisional(figure, scan.provisional)


def envelopes(scans: Sequence[Scan]) -> Figure:
    """The circular envelope against ``e_planet``, with each configuration's fastest kick."""
    figure, (ax,) = panels(1)
    e = np.linspace(0, 0.95, 1000)
    for scan, color, marker in zip(scans, CATEGORIES, "o^", strict=False):
        first = scan.ds.isel(value=0).ffp
        x, v_giant = float(first.fields()["a_ratio"]), float(first.envelope()["v_giant"])
        ax.plot(e, theory.circular_envelope(x, e, v_giant=v_giant), color=color)
        u = theory.encounter_speed(x, e, v_giant=v_giant)
        ax.plot(e, theory.strict_bound(u, v_giant=v_giant), color=color, ls=":")
        label = rf"largest $v_\mathrm{{kick}}$, $a_p / a_J$ = {x:g}"
        ax.plot(scan.summary["value"], scan.summary["max_v_kick"], marker, c=color, label=label)
    ax.plot([], [], color=INK, label=r"envelope of $v_\infty$")
    ax.plot([], [], color=INK, ls=":", label="strict bound, light giant")
    ax.set(xlabel=field_label("e_planet"), ylabel="speed (km/s)", ylim=(0, ax.get_ylim()[1] * 1.15))
    ax.legend(loc="upper left", labelspacing=0.2)
    return mark_provisional(figure, any(scan.provisional for scan in scans))
