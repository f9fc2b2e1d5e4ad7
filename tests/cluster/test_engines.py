"""The real engines through the runner: nothing about the cluster may change a bit."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from astropy.table import Table

import ffpdask
from ffpdask import dynamics
from ffpdask.cluster.clients import local_client
from ffpdask.cluster.environment import environment
from ffpdask.store.stored_study import run_provenance
from ffpdask.study import load_study
from tests.cluster.helpers import run
from tests.store.made import SATURN, assert_same_bits, command, study

SCAN = [{"parameter": "e_giant", "values": [0.0, 0.5]}]
STUDIES = {
    "fast": study(60, SCAN, t_max=1000),
    "ias15": study(4, SCAN, t_max=300, engine="ias15"),
    "four bodies": study(40, SCAN, t_max=500, planet=SATURN),
}


def assert_as_the_bare_engine(ds, made):
    for configuration in made.configurations():
        runs = dynamics.start(configuration.systems(range(made.seeds)), made.settings)
        runs.advance()
        cell = ds.sel(parameter=configuration.parameter, value=configuration.value)
        for name, values in runs.results().items():
            assert cell[name].values.tobytes() == values.tobytes(), name


@pytest.mark.parametrize("name", STUDIES)
def test_workers_batches_and_pauses_change_nothing(tmp_path, client, monkeypatch, name):
    made = STUDIES[name]
    _, alone = run(made, tmp_path / "one", workers=1)
    assert_as_the_bare_engine(alone, made)
    assert alone.outcome.all()
    assert run_provenance(alone.isel(parameter=0, value=0, seed=0)) == environment()
    for size in (None, 1 if name == "ias15" else 7, 1000):
        _, ds = run(made, tmp_path / f"{size}", client=client, batch_size=size)
        assert_same_bits(ds, alone)

    # Every task is paused after its first few steps.
    engine, paused = dynamics.engine(made.engine), []
    monkeypatch.setattr("ffpdask.cluster.batching.TASK_SECONDS", 1e-9)
    monkeypatch.setattr(engine, "advance", lambda runs, *_, **__: paused.append(runs.step(60)))
    _, ds = run(made, tmp_path / "paused", client=client)
    assert len(paused) > 10
    assert_same_bits(ds, alone)


SWARM = [
    {"name": "star", "m": "1 Msun"},
    {"name": "jupiter", "m": "8 Mjup", "a": 5},
    {"name": "rock", "count": 9, "m": 0, "a": "uniform(2.5, 4.5)"},
]
NEPTUNES = [SWARM[0], {"name": "p", "count": 3, "m": "1 Mjup", "a": 3, "spacing": 3.5}]


@pytest.mark.parametrize(
    "made",
    [
        *STUDIES.values(),
        study(6, [], t_max=1000, body=SWARM),
        study(10, [], t_max=1000, body=NEPTUNES, collisions=True),
    ],
    ids=[*STUDIES, "test particles", "the map"],
)
def test_runs_that_are_carried_on_equal_fresh_ones(tmp_path, client, monkeypatch, made):
    monkeypatch.setattr("ffpdask.cluster.batch.WORTH_KEEPING", 0)
    run(made.replace(t_max=made.t_max / 3), tmp_path / "old", client=client)
    with monkeypatch.context() as patch:
        patch.delattr(dynamics, "start")
        progress, ds = run(made, tmp_path / "new", client=client, from_store=tmp_path / "old")
    assert (progress.failed, progress.simulated > 0) == (0, True)
    assert_same_bits(ds, run(made, tmp_path / "fresh", client=client)[1])


def test_a_store_of_format_1_is_carried_on_by_rerunning_it(path, tmp_path, client):
    shutil.unpack_archive(Path(__file__).parents[1] / "store" / "format1.zip", tmp_path / "old")
    source = tmp_path / "old" / "four.zarr"
    old = ffpdask.open(source, dask=False)
    made = load_study(json.loads(old.attrs["study"]))
    _, ds = run(made.replace(t_max=2 * made.t_max), path, client=client, from_store=source)
    old, ds = xr.align(old.compute(), ds.compute())
    over = (old.outcome > 0) & (old.t_end < made.t_max) & (ds.outcome > 0)
    rerun = (ds.outcome > 0) & (old.t_end >= made.t_max)
    assert over.any()
    assert rerun.any()
    assert ((ds.method > 0) | ~(over | rerun)).all()
    assert "mixed_rules" not in ds.attrs


def test_growing_from_100_to_200_seeds_equals_running_200(tmp_path, client):
    made = study(200, SCAN)
    run(made, tmp_path / "grown", seeds=100, client=client)
    progress, grown = run(made, tmp_path / "grown", client=client)
    _, at_once = run(made, tmp_path / "at once", client=client)
    assert (progress.simulated, progress.done) == (200, 400)
    assert_same_bits(grown, at_once)
    assert grown.attrs == at_once.attrs


def test_four_bodies_from_a_study_file_to_a_table(tmp_path, capsys, path):
    (tmp_path / "study.toml").write_text(STUDIES["four bodies"].to_toml())
    code, out, err = command(capsys, "run", tmp_path / "study.toml", "-o", path, "--seeds", 10)
    assert code == 0
    assert "f_eject" in out
    assert "20 of 20 runs (100%), finished" in err
    assert command(capsys, "verify", path)[0] == 0
    assert json.loads(command(capsys, "status", path, "--format", "json")[1])["done"] == 20
    command(capsys, "export", path, "-o", tmp_path / "runs.parquet")
    saturn = ffpdask.open(path).body_a_final.sel(body="saturn").values.ravel()
    assert np.isfinite(saturn).any()
    np.testing.assert_equal(Table.read(tmp_path / "runs.parquet")["body_a_final_saturn"], saturn)


@pytest.mark.slow
def test_paused_runs_travel_between_processes_unchanged(tmp_path, monkeypatch):
    monkeypatch.setattr("ffpdask.cluster.batching.TASK_SECONDS", 1e-9)
    studies = [study(100, SCAN, t_max=5000), study(3, SCAN, t_max=5000, engine="ias15")]
    with local_client(2, processes=True) as client:
        for made in studies:
            _, ds = run(made, tmp_path / made.engine, client=client.scheduler.address)
            assert_as_the_bare_engine(ds, made)
