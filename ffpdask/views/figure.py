"""The Bokeh figure under a chart: its house style, its tools, and its contents."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh import models

from ffpdask.views.chart import Axis, Chart, Line, literal, shorten
from ffpdask.views.style import GRID, INK, MUTED
from ffpdask.views.ticks import log_ticker, number_formatter

FONT = "Helvetica, Arial, sans-serif"
_MOST_LEGEND_ENTRIES = 16

Columns = dict[str, list[Any]]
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


def _visible(line: Line, chart: Chart) -> tuple[np.ndarray, np.ndarray]:
    x, y = np.asarray(line.x, float), np.asarray(line.y, float)
    shown = ((x > 0) | (not chart.x.log)) & ((y > 0) | (not chart.y.log))
    return np.where(shown, x, np.nan), np.where(shown, y, np.nan)


def layer_data(chart: Chart) -> dict[str, Columns]:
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


def finish(plot: Any, _: object, *, chart: Chart, legend: bool) -> None:
    """Give a freshly rendered figure the house style and its tools, then its contents."""
    figure = plot.state
    for name, renderer in zip(layer_data(chart), figure.renderers, strict=False):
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
    for axis in figure.axis:
        axis.update(
            formatter=number_formatter(),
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
    figure.title.update(text_font=FONT, text_font_size="14px", text_color=INK)
    middle = {"x": models.Node.frame.center, "y": models.Node.frame.center}
    figure.add_layout(
        models.Label(**middle, name="note", text_align="center", text_color=MUTED, text_font=FONT)
    )
    corner = models.Label(x=6, y=5, x_units="screen", y_units="screen", name="footnote")
    corner.update(text_color=MUTED, text_font=FONT, text_font_size="11px")
    figure.add_layout(corner)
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
    show(figure, chart, None)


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


def show(figure: models.Plot, chart: Chart, shown: Chart | None) -> None:
    """Put a chart into a figure that shows another, or none yet, changing only what differs."""
    layers = layer_data(chart)
    for renderer in figure.renderers:
        if renderer.name in layers:
            renderer.data_source.data = layers[renderer.name]
    figure.title.text = literal(chart.title)
    for annotation in (*figure.center, *figure.right):
        if annotation.name in ("note", "footnote"):
            annotation.text = literal(getattr(chart, annotation.name))
        elif annotation.name == "colors" and (scale := chart.color_scale) is not None:
            low, high = scale.limits
            annotation.color_mapper.update(low=low, high=high, palette=list(scale.palette))
            annotation.title = literal(scale.label)
    same_subject = shown is not None and shown.subject == chart.subject
    _show_axis(figure, "x", chart.x, shown.x if shown else None, same_subject)
    _show_axis(figure, "y", chart.y, shown.y if shown else None, same_subject)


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
