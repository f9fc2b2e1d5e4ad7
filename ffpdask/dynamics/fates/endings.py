"""The rules that end a body or a run. Both engines apply them to the record's present state."""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.events.giant_and_planet import is_lasting_moon
from ffpdask.dynamics.fates import ejections
from ffpdask.dynamics.fates.hill_stability import is_confined
from ffpdask.dynamics.fates.settling import has_settled
from ffpdask.dynamics.mechanics import kepler
from ffpdask.dynamics.mechanics.vectors import get, norm
from ffpdask.dynamics.state.bound_groups import find_groups, join, name_groups, staying
from ffpdask.dynamics.state.distances import note_distance, note_present_distances
from ffpdask.dynamics.state.quantities import (
    contact_distance,
    energy,
    has_small_masses,
    must_stop,
    relative,
)
from ffpdask.dynamics.state.records import NONE
from ffpdask.variables import EarlyEnding, Failure, Outcome

_BOUND, _CAPTURED, _FAILED = int(Outcome.BOUND), int(Outcome.CAPTURED), int(Outcome.FAILED)
_CONFINED, _MOON = int(EarlyEnding.CONFINED), int(EarlyEnding.MOON)
_SETTLED, _STOPPED = int(EarlyEnding.SETTLED), int(EarlyEnding.STOPPED)
MOST_CRAWLS = 1000
NOT_FINITE, STALLED = int(Failure.NOT_FINITE), int(Failure.STALLED)


@compiled
def check_fates(run: Record, bodies: np.ndarray) -> bool:
    """Apply the rules, and end the run if they say so.

    Returns whether bodies have met their fate, in which case `continue_without_ended` must
    follow. Until then they keep their slots, for the engine to finish its own business with them.
    """
    if _is_trapped(run, bodies):
        fail(run, bodies, STALLED)
        return False
    find_groups(run, bodies, False)
    home = staying(run, bodies)
    run.deadline = run.t_max if run.landing else math.inf
    whole, left = True, False
    for i in range(run.n):
        if i == home or bodies[i].group != i:
            if bodies[i].fate == 0:
                ejections.clear_candidate(bodies[i])
        elif ejections.follow(run, bodies, home, i):
            ejections.release(run, bodies, home, i)
            left = True
        whole &= bodies[i].group == home
    run.last_check, run.check_due = run.t, False
    if left:
        return True
    if must_stop(run) and run.t < run.t_max:
        run.ended_early, run.done = _STOPPED, True
    elif whole and run.t < run.t_max and not _is_inert(run, bodies):
        run.ended_early = _early_ending(run, bodies)
        run.done = run.ended_early > 0
    else:
        run.done = whole or run.t >= run.t_max
        run.steady_since = run.t
    if run.done:
        _finish(run, bodies, home)
    return False


@compiled
def _is_trapped(run: Record, bodies: np.ndarray) -> bool:
    """Whether an error of a body's whole energy has left it on an orbit too tight to follow."""
    shortest = math.inf
    for i in range(run.n):
        shortest = min(shortest, bodies[i].a_initial / math.sqrt(2.0 * bodies[i].binding))
    crawling = run.planet_error > 1.0 and run.t - run.last_check < shortest
    run.crawls = run.crawls + 1 if crawling else 0
    return run.crawls > MOST_CRAWLS


@compiled
def _is_inert(run: Record, bodies: np.ndarray) -> bool:
    """Whether one bound group has only Kepler orbits left, none of which ends in a collision."""
    return _is_keplerian(run, bodies) and not (run.collisions and _falls_in(run, bodies))


@compiled
def _is_keplerian(run: Record, bodies: np.ndarray) -> bool:
    """Small bodies with mass move their star, and so disturb each other."""
    return run.n <= 2 or (run.n_massive == 1 and not has_small_masses(run, bodies))


@compiled
def _falls_in(run: Record, bodies: np.ndarray) -> bool:
    """Whether any Kepler orbit about slot 0 dips inside it."""
    for i in range(1, run.n):
        x, v = relative(bodies, 0, i)
        if kepler.pericentre(bodies[0].gm + bodies[i].gm, x, v) < contact_distance(bodies, 0, i):
            return True
    return False


@compiled
def _early_ending(run: Record, bodies: np.ndarray) -> int:
    for i in range(run.n):
        if bodies[i].visitor:  # A captured one is too loosely bound for any of these.
            return 0
    # The rules know pairs, and not what small bodies do together. One alone is like any other.
    if run.n > run.n_massive + 1 and has_small_masses(run, bodies):
        return 0
    if run.early_endings and run.n == 3:
        # Later on, the orbits that are left are a result, and are followed until they settle.
        if run.t == 0.0 and is_confined(bodies):
            return _CONFINED
        if is_lasting_moon(run, bodies):
            return _MOON
    return _SETTLED if run.end_settled and has_settled(run, bodies) else 0


@compiled
def fail(run: Record, bodies: np.ndarray, reason: int) -> None:
    """End a run that cannot go on."""
    run.failure, run.done, run.planet_error = reason, True, math.nan
    for i in range(run.n):
        bodies[i].fate, bodies[i].t_fate, bodies[i].orbits = _FAILED, run.t, NONE
        ejections.clear_candidate(bodies[i])


@compiled
def _is_captured(run: Record, bodies: np.ndarray, i: int) -> bool:
    """Whether a body ends as the satellite of one that it did not start about."""
    body = bodies[i]
    if body.visitor:
        return run.n_massive > 1
    if body.orbits == NONE or body.home == NONE or bodies[body.orbits].column == body.home:
        return False
    host = bodies[body.orbits]
    r, outside = norm(get(body.orbit_x)), False
    for k in range(run.n_massive):
        other = bodies[k]
        if other.column == body.home and other.home == host.column and other.gm < host.gm:
            return False  # a moon that has lost its planet
        if k != body.orbits and k != i and other.group == host.group and other.gm >= host.gm:
            outside |= norm(relative(bodies, body.orbits, k)[0]) > r
    return outside or body.visitor != host.visitor


@compiled
def _finish(run: Record, bodies: np.ndarray, home: int) -> None:
    """Give every body that is left its fate, and the run its energy error."""
    for i in range(run.n):
        if i != home and bodies[i].group == i:
            unbound = ejections.escape_energy(run, bodies, home, i) > 0.0
            if unbound and not ejections.in_an_encounter(run, bodies, home, i):
                ejections.release(run, bodies, home, i)
    for i in range(run.n):
        if i != home and bodies[i].group == i and bodies[i].fate == 0:
            join(bodies, home, i, False)
    name_groups(run, bodies)
    for i in range(run.n):
        body = bodies[i]
        if body.fate == 0:
            body.fate = _CAPTURED if _is_captured(run, bodies, i) else _BOUND
            body.t_fate = run.t
            body.host = NONE if body.orbits == NONE else bodies[body.orbits].column
            ejections.clear_candidate(body)
    run.keplerian = run.t < run.t_max and not run.ended_early and _is_keplerian(run, bodies)
    if run.keplerian:
        run.overlapped |= not run.collisions and _falls_in(run, bodies)
        for i in range(1, run.n):
            x, v = relative(bodies, 0, i)
            note_distance(bodies, 0, i, kepler.pericentre(bodies[0].gm + bodies[i].gm, x, v), 0)
    note_present_distances(run, bodies, run.n)
    if run.n_encounters == 0:
        run.e_max = run.e_peak
    run.energy_error = abs(energy(run, bodies) - run.energy) / run.energy_scale
    if not math.isfinite(run.energy_error):
        fail(run, bodies, NOT_FINITE)
