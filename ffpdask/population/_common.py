"""Checks on the numbers that come in, and labels on those that go out."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ffpdask.analysis import BiasWarning
from ffpdask.errors import InputError
from ffpdask.reading.array_arguments import in_unit
from ffpdask.reading.checks import at
from ffpdask.reading.unit_parser import unit_of

_FARTHEST_KPC = 100.0


def _unit_among(value: object) -> str:
    entries = value if isinstance(value, list | tuple) else [value]
    return next((unit_of(e) for e in entries if not hasattr(e, "attrs") and unit_of(e)), "")


def checked(
    name: str, value: ArrayLike, unit: str = "1", *, zero: bool = False, at_most: float = np.inf
) -> np.ndarray:
    """The value as floats, which must be finite and positive (or ``zero``, if allowed)."""
    if hasattr(value, "attrs"):
        with at(name):
            value = in_unit(value, unit)
    elif own := _unit_among(value):
        wanted = f" in {unit}" * (unit != "1")
        raise InputError(
            f"{name} carries a unit ({own}). Pass plain numbers{wanted}, for example with "
            ".to_value()."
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


def described(values: ArrayLike, units: str, long_name: str, *dims: str) -> xr.Variable:
    """A result with its unit and meaning: one number, or an array along ``dims``."""
    return xr.Variable(dims, values, {"units": units, "long_name": long_name})


def with_errors(name: str, pair: Any, units: str, long_name: str, *dims: str) -> dict:
    """A result and its standard error, as ``name`` and ``name_err``."""
    return {
        name: described(pair[0], units, long_name, *dims),
        f"{name}_err": described(pair[1], units, f"standard error of {name}", *dims),
    }


def issue(cautions: list[str], warn: bool) -> None:
    """Warn of each caution, at the line that called the caller."""
    for caution in cautions if warn else ():
        warnings.warn(caution, BiasWarning, stacklevel=3)


def spread(values: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Each value's share of its two neighbours on an even grid, along a new last axis."""
    nearness = 1 - abs(np.clip(values, grid[0], grid[-1])[..., None] - grid) / (grid[1] - grid[0])
    return np.maximum(nearness, 0)


def check_geometry(d_lens: float, d_source: float, mu_rel: float) -> None:
    """Refuse a lens that could not make an event."""
    checked("mu_rel", mu_rel, "mas/yr")
    for name, distance in {"d_lens": d_lens, "d_source": d_source}.items():
        if (far := checked(name, distance, "kpc").max()) > _FARTHEST_KPC:
            raise InputError(
                f"{name} is in kiloparsecs, and {far:g} kpc is outside the Galaxy. If those are "
                f"parsecs, write {far / 1000:g}."
            )
    if np.any(np.asarray(d_lens) >= d_source):
        raise InputError(
            f"The lens at {d_lens} kpc must lie in front of the source at {d_source} kpc. "
            "Set d_lens below d_source."
        )
