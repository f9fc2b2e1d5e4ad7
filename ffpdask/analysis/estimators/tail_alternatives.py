"""Likelihood ratios of a power law against its rivals, on the events above a cutoff.

Everything is a function of the excess ``y = ln(v / cutoff)``. The models are not nested, so a
ratio's significance is found as in Cox's test: from its distribution if one model is true. Vuong's
test asks only which model is nearer, and has little power between shapes as close as these.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

_NODES = 48
_Curve = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class _Model:
    """A fitted model with one free parameter."""

    log_density: _Curve
    score: _Curve
    """The slope of ``log_density`` in that parameter, up to a factor and a constant."""
    inverse: _Curve
    """The excess at which the survival function is ``exp(-x)``."""


def compare_rivals(excess: np.ndarray, share: float, trials: float) -> dict[str, float]:
    """The ratios and probabilities of `TailFit`, for a tail that is ``share`` of its sample.

    A truncated log-normal that is free to be ever wider and further off becomes a power law, and so
    could never lose. It would also need ever more events below the cutoff. The rival here is any
    log-normal that needs no more events than the whole sample has.

    A cutoff that was chosen to suit the power law counts as ``trials`` separate tries.
    """
    furthest = -float(scipy.special.ndtri(share))
    power, exponential = _power_law(excess), _exponential(excess)
    heaviest = _lognormal(excess, furthest)

    def loss(model: _Model) -> float:
        return -float(model.log_density(excess).sum())

    def chance(rival: _Model) -> float:
        return float(-np.expm1(scipy.special.xlog1py(trials, -_cox(excess, rival, power))))

    best = scipy.optimize.minimize_scalar(
        lambda z: loss(_lognormal(excess, z)), bounds=(furthest - 30, furthest), method="bounded"
    )
    return {
        "lr_exponential": loss(exponential) - loss(power),
        "p_exponential": chance(exponential),
        "lr_lognormal": min(float(best.fun), loss(heaviest)) - loss(power),
        "p_lognormal": chance(heaviest),
        "p_light": _cox(excess, power, heaviest),
    }


def mills(z: float) -> float:
    """The normal density over its cumulative distribution."""
    return math.sqrt(2 / math.pi) / float(scipy.special.erfcx(-z / math.sqrt(2)))


def _power_law(excess: np.ndarray) -> _Model:
    beta = 1 / excess.mean()
    return _Model(lambda y: math.log(beta) - beta * y, lambda y: y, lambda x: x / beta)


def _exponential(excess: np.ndarray) -> _Model:
    scale = np.expm1(excess).mean()
    return _Model(
        lambda y: y - np.expm1(y) / scale - math.log(scale),
        lambda y: np.expm1(y) / scale,
        lambda x: np.log1p(x * scale),
    )


def _lognormal(excess: np.ndarray, z: float) -> _Model:
    """The most likely log-normal of those that have the cutoff ``z`` sigmas above their median."""
    first, second = z * excess.mean(), np.mean(excess**2)
    sigma = (first + math.sqrt(first**2 + 4 * second)) / 2
    above = scipy.special.log_ndtr(-z)
    norm = math.log(sigma * math.sqrt(2 * math.pi)) + above
    return _Model(
        lambda y: -((z + y / sigma) ** 2) / 2 - norm,
        lambda y: y / sigma * (z + y / sigma),
        lambda x: -sigma * (scipy.special.ndtri_exp(above - x) + z),
    )


def _cox(excess: np.ndarray, null: _Model, other: _Model) -> float:
    """The probability, if ``null`` is true, of a likelihood ratio so favourable to ``other``.

    The ratio's first three moments come from quadrature, once the part that fitting ``null`` takes
    up is removed. A gamma distribution with those moments allows for its skew.
    """
    x, weights = scipy.special.roots_laguerre(_NODES)
    y = null.inverse(x)
    ratio, score = other.log_density(y) - null.log_density(y), null.score(y)
    observed = np.mean(other.log_density(excess) - null.log_density(excess)) - weights @ ratio
    ratio, score = ratio - weights @ ratio, score - weights @ score
    ratio -= score * (weights @ (ratio * score)) / (weights @ score**2)
    spread, root_n = math.sqrt(weights @ ratio**2), math.sqrt(len(excess))
    if not spread:
        return 1.0
    skew = weights @ (ratio / spread) ** 3 / root_n
    # A gamma with negative skew has an end, past which it would claim certainty.
    return float(scipy.stats.pearson3.sf(observed * root_n / spread, max(skew, 0)))
