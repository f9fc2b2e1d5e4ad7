"""The time-transformed leapfrog (Mikkola & Aarseth 2002), in every lane at once.

The independent variable is s, with ds = Omega dt and Omega = sum of weight / r over all pairs.
Drifts use a variable W that is integrated alongside the velocities and equals Omega for an exact
solution. Whichever pair dominates Omega follows its exact Kepler orbit, however close it passes.
"""

from dataclasses import dataclass
from typing import Self

from ffpdask.dynamics.fast.layout import pairs
from ffpdask.dynamics.fast.simd import Counter, Fields, Pack, repeat, total

Vector = list[Pack]


def dot(a: Vector, b: Vector) -> Pack:
    return total([p * q for p, q in zip(a, b, strict=True)])


def across_pairs(links: list[Vector]) -> list[Vector]:
    """The vector between every two bodies, from those between neighbours."""
    spans: dict[tuple[int, int], Vector] = {}
    for first, second in pairs(len(links) + 1):
        last = links[second - 1]
        shorter = spans.get((first, second - 1))
        spans[first, second] = [p + q for p, q in zip(shorter, last, strict=True)] if shorter else last
    return list(spans.values())


@dataclass
class State:
    """Positions and velocities along the links, the time since the step began, and W."""

    x: list[Vector]
    v: list[Vector]
    t: Pack
    w: Pack

    def flat(self) -> list[Pack]:
        return [*(p for vector in self.x + self.v for p in vector), self.t, self.w]

    @classmethod
    def of(cls, flat: list[Pack]) -> Self:
        vectors = [flat[i : i + 3] for i in range(0, len(flat) - 2, 3)]
        return cls(vectors[: len(vectors) // 2], vectors[len(vectors) // 2 :], *flat[-2:])


@dataclass
class Sample:
    """A pair at a kick: its distance, x·v and v² with the velocity doubled, and the kick's span."""

    r: Pack
    radial: Pack
    speed2: Pack
    dt: Pack


class System:
    """The masses and weights of the systems in a block."""

    def __init__(self, block: Fields, n: int) -> None:
        self.pairs = pairs(n)
        self.weight = [block["weight", k] for k in range(len(self.pairs))]
        self.half_weight = [0.5 * weight for weight in self.weight]
        gm = [block["gm", i] for i in range(n)]
        self.pair_gm = [gm[i] + gm[j] for i, j in self.pairs]
        # A link's acceleration is the sum over pairs of a coefficient times x / r³.
        self.pulls: list[dict[int, Pack]] = [{} for _ in range(n - 1)]
        for k, (i, j) in enumerate(self.pairs):
            for body, pull in ((i, gm[j]), (j, -gm[i])):
                for link, signed in ((body - 1, pull), (body, -pull)):
                    if 0 <= link < n - 1:
                        known = self.pulls[link].get(k)
                        self.pulls[link][k] = signed if known is None else known + signed

    def omega(self, r: list[Pack]) -> Pack:
        return total([weight / distance for weight, distance in zip(self.weight, r, strict=True)])

    def _reciprocals(self, r: list[Pack], h: Pack) -> tuple[list[Pack], Pack]:
        """Each 1 / r, and h / Omega."""
        if len(r) != 3:
            inverse = [1.0 / distance for distance in r]
            return inverse, h / dot(self.weight, inverse)
        # The divider is the busiest unit, and for three bodies one division can do for four.
        others = [r[1] * r[2], r[0] * r[2], r[0] * r[1]]
        product, numerator = r[0] * others[0], dot(self.weight, others)
        shared = 1.0 / (product * numerator)
        over_product = shared * numerator
        return [other * over_product for other in others], h * (product * product) * shared

    def drift(self, state: State, h: Pack) -> State:
        dt = h / state.w
        x = [[p + dt * q for p, q in zip(*link, strict=True)] for link in zip(state.x, state.v, strict=True)]
        return State(x, state.v, state.t + dt, state.w)

    def kick(self, state: State, h: Pack) -> tuple[State, list[Sample]]:
        x = across_pairs(state.x)
        r = [dot(vector, vector).sqrt() for vector in x]
        inverse, dt = self._reciprocals(r, h)
        strength = [(i * i) * (i * dt) for i in inverse]
        v, doubled = [], []
        for before, pulls in zip(state.v, self.pulls, strict=True):
            after = before
            for k, pull in pulls.items():
                impulse = pull * strength[k]
                after = [p + impulse * q for p, q in zip(after, x[k], strict=True)]
            v.append(after)
            doubled.append([p + q for p, q in zip(before, after, strict=True)])
        w, samples = state.w, []
        for k, velocity in enumerate(across_pairs(doubled)):
            radial = dot(x[k], velocity)
            w = w - (self.half_weight[k] * strength[k]) * radial
            samples.append(Sample(r[k], radial, dot(velocity, velocity), dt))
        return State(state.x, v, state.t, w), samples

    def substeps(self, start: State, h: Pack, count: Counter, most: int) -> State:
        """Take ``count`` leapfrog steps of length ``h``."""

        def body(remaining: Counter, flat: list[Pack]) -> list[Pack]:
            state, _ = self.kick(State.of(flat), h)
            return self.drift(state, h * remaining.pick(_drift_lengths(most))).flat()

        return State.of(repeat(count, self.drift(start, 0.5 * h).flat(), body))

    def watched_substeps(self, start: State, h: Pack, count: int) -> tuple[State, list[Sample]]:
        """As `substeps`, also giving each pair's closest sample."""
        size = len(start.flat())

        def body(remaining: Counter, flat: list[Pack]) -> list[Pack]:
            state, samples = self.kick(State.of(flat[:size]), h)
            kept = self.drift(state, h * remaining.pick(_drift_lengths(count))).flat()
            for new, old in zip(samples, _samples(flat[size:]), strict=True):
                closer = new.r < old.r
                kept += map(closer.choose, vars(new).values(), vars(old).values())
            return kept

        unseen = [h.constant(float("inf"))] * (4 * len(self.pairs))
        flat = repeat(count, self.drift(start, 0.5 * h).flat() + unseen, body)
        return State.of(flat[:size]), _samples(flat[size:])


def _drift_lengths(most: int) -> list[float]:
    """Half drifts join between kicks, so only the one with no kick remaining is short."""
    return [0.5] + [1.0] * most


def _samples(flat: list[Pack]) -> list[Sample]:
    return [Sample(*flat[i : i + 4]) for i in range(0, len(flat), 4)]
