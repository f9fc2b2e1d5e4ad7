"""Each body's least distances, encounters and unbinding, against plain REBOUND."""

from itertools import product

import numpy as np
import pytest

from ffpdask.constants import KM_S, R_JUPITER, G
from ffpdask.dynamics import restore
from ffpdask.study import load_study
from ffpdask.variables import Outcome
from tests.dynamics.ensembles import (
    ENGINES,
    assert_identical,
    begin,
    finish,
    plain_rebound,
    simulate,
)
from tests.dynamics.systems import BUSY, GIANT, REGULAR, SUN, dust, planets

SYSTEMS = REGULAR | {
    "eccentric": [SUN, GIANT | {"e": 0.8, "a": 3}, planets(2, "1 Mjup", 20, 9)],
    "two eccentric": [
        SUN,
        GIANT | {"e": 0.6, "a": 3},
        {"name": "p", "m": "1 Mjup", "a": 15, "e": 0.3},
    ],
    "circumbinary": [
        SUN,
        {"name": "b", "m": "0.4 Msun", "a": 2, "e": 0.3},
        planets(2, "1 Mjup", 12, 9),
    ],
    "particles between": [SUN, planets(2, "10 Mearth", 5, 60), dust(32, "uniform(7, 9)")],
}


HEAVY = {"name": "g", "count": 2, "m": "20 Mjup", "a": 1, "period_ratio": 4, "inc": "uniform(0, 3)"}
CROSSING = {
    "on the map": ([SUN, HEAVY, dust(3, "uniform(1.2, 2.4)", e=0.7)], 40),
    "with their own steps": ([SUN, HEAVY, dust(32, "uniform(1.2, 2.4)", e=0.7)], 4),
    "regularised": ([SUN, GIANT | {"m": "30 Mjup", "a": 1}, dust(1, 1.1, e=0.5)], 32),
}


def path(study, seed=0, longest=np.inf):
    """Times, masses, and positions and velocities on (time, body, 3), at each of IAS15's steps."""
    sim, times, states = plain_rebound(study, seed), [], []
    while not times or times[-1] < study["t_max"] * (1 - 1e-12):
        times.append(sim.t)
        states.append(np.empty((2, sim.N, 3)))
        sim.serialize_particle_data(xyz=states[-1][0], vxvyvz=states[-1][1])
        sim.dt = min(sim.dt, longest, study["t_max"] - sim.t) or sim.dt
        sim.steps(1)
    return np.array(times), np.array([p.m for p in sim.particles]), *np.swapaxes(states, 0, 1)


@pytest.mark.parametrize("case", SYSTEMS)
def test_least_distances_match_plain_rebound(case):
    study = {"body": SYSTEMS[case], "t_max": 150, "early_endings": False}
    times, mass, *state = path(study, longest=0.04)
    x, v = (each[:, :, None] - each[:, None, mass > 0] for each in state)
    square, radial = (x * x).sum(axis=-1), (x * v).sum(axis=-1)
    with np.errstate(all="ignore"):  # the parabola's dip, in a step that holds a least distance
        dip = radial[:-1] ** 2 * np.diff(times)[:, None, None] / np.diff(radial, axis=0)
    square[:-1] -= np.where((radial[:-1] < 0) & (radial[1:] >= 0), dip, 0)
    least = np.sqrt(square.min(axis=0))
    least[least == 0] = np.nan
    q_min = np.fmin.reduce(least[:, mass[mass > 0] > 0.08], axis=1)
    r_min = np.r_[np.nanmin(least[0]), np.fmin.reduce(least[1:, 1:], axis=1, initial=np.nan)]
    for engine, error in (("fast", 1e-3), ("ias15", 1e-4)):
        results = simulate(1, **study, engine=engine)
        np.testing.assert_allclose(results["body_q_min"][0], q_min, rtol=error)
        np.testing.assert_allclose(results["body_r_min"][0], r_min, rtol=error)
        assert not results["body_n_encounters"].any()


def story(times, mass, x, v, j, a):
    """A test particle's passes, and when and by whom it was unbound, from its energy."""
    planets = np.flatnonzero(mass)[1:]
    toward = x[:, mass > 0] - x[:, [j]]
    r = np.linalg.norm(toward, axis=-1)
    hill = np.minimum(a[planets], a[j]) * np.cbrt(mass[planets] / 3)
    middle = r[1:-1, 1:]
    passes = ((middle < r[:-2, 1:]) & (middle < r[2:, 1:]) & (middle < hill)).sum()
    energy = 0.5 * (v[:, j] ** 2).sum(axis=-1) - (G * mass[mass > 0] / r).sum(axis=-1)
    # A planet works on it by its own motion, and by the motion that it gives the star.
    field = toward / r[..., None] ** 3
    power = G * mass[planets] * ((field[:, 1:] - field[:, :1]) * v[:, planets]).sum(axis=-1)
    last = np.flatnonzero(energy < 0)[-1]
    near = abs(times - times[last]) < 0.5
    work = np.trapezoid(power[near], times[near], axis=0)
    return passes, energy[-1], times[last], planets[work.argmax()]


@pytest.mark.parametrize("case", CROSSING)
@pytest.mark.slow
def test_encounters_and_unbinding_match_plain_rebound(case):
    """Only particles that end as they do in REBOUND are compared, since chaos parts the rest."""
    bodies, seeds = CROSSING[case]
    study = {"body": bodies, "t_max": 25, "early_endings": False}
    (configuration,) = load_study(study).configurations()
    runs = {engine: begin(seeds, **study, engine=engine) for engine in ENGINES}
    runs["fast"].records["on_map"] = case == "on the map"  # which so violent a start would put off
    results, found = {engine: finish(each) for engine, each in runs.items()}, []
    for seed, a in enumerate(configuration.systems(np.arange(seeds)).a):
        times, mass, x, v = path(study, seed)
        for j, engine in product(np.flatnonzero(mass == 0), ENGINES):
            ours = {name[5:]: k[seed, j] for name, k in results[engine].items() if k.ndim == 2}
            passes, energy, time, scatterer = story(times, mass, x, v, j, a)
            left = energy > 0 and abs(ours["v_inf"] / KM_S / np.sqrt(2 * energy) - 1) < 0.03
            if left or np.linalg.norm([ours[f"{k}_final"] for k in "xyz"] - x[-1, j]) < 0.05:
                late, right = ours["t_unbound"] - time, ours["scatterer"] == scatterer
                found.append((engine == "fast", left, passes, ours["n_encounters"], late, right))
                assert np.isfinite(ours["t_unbound"]) == (ours["outcome"] == Outcome.EJECTED)
    found = np.array(found, float)
    for fast in (0, 1):
        _, left, passes, counted, late, right = found[found[:, 0] == fast].T
        assert left.sum() >= 5
        assert abs(counted - passes).sum() <= 0.05 * passes.sum()
        assert abs(late[left > 0]).max() < 1  # the inner planet's period
        assert right[left > 0].mean() > 0.8


@pytest.mark.parametrize("engine", ENGINES)
def test_a_flyby_unbinds_planets_as_it_passes(engine):
    study = BUSY["flyby"] | {"engine": engine, "t_max": 5000}
    results = simulate(12, **study, early_endings=False)
    times, _, x, _ = path(study)
    closest = times[np.linalg.norm(x[:, 3] - x[:, 0], axis=-1).argmin()]
    lost = np.isin(results["body_outcome"], (Outcome.EJECTED, Outcome.EXCHANGED))
    prompt = lost & (abs(results["body_t_unbound"] - closest) < 200)
    assert prompt.sum() > max(0.8 * lost.sum(), 5)
    assert (results["body_scatterer"][prompt] == 3).all()
    assert np.median(results["body_t_end"][prompt]) > closest + 1000
    np.testing.assert_array_equal(np.isfinite(results["body_t_unbound"]), lost)


def test_a_body_that_merges_came_within_its_contact_distance():
    fat = planets(4, "1 Mjup", 1, 2) | {"r": "10 Rjup"}
    results = simulate(8, body=[SUN, fat], t_max=100, collisions=True)
    merged = results["body_outcome"] == Outcome.HIT_PLANET
    assert merged.sum() > 4
    assert (results["body_n_encounters"][merged] > 0).all()
    np.testing.assert_allclose(results["body_r_min"][merged], 20 * R_JUPITER, rtol=0.25)


@pytest.mark.parametrize("case", sorted(BUSY.keys() - {"the paper's"}))
def test_the_records_do_not_depend_on_pauses_or_on_other_lanes(case):
    whole, runs = simulate(5, **BUSY[case]), begin(np.array([3]), **BUSY[case])
    while not runs.done.all():
        runs.step(1 if runs.steps[0] < 300 else 37)
        runs = restore(runs.to_arrays(), runs.settings)
    assert_identical({name: values[3:4] for name, values in whole.items()}, runs.results())


def test_the_papers_pair_is_measured_alike_among_many_small_bodies():
    pair = [SUN, GIANT | {"name": "giant"}, {"name": "planet", "m": "1 Mearth", "a": 4.4, "inc": 1}]
    study = {"t_max": 200, "early_endings": False}
    runs, alone = begin(6, body=[*pair, dust(32, 40)], **study), simulate(6, body=pair, **study)
    assert runs.records["own_steps"].all()
    among = finish(runs)
    assert alone["n_encounters"].any()
    for name in ("r_min_star", "r_min_giant", "n_encounters", "tisserand"):
        np.testing.assert_allclose(among[name], alone[name], rtol=1e-3, err_msg=name)
    # It is seen only at the ends of steps, which matters if an encounter closely follows the turn.
    assert np.median(abs(among["e_max"] / alone["e_max"] - 1)) < 0.01
