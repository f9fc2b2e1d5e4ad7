"""What happens to a run on the Wisdom–Holman map between steps, when its lane has stopped."""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.engines import choice
from ffpdask.dynamics.events import giant_and_planet
from ffpdask.dynamics.events.collisions import collides_on_map
from ffpdask.dynamics.events.unbinding import note_bindings_on_map
from ffpdask.dynamics.fates import endings, mergers
from ffpdask.dynamics.integrators.excursions import skip_excursion
from ffpdask.dynamics.integrators.wisdom_holman import fixed_step, hierarchy
from ffpdask.dynamics.mechanics.vectors import get, norm
from ffpdask.dynamics.state.quantities import (
    energy,
    is_first_encounter,
    note_unstable,
    relative,
    watches_contacts,
)
from ffpdask.dynamics.state.records import ENCOUNTER

CHECK_EVERY = 1024
"""Steps between applications of the rules."""

RESIDUAL = 0.06
"""The error that the corrector leaves, as a share of the corrector: about the ratio of the next
term in the Euler-Maclaurin series to it. The Jacobi constant of test particles bears that out."""

BEYOND = 1.05
"""A body is looked at this far past its reach, since the rules measure its distance another way."""

STRAIN = 0.25
"""An orbit whose pull is this share of its Kepler acceleration calls for a new hierarchy."""

STRAIN_GROWTH = 1.5
"""If there is no better one, it calls again when its strain has grown by this factor."""


@compiled
def _rebuild(run: Record, bodies: np.ndarray, nodes: np.ndarray, loyal: bool) -> bool:
    """Take up the hierarchy that suits the state, if that is another."""
    if not (hierarchy.find(run, bodies, nodes, loyal) and hierarchy.differs(run, bodies, nodes)):
        return False
    hierarchy.adopt(run, bodies, nodes)
    run.h, run.map.most_strain = 0.0, STRAIN**2
    return True


@compiled
def restart(run: Record, bodies: np.ndarray, nodes: np.ndarray) -> None:
    """Take the map's state from the bodies. If they are new to it, so is the hierarchy."""
    state = run.map
    if run.n_mapped != run.n:
        if not hierarchy.find(run, bodies, nodes, False):
            choice.leave_map(run)
            return
        hierarchy.adopt(run, bodies, nodes)
        fixed_step.forget(run)
        run.n_mapped, run.step_to, state.most_strain = run.n, 0.0, STRAIN**2
        state.star_radial = state.giant_radial = 0.0
    hierarchy.find_orbits(run, bodies)
    _set_reaches(run, bodies)
    note_bindings_on_map(run, bodies)
    state.behind = state.owed = 0.0


@compiled
def _handle_near_pairs(run: Record, bodies: np.ndarray) -> bool:
    """Returns whether two bodies merged."""
    for j in range(1, run.n):
        for i in range(min(j, run.n_massive)):
            r = norm(relative(bodies, i, j)[0])
            if is_first_encounter(run, bodies, i, j, r):
                note_unstable(run, run.t, ENCOUNTER)
            if watches_contacts(run) and collides_on_map(bodies, i, j, r):
                run.overlapped |= not run.collisions
                if run.collisions:
                    before = energy(run, bodies)
                    giant_and_planet.note_distances(run, bodies)
                    mergers.merge(run, bodies, i, j)
                    mergers.continue_without_ended(run, bodies, before)
                    return True
    return False


@compiled
def _handle_alarms(run: Record, bodies: np.ndarray, nodes: np.ndarray) -> None:
    state = run.map
    state.heard = run.steps + 1
    run.check_due |= state.farness > 0.0
    if state.giant_closest < run.r_hill:
        giant_and_planet.note_encounter(run, bodies)
        run.t_closest, run.r_closest = run.t - state.giant_ago, state.giant_closest
    if state.reopened > 0.0:
        note_bindings_on_map(run, bodies)
    if state.touching > 0.0 and _handle_near_pairs(run, bodies):
        return
    if state.rate > state.most_rate:
        fixed_step.outgrown(run)
    if state.strain > state.most_strain and not _rebuild(run, bodies, nodes, False):
        state.most_strain = STRAIN_GROWTH**2 * state.strain
        if state.plain_strain > choice.MOST_STRAIN**2:
            choice.leave_map(run)


@compiled
def handle_events(run: Record, bodies: np.ndarray, nodes: np.ndarray) -> None:
    """Deal with whatever made a lane stop, once its run has been unloaded."""
    state = run.map
    if not 0.0 < state.rate < math.inf:
        endings.fail(run, bodies, endings.NOT_FINITE)
        return
    if run.t == run.step_to > 0.0:
        run.step_to, run.check_due = 0.0, True
        fixed_step.fix(run, 0.0)
    if run.steps >= state.heard:
        _handle_alarms(run, bodies, nodes)
    run.check_due |= run.steps >= run.next_check or run.t >= run.t_max
    if run.check_due and run.h > 0.0 and run.step_to == 0.0:
        _set_reaches(run, bodies)
        state.most_strain = max(STRAIN**2, min(state.most_strain, STRAIN_GROWTH**2 * state.strain))
        fixed_step.review(run, bodies)
        if state.fixed == 0.0:
            _rebuild(run, bodies, nodes, True)


@compiled
def check_fates(run: Record, bodies: np.ndarray) -> None:
    """Skip an excursion, or apply the rules, for as long as either is due."""
    while run.check_due and not (run.done or run.parked):
        error = RESIDUAL * math.sqrt(run.map.error2)
        run.planet_error, run.map_error = run.planet_error + (error - run.map_error), error
        run.next_check = run.steps + (CHECK_EVERY // 4 if run.n == 3 else CHECK_EVERY)
        giant_and_planet.note_distances(run, bodies)
        if skip_excursion(run, bodies):
            if not run.parked:
                run.h, run.n_mapped, run.check_due = 0.0, 0, run.t >= run.t_max
        elif endings.check_fates(run, bodies):
            mergers.continue_without_ended(run, bodies, energy(run, bodies))
        elif not run.done and run.steps and choice.may_be_strained(run, bodies, choice.UNORDERED):
            choice.leave_map(run)


@compiled
def stop_in_time(run: Record) -> None:
    """Shorten a step that would pass the end of a window. Before ``t_max``, park unless landing."""
    if run.h == 0.0 or run.done or run.parked or 0.0 < run.step_to <= run.t_max:
        return
    end = min(run.deadline, run.t_max)
    if run.t + run.map.drift_ahead >= end:
        run.parked = end == run.t_max and not run.landing
        if not run.parked:
            fixed_step.fix(run, max(end - run.t, 1e-300))
            run.step_to, run.map.most_rate = end, math.inf


@compiled
def _set_reaches(run: Record, bodies: np.ndarray) -> None:
    """Ask to be told when an orbit grows past the reach of its lighter side."""
    for place in range(1, run.n):
        held = bodies[place]
        far = BEYOND * (run.r_eject or bodies[hierarchy.lighter_slot(run, bodies, place)].reach)
        held.map_far = far if norm(get(held.map_x)) < far else math.inf
