"""Building a chain, and moving it between the ledger and a lane."""

import math

from ffpdask.dynamics.compiling import Record, compiled
from ffpdask.dynamics.contract import STAR
from ffpdask.dynamics.fast.layout import pair_index
from ffpdask.dynamics.ledger import relative
from ffpdask.dynamics.vectors import ZERO, Vector, add, dot, get, put, scale


@compiled
def place_of(chain: Record, body: int) -> int:
    for place in range(chain.n):
        if chain.order[place] == body:
            return place
    return -1


@compiled
def pair_of(chain: Record, first_body: int, second_body: int) -> int:
    return pair_index(place_of(chain, first_body), place_of(chain, second_body))


@compiled
def span(chain: Record, first: int, second: int) -> tuple[Vector, Vector]:
    """The position and velocity of one place as seen from another."""
    x, v = ZERO, ZERO
    for link in range(min(first, second), max(first, second)):
        x, v = add(x, get(chain.x, link)), add(v, get(chain.v, link))
    sign = 1.0 if second > first else -1.0
    return scale(sign, x), scale(sign, v)


@compiled
def between(chain: Record, first_body: int, second_body: int) -> tuple[Vector, Vector]:
    return span(chain, place_of(chain, first_body), place_of(chain, second_body))


@compiled
def copy_chain(source: Record, target: Record) -> None:
    target.n, target.t, target.h = source.n, source.t, source.h
    for place in range(source.n):
        target.order[place] = source.order[place]
    for link in range(source.n - 1):
        put(target.x, link, get(source.x, link))
        put(target.v, link, get(source.v, link))


@compiled
def to_ledger(chain: Record, run: Record) -> None:
    run.t = chain.t
    star = place_of(chain, STAR)
    for place in range(chain.n):
        x, v = span(chain, star, place)
        put(run.x, chain.order[place], x)
        put(run.v, chain.order[place], v)


@compiled
def from_ledger(run: Record, chain: Record) -> None:
    """Line the living bodies up afresh."""
    chain.n, chain.t = 0, run.t
    for body in range(run.n_bodies):
        if run.alive[body]:
            chain.order[chain.n] = body
            chain.n += 1
    for end in range(1, chain.n):
        if end == 1:
            _lead_with_closest_pair(run, chain)
        else:
            _attach_nearest(run, chain, end)
    for link in range(chain.n - 1):
        x, v = relative(run, chain.order[link], chain.order[link + 1])
        put(chain.x, link, x)
        put(chain.v, link, v)


@compiled
def untangle(run: Record, chain: Record, scratch: Record) -> None:
    """Reorder a chain, taking the new links from the old ones so that no digits are lost."""
    copy_chain(chain, scratch)
    from_ledger(run, chain)
    for link in range(chain.n - 1):
        x, v = between(scratch, chain.order[link], chain.order[link + 1])
        put(chain.x, link, x)
        put(chain.v, link, v)


@compiled
def _distance2(run: Record, chain: Record, first: int, second: int) -> float:
    x, _ = relative(run, chain.order[first], chain.order[second])
    return dot(x, x)


@compiled
def _swap(chain: Record, first: int, second: int) -> None:
    chain.order[first], chain.order[second] = chain.order[second], chain.order[first]


@compiled
def _lead_with_closest_pair(run: Record, chain: Record) -> None:
    least, low, high = math.inf, 0, 1
    for second in range(chain.n):
        for first in range(second):
            distance2 = _distance2(run, chain, first, second)
            if distance2 < least:
                least, low, high = distance2, first, second
    _swap(chain, low, 0)
    _swap(chain, high, 1)


@compiled
def _attach_nearest(run: Record, chain: Record, length: int) -> None:
    """Add to the first ``length`` places the body that is nearest to either of their ends."""
    least, nearest, at_front = math.inf, length, False
    for place in range(length, chain.n):
        for end in (0, length - 1):
            distance2 = _distance2(run, chain, end, place)
            if distance2 < least:
                least, nearest, at_front = distance2, place, end == 0
    _swap(chain, nearest, length)
    for place in range(length // 2 if at_front else 0):
        _swap(chain, place, length - 1 - place)


@compiled
def weight(run: Record, first_body: int, second_body: int) -> float:
    """A pair's share of the time transformation.

    It goes as the sum of their masses and not the product, so that a test particle is regularised
    as well as a heavy planet.
    """
    return (run.gm[first_body] + run.gm[second_body]) / run.gm[STAR]


@compiled
def load_system(run: Record, chain: Record, block: Record, lane: int) -> None:
    """Put a chain's masses and weights into a lane."""
    for second in range(chain.n):
        block.gm[second, lane] = run.gm[chain.order[second]]
        for first in range(second):
            share = weight(run, chain.order[first], chain.order[second])
            block.weight[pair_index(first, second), lane] = share


@compiled
def load_state(chain: Record, block: Record, lane: int) -> None:
    block.t[lane], block.h[lane] = chain.t, chain.h
    block.h_fitting[lane] = chain.h_fitting
    for link in range(chain.n - 1):
        for axis in range(3):
            block.x[link, axis, lane] = chain.x[link, axis]
            block.v[link, axis, lane] = chain.v[link, axis]


@compiled
def read_state(block: Record, lane: int, chain: Record) -> None:
    chain.t, chain.h = block.t[lane], block.h[lane]
    chain.h_fitting = block.h_fitting[lane]
    for link in range(chain.n - 1):
        for axis in range(3):
            chain.x[link, axis] = block.x[link, axis, lane]
            chain.v[link, axis] = block.v[link, axis, lane]


@compiled
def read_last_step(block: Record, lane: int, chain: Record, step: Record) -> None:
    """Fill ``step`` with the start and the length of the step that a lane has just taken."""
    step.n, step.t, step.h = chain.n, block.t_before[lane], block.h_before[lane]
    for place in range(chain.n):
        step.order[place] = chain.order[place]
    for link in range(chain.n - 1):
        for axis in range(3):
            step.x[link, axis] = block.x_before[link, axis, lane]
            step.v[link, axis] = block.v_before[link, axis, lane]
