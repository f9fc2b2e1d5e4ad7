"""The distribution of one positive quantity, for each of a column of systems."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ffpdask.emulator.networks.likelihoods import logistic

_BLOCK = 1 << 16
_HALVINGS = 36


@dataclass(frozen=True)
class Mixture(ABC):
    """Parts with a place and a width in the logarithm, as arrays of ``(system, part)``.

    Every method takes and gives arrays of ``(system, point)``.
    """

    share: np.ndarray
    place: np.ndarray
    width: np.ndarray

    def take(self, rows: np.ndarray) -> Self:
        """Those of some systems."""
        return type(self)(*(values[rows] for values in vars(self).values()))

    def exceedance(self, at: np.ndarray) -> np.ndarray:
        """The share above each point."""
        return np.where(at <= 0, 1, self._above(_log(at)))

    def density(self, at: np.ndarray) -> np.ndarray:
        """The density for a unit of the natural logarithm."""
        return np.where(at <= 0, 0, self._sum(self._densities, _log(at)))

    def quantiles(self, q: np.ndarray) -> np.ndarray:
        """The points with these shares below them."""
        low = (self.place - 30 * self.width).min(1, keepdims=True)
        step = ((self.place + 30 * self.width).max(1, keepdims=True) - low) / 2
        y = low + step + 0 * q
        for _ in range(_HALVINGS):
            step = step / 2
            y += np.where(self._above(y) > 1 - q, step, -step)
        return np.exp(y)

    def mean(self) -> np.ndarray:
        """The mean, as the integral of the exceedance."""
        low, high = np.log(self.quantiles(np.array([[1e-6, 1 - 1e-8]]))).T
        y = np.linspace(low, high, 400, axis=1)
        return (np.exp(low) + np.trapezoid(self._above(y) * np.exp(y), y))[:, None]

    @abstractmethod
    def _survivals(self, y: np.ndarray) -> np.ndarray:
        """Each part's share above ``y``, as ``(point, system, part)``."""

    @abstractmethod
    def _densities(self, y: np.ndarray) -> np.ndarray:
        """Each part's density, likewise."""

    def _above(self, y: np.ndarray) -> np.ndarray:
        return self._sum(self._survivals, y).clip(0, 1)

    def _sum(self, parts: Callable[[np.ndarray], np.ndarray], y: np.ndarray) -> np.ndarray:
        total = np.empty((len(self.share), y.shape[1]))
        step = max(_BLOCK // self.share.size, 1)
        for first in range(0, y.shape[1], step):
            points = slice(first, first + step)
            total[:, points] = np.vecdot(parts(y.T[points, :, None]), self.share).T
        return total


@dataclass(frozen=True)
class Logistics(Mixture):
    """Log-logistic parts. Nothing lies above ``exp(top)``, and the shares sum to one below it."""

    top: np.ndarray

    def _survivals(self, y: np.ndarray) -> np.ndarray:
        return logistic((self.place - y) / self.width)

    def _densities(self, y: np.ndarray) -> np.ndarray:
        small = np.exp(-np.abs(y - self.place) / self.width)
        return (y <= self.top) * small / ((1 + small) ** 2 * self.width)

    def _above(self, y: np.ndarray) -> np.ndarray:
        beyond = 0 if np.isinf(self.top).all() else self._sum(self._survivals, self.top)
        return ((y < self.top) * (self._sum(self._survivals, y) - beyond)).clip(0, 1)


@dataclass(frozen=True)
class Weibulls(Mixture):
    """Parts that are each the lesser of two Weibull draws: its own, and its cap's."""

    cap: np.ndarray
    cap_width: np.ndarray

    def _survivals(self, y: np.ndarray) -> np.ndarray:
        own, cap = self._hazards(y)
        return np.exp(-own - cap)

    def _densities(self, y: np.ndarray) -> np.ndarray:
        own, cap = self._hazards(y)
        return (own / self.width + cap / self.cap_width) * np.exp(-own - cap)

    def _hazards(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        own, cap = (y - self.place) / self.width, (y - self.cap) / self.cap_width
        return np.exp(own.clip(-200, 5.5)), np.exp(cap.clip(-200, 5.5))


def _log(at: np.ndarray) -> np.ndarray:
    return np.log(at.clip(1e-300, 1e300))
