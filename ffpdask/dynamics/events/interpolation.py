"""A pair's path within one IAS15 step, as the quintic through its two ends."""

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.forces.gravity import acceleration
from ffpdask.dynamics.mechanics.vectors import Vector, add, combine, dot, get, norm, put, scale, sub
from ffpdask.dynamics.state.quantities import relative

STEP_ENDS = np.dtype(
    [
        ("dt", "f8"),
        # Rows: position, velocity and acceleration
        ("start", "f8", (3, 3)),
        ("end", "f8", (3, 3)),
    ]
)


@compiled
def set_end(
    run: Record, bodies: np.ndarray, state: np.ndarray, i: int, j: int, rows: np.ndarray
) -> None:
    """Fill three rows with a pair's relative position, velocity and acceleration in ``state``."""
    put(rows[0], sub(get(state[j].x), get(state[i].x)))
    put(rows[1], sub(get(state[j].v), get(state[i].v)))
    put(rows[2], sub(acceleration(run, bodies, state, j), acceleration(run, bodies, state, i)))


@compiled
def state_at(ends: Record, s: float) -> tuple[Vector, Vector]:
    """The pair's relative position and velocity at the fraction ``s`` of the step."""
    dt, u = ends.dt, 1.0 - s
    chord = sub(get(ends.end[0]), get(ends.start[0]))
    v0, v1 = scale(dt, get(ends.start[1])), scale(dt, get(ends.end[1]))
    a0, a1 = scale(0.5 * dt * dt, get(ends.start[2])), scale(0.5 * dt * dt, get(ends.end[2]))
    x = combine(1.0, get(ends.start[0]), s**3 * (10.0 - 15.0 * s + 6.0 * s * s), chord)
    x = add(x, combine(s * u**3 * (1.0 + 3.0 * s), v0, -u * s**3 * (1.0 + 3.0 * u), v1))
    x = add(x, combine(s * s * u**3, a0, s**3 * u * u, a1))
    v = scale(30.0 * s * s * u * u, chord)
    slope0, slope1 = u * u * (1.0 + 2.0 * s - 15.0 * s * s), s * s * (1.0 + 2.0 * u - 15.0 * u * u)
    v = add(v, combine(slope0, v0, slope1, v1))
    v = add(v, combine(s * u * u * (2.0 - 5.0 * s), a0, s * s * u * (3.0 - 5.0 * s), a1))
    return x, scale(1.0 / dt, v)


@compiled
def turning_point(ends: Record) -> float:
    """The fraction of the step at which the pair's distance stops falling, or stops rising."""
    low, high = 0.0, 1.0
    at_low = dot(get(ends.start[0]), get(ends.start[1]))
    for _ in range(24):
        x, v = state_at(ends, 0.5 * (low + high))
        if (dot(x, v) < 0.0) == (at_low < 0.0):
            low = 0.5 * (low + high)
        else:
            high = 0.5 * (low + high)
    return 0.5 * (low + high)


@compiled
def crossing(ends: Record, distance: float, high: float) -> float:
    """The fraction of the step, below ``high``, at which the pair is at a given distance."""
    low, starts_inside = 0.0, norm(get(ends.start[0])) < distance
    for _ in range(48):
        if (norm(state_at(ends, 0.5 * (low + high))[0]) < distance) == starts_inside:
            low = 0.5 * (low + high)
        else:
            high = 0.5 * (low + high)
    return high


@compiled
def fit_pair(
    run: Record, bodies: np.ndarray, before: np.ndarray, ends: Record, i: int, j: int
) -> None:
    """Point the interpolation at one pair."""
    set_end(run, bodies, before, i, j, ends.start)
    set_end(run, bodies, bodies, i, j, ends.end)


@compiled
def turn_in_step(bodies: np.ndarray, before: np.ndarray, i: int, j: int) -> int:
    """-1 if a pair passed a least distance in the step, 1 if a greatest, else 0."""
    (x, v), (x_before, v_before) = relative(bodies, i, j), relative(before, i, j)
    return int(dot(x, v) < 0.0) - int(dot(x_before, v_before) < 0.0)
