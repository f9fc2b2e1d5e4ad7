"""What a field can be besides a number or a prior, and the radius that goes with a mass."""

from dataclasses import dataclass

import numpy as np

from ffpdask.constants import M_EARTH, R_EARTH, R_JUPITER, R_SUN
from ffpdask.reading.unit_parser import written
from ffpdask.study.priors.families import Prior


def default_radius(mass: np.ndarray) -> np.ndarray:
    """A body's radius in au, from its mass in solar masses.

    The slopes for rocky planets, Neptunes and stars are those of Chen & Kipping (2017). Their
    giants, mostly hot and inflated, give way here to Jupiter's radius, and their stars are
    scaled to pass through the Sun.
    """
    earths = mass / M_EARTH
    planet = np.maximum(1.008 * earths**0.279, 0.808 * earths**0.589) * R_EARTH
    return np.maximum(np.minimum(planet, R_JUPITER), mass**0.881 * R_SUN)


HILL_RADIUS = "Rhill"


@dataclass(frozen=True)
class Multiple:
    """A multiple of ``source``: another body's axis or mass, or the host's `HILL_RADIUS`.

    The factor is a number, a prior, or a field's name.
    """

    factor: float | Prior | str
    source: str = "a_giant"

    def __str__(self) -> str:
        factor = written(self.factor) if isinstance(self.factor, float) else self.factor
        return f"{factor} {self.source}"


@dataclass(frozen=True)
class Follows:
    """Stands for a field that varies by seed because ``source`` does."""

    source: str

    def __str__(self) -> str:
        return f"from {self.source}"


@dataclass(frozen=True)
class Absent:
    """As a mass, it leaves a body out of a configuration. Any other field it leaves unset."""

    def __str__(self) -> str:
        return "absent"


ABSENT = Absent()
