"""What the two methods share in moving a run between its record and a lane."""

from typing import NamedTuple

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.mechanics.vectors import Vector

REMOTE = 1e20
"""Lanes step in unison, so a smaller system is filled up with massless bodies. Two massless bodies
count as this far apart, which leaves the real ones' results the same to the bit."""


class LaneGroup(NamedTuple):
    """The systems in the lanes, and the address of the compiled step that advances them."""

    stepper: int
    head: Record
    bodies: np.ndarray
    pairs: np.ndarray


@compiled
def from_lane(field: np.ndarray, lane: int) -> Vector:
    return field[0, lane], field[1, lane], field[2, lane]


@compiled
def to_lane(field: np.ndarray, lane: int, a: Vector) -> None:
    field[0, lane], field[1, lane], field[2, lane] = a
