"""The Galaxy of Koshimoto, Baba & Bennett (2021, ApJ 917, 78), with its E+E_X bar.

The numbers are the defaults of their code, genulens 2.0.0a4. Lengths are in kpc, speeds in km/s
and densities, which include remnants, in solar masses per pc³. x points from the centre to the
Sun, y along the Sun's orbit and z north.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ffpdask.population.galaxy.components import LATITUDE, LONGITUDE, Component, merged
from ffpdask.population.galaxy.starlight import dust_in_front, old_stars, usual_extinction

_R_SUN, _Z_SUN = 8.16, 0.025
_CENTRE = (-0.056, -0.046)  # Sgr A*, in degrees
_FLAT_WITHIN = 5.3
_BAR_ANGLE = np.radians(27.0)
_BRIGHTEST = 14.0

# The circular speed of Bland-Hawthorn & Gerhard (2016, ARA&A 54, 529), against radius.
_CURVE_RADII = [0, 0.16, 0.38, 0.59, 0.83, 1.09, 1.44, 1.96, 2.84, 3.75, 4.66, 5.65, 7.2, 9.2, 15.2]
_CURVE_SPEEDS = [0, 41, 87, 123, 152, 169, 181, 190, 204, 215, 232, 237, 240, 235, 216]


class _Disc(NamedTuple):
    """Its density and dispersions at the Sun, and the scales over which those fall."""

    density: float
    height: float
    length: float
    sigma_r: float
    sigma_z: float
    sigma_r_length: float = 14.3
    sigma_z_length: float = 5.9


_THIN = (
    _Disc(6.35e-3, 0.061, 5.0, 9.14, 0.62),
    _Disc(6.19e-3, 0.142, 2.6, 17.03, 2.78),
    _Disc(4.81e-3, 0.224, 2.6, 23.01, 5.73),
    _Disc(4.03e-3, 0.292, 2.6, 27.04, 8.45),
    _Disc(7.51e-3, 0.373, 2.6, 31.51, 12.22),
    _Disc(8.16e-3, 0.441, 2.6, 35.80, 16.62),
    _Disc(1.69e-2, 0.445, 2.6, 40.11, 21.84),
)
_THICK = _Disc(2.73e-3, 0.903, 2.2, 75.0, 49.2, 180.0, 9.4)

LOCAL_DENSITY = sum(disc.density for disc in (*_THIN, _THICK))
"""Solar masses per pc³ in the plane at the Sun's radius."""


@cache
def _rotation(disc: _Disc) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Radii, with the mean and the dispersion of v_φ in Shu's distribution at each.

    A star at R with guiding radius f R moves at f v_c(f R), and f has the density
    Σ(f R) exp[c (2 ln f + 1 − f²)] / g(c), where c = v_c² / 2σ_R² (Sharma et al. 2014).
    """
    radius, f = np.geomspace(0.5, 10, 30), np.linspace(0.02, 4, 400)
    guiding = np.outer(radius, f)
    circular = np.interp(guiding, _CURVE_RADII, _CURVE_SPEEDS)
    sigma = disc.sigma_r * np.exp((_R_SUN - guiding) / disc.sigma_r_length)
    c = np.maximum(0.5 * (circular / sigma) ** 2, 0.5 + 1e-9)
    log_g = c + gammaln(c - 0.5) - (c - 0.5) * np.log(c)
    share = np.exp(c * (2 * np.log(f) + 1 - f**2) - log_g - guiding / disc.length)
    mean = np.average(f * circular, axis=1, weights=share)
    square = np.average((f * circular) ** 2, axis=1, weights=share)
    return radius, mean, np.sqrt(square - mean**2)


def _boxy(
    position: tuple[np.ndarray, ...], scales: tuple[float, ...], across: float, upward: float
) -> np.ndarray:
    """exp(−r), where r is a norm with one exponent in the plane and another out of it."""
    x, y, z = (np.abs(axis / scale) for axis, scale in zip(position, scales, strict=True))
    return np.exp(-(((x**across + y**across) ** (upward / across) + z**upward) ** (1 / upward)))


def _cut_off(radius: np.ndarray, beyond: float) -> np.ndarray:
    return np.exp(-0.5 * (np.maximum(radius - beyond, 0) / 0.5) ** 2)


@dataclass(frozen=True)
class Koshimoto:
    """Eight discs, an X-shaped bar and the nuclear disc, along one line of sight in degrees.

    Its sources are the stars from I = 14 to ``faintest``. ``extinction`` is that of the bulge in I,
    if it is not to come from the map.
    """

    longitude: float = LONGITUDE
    latitude: float = LATITUDE
    faintest: float = 21.0
    extinction: float | None = None
    r_sun: float = _R_SUN

    @property
    def sun_velocity(self) -> tuple[float, float]:
        """Along longitude and latitude, in km/s."""
        return 243 * np.cos(self._lon) - 10 * np.sin(self._lon), 7.0

    @property
    def _lon(self) -> float:
        return np.radians(self.longitude - _CENTRE[0])

    def lenses(self, distance: np.ndarray) -> tuple[list[Component], list[Component]]:
        """The populations of the disc, and those of the bar, at distances from the Sun."""
        lat = np.radians(self.latitude - _CENTRE[1])
        x = _R_SUN - distance * np.cos(lat) * np.cos(self._lon)
        y = distance * np.cos(lat) * np.sin(self._lon)
        z = distance * np.sin(lat) + _Z_SUN * x / _R_SUN
        thin = [self._disc(disc, x, y, z) for disc in _THIN]
        discs = [merged(thin[:4]), merged(thin[4:]), self._disc(_THICK, x, y, z)]
        return discs, [merged([self._bar(x, y, z), self._nucleus(x, y, z)])]

    def sources(self, distance: np.ndarray) -> list[Component]:
        """The populations that hold sources."""
        return [merged(parts) for parts in self.lenses(distance)]

    def visibility(self, distance: np.ndarray) -> np.ndarray:
        """Sources per unit of distance and of density, up to a factor."""
        stars = old_stars()
        if (dust := self.extinction) is None:
            dust = usual_extinction("I", self.longitude, self.latitude)
        order = np.argsort(stars.absolute["I"])
        brighter = np.cumsum(stars.share[order]) - stars.share[order] / 2
        modulus = 5 * np.log10(100 * distance) + dust * dust_in_front(distance, self.latitude)
        low, high = (
            np.interp(limit - modulus, stars.absolute["I"][order], brighter)
            for limit in (_BRIGHTEST, self.faintest)
        )
        return distance**2 * (high - low)

    def _turning(
        self,
        density: np.ndarray,
        azimuth: np.ndarray,
        rotation: np.ndarray | float,
        sigmas: tuple[np.ndarray | float, ...],
    ) -> Component:
        """A population that circles the centre, with dispersions along R, φ and z."""
        along, still = np.cos(azimuth + self._lon), np.zeros_like(density)
        across = sigmas[0] ** 2 * (1 - along**2) + sigmas[1] ** 2 * along**2
        return Component(
            density, np.array([rotation * along, still]), np.array([across, still + sigmas[2] ** 2])
        )

    def _disc(self, disc: _Disc, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> Component:
        radius, height = np.hypot(x, y), np.abs(z) / disc.height
        layer = np.exp(-height) if disc is _THICK else np.cosh(height) ** -2
        inward = _R_SUN - np.maximum(radius, _FLAT_WITHIN)
        radii, *moments = _rotation(disc)
        lag = 1 + 0.0374 * np.abs(z) ** 1.34
        rotation, sigma_phi = (np.interp(radius, radii, moment) / lag for moment in moments)
        sigma_r = disc.sigma_r * np.exp((_R_SUN - radius) / disc.sigma_r_length)
        sigma_z = disc.sigma_z * np.exp((_R_SUN - radius) / disc.sigma_z_length)
        density = disc.density * layer * np.exp(inward / disc.length)
        return self._turning(density, np.arctan2(y, x), rotation, (sigma_r, sigma_phi, sigma_z))

    def _bar(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> Component:
        cos, sin, radius = np.cos(_BAR_ANGLE), np.sin(_BAR_ANGLE), np.hypot(x, y)
        long, short = x * cos + y * sin, y * cos - x * sin
        place = (long, short, z)
        box = _boxy(place, (0.9306, 0.3708, 0.2395), 1.200, 4.093)
        arms = sum(
            _boxy((long + slope * z, short, z), (0.2780, 0.1763, 0.2868), 1.309, 2.217)
            for slope in (-1.378, 1.378)
        )
        density = 4.12 * (box * _cut_off(radius, 2.632) + 1.440 * arms * _cut_off(radius, 1.302))

        hot = _boxy(place, (0.858, 3.217, 0.951), 4.252, 1.025)
        sigma_z = 71.2 + 82.0 * _boxy(place, (0.558, 2.003, 3.823), 3.710, 1.075)
        along = np.sin(_BAR_ANGLE + self._lon)
        across = (64.0 + 151.9 * hot) ** 2 * along**2 + (75.8 + 78.0 * hot) ** 2 * (1 - along**2)
        streaming = 43.0 * np.sign(short) * np.expm1(-((short / 0.4066) ** 2))
        pattern = 47.41 * (x * np.cos(self._lon) - y * np.sin(self._lon))
        mean = np.array([pattern + streaming * along, np.zeros_like(x)])
        return Component(density, mean, np.array([across, sigma_z**2]))

    def _nucleus(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> Component:
        """An exponential fitted to the nuclear disc of Sormani et al. (2022), with its mass."""
        density = 377 * np.exp(-np.hypot(np.hypot(x, y) / 0.070, z / 0.021))
        return self._turning(density, np.arctan2(y, x), 78.0, (64.0, 49.0, 48.0))
