"""Putting a small body into a lane for a window, giving it its rows, and taking it out again."""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled, inlined
from ffpdask.dynamics.compiler.processor import LANES
from ffpdask.dynamics.integrators.lanes import from_lane, to_lane
from ffpdask.dynamics.integrators.small_bodies.centres import between, choose_host, vector_at
from ffpdask.dynamics.integrators.small_bodies.layout import (
    END,
    KICK_TIMES,
    KICK_WEIGHTS,
    KICKS,
    LAST_KICK,
    START,
    A,
    Path,
    V,
    Workspace,
    X,
)
from ffpdask.dynamics.integrators.small_bodies.path import fill_row
from ffpdask.dynamics.integrators.small_bodies.step_size import REVIEW_EVERY
from ffpdask.dynamics.mechanics.vectors import ZERO, add, get, put

TOLERANCE = 3e-7
"""The error that a step may make, as a share of the body's first binding energy."""

BUDGET = 1e-4
"""A body whose errors add up to this halves its tolerance. Beyond, that falls faster."""

LEAST_TOLERANCE = 1e-11

QUIET = 3.0
"""A body keeps one step if the shortest that it needs is within this factor of the mean."""

LEEWAY = 1.5
"""What it needs must change by this factor more before it gives that step up."""

WATCH = 100.0
"""That is judged each time that it has needed this many steps."""


@compiled
def address_of(space: Workspace, block: int) -> int:
    return space.head.rows + block * space.rows.strides[0]


@compiled
def block_of(space: Workspace, pack: Record, lane: int) -> int:
    return (pack.rows[lane] - address_of(space, 0)) // space.rows.strides[0]


@compiled
def power_of_two_below(x: float) -> float:
    return math.ldexp(0.5, math.frexp(x)[1])


@compiled
def set_host(centres: np.ndarray, row: np.ndarray, pack: Record, lane: int, host: int) -> None:
    x, v = between(row, host, pack.host[lane])
    to_lane(pack.x, lane, add(from_lane(pack.x, lane), x))
    to_lane(pack.v, lane, add(from_lane(pack.v, lane), v))
    pack.host[lane], pack.host_gm[lane] = host, centres[host].gm
    pack.leader[lane] = centres[host].leader


@compiled
def review_host(centres: np.ndarray, row: np.ndarray, pack: Record, lane: int) -> bool:
    """Choose the host again. Returns whether it changed."""
    old = pack.host[lane]
    x = add(vector_at(row, X, old), from_lane(pack.x, lane))
    host = choose_host(centres, row, x, centres[old].members)
    pack.review[lane] = REVIEW_EVERY
    if host != old:
        set_host(centres, row, pack, lane, host)
    return host != old


@compiled
def load(run: Record, body: Record, space: Workspace, pack: Record, lane: int) -> None:
    row = space.rows[START, LAST_KICK]
    x = add(vector_at(row, X, 0), get(body.x))
    to_lane(pack.x, lane, get(body.x))
    to_lane(pack.v, lane, get(body.v))
    pack.host[lane], pack.rows[lane] = 0, address_of(space, START)
    host = choose_host(space.centres, row, x, body.host_members or -1)
    set_host(space.centres, row, pack, lane, host)
    spent = body.error * run.accuracy / (BUDGET * body.binding)
    tolerance = TOLERANCE / (run.accuracy * (1.0 + spent * spent))
    pack.tolerance[lane] = max(tolerance, LEAST_TOLERANCE) * body.binding
    pack.gm[lane], pack.radius[lane] = body.gm, body.radius
    pack.t[lane], pack.h[lane] = space.row_times[START, LAST_KICK], 0.0
    pack.error[lane], pack.worst[lane], pack.review[lane] = body.error, 0.0, REVIEW_EVERY
    pack.ceiling[lane], pack.least[lane] = body.h_quiet or math.inf, body.h_least or math.inf
    pack.needed[lane] = body.steps_needed


@compiled
def _review_step(body: Record, t: float) -> None:
    """Hold a quiet body to the shortest step that it needs, so that its error does not drift."""
    mean = (t - body.watched_since) / body.steps_needed
    if body.h_least * QUIET * (LEEWAY if body.h_quiet else 1.0) < mean:
        body.h_quiet = 0.0
    elif not body.h_quiet <= body.h_least < 2.0 * LEEWAY * body.h_quiet:
        body.h_quiet = power_of_two_below(body.h_least)
    body.h_least, body.steps_needed, body.watched_since = 0.0, 0.0, t


@compiled
def unload(run: Record, body: Record, space: Workspace, pack: Record, lane: int) -> None:
    """Place a body beside its host as that is at the window's end, which is the run's time."""
    x, v = between(space.rows[END, LAST_KICK], 0, pack.host[lane])
    put(body.x, add(x, from_lane(pack.x, lane)))
    put(body.x_low, ZERO)
    put(body.v, add(v, from_lane(pack.v, lane)))
    body.host_members, body.error = space.centres[pack.host[lane]].members, pack.error[lane]
    body.h_least, body.steps_needed = pack.least[lane], pack.needed[lane]
    run.small_error = max(run.small_error, pack.worst[lane] / body.binding)
    if body.steps_needed >= WATCH:
        _review_step(body, run.t)


@compiled
def move(packs: np.ndarray, source: int, target: int) -> None:
    """Copy one body's lane over another's. They are counted through all the packs."""
    words = packs.view(np.int64)
    size = packs.itemsize // 8
    source, target = (
        (source // LANES) * size + source % LANES,
        (target // LANES) * size + target % LANES,
    )
    for k in range(0, size, LANES):
        words[target + k] = words[source + k]


@compiled
def _unresolved(rows: np.ndarray, block: int, host: int, h: float) -> float:
    """The square of the change in the host's velocity that a step's kicks would miss."""
    result = 0.0
    for k in range(3 * host, 3 * host + 3):
        outer = rows[block, 0, A, k] + rows[block, LAST_KICK, A, k]
        inner = rows[block, 1, A, k] + rows[block, 2, A, k]
        change = rows[block, LAST_KICK, V, k] - rows[block, 0, V, k]
        result += (change - h * (KICK_WEIGHTS[0] * outer + KICK_WEIGHTS[1] * inner)) ** 2
    return result


@inlined
def find_rows(path: Path, space: Workspace, pack: Record, lane: int, own_block: int) -> None:
    """Give a body the rows of its next step. That is halved while its host moves too abruptly."""
    t, t_next, shared = pack.t[lane], pack.t_next[lane], int(pack.block[lane])
    speed2 = pack.host_gm[lane] * pack.inverse[lane] + 2.0 * abs(pack.energy[lane])
    while True:
        h, block = t_next - t, shared or own_block
        if not shared or math.isnan(space.row_times[block, 0]):
            for kick in range(KICKS):
                time = t_next if kick == LAST_KICK else t + KICK_TIMES[kick] * h
                fill_row(path, space, block, kick, time)
        missed2 = _unresolved(space.rows, block, pack.host[lane], h) * speed2
        if not missed2 > pack.tolerance[lane] ** 2 or h <= 2.0 * space.head.least_step:
            break
        t_next, shared = t + 0.5 * h, 2 * shared if 2 * shared < START else 0
        pack.least[lane] = min(pack.least[lane], 0.5 * h)
    pack.h[lane], pack.t_next[lane], pack.rows[lane] = h, t_next, address_of(space, block)
