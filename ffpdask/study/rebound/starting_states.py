"""A set-up's starting states: the table that is all that is kept of its simulations.

The function's particles become this table, the store keeps it, and the engines' systems follow from
it alone. So a run needs no function once its start is stored.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from ffpdask.constants import KM_S, M_JUPITER, R_JUPITER
from ffpdask.dynamics import Systems, starting_orbits
from ffpdask.study.priors.random_numbers import portable
from ffpdask.variables import is_star

if TYPE_CHECKING:
    from ffpdask.dynamics.state.starting_orbits import StartingOrbits

States = dict[str, np.ndarray]
"""Each of ``Study.start_fields``, on (seed, body)."""

Source = Callable[[str, float, np.ndarray], Mapping[str, np.ndarray]]
"""Gives the kept `States` of a configuration's seeds, from its ``parameter`` and ``value``."""

_FROM_AFAR = 10.0
"""An open orbit comes from outside if it approaches from so many times its pericentre and the
system's edge."""

_PARABOLIC = 1 - 1e-6

_DERIVED = ("a", "e", "inc")


def infer_visitors(mass: np.ndarray, orbits: "StartingOrbits") -> tuple[np.ndarray, np.ndarray]:
    """Which bodies seem to be visitors, and which of the unbound ones that is only a guess for.

    An unbound star is one. An unbound planet is the system's own unless it comes from outside.
    """
    parabolic = (orbits.e > _PARABOLIC) & (orbits.a > 1e3 * orbits.distance)
    open_ = (orbits.unbound | parabolic) & (orbits.host == 0)
    stays = ~orbits.with_satellites(open_) & (orbits.host >= 0)
    stays &= (mass > 0) | ~(stays & (mass > 0)).any(axis=1, keepdims=True)
    edge = np.maximum(np.where(stays, orbits.distance, 0).max(axis=1, keepdims=True), orbits.q)
    outside = orbits.approaching & (orbits.distance > _FROM_AFAR * edge)
    star = is_star(mass, mass[:, :1])
    return open_ & (star | outside), open_ & ~(star & outside)


def tabulate(
    mass: np.ndarray,
    radius: np.ndarray,
    state: np.ndarray,
    visitors: np.ndarray | None,
    small: np.ndarray,
) -> States:
    """From particles in the engines' units, NaN if absent, and the declared ``visitors``."""
    x, v = np.split(np.nan_to_num(state), 2, axis=-1)
    orbits = starting_orbits(mass, x, v, small)
    coming = infer_visitors(mass, orbits)[0] if visitors is None else visitors & (orbits.host >= 0)
    values = {
        "m": mass / M_JUPITER,
        "r": radius / R_JUPITER,
        **{kind: portable(getattr(orbits, kind)) for kind in _DERIVED},
        "visitor": np.where(np.isnan(mass), np.nan, orbits.with_satellites(coming)),
        **{axis: state[..., i] for i, axis in enumerate("xyz")},
        **{f"v{axis}": state[..., 3 + i] * KM_S for i, axis in enumerate("xyz")},
    }
    return {f"body_{kind}_start": array for kind, array in values.items()}


def _by_kind(states: States) -> States:
    return {name.split("_")[1]: values for name, values in states.items()}


def as_systems(states: States, small: np.ndarray) -> Systems:
    """The initial conditions, as the engines take them."""
    start = _by_kind(states)
    mass = start["m"] * M_JUPITER
    x, v = (np.nan_to_num(np.stack([start[p + k] for k in "xyz"], -1)) for p in ("", "v"))
    radius, unknown = np.nan_to_num(start["r"]) * R_JUPITER, np.full(mass.shape, np.nan)
    host, visitor = np.full(mass.shape, -1), start["visitor"] == 1
    return Systems(mass, radius, x, v / KM_S, unknown, host, visitor, small)


def first_difference(kept: States, made: States) -> tuple[str, int, int] | None:
    """A variable, row and body in which two tables differ by more than rounding."""
    old, new = _by_kind(kept), _by_kind(made)
    for kind in [kind for kind in old if kind not in _DERIVED]:
        # Another machine's sines and cosines may differ in the last place of a whole vector.
        vector = [old[kind[:-1] + axis] for axis in "xyz"] if kind[-1] in "xyz" else [0.0]
        slack = 1e-12 * np.nanmax(np.abs(vector), initial=0.0)
        if not (same := np.isclose(new[kind], old[kind], 1e-9, slack, equal_nan=True)).all():
            row, body = np.argwhere(~same)[0]
            return f"body_{kind}_start", row, body
    return None
