"""How long a window is, and what is done once for all the small bodies that cross it."""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.integrators.small_bodies import reactions
from ffpdask.dynamics.integrators.small_bodies.centres import between
from ffpdask.dynamics.integrators.small_bodies.layout import (
    END,
    IDLE,
    MOST_NODES,
    SHARED_BLOCKS,
    START,
    Path,
    Workspace,
)
from ffpdask.dynamics.integrators.small_bodies.loading import power_of_two_below
from ffpdask.dynamics.integrators.small_bodies.path import fill_row, fit
from ffpdask.dynamics.integrators.small_bodies.scheme import KICKS, LAST_KICK
from ffpdask.dynamics.mechanics.vectors import dot, norm

RADIANS = 64.0
"""The longest window, on the fastest large orbit and on the mean of the small."""

LEAST_STEP = 2.0**-48
"""As a share of the window. The clock could not count a much shorter one."""


@compiled
def _fastest_rate(run: Record, bodies: np.ndarray, node: np.ndarray, centres: np.ndarray) -> float:
    rate = 0.0
    for j in range(run.n_massive, run.n):
        rate += math.sqrt(2.0 * bodies[j].binding) / bodies[j].a_initial / (run.n - run.n_massive)
    for centre in centres[run.n_massive :]:
        x, v = between(node, centre.heavy, centre.light)
        over_a = max(2.0 / norm(x) - dot(v, v) / centre.gm, 0.25 / norm(x))
        rate = max(rate, math.sqrt(centre.gm * over_a**3))
    return rate or 1.0 / run.t_limit


@compiled
def plan(run: Record, bodies: np.ndarray, path: Path, space: Workspace) -> float:
    """Set a window from the run's time to the next multiple of its span, given its first node.

    Returns the span that it would have if the small bodies had no mass.
    """
    head = space.head
    span = longest = power_of_two_below(
        RADIANS / _fastest_rate(run, bodies, path.nodes[0], space.centres)
    )
    if head.massive:
        span = min(run.span or longest / RADIANS, longest)
    span = max(span, power_of_two_below(1e-14 * run.t) if run.t else 0.0)
    head.origin = math.floor(run.t / span) * span
    head.span, head.end, head.least_step = span, span, LEAST_STEP * span
    path.times[0] = run.t - head.origin
    return longest


@compiled
def most_nodes(space: Workspace) -> int:
    """An encounter of large bodies magnifies their displacement, so it ends the window sooner."""
    return MOST_NODES // 8 if space.head.massive else MOST_NODES


@compiled
def _note_orbit(path: Path, space: Workspace, centre: Record) -> None:
    """Find an orbit's width, and its quadrupole and rate where it is hardest to follow."""
    light, heavy = space.centres[centre.light], space.centres[centre.heavy]
    source, hardest = space.sources[light.leader], 0.0
    source.extent2 = 0.0
    for k in range(space.head.nodes):
        x, v = between(path.nodes[k], centre.heavy, centre.light)
        square = dot(x, x)
        rate2 = max(dot(v, v), centre.gm / math.sqrt(square)) / square
        source.extent2 = max(source.extent2, square)
        if square * rate2**LAST_KICK > hardest:
            hardest, source.rate2 = square * rate2**LAST_KICK, rate2
            source.moment = square * light.gm * heavy.gm / centre.gm


@compiled
def prepare(run: Record, bodies: np.ndarray, path: Path, space: Workspace) -> None:
    """End the window at the path's last node, and make the path ready to be followed."""
    space.head.end = end = path.times[space.head.nodes - 1]
    fit(path, space)
    for i in range(run.n_massive):
        source = space.sources[i]
        source.gm, source.radius = bodies[i].gm, bodies[i].radius
        source.extent2, source.moment = math.inf, 0.0
        source.star, source.column, source.home = bodies[i].star, bodies[i].column, bodies[i].home
        source.a, source.hill_share = bodies[i].a_initial, bodies[i].hill / bodies[i].a_initial
        near = 2.0 * run.stop_distance * bodies[i].hill
        source.near = near if run.t_unstable > space.head.origin else 0.0
    for centre in space.centres[run.n_massive :]:
        _note_orbit(path, space, centre)
    for block in range(SHARED_BLOCKS):
        space.row_times[block, 0] = math.nan
    for k in range(KICKS + 2):
        block, kick = (IDLE, k) if k < KICKS else (START if k == KICKS else END, LAST_KICK)
        fill_row(path, space, block, kick, end if block == END else path.times[0])


@compiled
def react(run: Record, bodies: np.ndarray, path: Path, space: Workspace) -> None:
    """Give the large bodies the reactions of a window, and fit the next one's span to them."""
    for block in range(SHARED_BLOCKS):
        if not math.isnan(space.row_times[block, 0]):
            reactions.collect(path, space, block)
    reactions.displace(path, space)
    excess = reactions.excess(run, bodies, path, space)
    span = space.head.span
    whole = path.times[0] == 0.0 and space.head.end == span
    run.span = 0.5 * span if excess > 1.0 else 2.0 * span if excess < 0.1 and whole else span
    reactions.apply(run, bodies, path)
