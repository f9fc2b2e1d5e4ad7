"""The hierarchy of the large bodies, and which of its centres a small body should drift about.

Any host gives the same motion. A good one leaves the least to the kicks, and so allows long steps.
"""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import compiled
from ffpdask.dynamics.integrators.small_bodies.layout import V, X
from ffpdask.dynamics.mechanics.vectors import Vector, dot, sub

SPHERE = 0.7
"""The lighter of two centres hosts what comes within this share of its Hill radius,"""

LEAVING_SPHERE = 1.3
"""until that is this many times as far."""

INSIDE, OUTSIDE = 1.1, 1.8
"""The barycentre of two centres hosts what is beyond these multiples of their distance: the first
if it is the host already. The gap lets a quiet orbit keep one host."""


@compiled
def vector_at(state: np.ndarray, line: int, centre: int) -> Vector:
    """One centre's vector, from a row or a node."""
    return state[line, 3 * centre], state[line, 3 * centre + 1], state[line, 3 * centre + 2]


@compiled
def between(state: np.ndarray, i: int, j: int) -> tuple[Vector, Vector]:
    """The position and velocity of centre ``j`` as seen from centre ``i``."""
    x = sub(vector_at(state, X, j), vector_at(state, X, i))
    return x, sub(vector_at(state, V, j), vector_at(state, V, i))


@compiled
def fill_barycentre(centres: np.ndarray, c: int, node: np.ndarray) -> None:
    centre = centres[c]
    share = centres[centre.light].gm / centre.gm
    for line in range(len(node)):
        for axis in range(3):
            heavy = node[line, 3 * centre.heavy + axis]
            node[line, 3 * c + axis] = heavy + share * (node[line, 3 * centre.light + axis] - heavy)


@compiled
def _tightest_pair(centres: np.ndarray, count: int, node: np.ndarray) -> tuple[int, int]:
    """By GM / r³. Two light centres pair up first only if they are bound, in their Hill sphere."""
    best, first, second = -1.0, 0, 0
    for j in range(count):
        for i in range(0 if centres[j].joined else j):
            if not centres[i].joined:
                x, v = between(node, i, j)
                gm, r = centres[i].gm + centres[j].gm, math.sqrt(dot(x, x))
                tightness = gm / (r * r * r)
                if gm < 0.5 * centres[0].gm:
                    tightness *= 1 / 3 if dot(v, v) * r < 2.0 * gm else 0.0
                if not tightness <= best:
                    best, first, second = tightness, i, j
    return (first, second) if centres[first].gm >= centres[second].gm else (second, first)


@compiled
def build(bodies: np.ndarray, centres: np.ndarray, node: np.ndarray) -> None:
    """Join the large bodies two by two, from the inside out, as they are at a node."""
    n = (len(centres) + 1) // 2
    for c in range(len(centres)):
        centre = centres[c]
        centre.joined = False
        if c < n:
            centre.gm, centre.members, centre.leader = bodies[c].gm, 1 << c, c
            continue
        centre.heavy, centre.light = _tightest_pair(centres, c, node)
        heavy, light = centres[centre.heavy], centres[centre.light]
        heavy.joined = light.joined = True
        centre.gm, centre.members = heavy.gm + light.gm, heavy.members | light.members
        centre.leader = heavy.leader
        centre.sphere2 = SPHERE**2 * math.pow(light.gm / (3.0 * heavy.gm), 2.0 / 3.0)
        fill_barycentre(centres, c, node)


@compiled
def _distance2(row: np.ndarray, centre: int, x: Vector) -> float:
    apart = sub(vector_at(row, X, centre), x)
    return dot(apart, apart)


@compiled
def choose_host(centres: np.ndarray, row: np.ndarray, x: Vector, members: int) -> int:
    """The host for a body at ``x``, whose last host had these ``members``."""
    n, host = (len(centres) + 1) // 2, len(centres) - 1
    for c in range(n, len(centres)):
        centre = centres[c]
        sphere2 = centre.sphere2 * _distance2(row, centre.heavy, vector_at(row, X, centre.light))
        if members & ~centres[centre.light].members == 0:
            sphere2 *= LEAVING_SPHERE**2
        if _distance2(row, centre.light, x) < sphere2:
            host = centre.light
            break
    while host >= n:
        centre = centres[host]
        width2 = _distance2(row, centre.heavy, vector_at(row, X, centre.light))
        outside = members & centre.members == centre.members
        if _distance2(row, host, x) > (INSIDE**2 if outside else OUTSIDE**2) * width2:
            break
        host = centre.heavy
    return host
