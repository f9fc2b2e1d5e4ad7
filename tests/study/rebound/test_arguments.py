"""How a set-up function is called, and simulations as scripts really leave them."""

import warnings
from functools import partial

import pytest
import rebound

from ffpdask import InputError, Study
from ffpdask.constants import M_JUPITER


def pair(seed, M=1.0, m=1e-3):
    sim = rebound.Simulation()
    sim.units = ("au", "yr", "Msun")
    sim.add(m=M, r=0.005, name="star")
    sim.add(m=m, a=5, f=seed, name="b")
    return sim


def test_arguments_that_differ_only_in_case_stay_apart():
    study = Study(setup=pair, system={"M": 2.0}, scan={"parameter": "m", "values": [3e-3]})
    for each in (study, study.replace(seeds=2)):
        (configuration,) = each.configurations()
        assert configuration.fixed == {"M": 2, "m": 3e-3}
        assert configuration.start([0])["body_m_start"][0] * M_JUPITER == pytest.approx([2, 3e-3])
    assert Study(**study.to_dict()) == study


def test_one_of_them_alone_is_stored_in_lower_case_and_passed_as_it_is_spelt():
    (configuration,) = Study(setup=pair, system={"M": 2.0}).replace(seeds=1).configurations()
    assert configuration.fixed == {"m": 2}
    assert configuration.systems([0]).mass[0] == pytest.approx([2, 1e-3])


def test_a_whole_number_is_a_float_where_the_function_expects_one():
    types = {}

    def setup(seed, free, a=1.0, n=3, typed: float = 1):
        types.update(free=type(free), a=type(a), n=type(n), typed=type(typed))
        return pair(seed)

    Study(
        setup=setup,
        system={"free": 2, "n": 4.0, "typed": 2},
        scan={"parameter": "a", "values": [5.0]},
    )
    assert types == {"free": int, "a": float, "n": int, "typed": float}


@pytest.mark.parametrize(
    ("setup", "system"),
    [
        (lambda m=2e-3, seed=0: pair(seed, m=m), {}),
        (lambda m, rng_seed: pair(rng_seed, m=m), {"m": 2e-3}),
        (lambda *, seed: pair(seed, m=2e-3), {}),
        (lambda trial, seed_mass=2e-3: pair(trial, m=seed_mass), {}),
        (partial(lambda m, seed: pair(seed, m=m), 2e-3), {}),
        (partial(pair, m=2e-3), {}),
    ],
)
def test_the_seed_reaches_the_argument_that_is_meant(setup, system):
    found = Study(setup=setup, system=system).configurations()[0].systems([3])
    expected = Study(setup=pair, system={"m": 2e-3}).configurations()[0].systems([3])
    assert (found.x == expected.x).all()
    assert (found.mass == expected.mass).all()


def with_collisions(rule):
    def setup(seed):
        sim = pair(seed)
        sim.collision = "direct"
        if rule:
            sim.collision_resolve = rule
        return sim

    return setup


def old_names(seed):
    rebound.Simulation().add(m=1, hash="star")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"setup": partial(pair, 2.0)}, "fill in the seed"),
        ({"setup": lambda m=1e-3: pair(0, m=m)}, "is no seed"),
        ({"setup": with_collisions("halt"), "collisions": True}, "always merge"),
        ({"setup": old_names}, "name= in place of hash="),
        ({"setup": pair, "visitors": ["B b"]}, "no particle is named"),
        ({"setup": pair, "visitors": ["star"]}, "first particle"),
        ({"visitors": ["giant"]}, "q and v_inf"),
    ],
)
def test_what_would_be_mishandled_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        Study(**keys)


def test_merging_where_rebound_would_halt_is_said():
    halting, merging = (Study(setup=with_collisions(r), collisions=True) for r in (None, "merge"))
    assert "REBOUND would halt" in halting.doubts()[0]
    assert merging.doubts() == []


@pytest.mark.parametrize("integrator", ["mercurius", "trace", "whfast", "bs"])
def test_a_simulation_that_has_been_integrated_starts_where_it_stopped(integrator):
    def setup(seed):
        sim = pair(seed)
        sim.integrator, sim.dt = integrator, 0.1
        with warnings.catch_warnings(action="ignore"):
            sim.integrate(3)
        return sim

    assert Study(setup=setup).configurations()[0].systems([1]).x[0, 1] == pytest.approx(
        setup(1).particles[1].xyz
    )
