"""What can be measured of each body, under the names that ``density`` and the others take."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ffpdask.samples.bodies import PLANETS, PLANETS_AND_MOONS, BodySet, pooled
from ffpdask.samples.body_arrays import RunArrays, is_in
from ffpdask.variables import MEASURES, Outcome


@dataclass(frozen=True)
class Measure:
    """A number for each body that has one of the ``fates``, or for every body if none is listed.

    It is the first of ``needs`` unless a ``formula`` makes it from a piece and the bodies that
    count. ``default`` is the set to pool where the user chose none.
    """

    needs: tuple[str, ...]
    units: str
    fates: tuple[Outcome, ...] = ()
    default: BodySet = PLANETS
    formula: Callable[[RunArrays, np.ndarray], np.ndarray] | None = None

    def of(self, runs: RunArrays, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values, and whether each is one to count."""
        if self.fates:
            chosen = chosen & is_in(runs["body_outcome"], self.fates)
        values = self.formula(runs, chosen) if self.formula else runs[f"body_{self.needs[0]}"]
        return values, chosen & np.isfinite(values)


def mutual_inclination(inc: Any, node: Any, inc2: Any, node2: Any) -> np.ndarray:
    """The angle between two orbits, all in degrees. Haversines keep small angles exact."""
    inc, inc2 = np.radians(inc), np.radians(inc2)
    tilt = np.sin(inc) * np.sin(inc2)
    turn = np.where(tilt == 0, 0, tilt * np.sin(np.radians(node - node2) / 2) ** 2)
    return np.degrees(2 * np.arcsin(np.sqrt(np.clip(np.sin((inc - inc2) / 2) ** 2 + turn, 0, 1))))


def _to_the_next_out(runs: RunArrays, chosen: np.ndarray) -> np.ndarray:
    """Each body's inclination to the next one out that has the same host."""
    chosen = chosen & np.isfinite(runs["body_a_final"])
    order = np.lexsort((runs["body_a_final"], runs["body_host"], ~chosen))
    host, inc, node, counts = (
        np.take_along_axis(values, order, 1)
        for values in (runs["body_host"], runs["body_inc_final"], runs["body_node_final"], chosen)
    )
    angle = mutual_inclination(inc[:, :-1], node[:, :-1], inc[:, 1:], node[:, 1:])
    angle[~counts[:, 1:] | (host[:, 1:] != host[:, :-1])] = np.nan
    result = np.full(chosen.shape, np.nan)
    np.put_along_axis(result, order[:, :-1], angle, 1)
    return result


def _pericentre(runs: RunArrays, chosen: np.ndarray) -> np.ndarray:
    return runs["body_a_final"] * (1 - runs["body_e_final"])


_LEFT, _BOUND = (Outcome.EJECTED,), (Outcome.BOUND,)
OF_BODIES = {
    "v_inf": Measure(("v_inf",), "km/s", _LEFT, PLANETS_AND_MOONS),
    "v_kick": Measure(("v_kick",), "km/s", _LEFT, PLANETS_AND_MOONS),
    "t_eject": Measure(("t_end",), "yr", _LEFT, PLANETS_AND_MOONS),
    "m_ejected": Measure(("m_final",), "Mjup", _LEFT, PLANETS_AND_MOONS),
    "a_final": Measure(("a_final",), "au", _BOUND),
    "e_final": Measure(("e_final",), "1", _BOUND),
    "inc_final": Measure(("inc_final",), "deg", _BOUND),
    "m_final": Measure(("m_final",), "Mjup", _BOUND),
    "q_final": Measure(("a_final", "e_final"), "au", _BOUND, formula=_pericentre),
    "mutual_inc": Measure(
        ("node_final", "inc_final", "a_final", "host"), "deg", _BOUND, formula=_to_the_next_out
    ),
}


def of_bodies(ds: xr.Dataset, name: str) -> Measure | None:
    """What the name means if it is a measure of each body; None if it is a variable of the run."""
    plain, variable = name.removeprefix("body_"), ds.variables.get(name)
    own = plain == name and (variable is not None or (name in MEASURES and pooled(ds) is None))
    if plain in OF_BODIES and not own:
        return OF_BODIES[plain]
    if variable is None or "body" not in variable.dims or "body" in ds["outcome"].dims:
        return None
    units = variable.attrs.get("units", "1")
    return Measure((), units, formula=lambda runs, chosen: runs[name].astype(float))
