"""Which bodies are bound to which: a hierarchy built from the inside out.

The bound pair with the shortest dynamical time becomes one node at its barycentre, and so on until
no two nodes are bound (after Fregeau et al. 2004). Each step gives the lighter node an orbit about
the heavier, so planets about a star get Jacobi orbits, and a moon gets its orbit about its planet.

A small body is no part of the centre that any other orbits. It joins its host's node only when that
is complete: as the host gets an orbit of its own, or proves to lead a group.
"""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.mechanics import kepler
from ffpdask.dynamics.mechanics.vectors import Vector, combine, dot, get, norm, put, sub
from ffpdask.dynamics.state.records import NONE

TWINS = 1.0 + 1e-9
"""Masses within this factor are equal, and the earlier body is the host."""

PARABOLIC = 1e-6
"""A visitor whose eccentricity is within this of 1 is on a parabola, and is not bound."""

OUTWEIGHED = 25.0
"""A moon that is listed before its planet is known by being so many times lighter."""


@compiled
def between_nodes(bodies: np.ndarray, i: int, j: int) -> tuple[float, Vector, Vector]:
    """The two-body orbit (gm, x, v) of the node that ``j`` leads about the one that ``i`` leads."""
    one, other = bodies[i], bodies[j]
    x, v = sub(get(other.node_x), get(one.node_x)), sub(get(other.node_v), get(one.node_v))
    return one.node_gm + other.node_gm, x, v


@compiled
def _tightness(bodies: np.ndarray, i: int, j: int, heavy: float, rooted: bool) -> float:
    """GM / r³ of two nodes, or 0 if they are not bound and ``i`` is not the root.

    Two light nodes get a third of that, so that they pair up only inside their Hill radius. If they
    began about one host, their whole orbit must be inside it, or they are only passing.
    """
    gm, x, v = between_nodes(bodies, i, j)
    square = dot(x, x)
    depth = gm / math.sqrt(square)
    spare = 0.0
    if bodies[i].visitor != bodies[j].visitor:
        spare = PARABOLIC * bodies[i if bodies[i].visitor else j].binding
    if not (dot(v, v) < 2.0 * (depth - spare) or (rooted and i == 0)):
        return 0.0
    if gm >= heavy:
        return depth / square
    if bodies[i].host_initial == bodies[j].host_initial != NONE:
        apocentre = 2.0 * kepler.semi_major_axis(gm, x, v) - kepler.pericentre(gm, x, v)
        return gm / (3.0 * apocentre**3)
    return depth / (3.0 * square)


@compiled
def join(bodies: np.ndarray, host: int, other: int, only_bound: bool) -> None:
    """Give one node its orbit about another, and make them one: always, or ``only_bound``."""
    gm, x, v = between_nodes(bodies, host, other)
    satellite = bodies[other]
    satellite.orbits, satellite.orbit_gm = host, gm
    put(satellite.orbit_x, x)
    put(satellite.orbit_v, v)
    if not satellite.small and (not only_bound or dot(v, v) * norm(x) < 2.0 * gm):
        _add_to_node(bodies, host, other)


@compiled
def _add_to_node(bodies: np.ndarray, host: int, other: int) -> None:
    gm, x, v = between_nodes(bodies, host, other)
    centre, share = bodies[host], bodies[other].node_gm / gm
    put(centre.node_x, combine(1.0, get(centre.node_x), share, x))
    put(centre.node_v, combine(1.0, get(centre.node_v), share, v))
    centre.node_gm = gm


@compiled
def _complete_node(run: Record, bodies: np.ndarray, host: int) -> None:
    """Add to a node the small bodies that orbit it."""
    for j in range(run.n_massive, run.n):
        if bodies[j].orbits == host and bodies[j].gm > 0.0:
            _add_to_node(bodies, host, j)


@compiled
def name_groups(run: Record, bodies: np.ndarray) -> None:
    for i in range(run.n):
        leader = i
        while bodies[leader].orbits != NONE:
            leader = bodies[leader].orbits
        bodies[i].group = leader


@compiled
def find_groups(run: Record, bodies: np.ndarray, rooted: bool) -> None:
    """Fill in every body's group, host and orbit, and every group's node.

    The heavier body of a pair is its host. If ``rooted``, the earlier one is, and what is unbound
    gets its open orbit about slot 0, so that all make one tree as in a study's list of bodies.
    """
    heavy = 0.0
    for i in range(run.n):
        body = bodies[i]
        body.orbits, body.node_gm = NONE, body.gm
        put(body.node_x, get(body.x))
        put(body.node_v, get(body.v))
        heavy = 0.0 if rooted else max(heavy, 0.5 * body.gm)
    for _ in range(run.n_massive):
        best, first, second = 0.0, NONE, NONE
        for j in range(run.n_massive):
            for i in range(j if bodies[j].orbits == NONE else 0):
                if bodies[i].orbits == NONE:
                    tightness = _tightness(bodies, i, j, heavy, rooted)
                    if tightness > best:
                        best, first, second = tightness, i, j
        # Small bodies change no node yet, so each takes its turn without disturbing the others.
        for j in range(run.n_massive, run.n):
            own, host = best, NONE
            for i in range(run.n_massive if bodies[j].orbits == NONE else 0):
                if bodies[i].orbits == NONE:
                    tightness = _tightness(bodies, i, j, heavy, rooted)
                    if tightness > own:
                        own, host = tightness, i
            if host != NONE:
                join(bodies, host, j, False)
        if first == NONE:
            break
        swap = bodies[second].gm > TWINS * bodies[first].gm
        if rooted:
            swap = first > 0 and bodies[second].node_gm > OUTWEIGHED * bodies[first].node_gm
        if swap:
            first, second = second, first
        _complete_node(run, bodies, second)
        join(bodies, first, second, rooted)
    for i in range(run.n_massive):
        if bodies[i].orbits == NONE:
            _complete_node(run, bodies, i)
    name_groups(run, bodies)


@compiled
def staying(run: Record, bodies: np.ndarray) -> int:
    """The group that stays: the heaviest, not counting visitors."""
    most, result = -1.0, 0
    for leader in range(run.n_massive):
        if bodies[leader].group == leader:
            native = 0.0
            for i in range(run.n_massive):
                native += bodies[i].native_gm if bodies[i].group == leader else 0.0
            if native > most:
                most, result = native, leader
    return result
