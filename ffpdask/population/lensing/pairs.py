"""Pairs of a source and a lens along a line of sight, and the speeds at which they pass.

For one lens mass, Γ = ⟨∫ n(D_L) 2 R_E v dD_L⟩, averaged over source distances and transverse
speeds v. Everything is a quadrature, so the results have no sampling noise.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.special import expit

from ffpdask.constants import AU_KM, YEAR_S
from ffpdask.errors import InputError
from ffpdask.population._common import checked
from ffpdask.population.galaxy.components import Component, mass_shares
from ffpdask.population.galaxy.koshimoto import Koshimoto
from ffpdask.population.galaxy.simple import Galaxy
from ffpdask.population.masses import mass_per_star
from ffpdask.theory import einstein_angle

Model = Galaxy | Koshimoto
Kicks = tuple[tuple[float, ...], ...]
"""Speeds in km/s and their shares, or nothing."""

_PC_KM = AU_KM * 648_000 / np.pi
_SPEEDS = 60 * np.sinh(np.linspace(0, 4.6, 96))
_N_SOURCES = 32
_POINTS_PER_SOURCE = 100
_N_ANGLES = 32
_MOST_KICK = 2000.0
_NEGLIGIBLE = 1e-4
# The shortest events come from lenses very near either end, so the grid crowds there.
_LOGITS = np.arange(-13.125, 13.2, 0.25)
_FEWER_LOGITS = np.r_[-8:-2:1, -2:4:0.33, 4:8.1:0.4]


@dataclass(frozen=True)
class Pairs:
    """Source distances, and for each of them a row of lens distances in kpc.

    Attributes
    ----------
    d_source, stars, share
        Each slice of the line of sight, with its stars per deg² and its share of the model's
        sources.
    d_lens, angle
        On (source, lens). The angle is θ_E of one Jupiter mass, in mas.
    column
        Stars per km² on (part, source, lens), where the parts are the disc and the bar.
    velocities
        The density of the transverse velocity, averaged around circles; on the axes of ``column``
        and one of speeds.
    """

    d_source: np.ndarray
    stars: np.ndarray
    share: np.ndarray
    d_lens: np.ndarray
    angle: np.ndarray
    column: np.ndarray
    velocities: np.ndarray

    @property
    def radius(self) -> np.ndarray:
        """The Einstein radius of one Jupiter mass, in km."""
        return self.angle * self.d_lens * AU_KM

    def rate(self, speed: np.ndarray, kicks: Kicks = ()) -> np.ndarray:
        """Events per source, year and dex of speed, if each star came with one Jupiter.

        ``speed`` is in km/s, on (source, lens, any axis). The result has the part in front.
        """
        density = self.velocities @ _kick_matrix(kicks).T if kicks else self.velocities
        place = np.interp(speed, _SPEEDS, np.arange(_SPEEDS.size) * (1 - 1e-12))
        below = place.astype(int)
        part = place - below
        below += _SPEEDS.size * np.arange(self.angle.size).reshape(*self.angle.shape, 1)
        per_dex = 2 * np.pi * np.log(10) * speed * speed * (speed < _SPEEDS[-1])
        swept = 2 * YEAR_S * self.radius[..., None] * speed * per_dex
        rates = []
        for column, logarithm in zip(self.column, np.log(np.maximum(density, 1e-200)), strict=True):
            low = logarithm.take(below)
            common = np.exp(low + part * (logarithm.take(below + 1) - low))
            rates.append(column[..., None] * swept * common)
        return np.array(rates)


def _ring_average(mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Two-dimensional Gaussians, (axis, pair), averaged around circles: (pair, speed)."""
    total = np.zeros((mean.shape[1], _SPEEDS.size), "float32")
    powers = (-0.5 * np.vander(_SPEEDS, 3).T).astype("float32")
    # A narrow Gaussian far from the origin covers a small angle.
    n_angles = max(_N_ANGLES, int(3 * np.sqrt((mean**2).sum(axis=0) / variance.min(axis=0)).max()))
    angle = np.linspace(0, 2 * np.pi, n_angles, endpoint=False)
    along = np.stack([np.cos(angle), np.sin(angle)], axis=1)
    terms = (along**2 @ (1 / variance), -2 * along @ (mean / variance), sum(mean**2 / variance))
    for quadratic in np.stack(np.broadcast_arrays(*terms), axis=2, dtype="float32"):
        exponent = quadratic @ powers
        total += np.exp(np.maximum(exponent, -80, out=exponent), out=exponent)
    return total / (n_angles * 2 * np.pi * np.sqrt(variance.prod(axis=0)))[:, None]


def _velocities(
    galaxy: Model, lenses: list[Component], sources: list[Component], x: np.ndarray
) -> np.ndarray:
    """The lens's velocity across the line from the Sun to the source, where D_L = x D_S."""
    total = np.zeros((*lenses[0].density.shape, _SPEEDS.size))
    sun = np.reshape(galaxy.sun_velocity, (2, 1, 1))
    for source, source_share in zip(sources, mass_shares(sources), strict=True):
        for lens, lens_share in zip(lenses, mass_shares(lenses), strict=True):
            share = source_share[:, None] * lens_share
            if (used := share > _NEGLIGIBLE).any():
                mean = lens.mean - x * source.mean[..., None] - (1 - x) * sun
                variance = lens.variance + x**2 * source.variance[..., None]
                total[used] += share[used, None] * _ring_average(mean[:, used], variance[:, used])
    return total


@lru_cache(maxsize=24)
def pairs_along(galaxy: Model, *, wings: bool = True) -> Pairs:
    """The pairs along a model's line of sight, out to twice the distance of the centre.

    Without ``wings`` there are a third as many, which do for all but the rarest timescales.
    """
    # Slices are thinnest at the centre, and hold their exact mass however sharp its peak.
    stretch = np.sinh(np.linspace(-3.47, 3.47, _N_SOURCES * _POINTS_PER_SOURCE + 1))
    edges = galaxy.r_sun * (1 + stretch / stretch[-1])
    line, step_pc = (edges[:-1] + edges[1:]) / 2, 1e3 * np.diff(edges)

    def per_slice(values: np.ndarray) -> np.ndarray:
        return values.reshape(_N_SOURCES, -1).sum(axis=1)

    held = step_pc * sum(part.density for part in galaxy.sources(line)) + 1e-300
    d_source = per_slice(held * line**3) / per_slice(held * line**2)
    stars = per_slice(held * (1e3 * line * np.pi / 180) ** 2) / mass_per_star()
    share = per_slice(held * galaxy.visibility(line))

    logits = _LOGITS if wings else _FEWER_LOGITS
    x = expit((logits[:-1] + logits[1:]) / 2)
    d_lens, bounds = np.outer(d_source, x), np.outer(d_source, expit(logits))
    columns = []
    for parts in galaxy.lenses(line):
        in_front = np.cumsum([0.0, *(step_pc * sum(part.density for part in parts))])
        columns.append(np.diff(np.interp(bounds, edges, in_front)) / mass_per_star() / _PC_KM**2)
    sources = galaxy.sources(d_source)
    return Pairs(
        d_source=d_source,
        stars=stars,
        share=share / share.sum(),
        d_lens=d_lens,
        angle=np.asarray(einstein_angle(1.0, d_lens=d_lens, d_source=d_source[:, None])),
        column=np.array(columns),
        velocities=np.array([_velocities(galaxy, p, sources, x) for p in galaxy.lenses(d_lens)]),
    )


@lru_cache(maxsize=4)
def _kick_matrix(kicks: Kicks) -> np.ndarray:
    """What turns a ring-averaged density into that of the velocity plus an isotropic kick.

    The new density at v is the mean of the old at |v − kick|, whatever the shape of the old.
    """
    speeds, shares = np.array(kicks)
    cos_tilt, tilt_share = np.polynomial.legendre.leggauss(12)
    on_sky = np.multiply.outer(speeds, np.sqrt(1 - cos_tilt[6:] ** 2)).reshape(-1, 1)
    cos_turn = np.cos((np.arange(24) + 0.5) * np.pi / 24)
    weights = np.repeat(np.multiply.outer(shares, tilt_share[6:]), cos_turn.size) / cos_turn.size
    spline = CubicSpline(_SPEEDS, np.eye(_SPEEDS.size)).c
    moments = np.empty((_SPEEDS.size, *spline.shape[:2]))
    for row, speed in enumerate(_SPEEDS):
        before = np.sqrt(np.abs(speed**2 + on_sky**2 - 2 * speed * on_sky * cos_turn)).ravel()
        before = np.minimum(before, _SPEEDS[-1])
        piece = np.minimum(_SPEEDS.searchsorted(before, "right"), _SPEEDS.size - 1) - 1
        offset, term = before - _SPEEDS[piece], weights
        for order in (3, 2, 1, 0):
            moments[row, order] = np.bincount(piece, term, _SPEEDS.size - 1)
            term = term * offset
    return np.tensordot(moments, spline)


def grouped_kicks(kicks: ArrayLike | None, weights: ArrayLike | None) -> Kicks:
    """Any number of kicks as at most 100 speeds and their shares, keeping the mean square."""
    if kicks is None:
        return ()
    speeds = np.ravel(checked("A kick", kicks, "km/s", zero=True, at_most=_MOST_KICK))
    shares = np.ones_like(speeds) if weights is None else checked("A weight", weights, zero=True)
    if shares.shape != speeds.shape or not shares.sum() > 0:
        raise InputError("Give at least one kick, and one weight for each, not all of them 0.")
    group = np.digitize(speeds, np.geomspace(0.5, _MOST_KICK, 99))
    share = np.bincount(group, shares)
    square = np.bincount(group, shares * speeds**2)
    used = share > 0
    return tuple(np.sqrt(square[used] / share[used])), tuple(share[used] / share.sum())
