"""One step of the small bodies in a few packs: Kepler drifts between kicks."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import Any

from ffpdask.dynamics.compiler.simd import (
    Counter,
    Fields,
    Index,
    Pack,
    dot,
    lane_function,
    lesser,
    loop,
    record,
)
from ffpdask.dynamics.integrators import kepler_drift
from ffpdask.dynamics.integrators.small_bodies import approaches, kicks
from ffpdask.dynamics.integrators.small_bodies.kicks import Row
from ffpdask.dynamics.integrators.small_bodies.layout import ABREAST, HEAD, PACK
from ffpdask.dynamics.integrators.small_bodies.scheme import KICK_TIMES, KICK_WEIGHTS, LAST_KICK
from ffpdask.dynamics.integrators.small_bodies.step_size import choose_step, longest_step

_ORBIT = record(f"dt {kepler_drift.FIELDS}")

_LEDGER = record(vectors="v")
"""The velocity that a body would have from the impulses given back so far in its step."""


class Packs:
    """The packs that a step works on, and their scratch space."""

    def __init__(self, head: Fields, massive: bool) -> None:
        self.head, self.builder, self.massive = head, head.builder, massive
        self.packs = Fields.at(head.packs, PACK)
        self.orbits = Fields.scratch(self.builder, _ORBIT, ABREAST)
        self.ledgers = Fields.scratch(self.builder, _LEDGER, ABREAST)

    def __iter__(self) -> Iterator[tuple[Fields, Fields]]:
        """Each pack with its orbit."""
        for k in loop(self.builder, 0, self.head.count):
            yield self.packs[k], self.orbits[k]

    def at(self, kick: Index) -> Iterator[tuple[Fields, Row, Fields]]:
        """Each pack with its row and its ledger."""
        for k in loop(self.builder, 0, self.head.count):
            yield self.packs[k], Row(self.head, k, kick), self.ledgers[k]


def _sight(packs: Packs, kick: Index) -> None:
    for _, row, _ in packs.at(kick):
        kicks.sight(row)
    kicks.invert_distances(packs.head)


def _open(packs: Packs) -> None:
    """The first kick, with the pull that the last step ended on."""
    if packs.massive:
        _sight(packs, 0)
    for pack, row, ledger in packs.at(0):
        pack.x_before, pack.v_before, pack.t_before = pack.x, pack.v, pack.t
        pack.error_before, pack.worst = pack.error, abs(pack.error).at_least(pack.worst)
        pack.limit = float("inf")
        if packs.massive:
            ledger.v = pack.v
            kicks.pull_back(pack, row, ledger, *kicks.spans_at_an_end(pack))
        kicks.kick_at_an_end(pack)
        pack.t = pack.t_next


def _entry(table: Sequence[float], index: Counter) -> Pack:
    number = index.spread()
    result = number.constant(table[0])
    for k, value in enumerate(table[1:], 1):
        result = (number > k - 0.5).choose(value, result)
    return result


def _drift(packs: Packs, from_kick: Counter) -> None:
    share = _entry([later - earlier for earlier, later in pairwise(KICK_TIMES)], from_kick)
    for pack, orbit in packs:
        x, inverse = pack.x, pack.inverse
        orbit.gm, orbit.inverse, orbit.r = pack.host_gm, inverse, dot(x, x) * inverse
        orbit.dt = dt = share * pack.h
        kepler_drift.guess(orbit, x, pack.v, dt)
    for stage in (kepler_drift.improve, kepler_drift.solve):
        for _, orbit in packs:
            stage(orbit, orbit.dt)
    for pack, orbit in packs:
        kepler_drift.move(orbit, pack)


def _kick_inside(packs: Packs, kick: Counter) -> None:
    weight = _entry(KICK_WEIGHTS, kick)
    _sight(packs, kick)
    for pack, row, ledger in packs.at(kick):
        kicks.feel(pack, row)
        kicks.kick_inside(pack, weight * pack.h)
        if packs.massive:
            kicks.pull_back(pack, row, ledger, weight * pack.h)


def _close(packs: Packs) -> None:
    """The last kick, and the step's error."""
    _sight(packs, LAST_KICK)
    for pack, row, _ in packs.at(LAST_KICK):
        kicks.feel(pack, row)
    for pack, row, ledger in packs.at(LAST_KICK):
        kicks.feel_gradient(pack, row)
        kicks.kick_at_an_end(pack)
        for _ in loop(packs.builder, 0, packs.head.moving) if packs.massive else ():
            kicks.pull_back(pack, row, ledger, *kicks.spans_at_an_end(pack))
            kicks.settle_with_the_host(pack, row, ledger)
        energy = pack.potential + 0.5 * dot(pack.v, pack.v)
        pack.error += (pack.h > 0.0).choose(energy - pack.energy, 0.0)
        pack.energy = energy


def _plan(packs: Packs) -> None:
    for pack, row, _ in packs.at(LAST_KICK):
        pack.allowed = longest_step(pack, row)
    for _ in loop(packs.builder, 0, packs.head.moving):
        for pack, row, _ in packs.at(LAST_KICK):
            approaches.look(pack, row)
    for pack, _ in packs:
        choose_step(packs.head, pack)


def step(packs: Packs) -> Any:
    """Take the planned steps if the head says ``moving``. Either way, plan the next."""
    builder, head = packs.builder, packs.head
    for _ in loop(builder, 0, head.moving):
        _open(packs)
        for kick in loop(builder, 0, LAST_KICK):
            _drift(packs, kick)
            for inside in loop(builder, kick + 1, lesser(kick + 2, LAST_KICK)):  # once, if not last
                _kick_inside(packs, inside)
    _close(packs)
    _plan(packs)
    return head.count.value


@cache
def stepper(massive: bool) -> Any:
    """The compiled `step`, which takes a head."""
    name = "step_massive" if massive else "step_massless"
    return lane_function(name, lambda head: step(Packs(head, massive)), HEAD)
