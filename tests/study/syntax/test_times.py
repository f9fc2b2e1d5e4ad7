"""``snapshots``, ``stop_at``, ``stop_distance``, and times in orbits."""

import json
import pickle
import tomllib

import astropy.units as u
import numpy as np
import pytest

from ffpdask import InputError, InputWarning, Study, dynamics
from ffpdask.constants import G

SUN = {"name": "star", "m": "1 Msun"}
INNER = {"name": "b", "m": "1e-3 Msun", "a": 4}
OUTER = {"name": "c", "m": "1 Mjup", "a": 20}
PERIOD = 2 * np.pi * np.sqrt(4**3 / (G * 1.001))
BODIES = [SUN, INNER, OUTER]
VARIED = [SUN, INNER | {"a": "uniform(2, 8)"}, OUTER]


@pytest.mark.parametrize(
    ("given", "years"),
    [
        ([100, 0, "1 kyr", 100.0], [0, 100, 1000]),
        ("0.5 Myr", [5e5]),
        ([], []),
        (None, []),
        (range(0, 30, 10), [0, 10, 20]),
        (np.array([3, 1]), [1, 3]),
        ([0.5, 1] * u.kyr, [500, 1000]),
        ({"values": [0.1, 0.3], "units": "Myr"}, [1e5, 3e5]),
        ({"start": 0, "stop": "1 Myr", "num": 3}, [0, 5e5, 1e6]),
        ({"start": "0.2 Myr", "stop": "0.6 Myr", "step": 0.2}, [2e5, 4e5, 6e5]),
        ({"from": 1, "to": 100, "n": 3, "log": True, "unit": "kyr"}, [1e3, 1e4, 1e5]),
        ([1e6, 1e6 * (1 + 1e-12)], [1e6]),
    ],
)
def test_snapshots_are_read_in_order_and_once(given, years):
    settings = Study(snapshots=given).settings
    assert settings.snapshots == tuple(years)
    assert (settings.roster.n_times, settings.snapshots_in_orbits) == (len(years), False)


@pytest.mark.parametrize(
    "given",
    [
        [0, "5 orbits", "10 Orbits"],
        {"values": [0, 5, 10], "units": "orbits"},
        {"start": 0, "stop": "10 orbits", "step": 5},
        {"start": 0, "stop": 10, "num": 3, "units": "inner periods"},
    ],
)
def test_orbits_are_put_in_years_only_if_every_run_has_one_period(given):
    same = Study(body=BODIES, t_max="10 orbits", snapshots=given).settings
    assert (same.t_max, same.t_max_in_orbits, same.snapshots_in_orbits) == (10, True, False)
    assert same.snapshots == pytest.approx(PERIOD * np.array([0, 5, 10]), rel=1e-14)
    varied = Study(body=VARIED, t_max="10 orbits", snapshots=given).settings
    assert (varied.snapshots, varied.snapshots_in_orbits) == ((0, 5, 10), True)


@pytest.mark.parametrize(
    ("keys", "shared"),
    [
        (
            {
                "system": {
                    "a_c": "uniform(5, 50)",
                    "m_c": "uniform(1, 2) Mjup",
                    "e_b": "rayleigh(0.1)",
                }
            },
            True,
        ),
        ({"scan": [{"parameter": "a_c", "values": [10, 20]}]}, True),
        ({"system": {"a_c": "uniform(3.999, 500)"}}, False),
        (
            {
                "system": {"a_c": 20},
                "scan": [{"parameter": "m_star", "values": ["1 Msun", "2 Msun"]}],
            },
            False,
        ),
        ({"scan": [{"parameter": "a_c", "values": [10, 2]}]}, False),
    ],
)
def test_what_varies_matters_only_if_it_can_change_the_inner_period(keys, shared):
    bodies = [SUN, INNER, {"name": "c"}]
    system = {"m_c": "1 Mjup"} | keys.get("system", {})
    study = Study(**keys | {"body": bodies, "system": system}, snapshots=["3 orbits"])
    assert study.snapshots_in_orbits != shared


def test_the_last_snapshot_is_the_engines_t_max_to_the_bit():
    study = Study(t_max="777 orbits", snapshots=["777 orbits"])
    periods = dynamics.inner_periods(study.configurations()[0].systems(range(9)), study.settings)
    assert {study.snapshots[0]} == set(777 * periods)


@pytest.mark.parametrize(
    "keys",
    [
        {"t_max": "1e6 orbits", "stop_at": "Close encounter", "stop_distance": "3 Rhill"},
        {"snapshots": np.geomspace(1, 1e6, 17), "stop_at": "merger", "collisions": True},
        {"t_max": "10 orbits", "snapshots": ["1 orbit", "10 orbits"]},
        {"body": VARIED, "snapshots": ["0.1 orbits"]},
        {"snapshots": {"values": [1, 2], "units": "orbits", "convert": False}},
    ],
)
def test_they_are_written_and_read_back_without_the_engine(keys, monkeypatch):
    study = Study(**keys)
    assert study.replace(seeds=study.seeds) == study != Study()
    monkeypatch.delattr(dynamics, "inner_periods")
    tables = tomllib.loads(study.to_toml()), json.loads(json.dumps(study.to_dict()))
    for again in (*map(Study, tables), pickle.loads(pickle.dumps(study))):
        assert (again, again.settings, hash(again)) == (study, study.settings, hash(study))
        assert again.configurations() == study.configurations()


def test_a_study_without_them_is_written_and_keyed_as_it_was():
    study = Study("demo", stop_distance=1, stop_at="none", snapshots=[])
    assert not {"snapshots", "stop_at", "stop_distance"} & study.to_dict().keys()
    assert study.configurations()[0].key == "94c3ef0207e010921652a2a53a949e10"
    changes = [{}, {"stop_distance": 2}, {"stop_at": "loss"}, {"t_max": "1e6 orbits"}]
    changes += [{"snapshots": [1]}, {"snapshots": [2]}]
    assert len({Study(**keys).configurations()[0].key for keys in changes}) == len(changes)


def test_a_changed_system_keeps_its_snapshots_in_its_own_orbits():
    study = Study(snapshots=["10 orbits"])
    assert study.replace(system={"a_giant": 4 * 5.2}).snapshots[0] == pytest.approx(
        8 * study.snapshots[0]
    )


@pytest.mark.parametrize("t_max", ["5 orbits", 45])
def test_a_shorter_t_max_leaves_out_the_later_snapshots_and_says_so(t_max):
    table = {"body": BODIES, "t_max": "9 orbits", "snapshots": ["1 orbit", "5 orbits", "9 orbits"]}
    study = Study(table)
    for shorten in (study.replace, Study(study.to_dict()).replace, lambda **k: Study(table, **k)):
        with pytest.warns(InputWarning, match=r"snapshots: .* is past t_max .*, and left out"):
            assert shorten(t_max=t_max).snapshots == study.snapshots[:2]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"snapshots": ["2 Myr", "3 Myr"]}, "2 times, from 2000000 yr on, are past t_max"),
        ({"t_max": "10 orbits", "snapshots": ["11 orbits"]}, "11 orbits is past t_max = 10 orbits"),
        ({"t_max": "10 orbits", "snapshots": ["1 kyr"]}, r"an orbit takes 10\.12"),
        ({"snapshots": ["1e6 orbits"]}, "past t_max = 1000000 yr"),
        ({"snapshots": [-1, 2]}, "-1 yr is out of range"),
        ({"snapshots": [1, float("nan")]}, "finite"),
        ({"snapshots": [True]}, "expected a number"),
        ({"snapshots": ["1 au"]}, "not a unit of time"),
        ({"snapshots": 100}, "expected a list of times"),
        ({"snapshots": "linspace(0, 1, 5)"}, "or a range such as"),
        ({"snapshots": [1, "2 orbits"]}, "only some of these times are in orbits"),
        ({"snapshots": {"start": "1 yr", "stop": "9 orbits", "num": 3}}, "only some"),
        ({"snapshots": {"start": 0, "stop": 9, "num": 3, "log": True}}, "above 0"),
        ({"snapshots": range(10**12)}, "over the limit of 100,000"),
        ({"snapshots": {"start": 0, "stop": 1e6, "step": 1e-6}}, "over 100,000 values"),
        ({"snapshots": {"start": 0, "stop": 1e6, "num": 10**9}}, "from 1 to 100,000"),
        (
            {"body": [SUN, OUTER | {"m": 0, "count": 999}], "snapshots": range(2001)},
            "limit of 2,000,000 orbits in a run. Take at most 2,000 times",
        ),
        ({"t_max": "0 orbits"}, "t_max: 0 orbits is out of range"),
        ({"t_max_in_orbits": True}, "unknown key"),
        ({"stop_at": "merger"}, "only with collisions = true"),
        ({"stop_at": "ejecton"}, "Did you mean 'ejection'"),
        ({"stop_distance": "0.1 au"}, "stop_distance: 'au' is not a unit of spacing"),
        ({"stop_distance": 0}, "out of range"),
        ({"system": {"snapshots": [1]}}, "put it at the top"),
        ({"body": [SUN, {"name": "b", "m": 0, "period": "2 orbits"}]}, "Only a study's t_max and"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(InputError, match=words):
        Study(**keys)


@pytest.mark.parametrize("t_max", ["10 Myr", "1e6 orbits"])
def test_bare_times_that_suit_the_unit_of_t_max_are_questioned(t_max):
    with pytest.warns(InputWarning, match="no unit, so they are in years"):
        assert Study(t_max=t_max, snapshots=[1, 10]).snapshots == (1, 10)


def test_doubts_name_what_leaves_gaps_in_the_snapshots():
    study = Study(seeds=50, body=VARIED, t_max="10 orbits", snapshots=["100 yr"])
    unreached, early = study.doubts()
    assert unreached.startswith("t_max comes before the last snapshot (in ")
    assert "early_endings = false" in early
    assert not study.replace(t_max="100 orbits", early_endings=False).doubts()


def test_checks_read_t_max_in_each_runs_orbits():
    close = [SUN, {"name": "b", "m": "1 Mjup", "a": 0.05, "e": 0.3}, OUTER | {"a": 1}]
    study = Study(seeds=4, body=close, t_max=1e5)
    assert any("relativity" in doubt for doubt in study.doubts())
    assert not any("relativity" in doubt for doubt in study.replace(t_max="1e5 orbits").doubts())


def test_orbits_are_questioned_where_nothing_orbits():
    passing = [SUN, {"name": "v", "m": "1 Msun", "q": 10, "v_inf": 1, "inc": "isotropic"}]
    study = Study(seeds=4, body=passing, t_max="1e6 orbits", snapshots=["5 orbits"])
    assert "nothing starts on a bound orbit" in " ".join(study.doubts())


@pytest.mark.parametrize(("rows", "in_orbits"), [("b,1,5\n", False), ("b,1,5\nc,2,7\n", True)])
def test_a_catalogue_counts_in_the_orbits_of_each_row(tmp_path, rows, in_orbits):
    (tmp_path / "a.csv").write_text(f"name,m_giant,a_giant\n{rows}")
    scan = [{"catalogue": tmp_path / "a.csv"}]
    study = Study(scan=scan, t_max="9 orbits", snapshots=["9 orbits"], stop_at="ejection")
    assert study.snapshots_in_orbits == in_orbits
    assert Study(tomllib.loads(study.to_toml())).settings == study.settings


def test_they_are_shown():
    snapshots = {"start": 0, "stop": "9 orbits", "num": 10}
    study = Study(body=VARIED, t_max="1e6 orbits", snapshots=snapshots, stop_at="loss")
    for words in ("1e+06 orbits", "10 times from 0 to 9 orbits", "loss"):
        assert words in repr(study)
        assert words in study._repr_html_()
