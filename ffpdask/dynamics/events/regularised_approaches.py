"""Every pair's closest approaches on the regularised method, from the estimates of each step."""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.events.closest_approaches import MARGIN, note_turn
from ffpdask.dynamics.events.root_finding import SearchSpace, closest_in, read_last_step
from ffpdask.dynamics.integrators.lanes import LaneGroup
from ffpdask.dynamics.integrators.regularised.loading import pair_at
from ffpdask.dynamics.state.distances import distance_to_beat, note_pass
from ffpdask.dynamics.state.quantities import awaits_first_encounter
from ffpdask.dynamics.state.records import NONE

GAIN = 2e-4
"""A pass is searched for its true distance if its estimate beats a record by this share."""


@compiled
def note_passes(
    run: Record, bodies: np.ndarray, block: LaneGroup, lane: int, search: SearchSpace
) -> None:
    """Enter those of a lane's last step."""
    for j in range(1, run.n if run.recording else 0):
        for i in range(min(j, run.n_massive)):
            r = pair_at(block, i, j).closest[lane]
            if r < math.inf:
                to_beat = distance_to_beat(bodies, i, j)
                if r < (1.0 - GAIN) * to_beat:
                    read_last_step(run, block, lane, search)
                    r = closest_in(run, bodies, search, search.step, i, j)[0]
                elif r < to_beat:
                    r = to_beat
                note_pass(bodies, i, j, r)


@compiled
def note_the_pair(
    run: Record, large: Record, bodies: np.ndarray, block: LaneGroup, lane: int, search: SearchSpace
) -> None:
    """Search the ``large`` bodies' step at once for all that `closest_approaches` would save."""
    if run.planet == NONE:
        return
    star, giant, planet = run.star, run.giant, run.planet
    if star != NONE and pair_at(block, star, planet).closest[lane] < MARGIN * run.r_min_star:
        r = closest_in(large, bodies, search, search.step, star, planet)[0]
        run.r_min_star = min(run.r_min_star, r)
    if giant == NONE:
        return
    watched = pair_at(block, giant, planet)
    if watched.turned[lane] and awaits_first_encounter(run):
        note_turn(large, bodies, search, search.step)
        run.tisserand, run.e_max = large.tisserand, large.e_peak
    if watched.closest[lane] < MARGIN * max(run.r_min_giant, run.r_hill):
        r = closest_in(large, bodies, search, search.step, giant, planet)[0]
        run.r_min_giant = min(run.r_min_giant, r)
        if r < run.r_hill:
            run.n_encounters = large.n_encounters = run.n_encounters + 1
            run.t_closest, run.r_closest = run.t + search.found[0].t, r
