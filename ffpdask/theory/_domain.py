"""Each argument's unit and physical range, applied to every formula in one place."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeAlias

import numpy as np

from ffpdask.errors import InputError
from ffpdask.reading.array_arguments import in_unit
from ffpdask.reading.checks import at, warn
from ffpdask.reading.unit_parser import has_unit

Number: TypeAlias = Any
"""A scalar, a sequence, an array, a DataArray, a Series, or an astropy Quantity or Column."""

P = ParamSpec("P")

_FARTHEST_KPC = 900  # beyond the microlensing surveys of M31 and M33

_RANGES: dict[str, Callable[[Number], Number]] = {
    "any": np.isfinite,
    "> 0": lambda x: x > 0,
    ">= 0": lambda x: x >= 0,
    "[0, 1]": lambda x: (x >= 0) & (x <= 1),
    "[0, 1)": lambda x: (x >= 0) & (x < 1),
}

_ARGUMENTS = {
    name: (unit, _RANGES[valid])
    for names, unit, valid in (
        ("m_star", "solMass", "> 0"),
        ("m_giant", "jupiterMass", "> 0"),
        ("m_planet", "jupiterMass", ">= 0"),
        ("a a_giant r", "au", "> 0"),
        ("impact_parameter", "au", ">= 0"),
        ("a_ratio", "", "> 0"),
        ("e_planet f_system f_eject", "", "[0, 1]"),
        ("e_giant", "", "[0, 1)"),
        ("inc", "deg", "any"),
        ("tisserand", "", "any"),
        ("v_giant", "km/s", "> 0"),
        ("u v_inf v_rms sigma_star speed", "km/s", ">= 0"),
        ("velocity_giant u_in u_out", "km/s", "any"),
        ("n_star", "pc-3", ">= 0"),
        ("n_eject occurrence", "", ">= 0"),
        ("d_lens d_source distance", "kpc", "> 0"),
        ("mu_rel", "mas/yr", "> 0"),
    )
    for name in names.split()
}


def formula(function: Callable[P, Number]) -> Callable[P, Number]:
    """Convert each argument to its unit, and make it NaN where it is unphysical."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> Number:
        bound = signature.bind(*args, **kwargs)
        for name, value in bound.arguments.items():
            bound.arguments[name] = None if value is None else _clean(name, value)
        with np.errstate(invalid="ignore", divide="ignore"):
            return function(*bound.args, **bound.kwargs)

    return checked


def only(valid: Number, value: Number) -> Number:
    """``value`` where ``valid`` holds and NaN elsewhere, keeping any labels."""
    return value.where(valid) if hasattr(value, "where") else np.where(valid, value, np.nan)[()]


def _clean(name: str, value: Number) -> Number:
    unit, valid = _ARGUMENTS[name]
    stated = has_unit(value)
    try:
        with at(name):
            value = in_unit(value, unit or "1")
        value = value.astype(float) if hasattr(value, "where") else np.asarray(value, float)
    except (TypeError, ValueError) as error:
        wanted = f"numbers in {unit}" if unit else "numbers without a unit"
        cause = str(error).removeprefix(f"{name}: ")
        raise InputError(f"{name} must be {wanted}: {cause}") from None
    if unit == "kpc" and not stated and np.any(value > _FARTHEST_KPC):
        warn(f"{name} is in kpc, and {float(np.nanmax(value)):g} looks like parsecs.")
    if hasattr(value, "attrs"):
        value.attrs = {}  # The argument's unit is not the result's.
    return only(valid(value), value)
