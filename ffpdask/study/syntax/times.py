"""A study's ``t_max`` and ``snapshots``, which are in years or in orbits."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ffpdask.errors import InputError
from ffpdask.reading.array_arguments import entries_of
from ffpdask.reading.checks import at, is_list, plain, read_flag, read_table, shown, warn
from ffpdask.reading.unit_names import conversion, is_orbits
from ffpdask.reading.unit_parser import read_quantity, split_typed, tidy, unit_of, written
from ffpdask.study.fields import FieldInfo
from ffpdask.study.limits import MAX_ORBITS, MAX_SNAPSHOTS, MAX_YEARS
from ffpdask.study.syntax.ranges import expand_range, in_stated_unit, read_range_keys

_T_MAX = {
    False: FieldInfo("yr", "time limit", "", 1e-6, MAX_YEARS),
    True: FieldInfo("orbits", "time limit", "", 1e-6, MAX_ORBITS),
}
_SNAPSHOT = {
    False: FieldInfo("yr", "time", "", 0, MAX_YEARS),
    True: FieldInfo("orbits", "time", "", 0, MAX_ORBITS),
}
_NOT_BOTH = 'Give them all in years or all in orbits, as in "10 orbits". A bare number is in years.'


def read_times(table: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the two keys that a study's table has, each with whether it is in orbits."""
    read: dict[str, Any] = {}
    if "t_max" in table:
        with at("t_max"):
            in_orbits = is_orbits(unit_of(table["t_max"]))
            read |= {"t_max": _T_MAX[in_orbits].read(table["t_max"]), "t_max_in_orbits": in_orbits}
    if "snapshots" in table:
        with at("snapshots"):
            times, units = _read_snapshots(_split(table["snapshots"])[0])
            if not units and times:
                _warn_of_no_unit(times[-1], table.get("t_max"))
        read |= {"snapshots": times, "snapshots_in_orbits": any(map(is_orbits, units))}
    return read


def write_times(
    t_max: float, t_max_in_orbits: bool, snapshots: tuple[float, ...], snapshots_in_orbits: bool
) -> dict[str, Any]:
    """The keys that read back as these times."""
    table: dict[str, Any] = {"t_max": f"{written(t_max)} orbits" if t_max_in_orbits else t_max}
    if snapshots:
        units = "orbits" if snapshots_in_orbits else "yr"
        table["snapshots"] = {"values": list(snapshots), "units": units}
        if t_max_in_orbits or snapshots_in_orbits:
            # So a stored study keeps its times, and opens without loading the engine.
            table["snapshots"]["convert"] = False
    return table


def may_convert(snapshots: Any) -> bool:
    """Whether snapshots, as they were given, may be put in years."""
    return _split(snapshots)[1]


def _split(given: Any) -> tuple[Any, bool]:
    """The times, and the ``convert`` that a table of them can have."""
    if not isinstance(given, Mapping):
        return given, True
    with at("convert"):
        convert = all(read_flag(flag) for key, flag in given.items() if plain(key) == "convert")
    return {key: value for key, value in given.items() if plain(key) != "convert"}, convert


def _read_snapshots(given: Any) -> tuple[tuple[float, ...], set[str]]:
    """The distinct times in rising order, and the units that were stated."""
    if given is None or given is False or (is_list(given) and len(given) == 0):
        return (), set()
    if not isinstance(given, Mapping):
        times, units = _read_list(given, "")
    elif "values" in map(plain, given):
        table = read_table(given, ("values", "units"), aliases={"unit": "units"})
        times, units = _read_list(table["values"], str(table.get("units", "")))
    else:
        times, units = _read_range(read_range_keys(given))
    return tuple(np.unique(times).tolist()), units


def _read_list(given: Any, unit: str) -> tuple[list[float], set[str]]:
    if not is_list(given):
        if not unit_of(given):
            raise InputError(
                'expected a list of times such as [0, "1 Myr"], or a range such as { start = 0, '
                f'stop = "1 Myr", num = 101 }}, not {shown(given)}.'
            )
        given = [given]
    if len(given) > MAX_SNAPSHOTS:
        raise InputError(f"{len(given):,} times are over the limit of {MAX_SNAPSHOTS:,}.")
    entries = entries_of(given)
    if all(type(entry) in (float, int) for entry in entries):
        return _read_numbers(entries, unit), {unit} - {""}
    units = {unit, *map(unit_of, entries)} - {""}
    info = _info(units, [] if unit else entries)
    return [info.read(in_stated_unit(entry, unit, info)) for entry in entries], units


def _read_numbers(numbers: list[float], unit: str) -> list[float]:
    """Plain numbers in one unit, as a stored study has them. They are read at every opening."""
    info = _SNAPSHOT[is_orbits(unit)]
    factor = conversion(unit or info.units, info.units)
    times = [read_quantity(number, "1") if type(number) is int else number for number in numbers]
    times = [time + 0.0 if factor == 1 else tidy(time * factor) for time in times]
    for extreme in (np.min(times, initial=0), np.max(times, initial=0)):
        info.read(extreme)
    return times


def _read_range(table: dict[str, Any]) -> tuple[list[float], set[str]]:
    unit = str(table.get("units", ""))
    units = {unit, *(unit_of(table.get(key)) for key in ("start", "stop", "step"))} - {""}
    info = _info(units, [] if unit else [table[key] for key in ("start", "stop") if key in table])
    return _read_numbers(expand_range(table, info, most=MAX_SNAPSHOTS), info.units), units


def _info(units: set[str], entries: list[Any]) -> FieldInfo:
    """How to read times that state these units. Each of ``entries`` must be in one of them."""
    if not any(map(is_orbits, units)):
        return _SNAPSHOT[False]
    bare = (entry for entry in entries if not unit_of(entry))
    if not all(map(is_orbits, units)) or any(read_quantity(entry, "1") for entry in bare):
        raise InputError(f"only some of these times are in orbits. {_NOT_BOTH}")
    return _SNAPSHOT[True]


def _warn_of_no_unit(last: float, t_max: Any) -> None:
    """Say how bare times were read, where they would also suit the unit of ``t_max``."""
    number, unit = (split_typed(t_max) if isinstance(t_max, str) else None) or (0, "")
    if last and unit and (is_orbits(unit) or (last <= number and conversion(unit, "yr") != 1)):
        warn(
            f"these times have no unit, so they are in years, though t_max is in {unit}. Give "
            f'them their unit, as in "{last:g} {unit}" or "{last:g} yr".'
        )
