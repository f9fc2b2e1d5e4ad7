"""The size, type and labels of print figures."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from ffpdask.analysis.formats import printable
from ffpdask.views.chart import shorten
from ffpdask.views.style import MUTED, axis_label

STYLE: dict[str, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.0,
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
_SYMBOLS = {
    "m_star": r"$M_\star$",
    "m_giant": "$M_J$",
    "m_planet": "$m_p$",
    "a_giant": "$a_J$",
    "a_ratio": "$a_p / a_J$",
    "e_giant": "$e_J$",
    "e_planet": "$e_p$",
    "inc_giant": "$i_J$",
    "inc_planet": "$i_p$",
}
_UNITS = {"Mjup": r"$M_\mathrm{Jup}$", "Msun": r"$M_\odot$", "Rjup": r"$R_\mathrm{Jup}$"}


def panels(n: int) -> tuple[Figure, list[Axes]]:
    """A figure one journal column wide for one panel, and two for more; four make two rows."""
    rows, columns = (2, 2) if n == 4 else (math.ceil(n / 3), min(n, 3))
    size = (_ONE_COLUMN if n == 1 else _TWO_COLUMNS, 2.6 if rows == 1 else 2.35 * rows)
    figure = Figure(figsize=size, layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(n)]


def legend_above(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """One legend for all panels, in as many columns as fit."""
    lengths = [len(re.sub(r"\\\w+|[${}_]", "", label)) + 6 for label in labels]
    room = 21 * figure.get_figwidth()
    columns = len(labels) if sum(lengths) < room else max(int(room // max(lengths)), 1)
    columns = math.ceil(len(labels) / math.ceil(len(labels) / columns))
    spacing = {"handlelength": 1.4, "handletextpad": 0.4, "columnspacing": 0.9}
    figure.legend(handles, labels, loc="outside upper center", ncols=columns, **spacing)


def literal(text: object) -> str:
    """A user's text, short enough for a legend, that matplotlib will neither typeset nor hide."""
    text = shorten(printable(text)).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def field_label(name: str, units: str = "1") -> str:
    """A study field and its unit, in the paper's symbol if it has one."""
    if name in _SYMBOLS:
        return axis_label(_SYMBOLS[name], _UNITS.get(units, units))
    return axis_label(literal(name or "value"), units)


def spans_decades(values: np.ndarray, factor: float = 10.0) -> bool:
    """Whether values are best shown on a logarithmic axis."""
    values = values[np.isfinite(values)]
    return bool(len(values) and values.min() > 0 and values.max() >= factor * values.min())


def finish(axes: Axes, *, log_x: bool = False, log_y: bool = False, empty: str = "") -> None:
    """Set the scales, or say why there is nothing to show."""
    if empty:
        axes.text(0.5, 0.5, empty, transform=axes.transAxes, ha="center", color=MUTED)
        axes.set(xticks=[], yticks=[])
        return
    axes.set(xscale="log" if log_x else "linear", yscale="log" if log_y else "linear")
    for axis, log in ((axes.xaxis, log_x), (axes.yaxis, log_y)):
        if log:
            tidy_log_ticks(axis)


def tidy_log_ticks(axis: Axis) -> None:
    """Label a short logarithmic axis within its decades, and with plain numbers if they fit."""
    low, high = sorted(axis.get_view_interval())
    plain = low > 2e-3 and high < 1e4
    if high < 2.5 * low:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_minor_locator(ticker.NullLocator())
    elif high < (200 if plain else 30) * low:
        sparse = not plain or high > 100 * low
        steps = (1, 3) if sparse else (1, 2, 5) if high > 5 * low else (1, 1.5, 2, 3, 4, 6, 8)
        axis.set_major_locator(ticker.LogLocator(subs=steps))
    powers = ticker.LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}") if plain else powers)
    axis.set_minor_formatter(ticker.NullFormatter())


def mark_provisional(figure: Figure, provisional: bool) -> Figure:
    """Stamp a figure of unfinished runs, since its file travels without the page."""
    if provisional:
        figure.supxlabel("provisional: runs are pending", x=0.99, ha="right", size=8, color=MUTED)
    return figure
