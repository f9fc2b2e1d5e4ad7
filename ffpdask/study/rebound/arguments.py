"""How a set-up function is called: where its seed goes, and the types of its arguments."""

import inspect
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import partial
from inspect import Parameter
from typing import Any

from ffpdask.errors import InputError

Function = Callable[..., Any]


def name_of(function: Function) -> str:
    """What messages call it."""
    named = function.func if isinstance(function, partial) else function
    return getattr(named, "__name__", type(named).__name__)


def _parameters(function: Function) -> Mapping[str, Parameter]:
    with suppress(TypeError, ValueError):
        return inspect.signature(function).parameters
    return {}


def argument_names(function: Function) -> list[str]:
    """The arguments that it names."""
    return list(_parameters(function))


def float_arguments(function: Function) -> set[str]:
    """Those that its defaults or annotations show to be floats."""
    return {
        name
        for name, each in _parameters(function).items()
        if each.annotation in (float, "float")
        or (isinstance(each.default, float) and each.annotation not in (int, "int"))
    }


def as_argument(value: float, is_float: bool) -> float:
    """Unless it is known to be a float, a whole number is an int, so that it can count things."""
    return (
        int(value) if value.is_integer() and abs(value) < 2**31 and not is_float else float(value)
    )


def seed_keyword(function: Function, given: Collection[str]) -> str:
    """The name under which a function takes the seed, or "" if it is to be passed first.

    Raises
    ------
    InputError
        If the function cannot be called with a seed and the ``given`` arguments.
    """
    if not (parameters := _parameters(function)):
        return ""
    first = next(iter(parameters.values()))
    seeds = [name for name in parameters if "seed" in name.lower().split("_") and name not in given]
    if isinstance(function, partial) and not seeds and "seed" in _parameters(function.func):
        raise InputError(
            "the partial's positional arguments fill in the seed, so every run would have the same "
            "one. Give them by name, as in partial(function, m=1)."
        )
    # A first argument that nothing else supplies is the seed, whatever its name.
    supplied = first.name in given or first.default is not Parameter.empty
    by_name = (supplied or first.kind == first.KEYWORD_ONLY) and seeds
    keyword = min(seeds, key=len) if by_name and ("seed" in seeds or len(seeds) == 1) else ""
    if not keyword and isinstance(first.default, float):
        raise InputError(
            f"its first argument, {first.name}, is no seed. Give it one named seed, to draw from."
        )
    arguments = dict.fromkeys(given)
    try:
        signature = inspect.signature(function)
        signature.bind(**arguments, **{keyword: 0}) if keyword else signature.bind(0, **arguments)
    except TypeError as error:
        call = ", ".join(["seed", *(f"{word}=..." for word in given)])
        raise InputError(
            f"it is called as function({call}), but takes {signature} ({error}). Give each of "
            "its arguments a default, a scan, or a value in system."
        ) from None
    return keyword
