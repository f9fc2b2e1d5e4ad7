"""The loop of the Wisdom–Holman map: step all lanes, handle their events, and refill them."""

import numpy as np

from ffpdask.dynamics.compiler.jit import call, kernel
from ffpdask.dynamics.compiler.processor import LANES
from ffpdask.dynamics.compiler.simd import aligned
from ffpdask.dynamics.engines import wisdom_holman_events as events
from ffpdask.dynamics.integrators.lanes import LaneGroup
from ffpdask.dynamics.integrators.wisdom_holman import hierarchy
from ffpdask.dynamics.integrators.wisdom_holman.layout import HEAD, LANE_BODY, LANE_PAIR
from ffpdask.dynamics.integrators.wisdom_holman.loading import load, load_hierarchy, unload
from ffpdask.dynamics.integrators.wisdom_holman.step import stepper
from ffpdask.dynamics.state.records import NONE, bodies_of


def drive(
    records: np.ndarray,
    every_body: np.ndarray,
    queue: np.ndarray,
    rounds: int | None,
    min_live: int,
) -> None:
    """Step the queued records ``rounds`` times, or until fewer than ``min_live`` are left."""
    n = int(records["n"][queue].max())
    heads, bodies, pairs = (
        aligned(1, HEAD),
        aligned(n + 1, LANE_BODY),
        aligned(n * n // 2, LANE_PAIR),
    )
    heads["n"], heads["bodies"], heads["pairs"] = n, bodies.ctypes.data, pairs.ctypes.data
    heads["n_pairs"] = n * (n - 1) // 2
    heads["paired"] = (records["planet"][queue] != NONE).any()
    rounds = max(8_000_000 // (n * (n + 8)), 1) if rounds is None else rounds
    scratch = np.zeros(n, hierarchy.NODE), np.empty(LANES, np.int64)
    step = stepper().address
    _drive(records, every_body, queue, step, heads, bodies, pairs, *scratch, rounds, min_live)


@kernel
def _drive(
    records: np.ndarray,
    every_body: np.ndarray,
    queue: np.ndarray,
    step: int,
    heads: np.ndarray,
    lane_bodies: np.ndarray,
    lane_pairs: np.ndarray,
    nodes: np.ndarray,
    occupant: np.ndarray,
    rounds: int,
    min_live: int,
) -> None:
    block = LaneGroup(step, heads[0], lane_bodies, lane_pairs)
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
                size, encounters = run.n, run.n_encounters
                alarms = run.t_unstable, run.overlapped
                if busy & bit:
                    unload(run, bodies, block, lane)
                    events.handle_events(run, bodies, nodes)
                events.check_fates(run, bodies)
                if busy & bit:
                    events.stop_in_time(run)
                if run.watched and (run.n_encounters > encounters or run.n < size):
                    rounds = 0
                if run.h == 0.0 and run.on_map and not run.done:
                    events.restart(run, bodies, nodes)
                if run.done or run.parked or not run.on_map:
                    live, busy = live - 1, busy & ~bit
                    continue
                if run.h == 0.0 or not busy & bit or alarms != (run.t_unstable, run.overlapped):
                    load_hierarchy(run, bodies, block, lane)
                load(run, bodies, block, lane)
                busy, flags = busy | bit, flags & ~bit
        if not busy:
            break
        last = rounds <= 0 or live < min_live
        block.head.busy, block.head.rounds = busy, 0 if last else rounds
        flags = call(step, block.head)
        rounds -= int(block.head.turns[0])
        if last:
            break
    for lane in range(LANES):
        if busy & (1 << lane):
            run = records[occupant[lane]]
            unload(run, bodies_of(run, every_body), block, lane)
