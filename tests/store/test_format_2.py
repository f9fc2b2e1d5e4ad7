"""Stores written by ffpdask 0.2.0 must open for ever. Never make format2.zip again."""

import shutil
from pathlib import Path

import pytest

import ffpdask
from ffpdask.store.files import locate
from ffpdask.store.writer import Writer
from tests.store.made import add, command
from tests.store.test_format_1 import digest, study_of

# Planets and a moon, grown by a value and given a saved variable; and a half-run set-up.
PINNED = {"bodies": ("47576726aec352b6", 6), "setup": ("dbc14d66d6be83b4", 2)}


@pytest.fixture(params=PINNED)
def store(request, tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format2.zip"), tmp_path)
    return tmp_path / f"{request.param}.zarr"


def test_it_opens_whole(store, capsys):
    values, runs = PINNED[store.stem]
    assert digest(ffpdask.open(store, dask=False)) == values
    assert f"{runs} finished runs" in command(capsys, "verify", store)[1]
    assert len(command(capsys, "export", store, "-o", "-")[1].splitlines()) == runs + 1
    assert command(capsys, "summary", store)[0] == 0


def test_it_can_be_carried_on(store, capsys):
    before = ffpdask.open(store, dask=False).sel(seed=[0, 1]).load()
    with Writer(locate(store), study_of(store, seeds=4)) as writer:
        assert writer.study.configurations()[0].systems([3]).mass[0, 0] == pytest.approx(1)
        add(writer, writer.study, [3])
    after = ffpdask.open(store, dask=False)
    assert after.outcome.sel(seed=3).all()
    assert digest(after.sel(seed=[0, 1]), before.data_vars) == digest(before)
    assert command(capsys, "verify", store)[0] == 0


def test_its_runs_have_no_value_for_what_is_new_in_format_3(store):
    assert "overlapped" not in ffpdask.open(store)
    with Writer(locate(store), study_of(store, seeds=4)) as writer:
        add(writer, writer.study, [3])
    after = ffpdask.open(store, dask=False)
    assert after.attrs["format_version"] == 3
    assert (after["overlapped"].sel(seed=[0, 1]) == -1).all()
    assert after.ffp.summary(all_finished=True, warn=False)["f_overlapped"].isel(value=0).isnull()


def test_a_saved_variable_is_not_replaced_by_a_new_result_of_its_name(store):
    own = ffpdask.open(store)["steps"].rename("overlapped").drop_attrs()
    own.drop_vars(list(own.coords)).to_zarr(store, mode="a")
    before = ffpdask.open(store)["overlapped"].load()
    refusal = pytest.raises(ffpdask.InputError, match="has a saved variable overlapped")
    with refusal, Writer(locate(store), study_of(store, seeds=4)) as writer:
        add(writer, writer.study, [3])
    assert ffpdask.open(store)["overlapped"].equals(before)
    assert before.max() > 0
