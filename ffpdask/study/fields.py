"""The physical fields of a planetary system: their names, units, ranges and defaults."""

import math
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from itertools import islice
from operator import attrgetter
from typing import Any

from ffpdask.dynamics.interface import MAX_BODIES
from ffpdask.errors import InputError
from ffpdask.reading.checks import shown, suggestion
from ffpdask.reading.unit_parser import read_quantity, written


@dataclass(frozen=True)
class FieldInfo:
    """What one field of a system means.

    Attributes
    ----------
    units, long_name
        Its CF attributes in a dataset. A bare number in a study is in these units.
    kind
        Its name without the body: one of `KINDS`, ``count`` or ``a_ratio``.
    low, high
        The values allowed. An eccentricity stays below ``high``.
    default
        As a study would write it; None for a radius, which follows the mass, and where the
        study must say.
    needs_unit
        Whether any number but 0 must state its unit, as a mass must in ``[[body]]``.
    usual_unit
        While scans are read: another unit in which the study gave this field.
    """

    units: str
    long_name: str
    kind: str
    low: float
    high: float
    default: float | str | None = None
    needs_unit: bool = False
    usual_unit: str = ""

    def read(self, given: object) -> float:
        """A value of this field, in its units and within its range."""
        unit = "Rhill" if self.kind == "spacing" else self.units
        number = read_quantity(given, unit, bare=not self.needs_unit)
        if self.kind == "count" and not number.is_integer():
            raise InputError(f"must be a whole number, not {written(number)}.")
        if not self.low <= number <= self.high or (self.kind == "e" and number == 1):
            raise InputError(f"{self.amount(number)} is out of range. It must be {self.allowed}.")
        return number

    def amount(self, number: float) -> str:
        """A value with its unit, for messages."""
        return written(number) + ("" if self.units == "1" else f" {self.units}")

    @property
    def allowed(self) -> str:
        """The range, in words."""
        if self.kind == "e":
            return "at least 0 and below 1, for a bound orbit"
        return f"from {self.low:g} to {self.high:g}" + f" {self.units}" * (self.units != "1")


_OF_A_PLANET = (
    FieldInfo("Mjup", "mass", "m", 0, 1e7),
    FieldInfo("au", "initial semi-major axis", "a", 1e-5, 1e7),
    FieldInfo("1", "initial eccentricity", "e", 0, 1, 0.0),
    FieldInfo("deg", "initial inclination", "inc", 0, 180, "uniform(0, 3)"),
    FieldInfo("deg", "initial argument of pericentre", "omega", -360, 360, 0.0),
    FieldInfo("deg", "initial longitude of the node", "node", -360, 360, 0.0),
    FieldInfo("deg", "initial mean anomaly", "mean_anomaly", -360, 360, "uniform(0, 360)"),
    FieldInfo("Rjup", "radius", "r", 0, 1e5),
)
PLANET_KINDS = tuple(info.kind for info in _OF_A_PLANET)

_ANY_ANGLE = {"default": "uniform(0, 360)"}
_UNLIKE_A_PLANET: dict[str, dict[str, Any]] = {
    "m": {"needs_unit": True},
    "a": {"low": 1e-7},
    "inc": {"default": 0.0},
    "omega": _ANY_ANGLE,
    "node": _ANY_ANGLE,
}
_OF_A_BODY = (
    *(replace(info, **_UNLIKE_A_PLANET.get(info.kind, {})) for info in _OF_A_PLANET),
    FieldInfo("yr", "initial period", "period", 1e-7, 1e11),
    FieldInfo("1", "spacing in mutual Hill radii", "spacing", 1e-3, 1e4),
    FieldInfo("1", "period over that of the body before", "period_ratio", 1e-6, 1e6),
    FieldInfo("au", "pericentre distance", "q", 0, 1e7),
    FieldInfo("km/s", "initial speed at infinity", "v_inf", 0, 1e4),
    FieldInfo("yr", "time of pericentre passage", "t_peri", 0, 1e11),
)
_OF_THE_FIRST_BODY = (
    FieldInfo("Msun", "mass", "m", 1e-12, 1e10, needs_unit=True),
    FieldInfo("Rsun", "radius", "r", 0, 1e5),
)
_COUNT = FieldInfo("1", "number of bodies", "count", 0, MAX_BODIES)
KINDS = tuple(info.kind for info in _OF_A_BODY)
"""The numbers of a ``[[body]]``."""

_KEY = re.compile(f"({'|'.join(sorted((*KINDS, 'count'), key=len, reverse=True))})_")

START_FIELDS = {
    f"body_{kind}_start": FieldInfo(units, f"each body's {meaning}", kind, -math.inf, math.inf)
    for kind, units, meaning in (
        ("m", "Mjup", "initial mass"),
        ("r", "Rjup", "initial radius"),
        ("a", "au", "initial semi-major axis"),
        ("e", "1", "initial eccentricity"),
        ("inc", "deg", "initial inclination"),
        ("visitor", "1", "part: 1 for a visitor, else 0"),
    )
}
STATE_FIELDS = {
    f"body_{kind}_start": FieldInfo(units, f"each body's initial {kind}", kind, -math.inf, math.inf)
    for prefix, units in (("", "au"), ("v", "km/s"))
    for kind in (prefix + axis for axis in "xyz")
}

HINTS = {
    "a_planet": "Give a_ratio, the planet's semi-major axis over the giant's.",
    "x": "The paper's x is called a_ratio.",
    **dict.fromkeys(
        ("period_giant", "p_giant"),
        "The giant is placed by a_giant, in au: a³ = m_star × P², with P in years. A [[body]] "
        "takes period itself.",
    ),
    **dict.fromkeys(
        ("period_planet", "p_planet", "period_ratio"),
        "Give a_ratio, which is the ratio of the periods to the power 2/3. A [[body]] takes "
        "period and period_ratio.",
    ),
}


def hints(fields: Collection[str]) -> dict[str, str]:
    """Advice for names that are easily taken for fields of a study that has these."""
    if "a_ratio" in fields and "m_giant" in fields:
        return HINTS
    first: dict[str, str] = {}
    for name in islice(fields, 64):
        first.setdefault(kind_of(name), name)
    return {k: f"Say whose it is, as in {n}." for k, n in first.items() if k and k not in fields}


def kind_of(name: str) -> str:
    """The KEY of a name of the form KEY_NAME; "" if there is none."""
    found = _KEY.match(name)
    return found[1] if found else ""


def fields_of(body: str, *, first: bool = False, counted: bool = False) -> dict[str, FieldInfo]:
    """What a study can set for one ``[[body]]``, or for one member of its ``count``."""
    infos = _OF_THE_FIRST_BODY if first else (_COUNT,) * counted + _OF_A_BODY
    return _of(body, infos)


_REST = attrgetter(*list(FieldInfo.__dataclass_fields__)[2:])


def _of(body: str, infos: Iterable[FieldInfo] = _OF_A_PLANET) -> dict[str, FieldInfo]:
    return {
        # A count has many fields, and `replace` takes several times as long.
        f"{info.kind}_{body}": FieldInfo(info.units, f"{body}'s {info.long_name}", *_REST(info))
        for info in infos
    }


def _three_bodies() -> dict[str, FieldInfo]:
    giant, planet = _of("giant"), _of("planet")
    del planet["a_planet"]
    first = {
        "m_star": FieldInfo("Msun", "star's mass", "m", 1e-4, 1e4, 1.0),
        "m_giant": replace(giant.pop("m_giant"), low=1e-9, default=10.0),
        "m_planet": replace(planet.pop("m_planet"), default=1e-3),
        "a_giant": replace(giant.pop("a_giant"), default=5.2),
        "a_ratio": FieldInfo("1", "planet's initial axis over giant's", "a_ratio", 1e-4, 1e4, 0.9),
    }
    paired = {
        name: info
        for pair in zip(giant.items(), planet.items(), strict=True)
        for name, info in pair
    }
    return first | paired | {"r_star": FieldInfo("Rsun", "star's radius", "r", 0, 1e4)}


THREE_BODY_FIELDS = _three_bodies()


def fields_with(further: Iterable[str]) -> dict[str, FieldInfo]:
    """Every field of a system that has these further planets."""
    fields = dict(THREE_BODY_FIELDS)
    for body in further:
        fields |= _of(body)
    return fields


def field_info(name: str) -> FieldInfo:
    """A field's meaning from its name alone, whichever planet it belongs to."""
    if name in THREE_BODY_FIELDS:
        return THREE_BODY_FIELDS[name]
    if kind := kind_of(name):
        body = name.removeprefix(f"{kind}_")
        return (fields_of(body, counted=True) | _of(body))[name]
    raise InputError(f"unknown field {shown(name)}. {suggestion(name, THREE_BODY_FIELDS)}")
