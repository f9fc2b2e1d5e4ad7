"""``ffpdask summary``: a row for each configuration."""

import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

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
Name = Annotated[
    str | None,
    typer.Option(
        "--name", metavar="NAME", help='Only the configuration of this name, such as "47 UMa b".'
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
    name: Name = None,
    energy_cut: EnergyCut = ENERGY_CUT,
    all_finished: AllFinished = False,
) -> None:
    """Print each configuration's outcomes, speeds and times, with errors."""
    ds = open_body(store, body, name)
    print_summary(ds, format, energy_cut=energy_cut, all_finished=all_finished)


def open_body(store: str, body: str | None, name: str | None = None) -> "xr.Dataset":
    """Open a store, and select the body and the configuration if they are named."""
    from ffpdask.analysis.selection import named, select_body
    from ffpdask.store import open_store

    ds = open_store(store, dask=body is not None)
    ds = ds if name is None else named(ds, name)
    return ds if body is None else select_body(ds, body)


def print_summary(ds: "xr.Dataset", format: str = "table", **options: Any) -> None:
    """Write the summary to standard output, and its warnings to standard error."""
    from ffpdask.analysis import Accessor, formats
    from ffpdask.analysis.notes import is_urgent, notes, overview
    from ffpdask.cli.summary_table import print_notes, print_tables

    table = Accessor(ds).table(warn=False, **options)
    caveats = notes(table)
    if format == Format.TABLE:
        opening = overview(table, ds.attrs, options.get("energy_cut", ENERGY_CUT))
        print_notes([*opening, *_whose(ds)], sys.stdout)
        print_tables(table, _sections(ds))
        print_notes([note for note in caveats if not note.startswith("Warning")], sys.stdout)
        caveats = [note for note in caveats if note.startswith("Warning")]
    else:
        sys.stdout.write((formats.to_csv if format == Format.CSV else formats.to_json)(table))
        caveats = [note for note in caveats if is_urgent(note)]
    sys.stdout.flush()
    print_notes(caveats, sys.stderr)


def _whose(ds: "xr.Dataset") -> list[str]:
    from ffpdask.analysis.selection import body_names, selected_body

    if body := selected_body(ds):
        return [f"Showing the body {body}."]
    if "body" in ds.dims:
        return [f"Showing each run's first ejection; --body takes {', '.join(body_names(ds))}."]
    return []


def _sections(ds: "xr.Dataset") -> dict[str, str]:
    """Each parameter's name, with what its values are where the name does not say."""
    titles = {}
    for name, field in zip(
        *(ds[key].values.ravel() for key in ("parameter", "field")), strict=True
    ):
        units = ds[field].attrs.get("units", "1") if field in ds else "1"
        about = [field] * (field not in name) + [units] * (units != "1")
        titles[name] = f"{name} ({' in '.join(about)})" if about else name
    return titles
