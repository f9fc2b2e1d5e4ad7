"""Tests, limits and errors where there are no events, one, or a handful."""

import math

import numpy as np
import pytest

from ffpdask.analysis.estimators import shares
from ffpdask.analysis.estimators.two_samples import kolmogorov_smirnov
from ffpdask.analysis.notes import notes
from ffpdask.formatting import with_error
from ffpdask.population import estimate, listing, weigh
from ffpdask.samples.run_values import RunValues
from tests import synthetic


def runs_of(values, each=1):
    return RunValues(np.asarray(values, float), np.arange(len(values)) // each)


@pytest.mark.parametrize(("n", "m"), [(1, 1), (1, 4), (2, 3), (4, 4), (1, 200)])
def test_samples_that_do_not_overlap_have_the_chance_of_their_order(n, m):
    distance, p = kolmogorov_smirnov(runs_of(range(n)), runs_of(range(n, n + m)))
    assert (distance, p) == pytest.approx((1, 2 / math.comb(n + m, n)))


def test_the_bodies_of_a_few_runs_count_as_those_runs():
    _, p = kolmogorov_smirnov(runs_of(range(30), 30), runs_of(range(30, 150), 30))
    assert p == pytest.approx(0.4, abs=0.04)


@pytest.mark.parametrize(("n", "m", "each"), [(1, 30, 1), (3, 4, 1), (3, 6, 8)])
def test_no_test_of_a_handful_rejects_too_often(n, m, each):
    rng = np.random.default_rng(0)

    def sample(runs):
        return runs_of(np.repeat(rng.normal(size=runs), each) + rng.normal(size=runs * each), each)

    tries = 400 if each == 1 else 40
    p = np.array([kolmogorov_smirnov(sample(n), sample(m))[1] for _ in range(tries)])
    assert (p <= 0.1).mean() < 0.1 + 3 * math.sqrt(0.09 / tries)
    assert p.min() >= 0.3 / math.comb(n + m, n)


def test_compare_gives_one_event_against_four_no_small_probability():
    ds = synthetic.dataset({"m_giant": [10.0]}, seeds=60).squeeze()
    order = ds["v_inf"].dropna("seed").to_series().sort_values().index
    result = ds.sel(seed=order[:1]).ffp.compare(ds.sel(seed=sorted(order[-4:])), "v_inf")
    assert result["p_value"] == pytest.approx(0.4)


def test_an_upper_limit_is_near_three_over_n_unless_the_runs_differ():
    rng = np.random.default_rng(3)
    alike = rng.normal(size=13 * 16)
    limit = shares.exceedance([runs_of(alike, 16)], 9).upper_limit
    assert 2.9 / 208 < limit < 3 * 3 / 208
    apart = runs_of(np.repeat(rng.normal(size=13), 16) + 0.01 * alike, 16)
    assert shares.exceedance([apart], 9).upper_limit == pytest.approx(1 - 0.05 ** (1 / 13), rel=0.1)


def test_a_populations_upper_limit_counts_every_configuration():
    ds = synthetic.dataset({"m_giant": list(np.linspace(9, 11, 15))}, seeds=15)
    for name in ("v_inf", "v_kick"):  # Unlike in the synthetic store, no seed is fast in them all.
        ds[name] = ds[name] * 0 + np.random.default_rng(1).lognormal(1, 0.4, ds[name].shape)
    limit = weigh(ds, prior="equal", thresholds=500, warn=False)["tail_limit"].item()
    assert 2.9 < limit * ds["v_inf"].count().item() < 9


def test_a_few_ejections_have_no_errors_and_say_why():
    ds = synthetic.dataset({"m_giant": [10.0]}, seeds=3, f_eject=1)
    table = ds.ffp.table()
    assert table.filter(regex="^(mean|median|rms)_[vt].*_err$").isna().all(axis=None)
    assert any("too few for errors" in note for note in notes(table))
    figures = estimate(weigh(ds, warn=False), warn=False)
    text = listing.table(figures).set_index("name")["text"]
    assert "too few" in text["tail_20"]
    assert "±" not in text["rms_v_inf"]


def test_no_ejection_gives_its_limit():
    table = synthetic.dataset({"m_giant": [10.0]}, seeds=100, f_eject=0).ffp.table()
    assert any("under 3.0% of such runs" in note for note in notes(table))


def test_an_error_never_rounds_its_value_away():
    assert with_error(31, 1500) == "30 ± 1500"
    assert with_error(0.4, 3) == "0.4 ± 3.0"
