"""What the runs of a study give to one with a longer ``t_max``, and perhaps other snapshots."""

from collections.abc import Mapping

import numpy as np

from ffpdask.dynamics import EngineSettings
from ffpdask.study import Study
from ffpdask.study.inner_period import shared_period
from ffpdask.variables import VARIABLES, EarlyEnding, Outcome

_JUST_BEFORE = 1 - 1e-9
"""Orbits are put in years with a rounding error. A run that is closer to a time has reached it."""


class Reuse:
    """Compares a study with earlier settings that differ only in ``t_max`` and the snapshots.

    Attributes
    ----------
    of_states
        Whether a run's state can be carried on: it holds, or has yet to reach, each new snapshot.
    needs
        The results by which `is_final` goes.
    """

    def __init__(self, old: EngineSettings, study: Study) -> None:
        self._old, self._new = old, (new := study.settings)
        alike = old.snapshots_in_orbits == new.snapshots_in_orbits
        known = {time: i for i, time in enumerate(old.snapshots)} if alike else {}
        self._times = np.array(new.snapshots)
        self._columns = np.array([known.get(time, -1) for time in new.snapshots], int)
        kept = len(old.snapshots)
        prefix = np.array_equal(self._columns[:kept], np.arange(kept))
        self.of_states = prefix and (kept == len(self._times) or self._is_later(kept, study))
        self.needs = ["outcome", "t_end"]
        self.needs += ["t_orbit"] * (old.t_max_in_orbits or new.snapshots_in_orbits)
        self.needs += ["ended_early", "body_m_final"] * bool(new.snapshots)

    def _is_later(self, snapshot: int, study: Study) -> bool:
        """Whether one of the new snapshots is, in every run, no earlier than the old t_max."""
        time, limit = self._new.snapshots[snapshot], self._old.t_max
        if self._new.snapshots_in_orbits == self._old.t_max_in_orbits:
            return time >= limit
        if self._new.snapshots_in_orbits or study.setup:
            return False
        period = shared_period(study.configurations())
        return period is not None and time >= limit * period

    def is_final(self, runs: Mapping[str, np.ndarray]) -> np.ndarray:
        """Which finished runs hold all that the new study would give for them."""
        old, new, t_end = self._old, self._new, runs["t_end"]
        failed = runs["outcome"] == Outcome.FAILED.value
        if new.roster.per_body and not old.roster.per_body:
            return np.zeros_like(failed)
        orbit = runs.get("t_orbit", np.nan)
        limit = old.t_max * (orbit if old.t_max_in_orbits else 1.0)
        over = failed | (t_end < limit * (_JUST_BEFORE if old.t_max_in_orbits else 1.0))
        if not new.snapshots:
            return over
        unit = orbit if new.snapshots_in_orbits else 1.0
        unrecorded = self._times[self._columns < 0].min(initial=np.inf) * unit
        # If only one of them is in orbits, t_max may have come before some of a run's snapshots.
        cut_short = self._times[-1] * unit > limit
        unrecorded = np.where(cut_short, np.minimum(unrecorded, limit), unrecorded)
        ended_before = ~(t_end >= unrecorded * _JUST_BEFORE)
        return over & ((unrecorded == np.inf) | (ended_before & (failed | _was_halted(runs))))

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


def _was_halted(runs: Mapping[str, np.ndarray]) -> np.ndarray:
    """Which runs have no snapshots after their end, as those with only Kepler orbits left do.

    Massless bodies can end early one by one, and leave the large ones on such orbits.
    """
    ending = runs["ended_early"]
    massless = (runs["body_m_final"] == 0).any(axis=-1) if "body_m_final" in runs else np.True_
    return (ending == EarlyEnding.STOPPED.value) | ((ending != EarlyEnding.NONE.value) & ~massless)
