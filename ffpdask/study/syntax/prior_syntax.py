"""Reading a prior from a name, a call such as ``"uniform(0, 3)"``, or a table."""

import math
import re
from collections.abc import Mapping
from typing import Any

from ffpdask.errors import InputError
from ffpdask.reading.checks import at, plain, read_choice, read_table, shown
from ffpdask.reading.unit_parser import read_quantity, warn_of_bare_numbers
from ffpdask.study.fields import FieldInfo, field_info
from ffpdask.study.priors.distributions import PowerLaw
from ffpdask.study.priors.families import FAMILIES, WITH_UNITS, Family, Prior
from ffpdask.study.syntax.ranges import in_stated_unit, read_amount

_CALL = re.compile(r"([^()]*)(?:\(((?:[^()]|\([^()]*\))*+)\)\s*)?")
_OTHER_NAMES = {
    **{name.replace("_", ""): name for name in FAMILIES},
    **{re.sub(r"[\d_]", "", name): name for name in FAMILIES},
    "gaussian": "normal",
    "maxwellian": "maxwell",
}
_OTHER_KEYS = {"low": "min", "high": "max", "scale": "sigma", "std": "sigma", "mu": "mean"}
_POSITIVE = ("sigma", "median", "dex", "alpha", "beta")
_KINDS = {
    "m": "a planet's mass",
    "a": "a semi-major axis in au",
    "e": "an eccentricity",
    "inc": "an inclination",
    "count": "a count of bodies",
}


def parse_prior(prior: str | Mapping[str, Any] | Prior, *, field: str) -> Prior:
    """Read a prior as a study would, and check that it suits a field.

    Parameters
    ----------
    prior
        A name (``"kipping2013"``), a call (``"rayleigh(0.2, max=0.9)"``), a table
        (``{"prior": "uniform", "min": 0, "max": 0.9}``) or a `Prior`.
    field
        The field that it describes, such as ``"e_giant"``. This sets the units and the range.

    Raises
    ------
    InputError
        If the prior is unknown or incomplete, or reaches values that the field cannot take.

    Examples
    --------
    >>> parse_prior("thermal", field="e_giant").cdf(0.5)
    np.float64(0.25)
    """
    info = field_info(plain(field))
    with at(f"prior for {field}"):
        return read_prior(prior, info)


def named_priors(field: str) -> list[str]:
    """The priors that a field can take by their name alone, with no arguments."""
    info = field_info(plain(field))
    return [
        name
        for name, forms in FAMILIES.items()
        for family in forms
        if _describes(family, info) and (info.kind == "e" or not family.parameters)
    ]


def _describes(family: Family, info: FieldInfo) -> bool:
    return info.kind in family.ranges and info.units != "Msun"


def read_prior(given: object, info: FieldInfo) -> Prior:
    """`parse_prior`, for a field that is already known."""
    if isinstance(given, Prior):
        given = given.written_in(given.units * (given.units != "1"))
    given, unit = split_unit(given) if isinstance(given, str) else (given, "")
    written_name, positional, named = _split(given)
    for key in [key for key in named if plain(key) in ("unit", "units")]:
        unit = str(named.pop(key))
    squashed = plain(written_name).replace("_", "")
    name = read_choice(_OTHER_NAMES.get(squashed, written_name), FAMILIES, "prior")
    family = _form_for(name, info)
    with at(name):
        numbers = _read_arguments(family, positional, named, info, unit)
        parameters = tuple((key, numbers[key]) for key in family.parameters)
        shape = family.shape(*(value for _, value in parameters))
        low, high = family.ranges.get(info.kind, shape.domain)
        low = max(numbers.get("min", low), shape.domain[0])
        high = min(numbers.get("max", high), shape.domain[1])
        prior = Prior(name, parameters, (low, high), shape, info.units)
        _check_range(prior, info)
    return prior


def split_unit(text: str) -> tuple[str, str]:
    """A prior's call, and what follows it, as in "uniform(1, 10) Mearth"."""
    call, bracket, rest = text.rpartition(")")
    return (call + bracket, rest.strip().lstrip("*×").strip()) if bracket else (text, "")


def _split(given: object) -> tuple[object, list[Any], dict[str, Any]]:
    """A prior's name, its positional arguments and its named ones."""
    if isinstance(given, Mapping):
        keys = [key for key in given if plain(key) in ("prior", "distribution")]
        if len(keys) != 1:
            raise InputError(
                'a table here is a prior, and names it once: { prior = "uniform", min = 0, '
                "max = 0.5 }. For a range of values, use a [[scan]]."
            )
        return given[keys[0]], [], {key: given[key] for key in given if key != keys[0]}
    if not isinstance(given, str) or not (call := _CALL.fullmatch(given)):
        raise InputError(
            f'{shown(given)} is not a prior. Write one as "uniform(0, 0.5)", or with a unit, as '
            '"uniform(1, 5) Mearth".'
        )
    positional: list[str] = []
    named: dict[str, str] = {}
    for argument in re.split(r"(?<!\\),", call[2]) if (call[2] or "").strip() else []:
        key, equals, value = (part.strip() for part in argument.partition("="))
        if key in named or (named and not equals):
            raise InputError(f"in {shown(given)}, give each argument once, the named ones last.")
        if equals:
            named[key] = value
        else:
            positional.append(key)
    return call[1].strip(), positional, named


def _form_for(name: str, info: FieldInfo) -> Family:
    for family in FAMILIES[name]:
        if not family.only or _describes(family, info):
            return family
    suits = " or ".join(_KINDS[kind] for family in FAMILIES[name] for kind in family.ranges)
    raise InputError(f"{name} describes {suits}, not the {info.long_name}. Use another prior.")


def _read_arguments(
    family: Family, positional: list[Any], named: dict[str, Any], info: FieldInfo, unit: str
) -> dict[str, float]:
    keys = (*family.parameters, "min", "max")
    if len(positional) > len(keys):
        raise InputError(
            f"too many arguments: it takes {', '.join(keys)}. Write decimals with a point."
        )
    given = read_table(named, keys, aliases=_OTHER_KEYS)
    for key, value in zip(keys, positional, strict=False):
        if key in given:
            raise InputError(f"{key} is given twice. Keep one.")
        given[key] = value
    if len(positional) == len(keys) - 1 and "max" not in given:
        raise InputError("a lone limit is ambiguous. Give both, or name it with min= or max=.")
    numbers = dict(family.defaults) if info.kind == "e" else {}
    for key, value in given.items():
        with at(key):
            given[key] = value = in_stated_unit(value, unit * (key in WITH_UNITS), info)
            numbers[key] = (
                read_amount(value, info) if key in WITH_UNITS else read_quantity(value, "1")
            )
            if (key in _POSITIVE or (key == "mean" and family.only)) and numbers[key] <= 0:
                raise InputError(f"must be above 0, not {shown(value)}.")
    warn_of_bare_numbers(
        [given[key] for key in given if key in WITH_UNITS], info.units, info.usual_unit
    )
    if unit and not given.keys() & WITH_UNITS:
        raise InputError(f"it has no number that could be in {shown(unit)}. Leave the unit out.")
    if missing := [key for key in family.parameters if key not in numbers]:
        raise InputError(f"give {' and '.join(missing)}. It takes {', '.join(keys)}.")
    return numbers


def _check_range(prior: Prior, info: FieldInfo) -> None:
    low, high = prior.support
    if low >= high:
        raise InputError(f"min ({low:g}) must be below max ({high:g}).")
    if low < info.low or high > info.high:
        raise InputError(
            f"it runs from {low:g} to {high:g}, but the {info.long_name} must be {info.allowed}. "
            "Truncate it with min and max."
        )
    first, last = prior._ends
    if isinstance(prior._shape, PowerLaw) and low == 0 and not math.isfinite(first):
        raise InputError("it diverges at 0. Give a min above 0.")
    if not (math.isfinite(last - first) and last - first > 1e-9 * max(abs(first), abs(last))):
        raise InputError(
            f"too little of it lies between {low:g} and {high:g} to draw from. Widen the range, "
            "or give a number in its place."
        )
