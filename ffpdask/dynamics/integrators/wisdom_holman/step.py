"""The map's step, in every lane: a kick, and then each orbit's Kepler motion.

A quiet system has a fixed step, and the map is then symplectic. Otherwise the step follows the
system's shortest timescale.

The map follows the true system in coordinates that differ from the true ones by a term in the
square of the step (the symplectic corrector of Wisdom, Holman & Touma 1996). Making each kick late
by a sixth of the change in the step changes that term as it must, at no cost. So each step is
chosen one kick ahead.

A lane rests just before a kick, between the steps ``behind`` and ``ahead``.
"""

from functools import cache
from typing import Any

from ffpdask.dynamics.compiler.simd import (
    Accumulator,
    Fields,
    Mask,
    Pack,
    dot,
    lane_function,
    minus,
    moved,
    until,
)
from ffpdask.dynamics.integrators import kepler_drift
from ffpdask.dynamics.integrators.wisdom_holman import (
    approaches,
    coordinates,
    kicks,
    paper_pair,
    rates,
)
from ffpdask.dynamics.integrators.wisdom_holman.layout import HEAD, Lanes

FIRST = 0.7
"""The first step is this share of the timescale, since it cannot look ahead."""

MOST_GROWTH = 1.8

_NUDGE = 1e-6
"""Jerks are differences over this share of the timescale."""


def lateness(behind: Pack, ahead: Pack) -> Pack:
    return (ahead - behind) * (1.0 / 6.0)


def unkicked(head: Fields) -> Pack:
    """The time up to now that no kick has covered."""
    return head.owed + lateness(head.behind, head.ahead)


def corrector(head: Fields) -> Pack:
    """The time squared by which the pulls part the map's positions from the true ones."""
    reach = 0.5 * head.behind + lateness(head.behind, head.ahead)
    return 0.5 * (reach * reach) - (head.behind * head.behind) * (1.0 / 24.0)


def prepare(lanes: Lanes) -> None:
    """Find the pulls and the rates, and choose the step after next."""
    head = lanes.head
    varying, late = ~(head.fixed > 0.0), lateness(head.behind, head.ahead)
    farness = Accumulator(lanes.builder, -1.0)
    for body in lanes.orbits():
        square = dot(body.x, body.x)
        body.inverse = inverse = square.inverse_root()
        body.r = r = square * inverse
        farness.set((r - body.far).at_least(farness.get()))
    head.farness = farness.get()
    orbits, passes = rates.find_rates(lanes, varying.choose(1.5 * head.ahead - late, 0.0))
    orbits += kicks.find_pulls(lanes) * rates.STRAINED**-4
    head.rate = (orbits + passes * rates.EVEN**-4) * head.sharpness
    head.varying_rate, head.next = (orbits + passes) * head.sharpness, head.ahead
    with lanes.if_any(varying):
        step = head.varying_rate.sqrt().inverse_root().at_most(MOST_GROWTH * head.ahead)
        head.next = varying.choose(step, head.ahead)
    head.drift_ahead = head.ahead + (lateness(head.ahead, head.next) - late)
    approaches.look(lanes, unkicked(head))


def take_step(lanes: Lanes) -> None:
    head = lanes.head
    span, drift = head.owed + 0.5 * head.ahead, head.drift_ahead
    worst = Accumulator(lanes.builder)
    for body in lanes.orbits():
        pull = body.pull
        body.v = v = moved(body.v, span, pull)
        kepler_drift.guess(body, body.x, v, drift)
        power = dot(pull, v)
        worst.set(abs((power - body.power) * body.over_binding).at_least(worst.get()))
        body.power = power
    for stage in (kepler_drift.improve, kepler_drift.solve):
        for body in lanes.orbits():
            stage(body, drift)
    for body in lanes.orbits():
        kepler_drift.move(body, body)
    work = lateness(head.behind, head.ahead) * worst.get()  # that of the change in the corrector
    head.error2 += work * work
    head.peak_rate = head.rate.at_least(head.peak_rate)
    head.behind, head.ahead, head.owed = head.ahead, head.next, 0.5 * head.ahead
    head.t += drift
    head.steps += 1.0
    head.turns += 1.0


def report(lanes: Lanes, starting: Mask) -> None:
    """Leave the true state in ``position`` and ``velocity``, and give new lanes a first step."""
    head = lanes.head
    tau, owed = head.varying_rate.sqrt().inverse_root(), unkicked(head)
    for body in lanes.orbits():
        body.true_v, body.displaced = moved(body.v, owed, body.pull), body.x
    kicks.find_pulls_displaced(lanes)
    for body in lanes.orbits():
        body.plain_pull, body.displaced = body.pull, moved(body.x, _NUDGE * tau, body.true_v)
    kicks.find_pulls_displaced(lanes)
    first = (head.fixed > 0.0).choose(head.fixed, FIRST * tau)
    back, forth, per_time = corrector(head), (first * first) * (1.0 / 12.0), (1.0 / _NUDGE) / tau
    worst = Accumulator(lanes.builder)
    for body in lanes.orbits():
        x, v, pull = body.x, body.true_v, body.plain_pull
        jerk = [per_time * part for part in minus(body.pull, pull)]
        body.true_x, body.true_v = moved(x, back, pull), moved(v, -back, jerk)
        body.x = list(map(starting.choose, moved(x, -forth, pull), x))
        body.v = list(map(starting.choose, moved(v, forth, jerk), body.v))
        body.power = starting.choose(dot(pull, v), body.power)
        work = forth * (dot(jerk, v) * body.over_binding)
        worst.set((work * work).at_least(worst.get()))
    coordinates.locate(lanes, position="true_x", velocity="true_v")
    fresh = {"behind": first, "ahead": first, "error2": head.error2 + worst.get()}
    for name, value in fresh.items():
        setattr(head, name, starting.choose(value, getattr(head, name)))


def alarms(lanes: Lanes) -> Mask:
    head = lanes.head
    event = paper_pair.look(lanes, unkicked(head), corrector(head)) | (head.touching > 0.0)
    event |= (head.reopened > 0.0) | (head.strain > head.most_strain) | (head.rate > head.most_rate)
    sound = (head.rate < float("inf")) & (head.rate > 0.0)
    due = (head.steps >= head.next_check) | ~(sound & (head.t + head.drift_ahead < head.wake_at))
    return due | ((head.farness > 0.0) | event) & (head.steps >= head.heard)


def advance(head: Fields) -> Any:
    """Step until an alarm goes off or the rounds are over. Returns the lanes' flags as bits."""
    lanes = Lanes(head)
    head.turns = 0.0
    with until(head.builder) as leave_if:
        prepare(lanes)
        alarm, new = alarms(lanes), ~(head.ahead > 0.0)
        over = head.turns >= head.rounds.spread()
        leave_if(lanes.any(alarm | new | over))
        paper_pair.remember(lanes)
        take_step(lanes)
    report(lanes, new & ~alarm)
    return head.builder.and_(alarm.bits(), head.busy.value)


@cache
def stepper() -> Any:
    """The compiled `advance`, for any number of bodies."""
    return lane_function("map", advance, HEAD)
