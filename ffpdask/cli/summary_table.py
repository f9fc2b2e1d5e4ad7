"""Lay the summary out for a terminal of 80 columns or more."""

import shutil
import sys
import textwrap
from typing import TextIO

import pandas as pd
from rich.cells import cell_len, chop_cells
from rich.console import Console
from rich.text import Text

from ffpdask.analysis.formats import number, printable, with_error
from ffpdask.analysis.summary import FATES

Columns = dict[tuple[str, str], list[str]]
"""Cells, by the two lines of their heading."""

_GAP = 2
_WIDEST_NAME = 16


def print_tables(table: pd.DataFrame) -> None:
    """Print the outcomes, then the speeds and times: as many columns abreast as fit."""
    width = max(shutil.get_terminal_size().columns, 40)
    whose = f" ({printable(table['body'].iloc[0])})" if "body" in table and len(table) else ""
    lines = [
        *_blocks(f"Outcomes{whose}", table, [_outcomes(table)], width),
        *_blocks(f"Ejections{whose}", table, _measures(table), width),
    ]
    legend = "3.41(2) is 3.41 ± 0.02, one standard error."
    legend += " * provisional." * bool(table["provisional"].any())
    legend += " ! may be biased." * bool(table["biased"].any())
    console = Console(highlight=False, soft_wrap=True)
    console.print(Text("\n").join([*lines, Text(legend, "dim")]))


def print_notes(notes: list[str], stream: TextIO) -> None:
    """Print caveats, wrapped only for a terminal so that a log keeps each on one line."""
    console = Console(file=stream, highlight=False, soft_wrap=True)
    for note in map(printable, notes):
        if stream.isatty() or stream is sys.stdout:
            note = textwrap.fill(note, shutil.get_terminal_size().columns, subsequent_indent="  ")
        console.print(Text(note, "yellow" if note.startswith("Warning") else ""))


def _outcomes(table: pd.DataFrame) -> Columns:
    columns: Columns = {
        ("", "n"): _counts(table, "n"),
        ("", "f_eject"): _measured(table, "f_eject"),
    }
    always = ("n_ejected", "n_bound", "n_cut")
    names = [f"n_{fate.name.lower()}" for fate in FATES]
    for name in [*names, "n_failed", "n_cut", "n_pending", "n_waiting"]:
        if name in always or table[name].any():
            above, _, below = name.removeprefix("n_").rpartition("_")
            columns[above, below] = _counts(table, name)
    if table["n_large_planet_error"].any():
        columns["planet", "error"] = _counts(table, "n_large_planet_error")
    if (table["mean_ejections"] - table["f_eject"]).abs().max() > 1e-9:
        columns["ejections", "per system"] = _measured(table, "mean_ejections")
    if table["f_would_hit"].notna().any():
        for whom in ("star", "giant"):
            shares = table[f"f_would_hit_{whom}"]
            columns["would hit", whom] = ["-" if pd.isna(f) else f"{f:.1%}" for f in shares]
    return columns


def _measures(table: pd.DataFrame) -> list[Columns]:
    return [
        {
            (title, "mean"): _measured(table, f"mean_{name}"),
            (title, "median"): [number(x) for x in table[f"median_{name}"]],
            (title, "max"): [number(x) for x in table[f"max_{name}"]],
        }
        for name, title in (
            ("v_inf", "v_inf, km/s"),
            ("v_kick", "v_kick, km/s"),
            ("t_eject", "t_eject, yr"),
        )
    ]


def _counts(table: pd.DataFrame, name: str) -> list[str]:
    return [str(n) for n in table[name]]


def _measured(table: pd.DataFrame, name: str) -> list[str]:
    pairs = zip(table[name], table[f"{name}_err"], strict=True)
    return [with_error(value, error, compact=True) for value, error in pairs]


def _row_names(table: pd.DataFrame) -> list[str]:
    labels = table.get("label", [""] * len(table))
    values = table.get("value", [float("nan")] * len(table))
    return [
        f" {printable(label) or number(value, 6, zeros=False)}{'*' * provisional}{'!' * biased}"
        for label, value, provisional, biased in zip(
            labels, values, table["provisional"], table["biased"], strict=True
        )
    ]


def _blocks(title: str, table: pd.DataFrame, groups: list[Columns], width: int) -> list[Text]:
    """One table, or several beneath each other where the columns do not fit abreast."""
    names = _row_names(table)
    margin = min(max([len("value"), *map(cell_len, names)]), _WIDEST_NAME)
    if len(groups) == 1:
        groups = [{heading: cells} for heading, cells in groups[0].items()]
    blocks: list[Columns] = [{}]
    for group in groups:
        if blocks[-1] and margin + sum(_widths(blocks[-1] | group)) > width:
            blocks.append({})
        blocks[-1] |= group

    scans = [printable(scan) for scan in table.get("parameter", [""] * len(table))]
    lines = [Text(title, "bold")]
    for columns in blocks:
        widths = _widths(columns)
        lines += [Text(line.rstrip(), "bold") for line in _heading(columns, widths, margin)]
        lines.append(Text("-" * (margin + sum(widths)), "dim"))
        for i, (scan, name) in enumerate(zip(scans, names, strict=True)):
            if i == 0 or scan != scans[i - 1]:
                lines += [Text(part, "cyan") for part in chop_cells(scan, width)]
            if cell_len(name) > margin:
                lines += [Text(part) for part in chop_cells(name, width)]
                name = ""
            cells = (cells[i].rjust(w) for cells, w in zip(columns.values(), widths, strict=True))
            lines.append(Text(name + " " * (margin - cell_len(name)) + "".join(cells)))
        lines.append(Text())
    return lines


def _widths(columns: Columns) -> list[int]:
    """Each column's width, with room for an upper heading that has no neighbour to share."""
    uppers = [above for above, _ in columns]
    return [
        _GAP + max(len(below) - 1, len(above) * (uppers.count(above) == 1), *map(len, cells))
        for (above, below), cells in columns.items()
    ]


def _heading(columns: Columns, widths: list[int], margin: int) -> list[str]:
    spans: list[tuple[str, int]] = []
    for (above, _), width in zip(columns, widths, strict=True):
        if spans and spans[-1][0] == above:
            width += spans.pop()[1]
        spans.append((above, width))
    return [
        " " * margin + "".join(above.center(w - _GAP).rjust(w) for above, w in spans),
        "value".ljust(margin)
        + "".join(b.rjust(w) for (_, b), w in zip(columns, widths, strict=True)),
    ]
