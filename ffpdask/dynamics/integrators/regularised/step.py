"""One adaptive step in every lane: extrapolate the leapfrog, judge the error, raise the alarms."""

from functools import cache
from typing import Any

from ffpdask.dynamics.compiler.simd import Accumulator, Fields, Mask, Pack, dot, lane_function
from ffpdask.dynamics.integrators.excursions import NEAREST
from ffpdask.dynamics.integrators.regularised.event_flags import eccentricity, flag_pair
from ffpdask.dynamics.integrators.regularised.extrapolation import ERROR, RESULT, extrapolate, fill
from ffpdask.dynamics.integrators.regularised.layout import EVOLVING, HEAD, System, is_origin
from ffpdask.dynamics.integrators.regularised.leapfrog import across, separation, square

ROUND_OFF = 3e-14
"""No smaller error is aimed at: the estimate would be noise, and the step would shrink for ever."""

LEEWAY = 10.0
"""A step is taken again if its error is more than this many times the one aimed at."""

LEAST_GROWTH, MOST_GROWTH, CAUTION = 0.25, 1.5, 0.8


def inspect(system: System) -> tuple[Pack, Pack, Mask]:
    """At the step's end: Omega, the square of the error over that aimed at, and pairs' alarms."""
    head, builder = system.head, system.builder
    end, error = system.track(RESULT)[1], system.track(ERROR)[1]
    # Errors add up, so a long run tightens its tolerance as it spends its budget.
    spent = head.drift * head.over_budget
    tolerance = head.tolerance / (1.0 + spent * spent)
    omega, ratio, alarm = Accumulator(builder), Accumulator(builder), Accumulator(builder)
    for j in system.others():
        for i, k in system.partners(j):
            pair, gm = system.pairs[k], system.bodies[i].gm + system.bodies[j].gm
            x, v = separation(system, end, i, j, k), across(end, "v", i, j)
            inverse = square(pair, x).inverse_root()
            omega.add(pair.weight * inverse)
            alarm.set(flag_pair(pair, gm, dot(x, v), inverse).choose(1.0, alarm.get()))

            x_error, v_error = across(error, "shift", i, j), across(error, "v", i, j)
            depth = gm * inverse
            per_speed2 = 1.0 / (dot(v, v) + depth)
            relative = dot(x_error, x_error) * (inverse * inverse)
            relative += dot(v_error, v_error) * per_speed2
            # Deep in a well, a small relative error is a large one on the planet's energy scale.
            allowed = tolerance * (head.energy_scale / depth).at_most(1.0)
            noise = ROUND_OFF**2
            if not is_origin(i):  # a slow pair's velocities are differences of fast ones
                noise = (dot(end[j].v, end[j].v) * per_speed2).at_least(1.0) * noise
            term = (pair.weight > 0.0).choose(relative / (allowed * allowed).at_least(noise), 0.0)
            ratio.set((term < ratio.get()).choose(ratio.get(), term))
    return omega.get(), ratio.get() + 0.0 * omega.get(), alarm.get() > 0.0  # NaN stays NaN


def choose_step(head: Fields, ratio: Pack, accepted: Mask) -> None:
    """Scale the step by the sixteenth root of the error; NaN shrinks it."""
    for _ in range(5):
        ratio = ratio.sqrt()
    h = head.h
    fitting = h * (1.0 / ratio).at_least(LEAST_GROWTH).at_most(2.0)
    # On the way into an encounter each step must be shorter than the last. Expect half the trend.
    trend = (fitting / head.h_fitting).at_most(1.0).at_least(0.5).sqrt()
    head.h_fitting = accepted.choose(fitting, head.h_fitting)
    head.h = (fitting * accepted.choose(trend, CAUTION)).at_most(MOST_GROWTH * h)


def move(system: System, accepted: Mask) -> Mask:
    """Take the step where it is accepted. Returns where a body has passed a mark going out."""
    end, crossed = system.track(RESULT)[1], Accumulator(system.builder)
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
        inner, outer = ((now > limit) & (limit >= was) for limit in (NEAREST**2 * far, far))
        crossed.set((inner | outer).choose(1.0, crossed.get()))
    system.head.crossed = crossed.get()
    return crossed.get() > 0.0


def step(system: System) -> Mask:
    """Try one step in every lane, and flag those that need attention."""
    head = system.head
    fill(system)
    elapsed, w = extrapolate(system)
    omega, ratio, alarm = inspect(system)
    accepted = ratio < LEEWAY**2
    alarm |= move(system, accepted)
    for name in EVOLVING:
        setattr(head, f"{name}_before", getattr(head, name))
    head.t += accepted.choose(elapsed, 0.0)
    choose_step(head, ratio, accepted)
    head.steps += accepted.choose(1.0, 0.0)
    head.drift += accepted.choose(w - omega, 0.0)
    head.e_peak = accepted.choose(eccentricity(system), 0.0).at_least(head.e_peak)
    alarm |= (head.t >= head.wake_at) | (head.steps >= head.next_check)
    return (accepted & alarm) | (head.h < head.least_h)


@cache
def stepper(n: int | None) -> Any:
    """The compiled `step` for ``n`` bodies, or for any number: it takes a head, and gives flags."""
    return lane_function(f"step_{n or 'any'}", lambda head: step(System(head, n)).bits(), HEAD)
