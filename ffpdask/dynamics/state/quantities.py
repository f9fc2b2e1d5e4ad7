"""What is read from a run's records: separations, energy, and the scales of a pair."""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.mechanics.vectors import (
    ZERO,
    Vector,
    add,
    combine,
    cross,
    dot,
    get,
    norm,
    scale,
    sub,
)
from ffpdask.dynamics.state.records import ENCOUNTER, NONE


@compiled
def relative(bodies: np.ndarray, i: int, j: int) -> tuple[Vector, Vector]:
    """The position and velocity of slot ``j`` as seen from slot ``i``."""
    one, other = bodies[i], bodies[j]
    x = add(sub(get(other.x), get(one.x)), sub(get(other.x_low), get(one.x_low)))
    return x, sub(get(other.v), get(one.v))


@compiled
def integrals(bodies: np.ndarray, n: int) -> tuple[float, Vector]:
    """The energy and angular momentum, times G, of the first slots, if every two interact."""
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
    """The energy about the barycentre, times G. No two small bodies have a potential."""
    of_large = integrals(bodies, run.n_massive)[0]
    return of_large + _energy_of_small(run, bodies) if has_small_masses(run, bodies) else of_large


@compiled
def _energy_of_small(run: Record, bodies: np.ndarray) -> float:
    """What the small bodies add to the energy of the large ones about their own barycentre."""
    total, momentum = 0.0, ZERO
    for i in range(run.n_massive):
        total += bodies[i].gm
        momentum = combine(1.0, momentum, bodies[i].gm, get(bodies[i].v))
    centre, momentum, added = scale(1.0 / total, momentum), ZERO, 0.0
    for j in range(run.n_massive, run.n):
        gm, v, depth = bodies[j].gm, sub(get(bodies[j].v), centre), 0.0
        for i in range(run.n_massive if gm > 0.0 else 0):
            depth += bodies[i].gm / norm(relative(bodies, i, j)[0])
        total += gm
        momentum = combine(1.0, momentum, gm, v)
        added += gm * (0.5 * dot(v, v) - depth)
    return added - 0.5 * dot(momentum, momentum) / total


@compiled
def has_small_masses(run: Record, bodies: np.ndarray) -> bool:
    """Whether any small body that is still followed has mass."""
    j = run.n_massive
    while j < run.n and bodies[j].gm == 0.0:
        j += 1
    return j < run.n


@compiled
def n_partners(run: Record, slot: int) -> int:
    """A body interacts with the slots below this one, apart from itself."""
    return run.n if slot < run.n_massive else run.n_massive


@compiled
def contact_distance(bodies: np.ndarray, i: int, j: int) -> float:
    return bodies[i].radius + bodies[j].radius


@compiled
def watches_contacts(run: Record) -> bool:
    """Whether to look for bodies that touch: to merge them, or to note the first overlap."""
    return run.collisions or not run.overlapped


@compiled
def hill_radius(bodies: np.ndarray, i: int, j: int) -> float:
    """The mutual Hill radius, at the inner's starting axis, of two bodies of one host; else 0."""
    one, other = bodies[i], bodies[j]
    if one.host_initial != other.host_initial or one.host_initial == NONE:
        return 0.0
    cubes = (one.hill / one.a_initial) ** 3 + (other.hill / other.a_initial) ** 3
    return min(one.a_initial, other.a_initial) * math.pow(cubes, 1.0 / 3.0)


@compiled
def unstable_distance(run: Record, bodies: np.ndarray, i: int, j: int) -> float:
    """The distance inside which two bodies make a run unstable; 0 if it is already."""
    return run.stop_distance * hill_radius(bodies, i, j) if run.t_unstable == math.inf else 0.0


@compiled
def is_first_encounter(run: Record, bodies: np.ndarray, i: int, j: int, r: float) -> bool:
    near = r < run.stop_distance * (bodies[i].hill + bodies[j].hill)  # which spares the root
    return near and r < unstable_distance(run, bodies, i, j)


@compiled
def note_unstable(run: Record, t: float, event: int) -> None:
    """Note an encounter, or a loss, which counts as one too."""
    run.t_unstable, run.events = min(run.t_unstable, t), run.events | event | ENCOUNTER
    run.check_due |= must_stop(run)


@compiled
def must_stop(run: Record) -> bool:
    return run.events & run.stop_at != 0


@compiled
def is_whole(run: Record) -> bool:
    return min(run.star, run.giant, run.planet) != NONE


@compiled
def awaits_first_encounter(run: Record) -> bool:
    return run.n_encounters == 0 and is_whole(run)


@compiled
def planet_gm(run: Record, bodies: np.ndarray) -> float:
    return bodies[run.star].gm + bodies[run.planet].gm
