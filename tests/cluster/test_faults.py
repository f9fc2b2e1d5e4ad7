"""Runs, workers, schedulers and disks that fail."""

import errno
import os
import socket
import threading

import numpy as np
import pytest

import ffpdask
from ffpdask.cluster import batch, clients
from ffpdask.cluster.clients import local_client
from ffpdask.cluster.environment import environment
from ffpdask.store.files import locate
from ffpdask.store.locking.lock import current_writer
from ffpdask.store.stored_study import run_provenance
from ffpdask.variables import Failure, Outcome
from tests.cluster.helpers import PATIENCE, run, stored, until
from tests.cluster.toy import phase
from tests.store.made import SATURN, assert_same_bits, command, study

SCAN = [{"parameter": "e_giant", "values": [0.5]}]
STUDY = study(100, SCAN)


def raising(error, when=lambda phases: True):
    def watch(phases):
        if when(phases):
            raise error

    return watch


def test_a_run_that_always_fails_is_isolated_and_can_be_retried(
    path, tmp_path, client, toy, capsys
):
    made, poison = study(100, SCAN, planet=SATURN), phase(37, study(100, SCAN, planet=SATURN))
    _, healthy = run(made, tmp_path / "healthy", client=client)
    toy.watch = raising(ZeroDivisionError("no\ngood"), lambda phases: poison in phases)
    progress, ds = run(made, path, client=client)
    assert (progress.state, progress.failed) == ("finished", 1)
    failed = ds.squeeze().sel(seed=37)
    assert (failed.outcome, failed.failure) == (Outcome.FAILED, Failure.RAISED)
    assert (failed.body_outcome == Outcome.FAILED).all()
    assert run_provenance(failed)["error"] == "ZeroDivisionError: no good"
    assert "1 with ZeroDivisionError: no good" in command(capsys, "status", path)[1]
    np.testing.assert_equal(*(d.v_inf.drop_sel(seed=37).values for d in (ds, healthy)))

    toy.watch = lambda _: None
    assert run(made, path, client=client)[0].simulated == 0
    progress, ds = run(made, path, client=client, retry_failed=True)
    assert (progress.simulated, progress.failed) == (1, 0)
    assert_same_bits(ds.drop_vars("provenance"), healthy.drop_vars("provenance"))


def test_a_passing_error_fails_no_run(path, client, toy):
    once = [True]
    toy.watch = raising(RuntimeError(), lambda _: once and once.pop())
    progress, _ = run(STUDY, path, client=client, batch_size=1, seeds=5)
    assert (progress.done, progress.failed, once) == (5, 0, [])


def test_it_gives_up_when_every_run_fails(path, client, toy, monkeypatch):
    monkeypatch.setitem(ffpdask.cluster.failures._HOPELESS, Failure.RAISED, 3)
    ours = {phase(seed, STUDY) for seed in range(100)}
    toy.watch = raising(TypeError("broken"), lambda phases: ours & set(phases))
    with pytest.raises(ffpdask.FfpdaskError, match=r"3 runs in a row .* TypeError: broken"):
        run(STUDY, path, client=client)
    assert stored(path) == 3


@pytest.mark.parametrize(
    "error", [MemoryError(), ModuleNotFoundError("numba"), EOFError(), KeyError()]
)
def test_a_broken_worker_is_not_blamed_on_runs(path, client, toy, error):
    toy.watch = raising(error)
    with pytest.raises(ffpdask.FfpdaskError, match=f"cannot run ffpdask: {type(error).__name__}"):
        run(STUDY, path, client=client)
    assert stored(path) == 0


def test_a_fault_in_loading_machine_code_is_not_blamed_on_runs(path, client, toy):
    """Even if the code that a control run needs is sound."""
    ours, inside = phase(0, STUDY), {"__name__": "numba.core.caching"}
    exec("def load(): raise EOFError('Ran out of input')", inside)
    toy.watch = lambda phases: ours in phases and inside["load"]()
    with pytest.raises(ffpdask.FfpdaskError, match="cannot run ffpdask: EOFError: Ran out of"):
        run(STUDY, path, client=client, seeds=1)
    assert stored(path) == 0


@pytest.mark.parametrize(("theirs", "words"), [("0.0.1", "ffpdask 0.0.1"), (None, "no ffpdask")])
def test_other_versions_on_a_worker_are_refused(path, client, toy, monkeypatch, theirs, words):
    found = client.get_versions(packages=["ffpdask", "numba", "rebound"])
    next(iter(found["workers"].values()))["packages"]["ffpdask"] = theirs
    monkeypatch.setattr(client, "get_versions", lambda **_: found)
    with pytest.raises(ffpdask.FfpdaskError, match=f"The worker at .* has {words}"):
        run(STUDY, path, client=client)
    assert toy.started == 0


def test_a_worker_that_joins_with_another_engine_is_refused(path, client, toy, monkeypatch):
    monkeypatch.setattr(batch, "environment", lambda: environment() | {"engine source": "abc"})
    with pytest.raises(ffpdask.FfpdaskError, match="This process has engine source abc"):
        run(STUDY, path, client=client)
    assert toy.started == 0


def test_a_full_disk_stops_the_campaign(path, client, toy, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    run(STUDY, path, client=client, seeds=10)
    with monkeypatch.context() as patch:
        toy.watch = lambda _: patch.setattr(os, "fsync", full)
        with ffpdask.submit(STUDY, path, client=client) as campaign:
            with pytest.raises(ffpdask.FfpdaskError, match="the disk is full"):
                campaign.wait(PATIENCE)
            assert campaign.progress.state == "error"
            assert campaign.progress.done == stored(path) == 10
            assert "the disk is full" in repr(campaign)
        toy.watch = lambda _: None
        until(lambda: not client.cluster.workers[0].state.executing)
    assert run(STUDY, path, client=client)[0].simulated == 90


def test_a_closed_client_is_reported_and_what_arrived_is_stored(path, toy):
    toy.pause = 0.01
    with local_client(1) as client, ffpdask.submit(study(10_000), path, client=client) as campaign:
        until(lambda: campaign.progress.done)
        client.close()
        with pytest.raises(ffpdask.FfpdaskError, match="scheduler was lost"):
            campaign.wait(PATIENCE)
    assert stored(path) == campaign.progress.done > 0
    assert current_writer(locate(path)) is None


def test_a_scheduler_that_falls_silent_counts_as_lost(path, toy, monkeypatch):
    monkeypatch.setattr("ffpdask.cluster.futures._SILENCE", 0.2)
    toy.pause, thaw = 0.01, threading.Event()
    with local_client(1) as client, ffpdask.submit(study(10_000), path, client=client) as campaign:
        until(lambda: campaign.done() or campaign.progress.workers)
        client.loop.add_callback(thaw.wait, PATIENCE)
        try:
            with pytest.raises(ffpdask.FfpdaskError, match="scheduler was lost"):
                campaign.wait(PATIENCE)
        finally:
            thaw.set()


def test_an_address_where_no_scheduler_answers(path, monkeypatch):
    monkeypatch.setattr(clients, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(ffpdask.FfpdaskError, match="No Dask scheduler answers"):
            run(STUDY, path, client=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    with pytest.raises(ffpdask.InputError, match="not a scheduler's address"):
        run(STUDY, path, client="nosuchscheme://x")
