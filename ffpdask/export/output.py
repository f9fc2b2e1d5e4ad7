"""Where an export goes. A file appears whole or not at all."""

import gzip
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import BinaryIO, cast

from ffpdask.errors import InputError
from ffpdask.export.formats import WRITERS
from ffpdask.export.table import RunTable
from ffpdask.output_files import destination, written_whole

_ALIASES = {"fit": "fits", "fts": "fits", "pq": "parquet", "parq": "parquet"}


def export(
    table: RunTable, output: str, format: str | None = None, *, overwrite: bool = False
) -> None:
    """Write the table to a file, or to standard output for ``-``.

    The format follows from the file's ending unless it is given. A further ``.gz`` compresses.
    """
    if output == "-":
        WRITERS[format or "csv"](table, sys.stdout.buffer)
        sys.stdout.buffer.flush()
        return
    path = destination(output, overwrite, "runs.parquet")
    ending = Path(path.name.lower().removesuffix(".gz")).suffix[1:]
    format = format or _ALIASES.get(ending, ending)
    if format not in WRITERS:
        raise InputError(
            f"The name {path.name} does not say which format to write. End it in "
            f".{', .'.join(WRITERS)}, or give --format."
        )
    with written_whole(path) as out:
        zipped = path.suffix.lower() == ".gz"
        with gzip.GzipFile(path.stem, "wb", 4, out) if zipped else nullcontext(out) as stream:
            WRITERS[format](table, cast(BinaryIO, stream))
