"""The physical fields of a planetary system: their names, units, ranges and defaults."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from ffpdask.errors import InputError
from ffpdask.study.checks import shown, suggestion
from ffpdask.study.units import read_quantity, written


@dataclass(frozen=True)
class FieldInfo:
    """What one field of a system means.

    Attributes
    ----------
    units, long_name
        Its CF attributes in a dataset. A bare number in a study is in these units.
    kind
        Its name without the body: ``m``, ``r``, ``a``, ``a_ratio``, ``e``, ``inc``, ``omega``,
        ``node`` or ``mean_anomaly``.
    low, high
        The values allowed. An eccentricity stays below ``high``.
    default
        As a study would write it; None for a radius, which follows the mass, and where the
        study must say.
    """

    units: str
    long_name: str
    kind: str
    low: float
    high: float
    default: float | str | None = None

    def read(self, given: object) -> float:
        """A value of this field, in its units and within its range."""
        number = read_quantity(given, self.units)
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

HINTS = {
    "a_planet": "Give a_ratio, the planet's semi-major axis over the giant's.",
    "x": "The paper's x is called a_ratio.",
}


def _of(body: str) -> dict[str, FieldInfo]:
    return {
        f"{info.kind}_{body}": replace(info, long_name=f"{body}'s {info.long_name}")
        for info in _OF_A_PLANET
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
    for kind in PLANET_KINDS:
        if name.startswith(f"{kind}_"):
            return _of(name.removeprefix(f"{kind}_"))[name]
    raise InputError(f"unknown field {shown(name)}. {suggestion(name, THREE_BODY_FIELDS)}")
