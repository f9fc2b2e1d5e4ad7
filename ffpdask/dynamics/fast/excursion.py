"""Crossing a distant excursion analytically, as two Kepler orbits."""

import math

from ffpdask.dynamics import kepler
from ffpdask.dynamics.compiling import Record, compiled
from ffpdask.dynamics.contract import PLANET, STAR
from ffpdask.dynamics.ledger import about_the_rest, about_the_star
from ffpdask.dynamics.vectors import Vector, combine, dot, norm, put

HIGHEST_PERICENTRE = 0.3
"""In ejection radii. An orbit that stays farther out owes too much to the torque left out here."""

WIDEST_PAIR = 0.25
"""The inner pair's greatest apocentre, in ejection radii."""

LEAST_BINDING = 4.0
"""In units of the pair's greatest tide. An orbit bound by less may yet escape, or only seem to."""


@compiled
def _tide(gm_star: float, gm_inner: float, inner: Vector, outer: Vector) -> float:
    """The inner pair's potential at ``outer``, less that of a single mass at their barycentre."""
    gm = gm_star + gm_inner
    to_star = norm(combine(1.0, outer, gm_inner / gm, inner))
    to_inner = norm(combine(1.0, outer, -gm_star / gm, inner))
    return gm / norm(outer) - gm_star / to_star - gm_inner / to_inner


@compiled
def _with_energy_added(x: Vector, v: Vector, energy: float) -> Vector:
    """Change only the radial speed, which keeps the angular momentum; NaN if that cannot do."""
    r = norm(x)
    radial = dot(x, v) / r
    wanted = math.copysign(math.sqrt(radial * radial + 2.0 * energy), radial)
    return combine(1.0, v, (wanted - radial) / r, x)


@compiled
def _mirror(gm: float, x: Vector, v: Vector) -> tuple[Vector, Vector]:
    """The point at which an orbit comes back through the same distance."""
    apse = kepler.eccentricity_vector(gm, x, v)
    twice = 2.0 / dot(apse, apse)
    return combine(-1.0, x, twice * dot(x, apse), apse), combine(
        1.0, v, -twice * dot(v, apse), apse
    )


@compiled
def skip_excursion(run: Record, body: int) -> bool:
    """Carry a distant, bound, outgoing body of three to its return, or to t_max if that is sooner.

    Total energy and angular momentum are kept, and with them the Jacobi constant. Returns False,
    having changed nothing, where the approximation does not hold or would save no time.
    """
    other = 1
    while other == body or not run.alive[other]:
        other += 1
    gm, x, v = about_the_rest(run, body)
    gm_pair, pair_x, pair_v = about_the_star(run, other)
    a, a_pair = kepler.semi_major_axis(gm, x, v), kepler.semi_major_axis(gm_pair, pair_x, pair_v)
    if not (a > 0.0 and a_pair > 0.0 and dot(x, v) > 0.0):
        return False
    q_pair = kepler.pericentre(gm_pair, pair_x, pair_v)
    width = 2.0 * a_pair - q_pair
    if (
        kepler.pericentre(gm, x, v) > HIGHEST_PERICENTRE * run.r_eject
        or width > WIDEST_PAIR * run.r_eject
        or 0.5 * gm / a < LEAST_BINDING * run.gm[other] * width**2 / norm(x) ** 3
        or (run.collisions and q_pair < run.radius[STAR] + run.radius[other])
    ):
        return False
    away = kepler.period(gm, a) * (1.0 - kepler.anomalies(gm, x, v)[2] / math.pi)
    dt = min(away, run.t_max - run.t)
    if dt < kepler.period(gm_pair, a_pair):
        return False

    tide = _tide(run.gm[STAR], run.gm[other], pair_x, x)
    pair_x, pair_v = kepler.propagate(gm_pair, pair_x, pair_v, dt)
    end_x, end_v = _mirror(gm, x, v) if dt == away else kepler.propagate(gm, x, v, dt)
    owed = (tide - _tide(run.gm[STAR], run.gm[other], pair_x, end_x)) * gm / gm_pair
    if dot(end_x, end_v) ** 2 > 8.0 * abs(owed) * dot(end_x, end_x):
        end_v = _with_energy_added(end_x, end_v, owed)
    elif dt == away:
        return False
    else:  # near apocentre there is no radial speed to adjust: pay on leaving instead
        for _ in range(3):
            end_x, end_v = kepler.propagate(gm, x, _with_energy_added(x, v, owed), dt)
            owed = (tide - _tide(run.gm[STAR], run.gm[other], pair_x, end_x)) * gm / gm_pair
    if not math.isfinite(dot(end_x, end_v)):
        return False

    share = run.gm[other] / gm_pair
    put(run.x, other, pair_x)
    put(run.v, other, pair_v)
    put(run.x, body, combine(1.0, end_x, share, pair_x))
    put(run.v, body, combine(1.0, end_v, share, pair_v))
    run.t = run.t + dt if dt == away else run.t_max
    if other == PLANET:
        run.r_min_star = min(run.r_min_star, q_pair)
    return True
