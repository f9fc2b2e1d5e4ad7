"""The map's kicks: the part of each orbit's acceleration that its Kepler motion leaves out.

With the corrector, what is left of the leapfrog's error goes as the square of these pulls. Taking
each pull at x + pull dt²/12 cancels that too (Takahashi & Imada 1984). For the direct pull between
two light bodies, which is most of it in an encounter, this has a closed form that costs little.
"""

from ffpdask.dynamics.compiler.estimates import inverse_cube, rough_inverse_root
from ffpdask.dynamics.compiler.simd import (
    Accumulator,
    Fields,
    Pack,
    Vector,
    VectorAccumulator,
    dot,
    loop,
    minus,
    moved,
    total,
)
from ffpdask.dynamics.integrators.wisdom_holman import coordinates
from ffpdask.dynamics.integrators.wisdom_holman.layout import Lanes

STRONG = 0.02
"""From this strain on, a lane whose step varies takes its pulls a second time, displaced."""

_TINY = 1e-30
"""Two bodies that share a Kepler orbit may be closer than their positions can tell."""


def distance_squared(a: Vector, b: Vector) -> Pack:
    return total([a[0].constant(_TINY), *(part * part for part in minus(a, b))])


def _weigh_pairs(lanes: Lanes, step2: Pack | float) -> None:
    """Each pair's 1 / r³, and as ``nearness`` the greatest ratio of a pair's ``near`` to its r."""
    builder = lanes.builder
    for j in lanes.places():  # Short loops, so that the processor can overlap their turns.
        row, position = lanes.row(j), lanes.bodies[j].position
        for i in loop(builder, 0, j):
            row[i].square = square = distance_squared(lanes.bodies[i].position, position)
            row[i].cube = rough_inverse_root(square)
    nearness, sixth = Accumulator(builder), step2 * (1.0 / 6.0)
    for k in loop(builder, 0, lanes.head.n_pairs):
        pair = lanes.pairs[k]
        nearness.set((pair.near * pair.cube).at_least(nearness.get()))
        cube = inverse_cube(pair.square, pair.cube)
        pair.cube = cube + (pair.direct * sixth) * (cube * cube)
    lanes.head.nearness = nearness.get()


def _attract(lanes: Lanes) -> None:
    lanes.bodies[0].acceleration = 0.0
    for j in lanes.places():
        body, own = lanes.bodies[j], VectorAccumulator(lanes.builder)
        row, position = lanes.row(j), body.position
        for i in loop(lanes.builder, 0, j):
            other, pair = lanes.bodies[i], row[i]
            x, cube = minus(other.position, position), pair.cube
            own.add(pair.toward * cube, x)
            other.acceleration = moved(other.acceleration, -(pair.back * cube), x)
        body.acceleration = own.get()


def _accelerate(lanes: Lanes, source: str, step2: Pack | float) -> None:
    """Put each orbit's whole acceleration in ``pull``, with its position taken from ``source``."""
    coordinates.locate(lanes, position=source)
    _weigh_pairs(lanes, step2)
    _attract(lanes)
    coordinates.gather(lanes)


def _less_kepler(body: Fields, x: Vector, inverse: Pack) -> Vector:
    return moved(body.pull, (body.kick_gm * inverse) * (inverse * inverse), x)


def find_pulls_displaced(lanes: Lanes, step2: Pack | float = 0.0) -> None:
    """Fill in ``pull`` as it is at the positions ``displaced``."""
    _accelerate(lanes, "displaced", step2)
    for body in lanes.orbits():
        x = body.displaced
        body.pull = _less_kepler(body, x, dot(x, x).inverse_root())


def find_pulls(lanes: Lanes) -> Pack:
    """Fill in ``pull``, and the head's ``nearness`` and strains.

    An orbit's plain strain is its pull over its Kepler acceleration. That counts for more where the
    orbit is deeper than its body's binding energy, as a comet's is at pericentre. Returns the sum
    of the fourth powers of each plain strain times its orbit's angular speed.
    """
    head = lanes.head
    step2 = head.behind * head.ahead
    _accelerate(lanes, "x", step2)
    worst, plain, rates = (Accumulator(lanes.builder) for _ in range(3))
    for body in lanes.orbits():
        inverse, square = body.inverse, body.r * body.r
        body.pull = pull = _less_kepler(body, body.x, inverse)
        strain = (dot(pull, pull) * body.over_gm2) * (square * square)
        plain.set(strain.at_least(plain.get()))
        depth = ((0.5 * body.over_binding) * (body.gm * inverse)).at_least(1.0)
        worst.set((strain * (depth * depth)).at_least(worst.get()))
        rate = strain * ((body.gm * inverse) * (inverse * inverse))
        rates.add(rate * rate)
    head.strain, head.plain_strain = worst.get(), plain.get()
    strong = (head.strain > STRONG**2) & ~(head.fixed > 0.0)
    with lanes.if_any(strong):
        shift = strong.choose(step2 * (1.0 / 12.0), 0.0)
        for body in lanes.orbits():
            body.displaced = moved(body.x, shift, body.pull)
        find_pulls_displaced(lanes, strong.choose(0.0, step2))
    return rates.get()
