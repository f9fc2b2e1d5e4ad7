"""Looking inside a step, by taking it again at shorter lengths in a spare block of lanes.

A probe never changes a run. That is what makes its events exact and its path independent of them.
"""

import math
from typing import NamedTuple

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, call, compiled
from ffpdask.dynamics.compiler.processor import LANES
from ffpdask.dynamics.integrators.lanes import LaneGroup
from ffpdask.dynamics.integrators.regularised.loading import load_masses, load_state, read_state
from ffpdask.dynamics.mechanics.vectors import dot, norm
from ffpdask.dynamics.state.quantities import relative


class SearchSpace(NamedTuple):
    """The scratch space for probes."""

    probes: LaneGroup
    step: np.ndarray  # a saved state: the start of the step being looked into
    found: np.ndarray  # a saved state: the state that a probe found


class Event(NamedTuple):
    """The moment at which the clock, a pair's distance or its x·v passes a level.

    x·v must rise through it for `CLOSEST`, and fall for `FARTHEST`.
    """

    kind: int
    first: int
    second: int
    level: float


CLOCK, DISTANCE, CLOSEST, FARTHEST = 0, 1, 2, 3


@compiled
def read_last_step(run: Record, block: LaneGroup, lane: int, search: SearchSpace) -> None:
    """Make a lane's last step the one that is looked into."""
    read_state(run.n, block, lane, True, search.step)
    search.step[0].t, search.step[0].h = block.head.t_before[lane], block.head.h_before[lane]


@compiled
def _excess(state: np.ndarray, event: Event) -> float:
    if event.kind == CLOCK:
        return state[0].t - event.level
    x, v = relative(state, event.first, event.second)
    return (norm(x) if event.kind == DISTANCE else dot(x, v)) - event.level


@compiled
def _is_between(event: Event, before: float, after: float) -> bool:
    if (event.kind == CLOSEST and before > after) or (event.kind == FARTHEST and before < after):
        return False
    return before * after <= 0.0


@compiled
def locate(
    run: Record,
    bodies: np.ndarray,
    search: SearchSpace,
    step: np.ndarray,
    event: Event,
    rounds: int,
) -> float:
    """Find the first ``event`` in a step: fill ``search.found``, and return the length up to it.

    Each round divides the bracket among the lanes, and interpolation then squares the precision.
    The first lane of the probes is left holding the shortened step.
    """
    probes, head, found = search.probes, search.probes.head, search.found
    for lane in range(LANES):
        load_masses(run, bodies, probes, lane)
        head.tolerance[lane], head.energy_scale[lane] = math.inf, math.inf
    low, high = 0.0, step[0].h
    at_low = at_high = _excess(step, event)
    for done in range(rounds + 1):
        width = (high - low) / LANES
        if done == rounds:
            crossed = _is_between(event, at_low, at_high) and at_low != at_high
            low, width = low + (high - low) * at_low / (at_low - at_high) if crossed else high, 0.0
        for lane in range(LANES):
            load_state(run.n, step, probes, lane)
            head.t[lane], head.h[lane], head.drift[lane] = step[0].t, low + (lane + 1) * width, 0.0
        call(probes.stepper, head)
        for lane in range(LANES):
            read_state(run.n, probes, lane, False, found)
            found[0].t = head.t[lane]
            high, at_high = head.h_before[lane], _excess(found, event)
            if _is_between(event, at_low, at_high) or lane == LANES - 1 or done == rounds:
                break
            low, at_low = high, at_high
    return high


@compiled
def closest_in(
    run: Record, bodies: np.ndarray, search: SearchSpace, step: np.ndarray, first: int, second: int
) -> tuple[float, float]:
    """A pair's true least distance within a step, and the length of step up to it."""
    length = locate(run, bodies, search, step, Event(CLOSEST, first, second, 0.0), 4)
    return norm(relative(search.found, first, second)[0]), length


@compiled
def shorten_step(
    run: Record, bodies: np.ndarray, block: LaneGroup, lane: int, search: SearchSpace, event: Event
) -> None:
    """Replace a lane's last step by the part of it before an event."""
    search.step[0].h = locate(run, bodies, search, search.step, event, 9)
    read_state(run.n, search.probes, 0, False, bodies)
    run.t = search.found[0].t
    run.drift = block.head.drift_before[lane] + search.probes.head.drift[0]
    for k in range(len(block.pairs)):
        block.pairs[k].closest[lane] = search.probes.pairs[k].closest[0]
        block.pairs[k].turned[lane] = search.probes.pairs[k].turned[0]
