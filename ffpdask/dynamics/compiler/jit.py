"""How the engines' code is compiled and cached."""

import hashlib
import threading
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic as typed_intrinsic

from ffpdask.dynamics.compiler import processor
from ffpdask.errors import FfpdaskError

if getattr(numba.config, "DISABLE_JIT", False):
    raise FfpdaskError("NUMBA_DISABLE_JIT is set, but the engines run only compiled. Unset it.")

Record = Any
"""One element of a structured array, as compiled code sees it."""

Function = TypeVar("Function", bound=Callable[..., Any])

_lock = threading.RLock()

intrinsic: Any = typed_intrinsic
"""Callers of an intrinsic leave out its first parameter, which no annotation can say."""


def _known(**options: bool) -> dict[str, Any]:
    """Those of numba's undocumented options that it still has. They only save time."""
    declared = getattr(getattr(numba.njit(lambda: None), "targetdescr", None), "options", None)
    return {name: value for name, value in options.items() if hasattr(declared, name)}


# Nothing here allocates, so reference counting (_nrt) is only overhead.
_OPTIONS: dict[str, Any] = {"error_model": "numpy"} | _known(_nrt=False)
_INNER: dict[str, Any] = _OPTIONS | _known(no_cpython_wrapper=True, no_cfunc_wrapper=True)


def compiled(function: Function) -> Function:
    """Compile a function that only other compiled code calls."""
    dispatcher: Any = numba.njit(**_INNER)(function)
    # numba would compile another copy for each constant passed in, and take twice as long.
    if template := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda args, kws: template(
            tuple(map(types.unliteral, args)), kws
        )
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """As `compiled`, for a function that returns a view: without reference counts none could."""
    return cast(Function, numba.njit(inline="always", **_INNER)(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    function.__qualname__ += f"_{fingerprint()}"
    dispatcher = _cached(numba.njit, function, nogil=True, **_OPTIONS)

    @wraps(function)
    def run(*args: Any) -> Any:
        if not dispatcher.signatures:
            _recompiling(function, lambda: dispatcher.compile(tuple(map(numba.typeof, args))))
        return dispatcher(*args)

    run.dispatcher = dispatcher  # type: ignore[attr-defined]
    return cast(Function, run)


def callback(function: Callable[..., int]) -> Any:
    """Compile ``function(pointer) -> int`` for `call`, cached on disk."""
    function.__qualname__ += f"_{fingerprint()}"
    signature = types.int64(types.voidptr)
    return _recompiling(function, lambda: _cached(numba.cfunc, function, signature, **_OPTIONS))


def _cached(decorator: Any, function: Any, *args: Any, **options: Any) -> Any:
    # numba names cache files after the function and watches only that function's own file. With
    # the fingerprint in the name, neither an edit elsewhere nor a race between unlike processors
    # on a shared disk can hand over the wrong machine code.
    try:
        return decorator(*args, cache=True, **options)(function)
    except RuntimeError as error:
        if "no locator available" not in str(error):
            raise
        return decorator(*args, **options)(function)  # nowhere to write: compile every time


def _recompiling(function: Any, load: Callable[[], Any]) -> Any:
    """Load or compile a function. If that fails, its cache may be damaged: try again without."""
    with _lock:
        try:
            return load()
        except Exception:
            folder = _cached(numba.njit, function).stats.cache_path
            files = list(Path(folder).glob(f"*{function.__qualname__}*.nb?")) if folder else []
            if not files:
                raise
        try:
            for path in files:
                path.unlink(missing_ok=True)
        except OSError as error:
            raise FfpdaskError(
                f"The compiled code in {folder} is damaged, and cannot be replaced ({error}). "
                "Delete it, or set NUMBA_CACHE_DIR to another folder."
            ) from error
        return load()


@cache
def fingerprint() -> str:
    """A digest of all that the machine code depends on: source, compiler and processor."""
    here = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for path in sorted([*here.rglob("*.py"), *(here.parent / n for n in _SHARED_SOURCES)]):
        digest.update(path.read_bytes())
    triple = llvmlite.binding.get_process_triple()
    machine = f"{triple} {processor.NAME} {processor.FEATURES} {processor.LANES}"
    digest.update(f"{numba.__version__} {machine}".encode())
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
