"""The compiled loop around REBOUND's step, which watches each one for events."""

import ctypes
import math

import numpy as np
import rebound

from ffpdask.dynamics.compiler.jit import Record, call_c, compiled, kernel
from ffpdask.dynamics.events import giant_and_planet
from ffpdask.dynamics.events.collisions import contact_in_ias15_step
from ffpdask.dynamics.events.interpolation import (
    STEP_ENDS,
    fit_pair,
    state_at,
    turn_in_step,
    turning_point,
)
from ffpdask.dynamics.events.unbinding import note_bindings
from ffpdask.dynamics.fates import endings, mergers
from ffpdask.dynamics.mechanics.vectors import cross, get, norm, put
from ffpdask.dynamics.state.distances import distance_to_beat, note_pass
from ffpdask.dynamics.state.quantities import (
    awaits_first_encounter,
    contact_distance,
    energy,
    is_first_encounter,
    note_unstable,
    relative,
    watches_contacts,
)
from ffpdask.dynamics.state.records import BODY, ENCOUNTER, NONE, bodies_of

MOST_IDLE_STEPS = 100_000
"""After this many steps in a row too short to move the clock, a run has stalled."""

CHECK_EVERY = 128
"""Steps between applications of the rules, unless a body goes beyond its reach."""

NEAR = 1.1
"""A step ends within this factor of a least distance that it held."""

_ROUNDING = 2.0**-53


def _view(structure: type[ctypes.Structure], *names: str) -> np.dtype:
    """A dtype that reaches some doubles of a C structure by name."""
    return np.dtype(
        {
            "names": list(names),
            "formats": ["f8"] * len(names),
            "offsets": [getattr(structure, name).offset for name in names],
            "itemsize": ctypes.sizeof(structure),
        }
    )


SIMULATION = _view(rebound.Simulation, "t", "dt", "dt_last_done")
PARTICLE = _view(rebound.Particle, "x", "y", "z", "vx", "vy", "vz")


def scratch(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Room for the bodies at the start of a step, and for one pair's path."""
    return np.zeros(n, BODY), np.zeros(1, STEP_ENDS)


@kernel
def integrate(
    records: np.ndarray,
    every_body: np.ndarray,
    index: int,
    take_steps: int,
    simulation: np.ndarray,
    particles: np.ndarray,
    before: np.ndarray,
    step_ends: np.ndarray,
    count: int,
) -> None:
    """Step one run ``count`` times, or until it ends, parks or needs a new simulation."""
    run, sim, ends = records[index], simulation[0], step_ends[0]
    bodies, encounters = bodies_of(run, every_body), run.n_encounters
    while True:
        while run.check_due and not run.done:
            run.next_check, run.planet_error = run.steps + CHECK_EVERY, math.sqrt(run.drift)
            if endings.check_fates(run, bodies):
                mergers.continue_without_ended(run, bodies, energy(run, bodies))
        if (
            run.done
            or run.h == 0.0
            or count == 0
            or (run.watched and run.n_encounters > encounters)
        ):
            break
        if run.t + sim.dt >= run.t_max and not run.landing:
            run.parked = True
            break
        count -= 1
        for i in range(run.n):
            put(before[i].x, get(bodies[i].x))
            put(before[i].v, get(bodies[i].v))
        began, remaining = run.t, run.deadline - run.t
        sim.dt = min(sim.dt, remaining)
        call_c(take_steps, simulation.ctypes.data, 1)
        ends.dt = sim.dt_last_done
        if ends.dt >= remaining:
            sim.t = run.deadline
        finite = _read(sim, particles, run, bodies)
        run.steps += 1
        run.idle_steps = run.idle_steps + 1 if run.t == began else 0
        if not finite:
            endings.fail(run, bodies, endings.NOT_FINITE)
        elif run.idle_steps > MOST_IDLE_STEPS:
            endings.fail(run, bodies, endings.STALLED)
        else:
            _watch(
                run, bodies, before, ends, norm((particles[0].x, particles[0].y, particles[0].z))
            )


@compiled
def _read(sim: Record, particles: np.ndarray, run: Record, bodies: np.ndarray) -> bool:
    run.t = total = sim.t
    origin = particles[0]
    for i in range(run.n):
        p = particles[i]
        put(bodies[i].x, (p.x - origin.x, p.y - origin.y, p.z - origin.z))
        put(bodies[i].v, (p.vx - origin.vx, p.vy - origin.vy, p.vz - origin.vz))
        total += p.x + p.vx
    return math.isfinite(total)


@compiled
def _watch(
    run: Record, bodies: np.ndarray, before: np.ndarray, ends: Record, offset: float
) -> None:
    """``offset`` is how far slot 0 is from REBOUND's origin."""
    run.check_due = run.t >= run.deadline or run.steps >= run.next_check
    earliest, first, second = math.inf, NONE, NONE
    for j in range(1, run.n):
        body = bodies[j]
        r = norm(get(body.x))
        run.check_due |= norm(get(before[j].x)) <= body.reach < r
        for i in range(min(j, run.n_massive)):
            apart, contact = norm(relative(bodies, i, j)[0]), contact_distance(bodies, i, j)
            # IAS15's error is its round-off: that of each position, times the force there.
            pull = max(bodies[i].gm / body.binding, body.gm / bodies[i].binding) / (apart * apart)
            run.drift += (_ROUNDING * (r + offset) * pull) ** 2
            if is_first_encounter(run, bodies, i, j, apart):
                note_unstable(run, run.t, ENCOUNTER)
            # No step shortens a distance by half.
            if watches_contacts(run) and apart < 4.0 * contact:
                when = contact_in_ias15_step(run, bodies, before, ends, i, j)
                run.overlapped |= when < math.inf and not run.collisions
                if when < earliest and run.collisions:
                    earliest, first, second = when, i, j
    if first == NONE:
        _record(run, bodies, before, ends)
        if run.planet != NONE:
            _watch_pair(run, bodies, before, ends)
        return
    # The merger uses the step's end, where the state is exact; only its time is interpolated.
    now, energy_before = run.t, energy(run, bodies)
    run.t -= (1.0 - earliest) * ends.dt
    mergers.merge(run, bodies, first, second)
    run.t = now if run.n > 3 else run.t
    mergers.continue_without_ended(run, bodies, energy_before)


@compiled
def _record(run: Record, bodies: np.ndarray, before: np.ndarray, ends: Record) -> None:
    note_bindings(run, bodies, run.n, run.t)
    for j in range(1, run.n if run.recording else 0):
        for i in range(min(j, run.n_massive)):
            if turn_in_step(bodies, before, i, j) < 0:
                notable = max(distance_to_beat(bodies, i, j), bodies[i].hill + bodies[j].hill)
                if norm(relative(bodies, i, j)[0]) < NEAR * notable:
                    fit_pair(run, bodies, before, ends, i, j)
                    note_pass(bodies, i, j, norm(state_at(ends, turning_point(ends))[0]))


@compiled
def _watch_pair(run: Record, bodies: np.ndarray, before: np.ndarray, ends: Record) -> None:
    awaiting = awaits_first_encounter(run)
    if awaiting:
        giant_and_planet.note_eccentricity(run, bodies)
    giant_and_planet.note_distances(run, bodies)
    if run.star != NONE and turn_in_step(bodies, before, run.star, run.planet) < 0:
        fit_pair(run, bodies, before, ends, run.star, run.planet)
        run.r_min_star = min(run.r_min_star, norm(state_at(ends, turning_point(ends))[0]))
    turn = 0 if run.giant == NONE else turn_in_step(bodies, before, run.giant, run.planet)
    if turn == 0 or (turn > 0 and not awaiting):
        return
    fit_pair(run, bodies, before, ends, run.giant, run.planet)
    when = turning_point(ends)
    if turn < 0:
        distance = norm(state_at(ends, when)[0])
        run.r_min_giant = min(run.r_min_giant, distance)
        if distance < run.r_hill:
            giant_and_planet.note_encounter(run, bodies)
            run.t_closest, run.r_closest = run.t - (1.0 - when) * ends.dt, distance
    else:
        fit_pair(run, bodies, before, ends, run.star, run.giant)
        x, v = state_at(ends, when)
        normal = cross(x, v)
        fit_pair(run, bodies, before, ends, run.star, run.planet)
        x, v = state_at(ends, when)
        giant_and_planet.note_tisserand(run, bodies, x, v, normal)
        run.e_max = run.e_peak
