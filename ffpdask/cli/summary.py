"""``ffpdask summary``: a row for each configuration."""

import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ffpdask.errors import InputError
from ffpdask.variables import ENERGY_CUT

if TYPE_CHECKING:
    import xarray as xr

Store = Annotated[str, typer.Argument(metavar="STORE", help="The store's path or URL.")]
Body = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="Follow one body (giant, planet, ...), not the first to leave."
    ),
]
EnergyCut = Annotated[
    float,
    typer.Option(metavar="X", help="Leave out runs with a larger energy error; inf keeps all."),
]
AllFinished = Annotated[
    bool,
    typer.Option(
        "--all-finished",
        help="In an unfinished configuration, use every finished run. Favours quick ejections.",
    ),
]


class Format(StrEnum):
    """How a summary is written."""

    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def summary(
    store: Store,
    format: Annotated[
        Format, typer.Option(case_sensitive=False, help="csv and json hold every column.")
    ] = Format.TABLE,
    body: Body = None,
    energy_cut: EnergyCut = ENERGY_CUT,
    all_finished: AllFinished = False,
) -> None:
    """Print each configuration's outcomes, speeds and times, with errors."""
    print_summary(open_body(store, body), format, energy_cut=energy_cut, all_finished=all_finished)


def open_body(store: str, body: str | None) -> "xr.Dataset":
    """Open a store, and select the body if one is named."""
    from ffpdask.analysis.selection import select_body
    from ffpdask.store import open_store

    ds = open_store(store, dask=body is not None)
    return ds if body is None else select_body(ds, body)


def print_summary(ds: "xr.Dataset", format: str = "table", **options: Any) -> None:
    """Write the summary to standard output, and its warnings to standard error."""
    from ffpdask.analysis import Accessor, formats
    from ffpdask.analysis.notes import notes
    from ffpdask.cli.summary_table import print_notes, print_tables

    if format not in list(Format):
        raise InputError(f"There is no format {format!r}; choose from {', '.join(Format)}.")
    table = Accessor(ds).table(warn=False, **options)
    caveats = notes(table)
    if format == Format.TABLE:
        print_tables(table)
        print_notes([note for note in caveats if not note.startswith("Warning")], sys.stdout)
        caveats = [note for note in caveats if note.startswith("Warning")]
    else:
        sys.stdout.write((formats.to_csv if format == Format.CSV else formats.to_json)(table))
    sys.stdout.flush()
    print_notes(caveats, sys.stderr)
