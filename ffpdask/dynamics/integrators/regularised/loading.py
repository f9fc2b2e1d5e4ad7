"""Putting a run into a lane with its alarms set, and taking it out again.

The alarms follow from the record alone, so a run that is paused and put back behaves as if it had
never left.
"""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.integrators.lanes import REMOTE, LaneGroup, from_lane, to_lane
from ffpdask.dynamics.mechanics.vectors import ZERO, get, norm, put
from ffpdask.dynamics.state.quantities import (
    awaits_first_encounter,
    contact_distance,
    planet_gm,
    relative,
    unstable_distance,
    watches_contacts,
)

TOLERANCE = 3e-11
"""The relative error aimed at in a step, as estimated for order 12. The step has order 16."""

INTERPOLATED = 0.01
"""The factor on the tolerance where small bodies follow a path interpolated between the steps."""

BUDGET = 3e-9
"""The error on a planet's scale at which a run halves its tolerance. Beyond, it falls faster."""

LONG_RUN, MOST_BUDGETS = 1e4, 10.0
"""A longer run has one such budget for every this many steps, up to this many budgets."""

SAFE_ENERGY = 2e-8
"""It loses the extra ones as its `energy_error` passes this, since that has the stricter cut."""

LOOSEST = 1e-3
"""The errors arise on the tight orbits, so none is held against one looser than this share."""

GRAZING = 1.2
"""A pass estimated within this factor of contact is searched for a collision."""


@compiled
def pair_at(block: LaneGroup, i: int, j: int) -> Record:
    return block.pairs[max(i, j) * block.head.n_massive + min(i, j)]


@compiled
def load_masses(run: Record, bodies: np.ndarray, block: LaneGroup, lane: int) -> None:
    """A pair's weight in Omega goes as the sum of its masses, so test particles have one too."""
    for j in range(block.head.n):
        block.bodies[j].gm[lane] = bodies[j].gm if j < run.n else 0.0
        for i in range(min(j, block.head.n_massive)):
            real = j < run.n and i < run.n_massive
            pair = pair_at(block, i, j)
            pair.weight[lane] = bodies[i].gm + bodies[j].gm if real else 0.0
            pair.soft[lane] = 0.0 if real else REMOTE * REMOTE


@compiled
def load_state(n: int, state: np.ndarray, block: LaneGroup, lane: int) -> None:
    """From a record's bodies, or from a saved state."""
    for j in range(1, block.head.n):
        body = block.bodies[j]
        to_lane(body.x, lane, get(state[j].x) if j < n else ZERO)
        to_lane(body.x_low, lane, get(state[j].x_low) if j < n else ZERO)
        to_lane(body.v, lane, get(state[j].v) if j < n else ZERO)


@compiled
def read_state(n: int, block: LaneGroup, lane: int, before: bool, state: np.ndarray) -> None:
    """Into bodies or a saved state, from the end of the last step or from ``before`` it."""
    for j in range(1, n):
        body = block.bodies[j]
        put(state[j].x, from_lane(body.x_before if before else body.x, lane))
        put(state[j].x_low, from_lane(body.x_low_before if before else body.x_low, lane))
        put(state[j].v, from_lane(body.v_before if before else body.v, lane))


@compiled
def _first_step(run: Record, bodies: np.ndarray) -> float:
    """A short step, which the controller soon lengthens."""
    shortest, omega = math.inf, 0.0
    for j in range(run.n):
        for i in range(min(j, run.n_massive)):
            x, v = relative(bodies, i, j)
            depth = (bodies[i].gm + bodies[j].gm) / norm(x)
            shortest, omega = min(shortest, norm(x) / (norm(v) + math.sqrt(depth))), omega + depth
    h = 0.2 * shortest * omega
    return h if h > 0.0 else 1e-300


@compiled
def drift_error(run: Record) -> float:
    """This method's part of ``planet_error``."""
    return abs(run.drift) / max(run.loosest, LOOSEST * run.tightest)


@compiled
def _budget(run: Record) -> float:
    """The drift in W that halves the tolerance. It changes only when the rules are applied."""
    extra = min(max(run.next_check / LONG_RUN, 1.0), MOST_BUDGETS) - 1.0
    if extra > 0.0:
        risk = (run.calm_energy - run.energy) * run.accuracy / (SAFE_ENERGY * run.energy_scale)
        extra /= 1.0 + risk**4
    return (1.0 + extra) * BUDGET * max(run.loosest, 0.1 * run.tightest) / run.accuracy


@compiled
def load(run: Record, bodies: np.ndarray, block: LaneGroup, lane: int) -> None:
    """Put in everything but the alarms for the paper's pair."""
    head = block.head
    if run.h == 0.0:
        run.h, run.h_fitting = _first_step(run, bodies), 0.0
    load_masses(run, bodies, block, lane)
    load_state(run.n, bodies, block, lane)
    head.t[lane], head.h[lane], head.h_fitting[lane] = run.t, run.h, run.h_fitting
    head.steps[lane], head.drift[lane], head.e_peak[lane] = run.steps, run.drift, run.e_peak
    head.kept[lane] = 0.0
    head.tolerance[lane] = TOLERANCE * (INTERPOLATED if run.own_steps else 1.0) / run.accuracy
    head.over_budget[lane] = 1.0 / _budget(run)
    head.energy_scale[lane] = 2.0 * run.tightest
    head.least_h[lane] = 1e-30 * bodies[0].gm / math.sqrt(run.tightest)
    following, watching = awaits_first_encounter(run), watches_contacts(run)
    head.planet_gm[lane] = planet_gm(run, bodies) if following else 0.0
    for j in range(1, head.n):
        body = block.bodies[j]
        body.follow[lane] = following * ((j == run.planet) - (j == run.star))
        body.far[lane] = bodies[j].reach if j < run.n else math.inf
        for i in range(min(j, head.n_massive)):
            pair = pair_at(block, i, j)
            pair.touch[lane] = contact_distance(bodies, i, j) if watching and j < run.n else 0.0
            pair.near[lane], pair.turn[lane] = GRAZING * pair.touch[lane], 0.0
            if j < run.n and i < run.n_massive:
                pair.near[lane] = max(pair.near[lane], unstable_distance(run, bodies, i, j))
    head.wake_at[lane], head.next_check[lane] = min(run.deadline, run.t_max), run.next_check


@compiled
def unload(run: Record, bodies: np.ndarray, block: LaneGroup, lane: int, before: bool) -> None:
    """Take a run out, as it is or as it was ``before`` its last step."""
    head = block.head
    read_state(run.n, block, lane, before, bodies)
    run.t = head.t_before[lane] if before else head.t[lane]
    run.h = head.h_before[lane] if before else head.h[lane]
    run.h_fitting = head.h_fitting_before[lane] if before else head.h_fitting[lane]
    run.drift = head.drift_before[lane] if before else head.drift[lane]
    run.e_peak = head.e_peak_before[lane] if before else head.e_peak[lane]
    run.steps = int(head.steps[lane]) - before
