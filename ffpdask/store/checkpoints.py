"""The engine's states of runs that are paused, or that stopped at ``t_max``.

They only ever save time: a run whose state is lost is computed again from its start.
"""

import io
import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffpdask.errors import FfpdaskError
from ffpdask.store.files import PRIVATE, Files
from ffpdask.store.format.arrays import DamageError, seal, unseal

if TYPE_CHECKING:
    from ffpdask.store.writer import Writer

FOLDER = f"{PRIVATE}/states"
PAUSED = f"{FOLDER}/paused"
_COUNT = f"{FOLDER}/count"

_PACK_BYTES = 2**21
"""The last file of final states is written again as it fills, until it is this large."""

_LONGEST_HEADER = 2**20


class Bundle(NamedTuple):
    """The states of some runs.

    Attributes
    ----------
    places
        A row for each run: its position on the store's parameter and value axes, and its seed.
    packed
        What `pack` made of the engine's arrays.
    """

    places: np.ndarray
    packed: bytes


def pack(arrays: Mapping[str, np.ndarray]) -> bytes:
    """Arrays as a sealed ``.npz``."""
    file = io.BytesIO()
    np.savez(file, **arrays)  # type: ignore[arg-type]
    return seal(file.getvalue())


def unpack(data: bytes, key: str = FOLDER, location: str = "The store") -> dict[str, np.ndarray]:
    """The arrays that were packed. Nothing is unpickled, so a stranger's store runs no code."""
    file = io.BytesIO(unseal(data, key, location))
    try:
        with np.load(file, allow_pickle=False, max_header_size=_LONGEST_HEADER) as arrays:
            return dict(arrays)
    except Exception as error:  # Readers of zip and npy files raise many kinds.
        raise DamageError(location, key, "holds no arrays") from error


def _encode(bundles: list[Bundle]) -> bytes:
    return pack(
        {
            "places": np.concatenate([bundle.places for bundle in bundles]),
            "sizes": np.array([(len(bundle.places), len(bundle.packed)) for bundle in bundles]),
            "packed": np.frombuffer(b"".join(bundle.packed for bundle in bundles), np.uint8),
        }
    )


def _read(files: Files, key: str) -> list[Bundle]:
    if not (data := files.read(key)):
        return []
    try:
        arrays = unpack(data, key, files.location)
    except DamageError as error:
        logging.getLogger("ffpdask").warning(
            "%s: %s %s, so the runs whose states it held start afresh.",
            *(files.location, key, error.problem),
        )
        return []
    ends = arrays["sizes"].cumsum(axis=0)[:-1]
    parts = np.split(arrays["places"], ends[:, 0]), np.split(arrays["packed"], ends[:, 1])
    return [Bundle(places, packed.tobytes()) for places, packed in zip(*parts, strict=True)]


def _count(files: Files) -> int:
    text = files.read(_COUNT) or b""
    return int(text) if text.isdigit() else 0


def _final_keys(files: Files) -> Iterator[str]:
    return (f"{FOLDER}/final.{number}" for number in range(_count(files)))


def read_paused(files: Files) -> list[Bundle]:
    """The latest checkpoint. Some of its runs may have ended since."""
    return _read(files, PAUSED)


def read_final(files: Files) -> Iterator[Bundle]:
    """The states in which runs reached ``t_max``, a file at a time. A run may come twice."""
    for key in _final_keys(files):
        yield from _read(files, key)


class StateWriter:
    """Stores states through the store's one writer.

    Attributes
    ----------
    buffered
        The bytes of final states that `add_final` has taken and `flush` has not yet stored.
    """

    def __init__(self, writer: "Writer") -> None:
        self._writer = writer
        self._number = self._counted = _count(writer.files)
        self._pack: list[Bundle] = []
        self.buffered = 0

    def add_final(self, bundle: Bundle) -> None:
        """Take the states of runs that have reached ``t_max``."""
        self._pack.append(bundle)
        self.buffered += len(bundle.packed)

    def flush(self) -> None:
        """Store the final states that were added."""
        if not self.buffered:
            return
        data = _encode(self._pack)
        contents = {f"{FOLDER}/final.{self._number}": data}
        if self._counted <= self._number:
            contents[_COUNT] = b"%d" % (self._number + 1)
        self._writer.write(contents)
        self._counted, self.buffered = self._number + 1, 0
        if len(data) >= _PACK_BYTES:
            self._number, self._pack = self._number + 1, []

    def replace_paused(self, bundles: Iterable[Bundle]) -> None:
        """Make these the checkpoint."""
        if bundles := list(bundles):
            self._writer.write({PAUSED: _encode(bundles)})
        else:
            with suppress(FfpdaskError):  # Keys for S3 need not allow deleting.
                self._writer.delete([PAUSED])
