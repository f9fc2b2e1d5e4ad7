"""The time-transformed leapfrog (Mikkola & Aarseth 2002), in every lane at once.

The independent variable is s, with ds = Omega dt and Omega = sum of weight / r over all pairs.
Drifts use a variable W that is integrated alongside the velocities and equals Omega for an exact
solution. Whichever pair dominates Omega follows its exact Kepler orbit, however close it passes.

A substep is `drift`, `weigh` and `kick`. They meet only in memory, so that each can run over many
columns before the next begins: square roots and divisions then overlap.
"""

from typing import Any

from ffpdask.dynamics.compiler.processor import AVX512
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
from ffpdask.dynamics.integrators.regularised.layout import System, is_origin


def across(bodies: Fields, name: str, i: Index, j: Index) -> Vector:
    """A vector of slot ``j``, less that of slot ``i``."""
    own: Vector = getattr(bodies[j], name)
    return own if is_origin(i) else minus(own, getattr(bodies[i], name))


def separation(system: System, bodies: Fields, i: Index, j: Index, k: Index) -> Vector:
    shift = across(bodies, "shift", i, j)
    return [start + change for start, change in zip(system.pairs[k].x, shift, strict=True)]


def square(pair: Fields, x: Vector) -> Pack:
    return total([pair.soft, *(part * part for part in x)])


def prepare(system: System) -> Pack:
    """Note each pair's state at the start of the step, and return Omega."""
    omega = Accumulator(system.builder)
    for j in system.others():
        for i, k in system.partners(j):
            pair = system.pairs[k]
            parts = across(system.bodies, "x", i, j), across(system.bodies, "x_low", i, j)
            pair.x = x = [high + low for high, low in zip(*parts, strict=True)]
            pair.radial = dot(x, across(system.bodies, "v", i, j))
            pair.sample_inverse = 0.0
            omega.add(pair.weight * square(pair, x).inverse_root())
    return omega.get()


def begin(system: System, column: Index, h: Pack, omega: Pack) -> None:
    """Start a column with substeps of ``h``. Its first drift is half a substep."""
    track, bodies, _ = system.track(column)
    for j in system.others():
        bodies[j].shift, bodies[j].v = 0.0, system.bodies[j].v
    track.t, track.w, track.h, track.drift_dt = 0.0, omega, h, 0.5 * h / omega


def drift(system: System, column: Index) -> None:
    """Move the bodies, and find each pair's 1 / r; or its r, where `weigh` will invert that."""
    track, bodies, pairs = system.track(column)
    dt = track.drift_dt
    track.t += dt
    for j in system.others():
        bodies[j].shift = moved(bodies[j].shift, dt, bodies[j].v)
    for j in system.others():
        for i, k in system.partners(j):
            pairs[k].x = x = separation(system, bodies, i, j, k)
            r2 = square(system.pairs[k], x)
            pairs[k].inverse = r2.sqrt() if _shares_division(system) else r2.inverse_root()


def _shares_division(system: System) -> bool:
    """Without AVX-512 the divider is the busiest unit, and for three bodies one can do for four."""
    return system.n == 3 and not AVX512


def weigh(system: System, column: Index) -> None:
    """Find the kick's span of time, h / Omega."""
    track, _, pairs = system.track(column)
    if _shares_division(system):
        every = [k for j in system.others() for _, k in system.partners(j)]
        r = [pairs[k].inverse for k in every]
        others = [r[1] * r[2], r[0] * r[2], r[0] * r[1]]
        product, numerator = r[0] * others[0], dot([system.pairs[k].weight for k in every], others)
        shared = 1.0 / (product * numerator)
        for k, other in zip(every, others, strict=True):
            pairs[k].inverse = other * (numerator * shared)
        track.kick_dt = track.h * (product * product) * shared
    else:
        omega = Accumulator(system.builder)
        for j in system.others():
            for _, k in system.partners(j):
                omega.add(system.pairs[k].weight * pairs[k].inverse)
        track.kick_dt = track.h / omega.get()


def kick(system: System, column: Index, *, sampled: bool = False) -> None:
    """Change the velocities and W, and find the next drift's span of time."""
    track, _, _ = system.track(column)
    falling = (_kick_by_pairs if system.unrolled else _kick_by_bodies)(system, column, sampled)
    track.w = w = track.w - 0.5 * falling
    track.drift_dt = track.h / w
    if sampled:
        _sample(system, column)


def _kick_by_bodies(system: System, column: Index, sampled: bool) -> Pack:
    """Returns twice the fall in Omega. If ``sampled``, leaves v before + v after in ``pull``."""
    track, bodies, pairs = system.track(column)
    builder, sums = system.builder, system.sums
    on_origin = VectorAccumulator(builder)
    for j in system.others():
        pull, slope = (
            VectorAccumulator(builder),
            VectorAccumulator(builder),
        )  # slope: minus Omega's gradient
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
    dt, falling = track.kick_dt, Accumulator(builder)
    for j in system.others():
        before = bodies[j].v
        bodies[j].v = after = moved(before, dt, minus(sums[j].pull, on_origin.get()))
        doubled = [one + other for one, other in zip(before, after, strict=True)]
        falling.add(dot(sums[j].slope, doubled))
        if sampled:
            sums[j].pull = doubled
    return dt * falling.get()


def _kick_by_pairs(system: System, column: Index, sampled: bool) -> Pack:
    """The same in fewer operations, where every slot is known: an axis at a time, in registers."""
    track, bodies, pairs = system.track(column)
    slots: list[Any] = [(i, j, k) for j in system.others() for i, k in system.partners(j)]
    gm = [system.bodies[j].gm for j in each(0, system.n)]
    inverses = [pairs[k].inverse for _, _, k in slots]
    strengths = [(inverse * inverse) * (inverse * track.kick_dt) for inverse in inverses]
    # What each pair's x does to each body, relative to the origin
    impulses: dict[Index, list[tuple[int, Pack]]] = {body: [] for body in system.others()}
    for n, (i, j, _) in enumerate(slots):
        for body, terms in impulses.items():
            if i == 0:
                terms.append((n, -(gm[0] + gm[j] if body == j else gm[j]) * strengths[n]))
            elif body in (i, j):
                terms.append((n, (gm[j] if body == i else -gm[i]) * strengths[n]))
    radial: list[list[Pack]] = [[] for _ in slots]
    for axis in AXES:
        x, doubled = [pairs[k].x[axis] for _, _, k in slots], {}
        for body, terms in impulses.items():
            before = bodies[body].v[axis]
            after = total([before, *(impulse * x[n] for n, impulse in terms)])
            bodies[body].set_axis("v", axis, after)
            doubled[body] = before + after
            if sampled:
                system.sums[body].set_axis("pull", axis, doubled[body])
        for n, (i, j, _) in enumerate(slots):
            radial[n] = [total([*radial[n], x[n] * (doubled[j] - doubled[i] if i else doubled[j])])]
        keep_order(system.builder)
    weights = [system.pairs[k].weight * s for (_, _, k), s in zip(slots, strengths, strict=True)]
    return dot(weights, [sums[0] for sums in radial])


def _sample(system: System, column: Index) -> None:
    """Keep each pair's closest kick: its 1 / r, its x·v and v² with v doubled, and its span."""
    track, _, pairs = system.track(column)
    for j in system.others():
        for i, k in system.partners(j):
            pair, v = system.pairs[k], across(system.sums, "pull", i, j)
            seen = {
                "inverse": pairs[k].inverse,
                "radial": dot(pairs[k].x, v),
                "speed2": dot(v, v),
                "dt": track.kick_dt,
            }
            closer = seen["inverse"] > pair.sample_inverse
            for name, value in seen.items():
                setattr(
                    pair, f"sample_{name}", closer.choose(value, getattr(pair, f"sample_{name}"))
                )
