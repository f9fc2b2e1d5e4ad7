"""``ffpdask export``: a store's runs as a table."""

import sys
from enum import StrEnum
from typing import Annotated

from ffpdask.cli import flags
from ffpdask.cli.flags import choice, option, switch


class Format(StrEnum):
    """The table formats."""

    CSV = "csv"
    ECSV = "ecsv"
    FITS = "fits"
    PARQUET = "parquet"


def export(
    store: flags.Store,
    output: Annotated[str, option("FILE", "A file, or - for a pipe.", "--output", "-o")],
    format: Annotated[Format | None, choice("[default: by the file's ending]")] = None,
    variables: Annotated[
        list[str] | None, option("A,B", "Only these, such as v_inf,t_eject.")
    ] = None,
    parameter: Annotated[str | None, option("NAME", "Only this scan.")] = None,
    per_body: Annotated[bool, switch("--per-body", "A row for each body of each run.")] = False,
    snapshots: Annotated[
        bool, switch("--snapshots", "A row for each body at each snapshot of each run.")
    ] = False,
    overwrite: flags.Overwrite = False,
) -> None:
    """Write a row for each finished run, as CSV, ECSV, FITS or Parquet. None is cut."""
    from ffpdask import export as tables
    from ffpdask.store import open_store

    names = " ".join(variables or ()).replace(",", " ").split()
    ds = open_store(store, dask=False)
    table = tables.RunTable(ds, names, parameter, per_body=per_body, snapshots=snapshots)
    tables.export(table, output, format, overwrite=overwrite)
    place = "standard output" if output == "-" else output
    noun = "snapshots of the bodies" if snapshots else "bodies"
    rows = f"{table.n_rows:,} {noun} of " * table.per_body + f"{table.n_runs:,} runs"
    print(f"Wrote {rows} to {place}.", file=sys.stderr)
    if "body_m" in ds and "time" in ds.dims and not (snapshots or names):
        print("The store has snapshots too. --snapshots writes those.", file=sys.stderr)
    if len(table.columns) > tables.MOST_FITS_COLUMNS:
        advice = "--per-body gives a row for each body instead."
        print(f"It has {len(table.columns):,} columns; {advice}", file=sys.stderr)
    if table.n_pending:
        print(
            f"Left out {table.n_pending:,} pending runs. Quick runs finish first, so the table of "
            "an unfinished campaign favours early ejections.",
            file=sys.stderr,
        )
