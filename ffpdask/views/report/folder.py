"""Put a report into its folder whole, without harming anything there that is not a report's."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ffpdask.errors import FfpdaskError, InputError
from ffpdask.views.report.page import PAGE, SIGNATURE

_PARTS = ("figures", "tables")
_LINK = re.compile(r'<a href="((?:figures|tables)/[A-Za-z0-9_-]+\.(?:pdf|png|csv|tex))">')


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A scratch folder, whose files then take the place of an earlier report's in ``folder``."""
    try:
        earlier = _earlier_files(folder)
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=folder))
    except OSError as error:
        raise InputError(
            f"Cannot write a report in {folder}: {error.strerror}. Choose another folder."
        ) from None
    try:
        yield scratch
        _publish(scratch, folder, earlier)
    except OSError as error:
        raise FfpdaskError(f"The report in {folder} could not be finished: {error}") from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _earlier_files(folder: Path) -> set[str]:
    """The files of the report that is in the folder already, as its page lists them."""
    if any((parent / "zarr.json").exists() for parent in (folder, *folder.resolve().parents)):
        raise InputError(f"{folder} is inside a store. Choose a folder of its own for the report.")
    page = folder / PAGE
    if not page.exists():
        return set()
    text = page.read_text("utf-8", errors="replace")
    if SIGNATURE not in text[:1000]:
        raise InputError(f"{page} is not an ffpdask report, and was kept. Choose another folder.")
    return set(_LINK.findall(text))


def _publish(scratch: Path, folder: Path, earlier: set[str]) -> None:
    names = {f"{part}/{path.name}" for part in _PARTS for path in scratch.glob(f"{part}/*")}
    for name in sorted(names - earlier):
        if (folder / name).exists():
            raise InputError(
                f"{folder / name} is not from an earlier report there, and was kept. Move it, or "
                "choose another folder."
            )
    for name in earlier - names:
        (folder / name).unlink(missing_ok=True)
    for name in [PAGE, *names]:  # The page first: it is the record of which files are ours.
        (folder / name).parent.mkdir(exist_ok=True)
        (scratch / name).replace(folder / name)
