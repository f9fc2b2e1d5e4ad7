"""What a report is made of. All text in a block is plain, and is escaped where it is written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from ffpdask.views.charts.model import Chart


@dataclass(frozen=True)
class Heading:
    """The start of a section."""

    text: str


@dataclass(frozen=True)
class Text:
    """A paragraph, or a ``listing`` that keeps its lines."""

    text: str
    warning: bool = False
    listing: bool = False


@dataclass(frozen=True)
class Figure:
    """Charts as one figure, saved under ``name`` as PDF and PNG. ``titled`` ones show titles."""

    name: str
    charts: Sequence[Chart]
    caption: str
    titled: bool = False
    columns: int = 0


@dataclass(frozen=True)
class Table:
    """A table, saved under ``name`` as CSV and LaTeX.

    The CSV holds every column in full. The page and the LaTeX hold those ``shown``, by default all,
    under their ``headings``; a column ``x`` takes in its ``x_err``.
    """

    name: str
    frame: pd.DataFrame
    caption: str
    headings: Mapping[str, str] = field(default_factory=dict)
    shown: Sequence[str] | None = None


Element = Heading | Text | Figure | Table
