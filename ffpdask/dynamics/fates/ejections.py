"""Groups on their way out: candidates, the window that confirms them, and their speeds.

A confirmed group is still followed while it can disturb what stays, or be disturbed by another
group. Its time is that of the window's end, and its ``v_inf`` that of its release.
"""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.mechanics import kepler
from ffpdask.dynamics.mechanics.vectors import ZERO, Vector, combine, dot, get, norm, put, sub
from ffpdask.dynamics.state.bound_groups import PARABOLIC, between_nodes
from ffpdask.dynamics.state.quantities import n_partners, note_unstable
from ffpdask.dynamics.state.records import EJECTION, NONE
from ffpdask.variables import Outcome

EJECTION_RADIUS = 10.0
"""In units of the largest initial semi-major axis that matters to the leaver."""

WINDOW_PERIODS = 10.0


OTHERS_PULL = 0.005
"""A group is released once other leaving groups can change its energy by less than this share,"""

OWN_PULL = 1e-3
"""and once it can change no remaining orbit's speed by more than this one."""

_EJECTED, _PASSED, _EXCHANGED = int(Outcome.EJECTED), int(Outcome.PASSED), int(Outcome.EXCHANGED)


@compiled
def escape_energy(run: Record, bodies: np.ndarray, home: int, leader: int) -> float:
    """A group's energy per unit of reduced mass, in the true field of the group that stays."""
    gm, _, v = between_nodes(bodies, home, leader)
    depth = 0.0
    for i in range(n_partners(run, leader)):
        if bodies[i].group == home and bodies[i].gm > 0.0:
            depth += bodies[i].gm / norm(sub(get(bodies[leader].node_x), get(bodies[i].x)))
    energy = 0.5 * dot(v, v) - depth * gm / bodies[home].node_gm
    slack = PARABOLIC * bodies[leader].binding if bodies[leader].visitor else 0.0
    return PARABOLIC * slack if -slack < energy <= 0.0 else energy


@compiled
def _window(run: Record, bodies: np.ndarray, home: int, leader: int) -> float:
    """Ten periods of the remaining orbit with the most binding energy, or of the leaver's own."""
    deepest, period = 0.0, kepler.period(bodies[home].node_gm, bodies[leader].a_initial)
    for i in range(run.n_massive):
        body = bodies[i]
        if body.group == home and i != home:
            a = kepler.semi_major_axis(body.orbit_gm, get(body.orbit_x), get(body.orbit_v))
            binding = body.node_gm * (body.orbit_gm - body.node_gm) / a
            if binding > deepest:
                deepest, period = binding, kepler.period(body.orbit_gm, a)
    # A survivor that was thrown far out must not hold up the verdict.
    widest = bodies[leader].reach / EJECTION_RADIUS
    return WINDOW_PERIODS * min(period, 2.0 * kepler.period(bodies[home].gm, widest))


@compiled
def _reach(run: Record, bodies: np.ndarray, leader: int) -> float:
    return run.r_eject if run.r_eject > 0.0 else bodies[leader].reach


@compiled
def _hyperbola(
    bodies: np.ndarray, home: int, leader: int, energy: float
) -> tuple[float, float, float]:
    """A leaving group's gm, speed at infinity and pericentre."""
    gm, x, v = between_nodes(bodies, home, leader)
    spin2 = max(dot(x, x) * dot(v, v) - dot(x, v) ** 2, 0.0)
    return gm, math.sqrt(2.0 * energy), spin2 / (gm + math.sqrt(gm * gm + 2.0 * energy * spin2))


@compiled
def _stars_velocity(run: Record, bodies: np.ndarray, home: int) -> Vector:
    """The velocity of the remaining star, or of the barycentre of several."""
    gm, momentum = 0.0, ZERO
    for i in range(run.n_massive):
        if bodies[i].group == home and (bodies[i].star or i == home):
            gm += bodies[i].gm
            momentum = combine(1.0, momentum, bodies[i].gm, get(bodies[i].v))
    return combine(1.0 / gm, momentum, 0.0, ZERO)


@compiled
def measure_kick(run: Record, bodies: np.ndarray, home: int, leader: int, energy: float) -> None:
    """Record a group's speed at its window's end. If that is not now, follow its hyperbola."""
    body = bodies[leader]
    _, x, v = between_nodes(bodies, home, leader)
    if body.confirm_at != run.t:
        gm, speed, q = _hyperbola(bodies, home, leader, energy)
        time = kepler.time_to(gm, speed, q, norm(x)) + body.confirm_at - run.t
        if body.confirm_at == math.inf:
            time = kepler.time_to(gm, speed, q, _reach(run, bodies, leader))
            time += _window(run, bodies, home, leader)
        then = math.sqrt(speed * speed + 2.0 * gm / kepler.distance_at(gm, speed, q, time))
        v = combine(then / norm(v), v, 0.0, ZERO)
    wobble = sub(_stars_velocity(run, bodies, home), get(bodies[home].node_v))
    body.v_kick = norm(sub(v, wobble))


@compiled
def clear_candidate(body: Record) -> None:
    """A body is no candidate, or no longer."""
    body.confirm_at, body.confirmed, body.v_kick = math.inf, False, math.nan


@compiled
def follow(run: Record, bodies: np.ndarray, home: int, leader: int) -> bool:
    """Open, drop or close a group's window. Returns whether the group can be released."""
    body = bodies[leader]
    _, x, v = between_nodes(bodies, home, leader)
    r, reach, energy = norm(x), _reach(run, bodies, leader), 0.0
    if r > reach and dot(x, v) > 0.0:
        energy = escape_energy(run, bodies, home, leader)
    if not energy > 0.0:
        clear_candidate(body)
        return False
    if body.confirm_at == math.inf:
        gm, speed, q = _hyperbola(bodies, home, leader, energy)
        beyond = kepler.time_to(gm, speed, q, r) - kepler.time_to(gm, speed, q, reach)
        body.t_candidate = max(run.t - beyond, run.last_check)
        body.confirm_at = body.t_candidate + _window(run, bodies, home, leader)
    if run.t < body.confirm_at:
        run.deadline = min(run.deadline, body.confirm_at)
        return False
    if not body.confirmed:
        body.confirmed = True
        measure_kick(run, bodies, home, leader, energy)
    return _is_isolated(run, bodies, home, leader, energy)


@compiled
def _is_isolated(run: Record, bodies: np.ndarray, home: int, leader: int, energy: float) -> bool:
    body = bodies[leader]
    distance = norm(between_nodes(bodies, home, leader)[1])
    impulse = body.node_gm / (distance * math.sqrt(2.0 * energy))
    pull = 0.0
    for i in range(n_partners(run, leader)):
        other = bodies[i]
        if i == home or other.group == leader or other.group not in (home, i):
            continue
        r = norm(sub(get(other.x), get(bodies[home].node_x)))
        if other.group == i:
            apart = norm(between_nodes(bodies, leader, i)[1])
            pull += other.node_gm * (1.0 / r + 1.0 / apart)
            # The heavier of two leavers waits for the lighter, whose speed it still changes.
            if other.node_gm < body.node_gm:
                own = 0.5 * norm(between_nodes(bodies, home, i)[2]) ** 2
                if body.node_gm * (1.0 / distance + 1.0 / apart) > OTHERS_PULL * own:
                    return False
        elif impulse * min(r / distance, 1.0) > OWN_PULL * math.sqrt(bodies[home].node_gm / r):
            return False
    return pull < OTHERS_PULL * energy


@compiled
def in_an_encounter(run: Record, bodies: np.ndarray, home: int, leader: int) -> bool:
    """Whether a group is so deep in an encounter with a planet that it only seems unbound."""
    here = bodies[leader]
    for i in range(run.n_massive):
        other = bodies[i]
        if other.group == home and i != home:
            apart = norm(sub(get(here.node_x), get(other.x)))
            if apart < 0.3 * norm(sub(get(other.x), get(bodies[home].node_x))):
                closing = norm(sub(get(here.node_v), get(other.v)))
                speed = norm(sub(get(other.v), get(bodies[home].node_v)))
                change = min(2.0 * closing, (other.gm + here.node_gm) / (apart * closing))
                if escape_energy(run, bodies, home, leader) < speed * change:
                    return True
    return False


@compiled
def release(run: Record, bodies: np.ndarray, home: int, leader: int) -> None:
    """Give a leaving group's bodies their fate, and its time and speeds."""
    head = bodies[leader]
    energy = escape_energy(run, bodies, home, leader)
    if not head.confirmed:
        measure_kick(run, bodies, home, leader, energy)
    gm, x, v = between_nodes(bodies, home, leader)
    put(head.heading, kepler.asymptote(gm, x, v, math.sqrt(2.0 * energy)))
    head.orbit_gm = gm
    put(head.orbit_x, x)
    put(head.orbit_v, v)
    # Nothing orbits a small body, so it leaves alone.
    first, stop = (0, run.n) if leader < run.n_massive else (leader, leader + 1)
    visiting = False
    for i in range(first, stop):
        visiting |= bodies[i].group == leader and bodies[i].visitor
    for i in range(first, stop):
        body = bodies[i]
        if body.group == leader:
            body.fate = _EJECTED if not visiting else _PASSED if body.visitor else _EXCHANGED
            body.t_fate = head.confirm_at if head.confirmed else run.t
            body.v_inf, body.v_kick = math.sqrt(2.0 * energy), head.v_kick
            body.confirmed = head.confirmed
            body.host = NONE if i == leader else bodies[body.orbits].column
            if math.isnan(body.t_unbound):  # its own star, or its planet, goes with it
                witness = bodies[home] if math.isnan(head.t_unbound) else head
                body.t_unbound, body.scatterer = witness.t_unbound, witness.scatterer
            if not body.t_unbound <= body.t_fate:
                body.t_unbound = min(head.t_candidate, run.t) if head.confirmed else run.t
            if body.fate != _PASSED:
                since = head.t_candidate if head.confirm_at < math.inf else run.t
                note_unstable(run, since, EJECTION * (body.fate == _EJECTED))
