"""The leapfrog for three bodies, in fewer instructions: a column holds two sides of their triangle.

The third side is the difference of the two, and would lose its digits if it were short. So in lanes
where slot 2 is close to slot 1, the step is taken about slot 1, with slots 0 and 1 exchanged.
"""

from ffpdask.dynamics.compiler.processor import AVX512
from ffpdask.dynamics.compiler.simd import (
    AXES,
    Fields,
    Pack,
    Vector,
    dot,
    keep_order,
    minus,
    moved,
    total,
)
from ffpdask.dynamics.integrators.regularised.layout import SAMPLED, Substep, System
from ffpdask.dynamics.integrators.regularised.leapfrog import Leapfrog, keep_closest, square

CLOSE = 0.25
"""The slots are exchanged where slot 2 is nearer to slot 1 than this share of its distance."""

SHARES_DIVISION = not AVX512
"""Without AVX-512 the divider is the busiest unit, and one division can do for four."""

_SIDES = (3, 6, 7)
"""The indices of the pairs of slots 0 and 1, 0 and 2, and 1 and 2."""


class Triangle(Leapfrog):
    """Until the extrapolation, a column's ``shift`` is the whole position.

    Where the division is shared, a track's ``inverse`` holds the distance itself.
    """

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self.pairs = first, second, third = [system.pairs[k] for k in _SIDES]
        self.exchanged = square(third, third.x) < CLOSE**2 * square(second, second.x)
        self.soft = [pair.soft for pair in self.pairs]
        self.weights = [first.weight, *self._swap(second.weight, third.weight)]
        self.gm = [*self._swap(system.bodies[0].gm, system.bodies[1].gm), system.bodies[2].gm]
        self.sign = self.exchanged.choose(-1.0, 1.0)
        self.x = [self.sign * part for part in first.x], self._either(third.x, second.x)
        self.v = self._exchange(system.bodies[1].v, system.bodies[2].v)
        self.radial: list[Pack] = []  # each side's x·v at the latest kick, with v doubled

    def _swap(self, one: Pack, other: Pack) -> tuple[Pack, Pack]:
        return self.exchanged.choose(other, one), self.exchanged.choose(one, other)

    def _either(self, exchanged: Vector, plain: Vector) -> Vector:
        return list(map(self.exchanged.choose, exchanged, plain))

    def _exchange(self, one: Vector, two: Vector) -> tuple[Vector, Vector]:
        """Slots 1 and 2's vectors about the other origin. It is its own inverse."""
        return [self.sign * part for part in one], moved(two, 0.5 * self.sign - 0.5, one)

    def start_of(self, j: int) -> tuple[Vector, Vector]:
        return self.x[j - 1], self.v[j - 1]

    def drift(self, substep: Substep) -> None:
        head, bodies, pairs = substep
        dt = head.drift_dt
        head.t += dt
        x = []
        for j in (1, 2):
            bodies[j].shift = position = moved(bodies[j].shift, dt, bodies[j].v)
            x.append(position)
        for k, soft, side in zip(_SIDES, self.soft, [*x, minus(x[1], x[0])], strict=True):
            r2 = total([soft, *(part * part for part in side)])
            pairs[k].inverse = r2.sqrt() if SHARES_DIVISION else r2.inverse_root()

    def weigh(self, substep: Substep) -> None:
        """With a shared division, the span and the cubes are off by factors that cancel."""
        head, _, pairs = substep
        inverses = r = [pairs[k].inverse for k in _SIDES]
        if SHARES_DIVISION:
            inverses = [r[1] * r[2], r[0] * r[2], r[0] * r[1]]
            product = r[0] * inverses[0]
            head.kick_dt = head.h / (product * product * dot(self.weights, inverses))
        else:
            head.kick_dt = head.h / dot(self.weights, inverses)
        for k, inverse in zip(_SIDES, inverses, strict=True):
            pairs[k].cube = inverse * inverse * inverse

    def accelerate(self, substep: Substep, *, sampled: bool) -> Pack:
        head, bodies, pairs = substep
        strengths = [pairs[k].cube * head.kick_dt for k in _SIDES]
        weights = [w * s for w, s in zip(self.weights, strengths, strict=True)]
        # What each slot's position takes from its own velocity, and from the other's
        own = weights[0] + self.gm[2] * strengths[2], weights[1] + self.gm[1] * strengths[2]
        other = [self.gm[2 - n] * (strengths[1 - n] - strengths[2]) for n in (0, 1)]
        radial: list[list[Pack]] = [[], [], []]
        for axis in AXES:
            x, doubled = [bodies[j].shift[axis] for j in (1, 2)], []
            for n in (0, 1):
                before = bodies[n + 1].v[axis]
                after = before - x[n] * own[n] - x[1 - n] * other[n]
                bodies[n + 1].set_axis("v", axis, after)
                doubled.append(before + after)
                if sampled:
                    self.system.sums[n + 1].set_axis("pull", axis, doubled[n])
            terms = x[0] * doubled[0], x[1] * doubled[1], (x[1] - x[0]) * (doubled[1] - doubled[0])
            radial = [[total([*so_far, term])] for so_far, term in zip(radial, terms, strict=True)]
            keep_order(self.system.builder)
        self.radial = [sums[0] for sums in radial]
        return dot(weights, self.radial)

    def sample(self, substep: Substep) -> None:
        one, two = (self.system.sums[j].pull for j in (1, 2))
        for k, radial, v in zip(_SIDES, self.radial, (one, two, minus(two, one)), strict=True):
            pair = substep.pairs[k]
            r = pair.inverse if SHARES_DIVISION else 1.0 / pair.inverse
            strength = pair.cube * substep.head.kick_dt
            keep_closest(self.system.pairs[k], r * r, radial, dot(v, v), strength)

    def restore(self, *columns: Fields) -> None:
        for bodies in columns:
            bodies[1].shift, bodies[2].shift = self._exchange(bodies[1].shift, bodies[2].shift)
            bodies[1].v, bodies[2].v = self._exchange(bodies[1].v, bodies[2].v)
        _, second, third = self.pairs
        for name in SAMPLED:
            values = self._swap(getattr(second, name), getattr(third, name))
            for pair, value in zip((second, third), values, strict=True):
                setattr(pair, name, value)
