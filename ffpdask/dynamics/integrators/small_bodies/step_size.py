"""The length of each small body's next step: a power of two, which ends on a multiple of itself."""

from ffpdask.dynamics.compiler.simd import (
    Accumulator,
    Fields,
    Pack,
    Vector,
    dot,
    equal,
    floor,
    loop,
    minus,
    power_of_two_below,
    rough_power,
    spread_double,
)
from ffpdask.dynamics.integrators.small_bodies.kicks import Row
from ffpdask.dynamics.integrators.small_bodies.layout import SHARED_BLOCKS

LONGEST = 1.6
"""No step is longer than this many radians about any body. So none can pass an encounter by."""

RADIAL = 5.0
"""The extra weight of the square of the radial speed. A head-on step goes 0.65 of the way."""

FALLING = 5.0
"""A body gathers speed toward its host. This weighs its radial speed and acceleration again."""

SURFACE = 8.0
"""Steps shorten by 1 + this × (contact / distance)², so that none passes through a body."""

GRAZING = 1.1
"""Within this many contact distances a body raises an alarm."""

PASSING, ORBITING, CIRCLING, SECOND_ORDER = 1 / 2100, 64 / 1512000, 2e-4, 1e-3
"""The error of a step is these times a perturbation's energy and the sixth power of its radians:
for a body that passes, for a pair's quadrupole, and for the small body's own orbit. The last is of
the square of the kick, times the square of the radians."""

NEGLIGIBLE = 0.01
"""An orbit need not be resolved if its quadrupole's energy is under this share of the tolerance."""

REVIEW_EVERY = 8.0
"""The host is chosen again after this many steps, and whenever the step changes."""


def _rates(gm: Pack, x: Vector, v: Vector, inverse: Pack) -> tuple[Pack, Pack]:
    """The square of the rate at which a mass passes, and the same with the radial weighted."""
    square = inverse * inverse
    radial, rate2 = dot(x, v) * square, dot(v, v).at_least(gm * inverse) * square
    return rate2, rate2 + (RADIAL * radial) * radial


def _own_rate2(pack: Fields) -> Pack:
    x, v, inverse = pack.x, pack.v, pack.inverse
    radial2 = (dot(x, v) * inverse) * (dot(x, v) * inverse)
    falling = (pack.host_gm * inverse - dot(v, v) + radial2).at_least(0.0) + radial2
    return _rates(pack.host_gm, x, v, inverse)[1] + (FALLING * falling) * (inverse * inverse)


def longest_step(pack: Fields, row: Row) -> Pack:
    """The step that geometry and the tolerance allow. It also raises the alarm near a body."""
    builder, v, tolerance = row.builder, pack.v, pack.tolerance
    own = _own_rate2(pack)
    fastest, sixth, alarm = Accumulator(builder, own), Accumulator(builder), Accumulator(builder)
    for i in loop(builder, 0, row.head.n):
        source, seen = row.sources[i], row.sightings[i]
        gm, inverse = spread_double(source.gm), seen.inverse
        rate2, weighted = _rates(gm, seen.x, minus(seen.v, v), inverse)
        touch = (spread_double(source.radius) + pack.radius) * inverse
        slowing = 1.0 + (SURFACE * touch) * touch
        fastest.set((weighted * (slowing * slowing)).at_least(fastest.get()))
        alarm.set(
            (GRAZING * touch).at_least(spread_double(source.near) * inverse).at_least(alarm.get())
        )

        # The drift holds the pull of the host's heaviest body, but for its offset from the centre.
        gm = equal(pack.leader, i.spread()).choose((pack.host_gm - gm).at_most(gm), gm)
        sixth.add(((PASSING * gm) * inverse) * (rate2 * rate2 * rate2))
        quadrupole = (spread_double(source.moment) * inverse) * (inverse * inverse)
        felt = (quadrupole > NEGLIGIBLE * tolerance) & (gm > 0.0)
        sixth.add(felt.choose(quadrupole, 0.0) * (ORBITING * spread_double(source.rate6)))
    pull2 = dot(pack.pull, pack.pull)
    work = rough_power(pull2 * dot(pack.x, pack.x), 0.5)
    over = 1.0 / tolerance
    first = rough_power((sixth.get() + (CIRCLING * work) * (own * own * own)) * over, -1 / 6)
    second = rough_power((SECOND_ORDER * pull2) * (fastest.get() * over), -1 / 4)
    pack.alarm = alarm.get()
    return first.at_most(second).at_most(LONGEST * fastest.get().inverse_root())


def choose_step(head: Fields, pack: Fields, allowed: Pack) -> None:
    """Plan the next step, and keep count of what the last one needed."""
    t, stepped = pack.t, pack.h > 0.0
    pack.allowed = allowed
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
