"""A lease's record, on S3 or on a disk, which is replaced only if it has not changed."""

import time
from typing import NamedTuple

from ffpdask.errors import FfpdaskError
from ffpdask.store.files import Bucket, Directory, bucket
from ffpdask.store.locking import timing
from ffpdask.store.locking.owner import OWNER, Owner


class Seen(NamedTuple):
    """One version of the record. ``tag`` tells it from others, and is None if there is no file."""

    tag: str | None
    owner: Owner | None


class S3Record:
    """S3 compares and replaces in one step."""

    def __init__(self, files: Bucket) -> None:
        self._files = files
        name, key, _ = files.fs.split_path(f"{files.root}/{OWNER}")
        self._place = {"Bucket": name, "Key": key}
        self._quoted = True

    def _call(self, method: str, **arguments: object) -> dict[str, str]:
        fs = self._files.fs
        return self._files.request(lambda: fs.call_s3(method, **self._place, **arguments))

    def get(self) -> Seen:
        """The record's present version."""
        # The tag first: one that is older than the contents can only make a `put` fail.
        try:
            tag = self._call("head_object")["ETag"]
        except (FileNotFoundError, PermissionError):  # Only a GET says what kind of 403 it is.
            if self._files.read(OWNER) is None:
                return Seen(None, None)
            tag = self._call("head_object")["ETag"]
        return Seen(tag, Owner.parse(self._files.read(OWNER)))

    def put(self, data: bytes, tag: str | None) -> bool:
        """Replace the version with this tag. False means that another may be there."""
        if tag is None:
            return self._put(data, IfNoneMatch="*")
        # The standard quotes a tag, but Ceph and some providers match only a bare one.
        for quoted in (self._quoted, not self._quoted):
            if self._put(data, IfMatch=tag if quoted else tag.strip('"')):
                self._quoted = quoted
                return True
        return False

    def _put(self, data: bytes, **condition: str) -> bool:
        try:
            self._call("put_object", Body=data, **condition)
        except OSError as error:
            if bucket.s3_status(error) in (412, 501) or bucket.s3_code(error) == "NoSuchKey":
                return False
            raise
        return True

    def settle(self) -> None:
        """Wait until any rival's `put` of the same version would have shown: here, not at all."""


class DiskRecord:
    """A disk cannot compare and replace at once, so of two rivals the later one wins."""

    def __init__(self, files: Directory) -> None:
        self._files = files

    def get(self) -> Seen:
        data = self._files.read(OWNER)
        return Seen(None if data is None else data.hex(), Owner.parse(data))

    def put(self, data: bytes, tag: str | None) -> bool:
        def unchanged() -> None:
            if self.get().tag != tag:
                raise _Changed

        try:
            self._files.write({OWNER: data}, unchanged)
        except _Changed:
            return False
        return True

    def settle(self) -> None:
        time.sleep(timing.HEARTBEAT / 3)


Record = S3Record | DiskRecord
"""The file that names the writer."""


class _Changed(FfpdaskError):
    pass
