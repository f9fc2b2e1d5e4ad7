"""One writer at a time, with no lock left over for a person to remove.

In a directory the operating system holds the lock, and drops it when the process ends. Where it
cannot, as on S3, the writer holds a lease.
"""

import errno
import os
import sys
import time
import weakref
from contextlib import ExitStack, suppress
from io import FileIO

from ffpdask.errors import FfpdaskError, InputError
from ffpdask.store.files import PRIVATE, Archive, Bucket, Directory, Files, bucket
from ffpdask.store.locking import lease, lease_records, stale_locks, timing
from ffpdask.store.locking.owner import OWNER, Owner, active_leases, lost, refusal

_LOCK = f"{PRIVATE}/lock"
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EINVAL)
_locked: weakref.WeakSet[FileIO] = weakref.WeakSet()


def acquire(files: Files) -> "lease.Lease | FileLock":
    """Become the store's writer, or raise an error that names the one there is."""
    if isinstance(files, Directory):
        files.prepare()
        with files.explained("write to"):
            lock = _lock_directory(files)
        try:
            files.take_over()
        except BaseException:
            lock.release()
            raise
        return lock
    if isinstance(files, Bucket) and files.scheme == "s3":
        lock = lease.Lease(files, lease_records.S3Record(files))
        files.patience = bucket.WRITER_PATIENCE
        return lock
    if isinstance(files, Archive):
        files.refuse()
    raise InputError(
        f"{files.location}: stores can be written only to a directory or an s3:// URL. For other "
        "S3-compatible storage, use s3:// and set AWS_ENDPOINT_URL."
    )


def current_writer(files: Files) -> str | None:
    """Who is writing the store now, in words, if anyone is."""
    owner = None if isinstance(files, Archive) else Owner.parse(files.read(OWNER))
    if not owner or owner.alive is False:
        return None
    if owner.leased or not isinstance(files, Directory):
        ended = stale_locks.is_stale(owner) or time.time() - owner.renewed > timing.LEASE
        return None if ended else str(owner)
    try:
        with open(files.path / _LOCK, "rb", buffering=0) as file:
            copied = (files.path / _LOCK).is_symlink()
            return None if copied or _try_lock(file, shared=True) else str(owner)
    except FileNotFoundError:
        return None
    except OSError:  # A reader who cannot lock can go only by the process.
        return str(owner) if owner.alive else None


def _try_lock(file: FileIO, *, shared: bool = False) -> bool:
    """Lock a file until it is closed, unless another has."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


def _lock_directory(files: Directory) -> "lease.Lease | FileLock":
    path = files.path / _LOCK
    for own in (path, files.path / OWNER):
        if own.is_symlink():  # A copy made of links has its own writer.
            own.unlink(missing_ok=True)
    with ExitStack() as unless_locked:
        file = unless_locked.enter_context(open(path, "ab", buffering=0))
        deadline = time.monotonic() + 0.5  # `ffpdask status` takes it for an instant.
        try:
            while not _try_lock(file):
                if time.monotonic() > deadline:
                    raise refusal(files, Owner.parse(files.read(OWNER)))
                time.sleep(0.05)
        except OSError as error:
            if error.errno not in _NO_FLOCK:
                raise
            return lease.Lease(files, lease_records.DiskRecord(files))
        lock = FileLock(files, file)
        unless_locked.pop_all()
        return lock


class FileLock:
    """The right to write, kept by the operating system. Its methods are those of a `Lease`."""

    def __init__(self, files: Directory, file: FileIO) -> None:
        self._files, self._file = files, file
        _locked.add(file)
        record = lease_records.DiskRecord(files)
        if (owner := record.get().owner) and owner.leased:  # From a node that lacks flock.
            stale_locks.wait_until_stale(files, record)
        self._record = Owner.new(leased=False).encode()
        files.write({OWNER: self._record}, lambda: None)

    def check(self) -> None:
        if self._file.closed or self._files.read(OWNER) != self._record:
            raise lost(self._files)

    def release(self) -> None:
        with suppress(FfpdaskError):
            self._files.delete([OWNER], self.check)
        self._file.close()


def _disown() -> None:
    """A forked child must neither keep its parent's locks alive nor give them up."""
    for file in list(_locked):
        file.close()
    active_leases.clear()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_disown)
