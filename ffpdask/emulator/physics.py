"""What is known of a giant and a planet without running them. The networks learn only the rest."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ffpdask.constants import KM_S, M_JUPITER, G
from ffpdask.theory import tisserand

PAIR = ("m_star", "m_giant", "a_giant", "a_ratio", "e_giant", "e_planet")
"""The fields that describe the paper's three bodies."""

_RADII = 10.0
_PERIODS = 10.0
_RESONANCES = np.array([2 / 3, 1, 3 / 2, 3 / 5, 3 / 4, 4 / 5, 5 / 4, 4 / 3, 5 / 3, 7 / 4]) ** (
    2 / 3
)
"""The values of ``a_ratio`` at which planets are kept from meeting the giant."""
_RESONANCE_WIDTHS = np.array([0.7] * 3 + [0.5] * 7)
"""In the logarithm of ``a_ratio``, over the root of the mass ratio."""


def period(m_star: np.ndarray, a_giant: np.ndarray) -> np.ndarray:
    """The year of a light giant, in years."""
    return 2 * np.pi * np.sqrt(a_giant**3 / (G * m_star))


@dataclass(frozen=True)
class Scales:
    """A column of systems' natural units, and how their ``v_kick`` follows from ``v_inf``.

    Attributes
    ----------
    speed, time
        Typical values of ``v_inf`` and ``t_eject``, up to a constant.
    ceiling
        Roughly the highest ``v_inf``.
    orbital
        The giant's circular speed, in km/s.
    start
        The radius at which an ejection's window opens, in the giant's axes.
    reflex
        The star's own speed, in units of ``orbital``.
    """

    speed: np.ndarray
    time: np.ndarray
    ceiling: np.ndarray
    orbital: np.ndarray
    start: np.ndarray
    reflex: np.ndarray

    @classmethod
    def of(cls, pair: Mapping[str, np.ndarray]) -> "Scales":
        """The scales of systems with the fields of `PAIR`."""
        m_star, m_giant, a_giant, a_ratio = (pair[name][:, None] for name in PAIR[:4])
        mu, total = _mass_ratio(pair)[:, None], m_star + m_giant * M_JUPITER
        orbital = KM_S * np.sqrt(G * total / a_giant)
        start = _RADII * np.maximum(a_ratio, 1)
        time, ceiling = period(total, a_giant) / mu, orbital * _ceiling(pair)[:, None]
        return cls(orbital * mu**0.4, time, ceiling, orbital, start, mu)

    def kick(self, v_inf: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """``v_kick`` after a radial climb through the window, and the scale of its relative error.

        The climb obeys ``d(r^1.5)/dt = 1.5 sqrt(2 + v² r)``, here with a mean ``r`` on the right.
        """
        v, duration = v_inf / self.orbital, 2 * np.pi * _PERIODS
        slowest = np.cbrt(self.start**1.5 + 1.5 * np.sqrt(2) * duration) ** 2
        mean_r = (self.start + np.sqrt(slowest**2 + (v * duration) ** 2)) / 2
        r = np.cbrt(self.start**1.5 + 1.5 * duration * np.sqrt(2 + v**2 * mean_r)) ** 2
        kick = np.sqrt(v**2 + 2 / r)
        return kick * self.orbital, self.reflex / kick + 0.003

    def turn(self, v_inf: np.ndarray) -> np.ndarray:
        """The angle through which the giant goes while a planet climbs from it to the window."""
        v = np.clip(v_inf / self.orbital, 0.01, 100)
        e = 1 + v**2
        anomaly = np.arccosh((1 + self.start * v**2) / e)
        return (e * np.sinh(anomaly) - anomaly) / v**3


def hints(pair: Mapping[str, np.ndarray]) -> np.ndarray:
    """Columns, of order one, in which ejections vary more gently than in the fields themselves."""
    x, e_giant, e_planet = (pair[name] for name in PAIR[3:])
    hill = np.cbrt(_mass_ratio(pair) / 3)
    widths = np.sqrt(_mass_ratio(pair))[:, None] * _RESONANCE_WIDTHS
    apart = np.hypot(e_planet - e_giant, np.log(x))
    inner_gap = np.log(x * (1 - e_planet) / (1 - e_giant))
    outer_gap = np.log(x * (1 + e_planet) / (1 + e_giant))
    return np.column_stack(
        [
            np.log1p(-e_giant),
            np.log1p(-e_planet),
            np.log(e_giant + hill / 2),
            np.log(np.hypot(e_planet - e_giant, hill)),
            np.log(x) / hill / 2,
            np.arcsinh(inner_gap / hill) / 2,
            np.arcsinh(outer_gap / hill) / 2,
            np.arcsinh((3 - tisserand(x, e_planet)) / hill**2) / 2,
            np.log(_ceiling(pair) / hill),
            np.exp(-((np.log(x) / hill) ** 2)),
            1 / (1 + (np.log(x[:, None] / _RESONANCES) / widths) ** 2) ** 2,
            # Whether the orbits touch, cross or coincide.
            np.exp(-((inner_gap / hill) ** 2) / 2),
            np.exp(-((outer_gap / hill) ** 2) / 2),
            np.arcsinh(inner_gap * outer_gap / hill**2) / 2,
            np.arcsinh((e_planet - e_giant) / hill) / 1.5,
            np.exp(-((apart / hill) ** 2)),
            1.5 * np.log(np.hypot(apart, hill / 2)),
            inner_gap,
            # A slight eccentricity of the giant is enough to break the Jacobi constant.
            np.exp(-e_giant[:, None] / [0.02, 0.1]),
            np.exp(-e_planet / 0.1),
        ]
    )


def _ceiling(pair: Mapping[str, np.ndarray]) -> np.ndarray:
    """`theory.strict_bound` at the giant's pericentre, joined to what its mass alone can give.

    The joins are fitted by eye to the fastest runs. It is only where the networks start from.
    """
    x, e_giant, e_planet = (pair[name] for name in PAIR[3:])
    mu = _mass_ratio(pair)

    def positive(value: np.ndarray, softness: np.ndarray | float) -> np.ndarray:
        return (value + np.hypot(value, softness)) / 2

    u = np.sqrt(positive(3 - tisserand(x, e_planet) - 1.2 * mu ** (2 / 3), 0.02) + e_giant)
    bound, own = ((1 + e_giant) * (1 + u) ** 2 - 2) / (1 - e_giant), 1.15 * np.sqrt(mu)
    return np.sqrt(positive(bound, 8 * own) + own)


def _mass_ratio(pair: Mapping[str, np.ndarray]) -> np.ndarray:
    return pair["m_giant"] / (pair["m_star"] / M_JUPITER + pair["m_giant"])
