"""Which method a system gets, and that it follows from the state alone."""

import numpy as np
import pytest

from ffpdask.constants import G
from ffpdask.dynamics import EngineSettings, Systems, start
from ffpdask.variables import Method, Roster
from tests.dynamics.ensembles import begin, finish, simulate, state

STAR = {"name": "star", "m": "1 Msun"}
THREE = {"name": "p", "count": 3, "m": "1 Mjup", "a": 1, "spacing": 8, "inc": "uniform(0, 3)"}
HIERARCHIES = {
    "heavy planets": [STAR, THREE | {"m": "10 Mjup", "spacing": 6}],
    "an M dwarf": [STAR | {"m": "0.1 Msun"}, THREE | {"a": 0.5, "spacing": 6}],
    "a brown dwarf": [STAR, THREE, {"name": "b", "m": "60 Mjup", "a": 25, "e": 0.3}],
    "a companion": [STAR, THREE, {"name": "b", "m": "2 Msun", "a": 60, "e": 0.4, "inc": 50}],
    "a binary host": [STAR, {"name": "b", "m": "0.7 Msun", "a": 0.6}, THREE | {"a": 3}],
    "a visitor": [STAR, THREE, {"name": "v", "m": "1 Msun", "q": 40, "v_inf": 30, "t_peri": 8}],
    "moons": [
        STAR,
        THREE | {"a": 5},
        {"name": "m", "count": 2, "around": "p2", "m": "1 Mearth", "a": 0.06, "period_ratio": 3},
        {"name": "dust", "around": "p3", "m": 0, "a": 0.2, "inc": 140},
    ],
    "a moon about a companion's planet": [
        STAR,
        THREE | {"count": 1, "a": 2},
        {"name": "b", "m": "0.5 Msun", "a": 80},
        {"name": "c", "around": "b", "m": "3 Mjup", "a": 4},
        {"name": "moon", "around": "c", "m": "5 Mearth", "a": 0.1},
    ],
    "planetesimals": [
        STAR,
        THREE | {"count": 2},
        {"name": "s", "count": 5, "m": "3 Mearth", "a": "uniform(4, 4.5)", "small": True},
    ],
}


@pytest.mark.parametrize("name", HIERARCHIES)
def test_every_hierarchy_is_on_the_map_and_follows_ias15(name):
    study = {"body": HIERARCHIES[name], "t_max": 20, "early_endings": False}
    ours, theirs = (begin(3, engine=engine, **study) for engine in ("fast", "ias15"))
    results, exact = finish(ours), finish(theirs)
    assert (results["method"] == Method.MAP).all()
    assert ours.records["on_map"].all()
    np.testing.assert_allclose(state(ours)[1], state(theirs)[1], atol=3e-4)
    np.testing.assert_allclose(results["body_a_final"], exact["body_a_final"], rtol=5e-6)
    assert results["energy_error"].max() < 1e-6
    np.testing.assert_array_equal(results["body_host"], exact["body_host"])


def test_how_a_system_is_written_changes_neither_its_method_nor_its_steps():
    angles = {"omega": 0, "node": 0, "inc": 0}
    outer = [
        {"name": name, "m": "1 Mjup", "a": a, "mean_anomaly": 15 * a} | angles
        for name, a in (("c", 10), ("d", 19))
    ]
    system = {"m_giant": 1, "m_planet": 0.1, "a_ratio": 0.5}
    paired = begin(4, system, planet=outer, t_max=5000, early_endings=False)
    gm, x, v = state(paired)
    plain = begin_plain(gm, x, v, 5000)
    one, other = finish(paired), finish(plain)
    assert (one["method"] == Method.MAP).all()
    np.testing.assert_array_equal(one["method"], other["method"])
    np.testing.assert_array_equal(one["steps"], other["steps"])


def begin_plain(gm, x, v, t_max):
    unknown = np.full(gm.shape, -1)
    systems = Systems(gm / G, 0 * gm, x, v, gm * np.nan, unknown, unknown > 0)
    roster = Roster(gm.shape[1], None, short=False)
    return start(systems, EngineSettings(t_max, roster=roster, early_endings=False))


def test_a_high_accuracy_takes_the_regularised_method_throughout():
    results = simulate(2, body=[STAR, THREE], t_max=1500, accuracy=100, early_endings=False)
    assert (results["steps"] > 5000).all()
    assert (results["method"] == Method.REGULARISED).all()


def test_three_bodies_go_to_the_map_once_they_prove_quiet():
    quiet = {"body": [STAR, THREE | {"count": 2}], "early_endings": False}
    assert (simulate(2, t_max=100, **quiet)["method"] == Method.REGULARISED).all()
    results = simulate(2, t_max=1e4, **quiet)
    assert (results["method"] == Method.MAP).all()
    assert results["energy_error"].max() < 1e-6
    scattered = simulate(40, {"m_giant": 2, "a_ratio": 0.85}, t_max=1e5, shortcuts=False)
    long = (scattered["steps"] > 20_000) & (scattered["n_ejected"] > 0)
    assert long.sum() > 5
    assert (scattered["method"][long] == Method.REGULARISED).all()


def test_a_violent_start_is_regularised_and_what_outlasts_it_goes_to_the_map():
    study = {"body": [STAR, THREE | {"count": 4, "m": "20 Mjup", "spacing": 1.5, "e": 0.2}]}
    early = simulate(8, t_max=10, **study)
    assert (early["method"] == Method.REGULARISED).all()
    assert early["energy_error"].max() < 1e-9
    late = begin(8, t_max=5000, early_endings=False, **study)
    finish(late)
    lasting = (late.records["n"] > 2) & (late.records["steps"] > 10_000)
    assert lasting.sum() > 1
    assert late.records["on_map"][lasting].all()


def test_stars_whose_orbits_come_to_cross_leave_the_map():
    companions = [
        {"name": "b", "m": "0.8 Msun", "a": 40, "e": 0.7, "mean_anomaly": 180},
        {"name": "c", "around": "b", "m": "0.6 Msun", "a": 14, "inc": 10},
    ]
    runs = begin(16, body=[STAR, THREE | {"count": 1, "a": 2}, *companions], t_max=600)
    assert runs.records["on_map"].all()
    results = finish(runs)
    assert (runs.records["left_map"] > 0).sum() > 3
    assert (results["method"] == Method.MAP).all()  # whose limits on the errors then hold
    assert results["energy_error"].max() < 1e-4
