"""What a caller gives for the fields, as checked arrays of one shape."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ffpdask.emulator.space import UNITS_OF_SCALE, Space
from ffpdask.errors import InputError
from ffpdask.reading.array_arguments import in_unit
from ffpdask.reading.checks import at, suggestion

MAX_SYSTEMS = 10_000_000


def read_numbers(given: Any, name: str, unit: str) -> np.ndarray:
    """Numbers, quantities or text as an array in a unit."""
    with at(name):
        try:
            values = np.asarray(in_unit(given, unit), float)
        except InputError:
            raise
        except (TypeError, ValueError):
            raise InputError(f"expected numbers, not {given!r:.60}.") from None
        if np.isnan(values).any():
            raise InputError("a value is missing (NaN or None).")
    return values


def read_system(space: Space, fields: Mapping[str, Any], t_max: Any) -> dict[str, np.ndarray]:
    """Every field that a prediction depends on or must check, and ``t_max``."""
    given = _completed(space, fields) | {"t_max": t_max}
    if labelled := {name: v for name, v in given.items() if isinstance(v, xr.DataArray)}:
        try:
            aligned = xr.align(*labelled.values(), join="exact")
        except ValueError:
            raise InputError(f"{' and '.join(labelled)} have different coordinates.") from None
        given |= zip(labelled, xr.broadcast(*aligned), strict=True)
    units = space.units | {"t_max": "yr"}
    arrays = {name: read_numbers(value, name, units[name]) for name, value in given.items()}
    try:
        shape = np.broadcast_shapes(*(values.shape for values in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {v.shape}" for name, v in arrays.items() if v.ndim)
        raise InputError(f"These shapes do not broadcast: {shapes}.") from None
    if math.prod(shape) > MAX_SYSTEMS:
        raise InputError(f"Predict at most {MAX_SYSTEMS:,} systems at a time.")
    for name in ("t_max", *(UNITS_OF_SCALE if space.scaled else ())):
        if (bad := ~((arrays[name] > 1e-12) & (arrays[name] < 1e15))).any():
            raise InputError(f"{name} must be from 1e-12 to 1e15, not {arrays[name][bad][0]:g}.")
    return {name: np.broadcast_to(values, shape) for name, values in arrays.items()}


def _completed(space: Space, fields: Mapping[str, Any]) -> dict[str, Any]:
    """The fields, with defaults. A constant mass is among them, as it must follow the star's."""
    for name in fields:
        if name in space.averaged:
            raise InputError(f"This emulator averages over {name}. To set it, add it to `fields`.")
        if name not in (*space.fields, *space.fixed):
            near = suggestion(name, space.fields)
            raise InputError(f"This emulator has no field {name!r}. {near}")
    known = {**space.defaults, **fields}
    if missing := [name for name in space.fields if name not in known]:
        raise InputError(f"Give {' and '.join(missing)}: the runs have no usual value to assume.")
    wanted = {*space.fields, *fields, *filter(space.is_ratio, space.fixed)}
    return {name: known[name] for name in space.units if name in wanted and name in known}
