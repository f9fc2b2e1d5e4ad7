"""The loop that keeps a cluster fed and stores what comes back."""

import asyncio
import concurrent.futures
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from distributed import Client, Future, KilledWorker

from ffpdask.cluster.backlog import Backlog
from ffpdask.cluster.batch import Batch, Piece, Report, count, simulate, split
from ffpdask.cluster.clients import lost_scheduler
from ffpdask.cluster.environment import VersionError, environment
from ffpdask.cluster.plan import Plan
from ffpdask.errors import FfpdaskError
from ffpdask.store.writer import Writer
from ffpdask.study import Study
from ffpdask.variables import Failure, Outcome, blank_results

_POLL = 0.1
_MOST_BUFFERED = 500_000
_MOST_REASONS = 200
_HOPELESS = {Failure.RAISED: 1000, Failure.KILLED_WORKER: 8}
"""So many failures without one success between them are the cluster's fault, not the runs'."""


@dataclass
class _Sent:
    batch: Batch
    future: Future
    alone: bool
    tries: int


@dataclass
class _Suspect:
    """Runs of a batch that failed. Halving them until one is left finds the run to blame."""

    pieces: list[Piece]
    alone: bool
    tries: int = 0


class Driver:
    """Runs a plan to its end, or until ``stop`` is set, calling ``changed`` as it goes.

    Attributes
    ----------
    simulated
        The runs that this driver has finished, with a shared one counted once.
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
        self._backlog = Backlog(study.settings, plan.pending(), plan.to_simulate, batch_size)
        self._sent: dict[concurrent.futures.Future[Report], _Sent] = {}
        self._suspects: deque[_Suspect] = deque()
        self._in_a_row = dict.fromkeys(_HOPELESS, 0)
        self._next_flush = self._next_census = 0.0
        self._cancellations = 0
        self.simulated = 0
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
        try:
            while not self._stop.is_set() and (self._sent or self._suspects or len(self._backlog)):
                self._fill(client)
                # After the refill, so that the workers are busy while the writer is.
                self._flush_if_due()
                self._collect(_POLL)
            self._collect(0)
        finally:
            for waiting, sent in self._sent.items():
                waiting.cancel()
                sent.future.release()

    def _fill(self, client: Client) -> None:
        try:
            if client.status != "running":
                raise lost_scheduler()
            if time.monotonic() >= self._next_census:
                self.threads = sum(client.nthreads().values())
                self._next_census = time.monotonic() + (2.0 if self.threads else 0.2)
            threads = max(self.threads or 0, 1)
            # One future running and one queued for each thread hides the driver's delays.
            while len(self._sent) < 2 * threads and self._send_one(client, threads):
                pass
        except (OSError, RuntimeError, concurrent.futures.CancelledError) as error:
            raise lost_scheduler() from error

    def _send_one(self, client: Client, threads: int) -> bool:
        # A dying worker takes innocent neighbours with it, so a suspect has the cluster to itself.
        if any(sent.alone for sent in self._sent.values()):
            return False
        if self._suspects:
            if self._suspects[0].alone and self._sent:
                return False
            suspect = self._suspects.popleft()
            batch, alone, tries = self._backlog.batch(suspect.pieces), suspect.alone, suspect.tries
        elif taken := self._backlog.take(threads, len(self._sent)):
            batch, alone, tries = taken, False, 0
        else:
            return False
        future = client.submit(simulate, batch, key=f"ffpdask-{uuid.uuid4().hex}", fifo_timeout=0)
        waiting = asyncio.run_coroutine_threadsafe(_result(future), client.loop.asyncio_loop)
        self._sent[waiting] = _Sent(batch, future, alone, tries)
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
                self._accept(sent.batch, report)
        for sent, failure in errors:
            self._recover(sent, failure)
        self._changed()

    def _accept(self, batch: Batch, report: Report) -> None:
        self._backlog.put_back(report.rest)
        self._backlog.learn(batch, report)
        self.longest_task = max(self.longest_task, report.seconds)
        self._cancellations = 0
        if len(report.ids):
            self._in_a_row = dict.fromkeys(_HOPELESS, 0)
            self._store(report.ids, report.results, report.environment)

    def _store(self, ids: np.ndarray, results: dict[str, np.ndarray], made: dict[str, str]) -> None:
        number = self._writer.provenance_number(made)
        self._plan.store(ids, results | {"provenance": np.full(len(ids), number, np.int16)})
        self.simulated += len(ids)

    def _recover(self, sent: _Sent, error: Exception) -> None:
        pieces = sent.batch.pieces
        if isinstance(error, VersionError):
            raise error
        if isinstance(error, concurrent.futures.CancelledError):
            # A restarted cluster forgets its futures. A lost one is noticed by the next refill.
            self._backlog.put_back(pieces)
            self._cancellations += 1
            if self._cancellations > 6 * max(self.threads or 0, 1):
                raise lost_scheduler() from error
            return
        if sent.future.client.status != "running":
            raise lost_scheduler() from error
        if isinstance(error, ImportError | MemoryError | OSError):
            raise FfpdaskError(
                f"A worker cannot run ffpdask: {_reason(error)}. Check its installation, memory "
                "and disk, then run the same command to carry on."
            ) from error
        killed = isinstance(error, KilledWorker)
        if killed and not sent.alone:
            self._suspects.append(_Suspect(pieces, alone=True))
        elif count(pieces) > 1:
            halves = split(pieces, count(pieces) // 2)
            self._suspects.extendleft(_Suspect(half, killed) for half in reversed(halves))
        elif not killed and sent.tries == 0:  # Dask itself has retried a killer, on other workers.
            self._suspects.appendleft(_Suspect(pieces, alone=False, tries=1))
        else:
            self._blame(pieces[0], Failure.KILLED_WORKER if killed else Failure.RAISED, error)

    def _blame(self, run: Piece, failure: Failure, error: Exception) -> None:
        results = blank_results(1, len(self._study.bodies))
        for name in results.keys() & {"outcome", "body_outcome"}:
            results[name][:] = Outcome.FAILED
        results["failure"][:] = failure
        reason = _reason(error)
        reasons = {entry.get("error") for entry in self._writer.provenance}
        if reason not in reasons and len(reasons) > _MOST_REASONS:
            reason = type(error).__name__
        self._store(run.ids, results, environment() | {"error": reason})
        self._in_a_row[failure] += 1
        if self._in_a_row[failure] >= _HOPELESS[failure]:
            raise FfpdaskError(
                f"{self._in_a_row[failure]} runs in a row have failed, the last with: {reason}. "
                "Look at the workers' logs and memory, then run again with --retry-failed."
            ) from error

    def _flush_if_due(self) -> None:
        began, buffered = time.monotonic(), self._writer.buffered
        if buffered >= _MOST_BUFFERED or (buffered and began >= self._next_flush):
            self._writer.flush()
            now = time.monotonic()
            # Chunks are rewritten whole, so flush seldom enough for that to cost little.
            self._next_flush = now + min(max(30 * (now - began), 0.5), 5.0)
            self._changed()


async def _result(future: Future) -> Report:
    return await future


def _reason(error: Exception) -> str:
    if isinstance(error, KilledWorker):
        return "it killed every worker that ran it"
    return " ".join(f"{type(error).__name__}: {error}".split())[:300].rstrip(".")
