"""The records and tables of the method for small bodies.

Time passes in *windows*. The large bodies cross a window first, and leave a *path* of polynomials
between *nodes*. A small body moves about its *host*, which is one of the *centres*: a large body,
or the barycentre of a group of them. A *row* holds every centre's state at one time, and a *block*
the rows at which one step kicks. Times count from the window's origin, to keep their digits.
"""

import math
from typing import NamedTuple

import numpy as np

from ffpdask.dynamics.compiler.jit import Record
from ffpdask.dynamics.compiler.processor import LANES
from ffpdask.dynamics.compiler.simd import aligned, record
from ffpdask.dynamics.integrators.small_bodies.scheme import KICKS

X, V, A, JERK, IMPULSE = range(5)
"""The lines of a row. Each has three numbers for a centre, but `IMPULSE` four for a large body."""

ABREAST = 8
"""The packs that are stepped together, so that their square roots and divisions overlap."""

MOST_NODES = 1024
BUCKETS = 256

SHARED_BLOCKS = 512
"""Block k is that of the window's k-th part, counting the whole as 1, its halves as 2 and 3 and so
on. Each is filled when a body first needs it. Shorter steps fill a block of their own."""

START, END, IDLE, OWN_BLOCKS = range(SHARED_BLOCKS, SHARED_BLOCKS + 4)
RANKS = 12
"""Bodies are sorted by how many times their step halves the window, up to this."""

BLOCKS = OWN_BLOCKS + ABREAST * LANES

HEAD = np.dtype(
    [
        ("origin", "f8"),
        ("span", "f8"),  # the power of two that the window is part of
        ("end", "f8"),
        ("least_step", "f8"),
        ("nodes", "i8"),
        ("n", "i8"),  # large bodies
        ("massive", "i8"),  # whether any small body has mass
        ("line_bytes", "i8"),
        ("row_bytes", "i8"),
        ("count", "i8"),  # of the packs to step
        ("moving", "i8"),  # 0 only to plan their steps
        *((address, "i8") for address in ("stepper", "packs", "rows", "sources", "sightings")),
    ]
)

_OF_A_SOURCE = "gm radius near extent2 moment rate2 star column home a hill_share"
SOURCE = np.dtype([(name, "f8") for name in _OF_A_SOURCE.split()])
"""A large body. Within ``near`` it raises an alarm. The orbit that it leads is no wider than the
root of ``extent2``, has a quadrupole ``moment``, and turns at the root of ``rate2``. Its Hill
radius is ``hill_share`` of its first axis ``a``."""

SQUARES = [f"square{kick}" for kick in range(KICKS)]
SIGHTING = record(" ".join(["inverse", *SQUARES]), "x v")
"""A large body's place from a small one, its velocity from the host, and its r² at each kick."""

_NUMBERS = (
    "gm radius tolerance"  # the error in energy that a step may make
    " t h t_next block"  # the next step, and its shared block or 0
    " host_gm leader inverse"  # the slot of the host's heaviest body, and 1 / r from the host
    " power gradient_power"  # the work that the large bodies do through the two parts of a kick
    " potential energy error worst"  # what the energy should be; its misses' sum and peak
    " allowed ceiling least needed"  # the longest step here and ever; the least and the sum so far
    " level review"  # the last step's power of two; steps until the host is chosen again
    " t_before error_before refused limit"  # to take a step back, and shorten the next
    " home a q_min2 r_min2 passes sign"  # sign: 1 if it was last seen bound to its host, else -1
    " alarm attention"  # above 1 near a large body; 1 if the loop has anything to do for it
)

PACK = np.dtype(
    [(name, "f8", (3, LANES)) for name in ("x", "v", "pull", "gradient", "x_before", "v_before")]
    + [(name, "f8", (LANES,)) for name in _NUMBERS.split()]
    + [(name, "i8", (LANES,)) for name in ("slot", "host", "rows")]
)
"""A small body in each lane, relative to its host. ``rows`` is the address of its block."""

CENTRE = np.dtype(
    [
        ("gm", "f8"),
        ("members", "i8"),  # a bit for each large body's slot
        ("leader", "i8"),
        ("heavy", "i8"),  # the two centres that it joins
        ("light", "i8"),
        ("sphere2", "f8"),  # the square of the lighter's sphere of influence, over their distance
        ("joined", "?"),
    ],
    align=True,
)


class Path(NamedTuple):
    """The centres' motion over a window."""

    times: np.ndarray  # on node
    nodes: np.ndarray  # on (node, line, number)
    polynomials: np.ndarray  # on (node, power of the time since it, number)
    buckets: np.ndarray  # the last node before each equal part of the span
    reactions: np.ndarray  # on (node, X or V, number): what the small bodies add there
    trials: np.ndarray  # on (stage, line, number): scratch space for adding those up


class Workspace(NamedTuple):
    """All that a window needs. Nothing in it outlasts the window."""

    head: Record
    centres: np.ndarray
    sources: np.ndarray
    packs: np.ndarray  # the last is spare
    rows: np.ndarray  # on (block, kick, line, number)
    row_times: np.ndarray  # on (block, kick); NaN while a block is empty
    unresolved: np.ndarray  # on (block, centre, V or A): the square of what the kicks miss
    places: np.ndarray  # on rank: the next lane for a body of it


def allocate(n_large: int, n_small: int) -> tuple[Path, tuple[np.ndarray, ...], np.ndarray]:
    """A `Path`, the arrays of a `Workspace`, and the sightings, which must be kept as long."""
    n_centres = 2 * n_large - 1
    width = (3 * n_centres // LANES + 1) * LANES

    def table(*shape: int) -> np.ndarray:
        return aligned(math.prod(shape) * width, np.dtype(float)).reshape(*shape, width)

    path = Path(
        np.zeros(MOST_NODES),
        table(MOST_NODES, 4),
        table(MOST_NODES, 8),
        np.zeros(BUCKETS + 1, np.int64),
        table(MOST_NODES, 2),
        table(3, 3),
    )
    heads, sources, sightings = (
        aligned(1, HEAD),
        aligned(n_large, SOURCE),
        aligned(ABREAST * n_large, SIGHTING),
    )
    rows = table(BLOCKS, KICKS, 5)
    heads["n"], heads["row_bytes"], heads["line_bytes"] = n_large, *rows.strides[1:3]
    heads["sources"], heads["sightings"] = sources.ctypes.data, sightings.ctypes.data
    heads["rows"] = rows.ctypes.data
    packs, centres = aligned(n_small // LANES + 2, PACK), np.zeros(n_centres, CENTRE)
    of_blocks = rows, np.zeros((BLOCKS, KICKS)), np.zeros((BLOCKS, n_centres, JERK))
    return path, (heads, centres, sources, packs, *of_blocks, np.zeros(RANKS, np.int64)), sightings
