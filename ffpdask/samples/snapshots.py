"""The snapshots of a configuration's good runs, read a bounded block at a time."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Unpack

import numpy as np
import xarray as xr

from ffpdask.errors import InputError
from ffpdask.samples.bodies import PLANETS, Role
from ffpdask.samples.body_arrays import LOST, RunArrays, is_in
from ffpdask.samples.sample import ConfigurationRuns, Options, Sample, computed, require
from ffpdask.samples.stops import Reach

_PARTS = 8
"""A piece is worked on in so many parts, since each needs dozens of arrays of its size."""
_OF_RUNS = ("seed", "position", "stopped", "ended_early", "t_orbit", "m_star")
_OF_BODIES = ("outcome", "t_end", "role", "present", "star", "number", "host_initial", "m_start")


def has_snapshots(ds: xr.Dataset) -> bool:
    """Whether the dataset holds orbits at one time or more."""
    return "body_a" in ds and "time" in ds.coords and ds["time"].size > 0


class Snapshots:
    """A dataset's snapshots of some quantities, such as ``"a"`` for ``body_a``.

    Attributes
    ----------
    time, units
        When they were taken: in ``"yr"``, or in ``"orbits"`` of each run's own ``t_orbit``.
    """

    def __init__(
        self, ds: xr.Dataset, quantities: Sequence[str], **options: Unpack[Options]
    ) -> None:
        if not has_snapshots(ds):
            raise InputError(
                "The dataset has no snapshots. Give the study a line such as "
                "snapshots = [0, 1e3, 1e4], and keep the variables on `time` when you select."
            )
        self._quantities = list(dict.fromkeys(["a", "m", "orbits", *quantities]))
        require(ds, ["outcome", *(f"body_{name}" for name in self._quantities)])
        if "time" in ds["outcome"].dims:
            raise InputError(
                "A mask on `time` has given that dimension to every variable. Choose times with "
                "sel, and runs with a mask that has no `time`."
            )
        self.time = np.atleast_1d(ds["time"].values).astype(float)
        self.units = str(ds["time"].attrs.get("units", "yr"))
        self.sample = Sample(
            ds,
            ["t_orbit"] * (self.units == "orbits"),
            optional=["m_star"],
            each=["t_end"],
            reach=Reach.STOP,
            **options,
        )
        self.names = self.sample.body_arrays.names

    def runs(self, cell: ConfigurationRuns, most: int | None = None) -> RunArrays:
        """The first good runs: ``most``, or as many as a piece holds. All are gone through."""
        room = self.sample.piece if most is None else min(most, self.sample.piece)
        parts: list[RunArrays] = []
        for i, runs in enumerate(cell):
            runs = runs | {"position": runs["offset"] + i * self.sample.piece}
            at = np.flatnonzero(runs["good"])[:room]
            if len(at) or not parts:
                names = [*_OF_RUNS, *(f"body_{name}" for name in _OF_BODIES)]
                parts.append({name: runs[name][at] for name in names if name in runs})
            room -= len(at)
        if not parts:
            return {"position": np.empty(0, int)}
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def blocks(
        self, cell: ConfigurationRuns, runs: RunArrays, *, whole: bool = False
    ) -> Iterator[tuple[slice, RunArrays]]:
        """Some of these runs at some times, until all are given. ``whole`` ones have every time.

        A store's chunk holds every time, so a run is read once, and its times then come in order.
        """
        n_times = len(self.time)
        width = max(self.sample.piece // n_times, 1)
        ends = np.flatnonzero(np.diff(runs["position"] // width)) + 1
        for near in filter(len, np.split(np.arange(len(runs["position"])), ends)):
            read = self._read(cell, runs["position"][near])
            room = self.sample.piece // _PARTS
            n_runs = max(room // n_times, 1) if whole else len(near)
            step = n_times if whole else max(room // n_runs, 1)
            for i, j in itertools.product(range(0, len(near), n_runs), range(0, n_times, step)):
                rows, times = slice(i, i + n_runs), slice(j, j + step)
                some = {name: values[near[rows]] for name, values in runs.items()}
                orbits = {name: values[rows, times] for name, values in read.items()}
                yield times, self._block(some, orbits, self.time[times])
            del read, orbits

    def _block(self, runs: RunArrays, orbits: RunArrays, time: np.ndarray) -> RunArrays:
        """A row for each run at each time, in that order, as `BodyArrays.read` would give it.

        ``followed`` says whether it is known where the run's bodies were then, and ``body_chosen``
        marks those that were selected, or else the planets.
        """
        block = {name: values.repeat(len(time), axis=0) for name, values in runs.items()}
        block |= {name: x.reshape(-1, len(self.names)).copy() for name, x in orbits.items()}
        block |= self.sample.body_arrays.orbits(block)
        years = np.tile(time, len(runs["seed"]))
        years = years * block["t_orbit"] if self.units == "orbits" else years
        gone = is_in(block["body_outcome"], LOST) & (block["body_t_end"] <= years[:, None])
        gone |= ~block["body_present"] | (block["body_role"] == Role.STAR)
        block["followed"] = np.isfinite(block["body_a"]).any(axis=1) | gone.all(axis=1)
        block["body_chosen"] = self.sample.chosen(block, PLANETS)
        return block

    def _read(self, cell: ConfigurationRuns, positions: np.ndarray) -> RunArrays:
        """Arrays on (run, time, body)."""
        sample, first, stop = self.sample, positions[0], positions[-1] + 1
        where: dict = dict(zip(sample.dims, cell.index, strict=True)) | {"seed": slice(first, stop)}
        sizes = {"seed": stop - first, "time": len(self.time), "body": len(self.names)}
        found = {}
        for name in (f"body_{quantity}" for quantity in self._quantities):
            part = sample.ds.variables[name].isel(where, missing_dims="ignore")
            found[name] = computed(part).set_dims(sizes).values[positions - first]
        return found
