"""How the engines' code is compiled and cached."""

import hashlib
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic as typed_intrinsic

from ffpdask.dynamics import processor

Record = Any
"""One element of a structured array, as compiled code sees it."""

Function = TypeVar("Function", bound=Callable[..., Any])

# Nothing here allocates, so reference counting (_nrt) is only overhead.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_lock = threading.Lock()

intrinsic: Any = typed_intrinsic
"""Callers of an intrinsic leave out its first parameter, which no annotation can say."""


def compiled(function: Function) -> Function:
    """Compile a function that only other compiled code calls."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    # numba would compile another copy for each constant passed in, and take twice as long.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: template(
        tuple(map(types.unliteral, args)), kws
    )
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    return cast(Function, _cached(numba.njit, function, nogil=True, **_OPTIONS))


def callback(function: Callable[..., int]) -> Any:
    """Compile ``function(pointer) -> int`` for `call`, cached on disk."""
    with _lock:
        return _cached(numba.cfunc, function, types.int64(types.voidptr), error_model="numpy")


def _cached(decorator: Any, function: Any, *args: Any, **options: Any) -> Any:
    # numba names cache files after the function and watches only that function's own file. With
    # the fingerprint in the name, neither an edit elsewhere nor a race between unlike processors
    # on a shared disk can hand over the wrong machine code.
    function.__qualname__ += f"_{fingerprint()}"
    try:
        return decorator(*args, cache=True, **options)(function)
    except RuntimeError as error:
        if "no locator available" not in str(error):
            raise
        return decorator(*args, **options)(function)  # nowhere to write: compile every time


@cache
def fingerprint() -> str:
    """A digest of all that the machine code depends on: source, compiler and processor."""
    here = Path(__file__).parent
    digest = hashlib.sha256()
    for path in sorted([*here.rglob("*.py"), *(here.parent / n for n in _SHARED_SOURCES)]):
        digest.update(path.read_bytes())
    triple = llvmlite.binding.get_process_triple()
    digest.update(f"{numba.__version__} {triple} {processor.NAME} {processor.FEATURES}".encode())
    return digest.hexdigest()[:16]


_SHARED_SOURCES = ("constants.py", "variables.py")


def _call(builder: Any, address: Any, returns: Any, arguments: list[Any]) -> Any:
    signature = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(builder.inttoptr(address, signature.as_pointer()), arguments)


@intrinsic
def call(typing_context: Any, address: Any, record: Any) -> Any:
    """Call the `callback` at an address with a pointer to a record."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, args[0], ir.IntType(64), [args[1]])

    return types.int64(types.intp, record), emit


@intrinsic
def call_c(typing_context: Any, address: Any, pointer: Any, count: Any) -> Any:
    """Call the C function ``int f(void *pointer, size_t count)`` at an address."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        target = builder.inttoptr(args[1], ir.IntType(8).as_pointer())
        return _call(builder, args[0], ir.IntType(32), [target, args[2]])

    return types.int32(types.intp, types.intp, types.intp), emit
