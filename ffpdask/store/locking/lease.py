"""The right to write where no operating system keeps it: on S3, and on disks without flock.

The writer keeps renewing its record, and another may replace a record that has stood still.
"""

import threading
import time
from contextlib import suppress

from ffpdask.errors import FfpdaskError, InputError
from ffpdask.store.files import Files, bucket
from ffpdask.store.locking import timing
from ffpdask.store.locking.lease_records import DiskRecord, Record, Seen
from ffpdask.store.locking.owner import Owner, active_leases, lost, refusal
from ffpdask.store.locking.stale_locks import wait_until_stale


class Lease:
    """Held from construction on, and renewed by a thread."""

    def __init__(self, files: Files, record: Record) -> None:
        self._files, self._record = files, record
        self._mutex = threading.Lock()
        self._released = threading.Event()
        self._me = Owner.new(leased=True)
        self._renewed = 0.0
        active_leases.add(self._me.token)
        try:
            with files.explained("write to"):
                self._take()
        except BaseException:
            self.release()
            raise
        threading.Thread(target=self._beat, name="ffpdask-lease", daemon=True).start()

    def _mine(self, seen: Seen) -> bool:
        return seen.owner is not None and seen.owner.token == self._me.token

    def _take(self) -> None:
        while True:
            vacant = wait_until_stale(self._files, self._record)
            # What counts is what is there afterwards: a write can succeed while its reply is lost.
            self._record.put(self._me.encode(), vacant.tag)
            self._record.settle()
            if self._mine(seen := self._record.get()):
                break
            if seen == vacant:
                raise self._no_conditions()
            if seen.owner:  # Otherwise the last writer withdrew just then, and the way is free.
                raise refusal(self._files, seen.owner)
        self._renew()  # A service that cannot do this is found out before any work is done.

    def _renew(self) -> None:
        began, before = time.time(), self._record.get()
        if not self._mine(before):
            raise lost(self._files)
        if not self._record.put(self._me.encode(), before.tag):
            if not self._mine(after := self._record.get()):
                raise lost(self._files)
            if after == before:
                raise self._no_conditions()
        self._renewed = began

    def _no_conditions(self) -> InputError:
        return InputError(
            f"Cannot write to {self._files.location}: the service refuses conditional writes "
            "(If-Match and If-None-Match), which keep a store to one writer, or these credentials "
            "may not read what they write. Run into a directory, and upload the finished store."
        )

    def _beat(self) -> None:
        while not self._released.wait(timing.HEARTBEAT):
            # The next write's check reports any error.
            with self._mutex, suppress(FfpdaskError), self._files.explained("write to"):
                if not self._released.is_set():
                    self._renew()

    def _fresh(self) -> bool:
        # By the wall clock, which unlike the monotonic one goes on while a laptop sleeps.
        return abs(time.time() - self._renewed) <= 2 * timing.HEARTBEAT

    def check(self) -> None:
        """Raise unless it is still safe to write."""
        if self._me.token not in active_leases:
            raise lost(self._files)
        if isinstance(self._record, DiskRecord) and not self._mine(self._record.get()):
            raise lost(self._files)  # A rival that was slow to rename has won after all.
        if not self._fresh():
            with self._mutex, self._files.explained("write to"):
                if not self._fresh():
                    self._renew()

    def release(self) -> None:
        """Let the next writer in: now, or else as soon as the storage answers again."""
        if self._me.token not in active_leases:
            return
        self._released.set()
        active_leases.discard(self._me.token)
        thread = threading.Thread(target=self._withdraw, name="ffpdask-lease", daemon=True)
        try:
            thread.start()
        except RuntimeError:  # Python is exiting.
            self._withdraw(within=0)
        else:
            thread.join(timing.HEARTBEAT)

    def _withdraw(self, within: float = 3600.0) -> None:
        deadline = time.monotonic() + within
        while True:
            try:
                with self._mutex, self._files.explained("write to"):
                    if self._mine(seen := self._record.get()):
                        # Not a deletion, which could remove a successor's record.
                        self._record.put(b"{}", seen.tag)
                return
            except FfpdaskError as error:
                if not isinstance(error, bucket.OutageError) or time.monotonic() > deadline:
                    return
            time.sleep(timing.HEARTBEAT / 3)
