"""What happens to a run on the regularised method between steps, when its lane is flagged."""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.engines import choice
from ffpdask.dynamics.events import closest_approaches
from ffpdask.dynamics.events.collisions import end_step_at_contact
from ffpdask.dynamics.events.regularised_approaches import note_passes
from ffpdask.dynamics.events.root_finding import (
    CLOCK,
    Event,
    SearchSpace,
    read_last_step,
    shorten_step,
)
from ffpdask.dynamics.events.unbinding import note_bindings
from ffpdask.dynamics.fates import endings, mergers
from ffpdask.dynamics.integrators.excursions import skip_excursion
from ffpdask.dynamics.integrators.lanes import LaneGroup
from ffpdask.dynamics.integrators.regularised.loading import (
    drift_error,
    pair_at,
    read_state,
    unload,
)
from ffpdask.dynamics.state.quantities import (
    energy,
    is_first_encounter,
    note_unstable,
    watches_contacts,
)
from ffpdask.dynamics.state.records import ENCOUNTER, NONE

CHECK_EVERY = 256
"""Steps between applications of the rules, when no alarm asks for one."""


@compiled
def handle_events(
    run: Record,
    bodies: np.ndarray,
    saved: np.ndarray,
    block: LaneGroup,
    lane: int,
    search: SearchSpace,
) -> None:
    """Deal with whatever happened in a lane's last step."""
    head = block.head
    stalled = head.h[lane] < head.least_h[lane]
    run.parked = head.t[lane] >= run.t_max and not run.landing and not stalled
    unload(run, bodies, block, lane, run.parked)
    if stalled:
        endings.fail(run, bodies, endings.STALLED)
    if run.done or run.parked:
        return
    read_last_step(run, block, lane, search)
    run.check_due = run.t >= run.deadline or run.steps >= run.next_check or head.crossed[lane] > 0.0
    if run.t >= run.deadline:
        shorten_step(run, bodies, block, lane, search, Event(CLOCK, 0, 0, run.deadline))
        run.t = run.deadline
    first, second = NONE, NONE
    for j in range(run.n if watches_contacts(run) or run.t_unstable == math.inf else 0):
        for i in range(min(j, run.n_massive)):
            closest = pair_at(block, i, j).closest[lane]
            if is_first_encounter(run, bodies, i, j, closest):
                note_unstable(run, run.t, ENCOUNTER)
            if watches_contacts(run) and end_step_at_contact(
                run, bodies, block, lane, search, i, j
            ):
                first, second = i, j
    closest_approaches.save_passes(run, bodies, saved, block, lane, search)
    if first == NONE:
        note_passes(run, bodies, block, lane, search)
        note_bindings(run, bodies, run.n, run.t)
    if first != NONE:
        # Now, while the masses are those that the steps were saved with.
        closest_approaches.search_saved_steps(run, bodies, saved, search)
        before = energy(run, bodies)
        mergers.merge(run, bodies, first, second)
        mergers.continue_without_ended(run, bodies, before)


@compiled
def record_step(
    run: Record, bodies: np.ndarray, block: LaneGroup, lane: int, search: SearchSpace
) -> None:
    """Note what the last step held in a lane that it did not flag, if the step was accepted."""
    if block.head.steps[lane] > run.steps:
        run.steps += 1
        read_state(run.n, block, lane, False, bodies)
        note_passes(run, bodies, block, lane, search)
        note_bindings(run, bodies, run.n, block.head.t[lane])


@compiled
def check_fates(run: Record, bodies: np.ndarray, saved: np.ndarray, search: SearchSpace) -> None:
    """Skip an excursion, or apply the rules, for as long as either is due."""
    while run.check_due and not (run.done or run.parked):
        run.planet_error = run.map_error + drift_error(run)
        skipping = run.skip_excursions and run.n == 3 and run.h > 0.0 and run.t < run.t_max
        if skipping and skip_excursion(run, bodies):
            run.check_due = run.parked or run.t >= run.t_max
        else:
            left = endings.check_fates(run, bodies)
            quiet = not (left or run.done) and choice.is_ready_for_map(run, bodies)
            if left or quiet or run.done:
                closest_approaches.search_saved_steps(run, bodies, saved, search)
            if left:
                mergers.continue_without_ended(run, bodies, energy(run, bodies))
            if quiet:
                choice.join_map(run)
        run.next_check = run.steps + CHECK_EVERY
