"""A step taken in 1, 2, ... COLUMNS substeps, and extrapolated to a substep of zero."""

from collections.abc import Callable
from fractions import Fraction
from math import prod

from ffpdask.dynamics.compiler.simd import Index, Pack, Vector, keep_order, minus, moved
from ffpdask.dynamics.integrators.regularised.layout import COLUMNS, System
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


def _limits(system: System, values: Callable[[int], Vector]) -> tuple[Vector, Vector, Vector]:
    """The finest column's values, the corrections that extrapolate them, and their errors.

    They are corrections so that the weights' own rounding cannot build up.
    """
    last, before, lower_order = map(_weights, (0, 1, LEFT_OUT))
    finest = values(0)
    sums: list[Vector] = []
    for column in range(1, COLUMNS):
        offsets = minus(values(column), finest)
        weight = last[column] + REMAINDER * (last[column] - before[column])
        factors = [finest[0].constant(float(w)) for w in (weight, weight - lower_order[column])]
        if sums:
            sums = [moved(so_far, f, offsets) for so_far, f in zip(sums, factors, strict=True)]
        else:
            sums = [[f * offset for offset in offsets] for f in factors]
        keep_order(system.builder)
    return finest, sums[0], sums[1]


def _extrapolate_body(leapfrog: Leapfrog, j: Index) -> None:
    system, start = leapfrog.system, leapfrog.start_of(j)[0]

    def end(column: int) -> Vector:
        head, bodies = system.column(column)
        return moved(bodies[j].shift, head.drift_dt, bodies[j].v)

    result, error = (system.column(column)[1][j] for column in (RESULT, ERROR))
    finest, correction, error.shift = _limits(system, end)
    result.shift = _plus(minus(finest, start) if start else finest, correction)
    finest, correction, error.v = _limits(system, lambda column: system.column(column)[1][j].v)
    result.v = _plus(finest, correction)


def _plus(a: Vector, b: Vector) -> Vector:
    return [p + q for p, q in zip(a, b, strict=True)]


def extrapolate(leapfrog: Leapfrog) -> tuple[Pack, Pack]:
    """Finish each column with half a drift, and extrapolate. Returns the time taken, and W."""
    system = leapfrog.system
    heads = [system.column(column)[0] for column in range(COLUMNS)]
    for head in heads:
        head.drift_dt = 0.5 * head.drift_dt
    for j in system.others():
        _extrapolate_body(leapfrog, j)
    leapfrog.restore(system.column(RESULT)[1], system.column(ERROR)[1])
    finest, correction, _ = _limits(system, lambda c: [heads[c].t + heads[c].drift_dt, heads[c].w])
    elapsed, w = _plus(finest, correction)
    return elapsed, w
