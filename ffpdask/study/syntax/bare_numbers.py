"""Numbers without a unit that the rest of a study suggests were meant in another.

They are always read in the field's own unit. These only bring a warning.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ffpdask.errors import InputError
from ffpdask.reading.checks import at, warn
from ffpdask.reading.unit_names import conversion, same_unit
from ffpdask.reading.unit_parser import split_typed, unit_of
from ffpdask.study.fields import FieldInfo
from ffpdask.study.priors.families import Prior
from ffpdask.study.syntax.prior_syntax import split_unit
from ffpdask.study.syntax.system_table import Value
from ffpdask.study.values import default_radius

_RADII = ("Rsun", "Rjup", "Rearth", "au")
_ODD = 4.0
"""A radius is questioned if it is off the usual one by this factor, but not in another unit."""


def _unit(given: Any) -> str:
    """The unit of a number, or of a prior's numbers."""
    if isinstance(given, Mapping):
        named = [str(given[key]) for key in ("unit", "units") if key in given]
        return next(filter(None, [*named, *map(unit_of, given.values())]), "")
    if isinstance(given, str) and not split_typed(given):
        call, unit = split_unit(given)
        arguments = call.partition("(")[2].removesuffix(")").split(",")
        return unit or next(filter(None, (unit_of(a.split("=")[-1]) for a in arguments)), "")
    return unit_of(given)


def with_usual_units(
    fields: Mapping[str, FieldInfo], typed: Mapping[str, Any]
) -> dict[str, FieldInfo]:
    """The fields, each with any other unit in which it, or its count, was ``typed``."""

    @cache
    def other_unit(name: str, units: str) -> str:
        with suppress(InputError):  # as for a multiple of another field
            unit = "" if typed[name] is None or units == "1" else _unit(typed[name])
            if unit and not same_unit(unit, units, units):
                return unit
        return ""

    result = dict(fields)
    for name, info in fields.items():
        source = name if name in typed else name.rstrip("0123456789")
        if source in typed and (unit := other_unit(source, info.units)):
            result[name] = replace(info, usual_unit=unit)
    return result


def _typical(value: Value | None) -> float:
    return (
        float(value.ppf(0.5))
        if isinstance(value, Prior)
        else value
        if isinstance(value, float)
        else 0
    )


def warn_of_radii(
    typed: Mapping[str, Any], system: Mapping[str, Value], fields: Mapping[str, FieldInfo]
) -> None:
    """Warn of each radius without a unit that would suit its body's mass far better in another."""
    for name in (name for name in typed if fields[name].kind == "r" and not _unit(typed[name])):
        of_mass, unit, radius = f"m{name[1:]}", fields[name].units, _typical(system[name])
        mass = _typical(system.get(of_mass, system.get(of_mass.rstrip("0123456789"))))
        if not (mass and radius):
            continue
        usual = default_radius(np.array(mass * conversion(fields[of_mass].units, "Msun")))
        off = {each: abs(math.log(radius * conversion(each, "au") / usual)) for each in _RADII}
        # The first body may well be a giant star or a white dwarf.
        likely = min(_RADII[3:] if unit == "Rsun" and mass > 0.01 else _RADII, key=off.__getitem__)
        if off[unit] > math.log(_ODD) and off[likely] < math.log(_ODD) / 2:
            with at(name):
                warn(
                    f"{radius:.3g} was read in {unit}, but would suit this mass in {likely}. "
                    "Give it its unit."
                )
