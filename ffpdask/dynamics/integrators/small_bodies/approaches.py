"""Each small body's least distances, and its encounters.

Its squared distance from each large body is known at the kicks of a step. Where that may have
beaten a record, the polynomial through those values is looked at in between.
"""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import pairwise

from ffpdask.dynamics.compiler.simd import Fields, Pack, equal, loop, spread_double, total, when_any
from ffpdask.dynamics.integrators.small_bodies.kicks import Row
from ffpdask.dynamics.integrators.small_bodies.layout import SQUARES
from ffpdask.dynamics.integrators.small_bodies.scheme import KICK_TIMES
from ffpdask.dynamics.integrators.small_bodies.step_size import DISTANT

BETWEEN = [
    a + (b - a) * k / parts
    for (a, b), parts in zip(pairwise(KICK_TIMES), (2, 4, 5, 4, 2), strict=True)
    for k in range(1, parts)
]
"""The other times in a step at which it is found."""

MOST_DIP = 0.1
"""Between kicks it is no lower than at them by this share of its range."""


def _weights(times: Sequence[float]) -> list[list[float]]:
    """Lagrange's, for each of some times in a step."""
    kicks = KICK_TIMES[1:]
    return [[math.prod((t - b) / (a - b) for b in kicks if b != a) for a in kicks] for t in times]


def _interpolated(squares: list[Pack], times: Sequence[float]) -> list[Pack]:
    return [total([w * s for w, s in zip(row, squares, strict=True)]) for row in _weights(times)]


def _lowest(values: list[Pack]) -> Pack:
    return reduce(Pack.at_most, values)


def _count_pass(pack: Fields, source: Fields, squares: list[Pack], least: Pack) -> None:
    hill = pack.a.at_most(spread_double(source.a)) * spread_double(source.hill_share)
    inside = (least < hill * hill) & equal(spread_double(source.home), pack.home)
    with when_any(inside):
        start, after, before, end = _interpolated(squares, [0.0, 1e-4, 1.0 - 1e-4, 1.0])
        pack.passes += (inside & (after < start) & (end >= before)).choose(1.0, 0.0)


def look(pack: Fields, row: Row) -> None:
    """Note what the last step held, if it stands."""
    stands, q_min2, r_min2 = (pack.h > 0.0) & ~(pack.refused > 0.0), pack.q_min2, pack.r_min2
    for i in loop(row.builder, 0, row.head.n):
        source, seen = row.sources[i], row.sightings[i]
        squares = [getattr(seen, name) for name in SQUARES[1:]]
        low, star = _lowest(squares), spread_double(source.star) > 0.0
        other = ~equal(spread_double(source.column), pack.home)
        to_beat = star.choose(q_min2, spread_double(source.hill2)).at_least(
            other.choose(r_min2, 0.0)
        )
        # The steps do not follow an orbit that is far inside the small body's own.
        followed = spread_double(source.extent2) > DISTANT**-2 * low
        bound = low - followed.choose(MOST_DIP * (reduce(Pack.at_least, squares) - low), 0.0)
        with when_any(stands & (bound < to_beat)):
            between = _lowest(_interpolated(squares, BETWEEN)).at_least(bound).at_least(0.0)
            least = stands.choose(between.at_most(low), float("inf"))
            pack.q_min2 = star.choose(least.at_most(pack.q_min2), pack.q_min2)
            pack.r_min2 = other.choose(least.at_most(pack.r_min2), pack.r_min2)
            _count_pass(pack, source, squares, least)
