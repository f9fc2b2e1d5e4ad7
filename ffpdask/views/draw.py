"""Charts as HoloViews objects, and as a Panel pane that updates in place."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import holoviews as hv
import holoviews.plotting.bokeh  # registers the backend, without touching a notebook
import panel as pn
from bokeh import models
from bokeh.document import Document
from bokeh.embed import file_html
from bokeh.resources import INLINE

from ffpdask.views.chart import Chart
from ffpdask.views.figure import FONT, Columns, finish, layer_data, show

_BOKEH: dict[str, Any] = {"backend": "bokeh"}

if hv.Store.current_backend not in hv.Store.renderers:  # A script has called no hv.extension.
    hv.Store.set_current_backend("bokeh")


def element(chart: Chart, *, legend: bool = True, height: int = 380) -> hv.Overlay:
    """The chart as a HoloViews overlay, as wide as its container."""
    return _overlay(chart, chart, legend, height)


def _overlay(outline: Chart, chart: Chart, legend: bool, height: int | None) -> hv.Overlay:
    """HoloViews' elements hold ``outline``, and the figure that they render to holds ``chart``."""
    layers = [_LAYERS[name](columns) for name, columns in layer_data(outline).items()]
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
        hooks=[partial(finish, chart=chart, legend=legend)],
        **_BOKEH,
    )


def save_page(plot: hv.core.Dimensioned, path: Path, *, title: str) -> None:
    """Write a plot as an HTML page that needs no network."""
    heading = models.Div(text=title, render_as_text=True, disable_math=True)
    heading.styles = {"font": f"bold 16px {FONT}", "margin": "14px"}
    page = models.Column(heading, hv.render(plot, backend="bokeh"), sizing_mode="stretch_width")
    path.write_text(file_html(page, INLINE, title=title), encoding="utf-8")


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
        # Bokeh never clears the canvas's first column, which keeps a trace of the first paint.
        fill += " .bk-Canvas { clip-path: inset(-100vh -100vw -100vh 1px); }"
        figure.update(sizing_mode="stretch_width", margin=0, stylesheets=[fill])
        figure.title.visible = False
        figure.toolbar.autohide = True
        ref = (root or figure).ref["id"]
        self._models[ref] = (figure, parent)
        self._shown[ref] = self.object
        return figure

    def _update(self, ref: str, model: Any) -> None:
        show(model, self.object, self._shown[ref])
        self._shown[ref] = self.object
