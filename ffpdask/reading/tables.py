"""Tables as people download and save them. The content tells the format, never the file's name."""

import gzip
import io
import re
from fnmatch import fnmatch
from pathlib import Path

from ffpdask.errors import InputError
from ffpdask.reading import astropy_formats
from ffpdask.reading.cells import TextTable
from ffpdask.reading.checks import shown, suggestion, warn
from ffpdask.reading.delimited import IsHeader, read_delimited
from ffpdask.reading.text import decode, read_bytes
from ffpdask.reading.workbooks import read_workbook

MAX_TABLE_BYTES = 200 * 2**20

_IPAC_TYPES = re.compile(
    r"(?im)^\|(?:[ -]*(?:[cdfilr]|char|date|double|float|int|integer|long|real)[ -]*\|)+[ \t]*$"
)
_OTHER_FORMS = {
    r"\s*<(!doctype html|html)": "a web page. Download the table itself",
    r'\s*\[?\s*\{\s*"': "JSON. Download or export it as CSV or VOTable",
    r"(?s).*\\begin\{(tabular|deluxetable|longtable)": "LaTeX. Use its machine-readable table",
}


def read_text_table(path: Path, *, is_header: IsHeader, which: str = "") -> TextTable:
    """Read a table, whatever its format and encoding and whatever stands above its header.

    ``is_header`` is offered each early line's cells, split at each likely separator, and the
    column names of each table in a file of several. ``which`` names one of those. Messages do
    not name the file.
    """
    tables = _tables(path, is_header)
    if which:
        by_name = {name.casefold(): table for name, table in tables.items()}
        if which.casefold() not in by_name:
            advice = "It holds just one." if "" in tables else suggestion(which, tables)
            raise InputError(f"it has no such table or sheet as {shown(which)}. {advice}")
        return by_name[which.casefold()]
    fitting = [name for name, table in tables.items() if is_header(table.header)]
    if len(fitting) > 1:
        raise InputError(
            f"its tables {shown(fitting)} could each be meant. Save one by itself or, in a "
            f'study, choose with table = "{fitting[0]}".'
        )
    if not tables:
        raise InputError("it holds no table. Check that the download or export finished.")
    return tables[fitting[0]] if fitting else next(iter(tables.values()))


def _tables(path: Path, is_header: IsHeader) -> dict[str, TextTable]:
    data = read_bytes(path, MAX_TABLE_BYTES)
    if data.startswith(b"\x1f\x8b"):
        with astropy_formats.parsing("gzip"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_TABLE_BYTES + 1)
        if len(data) > MAX_TABLE_BYTES:
            raise InputError(f"unpacked, it is over the limit of {MAX_TABLE_BYTES // 2**20} MB.")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(data, is_header, MAX_TABLE_BYTES)
    if data.startswith(b"SIMPLE  ="):
        return astropy_formats.read_fits(data)
    if re.match(rb"<\?xml[^>]*encoding=.(?i:iso-8859-1|latin-?1|windows-1252)", data):
        data = data.decode("cp1252", errors="replace").encode()
    text = decode(data)
    start = text[:200_000]
    if re.search(r"QUERY_STATUS\W+(value\W+)?OVERFLOW", start + text[-10_000:]):
        warn("the archive cut this download short at its limit of rows. Raise it to get them all.")
    if re.match(r"\s*#\s*%ECSV", start):
        return {"": astropy_formats.read_ecsv(text)}
    if re.match(r"\s*<", start) and re.search(r"(?i)<(\w+:)?VOTABLE", start):
        return astropy_formats.read_votable(text)
    if _IPAC_TYPES.search(start):
        return {"": astropy_formats.read_ipac(text)}
    if re.search(r"(?im)^ *Byte-by-byte Description", start):
        return {"": astropy_formats.read_cds(text)}
    if readme := _readme_of(path):
        return {"": astropy_formats.read_cds(text, readme)}
    for pattern, form in _OTHER_FORMS.items():
        if re.match(pattern, start[:5000], re.IGNORECASE):
            raise InputError(f"it is {form}.")
    return read_delimited(text, is_header)


def _readme_of(path: Path) -> str:
    """The CDS ReadMe beside a data file, from where it describes that file; "" if it does not."""
    name = path.name.removesuffix(".gz")
    for readme in (path.with_name("ReadMe"), path.with_name("ReadMe.txt")):
        if readme.is_file():
            text = decode(read_bytes(readme, MAX_TABLE_BYTES))
            for found in re.finditer(r"(?im)^ *Byte-by-byte Description[^:\n]*:(.*)", text):
                if any(fnmatch(name, pattern) for pattern in re.findall(r"[^\s,]+", found[1])):
                    return text[found.start() :]
    return ""
