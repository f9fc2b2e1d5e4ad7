"""One writer at a time, with no lock left over for a person to remove.

In a directory the operating system holds the lock, and drops it when the process ends. S3 has no
such thing, so there the writer keeps renewing a lease with conditional writes.
"""

import json
import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from typing import Any, Protocol

import filelock
import psutil

from ffpdask.errors import FfpdaskError, InputError
from ffpdask.store.files import PRIVATE, Bucket, Directory, Files, s3_code
from ffpdask.store.root import to_json

OWNER = f"{PRIVATE}/writer.json"
HEARTBEAT = 3.0
LEASE = 30.0
"""Seconds without a renewal after which a writer on another machine counts as dead."""


class Lock(Protocol):
    """The right to write, held from construction on."""

    def check(self) -> None:
        """Raise unless it is still safe to write."""

    def release(self) -> None:
        """Let the next writer in."""


def acquire(files: Files) -> Lock:
    """Become the store's writer, or raise an error that names the one there is."""
    if isinstance(files, Directory):
        return _FileLock(files)
    if isinstance(files, Bucket) and files.scheme == "s3":
        return _Lease(files)
    raise InputError(
        f"{files.location}: stores can be written only to a directory or an s3:// URL. For other "
        "S3-compatible storage, use s3:// and set AWS_ENDPOINT_URL."
    )


def current_writer(files: Files) -> str | None:
    """Who is writing the store now, in words, if anyone is."""
    owner = _parse(files.read(OWNER))
    if not owner or _alive(owner) is False:
        return None
    if isinstance(files, Directory):
        try:
            with filelock.FileLock(files.path / PRIVATE / "lock", timeout=0):
                return None
        except filelock.Timeout:
            pass
        except OSError:  # A reader without the right to write can go only by the process.
            return _name(owner) if _alive(owner) else None
    elif time.time() - owner["renewed"] > LEASE:
        return None
    return _name(owner)


class _FileLock:
    def __init__(self, files: Directory) -> None:
        self._files = files
        with files.explained("write to"):
            (files.path / PRIVATE).mkdir(parents=True, exist_ok=True)
            self._lock = filelock.FileLock(files.path / PRIVATE / "lock", thread_local=False)
            try:
                self._lock.acquire(timeout=0.5)  # `ffpdask status` takes it for an instant.
            except filelock.Timeout:
                raise _refusal(files, _parse(files.read(OWNER))) from None
        files.sweep()
        self._record = to_json(_this_process())
        try:
            files.write({OWNER: self._record})
        except BaseException:
            self._lock.release()
            raise

    def check(self) -> None:
        if self._files.read(OWNER) != self._record:
            raise _lost(self._files)

    def release(self) -> None:
        with suppress(FfpdaskError):
            self.check()
            self._files.delete(OWNER)
        self._lock.release()


class _Lease:
    def __init__(self, files: Bucket) -> None:
        self._files = files
        self._bucket, self._key, _ = files.fs.split_path(f"{files.root}/{OWNER}")
        self._mutex = threading.Lock()
        self._released = threading.Event()
        self._me = _this_process()
        with files.explained("write to"):
            self._take()
        threading.Thread(target=self._beat, name="ffpdask-lease", daemon=True).start()

    def _take(self) -> None:
        tag, owner = self._get()
        alive = _alive(owner) if owner else False
        if alive is None:
            # Clocks differ between machines, so watch for a renewal instead of reading its time.
            deadline = time.monotonic() + LEASE
            while time.monotonic() < deadline and (seen := self._get()[0]) == tag:
                time.sleep(HEARTBEAT / 6)
            alive = seen not in (tag, None)
            tag = seen
        if alive or not self._put(tag):
            raise _refusal(self._files, self._get()[1])

    def _get(self) -> tuple[str | None, dict[str, Any]]:
        try:
            head = self._files.fs.call_s3("head_object", Bucket=self._bucket, Key=self._key)
        except FileNotFoundError:
            return None, {}
        return head["ETag"], _parse(self._files.read(OWNER))

    def _put(self, tag: str | None) -> bool:
        """Write the lease, unless it has changed from the version with this tag."""
        now = time.time()
        try:
            reply = self._files.fs.call_s3(
                "put_object",
                Bucket=self._bucket,
                Key=self._key,
                Body=to_json(self._me | {"renewed": now}),
                **({"IfMatch": tag} if tag else {"IfNoneMatch": "*"}),
            )
        except OSError as error:
            if s3_code(error) in ("PreconditionFailed", "ConditionalRequestConflict", "NoSuchKey"):
                return False
            raise
        self._tag, self._renewed = reply["ETag"], now
        return True

    def _renew(self) -> None:
        with self._mutex, self._files.explained("write to"):
            if self._released.is_set() or self._put(self._tag):
                return
            # A renewal can succeed while its reply is lost.
            tag, owner = self._get()
            if owner.get("token") != self._me["token"] or not self._put(tag):
                raise _lost(self._files)

    def _beat(self) -> None:
        while not self._released.wait(HEARTBEAT):
            with suppress(FfpdaskError):  # The next write's check reports it.
                self._renew()

    def check(self) -> None:
        # By the wall clock, which unlike the monotonic one goes on while a laptop sleeps.
        if abs(time.time() - self._renewed) > 2 * HEARTBEAT:
            self._renew()

    def release(self) -> None:
        with self._mutex, suppress(FfpdaskError):
            self._released.set()
            if _parse(self._files.read(OWNER)).get("token") == self._me["token"]:
                self._files.delete(OWNER)


def _machine() -> str:
    """What tells apart the places in which a process id means the same process."""
    namespace = os.readlink("/proc/self/ns/pid") if os.path.exists("/proc/self/ns/pid") else ""
    return f"{socket.gethostname()} {namespace}"


def _this_process() -> dict[str, Any]:
    return {
        "host": socket.gethostname(),
        "machine": _machine(),
        "pid": os.getpid(),
        "started": psutil.Process().create_time(),
        "token": uuid.uuid4().hex,
        "renewed": time.time(),
    }


def _parse(data: bytes | None) -> dict[str, Any]:
    try:
        owner = json.loads(data or b"")
        return {key: owner[key] for key in _this_process()}
    except (ValueError, KeyError, TypeError):
        return {}


def _alive(owner: dict[str, Any]) -> bool | None:
    """Whether the owner's process is running; None if that cannot be seen from here."""
    if owner["machine"] != _machine():
        return None
    try:
        process = psutil.Process(owner["pid"])
        if process.status() == psutil.STATUS_ZOMBIE:
            return False
        # Another start time means a reused id, or only that the clock has been set since.
        return True if abs(process.create_time() - owner["started"]) < 2 else None
    except psutil.NoSuchProcess:
        return False
    except psutil.Error:
        return None


def _name(owner: dict[str, Any]) -> str:
    return f"process {owner['pid']} on {owner['host']}" if owner else "another process"


def _refusal(files: Files, owner: dict[str, Any]) -> InputError:
    return InputError(
        f"{files.location} is being written by {_name(owner)}, and a store takes one writer at a "
        "time. Wait for it, stop it, or write to another store. Reading is safe meanwhile."
    )


def _lost(files: Files) -> FfpdaskError:
    return FfpdaskError(
        f"This process is no longer the writer of {files.location}: the store was moved or "
        "deleted, or another writer took over while this one was asleep or cut off. "
        "`ffpdask status` shows how it stands."
    )
