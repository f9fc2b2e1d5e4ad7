"""The joint distribution of ejections by ``t_max``, for each of a column of systems."""

import numpy as np

from ffpdask.emulator.networks import likelihoods
from ffpdask.emulator.networks.likelihoods import CAPPED, SPEEDS, Fate, Scatter, logistic
from ffpdask.emulator.networks.mixture import Logistics, Mixture, Weibulls
from ffpdask.emulator.physics import Scales

_CELLS = 384
"""The steps in ``v_inf`` over which the distribution of ``v_kick`` is summed."""


class Ejections:
    """The mean of several networks' distributions, in km/s and years.

    Parameters
    ----------
    fates, kicks
        The networks' parameters, as ``(parameter, system, network)`` and ``(parameter, system)``.
    """

    def __init__(
        self, fates: np.ndarray, kicks: np.ndarray, scales: Scales, t_max: np.ndarray
    ) -> None:
        n, networks = fates.shape[1:]
        fate = Fate(*(np.moveaxis(each, (-2, -1), (0, 1)) for each in Fate.of(fates)))
        self._scales, self._kicks = scales, kicks[:, :, None]
        self._top = np.log(t_max)[:, None]
        self._time = fate.time_place.reshape(n, -1) + np.log(scales.time)
        self._time_width = fate.time_width.reshape(n, -1)
        self._speed = fate.speed_place.reshape(n, -1) + np.log(scales.speed)
        self._speed_width = fate.speed_width.reshape(n, -1)
        ceiling = np.where(CAPPED, fate.ceiling_place, np.inf)
        self._ceiling = ceiling.reshape(n, -1) + np.log(scales.ceiling)
        self._ceiling_width = fate.ceiling_width.repeat(SPEEDS, -1).reshape(n, -1)
        self._in_time = logistic((self._top - self._time) / self._time_width)
        shares = fate.shares * self._in_time.reshape(*fate.time_place.shape, 1)
        total = shares.sum((1, 2, 3))
        self._shares = shares / total[:, None, None, None]
        self.f_eject = total / networks

    def mixture(self, name: str) -> Mixture:
        """The distribution of ``v_inf``, ``v_kick`` or ``t_eject``."""
        n = len(self.f_eject)
        if name == "t_eject":
            shares = self._shares.sum(3).reshape(n, -1) / self._in_time
            return Logistics(shares, self._time, self._time_width, self._top)
        shares = self._shares.sum(2).reshape(n, -1)
        speeds = Weibulls(
            shares, self._speed, self._speed_width, self._ceiling, self._ceiling_width
        )
        return speeds if name == "v_inf" else self._kick_mixture(speeds)

    def sample(self, n: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """``n`` ejections of each system."""
        systems, _, times, _ = self._shares.shape
        counts = rng.multinomial(n, self._shares.reshape(systems, -1))
        parts = np.repeat(np.arange(counts.size), counts.ravel()).reshape(systems, n)
        parts = rng.permuted(parts, axis=1)
        time = parts // SPEEDS
        speed = time // times * SPEEDS + parts % SPEEDS

        early = rng.random(parts.shape) * self._in_time.take(time)
        t_eject = np.exp(self._time.take(time) + self._time_width.take(time) * _logit(early))
        draws = np.log(rng.standard_exponential((2, *parts.shape)) + 1e-300)
        free = self._speed.take(speed) + self._speed_width.take(speed) * draws[0]
        ceiling = self._ceiling.take(speed) + self._ceiling_width.take(speed) * draws[1]
        v_inf = np.exp(np.minimum(free, ceiling))
        share, *both = self._log_kick(v_inf)
        first = rng.random(parts.shape) < share[0]
        place, width = (np.where(first, *each) for each in both)
        v_kick = np.exp(place + width * _logit(rng.random(parts.shape)))
        return {"v_inf": v_inf, "v_kick": v_kick, "t_eject": t_eject}

    def _log_kick(self, v_inf: np.ndarray) -> Scatter:
        expected, scale = self._scales.kick(v_inf)
        terms = likelihoods.kick_terms(v_inf / expected, self._scales.turn(v_inf))
        share, place, width = Scatter.of(self._kicks, terms)
        return Scatter(share, np.log(expected) + scale * place, scale * width)

    def _kick_mixture(self, speeds: Weibulls) -> Mixture:
        low = np.minimum(speeds.place - 8 * speeds.width, self._ceiling.min(1)[:, None] - 3).min(1)
        high = np.minimum(speeds.place + 3 * speeds.width, speeds.cap + 3 * speeds.cap_width).max(1)
        edges = np.exp(np.linspace(low, high, _CELLS + 1, axis=1))
        above = speeds.exceedance(edges)
        above[:, 0], above[:, -1] = 1, 0
        share, place, width = self._log_kick(np.sqrt(edges[:, 1:] * edges[:, :-1]))
        # Each cell is at least as wide as the step to the next, or the density would ripple.
        width = np.hypot(width, 0.45 * np.gradient(place, axis=2))
        parts = -np.diff(above) * share, place, width
        share, place, width = (np.concatenate(each, axis=1) for each in parts)
        return Logistics(share, place, width, np.full_like(self._top, np.inf))


def _logit(p: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(p, 1e-300) / (1 - p))
