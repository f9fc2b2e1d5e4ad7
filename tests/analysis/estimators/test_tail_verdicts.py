"""Likelihood ratios of tails, their probabilities, and how often the verdicts are wrong."""

from collections import Counter

import numpy as np
import pytest
from scipy import optimize, stats

from ffpdask.analysis import fit_tail


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def burr(rng, n):
    return (rng.random(n) ** (-1 / 1.5) - 1) ** 0.5


def test_the_ratios_are_those_of_scipys_densities(rng):
    values = rng.gamma(3, 1, 5000)
    fit, tail = fit_tail(values, cutoff=5, bootstrap=0), values[values >= 5]
    power = stats.pareto(fit.beta, scale=5).logpdf(tail).sum()
    exponential = stats.expon(5, tail.mean() - 5).logpdf(tail).sum()
    assert fit.lr_exponential == pytest.approx(power - exponential)

    def loss(p):
        rival = stats.lognorm(p[1], scale=5 * np.exp(-p[0] * p[1]))
        return -(rival.logpdf(tail) - rival.logsf(5)).sum()

    bounds = [(-5, stats.norm.isf(len(tail) / 5000)), (0.05, 5)]
    best = optimize.minimize(loss, [0.5, 0.5], bounds=bounds)
    assert fit.lr_lognormal == pytest.approx(power + best.fun, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "draw", "cutoff"),
    [
        ("p_exponential", lambda rng: rng.exponential(1, 3000), 2),
        ("p_lognormal", lambda rng: rng.lognormal(0, 1, 3000), 3),
        ("p_light", lambda rng: 1 + rng.pareto(3, 3000), 2),
    ],
)
def test_each_probability_is_uniform_if_its_model_is_true(name, draw, cutoff, rng):
    found = [getattr(fit_tail(draw(rng), cutoff=cutoff, bootstrap=0), name) for _ in range(150)]
    assert stats.kstest(found, "uniform").pvalue > 1e-3


def test_a_small_bootstrap_confirms_nothing(rng):
    values = 1 + rng.pareto(2, 5000)
    verdicts = [fit_tail(values, cutoff=1.5, bootstrap=n).verdict for n in (0, 9, 19, 40)]
    assert verdicts == ["untested tail"] * 3 + ["power-law tail"]


def test_few_events_cannot_tell(rng):
    found = Counter(fit_tail(rng.pareto(3, 400), bootstrap=20).verdict for _ in range(20))
    assert found["cannot tell"] >= 5
    assert found["power-law tail"] <= 1


@pytest.mark.slow
def test_the_rates_of_wrong_verdicts(rng):
    def verdicts(draw):
        return Counter(fit_tail(draw(), bootstrap=20, seed=i).verdict for i in range(40))

    assert verdicts(lambda: 2 + rng.exponential(2, 10_000))["power-law tail"] <= 2
    assert verdicts(lambda: rng.gamma(3, 1, 10_000))["power-law tail"] <= 2
    assert verdicts(lambda: rng.lognormal(0, 1, 10_000))["power-law tail"] <= 4
    true = verdicts(lambda: burr(rng, 10_000))
    assert true["power-law tail"] >= 20
    assert true["light tail"] <= 2
