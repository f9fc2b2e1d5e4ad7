"""Giants from a table of planets, as a scan with a configuration for each."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from ffpdask.errors import InputError
from ffpdask.formatting import printable
from ffpdask.reading.checks import at, is_list, read_choice, read_table, shown
from ffpdask.reading.text import locate
from ffpdask.reading.unit_parser import tidy
from ffpdask.study.catalogue.columns import Columns
from ffpdask.study.catalogue.filters import GIANTS, read_where
from ffpdask.study.catalogue.headings import ROLES, UNITS
from ffpdask.study.catalogue.planets import FIELDS, Planets, Reasons, select_rows
from ffpdask.study.catalogue.quality_flags import LEFT_OUT, NOTED
from ffpdask.study.catalogue.report import CatalogueReport, read_report

__all__ = ["CATALOGUE_KEYS", "CatalogueReport", "read_report", "scan_of_catalogue"]

CATALOGUE_KEYS = ("catalogue", "table", "columns", "units", "where", "include", "exclude")
BY_HOST = ("other_planets", "whole_systems")
"""The keys that `hosts` takes out of a scan before it is read."""


@dataclass(frozen=True)
class Catalogue:
    """A table of planets, with the rows that a scan does not ask for."""

    file: str
    planets: Planets
    reasons: Reasons

    def report(
        self, used: int, left_out: Counter[str], notes: Mapping[str, int], *cautions: str
    ) -> CatalogueReport:
        """The account of its rows. It refuses if none is used."""
        columns = self.planets.columns
        left_out = left_out + Counter({"commented out with #": columns.table.commented})
        read = {role: " or ".join(columns.read_as(role)) for role in UNITS}
        report = CatalogueReport(
            file=self.file,
            used=used,
            left_out=dict(left_out.most_common()),
            notes={how: count for how, count in notes.items() if count},
            read={role: printable(text) for role, text in read.items() if text},
            cautions=[*self.planets.cautions, *_unused_columns(columns), *cautions],
        )
        if not used:
            raise InputError(f"no row can be used.\n{report}")
        return report

    def notes(self, rows: list[int]) -> dict[str, int]:
        """How many of these rows needed each assumption."""
        return {how: int(mask[rows].sum()) for how, mask in self.planets.notes.items()}


def _unused_columns(columns: Columns) -> Iterator[str]:
    for column, why in columns.passed_over.items():
        yield f"the column {shown(columns.table.header[column])} was not used: {why}."
    if columns.table.commented:
        yield 'a row that starts with # is a comment. For a name that does, write "#1" in quotes.'
    missing = [role for role in ("e_giant", "m_star") if not columns.of(role)]
    unread = columns.unread
    if unread and missing:
        yield (
            f"no column was recognised as {' or '.join(missing)}, and {shown(unread)} were not "
            f'recognised. If one holds it, name it: columns = {{ {missing[0]} = "..." }}.'
        )
    elif 0 < len(unread) <= 12:
        yield f"the columns {shown(unread)} were not recognised, and play no part."


@contextmanager
def opened(
    scan: Mapping[str, Any], m_star: Any, *, by_host: bool = False, giants: bool = True
) -> Iterator[Catalogue]:
    """Read a scan's catalogue. Errors inside name the file.

    With ``by_host``, a host's planets share its mass. With ``giants``, ``where`` defaults to them.
    """
    source = scan.get("catalogue")
    if not (isinstance(source, str | PathLike) or hasattr(source, "columns")):
        raise InputError('name the table of planets, as in catalogue = "planets.csv".')
    if clash := sorted(scan.keys() & {"parameter", "values", "along", "labels", "source"}):
        raise InputError(
            f"a catalogue's rows are the scan, so it takes no {clash[0]}. To vary a field as "
            "well, add grid = { parameter = ..., values = ... }."
        )
    with at("columns"):
        chosen = {role: str(v) for role, v in read_table(scan.get("columns", {}), ROLES).items()}
    with at("units"):
        if isinstance(given := scan.get("units", {}), str):
            raise InputError('say whose it is, as in units = { m_giant = "Mearth" }.')
        units = {role: str(unit) for role, unit in read_table(given, UNITS).items()}
    include, exclude = _marks(scan, "include", LEFT_OUT), _marks(scan, "exclude", NOTED)
    place = file = "table"
    if isinstance(source, str | PathLike):
        source = locate(source)
        place, file = printable(str(source)), printable(source.name)
    with at(place):
        columns = Columns.read(source, chosen, units, str(scan.get("table", "")))
        planets = Planets(columns, m_star, include, exclude, by_host=by_host)
        with at("where"):
            by_name, by_value = read_where(scan.get("where", {}), planets, GIANTS if giants else {})
        repeats = {"another row for the same planet": planets.repeats}
        yield Catalogue(file, planets, repeats | by_name | planets.faults | by_value)


def _marks(scan: Mapping[str, Any], key: str, known: Collection[str]) -> list[str]:
    given = scan.get(key, [])
    with at(key):
        return [read_choice(word, known, "mark") for word in (given if is_list(given) else [given])]


def stated(value: float, role: str) -> float | str:
    """A catalogue's number as a study takes it, without the round-off of converting it."""
    return tidy(value, 10) if UNITS[role] == "1" else f"{tidy(value, 10)!r} {UNITS[role]}"


def as_scan(
    scan: Mapping[str, Any], rows: list[int], labels: list[str], **keys: Any
) -> dict[str, Any]:
    """A scan's table, with values and labels in place of its catalogue."""
    kept = {key: value for key, value in scan.items() if key not in CATALOGUE_KEYS}
    values = [row + 1 for row in rows]
    return {"name": "catalogue", **kept, "values": values, "labels": labels, **keys}


def giants_along(
    planets: Planets, rows: list[int], held: Collection[str], e_giant: Any
) -> dict[str, list[Any]]:
    """The fields of each row's star and giant, but for the ``held`` ones."""
    return {
        name: [e_giant if math.isnan(v) else stated(v, name) for v in planets.fields[name][rows]]
        for name in FIELDS
        if name not in held
    }


def scan_of_catalogue(
    scan: dict[str, Any], *, held: Collection[str], base: Mapping[str, Any]
) -> dict[str, Any]:
    """Replace a scan's catalogue by the values, labels and fields of its usable rows.

    The scan sets the ``held`` fields itself; ``base`` is the study's ``[system]``.
    """
    with opened(scan, base.get("m_star")) as catalogue:
        kept, left_out = select_rows(catalogue.reasons)
        rows = np.flatnonzero(kept).tolist()
        own = {f"{name} is the scan's own": len(rows) for name in FIELDS if name in held}
        report = catalogue.report(len(rows), left_out, catalogue.notes(rows) | own)
    along = giants_along(catalogue.planets, rows, held, base.get("e_giant", 0.0))
    labels = [catalogue.planets.names[row] for row in rows]
    return as_scan(scan, rows, labels, along=along, source=report)
