"""The plain functions, against SciPy, `powerlaw` and samples of known laws.

Coverage is tested to about four binomial standard deviations, so that a new seed would raise a
false alarm less than once in a thousand tries.
"""

import numpy as np
import pytest
from scipy import stats

from ffpdask import InputError, analysis
from ffpdask.analysis.estimators import kaplan_meier, means, quantiles, shares
from ffpdask.analysis.estimators.power_law import means_and_covariance
from ffpdask.formatting import number, with_error


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def assert_rate(hits, rate):
    assert np.mean(hits) == pytest.approx(rate, abs=4 * np.sqrt(rate * (1 - rate) / len(hits)))


def spliced(rng, n, beta=3.0, share=0.1):
    """A log-normal (mu 1, sigma 0.4) below its 90th percentile, and a power law above."""
    cutoff = np.exp(1 + 0.4 * stats.norm.ppf(1 - share))
    p = rng.random(n)
    body = np.exp(1 + 0.4 * stats.norm.ppf(p))
    return np.where(p < 1 - share, body, cutoff * ((1 - p) / share) ** (-1 / beta)), cutoff


@pytest.mark.parametrize("kind", ["smooth", "signed", "tied", "constant", "narrow"])
def test_quantiles_of_pieces_are_exact(kind, rng, monkeypatch):
    monkeypatch.setattr(quantiles, "_SORTED_AT_ONCE", 40)
    values = {
        "smooth": rng.lognormal(size=3001),
        "signed": rng.normal(size=3000),
        "tied": rng.poisson(2, 3000).astype(float),
        "constant": np.full(3000, -2.5),
        "narrow": 1 + 1e-12 * rng.random(3000),
    }[kind]
    q = [0, 0.013, 0.5, 0.99, 1]
    found, _ = quantiles.quantiles(np.array_split(values, 7), q)
    np.testing.assert_allclose(found, np.quantile(values, q), rtol=1e-14)


def test_the_medians_error_covers(rng):
    fits = [quantiles.quantiles(rng.lognormal(size=400), 0.5) for _ in range(600)]
    assert_rate([abs(median - 1) < error for median, error in fits], 0.683)


def test_moments_of_pieces(rng):
    values, moments = 1e6 + rng.normal(size=1000), means.Moments()
    for piece in [values[:0], *np.array_split(values, 9)]:
        moments.add(piece)
    assert (moments.mean, moments.error) == pytest.approx((values.mean(), stats.sem(values)))
    assert (moments.low, moments.high) == (values.min(), values.max())


@pytest.mark.parametrize("k", [0, 1, 17, 40])
def test_the_binomial_interval_is_scipys(k):
    expected = stats.binomtest(k, 40).proportion_ci(0.9)
    assert shares.binomial_interval(k, 40, confidence=0.9) == pytest.approx(tuple(expected))


def test_exceedance_gives_a_limit_only_without_events():
    result = shares.exceedance([*range(1, 1001), np.nan], [990, 1000])
    assert (result.n, result.n_events.tolist()) == (1000, [10, 0])
    assert np.isnan(result.upper_limit[0])
    assert stats.binom.pmf(0, 1000, result.upper_limit[1]) == pytest.approx(0.05)


def test_a_density_counts_what_lies_outside_its_bins(rng):
    edges = np.geomspace(0.5, 4, 301)
    result = shares.density(rng.lognormal(size=100_000), edges)
    true = np.diff(stats.lognorm.cdf(edges, 1)) / np.diff(edges)
    assert_rate(abs(result.density - true) < result.density_err, 0.683)
    per_dex = shares.density([2, 20, 30, 500], [1, 10, 100], per_dex=True)
    assert per_dex.density == pytest.approx([0.25, 0.5])


def test_kaplan_meier_is_scipys(rng):
    time, ejected = rng.integers(1, 60, 300).astype(float), rng.random(300) < 0.6
    ejected[time == time.max()] = False
    expected = stats.ecdf(stats.CensoredData.right_censored(time, ~ejected)).sf
    at = np.array([0, 10, 10.5, 30, 50])
    remaining, error = analysis.kaplan_meier(time, ejected).at(at)
    assert remaining == pytest.approx(expected.evaluate(at))
    high = expected.confidence_interval(1 - 2 * stats.norm.sf(1)).high.evaluate(at)
    assert remaining + error == pytest.approx(high)


def test_censored_times_cover_where_the_plain_mean_is_biased(rng):
    medians, means = [], []
    for _ in range(400):
        time, stop = rng.exponential(10, 500), np.minimum(rng.exponential(20, 500), 15)
        curve = analysis.kaplan_meier(np.minimum(time, stop), time < stop)
        (median, median_error), (mean, mean_error) = curve.median(), curve.restricted_mean(15)
        medians.append(abs(median - 10 * np.log(2)) < median_error)
        means.append(abs(mean - 10 * (1 - np.exp(-1.5))) < mean_error)
        assert time[time < stop].mean() < 6
    assert_rate(medians, 0.683)
    assert_rate(means, 0.683)


def test_rounding_very_many_times_changes_little(rng, monkeypatch):
    time = 1 + rng.random(60_000)
    exact = analysis.kaplan_meier(time, time < 1.9)
    monkeypatch.setattr(kaplan_meier, "_EXACT_TIMES", 100)
    rounded = kaplan_meier.kaplan_meier_of_pieces((t, t < 1.9) for t in np.split(time, 6))
    assert len(rounded.time) < 2**14
    assert rounded.median()[0] == pytest.approx(exact.median()[0], rel=3.1e-5)


@pytest.mark.parametrize("shared", [0.0, 0.95])
def test_slopes_cover_whether_or_not_seeds_are_correlated(shared, rng):
    x, fits = np.array([1.0, 2, 5, 20, 75]), []
    for _ in range(500):
        noise = shared * rng.normal(size=300) + np.sqrt(1 - shared**2) * rng.normal(size=(5, 300))
        runs = 2 * x[:, None] ** 0.42 * np.exp(0.4 * noise)
        counts = 1.0 * (rng.random(runs.shape) > 0.05)
        pieces = zip(*(np.split(a, 3, axis=1) for a in (runs * counts, counts)), strict=True)
        fits.append(analysis.fit_power_law(x, *means_and_covariance(pieces, 5)[:2]))
    assert_rate([abs(f.slope - 0.42) < f.slope_err for f in fits], 0.683)
    assert_rate([abs(f.endpoint_slope - 0.42) < f.endpoint_slope_err for f in fits], 0.683)
    assert_rate([f.p_value < 0.2 for f in fits], 0.2)
    assert {f.dof for f in fits} == {3}


def test_a_curve_is_no_power_law_and_the_endpoints_are_the_papers():
    fit = analysis.fit_power_law([0, 75, 10, 1], [1, 7.07, 3.5, 1.15], np.full(4, 1e-4))
    assert (round(fit.endpoint_slope, 2), fit.n_values) == (0.42, 3)
    assert fit.p_value < 1e-6


@pytest.mark.filterwarnings("ignore")
def test_the_tail_index_is_that_of_powerlaw(rng):
    powerlaw = pytest.importorskip("powerlaw")
    values, _ = spliced(rng, 5000, beta=1.5)
    fit = analysis.fit_tail(values, bootstrap=0)
    theirs = powerlaw.Fit(values, xmin=fit.cutoff * (1 - 1e-12), verbose=False)
    assert fit.beta + 1 == pytest.approx(theirs.power_law.alpha, rel=1e-4)
    assert fit.n_tail == theirs.n_tail


def test_both_models_have_their_stated_likelihoods(rng):
    values, cutoff = spliced(rng, 20_000)
    fit = analysis.fit_tail(values, cutoff=cutoff, bootstrap=0)
    assert (fit.body_mu, fit.body_sigma) == pytest.approx((1, 0.4), abs=0.02)
    assert fit.beta == pytest.approx(3, abs=4 * fit.beta_err)
    single = stats.lognorm.logpdf(values, fit.sigma, scale=np.exp(fit.mu)).sum()
    body, below = stats.lognorm(fit.body_sigma, scale=np.exp(fit.body_mu)), values < cutoff
    double = np.log(below.mean() * body.pdf(values[below]) / body.cdf(cutoff)).sum()
    double += np.log(fit.density(values[~below])).sum()
    assert fit.aic_lognormal == pytest.approx(4 - 2 * single)
    assert fit.delta_aic == pytest.approx(2 * (double - single) - 4)
    assert fit.delta_bic == pytest.approx(2 * (double - single) - 2 * np.log(20_000))
    expected = stats.kstest(values[~below], stats.pareto(fit.beta, scale=cutoff).cdf).statistic
    assert fit.ks == pytest.approx(expected)


def test_a_log_normal_is_seldom_given_a_tail(rng):
    fits = [analysis.fit_tail(rng.lognormal(size=n), bootstrap=0) for n in [300, 3000] * 100]
    assert sum(fit.verdict != "log-normal" for fit in fits) <= 2


def test_verdicts(rng):
    def verdict(values, **how):
        return analysis.fit_tail(values, **{"bootstrap": 50} | how).verdict

    values, _ = spliced(rng, 4000, beta=2)
    assert verdict(values) == "power-law tail"
    assert verdict(values, bootstrap=0) == "untested tail"
    assert verdict(values[:99]) == verdict(values, cutoff=1e3) == verdict([]) == "too few events"
    assert verdict(np.ones(500)) == "too few events"
    assert verdict(rng.uniform(1, 7, 4000)) == "light tail"
    flat = np.r_[rng.lognormal(0, 0.2, 3000), rng.uniform(2, 9, 600)]
    assert verdict(flat, cutoff=2) == "light tail"


@pytest.mark.slow
def test_a_true_tail_is_found_and_its_error_covers(rng):
    fits = [analysis.fit_tail(spliced(rng, 4000, 2)[0], bootstrap=99, seed=i) for i in range(300)]
    assert_rate([abs(fit.beta - 2) < fit.beta_err for fit in fits], 0.683)
    assert_rate([abs(fit.beta - 2) < 1.96 * fit.beta_err for fit in fits], 0.95)
    assert_rate([fit.p_value >= 0.1 for fit in fits], 0.9)
    # The verdict must also beat two rivals, which 400 events in the tail cannot always do.
    assert np.mean([fit.verdict == "power-law tail" for fit in fits]) > 0.5
    assert np.mean([fit.verdict == "light tail" for fit in fits]) < 0.05


@pytest.mark.parametrize(
    "call",
    [
        lambda: quantiles.quantiles([1.0], [50]),
        lambda: shares.density([1.0], [2, 1]),
        lambda: shares.density([1.0], [0, 1], per_dex=True),
        lambda: shares.exceedance([1.0], np.nan),
        lambda: shares.exceedance([1.0], 1, confidence=95),
        lambda: analysis.kaplan_meier([np.nan], [False]),
        lambda: analysis.fit_power_law([1, 2], [1], [1]),
        lambda: analysis.fit_tail([1.0], cutoff=-1),
        lambda: analysis.fit_tail([1.0], bootstrap=10**9),
    ],
)
def test_bad_arguments_are_refused(call):
    with pytest.raises(InputError):
        call()


@pytest.mark.parametrize(
    ("value", "error", "long", "short"),
    [
        (3.4149, 0.0213, "3.41 ± 0.02", "3.41(2)"),
        (3.4149, 0.0113, "3.415 ± 0.011", "3.41(1)"),
        (3.4149, 0.097, "3.41 ± 0.10", "3.4(1)"),
        (18_940, 620, "(1.89 ± 0.06)e4", "1.89(6)e4"),
        (-1.09, 0.3, "-1.1 ± 0.3", "-1.1(3)"),
        (1.0, np.float64(0), "1", "1"),
        (384.2, 31.0, "380 ± 30", "380(30)"),
        (2.5, np.nan, "2.50", "2.50"),
        (np.nan, np.nan, "-", "-"),
    ],
)
def test_a_value_is_rounded_to_its_error(value, error, long, short):
    assert (with_error(value, error), with_error(value, error, compact=True)) == (long, short)


def test_numbers():
    values = (3.4, 667.2, -7764, 49_700, 1e-5)
    assert " ".join(map(number, values)) == "3.40 667 -7760 4.97e4 1.00e-5"
