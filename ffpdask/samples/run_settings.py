"""Each configuration's ``t_max`` and ``collisions``. A join keeps only one store's attributes."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ffpdask.errors import InputError
from ffpdask.variables import Outcome

SETTINGS = {"study_t_max": "t_max", "study_collisions": "collisions"}
"""The variables that keep each configuration's settings through a join, and their attributes."""


class RunSettings:
    """One configuration's ``t_max`` and ``collisions``, as its variables and its runs show them.

    Parameters
    ----------
    stated
        By the variables in `SETTINGS`, where they are there and have no ``seed``.
    attrs
        The dataset's, which are the last resort.
    """

    def __init__(self, stated: Mapping[str, float], attrs: Mapping[str, object]) -> None:
        self._seen = {SETTINGS[name]: float(x) for name, x in stated.items() if x == x}
        self._attrs, self._stated = attrs, "t_max" in self._seen
        self._latest = 0.0

    def add(self, runs: Mapping[str, np.ndarray], *, pooled: bool) -> None:
        """Take in finished runs. ``pooled`` says that they may come from several stores."""
        for name in runs.keys() & SETTINGS.keys():
            self._agree(SETTINGS[name], runs[name])
        if "t_end" not in runs or "ended_early" not in runs:
            return
        self._latest = float(np.fmax.reduce(runs["t_end"], initial=self._latest))
        if self._stated and not pooled:
            return
        # In format 1, and only there, a run that just stayed bound always lasted to t_max.
        old = ~(runs["method"] > 0) if "method" in runs else self._attrs.get("format_version") == 1
        bound = runs.get("run_outcome", runs["outcome"]) == Outcome.BOUND
        self._agree("t_max", runs["t_end"][old & bound & (runs["ended_early"] == 0)])
        if pooled and self._latest > self._seen.get("t_max", math.inf):
            self._agree("t_max", np.array([self._latest]))

    def _agree(self, key: str, values: np.ndarray) -> None:
        low = float(np.fmin.reduce(values, initial=self._seen.get(key, np.nan), dtype=float))
        high = float(np.fmax.reduce(values, initial=self._seen.get(key, np.nan), dtype=float))
        if high > low * (1 + 1e-6):
            raise InputError(
                f"Runs with different `{key}` ({low:g} and {high:g}) are pooled along `seed`, and "
                "their statistics would describe neither. Join the stores along a new dimension, "
                "as with xr.concat([a, b], 'store')."
            )
        if high == high:
            self._seen.setdefault(key, high)

    @property
    def t_max(self) -> float:
        """In years; NaN if the runs contradict what is stated, and do not show it."""
        stated = self._seen.get("t_max") or float(str(self._attrs.get("t_max") or self._latest))
        return stated if self._latest <= stated * (1 + 1e-6) else math.nan

    @property
    def collisions(self) -> bool:
        """Whether bodies could merge."""
        stated = self._seen.get("collisions", self._attrs.get("collisions"))
        return str(stated).lower() in ("true", "1", "1.0")


def shared_attrs(ds: xr.Dataset) -> dict[Any, Any]:
    """The attributes, without a ``t_max`` that a join has left true of only some configurations."""
    attrs = dict(ds.attrs)
    if "study_t_max" in ds:
        stated = ds["study_t_max"].variable.isel(seed=slice(1), missing_dims="ignore")
        values = np.unique(stated.compute(scheduler="threads").values)
        values = values[np.isfinite(values)]
        if len(values) > 1:
            attrs.pop("t_max", None)
        elif len(values):
            attrs["t_max"] = float(values[0])
    return attrs
