"""Stores written by ffpdask 0.1.0 must open for ever. Never make format1.zip again."""

import hashlib
import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import ffpdask
from ffpdask.store.files import locate
from ffpdask.store.format.layout import OF_THE_STUDY
from ffpdask.store.format.root import read_root
from ffpdask.store.maintenance import verify
from ffpdask.store.writer import Writer
from ffpdask.variables import stored_variables
from tests.store.made import add, assert_whole, command, contents, fill, interruptions

# A three-body store that was grown by a value and two seeds, and a four-body one.
PINNED = {
    "three": ("c840ceff94f8adbb", 20, 7.157713859213419),
    "four": ("1031fb056b05b943", 6, 5.357849046700672),
}


@pytest.fixture(params=PINNED)
def store(request, tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format1.zip"), tmp_path)
    return tmp_path / f"{request.param}.zarr"


def digest(ds, names=None):
    found = hashlib.sha256()
    for name in sorted(set(names or ds.data_vars) - set(OF_THE_STUDY)):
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


def study_of(store, **changes):
    return ffpdask.Study(**json.loads(ffpdask.open(store, dask=False).attrs["study"]) | changes)


def test_it_stays_in_format_1_until_it_gains_something(store, capsys):
    before = contents(store)
    with Writer(locate(store), study_of(store)) as writer:
        assert not writer.notes
    assert command(capsys, "verify", store, "--repair")[0] == 0
    assert contents(store) == before
    assert "method" not in ffpdask.open(store)


def test_grown_it_has_no_new_values_for_old_runs_and_says_that_it_is_mixed(store, capsys):
    old = ffpdask.open(store, dask=False)
    names, n = list(old.data_vars), old.sizes["seed"]
    larger = study_of(store, seeds=n + 2)
    with Writer(locate(store), larger) as writer:
        assert "will mix runs of two sets of rules" in writer.notes[0]
        assert "mixed_rules" not in ffpdask.open(store).attrs
        add(writer, larger, [n, n + 1])
    with pytest.warns(UserWarning, match="mixes runs of two sets of rules"):
        after = ffpdask.open(store, dask=False)
    assert after.attrs["format_version"] == 3
    assert "passed exchanged" in after.outcome.attrs["flag_meanings"]
    assert digest(after.isel(seed=slice(n)), names) == digest(old) == PINNED[store.stem][0]
    assert assert_whole(after.isel(seed=[n, n + 1]), larger) == 2 * len(larger.configurations())

    plain = xr.open_zarr(store, chunks=None)
    new = [v for v in stored_variables(larger.settings.roster) if v.since > 1]
    assert set(after.data_vars) - set(names) == {v.name for v in new}
    for ds, variable in itertools.product((after, plain), new):
        np.testing.assert_array_equal(ds[variable.name].isel(seed=slice(n)), variable.fill)
    assert "mixes runs" in plain.attrs["mixed_rules"]
    assert "mixes runs" in command(capsys, "status", store)[1]
    assert command(capsys, "verify", store)[0] == 0


def test_a_chunk_that_is_older_than_its_outcomes_is_found_without_sums(store, capsys):
    array = read_root(locate(store)).arrays["provenance"]
    (store / array.key((0, 0, 0))).write_bytes(array.encode(array.blank()))
    assert "lacks the values of finished runs" in command(capsys, "verify", store)[1]


@pytest.mark.filterwarnings("ignore:(Consolidated metadata|Object at)")
@pytest.mark.parametrize("whole", [False, True], ids=["a variable", "the dataset"])
def test_what_xarray_saves_into_it_never_ends_under_another_label(store, capsys, whole):
    ds = ffpdask.open(store, dask=False).load()
    more = ds.assign(twice=2 * ds.t_end)
    (more if whole else more.twice).to_zarr(store, mode="a")
    assert command(capsys, "verify", store, "--repair")[0] == 0
    assert command(capsys, "verify", store)[0] == 0
    after = ffpdask.open(store, dask=False)
    xr.testing.assert_equal(after.twice, more.twice)
    # Nothing records what format 1's chunks should hold, so those that may have moved are rerun.
    kept = after.outcome > 0
    assert kept.sum() == (6 if whole and store.stem == "three" else PINNED[store.stem][1])
    xr.testing.assert_equal(after.t_end.where(kept), ds.t_end.where(kept))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*mixes runs")
@pytest.mark.parametrize("store", ["four"], indirect=True)
def test_an_upgrade_that_is_killed_loses_nothing(store):
    old = ffpdask.open(store, dask=False)
    names, n = list(old.data_vars), old.sizes["seed"]
    larger = study_of(store, seeds=n + 1)
    for left in interruptions(store, lambda: fill(store, larger, [n])):
        assert not verify.check(locate(left)).problems
        ds = ffpdask.open(left, dask=False).isel(seed=slice(n))
        assert digest(ds, names) == PINNED[store.stem][0]
        assert contents(fill(left, larger, [n])) == contents(store)
