"""Branches and a rough root, which only the regularised step emits."""

from contextlib import AbstractContextManager

import numpy as np
from llvmlite import ir

from ffpdask.dynamics.compiler.processor import LANES
from ffpdask.dynamics.compiler.simd import Counter, Index, Mask, Pack

_INTEGER = ir.IntType(64)
_INTEGERS = ir.VectorType(_INTEGER, LANES)


def _integer(index: Index) -> ir.Value:
    return index.value if isinstance(index, Counter) else _INTEGER(index)


def _is_below(counter: Counter, limit: Index) -> ir.Value:
    return counter.builder.icmp_signed("<", counter.value, _integer(limit))


def choose_below(counter: Counter, limit: Index, below: Index, otherwise: Index) -> Counter:
    chosen = counter.builder.select(_is_below(counter, limit), _integer(below), _integer(otherwise))
    return Counter(counter.builder, chosen)


def when_below(counter: Counter, limit: int) -> AbstractContextManager[None]:
    """Emit the body of the ``with`` so that it runs only if the counter is below the limit."""
    branch: AbstractContextManager[None] = counter.builder.if_then(_is_below(counter, limit))
    return branch


def when_any(mask: Mask) -> AbstractContextManager[None]:
    """The same, if the mask holds in any lane. The body must leave the other lanes as they are."""
    held = mask.builder.icmp_unsigned("!=", mask.bits(), _INTEGER(0))
    branch: AbstractContextManager[None] = mask.builder.if_then(held)
    return branch


def rough_inverse_root(x: Pack, degree: int) -> Pack:
    """|x| to the power -1 / degree, within 7%, for a degree that is a power of two. NaN is huge.

    A double's bits, read as an integer, are nearly linear in its logarithm. The result is formed
    about √2, where they have the right slope, and is exact at 1.
    """
    builder, shift = x.builder, degree.bit_length() - 1
    one, middle = (int(bits) for bits in np.array([1.0, 2**0.5]).view(np.int64))
    scaled = builder.lshr(builder.bitcast(abs(x).value, _INTEGERS), _INTEGERS([shift] * LANES))
    bits = builder.sub(_INTEGERS([middle + (one >> shift)] * LANES), scaled)
    return Pack(builder, builder.bitcast(bits, x.value.type)) * 2**-0.5
