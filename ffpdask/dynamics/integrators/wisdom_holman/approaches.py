"""Pairs that come near on the map: their alarms, their least distances and their encounters.

Most steps have no such pair, and skip all this. A least distance is the pericentre of the two-body
orbit that has the pair's position, velocity and radial acceleration at the kick nearest to it.

No estimate goes below the bound by which a pair is passed over. So the results do not depend on how
fresh those bounds are, or on what the other lanes hold.
"""

from ffpdask.dynamics.compiler.simd import Accumulator, Fields, Pack, dot, equal, loop, minus, moved
from ffpdask.dynamics.integrators.wisdom_holman import coordinates
from ffpdask.dynamics.integrators.wisdom_holman.layout import Lanes

MARGIN, HILL_MARGIN = 1.1, 1.25
"""A passing pair is this near to its least distance at one kick, and at the two beside it."""

REACH = 0.6
"""A kick answers for this share of the step on either side."""


def _estimate(head: Fields, pair: Fields, one: Fields, other: Fields, bound: Pack) -> None:
    x, v, a = (minus(getattr(other, k), getattr(one, k)) for k in _STATE)
    square, radial, speed2, depth = pair.square, dot(x, v), dot(v, v), -dot(x, a)
    r = square.sqrt()
    gm, excess = depth * r, speed2 - 2.0 * depth
    spin2 = (square * speed2 - radial * radial).at_least(0.0)
    root, pulled = (gm * gm + spin2 * excess).at_least(0.0).sqrt(), gm > 0.0
    q = (pulled.choose(spin2, root - gm) / pulled.choose(gm + root, excess)).at_least(pair.contact)
    curve = speed2 - depth
    since, until = (
        (REACH * head.behind).at_most(head.t),
        (REACH * head.ahead).at_most(head.t_max - head.t),
    )
    timely = (radial < curve * since) & (-radial < curve * until)
    least = timely.choose((q * q).at_least(bound).at_most(square), square)
    pair.least, pair.to_beat = least.at_most(pair.least), least.at_most(pair.to_beat)

    near = square < (HILL_MARGIN * pair.hill) * (HILL_MARGIN * pair.hill)
    passed = near & equal(pair.closing_at, head.steps - 1.0) & (radial >= 0.0)
    pair.passes += (passed & (q.at_most(r) < pair.hill)).choose(1.0, 0.0)
    pair.closing_at = (near & (radial < 0.0)).choose(head.steps, -2.0)


_STATE = "position", "velocity", "acceleration"


def _look_closely(lanes: Lanes, owed: Pack) -> None:
    head = lanes.head
    for body in lanes.orbits():
        inverse = body.inverse
        body.true_v = moved(body.v, owed, body.pull)
        body.plain_pull = moved(body.pull, -(body.gm * inverse) * (inverse * inverse), body.x)
    coordinates.locate(lanes, velocity="true_v", acceleration="plain_pull")
    for j in lanes.places():
        row, body = lanes.row(j), lanes.bodies[j]
        for i in loop(lanes.builder, 0, j):
            pair = row[i]
            bound = pair.shrunk * pair.square - pair.orbiting * body.slack
            with lanes.if_any((bound < pair.to_beat) | (pair.square < pair.notable)):
                head.touching = (pair.square < pair.alarm).choose(1.0, head.touching)
                _estimate(head, pair, lanes.bodies[i], body, bound)


def look(lanes: Lanes, owed: Pack) -> None:
    """Deal with any pairs that may be near. ``owed`` is the time that no kick has covered."""
    head = lanes.head
    reach, gain = REACH * head.behind.at_least(head.ahead), Accumulator(lanes.builder)
    for j in lanes.places():
        body, first = lanes.bodies[j], lanes.row(j)
        body.slack = slack = abs(body.radial) * reach
        gain.set((first.to_beat - (first.square - slack)).at_least(gain.get()))
    head.touching = 0.0
    with lanes.if_any((head.nearness > 1.0) | (gain.get() > 0.0)):
        _look_closely(lanes, owed)
