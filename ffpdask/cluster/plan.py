"""What a study still needs of a store, in the order in which it is run."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ffpdask.cluster.batch import Fresh
from ffpdask.store.snapshot import Cell, Snapshot
from ffpdask.store.writer import Results, Writer
from ffpdask.study import Configuration, Study
from ffpdask.variables import Outcome

PREVIEW = 256
"""Every configuration runs this many seeds before any runs more, so a live store shows them all."""

_WIDENING = 4


class Plan:
    """The pending runs of a study. Configurations with equal physics form one group, run once.

    Attributes
    ----------
    total, done, failed
        Counts of the study's runs in the store, with a shared run counted wherever it stands.
    to_simulate, simulated
        How many distinct runs the store lacked at the start, and how many have been stored since.
    """

    def __init__(self, writer: Writer, study: Study, *, retry_failed: bool = False) -> None:
        self._writer, self._layout, self._seeds = writer, writer.layout, study.seeds
        self._configurations: list[Configuration] = []
        self._cells: list[list[Cell]] = []
        self._groups: dict[str, int] = {}
        for configuration in study.configurations():
            if configuration.key not in self._groups:
                self._groups[configuration.key] = len(self._cells)
                self._configurations.append(configuration)
                self._cells.append([])
            self._cells[self._groups[configuration.key]].append(self._layout.cell(configuration))
        # The same physics may also stand in a scan that only an earlier study had.
        self._sources: dict[int, list[Cell]] = defaultdict(list)
        for cell, configuration in self._layout.configurations.items():
            if configuration.key in self._groups:
                self._sources[self._groups[configuration.key]].append(cell)

        if retry_failed:
            writer.reopen_failed(
                (c for cells in self._sources.values() for c in cells), study.seeds
            )
        self._tile_outcome = lru_cache(16)(Snapshot(writer.files).outcome)
        self.total = study.seeds * sum(map(len, self._cells))
        self.done = self.failed = self.simulated = 0
        self._lacking, self._stored, self._work = np.zeros((3, len(self._cells)))
        for block in self._blocks():
            for group, cells in enumerate(self._cells):
                self._lacking[group] += np.count_nonzero(self._missing(group, block))
                for cell in cells:
                    outcome = self._outcome(cell, block)
                    self.done += int(np.count_nonzero(outcome))
                    self.failed += int(np.count_nonzero(outcome == Outcome.FAILED.value))
        self.to_simulate = int(self._lacking.sum())

    def work(self) -> tuple[float, float]:
        """The steps of the runs simulated so far, and an estimate of those of the rest.

        One configuration's runs can cost fifty times another's, so counting runs would not do.
        """
        done = float(self._work.sum())
        each = np.full(len(self._work), done / max(self.simulated, 1))
        np.divide(self._work, self._stored, out=each, where=self._stored > 0)
        return done, float((each * (self._lacking - self._stored)).sum())

    def _blocks(self) -> range:
        return range(-(-self._seeds // self._layout.width))

    def _outcome(self, cell: Cell, block: int) -> np.ndarray:
        """The outcomes that a block of the study's seeds had when the campaign began."""
        tile, row = self._layout.tile(cell, block)
        return self._tile_outcome(tile)[0, row, : self._seeds - block * self._layout.width]

    def _missing(self, group: int, block: int) -> np.ndarray:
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
            stop = min(max(_WIDENING * start, PREVIEW), (block + 1) * width)
            for group, configuration in enumerate(self._configurations):
                offsets = np.flatnonzero(self._missing(group, block)[first : first + stop - start])
                if len(offsets):
                    yield Fresh(group, configuration, start + offsets)
            start = stop

    def store(self, ids: np.ndarray, results: Results) -> None:
        """Hand finished runs, named by rows of (group, seed), to the writer."""
        order = np.argsort(ids[:, 0], kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(ids[order, 0])) + 1):
            part = {name: values[rows] for name, values in results.items()}
            group = ids[rows[0], 0]
            for cell in self._cells[group]:
                self._add(cell, ids[rows, 1], part)
            self._stored[group] += len(rows)
            self._work[group] += len(rows) + part["steps"].sum()
        self.simulated += len(ids)

    def _add(self, cell: Cell, seeds: np.ndarray, results: Results) -> None:
        self._writer.add(cell, seeds, results)
        self.done += len(seeds)
        self.failed += int(np.count_nonzero(results["outcome"] == Outcome.FAILED.value))
