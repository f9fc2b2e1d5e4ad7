"""The Wisdom–Holman map, and what lets any run be saved, regrouped and extended."""

import io
import signal
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
import rebound

from ffpdask.constants import G
from ffpdask.dynamics import restore
from ffpdask.errors import FfpdaskError
from ffpdask.variables import Method, Outcome, passes_cut
from tests.dynamics.ensembles import (
    assert_identical,
    begin,
    begin_at,
    finish,
    same_distribution,
    same_share,
    simulate,
    state,
)

STAR = {"name": "star", "m": "1 Msun"}
HOT = {
    "name": "p",
    "m": "3 Mjup",
    "a": 10,
    "spacing": 1.5,
    "e": "rayleigh(0.2)",
    "inc": "rayleigh(3)",
}
DUST = {"name": "dust", "count": 6, "m": 0, "a": "uniform(8, 16)", "e": 0.2}
MIXED = [STAR, HOT | {"count": "uniform(1, 4)", "r": 30}, DUST | {"count": "uniform(1, 5)"}]
HEAVY = [STAR, HOT | {"count": "uniform(2, 6)", "m": "30 Mjup", "r": 30}]
OUTER = {"name": "b", "m": "3 Mjup", "a": 8.5}
KINDS = {
    "map": {"body": MIXED, "t_max": 20_000, "collisions": True},
    "regularised": {"body": HEAVY, "t_max": 1500, "collisions": True},
    "both": {"body": HEAVY, "t_max": 25_000, "collisions": True},
    "pair": {"system": {"m_giant": 30, "a_ratio": 0.8}, "t_max": 1500},
    "pair on the map": {"system": {"m_giant": 5}, "planet": [OUTER], "t_max": 6000},
    "ias15": {"body": HEAVY, "t_max": 1500, "collisions": True, "engine": "ias15"},
}


def test_it_follows_ias15_through_the_first_encounters():
    study = {"body": [STAR, HOT | {"count": 4, "m": "17 Mearth"}, DUST], "t_max": 300}
    ours, theirs = (begin(12, engine=engine, **study) for engine in ("fast", "ias15"))
    results, exact = finish(ours), finish(theirs)
    miss = np.linalg.norm(state(ours)[1] - state(theirs)[1], axis=-1)[:, 1:]
    assert np.isfinite(exact["t_unstable"]).sum() > 3
    assert np.median(miss) < 1e-4
    assert np.quantile(miss, 0.8) < 1e-3
    assert np.quantile(miss, 0.9) < 2e-3
    assert results["energy_error"].max() < 1e-6


def test_a_lone_eccentric_planet_is_exact_and_a_perturbed_one_does_not_drift():
    planet = {"name": "p", "m": "1 Mjup", "a": 1, "e": "uniform(0.5, 0.97)"}
    far = {"name": "q", "count": 2, "a": 10, "period_ratio": 3}
    study = {"t_max": 3e4, "early_endings": False}
    lone, perturbed = (
        simulate(4, body=[STAR, planet, far | {"m": m}], **study) for m in (0, "1 Mjup")
    )
    assert lone["energy_error"].max() < 1e-10
    assert perturbed["energy_error"].max() < 3e-5


def test_closely_packed_giants_that_stay_quiet_do_not_migrate():
    planets = {"name": "p", "count": 5, "m": "0.5 Mjup", "a": 1, "period_ratio": 1.75}
    results = simulate(4, body=[STAR, planets], t_max=3e4, early_endings=False)
    assert np.isnan(results["t_unstable"]).all()
    assert results["energy_error"].max() < 3e-6


@pytest.mark.parametrize(("e", "bound"), [(0.05, 1e-7), (0.3, 1e-7), (0.6, 5e-6)])
def test_a_quiet_system_gets_a_fixed_step_which_bounds_its_error(e, bound):
    """At e = 0.6 a fixed step is dear, so it waits until the energy has drifted by about 1e-6."""
    inner = {"name": "p", "m": "1 Mjup", "a": 1, "e": e}
    outer = {"name": "q", "count": 2, "m": "1 Mjup", "a": 5, "e": 0.1, "period_ratio": 3.7}
    runs = begin(4, body=[STAR, inner, outer], t_max=1.3e5, early_endings=False)
    assert finish(runs)["energy_error"].max() < bound
    assert (runs.records["map"]["fixed"] > 0).all()


def test_a_deep_pass_between_planets_keeps_its_digits():
    """Two Jupiters, far from the star and from a third, are aimed to miss by 1e-9 au."""
    gm, speed = G * np.array([1, 1e-3, 1e-3, 1e-4]), np.sqrt(G / 10)
    x = [[0, 0, 0], [10, 0, 0], [10, 1e-3, 0], [-30, 0, 0]]
    v = [[0, 0, 0], [0, speed + 6.5, 0], [1.3e-2, speed - 6.5, 0], [0, -np.sqrt(G / 30), 0]]
    ours, exact = (begin_at(gm, x, v, [10, 10, 30], t_max=0.002, accuracy=k) for k in (1, 100))
    results, expected = finish(ours), finish(exact)
    assert results["method"] == Method.MAP
    assert results["r_min_giant"] == pytest.approx(expected["r_min_giant"], rel=1e-3)
    assert results["r_min_giant"] < 2e-9
    assert results["energy_error"] < 1e-7
    np.testing.assert_allclose(state(ours)[1], state(exact)[1], atol=1e-5)


def test_a_comet_that_grazes_the_star_keeps_its_orbit():
    planets = {"name": "p", "count": 2, "m": "1 Mjup", "a": 5, "period_ratio": 3}
    comet = {"name": "c", "m": 0, "a": 100, "e": "uniform(0.995, 0.9999)", "inc": 90}
    study = {"body": [STAR, planets, comet], "t_max": 1000, "early_endings": False}
    ours, exact = simulate(8, **study), simulate(8, engine="ias15", **study)
    miss = abs(100 / ours["body_a_final"][:, 3] - 100 / exact["body_a_final"][:, 3])
    assert (ours["method"] == Method.MAP).all()
    assert (miss < 3 * ours["planet_error"]).all()
    assert miss.max() < 1e-3


@pytest.mark.slow
def test_scattering_agrees_with_the_regularised_method_in_distribution():
    study = {"body": [STAR, HOT | {"count": 3, "a": 100, "r": 5}], "t_max": 4e6, "collisions": True}
    ours, exact = simulate(400, **study), simulate(range(400, 520), accuracy=100, **study)
    assert passes_cut(ours["energy_error"], ours["planet_error"], ours["method"]).all()
    assert ours["n_ejected"].sum() > 40
    for name in ("n_ejected", "n_mergers"):
        assert same_share(ours[name] > 0, exact[name] > 0) > 1e-4
    for name in ("v_inf", "v_kick", "t_eject", "t_unstable"):
        assert same_distribution(ours[name], exact[name]) > 1e-4, name
    for name in ("body_a_final", "body_e_final"):
        one, other = (np.nanmin(each[name], axis=1) for each in (ours, exact))
        assert same_distribution(one, other) > 1e-4, name


def test_the_error_of_a_light_body_is_not_understated():
    """A massless body and a circular giant keep the Jacobi constant, which measures that error."""
    giant = {"name": "g", "m": "3 Mjup", "a": 10}
    runs = begin(16, body=[STAR, giant, DUST | {"count": 2}], t_max=2e4, shortcuts=False)

    def jacobi():
        landed = runs.take(np.arange(len(runs)))
        if landed.done.all():
            landed.land()
        # Each massless body has a record of its own, with its own copy of the giant.
        bodies = landed.bodies[np.repeat(landed.records["size"] == 3, landed.records["size"])]
        gm, x, v = (
            bodies[name].reshape(32, 3, *bodies[name].shape[1:]) for name in ("gm", "x", "v")
        )
        share = (gm[:, 1] / gm[:, :2].sum(axis=1))[:, None, None]
        place, velocity = x[:, 2:] - share * x[:, [1]], v[:, 2:] - share * v[:, [1]]
        rotation = np.cross(x[:, [1]], v[:, [1]]) / 100
        depth = sum(gm[:, [i]] / np.linalg.norm(x[:, 2:] - x[:, [i]], axis=-1) for i in (0, 1))
        return depth + (rotation * np.cross(place, velocity) - velocity**2 / 2).sum(axis=-1)

    before, results = jacobi(), finish(runs)
    error = abs(jacobi() - before).reshape(16, 2) / (0.5 * 39.5 / 10)
    error = np.where(results["body_outcome"][:, 2:] == Outcome.BOUND, error, 0).max(axis=1)
    assert np.median(error) > 1e-7
    assert (error < results["planet_error"]).all()
    assert error.max() < 1e-3  # in one plane, where point masses pass as close as 1e-7 au


@pytest.mark.parametrize("kind", KINDS)
def test_company_pauses_and_saving_change_nothing(kind):
    study, rng = KINDS[kind], np.random.default_rng(0)
    seeds = 5 if kind == "ias15" else 12
    together = simulate(seeds, **study)
    assert together["n_ejected"].any()
    for seed in range(seeds):
        runs = begin([seed], **study)
        while not runs.done.all():
            runs.step(int(rng.integers(1, 600)))
            np.savez(saved := io.BytesIO(), **runs.to_arrays())
            runs = restore(dict(np.load(io.BytesIO(saved.getvalue()))), runs.settings)
        assert_identical(runs.results(), {k: v[seed : seed + 1] for k, v in together.items()})


@pytest.mark.parametrize("kind", KINDS)
def test_an_extended_run_is_the_run_of_the_longer_study(kind):
    study = KINDS[kind]
    runs = begin(10, **study | {"t_max": 1e-3})
    for share in (0.07, 0.4, 0.41, 1):
        finish(runs)
        assert runs.open_ended.any()
        runs = runs.extended(replace(runs.settings, t_max=share * study["t_max"]))
    assert_identical(finish(runs), simulate(10, **study))


def test_states_of_another_layout_are_refused():
    runs = begin(1, **KINDS["pair"])
    with pytest.raises(FfpdaskError, match="another version"):
        restore(runs.to_arrays() | {"format": np.array("0")}, runs.settings)


def test_ctrl_c_taken_by_rebound_reaches_python_and_spoils_no_run():
    study = {"system": {"a_ratio": 0.8}, "t_max": 3000, "engine": "ias15"}
    clean, runs, heard = simulate(4, **study), begin(4, **study), []
    previous = signal.signal(signal.SIGINT, lambda *_: heard.append(1))

    def press():
        while not runs.done.all() and len(heard) < 3:
            signal.raise_signal(signal.SIGINT)
            signal.raise_signal(signal.SIGINT)
            time.sleep(0.01)

    try:
        own = rebound.Simulation()
        own.add(m=1)
        own.integrate(1)  # REBOUND now has the handler
        (presser := threading.Thread(target=press)).start()
        results = finish(runs)
        presser.join()
    finally:
        signal.signal(signal.SIGINT, previous)
    assert heard
    assert_identical(results, clean)
