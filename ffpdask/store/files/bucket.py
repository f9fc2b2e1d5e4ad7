"""A store behind a URL, reached through fsspec."""

import logging
import random
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar
from urllib.parse import urlsplit

from ffpdask.errors import FfpdaskError, InputError
from ffpdask.store.files.base import Check, Files, StorageOptions, cause_of, each

READER_PATIENCE = 10.0
WRITER_PATIENCE = 120.0
"""Seconds for which a service that fails or does not answer is tried again."""

_LONGEST_PAUSE = 2.0
_QUIET = 5.0
_TRANSIENT_CODES = {"RequestTimeout", "ConditionalRequestConflict", "OperationAborted"}
# By name, since these libraries come only with the s3 extra.
_NETWORK_ERRORS = {"ConnectionError", "TimeoutError", "HTTPClientError", "ClientConnectionError"}
_NETWORK_ERRORS |= {"ClientPayloadError", "IncompleteReadError", "ResponseParserError"}
_T = TypeVar("_T")


class OutageError(FfpdaskError):
    """The service has failed for longer than it is waited for."""


class Bucket(Files):
    """Every request is retried here and nowhere else, so that a writer checks its lease first.

    Attributes
    ----------
    patience
        For how many seconds an outage is waited out.
    """

    _advice = "Check the URL, the credentials and the endpoint (AWS_ENDPOINT_URL)."

    def __init__(self, url: str, options: StorageOptions) -> None:
        import fsspec

        self.location = url.rstrip("/")
        self.scheme = urlsplit(url).scheme.lower()
        self.patience = READER_PATIENCE
        self._options = {"use_listings_cache": False, **(options or {})}
        self._readable: str | None = None  # A file that stays, and has been read.
        self._given_up = False
        self._warned = 0.0
        settings = dict(self._options)
        if self.scheme == "s3":
            once = {"retries": {"total_max_attempts": 1}}
            settings["config_kwargs"] = once | settings.get("config_kwargs", {})
        try:
            self.fs, self.root = fsspec.url_to_fs(self.location, **settings)
        except ImportError as error:
            fix = "pip install 'ffpdask[s3]'" if self.scheme == "s3" else error
            raise InputError(f"{url}: a package for such URLs is missing: {fix}") from error
        except ValueError as error:
            raise InputError(f"{url}: {error}. Give a directory or an s3:// URL.") from error
        if self.scheme == "s3":
            self.fs.retries = 1

    def request(self, action: Callable[[], _T], check: Check = lambda: None) -> _T:
        """Make a request until the service answers it, or patience ends."""
        began, pause = time.monotonic(), 0.05
        while True:
            check()
            try:
                result = action()
            except Exception as error:
                if not _is_transient(error):
                    raise
                self._give_up_or_warn(error, time.monotonic() - began)
                time.sleep(pause * random.uniform(0.5, 1))
                pause = min(2 * pause, _LONGEST_PAUSE)
            else:
                self._given_up = False
                return result

    def _give_up_or_warn(self, error: Exception, waited: float) -> None:
        # Once one request has given up, those that tidy up after it do not wait all over again.
        if self._given_up or waited > self.patience:
            self._given_up = True
            raise OutageError(
                f"{self.location} has been out of reach for {self.patience:.0f} s: "
                f"{cause_of(error)}. The runs stored so far are safe. Check the network and the "
                "endpoint (AWS_ENDPOINT_URL), then run the same command again."
            ) from error
        if waited > _QUIET and time.time() - self._warned > self.patience > READER_PATIENCE:
            self._warned = time.time()
            logging.getLogger("ffpdask").warning(
                "%s is out of reach: %s. Trying again for up to %.0f s.",
                self.location,
                cause_of(error),
                self.patience,
            )

    def read_many(self, keys: Sequence[str]) -> list[bytes | None]:
        with self.explained("read"):
            found = each(self._read, keys)
            if any(isinstance(data, PermissionError) for data in found):
                self._confirm_missing(next(d for d in found if isinstance(d, PermissionError)))
        return [None if isinstance(data, PermissionError) else data for data in found]

    def _read(self, key: str) -> bytes | PermissionError | None:
        try:
            # A range keeps it to one request: a size asked for first may be of an older file.
            data = self.request(lambda: self.fs.cat_file(f"{self.root}/{key}", start=0))
        except FileNotFoundError:
            return None
        except OSError as error:
            if s3_code(error) == "InvalidRange":  # An empty object has no first byte.
                return b""
            if isinstance(error, PermissionError) and s3_code(error) == "AccessDenied":
                return error
            raise
        if key == "zarr.json" or (key.endswith("/writer.json") and not self._readable):
            self._readable = key
        return data

    def _confirm_missing(self, denial: PermissionError) -> None:
        """S3 answers 403 for a missing key to those who may not list. Raise at any other 403."""
        if self._may_list or (self._readable and not isinstance(self._read(self._readable), bytes)):
            raise denial

    @cached_property
    def _may_list(self) -> bool:
        return self.names() is not None

    def write(self, contents: Mapping[str, bytes], check: Check) -> None:
        def put(key: str) -> None:
            self.request(lambda: self.fs.pipe_file(f"{self.root}/{key}", contents[key]), check)

        with self.explained("write to"):
            each(put, contents)

    def delete(self, keys: Collection[str], check: Check) -> None:
        def remove(key: str) -> None:
            with suppress(FileNotFoundError):
                self.request(lambda: self.fs.rm_file(f"{self.root}/{key}"), check)

        with self.explained("write to"):
            each(remove, keys)

    def names(self) -> list[str] | None:
        with self.explained("read"):
            try:
                paths = self.request(lambda: self.fs.ls(self.root, detail=False))
            except FileNotFoundError:
                return []
            except PermissionError as error:
                if s3_code(error) == "AccessDenied":
                    return None
                raise
        return [name for path in paths if (name := path.rsplit("/", 1)[-1])]

    def for_xarray(self) -> dict[str, Any]:
        return {"store": self.location, "storage_options": dict(self._options)}


def _reply(error: Exception) -> dict[str, Any]:
    reply = getattr(error.__cause__, "response", None)
    return reply if isinstance(reply, dict) else {}


def s3_code(error: Exception) -> str | None:
    """S3's own name for the cause of an error."""
    return _reply(error).get("Error", {}).get("Code")


def s3_status(error: Exception) -> int | None:
    """The HTTP status behind an error."""
    return _reply(error).get("ResponseMetadata", {}).get("HTTPStatusCode")


def _is_transient(error: Exception) -> bool:
    """Whether an error is of the network or the service, and so may be gone in a moment."""
    if status := s3_status(error):
        return status in (408, 429, 500, 502, 503, 504) or s3_code(error) in _TRANSIENT_CODES
    kinds = {kind.__name__ for kind in type(error).__mro__}
    return bool(kinds & _NETWORK_ERRORS) and not kinds & {"SSLError", "ClientSSLError"}
