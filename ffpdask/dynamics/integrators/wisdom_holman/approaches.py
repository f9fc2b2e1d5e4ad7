"""Pairs that come near on the map: their alarms, their least distances and their encounters.

Most steps have no such pair, and skip nearly all this. A least distance is the pericentre of the
two-body orbit that has the pair's position, velocity and radial acceleration at a kick near it.

No estimate goes below the bound by which a pair is passed over. So the results do not depend on how
fresh the records in a lane are, or on what the other lanes hold.
"""

from ffpdask.dynamics.compiler.simd import Accumulator, Fields, Pack, dot, equal, loop, minus, moved
from ffpdask.dynamics.integrators.wisdom_holman import coordinates
from ffpdask.dynamics.integrators.wisdom_holman.layout import Lanes

DIP = 0.3
"""A squared distance that has just fallen goes on to fall by at most this share as much,"""

SINCE, UNTIL = 0.4, 0.75
"""if its least value is within these shares of the steps behind and ahead."""

HILL_MARGIN = 1.25
"""A passing pair is within this factor of its least distance at the kicks on either side."""

_STATE = "position", "velocity", "acceleration"


def _estimate(head: Fields, pair: Fields, one: Fields, other: Fields) -> None:
    x, v, a = (minus(getattr(other, name), getattr(one, name)) for name in _STATE)
    square, radial, speed2, depth = pair.square, dot(x, v), dot(v, v), -dot(x, a)
    gm, excess, curve = depth * square.sqrt(), speed2 - 2.0 * depth, speed2 - depth
    spin2 = (square * speed2 - radial * radial).at_least(0.0)
    root, pulled = (gm * gm + spin2 * excess).at_least(0.0).sqrt(), gm > 0.0
    q = (pulled.choose(spin2, root - gm) / pulled.choose(gm + root, excess)).at_least(pair.contact)
    timely = (radial < curve * (SINCE * head.behind)) & (-radial < curve * (UNTIL * head.ahead))
    least = timely.choose((q * q).at_least(pair.bound).at_most(square), square)
    pair.least = least.at_most(pair.least)
    pair.to_beat = least.at_most(pair.to_beat).at_least(pair.notable)

    near = square < (HILL_MARGIN * pair.hill) * (HILL_MARGIN * pair.hill)
    passed = near & equal(pair.closing_at, head.steps - 1.0) & (radial >= 0.0)
    pair.passes += (passed & (q < pair.hill)).choose(1.0, 0.0)
    pair.closing_at = (near & (radial < 0.0)).choose(head.steps, -2.0)
    head.touching = (square < pair.alarm).choose(1.0, head.touching)


def _look_closely(lanes: Lanes, owed: Pack) -> None:
    for body in lanes.orbits():
        inverse = body.inverse
        body.true_v = moved(body.v, owed, body.pull)
        body.plain_pull = moved(body.pull, -(body.gm * inverse) * (inverse * inverse), body.x)
    coordinates.locate(lanes, velocity="true_v", acceleration="plain_pull")
    for j in lanes.places():
        row = lanes.row(j)
        for i in loop(lanes.builder, 0, j):
            pair = row[i]
            with lanes.if_any(pair.bound.at_most(pair.square) < pair.to_beat):
                _estimate(lanes.head, pair, lanes.bodies[i], lanes.bodies[j])


def look(lanes: Lanes, owed: Pack) -> None:
    """Deal with any pairs that may be near. ``owed`` is the time that no kick has covered."""
    gain = Accumulator(lanes.builder, -1.0)
    for k in loop(lanes.builder, 0, lanes.head.n_pairs):
        pair = lanes.pairs[k]
        square = pair.square
        pair.bound = bound = square + DIP * (square - pair.square_before)
        pair.square_before = square
        gain.set((pair.to_beat - bound.at_most(square)).at_least(gain.get()))
    lanes.head.touching = 0.0
    with lanes.if_any(gain.get() > 0.0):
        _look_closely(lanes, owed)


def rest(lanes: Lanes) -> None:
    """The lanes will come to this kick again, and must then find nothing new."""
    for k in loop(lanes.builder, 0, lanes.head.n_pairs):
        lanes.pairs[k].square_before = 0.0
