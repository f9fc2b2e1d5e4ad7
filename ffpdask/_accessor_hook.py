"""Give every xarray Dataset its ``ffp`` accessor, without importing xarray before someone does."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any


class _Placeholder:
    """Stands as ``Dataset.ffp`` until first use, when the real accessor takes its place."""

    def __get__(self, dataset: Any, owner: type) -> Any:
        if dataset is None:
            # Invisible on the class, so that xarray does not warn when it is replaced.
            raise AttributeError("ffp")
        import_module("ffpdask.analysis")
        return dataset.ffp


class _Finder:
    """Finds xarray as Python would, and adds the placeholder once it has loaded."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target) if name == "xarray" else None
        if spec is None or spec.loader is None:
            return None
        execute = spec.loader.exec_module

        def execute_and_add(module: ModuleType) -> None:
            execute(module)
            _add_placeholder(module)

        spec.loader.exec_module = execute_and_add  # type: ignore[method-assign]
        return spec


def _add_placeholder(xarray: ModuleType) -> None:
    if "ffp" not in vars(xarray.Dataset):
        xarray.Dataset.ffp = _Placeholder()


def install() -> None:
    """Add the accessor now if xarray is loaded, and otherwise when it is."""
    if "xarray" in sys.modules:
        _add_placeholder(import_module("xarray"))
    else:
        sys.meta_path.insert(0, _Finder())
