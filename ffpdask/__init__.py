"""Ensembles of planet–planet scattering, and the free-floating planets that they make.

>>> import ffpdask
>>> ds = ffpdask.run("demo", "demo.zarr")  # doctest: +SKIP
>>> ds.ffp.summary()  # doctest: +SKIP
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ffpdask import _accessor, _forks  # noqa: F401
from ffpdask.errors import FfpdaskError, InputError
from ffpdask.reading.checks import InputWarning

if TYPE_CHECKING:
    from ffpdask import population, theory
    from ffpdask._api import open, run, submit
    from ffpdask._replay import final_simulation, initial_simulation, replay
    from ffpdask.cluster import Campaign
    from ffpdask.emulator import predict
    from ffpdask.store.saving import save
    from ffpdask.study import Study

    __version__: str

__all__ = [
    "Campaign",
    "FfpdaskError",
    "InputError",
    "InputWarning",
    "Study",
    "__version__",
    "final_simulation",
    "initial_simulation",
    "open",
    "population",
    "predict",
    "replay",
    "run",
    "save",
    "submit",
    "theory",
]

# Loaded on first use: the command line and the workers each need only a part of the stack.
_HOMES = {
    "Campaign": "cluster",
    "Study": "study",
    "final_simulation": "_replay",
    "initial_simulation": "_replay",
    "open": "_api",
    "predict": "emulator",
    "replay": "_replay",
    "run": "_api",
    "save": "store.saving",
    "submit": "_api",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"ffpdask.{_HOMES[name]}"), name)
    if name in ("population", "theory"):
        return import_module(f"ffpdask.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version("ffpdask")
    raise AttributeError(f"module 'ffpdask' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
