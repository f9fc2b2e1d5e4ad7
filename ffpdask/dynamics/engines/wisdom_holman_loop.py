"""The loop of the Wisdom–Holman map: step all lanes, handle their events, and refill them."""

import numpy as np

from ffpdask.dynamics.compiler.jit import call, kernel
from ffpdask.dynamics.compiler.processor import LANES
from ffpdask.dynamics.compiler.simd import aligned
from ffpdask.dynamics.engines.wisdom_holman_events import check_fates, handle_events
from ffpdask.dynamics.integrators.lanes import LaneGroup
from ffpdask.dynamics.integrators.wisdom_holman.loading import load, unload
from ffpdask.dynamics.integrators.wisdom_holman.step import HEAD, LANE_BODY, stepper
from ffpdask.dynamics.state.records import bodies_of


def drive(
    records: np.ndarray,
    every_body: np.ndarray,
    queue: np.ndarray,
    rounds: int | None,
    min_live: int,
) -> None:
    """Step the queued records ``rounds`` times, or until fewer than ``min_live`` are left."""
    n, n_massive = int(records["n"][queue].max()), int(records["n_massive"][queue].max())
    heads, bodies = aligned(1, HEAD), aligned(n, LANE_BODY)
    heads["n"], heads["n_massive"] = n, n_massive
    heads["bodies"] = bodies.ctypes.data
    rounds = max(4_000_000 // (n * (n_massive + 8)), 1) if rounds is None else rounds
    occupant = np.empty(LANES, np.int64)
    _drive(
        records,
        every_body,
        queue,
        stepper().address,
        heads,
        bodies,
        occupant,
        rounds,
        min_live,
    )


@kernel
def _drive(
    records: np.ndarray,
    every_body: np.ndarray,
    queue: np.ndarray,
    step: int,
    heads: np.ndarray,
    lane_bodies: np.ndarray,
    occupant: np.ndarray,
    rounds: int,
    min_live: int,
) -> None:
    block = LaneGroup(step, heads[0], lane_bodies, lane_bodies[:0])
    live, taken, busy = len(queue), 0, 0
    flags = (1 << LANES) - 1  # at first every lane wants a run
    while True:
        for lane in range(LANES):
            bit = 1 << lane
            while flags & bit and (busy & bit or taken < len(queue)):
                if not busy & bit:
                    occupant[lane], taken = queue[taken], taken + 1
                run = records[occupant[lane]]
                bodies = bodies_of(run, every_body)
                size = run.n
                if busy & bit:
                    unload(run, bodies, block, lane)
                    stepped = run.h > 0.0
                    handle_events(run, bodies)
                    late = run.t + run.h_ahead >= run.t_max and (run.h > 0.0 or not stepped)
                    run.parked = late and not (run.landing or run.check_due or run.done)
                check_fates(run, bodies)
                if run.watched and run.n < size:
                    rounds = 0
                if run.done or run.parked:
                    live, busy = live - 1, busy & ~bit
                else:
                    load(run, bodies, block, lane)
                    busy, flags = busy | bit, flags & ~bit
        last = rounds <= 0 or live < min_live or not busy
        block.head.busy, block.head.rounds = busy, 0 if last else rounds
        flags = call(step, block.head)
        rounds -= int(block.head.turns[0])
        if last:
            break
    for lane in range(LANES):
        if busy & (1 << lane):
            run = records[occupant[lane]]
            unload(run, bodies_of(run, every_body), block, lane)
