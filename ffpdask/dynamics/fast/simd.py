"""Arithmetic on every lane at once, for use inside a numba intrinsic.

A function written with `Pack` values runs once, while numba compiles, and each operation emits
one vector instruction. Python loops over bodies therefore unroll, and nothing is left to an
auto-vectoriser's judgement. Multiply-adds are fused by rule, so every lane rounds alike.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from ffpdask.dynamics.processor import LANES

_INDEX = ir.IntType(64)
_PACK = ir.VectorType(ir.DoubleType(), LANES)


class Mask:
    """A truth value in each lane."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def __and__(self, other: "Mask") -> "Mask":
        return Mask(self.builder, self.builder.and_(self.value, other.value))

    def __or__(self, other: "Mask") -> "Mask":
        return Mask(self.builder, self.builder.or_(self.value, other.value))

    def choose(self, yes: "Pack | float", no: "Pack | float") -> "Pack":
        chosen = self.builder.select(self.value, _value(yes), _value(no))
        return Pack(self.builder, chosen)

    def bits(self) -> Any:
        """An integer with a bit for each lane."""
        return self.builder.zext(self.builder.bitcast(self.value, ir.IntType(LANES)), _INDEX)


class Pack:
    """A double in each lane."""

    def __init__(self, builder: Any, value: Any, factors: tuple[Any, Any] | None = None) -> None:
        self.builder, self.value, self.factors = builder, value, factors

    def _intrinsic(self, name: str, *args: Any) -> "Pack":
        signature = ir.FunctionType(_PACK, [_PACK] * len(args))
        full_name = f"llvm.{name}.v{LANES}f64"
        function = cgutils.get_or_insert_function(self.builder.module, signature, full_name)
        return Pack(self.builder, self.builder.call(function, args))

    def __add__(self, other: "Pack | float") -> "Pack":
        if isinstance(other, Pack) and other.factors:
            return self._intrinsic("fmuladd", *other.factors, self.value)
        if self.factors:
            return self._intrinsic("fmuladd", *self.factors, _value(other))
        return Pack(self.builder, self.builder.fadd(self.value, _value(other)))

    def __neg__(self) -> "Pack":
        factors = self.factors and (self.builder.fneg(self.factors[0]), self.factors[1])
        return Pack(self.builder, self.builder.fneg(self.value), factors)

    def __sub__(self, other: "Pack | float") -> "Pack":
        return self + -other

    def __rsub__(self, other: float) -> "Pack":
        return -self + other

    def __mul__(self, other: "Pack | float") -> "Pack":
        factors = (self.value, _value(other))
        return Pack(self.builder, self.builder.fmul(*factors), factors)

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, other: "Pack | float") -> "Pack":
        return Pack(self.builder, self.builder.fdiv(self.value, _value(other)))

    def __rtruediv__(self, other: float) -> "Pack":
        return Pack(self.builder, self.builder.fdiv(_value(other), self.value))

    def _compare(self, operator: str, other: "Pack | float") -> Mask:
        return Mask(self.builder, self.builder.fcmp_ordered(operator, self.value, _value(other)))

    def __lt__(self, other: "Pack | float") -> Mask:
        return self._compare("<", other)

    def __gt__(self, other: "Pack | float") -> Mask:
        return self._compare(">", other)

    def __ge__(self, other: "Pack | float") -> Mask:
        return self._compare(">=", other)

    def __abs__(self) -> "Pack":
        return self._intrinsic("fabs", self.value)

    def sqrt(self) -> "Pack":
        return self._intrinsic("sqrt", self.value)

    def inverse_root(self) -> "Pack":
        """1 / sqrt of positive, finite numbers, to round-off. It needs AVX-512, and no divider."""
        mask = ir.IntType(LANES)
        signature = ir.FunctionType(_PACK, [_PACK, _PACK, mask])
        name = "llvm.x86.avx512.rsqrt14.pd.512"
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        guess = Pack(self.builder, self.builder.call(function, [self.value, self.value, mask(-1)]))
        miss = 1.0 - (self * guess) * guess  # under 2^-13, so the next term is under 2^-53
        return guess + (guess * miss) * (0.5 + miss * (0.375 + miss * 0.3125))

    def at_least(self, other: "Pack | float") -> "Pack":
        """The larger of the two; ``other`` where this is NaN."""
        return (self > other).choose(self, other)

    def at_most(self, other: "Pack | float") -> "Pack":
        """The smaller of the two; ``other`` where this is NaN."""
        return (self < other).choose(self, other)

    def constant(self, number: float) -> "Pack":
        return Pack(self.builder, _value(number))


def _value(operand: Pack | float) -> Any:
    if isinstance(operand, Pack):
        return operand.value
    return ir.Constant(_PACK, [float(operand)] * LANES)


def total(terms: Sequence[Pack]) -> Pack:
    return sum(terms[1:], terms[0])


class Counter:
    """An integer that is the same in every lane, and known only when the kernel runs."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def __rsub__(self, other: int) -> "Counter":
        return Counter(self.builder, self.builder.sub(_INDEX(other), self.value))

    def pick(self, table: Sequence[float]) -> Pack:
        """``table[self]`` in every lane."""
        builder = self.builder
        numbers = ir.Constant(ir.ArrayType(ir.DoubleType(), len(table)), list(table))
        name = builder.module.get_unique_name("table")
        stored = cgutils.global_constant(builder, name, numbers)
        number = builder.load(builder.gep(stored, [_INDEX(0), self.value]))
        first = builder.insert_element(_PACK(ir.Undefined), number, _INDEX(0))
        everywhere = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
        return Pack(builder, builder.shuffle_vector(first, first, everywhere))


def _index(operand: Counter | int) -> Any:
    return operand.value if isinstance(operand, Counter) else _INDEX(operand)


@contextmanager
def loop(builder: Any, start: int, stop: Counter | int) -> Iterator[Counter]:
    """Emit the body of the ``with`` as a loop that the kernel runs."""
    with cgutils.for_range(builder, _index(stop), start=_INDEX(start)) as emitted:
        yield Counter(builder, emitted.index)


def keep_order(builder: Any) -> None:
    """Stop the compiler from moving loads and stores across this point. It emits no instruction.

    Left alone, the compiler loads all that a long stretch needs first, and runs out of registers.
    """
    builder.fence("seq_cst", "singlethread")


class Fields:
    """A record whose fields each end in an axis of lanes, read as ``fields["x", link, axis]``."""

    def __init__(self, builder: Any, pointer: Any, dtype: np.dtype) -> None:
        self.builder, self.pointer, self.dtype = builder, pointer, dtype

    @classmethod
    def scratch(cls, builder: Any, dtype: np.dtype, count: int) -> "Fields":
        """The first of ``count`` records on the stack."""
        space = cgutils.alloca_once(builder, _PACK, count * dtype.itemsize // (8 * LANES))
        space.align = 64
        return cls(builder, builder.bitcast(space, cgutils.voidptr_t), dtype)

    def record(self, index: Counter | int) -> "Fields":
        """A later record of the same array."""
        offset = self.builder.mul(_index(index), _INDEX(self.dtype.itemsize))
        return Fields(self.builder, self.builder.gep(self.pointer, [offset]), self.dtype)

    def _address(self, key: str | tuple[Any, ...]) -> Any:
        name, *index = (key,) if isinstance(key, str) else key
        assert self.dtype.fields is not None
        field, offset = self.dtype.fields[name][:2]
        offset += 8 * int(np.ravel_multi_index((*index, 0), field.shape))
        byte = self.builder.gep(self.pointer, [_INDEX(offset)])
        return self.builder.bitcast(byte, _PACK.as_pointer())

    def __getitem__(self, key: str | tuple[Any, ...]) -> Pack:
        return Pack(self.builder, self.builder.load(self._address(key), align=8))

    def __setitem__(self, key: str | tuple[Any, ...], pack: Pack) -> None:
        self.builder.store(pack.value, self._address(key), align=8)
