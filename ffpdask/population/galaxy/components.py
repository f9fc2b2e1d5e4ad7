"""What the models of the Galaxy share: populations of stars, and a line of sight."""

from collections.abc import Sequence
from dataclasses import dataclass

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


def mass_shares(parts: Sequence[Component]) -> np.ndarray:
    """Each population's share of the density."""
    densities = np.array([part.density for part in parts]) + 1e-300
    return densities / densities.sum(axis=0)


def merged(parts: Sequence[Component]) -> Component:
    """Several populations as one, with the same mass, mean velocity and variance."""
    weights = mass_shares(parts)[:, None]
    mean = (weights * [part.mean for part in parts]).sum(axis=0)
    variance = (weights * [part.variance + (part.mean - mean) ** 2 for part in parts]).sum(axis=0)
    return Component(np.sum([part.density for part in parts], axis=0), mean, variance)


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
