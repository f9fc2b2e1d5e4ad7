"""A table as cells of text, and the numbers in them."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ffpdask.errors import InputError
from ffpdask.reading.checks import shown
from ffpdask.reading.unit_names import is_unit, without_markup
from ffpdask.reading.unit_parser import split_quantity

_BLANKS = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---", "–", "—", "?", "..."}
_BLANKS |= {"\\nodata", "\\ldots", "\\dots", "\\cdots", "⋯"}
_LIMIT = re.compile(r"(?:[<>]=?|[≤≥≲≳⩽⩾]|\\(?:leq?|geq?|lesssim|gtrsim))\s*")
_ERROR_BAR = re.compile(
    r"\s*(?:(?:±|\+/?-|\\pm)\s*[\d.,]+|\^?\+[\d.,]+[\s/]*_?-[\d.,]+|_?-[\d.,]+[\s/]*\^?\+[\d.,]+"
    r"|\(\d+\)|\(fixed\))$"
)
_POWER = re.compile(r"(?:(?<=\d)\s*(?:[x×*·]|\\times)\s*|^)10\^([+-]?\d+)$")


def _grammar(point: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|\d+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{point}]\d*)?|[{point}]\d+)(?:e[+-]?\d+)?")


_BY_MARK = {".": _grammar(".", ","), ",": _grammar(",", ".")}


class Exact(str):
    """A cell that its file stores as a number, so that its point is a decimal point."""

    __slots__ = ()


class NoHeaderError(InputError):
    """No line of a table passed for its header."""


def _normal(cell: str) -> str:
    """A cell without markup or error bars, and with any power of ten after an e."""
    if isinstance(cell, Exact) or (cell.replace(".", "").isdecimal() and cell.isascii()):
        return cell
    cell = without_markup(cell).lower()
    if len(cell) > 100:
        return cell
    cell = _ERROR_BAR.sub("", cell) or cell
    return _POWER.sub(lambda power: f"{'' if power.start() else 1}e{power[1]}", cell)


def _marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    typed = {cell for cell in cells if not isinstance(cell, Exact)}
    fits = ([mark for mark, form in _BY_MARK.items() if form.fullmatch(cell)] for cell in typed)
    return {marks[0] for marks in fits if len(marks) == 1}


@dataclass
class TextTable:
    """A table's cells, trimmed.

    Attributes
    ----------
    header, units
        Each column's name, and the unit that the file declares for it ("" if none). The unit of
        a logarithm is written ``dex(...)``.
    rows
        As many cells in each as there are columns. Empty rows and comments are gone.
    lines
        Each row's line in the file or, where ``counted_in`` says so, its row number.
    descriptions
        What the file says that its columns hold, by name.
    commented
        How many comments had the shape of a row.
    """

    header: list[str]
    units: list[str]
    rows: list[list[str]]
    lines: list[int]
    counted_in: str = "line"
    descriptions: dict[str, str] = field(default_factory=dict)
    commented: int = 0

    def place(self, row: int, column: int) -> str:
        """Where a cell is, for messages."""
        return f"{self.counted_in} {self.lines[row]}, column {shown(self.header[column])}"

    @cached_property
    def _marks(self) -> set[str]:
        return _marks_shown(cell for row in self.rows for cell in row)

    def numbers(self, column: int) -> np.ndarray:
        """A column's numbers, NaN where blank. What could be read in two ways is refused."""
        return self._numbers([_normal(row[column]) for row in self.rows], column)

    def numbers_and_limits(self, column: int) -> tuple[np.ndarray, np.ndarray]:
        """`numbers`, and which of them are written as limits, as "<2.5" is."""
        cells = [_normal(row[column]) for row in self.rows]
        signs = [_LIMIT.match(cell) for cell in cells]
        bare = [cell[s.end() :] if s else cell for cell, s in zip(cells, signs, strict=True)]
        return self._numbers(bare, column), np.array([bool(sign) for sign in signs], bool)

    def _numbers(self, cells: list[str], column: int) -> np.ndarray:
        marks = _marks_shown(cells)
        numbers = np.empty(len(cells))
        for i, cell in enumerate(cells):
            try:
                numbers[i] = self._number(cell, marks)
            except InputError as error:
                written = shown(str(self.rows[i][column]))
                raise InputError(f"{self.place(i, column)}: {written} {error}") from None
        return numbers

    def _number(self, cell: str, marks: set[str]) -> float:
        if cell in _BLANKS:
            return math.nan
        if isinstance(cell, Exact) or cell.lstrip("+-") in ("inf", "infinity"):
            return float(cell)
        readings = {
            mark: float(re.sub(rf"[^\de+\-{mark}]", "", cell).replace(",", "."))
            for mark, form in _BY_MARK.items()
            if form.fullmatch(cell)
        }
        if not readings and is_unit((split_quantity(cell) or (0, ""))[1]):
            raise InputError("has a unit. Put the column in one unit, and name it in the heading.")
        if not readings:
            raise InputError("is not a number. Correct it, or leave the cell empty.")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        marks = marks or self._marks or ({"."} if "," not in cell else set())
        if len(marks) != 1:
            raise InputError(
                f"could be {readings['.']:g} or {readings[',']:g}. Save the table with decimal "
                "points and no thousands separators."
            )
        return readings[next(iter(marks))]
