"""Fit a power law to the largest values of a sample, and judge it against its rivals.

The cutoff and ``p_value`` follow Clauset, Shalizi & Newman (2009). In ``y = ln v`` a log-normal is
a normal and a power law an exponential, so the work is done there.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from ffpdask.analysis.estimators.tail_alternatives import compare_rivals, mills
from ffpdask.errors import InputError

MIN_EVENTS = 50
"""The fewest events on each side of a cutoff."""

MIN_BOOTSTRAP = 20
"""With fewer samples, ``p_value`` is too coarse to reject a power law."""

MAX_BOOTSTRAP = 100_000
_CANDIDATES = 32
_EFFECTIVE_TRIALS = 6
"""The candidates overlap, and flatter a power law about as much as this many separate tries."""

_DECISIVE_BIC = 10.0
_PLAUSIBLE = 0.1
_SIGNIFICANT = 0.05
_STRONG = 0.002
_LILLIEFORS = 1.2
"""A normal sample is within this over ``sqrt(n)`` of its fitted normal, 999 times in 1,000."""

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


@dataclass(frozen=True)
class TailFit:
    """A power law above a cutoff, a log-normal for the whole sample, and what the tail supports.

    Attributes
    ----------
    verdict
        The first that applies of ``"too few events"``; ``"log-normal"``, if one describes the
        whole sample and the tail does not object; ``"light tail"``, if ``p_light`` is below 0.05
        and the exponential fits better. Then, if ``p_exponential`` is below 0.05 and
        ``p_lognormal`` below 0.1: ``"power-law tail"`` if ``p_value`` is at least 0.1,
        ``"neither"`` if it is less, and ``"untested tail"`` with a bootstrap of under 20. Else
        ``"cannot tell"``, or ``"neither"`` if ``p_light`` is below 0.002.
    lr_exponential, lr_lognormal
        The log-likelihood of the events above the cutoff under the power law, less that under an
        exponential or a truncated log-normal: positive favours the power law.
    p_exponential, p_lognormal
        The probability that this rival, if true, would give so high a ratio. It allows for the
        choice of the cutoff.
    p_light
        The probability that a true power law would give so low an ``lr_lognormal``.
    p_value
        The probability that a true power law would be as far as ``ks`` from its fit.
    beta
        The index in ``P(> v) ∝ v^-beta`` above ``cutoff``. The density's index is ``beta + 1``.
    mu, sigma
        The mean and spread of ``ln v`` in the log-normal alone.
    body_mu, body_sigma
        The same of the log-normal that is truncated at the cutoff.
    delta_aic, delta_bic
        The log-normal's criterion less the two-part model's: positive favours the tail.
    """

    verdict: str = "too few events"
    n: int = 0
    n_tail: int = 0
    cutoff: float = math.nan
    beta: float = math.nan
    beta_err: float = math.nan
    ks: float = math.nan
    p_value: float = math.nan
    mu: float = math.nan
    sigma: float = math.nan
    body_mu: float = math.nan
    body_sigma: float = math.nan
    aic_lognormal: float = math.nan
    bic_lognormal: float = math.nan
    delta_aic: float = math.nan
    delta_bic: float = math.nan
    lr_exponential: float = math.nan
    p_exponential: float = math.nan
    lr_lognormal: float = math.nan
    p_lognormal: float = math.nan
    p_light: float = math.nan

    def survival(self, v: Any) -> np.ndarray:
        """The power law's ``P(> v)`` as a share of the whole sample; NaN below the cutoff."""
        ratio = np.asarray(v, float) / self.cutoff
        return self.n_tail / (self.n or 1) * np.where(ratio >= 1, ratio, np.nan) ** -self.beta

    def density(self, v: Any) -> np.ndarray:
        """The power law's density in the whole sample; NaN below the cutoff."""
        return self.beta * self.survival(v) / np.asarray(v, float)

    def lognormal_survival(self, v: Any) -> np.ndarray:
        """``P(> v)`` of the log-normal alone."""
        with np.errstate(divide="ignore"):
            return scipy.special.ndtr((self.mu - np.log(np.maximum(v, 0))) / self.sigma)


def fit_tail(
    values: Any, *, cutoff: float | None = None, bootstrap: int = 200, seed: int = 0
) -> TailFit:
    """Fit the positive values, unbinned, by maximum likelihood. Give the whole sample.

    Parameters
    ----------
    cutoff
        Where the tail starts. By default, whichever of 32 candidates, from the median to the 50th
        largest value, gives the least Kolmogorov–Smirnov distance.
    bootstrap
        How many samples to draw from the fit, each with its cutoff chosen anew, for ``p_value`` and
        ``beta_err``. With 0, the error is ``beta / sqrt(n_tail)``.
    seed
        Makes the bootstrap repeatable.
    """
    if cutoff is not None and not 0 < cutoff < math.inf:
        raise InputError(f"The cutoff must be a positive number, not {cutoff}.")
    check_bootstrap(bootstrap)
    values = np.asarray(values, float).ravel()
    y = np.sort(np.log(values[np.isfinite(values) & (values > 0)]))
    n = len(y)
    given = None if cutoff is None else float(np.log(cutoff))
    if given is None and n < 2 * MIN_EVENTS:
        return TailFit(n=n)
    search = _Search(n, given)
    start, beta, ks = search(y)
    body = y[y < start]
    n_tail = n - len(body)
    if n_tail < MIN_EVENTS or not math.isfinite(beta):
        return TailFit(n=n, n_tail=0 if cutoff is None else n_tail, cutoff=cutoff or math.nan)
    fit = TailFit(
        n=n,
        n_tail=n_tail,
        cutoff=cutoff or math.exp(start),
        beta=beta,
        beta_err=beta / math.sqrt(n_tail),
        ks=ks,
        mu=float(y.mean()),
        sigma=float(y.std()),
    )
    if bootstrap:
        fit = _bootstrapped(fit, body, search, int(bootstrap), np.random.default_rng(seed))
    if len(body) < MIN_EVENTS or body[0] == body[-1]:
        return fit
    fit = _compared(fit, body, extra=3 if cutoff is None else 2)
    trials = _EFFECTIVE_TRIALS if cutoff is None else 1
    rivals: dict[str, Any] = compare_rivals(y[len(body) :] - start, n_tail / n, trials)
    fit = replace(fit, **rivals)
    return replace(fit, verdict=_verdict(fit, y, tested=bootstrap >= MIN_BOOTSTRAP))


def check_bootstrap(count: int) -> None:
    """Refuse a number of samples that is negative or would never finish."""
    if not 0 <= count <= MAX_BOOTSTRAP:
        raise InputError(f"bootstrap must be from 0 to {MAX_BOOTSTRAP:,}, not {count}.")


class _Search:
    """Finds the cutoff, index and KS distance of sorted samples that all have one size."""

    def __init__(self, n: int, start: float | None) -> None:
        self.start = start
        if start is None:
            self._lay_out(np.unique(np.geomspace(MIN_EVENTS, n // 2, _CANDIDATES).round()), n)

    def _lay_out(self, sizes: np.ndarray, n: int) -> None:
        """Set every candidate's tail end to end, so that one pass of NumPy judges them all."""
        self.sizes = sizes.astype(np.intp)
        self.firsts = np.r_[0, np.cumsum(self.sizes)[:-1]]
        self.index = np.concatenate([np.arange(n - size, n) for size in self.sizes])
        self.middle = np.concatenate([(np.arange(size)[::-1] + 0.5) / size for size in self.sizes])

    def __call__(self, y: np.ndarray) -> tuple[float, float, float]:
        if self.start is None:
            starts = y[len(y) - self.sizes]
        else:
            starts = np.array([self.start])
            if not (size := np.count_nonzero(y >= self.start)):
                return self.start, math.nan, math.nan
            self._lay_out(np.array([size]), len(y))
        excess = y[self.index] - np.repeat(starts, self.sizes)
        with np.errstate(divide="ignore", invalid="ignore"):
            betas = self.sizes / np.add.reduceat(excess, self.firsts)
            gaps = np.abs(np.exp(-excess * np.repeat(betas, self.sizes)) - self.middle)
        distances = np.maximum.reduceat(gaps, self.firsts) + 0.5 / self.sizes
        best = np.nan_to_num(distances, nan=np.inf).argmin()
        return float(starts[best]), float(betas[best]), float(distances[best])


def _bootstrapped(
    fit: TailFit, body: np.ndarray, search: _Search, count: int, rng: np.random.Generator
) -> TailFit:
    refits = []
    for n_tail in rng.binomial(fit.n, fit.n_tail / fit.n, count):
        tail = math.log(fit.cutoff) + rng.exponential(1 / fit.beta, n_tail)
        refits.append(search(np.sort(np.r_[rng.choice(body, fit.n - n_tail), tail])))
    _, betas, distances = np.transpose(refits)
    spread = math.sqrt(np.mean((betas - fit.beta) ** 2))
    p_value = (1 + np.count_nonzero(distances >= fit.ks)) / (1 + count)
    return replace(fit, p_value=float(p_value), beta_err=float(np.fmax(spread, fit.beta_err)))


def _compared(fit: TailFit, body: np.ndarray, extra: int) -> TailFit:
    """Add the information criteria. The tail costs its index, its share and a chosen cutoff."""
    start = math.log(fit.cutoff)
    mu, sigma = _truncated_normal(body, start)
    single = -fit.n * (math.log(fit.sigma) + _LOG_ROOT_TWO_PI + 0.5)
    norm = math.log(sigma) + _LOG_ROOT_TWO_PI + scipy.special.log_ndtr((start - mu) / sigma)
    share = fit.n_tail / fit.n
    double = len(body) * (math.log1p(-share) - norm) - np.sum(((body - mu) / sigma) ** 2) / 2
    double += fit.n_tail * (math.log(share * fit.beta) - 1)
    deviance = -2 * (single - fit.n * fit.mu)  # The last term turns a density of y into one of v.
    return replace(
        fit,
        body_mu=mu,
        body_sigma=sigma,
        aic_lognormal=deviance + 4,
        bic_lognormal=deviance + 2 * math.log(fit.n),
        delta_aic=float(2 * (double - single) - 2 * extra),
        delta_bic=float(2 * (double - single) - extra * math.log(fit.n)),
    )


def _verdict(fit: TailFit, y: np.ndarray, *, tested: bool) -> str:
    if fit.delta_bic < _DECISIVE_BIC and fit.p_lognormal >= _STRONG and _is_normal(y):
        return "log-normal"
    if fit.p_light < _SIGNIFICANT and fit.lr_exponential < 0:
        return "light tail"
    if not (fit.p_exponential < _SIGNIFICANT and fit.p_lognormal < _PLAUSIBLE):
        return "neither" if fit.p_light < _STRONG else "cannot tell"
    if not tested:
        return "untested tail"
    return "power-law tail" if fit.p_value >= _PLAUSIBLE else "neither"


def _is_normal(y: np.ndarray) -> bool:
    """Lilliefors's test of a sorted sample."""
    n = len(y)
    gaps = scipy.special.ndtr((y - y.mean()) / y.std()) - (np.arange(n) + 0.5) / n
    return np.abs(gaps).max() + 0.5 / n < _LILLIEFORS / math.sqrt(n)


def _truncated_normal(y: np.ndarray, top: float) -> tuple[float, float]:
    """The most likely normal below ``top``, which is the one with the sample's two moments."""
    depth = top - y.mean()

    def mismatch(z: float) -> float:
        ratio = mills(z)
        return (1 - z * ratio - ratio**2) / (z + ratio) ** 2 - y.var() / depth**2

    # A body that rises as fast as an exponential has no best normal, only ever wider ones.
    widest, narrowest = -30.0, 2 * depth / y.std() + 10
    z = widest if mismatch(widest) <= 0 else scipy.optimize.brentq(mismatch, widest, narrowest)
    sigma = depth / (z + mills(z))
    return float(top - z * sigma), float(sigma)
