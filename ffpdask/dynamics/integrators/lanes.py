"""What the two methods share in moving a run between its record and a lane."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_record_member

from ffpdask.dynamics.compiler.jit import Record, compiled, intrinsic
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


def _copier(into_lane: bool) -> Any:
    def typed(typing_context: Any, record: Any, head: Any, lane: Any) -> Any:
        names = [n for n, kind in record.members if kind == types.float64 and n in head.fields]

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
            for name in names:
                own = get_record_member(builder, args[0], record.offset(name), ir.DoubleType())
                first = get_record_member(builder, args[1], head.offset(name), ir.DoubleType())
                shared = builder.gep(first, [args[2]])
                source, target = (own, shared) if into_lane else (shared, own)
                builder.store(builder.load(source), target)

        return types.void(record, head, types.intp), emit

    return intrinsic(typed)


load_fields, unload_fields = _copier(True), _copier(False)
"""``(record, head, lane)``: copy each number that a record and the lanes' head name alike."""
