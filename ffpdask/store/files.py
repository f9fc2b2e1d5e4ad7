"""A store's files, in a directory or behind a URL. Each is replaced whole or not at all."""

import errno
import os
import re
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit
from urllib.request import url2pathname

from ffpdask.errors import FfpdaskError, InputError

Location = str | os.PathLike[str]
StorageOptions = Mapping[str, Any] | None

PRIVATE = "_ffpdask"
"""The empty subgroup that holds whatever is not an array, where Zarr readers do not look."""

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")
_SCRATCH = "partial."
_BAD_PLACE = (PermissionError, FileNotFoundError, FileExistsError, NotADirectoryError)
_T = TypeVar("_T")


class Files(ABC):
    """Bytes by key, where a key is a path below the store's root."""

    location: str

    @abstractmethod
    def read_many(self, keys: Sequence[str]) -> list[bytes | None]:
        """The contents of each file, or None where there is none."""

    @abstractmethod
    def write(self, contents: Mapping[str, bytes]) -> None:
        """Replace these files, in any order. All are in place on return."""

    @abstractmethod
    def delete(self, key: str) -> None:
        """Remove a file, if it exists."""

    @abstractmethod
    def names(self, folder: str = "") -> list[str]:
        """What lies directly in a folder."""

    def read(self, key: str) -> bytes | None:
        """The contents of one file, or None."""
        return self.read_many([key])[0]

    @contextmanager
    def explained(self, action: str) -> Iterator[None]:
        """Turn the storage's own errors into one that says what to do."""
        try:
            yield
        except FfpdaskError:
            raise
        except Exception as error:  # S3 clients raise many kinds that are no OSError.
            raise self._explain(action, error) from error

    def _explain(self, action: str, error: Exception) -> FfpdaskError:
        failed = f"Cannot {action} {self.location}"
        code = getattr(error, "errno", None)
        if code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return FfpdaskError(
                f"{failed}: the disk is full, or a quota is used up. The runs stored so far are "
                "safe. Free some space or move the store, then run the same command to carry on."
            )
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        bad_place = isinstance(error, _BAD_PLACE) or code in (errno.EROFS, errno.ENAMETOOLONG)
        kind = InputError if bad_place else FfpdaskError
        return kind(f"{failed}: {cause.rstrip('.')}. {self._advice}")

    _advice = "Check the path and its permissions."


class Directory(Files):
    """A store on a local or network file system."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.location = str(path)

    def read_many(self, keys: Sequence[str]) -> list[bytes | None]:
        with self.explained("read"):
            return [self._read(key) for key in keys]

    def _read(self, key: str) -> bytes | None:
        try:
            return _patiently((self.path / key).read_bytes)
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, contents: Mapping[str, bytes]) -> None:
        # There is one writer, so the same scratch names serve every time.
        scratch = {key: self.path / PRIVATE / f"{_SCRATCH}{i}" for i, key in enumerate(contents)}
        with self.explained("write to"):
            try:
                # Side by side, because the disk can then make them all safe in one go.
                _each(lambda key: _write_safely(scratch[key], contents[key]), contents)
                for key, path in scratch.items():
                    _move(path, self.path / key)
            except OSError:
                self.sweep()
                raise

    def sweep(self) -> None:
        """Remove the scratch files of a write that did not finish. Only the writer may."""
        with suppress(OSError):
            for path in list((self.path / PRIVATE).glob(f"{_SCRATCH}*")):
                path.unlink()

    def delete(self, key: str) -> None:
        with self.explained("write to"):
            _patiently(lambda: (self.path / key).unlink(missing_ok=True))

    def names(self, folder: str = "") -> list[str]:
        with self.explained("read"):
            return os.listdir(self.path / folder) if (self.path / folder).is_dir() else []


def _write_safely(path: Path, data: bytes) -> None:
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())  # Or a power cut could leave an empty file for a good one.


def _move(path: Path, target: Path) -> None:
    try:
        _patiently(lambda: os.replace(path, target))
    except FileNotFoundError:
        target.parent.mkdir(exist_ok=True)
        os.replace(path, target)


def _patiently(action: Callable[[], _T]) -> _T:
    """Windows refuses to replace a file that is being read, and the reverse, for an instant."""
    if sys.platform == "win32":
        for _ in range(200):
            with suppress(PermissionError):
                return action()
            time.sleep(0.025)
    return action()


class Bucket(Files):
    """A store behind a URL, reached through fsspec."""

    _advice = "Check the URL, the credentials and the endpoint (AWS_ENDPOINT_URL)."

    def __init__(self, url: str, options: StorageOptions) -> None:
        import fsspec

        self.location = url.rstrip("/")
        self.scheme = urlsplit(url).scheme.lower()
        try:
            self.fs, self.root = fsspec.url_to_fs(
                self.location, **{"use_listings_cache": False, **(options or {})}
            )
        except ImportError as error:
            fix = "pip install 'ffpdask[s3]'" if self.scheme == "s3" else error
            raise InputError(f"{url}: a package for such URLs is missing: {fix}") from error
        except ValueError as error:
            raise InputError(f"{url}: {error}. Give a directory or an s3:// URL.") from error

    def read_many(self, keys: Sequence[str]) -> list[bytes | None]:
        with self.explained("read"):
            return _each(self._read, keys)

    def _read(self, key: str) -> bytes | None:
        try:
            # A range keeps it to one request: a size asked for first may be of an older file.
            return self.fs.cat_file(f"{self.root}/{key}", start=0)
        except FileNotFoundError:
            return None
        except OSError as error:
            if s3_code(error) == "InvalidRange":  # An empty object has no first byte.
                return b""
            raise

    def write(self, contents: Mapping[str, bytes]) -> None:
        with self.explained("write to"):
            _each(lambda key: self.fs.pipe_file(f"{self.root}/{key}", contents[key]), contents)

    def delete(self, key: str) -> None:
        with self.explained("write to"), suppress(FileNotFoundError):
            self.fs.rm_file(f"{self.root}/{key}")

    def names(self, folder: str = "") -> list[str]:
        with self.explained("read"), suppress(FileNotFoundError):
            paths = self.fs.ls(f"{self.root}/{folder}".rstrip("/"), detail=False)
            return [name for path in paths if (name := path.rsplit("/", 1)[-1])]
        return []


def s3_code(error: OSError) -> str | None:
    """S3's own name for the cause of an error."""
    return getattr(error.__cause__, "response", {}).get("Error", {}).get("Code")


def _each(action: Callable[[str], _T], keys: Collection[str]) -> list[_T]:
    """Do something that mostly waits, for many files at once."""
    if len(keys) > 1:
        with ThreadPoolExecutor(32) as pool:
            try:
                results = pool.map(action, keys)
            except RuntimeError:  # No thread starts while Python exits, which ends a campaign.
                pass
            else:
                return list(results)
    return [action(key) for key in keys]


def locate(location: Location, options: StorageOptions = None) -> Files:
    """The files at a path or a URL, which need not exist yet."""
    text = os.fspath(location) if isinstance(location, str | os.PathLike) else None
    if not text or not text.strip():
        raise InputError(f"A store is a path or a URL, such as 'runs.zarr'; got {location!r}.")
    if text.lower().startswith("file://"):
        text = url2pathname(urlsplit(text).path)
    elif _URL.match(text):
        return Bucket(text, options)
    return Directory(Path(os.path.abspath(os.path.expanduser(text))))
