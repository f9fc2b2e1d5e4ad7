"""Putting a small body into a lane for a window, and taking it out again."""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.compiler.processor import LANES
from ffpdask.dynamics.integrators.lanes import from_lane, to_lane
from ffpdask.dynamics.integrators.small_bodies.blocks import address_of
from ffpdask.dynamics.integrators.small_bodies.centres import between, choose_host, vector_at
from ffpdask.dynamics.integrators.small_bodies.layout import END, RANKS, START, Workspace, X
from ffpdask.dynamics.integrators.small_bodies.scheme import (
    LAST_KICK,
)
from ffpdask.dynamics.integrators.small_bodies.step_size import REVIEW_EVERY
from ffpdask.dynamics.mechanics.vectors import ZERO, add, get, put

TOLERANCE = 2e-6
"""The error that a step may make, as a share of the body's first binding energy."""

BUDGET = 3e-4
"""A body whose errors add up to this halves its tolerance. Beyond, that falls faster."""

LEAST_TOLERANCE = 1e-9
"""About the error of the interpolated path."""

QUIET = 2.0
"""A body keeps one step if the shortest that it needs is within this factor of the mean."""

LEEWAY = 1.4
"""What it needs must change by this factor more before it gives that step up."""

WATCH = 100.0
"""That is judged each time that it has needed this many steps."""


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
def _load(run: Record, body: Record, space: Workspace, pack: Record, lane: int) -> None:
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
    pack.needed[lane], pack.limit[lane] = body.steps_needed, math.inf
    pack.home[lane], pack.a[lane], pack.passes[lane] = body.home, body.a_initial, 0.0
    pack.q_min2[lane], pack.r_min2[lane] = body.q_min**2, body.r_min**2
    pack.sign[lane] = 1.0 if math.isnan(body.t_unbound) else -1.0


@compiled
def _rank(body: Record, span: float) -> int:
    return min(max(math.frexp(span / body.h_quiet)[1], 0), RANKS - 1) if body.h_quiet else RANKS - 1


@compiled
def load_all(run: Record, bodies: np.ndarray, space: Workspace) -> None:
    """Those that may take the most steps go last. The last pack is filled up with copies."""
    packs, places, count = space.packs, space.places, run.n - run.n_massive
    for rank in range(RANKS):
        places[rank] = 0
    for j in range(run.n_massive, run.n):
        places[_rank(bodies[j], space.head.span)] += 1
    before = 0
    for rank in range(RANKS):
        places[rank], before = before, before + places[rank]
    for j in range(run.n_massive, run.n):
        rank = _rank(bodies[j], space.head.span)
        k, places[rank] = places[rank], places[rank] + 1
        packs[k // LANES].slot[k % LANES] = j
        _load(run, bodies[j], space, packs[k // LANES], k % LANES)
    for k in range(count, count + -count % LANES):
        move(packs, count - 1, k)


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
    body.q_min = min(body.q_min, math.sqrt(pack.q_min2[lane]))
    body.r_min = min(body.r_min, math.sqrt(pack.r_min2[lane]))
    body.n_encounters += int(pack.passes[lane])
    run.small_error = max(run.small_error, max(pack.worst[lane], abs(body.error)) / body.binding)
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
