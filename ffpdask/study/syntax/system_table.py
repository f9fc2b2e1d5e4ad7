"""Reading a ``[system]`` table and the ``[[planet]]`` tables that add to it."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from ffpdask.errors import InputError
from ffpdask.reading.checks import (
    at,
    cased,
    is_list,
    known_as,
    plain,
    read_flag,
    read_table,
    shown,
    stored_names,
    warn,
)
from ffpdask.reading.unit_names import measures
from ffpdask.reading.unit_parser import (
    looks_like_radians,
    split_typed,
    warn_of_bare_numbers,
    written,
)
from ffpdask.study.fields import PLANET_KINDS, FieldInfo, hints
from ffpdask.study.limits import MAX_PLANETS
from ffpdask.study.priors.families import Prior
from ffpdask.study.syntax.prior_syntax import read_prior, split_unit
from ffpdask.study.values import ABSENT, HILL_RADIUS, Absent, Multiple

Value = float | Prior | Multiple | Absent
"""What a study can give for a field."""

_FACTOR = FieldInfo("1", "factor", "", 1e-15, 1e15)
_TAKEN = ("star", "giant", "planet")
LONG_KEYS = {"mass": "m", "radius": "r", "eccentricity": "e", "inclination": "inc"}
_SETTINGS = ("seeds", "t_max", "engine", "collisions", "elements", "accuracy", "shortcuts")
_RECORDING = ("snapshots", "stop_at", "stop_distance")
MISPLACED = dict.fromkeys(
    (*_SETTINGS, "early_endings", "end_settled", "r_eject", *_RECORDING),
    "It is a setting of the whole study: put it at the top, above the first [table].",
)
_ONLY_FOR_BODIES = dict.fromkeys(
    ("around", "count", "period", "spacing", "period_ratio", "q", "v_inf"),
    "It is a key of [[body]]. Write each of the bodies, the star first, as a [[body]] table.",
)


def read_value(given: object, name: str, info: FieldInfo, fields: Collection[str] = ()) -> Value:
    """A number, a prior, "absent", or a multiple of one of ``fields`` or of a Hill radius."""
    if isinstance(given, Multiple | Absent):
        given = str(given)
    if isinstance(given, str) and plain(given) == "absent" and info.kind not in ("", "count"):
        return ABSENT
    if isinstance(given, str) and (multiple := _read_multiple(given, info, fields)):
        return multiple
    is_word = isinstance(given, str) and plain(given) not in ("", "nan", "inf")
    if (is_word and not split_typed(str(given))) or isinstance(given, Mapping | Prior):
        return read_prior(given, info)
    if is_list(given):
        raise InputError(
            "expected one value, not a list. To try several, add a [[scan]]. For several bodies, "
            "give their [[body]] table a count."
        )
    return info.read(given)


def _read_multiple(text: str, info: FieldInfo, fields: Collection[str]) -> Multiple | None:
    parts = split_typed(text)
    factor, source = parts or split_unit(text)
    if info.kind == "a" and measures(source) == "spacing":
        source = HILL_RADIUS
    elif info.kind in ("a", "m") and re.fullmatch(rf"{info.kind}_\w+", plain(source)):
        if measures(source) in ("mass", "length"):
            if (field := known_as(source, fields)) in fields:
                warn(
                    f"{shown(source)} was read as a unit, and not as the field {field}. For the "
                    f"unit alone write {source.replace('_', '')}; for the field, rename the body."
                )
            return None
        if (source := known_as(source, fields)) not in fields and info.kind == "m":
            return None
    else:
        return None
    return Multiple(_FACTOR.read(factor) if parts else read_prior(factor, _FACTOR), source)


def read_system(given: object, fields: Mapping[str, FieldInfo]) -> dict[str, Value]:
    """The fields that a table gives, in the order of ``fields``."""
    return in_order(read_fields(given, fields), fields)


def in_order(system: Mapping[str, Value], fields: Iterable[str]) -> dict[str, Value]:
    """Some fields' values, in the order of ``fields``."""
    return {name: system[name] for name in fields if name in system} if system else {}


def read_fields(given: object, fields: Mapping[str, FieldInfo]) -> dict[str, Value]:
    """The fields that a table gives, in its own order."""
    if isinstance(given, Mapping) and not given:
        return {}
    table = read_table(given, fields, hints=hints(fields) | MISPLACED)
    system = {}
    for name in table:
        with at(name):
            system[name] = read_value(table[name], name, info := fields[name], fields)
            if isinstance(system[name], float):
                warn_of_bare_numbers([table[name]], info.units, info.usual_unit)
    return system


def write_value(value: Value, info: FieldInfo | None = None) -> float | str:
    """A value as `read_value` takes it for the field ``info``, for JSON and TOML."""
    if info and value and (info.needs_unit or _could_be_misread(value, info)):
        if isinstance(value, Prior):
            return value.written_in(info.units)
        if isinstance(value, float):
            return f"{written(value)} {info.units}"
    return value if isinstance(value, float) else str(value)


def _could_be_misread(value: Value, info: FieldInfo) -> bool:
    """Whether reading it again without its unit could bring a warning."""
    ends = value.support if isinstance(value, Prior) else [value] * isinstance(value, float)
    return info.kind == "r" or (info.units == "deg" and any(map(looks_like_radians, ends)))  # type: ignore[arg-type]


def read_planets(given: object) -> tuple[dict[str, dict[str, Any]], tuple[str, ...]]:
    """Each further planet's unread fields by full name, and which planets are small.

    The planets are in alphabetical order.
    """
    tables: Any = given if is_list(given) else [given]
    if len(tables) > MAX_PLANETS:
        raise InputError(
            f"[[planet]]: a study has at most {MAX_PLANETS:,} further planets, not "
            f"{len(tables):,}. For more, write the system with [[body]] tables and a count."
        )
    planets: dict[str, dict[str, Any]] = {}
    small = []
    tables = [{"name": raw} if isinstance(raw, str) else raw for raw in tables]
    for number, (table, name) in enumerate(zip(tables, names_in(tables, "planet"), strict=True), 1):
        with at(f"[[planet]] {number}"):
            if plain(name) in _TAKEN:
                raise InputError(f"the name {name!r} is taken. Choose another.")
            if name in planets:
                raise InputError(f"another planet is already named {name!r}. Rename one.")
            aliases = LONG_KEYS | {plain(f"{kind}_{name}"): kind for kind in PLANET_KINDS}
            advice = MISPLACED | _ONLY_FOR_BODIES | {"a_ratio": 'Write a = "1.5 a_giant".'}
            keys = read_table(
                table, ("name", "small", *PLANET_KINDS), aliases=aliases, hints=advice
            )
            with at("small"):
                small += [name] * read_flag(keys.pop("small", False))
            planets[name] = {f"{kind}_{name}": keys[kind] for kind in keys if kind != "name"}
    return dict(sorted(planets.items())), tuple(sorted(small))


def names_in(tables: Sequence[object], key: str) -> list[str]:
    """The names that tables give their bodies: in lower case, unless two differ only in case."""
    typed = []
    for number, table in enumerate(tables, 1):
        with at(f"[[{key}]] {number}"):
            typed.append(_name_in(table))
    stored = stored_names(typed)
    return [stored[name] for name in typed]


def _name_in(table: object) -> str:
    names = (
        [v for k, v in table.items() if plain(k) == "name"] if isinstance(table, Mapping) else []
    )
    if not names:
        raise InputError('give it a name, as in name = "saturn".')
    name = plain(names[0])
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,31}", name) or name.startswith(("final", "min_")):
        raise InputError(
            f"{shown(names[0])} cannot be part of a field's name. Use up to 32 ASCII letters, "
            "digits and underscores, starting with a letter and not with 'final' or 'min_'."
        )
    if name in ("ratio", "max"):  # a_ratio and e_max mean something else
        raise InputError(f"the name {name!r} is taken. Choose another.")
    return cased(names[0])
