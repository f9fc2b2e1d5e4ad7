"""The quality cut: which finished runs are accurate enough to use."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ffpdask.errors import InputError
from ffpdask.variables import passes_cut

Limit = float | Literal["auto"] | None


@dataclass(frozen=True)
class Cut:
    """Limits on the two errors: each a number, infinity for none, or None for the method's own."""

    energy: float | None = None
    planet: float | None = None

    @classmethod
    def of(cls, energy_cut: Limit, planet_cut: Limit) -> "Cut":
        """The cut that the keywords of `Options` ask for."""
        energy, planet = _limit(energy_cut, "energy"), _limit(planet_cut, "planet")
        return cls(energy, math.inf if energy == math.inf and planet is None else planet)

    @property
    def reads(self) -> list[str]:
        """The variables that it judges by."""
        limits = {"energy_error": self.energy, "planet_error": self.planet}
        names = [name for name, limit in limits.items() if limit != math.inf]
        return names + ["method"] * (None in limits.values())

    @property
    def attrs(self) -> dict[str, Any]:
        """The limits, as a result records them."""
        limits = {"energy_cut": self.energy, "planet_cut": self.planet}
        return {name: "auto" if limit is None else limit for name, limit in limits.items()}

    def energy_passes(self, runs: Mapping[str, np.ndarray]) -> Any:
        """Whether each run kept its total energy well enough."""
        if self.energy is None:
            return passes_cut(runs["energy_error"], 0.0, _method(runs))
        return self.energy == math.inf or runs["energy_error"] <= self.energy

    def planet_passes(self, runs: Mapping[str, np.ndarray]) -> Any:
        """Whether each run is accurate enough for its lightest body, or that is not known."""
        if "planet_error" not in runs:
            return True
        if self.planet is None:
            return passes_cut(0.0, runs["planet_error"], _method(runs))
        return ~(runs["planet_error"] > self.planet)

    def passes(self, runs: Mapping[str, np.ndarray]) -> Any:
        """Whether each run is within both limits."""
        return self.energy_passes(runs) & self.planet_passes(runs)


def _limit(given: Limit, what: str) -> float | None:
    if given is None:
        return math.inf
    if isinstance(given, str) and given == "auto":
        return None
    if not (isinstance(given, numbers.Real) and given > 0):
        raise InputError(f"The {what} cut must be a positive number, not {given!r}.")
    return float(given)


def _method(runs: Mapping[str, np.ndarray]) -> Any:
    """A join leaves NaN for the runs of a store that did not record it."""
    method = runs.get("method", np.zeros((), np.int8))
    if method.dtype.kind == "f":
        method = np.nan_to_num(method)
    return method.flat[0] if method.size and method.min() == method.max() else method
