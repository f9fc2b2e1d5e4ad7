"""The time-transformed leapfrog (Mikkola & Aarseth 2002), in every lane at once.

The independent variable is s, with ds = Omega dt and Omega = sum of weight / r over all pairs.
Drifts use a variable W that is integrated alongside the velocities and equals Omega for an exact
solution. Whichever pair dominates Omega follows its exact Kepler orbit, however close it passes.

A substep is `drift`, `weigh` and `kick`. They meet only through a *track*, a record in memory, so
that each can be run over many tracks before the next begins: square roots and divisions then
overlap, where a single track would wait for each one.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ffpdask.dynamics.fast.layout import pairs
from ffpdask.dynamics.fast.simd import Fields, Pack, keep_order, total
from ffpdask.dynamics.processor import AVX512, LANES

Vector = list[Pack]


def dot(a: Vector, b: Vector) -> Pack:
    return total([p * q for p, q in zip(a, b, strict=True)])


def spans(links: list[Pack]) -> list[Pack]:
    """One component of the vector between every two bodies, from those between neighbours."""
    return [total(links[first:second]) for first, second in pairs(len(links) + 1)]


def across_pairs(links: list[Vector]) -> list[Vector]:
    """The vector between every two bodies."""
    components = [spans([link[axis] for link in links]) for axis in range(3)]
    return [list(vector) for vector in zip(*components, strict=True)]


def distances(links: list[Vector]) -> list[Pack]:
    return [dot(x, x).sqrt() for x in across_pairs(links)]


@dataclass
class State:
    """Positions and velocities along the links."""

    x: list[Vector]
    v: list[Vector]

    @classmethod
    def read(cls, fields: Fields, n: int) -> Self:
        links = range(n - 1)
        return cls(
            *([[fields[name, i, axis] for axis in range(3)] for i in links] for name in "xv")
        )


def _record(**shapes: tuple[int, ...]) -> np.dtype:
    return np.dtype([(name, "f8", (*shape, LANES)) for name, shape in shapes.items()])


def track_record(n: int) -> np.dtype:
    """One leapfrog sequence: its state, its substep, and what one stage leaves for the next."""
    links, each_pair = (n - 1, 3), (len(pairs(n)),)
    pairwise = dict.fromkeys(["r", *["inverse"] * AVX512, "strength"], each_pair)
    return _record(x=links, v=links, t=(), w=(), h=(), drift_dt=(), kick_dt=(), **pairwise)


def system_record(n: int) -> np.dtype:
    """What all tracks of a system share, and each pair's closest sample at a kick.

    A sample has the pair's distance, x·v and v² with the velocity doubled, and the kick's span.
    """
    each_pair = (len(pairs(n)),)
    names = "weight half_weight pair_gm sample_r sample_radial sample_speed2 sample_dt"
    return _record(omega=(), pull=(n - 1, *each_pair), **dict.fromkeys(names.split(), each_pair))


def _pulls_on(link: int, n: int) -> list[int]:
    """The pairs that accelerate a link: those that share a body with it."""
    return [k for k, pair in enumerate(pairs(n)) if {link, link + 1} & set(pair)]


def omega(system: Fields, r: list[Pack]) -> Pack:
    return total([system["weight", k] / distance for k, distance in enumerate(r)])


def prepare(block: Fields, system: Fields, n: int) -> None:
    """Fill a system record from a block."""
    gm = [block["gm", i] for i in range(n)]
    for k, (i, j) in enumerate(pairs(n)):
        system["weight", k] = block["weight", k]
        system["half_weight", k] = 0.5 * block["weight", k]
        system["pair_gm", k] = gm[i] + gm[j]
        system["sample_r", k] = gm[0].constant(np.inf)
        for name in ("sample_radial", "sample_speed2", "sample_dt"):
            system[name, k] = gm[0].constant(0.0)
    # A link's acceleration is the sum over pairs of a pull times x / r³.
    for link in range(n - 1):
        for k in _pulls_on(link, n):
            i, j = pairs(n)[k]
            on_body = {i: gm[j], j: -gm[i]}
            ahead = [on_body[link + 1]] if link + 1 in on_body else []
            behind = [-on_body[link]] if link in on_body else []
            system["pull", link, k] = total(ahead + behind)
    system["omega"] = omega(system, distances(State.read(block, n).x))


def begin(block: Fields, system: Fields, track: Fields, h: Pack, n: int) -> None:
    """Start a track with substeps of ``h``. Its first drift is half a substep."""
    for name in "xv":
        for link in range(n - 1):
            for axis in range(3):
                track[name, link, axis] = block[name, link, axis]
    track["t"], track["w"], track["h"] = h.constant(0.0), system["omega"], h
    track["drift_dt"] = 0.5 * h / system["omega"]


def drift(track: Fields, n: int) -> None:
    dt, moved = track["drift_dt"], []
    for link in range(n - 1):
        moved.append([track["x", link, axis] + dt * track["v", link, axis] for axis in range(3)])
        for axis in range(3):
            track["x", link, axis] = moved[link][axis]
    track["t"] += dt
    for k, square in enumerate([dot(x, x) for x in across_pairs(moved)]):
        if AVX512:
            track["inverse", k] = inverse = square.inverse_root()
            track["r", k] = square * inverse
        else:
            track["r", k] = square.sqrt()


def weigh(track: Fields, system: Fields, n: int) -> None:
    """Find the kick's span of time, dt = h / Omega, and each pair's dt / r³."""
    every_pair = range(len(pairs(n)))
    r, weight = [track["r", k] for k in every_pair], [system["weight", k] for k in every_pair]
    if n == 3 and not AVX512:  # the divider is the busiest unit, and one division can do for four
        others = [r[1] * r[2], r[0] * r[2], r[0] * r[1]]
        product, numerator = r[0] * others[0], dot(weight, others)
        shared = 1.0 / (product * numerator)
        inverse = [(other * numerator) * shared for other in others]
        dt = track["h"] * (product * product) * shared
    else:
        inverse = [track["inverse", k] if AVX512 else 1.0 / r[k] for k in every_pair]
        dt = track["h"] / dot(weight, inverse)
    track["kick_dt"] = dt
    for k, i in enumerate(inverse):
        track["strength", k] = (i * i) * (i * dt)


def kick(track: Fields, system: Fields, n: int, *, sampled: bool = False) -> None:
    """Change the velocities and W, and find the next drift's span of time."""
    links, every_pair = range(n - 1), range(len(pairs(n)))
    radial: list[list[Pack]] = [[] for _ in every_pair]
    speed2: list[list[Pack]] = [[] for _ in every_pair]
    impulses = [
        {k: system["pull", link, k] * track["strength", k] for k in _pulls_on(link, n)}
        for link in links
    ]
    for axis in range(3):
        x, doubled = spans([track["x", link, axis] for link in links]), []
        for link in links:
            before = track["v", link, axis]
            after = total([before, *(impulse * x[k] for k, impulse in impulses[link].items())])
            track["v", link, axis] = after
            doubled.append(before + after)
        for k, velocity in enumerate(spans(doubled)):
            radial[k] = [total([*radial[k], x[k] * velocity])]
            speed2[k] = [total([*speed2[k], velocity * velocity])]
        keep_order(track.builder)
    w = track["w"]
    for k in every_pair:
        w = w - (system["half_weight", k] * track["strength", k]) * radial[k][0]
    track["w"], track["drift_dt"] = w, track["h"] / w
    for k in every_pair if sampled else ():
        closer = track["r", k] < system["sample_r", k]
        seen = {"r": track["r", k], "radial": radial[k][0], "speed2": speed2[k][0]}
        for name, value in (seen | {"dt": track["kick_dt"]}).items():
            system[f"sample_{name}", k] = closer.choose(value, system[f"sample_{name}", k])


def at_end(track: Fields, name: str, *index: int) -> Pack:
    """A component of a track's state after its last drift, which is half a substep."""
    if name in ("v", "w"):
        return track[name, *index]
    half = 0.5 * track["drift_dt"]
    return track["t"] + half if name == "t" else track["x", *index] + half * track["v", *index]
