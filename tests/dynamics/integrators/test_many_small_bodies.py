"""The method that gives each of many small bodies its own step."""

import io
from dataclasses import replace

import numpy as np
import pytest
import rebound

from ffpdask.constants import G
from ffpdask.dynamics import restore
from ffpdask.dynamics.engines import small_bodies_loop
from ffpdask.dynamics.history import follow
from ffpdask.study import load_study
from ffpdask.variables import Outcome, passes_cut
from tests.dynamics.ensembles import (
    assert_identical,
    begin,
    finish,
    same_distribution,
    same_share,
    simulate,
    state,
)

STAR = {"name": "star", "m": "1 Msun"}
GIANT = {"name": "g", "m": "3 Mjup", "a": 10}
HOT = GIANT | {"count": 3, "spacing": 1.5, "e": "rayleigh(0.2)", "inc": "rayleigh(3)", "r": 30}
DUST = {"name": "d", "count": 24, "m": 0, "a": "uniform(6, 20)", "e": 0.1, "inc": "uniform(0, 5)"}
ROCKS = DUST | {"m": "0.3 Mearth", "small": True}
COMPANION = {"name": "b", "m": "0.5 Msun", "e": 0.3}
VISITOR = {"name": "v", "m": "1 Msun", "q": 40, "v_inf": 20, "inc": "isotropic"}


@pytest.fixture(autouse=True)
def _for_few_bodies_too(monkeypatch):
    monkeypatch.setattr(small_bodies_loop, "ENOUGH", 0.0)
    monkeypatch.setattr(small_bodies_loop, "LIGHT_PLANET", 0.0)


def in_rebound(runs):
    """The first run as plain REBOUND has it, in the order of the columns."""
    sim = rebound.Simulation()
    sim.G = G
    bodies = np.sort(runs.bodies[: runs.records["size"][0]], order="column")
    for body in bodies:
        place = dict(zip(["x", "y", "z", "vx", "vy", "vz"], [*body["x"], *body["v"]], strict=True))
        sim.add(m=body["gm"] / G, r=body["radius"], **place)
    sim.N_active = int(runs.records["n_massive"][0])
    sim.testparticle_type = int(bodies["gm"][sim.N_active :].any())
    sim.move_to_com()
    return sim


def positions(sim):
    x = np.array([particle.xyz for particle in sim.particles])
    return x - x[0]


def jacobi_constants(runs):
    """Of massless bodies about a star and a circular giant, over their first binding energies."""
    gm, x, v = (each[0] for each in state(runs))
    share, rotation = gm[1] / gm[:2].sum(), np.cross(x[1], v[1]) / (x[1] @ x[1])
    place, velocity = x[2:] - share * x[1], v[2:] - share * v[1]
    depth = sum(gm[i] / np.linalg.norm(x[2:] - x[i], axis=-1) for i in (0, 1))
    constant = depth + (rotation * np.cross(place, velocity) - velocity**2 / 2).sum(axis=-1)
    return constant / np.sort(runs.bodies, order="column")["binding"][2:]


def test_it_is_used_for_enough_light_bodies(monkeypatch):
    def is_used(*bodies, **settings):
        return begin(1, body=[STAR, *bodies], **settings).records["own_steps"].all()

    monkeypatch.undo()
    dust, rocks = (each | {"count": 60} for each in (DUST, ROCKS))
    assert is_used(HOT, dust)
    assert is_used(GIANT, rocks)
    assert is_used(COMPANION | {"a": 1}, DUST)
    assert is_used(GIANT, dust | {"around": "g", "a": 0.1})
    assert not is_used(HOT, DUST)
    assert not is_used(GIANT, dust)
    assert not is_used(HOT, rocks | {"m": "1 Mjup"})
    assert not is_used(HOT, dust, accuracy=100)


@pytest.mark.parametrize(
    ("bodies", "years"),
    [
        ([HOT, DUST], 60),
        ([COMPANION | {"a": 1.5}, DUST], 60),
        ([COMPANION | {"a": 80, "inc": 60}, DUST | {"around": "star"}], 200),
        ([GIANT, DUST | {"around": "g", "a": "uniform(0.05, 0.3)"}], 5),
        ([GIANT, VISITOR, DUST], 200),
        ([GIANT, DUST | {"e": "uniform(0.9, 0.999)"}], 60),
        ([HOT, ROCKS], 60),
        ([ROCKS], 200),
    ],
    ids=["planets", "binary", "companion", "moons", "visitor", "comets", "rocks", "only rocks"],
)
def test_it_follows_rebound(bodies, years):
    runs = begin(1, body=[STAR, *bodies], t_max=years)
    sim, results = in_rebound(runs), finish(runs)
    sim.integrate(years)
    miss = np.linalg.norm(state(runs)[1][0] - positions(sim), axis=-1)
    stays = results["body_outcome"][0] != Outcome.PASSED
    assert runs.records["own_steps"].all()
    assert np.median(miss[stays]) < 1e-3
    assert np.quantile(miss[stays], 0.8) < 1e-2
    assert results["planet_error"] < 1e-3
    assert results["energy_error"] < 1e-5


def test_planet_error_is_the_error_in_the_jacobi_constant():
    """In one plane, point masses pass within 1e-7 au of the giant."""
    runs = begin(1, body=[STAR, GIANT, DUST | {"inc": 0}], t_max=2e4, early_endings=False)
    before, results = jacobi_constants(runs), finish(runs)
    stays = results["body_outcome"][0, 2:] == Outcome.BOUND
    error = abs(jacobi_constants(runs) - before)[stays]
    assert 1e-7 < error.max() < results["planet_error"] < 1e-3
    landed = runs.take(np.arange(1))
    landed.land()
    bodies = np.sort(landed.bodies, order="column")[2:][stays]
    np.testing.assert_allclose(abs(bodies["error"]) / bodies["binding"], error, 0.01, 1e-7)


def test_the_error_of_a_quiet_orbit_does_not_grow():
    bodies = [STAR, GIANT | {"m": "1 Mjup"}, DUST | {"a": "uniform(3, 4.5)"}]
    short, long = (simulate(1, body=bodies, t_max=t, early_endings=False) for t in (2e3, 2e5))
    assert long["planet_error"] < 2 * short["planet_error"] < 1e-4


def test_massless_bodies_leave_the_large_ones_and_each_other_alone():
    few, many = (begin(1, body=[STAR, HOT, DUST | {"count": n}], t_max=200) for n in (20, 40))
    alone = in_rebound(begin(1, body=[STAR, HOT]))
    alone.integrate(200)
    for runs in (few, many):
        finish(runs)
        np.testing.assert_allclose(state(runs)[1][0, :4], positions(alone), atol=1e-7)
    assert np.median(abs(state(few)[1] - state(many)[1][:, :24])) < 1e-5


@pytest.mark.parametrize("small", [DUST, ROCKS | {"m": "0.01 Mearth"}])
def test_collisions_and_the_first_encounter_are_those_of_ias15(small):
    bodies = [STAR | {"r": 500}, GIANT | {"r": 300}, small | {"e": "uniform(0, 1)", "count": 100}]
    study = {"body": bodies, "t_max": 60, "collisions": True}
    ours, exact = simulate(2, **study), simulate(2, engine="ias15", **study)
    assert {Outcome.HIT_STAR, Outcome.HIT_PLANET} < set(exact["body_outcome"].flat)
    np.testing.assert_array_equal(ours["body_outcome"], exact["body_outcome"])
    np.testing.assert_allclose(ours["body_t_end"], exact["body_t_end"], atol=0.02)
    np.testing.assert_allclose(ours["t_unstable"], exact["t_unstable"], atol=0.5)
    np.testing.assert_allclose(ours["body_m_final"], exact["body_m_final"], rtol=1e-6)
    assert ours["energy_error"].max() < 1e-6
    assert simulate(2, **study | {"collisions": False})["overlapped"].all()


@pytest.mark.parametrize("small", [DUST, ROCKS])
def test_company_pauses_saving_and_extending_change_nothing(small):
    study = {
        "body": [STAR, HOT | {"r": 100, "m": "10 Mjup"}, small],
        "t_max": 5000,
        "collisions": True,
    }
    together, rng = simulate(4, **study), np.random.default_rng(0)
    assert together["n_ejected"].any()
    assert np.isnan(together["body_m_final"][:, :4]).any()  # large bodies have merged
    for seed in range(4):
        runs = begin([seed], **study | {"t_max": 1e-3})
        for t_max in (350, 2048, 2050, 5000):
            runs = runs.extended(replace(runs.settings, t_max=t_max))
            while not runs.done.all():
                runs.step(int(rng.integers(1, 100)))
                np.savez(saved := io.BytesIO(), **runs.to_arrays())
                runs = restore(dict(np.load(io.BytesIO(saved.getvalue()))), runs.settings)
        assert_identical(runs.results(), {k: v[seed : seed + 1] for k, v in together.items()})


def test_a_history_is_that_of_the_run():
    study = {"body": [STAR, HOT, DUST], "t_max": 2000, "collisions": True}
    (configuration,) = load_study(study).configurations()
    history = follow(configuration.systems(np.arange(1)), configuration.settings, 40)
    assert_identical(history.results, simulate(1, **study))
    assert len(history.time) > 20
    stays = history.results["body_outcome"][0] == Outcome.BOUND
    assert np.isfinite(history.tracks["x"][:, stays]).all()


@pytest.mark.slow
def test_fates_agree_with_plain_rebound():
    dust = DUST | {"count": 10, "a": "uniform(7, 14)"}
    study = {"body": [STAR, GIANT | {"m": "10 Mjup", "e": 0.1, "r": 20}, dust], "t_max": 3000}
    hit, a, e = [], [], []
    for seed in range(25):
        sim = in_rebound(begin([seed], engine="ias15", **study))
        sim.collision, sim.collision_resolve = "line", "merge"
        sim.integrate(study["t_max"])
        hit += [True] * (12 - sim.N) + [False] * (sim.N - 2)
        centre = sim.com()
        orbits = [particle.orbit(primary=centre) for particle in sim.particles[2:]]
        a, e = a + [orbit.a for orbit in orbits], e + [orbit.e for orbit in orbits]
    a, e = np.array(a), np.array(e)
    study["body"][2] = dust | {"count": 100}
    ours = simulate(20, collisions=True, **study)
    fates = ours["body_outcome"][:, 2:].ravel()
    merged = np.isin(fates, (Outcome.HIT_STAR, Outcome.HIT_PLANET))
    assert passes_cut(ours["energy_error"], ours["planet_error"], ours["method"]).all()
    assert min(sum(hit), (a < 0).sum()) > 20
    assert same_share(merged, np.array(hit)) > 1e-3
    assert same_share(fates[~merged] == Outcome.EJECTED, a < 0) > 1e-3
    assert same_distribution(ours["body_a_final"][:, 2:].ravel(), a[a > 0]) > 1e-3
    assert same_distribution(ours["body_e_final"][:, 2:].ravel(), e[a > 0]) > 1e-3


@pytest.mark.slow
def test_a_planet_migrates_through_planetesimals_as_in_rebound():
    rocks = ROCKS | {"count": 100, "m": "0.5 Mearth", "a": "uniform(5, 9)", "e": 0.02}
    study = {"body": [STAR, GIANT | {"m": "1 Mjup"}, rocks], "t_max": 1000}
    ours, theirs = simulate(24, collisions=True, **study), []
    for seed in range(12):
        sim = in_rebound(begin([seed], **study))
        sim.integrator, sim.dt, sim.collision, sim.collision_resolve = (
            "trace",
            0.3,
            "direct",
            "merge",
        )
        sim.integrate(study["t_max"], exact_finish_time=0)
        theirs.append(sim.particles[1].orbit(primary=sim.particles[0]).a)
    a = ours["body_a_final"][:, 1]
    assert abs(np.mean(theirs) - 10) > 3 * np.std(theirs) / np.sqrt(len(theirs))
    assert same_distribution(a, np.array(theirs)) > 1e-3
    assert ours["energy_error"].max() < 1e-3
