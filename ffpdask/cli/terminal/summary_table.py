"""Choose what the summary shows in a terminal, and print it."""

import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TextIO

import pandas as pd
from rich.console import Console
from rich.text import Text

from ffpdask.analysis import headline
from ffpdask.analysis.notes import is_urgent, time_unit
from ffpdask.cli.terminal.layout import Group, Row, aligned, lines, split
from ffpdask.formatting import number, percent, printable, with_error

_NARROWEST = 48
_MOST_MULTIPLICITIES = 6
_STYLES = ((False, 2), (True, 2), (True, 1))
"""Whether errors are compact, and the gap between columns: the first that takes fewest tables."""

Part = Callable[[pd.DataFrame, bool], Iterator[Group]]
"""Gives columns that belong in one table, with compact errors or not."""


def print_tables(
    table: pd.DataFrame, sections: Mapping[str, str], attrs: Mapping[Any, Any]
) -> None:
    """Print the outcomes, speeds and times. ``sections`` has a title for each parameter."""
    unstable = partial(_instability, *headline.instability_column(attrs))
    if headline.is_censored(table):
        parts = [_together(_used, unstable, _outcomes), _measures]
    else:
        parts = [
            _together(_used, _outcomes),
            _measures,
            _together(_left, unstable, _losses),
            _orbits,
        ]
    _print(table, list(_rows(table, sections)), parts, _legend)


def _together(*parts: Part) -> Part:
    return lambda table, compact: (group for part in parts for group in part(table, compact))


def print_fates(table: pd.DataFrame, sections: Mapping[str, str]) -> None:
    """Print a row for each body, under the name of its configuration."""
    rows = [
        Row(": ".join(filter(None, (row.section, row.name.strip()))), f"  {printable(body)}")
        for row, body in zip(_rows(table, sections), table["body"], strict=True)
    ]
    _print(table, rows, (_fates,), lambda table, compact: iter(["Counts are of good runs."]))


def _print(
    table: pd.DataFrame,
    rows: list[Row],
    parts: Sequence[Part],
    legend: Callable[[pd.DataFrame, bool], Iterator[str]],
) -> None:
    console = Console(highlight=False, soft_wrap=True)
    plain, width = not console.encoding.startswith("utf"), _width()
    layouts = []
    for compact, gap in _STYLES[plain:]:
        groups = [[replace(group, gap=gap) for group in part(table, compact)] for part in parts]
        layouts.append((split(groups, rows, width), compact))
    tables, compact = min(layouts, key=lambda layout: len(layout[0]))
    for shown in tables:
        console.print(Text("\n").join([Text(), *lines(shown, rows, width, "-" if plain else "─")]))
    console.print()
    for line in legend(table, compact):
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
    alone = len(table.filter(["parameter", "value"]).drop_duplicates()) == 1
    for row in table.to_dict("records"):
        parameter, value = row.get("parameter", ""), row.get("value", float("nan"))
        marks = "*" * row["provisional"] + "!" * row["biased"]
        if (parameter, value) == ("system", 0) and alone:
            yield Row("", f"system{marks}")
        else:
            name = printable(row.get("label", "")) or number(value, 6, zeros=False)
            yield Row(printable(sections.get(parameter, parameter)), f"  {name}{marks}")


def _counts(table: pd.DataFrame, *names: str) -> dict[str, list[str]]:
    return {
        name.replace("_", " "): [str(n) for n in table[f"n_{name}"]]
        for name in names
        if table[f"n_{name}"].any()
    }


def _ends(table: pd.DataFrame) -> Iterator[Group]:
    counts = {k: [*map(str, table[name])] for k, name in headline.outcome_columns(table).items()}
    hits = {words: counts.pop(words) for words in list(counts) if words.startswith("hit")}
    yield Group("outcomes", counts)
    if hits:
        yield Group("collisions", hits)


def _fates(table: pd.DataFrame, compact: bool) -> Iterator[Group]:
    yield Group("", {"role": list(table["role"]), "runs": [str(n) for n in table["n"]]})
    yield Group("", {"f_eject": _measured(table, "f_eject", compact)})
    yield from _ends(table)


def _used(table: pd.DataFrame, compact: bool) -> Iterator[Group]:
    if table["n"].nunique() > 1 or table["n_pending"].any():
        used = {"used": [str(n) for n in table["n"]]}
        yield Group("runs", used | _counts(table, "waiting", "pending"))


def _outcomes(table: pd.DataFrame, compact: bool) -> Iterator[Group]:
    above, _, name = headline.f_eject_name("pool" in table).rpartition(" ")
    if not headline.is_censored(table) or table["f_eject"].any():
        yield Group(above, {name: _measured(table, "f_eject", compact)})
    if "body" not in table and (table["mean_ejections"] - table["f_eject"]).abs().max() > 1e-9:
        yield Group("ejections", {"per run": _measured(table, "mean_ejections", compact)})
    yield from _ends(table)
    if columns := _counts(table, "failed", "cut"):
        yield Group("left out", columns)
    if table["f_would_hit"].notna().any():
        shares = {whom: table[f"f_would_hit_{whom}"] for whom in ("star", "giant")}
        yield Group("would hit", {whom: [*map(percent, f)] for whom, f in shares.items()})
    elif (table["f_overlapped"] > 0).any():
        yield Group("would hit", {"any": [*map(percent, table["f_overlapped"])]})


def _has_speeds(table: pd.DataFrame) -> bool:
    return bool(((table["n_ejected"] > 0) & (table["n_censored"] == 0)).any())


def _measures(table: pd.DataFrame, compact: bool) -> Iterator[Group]:
    if not _has_speeds(table):
        return
    whose, time = "body_" * headline.of_every_body(table), headline.time_name(table)
    for name in ("v_inf", "v_kick", time):
        unit, size = "km/s", 1.0
        if name == time:
            unit, size = time_unit(table[f"mean_{whose}{name}"].median())
        columns = {"mean": _measured(table, f"mean_{whose}{name}", compact, size)}
        for key in ("median", "max"):
            columns[key] = aligned([number(x / size) for x in table[f"{key}_{whose}{name}"]])
        yield Group(f"{name} ({unit})", columns)
    if whose and table["median_m_ejected"].notna().any():
        yield Group("mass (Mjup)", _known(table, compact, median="median_m_ejected"))


def _known(table: pd.DataFrame, compact: bool, **names: str) -> dict[str, list[str]]:
    return {
        heading.replace("_", " "): _measured(table, name, compact)
        for heading, name in names.items()
        if table[name].notna().any()
    }


def _left(table: pd.DataFrame, compact: bool) -> Iterator[Group]:
    if "mean_left" not in table or table["mean_left"].isna().all():
        return
    start = aligned([number(n, zeros=False) for n in table["mean_start"]])
    yield Group("planets", {"at first": start} | _known(table, compact, left="mean_left"))
    seen = (table.filter(regex="^f_left_") > 0).any()
    shares = {name[7:]: table[name] for name in seen.index[seen]}
    if 0 < len(shares) <= _MOST_MULTIPLICITIES:
        yield Group("runs with so many left", {n: [*map(percent, f)] for n, f in shares.items()})


def _instability(median: str, units: str, table: pd.DataFrame, compact: bool) -> Iterator[Group]:
    if "f_unstable" in table and table["f_unstable"].notna().any():
        columns = {"share": [*map(percent, table["f_unstable"])]}
        if (half := table[median]).notna().any():
            unit, size = time_unit(half.min()) if units == "yr" else (units, 1.0)
            columns[f"half by ({unit})"] = _measured(table, median, compact, size)
        yield Group("unstable", columns)


def _losses(table: pd.DataFrame, compact: bool) -> Iterator[Group]:
    if "mean_left" not in table:
        return
    if table["mean_mergers"].any():
        yield Group("mergers", _known(table, compact, per_run="mean_mergers"))
    if table["f_moons_kept"].notna().any():
        yield Group("moons", _known(table, compact, kept="f_moons_kept"))


def _orbits(table: pd.DataFrame, compact: bool) -> Iterator[Group]:
    names = {
        "a (au)": "median_a_final",
        "e": "median_e_final",
        "mutual inc (deg)": "median_mutual_inc",
    }
    if "mean_left" in table and (columns := _known(table, compact, **names)):
        yield Group("survivors' medians", columns)
    if "beyond" in table and table["f_systems_beyond"].notna().any():
        columns = _known(table, compact, survivors="f_beyond", systems="f_systems_beyond")
        yield Group(f"beyond {table['beyond'].iloc[0]:g} au", columns)


def _measured(table: pd.DataFrame, name: str, compact: bool, unit: float = 1.0) -> list[str]:
    pairs = zip(table[name] / unit, table[f"{name}_err"] / unit, strict=True)
    return aligned([with_error(value, error, compact=compact) for value, error in pairs])


def _legend(table: pd.DataFrame, compact: bool) -> Iterator[str]:
    errors = "3.41(2) is 3.41 ± 0.02, one" if compact else "± is one"
    if _has_speeds(table):
        yield f"{errors} standard error. Speeds and times are of {headline.whose_speeds(table)}."
    elif headline.is_censored(table):
        yield f"{errors} standard error. Unstable: the first close encounter, merger or escape."
    elif table["n_good"].any():
        yield "Nothing was ejected, so there are no speeds or times."
    if table["f_would_hit"].notna().any():
        yield "Would hit: runs in which the planet passed through a body (collisions are off)."
    elif (table["f_overlapped"] > 0).any():
        yield "Would hit: runs in which two bodies passed through each other (collisions are off)."
    if (
        "mean_left" in table
        and not {"pool", "body"} & set(table)
        and not headline.is_censored(table)
    ):
        yield "f_eject and the outcomes count runs. A run with a collision may have ejected too."
    marks = ["* provisional."] * bool(table["provisional"].any())
    marks += ["! may be biased."] * bool(table["biased"].any())
    marks += ["--all-finished takes in the waiting runs."] * bool(table["n_waiting"].any())
    if marks:
        yield " ".join(marks)
