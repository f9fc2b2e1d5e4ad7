"""Spreadsheets: Excel's xlsx and xls, and OpenDocument."""

import io
import re
import zipfile
from typing import Any

from ffpdask.errors import InputError
from ffpdask.reading.astropy_formats import parsing
from ffpdask.reading.cells import Exact, NoHeaderError, TextTable
from ffpdask.reading.checks import shown
from ffpdask.reading.delimited import IsHeader

_MOST_CELLS = 2 * 10**7
_CELLS_ABOVE_HEADER = 10_000


def read_workbook(data: bytes, is_header: IsHeader, limit: int) -> dict[str, TextTable]:
    """Each sheet that has a header, by name. It may unpack to ``limit`` bytes."""
    from python_calamine import CalamineWorkbook

    with parsing("as a workbook"):
        if data.startswith(b"PK"):
            _check_archive(data, limit)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
    tables = {}
    for name, sheet in sheets.items():
        rows = [[_cell(value) for value in row] for row in sheet]
        early = rows[: _CELLS_ABOVE_HEADER // len(rows[0]) + 10] if rows and rows[0] else []
        start = next((i for i, row in enumerate(early) if is_header(row)), None)
        if start is not None:
            tables[name] = _table(rows, start)
    if not tables:
        raise NoHeaderError(f"no row of the sheets {shown(list(sheets))} names the columns.")
    return tables


def _check_archive(data: bytes, limit: int) -> None:
    if not zipfile.is_zipfile(io.BytesIO(data)):
        raise InputError("it is a damaged workbook or archive. Save the table itself as CSV.")
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if not {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
            raise InputError("it is a zip archive. Unpack it, and name the table inside.")
        if sum(entry.file_size for entry in archive.infolist()) > limit:
            raise InputError(f"unpacked, it is over the limit of {limit // 2**20} MB.")
        for name in (n for n in archive.namelist() if re.match(r"xl/worksheets/\w+\.xml", n)):
            cells = re.findall(rb'<c r="([A-Z]+)(\d+)"[^>]*[^/]>', archive.read(name))
            widest = max({letters for letters, _ in cells}, key=lambda x: (len(x), x), default=b"")
            width = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(widest)))
            if cells and width * int(cells[-1][1]) > _MOST_CELLS:
                raise InputError(
                    f"a sheet spans over {_MOST_CELLS:,} cells. Clear any stray cell far from "
                    "the table, or save the table as CSV."
                )


def _cell(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(repr(value).removesuffix(".0"))
    return str(value).strip()


def _table(rows: list[list[str]], start: int) -> TextTable:
    table = TextTable(rows[start], [""] * len(rows[start]), [], [], counted_in="row")
    named = [column for column, name in enumerate(table.header) if name]
    for number, row in enumerate(rows[start + 1 :], start + 2):
        filled = [row[column] for column in named if row[column].strip("-=: ")]
        if filled and re.match(r"#(?!N/A)(\s|$)", filled[0]):
            table.commented += len(filled) > 2
        elif filled:
            table.rows.append(row)
            table.lines.append(number)
    return table
