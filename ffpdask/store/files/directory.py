"""A store on a local or network file system."""

import errno
import os
import sys
import time
import uuid
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from io import BufferedWriter
from pathlib import Path
from typing import Any, TypeVar

from ffpdask.errors import InputError
from ffpdask.store.files.base import PRIVATE, Check, Files, each

_SCRATCH = "partial."
_CANNOT = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.ENOTTY, errno.EBADF, errno.EACCES)
_MOST_OPEN, _SYNCS_A_THREAD = 96, 8
_T = TypeVar("_T")


class Directory(Files):
    """Files are never changed in place, so a copy made of links never alters its original."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.location = str(path)

    def read_many(self, keys: Sequence[str]) -> list[bytes | None]:
        with self.explained("read"):
            return [self._read(key) for key in keys]

    def _read(self, key: str) -> bytes | None:
        path = os.path.join(self.location, key)
        try:
            return _patiently(lambda: _read_whole(path))
        except (FileNotFoundError, NotADirectoryError):
            if os.path.islink(path):
                raise InputError(
                    f"{path} is a link to {os.readlink(path)}, which is not there. Put that back "
                    "or mount it, or use a whole copy of the store."
                ) from None
            return None

    def write(self, contents: Mapping[str, bytes], check: Check) -> None:
        stem = f"{_SCRATCH}{uuid.uuid4().hex}"
        start = os.path.join(self.location, PRIVATE, stem)
        scratch = {key: f"{start}.{i}" for i, key in enumerate(contents)}
        check()
        with self.explained("write to"):
            try:
                pairs = [(scratch[key], data) for key, data in contents.items()]
                for first in range(0, len(pairs), _MOST_OPEN):
                    _write_synced(pairs[first : first + _MOST_OPEN])
                _flush_drive(self.path)
                check()
                folders = {self.path / name for name in {key.rpartition("/")[0] for key in scratch}}
                made = [_make_folder(folder) for folder in folders]
                for key, path in scratch.items():
                    _patiently(partial(os.replace, path, os.path.join(self.location, key)))
                self._sync(folders.union(*made))
            except BaseException:
                self.sweep(stem)
                raise

    def delete(self, keys: Collection[str], check: Check) -> None:
        check()
        with self.explained("write to"):
            folders = set()
            for path in (self.path / key for key in keys):
                with suppress(FileNotFoundError):
                    _patiently(path.unlink)
                    folders.add(path.parent)
            self._sync(folders)

    def _sync(self, folders: Collection[Path]) -> None:
        """A new name is safe only once its folder is synced."""
        _side_by_side(_sync_folder, list(folders))
        _flush_drive(self.path)

    def prepare(self) -> None:
        """Make the folder that the lock needs, unless writing here would change another store."""
        with self.explained("write to"):
            for name in self.names():
                if (path := self.path / name).is_symlink() and path.is_dir():
                    raise InputError(
                        f"{self.location} cannot be written to: its folder {name} is a link, so "
                        f"that would change {path.resolve().parent} too. Write to that store, or "
                        "to a copy with folders of its own (`cp -rL`)."
                    )
            self._sync(_make_folder(self.path / PRIVATE))

    def take_over(self) -> None:
        """Clear up after a writer that was killed: what it left in sight may not be safe yet."""
        self.sweep()
        with self.explained("write to"):
            inside = (*self.path.iterdir(), *(self.path / PRIVATE).iterdir())
            self._sync([self.path, *filter(Path.is_dir, inside)])

    def sweep(self, stem: str = _SCRATCH) -> None:
        """Remove the scratch files of writes that did not finish."""
        with suppress(OSError):
            for path in list((self.path / PRIVATE).glob(f"{stem}*")):
                path.unlink()

    def names(self) -> list[str]:
        with self.explained("read"):
            return os.listdir(self.path) if self.path.is_dir() else []

    def for_xarray(self) -> dict[str, Any]:
        return {"store": self.path}


def _read_whole(path: str) -> bytes:
    with open(path, "rb", buffering=0) as file:
        return file.readall()


def _write_synced(contents: Sequence[tuple[str, bytes]]) -> None:
    """Write all before syncing any, because the disk can then make them safe in one go."""
    with ExitStack() as stack:
        files = [stack.enter_context(open(path, "wb")) for path, _ in contents]
        for file, (_, data) in zip(files, contents, strict=True):
            file.write(data)
            file.flush()
        _side_by_side(_sync_file, files)  # Or a power cut could leave an empty file for a good one.


def _side_by_side(sync: Callable[[_T], None], things: Sequence[_T]) -> None:
    """Wait for many syncs at once. A thread for each would cost more than the sync."""
    shares = [things[i : i + _SYNCS_A_THREAD] for i in range(0, len(things), _SYNCS_A_THREAD)]
    each(lambda share: [*map(sync, share)], shares)


def _sync_file(file: BufferedWriter) -> None:
    os.fsync(file.fileno())


def _sync_folder(path: Path) -> None:
    _on_folder(path, os.fsync)


def _flush_drive(path: Path) -> None:
    """On macOS fsync stops at the drive's cache. One call empties that, for every file."""
    if sys.platform == "darwin":
        import fcntl

        _on_folder(path, lambda descriptor: fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC))


def _on_folder(path: Path, action: Callable[[int], object]) -> None:
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            action(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:  # Windows cannot open a folder, nor every file system sync one.
        if error.errno not in _CANNOT:
            raise


def _make_folder(path: Path) -> set[Path]:
    """Returns the folders that gained an entry."""
    if path.is_dir():
        return set()
    changed = _make_folder(path.parent) | {path.parent}
    path.mkdir(exist_ok=True)
    return changed


def _patiently(action: Callable[[], _T]) -> _T:
    """Windows refuses to replace a file that is being read, and the reverse, for an instant."""
    if sys.platform == "win32":
        for _ in range(200):
            with suppress(PermissionError):
                return action()
            time.sleep(0.025)
    return action()
