"""Which of the fast engine's two methods suits a system, as it starts and as it goes on.

The map is the cheaper wherever each body mostly follows one Kepler orbit. The regularised method
takes what has no such hierarchy, and three bodies until they prove quiet: for so few it costs
little more, and is good to round-off. Compiled code decides, at the checks of the rules, so that
the choice does not depend on where a run is paused.
"""

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled, kernel
from ffpdask.dynamics.interface import EngineSettings
from ffpdask.dynamics.mechanics import kepler
from ffpdask.dynamics.mechanics.vectors import get, norm
from ffpdask.dynamics.state.quantities import relative
from ffpdask.dynamics.state.records import NONE, bodies_of
from ffpdask.variables import Method

MOST_ACCURACY = 100.0
"""From this ``accuracy`` on, the regularised method is the cheaper, and serves throughout."""

MOST_BODIES = 96
"""The map works on every pair, even of small bodies."""

MOST_STRAIN = 0.75
"""A run leaves the map if even the best hierarchy has an orbit with this strain: a pull of this
share of its Kepler acceleration."""

VIOLENT, UNORDERED = 0.25, 0.5
"""Strains that the next conjunction of two orbits may bring. With the first, a run starts on the
regularised method. With the second, as among stars whose orbits cross, it keeps off the map for as
long as that lasts."""

WAIT, WAIT_OF_THREE, WAIT_AFTER_ENCOUNTER = 4096, 8192, 2**21
"""Steps before a run goes to the map; the last two are for one that began with three bodies. The
wait doubles each time that it has had to leave."""

STEADY, APART, WELL_APART, OUTER_ORBITS = 0.1, 1.1, 4.0, 500.0
"""Three bodies are quiet while their axes keep to the first share, and the outer pericentre stays
beyond the second times the inner apocentre. Within the third, that must last so many outer orbits,
or a planet that is slowly scattered would pass for quiet."""

_MAP, _REGULARISED = int(Method.MAP), int(Method.REGULARISED)


def suits_the_map(records: np.ndarray, bodies: np.ndarray, settings: EngineSettings) -> np.ndarray:
    """Whether each system starts on the map."""
    many = (records["n"] > 3) | (np.bincount(records["owner"])[records["owner"]] > 1)
    suited = many & (records["n"] <= MOST_BODIES) & (settings.accuracy < MOST_ACCURACY)
    if suited.any():
        _drop_violent(records, bodies, suited)
    return suited


@compiled
def _orbit(bodies: np.ndarray, i: int) -> tuple[float, float, float]:
    """A body's gm, pericentre and apocentre. One that is unbound and far off counts as far off."""
    body = bodies[i]
    gm, x, v = body.orbit_gm, get(body.orbit_x), get(body.orbit_v)
    if body.orbits == NONE:
        gm, (x, v) = bodies[0].gm + body.node_gm, relative(bodies, 0, i)
    a, q = kepler.semi_major_axis(gm, x, v), kepler.pericentre(gm, x, v)
    return (gm, q, 2.0 * a - q) if a > 0.0 else (gm, max(q, 0.1 * norm(x)), np.inf)


@compiled
def may_be_strained(run: Record, bodies: np.ndarray, strain: float) -> bool:
    """Whether two bodies of one host reach a strain across the gap between their orbits, or at
    their Hill radius if that is wider. It needs fresh bound groups."""
    for j in range(2, run.n):
        for i in range(1, min(j, run.n_massive)):
            host, heavier = max(bodies[i].orbits, 0), max(bodies[i].node_gm, bodies[j].node_gm)
            share = heavier / (bodies[host].gm + heavier)
            if host == max(bodies[j].orbits, 0) and 2.25 * share > strain**3:  # at the Hill radius
                (gm, q, far), (gm_other, q_other, far_other) = _orbit(bodies, i), _orbit(bodies, j)
                share = heavier / max(gm, gm_other)
                gap = max(q, q_other) / min(far, far_other) - 1.0
                bound = min(far, far_other) < np.inf
                if bound and share > strain * max(gap, (share / 1.5) ** (1.0 / 3.0)) ** 2:
                    return True
    return False


@kernel
def _drop_violent(records: np.ndarray, every_body: np.ndarray, suited: np.ndarray) -> None:
    for k in range(len(records)):
        if suited[k]:
            suited[k] = not may_be_strained(records[k], bodies_of(records[k], every_body), VIOLENT)


@compiled
def leave_map(run: Record) -> None:
    run.on_map, run.h, run.n_mapped, run.step_to = False, 0.0, 0, 0.0
    run.method = _MAP if run.steps else _REGULARISED
    run.waiting_since, run.left_map = run.steps, min(run.left_map + 1, 40)


@compiled
def _three_are_quiet(run: Record, bodies: np.ndarray) -> bool:
    """Whether they have been for long enough. If they are not quiet now, the wait starts again."""
    steady, inner, outer, period = True, np.inf, 0.0, 0.0
    for i in range(3):
        body = bodies[i]
        if body.orbits != NONE:
            a = kepler.semi_major_axis(body.orbit_gm, get(body.orbit_x), get(body.orbit_v))
            if not abs(a - body.a_waiting) < STEADY * a:
                steady, body.a_waiting = False, a
            _, q, apocentre = _orbit(bodies, i)
            inner, outer = min(inner, apocentre), max(outer, q)
            period = max(period, kepler.period(body.orbit_gm, a))
    if not (steady and outer > APART * inner):
        run.waiting_since, run.waiting_from = run.steps, run.t
    return outer > WELL_APART * inner or run.t - run.waiting_from > OUTER_ORBITS * period


@compiled
def is_ready_for_map(run: Record, bodies: np.ndarray) -> bool:
    """Whether a run on the regularised method should change. It needs fresh bound groups."""
    if run.accuracy >= MOST_ACCURACY or not 3 <= run.n <= MOST_BODIES:
        return False
    wait, calm = WAIT, True
    if run.size == 3:
        wait = WAIT_OF_THREE if run.t_unstable == np.inf else WAIT_AFTER_ENCOUNTER
        calm = _three_are_quiet(run, bodies)
    waited = run.steps - run.waiting_since >= wait << run.left_map
    return waited and calm and not may_be_strained(run, bodies, UNORDERED)


@compiled
def join_map(run: Record) -> None:
    run.on_map, run.method, run.h = True, _MAP, 0.0
