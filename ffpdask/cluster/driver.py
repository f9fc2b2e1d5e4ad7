"""The loop that keeps a cluster fed and stores what comes back."""

import concurrent.futures
import itertools
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from distributed import Client, KilledWorker

from ffpdask.cluster.batch import Report, RunError
from ffpdask.cluster.batching import Backlog
from ffpdask.cluster.checkpoints import Checkpoints
from ffpdask.cluster.clients import explain, lost_scheduler
from ffpdask.cluster.continuation import Continuation
from ffpdask.cluster.cost_estimate import CostEstimate, Outlook
from ffpdask.cluster.environment import environment
from ffpdask.cluster.failures import FailureHandler, Suspect, Verdict
from ffpdask.cluster.futures import Futures
from ffpdask.cluster.pieces import Paused, Piece, count, most_runs
from ffpdask.cluster.plan import Plan
from ffpdask.errors import FfpdaskError
from ffpdask.store.size import run_bytes
from ffpdask.store.writer import Writer
from ffpdask.variables import Outcome, blank_results

CHECKPOINT_SECONDS = 10.0
"""The time between checkpoints, unless they would take more than a fiftieth of it."""

_SLOWEST_CHECKPOINTS = 120.0
_DESERTED = 300.0
_POLL = 0.1
_MOST_SENT_AT_ONCE = 64
_MOST_STATE_BYTES = 2**25
_MOST_REASONS = 200
_FULL_LANES = 64


class Driver:
    """Runs a plan to its end, or until ``stop`` is set, calling ``changed`` as it goes.

    Attributes
    ----------
    threads
        The cluster's size; None until it is known.
    longest_task
        The most seconds for which one future has integrated.
    forecast, outlook
        The work done, and the latest view of that to come.
    """

    def __init__(
        self,
        writer: Writer,
        plan: Plan,
        continuation: Continuation | None,
        stop: threading.Event,
        changed: Callable[[], None],
    ) -> None:
        self._settings = writer.study.settings
        self._writer, self._plan, self._continuation = writer, plan, continuation
        self._stop, self._changed = stop, changed
        self._checkpoints = Checkpoints(writer, plan)
        self._failures = FailureHandler()
        self._alone = self._moved = False
        self._next_flush = self._next_checkpoint = self._next_outlook = 0.0
        self._cancellations = 0
        self.threads: int | None = None
        self.longest_task = 0.0
        self.forecast, self.outlook = self._new_forecast(), Outlook()

    def _new_forecast(self) -> CostEstimate:
        settings = self._settings
        return CostEstimate(self._plan.lacking, settings.t_max, in_orbits=settings.t_max_in_orbits)

    def copy(self) -> None:
        """Store the runs that need no simulating."""
        kept = self._continuation.keep(self._plan, self._writer) if self._continuation else ()
        for _ in itertools.chain(self._plan.copy_shared(), kept):
            self._flush_if_due()
            if self._stop.is_set():
                return
        self.forecast = self._new_forecast()

    def run(self, client: Client, batch_size: int | None, elastic: bool) -> None:
        """Simulate the rest. However it ends, whatever has arrived is in the store."""
        resumed = self._checkpoints.resume()
        unsent = self._plan.to_simulate - count(resumed)
        self._backlog = Backlog(self._settings, self._unsent(), unsent, batch_size, elastic)
        self._backlog.put_back(list(resumed))
        largest = most_runs(self._settings, _FULL_LANES) * run_bytes(self._settings.roster)
        self._client, self._futures = client, Futures(client, largest)
        self._next_checkpoint = time.monotonic() + CHECKPOINT_SECONDS

        def feed() -> None:
            self._collect(0)
            self._fill()

        try:
            while not self._stop.is_set() and (
                len(self._futures) or self._failures.suspects or len(self._backlog)
            ):
                more = self._fill()
                if not elastic and self._futures.seconds_deserted > _DESERTED:
                    raise FfpdaskError(
                        "The worker processes have died and do not start again. Run without "
                        "--processes to see the cause."
                    )
                self._flush_if_due(meanwhile=feed)
                self._checkpoint_if_due()
                self._collect(0 if more else _POLL)
        except BaseException:
            with suppress(FfpdaskError):  # The first error is the one to tell.
                self._wind_up()
            raise
        self._wind_up()

    def _unsent(self) -> Iterator[Piece]:
        for piece in self._continuation.carry_on(self._plan) if self._continuation else ():
            self.forecast.inherit(piece)
            yield piece
        yield from self._plan.pending()

    def _wind_up(self) -> None:
        try:
            for sent, outcome in self._futures.arrivals(0):
                if isinstance(outcome, Report):
                    self._accept(outcome)
                else:
                    self._backlog.put_back(sent.pieces)
        finally:
            for sent in self._futures.abandon():
                self._backlog.put_back(sent.pieces)
        self._checkpoints.save(paused := self._paused())
        self.outlook = self.forecast.outlook(paused)

    def _paused(self) -> list[Paused]:
        """The latest state here of every run that is under way."""
        held = (runs.pieces for runs in itertools.chain(self._futures, self._failures.suspects))
        pieces = itertools.chain(self._backlog.queued, *held)
        return [piece for piece in pieces if isinstance(piece, Paused)]

    def _fill(self) -> bool:
        """Send batches, and say whether there are more to send at once."""
        try:
            if self._client.status != "running":
                raise lost_scheduler()
            self._futures.count_threads()
            self.threads = self._futures.threads
            return all(self._send_one() for _ in range(_MOST_SENT_AT_ONCE))
        except Exception as error:
            broken = isinstance(error, OSError | concurrent.futures.CancelledError)
            if broken or self._client.status != "running":
                raise lost_scheduler() from error
            raise

    def _send_one(self) -> bool:
        futures, suspects = self._futures, self._failures.suspects
        if self._stop.is_set() or not futures.wanting or (self._alone and len(futures)):
            return False
        if suspects:
            if suspects[0].alone and len(futures):
                return False
            runs = suspects.popleft()
            batch = self._backlog.batch(runs.pieces)
        elif taken := self._backlog.take(self.threads or 1, len(futures), futures.runs):
            runs, batch = Suspect(taken.pieces), taken
        else:
            return False
        try:
            futures.send(batch, runs)
        except BaseException:
            self._backlog.put_back(runs.pieces)  # or the last checkpoint would lack them
            raise
        self._alone = runs.alone
        return True

    def _collect(self, timeout: float) -> None:
        for sent, outcome in self._futures.arrivals(timeout):
            if isinstance(outcome, Report):
                self._accept(outcome)
                if sent.verdict:
                    self._blame(sent.verdict)
            elif self._stop.is_set():
                self._backlog.put_back(sent.pieces)
            else:
                self._recover(sent, outcome)
        if (began := time.monotonic()) >= self._next_outlook:
            self.outlook = self.forecast.outlook(self._paused())
            self._backlog.cost = self.outlook.seconds_left or 0.0
            self._next_outlook = began + max(100 * (time.monotonic() - began), 0.25)
        self._changed()

    def _accept(self, report: Report) -> None:
        self._backlog.put_back(report.rest)
        self._cancellations = 0
        if not report.lanes:  # a control
            return
        self._backlog.learn(report)
        self.forecast.learn(report)
        self.longest_task, self._moved = max(self.longest_task, report.seconds), True
        if report.final:
            self._checkpoints.add_final(*report.final)
        if len(report.ids):
            self._failures.succeeded()
            self._store(report.ids, report.results, report.environment)

    def _store(self, ids: np.ndarray, results: dict[str, np.ndarray], made: dict[str, str]) -> None:
        number = self._writer.provenance_number(made)
        self._plan.store(ids, results | {"provenance": np.full(len(ids), number, np.int16)})

    def _recover(self, sent: Suspect, error: Exception) -> None:
        running = self._client.status == "running"
        if running and isinstance(error, RunError | KilledWorker):
            if verdict := self._failures.judge(sent, error):
                self._blame(verdict)
            return
        self._failures.suspects.appendleft(sent)
        if isinstance(error, concurrent.futures.CancelledError):
            # A restarted cluster forgets its futures. A lost one is noticed by the next refill.
            self._cancellations += 1
            if self._cancellations > 6 * (self.threads or 1):
                raise lost_scheduler() from error
        elif not running:
            raise lost_scheduler() from error
        elif isinstance(error, FfpdaskError):
            raise error
        else:
            raise explain(self._client, error) from error

    def _blame(self, verdict: Verdict) -> None:
        results = blank_results(1, self._settings.roster)
        for name in results.keys() & {"outcome", "body_outcome"}:
            results[name][:] = Outcome.FAILED
        results["failure"][:] = verdict.failure
        why, reasons = verdict.why, {entry.get("error") for entry in self._writer.provenance}
        if why not in reasons and len(reasons) > _MOST_REASONS:
            why = why.partition(":")[0]
        self._store(verdict.run.ids, results, environment() | {"error": why})
        self._failures.failed(verdict)

    def _flush_if_due(self, meanwhile: Callable[[], None] = lambda: None) -> None:
        began, writer = time.monotonic(), self._writer
        full = writer.full or self._checkpoints.buffered > _MOST_STATE_BYTES
        if not full and not (writer.buffered and began >= self._next_flush):
            return
        self._checkpoints.flush()
        for _ in writer.flushing():
            # Slow storage must not starve the workers, unless they are outrunning it.
            if not writer.full:
                meanwhile()
                self._checkpoints.flush()  # A run that is stored as ended has its final state.
        now = time.monotonic()
        # Chunks are rewritten whole, so flush seldom enough for that to cost little.
        self._next_flush = now + min(max(30 * (now - began), 0.5), 5.0)
        self._changed()

    def _checkpoint_if_due(self) -> None:
        if self._moved and (began := time.monotonic()) >= self._next_checkpoint:
            self._checkpoints.save(self._paused())
            now, self._moved = time.monotonic(), False
            pause = max(CHECKPOINT_SECONDS, min(50 * (now - began), _SLOWEST_CHECKPOINTS))
            self._next_checkpoint = now + pause
