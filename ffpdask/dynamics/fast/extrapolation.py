"""A step taken in 1, 2, ... COLUMNS substeps, and extrapolated to a substep of zero."""

from collections.abc import Sequence
from fractions import Fraction
from math import prod

from ffpdask.dynamics.fast import leapfrog
from ffpdask.dynamics.fast.simd import Fields, Pack, keep_order, loop, total

COLUMNS = 8
"""The order of the result is twice this."""

LEFT_OUT = 3
"""The error is estimated from an extrapolation without this many of the coarsest columns."""

_COUNTS = range(COLUMNS, 0, -1)


def _weights(counts: Sequence[int]) -> list[Fraction]:
    """The weights that extrapolate results, for these numbers of substeps, to a substep of 0."""
    return [
        prod((Fraction(n * n, n * n - m * m) for m in counts if m != n), start=Fraction(1))
        for n in counts
    ]


class Tableau:
    """A leapfrog track for each column, the finest first, from the state in a block."""

    def __init__(self, block: Fields, n: int) -> None:
        self.block, self.n = block, n
        self.system = Fields.scratch(block.builder, leapfrog.system_record(n), 1)
        self.tracks = Fields.scratch(block.builder, leapfrog.track_record(n), COLUMNS)

    def fill(self) -> None:
        """Take every column's substeps, all columns abreast. The coarse ones drop out first."""
        block, system, track, n = self.block, self.system, self.tracks.record, self.n
        builder = block.builder
        leapfrog.prepare(block, system, n)
        with loop(builder, 0, COLUMNS) as column:
            h = block["h"] * column.pick([1.0 / count for count in _COUNTS])
            leapfrog.begin(block, system, track(column), h, n)
            leapfrog.drift(track(column), n)
        with loop(builder, 0, COLUMNS) as finished:
            running = COLUMNS - finished
            with loop(builder, 0, running) as column:
                leapfrog.weigh(track(column), system, n)
            leapfrog.kick(track(0), system, n, sampled=True)
            with loop(builder, 1, running) as column:
                leapfrog.kick(track(column), system, n)
                # One behind, so that its square roots overlap the kick. The last column running
                # has finished, and is rightly left out.
                leapfrog.drift(track(column).record(-1), n)

    def limit(self, name: str, *index: int) -> tuple[Pack, Pack]:
        """One component at the step's end, and an estimate of its error."""
        weights = _weights(_COUNTS)
        lower_order = _weights(_COUNTS[:-LEFT_OUT]) + [Fraction(0)] * LEFT_OUT
        finest, *coarser = (
            leapfrog.at_end(self.tracks.record(column), name, *index) for column in range(COLUMNS)
        )
        # As corrections to the finest column, so that the weights' own rounding cannot build up.
        terms = list(zip([c - finest for c in coarser], weights[1:], lower_order[1:], strict=True))
        correction = total([float(weight) * offset for offset, weight, _ in terms])
        error = total([float(weight - lower) * offset for offset, weight, lower in terms])
        keep_order(self.block.builder)
        return finest + correction, error
