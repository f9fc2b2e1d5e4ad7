"""The length of each small body's next step: a power of two, which ends on a multiple of itself."""

from itertools import pairwise
from math import factorial
from typing import NamedTuple

from ffpdask.dynamics.compiler.simd import (
    Accumulator,
    Counter,
    Fields,
    Pack,
    Vector,
    dot,
    equal,
    floor,
    loop,
    minus,
    moved,
    power_of_two_below,
    rough_power,
    spread_double,
)
from ffpdask.dynamics.integrators.small_bodies.kicks import Row
from ffpdask.dynamics.integrators.small_bodies.layout import SHARED_BLOCKS, A
from ffpdask.dynamics.integrators.small_bodies.scheme import KICK_TIMES, ORDER, QUADRATURE_ERROR

LONGEST = 0.72 / max(later - earlier for earlier, later in pairwise(KICK_TIMES))
"""No step is longer than this many radians past any body, or `kepler_drift` would not converge."""

RADIAL, FREE_FALL = 5.5, 6.0
"""The extra weights of a radial speed and of its gain, so that a head-on step stops short. A tide
makes such a gain, as well as the body's own pull."""

FALLING = 24.0
"""`RADIAL` toward the host, where a step goes half of the way."""

SURFACE = 12.0
"""Steps shorten by 1 + this × (contact / distance)², so that none passes through a body."""

GRAZING = 1.1
"""Within this many contact distances a body raises an alarm."""

PASSING = QUADRATURE_ERROR * factorial(ORDER)
ORBITING = QUADRATURE_ERROR * 2.3**ORDER
CIRCLING = QUADRATURE_ERROR * 2.6**ORDER
"""A step's error is these times a perturbation's energy and its radians to the `ORDER`: for a body
that passes, for the quadrupole of an orbit, and for the small body's own orbit. The last two
are of harmonics a little above the second, as measured errors have it."""

STRONG = 1.5e-3
"""A strong perturbation adds this times the squares of its impulse and of its radians."""

DISTANT = 2.5
"""From this many times the width of its orbit, a body is felt only by that orbit's quadrupole."""

SHRINKING = 1.25
"""The step that the error allows goes as the distance to about this power."""

NEGLIGIBLE = 0.01
"""An orbit need not be resolved if its quadrupole's energy is under this share of the tolerance."""

MOST_MISS, ROUND_OFF = 50.0, 1e-12
"""A step is taken back if it errs by this many tolerances, and by this share of the potential,"""

MOST_OVERSHOOT, MOST_RECEDING = 4.0, 0.9
"""or was this many times as long as its end allows, or made this share of its distance from a body.
It has then run into an encounter that could not be seen from its start."""

REVIEW_EVERY = 12.0
"""The host is chosen again after this many steps, and whenever the step changes."""


def _to_the_order(rate2: Pack) -> Pack:
    """A rate to the `ORDER`, from its square."""
    result = rate2
    for bit in f"{ORDER // 2:b}"[1:]:
        result = result * result * rate2 if bit == "1" else result * result
    return result


class Motion(NamedTuple):
    """The rates at which a small body moves past a point."""

    receding: Pack  # d ln r / dt
    rate2: Pack  # the square of its speed over its distance, or of a circular orbit's rate
    gain: Pack  # its acceleration toward the point over its distance, or 0 if that is away


def _motion(gm: Pack, x: Vector, v: Vector, inverse: Pack, falling: Pack) -> Motion:
    """``falling`` is minus the relative acceleration's product with ``x``."""
    square, speed2 = inverse * inverse, dot(v, v)
    receding = dot(x, v) * square
    gain = ((falling - speed2) * square + receding * receding).at_least(0.0)
    return Motion(receding, speed2.at_least(gm * inverse) * square, gain)


class Limits:
    """What limits a step, summed over the host and the large bodies."""

    def __init__(self, pack: Fields) -> None:
        builder, gm = pack.builder, pack.host_gm
        receding, rate2, gain = _motion(gm, pack.x, pack.v, pack.inverse, gm * pack.inverse)
        work = rough_power(dot(pack.pull, pack.pull) * dot(pack.x, pack.x), 0.5)
        error = (CIRCLING * work) * _to_the_order(rate2 + (RADIAL * receding) * receding)
        pace2 = rate2 + FALLING * (receding * receding + 0.5 * gain)
        self.error = Accumulator(builder, error)  # in a step of one year
        self.trend = Accumulator(builder, error * receding)
        self.pace2 = Accumulator(builder, pace2)
        self.alarm, self.receding = Accumulator(builder), Accumulator(builder)

    def add_body(self, pack: Fields, row: Row, i: Counter, acceleration: Vector) -> None:
        source, seen = row.sources[i], row.sightings[i]
        gm, x, inverse = spread_double(source.gm), seen.x, seen.inverse
        falling = dot(minus(acceleration, row.of_body(A, i)), x)
        receding, rate2, gain = _motion(gm, x, minus(seen.v, pack.v), inverse, falling)
        square, leads = inverse * inverse, equal(pack.leader, i.spread())
        distant = spread_double(source.extent2) * square < DISTANT**-2

        touch = (spread_double(source.radius) + pack.radius) * inverse
        slowing = leads.choose(0.0, 1.0) + (SURFACE * touch) * touch
        pace2 = (rate2 + (RADIAL * receding) * receding + FREE_FALL * gain) * (slowing * slowing)
        self.pace2.set(distant.choose(0.0, pace2).at_least(self.pace2.get()))
        self.receding.set(distant.choose(0.0, receding).at_least(self.receding.get()))
        nearness = (GRAZING * touch).at_least(spread_double(source.near) * inverse)
        self.alarm.set(nearness.at_least(self.alarm.get()))

        # The drift holds the pull of the host's heaviest body, but for its offset from the centre.
        gm = leads.choose((pack.host_gm - gm).at_most(gm), gm)
        passing = distant.choose(0.0, ((PASSING * gm) * inverse) * _to_the_order(rate2))
        quadrupole = (spread_double(source.moment) * inverse) * square
        felt = (quadrupole > NEGLIGIBLE * pack.tolerance) & (gm > 0.0)
        turning = ORBITING * _to_the_order(spread_double(source.rate2))
        self.error.add(passing + felt.choose(quadrupole, 0.0) * turning)
        self.trend.add(passing * receding)


def _judge(head: Fields, pack: Fields, limits: Limits, longest: Pack) -> None:
    """Decide whether the last step stands."""
    h, most = pack.h, MOST_MISS * pack.tolerance + ROUND_OFF * abs(pack.potential)
    stands = (abs(pack.error - pack.error_before) < most) & (h < MOST_OVERSHOOT * longest)
    stands &= h * limits.receding.get() < MOST_RECEDING
    pack.refused = (stands | (h < 8.0 * spread_double(head.least_step))).choose(0.0, 1.0)


def longest_step(pack: Fields, row: Row) -> Pack:
    """The step that geometry and the tolerance allow. It judges the last, and raises alarms."""
    limits, inverse = Limits(pack), pack.inverse
    kicked = [pull + frame for pull, frame in zip(pack.pull, row.of_host(A), strict=True)]
    acceleration = moved(kicked, -(pack.host_gm * inverse) * (inverse * inverse), pack.x)
    for i in loop(row.builder, 0, row.head.n):
        limits.add_body(pack, row, i, acceleration)
    error, pace2, over = limits.error.get(), limits.pace2.get(), 1.0 / pack.tolerance
    pack.alarm, longest = limits.alarm.get(), LONGEST * pace2.inverse_root()
    _judge(row.head, pack, limits, longest)
    weak = rough_power(error * over, -1 / ORDER)
    strong = rough_power((STRONG * dot(pack.pull, pack.pull)) * (pace2 * over), -1 / 4)
    here = weak.at_most(strong).at_most(longest)
    # As it is in the step's middle, so that the way in and the way out have the same steps.
    growth = ((0.5 * SHRINKING) * here * limits.trend.get() / error).at_most(0.3).at_least(-0.5)
    return (here / (1.0 - growth)).at_most(longest).at_most(pack.limit)


def choose_step(head: Fields, pack: Fields) -> None:
    """Plan the next step, and keep count of what the last one needed."""
    t, allowed, stepped = pack.t, pack.allowed, pack.h > 0.0
    pack.least = stepped.choose(allowed.at_most(pack.least), pack.least)
    pack.needed += pack.h / allowed
    wanted = (
        allowed.at_most(pack.ceiling)
        .at_most(spread_double(head.span))
        .at_least(spread_double(head.least_step))
    )
    level = power_of_two_below(wanted)
    countdown = equal(level, pack.level).choose(pack.review - 1.0, 0.0)
    pack.review, pack.level = stepped.choose(countdown, pack.review), level
    pack.t_next = t_next = ((floor(t / level) + 1.0) * level).at_most(spread_double(head.end))
    h = t_next - t
    block = (spread_double(head.span) + t) / h
    shared = equal(h, power_of_two_below(h)) & equal(block, floor(block)) & (block < SHARED_BLOCKS)
    pack.block, pack.h = shared.choose(block, 0.0), 0.0
    usual = (t < spread_double(head.end)) & (abs(pack.energy) < float("inf")) & (pack.review > 0.0)
    usual &= (allowed >= spread_double(head.least_step)) & (pack.alarm < 1.0)
    usual &= pack.sign * ((2.0 * pack.host_gm) * pack.inverse - dot(pack.v, pack.v)) >= 0.0
    pack.attention = usual.choose(pack.refused, 1.0)
