"""One adaptive step in every lane: extrapolate the leapfrog, judge the error, raise the alarms."""

from functools import cache, reduce
from operator import or_
from typing import Any

from ffpdask.dynamics.compiler.simd import Accumulator, Mask, Pack, dot, lane_function
from ffpdask.dynamics.integrators.excursions import ATTEMPTS
from ffpdask.dynamics.integrators.regularised import step_control
from ffpdask.dynamics.integrators.regularised.event_flags import (
    flag_pair,
    keep_turn,
    note_eccentricity,
)
from ffpdask.dynamics.integrators.regularised.extrapolation import RESULT, extrapolate
from ffpdask.dynamics.integrators.regularised.layout import EVOLVING, HEAD, System
from ffpdask.dynamics.integrators.regularised.leapfrog import Leapfrog, across, separation, square
from ffpdask.dynamics.integrators.regularised.schedule import take_substeps
from ffpdask.dynamics.integrators.regularised.triangle import Triangle


def inspect(system: System, elapsed: Pack, w: Pack) -> tuple[Pack, Pack, Pack, Mask, Mask]:
    """At the step's end: Omega, the worst `error_ratio`, and the pairs' `pace` and flags."""
    end, aim, over_omega = system.column(RESULT)[1], step_control.aim(system.head), 1.0 / w
    omega, ratio, pace, alarm, turn = (Accumulator(system.builder) for _ in range(5))
    for j in system.others():
        for i, k in system.partners(j):
            pair, gm = system.pairs[k], system.bodies[i].gm + system.bodies[j].gm
            x, v = separation(system, end, i, j, k), across(end, "v", i, j)
            r2, real = square(pair, x), pair.weight > 0.0
            inverse = r2.inverse_root()
            depth = gm * inverse
            motion = step_control.Motion(r2, inverse, dot(x, v), depth, dot(v, v) + depth)
            omega.add(pair.weight * inverse)
            error = real.choose(step_control.error_ratio(system, i, j, motion, aim), 0.0)
            ratio.set((error < ratio.get()).choose(ratio.get(), error))
            share = pair.weight * inverse * over_omega
            pace.add(real.choose(step_control.pace(motion, share), 0.0))
            alarmed, turned = flag_pair(pair, gm, motion, elapsed)
            alarm.set(alarmed.choose(1.0, alarm.get()))
            turn.set(turned.choose(1.0, turn.get()))
    worst = ratio.get() + 0.0 * omega.get()  # NaN stays NaN
    return omega.get(), worst, pace.get(), alarm.get() > 0.0, turn.get() > 0.0


def move(system: System, accepted: Mask) -> Mask:
    """Take the step where it is accepted. Returns where a body has passed a mark going out."""
    end, crossed = system.column(RESULT)[1], Accumulator(system.builder)
    for j in system.others():
        body = system.bodies[j]
        x, x_low, v = body.x, body.x_low, body.v
        body.x_before, body.x_low_before, body.v_before = x, x_low, v
        change = [low + shift for low, shift in zip(x_low, end[j].shift, strict=True)]
        new = [old + part for old, part in zip(x, change, strict=True)]
        low = [part - (now - old) for part, now, old in zip(change, new, x, strict=True)]
        for name, after, before in (("x", new, x), ("x_low", low, x_low), ("v", end[j].v, v)):
            setattr(body, name, list(map(accepted.choose, after, before)))
        was, now, far = dot(x, x), dot(new, new), body.far * body.far
        passed = [(now > share**2 * far) & (share**2 * far >= was) for share in ATTEMPTS]
        crossed.set(reduce(or_, passed).choose(1.0, crossed.get()))
    system.head.crossed = crossed.get()
    return crossed.get() > 0.0


def step(system: System) -> Mask:
    """Try one step in every lane, and flag those that need attention."""
    head = system.head
    leapfrog = (Triangle if system.n == 3 else Leapfrog)(system)
    take_substeps(leapfrog)
    elapsed, w = extrapolate(leapfrog)
    omega, ratio, pace, alarm, turned = inspect(system, elapsed, w)
    accepted = step_control.is_accepted(ratio)
    for name in EVOLVING:
        setattr(head, f"{name}_before", getattr(head, name))
    step_control.choose_step(head, ratio, omega / pace.sqrt().sqrt(), accepted)
    alarm |= move(system, accepted)
    head.t += accepted.choose(elapsed, 0.0)
    head.steps += accepted.choose(1.0, 0.0)
    head.drift += accepted.choose(w - omega, 0.0)
    note_eccentricity(system, accepted)
    alarm |= (head.t >= head.wake_at) | (head.steps >= head.next_check)
    # A flagged step may yet be cut short or taken back, so its turn is left to the events.
    keep_turn(system, accepted & turned & ~alarm)
    return (accepted & alarm) | (head.h < head.least_h)


@cache
def stepper(n: int | None) -> Any:
    """The compiled `step` for ``n`` bodies, or for any number: it takes a head, and gives flags."""
    return lane_function(f"step_{n or 'any'}", lambda head: step(System(head, n)).bits(), HEAD)
