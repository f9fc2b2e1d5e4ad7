"""Reading ``[[body]]`` tables, and naming the fields that they make."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from ffpdask.dynamics.interface import MAX_BODIES
from ffpdask.errors import InputError
from ffpdask.reading.array_arguments import entries_of
from ffpdask.reading.checks import (
    at,
    cased,
    is_list,
    known_as,
    plain,
    read_choice,
    read_flag,
    read_table,
)
from ffpdask.reading.unit_parser import read_count
from ffpdask.study.fields import KINDS, PLANET_KINDS, FieldInfo, field_info, fields_of
from ffpdask.study.initial_conditions.hierarchy import RELATIVE, BodyTable, Hierarchy
from ffpdask.study.limits import MAX_LISTED_BODIES, MAX_LISTED_COUNT
from ffpdask.study.priors.families import Prior
from ffpdask.study.syntax.scan_tables import Scan
from ffpdask.study.syntax.system_table import (
    LONG_KEYS,
    MISPLACED,
    Value,
    names_in,
    read_value,
)
from ffpdask.variables import VARIABLES

_KEYS = ("name", "around", "count", "max_count", "shared", "small", *KINDS)
_OTHER_KEYS = LONG_KEYS | {
    **dict.fromkeys(("host", "primary", "parent", "orbits", "about"), "around"),
    **dict.fromkeys(("vinf", "v_infinity"), "v_inf"),
    "semi_major_axis": "a",
    "semimajor_axis": "a",
    "number": "count",
}
_ADVICE = MISPLACED | {
    "a_ratio": 'Write a = "1.5 a_NAME", with the name of an earlier body, or give period_ratio.',
    "p": "Write period.",
    "n": "Write count.",
    "k": "Write spacing, in mutual Hill radii.",
    "b": "A visitor takes q, its pericentre distance, in place of an impact parameter.",
    **dict.fromkeys(("f", "true_anomaly"), "Give mean_anomaly."),
    **dict.fromkeys(("pomega", "varpi"), "Give omega, the argument of pericentre, and node."),
    **dict.fromkeys(
        ("x", "y", "z", "vx", "vy", "vz"),
        "A [[body]] takes orbital elements. For positions, use Study(setup=function) in Python.",
    ),
}
_ELLIPSE_ONLY = ("e", "mean_anomaly")
VISITOR_KINDS = ("q", "v_inf", "t_peri")


def read_bodies(given: object) -> tuple[list[BodyTable], dict[str, dict[str, Any]]]:
    """Each table's group, and by its name its unread numbers as fields."""
    tables: Any = given if is_list(given) else [given]
    if not 2 <= len(tables) <= MAX_BODIES:
        raise InputError(
            f"[[body]]: a system has from 2 to {MAX_BODIES:,} bodies, each in a [[body]] table "
            f"and the star first, not {len(tables):,}."
        )
    groups, numbers = [], {}
    tables = [raw.to_dict() if isinstance(raw, BodyTable) else raw for raw in tables]
    names = names_in(tables, "body")
    known, folded = set(names), set(map(plain, names))
    for number, (table, name) in enumerate(zip(tables, names, strict=True), 1):
        if name in numbers:
            raise InputError(
                f"[[body]] {number}: another body is already named {name!r}. Rename one."
            )
        with at(f"[[body]] {name}"):
            keys = _read_keys(table, name)
            with at("small"):
                small = read_flag(keys.pop("small", False))
            if number == 1 and small:
                raise InputError(
                    "the first body cannot be small, since the others must feel it. List the star "
                    "first, and mark only the planetesimals."
                )
            if number == 1 and (extra := [key for key in keys if key not in ("name", "m", "r")]):
                raise InputError(
                    f"the first body is one body with no orbit, so it takes no {extra[0]}. List "
                    "the star first, and give the orbit to what goes round it."
                )
            groups.append(replace(_group(name, keys, known, folded), small=small))
            numbers[name] = dict(_numbers(name, keys))
    return groups, numbers


def _read_keys(table: Mapping[str, Any], name: str) -> dict[str, Any]:
    # REBOUND's Omega and M are not omega and m.
    if "Omega" in table and not any(key[0].isupper() for key in table.keys() - {"Omega", "M"}):
        raise InputError("Omega is ambiguous. Write node, or omega for the argument of pericentre.")
    if "M" in table and "m" in table:
        raise InputError("m is given twice. For the mean anomaly, write mean_anomaly.")
    aliases = _OTHER_KEYS | {plain(f"{kind}_{name}"): kind for kind in (*KINDS, "count")}
    return read_table(table, _KEYS, aliases=aliases, hints=_ADVICE)


def _numbers(name: str, keys: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """A table's numbers by field. A list gives each member of a count its own."""
    for kind in (key for key in keys if key in (*KINDS, "count")):
        if not is_list(keys[kind]) or kind == "count" or "count" not in keys:
            yield f"{kind}_{name}", keys[kind]
            continue
        with at(kind):
            entries = entries_of(keys[kind])
            count = read_value(keys["count"], "count", field_info(f"count_{name}"))
            most = int(count.support[1] if isinstance(count, Prior) else count)  # type: ignore[arg-type]
            gaps = kind in RELATIVE
            if len(entries) != most - gaps:
                what = "gaps between its bodies" if gaps else "bodies"
                raise InputError(
                    f"give one value for each of the {most - gaps} {what}, not {len(entries)}. "
                    "To try several values for all of them, add a [[scan]]."
                )
            if kind in ("a", "period") and (rival := keys.keys() & RELATIVE):
                raise InputError(f"the list places every body, so drop {min(rival)}.")
        yield from ((f"{kind}_{name}{i}", entry) for i, entry in enumerate(entries, 1 + gaps))


def _group(
    name: str, keys: Mapping[str, Any], names: Collection[str], folded: Collection[str]
) -> BodyTable:
    with at("max_count"):
        room = read_count(keys["max_count"], MAX_BODIES) if "max_count" in keys else 0
    with at("around"):
        words = _words(keys.get("around", ()))
        around = tuple(dict.fromkeys(_body(word, names, folded) for word in words))
        if "around" in keys and not around:
            raise InputError("name at least one body, or leave the key out.")
    with at("shared"):
        shared = keys.get("shared", ())
        if isinstance(shared, bool) and read_flag(shared):
            raise InputError('name the keys to draw once for all, as in shared = ["m"].')
        kinds = {
            read_choice(LONG_KEYS.get(plain(w), w), KINDS, "key") for w in _words(shared or ())
        }
    return BodyTable(name, around, room, tuple(sorted(kinds)))


def _words(given: Any) -> list[str]:
    words = given if is_list(given) else str(given).split(",")
    return [cased(word) for word in words if cased(word)]


def _body(word: str, names: Collection[str], folded: Collection[str]) -> str:
    """The stored name of a table, or of a member of one. ``folded`` has the names made `plain`."""
    stem = word if plain(word) in folded else word.rstrip("0123456789")
    return known_as(stem, names) + word[len(stem) :]


def with_room(groups: Iterable[BodyTable], room: Mapping[str, int]) -> tuple[BodyTable, ...]:
    """The groups, with a ``max_count`` from ``room`` for those that state none."""
    return tuple(replace(g, max_count=g.max_count or room.get(g.name, 0)) for g in groups)


def settable_fields(groups: Sequence[BodyTable]) -> dict[str, FieldInfo]:
    """Every field that a study of these groups can set: each group's, then its members'."""
    return dict(_settable(tuple(replace(group, visitor=False) for group in groups)))


@lru_cache(maxsize=2)  # A large count has very many, and a study is read several times over.
def _settable(groups: tuple[BodyTable, ...]) -> dict[str, FieldInfo]:
    fields: dict[str, FieldInfo] = {}
    for i, group in enumerate(groups):
        for name in dict.fromkeys((group.name, *group.members)):
            own = fields_of(name, first=i == 0, counted=name == group.name)
            if clash := own.keys() & VARIABLES.keys() or own.keys() & fields.keys():
                raise InputError(
                    f"[[body]] {group.name}: with the name {name!r}, {min(clash)} would mean two "
                    "things. Choose another."
                )
            fields |= own
    return fields


def values_by_field(base: Mapping[str, Value], scans: Iterable[Scan]) -> dict[str, list[Value]]:
    """All the values that a study gives to each field."""
    values = {name: [value] for name, value in base.items()}
    for scan in scans:
        columns = {scan.parameter: scan.values, scan.grid_parameter: scan.grid_values}
        for name, column in (
            columns | scan.along | {k: [v] for k, v in scan.system.items()}
        ).items():
            values.setdefault(name, []).extend(column)
    values.pop("", None)
    return values


def sized_groups(
    groups: Sequence[BodyTable], values: Mapping[str, list[Value]]
) -> tuple[BodyTable, ...]:
    """The groups, once the whole study has said how large each gets and which are visitors."""
    result = []
    for group in groups:
        counts = values.get(f"count_{group.name}", [])
        most = max((int(v.support[1] if isinstance(v, Prior) else v) for v in counts), default=0)  # type: ignore[arg-type]
        with at(f"[[body]] {group.name}"):
            if not counts and (group.max_count or group.shared):
                raise InputError("max_count and shared go with a count. Give one.")
            if most > group.max_count > 0:
                raise InputError(f"count reaches {most}, above max_count. Raise max_count.")
        group = replace(group, max_count=group.max_count or max(most, bool(counts)))
        names = (group.name, *group.members)
        visitor = any(f"{kind}_{name}" in values for kind in VISITOR_KINDS for name in names)
        result.append(replace(group, visitor=visitor))
    if (size := sum(len(group.members) for group in result)) > MAX_BODIES:
        raise InputError(f"[[body]]: a system has at most {MAX_BODIES:,} bodies, not {size:,}.")
    return tuple(result)


def defaults(groups: Sequence[BodyTable]) -> dict[str, float | str]:
    """What each table has unless it says otherwise."""
    return {
        name: info.default
        for group in groups[1:]
        for name, info in fields_of(group.name).items()
        if info.default is not None and not (group.visitor and info.kind in _ELLIPSE_ONLY)
    }


def listed_fields(
    hierarchy: Hierarchy, used: Iterable[str], scanned: Iterable[str]
) -> dict[str, tuple[str, int]]:
    """The fields that have arrays of their own, each with its key and column (-1 for a group's).

    Every body has its mass, radius and orbit. Other keys are listed where the study uses them.
    """
    used, scanned = set(used), set(scanned)
    listed: dict[str, tuple[str, int]] = {}
    for k, body in enumerate(hierarchy.bodies):
        group = body.group
        if body.number == 1:
            common = {f"{kind}_{group.name}": kind for kind in ("count", *KINDS)}
            listed |= {name: (kind, -1) for name, kind in common.items() if name in used}
        always = ("m", "r") if k == 0 else PLANET_KINDS
        if group.visitor:
            always = ("m", "r", "inc", "omega", "node", *VISITOR_KINDS)
        few = k < MAX_LISTED_BODIES and group.max_count <= MAX_LISTED_COUNT
        for kind in KINDS:
            name = f"{kind}_{body.name}"
            in_use = kind in always or name in used or f"{kind}_{group.name}" in used
            if name in scanned or (few and in_use):
                listed[name] = kind, k
    return listed
