"""What the paper measures for its pair: the planet's approaches to the star and the giant."""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.mechanics import kepler
from ffpdask.dynamics.mechanics.vectors import Vector, cross, norm
from ffpdask.dynamics.state.quantities import is_whole, planet_gm, relative
from ffpdask.dynamics.state.records import NONE

MOON_ORBITS = 1000.0
"""A planet that stays bound to the giant for this many of the giant's orbits ends as captured."""


@compiled
def note_distances(run: Record, bodies: np.ndarray) -> None:
    """Count the present distances toward the minima: a run may start or end at its closest."""
    if run.planet != NONE and run.star != NONE:
        run.r_min_star = min(run.r_min_star, norm(relative(bodies, run.star, run.planet)[0]))
    if run.planet != NONE and run.giant != NONE:
        run.r_min_giant = min(run.r_min_giant, norm(relative(bodies, run.giant, run.planet)[0]))


@compiled
def note_eccentricity(run: Record, bodies: np.ndarray) -> None:
    x, v = relative(bodies, run.star, run.planet)
    run.e_peak = max(run.e_peak, kepler.eccentricity(planet_gm(run, bodies), x, v))


@compiled
def note_start(run: Record, bodies: np.ndarray) -> None:
    star, giant, planet = bodies[run.star], bodies[run.giant], bodies[run.planet]
    run.a_giant = giant.a_initial
    run.r_hill = run.a_giant * math.pow(giant.gm / (3.0 * star.gm), 1.0 / 3.0)
    run.touch_star, run.touch_giant = star.radius + planet.radius, giant.radius + planet.radius
    note_distances(run, bodies)
    run.e_peak = 0.0
    note_eccentricity(run, bodies)
    run.e_max = run.e_peak
    x_giant, v_giant = relative(bodies, run.star, run.giant)
    x, v = relative(bodies, run.star, run.planet)
    note_tisserand(run, bodies, x, v, cross(x_giant, v_giant))


@compiled
def note_tisserand(run: Record, bodies: np.ndarray, x: Vector, v: Vector, normal: Vector) -> None:
    """From the planet's heliocentric state, and the normal to the giant's orbit."""
    run.tisserand = kepler.tisserand(planet_gm(run, bodies), x, v, run.a_giant, normal)


@compiled
def _giants_period(run: Record, bodies: np.ndarray) -> float:
    return kepler.period(bodies[run.star].gm + bodies[run.giant].gm, run.a_giant)


@compiled
def note_encounter(run: Record, bodies: np.ndarray) -> None:
    """Count a closest approach inside the Hill radius, and keep the clock for moons."""
    x, v = relative(bodies, run.giant, run.planet)
    if not is_whole(run) or kepler.energy(bodies[run.giant].gm + bodies[run.planet].gm, x, v) >= 0:
        run.moon_since = math.inf
    elif run.moon_since == math.inf or run.t - run.t_encounter > _giants_period(run, bodies):
        run.moon_since = run.t
    run.n_encounters += 1
    run.t_encounter = run.t


@compiled
def is_lasting_moon(run: Record, bodies: np.ndarray) -> bool:
    if run.moon_since == math.inf or not is_whole(run):
        return False
    orbit = _giants_period(run, bodies)
    lasting = run.t - run.moon_since > MOON_ORBITS * orbit and run.t - run.t_encounter < orbit
    return lasting and run.giant != 0 and bodies[run.planet].orbits == run.giant
