"""A scan's values: a list, or a linear or logarithmic range of clean decimals."""

from collections import Counter
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

from ffpdask.errors import InputError
from ffpdask.reading.array_arguments import entries_of
from ffpdask.reading.checks import at, is_list, plain, read_choice, read_flag, read_table, shown
from ffpdask.reading.unit_parser import (
    read_count,
    read_quantity,
    same_unit,
    split_typed,
    tidy,
    unit_of,
    warn_of_bare_numbers,
    written,
)
from ffpdask.study.fields import FieldInfo
from ffpdask.study.limits import MAX_CONFIGURATIONS

_KEYS = ("start", "stop", "step", "num", "log", "spacing", "units")
_OTHER_KEYS = {
    **dict.fromkeys(("from", "min"), "start"),
    **dict.fromkeys(("to", "max", "end"), "stop"),
    **dict.fromkeys(("n", "count"), "num"),
    "scale": "spacing",
    "unit": "units",
}
_DIGITS = 12


def _unit_typed(info: FieldInfo) -> str:
    """The unit that a field's values are converted to. A spacing is stored as a pure number."""
    return "Rhill" if info.kind == "spacing" else info.units


def read_amount(given: object, info: FieldInfo) -> float:
    """A number in a field's unit that need not be in its range, such as a step or a width."""
    return read_quantity(given, _unit_typed(info), bare=not info.needs_unit)


def read_list(
    given: Any, info: FieldInfo, read: Callable[[Any], Any], unit: str = ""
) -> tuple[Any, ...]:
    """Apply ``read`` to each entry of a list or a range, whose bare numbers are in ``unit``."""
    if isinstance(given, Mapping):
        numbers = expand_range(read_range_keys(given), info, unit)
        return tuple(read(_stated(number, info)) for number in numbers)
    if not is_list(given):
        raise InputError(
            "expected a list such as [0.1, 0.5] or a range such as { start = 0.1, stop = 0.5, "
            f"step = 0.1 }}, not {shown(given)}."
        )
    if not 0 < len(given) <= MAX_CONFIGURATIONS:
        raise InputError(f"give from 1 to {MAX_CONFIGURATIONS:,} values, not {len(given):,}.")
    entries = [in_stated_unit(entry, unit, info) for entry in entries_of(given)]
    values = tuple(map(read, entries))
    warn_of_bare_numbers(entries, info.units, info.usual_unit)
    return values


def in_stated_unit(entry: Any, unit: str, info: FieldInfo) -> Any:
    """An entry with the unit that was stated for it and its neighbours."""
    if not unit:
        return entry
    if isinstance(entry, str) and plain(entry) == "absent":
        return entry
    if own := unit_of(entry):
        if not same_unit(own, unit, _unit_typed(info)):
            raise InputError(f"a value is in {own}, but units says {unit}. Correct one.")
        return entry
    if isinstance(entry, Mapping) or (isinstance(entry, str) and not split_typed(entry)):
        raise InputError(f"units cannot apply to {shown(entry)}. Give each number its own unit.")
    return f"{read_quantity(entry, '1')!r} {unit}"


def _stated(number: float, info: FieldInfo) -> float | str:
    """A number that is already in the field's unit, in a form that any field takes."""
    return number if info.units == "1" else f"{number!r} {info.units}"


def read_values(given: object, info: FieldInfo, unit: str = "") -> tuple[float, ...]:
    """The distinct values that a scan takes."""

    def read(entry: Any) -> float:
        # Only round-off goes (np.linspace's 0.30000000000000004), never digits that were meant.
        number = info.read(entry)
        clean = tidy(number, _DIGITS)
        is_round_off = abs(clean - number) <= 5e-16 * abs(number)
        return info.read(_stated(clean, info)) if is_round_off else number

    values = read_list(given, info, read, unit)
    value, count = Counter(values).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"{written(value)} is there {count} times. Give each value once, and write decimals "
            "with a point."
        )
    return values


def read_range_keys(given: object) -> dict[str, Any]:
    """A range's table, with each key in its one spelling."""
    return read_table(given, _KEYS, aliases=_OTHER_KEYS)


def expand_range(
    table: dict[str, Any], info: FieldInfo, unit: str = "", most: int = MAX_CONFIGURATIONS
) -> list[float]:
    """The values of a range, in the field's unit."""
    if not {"start", "stop"} <= table.keys() or ("step" in table) == ("num" in table):
        raise InputError("a range needs start, stop, and either step or num.")
    numbers = _read_ends(table, info, unit)
    start, stop = numbers["start"], numbers["stop"]
    log = _is_logarithmic(table)
    if "step" in table:
        if log:
            raise InputError("a logarithmic range takes num, the number of values, and no step.")
        return _stepped(start, stop, numbers["step"], most)
    with at("num"):
        gaps = read_count(table["num"], most) - 1
    if gaps == 0:
        raise InputError("a range includes both ends, so num must be at least 2.")
    if not log:
        inner = [float(start + (stop - start) * i / gaps) for i in range(1, gaps)]
    elif min(start, stop) > 0:
        inner = [float(start) * float(stop / start) ** (i / gaps) for i in range(1, gaps)]
    else:
        raise InputError("a logarithmic range needs start and stop above 0: the values themselves.")
    return [float(start), *(tidy(value, _DIGITS) for value in inner), float(stop)]


def _read_ends(table: dict[str, Any], info: FieldInfo, unit: str) -> dict[str, Decimal]:
    """A range's start, stop and step in the field's unit. A bare step has the unit of the ends."""
    given = {key: table[key] for key in ("start", "stop", "step") if key in table}
    numbers: dict[str, Decimal] = {}
    own = _unit_typed(info)
    for key in given:
        with at(key):
            for stated in (str(table.get("units", "")), unit):
                given[key] = in_stated_unit(given[key], stated, info)
            if key == "step" and not unit_of(given[key]):
                ends = [unit_of(given[end]) for end in ("start", "stop") if numbers[end]]
                first, last = ([end or own for end in ends] * 2 or [own] * 2)[:2]
                if not same_unit(first, last, own):
                    raise InputError(f"its ends are in {first} and {last}, so give it a unit.")
                given[key] = in_stated_unit(given[key], first if any(ends) else "", info)
            numbers[key] = Decimal(repr(read_amount(given[key], info)))
    warn_of_bare_numbers(given.values(), info.units, info.usual_unit)
    return numbers


def _is_logarithmic(table: dict[str, Any]) -> bool:
    if "spacing" not in table:
        with at("log"):
            return read_flag(table.get("log", False))
    if "log" in table:
        raise InputError("give log or spacing, not both.")
    return read_choice(table["spacing"], ("linear", "log", "logarithmic"), "spacing") != "linear"


def _stepped(start: Decimal, stop: Decimal, step: Decimal, most: int) -> list[float]:
    if step == 0 or (stop - start) / step < 0:
        raise InputError(f"a step of {step} never gets from {start} to {stop}. Change the step.")
    gaps = (stop - start) / step + Decimal("1e-9")  # converted units leave the last step short
    if gaps >= most:
        raise InputError(f"that is over {most:,} values. Take a larger step.")
    return [float(start + i * step) for i in range(int(gaps) + 1)]
