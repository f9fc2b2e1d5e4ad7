"""A step taken in 1, 2, ... COLUMNS substeps, and extrapolated to a substep of zero."""

from collections.abc import Sequence
from fractions import Fraction
from math import prod

from ffpdask.dynamics.compiler.simd import AXES, Pack, keep_order, loop, total
from ffpdask.dynamics.integrators.regularised import leapfrog
from ffpdask.dynamics.integrators.regularised.layout import COLUMNS, System

LEFT_OUT = 3
"""The error is estimated from an extrapolation without this many of the coarsest columns."""

_COUNTS = range(COLUMNS, 0, -1)

RESULT, ERROR = 0, 1
"""The columns whose bodies `extrapolate` overwrites with the step's end and with its error."""


def _weights(counts: Sequence[int]) -> list[Fraction]:
    """The weights that extrapolate results, for these numbers of substeps, to a substep of 0."""
    return [
        prod((Fraction(n * n, n * n - m * m) for m in counts if m != n), start=Fraction(1))
        for n in counts
    ]


def fill(system: System) -> None:
    """Take every column's substeps, all columns abreast. The coarse ones drop out first."""
    builder = system.builder
    omega = leapfrog.prepare(system)
    for column in loop(builder, 0, COLUMNS):
        leapfrog.begin(system, column, system.head.h / (COLUMNS - column).spread(), omega)
    for finished in loop(builder, 0, COLUMNS):
        running = COLUMNS - finished
        for stage in (leapfrog.drift, leapfrog.weigh):
            for column in loop(builder, 0, running):
                stage(system, column)
        leapfrog.kick(system, 0, sampled=True)
        for column in loop(builder, 1, running):
            leapfrog.kick(system, column)


def _limit(values: list[Pack]) -> tuple[Pack, Pack]:
    """What the columns' values tend to, and an estimate of its error."""
    weights = _weights(_COUNTS)
    lower_order = _weights(_COUNTS[:-LEFT_OUT]) + [Fraction(0)] * LEFT_OUT
    finest, *coarser = values
    # As corrections to the finest column, so that the weights' own rounding cannot build up.
    terms = list(zip([c - finest for c in coarser], weights[1:], lower_order[1:], strict=True))
    correction = total([float(weight) * offset for offset, weight, _ in terms])
    error = total([float(weight - lower) * offset for offset, weight, lower in terms])
    return finest + correction, error


def extrapolate(system: System) -> tuple[Pack, Pack]:
    """Finish each column with half a drift, and extrapolate. Returns the time taken, and W."""
    tracks, bodies, _ = zip(*map(system.track, range(COLUMNS)), strict=True)
    for track in tracks:
        track.drift_dt = 0.5 * track.drift_dt
    for j in system.others():
        shifts, velocities = [], []
        for axis in AXES:
            v = [column[j].v[axis] for column in bodies]
            ends = zip(bodies, tracks, v, strict=True)
            shifts.append(_limit([c[j].shift[axis] + track.drift_dt * u for c, track, u in ends]))
            velocities.append(_limit(v))
        for column in (RESULT, ERROR):
            bodies[column][j].shift = [limits[column] for limits in shifts]
            bodies[column][j].v = [limits[column] for limits in velocities]
        keep_order(system.builder)
    elapsed, _ = _limit([track.t + track.drift_dt for track in tracks])
    return elapsed, _limit([track.w for track in tracks])[0]
