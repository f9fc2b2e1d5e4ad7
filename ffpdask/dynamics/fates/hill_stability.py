"""A proof that the planet can never leave (Marchal & Bozis 1982).

With moment of inertia I and potential -U, Sundman's inequality keeps I U², which depends only on
the shape of the triangle, above -2 E L². When that bound exceeds I U² at the collinear point
beyond the giant, a forbidden shell encloses the star and the giant. As the planet's mass goes to
zero this becomes the Jacobi constant's closing of the L2 gateway.
"""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import compiled
from ffpdask.dynamics.mechanics.vectors import dot, get, norm
from ffpdask.dynamics.state.quantities import integrals, relative

# The shell does not hold the giant, which could leave by shrinking the planet's orbit in the ratio
# of their masses. So the proof is used only where that would take a factor of a hundred.
HEAVIEST_PLANET = 0.01
# Up to this ratio to the star, the last gateway to close is the one beyond the giant.
HEAVIEST_GIANT = 0.25
# A test particle is given this ratio to the giant, to keep its share of E and L above round-off.
LIGHTEST_PLANET = 1e-8
ROUND_OFF = 1e-13


@compiled
def _collinear_shape(star: float, giant: float, planet: float, beyond: float) -> float:
    """I U², with the planet ``beyond`` the giant in units of the giant's distance."""
    far = 1.0 + beyond
    inertia = star * giant + star * planet * far * far + giant * planet * beyond * beyond
    potential = star * giant + star * planet / far + giant * planet / beyond
    return inertia * potential * potential / (star + giant + planet)


@compiled
def _gateway(star: float, giant: float, planet: float) -> float:
    """How far beyond the giant the collinear point lies: the root of Euler's quintic."""
    z = math.pow((giant + planet) / (3.0 * star), 1.0 / 3.0)
    c5, c4, c3 = star + giant, 3.0 * star + 2.0 * giant, 3.0 * star + giant
    c2, c1, c0 = -(giant + 3.0 * planet), -(2.0 * giant + 3.0 * planet), -(giant + planet)
    for _ in range(8):
        value = ((((c5 * z + c4) * z + c3) * z + c2) * z + c1) * z + c0
        z -= value / ((((5.0 * c5 * z + 4.0 * c4) * z + 3.0 * c3) * z + 2.0 * c2) * z + c1)
    return z


@compiled
def is_hill_stable(bodies: np.ndarray) -> bool:
    """Whether the forbidden shell about the two heaviest of three bodies is closed.

    For a moon, so must be the way from its planet to the star, or it might yet change its host.
    """
    star = bodies[0].gm
    heavier, lighter = (1, 2) if bodies[1].gm >= bodies[2].gm else (2, 1)
    giant, true_planet = bodies[heavier].gm, bodies[lighter].gm
    if not 0.0 < giant <= HEAVIEST_GIANT * star:
        return False
    bodies[lighter].gm = planet = max(true_planet, LIGHTEST_PLANET * giant)
    energy, spin = integrals(bodies, 3)
    bodies[lighter].gm = true_planet
    needed = _collinear_shape(star, giant, planet, _gateway(star, giant, planet))
    if bodies[lighter].host_initial == bodies[heavier].column:
        needed = _collinear_shape(star, planet, giant, _gateway(star, planet, giant))
    return -2.0 * energy * dot(spin, spin) > needed * (1.0 + ROUND_OFF)


@compiled
def is_confined(bodies: np.ndarray) -> bool:
    """Whether the lightest of three bodies is inside the forbidden shell."""
    heavier, lighter = (1, 2) if bodies[1].gm >= bodies[2].gm else (2, 1)
    giant, planet = bodies[heavier], bodies[lighter]
    if planet.gm > HEAVIEST_PLANET * giant.gm or not is_hill_stable(bodies):
        return False
    distance = norm(get(giant.x))
    beyond = _gateway(bodies[0].gm, giant.gm, planet.gm)
    to_giant, _ = relative(bodies, heavier, lighter)
    return norm(get(planet.x)) < distance or norm(to_giant) < beyond * distance
