"""Looking inside a step, by taking it again at shorter lengths in a spare block of lanes.

A probe never changes a run. That is what makes its events exact and its path independent of them.
"""

import math
from typing import NamedTuple

from ffpdask.dynamics.compiling import Record, call, compiled
from ffpdask.dynamics.fast.chain import between, copy_chain, load_state, load_system, read_state
from ffpdask.dynamics.processor import LANES
from ffpdask.dynamics.vectors import dot, norm


class Workshop(NamedTuple):
    """The compiled step and the scratch space that goes with it."""

    stepper: int
    probes: Record  # a block
    step: Record  # a chain: the step being looked into
    found: Record  # a chain: the state that a probe found


class Event(NamedTuple):
    """The moment at which the clock, a pair's distance or its x·v passes a level."""

    kind: int
    first_body: int
    second_body: int
    level: float


CLOCK, DISTANCE, APPROACH = 0, 1, 2


@compiled
def _excess(chain: Record, event: Event) -> float:
    if event.kind == CLOCK:
        return chain.t - event.level
    x, v = between(chain, event.first_body, event.second_body)
    return (norm(x) if event.kind == DISTANCE else dot(x, v)) - event.level


@compiled
def locate(run: Record, shop: Workshop, step: Record, event: Event, rounds: int) -> float:
    """Find the first ``event`` in a step: fill ``shop.found``, and return the length up to it.

    Each round divides the bracket among the lanes, and interpolation then squares the precision.
    The first lane of the probes is left holding the shortened step.
    """
    probes, found = shop.probes, shop.found
    copy_chain(step, found)
    for lane in range(LANES):
        load_system(run, step, probes, lane)
        probes.tolerance[lane], probes.energy_scale[lane] = math.inf, math.inf
        probes.invariant_drift[lane] = 0.0
    low, high = 0.0, step.h
    at_low = at_high = _excess(step, event)
    for _ in range(rounds):
        width = (high - low) / LANES
        for lane in range(LANES):
            load_state(step, probes, lane)
            probes.h[lane] = low + (lane + 1) * width
        call(shop.stepper, probes)
        for lane in range(LANES):
            read_state(probes, lane, found)
            high, at_high = probes.h_before[lane], _excess(found, event)
            if at_low * at_high <= 0.0 or lane == LANES - 1:
                break
            low, at_low = high, at_high
    length = high
    if at_low * at_high <= 0.0 and at_low != at_high:
        length = low + (high - low) * at_low / (at_low - at_high)
    load_state(step, probes, 0)
    probes.h[0] = length
    call(shop.stepper, probes)
    read_state(probes, 0, found)
    return length


@compiled
def closest_in(
    run: Record, shop: Workshop, step: Record, first: int, second: int
) -> tuple[float, float]:
    """A pair's true least distance within a step, and the length of step up to it."""
    length = locate(run, shop, step, Event(APPROACH, first, second, 0.0), 4)
    return norm(between(shop.found, first, second)[0]), length
