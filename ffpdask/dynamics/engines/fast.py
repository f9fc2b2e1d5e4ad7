"""The fast engine: choosing each run's method, and which runs share the lanes next."""

from typing import Self

import numpy as np

from ffpdask.dynamics.compiler.processor import LANES
from ffpdask.dynamics.engines import regularised_loop, small_bodies_loop, wisdom_holman_loop
from ffpdask.dynamics.engines.base import Runs
from ffpdask.dynamics.engines.choice import suits_the_map
from ffpdask.dynamics.engines.start import new_records
from ffpdask.dynamics.events.closest_approaches import SAVED_STEPS
from ffpdask.dynamics.integrators.regularised.layout import SAVED_STATE
from ffpdask.dynamics.interface import EngineSettings, Systems
from ffpdask.variables import Method


class FastRuns(Runs):
    """Runs on the fast engine. Its state for a body is that body's part of the saved steps."""

    @classmethod
    def begin(cls, systems: Systems, settings: EngineSettings) -> Self:
        many_small = small_bodies_loop.suits(systems, settings)
        records, bodies = new_records(
            systems, settings, split=~many_small & (settings.stop_at is None)
        )
        records["on_map"] = mapped = suits_the_map(records, bodies, settings)
        records["method"] = np.where(mapped, Method.MAP, Method.REGULARISED)
        small_bodies_loop.adopt(records, many_small[records["owner"]])
        saved = np.zeros((len(bodies), SAVED_STEPS if settings.roster.pair else 0), SAVED_STATE)
        saved["estimate"] = np.inf
        width = saved.shape[1] * SAVED_STATE.itemsize // 8
        return cls(settings, records, bodies, saved.ravel().view(float).reshape(len(bodies), width))

    def _step(self, count: int | None, min_live: int) -> None:
        if self.settings.snapshots:  # Runs wait for theirs together, while the lanes stay full.
            min_live = LANES
        records = self.records
        live = np.flatnonzero(self.live)
        if not len(live):
            return
        alone = live[records["own_steps"][live]]
        if len(alone):  # such a run fills the lanes by itself
            small_bodies_loop.drive(records, self.bodies, alone, count)
            return
        queue, mapped = self._next_up(live)
        waiting = len(live) - len(queue)
        fewest = min(len(queue), max(min_live - waiting, min(waiting, LANES), 1))
        if mapped:
            wisdom_holman_loop.drive(records, self.bodies, queue, count, fewest)
        else:
            saved = self.state.reshape(-1).view(SAVED_STATE)
            regularised_loop.drive(records, self.bodies, saved, queue, count, fewest)

    def _next_up(self, live: np.ndarray) -> tuple[np.ndarray, bool]:
        """The records to step next, in order, and whether they are on the map.

        Those with most work left go first, so that all end together and few lanes fall idle. A
        block costs what its largest system does, so smaller ones only fill lanes that are spare.
        """
        records = self.records
        n, mapped = records["n"][live], records["on_map"][live]
        kind = np.where(mapped, 0, regularised_loop.step_for(n))
        counts = np.bincount(kind).clip(max=LANES)
        # Systems of four or more soon join the map, and should not be left to run there alone.
        if counts[0]:
            counts[4:] = LANES * (counts[4:] > 0)
        # Of the kinds that fill the lanes, the one whose runs will become the others'.
        chosen = len(counts) - 1 - int(counts[::-1].argmax())
        live, n = live[kind == chosen], n[kind == chosen]
        if chosen == 3:  # many short runs, of lengths that cannot be foreseen
            return live, False
        t = records["t"][live]
        left = (records["t_limit"][live] - t) * (records["steps"][live] + 1) / (t + 1e-30)
        order = np.argsort(-left, kind="stable")
        live, n = live[order], n[order]
        size = n[0] if np.count_nonzero(n == n[0]) >= LANES else n[:LANES].max()
        same = n == size
        return np.r_[live[same], live[n < size][: max(LANES - same.sum(), 0)]], chosen == 0
