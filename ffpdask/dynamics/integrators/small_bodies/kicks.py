"""What a small body feels besides its host's Kepler pull, and what it gives back.

In the host's frame its energy is H = v²/2 - Σ gm/r + a·x, where a is the host's acceleration. The
kicks also add up ∂H/∂t, so what H should be is known. Its miss is the body's measured error. About
a circular pair, that is the error in the Jacobi constant.
"""

from ffpdask.dynamics.compiler.simd import (
    Accumulator,
    Counter,
    Fields,
    Index,
    Pack,
    Vector,
    VectorAccumulator,
    dot,
    equal,
    gather,
    integers,
    loop,
    minus,
    moved,
    scatter_add,
    spread_double,
)
from ffpdask.dynamics.integrators.small_bodies.layout import (
    IMPULSE,
    JERK,
    PACK,
    SIGHTING,
    SOURCE,
    A,
    V,
    X,
)
from ffpdask.dynamics.integrators.small_bodies.scheme import GRADIENT_WEIGHT, KICK_WEIGHTS


class Row:
    """Each lane's own row of the large bodies' states, at one kick of its step."""

    def __init__(self, head: Fields, number: Counter, kick: Index) -> None:
        self.head, self.builder, self.kick = head, head.builder, kick
        self.pack = pack = Fields.at(head.packs, PACK)[number]
        self.sources = Fields.at(head.sources, SOURCE)
        self.sightings = Fields.at(head.sightings, SIGHTING)[number * head.n]
        self.starts = [block + head.row_bytes * kick for block in integers(pack.rows)]
        self.hosts = [a + 24 * c for a, c in zip(self.starts, integers(pack.host), strict=True)]

    def of_host(self, line: int) -> Vector:
        return gather(self.hosts, self.head.line_bytes * line)

    def of_body(self, line: int, i: Counter) -> Vector:
        return gather(self.starts, self.head.line_bytes * line + 24 * i)

    def give(self, i: Counter, gm: Pack, change: Vector) -> None:
        """Note the momentum, times G, that a large body gets for a small one's change of speed."""
        impulse = [-gm * part for part in change]
        scatter_add(self.starts, self.head.line_bytes * IMPULSE + 32 * i, impulse)


def sight(row: Row) -> None:
    """Find where the large bodies are. Until `invert_distances`, each inverse holds a square."""
    x, host_x = row.pack.x, row.of_host(X)
    for i in loop(row.builder, 0, row.head.n):
        seen = row.sightings[i]
        seen.x = toward = minus(minus(row.of_body(X, i), host_x), x)
        seen.inverse = square = dot(toward, toward)
        seen.shifted(row.kick).square0 = square
    row.pack.inverse = dot(x, x)


def invert_distances(head: Fields) -> None:
    """For all the packs in one short loop, which keeps the divider busy."""
    for name, dtype, count in (("packs", PACK, 1), ("sightings", SIGHTING, head.n)):
        for k in loop(head.builder, 0, head.count * count):
            each = Fields.at(getattr(head, name), dtype)[k]
            each.inverse = each.inverse.inverse_root()


def feel(pack: Fields, row: Row) -> None:
    """Find the pull, its power and the potential."""
    builder, x, own, host_v = row.builder, pack.x, pack.inverse, row.of_host(V)
    pull, power, depth = VectorAccumulator(builder), Accumulator(builder), Accumulator(builder)
    for i in loop(builder, 0, row.head.n):
        seen, inverse = row.sightings[i], row.sightings[i].inverse
        seen.v = v = minus(row.of_body(V, i), host_v)
        potential = spread_double(row.sources[i].gm) * inverse
        strength = potential * (inverse * inverse)
        pull.add(strength, seen.x)
        power.add(strength * dot(seen.x, v))
        depth.add(potential)
    frame = row.of_host(A)
    pack.pull = minus(moved(pull.get(), (pack.host_gm * own) * (own * own), x), frame)
    pack.power = power.get() + dot(row.of_host(JERK), x)
    pack.potential = dot(frame, x) - depth.get()


def _tide(gm: Pack, x: Vector, inverse: Pack, shift: Vector) -> Vector:
    """The change in a mass's pull from a shift in place."""
    square = inverse * inverse
    strength, along = -(gm * inverse) * square, (-3.0 * square) * dot(x, shift)
    return [strength * part for part in moved(shift, along, x)]


def feel_gradient(pack: Fields, row: Row) -> None:
    """Find the pull's derivative along itself, and the power of that."""
    builder, pull = row.builder, pack.pull
    gradient, power = VectorAccumulator(builder), Accumulator(builder)
    for i in loop(builder, 0, row.head.n):
        seen = row.sightings[i]
        tide = _tide(spread_double(row.sources[i].gm), seen.x, seen.inverse, pull)
        for cell, part in zip(gradient.cells, tide, strict=True):
            cell.add(part)
        power.add(dot(tide, seen.v))
    pack.gradient = minus(gradient.get(), _tide(pack.host_gm, pack.x, pack.inverse, pull))
    pack.gradient_power = power.get() + dot(row.of_host(JERK), pull)


def spans_at_an_end(pack: Fields) -> tuple[Pack, Pack]:
    """What multiplies the pull, and what its gradient."""
    h = pack.h
    return KICK_WEIGHTS[0] * h, (GRADIENT_WEIGHT * h) * (h * h)


def kick_inside(pack: Fields, dt: Pack) -> None:
    pack.v = moved(pack.v, dt, pack.pull)
    pack.energy += dt * pack.power


def kick_at_an_end(pack: Fields) -> None:
    dt, cube = spans_at_an_end(pack)
    pack.v = moved(moved(pack.v, dt, pack.pull), cube, pack.gradient)
    pack.energy = pack.energy + dt * pack.power + cube * pack.gradient_power


def pull_back(pack: Fields, row: Row, ledger: Fields, dt: Pack, cube: Pack | None = None) -> None:
    """Give each large body its reaction to a kick, and note the velocity that this accounts for."""
    ledger.v = moved(ledger.v, -dt, row.of_host(A))
    for i in loop(row.builder, 0, row.head.n):
        seen, gm = row.sightings[i], spread_double(row.sources[i].gm)
        strength = (gm * seen.inverse) * (seen.inverse * seen.inverse) * dt
        change = [strength * part for part in seen.x]
        if cube is not None:
            change = moved(change, cube, _tide(gm, seen.x, seen.inverse, pack.pull))
        row.give(i, pack.gm, change)
        ledger.v = [p + q for p, q in zip(ledger.v, change, strict=True)]


def settle_with_the_host(pack: Fields, row: Row, ledger: Fields) -> None:
    """The kicks only sample the host's pull. Give it the rest, so that momentum is conserved."""
    rest = minus(pack.v, ledger.v)
    for i in loop(row.builder, 0, row.head.n):
        row.give(i, equal(pack.leader, i.spread()).choose(pack.gm, 0.0), rest)
