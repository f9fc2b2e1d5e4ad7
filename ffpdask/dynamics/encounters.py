"""What both engines record about the planet's approaches to the star and the giant."""

import math

from ffpdask.dynamics import kepler
from ffpdask.dynamics.compiling import Record, compiled
from ffpdask.dynamics.contract import GIANT, PLANET, STAR
from ffpdask.dynamics.fates import finish, may_end_early
from ffpdask.dynamics.ledger import about_the_star, relative
from ffpdask.dynamics.vectors import Vector, cross, get, norm
from ffpdask.variables import EarlyEnding

MOON_ORBITS = 1000.0
"""A planet that stays bound to the giant for this many of the giant's orbits ends as captured."""

_MOON = int(EarlyEnding.MOON)


@compiled
def awaits_first_encounter(run: Record) -> bool:
    return run.n_encounters == 0 and run.alive[GIANT] and run.alive[PLANET]


@compiled
def note_distances(run: Record) -> None:
    """Count the present distances toward the minima: a run may start or end at its closest."""
    if run.alive[PLANET]:
        run.r_min_star = min(run.r_min_star, norm(get(run.x, PLANET)))
        if run.alive[GIANT]:
            run.r_min_giant = min(run.r_min_giant, norm(relative(run, GIANT, PLANET)[0]))


@compiled
def note_eccentricity(run: Record) -> None:
    gm, x, v = about_the_star(run, PLANET)
    run.e_peak = max(run.e_peak, kepler.eccentricity(gm, x, v))


@compiled
def note_start(run: Record) -> None:
    note_distances(run)
    note_eccentricity(run)
    run.e_max = run.e_peak
    giant_normal = cross(get(run.x, GIANT), get(run.v, GIANT))
    run.tisserand = tisserand(run, get(run.x, PLANET), get(run.v, PLANET), giant_normal)


@compiled
def tisserand(run: Record, x: Vector, v: Vector, giant_normal: Vector) -> float:
    """The planet's Tisserand parameter, from heliocentric elements."""
    gm = run.gm[STAR] + run.gm[PLANET]
    return kepler.tisserand(gm, x, v, run.a_initial[GIANT], giant_normal)


@compiled
def note_encounter(run: Record) -> None:
    """Count a closest approach inside the Hill radius, and apply the rule for moons."""
    orbit = kepler.period(run.gm[STAR] + run.gm[GIANT], run.a_initial[GIANT])
    x, v = relative(run, GIANT, PLANET)
    if kepler.energy(run.gm[GIANT] + run.gm[PLANET], x, v) >= 0.0:
        run.moon_since = math.inf
    elif run.moon_since == math.inf or run.t - run.t_encounter > orbit:
        run.moon_since = run.t
    run.n_encounters += 1
    run.t_encounter = run.t


@compiled
def end_if_moon(run: Record) -> None:
    if run.done or run.moon_since == math.inf or not may_end_early(run):
        return
    orbit = kepler.period(run.gm[STAR] + run.gm[GIANT], run.a_initial[GIANT])
    if run.t - run.moon_since > MOON_ORBITS * orbit and run.t - run.t_encounter < orbit:
        run.ended_early = _MOON
        finish(run)
