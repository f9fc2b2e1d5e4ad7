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
        self.in_orbits = in_orbits(attrs)

    def add(self, runs: Mapping[str, np.ndarray], *, pooled: bool) -> None:
        """Take in finished runs. ``pooled`` says that they may come from several stores."""
        for name in runs.keys() & SETTINGS.keys():
            self._agree(SETTINGS[name], runs[name])
        if "t_end" not in runs or "ended_early" not in runs:
            return
        ends = runs["t_end"] / (runs.get("t_orbit", np.nan) if self.in_orbits else 1)
        self._latest = float(np.fmax.reduce(ends, initial=self._latest))
        if "t_orbit" in runs and "t_max" in self._seen:
            # A join keeps the unit of only its first store, but a run that lasted shows its own.
            other = runs["t_end"] / (1 if self.in_orbits else runs["t_orbit"])
            at_limit = [np.abs(t / self._seen["t_max"] - 1) < 1e-12 for t in (ends, other)]
            if (at_limit[1] & ~at_limit[0]).any():
                raise InputError(
                    "The dataset joins a store whose t_max is in years to one whose t_max is in "
                    "orbits. Take the statistic of each, and join the results."
                )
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
        """In years; NaN if it is in orbits."""
        return math.nan if self.in_orbits else self.limit

    def t_max_of(self, runs: Mapping[str, np.ndarray]) -> np.ndarray:
        """Each run's own, in years."""
        return self.limit * self.years_in_unit(runs)

    def years_in_unit(self, runs: Mapping[str, np.ndarray]) -> np.ndarray:
        """For each run, the length of the unit of `limit`."""
        if self.in_orbits and "t_orbit" not in runs:
            raise InputError("t_max is in orbits here, so keep t_orbit when you select.")
        return runs["t_orbit"] if self.in_orbits else np.ones(len(runs["outcome"]))

    def lasted(self, runs: Mapping[str, np.ndarray]) -> np.ndarray:
        """The runs that went on to ``t_max``. With only Kepler orbits left, one ends sooner."""
        whole = runs.get("ended_early", 0) == 0
        return whole & ~(runs.get("t_end", np.inf) < self.t_max_of(runs) * (1 - 1e-9))

    @property
    def limit(self) -> float:
        """``t_max`` in its own unit; NaN if the runs contradict what is stated."""
        stated = self._seen.get("t_max") or float(str(self._attrs.get("t_max") or self._latest))
        return stated if self._latest <= stated * (1 + 1e-6) else math.nan

    @property
    def collisions(self) -> bool:
        """Whether bodies could merge."""
        stated = self._seen.get("collisions", self._attrs.get("collisions"))
        return str(stated).lower() in ("true", "1", "1.0")


def in_orbits(attrs: Mapping[Any, Any]) -> bool:
    """Whether the attribute ``t_max`` counts each run's own ``t_orbit``."""
    return attrs.get("t_max_units") == "orbits"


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
