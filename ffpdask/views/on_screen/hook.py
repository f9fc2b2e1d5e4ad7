"""Drawing a chart in the figure that HoloViews has made, and keeping what options have set."""

from dataclasses import replace
from typing import Any

import numpy as np
from bokeh import models

from ffpdask.views.charts.model import Axis, Chart
from ffpdask.views.on_screen import canvas
from ffpdask.views.on_screen.layers import layer_data
from ffpdask.views.on_screen.ticks import number_formatter

_PAIRS = {"x": "y", "xs": "ys", "left": "bottom", "right": "top"}
_INVERTED = _PAIRS | {b: a for a, b in _PAIRS.items()}


def draw(chart: Chart, legend: bool, plot: Any, _: object) -> None:
    """The hook of a chart's frame. HoloViews calls it again whenever a dynamic plot changes."""
    figure, handles = plot.state, plot.handles
    names = "yx" if plot.invert_axes else "xy"
    x, y = (
        replace(axis, log=isinstance(getattr(figure, f"{name}_scale"), models.LogScale))
        for name, axis in zip(names, (chart.x, chart.y), strict=True)
    )
    axes = dict(zip(names, (x, y), strict=True))
    if "parts" not in handles:
        handles["parts"] = canvas.add_parts(figure)
        canvas.style(figure)
        for name, axis in axes.items():
            _number(figure, name, axis)
        if chart.equal_aspect and all(_spans(figure, *item) for item in axes.items()):
            canvas.keep_aspect(figure, handles["parts"])
    if figure.width == type(plot).width and not _has_option(plot, "width"):
        figure.update(width=None, sizing_mode="stretch_width")

    data = layer_data(replace(chart, x=x, y=y))
    if plot.invert_axes:
        data = {n: {_INVERTED.get(k, k): v for k, v in layer.items()} for n, layer in data.items()}
    canvas.fill(figure, handles["parts"], chart, data)
    for key in handles.get("keys", ()):
        figure.renderers.remove(key)
        key.visible = False  # HoloViews then drops its entry.
    handles["keys"] = canvas.add_keys(figure, chart) if legend else []


def _number(figure: models.Plot, name: str, axis: Axis) -> None:
    """Put our ticks and their labels in the place of Bokeh's defaults."""
    drawn = getattr(figure, f"{name}axis")[0]
    if type(drawn.formatter) in (models.BasicTickFormatter, models.LogTickFormatter):
        drawn.formatter = number_formatter()
    ticker = drawn.ticker
    if type(ticker) in (models.BasicTicker, models.LogTicker) and (
        "desired_num_ticks" not in ticker.properties_with_values(include_defaults=False)
    ):
        canvas.show_ticks(figure, name, axis)


def _spans(figure: models.Plot, name: str, axis: Axis) -> bool:
    """Whether an axis still has the chart's own limits."""
    span = getattr(figure, f"{name}_range")
    return np.allclose((span.start, span.end), axis.limits, rtol=1e-9, atol=0)


def _has_option(plot: Any, name: str) -> bool:
    """Whether the overlay that a plot is part of, or any of its elements, was given an option."""
    sources = (source for layer in plot.stream_sources.values() for source in layer)
    return any(name in plot.lookup_options(source, "plot").options for source in sources)
