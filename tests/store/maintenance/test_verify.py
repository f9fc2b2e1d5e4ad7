"""``ffpdask verify`` and ``ffpdask status``."""

import json
import shutil

import numpy as np
import pytest

import ffpdask
from ffpdask.store.files import locate
from ffpdask.store.writer import Writer
from ffpdask.variables import Failure, Outcome, Roster, blank_results
from tests.store.made import SATURN, assert_whole, command, contents, fill, study

STUDY = study(planet=SATURN)


def flip(file):
    data = bytearray(file.read_bytes())
    data[len(data) // 2 if file.suffix != ".json" else 0] ^= 1
    file.write_bytes(data)


def remove(file):
    file.unlink()


def empty(file):
    file.write_bytes(b"")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return fill(tmp_path_factory.mktemp("sound") / "x.zarr", STUDY)


@pytest.fixture
def store(original, path):
    return shutil.copytree(original, path)


def test_a_sound_store_passes_and_is_left_as_it_is(store, original, capsys):
    for flags in ([], ["--repair"]):
        code, out, _ = command(capsys, "verify", store, *flags)
        assert code == 0
        assert f"is sound: {len(contents(store)) - 1} files, 60 finished runs" in out
        assert contents(store) == contents(original)


@pytest.mark.parametrize(
    ("key", "harm", "lost"),
    [
        ("v_inf/c.0.1.0", flip, 20),
        ("v_inf/c.0.1.0", remove, 20),
        ("body_v_inf/c.1.2.0.0", empty, 20),
        ("outcome/c.0.0.0", flip, 20),
        ("outcome/c.0.0.0", remove, 20),
        ("inc_planet/c.0.0.0", flip, 0),
        ("n_seeds/c.0.0", flip, 0),
        ("value/c.0", remove, 0),
        ("seed/c.0", flip, 0),
        ("body/c.0", empty, 0),
        ("v_inf/zarr.json", remove, 0),
        ("zarr.json", flip, 0),
        ("zarr.json", remove, 0),
        ("_ffpdask/root.json", empty, 0),
    ],
)
def test_damage_is_found_and_mended(store, original, capsys, key, harm, lost):
    harm(store / key)
    damaged = contents(store)
    code, out, _ = command(capsys, "verify", store)
    assert (code, out.split()[0], len(out.splitlines())) == (1, key, 2)
    assert (f"up to {lost} runs" if lost else "no run") in out
    assert contents(store) == damaged

    code, out, _ = command(capsys, "verify", store, "--repair")
    assert (code, out.split()[0]) == (0, key)
    assert command(capsys, "verify", store)[0] == 0
    assert assert_whole(ffpdask.open(store, dask=False), STUDY) == 60 - lost
    assert contents(fill(store, STUDY) if lost else store) == contents(original)


def test_a_whole_array_that_is_gone_is_mended(store, capsys):
    shutil.rmtree(store / "inc_giant")
    assert command(capsys, "verify", store, "--repair")[0] == 0
    assert ffpdask.open(store).inc_giant.count() == 60


def test_a_chunk_that_is_older_than_its_outcomes_is_found(store, tmp_path, capsys):
    shutil.copy(fill(tmp_path / "earlier", STUDY, range(5)) / "v_kick/c.0.0.0", store / "v_kick")
    code, out, _ = command(capsys, "verify", store)
    assert code == 1
    assert "v_kick/c.0.0.0 does not hold what its runs gave" in out


@pytest.mark.parametrize("harm", [flip, remove])
def test_readers_raise_at_damage_instead_of_guessing(store, harm):
    harm(store / "v_inf/c.0.1.0")
    with pytest.raises(ffpdask.FfpdaskError, match=r"v_inf/c.0.1.0 .* verify --repair"):
        ffpdask.open(store).v_inf.load()


def test_with_both_roots_lost_it_says_so(store, capsys):
    empty(store / "zarr.json")
    empty(store / "_ffpdask/root.json")
    code, _, err = command(capsys, "verify", store, "--repair")
    assert code == 1
    assert "backup" in err


def test_a_live_store_can_be_checked_but_not_repaired(store, capsys):
    with Writer(locate(store), None):
        assert command(capsys, "verify", store)[0] == 0
        assert "being written by process" in command(capsys, "status", store)[1]
        assert command(capsys, "verify", store, "--repair")[0] == 2


@pytest.mark.parametrize("args", [["verify"], ["verify", "--repair"], ["status"]])
def test_a_missing_store_is_not_made(path, capsys, args):
    code, _, err = command(capsys, *args, path)
    assert code == 2
    assert "There is no store" in err
    assert not path.exists()


def test_status_counts_runs_and_gives_the_reasons_of_failures(path, capsys):
    fill(path, study(), range(5))
    failed = blank_results(2, Roster()) | {"provenance": np.ones(2, "int16")}
    failed["outcome"][:], failed["failure"][:] = Outcome.FAILED, Failure.STALLED
    with Writer(locate(path), None) as writer:
        writer.add((0, 1), np.array([7, 9]), failed)
    out = command(capsys, "status", path)[1]
    assert "17 of 60 runs (28%), stopped" in out
    assert ["e_giant", "0.5", "20", "7", "13", "2"] in [line.split() for line in out.splitlines()]
    assert "2 with the integration stalled\n    first: e_giant = 0.5, seed 7" in out
    found = json.loads(command(capsys, "status", path, "--format", "JSON")[1])
    assert [found[key] for key in ("done", "pending", "failed", "writer")] == [17, 43, 2, None]
    assert [run["seed"] for run in found["failures"][0]["first"]] == [7, 9]


def test_status_of_a_long_scan_is_short(path, capsys):
    fill(path, study(2, [{"parameter": "m_giant", "values": list(range(1, 301))}]))
    lines = command(capsys, "status", path)[1].splitlines()
    assert "600 of 600 runs (100%), complete" in lines
    assert lines[4].split() == ["m_giant", "300", "600", "600", "0", "0"]
