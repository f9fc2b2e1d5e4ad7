"""The large bodies' path over a window: Hermite's polynomials of degree 7, between nodes.

States are about the large bodies' barycentre.
"""

from typing import Any

import numpy as np
from numba import types

from ffpdask.dynamics.compiler import simd
from ffpdask.dynamics.compiler.jit import compiled, intrinsic
from ffpdask.dynamics.compiler.processor import LANES
from ffpdask.dynamics.integrators.small_bodies.centres import between, fill_barycentre, vector_at
from ffpdask.dynamics.integrators.small_bodies.layout import (
    BUCKETS,
    IMPULSE,
    JERK,
    A,
    Path,
    V,
    Workspace,
    X,
)
from ffpdask.dynamics.mechanics.vectors import ZERO, Vector, combine, dot, get, norm

ROUND_OFF = 1e-15


@compiled
def add_at(state: np.ndarray, line: int, centre: int, factor: float, vector: Vector) -> None:
    state[line, 3 * centre] += factor * vector[0]
    state[line, 3 * centre + 1] += factor * vector[1]
    state[line, 3 * centre + 2] += factor * vector[2]


@compiled
def set_node(bodies: np.ndarray, n: int, state: np.ndarray, node: np.ndarray) -> None:
    """Fill in the large bodies' part of a node, from a saved state."""
    total, x, v = bodies[0].gm, ZERO, ZERO
    for i in range(1, n):
        total += bodies[i].gm
        x = combine(1.0, x, bodies[i].gm, get(state[i].x))
        v = combine(1.0, v, bodies[i].gm, get(state[i].v))
    for i in range(n):
        for axis in range(3):
            k = 3 * i + axis
            node[X, k] = (state[i].x[axis] if i else 0.0) - x[axis] / total
            node[V, k] = (state[i].v[axis] if i else 0.0) - v[axis] / total
            node[A, k] = node[JERK, k] = 0.0
    for j in range(n):
        for i in range(j):
            x, v = between(node, i, j)
            square = 1.0 / dot(x, x)
            cube, turning = square * np.sqrt(square), combine(1.0, v, -3.0 * square * dot(x, v), x)
            for body, strength in ((i, bodies[j].gm * cube), (j, -bodies[i].gm * cube)):
                add_at(node, A, body, strength, x)
                add_at(node, JERK, body, strength, turning)


@compiled
def _fit_between(path: Path, k: int, numbers: int) -> None:
    start, end, terms = path.nodes[k], path.nodes[k + 1], path.polynomials[k]
    t = path.times[k + 1]
    dt = t - path.times[k]
    over = 1.0 / dt
    over4 = (over * over) * (over * over)
    offset, speed = norm(vector_at(start, X, 0)), norm(vector_at(start, V, 0))
    for c in range(numbers):
        x, v, a, jerk = start[X, c], start[V, c], 0.5 * start[A, c], start[JERK, c] * (1 / 6)
        # What the cubic from the start misses at the end, in each derivative
        m0 = (end[X, c] - x) - dt * (v + dt * (a + dt * jerk))
        m1 = dt * ((end[V, c] - v) - dt * (2.0 * a + 3.0 * dt * jerk))
        m2 = dt * dt * ((0.5 * end[A, c] - a) - 3.0 * dt * jerk)
        m3 = dt * dt * dt * (end[JERK, c] * (1 / 6) - jerk)
        # Between close nodes, the rounding of the state would swamp the higher derivatives.
        implied, noise = m2 - 0.5 * m3, ROUND_OFF * (abs(v) + speed + 2.0 * t * abs(a))
        m1 = implied if abs(m1 - implied) < dt * noise else m1
        implied = 0.5 * m1 - 0.2 * m2 + 0.05 * m3
        m0 = implied if abs(m0 - implied) < ROUND_OFF * (abs(x) + offset + t * abs(v)) else m0
        terms[0, c], terms[1, c], terms[2, c], terms[3, c] = x, v, a, jerk
        terms[4, c] = (35.0 * m0 - 15.0 * m1 + 5.0 * m2 - m3) * over4
        terms[5, c] = (-84.0 * m0 + 39.0 * m1 - 14.0 * m2 + 3.0 * m3) * (over4 * over)
        terms[6, c] = (70.0 * m0 - 34.0 * m1 + 13.0 * m2 - 3.0 * m3) * (over4 * over * over)
        terms[7, c] = (-20.0 * m0 + 10.0 * m1 - 4.0 * m2 + m3) * (over4 * over4 * dt)


@compiled
def fit(path: Path, space: Workspace) -> None:
    """Add the barycentres to the nodes, and fit the polynomials. The last is only its node's."""
    centres, count = space.centres, space.head.nodes
    for k in range(count):
        for c in range(space.head.n, len(centres)):
            fill_barycentre(centres, c, path.nodes[k])
    for k in range(count - 1):
        _fit_between(path, k, 3 * len(centres))
    for power in range(8):
        factor = (1.0, 1.0, 0.5, 1 / 6, 0.0)[min(power, 4)]
        for c in range(3 * len(centres)):
            path.polynomials[count - 1, power, c] = factor * path.nodes[count - 1, min(power, 3), c]
    k = 0
    for bucket in range(BUCKETS + 1):
        while k < count - 1 and path.times[k + 1] <= bucket * space.head.span / BUCKETS:
            k += 1
        path.buckets[bucket] = k


@compiled
def node_before(path: Path, space: Workspace, t: float) -> int:
    k = path.buckets[int(t / space.head.span * BUCKETS)]
    while k < space.head.nodes - 1 and path.times[k + 1] <= t:
        k += 1
    return k


@intrinsic
def _evaluate(typing_context: Any, terms: Any, row: Any, width: Any, dt: Any) -> Any:
    """Fill the row at an address from the polynomials at another, by Horner's rule."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source, target, packs = (simd.Counter(builder, arg) for arg in args[:3])
        time, line = simd.in_every_lane(builder, args[3]), 8 * LANES * packs
        for k in simd.loop(builder, 0, packs):
            sums: list[simd.Pack] = []  # the value, and each derivative over its factorial
            for power in range(7, -1, -1):
                below = [simd.read(source + line * power + 8 * LANES * k), *sums]
                sums = [high * time + low for high, low in zip(sums, below, strict=False)]
                sums = [*sums, below[-1]][:4]
            x, v, a, jerk = sums
            for which, value in {X: x, V: v, A: 2.0 * a, JERK: 6.0 * jerk, IMPULSE: 0.0}.items():
                simd.write(target + line * which + 8 * LANES * k, value)  # type: ignore[arg-type]
        return context.get_dummy_value()

    return types.none(types.intp, types.intp, types.intp, types.float64), emit


@compiled
def fill_row(path: Path, space: Workspace, block: int, kick: int, t: float) -> None:
    k = node_before(path, space, t)
    terms, rows = path.polynomials, space.rows
    source = np.intp(terms.ctypes.data) + k * terms.strides[0]
    target = space.head.rows + block * rows.strides[0] + kick * rows.strides[1]
    _evaluate(source, target, rows.shape[3] // LANES, t - path.times[k])
    space.row_times[block, kick] = t
