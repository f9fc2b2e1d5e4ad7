"""The time-transformed leapfrog (Mikkola & Aarseth 2002), in every lane at once.

The independent variable is s, with ds = Omega dt and Omega = sum of weight / r over all pairs.
Drifts use a variable W that is integrated alongside the velocities and equals Omega for an exact
solution. Whichever pair dominates Omega follows its exact Kepler orbit, however close it passes.

A substep is `drift`, `weigh` and `kick`. They meet only in memory, so that other columns' work can
go between them while their square roots and divisions finish.
"""

from typing import Any

from ffpdask.dynamics.compiler.simd import (
    AXES,
    Accumulator,
    Fields,
    Index,
    Pack,
    Vector,
    VectorAccumulator,
    dot,
    each,
    keep_order,
    minus,
    moved,
    total,
)
from ffpdask.dynamics.integrators.regularised.layout import SAMPLED, Substep, System, is_origin


def across(bodies: Fields, name: str, i: Index, j: Index) -> Vector:
    """A vector of slot ``j``, less that of slot ``i``."""
    own: Vector = getattr(bodies[j], name)
    return own if is_origin(i) else minus(own, getattr(bodies[i], name))


def separation(system: System, bodies: Fields, i: Index, j: Index, k: Index) -> Vector:
    shift = across(bodies, "shift", i, j)
    return [start + change for start, change in zip(system.pairs[k].x, shift, strict=True)]


def square(pair: Fields, x: Vector) -> Pack:
    return total([pair.soft, *(part * part for part in x)])


def _prepare(system: System) -> Pack:
    """Note each pair's state at the start of the step, and return Omega."""
    omega = Accumulator(system.builder)
    for j in system.others():
        for i, k in system.partners(j):
            pair = system.pairs[k]
            parts = across(system.bodies, "x", i, j), across(system.bodies, "x_low", i, j)
            pair.x = x = [high + low for high, low in zip(*parts, strict=True)]
            pair.radial = dot(x, across(system.bodies, "v", i, j))
            pair.sample_square = float("inf")
            omega.add(pair.weight * square(pair, x).inverse_root())
    return omega.get()


class Leapfrog:
    """The stages of one step's substeps, for any number of bodies. Making one begins the step."""

    def __init__(self, system: System) -> None:
        self.system, self.omega = system, _prepare(system)

    def start_of(self, j: Any) -> tuple[Vector | None, Vector]:
        """A slot's ``shift`` at the start of a column, or None for 0, and its velocity."""
        return None, self.system.bodies[j].v

    def begin(self, column: int, h: Pack) -> None:
        """Start a column with substeps of ``h``. Its first drift is half a substep."""
        head, bodies = self.system.column(column)
        for j in self.system.others():
            shift, bodies[j].v = self.start_of(j)
            bodies[j].shift = shift or 0.0
        head.t, head.w, head.h, head.drift_dt = 0.0, self.omega, h, h * (0.5 / self.omega)

    def drift(self, substep: Substep) -> None:
        """Move the bodies, and find each pair's 1 / r."""
        system, (head, bodies, pairs) = self.system, substep
        dt = head.drift_dt
        head.t += dt
        for j in system.others():
            bodies[j].shift = moved(bodies[j].shift, dt, bodies[j].v)
        for j in system.others():
            for i, k in system.partners(j):
                pairs[k].x = x = separation(system, bodies, i, j, k)
                pairs[k].inverse = square(system.pairs[k], x).inverse_root()

    def weigh(self, substep: Substep) -> None:
        """Find the kick's span of time, h / Omega."""
        system, omega = self.system, Accumulator(self.system.builder)
        for j in system.others():
            for _, k in system.partners(j):
                omega.add(system.pairs[k].weight * substep.pairs[k].inverse)
        substep.head.kick_dt = substep.head.h / omega.get()

    def kick(self, substep: Substep, *, sampled: bool) -> None:
        """Change the velocities and W, and find the next drift's span of time."""
        head = substep.head
        head.w = w = head.w - 0.5 * self.accelerate(substep, sampled=sampled)
        head.drift_dt = head.h / w

    def accelerate(self, substep: Substep, *, sampled: bool) -> Pack:
        """Returns twice the fall in Omega. If ``sampled``, ``pull`` gets v before + v after."""
        kick = _kick_by_pairs if self.system.unrolled else _kick_by_bodies
        return kick(self.system, substep, sampled)

    def sample(self, substep: Substep) -> None:
        """Offer each pair's state at the ``sampled`` kick just made to `keep_closest`."""
        system = self.system
        for j in system.others():
            for i, k in system.partners(j):
                x, v = substep.pairs[k].x, across(system.sums, "pull", i, j)
                strength = _strength(substep, k)
                keep_closest(system.pairs[k], dot(x, x), dot(x, v), dot(v, v), strength)

    def restore(self, *columns: Fields) -> None:
        """Bring some columns' bodies, and the samples, back to the block's own slots."""


def keep_closest(pair: Fields, *seen: Pack) -> None:
    """Keep a kick's values of `SAMPLED`, if the pair was closer than at any before."""
    closer = seen[0] < pair.sample_square
    for name, value in zip(SAMPLED, seen, strict=True):
        setattr(pair, name, closer.choose(value, getattr(pair, name)))


def _strength(substep: Substep, k: Index) -> Pack:
    """The kick's span of time, over the cube of a pair's distance."""
    inverse = substep.pairs[k].inverse
    return (inverse * inverse) * (inverse * substep.head.kick_dt)


def _kick_by_bodies(system: System, substep: Substep, sampled: bool) -> Pack:
    head, bodies, pairs = substep
    builder, sums = system.builder, system.sums
    on_origin = VectorAccumulator(builder)
    for j in system.others():
        # slope is minus Omega's gradient.
        pull, slope = VectorAccumulator(builder), VectorAccumulator(builder)
        for i, k in system.partners(j):
            x, inverse = pairs[k].x, pairs[k].inverse
            cube = inverse * inverse * inverse
            weighted = system.pairs[k].weight * cube
            pull.add(-(system.bodies[i].gm * cube), x)
            slope.add(weighted, x)
            if is_origin(i):
                on_origin.add(system.bodies[j].gm * cube, x)
            else:
                sums[i].pull = moved(sums[i].pull, system.bodies[j].gm * cube, x)
                sums[i].slope = moved(sums[i].slope, -weighted, x)
        sums[j].pull, sums[j].slope = pull.get(), slope.get()
    dt, falling = head.kick_dt, Accumulator(builder)
    for j in system.others():
        before = bodies[j].v
        bodies[j].v = after = moved(before, dt, minus(sums[j].pull, on_origin.get()))
        doubled = [one + other for one, other in zip(before, after, strict=True)]
        falling.add(dot(sums[j].slope, doubled))
        if sampled:
            sums[j].pull = doubled
    return dt * falling.get()


def _kick_by_pairs(system: System, substep: Substep, sampled: bool) -> Pack:
    """The same in fewer operations, where every slot is known: an axis at a time, in registers."""
    _, bodies, pairs = substep
    slots: list[Any] = [(i, j, k) for j in system.others() for i, k in system.partners(j)]
    gm = [system.bodies[j].gm for j in each(0, system.n)]
    strengths = [_strength(substep, k) for _, _, k in slots]
    weights = [system.pairs[k].weight * s for (_, _, k), s in zip(slots, strengths, strict=True)]
    # What each pair's x takes from each body's velocity, relative to the origin
    impulses: dict[Index, list[tuple[int, Pack]]] = {body: [] for body in system.others()}
    for n, (i, j, _) in enumerate(slots):
        for body, terms in impulses.items():
            if i == 0:
                terms.append((n, weights[n] if body == j else gm[j] * strengths[n]))
            elif body in (i, j):
                terms.append((n, (-gm[j] if body == i else gm[i]) * strengths[n]))
    radial: list[list[Pack]] = [[] for _ in slots]
    for axis in AXES:
        x, doubled = [pairs[k].x[axis] for _, _, k in slots], {}
        for body, terms in impulses.items():
            before = bodies[body].v[axis]
            after = total([before, *(-x[n] * impulse for n, impulse in terms)])
            bodies[body].set_axis("v", axis, after)
            doubled[body] = before + after
            if sampled:
                system.sums[body].set_axis("pull", axis, doubled[body])
        for n, (i, j, _) in enumerate(slots):
            radial[n] = [total([*radial[n], x[n] * (doubled[j] - doubled[i] if i else doubled[j])])]
        keep_order(system.builder)
    return dot(weights, [sums[0] for sums in radial])
