"""The paper's pair on the map: the planet's closest approaches, and its orbit before the first.

A least distance is that of the cubic through r² and its slope at the two ends of a step.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from ffpdask.dynamics.compiler.simd import (
    AXES,
    Mask,
    Pack,
    Vector,
    VectorAccumulator,
    dot,
    minus,
    moved,
)
from ffpdask.dynamics.integrators.wisdom_holman.layout import Lanes

_PARTNERS = ("star", "giant")


@contextmanager
def _if_paired(lanes: Lanes) -> Iterator[None]:
    paired = lanes.head.paired.value
    with lanes.builder.if_then(lanes.builder.icmp_signed("!=", paired, paired.type(0))):
        yield


def _planet_seen(lanes: Lanes, owed: Pack, corrector: Pack) -> list[list[Vector]]:
    """The planet's position and velocity, from the star and from the giant."""
    sums = [[VectorAccumulator(lanes.builder) for _ in "xv"] for _ in _PARTNERS]
    for body in lanes.orbits():
        state = moved(body.x, corrector, body.pull), moved(body.v, owed, body.pull)
        for partner, cells in zip(_PARTNERS, sums, strict=True):
            for cell, vector in zip(cells, state, strict=True):
                cell.add(getattr(body, f"from_{partner}"), vector)
    return [[cell.get() for cell in cells] for cells in sums]


def _note_pass(lanes: Lanes, partner: str, x: Vector, v: Vector) -> None:
    head, square, radial = lanes.head, dot(x, x), dot(x, v)
    before, closing = getattr(head, f"{partner}_square"), getattr(head, f"{partner}_radial")
    setattr(head, f"{partner}_square_now", square)
    setattr(head, f"{partner}_radial_now", radial)
    passed = (closing < 0.0) & (radial >= 0.0)
    with lanes.if_any(passed):
        first, last = (2.0 * head.last_drift * each for each in (closing, radial))
        cubic = (first + last) - 2.0 * (square - before)
        quadratic = (square - before) - first - cubic
        share = closing / (closing - radial)
        curve = 2.0 * quadratic + (6.0 * cubic) * share
        share -= (first + share * (2.0 * quadratic + (3.0 * cubic) * share)) / curve
        share = share.at_least(0.0).at_most(1.0)
        least = before + share * (first + share * (quadratic + share * cubic))
        closest = passed.choose(least.at_least(0.0).sqrt(), float("inf"))
        setattr(head, f"r_min_{partner}", closest.at_most(getattr(head, f"r_min_{partner}")))
        if partner == "giant":
            head.giant_closest, head.giant_ago = closest, (1.0 - share) * head.last_drift


def _cross(a: Vector, b: Vector) -> Vector:
    return [a[axis - 2] * b[axis - 1] - a[axis - 1] * b[axis - 2] for axis in AXES]


def _note_orbit(lanes: Lanes, x: Vector, v: Vector, x_giant: Vector, v_giant: Vector) -> None:
    """The greatest eccentricity, and the Tisserand parameter when farthest from the giant."""
    head = lanes.head
    awaiting, over_gm, inverse = head.awaiting > 0.0, head.over_planet_gm, dot(x, x).inverse_root()
    excess = dot(v, v) * over_gm - inverse
    vector = moved([excess * part for part in x], -(dot(x, v) * over_gm), v)
    head.e_peak = awaiting.choose(dot(vector, vector).sqrt().at_least(head.e_peak), head.e_peak)
    turned = awaiting & (head.giant_radial > 0.0) & (head.giant_radial_now < 0.0)
    with lanes.if_any(turned):
        normal = _cross(x_giant, v_giant)
        spin = dot(_cross(x, v), normal) * (over_gm / (head.a_giant * dot(normal, normal))).sqrt()
        tisserand = head.a_giant * (inverse - excess) + 2.0 * spin
        head.tisserand = turned.choose(tisserand, head.tisserand)
        head.e_max = turned.choose(head.e_peak, head.e_max)


def look(lanes: Lanes, owed: Pack, corrector: Pack) -> Mask:
    """Note what the last step held. Returns where that was an encounter with the giant."""
    head = lanes.head
    head.giant_closest = float("inf")
    with _if_paired(lanes):
        (x, v), (x_giant, v_giant) = _planet_seen(lanes, owed, corrector)
        _note_pass(lanes, "star", x, v)
        _note_pass(lanes, "giant", x_giant, v_giant)
        with lanes.if_any(head.awaiting > 0.0):
            _note_orbit(lanes, x, v, minus(x, x_giant), minus(v, v_giant))
    return head.giant_closest < head.r_hill


def remember(lanes: Lanes) -> None:
    """Keep what `look` saw, as the start of the step that is now taken."""
    head = lanes.head
    with _if_paired(lanes):
        head.last_drift = head.drift_ahead
        for name in ("star_square", "star_radial", "giant_square", "giant_radial"):
            setattr(head, name, getattr(head, f"{name}_now"))
