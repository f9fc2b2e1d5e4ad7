"""One window of a run with many small bodies: the large ones cross it, and then the small."""

import math
from typing import NamedTuple

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, call, compiled
from ffpdask.dynamics.compiler.processor import LANES
from ffpdask.dynamics.events.collisions import end_step_at_contact
from ffpdask.dynamics.events.regularised_approaches import note_passes, note_the_pair
from ffpdask.dynamics.events.root_finding import SearchSpace, read_last_step
from ffpdask.dynamics.events.unbinding import note_binding_of_small, note_bindings
from ffpdask.dynamics.integrators.lanes import LaneGroup, from_lane, to_lane
from ffpdask.dynamics.integrators.regularised import loading as regularised
from ffpdask.dynamics.integrators.small_bodies import blocks, loading, reactions
from ffpdask.dynamics.integrators.small_bodies.centres import between, vector_at
from ffpdask.dynamics.integrators.small_bodies.layout import (
    ABREAST,
    IDLE,
    JERK,
    OWN_BLOCKS,
    SHARED_BLOCKS,
    A,
    Path,
    V,
    Workspace,
    X,
)
from ffpdask.dynamics.integrators.small_bodies.path import add_at, fill_row, node_before, set_node
from ffpdask.dynamics.integrators.small_bodies.scheme import LAST_KICK
from ffpdask.dynamics.integrators.small_bodies.step_size import GRAZING
from ffpdask.dynamics.mechanics import kepler
from ffpdask.dynamics.mechanics.vectors import Vector, add, combine, dot, get, norm, put, sub
from ffpdask.dynamics.state.quantities import (
    contact_distance,
    hill_radius,
    is_first_encounter,
    note_unstable,
    watches_contacts,
)
from ffpdask.dynamics.state.records import ENCOUNTER, NONE

LAST = LANES - 1

LANDED = 1e-4
"""A step that ends within this share of a node's spacing of the window's end is not taken again."""


class LargeBodies(NamedTuple):
    """The large bodies as a run of their own on the regularised method, in the window's time."""

    run: Record
    block: LaneGroup
    search: SearchSpace


@compiled
def _take(large: LargeBodies, bodies: np.ndarray, h: float) -> int:
    """Try a step, with each lane going a share of the way. Returns the flags, or -1 if refused."""
    run, block = large.run, large.block
    planned = run.h
    for lane in range(LANES):
        run.h = h * (lane + 1) / LANES
        regularised.load(run, bodies, block, lane)
    run.h = planned
    flags = call(block.stepper, block.head)
    for lane in range(LANES):
        flags = flags if block.head.steps[lane] > run.steps else -1
    return flags


@compiled
def _has_landed(head: Record, end: float) -> bool:
    return abs(head.t[LAST] - end) <= LANDED * (head.t[LAST] - head.t[LAST - 1]) + 1e-15 * end


@compiled
def _step_toward(large: LargeBodies, bodies: np.ndarray, end: float) -> tuple[int, float]:
    """Take a step, shortened if it would pass the end. Returns its flags and the next's length."""
    run, head = large.run, large.block.head
    h, onward = run.h, 0.0
    while h >= head.least_h[LAST]:
        flags = _take(large, bodies, h)
        if flags < 0:
            h, onward = min(head.h[LAST], 0.7 * h), 0.0
            continue
        lane = 0
        while lane < LAST and head.t[lane] < end:
            lane += 1
        spacing = head.t[lane] - (head.t[lane - 1] if lane else run.t)
        if _has_landed(head, end) or (head.t[LAST] < end and not onward):
            return flags, onward or head.h[LAST]
        onward = onward or h
        h *= (lane + 1 + (end - head.t[lane]) / spacing) / LANES
    return -1, 0.0


@compiled
def _add_node(
    path: Path, space: Workspace, bodies: np.ndarray, state: np.ndarray, t: float
) -> None:
    """It replaces any that are no earlier."""
    head = space.head
    while head.nodes and path.times[head.nodes - 1] >= t:
        head.nodes -= 1
    path.times[head.nodes] = t
    set_node(bodies, head.n, state, path.nodes[head.nodes])
    head.nodes += 1


@compiled
def _watch_pairs(
    run: Record, large: LargeBodies, bodies: np.ndarray, alarm: bool
) -> tuple[int, int]:
    """Note the first encounter, and end the step where two bodies touch. Returns those two."""
    first, second = NONE, NONE
    for j in range(run.n_massive):
        for i in range(j):
            closest = regularised.pair_at(large.block, i, j).closest[LAST]
            if is_first_encounter(run, bodies, i, j, closest):
                note_unstable(run, run.t + large.run.t, ENCOUNTER)
            watching = alarm and watches_contacts(large.run)
            if watching and end_step_at_contact(
                large.run, bodies, large.block, LAST, large.search, i, j
            ):
                first, second = i, j
    return first, second


@compiled
def _land(large: Record, bodies: np.ndarray, node: np.ndarray, end: float) -> None:
    """Cross what little is left to the window's end by Taylor's series."""
    dt = end - large.t
    for i in range(1, large.n):
        a = sub(vector_at(node, A, i), vector_at(node, A, 0))
        jerk = sub(vector_at(node, JERK, i), vector_at(node, JERK, 0))
        body = bodies[i]
        mean_v = add(get(body.v), combine(0.5 * dt, a, dt * dt / 6.0, jerk))
        put(body.x, combine(1.0, get(body.x), dt, mean_v))
        put(body.v, add(get(body.v), combine(dt, a, 0.5 * dt * dt, jerk)))
    large.t = end


@compiled
def trace_large_bodies(
    run: Record, large: LargeBodies, bodies: np.ndarray, path: Path, space: Workspace, most: int
) -> tuple[int, int]:
    """Add nodes up to the window's end, a contact, or the ``most``. Returns the pair that touch.

    The run's own time is the window's origin. If the steps stall, ``large.run.h`` is left at 0.
    """
    own, block, search, end = large.run, large.block, large.search, space.head.end
    first, second = NONE, NONE
    own.t = end if own.n == 1 else own.t
    regularised.load(own, bodies, block, LAST)
    while own.t < end and first == NONE and space.head.nodes + LANES < most:
        flags, onward = _step_toward(large, bodies, end)
        if flags < 0:
            own.h = 0.0
            break
        landed = _has_landed(block.head, end)
        read_last_step(own, block, LAST, search)
        regularised.unload(own, bodies, block, LAST, False)
        own.h = onward
        first, second = _watch_pairs(run, large, bodies, flags >> LAST != 0)
        if first == NONE:
            note_the_pair(run, own, bodies, block, LAST, search)
            note_passes(own, bodies, block, LAST, search)
            note_bindings(own, bodies, own.n, run.t + own.t)
        for lane in range(LANES):
            regularised.read_state(own.n, block, lane, False, search.found)
            _add_node(path, space, bodies, search.found, block.head.t[lane])
        if landed and first == NONE:
            space.head.nodes -= 1
            _land(own, bodies, path.nodes[space.head.nodes], end)
    own.t = min(own.t, end)
    add_present_node(own.t, bodies, search.found, path, space)
    return first, second


@compiled
def add_present_node(
    t: float, bodies: np.ndarray, state: np.ndarray, path: Path, space: Workspace
) -> None:
    for i in range(space.head.n):
        put(state[i].x, get(bodies[i].x))
        put(state[i].v, get(bodies[i].v))
    _add_node(path, space, bodies, state, t)


@compiled
def _time_to_contact(gm: float, x: Vector, v: Vector, contact: float) -> float:
    """For a body that is nearly there, at a constant radial acceleration; inf if it will miss."""
    r = norm(x)
    gap, closing = r - contact, -dot(x, v) / r
    square = closing * closing + 2.0 * gap * (gm / r + closing * closing - dot(v, v)) / r
    if gap <= 0.0:
        return 0.0
    return 2.0 * gap / (closing + math.sqrt(square)) if min(closing, square) > 0.0 else math.inf


@compiled
def _absorb(path: Path, space: Workspace, row: np.ndarray, pack: Record, lane: int, i: int) -> None:
    """Carry a body that has hit to the window's end as it touches, where the two are merged.

    The large body has its momentum in the meantime, and hands it back for the merger to add.
    """
    loading.set_host(space.centres, row, pack, lane, i)
    t, gm, last = pack.t[lane], pack.gm[lane], space.head.nodes - 1
    k = node_before(path, space, t)
    add_at(path.reactions[k], V, i, gm, from_lane(pack.v, lane))
    add_at(path.reactions[k], X, i, gm * (path.times[k] - t), from_lane(pack.v, lane))
    add_at(path.reactions[last], V, i, -gm, from_lane(pack.v, lane))
    pack.t[lane] = space.head.end


@compiled
def _look_around(
    run: Record, bodies: np.ndarray, path: Path, space: Workspace, pack: Record, lane: int
) -> None:
    """Note a small body's encounter or contact with a large one."""
    row, j = space.rows[blocks.block_of(space, pack, lane), LAST_KICK], pack.slot[lane]
    t = pack.t[lane]
    for i in range(run.n_massive):
        x, v = between(row, i, pack.host[lane])
        x, v = add(x, from_lane(pack.x, lane)), add(v, from_lane(pack.v, lane))
        r, gm, contact = norm(x), bodies[i].gm, contact_distance(bodies, i, j)
        if r < space.sources[i].near and space.head.origin + t < run.t_unstable:
            turns = 0.0 < -dot(x, v) < dot(v, v) * (pack.t_next[lane] - t)
            least = kepler.pericentre(gm, x, v) if turns else r
            if least < run.stop_distance * hill_radius(bodies, i, j):
                note_unstable(run, space.head.origin + t, ENCOUNTER)
        wait = _time_to_contact(gm, x, v, contact) if r < GRAZING * contact else math.inf
        if wait <= pack.t_next[lane] - t:
            run.overlapped |= not run.collisions
            if run.collisions:
                bodies[j].host, bodies[j].t_fate = i, space.head.origin + t + wait
                _absorb(path, space, row, pack, lane, i)
                return


@compiled
def _turn_about(pack: Record, lane: int) -> bool:
    """Take a body round a pericentre that is too brief for the clock to count."""
    x, v = from_lane(pack.x, lane), from_lane(pack.v, lane)
    if not dot(x, v) < 0.0:
        return False
    x, v = kepler.mirror(pack.host_gm[lane], x, v)
    to_lane(pack.x, lane, x)
    to_lane(pack.v, lane, v)
    return True


@compiled
def _step_packs(space: Workspace, first: int, count: int, moving: bool) -> None:
    head = space.head
    head.packs = np.intp(space.packs.ctypes.data) + first * space.packs.itemsize
    head.count, head.moving = count, moving
    call(head.stepper, head)


@compiled
def _take_back(path: Path, space: Workspace, k: int, own_block: int) -> None:
    """Return the body in the ``k``-th lane to the start of its step, for one half as long."""
    pack, lane = space.packs[k // LANES], k % LANES
    t, t_next, block = pack.t_before[lane], pack.t[lane], blocks.block_of(space, pack, lane)
    to_lane(pack.x, lane, from_lane(pack.x_before, lane))
    to_lane(pack.v, lane, from_lane(pack.v_before, lane))
    pack.t[lane], pack.error[lane], pack.limit[lane] = (
        t,
        pack.error_before[lane],
        0.5 * (t_next - t),
    )
    pack.least[lane] = min(pack.least[lane], pack.limit[lane])
    fill_row(path, space, own_block, LAST_KICK, t)
    pack.rows[lane] = blocks.address_of(space, own_block)
    if space.head.massive and block < SHARED_BLOCKS:
        # Its reactions are mixed with others'. The same step with the opposite mass undoes them.
        number = len(space.packs) - 1
        spare = space.packs[number]
        for each in range(LANES):
            loading.move(space.packs, k, number * LANES + each)
        _step_packs(space, number, 1, False)
        for each in range(LANES):
            spare.gm[each], spare.h[each] = -pack.gm[lane] / LANES, t_next - t
            spare.rows[each] = blocks.address_of(space, block)
        _step_packs(space, number, 1, True)


@compiled
def _attend(
    run: Record, bodies: np.ndarray, path: Path, space: Workspace, pack: Record, lane: int
) -> bool:
    """Deal with whatever happened to a body. Returns whether its step must be planned again."""
    head, changed = space.head, False
    if pack.alarm[lane] >= 1.0:
        _look_around(run, bodies, path, space, pack, lane)
    if not math.isfinite(pack.energy[lane]):
        run.small_error, pack.t[lane] = math.inf, head.end
    if pack.t[lane] < head.end and pack.review[lane] <= 0.0:
        row = space.rows[blocks.block_of(space, pack, lane), LAST_KICK]
        changed = loading.review_host(space.centres, row, pack, lane)
    speed, gm = norm(from_lane(pack.v, lane)), pack.host_gm[lane]
    sign = 1.0 if speed * speed * norm(from_lane(pack.x, lane)) < 2.0 * gm else -1.0
    if changed or sign != pack.sign[lane]:
        pack.sign[lane] = sign
        row = space.rows[blocks.block_of(space, pack, lane), LAST_KICK]
        note_binding_of_small(run, bodies, space, row, pack, lane)
    if pack.t[lane] < head.end and pack.allowed[lane] < head.least_step:
        changed |= _turn_about(pack, lane)
    return changed


@compiled
def _step_group(
    run: Record,
    bodies: np.ndarray,
    path: Path,
    space: Workspace,
    first: int,
    lanes: int,
    moving: bool,
) -> bool:
    """Step some lanes from a pack on, or only plan their steps. Returns whether any finished."""
    packs, finished, changed = space.packs, False, 0
    for k in range(lanes if moving else 0):
        blocks.find(path, space, packs[first + k // LANES], k % LANES, OWN_BLOCKS + k)
    _step_packs(space, first, (lanes + LAST) // LANES, moving)
    for k in range(lanes):
        pack, lane = packs[first + k // LANES], k % LANES
        if pack.attention[lane] and pack.refused[lane]:
            _take_back(path, space, first * LANES + k, OWN_BLOCKS + k)
            changed |= 1 << k // LANES
            continue
        if space.head.massive and moving and blocks.block_of(space, pack, lane) >= SHARED_BLOCKS:
            reactions.collect(path, space, OWN_BLOCKS + k)
        if pack.attention[lane]:
            changed |= _attend(run, bodies, path, space, pack, lane) << k // LANES
            finished |= pack.t[lane] >= space.head.end
    for number in range(ABREAST if changed else 0):
        if changed >> number & 1:
            _step_packs(space, first + number, 1, False)
    return finished


@compiled
def _retire(run: Record, bodies: np.ndarray, space: Workspace, first: int, live: int) -> int:
    """Unload the finished from a pack on, and close up the rest. Returns how many are left."""
    packs = space.packs
    for k in range(live - 1, first * LANES - 1, -1):
        pack, lane = packs[k // LANES], k % LANES
        if pack.t[lane] >= space.head.end:
            loading.unload(run, bodies[pack.slot[lane]], space, pack, lane)
            live -= 1
            if k < live:
                loading.move(packs, live, k)
    _rest_spare_lanes(space, live)
    return live


@compiled
def _rest_spare_lanes(space: Workspace, live: int) -> None:
    """They keep a body that has been in them, which no longer moves or pulls."""
    pack = space.packs[live // LANES]
    for lane in range(live % LANES, LANES):
        pack.h[lane], pack.gm[lane], pack.rows[lane] = 0.0, 0.0, blocks.address_of(space, IDLE)


@compiled
def follow_small_bodies(run: Record, bodies: np.ndarray, path: Path, space: Workspace) -> None:
    """Take every small body across the window. One that hits is left with a host and a time.

    Only the last packs step. The slowest bodies start there, and so have company to their end.
    """
    live = run.n - run.n_massive
    loading.load_all(run, bodies, space)
    _rest_spare_lanes(space, live)
    for first in range(0, live, ABREAST * LANES):
        lanes = min(live - first, ABREAST * LANES)
        _step_group(run, bodies, path, space, first // LANES, lanes, False)
    live = _retire(run, bodies, space, 0, live)
    while live:
        first = max((live + LAST) // LANES - ABREAST, 0)
        run.steps += live - first * LANES
        if _step_group(run, bodies, path, space, first, live - first * LANES, True):
            live = _retire(run, bodies, space, first, live)
