"""The estimate of a campaign's cost."""

from types import SimpleNamespace

import numpy as np
import pytest

from ffpdask.cluster.batch import Report
from ffpdask.cluster.cost_estimate import CostEstimate
from ffpdask.cluster.pieces import Paused

PACE, STEP = 1000, 1e-6


def ids(group, n):
    return np.column_stack([np.full(n, group), np.arange(n)])


def ended(forecast, years, group=0, pace=PACE):
    steps = np.asarray(years) * pace
    results = {"steps": steps, "t_end": np.asarray(years, float)}
    total = steps.sum()
    forecast.learn(Report({}, ids(group, len(steps)), results, steps=total, seconds=total * STEP))


def under_way(forecast, years, group=0, pace=PACE):
    runs = SimpleNamespace(time=np.asarray(years, float), steps=np.asarray(years) * pace)
    forecast.learn(Report({}, steps=runs.steps.sum(), seconds=runs.steps.sum() * STEP))
    return Paused(ids(group, len(years)), runs)


def test_before_any_run_ends_all_are_taken_to_t_max():
    forecast = CostEstimate(np.array([100, 50]), 1e8)
    assert forecast.outlook([]).seconds_left is None
    paused = [under_way(forecast, [1e4, 2e4, 3e4, 0]), under_way(forecast, [1e5], 1, PACE / 10)]
    outlook = forecast.outlook(paused)
    assert (outlook.under_way, outlook.years, forecast.at_most) == (4, 2.5e4, True)
    assert forecast.seconds + outlook.seconds_left == pytest.approx(105 * 1e8 * PACE * STEP)


def test_each_configuration_is_weighed_by_its_own_cost():
    forecast = CostEstimate(np.array([1000, 1000, 10]), 1e6)
    ended(forecast, [9] * 100, 0, 1)
    ended(forecast, [999] * 300, 1, 1)
    assert forecast.outlook([]).steps_left == 900 * 10 + 700 * 1000 + 10 * 752.5


@pytest.mark.parametrize("t_max", [1e6, 1e9])
def test_runs_under_way_are_expected_to_last_as_others_did(t_max):
    """Lifetimes with a power-law tail, seen when only the short ones have ended."""
    lives = np.minimum(1e3 * np.random.default_rng(0).pareto(1.5, 4000), t_max)
    forecast, seen, cut = CostEstimate(np.array([len(lives)]), t_max), lives[:2000], 2e4
    ended(forecast, seen[seen < cut])
    outlook = forecast.outlook([under_way(forecast, [cut] * np.count_nonzero(seen >= cut))])
    # Taking those under way to t_max would give 6 and 6,000 times the true mean.
    assert 0.8 < (forecast.steps + outlook.steps_left) / (4000 * 2e3 * PACE) < 2
    assert not forecast.at_most


def test_steps_taken_for_another_store_are_not_counted():
    forecast = CostEstimate(np.array([10]), 200)
    forecast.inherit(under_way(CostEstimate(np.array([10]), 100), [100]))
    assert forecast.outlook([under_way(forecast, [150])]).steps_left == pytest.approx(950 * PACE)
