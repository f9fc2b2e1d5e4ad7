"""One writer, which may be killed at any moment, and the readers beside it."""

import errno
import os
import shutil

import numpy as np
import pytest
import xarray as xr

import ffpdask
from ffpdask.store.files import locate
from ffpdask.store.locking.lock import current_writer
from ffpdask.store.writer import Writer
from ffpdask.variables import Outcome, Roster, blank_results
from tests.store.made import add, assert_same_bits, assert_whole, contents, fill, study

SMALL = study(4, [{"parameter": "e_giant", "values": [0.5]}])
GROWN = study(
    6,
    [
        {"parameter": "e_giant", "values": [0.5]},
        {"parameter": "m_giant", "values": [0.25], "system": {"e_planet": "uniform(0, 0.1)"}},
    ],
)


pytestmark = pytest.mark.usefixtures("small_tiles")


def test_an_open_dataset_stays_as_it_was_opened(path):
    ds = ffpdask.open(fill(path, SMALL, [1]), dask=False)
    fill(path, GROWN)
    assert assert_whole(ds, SMALL) == 1


def test_a_failed_run_that_is_retried_is_never_seen_half_changed(path):
    failed = blank_results(1, Roster()) | {"provenance": np.ones(1, "int16")}
    failed["outcome"][:] = Outcome.FAILED
    with Writer(locate(path), SMALL) as writer:
        writer.add((0, 0), np.array([1]), failed)
        writer.flush()
        ds = ffpdask.open(path, dask=False).squeeze().sel(seed=1)
        writer.reopen_failed([(0, 0)], 4)
        add(writer, SMALL)
    assert ds.outcome == Outcome.FAILED
    assert np.isnan(ds.v_inf)


def test_the_order_of_arrival_changes_no_byte(path, tmp_path):
    made = study(20)
    for seeds in np.array_split(np.random.default_rng(0).permutation(20), 3):
        fill(path, made, seeds)
    assert contents(path) == contents(fill(tmp_path / "at once", made))


def test_a_second_writer_is_refused_while_readers_are_welcome(path):
    with Writer(locate(path), SMALL):
        with pytest.raises(ffpdask.InputError, match=f"being written by process {os.getpid()}"):
            fill(path, SMALL)
        assert str(os.getpid()) in current_writer(locate(path))
        assert not ffpdask.open(path).outcome.any()
    assert current_writer(locate(path)) is None
    fill(path, SMALL)


def test_a_lock_that_was_copied_with_a_live_store_needs_no_hand(path, tmp_path):
    with Writer(locate(path), SMALL):
        copy = shutil.copytree(path, tmp_path / "copy", ignore=shutil.ignore_patterns("lock"))
        assert current_writer(locate(copy)) is None
        fill(copy, SMALL)


def test_a_writer_whose_store_is_taken_away_stops(path):
    writer = Writer(locate(path), SMALL)
    add(writer, SMALL)
    (path / "_ffpdask" / "writer.json").unlink()
    with pytest.raises(ffpdask.FfpdaskError, match="no longer the writer"):
        writer.close()
    assert not ffpdask.open(path).outcome.any()


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("kind", ["file", "folder", "zarr 2", "zarr 3", "below a file"])
def test_what_is_not_our_store_is_never_written_to(path, tmp_path, kind):
    if kind == "folder":
        path.mkdir()
        (path / "thesis.tex").write_text("years of work")
    elif "file" in kind:
        path.write_text("years of work")
    else:
        theirs = xr.Dataset({"x": ("t", [1.0])}, attrs={"made_by": "ffpdask"})
        theirs.to_zarr(path, zarr_format=int(kind[-1]))
    before = contents(tmp_path)
    with pytest.raises(ffpdask.InputError, match=r"not an ffpdask store|Cannot write"):
        fill(path / "x" if kind == "below a file" else path, SMALL)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["new/folders/x", "with space é [1]*.zarr", "empty"])
def test_any_free_path_will_do(tmp_path, name):
    (tmp_path / "empty").mkdir()
    (tmp_path / "empty" / ".DS_Store").touch()
    fill(tmp_path / name, SMALL)
    assert assert_whole(ffpdask.open((tmp_path / name).as_uri(), dask=False), SMALL) == 4


def test_a_full_disk_spoils_nothing(path, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = contents(fill(path, SMALL, [0, 1]))
    writer = Writer(locate(path), SMALL)
    add(writer, SMALL, [2, 3])
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(ffpdask.FfpdaskError, match="the disk is full"):
            writer.close()
    assert contents(path) == before
    unbroken = ffpdask.open(fill(tmp_path / "unbroken", SMALL), dask=False)
    assert_same_bits(ffpdask.open(fill(path, SMALL, [2, 3]), dask=False), unbroken)
