"""Arrays that carry a unit: astropy quantities and columns, labelled arrays, and lists of them."""

from typing import Any

import numpy as np

from ffpdask.errors import InputError
from ffpdask.reading.checks import warn
from ffpdask.reading.unit_parser import conversion, logarithm_of, read_quantity, unit_of


def in_unit(given: Any, unit: str) -> Any:
    """Whatever states a unit, as plain numbers in ``unit``. Bare numbers come back as they are.

    Masked entries become NaN, and a labelled array keeps its coordinates.
    """
    if isinstance(given, str):
        return read_quantity(given, unit)
    if isinstance(given, list | tuple):
        return [in_unit(entry, unit) for entry in given]
    own = unit_of(given)
    if hasattr(given, "attrs"):
        return _labelled(given, own, unit) if own else given
    masked = np.any(mask := getattr(given, "mask", False))
    if not (own or masked or hasattr(given, "unit")):
        return given
    try:
        values = np.asarray(getattr(given, "magnitude", given), float)
    except (TypeError, ValueError):
        raise InputError("expected numbers.") from None
    values = np.where(mask, np.nan, values)[()]
    if inner := logarithm_of(own):
        values, own = 10**values, inner
    if own or hasattr(given, "to_value"):  # a quantity with no dimension is no mass or length
        return values * conversion(own or "1", unit)
    return values


def _labelled(given: Any, own: str, unit: str) -> Any:
    """Arithmetic leaves a ``units`` attribute as it was, so one that differs is not trusted."""
    try:
        factor = conversion(own, unit)
    except InputError:
        wanted = "pure numbers" if unit == "1" else unit
        warn(f"its units attribute says {own}, but its numbers were read as {wanted}.")
        return given
    if factor == 1:
        return given
    warn(f"its units attribute says {own}, so its numbers were converted to {unit}.")
    converted = given * factor
    converted.attrs = given.attrs | {"units": unit}
    return converted


def entries_of(given: Any) -> list[Any]:
    """An array's entries, each with the array's unit."""
    if isinstance(given, list | tuple | range):
        return list(given)
    if np.any(mask := not callable(getattr(given, "mask", None)) and getattr(given, "mask", False)):
        raise InputError(f"{np.sum(mask)} of its values are masked. Fill them, or leave them out.")
    unit = unit_of(given)
    values = np.asarray(getattr(given, "magnitude", given) if unit else given)
    if not unit or values.dtype.kind not in "iuf":
        return list(given) if hasattr(given, "to_value") else list(values)
    if values.ndim > 1:
        raise InputError(f"expected one row of values, not an array of shape {values.shape}.")
    return [f"{float(value)!r} {unit}" for value in values]
