"""A record, for each tile, of what its finished runs hold.

A chunk's own checksum shows that the file is whole. These show that it is the right file: not an
older one, another tile's, or one that another program has saved in its place.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import google_crc32c
import numpy as np

from ffpdask.store.files import PRIVATE, Files
from ffpdask.store.format.arrays import Tile, seal, unseal
from ffpdask.store.format.root import Root


@dataclass(frozen=True)
class Checksums:
    """The number of finished runs in a tile, and a checksum of each variable's values for them."""

    runs: int
    digests: dict[str, int]

    @staticmethod
    def key(tile: Tile) -> str:
        """The file that holds them."""
        return f"{PRIVATE}/sums/{'.'.join(map(str, tile))}"

    @classmethod
    def of(cls, chunks: Mapping[str, np.ndarray]) -> Self:
        """Those of a tile's results."""
        outcome = chunks["outcome"]
        digests = {name: _digest(chunk, outcome) for name, chunk in sorted(chunks.items())}
        return cls(int(np.count_nonzero(outcome)), digests)

    @classmethod
    def read(cls, files: Files, root: Root, tile: Tile) -> Self | None:
        """Those stored for a tile. Format 1 has none, or else those of an unfinished upgrade."""
        if root.version == 1 or (data := files.read(cls.key(tile))) is None:
            return None
        return cls(**json.loads(unseal(data, cls.key(tile), files.location)))

    def encode(self) -> bytes:
        """The contents of the file."""
        return seal(json.dumps({"runs": self.runs, "digests": self.digests}).encode())

    def match(self, name: str, chunk: np.ndarray, outcome: np.ndarray) -> bool:
        """Whether a chunk holds what was recorded for the finished runs."""
        return self.digests.get(name) == _digest(chunk, outcome)

    def describe(self, outcome: np.ndarray) -> bool:
        """Whether they were taken with just these outcomes."""
        return self.match("outcome", outcome, outcome)

    def ahead_of(self, outcome: np.ndarray) -> bool:
        """Whether they count runs that are pending, as they do when a write was cut off."""
        return self.runs > int(np.count_nonzero(outcome))


def _digest(chunk: np.ndarray, outcome: np.ndarray) -> int:
    values = chunk[outcome != 0].astype(chunk.dtype.newbyteorder("<"), copy=False)
    if values.dtype.kind == "f":
        values[np.isnan(values)] = np.nan  # Whatever its sign.
    return google_crc32c.value(values.tobytes())
