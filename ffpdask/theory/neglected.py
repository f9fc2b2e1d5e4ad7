"""How much the forces that the engines leave out would change an orbit.

Masses are solar, lengths are in au and times in years. These are estimates to a factor of a few,
which is all that a warning needs.
"""

import numpy as np

from ffpdask.constants import KM_S, G

NOTABLE = 0.1
"""An effect matters from this share of an orbit's angular momentum, or of its precession."""

_LIGHT = 299_792.458 / KM_S
_LOVE_NUMBER, _TIDAL_Q = 0.4, 1e6  # a giant planet's k2 and Q'
_DENSITY = 0.1 / 206_264.8**3  # the Galaxy's near the Sun, 0.1 solar masses a cubic parsec
_STARS_SPEED, _STARS_MASS = 40 / KM_S, 0.7


def mean_motion(a: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """In radians a year."""
    return np.sqrt(G * mass / a**3)


def relativistic_precession(a: np.ndarray, e: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """The pericentre's advance, in radians a year."""
    return 3 * mean_motion(a, mass) * G * mass / (_LIGHT**2 * a * (1 - e * e))


def tidal_rates(
    a: np.ndarray, e: np.ndarray, mass: np.ndarray, own_mass: np.ndarray, radius: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The pericentre's advance from a body's own tidal bulge, and the rate at which e decays."""
    strength = mean_motion(a, mass) * mass / own_mass * (radius / (a * (1 - e * e))) ** 5
    return 7.5 * _LOVE_NUMBER * strength, 63 / 4 / _TIDAL_Q * strength / (1 - e * e) ** 1.5


def galactic_change(a: np.ndarray, mass: np.ndarray, time: float) -> np.ndarray:
    """The relative change in an orbit from the Galaxy's tide or from passing stars, the larger.

    The tide's torque is that of Heisler & Tremaine (1986). Passing stars make the energy diffuse.
    """
    tide = 5 * np.pi * G * _DENSITY * time / mean_motion(a, mass)
    lifetime = 0.02 * _STARS_SPEED * mass / (G * _STARS_MASS * _DENSITY * a)
    return np.maximum(tide, np.sqrt(time / lifetime))
