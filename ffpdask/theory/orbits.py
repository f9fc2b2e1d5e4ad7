"""Two-body energies and speeds, and the scales on which a giant disturbs its neighbours."""

import numpy as np

from ffpdask.constants import KM_S, M_JUPITER, G
from ffpdask.theory._domain import Number, formula, only

GM_SUN = G * KM_S**2
"""In au km² / s²."""

V_JUPITER = (GM_SUN / 5.2) ** 0.5
"""The circular speed at 5.2 au from one solar mass, 13.06 km/s. The paper rounds it to 13.1."""


@formula
def orbital_speed(a: Number, *, m_star: Number = 1.0) -> Number:
    """The circular speed ``sqrt(G M / a)``, in km/s, for ``a`` in au."""
    return np.sqrt(GM_SUN * m_star / a)


@formula
def pericentre_speed(e_giant: Number, *, v_giant: Number = V_JUPITER) -> Number:
    """The giant's speed at pericentre, ``v_J sqrt((1 + e) / (1 - e))``, in km/s."""
    return v_giant * np.sqrt((1 + e_giant) / (1 - e_giant))


@formula
def escape_speed(r: Number, *, m_star: Number = 1.0) -> Number:
    """The escape speed ``sqrt(2 G M / r)``, in km/s, at ``r`` au from the star."""
    return np.sqrt(2 * GM_SUN * m_star / r)


@formula
def local_speed(v_inf: Number, r: Number, *, m_star: Number = 1.0) -> Number:
    """An escaping planet's speed at ``r`` au, ``sqrt(v_inf² + v_esc²)``, in km/s."""
    return np.hypot(v_inf, escape_speed(r, m_star=m_star))


@formula
def orbital_energy(a: Number, *, m_star: Number = 1.0) -> Number:
    """A bound orbit's specific energy ``-G M / 2a``, in km²/s²."""
    return -GM_SUN * m_star / (2 * a)


@formula
def ejection_energy(v_inf: Number, a: Number, *, m_star: Number = 1.0) -> Number:
    """The specific energy to leave from ``a`` au, ``v_inf² / 2 + G M / 2a``, in km²/s²."""
    return v_inf**2 / 2 - orbital_energy(a, m_star=m_star)


@formula
def hill_radius(m_giant: Number, *, a_giant: Number = 5.2, m_star: Number = 1.0) -> Number:
    """The Hill radius ``a_J (M_J / 3 M)^(1/3)``, in au. It assumes ``M_J ≪ M``."""
    return a_giant * np.cbrt(m_giant * M_JUPITER / (3 * m_star))


@formula
def hill_speed(m_giant: Number, *, a_giant: Number = 5.2, m_star: Number = 1.0) -> Number:
    """The Hill speed ``v_J (M_J / 3 M)^(1/3)``, in km/s. A typical ``v_inf`` is a few of these."""
    return orbital_speed(a_giant, m_star=m_star) * hill_radius(m_giant, a_giant=1, m_star=m_star)


@formula
def secular_time(
    m_giant: Number,
    a_ratio: Number,
    *,
    e_giant: Number = 0.0,
    a_giant: Number = 5.2,
    m_star: Number = 1.0,
) -> Number:
    """The secular timescale ``(M / M_J) (P_J² / P_p) (1 - e_J²)^(3/2)``, in years.

    It is an order of magnitude, derived for ``a_ratio ≪ 1``; the paper also uses it beyond.
    """
    period = 2 * np.pi * np.sqrt(a_giant**3 / (G * m_star))
    return m_star / (m_giant * M_JUPITER) * period * ((1 - e_giant**2) / a_ratio) ** 1.5


@formula
def kozai_e_max(inc: Number) -> Number:
    """The highest Kozai–Lidov eccentricity, ``sqrt(1 - 5/3 cos² i)``.

    It holds to quadrupole order for a test particle that starts on a circular orbit, at a mutual
    inclination of ``inc`` degrees. It is NaN outside 39.2° to 140.8°, where there is no cycle.
    """
    return np.sqrt(1 - 5 / 3 * np.cos(np.radians(inc)) ** 2)


@formula
def resonance_overlap(m_giant: Number, *, m_star: Number = 1.0) -> Number:
    """The ``|a_ratio - 1|`` within which first-order resonances overlap, ``1.5 (M_J/M)^(2/7)``."""
    return 1.5 * (m_giant * M_JUPITER / m_star) ** (2 / 7)


@formula
def crossing_eccentricity(a_ratio: Number) -> Number:
    """The eccentricity ``|1/x - 1|`` at which the planet reaches a circular giant's orbit.

    It is NaN for ``a_ratio < 0.5``, where no bound orbit does.
    """
    return only(a_ratio >= 0.5, np.abs(1 / a_ratio - 1))
