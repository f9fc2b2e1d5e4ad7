"""One writer on a disk that has no flock, and after a fork."""

import errno
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

import ffpdask
from ffpdask.store.files import locate
from ffpdask.store.locking import lease, lock, stale_locks, timing
from ffpdask.store.locking.owner import OWNER, Owner
from ffpdask.store.writer import Writer
from tests.store.made import add, assert_whole, fill, study

fcntl = pytest.importorskip("fcntl", reason="Windows has its own locks, and no fork")

STUDY = study(4, [{"parameter": "e_giant", "values": [0.5]}])


@pytest.fixture
def no_flock(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(timing, "HEARTBEAT", 0.3)


def on_another_node(monkeypatch):
    monkeypatch.setattr("ffpdask.store.locking.owner._machine", lambda: "elsewhere")


def test_without_flock_a_live_writer_still_keeps_others_out(path, no_flock, monkeypatch):
    with Writer(locate(path), STUDY) as writer:
        with pytest.raises(ffpdask.InputError, match="one writer at a time"):
            fill(path, STUDY)
        on_another_node(monkeypatch)
        with pytest.raises(ffpdask.InputError, match="one writer at a time"):
            fill(path, STUDY)
        assert lock.current_writer(locate(path))
        add(writer, STUDY)
    assert lock.current_writer(locate(path)) is None
    assert assert_whole(ffpdask.open(fill(path, STUDY), dask=False), STUDY) == 4


@pytest.mark.parametrize("flock", [False, True])
def test_a_dead_node_s_store_is_taken_over(path, monkeypatch, request, flock):
    fill(path, STUDY, [0])
    (path / OWNER).write_bytes(replace(Owner.new(leased=True), machine="far").encode())
    (path / "_ffpdask/lock").write_text("1234\nfar\n")  # The marker that ffpdask 0.1 could leave.
    if not flock:
        request.getfixturevalue("no_flock")
    monkeypatch.setattr(timing, "LEASE", 0.2)
    assert assert_whole(ffpdask.open(fill(path, STUDY), dask=False), STUDY) == 4


def test_a_writer_that_withdraws_during_a_takeover_is_no_rival(path, no_flock, monkeypatch):
    def late(*arguments):
        monkeypatch.setattr(lease, "wait_until_stale", vacancy)
        seen = vacancy(*arguments)
        (path / OWNER).write_bytes(b"{}")
        return seen

    vacancy = stale_locks.wait_until_stale
    monkeypatch.setattr(lease, "wait_until_stale", late)
    lock.acquire(locate(path)).release()


def test_of_several_that_start_together_one_writes(path, no_flock):
    def attempt(_):
        try:
            return lock.acquire(locate(path))
        except ffpdask.FfpdaskError:
            return None

    with ThreadPoolExecutor(4) as pool:
        [winner] = filter(None, pool.map(attempt, range(4)))
    winner.check()
    winner.release()


def test_a_writer_whose_lease_another_has_taken_stops(path, no_flock):
    writer = Writer(locate(path), STUDY)
    add(writer, STUDY)
    with writer._lock._mutex:
        (path / OWNER).write_bytes(replace(Owner.new(leased=True), machine="far").encode())
    with pytest.raises(ffpdask.FfpdaskError, match="no longer the writer"):
        writer.close()
    assert not ffpdask.open(path).outcome.any()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_neither_frees_its_parent_s_lock_nor_keeps_it(path):
    writer, (heard, say), (wait, end) = Writer(locate(path), STUDY), os.pipe(), os.pipe()
    if not (child := os.fork()):
        try:
            writer.close()
        finally:
            os.write(say, b"!")
            os.close(end)
            os.read(wait, 1)
            os._exit(0)
    try:
        os.read(heard, 1)
        assert lock.current_writer(locate(path))
        add(writer, STUDY)
        writer.close()
        fill(path, STUDY)
    finally:
        for descriptor in (heard, say, wait, end):
            os.close(descriptor)
        os.waitpid(child, 0)
