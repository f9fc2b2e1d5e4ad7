"""The rules that end a body or a run. Both engines apply them to the ledger's present state."""

import math

from ffpdask.dynamics import kepler
from ffpdask.dynamics.compiling import Record, compiled
from ffpdask.dynamics.confinement import is_confined
from ffpdask.dynamics.contract import GIANT, PLANET, STAR
from ffpdask.dynamics.ledger import (
    about_the_rest,
    about_the_star,
    integrals,
    jacobi_constant,
    relative,
)
from ffpdask.dynamics.vectors import ZERO, combine, dot, get, norm, put, sub
from ffpdask.variables import EarlyEnding, Failure, Outcome

WINDOW_PERIODS = 10.0

_EJECTED, _BOUND, _CAPTURED = int(Outcome.EJECTED), int(Outcome.BOUND), int(Outcome.CAPTURED)
_HIT_STAR, _HIT_GIANT = int(Outcome.HIT_STAR), int(Outcome.HIT_GIANT)
_HIT_PLANET, _FAILED = int(Outcome.HIT_PLANET), int(Outcome.FAILED)
_CONFINED = int(EarlyEnding.CONFINED)
NOT_FINITE, STALLED = int(Failure.NOT_FINITE), int(Failure.STALLED)


@compiled
def is_candidate(run: Record, body: int) -> bool:
    """Whether a body is far from the star, unbound from the rest, and moving outward."""
    x = get(run.x, body)
    if dot(x, x) <= run.r_eject**2 or dot(x, get(run.v, body)) <= 0.0:
        return False
    gm, x, v = about_the_rest(run, body)
    return kepler.energy(gm, x, v) > 0.0


@compiled
def remaining_period(run: Record, without: int) -> float:
    """The period of the remaining orbit; of several, the one with most binding energy."""
    deepest, result = -1.0, kepler.period(run.gm[STAR], run.a_initial[GIANT])
    for body in range(1, run.n_bodies):
        if run.alive[body] and body != without:
            gm, x, v = about_the_star(run, body)
            a = kepler.semi_major_axis(gm, x, v)
            if a > 0.0 and run.gm[body] / a > deepest:
                deepest, result = run.gm[body] / a, kepler.period(gm, a)
    return result


@compiled
def open_window(run: Record, body: int, since: float) -> None:
    """Start to confirm a candidate."""
    run.confirm_at[body] = since + WINDOW_PERIODS * remaining_period(run, body)


@compiled
def judge(run: Record) -> None:
    """Drop lapsed candidates, eject confirmed ones, and end the run if its time is up."""
    run.deadline = run.t_max
    for body in range(1, run.n_bodies):
        if run.confirm_at[body] == math.inf or run.done:
            continue
        if not is_candidate(run, body):
            run.confirm_at[body] = math.inf
        elif run.t >= run.confirm_at[body]:
            _eject(run, body)
        run.deadline = min(run.deadline, run.confirm_at[body])
    if run.t >= run.t_max and not run.done:
        finish(run)


@compiled
def _eject(run: Record, body: int) -> None:
    gm, x, v = about_the_rest(run, body)
    run.v_inf[body] = math.sqrt(2.0 * kepler.energy(gm, x, v))
    run.v_kick[body] = norm(get(run.v, body))
    if run.ejected_body == 0:
        run.ejected_body = body
        east, north, up = kepler.asymptote(gm, x, v)
        run.escape_longitude = math.atan2(north, east) % math.tau
        run.escape_latitude = math.atan2(up, math.sqrt(east * east + north * north))
    run.outcome = _EJECTED
    _remove(run, body, _EJECTED, integrals(run)[0])


@compiled
def merge(run: Record, first: int, second: int) -> None:
    """Join two bodies that touch, keeping mass, momentum and volume. The lower index survives."""
    keeper, lost = min(first, second), max(first, second)
    energy = integrals(run)[0]
    gm = run.gm[keeper] + run.gm[lost]
    share = run.gm[lost] / gm if gm > 0.0 else 0.5
    x, v = relative(run, keeper, lost)
    if lost == PLANET and keeper == STAR:
        run.r_min_star = min(run.r_min_star, run.radius[keeper] + run.radius[lost])
    if lost == PLANET and keeper == GIANT:
        run.r_min_giant = min(run.r_min_giant, run.radius[keeper] + run.radius[lost])
    put(run.x, keeper, combine(1.0, get(run.x, keeper), share, x))
    put(run.v, keeper, combine(1.0, get(run.v, keeper), share, v))
    star_x, star_v = get(run.x, STAR), get(run.v, STAR)
    for body in range(run.n_bodies):
        put(run.x, body, sub(get(run.x, body), star_x))
        put(run.v, body, sub(get(run.v, body), star_v))
    run.gm[keeper] = gm
    run.radius[keeper] = math.pow(run.radius[keeper] ** 3 + run.radius[lost] ** 3, 1.0 / 3.0)
    fate = _HIT_STAR if keeper == STAR else _HIT_GIANT if keeper == GIANT else _HIT_PLANET
    if run.outcome == 0:
        run.outcome = fate
    _remove(run, lost, fate, energy)


@compiled
def _remove(run: Record, body: int, fate: int, energy_before: float) -> None:
    run.alive[body] = False
    run.n_alive -= 1
    run.fate[body], run.t_fate[body] = fate, run.t
    run.confirm_at[body] = math.inf
    run.energy_removed += energy_before - integrals(run)[0]
    if run.n_alive < 3:
        finish(run)


@compiled
def begin(run: Record) -> None:
    """Check a system that is new, or has just lost a body, before it is integrated."""
    for second in range(run.n_bodies if run.collisions else 0):
        for first in range(second):
            if run.alive[first] and run.alive[second] and not run.done:
                x, _ = relative(run, first, second)
                if norm(x) < run.radius[first] + run.radius[second]:
                    merge(run, first, second)
    if not run.done and may_end_early(run) and is_confined(run):
        run.ended_early = _CONFINED
        finish(run)


@compiled
def may_end_early(run: Record) -> bool:
    return run.early_endings and run.n_alive == 3 and run.alive[GIANT] and run.alive[PLANET]


@compiled
def is_moon(run: Record, body: int) -> bool:
    """Whether a body is inside the giant's Hill radius and bound to it."""
    if body == GIANT or not run.alive[GIANT]:
        return False
    x, v = relative(run, GIANT, body)
    return norm(x) < run.r_hill and kepler.energy(run.gm[GIANT] + run.gm[body], x, v) < 0.0


@compiled
def fail(run: Record, reason: int) -> None:
    """End a run that cannot go on."""
    run.outcome, run.failure, run.done = _FAILED, reason, True
    for body in range(1, run.n_bodies):
        if run.alive[body]:
            run.fate[body], run.t_fate[body] = _FAILED, run.t


@compiled
def finish(run: Record) -> None:
    """End a run, and record its survivors and its errors."""
    run.done = True
    for body in range(1, run.n_bodies):
        if run.alive[body]:
            moon = is_moon(run, body) or (body == PLANET and run.ended_early > _CONFINED)
            run.fate[body], run.t_fate[body] = _CAPTURED if moon else _BOUND, run.t
    if run.outcome == 0:
        run.outcome = run.fate[PLANET]
    if run.n_encounters == 0:
        run.e_max = run.e_peak
    record_orbits(run)
    error = abs(integrals(run)[0] + run.energy_removed - run.energy_initial)
    run.energy_error = error / abs(run.energy_initial)
    if run.planet_gm > 0.0:
        run.planet_error = error / (run.planet_gm * run.planet_energy)
    else:
        drift = 0.5 * abs(jacobi_constant(run, GIANT, PLANET) - run.jacobi_initial)
        run.planet_error = drift / run.planet_energy
    if not math.isfinite(run.energy_error):
        fail(run, NOT_FINITE)


@compiled
def record_orbits(run: Record) -> None:
    """Take the living bodies' elements from the inside out, by present distance from the star."""
    gm, centre_x, centre_v = run.gm[STAR], ZERO, ZERO
    for _ in range(run.n_alive - 1):
        body, nearest = 0, math.inf
        for other in range(1, run.n_bodies):
            distance = norm(get(run.x, other))
            if run.alive[other] and math.isnan(run.a_final[other]) and distance < nearest:
                body, nearest = other, distance
        x, v = sub(get(run.x, body), centre_x), sub(get(run.v, body), centre_v)
        run.a_final[body] = kepler.semi_major_axis(gm + run.gm[body], x, v)
        run.e_final[body] = kepler.eccentricity(gm + run.gm[body], x, v)
        run.inc_final[body] = kepler.inclination(x, v)
        if run.jacobi:
            gm += run.gm[body]
            centre_x = combine(1.0, centre_x, run.gm[body] / gm, x)
            centre_v = combine(1.0, centre_v, run.gm[body] / gm, v)
