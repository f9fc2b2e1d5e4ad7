"""The paper's pair, with further planets."""

import numpy as np
import pytest

from ffpdask.constants import KM_S, G
from ffpdask.variables import Method, Outcome
from tests.dynamics.ensembles import (
    ENGINES,
    assert_identical,
    begin,
    begin_at,
    finish,
    simulate,
    state,
)

HEAVY = {"m_giant": 40, "a_ratio": 0.8}


def further(count):
    return [{"name": f"p{i}", "m": 15, "a": 6.3 + 1.4 * i} for i in range(count)]


@pytest.mark.parametrize("count", [1, 2, 5, 12])
def test_the_engines_follow_the_same_paths_at_first(count):
    runs = [begin(6, HEAVY, planet=further(count), engine=e, t_max=8) for e in ENGINES]
    fast, ias15 = map(finish, runs)
    np.testing.assert_allclose(state(runs[0])[1], state(runs[1])[1], atol=1e-6)
    np.testing.assert_array_equal(fast["body_outcome"], ias15["body_outcome"])
    assert fast["body_outcome"].shape == (6, count + 2)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_three_body_variables_are_the_first_ejections(engine):
    results = simulate(8, HEAVY, planet=further(1), engine=engine, t_max=2000)
    ejected = results["body_outcome"] == Outcome.EJECTED
    np.testing.assert_array_equal(results["n_ejected"], ejected.sum(axis=1))
    assert results["n_ejected"].max() == 2
    rows = np.flatnonzero(ejected.any(axis=1))
    first = np.where(ejected, results["body_t_end"], np.inf).argmin(axis=1)[rows]
    np.testing.assert_array_equal(results["ejected_body"][rows], first + 1)
    np.testing.assert_array_equal(results["v_inf"][rows], results["body_v_inf"][rows, first])
    np.testing.assert_array_equal(results["t_eject"][rows], results["body_t_end"][rows, first])
    np.testing.assert_array_equal(np.isfinite(results["body_a_final"]), ~ejected)
    assert results["energy_error"].max() < 1e-8


def recoiling(engine, light_speed):
    """A heavy body leaves fast, so that the rest recoil at 2 au a year. A light one is at 30 au."""
    gm = G * np.array([1, 1e-3, 1e-9, 0.25])
    x = [[0, 0, 0], [1, 0, 0], [0, 30, 0], [0, 0, -400]]
    v = [[0, 0, 0], [0, np.sqrt(G), 0], [light_speed, 0, 0], [0, 0, -10]]
    return finish(begin_at(gm, x, v, [1, 30, 30], engine=engine, t_max=600))


@pytest.mark.parametrize("engine", ENGINES)
def test_recoil_causes_no_false_ejection(engine):
    results = recoiling(engine, np.sqrt(G / 30))
    assert list(results["body_outcome"][0]) == [Outcome.BOUND, Outcome.BOUND, Outcome.EJECTED]
    assert results["a_final_planet"] == pytest.approx(30, rel=0.02)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_second_ejection_is_measured_against_what_remains(engine):
    results = recoiling(engine, 2.0)
    assert list(results["body_outcome"][0]) == [Outcome.BOUND, Outcome.EJECTED, Outcome.EJECTED]
    expected = np.sqrt(2.0**2 - 2 * 1.001 * G / 30) * KM_S
    assert results["body_v_inf"][0, 1] == pytest.approx(expected, rel=1e-3)
    assert results["ejected_body"] == 3


@pytest.mark.parametrize("engine", ENGINES)
def test_a_system_goes_on_after_a_merger(engine):
    planets = [{"name": "big", "m": 15, "a": 5.8, "r": 300}]
    results = simulate(12, HEAVY, planet=planets, engine=engine, t_max=100, collisions=True)
    merged = results["body_outcome"][:, 2] == Outcome.HIT_GIANT
    assert merged.sum() > 3
    assert (results["t_end"] > results["body_t_end"][:, 2])[merged].any()
    assert results["energy_error"].max() < 1e-9


def test_runs_that_lose_bodies_do_not_depend_on_their_company():
    study = {"planet": further(2), "t_max": 1000, "collisions": True}
    together = simulate(9, HEAVY, **study)
    assert len(set(together["n_ejected"])) > 1
    for seed in range(9):
        runs = begin([seed], HEAVY, **study)
        while not runs.done.all():
            runs.step(37)
        assert_identical(runs.results(), {k: v[seed : seed + 1] for k, v in together.items()})


def test_the_map_measures_the_pair_as_ias15_does():
    system = {"m_giant": 1, "a_ratio": 0.85, "e_planet": 0.05}
    study = {"planet": [{"name": "far", "m": "1 Mjup", "a": 15}], "t_max": 30}
    ours, exact = (simulate(24, system, engine=engine, **study) for engine in ENGINES)
    assert (ours["method"] == Method.MAP).all()
    assert 3 < (exact["n_encounters"] > 0).sum() < 24
    np.testing.assert_array_equal(ours["n_encounters"], exact["n_encounters"])
    # e_max is the greatest at the ends of steps, in both engines.
    for name, rtol in {
        "r_min_star": 1e-3,
        "r_min_giant": 1e-3,
        "tisserand": 1e-4,
        "e_max": 5e-3,
    }.items():
        np.testing.assert_allclose(ours[name], exact[name], rtol=rtol, err_msg=name)


def test_on_the_map_a_kick_is_taken_at_the_end_of_its_window():
    """The star's wobble about a heavy giant is a tenth of the kick, and turns within a window."""
    gm = G * np.array([1, 0.05, 1e-9, 1e-4])
    x = [[0, 0, 0], [1, 0, 0], [0, 3, 1], [0, -5, 0]]
    v = [[0, 0, 0], [0, np.sqrt(G), 0], [6, 2, 0], [np.sqrt(G / 5), 0, 0]]
    ours, exact = (finish(begin_at(gm, x, v, [1, 3, 5], engine=e, t_max=100)) for e in ENGINES)
    assert ours["method"] == Method.MAP
    assert ours["unconfirmed"] == 0
    for name in ("t_eject", "v_kick", "v_inf"):
        assert ours[name] == pytest.approx(exact[name], rel=1e-4)
