"""Each body's least distances, and its count of encounters.

Every integrator finds a pair's closest approaches in its own way, and enters them here. A large
body takes no note of the small ones.
"""

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.mechanics.vectors import norm
from ffpdask.dynamics.state.quantities import hill_radius, relative


@compiled
def _note(body: Record, other: Record, r: float, passes: int) -> None:
    if not other.small:
        body.n_encounters += passes
        if other.star:
            body.q_min = min(body.q_min, r)
        if other.column != body.home:
            body.r_min = min(body.r_min, r)


@compiled
def note_distance(bodies: np.ndarray, i: int, j: int, r: float, passes: int) -> None:
    """Two bodies came within ``r``, and made so many passes inside their mutual Hill radius."""
    _note(bodies[i], bodies[j], r, passes)
    _note(bodies[j], bodies[i], r, passes)


@compiled
def note_pass(bodies: np.ndarray, i: int, j: int, r: float) -> None:
    """Two bodies had a closest approach."""
    inside = r < bodies[i].hill + bodies[j].hill and r < hill_radius(bodies, i, j)
    note_distance(bodies, i, j, r, int(inside))


@compiled
def note_present_distances(run: Record, bodies: np.ndarray, n: int) -> None:
    """Count those of the first slots, since a path may start or end at its closest."""
    for j in range(n if run.recording else 0):
        for i in range(min(j, run.n_massive)):
            note_distance(bodies, i, j, norm(relative(bodies, i, j)[0]), 0)


@compiled
def _to_beat(body: Record, other: Record) -> float:
    q_min = body.q_min if other.star else 0.0
    r_min = body.r_min if other.column != body.home else 0.0
    return 0.0 if other.small else max(q_min, r_min)


@compiled
def distance_to_beat(bodies: np.ndarray, i: int, j: int) -> float:
    """The distance inside which a pair would change either body's record."""
    return max(_to_beat(bodies[i], bodies[j]), _to_beat(bodies[j], bodies[i]))
