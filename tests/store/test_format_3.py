"""Stores written by ffpdask 0.3.0 must open for ever. Never make format3.zip again."""

import shutil
from pathlib import Path

import pytest

import ffpdask
from ffpdask.store.files import locate
from ffpdask.store.writer import Writer
from tests.store.made import add, assert_whole, command
from tests.store.test_format_1 import digest, study_of

# Stopped runs with times in orbits, grown by a value; and a giant and a planet, in years.
PINNED = {
    "stopped": ("999b98bde6d6e852", 6, "orbits", [0, 10, 100], 1.387992673021646),
    "pair": ("0eec8305ed0238eb", 2, "yr", [0, 50, 300], 12.478993546634081),
}


@pytest.fixture(params=PINNED)
def store(request, tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format3.zip"), tmp_path)
    return tmp_path / f"{request.param}.zarr"


def test_it_opens_whole(store, capsys):
    values, runs, units, times, last_a = PINNED[store.stem]
    ds = ffpdask.open(store, dask=False)
    assert digest(ds) == values
    assert (ds.t_max_units, ds.time.units, ds.time.values.tolist()) == (units, units, times)
    assert ds.body_a[0, -1, 0, -1, -1] == last_a
    assert f"{runs} finished runs" in command(capsys, "verify", store)[1]
    assert f"{runs} of {runs} runs" in command(capsys, "status", store)[1]
    assert len(command(capsys, "export", store, "-o", "-")[1].splitlines()) == runs + 1
    assert command(capsys, "summary", store)[0] == 0


def test_it_can_be_grown(store, capsys):
    before, larger = ffpdask.open(store, dask=False).load(), study_of(store, seeds=5)
    with Writer(locate(store), larger) as writer:
        add(writer, larger, [4])
    after = ffpdask.open(store, dask=False)
    assert digest(after.sel(seed=before.seed), before.data_vars) == PINNED[store.stem][0]
    assert assert_whole(after.sel(seed=[4]), larger) == before.sizes["value"]
    assert command(capsys, "verify", store)[0] == 0
