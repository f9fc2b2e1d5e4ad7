"""``ffpdask report``: figures and tables."""

import sys
from pathlib import Path
from typing import Annotated, Any

from ffpdask.cli import flags
from ffpdask.cli.flags import cut_options, open_body, option


def report(
    store: flags.Store,
    output: Annotated[Path, option("DIR", "The folder to write in.", "--output", "-o")],
    compare: Annotated[
        str | None, option("STORE", "A second store, to set beside this one.")
    ] = None,
    body: flags.Body = None,
    name: flags.Name = None,
    energy_cut: flags.EnergyCut = None,
    all_finished: flags.AllFinished = False,
    bootstrap: Annotated[int, option("N", "Samples for each tail's test; 0 skips it.")] = 200,
) -> None:
    """Write a web page, PDF and PNG figures, and CSV and LaTeX tables."""
    ds = open_body(store, body, name)
    other = open_body(compare, body, name) if compare else None
    options: dict[str, Any] = cut_options(energy_cut) | {"all_finished": all_finished}

    from ffpdask.analysis.notes import is_urgent, notes
    from ffpdask.cli.terminal.summary_table import print_notes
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
