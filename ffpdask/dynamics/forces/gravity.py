"""Newtonian gravity between point masses.

The fast engine's kicks hold their own copies, in the forms that their methods need. IAS15 uses
REBOUND's.
"""

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.mechanics.vectors import ZERO, Vector, combine, get, norm, sub


@compiled
def acceleration(run: Record, bodies: np.ndarray, state: np.ndarray, slot: int) -> Vector:
    """That of one slot, with the masses of ``bodies`` and the positions of ``state``."""
    result = ZERO
    for other in range(run.n if slot < run.n_massive else run.n_massive):
        if other != slot and bodies[other].gm > 0.0:
            toward = sub(get(state[other].x), get(state[slot].x))
            result = combine(1.0, result, bodies[other].gm / norm(toward) ** 3, toward)
    return result


@compiled
def tidal_potential(gm_star: float, gm_inner: float, inner: Vector, outer: Vector) -> float:
    """The inner pair's potential at ``outer``, less that of a single mass at their barycentre."""
    gm = gm_star + gm_inner
    to_star = norm(combine(1.0, outer, gm_inner / gm, inner))
    to_inner = norm(combine(1.0, outer, -gm_star / gm, inner))
    return gm / norm(outer) - gm_star / to_star - gm_inner / to_inner
