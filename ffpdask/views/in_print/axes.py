"""One chart on matplotlib's axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis as DrawnAxis
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ffpdask.views.charts.model import MARKERS, Axis, Box, Chart, Key, Points
from ffpdask.views.colors import MUTED, legible_on
from ffpdask.views.labels import as_mathtext

_POINTS = 0.5
"""A screen pixel, in typographic points."""
_MARKERS = dict(zip(MARKERS, "os^Dvh*P", strict=True))
_MOST_VECTORS = 4000
"""More markers than this go into a PDF as an image, at the figure's resolution."""
_SMALL = 7.5


def render(chart: Chart, axes: Axes) -> None:
    """Draw all of a chart but its title, its colour bar and a legend that panels share."""
    axes.set(xlabel=as_mathtext(chart.x.label), ylabel=as_mathtext(chart.y.label))
    if chart.note:
        note = as_mathtext(chart.note)
        axes.text(0.5, 0.5, note, transform=axes.transAxes, ha="center", color=MUTED)
        axes.set(xticks=[], yticks=[])
        return
    axes.set(xscale="log" if chart.x.log else "linear", yscale="log" if chart.y.log else "linear")
    axes.set(xlim=chart.x.limits, ylim=chart.y.limits)
    _boxes(chart.boxes, axes)
    style: dict[str, Any]
    for band in chart.bands:
        for x, y in chart.outlines(band):
            axes.fill(x, y, color=band.color, alpha=0.17, lw=0)
    for line in [*chart.lines, *chart.error_bars()]:
        style = {"color": line.color, "ls": line.dash, "lw": _POINTS * line.width}
        axes.plot(*chart.masked(line.x, line.y), **style, label=line.label)
    for points in chart.points:
        _points(chart, points, axes)
    for tag in chart.tags:
        style = {"color": tag.color, "ha": tag.align, "va": "center", "size": _SMALL}
        axes.text(tag.x, tag.y, as_mathtext(tag.text), **style, clip_on=True, in_layout=False)
    if chart.footnote:
        footnote = as_mathtext(chart.footnote)
        style = {"transform": axes.transAxes, "size": _SMALL - 0.5, "color": MUTED}
        behind = {"fc": "white", "alpha": 0.75, "lw": 0, "pad": 0.5}
        axes.text(0.03, 0.035, footnote, **style, bbox=behind, in_layout=False)
    set_ticks(axes.xaxis, chart.x)
    set_ticks(axes.yaxis, chart.y)
    if chart.equal_aspect:
        axes.set_aspect("equal")
    if chart.legend.corner and (keys := chart.legend.keys):
        spacing: dict[str, Any] = {"handlelength": 1.6, "labelspacing": 0.15, "columnspacing": 1.0}
        labels = [as_mathtext(key.label) for key in keys]
        place: dict[str, Any] = {"loc": chart.legend.corner, "ncols": 1 + (len(keys) > 4)}
        axes.legend([handle(key) for key in keys], labels, **place, **spacing)


def _boxes(boxes: Sequence[Box], axes: Axes) -> None:
    if not boxes:
        return
    corners = [
        [(b.left, b.bottom), (b.right, b.bottom), (b.right, b.top), (b.left, b.top)] for b in boxes
    ]
    colors = [box.color for box in boxes]
    axes.add_collection(PolyCollection(corners, facecolors=colors, lw=0), autolim=False)
    style: dict[str, Any] = {"ha": "center", "va": "center_baseline", "size": _SMALL}
    for box in boxes:
        if box.text:
            text = as_mathtext(box.text)
            x, y = (box.left + box.right) / 2, (box.bottom + box.top) / 2
            axes.text(x, y, text, color=legible_on(box.color), in_layout=False, **style)


def _points(chart: Chart, points: Points, axes: Axes) -> None:
    if len(points.x):
        axes.scatter(
            *chart.masked(points.x, points.y),
            s=(_POINTS * (points.size + np.all(points.filled))) ** 2,
            c=points.fills,
            edgecolors=points.colors,
            linewidths=0 if np.all(points.filled) else 0.6,
            marker=_MARKERS[points.marker],
            alpha=points.alpha,
            zorder=3,
            label=points.label,
            rasterized=sum(len(each.x) for each in chart.points) > _MOST_VECTORS,
        )


def handle(key: Key) -> Artist:
    """What stands beside a key's label."""
    if not (key.dash or key.marker):
        return Patch(color=key.color, lw=0)
    marker: dict[str, Any] = {
        "marker": _MARKERS.get(key.marker, ""),
        "mfc": key.color if key.filled else "white",
    }
    width = 1.6 if key.dash == "solid" and not key.marker else 1.0
    return Line2D([], [], color=key.color, ls=key.dash or "none", lw=width, mew=0.6, **marker)


def set_ticks(drawn: DrawnAxis, axis: Axis) -> None:
    """Names, or numbers. A short logarithmic axis gets some within its decades."""
    if axis.ticks is not None:
        drawn.set_ticks(list(axis.ticks), [as_mathtext(name) for name in axis.ticks.values()])
        drawn.set_minor_locator(ticker.NullLocator())
        drawn.set_tick_params(length=0)
        return
    if not axis.log:
        return
    low, high = sorted(axis.limits)
    plain = low > 2e-3 and high < 1e4
    if high < 2.5 * low:
        drawn.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
        drawn.set_minor_locator(ticker.NullLocator())
    elif high < (200 if plain else 30) * low:
        sparse = not plain or high > 100 * low
        steps = (1, 3) if sparse else (1, 2, 5) if high > 5 * low else (1, 1.5, 2, 3, 4, 6, 8)
        drawn.set_major_locator(ticker.LogLocator(subs=steps))
    powers = ticker.LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf))
    drawn.set_major_formatter(ticker.StrMethodFormatter("{x:g}") if plain else powers)
    drawn.set_minor_formatter(ticker.NullFormatter())
