"""What can be measured of each body, under the names that ``density`` and the others take."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ffpdask.samples.bodies import PLANETS, PLANETS_AND_MOONS, BodySet, pooled
from ffpdask.samples.body_arrays import RunArrays, is_in, of
from ffpdask.samples.periods import next_out
from ffpdask.variables import FIRST_BODY, MEASURES, Outcome


@dataclass(frozen=True)
class Measure:
    """A number for each body that has one of the ``fates``, or for every body if none is listed.

    It is the first of ``needs`` unless a ``formula`` makes it from a piece and the bodies that
    count. ``default`` is the set to pool where the user chose none. With ``first``, it is a
    number for each run: that of the body that left first.
    """

    needs: tuple[str, ...]
    units: str
    fates: tuple[Outcome, ...] = ()
    default: BodySet = PLANETS
    formula: Callable[[RunArrays, np.ndarray], np.ndarray] | None = None
    first: bool = False

    def of(self, runs: RunArrays, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values, and whether each is one to count."""
        if self.first:
            values = _of_the_first(runs, runs[f"body_{self.needs[0]}"])
            return values, np.isfinite(values)
        if self.fates:
            chosen = chosen & is_in(runs["body_outcome"], self.fates)
        values = self.formula(runs, chosen) if self.formula else runs[f"body_{self.needs[0]}"]
        return values, chosen & np.isfinite(values)


def _of_the_first(runs: RunArrays, values: np.ndarray) -> np.ndarray:
    left = runs["body_outcome"] == Outcome.EJECTED
    if left.shape[1] > 1:
        number = np.where(runs["ejected_body"] == FIRST_BODY, 0, runs["ejected_body"])
        left &= runs["body_number"] == number[:, None]
    return np.fmax.reduce(np.where(left, values, np.nan), axis=1)


def mutual_inclination(inc: Any, node: Any, inc2: Any, node2: Any) -> np.ndarray:
    """The angle between two orbits, all in degrees. Haversines keep small angles exact."""
    inc, inc2 = np.radians(inc), np.radians(inc2)
    tilt = np.sin(inc) * np.sin(inc2)
    turn = np.where(tilt == 0, 0, tilt * np.sin(np.radians(node - node2) / 2) ** 2)
    return np.degrees(2 * np.arcsin(np.sqrt(np.clip(np.sin((inc - inc2) / 2) ** 2 + turn, 0, 1))))


def _to_the_next_out(runs: RunArrays, chosen: np.ndarray) -> np.ndarray:
    """Each body's inclination to the next one out that has the same host."""
    chosen = chosen & np.isfinite(runs["body_a_final"])
    outer = next_out(runs["body_a_final"], runs["body_host"], chosen)
    inc, node = runs["body_inc_final"], runs["body_node_final"]
    return mutual_inclination(inc, node, of(inc, outer, np.nan), of(node, outer, np.nan))


def _period_ratio(runs: RunArrays, chosen: np.ndarray) -> np.ndarray:
    """The period of the next body out that has the same host, over each body's own."""
    outer = next_out(runs["body_a"], runs["body_orbits"], chosen & runs["body_orbiting"])
    return of(runs["body_period"], outer, np.nan) / runs["body_period"]


def _in_orbit(what: str, units: str) -> Measure:
    """A snapshot's number, for the bodies that are then bound and not captured."""

    def formula(runs: RunArrays, chosen: np.ndarray) -> np.ndarray:
        return np.where(runs["body_orbiting"], runs[f"body_{what}"], np.nan)

    return Measure((what, *_ORBIT), units, formula=formula)


def _counted(what: str) -> Callable[[RunArrays, np.ndarray], np.ndarray]:
    """A whole number, which is negative where it was not recorded."""
    return lambda runs, chosen: np.where(runs[f"body_{what}"] >= 0, runs[f"body_{what}"], np.nan)


def _pericentre(runs: RunArrays, chosen: np.ndarray) -> np.ndarray:
    return runs["body_a_final"] * (1 - runs["body_e_final"])


_LEFT, _BOUND = (Outcome.EJECTED,), (Outcome.BOUND,)
_ORBIT = ("a", "m", "orbits")
AT_A_TIME = {
    "a": _in_orbit("a", "au"),
    "e": _in_orbit("e", "1"),
    "inc": _in_orbit("inc", "deg"),
    "m": _in_orbit("m", "Mjup"),
    "period_ratio": Measure(_ORBIT, "1", formula=_period_ratio),
}
"""The measures of a snapshot."""
OF_THE_PATH = {
    "q_min": Measure(("q_min",), "au"),
    "r_min": Measure(("r_min",), "au"),
    "n_encounters": Measure(("n_encounters",), "1", formula=_counted("n_encounters")),
}
"""Those that gather over a body's whole path, whatever its fate."""
_FIRST_UNBOUND = Measure(("t_unbound",), "yr", first=True)
OF_BODIES = {
    "v_inf": Measure(("v_inf",), "km/s", _LEFT, PLANETS_AND_MOONS),
    "v_kick": Measure(("v_kick",), "km/s", _LEFT, PLANETS_AND_MOONS),
    "t_eject": Measure(("t_end",), "yr", _LEFT, PLANETS_AND_MOONS),
    "t_unbound": Measure(("t_unbound",), "yr", _LEFT, PLANETS_AND_MOONS),
    "scatterer": Measure(("scatterer",), "1", _LEFT, PLANETS_AND_MOONS, _counted("scatterer")),
    "m_ejected": Measure(("m_final",), "Mjup", _LEFT, PLANETS_AND_MOONS),
    "a_final": Measure(("a_final",), "au", _BOUND),
    "e_final": Measure(("e_final",), "1", _BOUND),
    "inc_final": Measure(("inc_final",), "deg", _BOUND),
    "m_final": Measure(("m_final",), "Mjup", _BOUND),
    "q_final": Measure(("a_final", "e_final"), "au", _BOUND, formula=_pericentre),
    "mutual_inc": Measure(
        ("node_final", "inc_final", "a_final", "host"), "deg", _BOUND, formula=_to_the_next_out
    ),
    **OF_THE_PATH,
    **AT_A_TIME,
}


def of_bodies(ds: xr.Dataset, name: str) -> Measure | None:
    """What the name means if it is a measure of each body; None if it is a variable of the run."""
    plain, variable = name.removeprefix("body_"), ds.variables.get(name)
    own = plain == name and (variable is not None or (name in MEASURES and pooled(ds) is None))
    if name == "t_unbound" and not own and pooled(ds) is None:
        return _FIRST_UNBOUND
    if plain in OF_BODIES and not own:
        return OF_BODIES[plain]
    if variable is None or "body" not in variable.dims or "body" in ds["outcome"].dims:
        return None
    units = variable.attrs.get("units", "1")
    return Measure((), units, formula=lambda runs, chosen: runs[name].astype(float))
