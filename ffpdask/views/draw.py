"""Charts as HoloViews objects, and as a Panel pane that updates in place."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import holoviews as hv
import holoviews.plotting.bokeh  # registers the backend, without touching a notebook
import numpy as np
import panel as pn
from bokeh import models
from bokeh.document import Document
from bokeh.embed import file_html
from bokeh.resources import INLINE

from ffpdask.views.chart import Axis, Chart, Line, literal, shorten
from ffpdask.views.style import GRID, INK, MUTED
from ffpdask.views.ticks import log_ticker, number_formatter

FONT = "Helvetica, Arial, sans-serif"
_MOST_LEGEND_ENTRIES = 16
_TOOLBAR = ":host { width: fit-content !important; margin-left: auto; background: #fff; }"
_BOKEH: dict[str, Any] = {"backend": "bokeh"}

Columns = dict[str, list[Any]]

if hv.Store.current_backend not in hv.Store.renderers:  # A script has called no hv.extension.
    hv.Store.set_current_backend("bokeh")


def element(chart: Chart, *, legend: bool = True, height: int = 380) -> hv.Overlay:
    """The chart as a HoloViews overlay, as wide as its container."""
    return _overlay(chart, chart, legend, height)


def _overlay(outline: Chart, chart: Chart, legend: bool, height: int | None) -> hv.Overlay:
    """HoloViews' elements hold ``outline``, and the figure that they render to holds ``chart``."""
    layers = [_LAYERS[name](columns) for name, columns in _columns(outline).items()]
    return hv.Overlay(layers).opts(
        responsive=True,
        height=height,
        logx=chart.x.log,
        logy=chart.y.log,
        xlim=chart.x.limits,
        ylim=chart.y.limits,
        shared_axes=False,
        show_grid=True,
        show_legend=False,
        toolbar="above",
        default_tools=[],
        active_tools=[],
        hooks=[partial(_finish, chart=chart, legend=legend)],
        **_BOKEH,
    )


def prepare_notebook() -> None:
    """Load Bokeh's and Panel's JavaScript into a notebook that has not loaded it yet."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    if hasattr(shell, "kernel") and not getattr(hv.extension, "_loaded", False):
        pn.extension("tabulator")
        hv.extension("bokeh", logo=False)


def save_page(plot: hv.core.Dimensioned, path: Path, *, title: str) -> None:
    """Write a plot as an HTML page that needs no network."""
    heading = models.Div(text=title, render_as_text=True, disable_math=True)
    heading.styles = {"font": f"bold 16px {FONT}", "margin": "14px"}
    page = models.Column(heading, hv.render(plot, backend="bokeh"), sizing_mode="stretch_width")
    path.write_text(file_html(page, INLINE, title=title), encoding="utf-8")


def _visible(line: Line, chart: Chart) -> tuple[np.ndarray, np.ndarray]:
    x, y = np.asarray(line.x, float), np.asarray(line.y, float)
    shown = ((x > 0) | (not chart.x.log)) & ((y > 0) | (not chart.y.log))
    return np.where(shown, x, np.nan), np.where(shown, y, np.nan)


def _columns(chart: Chart) -> dict[str, Columns]:
    """Each layer's data, under the names that its Bokeh glyph reads."""

    def table(items: Sequence[Any], *names: str) -> Columns:
        return {name: [getattr(item, name) for item in items] for name in names}

    layers = {}
    if chart.boxes is not None:
        layers["boxes"] = table(chart.boxes, "left", "bottom", "right", "top", "color", "label")
        written = [box for box in chart.boxes if box.text]
        layers["texts"] = table(written, "text", "text_color") | {
            "x": [(box.left + box.right) / 2 for box in written],
            "y": [(box.bottom + box.top) / 2 for box in written],
        }
    if chart.lines is not None:
        pairs = [_visible(line, chart) for line in chart.lines]
        layers["lines"] = table(chart.lines, "color", "label") | {
            "xs": [x for x, _ in pairs],
            "ys": [y for _, y in pairs],
            "line_dash": [line.dash for line in chart.lines],
            "line_width": [float(line.width) for line in chart.lines],
        }
    if chart.points is not None:
        layers["points"] = table(chart.points, "x", "y", "color", "size", "label") | {
            "fill_color": [point.color if point.filled else "#ffffff" for point in chart.points]
        }
    return layers


def _lines(data: Columns) -> hv.Element:
    styles = ["color", "line_dash", "line_width", "label"]
    paths = [
        {"x": x, "y": y} | {name: data[name][i] for name in styles}
        for i, (x, y) in enumerate(zip(data["xs"], data["ys"], strict=True))
    ]
    return hv.Contours(paths, vdims=styles).opts(apply_ranges=False, default_tools=[], **_BOKEH)


def _points(data: Columns) -> hv.Element:
    points = hv.Points(data, vdims=["color", "fill_color", "size", "label"])
    return points.opts(apply_ranges=False, default_tools=[], **_BOKEH)


def _boxes(data: Columns) -> hv.Element:
    boxes = hv.Rectangles(data, ["left", "bottom", "right", "top"], ["color", "label"])
    return boxes.opts(apply_ranges=False, default_tools=[], **_BOKEH)


def _texts(data: Columns) -> hv.Element:
    texts = hv.Labels(data, vdims=["text", "text_color"])
    return texts.opts(apply_ranges=False, default_tools=[], **_BOKEH)


_LAYERS = {"lines": _lines, "points": _points, "boxes": _boxes, "texts": _texts}
_GLYPHS: dict[str, dict[str, Any]] = {
    "lines": {
        "line_color": "color",
        "line_dash": {"field": "line_dash"},
        "line_width": "line_width",
        "line_join": "round",
        "line_cap": "butt",
    },
    "points": {
        "line_color": "color",
        "fill_color": "fill_color",
        "size": "size",
        "line_width": 1.5,
    },
    "boxes": {"fill_color": "color", "line_color": None},
    "texts": {"text_color": "text_color", "text_font_size": "12px", "text_font": {"value": FONT}},
}


def _finish(plot: Any, _: hv.Element, *, chart: Chart, legend: bool) -> None:
    """Give a freshly rendered figure the house style and its tools, then its contents."""
    figure = plot.state
    for name, renderer in zip(_columns(chart), figure.renderers, strict=False):
        renderer.update(name=name, selection_glyph=None, nonselection_glyph=None)
        renderer.update(hover_glyph=None, muted_glyph=None)
        renderer.glyph.update(**_GLYPHS[name])
    hovered = [r for r in figure.renderers if r.name in ("points", "boxes")] or figure.renderers
    tooltip = "@label" if hovered[0].name != "lines" else "@label: $snap_x, $snap_y"
    zoom = models.BoxZoomTool()
    figure.toolbar.update(
        tools=[
            zoom,
            models.PanTool(),
            models.WheelZoomTool(),
            models.ResetTool(),
            models.SaveTool(),
            models.HoverTool(renderers=hovered, tooltips=tooltip, visible=False),
        ],
        active_drag=zoom,
        active_scroll=None,
        logo=None,
    )
    figure.update(
        outline_line_color=GRID,
        border_fill_color="#ffffff",
        output_backend="canvas",
        min_border_right=18,
    )
    figure.grid.grid_line_color = GRID
    axis_style: dict[str, Any] = dict(
        axis_line_color=MUTED,
        major_tick_line_color=MUTED,
        minor_tick_line_color=MUTED,
        major_tick_in=0,
        minor_tick_out=3,
        major_label_text_color=INK,
        major_label_text_font=FONT,
        major_label_text_font_size="13px",
        axis_label_text_color=INK,
        axis_label_text_font=FONT,
        axis_label_text_font_size="13px",
        axis_label_text_font_style="normal",
    )
    for axis in figure.axis:
        axis.update(**axis_style, formatter=number_formatter())
    figure.title.update(text_font=FONT, text_font_size="14px", text_color=INK)
    middle = {"x": models.Node.frame.center, "y": models.Node.frame.center}
    figure.add_layout(
        models.Label(**middle, name="note", text_align="center", text_color=MUTED, text_font=FONT)
    )
    if chart.color_scale is not None:
        bar = models.ColorBar(color_mapper=models.LinearColorMapper(), width=14, name="colors")
        bar.update(title_text_font_style="normal", title_text_font=FONT)
        figure.add_layout(bar, "right")
    if chart.equal_aspect:
        # Bokeh keeps an aspect only between ranges that it fits to data itself.
        x_range, y_range = (models.DataRange1d(renderers=hovered) for _ in "xy")
        figure.update(x_range=x_range, y_range=y_range, match_aspect=True)
        zoom.match_aspect = True
    if legend:
        _add_legend(figure, chart)
    _show(figure, chart, None)


def _add_legend(figure: models.Plot, chart: Chart) -> None:
    items = [
        models.LegendItem(
            label={"value": literal(shorten(line.label, 44))},
            renderers=[figure.select_one({"name": "lines"})],
            index=i,
        )
        for i, line in enumerate(chart.lines or ())
        if line.legend
    ]
    colors = [box.color for box in chart.boxes or ()]
    items += [
        models.LegendItem(
            label={"value": literal(label)},
            renderers=[figure.select_one({"name": "boxes"})],
            index=colors.index(color),
        )
        for label, color in chart.swatches.items()
        if color in colors
    ]
    if 0 < len(items) <= _MOST_LEGEND_ENTRIES:
        legend = models.Legend(items=items, location="top", border_line_color=None, spacing=0)
        legend.update(label_text_font=FONT, label_text_color=INK, label_text_font_size="12px")
        figure.add_layout(legend, "right")


def _show(figure: models.Plot, chart: Chart, shown: Chart | None) -> None:
    """Put a chart into a figure that shows another, or none yet, changing only what differs."""
    layers = _columns(chart)
    for renderer in figure.renderers:
        if renderer.name in layers:
            renderer.data_source.data = layers[renderer.name]
    figure.title.text = literal(chart.title)
    for annotation in (*figure.center, *figure.right):
        if annotation.name == "note":
            annotation.text = literal(chart.note)
        elif annotation.name == "colors" and (scale := chart.color_scale) is not None:
            low, high = scale.limits
            annotation.color_mapper.update(low=low, high=high, palette=list(scale.palette))
            annotation.title = literal(scale.label)
    same_subject = shown is not None and shown.subject == chart.subject
    _show_axis(figure, "x", chart.x, shown and shown.x, same_subject)
    _show_axis(figure, "y", chart.y, shown and shown.y, same_subject)


def _show_axis(
    figure: models.Plot, name: str, axis: Axis, shown: Axis | None, same_subject: bool
) -> None:
    span = getattr(figure, f"{name}_range")
    if isinstance(span, models.Range1d):
        same = same_subject and shown and (shown.log, shown.label) == (axis.log, axis.label)
        zoomed = (span.start, span.end) != (span.reset_start, span.reset_end)
        start, end = map(float, axis.limits)
        span.update(reset_start=start, reset_end=end)
        if not (same and zoomed):
            span.update(start=start, end=end)

    drawn = (figure.below if name == "x" else figure.left)[0]
    drawn.axis_label = literal(axis.label)
    if shown and (shown.log, shown.ticks) == (axis.log, axis.ticks):
        return
    setattr(figure, f"{name}_scale", models.LogScale() if axis.log else models.LinearScale())
    if axis.ticks is not None:
        drawn.ticker = models.FixedTicker(ticks=list(axis.ticks))
    else:
        drawn.ticker = log_ticker() if axis.log else models.BasicTicker(desired_num_ticks=5)
    drawn.major_label_overrides = {
        at: literal(shorten(text)) for at, text in (axis.ticks or {}).items()
    }
    for grid in figure.center:
        if isinstance(grid, models.Grid) and grid.dimension == "xy".index(name):
            grid.update(ticker=drawn.ticker, visible=axis.ticks is None)


class ChartPane(pn.pane.base.Pane):
    """A chart that fills its container, and keeps its zoom when ``object`` is replaced.

    HoloViews renders it once. Later charts, which must have the same layers, go straight into the
    figure's data sources: a ``DynamicMap`` takes 70 ms a plot, and cannot change an axis's scale.
    """

    priority: ClassVar[float | bool | None] = 0
    _updates: ClassVar[bool] = True

    def __init__(self, chart: Chart, **params: Any) -> None:
        super().__init__(chart, sizing_mode="stretch_width", **params)
        self._shown: dict[str, Chart] = {}

    @classmethod
    def applies(cls, obj: Any) -> bool:
        return isinstance(obj, Chart)

    def _get_model(
        self, doc: Document, root: Any = None, parent: Any = None, comm: Any = None
    ) -> models.Plot:
        chart = self.object  # HoloViews spends 10 ms on each path, so it is given only the first.
        layers = {name: getattr(chart, name) for name in ("lines", "points", "boxes")}
        outline = replace(chart, **{name: items and items[:1] for name, items in layers.items()})
        figure = hv.render(_overlay(outline, chart, False, None), backend="bokeh")
        # CSS gives it its height: Panel would spread "stretch_both" to every container above.
        fill = ":host { flex: 1 1 0 !important; height: auto !important; min-height: 0; }"
        figure.update(sizing_mode="stretch_width", margin=0, stylesheets=[fill])
        figure.title.visible = False
        figure.toolbar.update(autohide=True, stylesheets=[_TOOLBAR])
        ref = (root or figure).ref["id"]
        self._models[ref] = (figure, parent)
        self._shown[ref] = self.object
        return figure

    def _update(self, ref: str, model: Any) -> None:
        _show(model, self.object, self._shown[ref])
        self._shown[ref] = self.object
