"""Each small body's least distances, and its encounters.

Its squared distance from each large body is known at the kicks of a step. Where that may have
beaten a record, the polynomial through those values is looked at in between.
"""

import math
from collections.abc import Sequence
from functools import reduce

from ffpdask.dynamics.compiler.simd import Fields, Pack, equal, loop, spread_double, total, when_any
from ffpdask.dynamics.integrators.small_bodies.kicks import Row
from ffpdask.dynamics.integrators.small_bodies.layout import SQUARES
from ffpdask.dynamics.integrators.small_bodies.scheme import KICK_TIMES
from ffpdask.dynamics.integrators.small_bodies.step_size import DISTANT

MOST_DIP = 0.12
"""Between kicks it is no lower than at them by this share of its range."""


def _weights(times: Sequence[float]) -> list[list[float]]:
    """Lagrange's, for each of some times in a step."""
    kicks = KICK_TIMES[1:]
    return [[math.prod((t - b) / (a - b) for b in kicks if b != a) for a in kicks] for t in times]


def _interpolated(squares: list[Pack], times: Sequence[float]) -> list[Pack]:
    return [total([w * s for w, s in zip(row, squares, strict=True)]) for row in _weights(times)]


def _lowest(values: list[Pack]) -> Pack:
    return reduce(Pack.at_most, values)


def look(pack: Fields, row: Row) -> None:
    """Note what the last step held, if it stands."""
    stands = (pack.h > 0.0) & ~(pack.refused > 0.0)
    for i in loop(row.builder, 0, row.head.n):
        source, seen = row.sources[i], row.sightings[i]
        squares = [getattr(seen, name) for name in SQUARES[1:]]
        low, star = _lowest(squares), spread_double(source.star) > 0.0
        other = ~equal(spread_double(source.column), pack.home)
        hill = pack.a.at_most(spread_double(source.a)) * spread_double(source.hill_share)
        hill = equal(spread_double(source.home), pack.home).choose(hill * hill, 0.0)
        to_beat = (
            star.choose(pack.q_min2, hill).at_least(other.choose(pack.r_min2, 0.0)).at_least(hill)
        )
        # The steps do not follow an orbit that is far inside the small body's own.
        followed = spread_double(source.extent2) > DISTANT**-2 * low
        bound = low - followed.choose(MOST_DIP * (reduce(Pack.at_least, squares) - low), 0.0)
        with when_any(stands & (bound < to_beat)):
            between = _lowest(_interpolated(squares, [k / 25 for k in range(1, 25)]))
            least = stands.choose(between.at_least(bound).at_most(low).at_least(0.0), float("inf"))
            pack.q_min2 = star.choose(least.at_most(pack.q_min2), pack.q_min2)
            pack.r_min2 = other.choose(least.at_most(pack.r_min2), pack.r_min2)
            start, after, before, end = _interpolated(squares, [0.0, 1e-4, 1.0 - 1e-4, 1.0])
            pack.passes += ((least < hill) & (after < start) & (end >= before)).choose(1.0, 0.0)
