"""Putting a run into a lane with its alarms set, and taking it out again.

The alarms follow from the ledger alone, so a run that is paused and put back behaves as if it had
never left.
"""

import math

import numpy as np

from ffpdask.dynamics.compiling import Record, compiled
from ffpdask.dynamics.contract import GIANT, PLANET, STAR
from ffpdask.dynamics.encounters import awaits_first_encounter
from ffpdask.dynamics.fast.bookmarks import worth_keeping
from ffpdask.dynamics.fast.chain import load_state, load_system, place_of, read_state, to_ledger
from ffpdask.dynamics.fast.layout import PRESENT, pair_index

TOLERANCE = 3e-12
"""The relative error aimed at in a step, as estimated for order 10. The step has order 16."""

BUDGET = 5e-10
"""The ``planet_error`` at which a run halves its tolerance. Beyond, it falls as the square."""

GRAZING = 1.2
"""A pass estimated within this factor of contact is searched for a collision."""


@compiled
def first_step(run: Record) -> float:
    """A short step, which the controller soon lengthens: a tenth of a radian of the planet's."""
    return 0.1 * math.sqrt(run.a_initial[PLANET] / run.gm[STAR])


@compiled
def load(run: Record, chains: np.ndarray, block: Record, lane: int) -> None:
    chain = chains[PRESENT]
    load_system(run, chain, block, lane)
    load_state(chain, block, lane)
    block.tolerance[lane] = TOLERANCE / run.accuracy
    block.over_budget[lane] = run.accuracy / BUDGET * run.gm[STAR] / run.planet_energy
    block.energy_scale[lane] = run.gm[STAR] / min(run.a_initial[GIANT], run.a_initial[PLANET])
    block.least_h[lane] = 1e-30 * first_step(run)
    block.steps[lane] = run.steps
    block.invariant_drift[lane] = run.invariant_drift
    block.e_peak[lane] = run.e_peak
    block.planet_gm[lane] = run.gm[STAR] + run.gm[PLANET]
    star = place_of(chain, STAR)
    planet = place_of(chain, PLANET) if awaits_first_encounter(run) else star
    for link in range(chain.n - 1):
        block.to_planet[link, lane] = (star <= link < planet) - (planet <= link < star)

    block.wake_at[lane] = run.deadline
    for high in range(chain.n):
        for low in range(high):
            first = min(chain.order[low], chain.order[high])
            second = max(chain.order[low], chain.order[high])
            _set_alarms(run, chains, first, second, block, pair_index(low, high), lane)


@compiled
def _set_alarms(
    run: Record, chains: np.ndarray, first: int, second: int, block: Record, pair: int, lane: int
) -> None:
    touch = run.radius[first] + run.radius[second] if run.collisions else 0.0
    near, far, turn = GRAZING * touch, math.inf, False
    if second == PLANET:
        near = max(near, worth_keeping(chains, first))
    if second == PLANET and first == GIANT:
        near, turn = max(near, run.r_hill), awaits_first_encounter(run)
    if first == STAR and run.ignore_far_until[second] > 0.0:
        block.wake_at[lane] = min(block.wake_at[lane], run.ignore_far_until[second])
    elif first == STAR:
        far = run.r_eject
    block.touch[pair, lane], block.near[pair, lane] = touch, near
    block.far[pair, lane], block.turn[pair, lane] = far, turn


@compiled
def unload(run: Record, chain: Record, block: Record, lane: int) -> None:
    read_state(block, lane, chain)
    to_ledger(chain, run)
    run.steps = int(block.steps[lane])
    run.invariant_drift = block.invariant_drift[lane]
    run.e_peak = block.e_peak[lane]
