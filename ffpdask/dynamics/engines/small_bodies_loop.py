"""The loop of the method for small bodies: choose a window, cross it, and apply the rules.

A run is in its records between any two windows, and so does not depend on where it is paused.
"""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled, inlined, kernel
from ffpdask.dynamics.compiler.simd import aligned
from ffpdask.dynamics.engines.choice import MOST_ACCURACY
from ffpdask.dynamics.engines.small_bodies_window import (
    LargeBodies,
    add_present_node,
    follow_small_bodies,
    trace_large_bodies,
)
from ffpdask.dynamics.events.root_finding import SearchSpace
from ffpdask.dynamics.fates import endings, mergers
from ffpdask.dynamics.integrators.lanes import LaneGroup
from ffpdask.dynamics.integrators.regularised import layout as regularised
from ffpdask.dynamics.integrators.regularised.loading import drift_error
from ffpdask.dynamics.integrators.regularised.step import stepper as regularised_stepper
from ffpdask.dynamics.integrators.small_bodies import centres, layout, windows
from ffpdask.dynamics.integrators.small_bodies.layout import Path, Workspace
from ffpdask.dynamics.integrators.small_bodies.step import stepper
from ffpdask.dynamics.interface import EngineSettings, Systems
from ffpdask.dynamics.state.quantities import energy
from ffpdask.dynamics.state.records import NONE, RUN, bodies_of
from ffpdask.variables import Method

ENOUGH = 3.5
"""Times the square of the number of large bodies. With fewer small ones than that it is cheaper to
share one step, and the lanes with other runs."""

FEWEST, ALWAYS_ENOUGH = 16, 64

LIGHT_PLANET = 0.004
"""Up to this share of its star's mass, a lone planet's test particles are cheaper on the map."""

HEAVIEST = 0.03
"""A small body's greatest share of the lightest large one's mass. An encounter errs by as much."""

WORK = 500_000
"""The steps in a call that is given no count of windows."""


def suits(systems: Systems, settings: EngineSettings) -> np.ndarray:
    """Whether each system has enough small bodies for this method, and all are light enough."""
    small = np.isfinite(systems.mass) & ~systems.large
    heaviest = np.where(small, systems.mass, 0.0).max(axis=1, initial=0.0)
    lightest = np.where(systems.large, systems.mass, np.inf).min(axis=1, initial=np.inf)
    plain = not settings.roster.pair and settings.accuracy < MOST_ACCURACY
    enough = (ENOUGH * systems.large.sum(axis=1) ** 2).clip(FEWEST, ALWAYS_ENOUGH)
    chosen = plain & (small.sum(axis=1) >= enough) & (heaviest <= HEAVIEST * lightest)
    apart = (heaviest == 0.0) & (settings.stop_at is None) & _is_star_and_planet(systems, small)
    return chosen & ~apart


def _is_star_and_planet(systems: Systems, small: np.ndarray) -> np.ndarray:
    """Whether the large bodies are a star and one light planet, which has few small moons."""
    rows, mass = np.arange(len(small)), np.where(systems.large, systems.mass, np.nan)
    star, planet = (
        np.nan_to_num(mass).argmax(axis=1),
        np.nan_to_num(mass, nan=np.inf).argmin(axis=1),
    )
    share = mass[rows, planet] / mass[rows, star]
    distance = np.linalg.norm(systems.x - systems.x[rows, planet, None], axis=-1)
    moons = small & (distance < (distance[rows, star] * np.cbrt(share / 3))[:, None])
    alone = (systems.large.sum(axis=1) == 2) & ~systems.visitor.any(axis=1)
    return alone & (share <= LIGHT_PLANET) & (moons.sum(axis=1) < FEWEST)


def adopt(records: np.ndarray, chosen: np.ndarray) -> None:
    """Put some new records on this method. Its drifts, kicks and errors are those of a map."""
    records["own_steps"], records["method"][chosen] = chosen, Method.MAP


def drive(
    records: np.ndarray, every_body: np.ndarray, queue: np.ndarray, count: int | None
) -> None:
    """Take the first queued record across ``count`` windows, or until it loses a large body."""
    number = int(queue[0])
    first, n, n_large = (int(records[name][number]) for name in ("first", "n", "n_massive"))
    massive = bool(every_body["gm"][first + n_large : first + n].any())
    path, arrays, _sightings = layout.allocate(n_large, n - n_large)
    arrays[0]["stepper"], arrays[0]["massive"] = stepper(massive).address, massive

    size = max(n_large, 3)
    heads = aligned(2, regularised.HEAD)
    heads["n"] = heads["n_massive"] = size
    needed = regularised.scratch_space(size, size)
    scratch = {name: aligned(length, dtype) for name, (dtype, length) in needed.items()}
    for name, space in scratch.items():
        heads[name] = space.ctypes.data
    lanes = aligned(2 * size, regularised.LANE_BODY), aligned(2 * size**2, regularised.LANE_PAIR)
    step = regularised_stepper(size if size <= regularised.MOST_UNROLLED else None).address
    large = np.zeros(1, RUN), step, heads, *lanes, np.zeros(2 * size, regularised.SAVED_STATE)
    limits = (WORK, WORK) if count is None else (count, np.iinfo(np.int64).max)
    _drive(records[number : number + 1], every_body, path, arrays, large, *limits)


@inlined
def _large_bodies(arrays: tuple) -> LargeBodies:  # type: ignore[type-arg]
    runs, step, heads, lane_bodies, lane_pairs, states = arrays
    n, n_pairs = len(lane_bodies) // 2, len(lane_pairs) // 2
    block = LaneGroup(step, heads[0], lane_bodies[:n], lane_pairs[:n_pairs])
    probes = LaneGroup(step, heads[1], lane_bodies[n:], lane_pairs[n_pairs:])
    for each in (block, probes):
        each.head.bodies, each.head.pairs = each.bodies.ctypes.data, each.pairs.ctypes.data
    return LargeBodies(runs[0], block, SearchSpace(probes, states[:n], states[n:]))


@kernel
def _drive(
    records: np.ndarray,
    every_body: np.ndarray,
    path: Path,
    arrays: tuple,  # type: ignore[type-arg]
    large_arrays: tuple,  # type: ignore[type-arg]
    count: int,
    work: int,
) -> None:
    run, large = records[0], _large_bodies(large_arrays)
    space = Workspace(arrays[0][0], *arrays[1:])
    bodies, n, steps = bodies_of(run, every_body), run.n, run.steps
    while True:
        while run.check_due and not run.done:
            if endings.check_fates(run, bodies):
                _continue(run, bodies, energy(run, bodies))
        changed = run.n_massive < space.head.n or (run.watched and run.n < n)
        if run.done or changed or count <= 0 or run.steps - steps >= work:
            return
        space.head.nodes = 0
        add_present_node(0.0, bodies, large.search.found, path, space)
        centres.build(bodies, space.centres, path.nodes[0])
        longest = windows.plan(run, bodies, path, space)
        run.parked = space.head.origin + space.head.end >= run.t_max and not run.landing
        if run.parked:
            return
        large_arrays[0][0] = records[0]
        _cross(run, large, bodies, path, space)
        run.check_due |= run.t >= min(run.last_check + 0.5 * longest, run.t_max)
        count -= 1


@compiled
def _continue(run: Record, bodies: np.ndarray, energy_before: float) -> None:
    """As `continue_without_ended`, but the large bodies keep their step if all of them stay."""
    n_massive, h = run.n_massive, run.h
    mergers.continue_without_ended(run, bodies, energy_before)
    run.h = h if run.n_massive == n_massive else 0.0


@compiled
def _cross(
    run: Record, large: LargeBodies, bodies: np.ndarray, path: Path, space: Workspace
) -> None:
    """Take a run across the planned window, or as much of it as the large bodies' path covers."""
    own, head = large.run, space.head
    origin, to_t_max = head.origin, head.end >= run.t_max - head.origin
    # Its rules and its first encounter are looked after here, so it needs no alarms for them.
    own.n, own.t, own.t_unstable, own.steps = run.n_massive, path.times[0], 0.0, 0
    own.deadline, own.t_max, own.next_check = math.inf, math.inf, layout.MOST_NODES
    run.t, head.end = origin, min(head.end, run.t_max - origin)
    first, second = trace_large_bodies(run, large, bodies, path, space, windows.most_nodes(space))
    run.t = run.t_max if to_t_max and own.t == head.end else origin + own.t
    run.h, run.h_fitting, run.drift = own.h, own.h_fitting, own.drift
    run.steps, run.overlapped = run.steps + own.steps, run.overlapped or own.overlapped
    if own.h == 0.0 and own.n > 1:
        endings.fail(run, bodies, endings.STALLED)
        return
    windows.prepare(run, bodies, path, space)
    follow_small_bodies(run, bodies, path, space)
    if head.massive:
        windows.react(run, bodies, path, space)
    run.planet_error = run.small_error + drift_error(run)
    if not math.isfinite(run.planet_error):
        endings.fail(run, bodies, endings.NOT_FINITE)
    else:
        _merge(run, bodies, first, second)


@compiled
def _merge(run: Record, bodies: np.ndarray, first: int, second: int) -> None:
    """Merge the small bodies that hit in the window, and the large pair that ended it."""
    hit, now = first != NONE, run.t
    for j in range(run.n_massive, run.n):
        hit |= math.isfinite(bodies[j].t_fate)
    if not hit:
        return
    before = energy(run, bodies)
    for j in range(run.n_massive, run.n):
        if math.isfinite(bodies[j].t_fate):
            run.t = bodies[j].t_fate
            mergers.merge(run, bodies, bodies[j].host, j)
    run.t = now
    if first != NONE:
        mergers.merge(run, bodies, first, second)
    _continue(run, bodies, before)
