"""What every engine offers: runs that can be advanced, regrouped and saved."""

import hashlib
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from ffpdask.dynamics.events.closest_approaches import SAVED_STEPS
from ffpdask.dynamics.integrators.regularised.layout import SAVED_STATE
from ffpdask.dynamics.interface import STATE_FORMAT, EngineSettings, Systems
from ffpdask.dynamics.state import results, snapshots
from ffpdask.dynamics.state.records import BODY, RUN, stretches
from ffpdask.errors import FfpdaskError
from ffpdask.variables import blank_results


def _as_bytes(records: np.ndarray) -> np.ndarray:
    return records.view(np.uint8).reshape(len(records), records.itemsize)


def _take(records: np.ndarray, positions: np.ndarray) -> np.ndarray:
    # numpy copies records field by field, which is many times slower.
    return _as_bytes(records)[positions].view(records.dtype)[:, 0]


def _concat(parts: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([_as_bytes(part) for part in parts]).view(parts[0].dtype)[:, 0]


class Runs(ABC):
    """Runs in progress. They can be pickled, split and regrouped without changing any result.

    Each is one or more records, with the engine's own ``state`` for each body.

    A record never steps past ``t_max``. It parks before that step, and a copy lands on ``t_max``
    to give the results. So a run that is later extended is the run that a longer study would make.
    Each snapshot is taken in the same way, and so leaves the path as it was.
    """

    def __init__(
        self,
        settings: EngineSettings,
        records: np.ndarray,
        bodies: np.ndarray,
        state: np.ndarray,
        seen: np.ndarray | None = None,
    ) -> None:
        """``seen`` is the table of `snapshots`. New runs have none yet."""
        self.settings = settings
        self.records, self.bodies, self.state = records, bodies, state
        records["first"] = np.cumsum(records["size"]) - records["size"]
        self._starts = np.flatnonzero(np.diff(records["owner"], prepend=-1))
        self.seen = snapshots.blank(len(bodies), len(settings.snapshots)) if seen is None else seen
        if seen is None:
            self._set_limits()

    @classmethod
    @abstractmethod
    def begin(cls, systems: Systems, settings: EngineSettings) -> Self:
        """Set systems up at time zero."""

    @abstractmethod
    def _step(self, count: int | None, min_live: int) -> None:
        """As `step`, but a record parks before its next snapshot."""

    def step(self, count: int | None = None, *, min_live: int = 1) -> None:
        """Take at most ``count`` steps; by default, a few hundredths of a second's worth."""
        if self.settings.snapshots:
            self._take_snapshots(self.live & (self.records["t_max"] == 0.0))
        self._step(count, min_live)
        if self.settings.snapshots:
            self._take_snapshots(self.records["parked"])

    @property
    def _unit(self) -> np.ndarray | float:
        """Each record's unit of ``settings.t_max``, in years. A lone star has no orbit."""
        in_orbits = self.settings.t_max_in_orbits
        return np.nan_to_num(self.records["t_orbit"], nan=1.0) if in_orbits else 1.0

    def _next_snapshots(self) -> np.ndarray:
        """The time of each record's next snapshot, or inf."""
        times = self._times[self.records["n_snapshots"]]
        return snapshots.in_years(self.records, self.settings, times)

    @cached_property
    def _times(self) -> np.ndarray:
        return np.r_[self.settings.snapshots, np.inf]

    def _set_limits(self) -> None:
        self.records["t_limit"] = self.settings.t_max * self._unit
        self.records["t_max"] = np.minimum(self.records["t_limit"], self._next_snapshots())

    def _take_snapshots(self, waiting: np.ndarray) -> None:
        """Land a copy of each of these records that is before a snapshot, and let it go on."""
        records = self.records
        due = np.flatnonzero(waiting & (self._next_snapshots() == records["t_max"]))
        if not len(due):
            return
        copy = self.take_records(due, np.arange(len(due)), bare=True)
        copy.records["parked"], copy.records["watched"], copy.records["stop_at"] = True, False, 0
        copy.land()
        size, number = records["size"][due], records["n_snapshots"]
        seen = snapshots.take(copy.records, copy.bodies, records["t_max"][due, None])
        self.seen[stretches(records["first"][due], size), number[due].repeat(size)] = seen[:, 0]
        number[due] += 1
        records["parked"][due] = False
        self._set_limits()

    def __len__(self) -> int:
        return len(self._starts)

    def _over_parts(self, how: np.ufunc, values: np.ndarray) -> np.ndarray:
        return values.copy() if len(values) == len(self) else how.reduceat(values, self._starts)

    @property
    def live(self) -> np.ndarray:
        """Whether each record has steps to take."""
        return ~(self.records["done"] | self.records["parked"])

    @property
    def done(self) -> np.ndarray:
        """Whether each run has ended."""
        return self._over_parts(np.logical_and, ~self.live)

    @property
    def open_ended(self) -> np.ndarray:
        """Whether each run ended only because ``t_max`` came."""
        return self.done & self._over_parts(np.logical_or, self.records["parked"])

    @property
    def time(self) -> np.ndarray:
        """How far each run has come, in the unit of ``settings.t_max``."""
        t = np.where(self.records["parked"], self.settings.t_max, self.records["t"] / self._unit)
        slowest = self._over_parts(np.minimum, np.where(self.live, t, np.inf))
        return np.where(self.done, self._over_parts(np.maximum, t), slowest)

    @property
    def steps(self) -> np.ndarray:
        return self._over_parts(np.add, self.records["steps"])

    def advance(self, seconds: float = np.inf, *, min_live: int = 1) -> None:
        """Integrate in place, without the GIL, while ``min_live`` runs last and there is time."""
        stop = time.monotonic() + seconds
        while np.count_nonzero(~self.done) >= max(min_live, 1):
            self.step(min_live=min_live)
            if time.monotonic() >= stop:
                break

    def take(self, index: np.ndarray) -> Self:
        """A copy of the runs that a mask or an array of positions selects."""
        chosen = np.arange(len(self))[index]
        parts = np.diff(self._starts, append=len(self.records))[chosen]
        owners = np.repeat(np.arange(len(chosen)), parts)
        return self.take_records(stretches(self._starts[chosen], parts), owners)

    def take_records(
        self, positions: np.ndarray, owners: np.ndarray, *, bare: bool = False
    ) -> Self:
        """A copy of some records, as the runs numbered ``owners``. ``bare`` drops snapshots."""
        records = _take(self.records, positions)
        records["owner"] = owners
        rows = stretches(records["first"], records["size"])
        settings = replace(self.settings, snapshots=()) if bare else self.settings
        seen = self.seen[rows, : len(settings.snapshots)]
        return type(self)(settings, records, _take(self.bodies, rows), self._take_state(rows), seen)

    def _take_state(self, rows: np.ndarray) -> np.ndarray:
        return self.state[rows]

    @classmethod
    def concat(cls, parts: Sequence[Self]) -> Self:
        if any(part.settings != parts[0].settings for part in parts):
            raise ValueError("Runs with different settings cannot be joined.")
        records = _concat([part.records for part in parts])
        counts = np.array([len(part) for part in parts])
        records["owner"] += np.repeat(np.cumsum(counts) - counts, [len(p.records) for p in parts])
        state = np.concatenate([part._take_state(np.arange(len(part.state))) for part in parts])
        bodies, seen = _concat([p.bodies for p in parts]), np.concatenate([p.seen for p in parts])
        return cls(parts[0].settings, records, bodies, state, seen)

    def extended(self, settings: EngineSettings) -> Self:
        """A copy in which the open-ended runs carry on to a later ``settings.t_max``.

        The settings may add snapshots, from the present ``t_max`` on.
        """
        if settings.roster.per_body and not self.records["recording"].all():
            raise ValueError("Runs that kept no records of their bodies cannot begin to.")
        copy, kept = self.take(np.arange(len(self))), self.seen.shape[1]
        longer = type(self)(settings, copy.records, copy.bodies, copy.state)
        longer.seen[:, :kept] = copy.seen[:, : len(settings.snapshots)]
        longer.records["parked"] = False
        return longer

    def land(self) -> None:
        """Take the parked records to ``t_max`` and finish them."""
        self.unpark()
        while self.live.any():
            self.step()

    def unpark(self) -> None:
        """Let the parked records go on to ``t_max``. They cannot be extended after."""
        records = self.records
        parked = records["parked"].copy()
        records["landing"] |= parked
        records["parked"] = False
        records["deadline"][parked] = np.minimum(records["deadline"], records["t_max"])[parked]

    def results(self) -> dict[str, np.ndarray]:
        """Each of ``variables.stored_variables``, a row a run. Unfinished runs are pending."""
        done = self.done
        ended = self.take(done)
        ended.land()
        table = blank_results(len(self), self.settings.roster)
        if done.any():
            found = results.read(ended.records, ended.bodies, self.settings.roster)
            if self.settings.snapshots:
                found |= snapshots.read(ended.records, ended.bodies, ended.seen, self.settings)
            for name, values in found.items():
                table[name][done] = values
        return table

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {
            "format": np.array(self._format()),
            "ledgers": _as_bytes(self.records).copy(),
            "bodies": _as_bytes(self.bodies).copy(),
            "state": self.state.copy(),
            "snapshots": self.seen.copy(),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], settings: EngineSettings) -> Self:
        """The runs that `to_arrays` described."""
        if str(arrays.get("format")) != cls._format():
            raise FfpdaskError("These runs were saved by another version of the engine.")
        records, bodies = (np.array(arrays[name], order="C") for name in ("ledgers", "bodies"))
        state, seen = (np.array(arrays[name], order="C") for name in ("state", "snapshots"))
        return cls(settings, records.view(RUN)[:, 0], bodies.view(BODY)[:, 0], state, seen)

    @classmethod
    def _format(cls) -> str:
        """The arrays are raw bytes, so this tells apart every field's name, type and place."""
        layout = repr([RUN.descr, BODY.descr, SAVED_STATE.descr, SAVED_STEPS])
        return f"{STATE_FORMAT} {cls.__name__} {hashlib.sha256(layout.encode()).hexdigest()[:16]}"
