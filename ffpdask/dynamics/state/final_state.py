"""Where the bodies are when a run ends."""

import numpy as np

from ffpdask.dynamics.compiler.jit import kernel
from ffpdask.dynamics.mechanics import kepler
from ffpdask.dynamics.mechanics.vectors import ZERO, combine, get, put
from ffpdask.dynamics.state.records import bodies_of


def final_state(runs: np.ndarray, bodies: np.ndarray, t_end: np.ndarray) -> np.ndarray:
    """Barycentric positions and velocities on (body, 2, 3), at each record's ``t_end``.

    They are NaN for a body that is no longer followed then.
    """
    state = np.full((len(bodies), 2, 3), np.nan)
    _fill(runs, bodies, t_end, state)
    return state


@kernel
def _fill(runs: np.ndarray, every_body: np.ndarray, t_end: np.ndarray, state: np.ndarray) -> None:
    for k in range(len(runs)):
        run = runs[k]
        bodies, later = bodies_of(run, every_body), t_end[k] - run.t
        if run.failure or (later > 0.0 and not run.keplerian):
            continue
        total, centre_x, centre_v = 0.0, ZERO, ZERO
        for i in range(run.n):
            gm, x, v = bodies[i].gm, get(bodies[i].x), get(bodies[i].v)
            if i and later > 0.0:
                x, v = kepler.propagate(bodies[0].gm + gm, x, v, later)
            put(state[run.first + i, 0], x)
            put(state[run.first + i, 1], v)
            total += gm
            centre_x, centre_v = combine(1.0, centre_x, gm, x), combine(1.0, centre_v, gm, v)
        for i in range(run.first, run.first + run.n):
            put(state[i, 0], combine(1.0, get(state[i, 0]), -1.0 / total, centre_x))
            put(state[i, 1], combine(1.0, get(state[i, 1]), -1.0 / total, centre_v))


@kernel
def propagate(gm: np.ndarray, x: np.ndarray, v: np.ndarray, dt: float) -> None:
    """Advance bound orbits on (body, 3) in place."""
    for i in range(len(gm)):
        later_x, later_v = kepler.propagate(gm[i], get(x[i]), get(v[i]), dt)
        put(x[i], later_x)
        put(v[i], later_v)
