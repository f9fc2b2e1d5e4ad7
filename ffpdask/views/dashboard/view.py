"""What every tab of the dashboard offers, and the parts that several of them use."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar

import pandas as pd
import panel as pn
from bokeh.models.widgets.tables import HTMLTemplateFormatter

from ffpdask.formatting import number, with_error
from ffpdask.views.charts.model import Chart
from ffpdask.views.dashboard import theme
from ffpdask.views.dashboard.scene import Scene
from ffpdask.views.labels import as_html
from ffpdask.views.on_screen import canvas

# CSS gives a plot its height: Panel would spread "stretch_both" to every container above. And Bokeh
# never clears the canvas's first row and column, which keep a trace of the first paint.
_FILL = """
:host { flex: 1 1 0 !important; height: auto !important; min-height: 0; }
.bk-Canvas { clip-path: inset(2px -100vw -100vh 2px); }
"""


class View(ABC):
    """One tab. It is built when it is first opened, and then only updated."""

    controls: ClassVar[tuple[str, ...]] = ("scan", "body", "cut")
    """The sidebar's controls that apply to it."""

    layout: pn.Column

    def __init__(self, choose: Callable[..., None]) -> None:
        self.choose = choose

    @abstractmethod
    def compute(self, scene: Scene) -> Any:
        """Do the reading and the statistics, in a worker thread."""

    @abstractmethod
    def show(self, result: Any) -> None:
        """Put what `compute` gave on the page."""

    @abstractmethod
    def data(self, scene: Scene) -> pd.DataFrame:
        """The numbers on show, to download."""


class ChartCard:
    """A card with a heading and a chart, which keeps its zoom when the next one takes its place.

    Later charts go straight into the figure's data sources: a HoloViews ``DynamicMap`` takes 70 ms
    a plot, and cannot change an axis's scale.
    """

    def __init__(self, css: str = "", height: int = 300, *, legend: bool = True) -> None:
        self._heading, self._keys = theme.markup(), theme.markup(visible=False)
        # The plot's toolbar appears over the heading's line, when the pointer comes.
        self._heading.styles = {"margin-bottom": "-24px", "z-index": "1", "pointer-events": "none"}
        self._legend = legend
        self._pane: pn.pane.Bokeh | None = None
        self.chart: Chart | None = None
        rules = f":host {{ height: {height}px; padding: 10px 6px 4px 14px; }} {css}"
        self.layout = theme.card(self._heading, self._keys, css=rules)

    def resize(self, height: int) -> None:
        """Take another height, in pixels."""
        self.layout.styles = {"height": f"{height}px"}

    def show(self, chart: Chart, aside: str = "") -> None:
        """Draw a chart under its title, and after that some small words in HTML."""
        self._heading.object = f"<h2>{as_html(chart.title)}<small>{aside}</small></h2>"
        keys = chart.legend.keys if self._legend and not chart.note else ()
        self._keys.param.update(object=theme.legend(keys), visible=bool(keys))
        shown, self.chart = self.chart, chart
        if self._pane is None or shown is None or not canvas.can_show(shown, chart):
            figure = canvas.canvas(chart)
            figure.update(sizing_mode="stretch_width", height=None, margin=0, stylesheets=[_FILL])
            self._pane = pn.pane.Bokeh(figure)
            self.layout.objects = [self._heading, self._pane, self._keys]
        elif shown is not chart:
            canvas.show(self._pane.object, chart, shown)
            pn.io.push_notebook(self._pane)


class Table:
    """A sortable table of which the browser holds one page. Its cells are always plain text."""

    def __init__(self, page_size: int, **params: Any) -> None:
        self.widget = pn.widgets.Tabulator(
            pagination="remote",
            page_size=page_size,
            show_index=False,
            disabled=True,
            layout="fit_columns",
            sizing_mode="stretch_width",
            margin=(6, 0),
            stylesheets=[theme.TABLE],
            **{"selectable": False} | params,
        )
        self.layout = theme.box(self.widget, css=":host { overflow-x: auto; }")

    def show(self, frame: pd.DataFrame, titles: dict[str, str]) -> None:
        """Show the columns that ``titles`` names, under those titles, which are HTML.

        A number is sorted as a number, and shown as text that is rounded to its error.
        """
        names = [name for name in titles if name in frame]
        numeric = [name for name in names if frame[name].dtype.kind in "if"]
        texts = {f"{name}_text": _written(frame, name) for name in numeric}
        shown = frame[names].assign(**texts).reset_index(drop=True)
        if self.widget.value is not None and shown.equals(self.widget.value):
            return
        formatters: dict[str, Any] = {name: {"type": "plaintext"} for name in shown}
        formatters |= {n: HTMLTemplateFormatter(template=f"<%- {n}_text %>") for n in numeric}
        needs = {n: _width(titles[n], texts.get(f"{n}_text", frame[n])) for n in names}
        total = sum(needs.values())
        align = dict.fromkeys(numeric, "right")
        self.widget.param.update(
            value=shown,
            titles=titles,
            hidden_columns=list(texts),
            formatters=formatters,
            min_width=total,
            widths={name: f"{100 * needs[name] / total:.2f}%" for name in names[1:]},
            text_align=align,
            header_align=align,
        )


def _width(title: str, cells: Iterable[object]) -> int:
    """The pixels that a column needs. Only a very long name is cut short."""
    texts = [*(re.sub("<.*?>", "", line) for line in title.split("<br>")), *map(str, cells)]
    return 14 + 7 * min(max(map(len, texts)), 36)


def _written(frame: pd.DataFrame, name: str) -> list[str]:
    column = frame[name].tolist()
    if f"{name}_err" in frame:
        return list(map(with_error, column, frame[f"{name}_err"]))
    if name in ("value", "seed"):
        return [f"{cell:.10g}" for cell in column]
    whole = frame[name].dtype.kind == "i"
    return [f"{cell:,.0f}" if whole or cell >= 1000 else number(cell, 4) for cell in column]


def html_table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A small table, from cells that are HTML already."""
    body = "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in rows)
    return (
        f'<div class="scroll"><table><tr><th>{"</th><th>".join(head)}</th></tr>{body}</table></div>'
    )


def badges(provisional: bool, biased: bool = False) -> str:
    """The marks on a result that is not final, or not to be trusted."""
    marks = ["provisional"] * int(provisional) + ["biased by cuts"] * int(biased)
    return "".join(f'<span class="badge">{mark}</span>' for mark in marks)


def status(table: pd.DataFrame) -> list[str]:
    """`badges` in words, for each row of a summary."""
    return [
        ", ".join(["provisional"] * int(provisional) + ["biased by cuts"] * int(biased))
        for provisional, biased in zip(table["provisional"], table["biased"], strict=True)
    ]
