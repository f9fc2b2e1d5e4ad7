"""A three-body store has variables for the giant and the planet, in place of a ``body`` axis.

This is the one place that turns those into each body's results.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ffpdask.samples import bodies
from ffpdask.samples.bodies import PAIR
from ffpdask.variables import Outcome

ELEMENTS = ("a_final", "e_final", "inc_final", "node_final")
OF_THE_FIRST = {"v_inf": "v_inf", "v_kick": "v_kick", "t_end": "t_eject"}
"""Results of a body that left, and the run's variables that hold them for the first to leave."""


def fate_in_pair(name: str, runs: Mapping[Any, Any]) -> Any:
    """The giant's or the planet's fate, in arrays or variables of three-body runs.

    Such a run ends with its first loss, and leaves the other body bound.
    """
    run = runs.get("run_outcome", runs["outcome"])
    has_orbit = {body: runs.get(f"a_final_{body}", run * np.nan) for body in PAIR}
    has_orbit = {body: a == a for body, a in has_orbit.items()}
    merged = (run == Outcome.HIT_STAR) | (run == Outcome.HIT_GIANT) | (run == Outcome.HIT_PLANET)
    giant_fell = merged & ~has_orbit["giant"] & has_orbit["planet"]
    own = giant_fell if name == "giant" else ~giant_fell
    left = runs["ejected_body"] == PAIR.index(name) + 1
    if "n_ejected" in runs:  # With the other as its moon, or in orbit about the star as it leaves.
        left = left | (runs["n_ejected"] > 1) & ((runs["ejected_body"] > 0) | has_orbit[name])
    own = (run == Outcome.EJECTED) & left | (run != Outcome.EJECTED) & own
    return xr.where(own | (run != run), run, np.int8(Outcome.BOUND))


def of_one_body(name: str, runs: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """What a ``body`` axis would hold for the giant or the planet.

    ``prefix`` is what stands before the names of the first ejection's variables.
    """
    fate = fate_in_pair(name, runs)
    left = fate == Outcome.EJECTED
    own = {what: runs.get(f"{what}_{name}", np.nan) for what in ELEMENTS}
    own |= {"outcome": fate, "unconfirmed": left * runs.get("unconfirmed", np.int8(0))}
    for what, source in OF_THE_FIRST.items():
        otherwise = runs.get(what, np.nan) if what == "t_end" else np.nan
        own[what] = xr.where(left, runs.get(prefix + source, np.nan), otherwise)
    return own


def sources(what: str, names: Collection[str], prefix: str) -> list[str]:
    """The variables from which `of_one_body` gives one result of these bodies."""
    if what == "outcome":
        return ["ejected_body", "n_ejected", "a_final_giant", "a_final_planet", "run_outcome"]
    if what in ELEMENTS:
        return [f"{what}_{body}" for body in PAIR if body in names]
    if what in OF_THE_FIRST:
        return [prefix + OF_THE_FIRST[what], *["t_end"] * (what == "t_end")]
    return [what] * (what == "unconfirmed")


def with_the_pair_listed(ds: xr.Dataset) -> xr.Dataset:
    """A three-body store brings no names to the ``body`` axis of a join, so add them."""
    joined = "body" in ds.dims and "body_outcome" in ds and ds["body_outcome"].dtype.kind == "f"
    if not joined or "would_hit" not in ds or bodies.lacks_bodies(ds):
        return ds
    names = bodies.body_names(ds)
    missing = [name for name in bodies.PAIR if name not in names]
    return ds.reindex(body=[*names, *missing]) if missing else ds
