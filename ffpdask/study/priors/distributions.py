"""The shapes that priors are cut from.

Each gives a cumulative function, its derivative and its inverse. None need be normalised: a
`Prior` does that over its own range. They use `scipy.special` directly because `scipy.stats`
takes a second to import, on every worker.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from types import ModuleType
from typing import ClassVar, Protocol

import numpy as np


def _special() -> ModuleType:
    import scipy.special

    return scipy.special


class Shape(Protocol):
    """A density on ``domain``."""

    domain: ClassVar[tuple[float, float]]

    def integral(self, x: np.ndarray) -> np.ndarray: ...
    def density(self, x: np.ndarray) -> np.ndarray: ...
    def inverse(self, y: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True)
class Flat:
    """dN/dx is constant."""

    domain: ClassVar = (-math.inf, math.inf)

    def integral(self, x: np.ndarray) -> np.ndarray:
        return x

    def density(self, x: np.ndarray) -> np.ndarray:
        return np.ones_like(x)

    def inverse(self, y: np.ndarray) -> np.ndarray:
        return y


@dataclass(frozen=True)
class PowerLaw:
    """dN/dln x ∝ x^slope."""

    slope: float
    domain: ClassVar = (0.0, math.inf)

    @property
    def _logarithmic(self) -> bool:
        return abs(self.slope) < 1e-8  # where x^slope would lose more than this neglects

    def integral(self, x: np.ndarray) -> np.ndarray:
        return np.log(x) if self._logarithmic else x**self.slope / self.slope

    def density(self, x: np.ndarray) -> np.ndarray:
        return x ** (self.slope - 1)

    def inverse(self, y: np.ndarray) -> np.ndarray:
        return np.exp(y) if self._logarithmic else (self.slope * y) ** (1 / self.slope)


@dataclass(frozen=True)
class Normal:
    """A Gaussian."""

    mean: float
    sigma: float
    domain: ClassVar = (-math.inf, math.inf)

    def integral(self, x: np.ndarray) -> np.ndarray:
        return _special().ndtr((x - self.mean) / self.sigma)

    def density(self, x: np.ndarray) -> np.ndarray:
        return np.exp(-0.5 * ((x - self.mean) / self.sigma) ** 2) / self.sigma / math.tau**0.5

    def inverse(self, y: np.ndarray) -> np.ndarray:
        return self.mean + self.sigma * _special().ndtri(y)


@dataclass(frozen=True)
class LogNormal:
    """log10 x is a Gaussian of width ``dex``."""

    median: float
    dex: float
    domain: ClassVar = (0.0, math.inf)

    @property
    def _of_log(self) -> Normal:
        return Normal(math.log(self.median), self.dex * math.log(10))

    def integral(self, x: np.ndarray) -> np.ndarray:
        return self._of_log.integral(np.log(x))

    def density(self, x: np.ndarray) -> np.ndarray:
        return np.where(x > 0, self._of_log.density(np.log(x)) / x, 0.0)

    def inverse(self, y: np.ndarray) -> np.ndarray:
        return np.exp(self._of_log.inverse(y))


@dataclass(frozen=True)
class Rayleigh:
    """dN/dx ∝ x exp(−x² / 2σ²)."""

    sigma: float
    domain: ClassVar = (0.0, math.inf)

    def integral(self, x: np.ndarray) -> np.ndarray:
        return -np.expm1(-0.5 * (x / self.sigma) ** 2)

    def density(self, x: np.ndarray) -> np.ndarray:
        return x / self.sigma / self.sigma * np.exp(-0.5 * (x / self.sigma) ** 2)

    def inverse(self, y: np.ndarray) -> np.ndarray:
        return self.sigma * np.sqrt(-2 * np.log1p(-y))


@dataclass(frozen=True)
class Maxwell:
    """dN/dx ∝ x² exp(−x² / 2σ²): a speed, if each component has the dispersion σ."""

    sigma: float
    domain: ClassVar = (0.0, math.inf)

    def integral(self, x: np.ndarray) -> np.ndarray:
        return _special().gammainc(1.5, 0.5 * (x / self.sigma) ** 2)

    def density(self, x: np.ndarray) -> np.ndarray:
        square = (x / self.sigma) ** 2
        return math.sqrt(2 / math.pi) * square * np.exp(-0.5 * square) / self.sigma

    def inverse(self, y: np.ndarray) -> np.ndarray:
        return self.sigma * np.sqrt(2 * _special().gammaincinv(1.5, y))


@dataclass(frozen=True)
class Poisson:
    """P(n) ∝ mean^n / n!, spread evenly over the numbers that round to n."""

    mean: float
    domain: ClassVar = (0.0, math.inf)

    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        counts = np.arange(4096.0)
        return np.r_[-0.5, counts + 0.5], np.r_[0.0, np.cumsum(self.density(counts))]

    def integral(self, x: np.ndarray) -> np.ndarray:
        return np.interp(x, *self._table())

    def density(self, x: np.ndarray) -> np.ndarray:
        special, n = _special(), np.round(x)
        return np.exp(special.xlogy(n, self.mean) - self.mean - special.gammaln(n + 1))

    def inverse(self, y: np.ndarray) -> np.ndarray:
        return np.interp(y, *self._table()[::-1])


@dataclass(frozen=True)
class Beta:
    """dN/dx ∝ x^(α−1) (1−x)^(β−1)."""

    alpha: float
    beta: float
    domain: ClassVar = (0.0, 1.0)

    def integral(self, x: np.ndarray) -> np.ndarray:
        return _special().betainc(self.alpha, self.beta, x)

    def density(self, x: np.ndarray) -> np.ndarray:
        special, a, b = _special(), self.alpha, self.beta
        return np.exp(special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b))

    def inverse(self, y: np.ndarray) -> np.ndarray:
        special, a, b = _special(), self.alpha, self.beta
        with np.errstate(all="ignore"):
            guess = special.expit(np.interp(special.logit(y), *_beta_table(self)))
            step = (self.integral(guess) - y) / self.density(guess)
            x = np.array(guess - step)
        # One Newton step from the table is several times faster than scipy's inverse.
        rough = ~(abs(step) < 1e-7 * np.minimum(guess, 1 - guess))
        x[rough] = special.betaincinv(a, b, np.asarray(y)[rough])
        return x


@lru_cache(maxsize=16)
def _beta_table(shape: Beta) -> tuple[np.ndarray, np.ndarray]:
    special, logit_y = _special(), np.linspace(-8, 8, 2**14)
    return logit_y, special.logit(
        special.betaincinv(shape.alpha, shape.beta, special.expit(logit_y))
    )


@dataclass(frozen=True)
class Isotropic:
    """dN/di ∝ sin i, in degrees."""

    domain: ClassVar = (0.0, 180.0)

    def integral(self, x: np.ndarray) -> np.ndarray:
        return np.sin(np.radians(x) / 2) ** 2

    def density(self, x: np.ndarray) -> np.ndarray:
        return np.sin(np.radians(x)) * math.pi / 360

    def inverse(self, y: np.ndarray) -> np.ndarray:
        return np.degrees(2 * np.arcsin(np.sqrt(y)))


@dataclass(frozen=True)
class Turnover:
    """dN/dln x ∝ x^slope [1 − exp(−(x/knee)^sharpness)], for −sharpness < slope < 0."""

    slope: float
    knee: float
    sharpness: float
    domain: ClassVar = (0.0, math.inf)

    def _terms(self, x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        s, t = self.slope / self.sharpness, (x / self.knee) ** self.sharpness
        return s, t, -(t**s) * np.expm1(-t) / math.gamma(s + 1)

    def integral(self, x: np.ndarray) -> np.ndarray:
        s, t, boundary = self._terms(x)  # by parts
        return _special().gammainc(s + 1, t) - boundary

    def density(self, x: np.ndarray) -> np.ndarray:
        return -self.slope * self._terms(x)[2] / x

    def inverse(self, y: np.ndarray) -> np.ndarray:
        x = np.exp(np.interp(y, *_turnover_table(self)))
        return x - (self.integral(x) - y) / self.density(x)  # one Newton step gives 12 digits


@lru_cache(maxsize=16)
def _turnover_table(shape: Turnover) -> tuple[np.ndarray, np.ndarray]:
    log_x = math.log(shape.knee) + np.linspace(-16, 16, 2**14)
    return shape.integral(np.exp(log_x)), log_x
