"""Numbers with units, as people spell them."""

import math
import numbers
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np

from ffpdask.errors import InputError
from ffpdask.formatting import listed
from ffpdask.reading.arithmetic import split_arithmetic
from ffpdask.reading.checks import shown, warn
from ffpdask.reading.unit_names import (
    conversion,
    is_unit,
    logarithm_of,
    same_unit,
    split_heading,
    without_markup,
)

__all__ = [
    "Typed",
    "conversion",
    "has_unit",
    "is_unit",
    "logarithm_of",
    "read_count",
    "read_quantity",
    "same_unit",
    "split_heading",
    "split_quantity",
    "tidy",
    "unit_of",
    "warn_of_bare_numbers",
    "written",
]

_DECIMAL = r"(?:\d+(?:_\d+)*(?:\.\d*)?|\.\d+)"
_QUANTITY = re.compile(
    rf"""(?P<sign>[+-]?)(?:
        (?:(?P<factor>{_DECIMAL})\s*(?:[x×*·⋅]|\\times|\\cdot)\s*)?
        10\s*(?:\^|\*\*)\s*(?P<power>[+-]?\d+(?:\.\d+)?|\([+-]?\d+(?:\.\d+)?\))
      | (?P<plain>{_DECIMAL}(?:e[+-]?\d+)?)(?P<kilo>\s*k(?![^\s*]))?
    )\s*\*?\s*(?P<rest>.*)""",
    re.IGNORECASE | re.DOTALL | re.VERBOSE,
)
_RATIO = re.compile(r"\s*(\d{1,9})\s*[:/]\s*([1-9]\d{0,8})\s*")
_GROUPED = re.compile(r"\s*[1-9]\d{0,2}\.\d{3}(?!\d|e)", re.IGNORECASE)


class Typed(float):
    """A number from a file, with the text that it was typed as."""

    text: str

    def __new__(cls, text: str) -> "Typed":
        number = super().__new__(cls, text)
        number.text = str(text)
        return number


def tidy(number: float, digits: int = 15) -> float:
    """Drop the round-off of arithmetic, so that 3 × 0.1 is 0.3 and no zero is negative."""
    return float(f"{number:.{digits}g}") + 0.0


def written(number: float) -> str:
    """The shortest text that reads back as exactly this number."""
    return repr(float(number)).removesuffix(".0")


def split_quantity(text: str) -> tuple[float, str] | None:
    """The number that starts a text and what follows it, or None if no number does."""
    if not (match := _QUANTITY.fullmatch(without_markup(text))):
        return None
    if match["plain"]:
        number = tidy(float(match["plain"]) * 1e3) if match["kilo"] else float(match["plain"])
    else:
        whole, part = divmod(max(-999.0, min(float(match["power"].strip("()")), 999.0)), 1)
        number = float(f"{match['factor'] or 1}e{whole:.0f}") * 10**part
    return -number if match["sign"] == "-" else number, match["rest"]


def split_typed(text: str, unit: str = "") -> tuple[float, str] | None:
    """As `split_quantity`, for what a person types: it takes arithmetic too.

    Where ``unit`` is an angle's, a multiple of pi with no unit of its own is in radians.
    """
    parts = split_quantity(text)
    if parts and not re.match(r"(?i)[\d/^(+-]|\*|\\?pi(?![a-z])|π|sqrt", parts[1]):
        return parts
    if found := split_arithmetic(without_markup(text)):
        return found[0], found[1] or "rad" * (found[2] and unit == "deg")
    return parts


def unit_of(given: Any) -> str:
    """The unit that a text, a quantity, an astropy column or a labelled array has; "" if none."""
    if isinstance(given, str):
        return "" if _RATIO.fullmatch(given) else (split_typed(given) or (0, ""))[1]
    if isinstance(attrs := getattr(given, "attrs", None), dict) and "units" in attrs:
        return "" if attrs["units"] == "1" else str(attrs["units"])
    for name in ("unit", "units"):  # astropy; pint and unyt
        unit = getattr(given, name, None)
        if unit is not None and not hasattr(unit, "__array__"):
            return "" if str(unit) == "dimensionless" else str(unit)
    return ""


def has_unit(given: object) -> bool:
    """Whether a value states its unit."""
    return bool(unit_of(given))


def _number_and_unit(given: Any, unit: str) -> tuple[float, str]:
    if isinstance(given, str) and unit == "1" and (ratio := _RATIO.fullmatch(given)):
        return int(ratio[1]) / int(ratio[2]), ""
    if isinstance(given, str) and (parts := split_typed(given, unit)):
        if re.match(r"[\d,.'’]", parts[1]):
            raise InputError(
                f"{shown(given)} is ambiguous. Write one number with a decimal point and no "
                "thousands separator, as in 0.5, 10000 or 1e6."
            )
        if re.match(r"[/×+±:-]|\\pm|[x^*]\s*[\d(+-]", parts[1]):
            raise InputError(
                f"{shown(given)} is not one number. Put a sum in brackets, or give a range or a "
                'spread as a prior, such as "uniform(1, 2)".'
            )
        return parts
    if isinstance(given, numbers.Real | Decimal) and not isinstance(given, bool | np.timedelta64):
        try:
            return float(given), ""
        except OverflowError:
            return math.inf, ""
    if getattr(given, "ndim", None) == 0 and getattr(given, "dtype", np.dtype("O")).kind in "iuf":
        if np.any(getattr(given, "mask", False)):
            raise InputError("a value is masked. Fill it in, or leave it out.")
        return float(np.asarray(getattr(given, "magnitude", given))), unit_of(given)
    example = "0.5" if unit == "1" else f'2 or "2 {unit}"'
    raise InputError(f"expected a number, such as {example}, not {shown(given)}.")


def read_quantity(given: object, unit: str, *, bare: bool = True) -> float:
    """A finite number in ``unit``, from a number, a text such as "2 Myr" or an astropy quantity.

    Unless ``bare``, any number but 0 must state its unit.
    """
    number, own = _number_and_unit(given, unit)
    if inner := logarithm_of(own):
        number, own = 10**number if number < 300 else math.inf, inner
    if own and (factor := conversion(own, unit)) != 1:
        number = tidy(number * factor)
    if not math.isfinite(number):
        raise InputError(f"expected a finite number, not {number}.")
    if number and not (own or bare):
        raise InputError(f"{written(number)} needs its unit here: Msun, Mjup or Mearth, in quotes.")
    text = getattr(given, "text", given)
    in_years = unit == "yr" and conversion(own or unit, unit) == 1
    if in_years and isinstance(text, str) and _GROUPED.match(text) and number.is_integer():
        warn(f"{shown(text)} was read as {number:g} years, not as {1e3 * number:g}.")
    return number + 0.0


def read_count(given: object, most: int) -> int:
    """A whole number from 1 to ``most``."""
    text = getattr(given, "text", given)
    if isinstance(text, str):
        if re.fullmatch(r"\s*[1-9]\d{0,2}(([,.]\d{3}){2,}|([\s'’]\d{3})+)\s*", text):
            given = re.sub(r"\D", "", text)
        elif _GROUPED.fullmatch(text.rstrip()):
            raise InputError(
                f"{shown(text)} is ambiguous: its point may mark decimals or thousands. Write "
                f"{text.strip().replace('.', '')} or {float(text):g}, whichever is meant."
            )
        elif millions := re.fullmatch(rf"\s*({_DECIMAL})\s*(M|[Mm]illion)\s*", text):
            given = f"{millions[1]}e6"
    number = read_quantity(given, "1")
    if not (number.is_integer() and 1 <= number <= most):
        raise InputError(f"must be a whole number from 1 to {most:,}, not {written(number)}.")
    return int(number)


def warn_of_bare_numbers(given: Iterable[object], unit: str, usual: str = "") -> None:
    """Say how numbers without a unit were read, where another than ``unit`` may be meant.

    ``usual`` is another unit in which the study has given the same field.
    """
    if unit == "1":
        return
    bare, other, largest = [], [], 0.0
    for entry in given:
        try:
            number, own = _number_and_unit(entry, unit)
            largest = max(largest, math.inf if own else abs(number))
            if own and not same_unit(own, unit, unit):
                other.append(f"{number:g} {own} as {number * conversion(own, unit):.4g} {unit}")
            elif number and not own:
                bare.append(f"{number:g} as {number:g} {unit}")
        except InputError:
            continue  # a prior, which looks at its own numbers
    if bare and other:
        readings = listed(bare, 6), listed(other, 6)
        warn(
            f"only some of these numbers have a unit. Read {readings[0]}, and {readings[1]}. "
            "Give each number its unit."
        )
    elif bare and usual:
        warn(
            f"these numbers have no unit, so they are in {unit}, but the study's own value is in "
            f'{usual}. Read {listed(bare, 6)}. Add units = "{usual}" if that is meant, or "{unit}".'
        )
    elif unit == "deg" and looks_like_radians(largest):
        warn(
            f"{largest:g} was read as degrees, but looks like radians. Write rad after it if so, "
            "and otherwise deg."
        )


def looks_like_radians(angle: float) -> bool:
    """Whether it is a quarter, a half, three quarters or the whole of 2π, as people round them."""
    return any(math.isclose(abs(angle), k * math.pi / 2, rel_tol=0.005) for k in range(1, 5))
