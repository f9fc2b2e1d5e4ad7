"""The rates that set the map's step: one over the timescale of each orbit and each encounter.

Their fourth powers are added. Where the step varies they are those of the middle of the step after
next, so that the choice reads nearly the same backwards in time.
"""

from ffpdask.dynamics.compiler.estimates import rough_inverse_root
from ffpdask.dynamics.compiler.simd import Accumulator, Fields, Pack, Vector, dot, loop, minus
from ffpdask.dynamics.integrators.wisdom_holman import coordinates
from ffpdask.dynamics.integrators.wisdom_holman.kicks import distance_squared
from ffpdask.dynamics.integrators.wisdom_holman.layout import Lanes

ORBIT = 0.45
"""The step, in radians of a circular orbit."""

ECCENTRIC = 2.0
"""An orbit's squared rate is GM/r³ times 1 + this e². A term in the speed would be less smooth."""

PASSAGE = 0.3
"""A varying step in an encounter, as a share of distance over speed,"""

FALL = 0.1
"""and of the pair's own dynamical time."""

EVEN = 5.0 / 3.0
"""Even steps sample an encounter so much better that they can be so many times longer."""

STRAINED = 0.03
"""The step in radians of an orbit, times the orbit's strain."""


def _predict(body: Fields, later: Pack) -> None:
    """An orbit's state at a later time, to third order. It is exact if that time is 0."""
    x, v, inverse = body.x, body.v, body.inverse
    depth, step = body.gm * inverse, later * inverse
    turn, rise = depth * (step * step), dot(x, v) * (step * inverse)
    f, g = 1.0 - (0.5 * turn) * (1.0 - rise), later - (later * (1.0 / 6.0)) * turn
    f_dot, g_dot = ((1.5 * rise - 1.0) * step) * (depth * inverse), 1.0 - 0.5 * turn
    body.later_x = [f * p + g * q for p, q in zip(x, v, strict=True)]
    body.later_v = [f_dot * p + g_dot * q for p, q in zip(x, v, strict=True)]


def _orbit_rate(body: Fields, later_x: Vector, reopened: Accumulator) -> Pack:
    radial, speed2, depth = dot(body.x, body.v), dot(body.v, body.v), body.gm * body.inverse
    beta, spin2 = depth + depth - speed2, (body.r * body.r) * speed2 - radial * radial
    body.radial = radial
    reopened.set((-body.sign * beta).at_least(reopened.get()))
    roundness = beta.at_least(0.0) * (spin2 * body.over_gm2)  # 1 - e²
    inverse = rough_inverse_root(dot(later_x, later_x))
    shape = 1.0 + ECCENTRIC - ECCENTRIC * roundness
    rate = ((body.gm * inverse) * shape - 2.0 * beta.at_most(0.0)) * (inverse * inverse)
    return rate * rate


def _pair_rates(lanes: Lanes) -> Pack:
    rates = Accumulator(lanes.builder)
    for j in lanes.places():
        body, row = lanes.bodies[j], lanes.row(j)
        position, velocity = body.position, body.velocity
        for i in loop(lanes.builder, 0, j):
            other, pair = lanes.bodies[i], row[i]
            inverse = rough_inverse_root(distance_squared(other.position, position))
            v = minus(other.velocity, velocity)
            rate = (pair.passage * dot(v, v) + pair.fall * inverse) * (inverse * inverse)
            rates.add(rate * rate)
    return rates.get()


def find_rates(lanes: Lanes, later: Pack) -> tuple[Pack, Pack]:
    """The orbits' rates and the encounters', at a time ``later``. Also notes each orbit's
    ``radial``, and sets ``reopened`` where one has opened or closed."""
    orbits, reopened = Accumulator(lanes.builder), Accumulator(lanes.builder)

    def of_orbits(x: str, v: str) -> None:
        for body in lanes.orbits():
            orbits.add(_orbit_rate(body, getattr(body, x), reopened))
        coordinates.locate(lanes, position=x, velocity=v)

    with lanes.builder.if_else(lanes.any(later > 0.0)) as (ahead, now):
        with ahead:
            for body in lanes.orbits():
                _predict(body, later)
            of_orbits("later_x", "later_v")
        with now:
            of_orbits("x", "v")
    lanes.head.reopened = reopened.get()
    return orbits.get() * ORBIT**-4, _pair_rates(lanes)
