"""The writer is cut off after each file operation in turn, and what was not yet synced is lost."""

import os
import shutil
import stat
import sys
from pathlib import Path

import numpy as np
import pytest

import ffpdask
from ffpdask.store.files import Directory, directory, locate
from ffpdask.store.maintenance import verify
from ffpdask.store.reader import Reader
from ffpdask.store.writer import Writer
from ffpdask.variables import VARIABLES
from tests.store.made import add, contents, fill, results, study

pytestmark = [
    pytest.mark.usefixtures("small_tiles"),
    pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot sync a folder"),
]

SCAN = {"parameter": "e_giant", "values": [0.5]}
DRAWN = {"parameter": "m_giant", "values": [0.25], "system": {"e_planet": "uniform(0, 0.1)"}}
SMALL, GROWN = study(4, [SCAN]), study(6, [SCAN, DRAWN])


class Disk:
    """Follows the system calls made below a folder, and keeps what a cut after each could leave.

    A file's contents are safe once it is synced, and a name once its folder is. A disk may write
    the rest in any order, so each cut leaves three states: with none of the rest, with only the
    last change, and with all of it, which is also what a kill leaves and a reader meets.
    """

    def __init__(self, top, patch):
        self.top, self.states, self.promised = top, {}, 0
        self.folders = {top.stat().st_ino: top}
        self.synced, self.now, self.safe = set(), {top: {}}, {top: {}}
        real = {name: getattr(os, name) for name in ("replace", "mkdir", "unlink")}

        def replace(source, target):
            data, target = Path(source).read_bytes(), Path(target)
            synced = (os.stat(source).st_ino, len(data)) in self.synced
            self.synced.discard((os.stat(source).st_ino, len(data)))
            real["replace"](source, target)
            self.change(target, data if synced else b"")

        def mkdir(path, mode):
            real["mkdir"](path, mode)
            self.folders[path.stat().st_ino], self.now[path], self.safe[path] = path, {}, {}
            self.change(path, path)

        def unlink(path):
            real["unlink"](path)
            self.change(path, None)

        def fsync(descriptor):
            found = os.fstat(descriptor)
            if stat.S_ISDIR(found.st_mode):
                folder = self.folders[found.st_ino]
                self.safe[folder] = dict(self.now[folder])
                self.keep(self.safe)
            else:
                self.synced.add((found.st_ino, found.st_size))

        for call in (replace, mkdir, unlink, fsync):
            patch.setattr(os, call.__name__, call)
        patch.setattr(
            directory, "_side_by_side", lambda sync, some: [*map(sync, sorted(some, key=str))]
        )

    def change(self, path, held):
        self.now[path.parent][path.name] = held
        self.keep(self.now)
        self.keep(self.safe | {path.parent: self.safe[path.parent] | {path.name: held}})

    def promise(self, runs):
        """The writer has said that so many runs are stored."""
        self.promised = runs
        self.keep(self.safe)

    def keep(self, folders):
        def walk(folder, prefix):
            for name, held in folders[folder].items():
                if isinstance(held, Path):
                    yield from walk(held, f"{prefix}{name}/")
                elif held is not None and name != "writer.json":
                    yield (prefix + name).removeprefix("x.zarr/"), held

        self.states[frozenset(walk(self.top, ""))] = self.promised


class Left(Directory):
    """What a cut left, read from memory."""

    def __init__(self, state):
        self.held, self.location = dict(state), "the store"

    def _read(self, key):
        return self.held.get(key)

    def names(self):
        return sorted({key.partition("/")[0] for key in self.held})


def life(path, disk):
    """A store is made, filled in two goes, grown in every way, and filled."""
    for made, seeds, runs in [(SMALL, [0, 1], 2), (SMALL, [2, 3], 4), (GROWN, None, 12)]:
        with Writer(locate(path), made) as writer:
            add(writer, made, seeds)
            writer.flush()
            disk.promise(runs)


TRUTH = [results(c, range(8)) | c.draw(range(8)) for c in GROWN.configurations()]


def whole_runs(files):
    """How many runs there are. Each must be right in every variable, and every file sound."""
    if "zarr.json" not in files.held:
        with pytest.raises(ffpdask.InputError, match="There is no store"):
            Reader(files)
        return 0
    found, reader = verify.check(files), Reader(files)
    assert not found.problems
    for tile in reader.tiles:
        done = reader.outcome(tile)[0, 0] > 0
        for name, array in reader.root.arrays.items() if done.any() else ():
            if name in VARIABLES or (array.is_field and array.per_run):
                [(_, chunk)] = reader.read(name, [tile])
                assert chunk[0, 0, done].tobytes() == TRUTH[tile[0]][name][done].tobytes(), name
    return found.runs


def cuts(path, monkeypatch):
    with monkeypatch.context() as patch:
        life(path, disk := Disk(path.parent, patch))
    return list(disk.states.items())


@pytest.mark.parametrize("every", [61, pytest.param(1, marks=pytest.mark.slow)])
def test_the_store_is_whole_after_a_cut_at_any_moment(path, tmp_path, monkeypatch, every):
    states = cuts(path, monkeypatch)
    assert len(states) > 500
    final = contents(path)
    for number, (state, promised) in enumerate(states):
        if number % every == 0 or promised != states[number - 1][1]:
            assert whole_runs(Left(state)) >= promised
        if number % (610 if every > 1 else 97) == 0:
            for key, data in state:
                (tmp_path / "left" / key).parent.mkdir(parents=True, exist_ok=True)
                (tmp_path / "left" / key).write_bytes(data)
            assert contents(fill(fill(tmp_path / "left", SMALL), GROWN)) == final
            shutil.rmtree(tmp_path / "left")


@pytest.mark.slow
@pytest.mark.parametrize("skipped", ["folders", "files"])
def test_without_the_syncs_it_would_not_be(path, monkeypatch, skipped):
    if skipped == "folders":
        sync = directory._sync_folder
        monkeypatch.setattr(directory, "_sync_folder", lambda p: p.name == "v_inf" or sync(p))
    else:
        monkeypatch.setattr(directory, "_sync_file", lambda _: None)
    states = cuts(path, monkeypatch)
    with pytest.raises((AssertionError, ffpdask.FfpdaskError)):
        [whole_runs(Left(state)) for state, _ in reversed(states)]


def test_on_macos_the_drive_is_flushed_before_and_after_each_rename(tmp_path, monkeypatch):
    import fcntl

    files, calls, replace = Directory(tmp_path), [], os.replace
    files.prepare()
    monkeypatch.setattr(directory.sys, "platform", "darwin")
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda _, what: calls.append(what))
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("sync"))
    monkeypatch.setattr(os, "replace", lambda *paths: calls.append("rename") or replace(*paths))
    files.write({"a": b"1", "b": np.arange(3).tobytes()}, lambda: None)
    assert calls == ["sync", "sync", 51, "rename", "rename", "sync", 51]
