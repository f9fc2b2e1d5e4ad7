"""The Bokeh figure under a chart: its house style, its tools, and how its contents are replaced."""

from typing import Any

from bokeh import models, plotting

from ffpdask.views.charts.model import Axis, Chart
from ffpdask.views.colors import GRID, INK, MUTED
from ffpdask.views.labels import as_plain, shorten
from ffpdask.views.on_screen.layers import FONT, Columns, glyphs, key_renderer, layer_data, literal
from ffpdask.views.on_screen.ticks import log_ticker, number_formatter

TOOLS = ("box_zoom", "pan", "wheel_zoom", "reset", "save")
_MOST_LEGEND_ENTRIES = 16


Parts = dict[str, Any]
"""The models that show one chart in a figure, by name."""


def canvas(chart: Chart) -> models.Plot:
    """A figure without a title or a legend, which `show` can then turn into any other chart's."""
    figure = plotting.figure(x_range=chart.x.limits, y_range=chart.y.limits, tools=list(TOOLS))
    figure.update(toolbar_location="above")
    figure.toolbar.update(autohide=True, active_drag=figure.select_one(models.BoxZoomTool))
    figure.title.visible = False
    for axis in figure.axis:
        axis.formatter = number_formatter()
    parts = add_parts(figure)
    style(figure)
    if chart.equal_aspect:
        keep_aspect(figure, parts)
    show(figure, chart, None)
    return figure


def add_parts(figure: models.Plot) -> Parts:
    """Give a figure the empty layers, notes and tips of one chart."""
    plain = {"selection_glyph": None, "nonselection_glyph": None, "muted_glyph": None}
    layers = [
        figure.add_glyph(models.ColumnDataSource(), glyph, name=name, **plain)
        for name, glyph in glyphs().items()
    ]
    figure.add_tools(tips := models.HoverTool(visible=False, name="tips"))
    middle = {"x": models.Node.frame.center, "y": models.Node.frame.center}
    note = models.Label(**middle, name="note", text_align="center")
    corner = models.Label(x=6, y=5, x_units="screen", y_units="screen", name="footnote")
    corner.update(text_font_size="11px")
    corner.update(background_fill_color="#ffffff", background_fill_alpha=0.75)
    for label in (note, corner):
        label.update(text_color=MUTED, text_font=FONT)
        figure.add_layout(label)
    return {part.name: part for part in (*layers, tips, note, corner)}


def keep_aspect(figure: models.Plot, parts: Parts) -> None:
    """Give both axes one scale. Bokeh does so only for ranges that it fits to data itself."""
    x_range, y_range = (models.DataRange1d(renderers=[parts["points"]]) for _ in "xy")
    figure.update(x_range=x_range, y_range=y_range, match_aspect=True)
    figure.select(models.BoxZoomTool).match_aspect = True


def style(figure: models.Plot) -> None:
    """Apply the house style to whatever has not been set."""
    figure.update(output_backend="canvas", min_border_right=max(figure.min_border_right or 0, 18))
    figure.select(models.BoxZoomTool).dimensions = "auto"
    figure.toolbar.update(active_scroll=None, logo=None)
    _default(figure, outline_line_color=GRID, border_fill_color="#ffffff")
    for grid in figure.grid:
        _default(grid, grid_line_color=GRID)
    for axis in figure.axis:
        _default(
            axis,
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
    _default(figure.title, text_font=FONT, text_font_size="14px", text_color=INK)


def _default(model: models.Model, **properties: object) -> None:
    chosen = model.properties_with_values(include_defaults=False)
    model.update(**{name: value for name, value in properties.items() if name not in chosen})


def add_keys(figure: models.Plot, chart: Chart) -> list[models.GlyphRenderer]:
    """Add a chart's entries to the figure's legend, unless they are too many to be read."""
    if not 0 < len(chart.legend.keys) <= _MOST_LEGEND_ENTRIES:
        return []
    if not figure.legend:
        figure.add_layout(models.Legend())
    legend, renderers = figure.legend[0], [key_renderer(key) for key in chart.legend.keys]
    legend.update(border_line_color=None, spacing=0)
    legend.update(label_text_font=FONT, label_text_color=INK, label_text_font_size="12px")
    figure.renderers.extend(renderers)
    for key, renderer in zip(chart.legend.keys, renderers, strict=True):
        label = {"value": literal(shorten(as_plain(key.label), 44))}
        legend.items.append(models.LegendItem(label=label, renderers=[renderer]))
    return renderers


def can_show(shown: Chart, chart: Chart) -> bool:
    """Whether the figure of one chart can become another's. Bokeh cannot change these in place."""

    def frame(chart: Chart) -> tuple[bool, bool | None]:
        return chart.equal_aspect, chart.color_scale.axis.log if chart.color_scale else None

    return frame(shown) == frame(chart)


def show(figure: models.Plot, chart: Chart, shown: Chart | None) -> None:
    """Put a chart into a figure that shows another, or none yet, changing only what differs."""
    parts = {p.name: p for p in (*figure.renderers, *figure.center, *figure.right, *figure.tools)}
    fill(figure, parts, chart, layer_data(chart))
    figure.title.text = literal(chart.title)
    same_subject = shown is not None and shown.subject == chart.subject
    _show_axis(figure, "x", chart.x, shown.x if shown else None, same_subject)
    _show_axis(figure, "y", chart.y, shown.y if shown else None, same_subject)


def fill(figure: models.Plot, parts: Parts, chart: Chart, data: dict[str, Columns]) -> None:
    """Put a chart's contents into its parts, and leave the axes alone."""
    for name, columns in data.items():
        source = parts[name].data_source
        if len(columns["color"]) or len(source.data.get("color", "new")):
            source.data = columns
    told = "boxes" if chart.boxes else "points" if any(p.tips for p in chart.points) else "lines"
    parts["tips"].update(
        renderers=[parts[told]], tooltips="@label" + ": $snap_x, $snap_y" * (told == "lines")
    )
    for name in ("note", "footnote"):
        parts[name].text = literal(getattr(chart, name))
    _show_colors(figure, parts, chart)


def _show_colors(figure: models.Plot, parts: Parts, chart: Chart) -> None:
    if (scale := chart.color_scale) is None:
        return
    if (bar := parts.get("colors")) is None:
        mapper = models.LogColorMapper() if scale.axis.log else models.LinearColorMapper()
        bar = models.ColorBar(color_mapper=mapper, width=14, name="colors", padding=6)
        bar.update(title_text_font_style="normal", title_text_font=FONT)
        bar.update(formatter=number_formatter(), ticker=log_ticker() if scale.axis.log else "auto")
        figure.add_layout(bar, "right")
        parts["colors"] = bar
    low, high = scale.axis.limits
    bar.color_mapper.update(low=low, high=high, palette=list(scale.palette))
    bar.title = literal(scale.axis.label)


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
    show_ticks(figure, name, axis)


def show_ticks(figure: models.Plot, name: str, axis: Axis) -> None:
    """Give the ``x`` or ``y`` axis its ticks, and the grid with them."""
    drawn = getattr(figure, f"{name}axis")[0]
    if axis.ticks is not None:
        drawn.ticker = models.FixedTicker(ticks=list(axis.ticks))
    else:
        drawn.ticker = log_ticker() if axis.log else models.BasicTicker(desired_num_ticks=5)
    drawn.major_label_overrides = {at: literal(text) for at, text in (axis.ticks or {}).items()}
    for grid in figure.center:
        if isinstance(grid, models.Grid) and grid.dimension == "xy".index(name):
            grid.update(ticker=drawn.ticker, visible=axis.ticks is None)
