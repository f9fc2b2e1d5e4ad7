"""Small bodies with mass: they pull on and feel the large bodies, and not each other."""

import numpy as np
import pytest
import rebound

from ffpdask.constants import KM_S, M_JUPITER, G
from ffpdask.dynamics import EngineSettings, Systems, start
from ffpdask.study import load_study
from ffpdask.variables import EarlyEnding, Outcome, Roster
from tests.dynamics.ensembles import ENGINES, begin, finish, simulate, state

STAR = {"name": "star", "m": "1 Msun"}
GIANT = {"name": "giant1", "m": "1 Mjup", "a": 5, "e": 0.05}
DISC = {"name": "p", "count": 6, "m": "30 Mearth", "small": True, "e": 0.1, "inc": "uniform(0, 5)"}


def plain_rebound(systems, n_active):
    sim = rebound.Simulation()
    sim.G = G
    for m, (x, y, z), (vx, vy, vz) in zip(systems.mass[0], systems.x[0], systems.v[0], strict=True):
        sim.add(m=m, x=x, y=y, z=z, vx=vx, vy=vy, vz=vz)
    sim.N_active, sim.testparticle_type = n_active, 1
    return sim


def from_states(engine, mass, x, v, small, radius=0.0, **settings):
    mass, x, v = (np.array([each], float) for each in (mass, x, v))
    unknown = np.full(mass.shape, -1)
    systems = Systems(
        mass, radius + 0 * mass, x, v, mass * np.nan, unknown, unknown > 0, np.array([small])
    )
    roster = Roster(mass.size, None, short=False)
    return start(systems, EngineSettings(engine=engine, roster=roster, accuracy=100, **settings))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("large", "count"), [([STAR], 2), ([STAR], 6), ([STAR, GIANT], 6)])
def test_paths_are_those_of_rebounds_semi_active_particles(engine, large, count):
    body = [*large, DISC | {"count": count, "a": "uniform(1, 2)"}]
    study = {"body": body, "t_max": 20, "engine": engine, "accuracy": 100}
    (configuration,) = load_study(study).configurations()
    runs = begin(1, **study)
    results = finish(runs)
    assert results["t_end"] == 20
    assert results["energy_error"] < 1e-11
    for n_active, agrees in ((len(large), True), (len(large) + count, False)):
        sim = plain_rebound(configuration.systems([0]), n_active)
        sim.integrate(20)
        x = np.array([p.xyz for p in sim.particles])
        assert (abs(state(runs)[1][0] - (x - x[0])).max() < 1e-8) == agrees


@pytest.mark.parametrize("engine", ENGINES)
def test_a_large_body_gains_what_it_absorbs_and_small_ones_pass_through_each_other(engine):
    speed = np.sqrt(G)
    runs = from_states(
        engine,
        mass=[1, 1e-4, 2e-4, 1e-5, 1e-5],
        x=[[0, 0, 0], [1, 0, 0], [1, 0.01, 0], [-3, 0, 0], [-3, 0, 0]],
        v=[[0, 0, 0], [0, speed, 0], [0, 0, 0], [0, -3, 0], [0, -3, 0]],
        small=[False, False, True, True, True],
        radius=1e-3,
        collisions=True,
        t_max=0.003,
    )
    results = finish(runs)
    assert list(results["body_outcome"][0] == Outcome.HIT_PLANET) == [0, 0, 1, 0, 0]
    assert results["body_m_final"][0, 1] * M_JUPITER == pytest.approx(3e-4)
    assert state(runs)[2][0, 1, 1] == pytest.approx(speed / 3, rel=1e-3)
    assert results["energy_error"] < 1e-10


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("small", [False, True])
def test_a_leavers_speed_is_relative_to_all_that_remains(engine, small):
    mass = np.array([1, 1e-6, 2e-3, 2e-3])
    x = [[0, 0, 0], [0, 0, 3], [2, 0, 0], [2.2, 0, 0]]
    v = [[0, 0, 0], [2, 0, 7], [0, 4.4, 0], [0, 4.2, 0]]
    runs = from_states(engine, mass, x, v, [False, small, True, True], t_max=300)
    results = finish(runs)
    assert results["body_outcome"][0, 1] == Outcome.EJECTED
    sim = rebound.Simulation()
    sim.G = G
    for m, at, moving in zip(mass, x, v, strict=True):
        sim.add(m=m, **dict(zip(("x", "y", "z", "vx", "vy", "vz"), at + moving, strict=True)))
    sim.N_active, sim.testparticle_type = 2 - small, 1
    sim.integrate(3000)
    now = np.array([p.xyz + p.vxyz for p in sim.particles])
    apart = now[1] - np.average(now[[0, 2, 3]], axis=0, weights=mass[[0, 2, 3]])
    speed2 = apart[3:] @ apart[3:] - 2 * G / np.linalg.norm(apart[:3])
    assert results["body_v_inf"][0, 1] == pytest.approx(np.sqrt(speed2) * KM_S, rel=2e-5)


def test_orbits_end_as_they_start_and_a_disc_does_not_move_the_planets_start():
    moon = {"name": "moon", "m": "3 Mearth", "a": 0.01, "e": 0.2, "around": "giant1", "small": True}
    body = [STAR, DISC | {"a": "uniform(1, 2)"}, GIANT, moon, DISC | {"name": "q", "a": 30}]
    study = {"body": body, "t_max": 1e-6, "accuracy": 100}
    (configuration,) = load_study(study).configurations()
    results, first = simulate(3, **study), configuration.start(range(3))
    for name in ("a", "e"):
        np.testing.assert_allclose(results[f"body_{name}_final"], first[f"body_{name}_start"], 1e-5)
    (bare,) = load_study({"body": [STAR, GIANT, moon]}).configurations()
    np.testing.assert_array_equal(configuration.systems([0]).x[0, 7], bare.systems([0]).x[0, 1])


def test_no_rule_ends_a_run_while_small_bodies_with_mass_could_act_together():
    pair = DISC | {"count": 2, "m": "5 Mjup", "a": [0.01, 0.04], "e": 0.01}
    for small, ending in ((False, EarlyEnding.SETTLED), (True, EarlyEnding.NONE)):
        results = simulate(1, body=[STAR, pair | {"small": small}], t_max=40, accuracy=100)
        assert results["ended_early"] == ending
