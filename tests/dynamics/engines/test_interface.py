"""What both engines must do."""

import pickle
import threading

import numpy as np
import pytest

from ffpdask.constants import KM_S, M_JUPITER, R_SUN, G
from ffpdask.dynamics.engines.ias15 import to_simulation
from ffpdask.variables import EarlyEnding, Outcome, Roster, WouldHit, stored_variables
from tests.dynamics.ensembles import ENGINES, assert_identical, begin, begin_at, finish, simulate

pytestmark = pytest.mark.parametrize("engine", ENGINES)

QUICK = {"m_giant": 50, "a_ratio": 0.75}
# A giant so light and far that the planet follows Kepler's laws.
ALONE = {"m_giant": 1e-9, "m_planet": 0, "a_giant": 1000, "a_ratio": 0.001}


def test_results_are_the_declared_variables_and_pending_until_done(engine):
    runs = begin(6, QUICK, engine=engine, t_max=300)
    assert not runs.results()["outcome"].any()
    results = finish(runs)
    assert runs.done.all()
    assert results["outcome"].all()
    declared = {variable.name: np.dtype(variable.dtype) for variable in stored_variables(Roster())}
    assert {name: values.dtype for name, values in results.items()} == declared
    ejected = results["outcome"] == Outcome.EJECTED
    assert 0 < ejected.sum() < 6
    for name in ("v_inf", "v_kick", "t_eject", "escape_longitude"):
        np.testing.assert_array_equal(np.isfinite(results[name]), ejected)
    np.testing.assert_array_equal(np.isfinite(results["a_final_planet"]), ~ejected)
    np.testing.assert_array_equal(results["t_end"][ejected], results["t_eject"][ejected])
    np.testing.assert_array_equal(results["t_end"][~ejected], 300)


def test_pausing_pickling_and_regrouping_change_nothing(engine):
    study = {"engine": engine, "t_max": 400}
    whole = simulate(11, QUICK, **study)
    rng = np.random.default_rng(0)
    runs, order = begin(11, QUICK, **study), np.arange(11)
    while not runs.done.all():
        runs.step(int(rng.integers(1, 40 if engine == "fast" else 900)))
        shuffle, cut = rng.permutation(11), rng.integers(1, 11)
        parts = [pickle.loads(pickle.dumps(runs.take(part))) for part in np.split(shuffle, [cut])]
        runs, order = type(runs).concat(parts), order[shuffle]
    assert_identical(runs.take(np.argsort(order)).results(), whole)
    assert_identical(simulate([7], QUICK, **study), {k: v[7:8] for k, v in whole.items()})


def test_an_ejection_follows_the_rule(engine):
    """Against plain REBOUND, on a planet that is unbound from the start."""
    gm, a = G * np.array([1, 10 * M_JUPITER, 1e-6]), 5.2
    x = [[0, 0, 0], [a, 0, 0], [-3, 0, 0.2]]
    v = [[0, 0, 0], [0, np.sqrt(gm[:2].sum() / a), 0], [0, -5.5, 0.3]]
    runs = begin_at(gm, x, v, [a, 3], engine=engine)
    sim = to_simulation(gm / G, 0 * gm, x, v)
    result = {name: values[0] for name, values in finish(runs).items()}
    star, giant, planet = sim.particles

    sim.integrate(result["t_eject"] - 10 * giant.orbit(primary=star).P)
    assert star**planet == pytest.approx(10 * a, rel=1e-3)
    sim.integrate(result["t_eject"])
    assert result["v_kick"] == pytest.approx(np.linalg.norm((planet - star).vxyz) * KM_S, rel=1e-9)
    sim.integrate(2e4)
    away = planet - sim.com(0, 2)
    speed, distance = np.linalg.norm(away.vxyz), np.linalg.norm(away.xyz)
    converged = np.sqrt(speed**2 - 2 * gm.sum() / distance) * KM_S
    assert result["v_inf"] == pytest.approx(converged, rel=1e-5)
    assert result["v_inf"] == pytest.approx(speed * KM_S, rel=2e-3)
    assert result["escape_latitude"] == pytest.approx(np.degrees(np.arcsin(away.vz / speed)), 1e-3)
    longitude = np.degrees(np.arctan2(away.vy, away.vx)) % 360
    assert result["escape_longitude"] == pytest.approx(longitude, abs=0.01)
    assert (result["outcome"], result["ejected_body"]) == (Outcome.EJECTED, 2)


def test_a_wide_orbit_stays_as_it_is(engine):
    results = simulate(2, {"a_ratio": 6.0, "m_giant": 1}, engine=engine, t_max=1000)
    assert (results["outcome"] == Outcome.BOUND).all()
    assert (results["t_end"] == 1000).all()
    assert not results["n_encounters"].any()
    np.testing.assert_allclose(results["a_final_planet"], 31.2, rtol=1e-3)
    np.testing.assert_allclose(results["a_final_giant"], 5.2, rtol=1e-6)
    assert results["energy_error"].max() < 1e-10


@pytest.mark.parametrize("e", [0.3, 0.999])
def test_the_closest_approach_is_the_true_minimum(engine, e):
    results = simulate(3, ALONE | {"e_planet": e}, engine=engine, t_max=3, early_endings=False)
    np.testing.assert_allclose(results["r_min_star"], 1 - e, rtol=1e-6)
    np.testing.assert_allclose(results["e_max"], e, rtol=1e-8)


@pytest.mark.parametrize(("depth", "hits"), [(0.9999, True), (0.2, True), (1.0001, False)])
def test_a_graze_between_steps_is_a_hit_at_keplers_time(engine, depth, hits):
    e = 1 - depth * R_SUN
    system = ALONE | {"e_planet": e, "mean_anomaly_planet": 180, "r_star": 1, "r_planet": 0}
    study = {"engine": engine, "t_max": 0.8, "early_endings": False}
    points, spheres = (simulate(1, system, collisions=on, **study) for on in (False, True))
    assert points["outcome"] == Outcome.BOUND
    assert points["would_hit"] == (WouldHit.STAR if hits else WouldHit.NEITHER)
    assert spheres["outcome"] == (Outcome.HIT_STAR if hits else Outcome.BOUND)
    if hits:
        anomaly = np.arccos((1 - R_SUN) / e)
        expected = (np.pi - anomaly + e * np.sin(anomaly)) / np.sqrt(G)
        assert spheres["t_end"] == pytest.approx(expected, abs=1e-9)


def test_collisions_end_just_the_runs_that_would_have_hit(engine):
    study = {"engine": engine, "t_max": 60}
    system = {"r_giant": 300, "e_planet": 0.3}
    points, spheres = simulate(40, system, **study), simulate(40, system, collisions=True, **study)
    early = points["ended_early"] > 0
    would_hit = points["would_hit"] == WouldHit.GIANT
    assert would_hit.sum() > 5
    np.testing.assert_array_equal(
        (spheres["outcome"] == Outcome.HIT_GIANT)[~early], would_hit[~early]
    )
    assert spheres["energy_error"].max() < 1e-9


def test_either_of_two_equal_planets_can_leave(engine):
    results = simulate(40, {"m_giant": 150, "m_planet": 150}, engine=engine, t_max=300)
    assert {1, 2} <= set(results["ejected_body"])
    giant_left = results["ejected_body"] == 1
    assert np.isnan(results["a_final_giant"][giant_left]).all()
    assert (
        results["a_final_planet"][giant_left] < 2.6
    ).all()  # it now holds all the binding energy


def test_a_confined_planet_ends_at_once_and_says_so(engine):
    inner = simulate(2, {"a_ratio": 0.4}, engine=engine)
    assert (inner["outcome"] == Outcome.BOUND).all()
    moon = {"a_ratio": 0.95, "m_giant": 75, "mean_anomaly_giant": 0, "mean_anomaly_planet": 0}
    assert simulate(1, moon, engine=engine)["outcome"] == Outcome.CAPTURED
    assert (inner["ended_early"] == EarlyEnding.CONFINED).all()
    assert not inner["t_end"].any()
    in_full = simulate(2, {"a_ratio": 0.4}, engine=engine, t_max=200, shortcuts=False)
    assert not in_full["ended_early"].any()
    assert (in_full["t_end"] == 200).all()


def test_speeds_and_times_scale_as_dimensional_analysis_demands(engine):
    mass, length = 0.3, 7.0
    speed = np.sqrt(mass / length)
    base = simulate(16, QUICK, engine=engine, t_max=250)
    system = QUICK | {"m_star": mass, "m_giant": 50 * mass, "m_planet": 1e-3 * mass}
    system["a_giant"] = 5.2 * length
    scaled = simulate(16, system, engine=engine, t_max=250 * length / speed)
    early = base["t_end"] < 250  # chaos has had longer to part the others
    assert np.isfinite(base["v_inf"][early]).sum() > 3
    for name, factor in {"v_inf": speed, "v_kick": speed, "t_eject": length / speed}.items():
        np.testing.assert_allclose(scaled[name][early], base[name][early] * factor, rtol=1e-4)


def test_other_threads_run_meanwhile(engine):
    runs = begin(1, {"a_ratio": 3.0}, engine=engine, t_max=1e9, early_endings=False)
    runs.step(1)
    runs.step(1)
    worker = threading.Thread(target=runs.step, args=(300_000 if engine == "fast" else 30_000,))
    seen = set()
    # The record is written as the run goes: with the GIL held, no state but the last would show.
    runs.records["r_hill"] = 1e3
    worker.start()
    while worker.is_alive():
        seen.add(int(runs.records["n_encounters"][0]))
    assert len(seen) > 3
