"""A study being run into a store, in the background."""

import atexit
import html
import logging
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, Self

from distributed import Client

from ffpdask import _forks
from ffpdask.cluster.clients import connect, may_grow
from ffpdask.cluster.continuation import Continuation
from ffpdask.cluster.driver import Driver
from ffpdask.cluster.environment import other_versions
from ffpdask.cluster.plan import Plan
from ffpdask.cluster.progress import Progress, State, display
from ffpdask.errors import FfpdaskError, InputError
from ffpdask.formatting import counted
from ffpdask.reading.checks import warn
from ffpdask.store import open_store, size
from ffpdask.store.files import Location, StorageOptions, locate
from ffpdask.store.format.layout import time_unit
from ffpdask.store.writer import Writer
from ffpdask.study import Study

if TYPE_CHECKING:
    import xarray as xr

_RATE_OVER = 60.0
_BULKY = 10**9
"""Snapshots of so many bytes get a warning, which is seen even where progress is not shown."""


class _Mark(NamedTuple):
    time: float
    done: int
    steps: float


class Campaign:
    """The handle that `ffpdask.submit` returns. Leaving a ``with`` block cancels it.

    Attributes
    ----------
    study
        What is being run.
    store
        The store's path or URL.

    Examples
    --------
    >>> campaign = ffpdask.submit("demo", "demo.zarr")  # doctest: +SKIP
    >>> campaign.progress.fraction  # doctest: +SKIP
    >>> ds = campaign.wait()  # doctest: +SKIP
    """

    def __init__(
        self,
        study: Study,
        store: Location,
        *,
        client: Client | str | None,
        workers: int | None,
        batch_size: int | None,
        retry_failed: bool,
        storage_options: StorageOptions,
        from_store: Location | None = None,
    ) -> None:
        _forks.require_fit()
        self._began, self._pid = time.monotonic(), os.getpid()
        self._stop, self._ended = threading.Event(), threading.Event()
        self._error: BaseException | None = None
        self._history: deque[_Mark] = deque()
        self._storage_options = storage_options
        self._heading = ""
        size.check_limit(study)
        files, continuation = locate(store, storage_options), None
        if from_store is not None:
            old = locate(from_store, storage_options)
            if old.location == files.location:
                raise InputError(
                    f"{files.location} cannot be carried on into itself, since a store has one "
                    "t_max. Write to a new store."
                )
            continuation = Continuation(old, study, retry_failed=retry_failed)
        for message in study.doubts():  # Before a store is made, in case warnings are errors.
            warn(message)
        self._writer = Writer(files, continuation.study if continuation else study)
        self.study, self.store = self._writer.study, files.location
        try:
            self._plan = Plan(self._writer, self.study, retry_failed=retry_failed)
            self._driver = Driver(self._writer, self._plan, continuation, self._stop, self._record)
            self._record("starting")
            self._tell_size()
            self._warn(continuation)
            atexit.register(self.cancel)
            threading.Thread(
                target=self._work,
                args=(client, workers, batch_size),
                name=_forks.CAMPAIGN_THREAD,
                daemon=True,
            ).start()
        except BaseException:
            self._writer.close()
            raise

    def _tell_size(self) -> None:
        runs = self._plan.total - self._plan.done
        if not (need := size.of_snapshots(self.study, runs)):
            return
        text = (
            f"{size.describe(self.study, runs)}. Runs that reach t_max keep a second copy, for "
            "--from."
        )
        level = logging.WARNING if need >= _BULKY else logging.INFO
        logging.getLogger("ffpdask").log(level, "%s", text)
        self._heading = text if need < _BULKY else ""

    def _warn(self, continuation: Continuation | None) -> None:
        inherited = continuation.notes if continuation and self._plan.to_simulate else []
        for note in (*self._writer.notes, *inherited):
            logging.getLogger("ffpdask").warning("%s", note)
        if self._plan.to_simulate and other_versions(self._writer.provenance):
            logging.getLogger("ffpdask").warning(
                "%s holds runs made with other versions of ffpdask, numba or REBOUND. They stay, "
                "and each run records its own; `ffpdask status` lists them.",
                self.store,
            )

    def _work(
        self, client: Client | str | None, workers: int | None, batch_size: int | None
    ) -> None:
        try:
            # The writer closes first: results are safe before the cluster is waited for.
            with ExitStack() as cluster, self._writer:
                self._driver.copy()
                if self._plan.to_simulate and not self._stop.is_set():
                    connected = cluster.enter_context(connect(client, workers))
                    self._driver.run(connected, batch_size, elastic=may_grow(connected))
        except BaseException as error:
            self._error = error
        finally:
            complete = self._plan.done == self._plan.total
            self._record("error" if self._error else "finished" if complete else "cancelled")
            threading.current_thread().name = "ffpdask-ended"
            self._ended.set()
            atexit.unregister(self.cancel)

    def _record(self, state: State = "running") -> None:
        plan, history, now = self._plan, self._history, time.monotonic()
        forecast, outlook = self._driver.forecast, self._driver.outlook
        # Rates count from the first report, which leaves out start-up and compilation.
        if forecast.steps and (not history or history[-1].steps != forecast.steps):
            history.append(_Mark(now, plan.done, forecast.steps))
        while len(history) > 2 and now - history[1].time > _RATE_OVER:
            history.popleft()
        rate, seconds_left, core_hours = 0.0, None, None
        if len(history) > 1 and (span := history[-1].time - history[0].time) > 0.5:
            rate = (plan.done - history[0].done) / (now - history[0].time)
            if outlook.steps_left is not None:
                seconds_left = span * outlook.steps_left / (forecast.steps - history[0].steps)
        if outlook.seconds_left is not None:
            core_hours = (forecast.seconds + outlook.seconds_left) / 3600
        self._progress = Progress(
            state,
            done=plan.done - (self._writer.buffered if state == "error" else 0),
            total=plan.total,
            failed=plan.failed,
            simulated=plan.simulated,
            rate=rate,
            seconds_left=seconds_left if state == "running" else None,
            elapsed=now - self._began,
            workers=self._driver.threads,
            under_way=outlook.under_way,
            years=outlook.years,
            t_max=self.study.t_max,
            core_hours=core_hours,
            at_most=forecast.at_most,
            t_max_units=time_unit(self.study.t_max_in_orbits),
        )

    @property
    def progress(self) -> Progress:
        """How far it has got."""
        if self.done():
            return self._progress
        return replace(self._progress, elapsed=time.monotonic() - self._began)

    def done(self) -> bool:
        """Whether it has ended: finished, cancelled or stopped by an error."""
        return self._ended.is_set()

    def open(self) -> "xr.Dataset":
        """The runs stored so far, as `ffpdask.open` gives them."""
        return open_store(self.store, storage_options=self._storage_options)

    def wait(self, timeout: float | None = None, *, progress: bool = False) -> "xr.Dataset":
        """Wait for the end, and return the dataset. Interrupting the wait does not cancel.

        Parameters
        ----------
        timeout
            The most seconds to wait.
        progress
            Whether to show a progress bar meanwhile, or lines in a log.

        Raises
        ------
        TimeoutError
            If the time is up. The campaign goes on.
        FfpdaskError
            Whatever stopped the campaign.
        """
        if not self.done() and os.getpid() != self._pid:
            raise FfpdaskError(
                "This campaign runs in the process from which this one was forked. Wait for it "
                'there, or start children with multiprocessing.get_context("spawn").'
            )
        _reclaim_ctrl_c()
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        with ExitStack() as stack:
            show = stack.enter_context(display(self._heading)) if progress else lambda _: None
            while not self.done():
                show(self.progress)
                if (left := deadline - time.monotonic()) <= 0:
                    raise TimeoutError(f"After {timeout:g} s the campaign is at {self.progress}.")
                self._ended.wait(min(left, 0.25))
            show(self.progress)
        if self._error is not None:
            raise self._error
        return self.open()

    def cancel(self) -> None:
        """Stop, and return once what has arrived is stored. Submitting again carries on."""
        self._stop.set()
        # Windows cannot interrupt a wait without a timeout.
        while os.getpid() == self._pid and not self._ended.wait(0.25):
            pass

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.cancel()

    def _size(self) -> str:
        n, seeds = self._plan.total // self.study.seeds, self.study.seeds
        return (
            f"{counted(n, 'configuration')} of {counted(seeds, 'seed')}, {self.study.engine} engine"
        )

    def __repr__(self) -> str:
        error = f": {self._error}" if self._error else ""
        return f"<Campaign {self.store} ({self._size()}): {self.progress}{error}>"

    def _repr_html_(self) -> str:
        error = f"<pre>{html.escape(str(self._error))}</pre>" if self._error else ""
        title = f"<b>Campaign</b> <code>{html.escape(self.store)}</code>: {self._size()}"
        return f"<div>{title}{self.progress._repr_html_()}{error}</div>"


def _reclaim_ctrl_c() -> None:
    """REBOUND's ``integrate`` takes SIGINT for itself, behind Python's back, and keeps it."""
    in_main = threading.current_thread() is threading.main_thread()
    if in_main and (handler := signal.getsignal(signal.SIGINT)) is not None:
        signal.signal(signal.SIGINT, handler)


@contextmanager
def sigterm_as_exit() -> Iterator[None]:
    """Let SIGTERM unwind the stack as Ctrl-C does, unless the program has its own use for it."""
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL
    ):
        yield
        return

    def leave(number: int, _: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # Batch systems signal more than once.
        raise SystemExit(128 + number)

    def send_again(lost: "sys.UnraisableHookArgs") -> None:
        """Python drops an exception that is raised inside a finaliser."""
        if getattr(lost.exc_value, "code", None) != 128 + signal.SIGTERM:
            report(lost)
            return
        signal.signal(signal.SIGTERM, leave)
        threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGTERM)).start()

    report, sys.unraisablehook = sys.unraisablehook, send_again
    signal.signal(signal.SIGTERM, leave)
    try:
        yield
    finally:
        sys.unraisablehook = report
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
