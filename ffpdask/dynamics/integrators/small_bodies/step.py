"""One step of the small bodies in a few packs: three Kepler drifts between four kicks."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from ffpdask.dynamics.compiler.simd import (
    Counter,
    Fields,
    dot,
    equal,
    lane_function,
    lesser,
    loop,
    record,
)
from ffpdask.dynamics.integrators.small_bodies import kepler_drift, kicks
from ffpdask.dynamics.integrators.small_bodies.kicks import Row
from ffpdask.dynamics.integrators.small_bodies.layout import (
    ABREAST,
    HEAD,
    KICK_TIMES,
    KICKS,
    LAST_KICK,
    PACK,
)
from ffpdask.dynamics.integrators.small_bodies.step_size import choose_step, longest_step

_LEDGER = record(vectors="v")
"""The velocity that a body would have from the impulses given back so far in its step."""


class Packs:
    """The packs that a step works on, and their scratch space."""

    def __init__(self, head: Fields, massive: bool) -> None:
        self.head, self.builder, self.massive = head, head.builder, massive
        self.packs = Fields.at(head.packs, PACK)
        self.orbits = Fields.scratch(self.builder, kepler_drift.ORBIT, ABREAST)
        self.ledgers = Fields.scratch(self.builder, _LEDGER, ABREAST)

    def __iter__(self) -> Iterator[tuple[Fields, Fields, Fields]]:
        for k in loop(self.builder, 0, self.head.count):
            yield self.packs[k], self.orbits[k], self.ledgers[k]


def _open(packs: Packs) -> None:
    """The first kick, with the pull that the last step ended on."""
    for pack, _, ledger in packs:
        if packs.massive:
            row = Row(packs.head, pack, 0)
            kicks.feel(pack, row)
            ledger.v = pack.v
            kicks.pull_back(pack, row, ledger, at_an_end=True)
        kicks.kick_at_an_end(pack)
        pack.t = pack.t_next


def _drift(packs: Packs, to_kick: Counter) -> None:
    number = to_kick.spread()
    middle = equal(number, number.constant(2.0))
    share = middle.choose(KICK_TIMES[2] - KICK_TIMES[1], KICK_TIMES[1])
    for pack, orbit, _ in packs:
        kepler_drift.guess(pack, orbit, share * pack.h)
    for _, orbit, _ in packs:
        kepler_drift.improve(orbit)
    for pack, orbit, _ in packs:
        kepler_drift.finish(pack, orbit)


def _kick_inside(packs: Packs, kick: Counter) -> None:
    for pack, _, ledger in packs:
        row = Row(packs.head, pack, kick)
        kicks.feel(pack, row)
        kicks.kick_inside(pack)
        if packs.massive:
            kicks.pull_back(pack, row, ledger, at_an_end=False)


def _close(packs: Packs) -> None:
    """The last kick, the step's error, and the plan of the next."""
    for pack, _, ledger in packs:
        row = Row(packs.head, pack, LAST_KICK)
        potential = kicks.feel(pack, row)
        kicks.feel_gradient(pack, row)
        kicks.kick_at_an_end(pack)
        for _ in loop(packs.builder, 0, packs.head.moving) if packs.massive else ():
            kicks.pull_back(pack, row, ledger, at_an_end=True)
            kicks.settle_with_the_host(pack, row, ledger)
        energy = potential + 0.5 * dot(pack.v, pack.v)
        pack.error += (pack.h > 0.0).choose(energy - pack.energy, 0.0)
        pack.energy, pack.worst = energy, abs(pack.error).at_least(pack.worst)
        choose_step(packs.head, pack, longest_step(pack, row))


def step(packs: Packs) -> Any:
    """Take the planned steps if the head says ``moving``. Either way, plan the next."""
    builder, head = packs.builder, packs.head
    for _ in loop(builder, 0, head.moving):
        _open(packs)
        for kick in loop(builder, 1, KICKS):
            _drift(packs, kick)
            for _ in loop(builder, kick, lesser(kick + 1, LAST_KICK)):  # but for the last
                _kick_inside(packs, kick)
    _close(packs)
    return head.count.value


@cache
def stepper(massive: bool) -> Any:
    """The compiled `step`, which takes a head."""
    name = "step_massive" if massive else "step_massless"
    return lane_function(name, lambda head: step(Packs(head, massive)), HEAD)
