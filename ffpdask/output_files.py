"""Writing a file that a user has named, so that it appears whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ffpdask.errors import FfpdaskError, InputError


def destination(name: str | os.PathLike[str], overwrite: bool, example: str) -> Path:
    """A path that may be written. ``example`` is a suitable name."""
    if "://" in str(name):
        raise InputError(f"{name} is a URL. Give a file on this machine.")
    path = Path(os.path.expanduser(name))
    if os.path.isdir(path):
        raise InputError(f"{name} is a folder. Give a file's name, such as {example}.")
    if os.path.lexists(path) and not (overwrite and path.is_file()):
        fix = "Give another name" + (", or --overwrite" if path.is_file() else "")
        raise InputError(f"{path} already exists. {fix}.")
    return path


@contextmanager
def written_whole(path: Path) -> Iterator[BinaryIO]:
    """A stream that becomes the file once the block ends without an error."""
    partial, begun = path.with_name(f".ffpdask-{os.getpid()}.partial"), False
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as out:
            begun = True
            yield out
        os.replace(partial, path)
    except OSError as error:
        kind = FfpdaskError if begun else InputError
        raise kind(f"Cannot write {path}: {error.strerror or error}. Give another path.") from error
    finally:
        with suppress(OSError):
            partial.unlink()
