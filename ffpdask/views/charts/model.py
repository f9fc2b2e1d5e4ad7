"""A plot as plain data, so that one description serves the notebook, the dashboard and print.

Widths and sizes are in screen pixels. Any text may hold the symbols of `ffpdask.views.labels`.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ffpdask.views.colors import GRID, INK, sequence

MARKERS = ("circle", "square", "triangle", "diamond", "inverted_triangle", "hex", "star", "plus")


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
        spread = high - low > 1e-9 * abs(high)
        margin = pad * (high - low) if spread else 0.1 * abs(high) or 0.5
        low, high = low - margin, high + margin
        return cls(label, (10**low, 10**high) if log else (low, high), log)

    def from_zero(self) -> "Axis":
        """Starting at zero, unless it is logarithmic."""
        return self if self.log else replace(self, limits=(0.0, self.limits[1]))

    def at(self, share: float) -> float:
        """The value at a share of the way along."""
        low, high = self.limits
        return low * (high / low) ** share if self.log else low + share * (high - low)

    def lowered(self, share: float) -> "Axis":
        """Longer at its lower end, to leave a footnote some room."""
        return replace(self, limits=(self.at(-share), self.limits[1]))

    def extended(self, share: float) -> "Axis":
        """Longer at its upper end, to leave a legend some room."""
        return replace(self, limits=(self.limits[0], self.at(1 + share)))


def spans(values: np.ndarray, factor: float = 10.0) -> bool:
    """Whether values are positive, and cover so large a ratio that their axis should be a log."""
    values = values[np.isfinite(values)]
    return bool(len(values) and values.min() > 0 and values.max() >= factor * values.min())


@dataclass(frozen=True)
class Line:
    """A curve, broken wherever it is NaN."""

    x: np.ndarray
    y: np.ndarray
    label: str
    color: str = INK
    dash: str = "solid"
    width: float = 2.0

    @classmethod
    def upright(
        cls, x: float, y: Axis, label: str, color: str, dash: str = "solid", width: float = 1.0
    ) -> "Line":
        """A vertical line across the whole plot."""
        return cls(np.full(2, x), np.array(y.limits), label, color, dash, width)

    @property
    def key(self) -> "Key":
        """Its entry in a legend."""
        return Key(self.label, self.color, dash=self.dash)


@dataclass(frozen=True)
class Band:
    """The pale area between two curves, such as an error's."""

    x: np.ndarray
    low: np.ndarray
    high: np.ndarray
    color: str


@dataclass(frozen=True)
class Points:
    """Markers of one shape. ``color``, ``filled`` and ``tips`` may have an item for each point.

    ``bars`` holds the lower and the upper ends of vertical error bars, and ``tips`` what the
    pointer reveals, by default the label.
    """

    x: np.ndarray
    y: np.ndarray
    label: str
    color: str | Sequence[str] = INK
    size: float = 8.0
    marker: str = "circle"
    filled: bool | np.ndarray = True
    bars: tuple[np.ndarray, np.ndarray] | None = None
    tips: Sequence[str] | None = None
    alpha: float = 1.0

    @property
    def colors(self) -> list[str]:
        """Each point's outline."""
        return [self.color] * len(self.x) if isinstance(self.color, str) else list(self.color)

    @property
    def fills(self) -> list[str]:
        """Each point's inside."""
        return np.where(self.filled, np.array(self.colors, str), "#ffffff").tolist()

    @property
    def key(self) -> "Key":
        """Its entry in a legend."""
        color = self.color if isinstance(self.color, str) else INK
        return Key(self.label, color, marker=self.marker, filled=bool(np.any(self.filled)))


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


@dataclass(frozen=True)
class Tag:
    """Small words that start at a point, or end there or are centred on it, by ``align``."""

    x: float
    y: float
    text: str
    color: str = INK
    align: str = "left"


@dataclass(frozen=True)
class Key:
    """An entry in a legend: a line, a marker, or with neither, a patch of colour.

    Under the legend's heading, its ``brief`` name is enough.
    """

    label: str
    color: str
    dash: str = ""
    marker: str = ""
    filled: bool = True
    brief: str = ""


@dataclass(frozen=True)
class Legend:
    """In print it stands in a ``corner``, such as "upper left"; else above, shared by panels."""

    keys: Sequence[Key] = ()
    heading: str = ""
    corner: str = ""


@dataclass(frozen=True)
class ColorScale:
    """A quantity shown in colour, and its bar."""

    axis: Axis
    palette: Sequence[str] = tuple(sequence(128))

    @classmethod
    def over(cls, label: str, values: np.ndarray) -> "ColorScale":
        """From the least value to the largest; logarithmic if they span a decade."""
        return cls(Axis.around(label, [values], log=spans(values), pad=0))

    def color(self, value: float) -> str:
        """A value's colour; grey for none."""
        ends = np.array([*self.axis.limits, value])
        low, high, at = np.log(ends) if self.axis.log else ends
        if not np.isfinite(at):
            return GRID
        return self.palette[
            round((len(self.palette) - 1) * np.clip((at - low) / (high - low), 0, 1))
        ]


@dataclass(frozen=True)
class Chart:
    """Everything that one plot shows. The layers are drawn in the order of these fields.

    Attributes
    ----------
    note
        Words shown in the middle of the plot, such as why it is empty.
    footnote
        Small words in the plot's lower left corner.
    subject
        What is plotted. A live plot keeps its zoom for as long as this and its axes stay the same.
    provisional
        Whether runs are pending, which a printed figure must say for itself.
    """

    title: str
    x: Axis
    y: Axis
    boxes: Sequence[Box] = ()
    bands: Sequence[Band] = ()
    lines: Sequence[Line] = ()
    points: Sequence[Points] = ()
    tags: Sequence[Tag] = ()
    legend: Legend = Legend()
    color_scale: ColorScale | None = None
    note: str = ""
    footnote: str = ""
    subject: str = ""
    provisional: bool = False
    equal_aspect: bool = False

    def masked(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Coordinates, with NaN where a logarithmic axis has no place for them."""
        x, y = np.asarray(x, float), np.asarray(y, float)
        shown = ((x > 0) | (not self.x.log)) & ((y > 0) | (not self.y.log))
        return np.where(shown, x, np.nan), np.where(shown, y, np.nan)

    def floored(self, y: np.ndarray) -> np.ndarray:
        """The lower end of an error, which on a logarithmic axis may run off the bottom."""
        return np.maximum(y, self.y.limits[0] / 10) if self.y.log else y

    def outlines(self, band: Band) -> list[tuple[np.ndarray, np.ndarray]]:
        """A polygon for each unbroken stretch of a band."""
        x, high = self.masked(band.x, band.high)
        low = self.floored(band.low)
        known = np.pad(np.isfinite(x + low + high), 1)
        ends = np.flatnonzero(known[1:] != known[:-1]).reshape(-1, 2)
        return [(np.r_[x[i:j], x[i:j][::-1]], np.r_[low[i:j], high[i:j][::-1]]) for i, j in ends]

    def error_bars(self) -> list[Line]:
        """The points' bars, as a broken line for each set of points."""
        lines = []
        for points in self.points:
            if points.bars is not None:
                low, high = points.bars
                ends = np.column_stack([self.floored(low), high, np.full(len(low), np.nan)]).ravel()
                color = points.color if isinstance(points.color, str) else "#b8c2cc"
                lines.append(Line(np.repeat(points.x, 3), ends, "error", color, width=1.3))
        return lines
