"""The loop that keeps a cluster fed and stores what comes back."""

import asyncio
import concurrent.futures
import threading
import time
import uuid
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from distributed import Client, Future

from ffpdask.cluster.backlog import Backlog
from ffpdask.cluster.batch import Piece, Report, simulate
from ffpdask.cluster.clients import lost_scheduler
from ffpdask.cluster.environment import VersionError, environment
from ffpdask.cluster.plan import Plan
from ffpdask.cluster.triage import Suspect, Triage, reason
from ffpdask.store.writer import Writer
from ffpdask.study import Study
from ffpdask.variables import Failure, Outcome, blank_results

_POLL = 0.1
_MOST_BUFFERED = 500_000
_MOST_REASONS = 200
_SILENCE = 300.0
"""Seconds without an answer after which a scheduler counts as lost."""


@dataclass(frozen=True)
class _Sent:
    runs: Suspect
    future: Future


class Driver:
    """Runs a plan to its end, or until ``stop`` is set, calling ``changed`` as it goes.

    Attributes
    ----------
    threads
        The cluster's size; None until it is known.
    longest_task
        The most seconds for which one future has integrated.
    """

    def __init__(
        self,
        study: Study,
        writer: Writer,
        plan: Plan,
        stop: threading.Event,
        changed: Callable[[], None],
        batch_size: int | None,
    ) -> None:
        self._study, self._writer, self._plan = study, writer, plan
        self._stop, self._changed = stop, changed
        self._backlog = Backlog(study, plan.pending(), plan.to_simulate, batch_size)
        self._triage = Triage()
        self._sent: dict[concurrent.futures.Future[Report], _Sent] = {}
        self._census: concurrent.futures.Future[dict[str, int]] | None = None
        self._next_flush = self._census_began = 0.0
        self._cancellations = 0
        self.threads: int | None = None
        self.longest_task = 0.0

    def copy_shared(self) -> None:
        """Store the runs that need no simulating."""
        for _ in self._plan.copy_shared():
            self._flush_if_due()
            if self._stop.is_set():
                break

    def run(self, client: Client) -> None:
        """Simulate the rest. However it ends, whatever has arrived is with the writer."""

        def feed() -> None:
            self._collect(0)
            self._fill(client)

        try:
            while not self._stop.is_set() and (
                self._sent or self._triage.suspects or len(self._backlog)
            ):
                self._fill(client)
                self._flush_if_due(meanwhile=feed)
                self._collect(_POLL)
            self._collect(0)
        finally:
            if self._census:
                self._census.cancel()
            for waiting, sent in self._sent.items():
                if waiting.done() and not waiting.cancelled() and not waiting.exception():
                    self._accept(waiting.result())
                waiting.cancel()
                sent.future.release()

    def _fill(self, client: Client) -> None:
        try:
            if client.status != "running":
                raise lost_scheduler()
            self._count_threads(client)
            threads = max(self.threads or 0, 1)
            # One future running and one queued for each thread hides the driver's delays.
            while len(self._sent) < 2 * threads and self._send_one(client, threads):
                pass
        except Exception as error:
            broken = isinstance(error, OSError | concurrent.futures.CancelledError)
            if broken or client.status != "running":
                raise lost_scheduler() from error
            raise

    def _count_threads(self, client: Client) -> None:
        """Follow the cluster's size, without waiting on a scheduler that may never answer."""
        age = time.monotonic() - self._census_began
        if self._census is None and age > (2.0 if self.threads else 0.2):
            self._census_began, age = time.monotonic(), 0.0
            self._census = _on_loop(client, lambda: client.nthreads(asynchronous=True))
            concurrent.futures.wait([self._census], 2.0 if self.threads is None else 0.0)
        if self._census is None:
            return
        if self._census.done():
            self.threads, self._census = sum(self._census.result().values()), None
        elif age > _SILENCE:
            raise lost_scheduler()

    def _send_one(self, client: Client, threads: int) -> bool:
        suspects = self._triage.suspects
        if self._stop.is_set() or any(sent.runs.alone for sent in self._sent.values()):
            return False
        if suspects:
            if suspects[0].alone and self._sent:
                return False
            runs = suspects.popleft()
            batch = self._backlog.batch(runs.pieces)
        elif taken := self._backlog.take(threads, len(self._sent)):
            runs, batch = Suspect(taken.pieces), taken
        else:
            return False
        future = client.submit(simulate, batch, key=f"ffpdask-{uuid.uuid4().hex}", fifo_timeout=0)
        self._sent[_on_loop(client, lambda: future)] = _Sent(runs, future)
        return True

    def _collect(self, timeout: float) -> None:
        arrived, _ = concurrent.futures.wait(self._sent, timeout, "FIRST_COMPLETED")
        errors = []
        for waiting in arrived:
            sent = self._sent.pop(waiting)
            sent.future.release()
            try:
                report = waiting.result()
            except Exception as error:
                errors.append((sent, error))
            else:
                self._accept(report)
        for sent, failure in errors if not self._stop.is_set() else ():
            self._recover(sent, failure)
        self._changed()

    def _accept(self, report: Report) -> None:
        self._backlog.put_back(report.rest)
        self._backlog.learn(report)
        self.longest_task = max(self.longest_task, report.seconds)
        self._cancellations = 0
        if len(report.ids):
            self._triage.succeeded()
            self._store(report.ids, report.results, report.environment)

    def _store(self, ids: np.ndarray, results: dict[str, np.ndarray], made: dict[str, str]) -> None:
        number = self._writer.provenance_number(made)
        self._plan.store(ids, results | {"provenance": np.full(len(ids), number, np.int16)})

    def _recover(self, sent: _Sent, error: Exception) -> None:
        if isinstance(error, VersionError):
            raise error
        if isinstance(error, concurrent.futures.CancelledError):
            # A restarted cluster forgets its futures. A lost one is noticed by the next refill.
            self._backlog.put_back(sent.runs.pieces)
            self._cancellations += 1
            if self._cancellations > 6 * max(self.threads or 0, 1):
                raise lost_scheduler() from error
        elif sent.future.client.status != "running":
            raise lost_scheduler() from error
        elif failure := self._triage.judge(sent.runs, error):
            self._blame(sent.runs.pieces[0], failure, reason(error))
            self._triage.failed(failure, error)

    def _blame(self, run: Piece, failure: Failure, why: str) -> None:
        results = blank_results(1, len(self._study.bodies))
        for name in results.keys() & {"outcome", "body_outcome"}:
            results[name][:] = Outcome.FAILED
        results["failure"][:] = failure
        reasons = {entry.get("error") for entry in self._writer.provenance}
        if why not in reasons and len(reasons) > _MOST_REASONS:
            why = why.partition(":")[0]
        self._store(run.ids, results, environment() | {"error": why})

    def _flush_if_due(self, meanwhile: Callable[[], None] = lambda: None) -> None:
        began, buffered = time.monotonic(), self._writer.buffered
        if buffered < _MOST_BUFFERED and not (buffered and began >= self._next_flush):
            return
        for _ in self._writer.flushing():
            # Slow storage must not starve the workers, unless they are outrunning it.
            if self._writer.buffered < _MOST_BUFFERED:
                meanwhile()
        now = time.monotonic()
        # Chunks are rewritten whole, so flush seldom enough for that to cost little.
        self._next_flush = now + min(max(30 * (now - began), 0.5), 5.0)
        self._changed()


def _on_loop(
    client: Client, begin: Callable[[], Awaitable[Any]]
) -> "concurrent.futures.Future[Any]":
    """Await something in the client's own thread."""

    async def result() -> Any:
        return await begin()

    loop: Any = client.loop
    return asyncio.run_coroutine_threadsafe(result(), loop.asyncio_loop)
