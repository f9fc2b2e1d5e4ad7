"""Which columns of a table of planets hold what, and in which units."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ffpdask.errors import InputError
from ffpdask.reading.astropy_formats import from_memory
from ffpdask.reading.cells import NoHeaderError, TextTable
from ffpdask.reading.checks import at, shown, suggestion
from ffpdask.reading.tables import read_text_table
from ffpdask.reading.unit_parser import conversion, is_unit, logarithm_of, same_unit, split_quantity
from ffpdask.study.catalogue import headings
from ffpdask.study.catalogue.headings import KNOWN, QUANTITIES, UNITS, is_in, name_and_unit, squash


@dataclass(frozen=True)
class Measured:
    """One quantity in every row.

    Attributes
    ----------
    values
        In `UNITS`, from the best column that has one; NaN if none does.
    columns
        The column that each came from, or -1.
    limited
        Where there is no value, but there is a limit.
    """

    values: np.ndarray
    columns: np.ndarray
    limited: np.ndarray


class Columns:
    """A table of planets, read by role.

    ``chosen`` and ``units`` are the study's own word on a role's column and unit.

    Attributes
    ----------
    names
        The headings, as `squash` leaves them.
    readings
        For each column whose numbers were read, its role and unit in words.
    passed_over
        Why each column that looked usable was not used.
    """

    def __init__(
        self, table: TextTable, chosen: Mapping[str, str], units: Mapping[str, str]
    ) -> None:
        self.table, self._units = table, units
        split = [name_and_unit(heading) for heading in table.header]
        self.names = [name for name, _ in split]
        self._in_heading = [unit for _, unit in split]
        self.readings: dict[int, str] = {}
        self.passed_over: dict[int, str] = {}
        self._seen: set[int] = set()
        self._chosen = {role: self.column_called(heading) for role, heading in chosen.items()}
        for role in UNITS.keys() & chosen.keys():
            column = self._chosen[role]
            if re.match(r"(?i)ln[\W_]", heading := table.header[column]):
                raise InputError(f"the column {shown(heading)} is a natural logarithm. Convert it.")
            if not self._in_heading[column]:
                self._in_heading[column] = headings.split_suffix(heading, role)[1]
        self._take_row_of_units()
        self._found = {role: self._find(role) for role in KNOWN}
        self._tell_star_from_planet()

    @classmethod
    def read(
        cls, source: Any, chosen: Mapping[str, str], units: Mapping[str, str], which: str = ""
    ) -> "Columns":
        """Find the header: the first line with two known or chosen columns, one a quantity."""
        if not isinstance(source, Path):
            return cls(from_memory(source), chosen, units)
        asked = {name_and_unit(name)[0] for name in chosen.values()}

        def is_header(cells: list[str]) -> bool:
            if any(re.fullmatch(r"[\d.,]*[.,]\d+", cell[:50]) for cell in cells):
                return False
            known = {name_and_unit(cell)[0] for cell in cells} & (headings.NAMES | asked)
            return "plname" in known or (len(known) > 1 and bool(known & (QUANTITIES | asked)))

        try:
            return cls(read_text_table(source, is_header=is_header, which=which), chosen, units)
        except NoHeaderError as error:
            raise InputError(
                f"{error} Name them {', '.join(headings.ROLES)}, or say which is which, as in "
                'columns = { m_giant = "Mp", a_giant = "axis" }.'
            ) from None

    def column_called(self, wanted: str) -> int:
        """The one column with a heading that the study gives."""
        header, name = self.table.header, name_and_unit(wanted)[0]
        found = [i for i, heading in enumerate(header) if heading == wanted]
        found = found or [i for i, other in enumerate(self.names) if other == name]
        if not found:
            advice = suggestion(wanted, header, otherwise=f"It has {shown(header)}.")
            raise InputError(f"no column is named {shown(wanted)}. {advice}")
        if len(found) > 1:
            raise InputError(
                f"{shown(wanted)} could be any of the columns {shown([header[i] for i in found])}. "
                "Give the heading in full, or rename one."
            )
        self._seen.add(found[0])
        return found[0]

    def _take_row_of_units(self) -> None:
        table = self.table
        chosen = {column for role, column in self._chosen.items() if role in UNITS}
        used = [i for i, name in enumerate(self.names) if name in QUANTITIES or i in chosen]
        first = [re.sub(r"^[\[(]|[\])]$", "", table.rows[0][i]) for i in used if table.rows]
        if any(map(is_unit, first)) and all(_is_no_number(cell) for cell in first):
            for i, unit in zip(used, first, strict=True):
                table.units[i] = unit.strip("-") or table.units[i]
            del table.rows[0], table.lines[0]

    def _find(self, role: str) -> list[int]:
        """A role's columns, best first."""
        if role in self._chosen:
            return [self._chosen[role]]
        taken = self._chosen.values()
        found = [i for name in KNOWN[role] for i, n in enumerate(self.names) if n == name]
        found = [i for i in found if i not in taken]
        keys = [(self.names[i], self._stated(i)) for i in found]
        for i, key in zip(found, keys, strict=True):
            if keys.count(key) > 1 and role in ("name", *UNITS):
                if key != keys[0]:
                    self.passed_over[i] = "another column has the same name"
                    continue
                raise InputError(
                    f"{role} could be any of the columns "
                    f"{shown([self.table.header[i] for i in found])}. Rename one, or choose with "
                    f'columns = {{ {role} = "..." }}.'
                )
        return [i for i in found if i not in self.passed_over]

    def _tell_star_from_planet(self) -> None:
        """A plain "Mass" is the star's if it is said to be, or is in suns beside another mass."""
        planets = self._found["m_giant"]
        for column in [i for i in planets if self.names[i] in ("mass", "m")]:
            unit = logarithm_of(self._stated(column)) or self._stated(column)
            said = self.table.descriptions.get(self.table.header[column], "").casefold()
            of_star = re.search(r"star|stellar|host|primary", said)
            of_planet = re.search(r"planet(?! host)|companion|substellar|secondary", said)
            in_suns = is_unit(unit) and is_in(unit, "Msun")
            beside = in_suns and len(planets) > 1
            if "m_giant" not in self._chosen and (beside or of_star) and not of_planet:
                planets.remove(column)
                if "m_star" not in self._chosen:
                    self._found["m_star"].append(column)
        if "m_giant" in self._chosen and not self._found["m_star"]:
            plain = (i for i, name in enumerate(self.names) if name in ("mass", "m"))
            suns = [i for i in plain if i not in planets and is_in(self._stated(i), "Msun")]
            self._found["m_star"] = suns[:1]

    def _stated(self, column: int) -> str:
        return self.table.units[column] or self._in_heading[column]

    def of(self, role: str) -> list[int]:
        """The columns that play a role, best first."""
        return self._found[role]

    def read_as(self, role: str) -> list[str]:
        """The `readings` of a role's columns."""
        return [self.readings[i] for i in self.of(role) if i in self.readings]

    def has(self, *names: str) -> bool:
        """Whether the table has any of these columns."""
        return any(squash(name) in self.names for name in names)

    def cells(self, column: int) -> list[str]:
        """A column's text."""
        self._seen.add(column)
        return [str(row[column]) for row in self.table.rows]

    def text(self, *names: str) -> list[str]:
        """In lower case, the cells of the first of these columns that the table has, if any."""
        for name in map(squash, names):
            if name in self.names:
                return [cell.casefold() for cell in self.cells(self.names.index(name))]
        return [""] * len(self.table.rows)

    def matches(self, pattern: str, *names: str) -> np.ndarray:
        """Where any of these columns, which the table may lack, holds a pattern."""
        found = np.zeros(len(self.table.rows), bool)
        for name in filter(self.has, names):
            found |= np.array([bool(re.search(pattern, cell)) for cell in self.text(name)], bool)
        return found

    def flag(self, *names: str) -> np.ndarray:
        """Where any of these columns is 1 or true."""
        return self.matches(r"^(1([.,]0*)?|true|yes|y)$", *names)

    @property
    def unread(self) -> list[str]:
        """The headings of the columns that nothing has looked at."""
        seen = self._seen | self.readings.keys() | self.passed_over.keys()
        return [name for i, name in enumerate(self.table.header) if name and i not in seen]

    def measure(self, role: str, *, needed: bool = True) -> Measured:
        """A role's values. Unless it is ``needed``, a column of unknown unit is passed over."""
        values = np.full(len(self.table.rows), np.nan)
        columns, limited = np.full(len(values), -1), np.zeros(len(values), bool)
        for rank, column in enumerate(self.of(role)):
            heading = self.table.header[column]
            with at(f"column {shown(heading)}"):
                unit = self._unit(role, column)
                inner = logarithm_of(unit)
                try:
                    factor = conversion(inner or unit or self._no_unit(role), UNITS[role])
                except InputError as error:
                    if needed and rank == 0:
                        aside = f" If it is no unit, state the unit: units = {{ {role} = ... }}."
                        is_remark = bool(unit) and not is_unit(unit)
                        raise InputError(f"{error}{aside * is_remark}") from None
                    why = f"{shown(unit)} does not suit {role}" if unit else "it states no unit"
                    self.passed_over[column] = why
                    continue
            numbers, is_limit = self.table.numbers_and_limits(column)
            with np.errstate(over="ignore"):
                numbers = (10**numbers if inner else numbers) * factor
            is_limit |= self._limit_marks(column)
            fills = np.isnan(values) & ~is_limit & ~np.isnan(numbers)
            values[fills], columns[fills] = numbers[fills], column
            limited |= is_limit
            self.readings[column] = f"{shown(heading)}" + f" ({unit})" * (unit != "1")
        return Measured(values, columns, limited & np.isnan(values))

    def limit_columns(self, column: int) -> list[str]:
        """The names under which NASA, VizieR and exoplanet.eu would mark a column's limits."""
        name = self.names[column]
        return [f"{name}lim", f"l_{name}", f"{name}_error_min", f"{name}_error_max"]

    def _limit_marks(self, column: int) -> np.ndarray:
        nasa, vizier, *errors = self.limit_columns(column)
        return (
            self.matches(r"^(-?1([.,]0*)?|true|[<>].*)$", nasa, f"{self.names[column]}_limit")
            | self.matches(r"[<>≤≥]|^[ul]$", vizier)
            | self.matches(r"^[+-]?inf", *errors)
        )

    def _no_unit(self, role: str) -> str:
        choices = '"Mjup" or "Mearth"' if role == "m_giant" else '"d" or "yr"'
        raise InputError(
            f"its unit is not stated. Find out which it is, and say so. Add units = {{ {role} = "
            f"... }} to the scan, with a unit such as {choices}."
        )

    def _own_units(self, column: int) -> list[str]:
        """The units that the file gives a column: declared, in its heading and by its name."""
        implied = headings.meaning(self.names[column], set(self.names))
        units = [self.table.units[column], self._in_heading[column], implied.unit * implied.fixed]
        return [unit for unit in units if unit]

    def _unit(self, role: str, column: int) -> str:
        own, asked = self._own_units(column), self._units.get(role, "")
        known = [unit for unit in own if is_in(logarithm_of(unit) or unit, UNITS[role], None)]
        for other in known[1:]:
            if not _agree(known[0], other, role):
                raise InputError(f"the file says both {known[0]} and {other}. Correct one.")
        if asked:
            with at("units"):
                conversion(logarithm_of(asked) or asked, UNITS[role])
        # units is for the columns that state none. If there is no such column, it must agree.
        is_spare = any(not self._own_units(other) for other in self.of(role))
        if known and asked and not is_spare and not _agree(known[0], asked, role):
            raise InputError(
                f"the file says {known[0]}, but units says {asked}. The file's own unit is "
                f"converted for you, so remove {role} from units."
            )
        usual = headings.meaning(self.names[column], set(self.names))
        if role in self._chosen and not usual.fixed and self.names[column] not in KNOWN[role]:
            usual = headings.Meaning("" if role in ("m_giant", "period") else UNITS[role])
        wrong = [unit for unit in own if is_unit(unit)]
        unit = (known or wrong or [asked or next(iter(own), usual.unit)])[0]
        if unit and re.match("log|lg", self.names[column]) and not logarithm_of(unit):
            return f"dex({unit})"
        return unit


def _is_no_number(cell: str) -> bool:
    """Whether a cell could be a unit, scaled or not."""
    parts = split_quantity(cell)
    return parts is None or (cell.startswith("10") and bool(re.search("[A-Za-z]{2}", parts[1])))


def _agree(first: str, second: str, role: str) -> bool:
    return same_unit(logarithm_of(first) or first, logarithm_of(second) or second, UNITS[role])
