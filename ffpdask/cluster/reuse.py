"""What the runs of a study give to one with a longer ``t_max``, and perhaps other snapshots."""

from collections.abc import Mapping

import numpy as np

from ffpdask.dynamics import EngineSettings
from ffpdask.variables import VARIABLES, EarlyEnding, Outcome

_ROUNDING = 1e-9
"""Orbits are put in years with a rounding error. A run that close to a time has reached it."""


class Reuse:
    """Compares two sets of settings that differ only in ``t_max`` and the snapshots.

    Attributes
    ----------
    of_states
        Whether a run's state can be carried on: it holds, or has yet to reach, each new snapshot.
    needs
        The results by which `is_final` goes.
    """

    def __init__(self, old: EngineSettings, new: EngineSettings) -> None:
        self._old, self._new = old, new
        alike = old.snapshots_in_orbits == new.snapshots_in_orbits
        known = {time: i for i, time in enumerate(old.snapshots)} if alike else {}
        self._times = np.array(new.snapshots)
        self._columns = np.array([known.get(time, -1) for time in new.snapshots], int)
        kept = len(old.snapshots)
        prefix = np.array_equal(self._columns[:kept], np.arange(kept))
        comparable = new.snapshots_in_orbits == old.t_max_in_orbits
        added = new.snapshots[kept:]
        self.of_states = prefix and (not added or (comparable and added[0] >= old.t_max))
        in_orbits = old.t_max_in_orbits or new.snapshots_in_orbits
        self.needs = ["outcome", "t_end", "ended_early", *["t_orbit"] * in_orbits]

    def is_final(self, runs: Mapping[str, np.ndarray]) -> np.ndarray:
        """Which finished runs hold all that the new study would give for them."""
        old, new, t_end = self._old, self._new, runs["t_end"]
        failed = runs["outcome"] == Outcome.FAILED.value
        if new.roster.per_body and not old.roster.per_body:
            return np.zeros_like(failed)
        orbit = runs.get("t_orbit", np.nan) * (1 - _ROUNDING)
        limit = old.t_max * (orbit if old.t_max_in_orbits else 1.0)
        over = failed | (t_end < limit)
        if not new.snapshots:
            return over
        unit = orbit if new.snapshots_in_orbits else 1.0
        unrecorded = self._times[self._columns < 0].min(initial=np.inf) * unit
        if new.snapshots_in_orbits != old.t_max_in_orbits:
            # The old t_max may have come before some of a run's snapshots.
            past = self._times[-1] * unit > limit * (1 - 2 * _ROUNDING)
            unrecorded = np.where(past, np.minimum(unrecorded, limit), unrecorded)
        # Any other run that is over has only Kepler orbits left, which have snapshots to t_max.
        halted = failed | (runs["ended_early"] == EarlyEnding.STOPPED.value)
        return over & ((unrecorded == np.inf) | (halted & ~(t_end >= unrecorded)))

    def results(self, final: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The results of runs that `is_final` chose, with their snapshots at the new times."""
        per_time = {name: v for name, v in VARIABLES.items() if v.per_time}
        results = {name: values for name, values in final.items() if name not in per_time}
        known = self._columns >= 0
        for name, variable in per_time.items() if self._new.snapshots else ():
            shape = len(final["outcome"]), *self._new.roster.shape(variable)
            results[name] = np.full(shape, variable.fill, variable.dtype)
            if known.any():
                results[name][:, known] = final[name][:, self._columns[known]]
        return results
