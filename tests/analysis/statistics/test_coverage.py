"""Errors of pooled bodies cover the truth, although the bodies of a run are alike.

Rates are tested to four binomial standard deviations, and 0.03 more for the smallness of a sample.
"""

import numpy as np
import pytest
from scipy import stats

from ffpdask.analysis.estimators import shares
from ffpdask.analysis.estimators.means import Moments
from ffpdask.analysis.estimators.quantiles import RunningMedian, quantiles
from ffpdask.samples.run_values import RunValues
from tests import synthetic

TRIES = 400


def pool(rng, runs, most, shared):
    """Standard normal values, up to ``most`` a run, with this share of their variance common."""
    run = np.repeat(np.arange(runs), rng.integers(0, most + 1, runs))
    own = rng.normal(size=len(run))
    return RunValues(np.sqrt(shared) * rng.normal(size=runs)[run] + np.sqrt(1 - shared) * own, run)


def near(rate, tries=TRIES):
    return pytest.approx(rate, abs=0.03 + 4 * np.sqrt(rate * (1 - rate) / tries))


@pytest.mark.parametrize(("runs", "most", "shared"), [(150, 8, 0), (150, 8, 1), (40, 200, 0.5)])
def test_one_error_covers_two_times_in_three(runs, most, shared):
    rng, hits, naive = np.random.default_rng(1), [], []
    for _ in range(TRIES):
        batch = pool(rng, runs, most, shared)
        mean, above = Moments().add(*batch), shares.count_above([batch], 0.5)
        median, error = quantiles([batch], [0.5])
        bins = shares.density([batch], [-1, 0])
        hits.append(
            [
                abs(mean.mean) < mean.error,
                abs(median[0]) < error[0],
                abs(above.share - stats.norm.sf(0.5)) < above.error,
                abs(bins.density[0] - 0.34134) < bins.density_err[0],
            ]
        )
        naive.append(abs(mean.mean) < Moments().add(batch.values).error)
    assert list(np.mean(hits, axis=0)) == [near(0.683)] * 4
    assert (np.mean(naive) < 0.45) == (shared > 0)


@pytest.mark.parametrize(("runs", "most", "shared"), [(100, 8, 0), (100, 8, 1), (30, 200, 0.5)])
def test_intervals_cover_from_the_middle_to_beyond_the_last_event(runs, most, shared):
    rng, truth = np.random.default_rng(2), np.array([0.99, 0.5, 0.1, 0.02, 0.005, 0.001])
    found = [
        shares.exceedance([pool(rng, runs, most, shared)], stats.norm.isf(truth))
        for _ in range(TRIES)
    ]
    covered = np.mean([(f.low <= truth) & (truth <= f.high) for f in found], axis=0)
    assert covered.min() > 0.95 - 4 * np.sqrt(0.95 * 0.05 / TRIES)
    assert (
        np.mean([(f.high - f.low)[1] / f.fraction_err[1] for f in found]) < 5
    )  # Nor far too wide.


@pytest.mark.parametrize("order", ["random", "rising", "tied"])
def test_a_running_median_is_exact_and_seldom_looks_again(order, monkeypatch):
    monkeypatch.setattr("ffpdask.analysis.estimators.quantiles._WINDOW", 4000)
    rng, running, looks = np.random.default_rng(3), RunningMedian(), []
    batches = [pool(rng, 300, 8, 0.5) for _ in range(20)]
    change = {"random": lambda x, i: x, "rising": np.add, "tied": lambda x, i: np.round(x)}[order]
    batches = [RunValues(change(values, i), run) for i, (values, run) in enumerate(batches)]
    for batch in batches:
        running.add(batch)
    median, error = running.result(lambda: looks.append(1) or batches)
    assert median == pytest.approx(np.median(np.concatenate([b.values for b in batches])), 1e-12)
    assert len(looks) == (order == "rising")
    if order == "random":
        assert error == pytest.approx(quantiles(batches, [0.5])[1][0], rel=0.05)


def test_with_no_events_only_the_runs_count():
    found = shares.exceedance([RunValues(np.zeros(3000), np.arange(3000) // 100)], 1)
    alone = shares.exceedance(np.zeros(30), 1)
    assert (found.upper_limit, found.high) == pytest.approx((alone.upper_limit, alone.high))


def test_a_tail_is_fitted_to_so_few_that_they_are_nearly_independent():
    ds = synthetic.system([3], seeds=1500, planets=8).squeeze()
    fit, n = ds.ffp.tail("body_v_inf", bootstrap=0), ds["body_v_inf"].count()
    assert 0.05 * n < fit["n"] < 0.25 * n
    assert fit["mu"] == pytest.approx(np.log(3), abs=0.1)
    assert ds.ffp.tail("v_inf", bootstrap=0)["n"] == ds["v_inf"].count()


@pytest.mark.slow
def test_the_accessors_errors_are_the_scatter_between_stores():
    ds = synthetic.system([5.5] * 200, seeds=100, planets=8, moons=3).squeeze()
    ds = ds.assign_coords(value=np.arange(200.0)).ffp.body("all")
    results = [
        (ds.ffp.summary(), ["f_eject", "mean_v_inf", "median_v_inf", "rms_v_inf", "mean_t_eject"]),
        (ds.ffp.remains(), ["mean_left", "median_a_final", "mean_mutual_inc", "f_moons_kept"]),
        (ds.ffp.ejection_times(at=5e5), ["remaining", "restricted_mean", "plain_mean"]),
        (ds.ffp.beyond(20), ["fraction", "per_system", "f_systems"]),
    ]
    for result, names in results:
        for name in names:
            error = np.sqrt((result[f"{name}_err"] ** 2).mean())
            assert error / result[name].std() == pytest.approx(1, abs=0.2), name
    p = ds.ffp.compare(ds.assign_coords(value=np.roll(ds["value"], 1)))["p_value"]
    assert 0.1 < (p < 0.3).mean() < 0.4
