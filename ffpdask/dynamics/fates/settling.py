"""The rule by which planets that keep well apart, on steady orbits, are no longer followed."""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.fates.hill_stability import is_confined
from ffpdask.dynamics.mechanics import kepler
from ffpdask.dynamics.mechanics.vectors import cross, dot, get, norm
from ffpdask.dynamics.state.quantities import has_small_masses

HEAVIEST = 0.02
"""The rule is for planets: bodies of at most this share of the star's mass."""

STEADY = 0.1
"""How far a semi-major axis may wander, as a share of itself."""

ORBITS = 1e4
"""The wait is at least this many of the innermost orbit,"""

SECULAR_TIMES = 2.0
"""and this many of each neighbouring pair's secular timescale."""

MARGIN_OF_TWO, MARGIN_OF_MORE = 0.2, 0.6
"""Added to the boundary of Petrovich (2015), which was fitted to two planets."""

_KOZAI = math.sqrt(0.6)


@compiled
def _shape(body: Record) -> tuple[float, float]:
    x, v = get(body.orbit_x), get(body.orbit_v)
    return kepler.semi_major_axis(body.orbit_gm, x, v), kepler.eccentricity(body.orbit_gm, x, v)


@compiled
def _wait(run: Record, bodies: np.ndarray) -> float:
    """How long the present orbits must last to count as settled; inf if they are too close."""
    star = bodies[0].gm
    # Hill stability alone is not enough: it lets the outer planet escape.
    confined = run.n == 3 and is_confined(bodies)
    with_mass = run.n if has_small_masses(run, bodies) else run.n_massive
    margin = MARGIN_OF_TWO if with_mass <= 3 else MARGIN_OF_MORE
    shortest, wait = math.inf, 0.0
    for j in range(1, run.n):
        body = bodies[j]
        a, e = _shape(body)
        if run.collisions and a * (1.0 - e) < 3.0 * (bodies[0].radius + body.radius):
            return math.inf
        shortest = min(shortest, kepler.period(star, a))
        normal, secular = cross(get(body.orbit_x), get(body.orbit_v)), math.inf
        for i in range(1, with_mass):
            if i == j:
                continue
            other = bodies[i]
            a_other, e_other = _shape(other)
            a_in, e_in, a_out, e_out = (
                (a, e, a_other, e_other) if a < a_other else (a_other, e_other, a, e)
            )
            mu, ratio = max(body.gm, other.gm) / star, a_out / a_in
            boundary = 2.4 * math.pow(mu, 1.0 / 3.0) * math.sqrt(ratio) + 1.15
            apart = ratio * (1.0 - e_out) / (1.0 + e_in) > boundary + margin
            other_normal = cross(get(other.orbit_x), get(other.orbit_v))
            tilted = abs(dot(normal, other_normal)) < _KOZAI * norm(normal) * norm(other_normal)
            if tilted or not (apart or confined):
                return math.inf
            slowness = math.pow(ratio * (1.0 - e_out * e_out), 1.5) / mu
            secular = min(secular, kepler.period(star, a_out) * slowness)
        wait = max(wait, SECULAR_TIMES * secular if secular < math.inf else 0.0)
    return max(wait, ORBITS * shortest)


@compiled
def has_settled(run: Record, bodies: np.ndarray) -> bool:
    """Whether the planets have kept apart and steady for long enough. It needs fresh groups."""
    planetary = steady = True
    for i in range(1, run.n):
        body = bodies[i]
        planetary &= body.orbits == 0 and body.gm <= HEAVIEST * bodies[0].gm
        steady &= planetary and abs(_shape(body)[0] - body.a_steady) < STEADY * body.a_steady
    wait = _wait(run, bodies) if steady else math.inf
    if wait == math.inf:
        run.steady_since = run.t
        for i in range(1, run.n if planetary else 0):
            bodies[i].a_steady = _shape(bodies[i])[0]
    return run.t - run.steady_since > wait
