"""The records: what every engine keeps of a system, and the quantities read from them.

A system has one `RUN` record, and a `BODY` record for each body. The bodies still followed come
first, those with mass before those without, and the heaviest at first in slot 0. Positions and
velocities are relative to the body in slot 0. A body's *column* is its place in the study, and
never changes; its *slot* is its place here.
"""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled, inlined
from ffpdask.dynamics.mechanics.vectors import (
    ZERO,
    Vector,
    add,
    combine,
    cross,
    dot,
    get,
    norm,
    put,
    sub,
)

NONE = -1
"""No slot, or no column."""

RUN = np.dtype(
    [
        # Its place: the run that it is part of, and its stretch of the bodies' array
        ("owner", "i8"),
        ("first", "i8"),
        ("size", "i8"),
        # Settings
        ("t_max", "f8"),
        ("accuracy", "f8"),
        ("r_eject", "f8"),  # 0 for each body's own reach
        ("collisions", "?"),
        ("jacobi", "?"),
        ("skip_excursions", "?"),
        ("early_endings", "?"),
        ("end_settled", "?"),
        ("watched", "?"),  # by a replay, which wants to be stopped at every encounter
        # Where it stands
        ("done", "?"),
        ("parked", "?"),  # before the step that would pass t_max
        ("landing", "?"),  # a copy of a parked run, on its way to t_max exactly
        ("check_due", "?"),  # the rules are to be applied before the next step
        ("t", "f8"),
        ("n", "i8"),
        ("n_massive", "i8"),
        ("steps", "i8"),
        ("method", "i8"),
        # Clocks
        ("deadline", "f8"),  # the earliest end of a window, or t_max when landing
        ("last_check", "f8"),
        ("next_check", "i8"),  # in steps
        ("last_calm", "i8"),
        ("steady_since", "f8"),
        # Energies, times G. The bindings are per unit mass.
        ("energy", "f8"),  # what the bodies still followed should have
        ("energy_scale", "f8"),
        ("loosest", "f8"),
        ("tightest", "f8"),
        ("calm_energy", "f8"),  # their energy when last seen outside an encounter
        # The integrator's own
        ("h", "f8"),  # a step; 0 when the system is new, or has just changed
        ("h_fitting", "f8"),
        ("drift", "f8"),  # the error from which planet_error follows
        ("h_ahead", "f8"),
        ("wobble", "f8", (2,)),
        ("heard", "i8"),
        ("spent", "f8"),  # of the map's budget for errors
        ("idle_steps", "i8"),
        ("crawls", "i8"),
        # Results
        ("failure", "i8"),
        ("ended_early", "i8"),
        ("t_unstable", "f8"),
        ("energy_error", "f8"),
        ("planet_error", "f8"),
        # The paper's pair: the slots of its three bodies, its scales and its results
        ("star", "i8"),
        ("giant", "i8"),
        ("planet", "i8"),
        ("a_giant", "f8"),
        ("r_hill", "f8"),
        ("moon_since", "f8"),
        ("t_encounter", "f8"),  # the end of the step that held the latest encounter
        ("t_closest", "f8"),  # that encounter's own time and distance, in a watched run
        ("r_closest", "f8"),
        ("touch_star", "f8"),
        ("touch_giant", "f8"),
        ("r_min_star", "f8"),
        ("r_min_giant", "f8"),
        ("n_encounters", "i8"),
        ("tisserand", "f8"),
        ("e_max", "f8"),
        ("e_peak", "f8"),  # as e_max, but including the approach now under way
    ],
    align=True,
)

BODY = np.dtype(
    [
        ("column", "i8"),
        ("role", "i8"),  # in the paper's pair
        ("gm", "f8"),
        ("native_gm", "f8"),  # the part that came with no visitor
        ("radius", "f8"),
        ("x", "f8", (3,)),
        ("x_low", "f8", (3,)),  # what rounding took from x, so that close pairs keep their digits
        ("v", "f8", (3,)),
        ("x_map", "f8", (3,)),  # the map's own state, whose velocities are barycentric
        ("v_map", "f8", (3,)),
        ("error2", "f8"),
        # Scales, fixed at the start
        ("a_initial", "f8"),
        ("binding", "f8"),  # GM / 2a on that orbit
        ("reach", "f8"),  # the distance beyond which it can be a candidate
        ("hill", "f8"),  # a (m / 3M)^(1/3)
        ("host_initial", "i8"),  # a column
        ("home", "i8"),  # the same, followed through mergers
        ("visitor", "?"),
        ("with_visitor", "?"),  # a visitor, or one of its own planets
        # Its place among the bound groups, as last found
        ("group", "i8"),  # the slot of its group's heaviest body
        ("orbits", "i8"),  # the slot of its host
        ("orbit_gm", "f8"),
        ("orbit_x", "f8", (3,)),
        ("orbit_v", "f8", (3,)),
        ("node_gm", "f8"),  # the group that it leads, or led when it joined its host
        ("node_x", "f8", (3,)),
        ("node_v", "f8", (3,)),
        # On its way out, as a group's heaviest
        ("confirm_at", "f8"),  # when its window ends; inf if it is no candidate
        ("t_candidate", "f8"),
        ("confirmed", "?"),
        ("a_steady", "f8"),
        # Results
        ("fate", "i8"),
        ("host", "i8"),  # a column
        ("t_fate", "f8"),
        ("v_inf", "f8"),
        ("v_kick", "f8"),
        ("heading", "f8", (3,)),
    ],
    align=True,
)

NO_ROLE, STAR, GIANT, PLANET = 0, 1, 2, 3


@inlined
def bodies_of(run: Record, every_body: np.ndarray) -> np.ndarray:
    return every_body[run.first : run.first + run.size]


@compiled
def relative(bodies: np.ndarray, i: int, j: int) -> tuple[Vector, Vector]:
    """The position and velocity of slot ``j`` as seen from slot ``i``."""
    one, other = bodies[i], bodies[j]
    x = add(sub(get(other.x), get(one.x)), sub(get(other.x_low), get(one.x_low)))
    return x, sub(get(other.v), get(one.v))


@compiled
def integrals(bodies: np.ndarray, n: int) -> tuple[float, Vector]:
    """The energy and angular momentum of the first slots about their barycentre, times G."""
    total, kinetic, potential, spin = 0.0, 0.0, 0.0, ZERO
    for j in range(n):
        total += bodies[j].gm
        for i in range(j):
            x, v = relative(bodies, i, j)
            product = bodies[i].gm * bodies[j].gm
            kinetic += 0.5 * product * dot(v, v)
            potential += product / norm(x)
            spin = combine(1.0, spin, product, cross(x, v))
    return kinetic / total - potential, combine(1.0 / total, spin, 0.0, ZERO)


@compiled
def energy(run: Record, bodies: np.ndarray) -> float:
    return integrals(bodies, run.n_massive)[0]


@compiled
def _swap(bodies: np.ndarray, i: int, j: int) -> None:
    words = bodies.view(np.int64)
    size = len(words) // len(bodies)
    for k in range(size):
        words[i * size + k], words[j * size + k] = words[j * size + k], words[i * size + k]


@compiled
def remove_ended(run: Record, bodies: np.ndarray) -> None:
    """Move the bodies that have met their fate behind the others, and start the steps afresh."""
    n = 0
    run.n_massive = 0
    run.star = run.giant = run.planet = NONE
    for i in range(run.n):
        if bodies[i].fate == 0:
            _swap(bodies, i, n)
            role = bodies[n].role
            run.star = n if role == STAR else run.star
            run.giant = n if role == GIANT else run.giant
            run.planet = n if role == PLANET else run.planet
            run.n_massive += bodies[n].gm > 0.0
            n += 1
    moved = norm(get(bodies[0].x)) + norm(get(bodies[0].v)) > 0.0
    for i in range(run.n - 1 if moved else -1, -1, -1):
        x, v = relative(bodies, 0, i)
        put(bodies[i].x, x)
        put(bodies[i].x_low, ZERO)
        put(bodies[i].v, v)
    run.n, run.h = n, 0.0


@compiled
def contact_distance(bodies: np.ndarray, i: int, j: int) -> float:
    return bodies[i].radius + bodies[j].radius


@compiled
def hill_radius(bodies: np.ndarray, i: int, j: int) -> float:
    """The mutual Hill radius, at the inner's starting axis, of two bodies of one host; else 0."""
    one, other = bodies[i], bodies[j]
    if one.host_initial != other.host_initial or one.host_initial == NONE:
        return 0.0
    cubes = (one.hill / one.a_initial) ** 3 + (other.hill / other.a_initial) ** 3
    return min(one.a_initial, other.a_initial) * math.pow(cubes, 1.0 / 3.0)


def stretches(first: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The positions in some stretches of an array, one stretch after another."""
    return np.arange(size.sum()) + np.repeat(first - (np.cumsum(size) - size), size)


@compiled
def is_whole(run: Record) -> bool:
    return min(run.star, run.giant, run.planet) != NONE


@compiled
def awaits_first_encounter(run: Record) -> bool:
    return run.n_encounters == 0 and is_whole(run)


@compiled
def planet_gm(run: Record, bodies: np.ndarray) -> float:
    return bodies[run.star].gm + bodies[run.planet].gm
