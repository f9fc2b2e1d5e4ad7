"""The five rules that hold for any system, over random hierarchies.

The systems are violent and short, so that fates are decided before chaos has parted two runs of
the same start. A few runs of a hundred may differ all the same, and the tests allow for those.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ffpdask.constants import KM_S, G
from ffpdask.dynamics import EngineSettings, Systems, start
from ffpdask.variables import Method, Outcome, Roster, is_star, passes_cut
from tests.dynamics.ensembles import ENGINES, finish

T_MAX = 40.0
LEFT = (Outcome.EJECTED, Outcome.PASSED, Outcome.EXCHANGED)


def hierarchies(seed, n_runs, n=5):
    """Each body circles a random earlier one, some too fast to stay. A fifth have a visitor."""
    rng = np.random.default_rng(seed)
    mass = np.sort(10 ** rng.uniform(-3.5, 0, (n_runs, n)))[:, ::-1].copy()
    mass[:, 0] = 1
    x, v = np.zeros((2, n_runs, n, 3))
    for row in range(n_runs):
        room = np.full(n, 4.0)
        for body in range(1, n):
            host = rng.integers(body) if mass[row, body - 1] > 1e-3 else 0
            r = room[host] * rng.uniform(0.5, 1)
            room[body] = 0.9 * r * np.cbrt(mass[row, body] / (3 * mass[row, host]))
            out, along, _ = Rotation.random(random_state=rng).as_matrix()
            speed = np.sqrt(G * mass[row, [host, body]].sum() / r) * rng.choice([1, 1.2, 1.8])
            x[row, body], v[row, body] = x[row, host] + r * out, v[row, host] + speed * along
    visitor = np.zeros((n_runs, n), bool)
    visitor[::5, -1] = True
    x[visitor], v[visitor], mass[visitor] = [40, 6, 1], [-5, 0, 0], 0.3
    return Systems(mass, 0 * mass, x, v, mass * np.nan, np.full(mass.shape, -1), visitor)


def run(systems, engine="fast", t_max=T_MAX, **settings):
    roster = Roster(systems.mass.shape[1], None, short=False)
    return finish(start(systems, EngineSettings(t_max, engine, roster=roster, **settings)))


def agreeing(one, other, columns=slice(None), speed=1.0, time=1.0, rtol=1e-3):
    """The share of runs in which the bodies' fates, speeds and times are the same."""
    same = one["body_outcome"] == other["body_outcome"][:, columns]
    for name, factor in {"body_v_inf": speed, "body_v_kick": speed, "body_t_end": time}.items():
        ours, theirs = one[name] * factor, other[name][:, columns]
        close = np.isclose(ours, theirs, rtol=rtol, equal_nan=True)
        same &= close | ~np.isin(one["body_outcome"], LEFT)
    return same.all(axis=1).mean()


@pytest.fixture(scope="module", params=ENGINES)
def base(request):
    systems = hierarchies(1, 40 if request.param == "fast" else 12)
    results = run(systems, request.param)
    ejected = results["body_outcome"] == Outcome.EJECTED
    assert (ejected & (results["body_unconfirmed"] == 0)).sum() > 3
    assert (ejected & (results["body_unconfirmed"] == 1)).any()
    return systems, request.param, results


def test_the_engines_give_the_same_fates(base):
    systems, engine, results = base
    if engine == "ias15":
        assert agreeing(results, run(systems), rtol=0.02) > 0.8


@pytest.mark.parametrize("distance", [1.5, 30, 1e4])
def test_a_massless_body_changes_nothing(base, distance):
    systems, engine, results = base

    def widened(name, value):
        each = getattr(systems, name)
        return np.insert(each, 2, value, axis=1)

    values = {"mass": 0, "radius": 0, "a": np.nan, "host": -1, "visitor": False}
    values |= {"x": [0, 0, distance], "v": [np.sqrt(G / distance), 0, 0]}
    dusty = run(Systems(**{name: widened(name, value) for name, value in values.items()}), engine)
    # A leaver is followed for longer, so its speed may change by what the rule for that allows.
    assert agreeing(results, dusty, [0, 1, 3, 4, 5], rtol=0.02) > 0.8


def test_numbering_changes_nothing(base):
    systems, engine, results = base
    order = np.array([3, 0, 4, 2, 1])
    shuffled = run(Systems(**{k: each[:, order] for k, each in vars(systems).items()}), engine)
    for name in ("body_outcome", "body_v_inf", "body_t_end", "body_m_final", "body_unconfirmed"):
        np.testing.assert_allclose(shuffled[name], results[name][:, order], rtol=1e-3, err_msg=name)
    hosts = shuffled["body_host"]
    np.testing.assert_array_equal(
        np.where(hosts < 0, -1, order[hosts]), results["body_host"][:, order]
    )


def test_turning_boosting_and_scaling_change_only_what_they_must(base):
    systems, engine, results = base
    mass, length, turn = 0.02, 300.0, Rotation.random(random_state=2).as_matrix()
    speed = np.sqrt(mass / length)
    x, v = length * (systems.x @ turn + 7), speed * (systems.v @ turn + [3, -2, 5])
    changed = run(
        replace(systems, mass=mass * systems.mass, x=x, v=v), engine, T_MAX * length / speed
    )
    # v_kick is relative to the stars, and which bodies those are depends on their true masses.
    same_stars = (is_star(systems.mass, 1) == is_star(mass * systems.mass, mass)).all(axis=1)
    assert same_stars.mean() > 0.1
    changed["body_v_kick"][~same_stars] = speed * results["body_v_kick"][~same_stars]
    assert agreeing(results, changed, speed=speed, time=length / speed, rtol=0.01) > 0.8


@pytest.mark.parametrize("engine", ENGINES)
def test_a_bound_pair_leaves_as_one(engine):
    rng, n_runs = np.random.default_rng(3), 12
    mass = np.column_stack([np.ones(n_runs), 10 ** rng.uniform(-4, -2, (n_runs, 3))])
    mass[::2, 3] = 0
    gm, a = G * mass[:, 2:].sum(axis=1), 10 ** rng.uniform(-2, -1.5, n_runs)
    x, v = np.zeros((2, n_runs, 4, 3))
    x[:, 1, 0], v[:, 1, 1] = -0.5, -np.sqrt(2 * G)
    x[:, 2:, 0], v[:, 2:, 1] = 5, 6
    share = (mass[:, [3, 2]] * [-1, 1]) / mass[:, 2:].sum(axis=1, keepdims=True)
    x[:, 2:, 2] += share * a[:, None]
    v[:, 2:, 0] += share * np.sqrt(gm / a)[:, None]
    unknown = np.full(mass.shape, -1)
    results = run(Systems(mass, 0 * mass, x, v, mass * np.nan, unknown, unknown > 0), engine, 40)
    assert (results["body_outcome"] == [2, 2, 1, 1]).all()
    for name in ("body_v_inf", "body_v_kick", "body_t_end"):
        np.testing.assert_array_equal(results[name][:, 2], results[name][:, 3])
    np.testing.assert_allclose(results["v_inf"], np.sqrt(36 - 2 * G / 5) * KM_S, rtol=0.05)
    heavier = 2 + (mass[:, 3] > mass[:, 2])
    rows = np.arange(n_runs)
    np.testing.assert_array_equal(results["ejected_body"], heavier)
    np.testing.assert_array_equal(results["body_host"][rows, 5 - heavier], heavier)
    np.testing.assert_allclose(results["body_a_final"][rows, 5 - heavier], a, rtol=0.01)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("mass", [0, 1e-12])
def test_no_run_is_good_in_which_a_light_body_has_lost_its_energy(engine, mass):
    """It falls almost straight at the star, ever closer, and should fall back."""
    rng = np.random.default_rng(4)
    q = 10 ** rng.uniform(-15, -5, 20)
    x, v = np.zeros((2, len(q), 3, 3))
    x[:, 1, 0], v[:, 1, 1] = 1e4, np.sqrt(G / 1e4)
    x[:, 2, 2], v[:, 2, 0] = 1, np.sqrt(2 * G * q)
    masses, unknown = np.tile([1, 1e-9, mass], (len(q), 1)), np.full((len(q), 3), -1)
    systems = Systems(masses, 0 * masses, x, v, masses * np.nan, unknown, unknown > 0)
    results = run(systems, engine, 0.4, early_endings=False)
    good = passes_cut(results["energy_error"], results["planet_error"], results["method"])
    right = abs(results["body_a_final"][:, 2] / 0.5 - 1) < 0.01
    assert good.sum() > 2
    assert right[good].all()
    assert engine == "fast" or not right.all()
    assert (results["method"] == (Method.IAS15 if engine == "ias15" else Method.REGULARISED)).all()
