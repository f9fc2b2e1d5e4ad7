"""Keeping the lanes full: step them all, attend to the flagged ones, refill those that empty."""

from typing import Self

import numpy as np

from ffpdask.dynamics import fates
from ffpdask.dynamics.compiling import call, kernel
from ffpdask.dynamics.contract import STAR, Settings
from ffpdask.dynamics.encounters import note_start
from ffpdask.dynamics.fast.alarms import first_step, load, unload
from ffpdask.dynamics.fast.attend import attend
from ffpdask.dynamics.fast.chain import from_ledger
from ffpdask.dynamics.fast.layout import CHAIN, CHAINS_PER_RUN, PRESENT, new_blocks
from ffpdask.dynamics.fast.probe import Workshop
from ffpdask.dynamics.fast.step import stepper
from ffpdask.dynamics.processor import LANES
from ffpdask.dynamics.runs import LedgerRuns

_SLICE = 300_000
"""Rounds between looks at the clock, times the square of the number of bodies."""


class FastRuns(LedgerRuns):
    """Runs on the fast engine. Each one's state is its row of chains."""

    @classmethod
    def begin(cls, ledgers: np.ndarray, settings: Settings) -> Self:
        chains = np.zeros((len(ledgers), CHAINS_PER_RUN), CHAIN)
        chains["estimate"] = np.inf
        _begin(ledgers, chains)
        return cls(settings, ledgers, chains)

    def step(self, count: int | None = None, *, min_live: int = 1) -> None:
        # Lanes step in unison, so they hold equally many bodies. Runs that have lost one wait.
        sizes = np.where(self.ledgers["done"], 0, self.ledgers["n_alive"])
        tally = np.bincount(sizes, minlength=4)
        tally[0] = 0
        n = int(tally.argmax())
        if n == 0:
            return
        waiting = int(tally.sum() - tally[n])
        _drive(
            self.ledgers,
            self.state,
            np.flatnonzero(sizes == n),
            stepper(n).address,
            new_blocks(2),
            np.zeros(2, CHAIN),
            np.empty(LANES, np.int64),
            _SLICE // n**2 if count is None else count,
            min(int(tally[n]), max(min_live - waiting, min(waiting, LANES), 1)),
        )


@kernel
def _begin(ledgers: np.ndarray, chains: np.ndarray) -> None:
    for i in range(len(ledgers)):
        run, chain = ledgers[i], chains[i, PRESENT]
        note_start(run)
        fates.begin(run)
        from_ledger(run, chain)
        chain.h = first_step(run)


@kernel
def _drive(
    ledgers: np.ndarray,
    chains: np.ndarray,
    queue: np.ndarray,
    step: int,
    blocks: np.ndarray,
    spare_chains: np.ndarray,
    tenant: np.ndarray,
    rounds: int,
    min_live: int,
) -> None:
    block = blocks[0]
    shop = Workshop(step, blocks[1], spare_chains[0], spare_chains[1])
    n = ledgers[queue[0]].n_alive
    live, taken, busy = len(queue), 0, 0
    flags = (1 << LANES) - 1  # at first every lane wants a run
    while True:
        for lane in range(LANES if flags else 0):
            bit = 1 << lane
            if not flags & bit:
                continue
            if busy & bit:
                run = ledgers[tenant[lane]]
                encounters = run.n_encounters
                attend(run, chains[tenant[lane]], block, lane, shop)
                if run.watched and run.n_encounters > encounters:
                    rounds = 0
                if run.done:  # the total energy would show the giant's error, not the planet's
                    run.planet_error = abs(run.invariant_drift) * run.gm[STAR] / run.planet_energy
                if run.done or run.n_alive < n:
                    live, busy = live - 1, busy & ~bit
            if not busy & bit and taken < len(queue):
                tenant[lane] = queue[taken]
                taken, busy = taken + 1, busy | bit
            if busy & bit:
                load(ledgers[tenant[lane]], chains[tenant[lane]], block, lane)
        if rounds <= 0 or live < min_live:
            break
        rounds -= 1
        flags = call(step, block) & busy
    for lane in range(LANES):
        if busy & (1 << lane):
            unload(ledgers[tenant[lane]], chains[tenant[lane], PRESENT], block, lane)
