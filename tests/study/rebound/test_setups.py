import json
import pickle
import re

import numpy as np
import pytest
import rebound

from ffpdask.cluster.pieces import Fresh
from ffpdask.constants import KM_S, M_JUPITER, R_JUPITER, G
from ffpdask.errors import InputError
from ffpdask.study import Study, load_study
from tests.study.measuring import orbit, simulation


def planets(seed, n=2, Ratio=1.5, v_inf=0.0):
    rng = np.random.default_rng(seed)
    sim = rebound.Simulation()
    sim.units = ("au", "yr", "Msun")
    sim.add(m=1, r=0.005, name="Sun")
    for i in range(n):
        sim.add(m=1e-3, a=Ratio**i, e=0.1, f=rng.uniform(0, 6))
    if v_inf:
        sim.add(m=0.5, x=900, y=50, vx=-v_inf, name="passer")
        sim.add(m=0, a=1, primary=sim.particles["passer"], name="its planet")
    sim.move_to_com()
    return sim


def changed(**attributes):
    def setup(seed):
        sim = planets(seed)
        for name, value in attributes.items():
            setattr(sim, name, value)
        return sim

    return setup


def systems(setup, seeds=(0,), **keys):
    return Study(setup=setup, **keys).configurations()[0].systems(seeds)


def test_the_systems_are_the_functions():
    ours = systems(planets, [4, 2], system={"ratio": 2})
    theirs = planets(2, Ratio=2).particles
    np.testing.assert_allclose(ours.mass[1], [p.m for p in theirs], rtol=1e-15)
    np.testing.assert_allclose(ours.radius[1], [0.005, 0, 0], rtol=1e-15)
    np.testing.assert_array_equal(ours.x[1], [p.xyz for p in theirs])
    np.testing.assert_allclose(ours.v[1], [p.vxyz for p in theirs], rtol=1e-8)


@pytest.mark.parametrize(
    ("units", "au", "sun"),
    [
        (("m", "s", "kg"), 1.495978707e11, 1.98847542e30),
        (("km", "day", "mjupiter"), 1.495978707e8, 1047.5655),
        (("pc", "Myr", "Msun"), 1 / 206264.806, 1),
        (1.0, 1, 1),
        (4 * np.pi**2, 1, 1),
        (0.01720209895**2, 1, 1),
    ],
)
def test_any_units_give_the_same_system(units, au, sun):
    def setup(seed):
        sim = rebound.Simulation()
        setattr(sim, "G" if isinstance(units, float) else "units", units)
        sim.add(m=sun)
        sim.add(m=sun * M_JUPITER, r=au * R_JUPITER, a=5 * au, e=0.3, f=seed)
        return sim

    made = systems(setup)
    found = orbit(simulation(made), 1, 0)
    assert (found.a, found.e) == (pytest.approx(5, rel=1e-7), pytest.approx(0.3, rel=1e-13))
    assert (made.mass[0, 1], made.radius[0, 1]) == pytest.approx((M_JUPITER, R_JUPITER), rel=1e-6)
    assert any("declares no units" in d for d in Study(setup=setup).doubts()) == (units == 1)


def test_scans_and_priors_reach_the_function_by_its_own_names():
    scan = {"parameter": "n", "values": [1, 3], "grid": {"parameter": "v_inf", "values": [0, 2]}}
    study = Study(setup=planets, seeds=5, scan=scan, system={"Ratio": "uniform(2, 3)"})
    assert study.bodies == ("Sun", "body1", "body2", "body3", "passer", "its planet")
    assert set(study.fields) == {"n", "ratio", "v_inf_setup"}
    alone, *_, visited = study.configurations()
    assert np.isnan(alone.systems([0]).mass).tolist() == [[False] * 2 + [True] * 4]
    start = visited.start(range(5))
    assert start.keys() == study.start_fields.keys()
    np.testing.assert_allclose(start["body_a_start"][:, 2], visited.draw(range(5))["ratio"])
    vx = start["body_vx_start"]
    assert vx[:, 4] - vx[:, 0] == pytest.approx(-2 * KM_S)
    assert visited.systems([0]).visitor.tolist() == [[False] * 4 + [True] * 2]
    assert Study(setup=planets, scan={"parameter": "Ratio", "values": [2]}).scan[0].name == "Ratio"


def test_the_number_of_bodies_may_vary_by_seed():
    assert len(Study(setup=lambda s: planets(s, 1 + s % 2 + 3 * (s == 40)), seeds=50).bodies) == 5
    late = Study(setup=lambda s: planets(s, 1 + (s == 40)), seeds=50)
    with pytest.raises(InputError, match="seed 40 has a body, body2"):
        late.configurations()[0].start(range(50))
    named = late.replace(body=["body1", "body2"]).configurations()[0]
    assert np.isfinite(named.systems(range(50)).mass).sum() == 101


def test_stored_starts_replace_the_function_to_the_bit():
    study = Study(setup=lambda seed, n: planets(seed, n), scan={"parameter": "n", "values": [2]})
    (live,) = study.configurations()
    stored = live.start(range(6))
    bare = load_study(json.loads(json.dumps(study.to_dict())))
    assert bare == study
    with pytest.raises(InputError, match="a study file holds no code"):
        bare.configurations()[0].systems([0])
    again = bare.with_starts(lambda p, v, seeds: {k: a[seeds] for k, a in stored.items()})
    for c in (again.configurations()[0], live):
        sent = pickle.loads(pickle.dumps(Fresh(0, c, np.array([3, 1, 5])).for_worker()))
        assert c.key == live.key
        for name, values in vars(sent.take(slice(1, 3)).systems()).items():
            np.testing.assert_array_equal(values, getattr(live.systems([1, 5]), name))
    assert load_study(study, seeds=3).configurations()[0].systems([2]).mass.shape == (1, 3)


@pytest.mark.parametrize(
    ("setup", "message"),
    [
        (changed(additional_forces=lambda sim: None), "sim.additional_forces"),
        (changed(post_timestep_modifications=lambda sim: None), "sim.post_timestep_modifications"),
        (changed(heartbeat=lambda sim: None), "sim.heartbeat"),
        (changed(softening=0.1), "sim.softening"),
        (changed(gravity="none"), "sim.gravity"),
        (changed(boundary="periodic"), "sim.boundary"),
        (changed(integrator="sei"), "sim.integrator"),
        (changed(N_active=1), "sim.N_active"),
        (changed(exit_max_distance=100), "give the study r_eject"),
        (changed(exit_min_distance=0.1), "sim.exit_min_distance"),
        (changed(collision="direct"), "collisions=True"),
        (changed(collision="direct", collision_resolve="hardsphere"), "sim.collision_resolve"),
        (changed(G=1), "sim.units imply"),
        (lambda seed: None, "must return a rebound.Simulation, not None"),
        (lambda seed: planets(seed, 0), "from 2 to"),
        (lambda seed: planets(seed, 64, 1.1), "at most 64 bodies with mass"),
        (lambda seed: planets(None), "two different systems for seed 0"),
        (lambda seed: planets(seed, 2 // (3 - seed) or 1), "(3) raised ZeroDivisionError"),
        (lambda seed, k: planets(seed), "missing a required argument: 'k'"),
        ("os.system", "A study file never runs code"),
    ],
)
def test_refusals(setup, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Study(setup=setup)


def test_numerical_settings_and_what_the_study_honours_are_accepted():
    setup = changed(
        integrator="whfast", dt=0.01, N_active=3, exit_max_distance=100,
        collision="direct", collision_resolve="merge",
    )  # fmt: skip
    made = systems(setup, collisions=True, r_eject=100)
    assert pytest.approx(2 * np.pi / np.sqrt(G * 1.001)) == orbit(simulation(made), 1, 0).P
