"""The futures that are out, and the size of the cluster that they are on."""

import asyncio
import concurrent.futures
import pickle
import queue
import time
import uuid
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import cloudpickle
from distributed import Client, Future

from ffpdask.cluster.batch import Batch, Report, simulate
from ffpdask.cluster.clients import lost_scheduler
from ffpdask.cluster.failures import Suspect
from ffpdask.cluster.pieces import count

_MOST_FETCHED, _MOST_FETCHED_BYTES = 32, 2**29
"""Reports in the driver's memory. Others wait on their workers, so batches need not shrink."""

_MOST_UNFETCHED = 256
_SILENCE = 300.0
"""Seconds without an answer after which a scheduler counts as lost."""


@dataclass(frozen=True)
class _Call:
    """Unpickling this runs the batch.

    Dask would unpickle a task's own arguments outside the task, where a worker that lacks ffpdask
    dies without a word to us. The scheduler is spared the work, too.
    """

    batch: Batch

    def __reduce__(self) -> tuple[Any, ...]:
        return simulate, (self.batch,)


class Futures:
    """Sends batches and fetches their reports, at a cost that does not grow with their number.

    Parameters
    ----------
    report_bytes
        The most that a report can be expected to hold.

    Attributes
    ----------
    threads
        The cluster's size; None until it is known.
    runs
        The number of runs that are out.
    """

    def __init__(self, client: Client, report_bytes: int) -> None:
        self._client = client
        self._loop: asyncio.AbstractEventLoop = client.loop.asyncio_loop  # type: ignore[union-attr]
        self._out: dict[concurrent.futures.Future[Report], tuple[Suspect, Future]] = {}
        self._arrived: queue.SimpleQueue[concurrent.futures.Future[Report]] = queue.SimpleQueue()
        room = min(max(_MOST_FETCHED_BYTES // report_bytes, 2), _MOST_FETCHED)
        self._room, self._unfetched = asyncio.Semaphore(room), 0
        self._census: concurrent.futures.Future[dict[str, int]] | None = None
        self._census_began, self._manned = 0.0, time.monotonic()
        self.threads: int | None = None
        self.runs = 0

    def __len__(self) -> int:
        return len(self._out)

    def __iter__(self) -> Iterator[Suspect]:
        return (sent for sent, _ in self._out.values())

    @property
    def wanting(self) -> bool:
        """Whether to send more. A cluster that outruns the driver is left partly idle."""
        # One future running and one queued for each thread hides the driver's delays.
        return len(self) < 2 * (self.threads or 1) and self._unfetched < _MOST_UNFETCHED

    @property
    def seconds_deserted(self) -> float:
        """For how long the cluster has been seen to have no worker."""
        return self._census_began - self._manned if self.threads == 0 else 0.0

    def count_threads(self) -> None:
        """Follow the cluster's size, without waiting on a scheduler that may never answer."""
        age = time.monotonic() - self._census_began
        if self._census is None and age > (2.0 if self.threads else 0.2):
            self._census_began, age = time.monotonic(), 0.0
            self._census = self._on_loop(lambda: self._client.nthreads(asynchronous=True))
            concurrent.futures.wait([self._census], 2.0 if self.threads is None else 0.0)
        if self._census is None:
            return
        if self._census.done():
            self.threads, self._census = sum(self._census.result().values()), None
            self._manned = time.monotonic() if self.threads else self._manned
        elif age > _SILENCE:
            raise lost_scheduler()

    def send(self, batch: Batch, sent: Suspect) -> None:
        """Submit a batch. ``sent`` comes back with its report."""
        call, key = cloudpickle.dumps(_Call(batch)), f"ffpdask-{uuid.uuid4().hex}"
        future = self._client.submit(pickle.loads, call, key=key, fifo_timeout=0)
        fetching = self._on_loop(lambda: self._fetch(future))
        self._out[fetching] = sent, future
        self.runs += count(sent.pieces)
        fetching.add_done_callback(self._arrived.put)

    async def _fetch(self, future: Future) -> Report:
        try:
            await future.exception(asynchronous=True)  # It waits, and fetches nothing.
        finally:
            self._unfetched += 1
            await self._room.acquire()
            self._unfetched -= 1
        return await future

    def arrivals(self, timeout: float) -> Iterator[tuple[Suspect, Report | Exception]]:
        """What has come back, after waiting so long for the first."""
        for turn in range(_MOST_FETCHED):
            try:
                fetched = self._arrived.get(timeout=0 if turn else timeout)
            except queue.Empty:
                return
            sent, future = self._out.pop(fetched)
            self.runs -= count(sent.pieces)
            future.release()
            with suppress(RuntimeError):  # The client has closed its loop.
                self._loop.call_soon_threadsafe(self._room.release)
            try:
                outcome: Report | Exception = fetched.result()
            except Exception as error:
                outcome = error
            yield sent, outcome

    def abandon(self) -> list[Suspect]:
        """Give up what is still out, and return it."""
        if self._census:
            self._census.cancel()
        for fetching, (_, future) in self._out.items():
            fetching.cancel()
            future.release()
        lost, self._out, self.runs = list(self), {}, 0
        return lost

    def _on_loop(self, begin: Callable[[], Awaitable[Any]]) -> "concurrent.futures.Future[Any]":
        """Await something in the client's own thread."""

        async def result() -> Any:
            return await begin()

        return asyncio.run_coroutine_threadsafe(result(), self._loop)
