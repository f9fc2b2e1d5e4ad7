"""Early endings, the final orbits that runs report, and passes through a body."""

import numpy as np
import pytest

import ffpdask
from ffpdask.analysis import BiasWarning
from ffpdask.analysis.notes import notes
from ffpdask.variables import EarlyEnding, Method
from tests.dynamics.ensembles import ENGINES, simulate

SUN = {"name": "star", "m": "1 Msun"}
KOZAI = [
    SUN,
    {"name": "b", "m": "1 Mearth", "a": 1, "e": 0.05, "inc": 65},
    {"name": "c", "m": "30 Mjup", "a": 6},
]


def test_a_hill_stable_pair_that_can_lose_its_outer_planet_has_not_settled():
    outer = {"name": "c", "m": "1 Mjup", "a": "uniform(1.7, 2.1)", "e": "uniform(0, 0.15)"}
    bodies = [SUN, {"name": "b", "m": "10 Mjup", "a": 1, "e": 0.05}, outer]
    assert not simulate(24, body=bodies, t_max=2e4, collisions=True)["ended_early"].any()
    wide = simulate(4, body=[*bodies[:2], outer | {"a": 3.5}], t_max=5e4, collisions=True)
    assert (wide["ended_early"] == EarlyEnding.SETTLED).all()


def test_a_confined_run_has_no_final_orbit_and_its_statistics_say_so(tmp_path):
    study = {"seeds": 4, "t_max": 3e4, "body": KOZAI}
    ds = ffpdask.run(study, tmp_path / "s.zarr", workers=1, progress=False).load()
    assert (ds["ended_early"] == EarlyEnding.CONFINED).all()
    assert ds["body_e_final"].isnull().all()
    assert any("8 survivors had no orbit" in note for note in notes(ds.ffp.table(warn=False)))
    # An older store holds the start there.
    old = ds.assign({f"body_{k}_final": ds[f"body_{k}_start"] for k in "ae"})
    with pytest.warns(BiasWarning, match="early_endings = false"):
        assert old.ffp.quantiles("e_final", 0.5)["n"] == 0
    assert old.ffp.survivors(warn=False).empty


def test_a_moon_is_confined_only_if_it_cannot_reach_the_star_either():
    planet = {"name": "b", "m": "30 Mjup", "a": 1}
    moon = {"name": "moon", "around": "b", "m": 0, "a": "uniform(0.3, 0.5) Rhill"}
    study = {"body": [SUN, planet, moon], "t_max": 100}
    confined = simulate(200, **study)["ended_early"] == EarlyEnding.CONFINED
    followed = simulate(200, **study, early_endings=False)
    assert 20 < confined.sum() < 180
    assert (followed["body_host"][confined, 2] == 1).all()


def test_a_wide_heliocentric_orbit_is_not_the_stars_reflex():
    far = {"name": "far", "m": "1 Mearth", "a": 5000, "around": ["star", "b"]}
    bodies = [SUN, {"name": "b", "m": "10 Mjup", "a": 1}, far]
    found = simulate(8, body=bodies, t_max=100, elements="heliocentric", early_endings=False)
    assert found["body_a_final"][:, 2] == pytest.approx(5000, rel=1e-4)
    assert found["body_e_final"][:, 2].max() < 1e-3


def test_a_near_heliocentric_orbit_stays_heliocentric():
    bodies = [SUN, {"name": "b", "m": "3 Mjup", "a": 1}, {"name": "c", "m": 0, "a": 2}]
    found = simulate(8, body=bodies, t_max=1e-6, elements="heliocentric", early_endings=False)
    assert found["body_a_final"][:, 2] == pytest.approx(2, rel=1e-6)


@pytest.mark.parametrize(
    ("engine", "mass", "method"),
    [
        ("fast", "1 Mjup", Method.MAP),
        ("fast", "8 Mjup", Method.REGULARISED),
        ("ias15", "8 Mjup", Method.IAS15),
    ],
)
def test_a_pass_through_a_body_is_flagged_just_where_collisions_would_merge(engine, mass, method):
    swollen = {"name": "p", "count": 3, "m": mass, "r": "25 Rjup", "a": 1, "spacing": 2.5}
    study = {"body": [SUN, swollen | {"inc": "uniform(0, 2)"}], "t_max": 15, "engine": engine}
    study["accuracy"] = 100 if method == Method.REGULARISED else 1
    points, solid = (simulate(30, **study, collisions=on) for on in (False, True))
    assert (points["method"] == method).all()
    assert 3 < points["overlapped"].sum() < 27
    np.testing.assert_array_equal(points["overlapped"], solid["n_mergers"] > 0)
    assert not solid["overlapped"].any()


@pytest.mark.parametrize("engine", ENGINES)
def test_a_lone_orbit_that_dips_into_the_star_is_flagged(engine):
    for e, expected in ((0.999, 1), (0.9, 0)):
        bodies = [SUN, {"name": "b", "m": "1 Mjup", "a": 1, "e": e}]
        assert simulate(1, body=bodies, engine=engine)["overlapped"] == expected
