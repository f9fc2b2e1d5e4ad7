"""Figures that show a third quantity in colour: grids and catalogues."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure

from ffpdask.views.report.drawing import (
    field_label,
    finish,
    mark_provisional,
    panels,
    spans_decades,
    tidy_log_ticks,
)
from ffpdask.views.report.mean_figures import MEANS, OVERVIEW, why_empty
from ffpdask.views.report.scan import Scan
from ffpdask.views.style import GRID, axis_label, sequence

_COLORS = ListedColormap(sequence(256)).with_extremes(bad=GRID)
_MOST_TICKS = 8


def heat_maps(summary: xr.Dataset, x_label: str, y_label: str) -> Figure:
    """Statistics over a two-field grid, whose rows are the summary's parameters."""
    figure, axes = panels(len(OVERVIEW))
    for ax, column in zip(axes, OVERVIEW, strict=True):
        z = summary[column].transpose("parameter", "value").values
        ax.set(xlabel=x_label, ylabel=y_label)
        if reason := why_empty(z, column):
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
        reason = why_empty(y, column) or _why_drawn(mass * axis * y)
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
