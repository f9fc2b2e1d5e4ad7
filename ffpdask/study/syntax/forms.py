"""The three ways to write a system, each read into bodies, their fields and their scans."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from ffpdask.dynamics.interface import MAX_BODIES
from ffpdask.errors import InputError
from ffpdask.reading.checks import MAX_NAME, at, is_list, read_table, suggestion
from ffpdask.study.fields import FieldInfo, fields_with
from ffpdask.study.initial_conditions.hierarchy import BodyTable, Hierarchy
from ffpdask.study.limits import MAX_CONFIGURATIONS
from ffpdask.study.rebound.setup_function import read_names, read_setup
from ffpdask.study.syntax import body_tables
from ffpdask.study.syntax.bare_numbers import warn_of_radii, with_usual_units
from ffpdask.study.syntax.scan_tables import Scan, read_scan
from ffpdask.study.syntax.system_table import (
    Value,
    in_order,
    read_fields,
    read_planets,
    read_system,
)

Table = dict[str, Any]


def read_form(table: Table) -> Table:
    """A study's table, with its bodies, ``system`` and scans read."""
    has = {key for key in ("body", "planet") if not _empty(table.get(key, ()))}
    if table.get("setup") is not None:
        if "planet" in has:
            raise InputError("with setup, the function makes the bodies. Drop planet.")
        return _of_a_function(table)
    if table.get("visitors") is not None:
        raise InputError("visitors is for a setup. A [[body]] is one if it has q and v_inf.")
    if len(has) > 1:
        raise InputError("give [[body]] or [[planet]], not both. Write each planet as a [[body]].")
    return _of_bodies(table) if "body" in has else _of_the_paper(table)


def _empty(given: Any) -> bool:
    return is_list(given) and len(given) == 0


def _of_the_paper(table: Table) -> Table:
    planets, small = read_planets(table.get("planet", ()))
    fields = fields_with(planets)
    defaults = {name: info.default for name, info in fields.items() if info.default is not None}
    system = read_system(defaults, fields) | _read_base(table, "planet", planets, fields)
    typed = _as_typed(table, planets, fields)
    scans = _read_scans(table, with_usual_units(fields, typed), system)
    warn_of_radii(typed, system, fields)
    names = {"planet": tuple(planets), "small_planets": small}
    return table | names | {"system": in_order(system, fields), "scan": scans}


def _of_bodies(table: Table) -> Table:
    stated, numbers = body_tables.read_bodies(table["body"])
    groups = _with_members(stated, numbers, table)
    fields = body_tables.settable_fields(groups)
    system = _read_base(table, "body", numbers, fields)
    typed = _as_typed(table, numbers, fields)
    base = read_system(body_tables.defaults(groups), fields) | system
    scans = _read_scans(table, with_usual_units(fields, typed), base)
    warn_of_radii(typed, system, fields)
    values = body_tables.values_by_field(system, scans)
    groups = body_tables.sized_groups(stated, values)
    Hierarchy(groups).bodies  # noqa: B018 - this checks the names
    fields = body_tables.settable_fields(groups)
    for name in values:
        if name not in fields:
            advice = suggestion(name, fields, otherwise="Raise the count.")
            raise InputError(f"{name} is a field of a body that no count reaches. {advice}")
    system = read_system(body_tables.defaults(groups), fields) | system
    return table | {"body": groups, "system": in_order(system, fields), "scan": scans}


def _with_members(
    groups: list[BodyTable], numbers: Mapping[str, Table], table: Table
) -> tuple[BodyTable, ...]:
    """The groups, with every member that the rest of the study could name.

    A count may be set by the very scans that name its members, so this comes before they are read.
    """
    elsewhere = set(
        re.findall(r"\w+", str([table.get("system"), table.get("scan")]).lower().replace("-", "_"))
    )
    highest, room = _highest_members(elsewhere), {}
    for group in groups:
        name, own = group.name.lower(), {field.lower() for field in numbers[group.name]}
        if f"count_{name}" in own or f"count_{name}" in elsewhere:
            most = max(highest.get(name, 1), _highest_members(own).get(name, 1))
            room[group.name] = min(most, MAX_BODIES)
    return body_tables.with_room(groups, room)


def _highest_members(words: Iterable[str]) -> dict[str, int]:
    """For each NAME, the highest NUMBER among the words that can be read as KEY_NAMENUMBER."""
    highest: dict[str, int] = {}
    for word in words:
        # Names can hold underscores and end in digits, so a word has several readings.
        for number in re.finditer(r"(?=([1-9]\d{0,4})$)", word):
            stem = word[: number.start()][-MAX_NAME:]
            for gap in re.finditer(r"(?<=.)_", stem):
                name = stem[gap.end() :]
                highest[name] = max(highest.get(name, 1), int(number[1]))
    return highest


def _of_a_function(table: Table) -> Table:
    with at("setup"):
        table = read_setup(table)
    with at("body"):
        names = read_names(table.get("body", ()))
    if len(names) < 2 and not table["setup"].function:
        raise InputError("setup: give a Python function, as in Study(setup=function).")
    if table.get("visitors") is not None:
        with at("visitors"):
            table["visitors"] = tuple(sorted(body.name for body in read_names(table["visitors"])))
    fields = table["setup"].fields
    system = _read_base(table, "", {}, fields)
    return table | {"body": names, "system": system, "scan": _read_scans(table, fields, system)}


def _read_base(
    table: Table, key: str, numbers: Mapping[str, Table], fields: Mapping[str, FieldInfo]
) -> dict[str, Value]:
    """The fields of ``[system]``, and those of each body's own table."""
    with at("[system]"):
        system = read_system(table.get("system", {}), fields)
    for name, own in numbers.items():
        with at(f"[[{key}]] {name}"):
            if twice := sorted(own.keys() & system.keys()):
                raise InputError(f"{twice[0]} is also in [system]. Keep one.")
            system |= read_fields(own, fields)
    return system


def _as_typed(table: Table, numbers: Mapping[str, Table], fields: Mapping[str, FieldInfo]) -> Table:
    """The same fields, unread."""
    own = {field: given for body in numbers.values() for field, given in body.items()}
    return read_table(table.get("system", {}), fields) | own


def _read_scans(
    study: Table, fields: Mapping[str, FieldInfo], base: Mapping[str, Value]
) -> tuple[Scan, ...]:
    given = study.get("scan", ())
    scans: list[Scan] = []
    labels: set[str] = set()
    size = 0
    for number, table in enumerate(given if is_list(given) else [given], 1):
        with at(f"[[scan]] {number}"):
            scan = read_scan(table, fields, base)
            if (size := size + scan.size) > MAX_CONFIGURATIONS:
                raise InputError(
                    f"it brings the study to {size:,} configurations, over the limit of "
                    f"{MAX_CONFIGURATIONS:,}. Use fewer values, or draw the field from a prior."
                )
            own = {scan.name, *scan.rows()}
            if own & labels:
                raise InputError(
                    f"duplicate scan: an earlier one is also named {min(own & labels)!r}. Merge "
                    'their values, or give this one its own name = "...".'
                )
        labels |= own
        scans.append(scan)
    return tuple(scans)
