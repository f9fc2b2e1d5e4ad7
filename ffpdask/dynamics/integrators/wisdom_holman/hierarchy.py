"""Which Kepler orbits the map follows: a hierarchy of Jacobi coordinates (after Beust 2003).

The two nodes with the greatest M²/r⁵ become one, and so on until one is left. By that measure two
planets pair up inside Laplace's sphere of influence, where the star disturbs their orbit less than
they disturb each other's. Whether they are bound does not matter.

The result is a main line with branches, written out by *place*. Each branch in turn orbits all
that comes before it, and that orbit is at the place which *opens* the branch. Most branches are one
body. In a longer one, such as a planet with moons, the orbit at each later place is that of the
rest of the branch about the body just before.
"""

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.mechanics.vectors import ZERO, combine, dot, get, put, sub
from ffpdask.dynamics.state.quantities import relative
from ffpdask.dynamics.state.records import NONE

NODE = np.dtype(
    [
        ("leader", "i8"),  # the first slot of the node that this slot is in
        ("place", "i8"),  # within that node
        ("opens", "?"),
        ("host", "i8"),  # the leader of the node that this slot's node joined
        ("host_before", "i8"),
        ("orbit_gm", "f8"),  # the mass of the two together
        # Of the node that this slot leads
        ("size", "i8"),
        ("branched", "?"),
        ("gm", "f8"),
        ("x", "f8", (3,)),
    ],
    align=True,
)

LOYALTY = 2.0**10
"""At a routine review, an orbit of the present hierarchy counts as half its size."""


@compiled
def branch_end(run: Record, bodies: np.ndarray, place: int) -> int:
    """The place after the last of a branch."""
    end = place + 1
    while end < run.n and not bodies[end].map_opens:
        end += 1
    return end


@compiled
def sides(run: Record, bodies: np.ndarray, place: int) -> tuple[int, int]:
    """An orbit is that of the places from its own up to the second, about those from the first."""
    return 0 if bodies[place].map_opens else place - 1, branch_end(run, bodies, place)


@compiled
def leading_slot(bodies: np.ndarray, start: int, stop: int) -> int:
    """The first slot, and so as a rule the heaviest body, among some places."""
    first = bodies[start].map_slot
    for place in range(start + 1, stop):
        first = min(first, bodies[place].map_slot)
    return first


@compiled
def lighter_slot(run: Record, bodies: np.ndarray, place: int) -> int:
    """The body whose orbit this is taken to be."""
    start, stop = sides(run, bodies, place)
    return max(leading_slot(bodies, start, place), leading_slot(bodies, place, stop))


@compiled
def _join(run: Record, nodes: np.ndarray, i: int, j: int) -> None:
    one, other = nodes[i], nodes[j]
    flipped = other.branched or (one.size == 1 and other.size > 1)
    main, branch = (j, i) if flipped else (i, j)
    start, length = nodes[main].size, nodes[branch].size
    for k in range(run.n):
        node = nodes[k]
        if node.leader == branch:
            node.place = start + length - 1 - node.place
            node.opens = node.place == start
        node.leader = i if node.leader == j else node.leader
    one.branched |= other.branched or length > 1
    one.size, one.gm, other.host = start + length, one.gm + other.gm, i
    put(one.x, combine(1.0, get(one.x), other.gm / one.gm, sub(get(other.x), get(one.x))))


@compiled
def _tightest_pair(run: Record, nodes: np.ndarray) -> tuple[int, int]:
    best, first, second = -1.0, 0, 0
    for j in range(1, run.n):
        other = nodes[j]
        for i in range(min(j, run.n_massive) if other.host == NONE else 0):
            one = nodes[i]
            if one.host == NONE and not (one.branched and other.branched):
                x = sub(get(other.x), get(one.x))
                square = dot(x, x)
                tightness = ((one.gm + other.gm) / square) ** 4 / square
                tightness *= LOYALTY if other.host_before == i else 1.0
                if not tightness <= best:
                    best, first, second = tightness, i, j
    return first, second


@compiled
def find(run: Record, bodies: np.ndarray, nodes: np.ndarray, loyal: bool) -> bool:
    """Fill ``nodes`` with the hierarchy that suits the state. Returns whether there is one."""
    for j in range(run.n):
        node = nodes[j]
        node.leader, node.place, node.opens, node.size, node.branched = j, 0, True, 1, False
        node.host, node.host_before, node.gm = NONE, NONE, bodies[j].gm
        put(node.x, get(bodies[j].x))
    for place in range(1, run.n if loyal else 0):
        start, stop = sides(run, bodies, place)
        one, other = leading_slot(bodies, start, place), leading_slot(bodies, place, stop)
        nodes[max(one, other)].host_before = min(one, other)
    for _ in range(run.n - 1):
        first, second = _tightest_pair(run, nodes)
        if first == second:
            return False
        _join(run, nodes, first, second)
    return True


@compiled
def differs(run: Record, bodies: np.ndarray, nodes: np.ndarray) -> bool:
    """Whether the hierarchy just found is another than the run's own."""
    for j in range(run.n):
        held = bodies[nodes[j].place]
        if held.map_slot != j or held.map_opens != nodes[j].opens:
            return True
    return False


@compiled
def adopt(run: Record, bodies: np.ndarray, nodes: np.ndarray) -> None:
    for j in range(run.n):
        held = bodies[nodes[j].place]
        held.map_slot, held.map_opens = j, nodes[j].opens


@compiled
def mass_of(bodies: np.ndarray, start: int, stop: int) -> float:
    gm = 0.0
    for place in range(start, stop):
        gm += bodies[bodies[place].map_slot].gm
    return gm


@compiled
def find_orbits(run: Record, bodies: np.ndarray) -> None:
    """The position and velocity of each orbit, from the bodies."""
    for place in range(1, run.n):
        start, stop = sides(run, bodies, place)
        x, v, origin = ZERO, ZERO, bodies[place].map_slot
        for first, last, sign in ((start, place, -1.0), (place, stop, 1.0)):
            gm = mass_of(bodies, first, last)
            for k in range(first, last):
                slot = bodies[k].map_slot
                weight = sign if last - first == 1 else sign * bodies[slot].gm / gm
                offset, motion = relative(bodies, origin, slot)
                x, v = combine(1.0, x, weight, offset), combine(1.0, v, weight, motion)
        put(bodies[place].map_x, x)
        put(bodies[place].map_v, v)
