"""Resuming and growing compute only what is new."""

import logging

import pytest

import ffpdask
from tests.cluster.helpers import run
from tests.store.made import SATURN, assert_same_bits, contents, fill, study

pytestmark = pytest.mark.usefixtures("toy")


def scan(parameter, *values, **keys):
    return {"parameter": parameter, "values": list(values)} | keys


def test_a_finished_study_starts_no_cluster_and_changes_no_file(path, client, monkeypatch):
    run(study(), path, client=client)
    before = contents(path)
    monkeypatch.delattr("ffpdask.cluster.clients.LocalCluster")
    for made in (study(), study(5, [scan("m_giant", 5)])):
        progress, _ = run(made, path)
        assert (progress.state, progress.simulated) == ("finished", 0)
        assert contents(path) == before


def test_a_configuration_in_several_scans_is_computed_once(path, client, toy):
    progress, ds = run(
        study(30, [scan("e_giant", 0, 0.5), scan("m_giant", 10)]), path, client=client
    )
    assert (progress.done, progress.simulated, toy.started) == (90, 60, 60)
    one, other = ds.sel(parameter="e_giant", value=0), ds.sel(parameter="m_giant", value=10)
    assert_same_bits(one.reset_coords(drop=True), other.reset_coords(drop=True))


def test_new_seeds_values_and_scans(path, tmp_path, client, toy):
    run(study(20, [scan("e_giant", 0, 0.5)]), path, client=client)
    drawn = scan("a_ratio", 0.7, system={"e_planet": "uniform(0, 0.1)"})
    larger = study(30, [scan("e_giant", 0, 0.25, 0.5), scan("m_giant", 10), drawn])
    progress, ds = run(larger, path, client=client)
    assert progress.simulated == toy.started - 40 == 2 * 10 + 2 * 30
    assert ds.value.values.tolist() == [0, 0.25, 0.5, 0.7, 10]
    assert_same_bits(ds, run(larger, tmp_path / "at once", client=client)[1])


def test_a_scan_that_the_study_drops_stays_and_lends_its_runs(path, client):
    run(study(20, [scan("e_giant", 0, 0.5)]), path, client=client)
    progress, ds = run(study(25, [scan("m_giant", 10)]), path, client=client)
    assert progress.simulated == 5
    assert (ds.outcome > 0).sum("seed").values.tolist() == [[20, 20, 0], [0, 0, 25]]


def test_seeds_over_several_tiles_and_configurations_that_share_one(tmp_path, client, monkeypatch):
    made = study(600, [scan("m_giant", 1, 2, 3, 4, 5)])
    _, plain = run(made, tmp_path / "plain", client=client)
    monkeypatch.setattr("ffpdask.store.format.layout._MANY_VALUES", 2)
    monkeypatch.setattr("ffpdask.store.format.layout._FEWEST_RUNS", 512)
    run(made, tmp_path / "tiled", seeds=10, client=client)
    progress, tiled = run(made, tmp_path / "tiled", client=client)
    assert progress.simulated == 5 * 590
    assert len(list((tmp_path / "tiled/outcome").glob("c*"))) == 3 * 3
    assert_same_bits(tiled, plain)


def test_adding_to_runs_of_another_version_is_pointed_out(path, tmp_path, client, monkeypatch):
    warnings = []  # Not caplog, whose handler a quiet cluster silences.
    monkeypatch.setattr(logging.getLogger("ffpdask"), "warning", lambda *a: warnings.append(a[0]))
    run(study(2), path, client=client)
    run(study(3), path, client=client)
    assert not warnings
    _, ds = run(study(3), fill(tmp_path / "old", study(2)), client=client)
    assert "other versions" in warnings[0]
    assert ds.provenance[0, 0].values.tolist() == [1, 1, 2]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"engine": "ias15"}, "engine is fast in the store, but ias15 in the study"),
        ({"t_max": 400}, "t_max is 300 in the store, but 400 in the study"),
        ({"collisions": True}, "collisions is false in the store, but true in the study"),
        ({"shortcuts": False}, "shortcuts is true in the store"),
        ({"system": {"a_ratio": 0.8}}, "a_ratio is 0.9 in the store, but 0.8 in the study"),
        ({"system": {"inc_giant": "uniform(0, 5)"}}, "inc_giant is"),
        ({"planet": SATURN}, "planets is giant, planet in the store"),
        ({"scan": [scan("e_giant", 0.7, system={"m_star": 2})]}, "scan e_giant: m_star is 1"),
        ({"scan": [scan("e_planet", 0.5, name="e_giant")]}, "scan e_giant: e_giant is scanned"),
    ],
)
def test_other_physics_is_refused_with_the_difference(path, change, words):
    before = contents(fill(path, study(2)))
    with pytest.raises(ffpdask.InputError) as refusal:
        ffpdask.submit(study(5, **change), path)
    assert words in str(refusal.value)
    assert contents(path) == before
