"""From the hierarchy's orbits to bodies, and from the bodies' accelerations back to the orbits.

A plain chain of Jacobi coordinates has a shorter form, which gives the same bits.
"""

from collections.abc import Callable, Iterator

from ffpdask.dynamics.compiler.simd import Fields, Vector, VectorAccumulator, minus, moved
from ffpdask.dynamics.integrators.wisdom_holman.layout import Lanes


def _either_form(lanes: Lanes, emit: Callable[[bool], None]) -> None:
    with lanes.builder.if_else(lanes.any(lanes.head.nested > 0.0)) as (nested, chain):
        with nested:
            emit(True)
        with chain:
            emit(False)


def _base(body: Fields, main: Vector, previous: Vector) -> Vector:
    """What an orbit starts from: the main line's barycentre so far, or the body before it."""
    return list(map((body.opens > 0.0).choose, main, previous))


def locate(lanes: Lanes, **sources: str) -> None:
    """Fill each named field of the bodies from a field of the orbits, as ``position="x"``."""

    def emit(nested: bool) -> None:
        main = {name: VectorAccumulator(lanes.builder) for name in sources}
        for j in lanes.places():
            body = lanes.bodies[j]
            for name, source in sources.items():
                own, base = getattr(body, source), main[name].get()
                if nested:
                    base = _base(body, base, getattr(lanes.bodies[j + -1], name))
                place = [start + part for start, part in zip(base, own, strict=True)]
                if nested:
                    place = moved(place, -body.branch_share, getattr(lanes.bodies[j + 1], source))
                setattr(body, name, place)
                main[name].add(body.main_share, own)

    _either_form(lanes, emit)


def _backwards(lanes: Lanes) -> Iterator[tuple[Fields, Fields]]:
    for count in lanes.places():
        j = lanes.n + count * -1
        yield lanes.bodies[j], lanes.bodies[j + 1]


def gather(lanes: Lanes) -> None:
    """Fill each orbit's ``pull`` from the bodies' accelerations."""

    def emit(nested: bool) -> None:
        if nested:  # each body with those after it in its branch
            for body, later in _backwards(lanes):
                own = body.acceleration
                body.pull = moved(own, body.branch_share, minus(later.pull, own))
        main = VectorAccumulator(lanes.builder)
        for cell, part in zip(main.cells, lanes.bodies[0].acceleration, strict=True):
            cell.set(part)
        for j in lanes.places():
            body = lanes.bodies[j]
            if nested:
                pull = minus(body.pull, _base(body, main.get(), lanes.bodies[j + -1].acceleration))
            else:
                pull = minus(body.acceleration, main.get())
            body.pull = pull
            main.add(body.main_share, pull)

    _either_form(lanes, emit)
