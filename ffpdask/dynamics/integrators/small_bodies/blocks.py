"""Giving a small body the rows of its next step, which it shares with others where it can."""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled, inlined
from ffpdask.dynamics.integrators.small_bodies.layout import SHARED_BLOCKS, A, Path, V, Workspace
from ffpdask.dynamics.integrators.small_bodies.path import fill_row, node_before
from ffpdask.dynamics.integrators.small_bodies.scheme import (
    KICK_TIMES,
    KICK_WEIGHTS,
    KICKS,
    LAST_KICK,
)

JERKY = 10.0
"""The host's jerk only enters the measure of the error, which may miss by this many tolerances."""


@compiled
def address_of(space: Workspace, block: int) -> int:
    return space.head.rows + block * space.rows.strides[0]


@compiled
def block_of(space: Workspace, pack: Record, lane: int) -> int:
    return (pack.rows[lane] - address_of(space, 0)) // space.rows.strides[0]


@compiled
def _missed(rows: np.ndarray, block: int, line: int, centre: int, h: float) -> float:
    """The square of the change in a centre's line that the kicks' sum of the next line misses."""
    result = 0.0
    for k in range(3 * centre, 3 * centre + 3):
        missed = rows[block, LAST_KICK, line, k] - rows[block, 0, line, k]
        for kick in range(KICKS):
            missed -= h * KICK_WEIGHTS[kick] * rows[block, kick, line + 1, k]
        result += missed * missed
    return result


@compiled
def _fill(path: Path, space: Workspace, block: int, t: float, t_next: float) -> None:
    """Fill a block's rows. What they miss is left as NaN until a body with that host asks."""
    exact = node_before(path, space, t_next) == node_before(path, space, t)
    # A massless body still has the first kick's pull from its last step.
    for kick in range(0 if space.head.massive or not exact else 1, KICKS):
        time = t_next if kick == LAST_KICK else t + KICK_TIMES[kick] * (t_next - t)
        fill_row(path, space, block, kick, time)
    space.row_times[block, 0] = t
    for centre in range(len(space.centres)):
        space.unresolved[block, centre, V] = 0.0 if exact else math.nan
        space.unresolved[block, centre, A] = 0.0


@inlined
def find(path: Path, space: Workspace, pack: Record, lane: int, own_block: int) -> None:
    """The step is halved while the host moves too abruptly for it, as in another's encounter."""
    t, t_next, shared = pack.t[lane], pack.t_next[lane], int(pack.block[lane])
    host, inverse, limit = pack.host[lane], pack.inverse[lane], pack.tolerance[lane] ** 2
    speed2 = pack.host_gm[lane] * inverse + 2.0 * abs(pack.energy[lane])
    while True:
        h, block = t_next - t, shared or own_block
        if not shared or math.isnan(space.row_times[block, 0]):
            _fill(path, space, block, t, t_next)
        if math.isnan(space.unresolved[block, host, V]):
            space.unresolved[block, host, V] = _missed(space.rows, block, V, host, h)
            space.unresolved[block, host, A] = _missed(space.rows, block, A, host, h)
        abrupt = space.unresolved[block, host, V] * speed2 > limit
        abrupt |= space.unresolved[block, host, A] > limit * (JERKY * inverse) ** 2
        if not abrupt or h <= space.head.least_step:
            break
        t_next, shared = t + 0.5 * h, 2 * shared if 2 * shared < SHARED_BLOCKS else 0
        pack.least[lane] = min(pack.least[lane], 0.5 * h)
    pack.h[lane], pack.t_next[lane], pack.rows[lane] = h, t_next, address_of(space, block)
