"""Snapshots: they are right, and taking them changes nothing else."""

import numpy as np
import pytest
import rebound

from ffpdask.constants import KM_S, M_JUPITER, G
from ffpdask.dynamics import restore
from ffpdask.study import load_study
from ffpdask.variables import VARIABLES, EarlyEnding, Outcome
from tests.dynamics.ensembles import ENGINES, assert_identical, begin_with, finish

SUN = {"name": "star", "m": "1 Msun"}
TILTED = {"e": "uniform(0.02, 0.1)", "inc": "uniform(1, 5)"}


def planets(count, m, a, spacing):
    return {"name": "p", "count": count, "m": m, "a": a, "spacing": spacing} | TILTED


def dust(count, a="uniform(2, 12)", **more):
    return {"name": "d", "count": count, "m": 0, "a": a} | TILTED | more


GIANT = {"name": "g", "m": "1 Mjup", "a": 5, "e": 0.05, "inc": 2}
BUSY = {
    "the paper's": {"t_max": 2e4},
    "giants": {"body": [SUN, planets(4, "9 Mjup", 1, 1.5)], "t_max": 600, "collisions": True},
    "flyby": {
        "body": [
            SUN,
            planets(2, "1 Mjup", 20, 6),
            {"name": "v", "m": "1 Msun", "q": 30, "v_inf": 3},
        ],
        "t_max": 2e4,
    },
    "particles apart": {"body": [SUN, GIANT, dust(4, "uniform(4, 6)")], "t_max": 1000},
    "planetesimals": {
        "body": [SUN, planets(2, "3 Mjup", 4, 4), dust(20, m="0.1 Mearth", small=True)],
        "t_max": 400,
        "collisions": True,
    },
}
REGULAR = {
    "one planet": [SUN, GIANT],
    "two planets": [SUN, planets(2, "1 Mjup", 5, 9)],
    "four planets": [SUN, planets(4, "30 Mearth", 5, 16)],
    "particles apart": [SUN, GIANT, dust(3, "uniform(12, 20)")],
    "many particles": [SUN, planets(2, "1 Mjup", 5, 9), dust(16, "uniform(30, 40)")],
}


def others(results):
    return {name: values for name, values in results.items() if not VARIABLES[name].per_time}


def times_to(t_max, count=40):
    return tuple(np.linspace(0, t_max, count))


def plain_rebound(study):
    (configuration,) = load_study(study).configurations()
    system, sim = configuration.systems(np.arange(1)), rebound.Simulation()
    sim.G = G
    for m, x, v in zip(system.mass[0], system.x[0], system.v[0], strict=True):
        sim.add(m=m, x=x[0], y=x[1], z=x[2], vx=v[0], vy=v[1], vz=v[2])
    sim.move_to_com()
    return sim


def turned(degrees, radians):
    return (degrees - np.degrees(radians) + 180) % 360 - 180


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("case", BUSY)
def test_snapshots_leave_every_other_result_as_it_was(case, engine):
    study, seeds = BUSY[case] | {"engine": engine}, 9 if engine == "fast" else 1
    plain = finish(begin_with({}, seeds, **study))
    times = np.r_[0, np.geomspace(1e-5, 1, 60) * study["t_max"]]
    seen = finish(begin_with({"snapshots": tuple(times)}, seeds, **study))
    assert_identical(plain, {name: seen[name] for name in plain})
    assert np.isfinite(seen["body_m"][:, 0]).all()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("elements", ["jacobi", "heliocentric"])
@pytest.mark.parametrize("case", REGULAR)
def test_snapshots_match_plain_rebound(case, elements, engine):
    study = {"body": REGULAR[case], "t_max": 300, "early_endings": False, "engine": engine}
    study["elements"], times = elements, times_to(300, 8)
    results, sim = finish(begin_with({"snapshots": times}, 1, **study)), plain_rebound(study)
    for k, time in enumerate(times):
        sim.integrate(time)
        for i, p in enumerate(sim.particles[1:], 1):
            orbit = p.orbit(primary=sim.particles[0]) if elements == "heliocentric" else p.orbit()
            seen = {name: results[f"body_{name}"][0, k, i] for name in SEEN}
            assert seen["a"] == pytest.approx(orbit.a, rel=1e-4)
            assert seen["e"] == pytest.approx(orbit.e, abs=1e-4)
            assert seen["m"] == pytest.approx(p.m / M_JUPITER)
            assert seen["orbits"] == 0
            assert abs(turned(seen["inc"], orbit.inc)) < 1e-3
            assert abs(turned(seen["node"], orbit.Omega)) < 0.02
            assert abs(turned(seen["omega"], orbit.omega)) < 0.2
            assert abs(turned(seen["node"] + seen["omega"] + seen["mean_anomaly"], orbit.l)) < 0.05


SEEN = "a", "e", "m", "orbits", "inc", "node", "omega", "mean_anomaly"


@pytest.mark.parametrize("case", [name for name in REGULAR if name != "one planet"])
def test_the_final_state_matches_plain_rebound(case):
    study = {"body": REGULAR[case], "t_max": 100, "early_endings": False}
    results, sim = finish(begin_with({}, 1, **study)), plain_rebound(study)
    sim.integrate(100)
    for axis in "xyz":
        x, v = ([getattr(p, kind + axis) for p in sim.particles] for kind in ("", "v"))
        np.testing.assert_allclose(results[f"body_{axis}_final"][0], x, atol=2e-3)
        np.testing.assert_allclose(results[f"body_v{axis}_final"][0] / KM_S, v, atol=2e-3)


def test_the_last_snapshot_is_the_final_orbit_and_a_body_that_is_gone_has_none():
    times = times_to(600)
    results = finish(begin_with({"snapshots": times}, 16, **BUSY["giants"], end_settled=False))
    stays = (results["body_outcome"] == Outcome.BOUND) & (results["t_end"] == 600)[:, None]
    for name in ("a", "e", "inc", "node", "omega", "m"):
        last, final = results[f"body_{name}"][:, -1], results[f"body_{name}_final"]
        np.testing.assert_array_equal(last[stays], final[stays])
    lost = ~np.isin(results["body_outcome"], (Outcome.BOUND, Outcome.CAPTURED))
    gone = lost[:, None] & (np.array(times)[:, None] > results["body_t_end"][:, None])
    assert gone.any()
    np.testing.assert_array_equal(np.isnan(results["body_m"]), gone)
    unbound = np.isfinite(results["body_a"]) & (results["body_orbits"] == -1)
    assert unbound.any()
    assert (results["body_a"][unbound] < 0).all()


def test_a_hyperbola_has_rebounds_elements():
    study = {
        "body": [SUN, {"name": "v", "m": "1 Msun", "q": 30, "v_inf": 5, "inc": 140}],
        "t_max": 900,
    }
    results, sim = finish(begin_with({"snapshots": (800,)}, 1, **study)), plain_rebound(study)
    sim.integrate(800)
    orbit = sim.particles[1].orbit()
    assert results["body_a"][0, 0, 1] == pytest.approx(orbit.a)
    assert turned(results["body_omega"][0, 0, 1], orbit.omega) == pytest.approx(0, abs=1e-6)
    assert turned(results["body_mean_anomaly"][0, 0, 1], orbit.M) == pytest.approx(0, abs=1e-5)


def test_a_run_that_ends_early_has_no_later_snapshots():
    results = finish(begin_with({"snapshots": (0, 10)}, 1, {"a_ratio": 0.2}))
    assert results["ended_early"] == EarlyEnding.CONFINED
    assert np.isfinite(results["body_a"][:, 0]).all()
    assert np.isnan(results["body_a"][:, 1]).all()


@pytest.mark.parametrize("engine", ENGINES)
def test_snapshots_survive_saving_regrouping_and_a_longer_study(engine):
    study, times = BUSY["giants"] | {"engine": engine, "t_max": 60}, times_to(60, 13)
    whole = begin_with({"snapshots": times}, 5, **study)
    runs = begin_with({"snapshots": times[:7]}, 5, **study | {"t_max": 32})
    while not runs.done.all():
        runs.step(100)
        runs = restore(runs.to_arrays(), runs.settings)
        runs = type(runs).concat([runs.take(np.arange(2)), runs.take(np.arange(2, 5))])
    assert_identical(finish(whole), finish(runs.extended(whole.settings)))


def test_times_in_orbits_are_each_runs_own():
    inner = {"name": "b", "m": "1 Mjup", "a": "uniform(1, 2)"}
    moon = {"name": "moon", "m": 0, "a": 0.005, "host": "g"}
    study = {"body": [SUN, inner, GIANT | {"a": 20}, moon], "t_max": 5, "early_endings": False}
    changes = {"t_max_in_orbits": True, "snapshots_in_orbits": True, "snapshots": (0, 0.5, 5)}
    results = finish(begin_with(changes, 4, **study))
    period = 2 * np.pi * np.sqrt(results["body_a"][:, 0, 1] ** 3 / (G * (1 + M_JUPITER)))
    np.testing.assert_allclose(results["t_orbit"], period, rtol=1e-9)
    np.testing.assert_allclose(results["t_end"], 5 * period, rtol=1e-9)
    longitude = sum(results[f"body_{name}"][..., 1] for name in ("node", "omega", "mean_anomaly"))
    assert abs(turned(longitude - longitude[:, :1], np.pi * np.array([0, 1, 0]))).max() < 0.1
