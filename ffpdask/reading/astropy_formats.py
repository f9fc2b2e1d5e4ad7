"""Tables that declare their own layout, read by astropy: ECSV, VOTable, IPAC, CDS and FITS."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ffpdask.errors import InputError
from ffpdask.reading.cells import Exact, TextTable
from ffpdask.reading.checks import shown

_FLOAT = re.compile(r"[+-]?\d+\.\d*")
_FLOAT_FIELD = re.compile(
    r"""(<(?:\w+:)?FIELD\s(?![^>]{0,999}arraysize)[^>]{0,999}?)datatype=["'](?:double|float)["']"""
)


@contextmanager
def parsing(form: str) -> Iterator[None]:
    """Turn whatever a library's parser raises into an `InputError`."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:  # parsers share no error type
        raise InputError(
            f"it is not valid {form} ({shown(str(error))}). Download or export it again."
        ) from None


def from_memory(given: Any) -> TextTable:
    """The cells of an astropy table or a pandas frame."""
    from astropy.table import Table

    if not hasattr(given, "colnames"):
        table = Table.from_pandas(given, index=given.index.name is not None)
    else:
        table = Table(given, copy=False)  # a QTable's quantities become columns
    columns = [column for column in table.itercols() if column.ndim == 1]
    return TextTable(
        header=[column.info.name for column in columns],
        units=[_unit(getattr(column, "unit", None)) for column in columns],
        rows=[list(row) for row in zip(*map(_cells, columns), strict=True)],
        lines=list(range(1, len(table) + 1)),
        counted_in="row",
        descriptions={c.info.name: c.info.description for c in columns if c.info.description},
    )


def _unit(unit: object) -> str:
    return re.sub(r"^\[(.*)\]$", r"dex(\1)", "" if unit is None else str(unit)).strip("-")


def _cells(column: Any) -> list[str]:
    values = np.asarray(column)
    if values.dtype.kind in "iuf":
        cells: list[str] = [Exact(cell) for cell in values.astype(str).tolist()]
    else:
        texts = (v.decode(errors="replace") if isinstance(v, bytes) else v for v in values.tolist())
        cells = [str(text).strip() for text in texts]
    for row in np.flatnonzero(getattr(column, "mask", False)):
        cells[row] = ""
    return cells


def _read_ascii(lines: list[str], form: str) -> TextTable:
    from astropy.io import ascii

    return from_memory(ascii.read(lines, format=form, guess=False))


def read_ecsv(text: str) -> TextTable:
    """Astropy's own text format."""
    with parsing("ECSV"):
        return _read_ascii(text.lstrip().split("\n"), "ecsv")


def read_votable(text: str) -> dict[str, TextTable]:
    """Each table of a VOTable, by name."""
    from astropy.io import votable

    if re.search(r"<(\w+:)?STREAM\b[^>]{0,999}\bhref\s*=", text):
        raise InputError("its rows are in another file. Download it with the rows inside.")
    if re.search(r'name="QUERY_STATUS"\s+value="ERROR"', text):
        raise InputError("the archive marks this query as failed. Run it again.")
    body = re.sub(r"\A\s*(<\?xml[^>]*>)?", '<?xml version="1.0" encoding="utf-8"?>', text)
    if "TABLEDATA" in body and not re.search(r"<(\w+:)?STREAM", body):
        # As text, since astropy takes a number that it cannot read for an empty cell.
        body = _FLOAT_FIELD.sub(r'\1datatype="unicodeChar" arraysize="*"', body)
    with parsing("VOTable"):
        found = votable.parse(io.BytesIO(body.encode()), invalid="exception").iter_tables()
        return {f"{table.name or i}": _from_votable(table) for i, table in enumerate(found, 1)}


def _from_votable(element: Any) -> TextTable:
    table = from_memory(element.to_table(use_names_over_ids=True))
    nulls = {field.name: field.values.null for field in element.fields}
    for column, heading in enumerate(table.header):
        for row in table.rows:
            if row[column] == nulls.get(heading):
                row[column] = ""
            elif _FLOAT.fullmatch(row[column]):
                row[column] = Exact(row[column])
    return table


def read_fits(data: bytes) -> dict[str, TextTable]:
    """Each table of a FITS file, by name."""
    from astropy.io import fits
    from astropy.table import Table

    with parsing("FITS"), fits.open(io.BytesIO(data)) as parts:
        tables = {}
        for number, part in enumerate(parts):
            if isinstance(part, fits.BinTableHDU | fits.TableHDU):
                name = part.name if part.name and part.name not in tables else str(number)
                if isinstance(part, fits.TableHDU):  # Table.read fails on its text for no value
                    cells = Table({heading: part.data[heading] for heading in part.columns.names})
                else:
                    cells = Table.read(part)
                tables[name] = table = from_memory(cells)
                # As written, since VizieR's spellings are not those of the FITS standard.
                stated = {column.name: _unit(column.unit) for column in part.columns}
                pairs = zip(table.header, table.units, strict=True)
                table.units = [stated.get(heading) or unit for heading, unit in pairs]
    if not tables:
        raise InputError("this FITS file holds no table, or was cut short.")
    return tables


def read_ipac(text: str) -> TextTable:
    """The fixed columns of IPAC's archives."""
    lines = text.split("\n")
    header = next(line for line in lines if line.startswith("|")).rstrip()
    edges = [i for i, character in enumerate(header) if character == "|"]
    rows = {n: line for n, line in enumerate(lines, 1) if line.strip() and line[0] not in "\\|#"}
    for number, line in rows.items():
        if "\t" in line or line[edges[-1] :].strip() or any(line[i : i + 1].strip() for i in edges):
            raise _misaligned(number, "the header's bars")
    _check_ending(lines, edges[-1])
    with parsing("IPAC"):
        kept = [line for line in lines if line.startswith("|")] + list(rows.values())
        table = _read_ascii(kept, "ipac")
    table.lines, table.counted_in = list(rows), "line"
    table.commented = sum(line.startswith("#") for line in lines[min(rows, default=0) :])
    return table


def read_cds(text: str, readme: str = "") -> TextTable:
    """A journal's machine-readable table, or a CDS file with its part of a ``readme``."""
    lines = (readme or text).split("\n")
    starts = [i for i, line in enumerate(lines) if re.match(r"(?i)\s*Byte-by-byte", line)]
    start = starts[0]
    rules = [i for i in range(start, len(lines)) if re.match(r"\s*(-{6,}|={6,})\s*$", lines[i])]
    first = 0 if readme or not rules else rules[-1] + 1
    body = text.split("\n")
    rows = {n: line for n, line in enumerate(body[first:], first + 1) if line.strip()}
    if len(rules) < 3 or (not readme and (len(starts) > 1 or "(End)" in text[-200:] or not rows)):
        raise InputError(
            "it describes columns but holds no rows. If it is a CDS ReadMe, name the data file, "
            "and keep the ReadMe beside it."
        )
    description = lines[start : rules[2] + 1]
    spans = [re.match(r"\s*(\d+)(?:\s*-\s*(\d+))?\s+[AIFE]\d", line) for line in description]
    inside = {i for s in spans if s for i in range(int(s[1]) - 1, min(int(s[2] or s[1]), 10**4))}
    width = max(inside, default=0) + 1
    gaps = [i for i in range(width + 1) if i not in inside]
    for number, line in rows.items():
        if "\t" in line or any(line[i : i + 1].strip("| :") for i in gaps):
            raise _misaligned(number, "the bytes that describe them")
    _check_ending(body, width)
    with parsing("as a machine-readable table"):
        table = _read_ascii([*description, *rows.values()], "cds")
    table.lines, table.counted_in = list(rows), "line"
    return table


def _misaligned(line: int, guide: str) -> InputError:
    return InputError(
        f"line {line}: its cells do not line up with {guide}, so digits could be lost. Download "
        "it again, or align it with spaces."
    )


def _check_ending(lines: list[str], width: int) -> None:
    """Refuse a last row that stops inside a cell, as an interrupted download does."""
    last, ends = lines[-1], {len(line.rstrip()) for line in lines[:-1]}
    is_short = last.strip() and len(last) < min(width, max(map(len, lines[-3:])))
    if is_short and (len(last) not in ends or last.endswith(" ")):
        raise InputError(
            f"line {len(lines)} is cut short. Download it again or, if the row is whole, end it "
            "with a newline."
        )
