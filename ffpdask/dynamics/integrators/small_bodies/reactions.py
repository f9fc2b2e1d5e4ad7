"""What small bodies with mass do to the large ones over a window.

The kicks leave their reactions in the rows. Those are moved to the path's nodes, and carried to
the window's end as a displacement from the path, by Encke's method. The small bodies do not feel
that displacement until then, so the window is kept short enough for it to be slight.
"""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.integrators.small_bodies.centres import between, vector_at
from ffpdask.dynamics.integrators.small_bodies.layout import (
    IMPULSE,
    OWN_BLOCKS,
    A,
    Path,
    V,
    Workspace,
    X,
)
from ffpdask.dynamics.integrators.small_bodies.path import add_at, fill_row, node_before
from ffpdask.dynamics.integrators.small_bodies.scheme import KICKS
from ffpdask.dynamics.mechanics.vectors import ZERO, add, combine, dot, get, norm, put, sub

DISPLACEMENT = 1e-4
"""How far small bodies may move a large one in a window, as a share of its orbit,"""

REFLEX = 3e-6
"""and the first, as a share of their own innermost. All of them feel that one's displacement."""


@compiled
def collect(path: Path, space: Workspace, block: int) -> None:
    """Move a block's impulses to the nodes on each side, with the weights of Hermite's cubic.

    A step in place at a node stands in for the part of an impulse that comes early or late.
    """
    for kick in range(KICKS):
        t = space.row_times[block, kick]
        k = node_before(path, space, t)
        later = min(k + 1, space.head.nodes - 1)
        dt = path.times[later] - path.times[k]
        s = (t - path.times[k]) / dt if later > k else 0.0
        share = s * s * (3.0 - 2.0 * s)
        early, late = -dt * s * (1.0 - s) ** 2, dt * s * s * (1.0 - s)
        for i in range(space.head.n):
            for axis in range(3):
                impulse, c = space.rows[block, kick, IMPULSE, 4 * i + axis], 3 * i + axis
                path.reactions[k, V, c] += (1.0 - share) * impulse
                path.reactions[k, X, c] += early * impulse
                path.reactions[later, V, c] += share * impulse
                path.reactions[later, X, c] += late * impulse


@compiled
def _find_tides(path: Path, space: Workspace, stage: int, t: float) -> None:
    """The change in the large bodies' accelerations that a trial displacement makes."""
    fill_row(path, space, OWN_BLOCKS, 0, t)
    row, trial = space.rows[OWN_BLOCKS, 0], path.trials[stage]
    for c in range(3 * space.head.n):
        trial[A, c] = 0.0
    for j in range(space.head.n):
        for i in range(j):
            x = between(row, i, j)[0]
            moved = add(x, between(trial, i, j)[0])
            change = combine(norm(moved) ** -3, moved, -(norm(x) ** -3), x)
            add_at(trial, A, i, space.centres[j].gm, change)
            add_at(trial, A, j, -space.centres[i].gm, change)


@compiled
def _carry(path: Path, space: Workspace, shift: np.ndarray, t: float, dt: float) -> None:
    """One step of Nyström's method of order 4."""
    trials = path.trials
    for stage in range(3):
        part = 0.5 * stage * dt
        for c in range(3 * space.head.n):
            pull = trials[stage - 1, A, c] if stage else 0.0
            trials[stage, X, c] = shift[X, c] + part * (shift[V, c] + 0.5 * part * pull)
        _find_tides(path, space, stage, t + part)
    for c in range(3 * space.head.n):
        first, middle, last = trials[0, A, c], trials[1, A, c], trials[2, A, c]
        shift[X, c] += dt * (shift[V, c] + dt * (first + 2.0 * middle) / 6.0)
        shift[V, c] += dt * (first + 4.0 * middle + last) / 6.0


@compiled
def displace(path: Path, space: Workspace) -> None:
    """Add up the reactions, which leaves the large bodies' displacement at the first node."""
    shift = path.reactions[0]
    for k in range(space.head.nodes):
        if k:
            dt = 0.5 * (path.times[k] - path.times[k - 1])
            _carry(path, space, shift, path.times[k - 1], dt)
            _carry(path, space, shift, path.times[k - 1] + dt, dt)
        for line in (X, V):
            for c in range(3 * space.head.n):
                change = path.reactions[k, line, c] / space.centres[c // 3].gm
                path.reactions[k, line, c] = 0.0
                shift[line, c] += change


@compiled
def excess(run: Record, bodies: np.ndarray, path: Path, space: Workspace) -> float:
    """The greatest displacement, over what is allowed."""
    shift, end = path.reactions[0], path.nodes[space.head.nodes - 1]
    innermost = math.inf
    for j in range(run.n_massive, run.n):
        innermost = min(innermost, bodies[j].a_initial)
    result = norm(vector_at(shift, X, 0)) / (REFLEX * innermost)
    for centre in space.centres[run.n_massive :]:
        i, j = centre.leader, space.centres[centre.light].leader
        x, apart = between(shift, i, j)[0], between(end, i, j)[0]
        result = max(result, math.sqrt(dot(x, x) / dot(apart, apart)) / DISPLACEMENT)
    return result * run.accuracy


@compiled
def apply(run: Record, bodies: np.ndarray, path: Path) -> None:
    """Displace the large bodies. One that hosts a small body takes that along."""
    shift = path.reactions[0]
    origin_x, origin_v = vector_at(shift, X, 0), vector_at(shift, V, 0)
    for j in range(1, run.n):
        body, x, v = bodies[j], ZERO, ZERO
        if j < run.n_massive or math.isfinite(body.t_fate):
            i = j if j < run.n_massive else body.host
            x, v = vector_at(shift, X, i), vector_at(shift, V, i)
        elif not body.host_members & 1:
            i = 1
            while not body.host_members >> i & 1:
                i += 1
            x = vector_at(shift, X, i)
        put(body.x, add(get(body.x), sub(x, origin_x)))
        put(body.v, add(get(body.v), sub(v, origin_v)))
    for c in range(3 * run.n_massive):
        shift[X, c] = shift[V, c] = 0.0
