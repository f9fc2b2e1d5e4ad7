"""Every result of a run, declared once for the engines, the store, the exports and the docs."""

from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np

ENERGY_CUT = 1e-6
"""The paper's limit on ``energy_error``. It is applied when analysing, never when storing."""

NO_HOST = -1
FIRST_BODY = -1
"""How ``ejected_body``, in which 0 means none, names the first body."""


STAR_MASS = 0.075
"""In solar masses: the least that burns hydrogen."""


def is_star(mass: Any, primary: Any) -> Any:
    """The one definition of a star, for fates, ``v_kick`` and pools, from starting masses in Msun.

    ``primary`` is that of the system's heaviest own body. It counts whatever it is, and so does a
    partner of half its mass, so that a pair of brown dwarfs is a binary.
    """
    return mass >= np.fmin(STAR_MASS, 0.5 * primary) * (1 - 1e-9)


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
    PASSED = 8
    EXCHANGED = 9
    ABSENT = 10


class EarlyEnding(IntEnum):
    """Why a run stopped before ``t_max``, with bodies left that could still interact."""

    NONE = 0
    CONFINED = 1
    MOON = 2
    SETTLED = 3
    STOPPED = 4


class Method(IntEnum):
    """How a run was integrated. Format 1 did not record it."""

    UNRECORDED = 0
    REGULARISED = 1
    MAP = 2
    IAS15 = 3


ERROR_LIMITS = dict.fromkeys(Method, (ENERGY_CUT, 0.001)) | {Method.MAP: (3e-3, 3e-2)}
"""The quality cut: each method's limits on ``energy_error`` and on ``planet_error``."""


def passes_cut(energy_error: Any, planet_error: Any, method: Any = Method.UNRECORDED) -> Any:
    """Whether runs are within their method's limits. Format 1 has NaN for some planet errors."""
    limits = np.array([ERROR_LIMITS[each] for each in Method])[np.asarray(method, int)]
    return (energy_error <= limits[..., 0]) & np.logical_not(planet_error > limits[..., 1])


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
    """One stored result.

    Those ``per_body`` have a last axis over the bodies, and those ``per_time`` one over the
    snapshots before it. Those ``of_pair`` describe the paper's giant and planet. ``missing`` is an
    integer's fill, and ``since`` the first format to hold it.
    """

    name: str
    dtype: str
    units: str
    long_name: str
    flags: type[IntEnum] | None = None
    per_body: bool = False
    of_pair: bool = False
    missing: int = 0
    since: int = 1
    per_time: bool = False

    @property
    def fill(self) -> float:
        """What a run holds here until it has a value."""
        return np.nan if np.dtype(self.dtype).kind == "f" else self.missing

    @property
    def attrs(self) -> dict[str, Any]:
        """The variable's CF attributes."""
        attrs: dict[str, Any] = {"units": self.units, "long_name": self.long_name}
        if self.flags is not None:
            attrs["flag_values"] = [int(flag) for flag in self.flags]
            attrs["flag_meanings"] = " ".join(flag.name.lower() for flag in self.flags)
        return attrs


_pair = partial(Variable, of_pair=True)
_new = partial(Variable, since=2)
_new_each = partial(Variable, per_body=True, since=2)
_recorded = partial(Variable, per_body=True, since=3)
_snapshot = partial(_recorded, per_time=True)

_OVERLAPPED = "1 if two bodies passed through each other, with collisions off"

_DECLARED = (
    Variable("outcome", "int8", "1", "how the run ended", Outcome),
    Variable("v_inf", "float64", "km/s", "speed at infinity, relative to what remains"),
    Variable("v_kick", "float64", "km/s", "speed relative to the star at t_eject"),
    Variable("t_eject", "float64", "yr", "time at which the first ejection was confirmed"),
    Variable("t_end", "float64", "yr", "time at which the run ended"),
    Variable("ejected_body", "int16", "1", "first body to leave (0 none, 1 giant, 2 planet, ...)"),
    Variable("n_ejected", "int16", "1", "number of bodies ejected"),
    Variable("energy_error", "float64", "1", "relative error in the total energy"),
    Variable("planet_error", "float64", "1", "energy error relative to the planet's own energy"),
    _pair("r_min_star", "float64", "au", "planet's closest approach to the star"),
    _pair("r_min_giant", "float64", "au", "planet's closest approach to the giant"),
    _pair("would_hit", "int8", "1", "whose surface the planet reached", WouldHit),
    _pair("a_final_giant", "float64", "au", "giant's final semi-major axis"),
    _pair("e_final_giant", "float64", "1", "giant's final eccentricity"),
    _pair("inc_final_giant", "float64", "deg", "giant's final inclination"),
    _pair("a_final_planet", "float64", "au", "planet's final semi-major axis"),
    _pair("e_final_planet", "float64", "1", "planet's final eccentricity"),
    _pair("inc_final_planet", "float64", "deg", "planet's final inclination"),
    Variable("escape_longitude", "float64", "deg", "longitude of the escape asymptote"),
    Variable("escape_latitude", "float64", "deg", "latitude of the escape asymptote"),
    _pair("tisserand", "float64", "1", "Tisserand parameter before the first encounter"),
    _pair("e_max", "float64", "1", "planet's highest eccentricity before the first encounter"),
    _pair("n_encounters", "int64", "1", "closest approaches inside the giant's Hill radius"),
    Variable("steps", "int64", "1", "integration steps taken"),
    Variable("ended_early", "int8", "1", "the early ending that stopped the run", EarlyEnding),
    Variable("failure", "int8", "1", "why the run failed", Failure),
    _pair("node_final_giant", "float64", "deg", "giant's final longitude of the node", since=2),
    _pair("node_final_planet", "float64", "deg", "planet's final longitude of the node", since=2),
    _new("n_mergers", "int16", "1", "number of mergers", missing=-1),
    _new("t_unstable", "float64", "yr", "time of the first close encounter, merger or escape"),
    _new("unconfirmed", "int8", "1", "1 if t_max came before the first ejection was confirmed"),
    _new("method", "int8", "1", "the method of integration", Method),
    Variable("overlapped", "int8", "1", _OVERLAPPED, missing=-1, since=3),
    Variable("t_orbit", "float64", "yr", "innermost planet's period at the start", since=3),
    Variable("body_outcome", "int8", "1", "each body's fate", Outcome, per_body=True),
    Variable("body_v_inf", "float64", "km/s", "each body's speed at infinity", per_body=True),
    Variable("body_v_kick", "float64", "km/s", "each body's speed at ejection", per_body=True),
    Variable("body_t_end", "float64", "yr", "time of each body's fate", per_body=True),
    Variable("body_a_final", "float64", "au", "each survivor's semi-major axis", per_body=True),
    Variable("body_e_final", "float64", "1", "each survivor's eccentricity", per_body=True),
    Variable("body_inc_final", "float64", "deg", "each survivor's inclination", per_body=True),
    _new_each("body_node_final", "float64", "deg", "each survivor's longitude of the node"),
    _new_each("body_m_final", "float64", "Mjup", "each body's final mass"),
    _new_each("body_host", "int16", "1", "the body that it orbits or merged into", missing=NO_HOST),
    _new_each("body_host_initial", "int16", "1", "the body that it first orbited", missing=NO_HOST),
    _new_each("body_unconfirmed", "int8", "1", "1 if it was still on its way out at t_max"),
    _recorded("body_omega_final", "float64", "deg", "each survivor's argument of pericentre"),
    *(_recorded(f"body_{k}_final", "float64", "au", f"final barycentric {k}") for k in "xyz"),
    *(_recorded(f"body_v{k}_final", "float64", "km/s", f"final barycentric v{k}") for k in "xyz"),
    _recorded("body_t_unbound", "float64", "yr", "when a body that left last became unbound"),
    _recorded("body_scatterer", "int16", "1", "the body that unbound it", missing=NO_HOST),
    _recorded("body_q_min", "float64", "au", "least distance from any star"),
    _recorded("body_r_min", "float64", "au", "least distance from any body but its host"),
    _recorded("body_n_encounters", "int64", "1", "passes inside a mutual Hill radius", missing=-1),
    _snapshot("body_a", "float64", "au", "semi-major axis"),
    _snapshot("body_e", "float64", "1", "eccentricity"),
    _snapshot("body_inc", "float64", "deg", "inclination"),
    _snapshot("body_omega", "float64", "deg", "argument of pericentre"),
    _snapshot("body_node", "float64", "deg", "longitude of the node"),
    _snapshot("body_mean_anomaly", "float64", "deg", "mean anomaly"),
    _snapshot("body_m", "float64", "Mjup", "mass"),
    _snapshot("body_orbits", "int16", "1", "the body that it is bound to", missing=NO_HOST),
)

VARIABLES = {variable.name: variable for variable in _DECLARED}


@dataclass(frozen=True)
class Roster:
    """How a study's bodies appear in its results.

    Attributes
    ----------
    n_bodies
        The number of columns in its systems.
    pair
        The columns of the paper's star, giant and planet, if it has them.
    short
        Whether it was written with ``[system]``. Its ``body`` axis then leaves out the star, and
        exists only with more than two planets, or with snapshots.
    n_times
        The number of its snapshots.
    """

    n_bodies: int = 3
    pair: tuple[int, int, int] | None = (0, 1, 2)
    short: bool = True
    n_times: int = 0

    @property
    def columns(self) -> range:
        """The columns that a ``body`` axis lists."""
        return range(int(self.short), self.n_bodies)

    @property
    def per_body(self) -> bool:
        """Whether the results have a ``body`` axis."""
        return not self.short or self.n_bodies > 3 or self.n_times > 0

    def shape(self, variable: Variable) -> tuple[int, ...]:
        """The shape of one run's value."""
        return (self.n_times,) * variable.per_time + (len(self.columns),) * variable.per_body


def stored_variables(roster: Roster) -> list[Variable]:
    """The variables of a study."""
    return [
        v
        for v in _DECLARED
        if (roster.per_body or not v.per_body)
        and (roster.pair or not v.of_pair)
        and (roster.n_times or not v.per_time)
    ]


def blank_results(n_runs: int, roster: Roster) -> dict[str, np.ndarray]:
    """Results for runs that are all still pending."""
    return {
        v.name: np.full((n_runs, *roster.shape(v)), v.fill, v.dtype)
        for v in stored_variables(roster)
    }


MEASURES = ("v_inf", "v_kick", "t_eject")
"""What is measured of an ejection."""
