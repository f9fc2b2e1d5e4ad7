"""Crossing a distant excursion analytically, as two Kepler orbits."""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.forces.gravity import tidal_potential
from ffpdask.dynamics.mechanics import kepler
from ffpdask.dynamics.mechanics.vectors import ZERO, Vector, combine, cross, dot, get, norm, put
from ffpdask.dynamics.state.distances import note_distance
from ffpdask.dynamics.state.quantities import must_stop

ATTEMPTS = (0.42, 0.5, 0.7, 1.0)
"""A skip is tried as a body passes these shares of its reach. The first is just beyond four times a
circular pair's width, and the others serve eccentric pairs and loosely bound orbits."""

NEAREST = ATTEMPTS[0]

HIGHEST_PERICENTRE = 0.3
"""In units of its distance, or reach. An orbit farther out owes too much to the torque left out."""

WIDEST_PAIR = 0.25
"""The inner pair's greatest apocentre, in the same units."""

LEAST_BINDING = 100.0
"""In units of the pair's greatest tide. A looser orbit's period is uncertain until farther out."""

STRONGEST_TIDE = 1e-4
"""The far body's greatest tide on the pair, as a share of the pair's own attraction."""


@compiled
def _with_energy_added(x: Vector, v: Vector, energy: float) -> Vector:
    """Change only the radial speed, which keeps the angular momentum; NaN if that cannot do."""
    r = norm(x)
    radial = dot(x, v) / r
    wanted = math.copysign(math.sqrt(radial * radial + 2.0 * energy), radial)
    return combine(1.0, v, (wanted - radial) / r, x)


@compiled
def skip_excursion(run: Record, bodies: np.ndarray) -> bool:
    """Carry a distant, bound, outgoing body of three to its return.

    Total energy and angular momentum are kept, and with them the Jacobi constant. A run that would
    pass ``t_max`` parks instead, or lands there. Returns False, having changed nothing, where the
    approximation does not hold or would save no time.
    """
    if not (run.skip_excursions and run.n == 3 and run.h > 0.0 and run.t < run.t_max):
        return False
    if must_stop(run):
        return False
    far = 1 if norm(get(bodies[1].x)) > norm(get(bodies[2].x)) else 2
    star, other, body = bodies[0], bodies[3 - far], bodies[far]
    radius = min(norm(get(body.x)), body.reach)
    if radius <= NEAREST * body.reach:
        return False
    gm_pair, pair_x, pair_v = star.gm + other.gm, get(other.x), get(other.v)
    gm, share = gm_pair + body.gm, other.gm / gm_pair
    x, v = combine(1.0, get(body.x), -share, pair_x), combine(1.0, get(body.v), -share, pair_v)
    a, a_pair = kepler.semi_major_axis(gm, x, v), kepler.semi_major_axis(gm_pair, pair_x, pair_v)
    if not (a > 0.0 and a_pair > 0.0 and dot(x, v) > 0.0):
        return False
    q_pair = kepler.pericentre(gm_pair, pair_x, pair_v)
    width = 2.0 * a_pair - q_pair
    if (
        kepler.pericentre(gm, x, v) > HIGHEST_PERICENTRE * radius
        or width > WIDEST_PAIR * radius
        or 0.5 * gm / a < LEAST_BINDING * other.gm * width**2 / norm(x) ** 3
        # The far body's own pull on the pair is left out too.
        or body.gm * width**3 > STRONGEST_TIDE * gm_pair * norm(x) ** 3
        or (run.collisions and q_pair < star.radius + other.radius)
    ):
        return False
    # The pair's mean tide, that of a ring, fades on the way out and hands its energy to the orbit
    # that sets the time. The part that turns with the pair does little net work.
    normal, e_pair = cross(pair_x, pair_v), 1.0 - q_pair / a_pair
    height2 = dot(normal, x) ** 2 / (dot(normal, normal) * dot(x, x))
    ring = star.gm * share * a_pair**2 * (1.0 + 1.5 * e_pair**2) / (4.0 * norm(x) ** 3)
    timing = _with_energy_added(x, v, ring * (3.0 * height2 - 1.0) * gm / gm_pair)
    tide = tidal_potential(star.gm, other.gm, pair_x, x)
    away = kepler.period(gm, kepler.semi_major_axis(gm, x, timing))
    away *= 1.0 - kepler.anomalies(gm, x, timing)[2] / math.pi
    if not away >= kepler.period(gm_pair, a_pair):
        return False

    end_x, end_v = kepler.mirror(gm, x, v)
    dt = away
    for _ in range(2):
        end_pair_x, end_pair_v = kepler.propagate(gm_pair, pair_x, pair_v, dt)
        owed = (tide - tidal_potential(star.gm, other.gm, end_pair_x, end_x)) * gm / gm_pair
        if dot(end_x, end_v) ** 2 > 8.0 * abs(owed) * dot(end_x, end_x):
            end_v = _with_energy_added(end_x, end_v, owed)
        elif dt == away:
            return False
        else:  # near apocentre there is no radial speed to adjust: pay on leaving instead
            for _ in range(3):
                end_x, end_v = kepler.propagate(gm, x, _with_energy_added(x, v, owed), dt)
                owed = (tide - tidal_potential(star.gm, other.gm, end_pair_x, end_x)) * gm / gm_pair
        if not math.isfinite(dot(end_x, end_v)):
            return False
        if run.t + away < run.t_max or dt < away:
            break
        if not run.landing:
            run.parked = True
            return True
        dt = run.t_max - run.t
        end_x, end_v = kepler.propagate(gm, x, v, dt)

    put(other.x, end_pair_x)
    put(other.v, end_pair_v)
    put(body.x, combine(1.0, end_x, share, end_pair_x))
    put(body.v, combine(1.0, end_v, share, end_pair_v))
    put(other.x_low, ZERO)
    put(body.x_low, ZERO)
    run.t = run.t + dt if dt == away else run.t_max
    run.check_due = run.t >= run.t_max
    if dt >= kepler.period(gm_pair, a_pair):
        note_distance(bodies, 0, 3 - far, q_pair, 0)
    run.overlapped |= q_pair < star.radius + other.radius
    if min(run.star, run.planet) == 0 and max(run.star, run.planet) == 3 - far:
        run.r_min_star = min(run.r_min_star, q_pair)
    return True
