"""Putting a run into one of the map's lanes, with its masses and its alarms, and taking it out."""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.integrators.lanes import (
    REMOTE,
    LaneGroup,
    from_lane,
    load_fields,
    to_lane,
    unload_fields,
)
from ffpdask.dynamics.integrators.wisdom_holman.approaches import HILL_MARGIN, MARGIN
from ffpdask.dynamics.integrators.wisdom_holman.hierarchy import (
    leading_slot,
    lighter_slot,
    mass_of,
    sides,
)
from ffpdask.dynamics.integrators.wisdom_holman.rates import FALL, PASSAGE
from ffpdask.dynamics.mechanics.vectors import ZERO, get, put, sub
from ffpdask.dynamics.state.distances import distance_to_beat, note_distance
from ffpdask.dynamics.state.quantities import (
    awaits_first_encounter,
    contact_distance,
    hill_radius,
    planet_gm,
    unstable_distance,
    watches_contacts,
)
from ffpdask.dynamics.state.records import NONE

DIRECT = 0.25
"""A Kepler orbit holds little of the pull between two bodies with under this share of its mass."""

GRAZING = 1.5
"""Two bodies merge once they are within this factor of contact, on an orbit that touches."""

_ROUGHNESS, _ROUNDING = 1.001, 1.0 + 1e-12
"""Room for the errors of a rough 1 / r, and of a squared root."""


@compiled
def _load_pairs(
    run: Record, bodies: np.ndarray, block: LaneGroup, lane: int, place: int, gm: float
) -> None:
    """The pairs that have a body on each side of one orbit, whose mass is ``gm``."""
    start, stop = sides(run, bodies, place)
    leaders = leading_slot(bodies, start, place), leading_slot(bodies, place, stop)
    for j in range(place, stop):
        for i in range(start, place):
            pair, slots = (
                block.pairs[j * (j - 1) // 2 + i],
                (bodies[i].map_slot, bodies[j].map_slot),
            )
            one, other = bodies[slots[0]], bodies[slots[1]]
            real = min(slots) < run.n_massive
            kicks = real and stop - start > 2
            direct = one.gm + other.gm if kicks and one.gm + other.gm < DIRECT * gm else 0.0
            pair.toward[lane], pair.back[lane] = kicks * one.gm, kicks * other.gm
            pair.direct[lane], pair.fall[lane] = direct, direct / FALL**2
            pair.passage[lane] = (kicks and slots != leaders) / PASSAGE**2
            near = 0.0
            if real and watches_contacts(run):
                near = GRAZING * contact_distance(bodies, slots[0], slots[1])
            if real:
                near = max(near, unstable_distance(run, bodies, slots[0], slots[1]))
            hill = hill_radius(bodies, slots[0], slots[1]) if real and run.recording else 0.0
            pair.alarm[lane], pair.hill[lane] = near * near, hill
            pair.notable[lane] = max(near, HILL_MARGIN * hill) ** 2
            pair.contact[lane] = run.collisions * contact_distance(bodies, slots[0], slots[1])
            orbiting = i == 0 and stop - place == 1 and slots == leaders
            pair.orbiting[lane], pair.shrunk[lane] = orbiting, 1.0 if orbiting else MARGIN**-2


@compiled
def _load_spare(block: LaneGroup, lane: int, place: int) -> None:
    """A massless body at rest far away, which leaves the real ones' results the same to the bit."""
    body = block.bodies[place]
    body.opens[lane], body.main_share[lane], body.branch_share[lane] = 1.0, 0.0, 0.0
    body.gm[lane] = body.over_gm2[lane] = body.kick_gm[lane] = body.over_binding[lane] = 0.0
    body.from_star[lane] = body.from_giant[lane] = 0.0
    for i in range(place):
        pair = block.pairs[place * (place - 1) // 2 + i]
        pair.toward[lane] = pair.back[lane] = pair.direct[lane] = 0.0
        pair.passage[lane] = pair.fall[lane] = pair.near[lane] = 0.0
        pair.notable[lane] = pair.alarm[lane] = pair.to_beat[lane] = pair.orbiting[lane] = 0.0


@compiled
def _weight(run: Record, bodies: np.ndarray, place: int, slot: int, outer_share: float) -> float:
    """How far a body moves with one orbit."""
    start, stop = sides(run, bodies, place)
    for k in range(start, stop):
        if bodies[k].map_slot == slot:
            return (k >= place) - outer_share
    return 0.0


@compiled
def load_hierarchy(run: Record, bodies: np.ndarray, block: LaneGroup, lane: int) -> None:
    """All that follows from the masses and the hierarchy, and the pairs' alarms."""
    block.head.nested[lane] = 0.0
    for place in range(1, run.n):
        body, opens = block.bodies[place], bodies[place].map_opens
        start, stop = sides(run, bodies, place)
        inner, outer = mass_of(bodies, start, place), mass_of(bodies, place, stop)
        gm, rest = inner + outer, mass_of(bodies, place + 1, stop)
        body.opens[lane], body.main_share[lane] = opens, outer / gm if opens else 0.0
        body.branch_share[lane] = rest / outer if rest > 0.0 else 0.0
        body.gm[lane], body.over_gm2[lane] = gm, 1.0 / (gm * gm)
        body.kick_gm[lane] = gm if stop - start > 2 else 0.0
        body.over_binding[lane] = 1.0 / bodies[lighter_slot(run, bodies, place)].binding
        planet = _weight(run, bodies, place, run.planet, outer / gm)
        star = _weight(run, bodies, place, run.star, outer / gm)
        giant = _weight(run, bodies, place, run.giant, outer / gm)
        body.from_star[lane] = planet - star if min(run.planet, run.star) != NONE else 0.0
        body.from_giant[lane] = planet - giant if min(run.planet, run.giant) != NONE else 0.0
        block.head.nested[lane] += not opens
        _load_pairs(run, bodies, block, lane, place, gm)
    for place in range(run.n, block.head.n):
        _load_spare(block, lane, place)


@compiled
def _load_records(run: Record, bodies: np.ndarray, block: LaneGroup, lane: int) -> None:
    for j in range(1, run.n):
        for i in range(j):
            pair, one, other = (
                block.pairs[j * (j - 1) // 2 + i],
                bodies[i].map_slot,
                bodies[j].map_slot,
            )
            to_beat = distance_to_beat(bodies, one, other) ** 2 if run.recording else 0.0
            pair.to_beat[lane], pair.least[lane] = to_beat * _ROUNDING, math.inf
            pair.passes[lane], pair.closing_at[lane] = 0.0, -2.0
            watched = 0.0 if pair.orbiting[lane] else to_beat * MARGIN**2
            pair.near[lane] = _ROUGHNESS * math.sqrt(max(watched, pair.notable[lane]))


@compiled
def _unload_records(run: Record, bodies: np.ndarray, block: LaneGroup, lane: int) -> None:
    for j in range(1, run.n if run.recording else 0):
        for i in range(j):
            pair = block.pairs[j * (j - 1) // 2 + i]
            least, passes = math.sqrt(pair.least[lane]), int(pair.passes[lane])
            note_distance(bodies, bodies[i].map_slot, bodies[j].map_slot, least, passes)


@compiled
def load(run: Record, bodies: np.ndarray, block: LaneGroup, lane: int) -> None:
    """The state. `load_hierarchy` must be up to date."""
    head = block.head
    for place in range(1, head.n):
        body, real = block.bodies[place], place < run.n
        to_lane(body.x, lane, get(bodies[place].map_x) if real else (place * REMOTE, 0.0, 0.0))
        to_lane(body.v, lane, get(bodies[place].map_v) if real else ZERO)
        body.power[lane] = bodies[place].map_power if real else 0.0
        body.far[lane] = bodies[place].map_far if real else math.inf
        body.sign[lane] = bodies[place].map_sign if real else 0.0
    _load_records(run, bodies, block, lane)
    load_fields(run, head, lane)
    load_fields(run.map, head, lane)
    head.steps[lane], head.ahead[lane] = run.steps, run.h
    head.awaiting[lane] = awaits_first_encounter(run)
    head.over_planet_gm[lane] = 1.0 / planet_gm(run, bodies) if head.awaiting[lane] else 0.0
    head.sharpness[lane] = run.accuracy * (1.0 + run.spent)  # errors go as dt⁴
    head.wake_at[lane], head.next_check[lane] = min(run.deadline, run.t_max), run.next_check
    if 0.0 < run.step_to <= run.t_max:
        head.wake_at[lane], head.next_check[lane] = math.inf, run.steps + 1


@compiled
def unload(run: Record, bodies: np.ndarray, block: LaneGroup, lane: int) -> None:
    """Take a run out. Its lane must have been through the step since it was loaded."""
    head = block.head
    _unload_records(run, bodies, block, lane)
    unload_fields(run, head, lane)
    unload_fields(run.map, head, lane)
    landed = run.step_to > 0.0 and head.steps[lane] > run.steps
    run.t, run.steps = run.step_to if landed else head.t[lane], int(head.steps[lane])
    run.h = head.ahead[lane]
    if run.h == 0.0:
        return
    origin = 0
    while bodies[origin].map_slot != 0:
        origin += 1
    x, v = (
        from_lane(block.bodies[origin].position, lane),
        from_lane(block.bodies[origin].velocity, lane),
    )
    for place in range(run.n):
        body, held = block.bodies[place], bodies[place]
        put(held.map_x, from_lane(body.x, lane))
        put(held.map_v, from_lane(body.v, lane))
        held.map_power = body.power[lane]
        put(bodies[held.map_slot].x, sub(from_lane(body.position, lane), x))
        put(bodies[held.map_slot].x_low, ZERO)
        put(bodies[held.map_slot].v, sub(from_lane(body.velocity, lane), v))
