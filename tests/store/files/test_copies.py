"""Stores as people pass them on: zipped, or staged as links."""

import os
import pickle
import shutil
import zipfile

import pytest

import ffpdask
from ffpdask.store.files import locate
from ffpdask.store.saving import save
from ffpdask.store.writer import Writer
from tests.store.made import assert_whole, command, contents, fill, study

SMALL, LARGER = study(4), study(7)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    store = fill(tmp_path_factory.mktemp("original") / "x.zarr", SMALL)
    save((2 * ffpdask.open(store, dask=False).t_end).rename("twice"), store)
    return store


def zipped(store, file, *folders):
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for folder in folders:
            for key, data in contents(store).items():
                archive.writestr(folder + key, data)
        archive.writestr("__MACOSX/x.zarr/._zarr.json", b"")
    return file


@pytest.mark.parametrize("folder", ["", "my data/runs [1].zarr/"])
def test_a_zip_is_read_as_it_is(original, tmp_path, capsys, folder):
    file = zipped(original, tmp_path / "x.zip", folder)
    ds = pickle.loads(pickle.dumps(ffpdask.open(file, dask=False)))
    assert assert_whole(ds, SMALL) == 12
    assert ds.twice.equals(2 * ds.t_end)
    assert "12 finished runs" in command(capsys, "verify", file)[1]
    assert "complete" in command(capsys, "status", file)[1]


def test_what_a_zip_cannot_do_it_says(original, tmp_path, capsys):
    file = zipped(original, tmp_path / "x.zip", "x.zarr/")
    before = file.read_bytes()
    with pytest.raises(ffpdask.InputError, match="unpack it"):
        fill(file, LARGER)
    assert "unpack it" in command(capsys, "verify", file, "--repair")[2]
    assert file.read_bytes() == before
    with pytest.raises(ffpdask.InputError, match="2 stores, such as a and b"):
        ffpdask.open(zipped(original, tmp_path / "two.zip", "a/", "b/"))
    (tmp_path / "half.zip").write_bytes(before[: len(before) // 2])
    for other in (tmp_path / "half.zip", shutil.make_archive(tmp_path / "x", "tar", original)):
        with pytest.raises(ffpdask.InputError, match="Only a whole zip"):
            ffpdask.open(other)


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_a_tree_of_links_grows_and_leaves_its_original_alone(original, path, link):
    before = contents(original)
    shutil.copytree(original, path, copy_function=link)
    assert assert_whole(ffpdask.open(fill(path, LARGER), dask=False), LARGER) == 21
    assert contents(original) == before


def test_links_to_a_store_that_is_being_written_have_their_own_writer(original, path):
    with Writer(locate(original), None):
        shutil.copytree(original, path, copy_function=os.symlink)
        fill(path, LARGER)


def test_links_to_folders_and_links_to_nothing_are_named(original, path, tmp_path):
    path.mkdir()
    for entry in original.iterdir():
        (path / entry.name).symlink_to(entry)
    assert assert_whole(ffpdask.open(path, dask=False), SMALL) == 12
    with pytest.raises(ffpdask.InputError, match=r"is a link, so that would change .* too"):
        fill(path, LARGER)

    links = shutil.copytree(original, tmp_path / "links", copy_function=os.symlink)
    (links / "outcome/c.0.0.0").unlink()
    (links / "outcome/c.0.0.0").symlink_to(tmp_path / "unmounted")
    with pytest.raises(ffpdask.InputError, match="unmounted, which is not there"):
        ffpdask.open(links)
