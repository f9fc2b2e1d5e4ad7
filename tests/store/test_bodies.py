"""Stores of ``[[body]]`` studies, of set-up functions, and of very many bodies or seeds."""

import json

import numpy as np
import pytest
import rebound
import xarray as xr

import ffpdask
from ffpdask.store import starting_states
from ffpdask.store.files import locate
from ffpdask.store.format import layout
from ffpdask.store.stored_study import stored_configuration
from ffpdask.store.writer import Writer
from ffpdask.study import Study
from ffpdask.variables import Outcome
from tests.store.made import add, assert_same_bits, assert_whole, command, contents, fill, study

STAR = {"name": "star", "m": "1 Msun"}
PLANETS = {"name": "p", "count": 3, "m": "loguniform(0.3 Mjup, 3 Mjup)", "a": 3, "spacing": 4}


def bodies(*more, seeds=5, spacings=(4, 5), **planets):
    scan = [{"parameter": "spacing_p", "values": list(spacings)}]
    return study(seeds, scan, body=[STAR, PLANETS | planets, *more])


def assert_starts(ds, made):
    for c in made.configurations():
        cell = ds.sel(parameter=c.parameter, value=c.value, seed=slice(made.seeds - 1))
        for name, values in (c.start(range(made.seeds)) | c.draw(range(made.seeds))).items():
            np.testing.assert_array_equal(cell[name], values, name)


def test_a_body_study_is_stored_and_grown(path, capsys):
    larger = bodies(seeds=7, spacings=(3, 4, 5))
    ds = ffpdask.open(fill(fill(path, bodies()), larger), dask=False)
    assert ds.body.values.tolist() == ["star", "p1", "p2", "p3"]
    assert ds.body_number[0, 0].values.tolist() == [0, 1, 2, 3]
    assert "tisserand" not in ds
    assert assert_whole(ds, larger) == 21
    assert_starts(ds, larger)
    assert_same_bits(xr.open_zarr(path, chunks=None).sortby("value"), ds)
    assert command(capsys, "verify", path)[0] == 0


def test_pending_runs_have_no_host_for_any_reader(path):
    fill(path, bodies(), [0])
    for ds in (ffpdask.open(path), xr.open_zarr(path)):
        assert (ds.body_host.isel(seed=1) == -1).all()


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (
            bodies(count=4),
            "list of bodies is star, p1, p2, p3 in the store, but star, p1, p2, p3, p4",
        ),
        (bodies(a=4), "a_p is 3 in the store, but 4"),
        (bodies(around="star"), "body p: around is the default in the store"),
        (bodies().replace(r_eject=500), "r_eject is the default in the store, but 500"),
        (study(), r"the form is \[\[body\]\] in the store, but \[system\]"),
    ],
)
def test_other_bodies_are_refused_with_the_difference(path, other, words):
    with Writer(locate(path), bodies()):
        pass
    with pytest.raises(ffpdask.InputError, match=words):
        fill(path, other)


def test_hundreds_of_bodies_keep_chunks_and_arrays_small(path):
    dust = {"name": "d", "count": 200, "m": 0, "a": "uniform(20, 30)"}
    made = bodies(dust, seeds=100_000, spacings=[4])
    with Writer(locate(path), made) as writer:
        assert len(writer.layout.arrays) < 120
        assert max(a.blank().nbytes for a in writer.layout.arrays.values()) <= 2**20
        add(writer, made, [0, 99_999])
        writer.buffered += 20_000
        assert writer.full
    ds = ffpdask.open(path)
    assert ds.body_v_inf.data.blocks[0, 0, 0].nbytes <= 2**24
    assert assert_whole(ds.sel(seed=[0, 1, 99_999]), made) == 2


def test_very_many_seeds_take_no_room_until_they_are_run(path):
    fill(path, study(3, []))
    with Writer(locate(path), made := study(10**8, [])) as writer:
        add(writer, made, [10**8 - 1])
    ds = ffpdask.open(path, dask=False)
    assert assert_whole(ds.sel(seed=[0, 10**8 - 1]), made) == 2
    assert sum(map(len, contents(path).values())) < 2e6
    assert xr.open_zarr(path, chunks=None).outcome.sel(seed=10**8 - 1).item() == Outcome.BOUND


def test_a_disk_that_is_too_small_is_pointed_out(path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: type("Usage", (), {"free": 10**8}))
    with Writer(locate(path), study(10**6, [])) as writer:
        assert writer.notes[0].startswith("1,000,000 more runs may take up to 0.2 GB")


def pair(seed, ratio=1.5, mass=1e-3):
    sim, rng = rebound.Simulation(), np.random.default_rng(seed)
    sim.units = ("au", "yr", "Msun")
    sim.add(m=1, name="sun")
    sim.add(m=mass, a=1, f=rng.uniform(0, 6))
    sim.add(m=1e-3, a=ratio, f=rng.uniform(0, 6))
    return sim


def set_up(seeds=10, ratios=(1.5,), function=pair):
    scan = [{"parameter": "ratio", "values": list(ratios)}]
    return Study(setup=function, seeds=seeds, t_max=300, scan=scan)


def without_function(path):
    return Study(**json.loads(ffpdask.open(path, dask=False).attrs["study"]))


def assert_same_systems(one, other, seeds):
    for name, values in vars(one.systems(seeds)).items():
        assert values.tobytes() == getattr(other.systems(seeds), name).tobytes(), name


@pytest.mark.usefixtures("small_tiles")
def test_a_set_up_resumes_and_replays_without_its_function(path, tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "_MOST_RUNS", 8)
    made = set_up(19, (1.3, 1.5))
    fill(fill(path, set_up(), [0]), made, [1])
    with Writer(locate(path), without_function(path)) as writer:
        for ours, theirs in zip(writer.study.configurations(), made.configurations(), strict=True):
            assert_same_systems(ours, theirs, [18, 0, 9, 10])
        ds = ffpdask.open(path, dask=False)
        assert_same_systems(stored_configuration(ds, "ratio", 1.5)[1], theirs, [18])  # Pending.
        add(writer, writer.study)
    ds = ffpdask.open(path, dask=False).load()
    assert_starts(ds, made)
    ds.encoding.clear()
    assert_same_systems(stored_configuration(ds.sel(value=1.5), "ratio", 1.5)[1], theirs, [18])


def test_a_set_up_grows_only_with_the_same_function(path):
    def heavier(seed, ratio):
        return pair(seed, ratio, mass=2e-3)

    before = contents(fill(path, set_up()))
    with pytest.raises(ffpdask.InputError, match="Only the study's function can make them"):
        fill(path, without_function(path).replace(seeds=11))
    for use in (fill, lambda path, made: starting_states.with_stored_states(locate(path), made)):
        with pytest.raises(ffpdask.InputError, match=r"different set-up.*body_m_start of body1"):
            use(path, set_up(12, function=heavier))
    assert contents(path) == before
    fill(path, set_up(12, function=lambda seed, ratio: pair(seed, ratio)))


def test_starting_states_can_come_from_another_store(path, tmp_path):
    made = starting_states.with_stored_states(
        locate(fill(path, set_up(), [])), without_function(path)
    )
    assert_starts(ffpdask.open(fill(tmp_path / "new", made), dask=False), set_up())


def test_damaged_starting_states_are_restored_or_asked_for(path, tmp_path, capsys):
    before = contents(fill(path, set_up()))
    (path / starting_states.key((0, 0), 0)).write_bytes(b"")
    assert "starts/0.0.0 fails its checksum" in command(capsys, "verify", path)[1]
    assert "no run" in command(capsys, "verify", path, "--repair")[1]
    assert contents(path) == before

    (path / starting_states.key((0, 0), 0)).unlink()
    (path / "body_x_start/c.0.0.0.0").unlink()
    assert "with its setup function" in command(capsys, "verify", path, "--repair")[2]
    assert contents(fill(path, set_up())) == before
