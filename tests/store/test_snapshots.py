"""Stores with a time axis."""

import json
import shutil
import tomllib

import numpy as np
import pytest
import xarray as xr
import yaml

import ffpdask
from ffpdask import kube
from ffpdask.store import size
from ffpdask.store.files import Directory, locate
from ffpdask.store.format import layout
from ffpdask.store.format.root import read_root
from ffpdask.store.maintenance import verify
from ffpdask.store.writer import Writer
from ffpdask.variables import VARIABLES
from tests.store.made import (
    add,
    assert_same_bits,
    assert_whole,
    command,
    contents,
    fill,
    interruptions,
    study,
)

pytestmark = pytest.mark.filterwarnings("ignore:(Consolidated metadata|Object at)")

TIMES = [0, 10, 30, 100, 300]
ON_TIME = [name for name, variable in VARIABLES.items() if variable.per_time]


def watched(seeds=5, values=(0.5,), parameter="e_giant", **keys):
    scan = [{"parameter": parameter, "values": list(values)}]
    return study(seeds, scan, **{"snapshots": TIMES} | keys)


def evenly(num):
    return {"start": 0, "stop": 300, "num": num}


@pytest.fixture
def narrow_tiles(monkeypatch):
    """Three runs of `watched` to a tile."""
    monkeypatch.setattr(layout, "_MOST_ORBITS", 30)


@pytest.mark.usefixtures("narrow_tiles")
def test_snapshots_are_stored_and_grown_for_any_reader(path, tmp_path, capsys):
    larger = watched(7, (0.2, 0.5))
    ds = ffpdask.open(fill(fill(path, watched()), larger), dask=False)
    assert ds.body_a.dims == ("parameter", "value", "seed", "time", "body")
    assert (ds.time.values.tolist(), ds.time.units) == (TIMES, "yr")
    assert ds.body.values.tolist() == ["giant", "planet"]
    assert assert_whole(ds, larger) == 14
    assert len(list((path / "body_a").glob("c*"))) == 6
    assert_same_bits(xr.open_zarr(path, chunks=None).sortby("value"), ds)
    assert command(capsys, "verify", path)[0] == 0
    packed = shutil.make_archive(tmp_path / "packed", "zip", path)
    assert_same_bits(ffpdask.open(packed), ds)


def test_a_store_without_snapshots_has_no_time_axis(path):
    ds = ffpdask.open(fill(path, study(2)), dask=False)
    assert not {"time", *ON_TIME} & set(ds.variables)
    assert (ds.t_max_units, ds.stop_distance, "stop_at" in ds.attrs) == ("yr", 1, False)


def test_orbits_and_stops_are_named(path, capsys):
    keys = {"t_max": "1e3 orbits", "snapshots": ["0 orbits", "500 orbits"], "stop_distance": 3}
    made = watched(3, (1, 2), "a_giant", stop_at="encounter", **keys)
    ds = ffpdask.open(fill(path, made), dask=False)
    assert (ds.time.values.tolist(), ds.time.units) == ([0, 500], "orbits")
    assert (ds.t_max, ds.t_max_units, ds.study_t_max.units) == (1000, "orbits", "orbits")
    assert (ds.stop_at, ds.stop_distance) == ("encounter", 3)
    assert "t_max = 1,000 orbits, 2 snapshots" in command(capsys, "status", path)[1]
    found = json.loads(command(capsys, "status", path, "--format", "json")[1])
    assert (found["t_max_units"], found["snapshots"], found["stop_at"]) == (
        "orbits",
        2,
        "encounter",
    )


@pytest.mark.usefixtures("narrow_tiles")
@pytest.mark.parametrize("dask", [True, False])
def test_only_the_tiles_that_are_selected_are_read(path, monkeypatch, dask):
    whole = xr.open_zarr(fill(path, watched(8), [0, 1, 4, 7])).body_e.load()
    read, original = [], Directory._read
    monkeypatch.setattr(Directory, "_read", lambda d, key: read.append(key) or original(d, key))
    monkeypatch.setattr("ffpdask.store.dataset._VALUES_PER_BLOCK", 30)
    ours = ffpdask.open(path, dask=dask).body_e
    assert not [key for key in read if key.startswith("body_e")]
    ours.sel(seed=4, time=30).load()
    assert [key for key in read if key.startswith("body_e")] == ["body_e/c.0.0.1.0.0"]
    for key in (
        {"time": [4, 0], "seed": [7, 2, 0], "body": 1},
        {"time": slice(1, None, 2), "body": [1, 0]},
        {"time": -1, "seed": slice(2, 6)},
        {"time": slice(0)},
    ):
        xr.testing.assert_equal(ours[key], whole[key])


@pytest.mark.parametrize(("times", "seeds"), [(100, 10**3), (100, 10**6), (10**4, 10**4)])
def test_tiles_blocks_and_the_buffer_are_bounded_in_bytes(path, monkeypatch, times, seeds):
    monkeypatch.setattr(size, "free_bytes", lambda _: 10**13)
    with Writer(locate(path), watched(seeds, snapshots=evenly(times))) as writer:
        tile = sum(a.blank().nbytes for a in writer.layout.results)
        assert 2**22 < tile < 2**25
        writer.buffered = 10**8 // (times * 2 * 58) + 1
        assert writer.full
    ds = ffpdask.open(path)
    assert ds.body_a.data.blocks[0, 0, 0].nbytes <= 2**24
    assert ds.chunksizes["time"] == (times,)


@pytest.mark.usefixtures("narrow_tiles")
@pytest.mark.parametrize(("key", "lost"), [("body_a/c.0.0.1.0.0", 2), ("time/c.0", 0)])
def test_damage_is_found_and_mended(path, capsys, key, lost):
    before = contents(fill(path, watched()))
    (path / key).write_bytes(before[key][::-1])
    with pytest.raises(ffpdask.FfpdaskError, match=key):
        ffpdask.open(path, dask=False).body_a.load()
    assert command(capsys, "verify", path)[1].startswith(key)
    assert command(capsys, "verify", path, "--repair")[0] == 0
    assert assert_whole(ffpdask.open(path, dask=False), watched()) == 5 - lost
    assert contents(fill(path, watched())) == before


@pytest.mark.usefixtures("narrow_tiles")
def test_a_write_that_is_killed_leaves_no_run_without_its_snapshots(path):
    fill(path, watched(), [0])
    seen = set()
    for left in interruptions(path, lambda: fill(path, watched(), [1, 4])):
        assert not verify.check(locate(left)).problems
        seen.add(assert_whole(ffpdask.open(left, dask=False), watched()))
    assert seen == {1, 2, 3}


def test_variables_are_saved_along_time_by_their_labels(path):
    ds = ffpdask.open(fill(path, watched()), dask=False)
    q = (ds.body_a * (1 - ds.body_e)).sel(time=[100, 10])
    first = ds.body_a.sel(time=0).mean("seed")
    ffpdask.save(q.rename("q"), path, units="au")
    ffpdask.save(first.rename("first"), path, units="au")
    after = ffpdask.open(fill(path, watched(6)), dask=False)
    assert after.q.sel(time=[100, 10], seed=slice(4)).variable.equals(q.variable)
    assert after["first"].sel(time=0).variable.equals(first.variable)
    assert after.q.count() == q.count()
    assert np.prod(after["first"].encoding["chunks"]) <= 2**17
    with pytest.raises(ffpdask.InputError, match="time = 11"):
        ffpdask.save(q.assign_coords(time=[100, 11]).rename("q"), path, units="au")


def test_without_snapshots_time_is_free_for_a_saved_variable(path):
    own = xr.DataArray([1.0, 2.0], {"time": [5, 7]}, name="curve")
    ffpdask.save(own, fill(path, study(2)))
    xr.testing.assert_equal(ffpdask.open(fill(path, study(3))).curve, own)


def test_a_time_axis_that_xarray_has_reordered_is_put_back(path, capsys):
    ds = ffpdask.open(fill(path, watched()), dask=False).load()
    twice = (2 * ds.body_a).rename("twice")
    twice.isel(time=slice(None, None, -1)).to_zarr(path, mode="a")
    with pytest.raises(ffpdask.FfpdaskError, match="time is not the axis"):
        ffpdask.open(path)
    assert command(capsys, "verify", path, "--repair")[0] == 0
    after = ffpdask.open(path, dask=False)
    assert_same_bits(after.drop_vars("twice"), ds)
    xr.testing.assert_equal(after.twice, twice)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"snapshots": None}, "5 times from 0 to 300 yr in the store, but none.*one time axis"),
        ({"snapshots": [0, 10, 31, 100, 300]}, "a snapshot is at 30 in the store, but 31"),
        ({"snapshots": [*TIMES, 600], "t_max": 600}, "but 6 times from 0 to 600 yr.*--from"),
        ({"stop_at": "ejection"}, "stop_at is none in the store, but ejection.*new store"),
        ({"stop_distance": 2}, "stop_distance is 1 in the store, but 2.*new store"),
        (
            {"t_max": "400 orbits", "snapshots": None},
            "t_max is 300 yr in the store, but 400 orbits.*one t_max",
        ),
    ],
)
def test_other_times_and_stops_are_refused_with_the_difference(path, change, words):
    before = contents(fill(path, watched(), []))
    with pytest.raises(ffpdask.InputError, match=f"(?s){words}"):
        fill(path, watched(**change))
    assert contents(path) == before


def test_a_value_that_changes_the_unit_of_time_is_refused_with_the_reason(path):
    fill(path, watched(2, (1,), "a_giant", snapshots=["3 orbits"]))
    with pytest.raises(ffpdask.InputError, match="adding or dropping values can change their unit"):
        fill(path, watched(2, (1, 2), "a_giant", snapshots=["3 orbits"]))


def test_a_study_past_the_limit_is_refused_before_anything_is_made(path):
    made = watched(10**7, (0, 0.5), snapshots=evenly(1000))
    words = "up to 2.3 TB, for 20,000,000 runs of 2 bodies at 1,000 times.*limit of 1 TB"
    for use in (ffpdask.run, lambda made, _: kube.manifest(made)):
        with pytest.raises(ffpdask.InputError, match=words):
            use(made, path)
    assert not path.exists()


def test_a_job_carries_its_times_and_its_stop():
    keys = {"t_max": "1e3 orbits", "snapshots": ["0 orbits", "500 orbits"], "stop_at": "loss"}
    made = watched(3, (1, 2), "a_giant", **keys)
    [text] = next(
        body["data"].values() for body in yaml.safe_load_all(kube.manifest(made)) if "data" in body
    )
    assert ffpdask.Study(**tomllib.loads(text)).settings == made.settings


def test_a_disk_is_refused_only_for_the_runs_that_it_lacks(path, monkeypatch):
    free = type("Usage", (), {"free": 1000})
    monkeypatch.setattr("shutil.disk_usage", lambda _: free)
    with pytest.raises(ffpdask.InputError, match=r"up to 2.9 kB, for 5 runs .* has 1 kB free"):
        fill(path / "below", watched())
    assert not path.exists()
    before = contents(fill(fill(path, watched(3)), watched(6)))
    with pytest.raises(ffpdask.InputError, match="for 4 runs"):
        fill(path, watched(10))
    assert contents(path) == before


def test_a_store_of_this_format_that_lacks_a_result_gains_it(path, monkeypatch, capsys):
    whole = layout.stored_variables
    with monkeypatch.context() as patch:
        patch.setattr(
            layout, "stored_variables", lambda r: [v for v in whole(r) if v.name != "t_orbit"]
        )
        fill(path, study(3), [0])
    assert "t_orbit" not in ffpdask.open(path, dask=False)
    with Writer(locate(path), study(3)) as writer:
        assert "t_orbit" not in read_root(writer.files).arrays
        add(writer, study(3), [1])
    ds = ffpdask.open(path, dask=False)
    assert ds.t_orbit.count(["parameter", "value"]).values.tolist() == [0, 3, 0]
    assert command(capsys, "verify", path)[0] == 0
