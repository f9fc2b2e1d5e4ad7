"""What a collision does: two bodies become one, and the run goes on without the other."""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.fates import ejections
from ffpdask.dynamics.mechanics.vectors import ZERO, combine, get, norm, put
from ffpdask.dynamics.state.distances import note_pass
from ffpdask.dynamics.state.quantities import (
    contact_distance,
    energy,
    has_small_masses,
    note_unstable,
    relative,
)
from ffpdask.dynamics.state.records import GIANT, MERGER, NONE, PLANET, STAR
from ffpdask.variables import Outcome

_HIT_STAR, _HIT_GIANT = int(Outcome.HIT_STAR), int(Outcome.HIT_GIANT)

_HIT_PLANET = int(Outcome.HIT_PLANET)


@compiled
def merge(run: Record, bodies: np.ndarray, i: int, j: int) -> None:
    """Join two bodies, keeping mass, momentum and volume. `continue_without_ended` must follow.

    The heavier lives on, or the large one if the other is small.
    """
    i, j = min(i, j), max(i, j)
    if j < run.n_massive and bodies[j].gm > bodies[i].gm:
        i, j = j, i
    keeper, lost = bodies[i], bodies[j]
    note_pass(bodies, i, j, contact_distance(bodies, i, j))
    if PLANET in (keeper.role, lost.role):
        if STAR in (keeper.role, lost.role):
            run.r_min_star = min(run.r_min_star, contact_distance(bodies, i, j))
        if GIANT in (keeper.role, lost.role):
            run.r_min_giant = min(run.r_min_giant, contact_distance(bodies, i, j))
    for k in range(run.n if j < run.n_massive else 0):
        if bodies[k].home == lost.column:
            bodies[k].home = keeper.column
    keeper.star |= lost.star
    lost.fate = _HIT_STAR if keeper.star else _HIT_PLANET
    if STAR in (keeper.role, lost.role):
        lost.fate = _HIT_STAR
    elif GIANT in (keeper.role, lost.role):
        lost.fate = _HIT_GIANT
    lost.t_fate, lost.host, lost.orbits = run.t, keeper.column, NONE
    ejections.clear_candidate(lost)
    x, v = relative(bodies, i, j)
    keeper.gm += lost.gm
    keeper.native_gm += lost.native_gm
    put(keeper.x, combine(1.0, get(keeper.x), lost.gm / keeper.gm, x))
    put(keeper.v, combine(1.0, get(keeper.v), lost.gm / keeper.gm, v))
    keeper.radius = math.pow(keeper.radius**3 + lost.radius**3, 1.0 / 3.0)
    note_unstable(run, run.t, MERGER)


@compiled
def continue_without_ended(run: Record, bodies: np.ndarray, energy_before: float) -> None:
    """Go on without the bodies that have met their fate, and merge any that now overlap."""
    error = energy_before - run.energy
    remove_ended(run, bodies)
    while run.collisions and _merge_overlapping(run, bodies):
        remove_ended(run, bodies)
    # A skipped excursion takes every two of its three bodies to interact.
    run.skip_excursions &= run.n_massive > 1 or not has_small_masses(run, bodies)
    run.calm_energy = energy(run, bodies)
    run.energy = run.calm_energy - error
    run.steady_since, run.check_due = run.t, True


@compiled
def _merge_overlapping(run: Record, bodies: np.ndarray) -> bool:
    """Merge the first two large bodies that overlap, or else every small one that does."""
    merged = False
    for j in range(run.n):
        for i in range(min(j, run.n_massive)):
            if norm(relative(bodies, i, j)[0]) < contact_distance(bodies, i, j):
                merge(run, bodies, i, j)
                merged = True
                break
        if merged and j < run.n_massive:
            break
    return merged


@compiled
def _swap(bodies: np.ndarray, i: int, j: int) -> None:
    words = bodies.view(np.int64)
    size = len(words) // len(bodies)
    for k in range(size):
        words[i * size + k], words[j * size + k] = words[j * size + k], words[i * size + k]


@compiled
def remove_ended(run: Record, bodies: np.ndarray) -> None:
    """Move the bodies that have met their fate behind the others, and start the steps afresh."""
    n = 0
    run.n_massive = 0
    run.star = run.giant = run.planet = NONE
    for i in range(run.n):
        if bodies[i].fate == 0:
            if i != n:
                _swap(bodies, i, n)
            role = bodies[n].role
            run.star = n if role == STAR else run.star
            run.giant = n if role == GIANT else run.giant
            run.planet = n if role == PLANET else run.planet
            run.n_massive += not bodies[n].small
            n += 1
    moved = norm(get(bodies[0].x)) + norm(get(bodies[0].v)) > 0.0
    for i in range(run.n - 1 if moved else -1, -1, -1):
        x, v = relative(bodies, 0, i)
        put(bodies[i].x, x)
        put(bodies[i].x_low, ZERO)
        put(bodies[i].v, v)
    run.n, run.h = n, 0.0
