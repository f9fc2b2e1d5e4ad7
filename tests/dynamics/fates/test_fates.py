"""Fates outside the paper's grid, each against a known answer or against plain REBOUND.

The files in systems/ are ensembles from plain IAS15, made apart from this project with draws of
their own. Each statistical check has a false-alarm rate of 1e-4.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ffpdask.constants import M_JUPITER
from ffpdask.dynamics import start
from ffpdask.study import load_study
from ffpdask.variables import FIRST_BODY, EarlyEnding, Outcome, passes_cut
from tests.dynamics.ensembles import ENGINES, finish, same_distribution, same_share, simulate

FALSE_ALARM = 1e-4
STAR = {"name": "star", "m": "1 Msun"}
WORDS = {
    "bound": (Outcome.BOUND, Outcome.CAPTURED),
    "merged": (Outcome.HIT_STAR, Outcome.HIT_PLANET),
    **{word: (Outcome[word.upper()],) for word in ("ejected", "passed", "exchanged")},
}


@pytest.mark.parametrize(
    ("name", "engine", "seeds"),
    [
        ("flyby", "fast", 2000),
        ("flyby", "ias15", 60),
        pytest.param("moon", "fast", 80, marks=pytest.mark.slow),
        pytest.param("three_giants", "fast", 200, marks=pytest.mark.slow),
    ],
)
def test_fates_and_speeds_agree_with_independent_ensembles(name, engine, seeds):
    folder = Path(__file__).parent / "systems"
    study = load_study(folder / f"{name}.toml", engine=engine)
    (configuration,) = study.configurations()
    ours = finish(start(configuration.systems(range(seeds)), study.settings))
    for body, theirs in pd.read_csv(folder / f"{name}.csv").groupby("body"):
        fate, speed = (ours[k][:, study.bodies.index(body)] for k in ("body_outcome", "body_v_inf"))
        for word, outcomes in WORDS.items():
            assert same_share(np.isin(fate, outcomes), theirs["fate"] == word) > FALSE_ALARM
        if (left := theirs["fate"] == "ejected").any():
            p = same_distribution(speed[fate == Outcome.EJECTED], theirs["v_inf"][left].to_numpy())
            assert p > FALSE_ALARM


def test_a_distant_massless_body_leaves_the_rule_for_the_planet_as_it_is():
    system, dust = {"a_ratio": 0.8, "m_giant": 40}, [{"name": "dust", "m": 0, "a": 1e4}]
    study = {"t_max": 500, "shortcuts": False}  # which only the three bodies alone would take
    alone, beside = (simulate(60, system, planet=extra, **study) for extra in ([], dust))
    early = alone["t_end"] < 400
    assert early.sum() > 10
    # Chaos parts some of the twins. A rule that took its scale from the dust would part them all.
    for name, own in {"body_v_kick": "v_kick", "body_t_end": "t_eject"}.items():
        assert np.isclose(beside[name][early, 1], alone[own][early], rtol=0.01).mean() > 0.8
    assert (beside["body_outcome"][:, 2] == Outcome.BOUND).all()


@pytest.mark.parametrize("engine", ENGINES)
def test_a_planet_on_its_way_out_at_t_max_is_ejected_but_unconfirmed(engine):
    system = {"m_giant": "1 Msun", "m_planet": 1, "e_giant": 0.8, "a_ratio": 0.2, "a_giant": 3000}
    short, long = (simulate(12, system, engine=engine, t_max=t) for t in (6e5, 4e6))
    early = short["outcome"] == Outcome.EJECTED
    assert early.sum() > 5
    assert short["unconfirmed"][early].all()
    assert (short["t_eject"][early] == 6e5).all()
    assert not (short["e_final_planet"] > 1).any()
    assert not long["unconfirmed"][early].any()
    for name in ("v_inf", "v_kick"):
        assert np.median(abs(short[name] / long[name] - 1)[early]) < 0.01


@pytest.mark.parametrize("engine", ENGINES)
def test_a_planet_of_the_lighter_star_is_bound_to_it(engine):
    system = {"m_star": 0.1, "m_giant": "0.9 Msun", "a_giant": 1, "m_planet": 0, "a_ratio": 0.05}
    assert (simulate(2, system, engine=engine, t_max=5)["outcome"] == Outcome.BOUND).all()
    results = simulate(2, system, engine=engine, t_max=5, early_endings=False)
    assert (results["outcome"] == Outcome.BOUND).all()
    np.testing.assert_allclose(results["a_final_planet"], 0.05, rtol=0.02)
    np.testing.assert_allclose(results["a_final_giant"], 1, rtol=1e-8)


def test_of_three_equal_stars_the_first_leaves_as_often_as_its_twin():
    system = {"m_star": 0.01, "m_giant": "0.01 Msun", "m_planet": "0.01 Msun"}
    left = simulate(400, system | {"a_giant": 1, "a_ratio": 2}, t_max=2000)["ejected_body"]
    assert np.sum(left == FIRST_BODY) > 40
    assert same_share(left == FIRST_BODY, left == 1) > FALSE_ALARM


def test_deep_passes_by_a_binary_forge_no_speed():
    system = {"m_star": 0.5, "m_giant": "0.5 Msun", "a_giant": 1, "m_planet": 0, "a_ratio": 0.32}
    results = simulate(16, system | {"inc_giant": 0, "inc_planet": 0}, t_max=500)
    good = passes_cut(results["energy_error"], results["planet_error"], results["method"])
    assert results["r_min_star"].min() < 1e-8
    assert good.mean() > 0.7
    assert not (results["outcome"][good] == Outcome.EJECTED).any()  # the Jacobi constant forbids it


@pytest.mark.parametrize("engine", ENGINES)
def test_bodies_that_start_at_one_point_merge(engine):
    system = {"a_ratio": 1, "inc_giant": 0, "inc_planet": 0}
    system |= {"mean_anomaly_giant": 0, "mean_anomaly_planet": 0}
    results = simulate(1, system, engine=engine, collisions=True, elements="heliocentric")
    assert (results["outcome"], results["t_end"], results["n_mergers"]) == (Outcome.HIT_GIANT, 0, 1)
    assert results["energy_error"] < 1e-12


@pytest.mark.parametrize("engine", ENGINES)
def test_mergers_keep_mass_and_are_counted_in_runs_that_eject(engine):
    planets = {"name": "p", "count": 4, "m": "loguniform(20 Mjup, 60 Mjup)", "a": 1, "spacing": 1.2}
    bodies = [STAR, planets | {"r": 20, "inc": "uniform(0, 2)"}]
    results = simulate(16, body=bodies, engine=engine, t_max=60, collisions=True)
    merged = np.isin(results["body_outcome"], WORDS["merged"])
    np.testing.assert_array_equal(results["n_mergers"], merged.sum(axis=1))
    assert (results["n_mergers"][results["outcome"] == Outcome.EJECTED] > 0).any()
    start = load_study({"body": bodies}).configurations()[0].systems(range(16)).mass
    total = np.nansum(results["body_m_final"], axis=1) * M_JUPITER
    np.testing.assert_allclose(total, start.sum(axis=1), rtol=1e-14)
    rows, lost = np.nonzero(merged & (results["n_mergers"] == 1)[:, None])
    keeper = results["body_host"][rows, lost]
    assert (start[rows, keeper] > start[rows, lost]).all()
    np.testing.assert_allclose(
        results["body_m_final"][rows, keeper] * M_JUPITER, start[rows, keeper] + start[rows, lost]
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_a_study_can_set_the_ejection_radius(engine):
    study = {"engine": engine, "t_max": 2000, "system": {"m_giant": 50, "a_ratio": 0.75}}
    usual, far = (simulate(12, **study, **extra) for extra in ({}, {"r_eject": 300}))
    prompt = usual["t_end"] < 250
    assert prompt.sum() > 2
    np.testing.assert_allclose(far["v_inf"][prompt], usual["v_inf"][prompt], rtol=2e-3)
    assert (far["t_eject"] > usual["t_eject"] + 50)[prompt].all()


def test_planets_end_as_settled_only_when_they_are_well_apart():
    def study(spacing, **settings):
        planets = {"name": "p", "count": 3, "m": "3 Mjup", "a": 1, "spacing": spacing, "e": 0.02}
        return simulate(4, body=[STAR, planets], t_max=1.2e5, collisions=True, **settings)

    wide, packed, followed = study(8), study(6), study(8, end_settled=False)
    assert (wide["ended_early"] == EarlyEnding.SETTLED).all()
    assert (wide["t_end"] > 1e4).all()
    assert not packed["ended_early"].any()
    assert (followed["t_end"] == 1.2e5).all()
    np.testing.assert_allclose(followed["body_a_final"], wide["body_a_final"], rtol=0.01)
