"""What the rate integral asks of a model of the Galaxy."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ffpdask.errors import InputError
from ffpdask.reading.checks import at
from ffpdask.reading.unit_parser import read_quantity

LONGITUDE, LATITUDE = 1.09, -2.39
"""The default line of sight in degrees: the centre of OGLE's field BLG505."""

_WIDEST = 10.0


@dataclass(frozen=True)
class Component:
    """One population along a line of sight, with a Gaussian velocity at each distance.

    ``density`` is in solar masses per pc³. ``mean`` and ``variance`` are of the velocity in km/s,
    with a first axis for the directions of rising longitude and latitude.
    """

    density: np.ndarray
    mean: np.ndarray
    variance: np.ndarray


def merged(parts: Sequence[Component]) -> Component:
    """Several populations as one, with the same mass, mean velocity and variance."""
    weights = np.array([part.density for part in parts])[:, None] + 1e-300
    weights /= weights.sum(axis=0)
    mean = (weights * [part.mean for part in parts]).sum(axis=0)
    variance = (weights * [part.variance + (part.mean - mean) ** 2 for part in parts]).sum(axis=0)
    return Component(np.sum([part.density for part in parts], axis=0), mean, variance)


class Model(Hashable, Protocol):
    """The Galaxy along one line of sight. Distances are from the Sun, in kpc."""

    @property
    def r_sun(self) -> float:
        """The distance to the Galactic centre."""

    @property
    def sun_velocity(self) -> tuple[float, float]:
        """Along longitude and latitude, in km/s."""

    def lenses(self, distance: np.ndarray) -> tuple[list[Component], list[Component]]:
        """The populations of the disc, and those of the bar."""

    def sources(self, distance: np.ndarray) -> list[Component]:
        """The populations that hold sources."""

    def visibility(self, distance: np.ndarray) -> np.ndarray:
        """Sources per unit of distance and of density, up to a factor."""


def line_of_sight(longitude: object, latitude: object) -> tuple[float, float]:
    """Degrees from the Galactic centre, where a longitude of 359 is -1. It must cross the bulge."""
    with at("longitude"):
        lon = read_quantity(longitude, "deg")
    with at("latitude"):
        lat = read_quantity(latitude, "deg")
    signed = lon if abs(lon) <= 180 else (lon + 180) % 360 - 180
    if max(abs(signed), abs(lat)) > _WIDEST + 1e-9:
        equatorial = " These are Galactic coordinates, not RA and Dec." * (255 < lon < 280)
        raise InputError(
            f"The line of sight (l, b) = ({lon:g}°, {lat:g}°) misses the bulge, for which the "
            f"model was made. Stay within {_WIDEST:g}° of the centre.{equatorial}"
        )
    return signed, lat
