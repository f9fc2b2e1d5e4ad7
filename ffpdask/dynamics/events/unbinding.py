"""When each body last became unbound, and which other body did it.

A body is unbound while its Jacobi orbit is open: that about its own star and the bodies nearer to
the star than it is. Inside another's sphere of influence it goes by the orbit of the two together.
Its scatterer is the body that disturbs it most as its orbit opens.
"""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.integrators.lanes import from_lane
from ffpdask.dynamics.integrators.small_bodies.centres import vector_at
from ffpdask.dynamics.integrators.small_bodies.layout import Workspace, X
from ffpdask.dynamics.integrators.wisdom_holman.hierarchy import mass_of, sides
from ffpdask.dynamics.mechanics import kepler
from ffpdask.dynamics.mechanics.vectors import ZERO, Vector, combine, dot, get, norm, sub
from ffpdask.dynamics.state.records import NONE

NEARLY_OPEN = 1.5
"""Below this v²r/GM about its star alone, a body that was bound is taken to be bound still."""


@compiled
def _own_star(run: Record, bodies: np.ndarray, j: int) -> int:
    """The slot of the star that a body, or its planet, began about; or else of the first body."""
    for _ in range(2):
        for k in range(run.n_massive):
            if bodies[k].column == bodies[j].home:
                if bodies[k].star:
                    return k
                j = k
                break
    return 0


@compiled
def _disturbance(gm: float, from_star: Vector, from_body: Vector) -> float:
    """A mass's pull on a body, or the tide that it raises between the body and its star if less."""
    pull = combine(gm / norm(from_body) ** 3, from_body, 0.0, ZERO)
    return min(norm(pull), norm(combine(1.0, pull, -gm / norm(from_star) ** 3, from_star)))


@compiled
def _note(run: Record, bodies: np.ndarray, j: int, star: int, unbound: bool, t: float) -> None:
    body = bodies[j]
    if not unbound:
        body.t_unbound, body.scatterer = math.nan, NONE
    elif math.isnan(body.t_unbound):
        body.t_unbound, most = t, 0.0
        for k in range(run.n_massive if t > 0.0 else 0):
            if k not in (star, j) and not _are_planet_and_moon(body, bodies[k]):
                x = get(bodies[k].x)
                pull = _disturbance(bodies[k].gm, sub(x, get(bodies[star].x)), sub(x, get(body.x)))
                if pull > most:
                    most, body.scatterer = pull, bodies[k].column


@compiled
def _are_planet_and_moon(one: Record, other: Record) -> bool:
    moon, planet = (one, other) if one.home == other.column else (other, one)
    near = norm(sub(get(one.x), get(other.x))) < planet.hill
    return moon.home == planet.column and near and not planet.star


@compiled
def _is_unbound(run: Record, bodies: np.ndarray, j: int, star: int) -> bool:
    origin, origin_v = get(bodies[star].x), get(bodies[star].v)
    gm, x, v = bodies[j].gm, sub(get(bodies[j].x), origin), sub(get(bodies[j].v), origin_v)
    square, gm_star = dot(x, x), bodies[star].gm
    if math.isnan(bodies[j].t_unbound) and dot(v, v) ** 2 * square < (NEARLY_OPEN * gm_star) ** 2:
        return False
    centre_gm, centre, centre_v = gm_star, ZERO, ZERO
    own_gm, own, own_v = gm, combine(gm, x, 0.0, ZERO), combine(gm, v, 0.0, ZERO)
    for k in range(run.n_massive):
        if k not in (star, j):
            other = bodies[k]
            place, motion = sub(get(other.x), origin), sub(get(other.v), origin_v)
            apart = sub(place, x)
            nearest, near = min(square, dot(place, place)), dot(apart, apart)
            if ((gm + other.gm) / near) ** 4 * nearest > (gm_star / nearest) ** 4 * near:
                own_gm += other.gm
                own, own_v = (
                    combine(1.0, own, other.gm, place),
                    combine(1.0, own_v, other.gm, motion),
                )
            elif dot(place, place) < square:
                centre_gm += other.gm
                centre = combine(1.0, centre, other.gm, place)
                centre_v = combine(1.0, centre_v, other.gm, motion)
    if own_gm > gm:
        x, v = combine(1.0 / own_gm, own, 0.0, ZERO), combine(1.0 / own_gm, own_v, 0.0, ZERO)
    x, v = combine(1.0, x, -1.0 / centre_gm, centre), combine(1.0, v, -1.0 / centre_gm, centre_v)
    return kepler.energy(centre_gm + own_gm, x, v) >= 0.0


@compiled
def note_bindings(run: Record, bodies: np.ndarray, n: int, t: float) -> None:
    """Look at the first slots, whose state is that of time ``t``."""
    for j in range(n if run.recording else 0):
        star = _own_star(run, bodies, j)
        if star != j:
            _note(run, bodies, j, star, _is_unbound(run, bodies, j, star), t)


@compiled
def note_bindings_on_map(run: Record, bodies: np.ndarray) -> None:
    """The same by the map's own orbits, which raise an alarm as they open or close."""
    for place in range(1, run.n if run.recording else 0):
        held, (start, stop) = bodies[place], sides(run, bodies, place)
        unbound = kepler.energy(mass_of(bodies, start, stop), get(held.map_x), get(held.map_v)) >= 0
        held.map_sign = -1.0 if unbound else 1.0
        for k in range(start, stop):
            j = bodies[k].map_slot
            star = _own_star(run, bodies, j)
            for across in range(place if k < place else start, stop if k < place else place):
                if bodies[across].map_slot == star:
                    _note(run, bodies, j, star, unbound, run.t)


@compiled
def note_binding_of_small(
    run: Record, bodies: np.ndarray, space: Workspace, row: np.ndarray, pack: Record, lane: int
) -> None:
    """The same for a small body in its lane, whose orbit has opened or closed or has a new host."""
    j, host = pack.slot[lane], space.centres[pack.host[lane]]
    body, star = bodies[j], _own_star(run, bodies, j)
    unbound = pack.sign[lane] < 0.0
    if not host.members >> star & 1:
        unbound = not math.isnan(bodies[host.leader].t_unbound)
    if not unbound:
        body.t_unbound, body.scatterer = math.nan, NONE
    elif math.isnan(body.t_unbound):
        body.t_unbound, most = space.head.origin + pack.t[lane], 0.0
        here = combine(1.0, vector_at(row, X, pack.host[lane]), 1.0, from_lane(pack.x, lane))
        for k in range(run.n_massive):
            x = vector_at(row, X, k)
            pull = _disturbance(bodies[k].gm, sub(x, vector_at(row, X, star)), sub(x, here))
            if k != star and pull > most:
                most, body.scatterer = pull, bodies[k].column
