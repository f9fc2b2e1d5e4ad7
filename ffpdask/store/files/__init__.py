"""A store's files: in a directory, behind a URL or in a zip. Each is replaced whole, or not."""

import os
import re
import zipfile
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from ffpdask.errors import InputError
from ffpdask.store.files.archive import Archive
from ffpdask.store.files.base import PRIVATE as PRIVATE
from ffpdask.store.files.base import Files, Location, StorageOptions
from ffpdask.store.files.bucket import Bucket
from ffpdask.store.files.directory import Directory

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")


def locate(location: Location, options: StorageOptions = None) -> Files:
    """The files at a path or a URL, which need not exist yet."""
    text = os.fspath(location) if isinstance(location, str | os.PathLike) else None
    if not text or not text.strip():
        raise InputError(f"A store is a path or a URL, such as 'runs.zarr'; got {location!r}.")
    if text.lower().startswith("file://"):
        text = url2pathname(urlsplit(text).path)
    elif _URL.match(text):
        return Bucket(text, options)
    path = Path(os.path.abspath(os.path.expanduser(text)))
    return Archive(path) if os.path.isfile(path) and zipfile.is_zipfile(path) else Directory(path)
