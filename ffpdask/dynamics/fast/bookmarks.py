"""True closest approaches without a search at every pass.

The step estimates each minimum in its lane. The best few steps are bookmarked, and only those are
searched, when the run ends or loses a body.
"""

import math

import numpy as np

from ffpdask.dynamics.compiling import Record, compiled
from ffpdask.dynamics.contract import GIANT, PLANET, STAR
from ffpdask.dynamics.encounters import note_distances, tisserand
from ffpdask.dynamics.fast.chain import between, copy_chain
from ffpdask.dynamics.fast.layout import BOOKMARKS, GIANT_PASSES, LAST_TURN, STAR_PASSES
from ffpdask.dynamics.fast.probe import APPROACH, Event, Workshop, closest_in, locate
from ffpdask.dynamics.vectors import cross

MARGIN = 1.05
"""A pass estimated within this factor of the closest may prove to be the closer."""


@compiled
def _first_slot(body: int) -> int:
    return STAR_PASSES if body == STAR else GIANT_PASSES


@compiled
def worth_keeping(chains: np.ndarray, body: int) -> float:
    """The estimate below which a pass of the planet by ``body`` earns a bookmark."""
    best, worst = math.inf, 0.0
    for slot in range(_first_slot(body), _first_slot(body) + BOOKMARKS):
        best, worst = min(best, chains[slot].estimate), max(worst, chains[slot].estimate)
    return min(MARGIN * best, worst)


@compiled
def keep_pass(chains: np.ndarray, body: int, step: Record, estimate: float) -> None:
    if estimate < worth_keeping(chains, body):
        worst = _first_slot(body)
        for slot in range(worst + 1, worst + BOOKMARKS):
            if chains[slot].estimate > chains[worst].estimate:
                worst = slot
        copy_chain(step, chains[worst])
        chains[worst].estimate = estimate


@compiled
def keep_turn(run: Record, chains: np.ndarray, step: Record) -> None:
    """Bookmark a step in which the planet, before any encounter, was farthest from the giant."""
    copy_chain(step, chains[LAST_TURN])
    chains[LAST_TURN].estimate = 0.0
    run.e_max = run.e_peak


@compiled
def settle(run: Record, chains: np.ndarray, shop: Workshop) -> None:
    """Search the bookmarked steps, enter what they hold in the ledger, and clear them."""
    note_distances(run)
    for body in range(STAR, GIANT + 1):
        limit, least = worth_keeping(chains, body), math.inf
        for slot in range(_first_slot(body), _first_slot(body) + BOOKMARKS):
            step = chains[slot]
            if step.estimate <= limit and step.estimate < math.inf:
                least = min(least, closest_in(run, shop, step, body, PLANET)[0])
            step.estimate = math.inf
        if body == STAR:
            run.r_min_star = min(run.r_min_star, least)
        else:
            run.r_min_giant = min(run.r_min_giant, least)
    if chains[LAST_TURN].estimate == 0.0:
        locate(run, shop, chains[LAST_TURN], Event(APPROACH, GIANT, PLANET, 0.0), 2)
        x, v = between(shop.found, STAR, PLANET)
        x_giant, v_giant = between(shop.found, STAR, GIANT)
        run.tisserand = tisserand(run, x, v, cross(x_giant, v_giant))
        chains[LAST_TURN].estimate = math.inf
