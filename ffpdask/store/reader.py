"""A store as it stood at one moment, however its writer goes on."""

from collections.abc import Iterator, Sequence

import numpy as np

from ffpdask.errors import FfpdaskError
from ffpdask.store.files import Files
from ffpdask.store.format.arrays import Array, DamageError, Tile
from ffpdask.store.format.checksums import Checksums
from ffpdask.store.format.root import ROOT, Root, parse_root
from ffpdask.variables import Outcome

REPLACED = "does not hold what its runs gave: it is older, or was saved over"


def read_table(files: Files, array: Array) -> np.ndarray:
    """The whole of a small array."""
    table = array.blank(array.shape)
    regions = dict(array.regions())
    contents = files.read_many([array.key(index) for index in regions])
    for (index, region), data in zip(regions.items(), contents, strict=True):
        chunk = array.decode(data, index, files.location)
        table[region] = chunk[tuple(map(slice, table[region].shape))]
    return table


def asked_tiles(outcome: Array, n_seeds: np.ndarray) -> Iterator[Tile]:
    """The tiles that hold at least one run that a study asks for."""
    _, rows, width = outcome.chunks
    longest = np.maximum.reduceat(n_seeds, np.arange(0, n_seeds.shape[1], rows), axis=1)
    for p, v in np.argwhere(longest).tolist():
        for s in range(-(-int(longest[p, v]) // width)):
            yield p, v, s


def read_results(files: Files, root: Root, tile: Tile) -> dict[str, np.ndarray]:
    """All the results in a tile that no other is writing. Pending runs have fill values."""
    arrays, outcomes = [a for a in root.arrays.values() if a.is_result], root.arrays["outcome"]
    data = files.read(outcomes.key(tile))
    if data is None or not (outcome := outcomes.decode(data, tile, files.location)).any():
        return {array.name: array.blank() for array in arrays}
    checksums, pending, chunks = Checksums.read(files, root, tile), np.nonzero(outcome == 0), {}
    for array, data in zip(arrays, files.read_many([a.key(tile) for a in arrays]), strict=True):
        chunks[array.name] = _verified(files, array, data, tile, outcome, checksums).copy()
        chunks[array.name][pending] = array.fill
    return chunks


def _verified(
    files: Files,
    array: Array,
    data: bytes | None,
    tile: Tile,
    outcome: np.ndarray,
    checksums: Checksums | None,
) -> np.ndarray:
    """A chunk that another program may have replaced or, if it was all fill values, removed."""
    if checksums is None or checksums.ahead_of(outcome):
        return array.decode(data, tile, files.location)
    chunk = array.blank() if data is None else array.decode(data, tile, files.location)
    if not checksums.match(array.name, chunk, outcome):
        problem = "is missing" if data is None else REPLACED
        raise DamageError(files.location, array.key(tile), problem)
    return chunk


class Reader:
    """The outcomes of every run, kept compressed, and the other results read through them.

    The writer stores a run's outcome last and never changes a finished run. So whatever is read
    after the outcomes, and masked by them, is whole, and agrees with whatever else is read later.
    """

    root: Root
    n_seeds: np.ndarray

    def __init__(self, files: Files) -> None:
        self.files = files
        data = files.read(ROOT)
        for _ in range(5):
            self._read_outcomes(parse_root(files, data))
            # Runs stored under a later root could name a study or a provenance that this lacks.
            before, data = data, files.read(ROOT)
            if data == before:
                break

    def _read_outcomes(self, root: Root) -> None:
        self.root = root
        outcome = root.arrays["outcome"]
        # A store that is being grown has its tables written before its new shape is committed.
        self.n_seeds = np.minimum(read_table(self.files, root.arrays["n_seeds"]), outcome.shape[2])
        tiles = list(asked_tiles(outcome, self.n_seeds))
        contents = self.files.read_many([outcome.key(tile) for tile in tiles])
        self._outcomes = {
            tile: data for tile, data in zip(tiles, contents, strict=True) if data is not None
        }

    @property
    def tiles(self) -> list[Tile]:
        """The tiles that have been written to, in order."""
        return list(self._outcomes)

    def outcome(self, tile: Tile) -> np.ndarray:
        """The outcomes in a tile, with the shape of a chunk."""
        array = self.root.arrays["outcome"]
        data = self._outcomes.get(tile)
        return array.blank() if data is None else array.decode(data, tile, self.files.location)

    def read(self, name: str, tiles: Sequence[Tile]) -> Iterator[tuple[Tile, np.ndarray]]:
        """A variable's chunk in each of these tiles that holds a finished run."""
        array = self.root.arrays[name]
        outcomes = {tile: self.outcome(tile) for tile in tiles if tile in self._outcomes}
        outcomes = {tile: outcome for tile, outcome in outcomes.items() if outcome.any()}
        if name == "outcome":
            for tile in outcomes if self.root.saved_over else ():
                self._verified(array, self._outcomes[tile], tile)
            yield from outcomes.items()
            return
        contents = self.files.read_many([array.key(tile) for tile in outcomes])
        later = self.files.read_many([self.root.arrays["outcome"].key(tile) for tile in outcomes])
        for (tile, outcome), data, now in zip(outcomes.items(), contents, later, strict=True):
            void = outcome == Outcome.PENDING.value
            if now != self._outcomes[tile]:
                void |= self._retried(tile, outcome, now)
            if array.is_result and (data is None or self.root.saved_over):
                chunk = self._verified(array, data, tile)
            else:
                chunk = array.decode(data, tile, self.files.location)
            if not array.is_field and void.any():
                chunk = chunk.copy()
                chunk[void] = array.fill
            yield tile, chunk

    def _verified(self, array: Array, data: bytes | None, tile: Tile) -> np.ndarray:
        checksums = Checksums.read(self.files, self.root, tile)
        return _verified(self.files, array, data, tile, self.outcome(tile), checksums)

    def _retried(self, tile: Tile, outcome: np.ndarray, now: bytes | None) -> np.ndarray:
        """The failed runs that have been reopened since. No other finished run may change."""
        if now is not None:
            changed = self.root.arrays["outcome"].decode(now, tile, self.files.location) != outcome
            if np.isin(outcome[changed], (Outcome.PENDING.value, Outcome.FAILED.value)).all():
                return changed
        raise FfpdaskError(
            f"{self.files.location} is not as it was when this dataset was opened. If it was "
            "moved, replaced or repaired, open it again. If this is a Dask worker that cannot see "
            'it, use ffpdask.open(..., dask=False) or .compute(scheduler="threads").'
        )

    def counts(self) -> np.ndarray:
        """How many of the runs asked for have each outcome, on (parameter, value, outcome)."""
        counts = np.zeros((*self.n_seeds.shape, len(Outcome)), np.int64)
        _, rows, width = self.root.arrays["outcome"].chunks
        for p, v, s in self.tiles:
            asked = self.n_seeds[p, v * rows : (v + 1) * rows] - s * width
            for row, (runs, n) in enumerate(zip(self.outcome((p, v, s))[0], asked, strict=False)):
                counts[p, v * rows + row] += np.bincount(runs[: max(n, 0)], minlength=len(Outcome))
        counts[..., Outcome.PENDING] += self.n_seeds - counts.sum(axis=-1)
        return counts
