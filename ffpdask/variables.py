"""Every result of a run, declared once for the engines, the store, the exports and the docs."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

ENERGY_CUT = 1e-6
"""The paper's limit on ``energy_error``. It is applied when analysing, never when storing."""


class Outcome(IntEnum):
    """How a run, or one body in it, ended."""

    PENDING = 0
    EJECTED = 1
    BOUND = 2
    CAPTURED = 3
    HIT_STAR = 4
    HIT_GIANT = 5
    FAILED = 6
    HIT_PLANET = 7


class EarlyEnding(IntEnum):
    """Why a run without an ejection stopped before ``t_max``."""

    NONE = 0
    CONFINED = 1
    MOON = 2


class WouldHit(IntEnum):
    """Whose surface the planet touched, or would have if the bodies had radii."""

    NEITHER = 0
    STAR = 1
    GIANT = 2
    BOTH = 3


class Failure(IntEnum):
    """Why a run is ``failed``."""

    NONE = 0
    NOT_FINITE = 1
    STALLED = 2
    RAISED = 3
    KILLED_WORKER = 4


@dataclass(frozen=True)
class Variable:
    """One stored result. Those ``per_body`` have a last axis over the planets, giant first."""

    name: str
    dtype: str
    units: str
    long_name: str
    flags: type[IntEnum] | None = None
    per_body: bool = False

    @property
    def fill(self) -> float:
        """What a run holds here until it has a value."""
        return np.nan if np.dtype(self.dtype).kind == "f" else 0

    @property
    def attrs(self) -> dict[str, Any]:
        """The variable's CF attributes."""
        attrs: dict[str, Any] = {"units": self.units, "long_name": self.long_name}
        if self.flags is not None:
            attrs["flag_values"] = [int(flag) for flag in self.flags]
            attrs["flag_meanings"] = " ".join(flag.name.lower() for flag in self.flags)
        return attrs


_DECLARED = (
    Variable("outcome", "int8", "1", "how the run ended", Outcome),
    Variable("v_inf", "float64", "km/s", "speed at infinity, relative to what remains"),
    Variable("v_kick", "float64", "km/s", "speed relative to the star at t_eject"),
    Variable("t_eject", "float64", "yr", "time at which the first ejection was confirmed"),
    Variable("t_end", "float64", "yr", "time at which the run ended"),
    Variable("ejected_body", "int8", "1", "first body to leave (0 none, 1 giant, 2 planet, ...)"),
    Variable("n_ejected", "int8", "1", "number of bodies ejected"),
    Variable("energy_error", "float64", "1", "relative error in the total energy"),
    Variable("planet_error", "float64", "1", "energy error relative to the planet's own energy"),
    Variable("r_min_star", "float64", "au", "planet's closest approach to the star"),
    Variable("r_min_giant", "float64", "au", "planet's closest approach to the giant"),
    Variable("would_hit", "int8", "1", "whose surface the planet reached", WouldHit),
    Variable("a_final_giant", "float64", "au", "giant's final semi-major axis"),
    Variable("e_final_giant", "float64", "1", "giant's final eccentricity"),
    Variable("inc_final_giant", "float64", "deg", "giant's final inclination"),
    Variable("a_final_planet", "float64", "au", "planet's final semi-major axis"),
    Variable("e_final_planet", "float64", "1", "planet's final eccentricity"),
    Variable("inc_final_planet", "float64", "deg", "planet's final inclination"),
    Variable("escape_longitude", "float64", "deg", "longitude of the escape asymptote"),
    Variable("escape_latitude", "float64", "deg", "latitude of the escape asymptote"),
    Variable("tisserand", "float64", "1", "Tisserand parameter before the first encounter"),
    Variable("e_max", "float64", "1", "planet's highest eccentricity before the first encounter"),
    Variable("n_encounters", "int64", "1", "closest approaches inside the giant's Hill radius"),
    Variable("steps", "int64", "1", "integration steps taken"),
    Variable("ended_early", "int8", "1", "the early ending that stopped the run", EarlyEnding),
    Variable("failure", "int8", "1", "why the run failed", Failure),
    Variable("body_outcome", "int8", "1", "each body's fate", Outcome, per_body=True),
    Variable("body_v_inf", "float64", "km/s", "each body's speed at infinity", per_body=True),
    Variable("body_v_kick", "float64", "km/s", "each body's speed at ejection", per_body=True),
    Variable("body_t_end", "float64", "yr", "time of each body's fate", per_body=True),
    Variable("body_a_final", "float64", "au", "each survivor's semi-major axis", per_body=True),
    Variable("body_e_final", "float64", "1", "each survivor's eccentricity", per_body=True),
    Variable("body_inc_final", "float64", "deg", "each survivor's inclination", per_body=True),
)

VARIABLES = {variable.name: variable for variable in _DECLARED}


def stored_variables(n_planets: int) -> list[Variable]:
    """The variables of a study: those per body exist only when it has more than two planets."""
    return [v for v in _DECLARED if n_planets > 2 or not v.per_body]


def blank_results(n_runs: int, n_planets: int) -> dict[str, np.ndarray]:
    """Results for runs that are all still pending."""
    return {
        v.name: np.full((n_runs, n_planets) if v.per_body else n_runs, v.fill, v.dtype)
        for v in stored_variables(n_planets)
    }
