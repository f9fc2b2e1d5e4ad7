"""What happens to one run between steps, when an alarm has gone off in its lane."""

import math

import numpy as np

from ffpdask.dynamics import fates, kepler
from ffpdask.dynamics.compiling import Record, compiled
from ffpdask.dynamics.contract import GIANT, PLANET, STAR
from ffpdask.dynamics.encounters import awaits_first_encounter, end_if_moon, note_encounter
from ffpdask.dynamics.fast import bookmarks
from ffpdask.dynamics.fast.alarms import GRAZING, first_step, unload
from ffpdask.dynamics.fast.chain import (
    between,
    from_ledger,
    pair_of,
    read_last_step,
    read_state,
    span,
    to_ledger,
    untangle,
)
from ffpdask.dynamics.fast.excursion import skip_excursion
from ffpdask.dynamics.fast.layout import PRESENT, pair_index
from ffpdask.dynamics.fast.probe import CLOCK, DISTANCE, Event, Workshop, closest_in, locate
from ffpdask.dynamics.ledger import about_the_rest
from ffpdask.dynamics.vectors import dot, get, norm


@compiled
def attend(run: Record, chains: np.ndarray, block: Record, lane: int, shop: Workshop) -> None:
    """Deal with whatever happened in a lane's last step."""
    chain = chains[PRESENT]
    unload(run, chain, block, lane)
    if chain.h < block.least_h[lane]:
        fates.fail(run, fates.STALLED)
        return
    read_last_step(block, lane, chain, shop.step)
    if chain.t >= run.deadline:
        _shorten(run, chain, block, lane, shop, Event(CLOCK, STAR, STAR, run.deadline))
        chain.t = run.deadline
    first, second = _cut_at_contact(run, chain, block, lane, shop) if run.collisions else (0, 0)
    to_ledger(chain, run)
    _note_passes(run, chains, block, lane, shop)

    n_alive, skipped = run.n_alive, False
    if first + second == 0:
        skipped = _look_far(run, shop)
    if first + second > 0 or run.t >= run.deadline:
        bookmarks.settle(run, chains, shop)  # while the masses are those that they were kept with
    if first + second > 0:
        fates.merge(run, first, second)
    fates.judge(run)
    end_if_moon(run)
    if run.n_alive < n_alive and not run.done:
        fates.begin(run)

    if run.done:
        bookmarks.settle(run, chains, shop)
    elif run.n_alive < n_alive:
        from_ledger(run, chain)
        chain.h = first_step(run)
    elif skipped:
        from_ledger(run, chain)
    elif block.tangled[lane]:
        untangle(run, chain, shop.found)


@compiled
def _shorten(
    run: Record, chain: Record, block: Record, lane: int, shop: Workshop, event: Event
) -> None:
    """Replace a lane's last step by the part of it before an event."""
    shop.step.h = locate(run, shop, shop.step, event, 9)
    h = chain.h
    read_state(shop.probes, 0, chain)
    chain.h = h
    for pair in range(chain.n * (chain.n - 1) // 2):
        block.closest[pair, lane] = shop.probes.closest[pair, 0]
        block.turned[pair, lane] = shop.probes.turned[pair, 0]


@compiled
def _cut_at_contact(
    run: Record, chain: Record, block: Record, lane: int, shop: Workshop
) -> tuple[int, int]:
    """End the step where two bodies first touch, and return them; (0, 0) if none do."""
    touching = (0, 0)
    for high in range(chain.n):
        for low in range(high):
            first, second = chain.order[low], chain.order[high]
            contact = run.radius[first] + run.radius[second]
            least, length = norm(span(chain, low, high)[0]), shop.step.h
            if block.closest[pair_index(low, high), lane] < GRAZING * contact:
                least, length = closest_in(run, shop, shop.step, first, second)
            if least < contact:
                shop.step.h = length
                _shorten(run, chain, block, lane, shop, Event(DISTANCE, first, second, contact))
                touching = (first, second)
    return touching


@compiled
def _note_passes(run: Record, chains: np.ndarray, block: Record, lane: int, shop: Workshop) -> None:
    if not run.alive[PLANET]:
        return
    chain = chains[PRESENT]
    for body in range(STAR, GIANT + 1):
        if not run.alive[body]:
            continue
        pair = pair_of(chain, body, PLANET)
        estimate = block.closest[pair, lane]
        bookmarks.keep_pass(chains, body, shop.step, estimate)
        if body == GIANT:
            if block.turned[pair, lane] and awaits_first_encounter(run):
                bookmarks.keep_turn(run, chains, shop.step)
            if estimate < run.r_hill:
                note_encounter(run)
                if run.watched:
                    run.r_closest, _ = closest_in(run, shop, shop.step, body, PLANET)
                    run.t_closest = shop.found.t


@compiled
def _look_far(run: Record, shop: Workshop) -> bool:
    """Deal with bodies beyond the ejection radius. Returns whether an excursion was skipped."""
    for body in range(1, run.n_bodies):
        if not run.alive[body] or run.t < run.ignore_far_until[body]:
            continue
        run.ignore_far_until[body] = 0.0
        r = norm(get(run.x, body))
        if r <= run.r_eject:
            continue
        if fates.is_candidate(run, body):
            if run.confirm_at[body] == math.inf:
                fates.open_window(run, body, _crossing_time(run, shop, body))
        elif run.skip_excursions and run.n_alive == 3 and skip_excursion(run, body):
            return True
        run.ignore_far_until[body] = run.t + _quiet_time(run, body)
    return False


@compiled
def _crossing_time(run: Record, shop: Workshop, body: int) -> float:
    if norm(between(shop.step, STAR, body)[0]) >= run.r_eject:
        return run.t
    locate(run, shop, shop.step, Event(DISTANCE, STAR, body, run.r_eject), 3)
    return shop.found.t


@compiled
def _quiet_time(run: Record, body: int) -> float:
    """How long a distant body's standing as a candidate cannot change, and need not be checked."""
    gm, x, v = about_the_rest(run, body)
    r, energy = norm(x), kepler.energy(gm, x, v)
    tide = 0.0
    for other in range(1, run.n_bodies):
        if run.alive[other] and other != body:
            reach = max(2.0 * norm(get(run.x, other)), 0.2 * run.r_eject)
            if reach > r:
                return 0.0
            tide += run.gm[other] * reach * reach / (r * r * r)
    if abs(energy) < 4.0 * tide:
        return 0.0
    if energy > 0.0:
        lone_candidate = run.n_alive == 3 and run.confirm_at[body] < math.inf
        return run.confirm_at[body] - run.t if lone_candidate else 0.0
    # Bound, it must go back to the others before anything can change; none falls faster than this.
    room = r - run.r_eject if dot(x, v) > 0.0 and run.n_alive > 3 else r - 0.5 * run.r_eject
    return max(room, 0.0) / math.sqrt(4.0 * gm / run.r_eject)
