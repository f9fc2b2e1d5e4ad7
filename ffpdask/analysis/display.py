"""A dataset at a glance: what ``ds.ffp`` shows in a terminal and in a notebook."""

from html import escape

import numpy as np
import pandas as pd
import xarray as xr

from ffpdask.analysis.statistics.summary import summarise, tabulate
from ffpdask.errors import InputError
from ffpdask.formatting import counted, listed, printable
from ffpdask.samples.run_settings import in_orbits, shared_attrs

_MOST_READ = 20_000_000
_MOST_ROWS = 20
_MOST_VALUES = 8
_HEAD = ["parameter", "values", "finished", "ejected"]


def as_text(ds: xr.Dataset, methods: list[str]) -> str:
    """The size and progress of each scan in aligned lines, then what can be called."""
    title, rows = _describe(ds)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([title, *lines, f"Methods: {', '.join(methods)}"])


def as_html(ds: xr.Dataset, methods: list[str]) -> str:
    """The same as a table."""
    title, rows = _describe(ds)
    table = ""
    for i, row in enumerate(rows):
        tag = "td" if i else "th"
        cells = "".join(f'<{tag} style="text-align:left">{escape(c)}</{tag}>' for c in row)
        table += f"<tr>{cells}</tr>"
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b></p>'
        f"<table>{table}</table><p>Methods: <code>{', '.join(methods)}</code></p></div>"
    )


def _describe(ds: xr.Dataset) -> tuple[str, list[list[str]]]:
    """Only outcomes are read, and only if that is quick. Any dataset at all gets an answer."""
    if "outcome" not in ds or not {"parameter", "value"} <= set(ds.coords):
        return "ds.ffp", []
    if ds["outcome"].size > _MOST_READ:
        return "ds.ffp: too large to count at a glance; see ds.ffp.summary()", []
    try:
        runs = ds[["outcome"]].drop_vars("pool", errors="ignore")
        table = tabulate(summarise(runs, energy_cut=None, all_finished=True, warn=False))
    except InputError:
        return "ds.ffp", []
    if not {"parameter", "value"} <= set(table):
        return "ds.ffp", []
    n_runs, pending = int(table["n_seeds"].sum()), int(table["n_pending"].sum())
    title = f"ds.ffp: {counted(n_runs, 'run')} in {counted(len(table), 'configuration')}"
    title += f", {pending:,} pending" if pending else ", all finished"
    attrs = shared_attrs(ds)
    if "t_max" in attrs and "engine" in attrs:
        limit = f"t_max = {attrs['t_max']:g} {'orbits' if in_orbits(attrs) else 'yr'}"
        limit += f", stop_at = {printable(attrs['stop_at'])}" if attrs.get("stop_at") else ""
        title += f" ({printable(attrs['engine'])} engine, {limit})"
    scans = list(table.groupby("parameter", sort=False))
    rows = [_row(str(name), scan) for name, scan in scans[:_MOST_ROWS]]
    rows += [[f"and {len(scans) - _MOST_ROWS:,} more", "", "", ""]] * (len(scans) > _MOST_ROWS)
    return title, [_HEAD, *rows]


def _row(name: str, scan: pd.DataFrame) -> list[str]:
    labels = scan.get("label", np.full(len(scan), ""))
    values = [label or f"{value:g}" for label, value in zip(labels, scan["value"], strict=True)]
    finished = f"{scan['n'].sum():,} of {scan['n_seeds'].sum():,}"
    shown = printable(listed(values, _MOST_VALUES))
    return [printable(name), shown, finished, f"{scan['n_ejected'].sum():,}"]
