"""A catalogue's ``where``: the rows that a study asks for."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ffpdask.errors import InputError
from ffpdask.reading.array_arguments import entries_of
from ffpdask.reading.checks import at, is_list, plain, read_name, read_table, shown, suggestion
from ffpdask.reading.unit_parser import has_unit, read_quantity, tidy, warn_of_bare_numbers, written
from ffpdask.study.catalogue.headings import UNITS
from ffpdask.study.catalogue.planets import Planets, Reasons

GIANTS = {"m_giant": (0.1, 80.0)}
_EITHER = f"Choose from name, host, {', '.join(UNITS)}, or give a column's heading."


def read_where(given: object, planets: Planets, default: Mapping[str, Any]) -> list[Reasons]:
    """The rows that are not asked for: first by name, then by value."""
    if not isinstance(given, Mapping):
        raise InputError(f"expected a table such as {{ m_giant = [1, 13] }}, not {shown(given)}.")
    roles = ("name", "host", *UNITS)
    own = {key: v for key, v in given.items() if plain(key) not in roles}
    table = dict(default) | read_table({k: given[k] for k in given if k not in own}, roles)
    by_name: Reasons = {}
    for key, names in {"name": planets.names, "host": planets.hosts}.items():
        if key in table:
            what = "planet" if key == "name" else key
            by_name[f"not among the {key}s asked for"] = ~_among(table[key], names, f"{what} named")
    by_value: Reasons = {}
    columns = planets.columns
    for name in sorted(UNITS.keys() & table.keys(), key=["m_giant", *UNITS].index):
        with at(name):
            if name in ("m_star", "e_giant", "period") and not columns.read_as(name):
                raise InputError(
                    "no column was read as this, so it cannot select rows. Name the one that "
                    f'holds it, as in columns = {{ {name} = "..." }}, with its unit in units.'
                )
            by_value |= _outside(planets.fields[name], table[name], name, UNITS[name])
    for key, wanted in own.items():
        try:
            column = columns.column_called(str(key))
        except InputError:
            advice = suggestion(str(key), [*roles, *columns.table.header], otherwise=_EITHER)
            raise InputError(f"unknown key {shown(key)}. {advice}") from None
        heading = shown(columns.table.header[column])
        is_pair = is_list(wanted) and len(wanted) == 2
        with at(str(key)):
            if isinstance(wanted, Mapping):
                by_value |= _outside(columns.table.numbers(column), wanted, heading, "")
            elif is_pair and not any(isinstance(entry, str) for entry in wanted):
                raise InputError(
                    "two numbers could be a range or a choice. Write { min = ..., max = ... }, "
                    "or put each choice in quotes."
                )
            else:
                chosen = _among(wanted, columns.cells(column), "row with")
                by_value[f"{heading} is not among those asked for"] = ~chosen
    return [by_name, by_value]


def _outside(values: np.ndarray, given: Any, name: str, unit: str) -> Reasons:
    if is_list(given) and len(given) == 2:
        given = dict(zip(("min", "max"), entries_of(given), strict=True))
    if not isinstance(given, Mapping):
        raise InputError("give a range: [1, 10], { min = 1 } or { max = 10 }.")
    ends = read_table(given, ("min", "max"))
    if name == "period" and not all(has_unit(end) or end == 0 for end in ends.values()):
        raise InputError('give each end its unit, as in { min = "100 d" }.')
    if not unit and any(map(has_unit, ends.values())):
        raise InputError("a column is compared as it is written. Give its numbers in its own unit.")
    numbers = {key: read_quantity(end, unit or "1") for key, end in ends.items()}
    warn_of_bare_numbers(ends.values(), unit or "1")
    low, high = numbers.get("min", -math.inf), numbers.get("max", math.inf)
    if low > high:
        raise InputError(f"min ({low:g}) must not be above max ({high:g}).")
    after = f" {unit}" * (unit not in ("", "1"))
    slack = 1e-12  # a converted value that was written as the limit is on it
    return {
        f"no {name} to compare with where": np.isnan(values),
        f"{name} below {written(tidy(low, 4))}{after}": values < low - slack * abs(low),
        f"{name} above {written(tidy(high, 4))}{after}": values > high + slack * abs(high),
    }


def _among(given: Any, cells: list[str], what: str) -> np.ndarray:
    def key(text: str) -> str:
        return text.casefold().removesuffix(".0")

    entries = entries_of(given) if is_list(given) else [given]
    wanted = {key(str(entry) and read_name(str(entry))): str(entry) for entry in entries}
    keys = [key(" ".join(cell.split())) for cell in cells]
    for name in sorted(wanted.keys() - set(keys)):
        near = suggestion(wanted[name], set(cells), otherwise="Check its spelling.")
        raise InputError(f"it has no {what} {shown(wanted[name])}. {near}")
    return np.isin(keys, list(wanted))
