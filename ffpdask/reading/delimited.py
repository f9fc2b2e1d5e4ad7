"""Delimited text, whatever its separator and whatever stands above its header."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate, pairwise

from ffpdask.errors import InputError
from ffpdask.reading.cells import NoHeaderError, TextTable
from ffpdask.reading.checks import shown
from ffpdask.reading.unit_names import is_unit

IsHeader = Callable[[list[str]], bool]
"""Whether a row's cells name the columns that the caller wants."""

_SEPARATORS = ",;\t| "
_LINES_ABOVE_HEADER = 2000
_CELLS_ABOVE_HEADER = 10_000
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|```)")


def read_delimited(text: str, is_header: IsHeader) -> dict[str, TextTable]:
    """The file's table or, from VizieR, each of its tables that has a header, by name."""
    lines = text.split("\n")
    starts = [i for i, line in enumerate(lines) if re.match(r"#Table\s", line)]
    if not starts or not any(line.startswith("#Column") for line in lines[: starts[0] + 20]):
        return {"": _table(lines, 0, is_header)}
    tables = {}
    for start, stop in pairwise([*starts, len(lines)]):
        part = lines[start:stop]
        name = next((line[6:].strip() for line in part if line.startswith("#Name:")), str(start))
        try:
            tables[name] = _table(part, start, is_header)
        except NoHeaderError:
            if stop == len(lines) and not tables:
                raise
    return tables


def _table(lines: list[str], above: int, is_header: IsHeader) -> TextTable:
    start, separator, header = _find_header(lines, is_header)
    table = TextTable(header, [""] * len(header), [], [])
    described = (line.split("\t") for line in lines[:start] if line.startswith("#Column\t"))
    table.descriptions = {cells[1]: cells[3] for cells in described if len(cells) > 3}
    for line, cells in _records(lines, start + 1, separator):
        is_rule = 2 * sum(set(cell) == {"-"} for cell in cells) > len(cells)
        if is_rule and len(table.rows) == 1 and _take_units(table):
            continue
        if any(cell.strip("-=: ") for cell in cells):
            table.rows.append(cells)
            table.lines.append(line + above)
    if table.descriptions and table.rows and not any(table.units):
        _take_units(table)
    _check_widths(table)
    comments = (line for line in lines[start + 1 :] if _COMMENT.match(line))
    table.commented = sum(_is_row(_cells(c.lstrip("# "), separator), table) for c in comments)
    return table


def _cells(line: str, separator: str) -> list[str]:
    return next(_split([line[:100_000]], separator), [])


def _take_units(table: TextTable) -> bool:
    """Take the first row as VizieR's row of units, if it can be one."""
    cells = table.rows[0][: len(table.header)]
    has_number = any(re.fullmatch(r"[+-]?[\d.,]*[.,]\d+|[2-9]\d*", cell) for cell in cells)
    if has_number or not any(is_unit(cell.strip("[]")) for cell in cells):
        return False
    # To VizieR, brackets mean a logarithm. Where someone typed the table, every unit has them.
    typed = not table.descriptions and all(cell[0] in "[-" for cell in cells if cell)
    for column, cell in enumerate(cells):
        table.units[column] = re.sub(r"^\[(.*)\]$", r"\1" if typed else r"dex(\1)", cell).strip("-")
    del table.rows[0], table.lines[0]
    return True


def _is_row(cells: list[str], table: TextTable) -> bool:
    numbers = sum(bool(re.fullmatch(r"[\d.,e+-]*\d", cell[:50])) for cell in cells)
    return len(cells) >= len(table.header) and numbers > 1


def _split(lines: Iterable[str], separator: str, *, strict: bool = False) -> Iterator[list[str]]:
    for cells in csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict):
        yield [cell.strip() for cell in cells]


def _first_cells(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """As many lines as it is reasonable to search for a header."""
    cells = accumulate((len(re.findall(r"[,;\t| ]+", line)) for _, line in lines), initial=0)
    return [line for line, above in zip(lines, cells, strict=False) if above < _CELLS_ABOVE_HEADER]


def _find_header(lines: list[str], is_header: IsHeader) -> tuple[int, str, list[str]]:
    early = [(i, line.strip(" ")) for i, line in enumerate(lines[:_LINES_ABOVE_HEADER])]
    bare = [(i, line) for i, line in early if not line.lstrip('"').startswith("#")]
    first_bare = next((i for i, line in bare if line), 0)
    filled = [(i, line) for i, line in early if line]
    commented = [  # the last line of each block of comments
        (i, re.sub(r'^("?)[# ]+', r"\1", line))
        for (i, line), (_, below) in pairwise([*filled, (0, "")])
        if line.startswith(("#", '"#')) and not below.startswith(("#", '"#'))
    ]
    # Spaces come last, since any title splits at them.
    for separators in (_SEPARATORS[:-1], " "):
        for i, line in _first_cells(bare) + _first_cells(commented):
            if separators == " " and line.count(",") + line.count(";") > line.count(" "):
                continue
            splits = [(s, _cells(line, s)) for s in separators if s in line]
            if found := [(s, cells) for s, cells in splits if is_header(cells)]:
                return i, *max(found, key=lambda split: len(split[1]))
    if not any(line for _, line in bare):
        raise InputError("it holds no table. Check that the download or export finished.")
    raise NoHeaderError(f"no line names the columns; the first is {shown(lines[first_bare])}.")


def _records(lines: list[str], start: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    number = start

    def content() -> Iterator[str]:
        nonlocal number
        for line in lines[start:]:
            number += 1
            if not _COMMENT.match(line):
                yield (line.strip() if separator == " " else line) + "\n"

    first = start + 1
    try:
        for cells in _split(content(), separator, strict=True):
            if any(cells):
                yield number, cells
            first = number + 1
    except csv.Error as error:
        raise InputError(f"line {first}: its quotes do not pair up ({error}). Mend them.") from None


def _check_widths(table: TextTable) -> None:
    """Refuse ragged rows, whose cells may sit under the wrong names."""
    named = max(i for i, name in enumerate(table.header, 1) if name)
    usual = len(table.rows[0]) if len({len(row) for row in table.rows}) == 1 else len(table.header)
    for line, row in zip(table.lines, table.rows, strict=True):
        if len(row) != usual or len(row) < named or any(row[len(table.header) :]):
            raise InputError(
                f"line {line} has {len(row)} cells, but the header has {len(table.header)}. Mend "
                "or remove the line; a comma inside a number or a name needs quotes."
            )
        del row[named:]
    del table.header[named:], table.units[named:]
