"""The map's records in the lanes.

Each lane has its own hierarchy, so its bodies stand in its own order, by *place*. Place 0 has no
orbit. `hierarchy` says what the orbit at each later place joins.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any

from ffpdask.dynamics.compiler.simd import Counter, Fields, Mask, loop, record
from ffpdask.dynamics.integrators import kepler_drift
from ffpdask.dynamics.state.map_fields import IN_LANE

HEAD = record(
    f"{IN_LANE} t steps ahead next"  # the step ahead is 0 in a lane that has not started
    " varying_rate nearness sharpness t_max wake_at next_check turns"
    " nested"  # 1 if the hierarchy has a branch of several bodies
    " r_hill a_giant over_planet_gm awaiting"  # the paper's pair; awaiting: its first encounter
    " r_min_star r_min_giant e_peak e_max tisserand"
    " star_square_now star_radial_now giant_square_now giant_radial_now",
    counters="n n_pairs bodies pairs busy rounds paired",
)

LANE_BODY = record(
    "opens main_share branch_share"  # how positions follow from the orbits
    " over_gm2 kick_gm over_binding"  # kick_gm is 0 where the orbit is of two single bodies
    " power far sign"  # the pull's at the last kick; two alarms
    " slack"  # how far the squared distance may fall below that at this kick
    " from_star from_giant"  # this orbit's weight in the planet's position, seen from each
    f" {kepler_drift.FIELDS}",
    "x v pull"  # the orbit, and the acceleration that is not in its Kepler motion
    " position velocity acceleration"  # the body, relative to place 0
    " later_x later_v displaced plain_pull true_x true_v",  # scratch, for the orbit
)

LANE_PAIR = record(
    "toward back"  # the two masses, or 0 where the pair does not interact by kicks
    " direct passage fall"  # direct: their sum, if no Kepler orbit holds much of their pull
    " near notable alarm"  # it is looked at within these; the last two are squares
    " shrunk orbiting to_beat"  # r² stays over shrunk r² - orbiting slack; the square of a record
    " contact hill least passes closing_at"  # the last: the latest step that it approached in
    " square cube"  # scratch
)


class Lanes:
    """The systems that the map works on. A spare place after the last one holds zeros."""

    def __init__(self, head: Fields) -> None:
        self.head, self.builder, self.n = head, head.builder, head.n
        self.bodies = Fields.at(head.bodies, LANE_BODY)
        self.pairs = Fields.at(head.pairs, LANE_PAIR)

    def places(self) -> Iterator[Counter]:
        """Every place that has an orbit."""
        return loop(self.builder, 1, self.n)

    def orbits(self) -> Iterator[Fields]:
        return (self.bodies[j] for j in self.places())

    def row(self, j: Counter) -> Fields:
        """The pairs of a place with those before it."""
        twice = (j * (j + -1)).value
        return self.pairs[Counter(self.builder, self.builder.lshr(twice, twice.type(1)))]

    def any(self, mask: Mask) -> Any:
        """Whether a mask holds in a lane that has a run."""
        bits = self.builder.and_(mask.bits(), self.head.busy.value)
        return self.builder.icmp_unsigned("!=", bits, bits.type(0))

    def if_any(self, mask: Mask) -> AbstractContextManager[None]:
        """Emit code that is skipped if no lane needs it. It must leave the others' bits alone."""
        return self.builder.if_then(self.any(mask))
