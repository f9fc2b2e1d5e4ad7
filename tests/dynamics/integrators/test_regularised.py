"""The fast engine's regularisation, shortcuts and failures."""

import numpy as np
import pytest

from ffpdask.constants import G
from ffpdask.dynamics.events.giant_and_planet import MOON_ORBITS
from ffpdask.variables import EarlyEnding, Failure, Outcome
from tests.dynamics.ensembles import assert_identical, begin, begin_at, finish, simulate, state


def jacobi_constant(runs):
    gm, x, v = state(runs)
    r = np.linalg.norm(x, axis=-1)
    share = (gm[:, 1] / gm[:, :2].sum(axis=1))[:, None]
    place, velocity = x[:, 2] - share * x[:, 1], v[:, 2] - share * v[:, 1]
    rotation = np.cross(x[:, 1], v[:, 1]) / r[:, [1]] ** 2
    depth = gm[:, 0] / r[:, 2] + gm[:, 1] / np.linalg.norm(x[:, 2] - x[:, 1], axis=-1)
    return 2 * depth + (2 * rotation * np.cross(place, velocity) - velocity**2).sum(axis=1)


@pytest.mark.parametrize("system", [{"a_ratio": 0.8}, {"m_giant": 75}])
def test_the_jacobi_constant_holds(system):
    runs = begin(500, system | {"m_planet": 0})
    before = jacobi_constant(runs)
    results = finish(runs)
    assert np.quantile(abs(jacobi_constant(runs) / before - 1), 0.99) < 1e-8
    assert np.quantile(results["planet_error"], 0.99) < 1e-8
    assert results["energy_error"].max() < 1e-6


def test_planets_that_are_proved_confined_stay_through_deep_passes():
    system = {"m_giant": 75}
    endings = simulate(1500, system, t_max=1)["ended_early"]
    confined = np.flatnonzero(endings == EarlyEnding.CONFINED)
    results = simulate(confined, system, t_max=100, shortcuts=False)
    assert len(confined) > 40
    assert results["r_min_giant"].min() < 1e-6
    assert np.isin(results["outcome"], [Outcome.CAPTURED, Outcome.BOUND]).all()
    assert (results["t_end"] == 100).all()
    assert results["planet_error"].max() < 1e-4


@pytest.mark.parametrize("body", [0, 1])
def test_a_pass_within_a_hundred_metres_is_crossed(body):
    gm, q = G * np.array([1, 0.01, 0]), 5e-10
    x, v = np.zeros((2, 3, 3))
    x[1, 0], v[1, 1] = 5.2, np.sqrt(gm.sum() / 5.2)
    fall = 0.002  # too short a fall for the third body to turn it aside
    x[2], v[2] = x[body], v[body]
    x[2, 2] += fall
    v[2, 0] += np.sqrt(2 * gm[body] * q) / fall
    t_max = 2 * np.pi * np.sqrt((fall / 2) ** 3 / gm[body])
    runs = begin_at(gm, x, v, [5.2, 5.2], t_max=t_max, early_endings=False)
    results = finish(runs)
    assert results[("r_min_star", "r_min_giant")[body]] == pytest.approx(q, rel=0.01)
    end = state(runs)[1][0]
    assert np.linalg.norm(end[2] - end[body]) == pytest.approx(fall, rel=1e-5)
    assert results["steps"] < 200


@pytest.mark.parametrize("t_max", [700, 1385, 2600, 2760])
def test_a_skipped_excursion_ends_where_the_integrated_one_does(t_max):
    """t_max falls on the way out, at apocentre, on the way back and just before the return."""
    system = {"a_ratio": 200 / 5.2, "e_planet": 0.97, "mean_anomaly_planet": 2.5}
    ends = []
    for skip in (True, False):
        start = (each[0] for each in state(begin(1, system)))
        runs = begin_at(*start, [5.2, 5.2], t_max=t_max, skip_excursions=skip)
        ends.append((finish(runs), state(runs)[1][0]))
    (skipped, x_skipped), (stepped, x_stepped) = ends
    assert skipped["t_end"] == t_max
    assert skipped["steps"] < 0.3 * stepped["steps"]
    assert skipped["energy_error"] < 1e-10
    assert skipped["a_final_planet"] == pytest.approx(stepped["a_final_planet"], rel=3e-3)
    assert np.linalg.norm(x_skipped[2] - x_stepped[2]) < 0.01 * 400
    np.testing.assert_allclose(x_skipped[1], x_stepped[1], atol=1e-3)


def test_an_orbit_that_stays_far_out_is_never_skipped():
    gm = G * np.array([1, 0.01, 1e-6])
    x, v = [[0, 0, 0], [5.2, 0, 0], [0, 60, 0]], [[0, 0, 0], [0, 2.77, 0], [-0.9, 0.05, 0]]
    runs = (begin_at(gm, x, v, [5.2, 5.2], t_max=3000, skip_excursions=on) for on in (True, False))
    assert_identical(*map(finish, runs))


def test_skipping_decides_no_nearly_parabolic_orbit_differently():
    """At the ejection radius these are bound or unbound by less than the giant's tide."""
    gm, outcomes = G * np.array([1, 0.01, 1e-6]), set()
    for phase in (0.3, 1.3, 2.3):
        out, along = np.array([np.cos(phase), np.sin(phase), 0]), np.array([0, 0, 1.0])
        giant = 5.2 * out, np.sqrt(gm[:2].sum() / 5.2) * np.cross(along, out)
        for energy in np.linspace(-1.2e-4, 1.2e-4, 81):
            radial = np.sqrt(2 * (energy + gm.sum() / 50) - 0.4**2)
            planet = np.array([[50, 0, 0], [radial, 0.4, 0]]) + np.array(giant) / 101
            x, v = ([np.zeros(3), *pair] for pair in zip(giant, planet, strict=True))
            skipped, stepped = (
                finish(begin_at(gm, x, v, [5.2, 5.2], t_max=5000, skip_excursions=on))
                for on in (True, False)
            )
            assert skipped["outcome"] == stepped["outcome"]
            np.testing.assert_allclose(skipped["t_eject"], stepped["t_eject"], rtol=1e-9)
            outcomes.add(stepped["outcome"].item())
    assert outcomes == {Outcome.EJECTED, Outcome.BOUND}


def test_a_lasting_moon_ends_as_captured_after_the_stated_orbits():
    gm = G * np.array([1, 0.01, 1e-6])
    giant, moon = np.sqrt(gm[:2].sum() / 5.2), -1.05 * np.sqrt(gm[1] / 0.35)  # retrograde
    x, v = [[0, 0, 0], [5.2, 0, 0], [5.55, 0, 0]], [[0, 0, 0], [0, giant, 0], [0, giant + moon, 0]]
    results = finish(begin_at(gm, x, v, [5.2, 5.2]))
    assert (results["outcome"], results["ended_early"]) == (Outcome.CAPTURED, EarlyEnding.MOON)
    assert results["t_end"] == pytest.approx(MOON_ORBITS * 2 * np.pi * 5.2 / giant, rel=0.01)


def test_a_run_that_cannot_go_on_fails_alone():
    healthy = simulate(6, t_max=200)
    runs = begin(6, t_max=200)
    runs.bodies["x"][2 * 3 + 2] = np.nan
    results = finish(runs)
    assert (results["outcome"][2], results["failure"][2]) == (Outcome.FAILED, Failure.STALLED)
    assert_identical(*({k: np.delete(v, 2) for k, v in r.items()} for r in (results, healthy)))


def test_more_accuracy_gives_smaller_errors():
    loose, tight = (simulate(50, {"e_giant": 0.6}, t_max=300, accuracy=a) for a in (1, 100))
    assert np.median(tight["energy_error"]) < 0.2 * np.median(loose["energy_error"])


@pytest.mark.parametrize("system", [{}, {"m_planet": 10}])
def test_three_bodies_follow_the_paths_that_they_do_with_a_fourth(system):
    """Three have a step of their own, which is taken about the giant while the planet is near."""
    far = [{"name": "far", "m": 0, "a": 500}]
    three, four = (begin(32, system, t_max=25, shortcuts=False, planet=p) for p in ([], far))
    four.records["on_map"] = False
    ours, theirs = finish(three), finish(four)
    early = theirs["n_encounters"] <= 2
    assert theirs["r_min_giant"][early].min() < 0.1
    np.testing.assert_allclose(state(three)[1][early], state(four)[1][early, :3], atol=1e-6)
    np.testing.assert_array_equal(ours["n_encounters"][early], theirs["n_encounters"][early])
    for name in ("r_min_giant", "r_min_star"):
        np.testing.assert_allclose(ours[name][early], theirs[name][early], rtol=1e-4, err_msg=name)


def test_long_runs_keep_their_errors_small_and_do_not_depend_on_pauses():
    system, study = {"a_ratio": 0.8, "e_planet": 0.9, "m_planet": 0}, {"t_max": 2e5}
    runs, paused = (begin(24, system, **study) for _ in range(2))
    before, results = jacobi_constant(runs), finish(runs)
    assert (results["steps"][results["n_encounters"] == 0] > 2e5).any()
    assert abs(jacobi_constant(runs) / before - 1).max() < 2e-7
    assert results["planet_error"].max() < 2e-7
    assert results["energy_error"].max() < 2e-8
    while not paused.done.all():
        paused.step(997)
    assert_identical(paused.results(), results)
