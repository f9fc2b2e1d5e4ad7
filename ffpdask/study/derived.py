"""Fields that follow from another: default radii, and axes given as a multiple of the giant's."""

from dataclasses import dataclass

import numpy as np

from ffpdask.constants import M_EARTH, M_JUPITER, R_EARTH, R_JUPITER, R_SUN
from ffpdask.study.draws import portable
from ffpdask.study.units import written


def default_radius(mass: np.ndarray) -> np.ndarray:
    """A body's radius in au, from its mass in solar masses.

    The slopes for rocky planets, Neptunes and stars are those of Chen & Kipping (2017). Their
    giants, mostly hot and inflated, give way here to Jupiter's radius, and their stars are
    scaled to pass through the Sun.
    """
    earths = mass / M_EARTH
    planet = np.maximum(1.008 * earths**0.279, 0.808 * earths**0.589) * R_EARTH
    return np.maximum(np.minimum(planet, R_JUPITER), mass**0.881 * R_SUN)


@dataclass(frozen=True)
class DefaultRadius:
    """The radius that goes with the mass in the field ``source``."""

    source: str

    def __call__(self, mass: np.ndarray) -> np.ndarray:
        if self.source == "m_star":
            return portable(default_radius(mass) / R_SUN)
        return portable(default_radius(mass * M_JUPITER) / R_JUPITER)

    def __str__(self) -> str:
        return f"from {self.source}"


@dataclass(frozen=True)
class Multiple:
    """A fixed multiple of the field ``source``."""

    factor: float
    source: str = "a_giant"

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return self.factor * values

    def __str__(self) -> str:
        return f"{written(self.factor)} {self.source}"


Derived = DefaultRadius | Multiple
