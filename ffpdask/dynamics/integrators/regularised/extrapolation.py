"""A step taken in 1, 2, ... COLUMNS substeps, and extrapolated to a substep of zero."""

from fractions import Fraction
from math import prod

from ffpdask.dynamics.compiler.simd import AXES, Pack, keep_order, total
from ffpdask.dynamics.integrators.regularised.layout import COLUMNS
from ffpdask.dynamics.integrators.regularised.leapfrog import Leapfrog

LEFT_OUT = 2
"""The error is estimated from an extrapolation without this many of the coarsest columns."""

REMAINDER = Fraction(2, 3)
"""The terms beyond the last column are taken to add this share of its own correction.

For a circular orbit they add about H²/4 of it in a step of H radians, and H is then about 1.6.
That error has one sign, and would otherwise be most of a run's drift in energy.
"""

_COUNTS = range(COLUMNS, 0, -1)

RESULT, ERROR = 0, 1
"""The columns whose bodies `extrapolate` overwrites with the step's end and with its error."""


def _weights(left_out: int) -> list[Fraction]:
    """The weights that extrapolate the columns, less some coarse ones, to a substep of 0."""
    counts = _COUNTS[: COLUMNS - left_out]
    return [
        prod((Fraction(n * n, n * n - m * m) for m in counts if m != n), start=Fraction(1))
        for n in counts
    ] + [Fraction(0)] * left_out


def _limit(values: list[Pack], start: Pack | None = None) -> tuple[Pack, Pack]:
    """What the columns' values tend to, less ``start``, and an estimate of its error."""
    last_two = zip(_weights(0), _weights(1), strict=True)
    weights = [last + REMAINDER * (last - before) for last, before in last_two]
    lower_order = _weights(LEFT_OUT)
    finest, *coarser = values
    # As corrections to the finest column, so that the weights' own rounding cannot build up.
    terms = list(zip([c - finest for c in coarser], weights[1:], lower_order[1:], strict=True))
    correction = total([float(weight) * offset for offset, weight, _ in terms])
    error = total([float(weight - lower) * offset for offset, weight, lower in terms])
    return (finest if start is None else finest - start) + correction, error


def extrapolate(leapfrog: Leapfrog) -> tuple[Pack, Pack]:
    """Finish each column with half a drift, and extrapolate. Returns the time taken, and W."""
    system = leapfrog.system
    heads, bodies = zip(*map(system.column, range(COLUMNS)), strict=True)
    for head in heads:
        head.drift_dt = 0.5 * head.drift_dt
    for j in system.others():
        shifts, velocities, start = [], [], leapfrog.start_of(j)[0]
        for axis in AXES:
            v = [column[j].v[axis] for column in bodies]
            ends = zip(bodies, heads, v, strict=True)
            x = [column[j].shift[axis] + head.drift_dt * u for column, head, u in ends]
            shifts.append(_limit(x, start[axis] if start else None))
            velocities.append(_limit(v))
        for column in (RESULT, ERROR):
            bodies[column][j].shift = [limits[column] for limits in shifts]
            bodies[column][j].v = [limits[column] for limits in velocities]
        keep_order(system.builder)
    leapfrog.restore(bodies[RESULT], bodies[ERROR])
    elapsed, _ = _limit([head.t + head.drift_dt for head in heads])
    return elapsed, _limit([head.w for head in heads])[0]
