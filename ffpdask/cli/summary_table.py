"""Choose what the summary shows in a terminal, and print it."""

import shutil
import sys
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TextIO

import pandas as pd
from rich.console import Console
from rich.text import Text

from ffpdask.analysis.formats import number, printable, with_error
from ffpdask.analysis.notes import is_urgent, time_unit
from ffpdask.analysis.summary import FATES
from ffpdask.cli.summary_layout import Group, Row, aligned, lines, split

_NARROWEST = 48
_STYLES = ((False, 2), (True, 2), (True, 1))
"""Whether errors are compact, and the gap between columns: the first that takes fewest tables."""


def print_tables(table: pd.DataFrame, sections: Mapping[str, str]) -> None:
    """Print the outcomes, speeds and times. ``sections`` has a title for each parameter."""
    console = Console(highlight=False, soft_wrap=True)
    plain = not console.encoding.startswith("utf")
    rows, width = list(_rows(table, sections)), _width()
    layouts = []
    for compact, gap in _STYLES[plain:]:
        parts = (_outcomes(table, compact), _measures(table, compact))
        groups = [[replace(group, gap=gap) for group in part] for part in parts]
        layouts.append((split(groups, rows, width), compact))
    tables, compact = min(layouts, key=lambda layout: len(layout[0]))
    for shown in tables:
        console.print(Text("\n").join([Text(), *lines(shown, rows, width, "-" if plain else "─")]))
    console.print()
    for line in _legend(table, compact):
        console.print(Text(_wrapped(line.replace("±", "+/-") if plain else line), "dim"))


def print_notes(notes: list[str], stream: TextIO) -> None:
    """Print sentences, wrapped unless they go to a log, which keeps each on one line."""
    console = Console(file=stream, highlight=False, soft_wrap=True)
    for note in map(printable, notes):
        text = _wrapped(note) if stream.isatty() or stream is sys.stdout else note
        console.print(Text(text, "yellow" if is_urgent(note) else ""))


def _width() -> int:
    return max(shutil.get_terminal_size().columns, _NARROWEST)


def _wrapped(text: str) -> str:
    return textwrap.fill(text, _width(), subsequent_indent="  ")


def _rows(table: pd.DataFrame, sections: Mapping[str, str]) -> Iterator[Row]:
    for row in table.to_dict("records"):
        parameter, value = row.get("parameter", ""), row.get("value", float("nan"))
        marks = "*" * row["provisional"] + "!" * row["biased"]
        if (parameter, value) == ("system", 0) and len(table) == 1:
            yield Row("", f"system{marks}")
        else:
            name = printable(row.get("label", "")) or number(value, 6, zeros=False)
            yield Row(printable(sections.get(parameter, parameter)), f"  {name}{marks}")


def _outcomes(table: pd.DataFrame, compact: bool) -> Iterator[Group]:
    def counts(*names: str) -> dict[str, list[str]]:
        return {
            name.replace("_", " "): [str(n) for n in table[f"n_{name}"]]
            for name in names
            if table[f"n_{name}"].any() or name == "ejected"
        }

    if table["n"].nunique() > 1 or table["n_pending"].any():
        yield Group("runs", {"used": [str(n) for n in table["n"]]} | counts("waiting", "pending"))
    yield Group("", {"f_eject": _measured(table, "f_eject", compact)})
    if "body" not in table and (table["mean_ejections"] - table["f_eject"]).abs().max() > 1e-9:
        yield Group("ejections", {"per run": _measured(table, "mean_ejections", compact)})
    yield Group("outcomes", counts(*(fate.name.lower() for fate in FATES[:3])))
    for title, names in (
        ("collisions", [fate.name.lower() for fate in FATES[3:]]),
        ("left out", ["failed", "cut"]),
    ):
        if columns := counts(*names):
            yield Group(title, columns)
    if table["f_would_hit"].notna().any():
        shares = {whom: table[f"f_would_hit_{whom}"] for whom in ("star", "giant")}
        yield Group("would hit", {whom: [*map(_percent, f)] for whom, f in shares.items()})


def _measures(table: pd.DataFrame, compact: bool) -> Iterator[Group]:
    if not table["n_ejected"].any():
        return
    for name in ("v_inf", "v_kick", "t_eject"):
        unit, size = time_unit(table["mean_t_eject"].median()) if name[0] == "t" else ("km/s", 1)
        columns = {"mean": _measured(table, f"mean_{name}", compact, size)}
        for key in ("median", "max"):
            columns[key] = aligned([number(x / size) for x in table[f"{key}_{name}"]])
        yield Group(f"{name} ({unit})", columns)


def _measured(table: pd.DataFrame, name: str, compact: bool, unit: float = 1.0) -> list[str]:
    pairs = zip(table[name] / unit, table[f"{name}_err"] / unit, strict=True)
    return aligned([with_error(value, error, compact=compact) for value, error in pairs])


def _percent(share: float) -> str:
    if pd.isna(share):
        return "-"
    return "<0.1%" if 0 < share < 5e-4 else "100%" if share == 1 else f"{share:.1%}"


def _legend(table: pd.DataFrame, compact: bool) -> Iterator[str]:
    if table["n_ejected"].any():
        errors = "3.41(2) is 3.41 ± 0.02, one" if compact else "± is one"
        yield f"{errors} standard error. Speeds and times are of ejections."
    elif table["n_good"].any():
        yield "Nothing was ejected, so there are no speeds or times."
    if table["f_would_hit"].notna().any():
        yield "Would hit: runs in which the planet passed through a body (collisions are off)."
    marks = ["* provisional."] * bool(table["provisional"].any())
    marks += ["! may be biased."] * bool(table["biased"].any())
    marks += ["--all-finished takes in the waiting runs."] * bool(table["n_waiting"].any())
    if marks:
        yield " ".join(marks)
