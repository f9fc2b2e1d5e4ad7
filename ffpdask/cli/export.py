"""``ffpdask export``: a store's runs as a table."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

from ffpdask.cli.summary import Store


class Format(StrEnum):
    """The table formats."""

    CSV = "csv"
    ECSV = "ecsv"
    FITS = "fits"
    PARQUET = "parquet"


def export(
    store: Store,
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="FILE", help="A file, or - for a pipe.")
    ],
    format: Annotated[
        Format | None, typer.Option(case_sensitive=False, help="[default: by the file's ending]")
    ] = None,
    variables: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Only these, such as v_inf,t_eject.")
    ] = None,
    parameter: Annotated[str | None, typer.Option(metavar="NAME", help="Only this scan.")] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the file if it exists.")
    ] = False,
) -> None:
    """Write a row for each finished run, as CSV, ECSV, FITS or Parquet. No cut is applied."""
    from ffpdask import export as tables
    from ffpdask.store import open_store

    names = " ".join(variables or ()).replace(",", " ").split()
    table = tables.RunTable(open_store(store, dask=False), names, parameter)
    tables.export(table, output, format, overwrite=overwrite)
    place = "standard output" if output == "-" else output
    print(f"Wrote {table.n_rows:,} runs to {place}.", file=sys.stderr)
    if table.n_pending:
        print(
            f"Left out {table.n_pending:,} pending runs. Quick runs finish first, so the table of "
            "an unfinished campaign favours early ejections.",
            file=sys.stderr,
        )
