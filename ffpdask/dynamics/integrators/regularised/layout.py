"""The regularised method's records, and the order in which it visits bodies and pairs."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from ffpdask.dynamics.compiler.simd import Fields, Index, each, lesser, record

COLUMNS = 8
"""A step is taken in 1, 2, ... this many substeps, an even number. Its order is twice this."""

TRACKS = COLUMNS // 2
"""How many columns are under way at once."""

MOST_UNROLLED = 4
"""Systems of up to this many bodies have a step of their own, with its loops unrolled."""

EVOLVING = ("t", "h", "h_fitting", "drift", "e_peak")
"""The head's fields that a step changes. It keeps what they were, under ``NAME_before``."""

HEAD = record(
    " ".join([*EVOLVING, *(f"{name}_before" for name in EVOLVING)]) + " steps"
    " tolerance over_budget energy_scale"  # over_budget: 1 / the drift that halves it
    " planet_gm"  # 0 unless the planet's eccentricity is wanted
    " wake_at next_check least_h"  # alarms
    " kept t_kept h_kept e_peak_kept"  # kept: 1 if the lane holds a step for `keep_turn`
    " crossed",  # 1 if a body passed its `far`, or a mark for excursions, on the way out
    counters="n n_massive bodies pairs columns column_bodies track_pairs sums",  # and addresses
)

LANE_BODY = record(
    "gm far follow",  # follow: 1 for the planet whose eccentricity is wanted, -1 for its star
    "x x_low v x_before x_low_before v_before x_kept x_low_kept v_kept",
)

SAMPLED = ("sample_square", "sample_radial", "sample_speed2", "sample_strength")
"""A pair at its closest kick: r², x·v and v² with v doubled, and the kick's span over r³."""

LANE_PAIR = record(
    "weight soft"  # soft is added to the square of the distance
    " near touch"  # alarms: a least distance, and a distance at the step's end
    " turn"  # 1 if the latest step with a greatest distance is wanted
    " closest turned"  # an estimate if it passed a minimum, else inf; 1 if it passed a maximum
    " radial " + " ".join(SAMPLED),
    "x",  # at the start of the step
)

# One leapfrog sequence. It holds displacements, so that a close pair far from the star keeps its
# digits: they are as small as the pair's distance, because the step is then as short.
COLUMN = record("t w h drift_dt kick_dt")
COLUMN_BODY = record(vectors="shift v")
TRACK_PAIR = record("inverse cube", "x")
SUMS = record(vectors="pull slope")

SAVED_STATE = np.dtype(
    [
        ("x", "f8", (3,)),
        ("x_low", "f8", (3,)),
        ("v", "f8", (3,)),
        # In slot 0 alone: the time, the step to take from here, and a saved step's closest approach
        ("t", "f8"),
        ("h", "f8"),
        ("estimate", "f8"),
    ]
)


class Substep(NamedTuple):
    """What one substep works on: a column's head and bodies, and its track's pairs."""

    head: Fields
    bodies: Fields
    pairs: Fields


class System:
    """The block that a step works on, and its scratch space. ``n`` is None for any number.

    The scratch space is not on the stack, where the compiler would undo the order of the stages.
    """

    def __init__(self, head: Fields, n: int | None) -> None:
        self.head, self.builder, self.unrolled = head, head.builder, n is not None
        self.n: Index = n or head.n
        self.n_massive: Index = n or head.n_massive
        self.bodies = Fields.at(head.bodies, LANE_BODY)
        self.pairs = Fields.at(head.pairs, LANE_PAIR)
        self.columns, self.column_bodies, self.track_pairs, self.sums = (
            Fields.at(getattr(head, name), dtype)
            for name, (dtype, _) in scratch_space(0, 0).items()
        )

    def others(self) -> Iterator[Index]:
        """Every slot but 0, which is the origin."""
        return each(1, self.n)

    def partners(self, j: Index) -> Iterator[tuple[Index, Index]]:
        """The earlier slots that ``j`` interacts with, each with its pair's index. 0 is an int."""
        for i in chain([0], each(1, lesser(j, self.n_massive))):
            yield i, j * self.n_massive + i

    def column(self, number: Index) -> tuple[Fields, Fields]:
        """A column's head and bodies. Column 0 is the finest."""
        return self.columns[number], self.column_bodies[number * self.n]

    def substep(self, column: Index, track: Index) -> Substep:
        return Substep(*self.column(column), self.track_pairs[track * self.n * self.n_massive])


def scratch_space(n: int, n_massive: int) -> dict[str, tuple[np.dtype, int]]:
    return {
        "columns": (COLUMN, COLUMNS),
        "column_bodies": (COLUMN_BODY, COLUMNS * n),
        "track_pairs": (TRACK_PAIR, TRACKS * n * n_massive),
        "sums": (SUMS, n),
    }


def is_origin(i: Index) -> bool:
    return isinstance(i, int) and i == 0
