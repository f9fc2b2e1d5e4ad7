"""Set columns of numbers under two-line headings, in as few tables as a terminal's width allows."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rich.cells import cell_len, chop_cells
from rich.text import Text

_GAP = 2
_WIDEST_NAME = 22
_ROWS_UNDER_A_HEADING = 24


@dataclass(frozen=True)
class Group:
    """Columns that stay together under one title: their cells by heading, ``gap`` apart."""

    title: str
    columns: dict[str, list[str]]
    gap: int = _GAP

    @property
    def widths(self) -> list[int]:
        """Each column's width, with the space before it."""
        widths = [max(map(len, [key, *cells])) + self.gap for key, cells in self.columns.items()]
        widths[0] += _GAP - self.gap
        widths[0] += max(len(self.title) + _GAP - sum(widths), 0)
        return widths


@dataclass(frozen=True)
class Row:
    """A row's name, and the title of the run of rows that it belongs to."""

    section: str
    name: str


def aligned(cells: Sequence[str]) -> list[str]:
    """Numbers padded so that their decimal points, and any ±, stand beneath each other."""
    pattern = re.compile(r"(\(?-?[\d,]*)([^±]*?)( ± .*)?")
    parts = [match.groups("") for match in map(pattern.fullmatch, cells) if match]
    whole, rest, error = (max((len(part[i]) for part in parts), default=0) for i in range(3))
    return [a.rjust(whole) + b.ljust(rest) + c.ljust(error) for a, b, c in parts]


def split(parts: Sequence[Sequence[Group]], rows: Sequence[Row], width: int) -> list[list[Group]]:
    """One table if all fits; else a table for each part, broken further where it must be."""
    room = width - _margin(rows, width)
    if _width([group for part in parts for group in part]) <= room:
        return [[group for part in parts for group in part]]
    tables: list[list[Group]] = []
    for part in parts:
        for i, group in enumerate(part):
            if i == 0 or _width([*tables[-1], group]) > room:
                tables.append([])
            tables[-1].append(group)
    return tables


def lines(groups: Sequence[Group], rows: Sequence[Row], width: int, rule: str) -> Iterator[Text]:
    """One table, less its blank rows. In a long one, the heading comes again now and then."""
    margin = _margin(rows, width)
    columns = [pair for g in groups for pair in zip(g.columns.values(), g.widths, strict=True)]
    texts = ("".join(cells[i].rjust(size) for cells, size in columns) for i in range(len(rows)))
    shown = [(row, text) for row, text in zip(rows, texts, strict=True) if text.strip(" -")]
    headed = 0
    yield from _heading(groups, margin, rule)
    for i, (row, text) in enumerate(shown):
        if i == 0 or row.section != shown[i - 1][0].section:
            if i - headed >= _ROWS_UNDER_A_HEADING:
                headed = i
                yield from (Text(), *_heading(groups, margin, rule))
            yield from (Text(part, "bold cyan") for part in chop_cells(row.section, width))
        name = row.name
        if cell_len(name) > margin:
            yield from map(Text, chop_cells(name, width))
            name = ""
        yield Text((name + " " * (margin - cell_len(name)) + text).rstrip())


def _heading(groups: Sequence[Group], margin: int, rule: str) -> Iterator[Text]:
    titles, headings, rules = " " * margin, " " * margin, rule * margin
    for group in groups:
        span = sum(group.widths) - _GAP
        titles += " " * _GAP + group.title.center(span)
        rules += " " * _GAP + rule * span
        for (heading, cells), size in zip(group.columns.items(), group.widths, strict=True):
            headings += heading.center(max(map(len, cells), default=0)).rjust(size)
    yield from (Text(line.rstrip(), "bold") for line in (titles, headings) if line.strip())
    yield Text(rules, "dim")


def _margin(rows: Sequence[Row], width: int) -> int:
    return min(max([5, *(cell_len(row.name) for row in rows)]), _WIDEST_NAME, width // 4)


def _width(groups: Sequence[Group]) -> int:
    return sum(sum(group.widths) for group in groups)
