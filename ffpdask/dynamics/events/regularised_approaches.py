"""Every pair's closest approaches on the regularised method, from the estimates of each step."""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.events.root_finding import SearchSpace, closest_in
from ffpdask.dynamics.integrators.lanes import LaneGroup
from ffpdask.dynamics.integrators.regularised.loading import pair_at, read_state
from ffpdask.dynamics.state.distances import distance_to_beat, note_pass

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
                    read_state(run.n, block, lane, True, search.step)
                    search.step[0].t, search.step[0].h = (
                        block.head.t_before[lane],
                        block.head.h_before[lane],
                    )
                    r = closest_in(run, bodies, search, search.step, i, j)[0]
                elif r < to_beat:
                    r = to_beat
                note_pass(bodies, i, j, r)
