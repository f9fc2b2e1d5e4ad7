"""From positions and velocities back to a hierarchy: what each body really starts about."""

from dataclasses import dataclass

import numpy as np

from ffpdask.constants import G
from ffpdask.dynamics.compiler.jit import kernel
from ffpdask.dynamics.mechanics.vectors import get, put
from ffpdask.dynamics.state.bound_groups import find_groups
from ffpdask.dynamics.state.orbits import elements
from ffpdask.dynamics.state.records import BODY, NONE, RUN

_ORBIT = np.dtype([("host", "i8"), ("gm", "f8"), ("x", "f8", (3,)), ("v", "f8", (3,))])


@dataclass(frozen=True)
class StartingOrbits:
    """Each body's orbit, on (run, body). The first body and absent ones have host -1 and NaN.

    Attributes
    ----------
    host
        The column that heads what it orbits, or what it is unbound from.
    a, e, inc
        In au and degrees. ``a`` is negative for an unbound body.
    q
        The pericentre distance.
    distance, approaching
        Where it is on that orbit.
    """

    host: np.ndarray
    a: np.ndarray
    e: np.ndarray
    inc: np.ndarray
    q: np.ndarray
    distance: np.ndarray
    approaching: np.ndarray

    @property
    def unbound(self) -> np.ndarray:
        """Whether each body is on an open orbit."""
        return self.a < 0

    def with_satellites(self, marked: np.ndarray) -> np.ndarray:
        """Spread a mask from hosts to all that is around them."""
        while True:
            wider = marked | (np.take_along_axis(marked, self.host, 1) & (self.host > 0))
            if (wider == marked).all():
                return marked
            marked = wider


def starting_orbits(
    mass: np.ndarray, x: np.ndarray, v: np.ndarray, small: np.ndarray | bool = False
) -> StartingOrbits:
    """The orbits of `find_groups`, with the first body at the root. A mass of NaN is absent."""
    found = np.full(mass.shape, np.array((NONE, np.nan, np.nan, np.nan), _ORBIT))
    state = (np.ascontiguousarray(array, float) for array in (G * mass, x, v))
    light = np.ascontiguousarray((mass == 0) | small)
    _find(np.zeros(1, RUN), np.zeros(mass.shape[1], BODY), found, light, *state)
    orbit = elements(found["gm"], found["x"], found["v"])
    distance, radial = np.linalg.norm(found["x"], axis=-1), (found["x"] * found["v"]).sum(axis=-1)
    return StartingOrbits(
        found["host"], orbit["a"], orbit["e"], orbit["inc"], orbit["q"], distance, radial < 0
    )


@kernel
def _find(
    runs: np.ndarray,
    bodies: np.ndarray,
    found: np.ndarray,
    small: np.ndarray,
    gm: np.ndarray,
    x: np.ndarray,
    v: np.ndarray,
) -> None:
    run = runs[0]
    for row in range(len(found)):
        run.n = 0
        for wanted in (False, True):
            run.n_massive = run.n
            for column in range(len(bodies)):
                if gm[row, column] >= 0.0 and small[row, column] == wanted:
                    body = bodies[run.n]
                    body.column, body.gm, body.small = column, gm[row, column], wanted
                    put(body.x, get(x[row, column]))
                    put(body.v, get(v[row, column]))
                    run.n += 1
        find_groups(run, bodies, True)
        for i in range(1, run.n):
            body, orbit = bodies[i], found[row, bodies[i].column]
            orbit.host, orbit.gm = bodies[max(body.orbits, 0)].column, body.orbit_gm
            put(orbit.x, get(body.orbit_x))
            put(orbit.v, get(body.orbit_v))
