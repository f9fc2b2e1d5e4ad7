"""A stream that outlives its loop can end in "Future exception was never retrieved"."""

import pytest
from distributed.batched import BatchedSend

from ffpdask.cluster.clients import connect, local_client


@pytest.fixture
def streams(monkeypatch):
    """Those of Dask's streams of messages that start during the test."""
    started, start = [], BatchedSend.start
    monkeypatch.setattr(BatchedSend, "start", lambda *a: (started.append(a[0]), start(*a)))
    return started


def test_a_local_cluster_leaves_no_stream_running(streams):
    with local_client(1) as client:
        assert client.submit(abs, -1).result() == 1
    assert {stream.stopped.is_set() for stream in streams} == {True}


def test_hanging_up_ends_the_stream_and_then_the_loop(client):
    with connect(client.scheduler.address, None) as dialled:
        stream, loop = dialled.scheduler_comm, dialled.loop.asyncio_loop
        assert dialled.submit(abs, -1).result() == 1
    assert stream.stopped.is_set()
    assert not loop.is_running()
