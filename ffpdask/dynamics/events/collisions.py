"""Detecting collisions: whether two bodies touched during a step, and when, for each integrator."""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.events.interpolation import (
    crossing,
    fit_pair,
    state_at,
    turn_in_step,
    turning_point,
)
from ffpdask.dynamics.events.root_finding import (
    DISTANCE,
    Event,
    SearchSpace,
    closest_in,
    shorten_step,
)
from ffpdask.dynamics.integrators.lanes import LaneGroup
from ffpdask.dynamics.integrators.regularised.loading import GRAZING, pair_at
from ffpdask.dynamics.integrators.wisdom_holman import loading as wisdom_holman
from ffpdask.dynamics.mechanics import kepler
from ffpdask.dynamics.mechanics.vectors import norm
from ffpdask.dynamics.state.quantities import contact_distance, relative


@compiled
def collides_on_map(bodies: np.ndarray, i: int, j: int, distance: float) -> bool:
    """Whether two bodies on the Wisdom–Holman map are near contact, on an orbit that touches."""
    contact = contact_distance(bodies, i, j)
    x, v = relative(bodies, i, j)
    near = distance < wisdom_holman.GRAZING * contact
    return near and kepler.pericentre(bodies[i].gm + bodies[j].gm, x, v) < contact


@compiled
def end_step_at_contact(
    run: Record,
    bodies: np.ndarray,
    block: LaneGroup,
    lane: int,
    search: SearchSpace,
    i: int,
    j: int,
) -> bool:
    """End a regularised step where two bodies first touch, if they do and collisions are on."""
    contact = contact_distance(bodies, i, j)
    least, length = norm(relative(bodies, i, j)[0]), search.step[0].h
    if pair_at(block, i, j).closest[lane] < GRAZING * contact:
        least, length = closest_in(run, bodies, search, search.step, i, j)
    if not (least < contact and run.collisions):
        run.overlapped |= least < contact
        return False
    search.step[0].h = length
    shorten_step(run, bodies, block, lane, search, Event(DISTANCE, i, j, contact))
    return True


@compiled
def contact_in_ias15_step(
    run: Record, bodies: np.ndarray, before: np.ndarray, ends: Record, i: int, j: int
) -> float:
    """The fraction of the step at which two bodies first touched; inf if they did not."""
    fit_pair(run, bodies, before, ends, i, j)
    closest = turning_point(ends) if turn_in_step(bodies, before, i, j) < 0 else 1.0
    contact = contact_distance(bodies, i, j)
    return (
        crossing(ends, contact, closest) if norm(state_at(ends, closest)[0]) < contact else math.inf
    )
