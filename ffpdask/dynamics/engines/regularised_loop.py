"""The loop of the regularised method: step all lanes, handle their events, and refill them."""

import numpy as np

from ffpdask.dynamics.compiler.jit import call, kernel
from ffpdask.dynamics.compiler.processor import LANES
from ffpdask.dynamics.compiler.simd import aligned
from ffpdask.dynamics.engines.regularised_events import check_fates, handle_events, record_step
from ffpdask.dynamics.events import closest_approaches
from ffpdask.dynamics.events.root_finding import SearchSpace
from ffpdask.dynamics.integrators.lanes import LaneGroup
from ffpdask.dynamics.integrators.regularised.layout import (
    HEAD,
    LANE_BODY,
    LANE_PAIR,
    MOST_UNROLLED,
    SAVED_STATE,
    scratch_space,
)
from ffpdask.dynamics.integrators.regularised.loading import load, unload
from ffpdask.dynamics.integrators.regularised.step import stepper
from ffpdask.dynamics.state.quantities import energy
from ffpdask.dynamics.state.records import bodies_of


def step_for(n: np.ndarray) -> np.ndarray:
    """Which compiled step serves each number of bodies. Runs that share one can share a block."""
    return n.clip(3, MOST_UNROLLED + 1)


def drive(
    records: np.ndarray,
    every_body: np.ndarray,
    saved: np.ndarray,
    queue: np.ndarray,
    rounds: int | None,
    min_live: int,
) -> None:
    """Step the queued records ``rounds`` times, or until fewer than ``min_live`` are left."""
    n, n_massive = max(int(records["n"][queue].max()), 3), int(records["n_massive"][queue].max())
    unrolled = n <= MOST_UNROLLED
    n_massive = n if unrolled else n_massive
    heads = aligned(2, HEAD)
    heads["n"], heads["n_massive"] = n, n_massive
    needed = scratch_space(n, n_massive)
    scratch = {name: aligned(count, dtype) for name, (dtype, count) in needed.items()}
    for name, space in scratch.items():
        heads[name] = space.ctypes.data
    bodies, pairs = aligned(2 * n, LANE_BODY), aligned(2 * n * n_massive, LANE_PAIR)
    _drive(
        records,
        every_body,
        saved,
        queue,
        stepper(n if unrolled else None).address,
        heads,
        bodies,
        pairs,
        np.zeros(2 * n, SAVED_STATE),
        np.empty(LANES, np.int64),
        max(300_000 // (n * n_massive), 1) if rounds is None else rounds,
        min_live,
    )


@kernel
def _drive(
    records: np.ndarray,
    every_body: np.ndarray,
    saved: np.ndarray,
    queue: np.ndarray,
    step: int,
    heads: np.ndarray,
    lane_bodies: np.ndarray,
    lane_pairs: np.ndarray,
    states: np.ndarray,
    occupant: np.ndarray,
    rounds: int,
    min_live: int,
) -> None:
    n, n_pairs = len(lane_bodies) // 2, len(lane_pairs) // 2
    block = LaneGroup(step, heads[0], lane_bodies[:n], lane_pairs[:n_pairs])
    probes = LaneGroup(step, heads[1], lane_bodies[n:], lane_pairs[n_pairs:])
    for each in (block, probes):
        each.head.bodies, each.head.pairs = each.bodies.ctypes.data, each.pairs.ctypes.data
    search = SearchSpace(probes, states[:n], states[n:])
    live, taken, busy = len(queue), 0, 0
    recording = records[queue[0]].recording
    flags = (1 << LANES) - 1  # at first every lane wants a run
    while True:
        for lane in range(LANES if flags else 0):
            bit = 1 << lane
            while flags & bit and (busy & bit or taken < len(queue)):
                if not busy & bit:
                    occupant[lane], taken = queue[taken], taken + 1
                run = records[occupant[lane]]
                bodies = bodies_of(run, every_body)
                size, encounters = run.n, run.n_encounters
                if busy & bit:
                    closest_approaches.collect_turn(run, saved, block, lane)
                    handle_events(run, bodies, saved, block, lane, search)
                # Another number of bodies may call for another step, which rounds differently.
                if run.check_due and (run.n == size or size <= 3):
                    check_fates(run, bodies, saved, search)
                    run.calm_energy = energy(run, bodies)
                if run.watched and (run.n_encounters > encounters or run.n < size):
                    rounds = 0
                if run.done or run.parked or run.on_map or run.n < size:
                    live, busy = live - 1, busy & ~bit
                else:
                    load(run, bodies, block, lane)
                    closest_approaches.set_alarms(run, saved, block, lane)
                    busy, flags = busy | bit, flags & ~bit
        if rounds <= 0 or live < min_live or not busy:
            break
        rounds -= 1
        flags = call(step, block.head) & busy
        for lane in range(LANES if recording else 0):
            if busy & ~flags & (1 << lane):
                run = records[occupant[lane]]
                record_step(run, bodies_of(run, every_body), block, lane, search)
    for lane in range(LANES):
        if busy & (1 << lane):
            run = records[occupant[lane]]
            closest_approaches.collect_turn(run, saved, block, lane)
            unload(run, bodies_of(run, every_body), block, lane, False)
