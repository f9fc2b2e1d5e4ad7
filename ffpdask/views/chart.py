"""A plot as plain data, so that one description serves the notebook, the dashboard and print."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ffpdask.views.style import INK


@dataclass(frozen=True)
class Axis:
    """One axis. ``ticks`` puts names at given positions in place of numbers."""

    label: str
    limits: tuple[float, float]
    log: bool = False
    ticks: Mapping[float, str] | None = None

    @classmethod
    def around(
        cls, label: str, values: Iterable[np.ndarray], *, log: bool = False, pad: float = 0.05
    ) -> "Axis":
        """An axis that holds every value that it can show, with a margin."""
        joined = np.concatenate([np.empty(0), *(np.ravel(part) for part in values)])
        joined = joined[np.isfinite(joined) & ((joined > 0) | (not log))]
        if not joined.size:
            return cls(label, (0.1, 10.0) if log else (0.0, 1.0), log)
        scaled = np.log10(joined) if log else joined
        low, high = float(scaled.min()), float(scaled.max())
        margin = pad * (high - low) if high > low else 0.1 * abs(high) or 0.5
        low, high = low - margin, high + margin
        return cls(label, (10**low, 10**high) if log else (low, high), log)


@dataclass(frozen=True)
class Line:
    """A curve, broken wherever it is NaN. ``legend`` lists it under its label."""

    x: np.ndarray
    y: np.ndarray
    label: str
    color: str = INK
    dash: str = "solid"
    width: float = 2.0
    legend: bool = False


@dataclass(frozen=True)
class Point:
    """A marker, drawn hollow unless ``filled``."""

    x: float
    y: float
    label: str
    color: str = INK
    size: float = 8.0
    filled: bool = True


@dataclass(frozen=True)
class Box:
    """A rectangle, with optional ``text`` at its centre."""

    left: float
    bottom: float
    right: float
    top: float
    label: str
    color: str
    text: str = ""
    text_color: str = INK


@dataclass(frozen=True)
class ColorScale:
    """The colour bar of a heat map."""

    label: str
    limits: tuple[float, float]
    palette: Sequence[str]


@dataclass(frozen=True)
class Chart:
    """Everything that one plot shows.

    Attributes
    ----------
    lines, points, boxes
        The layers. A layer that a kind of plot never has is None; one that is empty for now is not.
    swatches
        Legend entries for boxes, as label and colour.
    note
        Words shown in the middle of the plot, such as why it is empty.
    footnote
        Small words in the plot's lower left corner.
    subject
        What is plotted. A live plot keeps its zoom for as long as this and its axes stay the same.
    """

    title: str
    x: Axis
    y: Axis
    lines: Sequence[Line] | None = None
    points: Sequence[Point] | None = None
    boxes: Sequence[Box] | None = None
    color_scale: ColorScale | None = None
    swatches: Mapping[str, str] = field(default_factory=dict)
    note: str = ""
    footnote: str = ""
    subject: str = ""
    equal_aspect: bool = False


def literal(text: str) -> str:
    """Text that Bokeh will not take for TeX, by way of a zero-width space in each delimiter."""
    return re.sub(r"(\$(?=\$)|\\(?=[(\[]))", "\\1\u200b", text)


def shorten(text: str, limit: int = 28) -> str:
    """Text cut to fit a tick or a legend."""
    return text if len(text) <= limit else text[: limit - 1] + "…"
