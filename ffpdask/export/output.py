"""Where an export goes. A file appears whole or not at all."""

import gzip
import os
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from ffpdask.errors import FfpdaskError, InputError
from ffpdask.export.formats import WRITERS
from ffpdask.export.table import RunTable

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
    if "://" in output:
        raise InputError(f"{output} is a URL. Export to a file on this machine, or to - (a pipe).")
    path = Path(os.path.expanduser(output))
    if os.path.isdir(path):
        raise InputError(f"{output!r} is a folder. Give a file's name, such as runs.parquet.")
    ending = Path(path.name.lower().removesuffix(".gz")).suffix[1:]
    format = format or _ALIASES.get(ending, ending)
    if format not in WRITERS:
        raise InputError(
            f"The name {path.name} does not say which format to write. End it in "
            f".{', .'.join(WRITERS)}, or give --format."
        )
    if os.path.lexists(path) and not (overwrite and path.is_file()):
        fix = "Give another name" + (", or --overwrite" if path.is_file() else "")
        raise InputError(f"{path} already exists. {fix}.")
    partial = path.with_name(f".ffpdask-{os.getpid()}.partial")
    begun = False
    try:
        with ExitStack() as stack:
            path.parent.mkdir(parents=True, exist_ok=True)
            out: Any = stack.enter_context(partial.open("wb"))
            begun = True
            if path.suffix.lower() == ".gz":
                out = stack.enter_context(gzip.GzipFile(path.stem, "wb", 4, out))
            WRITERS[format](table, out)
        os.replace(partial, path)
    except OSError as error:
        kind = FfpdaskError if begun else InputError
        raise kind(f"Cannot write {path}: {error.strerror or error}. Give another path.") from error
    finally:
        with suppress(OSError):
            partial.unlink()
