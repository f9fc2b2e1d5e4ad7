"""Charts as the panels of one figure, in a journal's sizes and type."""

import math
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ffpdask.views.charts.model import Chart, ColorScale
from ffpdask.views.colors import MUTED
from ffpdask.views.in_print.axes import handle, render, set_ticks
from ffpdask.views.labels import as_mathtext

_STYLE: dict[str, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.linewidth": 0.6,
    "axes.titlesize": "medium",
    "lines.markersize": 3.5,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-3, 4),
    "pdf.fonttype": 42,  # Journals refuse Type 3 fonts.
    "savefig.dpi": 300,
}
_ONE_COLUMN, _TWO_COLUMNS = 3.5, 7.2
_NAME_HEIGHT = 0.14


def save(
    charts: Sequence[Chart], *paths: Path, titled: bool = False, title: str = "", columns: int = 0
) -> float:
    """Save `sheet` in the format of each path's suffix, and give its width in inches."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = sheet(charts, titled=titled, title=title, columns=columns)
        for path in paths:
            undated = {"CreationDate": None} if path.suffix.lower() == ".pdf" else None
            figure.savefig(path, metadata=undated)
            figure.set_layout_engine("none")  # The layout is settled, and is most of the cost.
    return figure.get_figwidth()


def sheet(
    charts: Sequence[Chart], *, titled: bool = False, title: str = "", columns: int = 0
) -> Figure:
    """A figure one journal column wide for one chart, and two for more.

    Parameters
    ----------
    titled, title
        Whether each panel bears its chart's title, and words above them all.
    columns
        By default up to three, but four panels make two rows.
    """
    columns = columns or (2 if len(charts) == 4 else min(len(charts), 3))
    rows = math.ceil(len(charts) / columns)
    names = max(len(chart.y.ticks or ()) for chart in charts)
    height = max(2.6 if rows == 1 else 2.35, 0.9 + _NAME_HEIGHT * names)
    width = _ONE_COLUMN if len(charts) == 1 else _TWO_COLUMNS
    figure = Figure(figsize=(width, rows * height), layout="constrained")
    panels = [figure.add_subplot(rows, columns, i + 1) for i in range(len(charts))]
    sharing: dict[tuple[str, tuple[float, float]], tuple[ColorScale, list[Axes]]] = {}
    for chart, axes in zip(charts, panels, strict=True):
        render(chart, axes)
        if titled:
            axes.set_title(as_mathtext(chart.title))
        if (scale := chart.color_scale) is not None and not chart.note:
            sharing.setdefault((scale.axis.label, scale.axis.limits), (scale, []))[1].append(axes)
    for scale, beside in sharing.values():
        _color_bar(figure, scale, beside)
    if title:
        figure.suptitle(as_mathtext(title), size="medium", wrap=True)
    _shared_legend(figure, charts, "lower" if title else "upper")
    if any(chart.provisional for chart in charts):  # The file travels without its page.
        figure.supxlabel("provisional: runs are pending", x=0.99, ha="right", size=8, color=MUTED)
    return figure


def _color_bar(figure: Figure, scale: ColorScale, panels: list[Axes]) -> None:
    norm = (LogNorm if scale.axis.log else Normalize)(*scale.axis.limits)
    colors = ScalarMappable(norm, ListedColormap(list(scale.palette)))
    label = as_mathtext(scale.axis.label)
    bar = figure.colorbar(colors, ax=panels, label=label, aspect=40 if len(panels) > 2 else 20)
    set_ticks(bar.ax.yaxis, scale.axis)


def _shared_legend(figure: Figure, charts: Sequence[Chart], side: str) -> None:
    """One legend for all panels, in as many columns as fit."""
    legends = [chart.legend for chart in charts if not (chart.legend.corner or chart.note)]
    entries: dict[str, Any] = {}
    if heading := next((legend.heading for legend in legends if legend.heading), ""):
        entries[f"{heading}:"] = Line2D([], [], ls="")
    listed = set()
    keys = [key for legend in legends for key in legend.keys]
    for key in sorted(keys, key=lambda key: not key.brief):
        # One curve may have a remark in some panels, such as "(no ejections)", and none in others.
        if (curve := (key.color, key.marker, key.label.partition(" (")[0])) not in listed:
            listed.add(curve)
            entries.setdefault(key.brief or key.label, handle(key))
    if not entries:
        return
    # matplotlib leaves out a label that starts with an underscore.
    labels = [re.sub("^_", " _", as_mathtext(label)) for label in entries]
    lengths = [len(re.sub(r"\\\w+|[${}_]", "", label)) + 7 for label in labels]
    room = 20 * figure.get_figwidth()
    columns = len(labels) if sum(lengths) < room else max(int(room // max(lengths)), 1)
    columns = math.ceil(len(labels) / math.ceil(len(labels) / columns))
    rows = math.ceil(len(labels) / columns)
    figure.set_figheight(figure.get_figheight() + _NAME_HEIGHT * (rows - 1))
    place: dict[str, Any] = {"loc": f"outside {side} center", "ncols": columns}
    spacing: dict[str, Any] = {"handlelength": 1.4, "handletextpad": 0.4, "columnspacing": 0.9}
    figure.legend(list(entries.values()), labels, **place, **spacing)
