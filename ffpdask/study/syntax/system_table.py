"""Reading a ``[system]`` table and the ``[[planet]]`` tables that add to it."""

import re
from collections.abc import Mapping
from typing import Any

from ffpdask.dynamics.interface import MAX_BODIES
from ffpdask.errors import InputError
from ffpdask.reading.checks import at, is_list, plain, read_table, shown
from ffpdask.reading.unit_parser import split_quantity, written
from ffpdask.study.fields import PLANET_KINDS, THREE_BODY_FIELDS, FieldInfo, hints
from ffpdask.study.priors.families import Prior
from ffpdask.study.syntax.prior_syntax import read_prior
from ffpdask.study.values import ABSENT, Absent, Multiple

Value = float | Prior | Multiple | Absent
"""What a study can give for a field."""

_TAKEN = ("star", "giant", "planet")
LONG_KEYS = {"mass": "m", "radius": "r", "eccentricity": "e", "inclination": "inc"}
_SETTINGS = ("seeds", "t_max", "engine", "collisions", "elements", "accuracy", "shortcuts")
MISPLACED = dict.fromkeys(
    (*_SETTINGS, "early_endings", "end_settled", "r_eject"),
    "It is a setting of the whole study: put it at the top, above the first [table].",
)
_ONLY_FOR_BODIES = dict.fromkeys(
    ("around", "count", "period", "spacing", "period_ratio", "q", "v_inf"),
    "It is a key of [[body]]. Write each of the bodies, the star first, as a [[body]] table.",
)


def read_value(given: object, name: str, info: FieldInfo) -> Value:
    """A number, a prior, "absent", or an axis as a multiple of another body's."""
    if isinstance(given, Multiple | Absent):
        given = str(given)
    if isinstance(given, str) and plain(given) == "absent" and info.kind not in ("", "count"):
        return ABSENT
    parts = split_quantity(given) if isinstance(given, str) else None
    if parts and info.kind == "a" and re.fullmatch(r"a_\w+", source := plain(parts[1])):
        return Multiple(THREE_BODY_FIELDS["a_ratio"].read(parts[0]), source)
    is_word = isinstance(given, str) and not parts and plain(given) not in ("", "nan", "inf")
    if is_word or isinstance(given, Mapping | Prior):
        return read_prior(given, info)
    if is_list(given):
        raise InputError("expected one value, not a list. To try several, add a [[scan]].")
    return info.read(given)


def read_system(given: object, fields: Mapping[str, FieldInfo]) -> dict[str, Value]:
    """The fields that a table gives, in the order of ``fields``."""
    if isinstance(given, Mapping) and not given:
        return {}
    table = read_table(given, fields, hints=hints(fields) | MISPLACED)
    system = {}
    for name, info in fields.items():
        if name in table:
            with at(name):
                system[name] = read_value(table[name], name, info)
    return system


def write_value(value: Value, info: FieldInfo | None = None) -> float | str:
    """A value as `read_value` takes it for the field ``info``, for JSON and TOML."""
    if info and info.needs_unit and value:
        if isinstance(value, Prior):
            return value.written_in(info.units)
        if isinstance(value, float):
            return f"{written(value)} {info.units}"
    return value if isinstance(value, float) else str(value)


def read_planets(given: object) -> dict[str, dict[str, Any]]:
    """Each further planet's name, in alphabetical order, with its unread fields by full name."""
    tables: Any = given if is_list(given) else [given]
    if len(tables) > MAX_BODIES - 3:
        raise InputError(
            f"[[planet]]: a system has at most {MAX_BODIES} bodies, so at most {MAX_BODIES - 3} "
            f"further planets, not {len(tables)}."
        )
    planets: dict[str, dict[str, Any]] = {}
    for number, raw in enumerate(tables, 1):
        with at(f"[[planet]] {number}"):
            table = {"name": raw} if isinstance(raw, str) else raw
            name = name_in(table)
            if name in _TAKEN:
                raise InputError(f"the name {name!r} is taken. Choose another.")
            if name in planets:
                raise InputError(f"another planet is already named {name!r}. Rename one.")
            aliases = LONG_KEYS | {f"{kind}_{name}": kind for kind in PLANET_KINDS}
            advice = MISPLACED | _ONLY_FOR_BODIES | {"a_ratio": 'Write a = "1.5 a_giant".'}
            keys = read_table(table, ("name", *PLANET_KINDS), aliases=aliases, hints=advice)
            planets[name] = {f"{kind}_{name}": keys[kind] for kind in keys if kind != "name"}
    return dict(sorted(planets.items()))


def name_in(table: object) -> str:
    """The name that a table gives its body, in lower case."""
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
    return name
