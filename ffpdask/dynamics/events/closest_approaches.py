"""The paper's pair on the regularised method: its closest approaches, with few searches.

The step estimates each minimum in its lane. The best few steps are saved, and only those are
searched, when the run ends or loses a body.
"""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled, inlined
from ffpdask.dynamics.events import giant_and_planet
from ffpdask.dynamics.events.root_finding import FARTHEST, Event, SearchSpace, closest_in, locate
from ffpdask.dynamics.integrators.lanes import LaneGroup, from_lane
from ffpdask.dynamics.integrators.regularised.loading import pair_at
from ffpdask.dynamics.mechanics.vectors import cross, get, put
from ffpdask.dynamics.state.quantities import awaits_first_encounter, relative
from ffpdask.dynamics.state.records import NONE

MARGIN = 1.05
"""A pass estimated within this factor of the closest may prove to be the closer."""

# A run's saved steps stand one after another: passes by the star, by the giant, and the
# step in which the planet was last farthest from the giant before its first encounter.
_EACH = 4
_STAR_PASSES, _GIANT_PASSES, _LAST_TURN = 0, _EACH, 2 * _EACH
SAVED_STEPS = _LAST_TURN + 1


@inlined
def _saved_step(run: Record, saved: np.ndarray, number: int) -> np.ndarray:
    first = SAVED_STEPS * run.first + number * run.size
    return saved[first : first + run.size]


@compiled
def _partner(run: Record, passes: int) -> int:
    """The slot of the body that the planet passes, or NONE if the two have no distance."""
    partner = run.star if passes == _STAR_PASSES else run.giant
    return partner if run.planet != NONE and min(partner, run.planet) < run.n_massive else NONE


@compiled
def _worth_keeping(run: Record, saved: np.ndarray, passes: int) -> float:
    """The estimate below which a pass is saved."""
    best, worst = math.inf, 0.0
    for number in range(passes, passes + _EACH):
        estimate = _saved_step(run, saved, number)[0].estimate
        best, worst = min(best, estimate), max(worst, estimate)
    return min(MARGIN * best, worst)


@compiled
def _keep(run: Record, step: np.ndarray, kept: np.ndarray, estimate: float) -> None:
    for j in range(run.n):
        put(kept[j].x, get(step[j].x))
        put(kept[j].x_low, get(step[j].x_low))
        put(kept[j].v, get(step[j].v))
    kept[0].t, kept[0].h, kept[0].estimate = step[0].t, step[0].h, estimate


@compiled
def set_alarms(run: Record, saved: np.ndarray, block: LaneGroup, lane: int) -> None:
    for passes in (_STAR_PASSES, _GIANT_PASSES):
        partner = _partner(run, passes)
        if partner != NONE:
            watched = pair_at(block, partner, run.planet)
            watched.near[lane] = max(watched.near[lane], _worth_keeping(run, saved, passes))
            if passes == _GIANT_PASSES:
                watched.near[lane] = max(watched.near[lane], run.r_hill)
                watched.turn[lane] = awaits_first_encounter(run)


@compiled
def collect_turn(run: Record, saved: np.ndarray, block: LaneGroup, lane: int) -> None:
    """Save the latest turn that a lane has kept. This comes before its last step's own events."""
    head = block.head
    if head.kept[lane]:
        turn = _saved_step(run, saved, _LAST_TURN)
        for j in range(1, run.n):
            put(turn[j].x, from_lane(block.bodies[j].x_kept, lane))
            put(turn[j].x_low, from_lane(block.bodies[j].x_low_kept, lane))
            put(turn[j].v, from_lane(block.bodies[j].v_kept, lane))
        turn[0].t, turn[0].h, turn[0].estimate = head.t_kept[lane], head.h_kept[lane], 0.0
        run.e_max = head.e_peak_kept[lane]


@compiled
def save_passes(
    run: Record,
    bodies: np.ndarray,
    saved: np.ndarray,
    block: LaneGroup,
    lane: int,
    search: SearchSpace,
) -> None:
    """Save the last step if it earns that, and count its encounter if it held one."""
    for passes in (_STAR_PASSES, _GIANT_PASSES):
        partner = _partner(run, passes)
        if partner == NONE:
            continue
        watched = pair_at(block, partner, run.planet)
        estimate = watched.closest[lane]
        if estimate < _worth_keeping(run, saved, passes):
            worst = _saved_step(run, saved, passes)
            for number in range(passes + 1, passes + _EACH):
                if _saved_step(run, saved, number)[0].estimate > worst[0].estimate:
                    worst = _saved_step(run, saved, number)
            _keep(run, search.step, worst, estimate)
        if passes == _GIANT_PASSES:
            if watched.turned[lane] and awaits_first_encounter(run):
                _keep(run, search.step, _saved_step(run, saved, _LAST_TURN), 0.0)
                run.e_max = run.e_peak
            if estimate < run.r_hill:
                giant_and_planet.note_encounter(run, bodies)
                if run.watched:
                    run.r_closest, _ = closest_in(
                        run, bodies, search, search.step, partner, run.planet
                    )
                    run.t_closest = search.found[0].t


@compiled
def search_saved_steps(
    run: Record, bodies: np.ndarray, saved: np.ndarray, search: SearchSpace
) -> None:
    """Search the saved steps, enter what they hold in the record, and clear them."""
    if run.planet == NONE:
        return
    giant_and_planet.note_distances(run, bodies)
    for passes in (_STAR_PASSES, _GIANT_PASSES):
        limit, least = _worth_keeping(run, saved, passes), math.inf
        for number in range(passes, passes + _EACH):
            step = _saved_step(run, saved, number)
            if step[0].estimate <= limit and step[0].estimate < math.inf:
                partner = _partner(run, passes)
                least = min(least, closest_in(run, bodies, search, step, partner, run.planet)[0])
            step[0].estimate = math.inf
        if passes == _STAR_PASSES:
            run.r_min_star = min(run.r_min_star, least)
        else:
            run.r_min_giant = min(run.r_min_giant, least)
    turn = _saved_step(run, saved, _LAST_TURN)
    if turn[0].estimate == 0.0:
        note_turn(run, bodies, search, turn)
        turn[0].estimate = math.inf


@compiled
def note_turn(run: Record, bodies: np.ndarray, search: SearchSpace, step: np.ndarray) -> None:
    """The Tisserand parameter, where the planet is farthest from the giant in a step."""
    locate(run, bodies, search, step, Event(FARTHEST, run.giant, run.planet, 0.0), 2)
    x, v = relative(search.found, run.star, run.planet)
    x_giant, v_giant = relative(search.found, run.star, run.giant)
    giant_and_planet.note_tisserand(run, bodies, x, v, cross(x_giant, v_giant))
