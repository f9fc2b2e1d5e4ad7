"""``ffpdask report``: figures and tables."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from ffpdask.cli.summary import AllFinished, Body, EnergyCut, Name, Store, cut_options, open_body


def report(
    store: Store,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write in.")
    ],
    compare: Annotated[
        str | None, typer.Option(metavar="STORE", help="A second store, to set beside this one.")
    ] = None,
    body: Body = None,
    name: Name = None,
    energy_cut: EnergyCut = None,
    all_finished: AllFinished = False,
    bootstrap: Annotated[
        int, typer.Option(metavar="N", help="Samples for each tail's test; 0 skips it.")
    ] = 200,
) -> None:
    """Write a web page, PDF and PNG figures, and CSV and LaTeX tables."""
    ds = open_body(store, body, name)
    other = open_body(compare, body, name) if compare else None
    options: dict[str, Any] = cut_options(energy_cut) | {"all_finished": all_finished}

    from ffpdask.analysis.notes import is_urgent, notes
    from ffpdask.cli.summary_table import print_notes
    from ffpdask.formatting import printable
    from ffpdask.views.report import write_report

    page = write_report(
        ds,
        output,
        compare=other,
        bootstrap=bootstrap,
        progress=lambda section: print(f"writing: {printable(section)}", file=sys.stderr),
        **options,
    )
    caveats = notes(ds.ffp.table(**options, warn=False))
    print_notes(list(filter(is_urgent, caveats)), sys.stderr)
    print(page)
