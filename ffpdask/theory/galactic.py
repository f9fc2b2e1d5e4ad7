"""From ejections to the free-floating planets of the Galaxy, and to their microlensing."""

import numpy as np

from ffpdask.constants import KM_S, M_JUPITER
from ffpdask.theory._domain import Number, formula, only
from ffpdask.theory.orbits import GM_SUN

_LIGHT_KM_S = 299_792.458
_MAS_PER_RADIAN = 180 / np.pi * 3.6e6
# A kiloparsec is the distance at which one au spans one milliarcsecond.
_KAPPA = 4 * GM_SUN / _LIGHT_KM_S**2 * _MAS_PER_RADIAN


@formula
def ffp_density(n_star: Number, f_system: Number, n_eject: Number, f_eject: Number) -> Number:
    """The number density ``n_star f_system n_eject f_eject``, per cubic parsec."""
    return n_star * f_system * n_eject * f_eject


@formula
def ffp_dispersion(sigma_star: Number, v_rms: Number) -> Number:
    """The three-dimensional dispersion ``sqrt(sigma_star² + <v_inf²>)``, in km/s."""
    return np.hypot(sigma_star, v_rms)


@formula
def ffp_mass_function(occurrence: Number, f_eject: Number) -> Number:
    """The mass function ``f_eject dN/dm``, per whatever interval ``occurrence`` is given in."""
    return f_eject * occurrence


@formula
def einstein_angle(m_planet: Number, *, d_lens: Number = 4.0, d_source: Number = 8.0) -> Number:
    """The Einstein angle ``sqrt(4 G m / c² (1/D_L - 1/D_S))``, in mas, for distances in kpc.

    It is NaN if the lens lies behind the source.
    """
    parallax = 1 / d_lens - 1 / d_source
    return np.sqrt(_KAPPA * m_planet * M_JUPITER * only(parallax >= 0, parallax))


@formula
def einstein_time(
    m_planet: Number, *, d_lens: Number = 4.0, d_source: Number = 8.0, mu_rel: Number = 8.0
) -> Number:
    """The Einstein time ``theta_E / mu_rel``, in days, for ``mu_rel`` in mas/yr."""
    return 365.25 * einstein_angle(m_planet, d_lens=d_lens, d_source=d_source) / mu_rel


@formula
def proper_motion(speed: Number, distance: Number = 4.0) -> Number:
    """The proper motion, in mas/yr, of a transverse speed in km/s at a distance in kpc."""
    return speed / (KM_S * distance)
