"""Checks on the numbers that come in, and labels on those that go out."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ffpdask.errors import InputError


def checked(
    name: str, value: ArrayLike, *, zero: bool = False, at_most: float = np.inf
) -> np.ndarray:
    """The value as floats, which must be finite and positive (or ``zero``, if allowed)."""
    if hasattr(value, "unit"):
        raise InputError(
            f"{name} carries a unit ({value.unit}). Pass plain numbers in the documented unit, "
            "for example with .to_value()."
        )
    try:
        numbers = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, not {value!r}.") from None
    good = np.isfinite(numbers) & (numbers >= 0 if zero else numbers > 0) & (numbers <= at_most)
    if not good.all():
        least = "0 or more" if zero else "above 0"
        most = f" and at most {at_most:g}" if np.isfinite(at_most) else ""
        raise InputError(f"{name} must be a number, {least}{most}, not {numbers[~good].flat[0]:g}.")
    return numbers


def described(values: ArrayLike, units: str, long_name: str, dim: str = "") -> xr.Variable:
    """A result with its unit and meaning: one number, or an array along ``dim``."""
    return xr.Variable([dim] if dim else [], values, {"units": units, "long_name": long_name})


def check_geometry(d_lens: float, d_source: float, mu_rel: float) -> None:
    """Refuse a lens that could not make an event."""
    checked("mu_rel", mu_rel)
    if np.any(checked("d_lens", d_lens) >= checked("d_source", d_source)):
        raise InputError(
            f"The lens at {d_lens} kpc must lie in front of the source at {d_source} kpc. "
            "Set d_lens below d_source."
        )
