"""Charts as HoloViews objects, which is what a notebook gets."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # registers the backend, without touching a notebook
import numpy as np
from bokeh import models
from bokeh.embed import file_html
from bokeh.resources import INLINE

from ffpdask.views.charts.model import Chart
from ffpdask.views.labels import as_plain
from ffpdask.views.on_screen.canvas import TOOLS
from ffpdask.views.on_screen.hook import draw
from ffpdask.views.on_screen.layers import FONT, layer_data, literal

_BOKEH: dict[str, Any] = {"backend": "bokeh"}
_ELEMENT = _BOKEH | {"show_legend": False, "axiswise": True, "default_tools": list(TOOLS)}
_LEGEND_OFFSET = (10, 0)

if hv.Store.current_backend not in hv.Store.renderers:  # A script has called no hv.extension.
    hv.Store.set_current_backend("bokeh")


def overlay(chart: Chart, *, legend: bool = True, height: int = 380) -> hv.Overlay:
    """The chart, as wide as its container.

    The first elements hold its data, for whoever takes the overlay apart. The last, its frame,
    holds its extent and its options, and draws it with the layers that the dashboard uses.
    HoloViews lets an overlay's options prevail over its elements', and ``*`` keeps only those.
    """
    (left, right), (bottom, top) = chart.x.limits, chart.y.limits
    corners = np.array([(left, bottom), (np.nan, np.nan), (right, top)])
    frame = hv.Path([corners], _dimensions(chart), group="Frame").opts(
        title=literal(chart.title).replace("{", "{{").replace("}", "}}"),
        xlabel=literal(chart.x.label),
        ylabel=literal(chart.y.label),
        logx=chart.x.log,
        logy=chart.y.log,
        invert_xaxis=left > right,
        invert_yaxis=bottom > top,
        padding=0,
        height=height,
        show_grid=True,
        legend_position="right",
        legend_offset=_LEGEND_OFFSET,
        toolbar="above",
        active_tools=["box_zoom"],
        hooks=[_hide, partial(draw, chart, legend)],
        **_ELEMENT,
    )
    return hv.Overlay([*_elements(chart), frame]).opts(
        shared_axes=False, hooks=[_tidy_legend], **_BOKEH
    )


def _hide(plot: Any, _: object) -> None:
    plot.state.renderers = [
        r for r in plot.state.renderers if r is not plot.handles["glyph_renderer"]
    ]


def _tidy_legend(plot: Any, _: object) -> None:
    """HoloViews stands a legend that is beside a plot on its floor, and sets one above in a row."""
    for legend in plot.state.legend:
        if legend.orientation == "horizontal":
            legend.spacing = 12
        elif plot.legend_position in ("left", "right") and legend.location == _LEGEND_OFFSET:
            legend.location = "top"


def layout(overlays: Sequence[hv.Overlay], columns: int) -> hv.Layout:
    """Several overlays, each with its own axes."""
    together = hv.Layout(list(overlays)).cols(columns)
    return together.opts(shared_axes=False, sizing_mode="stretch_width", **_BOKEH)


def save_page(plot: hv.core.Dimensioned, path: Path, *, title: str) -> None:
    """Write a plot as an HTML page that needs no network."""
    heading = models.Div(text=as_plain(title), render_as_text=True, disable_math=True)
    heading.styles = {"font": f"bold 16px {FONT}", "margin": "14px"}
    page = models.Column(heading, hv.render(plot, backend="bokeh"), sizing_mode="stretch_width")
    html = file_html(page, INLINE, title=as_plain(title))
    # Once Panel is imported, Bokeh links to scripts of Panel's, which this page does not use.
    html = re.sub(r'^ *<script [^>]*src="[^"]*"></script>$', "", html, flags=re.MULTILINE)
    path.write_text(html, encoding="utf-8")


def _dimensions(chart: Chart) -> list[tuple[str, str]]:
    """Labelled, since HoloViews would link a plain x and y to those of any plot beside this one."""
    return [("x", f"x: {as_plain(chart.x.label)}"), ("y", f"y: {as_plain(chart.y.label)}")]


def _elements(chart: Chart) -> list[hv.Element]:
    data, styles = layer_data(chart), ["color", "line_dash", "line_width", "label"]
    lines = data["lines"]
    paths = [
        {"x": x, "y": y} | {name: lines[name][i] for name in styles}
        for i, (x, y) in enumerate(zip(lines["xs"], lines["ys"], strict=True))
    ]
    elements = [hv.Contours(paths, _dimensions(chart), styles)] if paths or not chart.boxes else []
    if chart.boxes:
        corners = ["left", "bottom", "right", "top"]
        elements.append(hv.Rectangles(data["boxes"], corners, ["color", "label"]))
    if chart.points:
        elements.append(
            hv.Points(data["points"], _dimensions(chart), ["color", "fill_color", "size", "label"])
        )
    return [one.opts(apply_ranges=False, hooks=[_hide], **_ELEMENT) for one in elements]
