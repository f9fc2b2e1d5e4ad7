"""The key ``small``, in each way of writing a study."""

import json
import re

import numpy as np
import pytest
import rebound

from ffpdask.errors import InputError
from ffpdask.store.maintenance.growth import differences
from ffpdask.study import Study

STAR = {"name": "star", "m": "1 Msun"}
GIANT = {"name": "b", "m": "1 Mjup", "a": 5}
DISC = {"name": "p", "count": 3, "m": "0.01 Mearth", "a": "uniform(8, 12)", "small": True}
COMET = {"name": "comet", "m": 1e-6, "a": 30}


def with_disc(seed, n_active=2, mass=1e-8):
    sim = rebound.Simulation()
    sim.units = ("au", "yr", "Msun")
    sim.add(m=1)
    for m, a in ((1e-3, 5), (mass, 8), (1e-8, 9), (0, 10)):
        sim.add(m=m, a=a, f=seed + a)
    sim.N_active, sim.testparticle_type = n_active, 1
    return sim


@pytest.mark.parametrize(
    ("keys", "large"),
    [
        ({"body": [STAR, DISC, GIANT]}, [1, 0, 0, 0, 1]),
        ({"planet": [COMET | {"small": True}, COMET | {"name": "x"}]}, [1, 1, 1, 0, 1]),
        ({"setup": with_disc}, [1, 1, 0, 0, 0]),
    ],
)
def test_it_reaches_the_engines_and_survives_being_stored(keys, large):
    study = Study(seeds=2, **keys)
    (configuration,) = study.configurations()
    stored = Study(**json.loads(json.dumps(study.to_dict())))
    (again,) = stored.with_starts(lambda _, __, seeds: configuration.start(seeds)).configurations()
    assert again.key == configuration.key
    assert (again.systems([0, 1]).large == large).all()
    assert study.doubts() == []


def test_a_store_cannot_change_which_bodies_are_small():
    for key, others, table in (("body", [STAR], DISC), ("planet", [], COMET)):
        large, small = (Study(**{key: [*others, table | {"small": s}]}) for s in (False, True))
        assert large.configurations()[0].key != small.configurations()[0].key
        [difference] = differences([large], small)
        assert "small is false in the store, but true in the study" in difference


def test_false_is_the_same_as_leaving_it_out():
    assert Study(body=[STAR | {"small": False}, GIANT | {"small": "no"}]) == Study(
        body=[STAR, GIANT]
    )


SCAN = {"parameter": "m_p2", "values": ["1 Mearth", "0.2 Msun"]}
MOON = {"name": "moon", "m": 0, "a": 1e-3, "around": "p1"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"body": [STAR | {"small": True}, GIANT]}, "the first body cannot be small"),
        ({"body": [STAR, DISC | {"m": "0.1 Msun"}]}, "p is small, but at 0.1 Msun it is a star"),
        ({"body": [STAR, DISC], "scan": SCAN}, "p2 is small, but at 0.2 Msun"),
        ({"body": [STAR, DISC, MOON]}, "nothing can orbit a small body"),
        ({"body": [STAR, DISC | {"small": "maybe"}]}, "p: small: expected true or false"),
        ({"body": [STAR, DISC | {"small": [True, False, True]}]}, "expected true or false"),
        ({"planet": [COMET | {"small": 0.5}]}, "small: expected true or false"),
        ({"small_planets": ["giant"]}, "unknown key"),
        ({"setup": lambda seed: with_disc(seed, 0)}, "sim.N_active is 0"),
        ({"setup": lambda seed: with_disc(seed, mass=0.5)}, "body2 is beyond sim.N_active, but"),
        ({"setup": lambda seed: with_disc(seed, 2 + seed % 2)}, "body2 is within sim.N_active"),
    ],
)
def test_what_cannot_be_right_is_refused(keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Study(**keys).doubts()


@pytest.mark.parametrize(
    ("bodies", "words"),
    [
        ([GIANT, DISC | {"m": "10 Mearth"}], "up to 10 Earth masses ("),
        ([GIANT | {"m": "0.05 Mearth"}, DISC], "not much lighter than a planet"),
        ([GIANT | {"m": "0.2 Mearth"}, DISC | {"count": 30}], "up to 0.3 Earth masses in all"),
    ],
)
def test_small_bodies_whose_pull_on_each_other_matters_get_a_warning(bodies, words):
    [doubt] = Study(body=[STAR, *bodies], seeds=4).doubts()
    assert words in doubt


def test_small_and_massless_bodies_share_one_limit(monkeypatch):
    for module in ("checks.refusals", "rebound.simulation"):
        monkeypatch.setattr(f"ffpdask.study.{module}.MAX_SMALL", 2)
    Study(body=[STAR, GIANT, DISC | {"count": 2}])
    dust = {"name": "dust", "m": 0, "a": 1}
    for keys in ({"body": [STAR, dust, DISC | {"count": 2}]}, {"setup": with_disc}):
        with pytest.raises(InputError, match="at most 2 small or massless bodies, not 3"):
            Study(**keys)


def test_a_member_draws_the_same_in_a_count_of_any_size():
    few, many = (Study(body=[STAR, DISC | {"count": n}]).configurations()[0] for n in (3, 200))
    np.testing.assert_array_equal(few.systems([4, 7]).x, many.systems([4, 7]).x[:, :4])
