"""One encounter with the giant, and the highest speeds that it can give."""

import numpy as np

from ffpdask.constants import M_JUPITER
from ffpdask.theory._domain import Number, formula
from ffpdask.theory.orbits import GM_SUN, V_JUPITER, pericentre_speed


@formula
def tisserand(a_ratio: Number, e_planet: Number, inc: Number = 0.0) -> Number:
    """The Tisserand parameter ``1/x + 2 cos i sqrt(x (1 - e²))``, with ``inc`` in degrees."""
    return 1 / a_ratio + 2 * np.cos(np.radians(inc)) * np.sqrt(a_ratio * (1 - e_planet**2))


@formula
def crossing_speed(a_ratio: Number, *, v_giant: Number = V_JUPITER) -> Number:
    """The planet's speed at the giant's distance, ``v_J sqrt(2 - 1/x)``; NaN for ``x < 0.5``."""
    return v_giant * np.sqrt(2 - 1 / a_ratio)


@formula
def tangential_speed(a_ratio: Number, e_planet: Number, *, v_giant: Number = V_JUPITER) -> Number:
    """The tangential part of `crossing_speed`, ``v_J sqrt(x (1 - e²))``, in km/s."""
    return v_giant * np.sqrt(a_ratio * (1 - e_planet**2))


@formula
def tisserand_speed(tisserand: Number, *, v_giant: Number = V_JUPITER) -> Number:
    """The encounter speed ``u = v_J sqrt(3 - T)``, in km/s; NaN for ``T > 3``."""
    return v_giant * np.sqrt(3 - tisserand)


@formula
def encounter_speed(
    a_ratio: Number, e_planet: Number, inc: Number = 0.0, *, v_giant: Number = V_JUPITER
) -> Number:
    """The speed ``u`` at which an orbit meets a circular giant, in km/s; NaN for ``T > 3``.

    ``T`` is conserved, so this also holds for an orbit that will cross the giant's only later.
    """
    return tisserand_speed(tisserand(a_ratio, e_planet, inc), v_giant=v_giant)


@formula
def deflection_angle(impact_parameter: Number, u: Number, m_giant: Number) -> Number:
    """The angle ``2 arctan(G M_J / b u²)`` by which the giant turns ``u``, in degrees."""
    return np.degrees(2 * np.arctan2(GM_SUN * m_giant * M_JUPITER, impact_parameter * u**2))


@formula
def slingshot_energy(velocity_giant: Number, u_in: Number, u_out: Number) -> Number:
    """The energy gained, ``v_J · (u_out - u_in)``, in km²/s². Components lie on the last axis."""
    return np.vecdot(np.asarray(velocity_giant), np.asarray(u_out - u_in))


@formula
def max_slingshot_energy(u: Number, *, v_giant: Number = V_JUPITER) -> Number:
    """The energy gained if ``u`` is reversed, ``2 v_J u``, in km²/s²."""
    return 2 * v_giant * u


@formula
def circular_envelope(a_ratio: Number, e_planet: Number, *, v_giant: Number = V_JUPITER) -> Number:
    """The paper's envelope for a circular giant, ``v_inf² ≈ 4 v_J u - v_J² / x``, in km/s.

    It is an estimate for one coplanar encounter and no strict bound. It is NaN where ``T > 3``, and
    where one encounter cannot unbind the planet.
    """
    u = encounter_speed(a_ratio, e_planet, v_giant=v_giant)
    return np.sqrt(4 * v_giant * u - v_giant**2 / a_ratio)


@formula
def linear_envelope(
    a_ratio: Number, e_planet: Number, e_giant: Number, *, v_giant: Number = V_JUPITER
) -> Number:
    """`circular_envelope` with ``u + e_J v_J`` for ``u``, in km/s. It is too low at high ``e_J``.

    As in the paper, ``u`` is 0 where ``T > 3``. It is NaN where the planet stays bound.
    """
    u = np.sqrt(np.maximum(3 - tisserand(a_ratio, e_planet), 0))
    return v_giant * np.sqrt(4 * (u + e_giant) - 1 / a_ratio)


@formula
def pericentre_envelope(
    a_ratio: Number, e_giant: Number, *, u: Number = None, v_giant: Number = V_JUPITER
) -> Number:
    """The envelope at the giant's pericentre, ``v_inf² ≈ 4 v_peri u - v_J² / x``, in km/s.

    By default ``u`` is `pericentre_speed`, the paper's ceiling. NaN where the planet stays bound.
    """
    fastest = pericentre_speed(e_giant, v_giant=v_giant)
    return np.sqrt(4 * fastest * (fastest if u is None else u) - v_giant**2 / a_ratio)


@formula
def effective_encounter_speed(
    v_inf: Number, a_ratio: Number, e_giant: Number, *, v_giant: Number = V_JUPITER
) -> Number:
    """The ``u`` at which `pericentre_envelope` equals ``v_inf``, in km/s."""
    return (v_inf**2 + v_giant**2 / a_ratio) / (4 * pericentre_speed(e_giant, v_giant=v_giant))


@formula
def strict_bound(u: Number, *, v_giant: Number = V_JUPITER) -> Number:
    """The bound ``v_inf² ≤ (v_J + u)² - 2 v_J²``, in km/s, after any number of encounters.

    It holds for a giant on a circular orbit that is light enough for ``v_H ≪ u``. It is NaN for
    ``u < (√2 - 1) v_J``, where such a giant cannot eject the planet.
    """
    return np.sqrt((v_giant + u) ** 2 - 2 * v_giant**2)


@formula
def tail_scaling(e_planet: Number) -> Number:
    """How the envelope grows with eccentricity near ``x = 1``, ``(1 - sqrt(1 - e²))^(1/4)``."""
    return (1 - np.sqrt(1 - e_planet**2)) ** 0.25
