"""The map of Wisdom & Holman (1991), in every lane.

Positions are heliocentric and velocities barycentric, split as by Hernandez & Dehnen (2017), so
that a lone planet is followed exactly and no order among the planets is assumed.

Each lane has its own step, which shrinks smoothly through an encounter or a pericentre, so nothing
ever switches. Two things keep a varying step from costing accuracy.

- The map follows the true system in coordinates that differ from the true ones by a term in the
  square of the step (the symplectic corrector of Wisdom, Holman & Touma 1996). Each kick adds the
  change in that term, for which it needs only the jerks.
- The steps before and after a kick obey dt dt' = tau², where tau is a timescale of the state there.
  That rule reads the same backwards in time (Huang & Leimkuhler 1997), so errors do not drift.

A lane rests just before a kick. Its true state is what a next step of zero would make of it.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

from ffpdask.dynamics.compiler.simd import (
    Accumulator,
    Fields,
    Index,
    Pack,
    Vector,
    VectorAccumulator,
    dot,
    each,
    lane_function,
    lesser,
    minus,
    moved,
    record,
    total,
    until,
)
from ffpdask.dynamics.forces import gravity
from ffpdask.dynamics.integrators.wisdom_holman import kepler_drift

ECCENTRIC = 2.0
"""An orbit's squared rate is GM/r³ times 1 + this e². A term in the speed would be less smooth."""

DAMPING = 0.8
"""The rule lets long and short steps alternate, and infall feeds that. This share is damped."""

LONGEST = 1.6
"""The longest step, in units of tau."""

HEAD = record(
    "t steps behind ahead tau2 wobble wobble_before"
    " over_orbit over_passage over_fall over_depth"  # the rates' weights
    " wake_at next_check heard"  # alarms; heard: near pairs are dealt with up to this step
    " last_step turns",  # the length of a step that lands on t_max, else inf; the steps of a call
    counters="n n_massive bodies busy rounds",
)
# With share = m / M, a planet's Kepler orbit has gm / (1 + share) and lasts dt (1 + share).
LANE_BODY = record(
    f"gm share kepler_gm soft near cube error2 {kepler_drift.SCRATCH}",
    "x v pull jerk true_x true_v",
)


class PlanetLanes:
    """The lanes that the map works on. Of slot 0, the star, it uses ``gm`` and ``near``."""

    def __init__(self, head: Fields) -> None:
        self.head, self.builder = head, head.builder
        self.n, self.n_massive = head.n, head.n_massive
        self.bodies = Fields.at(head.bodies, LANE_BODY)
        self.gm = self.bodies[0].gm
        self.over_gm = 1.0 / self.gm

    def planets(self) -> Iterator[Fields]:
        return (self.bodies[j] for j in each(1, self.n))

    def partners(self, j: Index) -> Iterator[Fields]:
        """The earlier planets that ``j`` interacts with."""
        return (self.bodies[i] for i in each(1, lesser(j, self.n_massive)))


def attract(system: PlanetLanes, rates: Accumulator, nearness: Accumulator) -> None:
    """Find the planets' pulls on each other, and their jerks.

    Each pair also adds the fourth power of its rate, and gives its ``near`` over its distance.
    """
    head, builder = system.head, system.builder
    for j in each(1, system.n):
        body, pull, jerk = system.bodies[j], VectorAccumulator(builder), VectorAccumulator(builder)
        for other in system.partners(j):
            x, v = minus(other.x, body.x), minus(other.v, body.v)
            square = total([body.soft * other.soft, *(part * part for part in x)])
            inverse = square.inverse_root()
            inverse2 = inverse * inverse
            stretch, depth = dot(x, v) * inverse2, (body.gm + other.gm) * inverse
            speed2 = dot(v, v) - (head.behind * depth) * stretch  # as after half the kick
            rate = speed2 * head.over_passage + depth * (head.over_fall + depth * head.over_depth)
            rate = rate * inverse2
            rates.add(rate * rate)
            nearness.set(((other.near + body.near) * inverse).at_least(nearness.get()))
            cube = inverse2 * inverse
            gravity.add_pull_and_jerk(body, other, x, v, stretch, cube, pull, jerk)
        body.pull, body.jerk = pull.get(), jerk.get()


def star_terms(
    system: PlanetLanes, rates: Accumulator, nearness: Accumulator
) -> tuple[Vector, Vector]:
    """Add the orbits' rates. Returns the velocity of the star's recoil, and its acceleration."""
    head, builder = system.head, system.builder
    momentum, force = VectorAccumulator(builder), VectorAccumulator(builder)
    half, over_gm2 = 0.5 * head.behind, system.over_gm * system.over_gm
    for body in system.planets():
        x, v = body.x, moved(body.v, half, body.pull)
        square, radial, speed2 = dot(x, x), dot(x, v), dot(v, v)
        body.inverse = inverse = square.inverse_root()
        inverse2, depth = inverse * inverse, system.gm * inverse
        beta = depth + depth - speed2
        roundness = beta.at_least(0.0) * (square * speed2 - radial * radial) * over_gm2  # 1 - e²
        rate = depth * (1.0 + ECCENTRIC - ECCENTRIC * roundness) - 2.0 * beta.at_most(0.0)
        rate = rate * (inverse2 * head.over_orbit)
        rates.add(rate * rate)
        nearness.set(((system.bodies[0].near + body.near) * inverse).at_least(nearness.get()))
        body.cube = cube = inverse2 * inverse
        momentum.add(body.gm, body.v)
        force.add(body.gm * cube, x)
    return [system.over_gm * part for part in momentum.get()], [-part for part in force.get()]


def kicked(
    system: PlanetLanes, body: Fields, ahead: Pack, recoil: Vector, reaction: Vector
) -> tuple[Vector, Vector, Vector]:
    """A body's x and v once kicked for a next step ``ahead``, and the corrector's share of v."""
    behind, x, pull = system.head.behind, body.x, body.pull
    span = 0.5 * (ahead + behind)
    change = span * (ahead - behind) * (1.0 / 6.0)
    # A planet's own part of the recoil belongs to its Kepler orbit.
    recoil, reaction = moved(recoil, -body.share, body.v), moved(reaction, body.gm * body.cube, x)
    tide = moved(recoil, (-3.0 * dot(x, recoil)) * (body.inverse * body.inverse), x)
    correction = [change * part for part in moved(body.jerk, system.gm * body.cube, tide)]
    v = [old + (extra + span * a) for old, extra, a in zip(body.v, correction, pull, strict=True)]
    return moved(x, change, minus(reaction, pull)), v, correction


def take_step(system: PlanetLanes, dt: Pack, recoil: Vector, reaction: Vector) -> None:
    """The kick, then the Kepler orbits, with the star's recoil for half the step either side."""
    builder, jump = system.builder, (0.5 * dt) * system.over_gm
    before, after = VectorAccumulator(builder), VectorAccumulator(builder)
    for body in system.planets():
        body.x, v, correction = kicked(system, body, dt, recoil, reaction)
        body.v, work = v, dot(correction, v)
        body.error2 += work * work
        before.add(body.gm, v)
    for body in system.planets():
        body.x = moved(body.x, jump, moved(before.get(), -body.gm, body.v))
        kepler_drift.guess(body, body.kepler_gm, dt + dt * body.share)
    for body in system.planets():
        kepler_drift.improve(body)
    for body in system.planets():
        kepler_drift.finish(body, body.kepler_gm)
        after.add(body.gm, body.v)
    for body in system.planets():
        body.x = moved(body.x, jump, moved(after.get(), -body.gm, body.v))


def next_step(head: Fields, tau2: Pack) -> tuple[Pack, Pack, Pack]:
    """The step ahead, and the last two steps' logarithmic departures from tau."""
    behind, tau = head.behind, tau2.sqrt()
    started, square = behind > 0.0, behind * behind
    actual, smooth = square * square, tau2 * head.tau2
    wobble = started.choose(0.5 * (actual - smooth) / (actual + smooth), 0.0)
    # A second difference, which smooth changes of tau hardly reach.
    excess = (0.25 * DAMPING) * (wobble - 2.0 * head.wobble + head.wobble_before)
    ahead = started.choose(((tau2 / behind) * (1.0 + excess)).at_most(LONGEST * tau), tau)
    return ahead + 0.0 * tau, wobble - excess, head.wobble + excess  # NaN stays NaN


def advance(head: Fields) -> Any:
    """Step until an alarm goes off or the rounds are over. Returns the lanes' flags as bits."""
    system, builder = PlanetLanes(head), head.builder
    head.turns = 0.0
    with until(builder) as leave_if:
        rates, nearness = Accumulator(builder), Accumulator(builder)
        attract(system, rates, nearness)
        recoil, reaction = star_terms(system, rates, nearness)
        tau2 = rates.get().inverse_root()
        head.ahead, wobble, wobble_before = next_step(head, tau2)
        dt = (head.last_step < head.ahead).choose(head.last_step, head.ahead)
        alarm = ((nearness.get() > 1.0) & (head.steps > head.heard)) | (
            head.steps >= head.next_check
        )
        alarm |= ~((head.t + dt < head.wake_at) & (head.ahead > 0.0))
        flags = builder.and_(alarm.bits(), head.busy.value)
        over = (head.turns >= head.rounds.spread()).bits()
        leave_if(builder.icmp_unsigned("!=", builder.or_(flags, over), flags.type(0)))
        take_step(system, dt, recoil, reaction)
        head.tau2, head.wobble, head.wobble_before, head.behind = tau2, wobble, wobble_before, dt
        head.t += dt
        head.steps += 1.0
        head.turns += 1.0
    for body in system.planets():
        body.true_x, body.true_v, _ = kicked(system, body, dt.constant(0.0), recoil, reaction)
    return flags


@cache
def stepper() -> Any:
    """The compiled `advance`, for any number of bodies."""
    return lane_function("map", advance, HEAD)
