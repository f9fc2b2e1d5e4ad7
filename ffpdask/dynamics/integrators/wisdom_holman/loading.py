"""Putting a run into one of the map's lanes, with its step and its alarms, and taking it out."""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.integrators.lanes import REMOTE, LaneGroup, from_lane, to_lane
from ffpdask.dynamics.mechanics.vectors import ZERO, combine, get, put
from ffpdask.dynamics.state.quantities import watches_contacts

ORBIT = 0.45
"""The step, in radians of a circular orbit."""

PASSAGE = 0.5
"""The step in an encounter, as a share of distance over speed,"""

FALL = 0.11
"""and of the pair's own dynamical time."""

DEPTH = 0.1
"""Below the depth of the tightest orbit over this, the step shrinks to keep its error in hand."""

LIGHT = 6e-5
"""Those steps are for planets of up to this share of the star's mass. Heavier ones shorten them,
because the slow drift that the varying step leaves goes as the square of their mass."""


MOST_SPENT = 40.0
"""The most by which a run that has spent its budget for errors lowers their rate."""

GRAZING = 1.5
"""Two bodies merge once they are within this factor of contact, on an orbit that touches."""

CORE = 1e-3
"""Within this share, where the star's tide is a billionth of their pull, they follow Kepler's
laws. The map's positions would lose too many digits on the way to a closer pass."""


@compiled
def load(run: Record, bodies: np.ndarray, block: LaneGroup, lane: int) -> None:
    head = block.head
    if run.h == 0.0:
        gm, momentum = 0.0, ZERO
        for j in range(run.n_massive):
            gm, momentum = gm + bodies[j].gm, combine(1.0, momentum, bodies[j].gm, get(bodies[j].v))
        for j in range(run.n):
            put(bodies[j].x_map, get(bodies[j].x))
            put(bodies[j].v_map, combine(1.0, get(bodies[j].v), -1.0 / gm, momentum))
        run.wobble[0], run.wobble[1] = 0.0, 0.0
    for j in range(head.n):
        body, real = block.bodies[j], j < run.n
        to_lane(body.x, lane, get(bodies[j].x_map) if real else (REMOTE, 0.0, 0.0))
        to_lane(body.v, lane, get(bodies[j].v_map) if real else ZERO)
        body.gm[lane] = bodies[j].gm if real else 0.0
        body.share[lane] = body.gm[lane] / bodies[0].gm
        body.kepler_gm[lane] = bodies[0].gm / (1.0 + body.share[lane])
        body.soft[lane] = 0.0 if j < run.n_massive else REMOTE
        body.error2[lane] = bodies[j].error2 if real else 0.0
        body.near[lane] = GRAZING * bodies[j].radius if real and watches_contacts(run) else 0.0
        if real:
            body.near[lane] += bodies[j].hill * (1.0 if run.t_unstable == math.inf else CORE)
    head.t[lane], head.steps[lane], head.heard[lane] = run.t, run.steps, run.heard
    head.behind[lane], head.tau2[lane] = run.h, run.h_fitting
    head.wobble[lane], head.wobble_before[lane] = run.wobble[0], run.wobble[1]
    heaviest = LIGHT
    for j in range(1, run.n_massive if run.n_massive > 2 else 0):
        heaviest = max(heaviest, bodies[j].gm / bodies[0].gm)
    wanted = run.accuracy * min(1.0 + run.spent, MOST_SPENT) * math.pow(heaviest / LIGHT, 0.3)
    sharpness = math.sqrt(wanted)  # errors go as dt⁴
    head.over_orbit[lane] = sharpness / ORBIT**2
    head.over_passage[lane] = sharpness / PASSAGE**2
    head.over_fall[lane] = sharpness / FALL**2
    head.over_depth[lane] = head.over_fall[lane] * DEPTH / (2.0 * run.tightest)
    head.wake_at[lane], head.next_check[lane] = run.t_max, run.next_check
    head.last_step[lane] = math.inf
    if run.landing and run.t + run.h_ahead >= run.t_max:
        head.last_step[lane], head.wake_at[lane] = max(run.t_max - run.t, 1e-300), math.inf
        head.next_check[lane] = run.steps + 1


@compiled
def unload(run: Record, bodies: np.ndarray, block: LaneGroup, lane: int) -> None:
    """Take a run out. Its lane must have been through the step since it was loaded."""
    head, momentum = block.head, ZERO
    landed = head.behind[lane] == head.last_step[lane] and head.steps[lane] > run.steps
    run.t, run.steps = run.t_max if landed else head.t[lane], int(head.steps[lane])
    run.h, run.h_ahead, run.h_fitting = head.behind[lane], head.ahead[lane], head.tau2[lane]
    run.wobble[0], run.wobble[1] = head.wobble[lane], head.wobble_before[lane]
    for j in range(1, run.n if run.h > 0.0 else 0):
        body = block.bodies[j]
        put(bodies[j].x_map, from_lane(body.x, lane))
        put(bodies[j].v_map, from_lane(body.v, lane))
        put(bodies[j].x, from_lane(body.true_x, lane))
        bodies[j].error2 = body.error2[lane]
        momentum = combine(1.0, momentum, bodies[j].gm, from_lane(body.true_v, lane))
    for j in range(1, run.n if run.h > 0.0 else 0):
        true_v = from_lane(block.bodies[j].true_v, lane)
        put(bodies[j].v, combine(1.0, true_v, 1.0 / bodies[0].gm, momentum))
