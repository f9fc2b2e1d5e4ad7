"""What a study still needs of a store, in the order in which it is run."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np

from ffpdask.cluster.pieces import Fresh
from ffpdask.store.format.arrays import Position
from ffpdask.store.reader import Reader
from ffpdask.store.writer import Results, Writer
from ffpdask.study import Configuration, Study
from ffpdask.variables import Outcome

PREVIEW = 256
"""Every configuration runs this many seeds before any runs more, so a live store shows them all."""

_WIDENING = 4
_SCOUTS, _MOST_SCOUTED = 4, 64
"""Unless configurations are many, a few runs of each go first, to show early what they cost."""


class Plan:
    """The pending runs of a study. Configurations with equal physics form one group, run once.

    Attributes
    ----------
    total, done, failed
        Counts of the study's runs in the store, with a shared run counted wherever it stands.
    lacking
        The distinct runs of each group that this campaign has to compute.
    simulated
        How many of those it has stored.
    """

    def __init__(self, writer: Writer, study: Study, *, retry_failed: bool = False) -> None:
        self._writer, self._layout, self._seeds = writer, writer.layout, study.seeds
        self._configurations: list[Configuration] = []
        self._cells: list[list[Position]] = []
        self._groups: dict[str, int] = {}
        for configuration in study.configurations():
            if configuration.key not in self._groups:
                self._groups[configuration.key] = len(self._cells)
                self._configurations.append(configuration)
                self._cells.append([])
            self._cells[self._groups[configuration.key]].append(self._layout.cell(configuration))
        # The same physics may also stand in a scan that only an earlier study had.
        self._sources: dict[int, list[Position]] = defaultdict(list)
        self._keys = {cell: c.key for cell, c in self._layout.configurations.items()}
        for cell, key in self._keys.items():
            if key in self._groups:
                self._sources[self._groups[key]].append(cell)
        self._homes = np.array([cells[0] for cells in self._cells])
        self._claimed: dict[tuple[int, int], np.ndarray] = {}

        if retry_failed:
            writer.reopen_failed(
                (c for cells in self._sources.values() for c in cells), study.seeds
            )
        self._tile_outcome = lru_cache(16)(Reader(writer.files).outcome)
        self.total = study.seeds * sum(map(len, self._cells))
        self.done = self.failed = self.simulated = 0
        self.lacking = np.zeros(len(self._cells), np.int64)
        for block in self._blocks():
            for group, cells in enumerate(self._cells):
                self.lacking[group] += np.count_nonzero(self._missing(group, block))
                for cell in cells:
                    outcome = self._outcome(cell, block)
                    self.done += int(np.count_nonzero(outcome))
                    self.failed += int(np.count_nonzero(outcome == Outcome.FAILED.value))

    @property
    def to_simulate(self) -> int:
        """The distinct runs that this campaign has to compute."""
        return int(self.lacking.sum())

    def ids_at(self, places: np.ndarray, keys: Mapping[Position, str] | None = None) -> np.ndarray:
        """Rows of (group, seed) for rows of (parameter, value, seed); group -1 if not the study's.

        ``keys`` says which physics stands where, if the places are another store's.
        """
        cells, which = np.unique(places[:, :2], axis=0, return_inverse=True)
        known = self._keys if keys is None else keys
        groups = [self._groups.get(known.get((p, v), ""), -1) for p, v in cells.tolist()]
        ids = np.column_stack([np.array(groups, np.int64)[which.ravel()], places[:, 2]])
        ids[ids[:, 1] >= self._seeds, 0] = -1
        return ids

    def places_of(self, ids: np.ndarray) -> np.ndarray:
        """Where these runs stand in the store."""
        return np.column_stack([self._homes[ids[:, 0]], ids[:, 1]])

    def claim(self, ids: np.ndarray) -> np.ndarray:
        """Which of these runs are still wanted. They are then left to the caller."""
        claimed = np.zeros(len(ids), bool)
        blocks, offsets = np.divmod(ids[:, 1], self._layout.width)
        for rows in _alike(ids[:, 0] * len(self._blocks()) + blocks):
            group, block = int(ids[rows[0], 0]), int(blocks[rows[0]])
            if group >= 0:
                missing = self._missing(group, block)
                wanted, first = np.unique(offsets[rows], return_index=True)
                claimed[rows[first]] = missing[wanted]
                missing[wanted] = False
                self._claimed[group, block] = np.packbits(missing)
        return claimed

    def _blocks(self) -> range:
        return range(-(-self._seeds // self._layout.width))

    def _outcome(self, cell: Position, block: int) -> np.ndarray:
        """The outcomes that a block of the study's seeds had when the campaign began."""
        tile, row = self._layout.tile(cell, block)
        return self._tile_outcome(tile)[0, row, : self._seeds - block * self._layout.width]

    def _missing(self, group: int, block: int) -> np.ndarray:
        if (group, block) in self._claimed:
            size = min(self._layout.width, self._seeds - block * self._layout.width)
            return np.unpackbits(self._claimed[group, block], count=size).astype(bool)
        return ~np.any([self._outcome(cell, block) for cell in self._sources[group]], axis=0)

    def copy_shared(self) -> Iterator[None]:
        """Give each configuration the runs that its twins have. It yields after each copy."""
        results_in = lru_cache(2)(self._writer.results_in)
        for group, sources in self._sources.items():
            for block in self._blocks() if len(sources) > 1 else ():
                for cell in self._cells[group]:
                    lacking = self._outcome(cell, block) == Outcome.PENDING.value
                    for source in sources:
                        offsets = np.flatnonzero(
                            lacking & self._outcome(source, block).astype(bool)
                        )
                        if len(offsets):
                            lacking[offsets] = False
                            tile, row = self._layout.tile(source, block)
                            results = {k: v[0, row, offsets] for k, v in results_in(tile).items()}
                            self._add(cell, offsets + block * self._layout.width, results)
                            yield

    def pending(self) -> Iterator[Fresh]:
        """The runs to simulate, in rounds of ever more seeds through all the configurations."""
        width, start = self._layout.width, 0
        while start < self._seeds:
            block, first = divmod(start, width)
            scouting = start == 0 and 1 < len(self._cells) <= _MOST_SCOUTED
            stop = _SCOUTS if scouting else max(_WIDENING * start, PREVIEW)
            stop = min(stop, (block + 1) * width)
            for group, configuration in enumerate(self._configurations):
                offsets = np.flatnonzero(self._missing(group, block)[first : first + stop - start])
                if len(offsets):
                    yield Fresh(group, configuration, start + offsets)
            start = stop

    def store(self, ids: np.ndarray, results: Results, *, simulated: bool = True) -> None:
        """Hand finished runs, named by rows of (group, seed), to the writer."""
        for rows in _alike(ids[:, 0]):
            part = {name: values[rows] for name, values in results.items()}
            group = ids[rows[0], 0]
            for cell in self._cells[group]:
                self._add(cell, ids[rows, 1], part)
            if simulated:
                self.simulated += len(rows)
            else:
                self.lacking[group] -= len(rows)

    def _add(self, cell: Position, seeds: np.ndarray, results: Results) -> None:
        self._writer.add(cell, seeds, results)
        self.done += len(seeds)
        self.failed += int(np.count_nonzero(results["outcome"] == Outcome.FAILED.value))


def _alike(labels: np.ndarray) -> list[np.ndarray]:
    """The positions of each distinct label."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else []
