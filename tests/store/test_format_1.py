"""Stores written by ffpdask 0.1.0 must open for ever. Never make format1.zip again."""

import hashlib
import json
import shutil
from pathlib import Path

import pytest

import ffpdask
from tests.store.made import command, fill

# A three-body store that was grown by a value and two seeds, and a four-body one.
PINNED = {
    "three": ("c840ceff94f8adbb", 20, 7.157713859213419),
    "four": ("1031fb056b05b943", 6, 5.357849046700672),
}


@pytest.fixture(params=PINNED)
def store(request, tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format1.zip"), tmp_path)
    return tmp_path / f"{request.param}.zarr"


def digest(ds):
    found = hashlib.sha256()
    for name in sorted(ds.data_vars):
        found.update(name.encode() + ds[name].values.tobytes())
    return found.hexdigest()[:16]


def test_it_opens_whole(store, capsys):
    values, runs, v_kick = PINNED[store.stem]
    ds = ffpdask.open(store, dask=False)
    assert digest(ds) == values
    assert ds.v_kick[0, -1, 0] == v_kick
    assert f"{runs} finished runs" in command(capsys, "verify", store)[1]
    assert f"{runs} of {runs} runs" in command(capsys, "status", store)[1]
    assert len(command(capsys, "export", store, "-o", "-")[1].splitlines()) == runs + 1
    assert command(capsys, "summary", store)[0] == 0


def test_it_can_be_grown(store):
    before = ffpdask.open(store, dask=False).load()
    n = before.sizes["seed"]
    fill(store, ffpdask.Study(**json.loads(before.attrs["study"]) | {"seeds": n + 1}), [n])
    after = ffpdask.open(store, dask=False)
    assert after.outcome.sel(seed=n).any()
    assert digest(after.isel(seed=slice(n))) == PINNED[store.stem][0]
