"""Arithmetic on every lane at once, for use inside a numba intrinsic.

A function written with `Pack` values runs once, while numba compiles, and each operation emits
one vector instruction, so nothing is left to an auto-vectoriser's judgement. A loop over `each`
unrolls if its limits are Python's integers, and is emitted as a loop if they are `Counter`s.
Multiply-adds are fused by rule, so every lane rounds alike.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from types import FunctionType
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from ffpdask.dynamics.compiler.jit import callback, intrinsic
from ffpdask.dynamics.compiler.processor import AVX512, LANES

_INDEX = ir.IntType(64)
_PACK = ir.VectorType(ir.DoubleType(), LANES)
_BYTES = ir.IntType(8).as_pointer()


def declared(builder: Any, name: str, returns: Any, arguments: list[Any]) -> Any:
    module = builder.module
    return module.globals.get(name) or ir.Function(
        module, ir.FunctionType(returns, arguments), name
    )


class Mask:
    """A truth value in each lane."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def __and__(self, other: "Mask") -> "Mask":
        return Mask(self.builder, self.builder.and_(self.value, other.value))

    def __or__(self, other: "Mask") -> "Mask":
        return Mask(self.builder, self.builder.or_(self.value, other.value))

    def __invert__(self) -> "Mask":
        return Mask(self.builder, self.builder.not_(self.value))

    def choose(self, yes: "Pack | float", no: "Pack | float") -> "Pack":
        chosen = self.builder.select(self.value, _value(yes), _value(no))
        if not AVX512:  # or it may become a masked store, which AMD's processors take 40 steps over
            keep_order(self.builder)
        return Pack(self.builder, chosen)

    def bits(self) -> Any:
        """An integer with a bit for each lane."""
        return self.builder.zext(self.builder.bitcast(self.value, ir.IntType(LANES)), _INDEX)


class Pack:
    """A double in each lane."""

    def __init__(self, builder: Any, value: Any, factors: tuple[Any, Any] | None = None) -> None:
        self.builder, self.value, self.factors = builder, value, factors

    def _intrinsic(self, name: str, *args: Any) -> "Pack":
        function = declared(self.builder, f"llvm.{name}.v{LANES}f64", _PACK, [_PACK] * len(args))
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
        """1 / sqrt of positive, finite numbers, to round-off. AVX-512 needs no divider."""
        if not AVX512:
            return 1.0 / self.sqrt()
        mask = ir.IntType(LANES)
        name = "llvm.x86.avx512.rsqrt14.pd.512"
        function = declared(self.builder, name, _PACK, [_PACK, _PACK, mask])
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


def polynomial(x: Pack, coefficients: Sequence[float]) -> Pack:
    """From the constant term up."""
    result = x.constant(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        result = result * x + coefficient
    return result


Vector = list[Pack]
AXES = range(3)


def dot(a: Vector, b: Vector) -> Pack:
    return total([p * q for p, q in zip(a, b, strict=True)])


def minus(a: Vector, b: Vector) -> Vector:
    return [p - q for p, q in zip(a, b, strict=True)]


def moved(a: Vector, factor: Pack, b: Vector) -> Vector:
    """``a + factor * b``"""
    return [p + factor * q for p, q in zip(a, b, strict=True)]


class Counter:
    """An integer that is the same in every lane, and known only when the kernel runs."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def __add__(self, other: "Index") -> "Counter":
        return Counter(self.builder, self.builder.add(self.value, _index(other)))

    def __mul__(self, other: "Index") -> "Counter":
        return Counter(self.builder, self.builder.mul(self.value, _index(other)))

    __radd__ = __add__
    __rmul__ = __mul__

    def __rsub__(self, other: int) -> "Counter":
        return Counter(self.builder, self.builder.sub(_INDEX(other), self.value))

    def spread(self) -> Pack:
        """As a double in every lane."""
        return in_every_lane(self.builder, self.builder.sitofp(self.value, ir.DoubleType()))


Index = Counter | int


def _index(operand: Index) -> Any:
    return operand.value if isinstance(operand, Counter) else _INDEX(operand)


def lesser(a: Index, b: Index) -> Index:
    if isinstance(a, int) and isinstance(b, int):
        return min(a, b)
    builder = next(each.builder for each in (a, b) if isinstance(each, Counter))
    one, other = _index(a), _index(b)
    return Counter(builder, builder.select(builder.icmp_signed("<", one, other), one, other))


def _variable(builder: Any, kind: Any, count: int = 1) -> Any:
    """Room on the stack. The compiler keeps what it can of that in registers."""
    with builder.goto_entry_block():
        space = builder.alloca(kind if count == 1 else ir.ArrayType(kind, count))
        space.align = 64
    return space


def loop(builder: Any, start: Index, stop: Index) -> Iterator[Counter]:
    """Emit the body of the ``for`` as a loop that the kernel runs."""
    counter = _variable(builder, _INDEX)
    builder.store(_index(start), counter)
    with until(builder) as leave_if:
        index = builder.load(counter)
        leave_if(builder.icmp_signed(">=", index, _index(stop)))
        yield Counter(builder, index)
        builder.store(builder.add(index, _INDEX(1)), counter)


def each(start: int, stop: Index) -> Iterator[Index]:
    """A loop that is unrolled if its length is known."""
    return iter(range(start, stop)) if isinstance(stop, int) else loop(stop.builder, start, stop)


@contextmanager
def until(builder: Any) -> Iterator[Callable[[Any], None]]:
    """Emit the body of the ``with`` as a loop, and give the way to leave it."""
    top, after = builder.append_basic_block(), builder.append_basic_block()

    def leave_if(condition: Any) -> None:
        rest = builder.append_basic_block()
        builder.cbranch(condition, after, rest)
        builder.position_at_end(rest)

    builder.branch(top)
    builder.position_at_end(top)
    yield leave_if
    builder.branch(top)
    builder.position_at_end(after)


def when_any(mask: Mask) -> AbstractContextManager[None]:
    """Emit code that is skipped if no lane needs it. It must leave the other lanes as they are."""
    held = mask.builder.icmp_unsigned("!=", mask.bits(), _INDEX(0))
    branch: AbstractContextManager[None] = mask.builder.if_then(held)
    return branch


class Accumulator:
    """A value that outlasts the turns of an emitted loop."""

    def __init__(self, builder: Any, value: Pack | float = 0.0) -> None:
        self.builder, self.space = builder, _variable(builder, _PACK)
        self.set(value)

    def get(self) -> Pack:
        return Pack(self.builder, self.builder.load(self.space))

    def set(self, value: Pack | float) -> None:
        self.builder.store(_value(value), self.space)

    def add(self, value: Pack) -> None:
        self.set(self.get() + value)


class VectorAccumulator:
    """Three `Accumulator`s, which start at zero."""

    def __init__(self, builder: Any) -> None:
        self.cells = [Accumulator(builder) for _ in AXES]

    def get(self) -> Vector:
        return [cell.get() for cell in self.cells]

    def add(self, factor: Pack, vector: Vector) -> None:
        for cell, component in zip(self.cells, vector, strict=True):
            cell.add(factor * component)


def keep_order(builder: Any) -> None:
    """Stop the compiler from moving loads and stores across this point. It emits no instruction.

    Left alone, the compiler loads all that a long stretch needs first, and runs out of registers.
    """
    builder.fence("seq_cst", "singlethread")


def record(scalars: str = "", vectors: str = "", counters: str = "") -> np.dtype:
    """A record of whole cache lines, with a value or a vector in each lane, and plain integers."""
    fields: list[tuple[Any, ...]] = [(name, "f8", (3, LANES)) for name in vectors.split()]
    fields += [(name, "f8", (LANES,)) for name in scalars.split()]
    fields += [(name, "i8") for name in counters.split()]
    spare = -np.dtype(fields).itemsize % 64 // 8
    return np.dtype(fields + [(f"spare{i}", "i8") for i in range(spare)])


def aligned(count: int, dtype: np.dtype) -> np.ndarray:
    """Zeroed records that start on a cache line."""
    raw = np.zeros(count * dtype.itemsize + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + count * dtype.itemsize].view(dtype)


class Fields:
    """A `record` in memory. Its fields are attributes, and ``fields[i]`` is a later record."""

    def __init__(self, builder: Any, pointer: Any, dtype: np.dtype) -> None:
        vars(self).update(builder=builder, pointer=pointer, dtype=dtype)

    @classmethod
    def scratch(cls, builder: Any, dtype: np.dtype, count: int) -> "Fields":
        """The first of ``count`` records on the stack."""
        space = _variable(builder, _PACK, count * dtype.itemsize // (8 * LANES))
        return cls(builder, builder.bitcast(space, _BYTES), dtype)

    @classmethod
    def at(cls, address: Counter, dtype: np.dtype) -> "Fields":
        return cls(address.builder, address.builder.inttoptr(address.value, _BYTES), dtype)

    def __getitem__(self, index: Index) -> "Fields":
        offset = self.builder.mul(_index(index), _INDEX(self.dtype.itemsize))
        pointer = self.builder.gep(self.pointer, [offset], inbounds=True)
        return Fields(self.builder, pointer, self.dtype)

    def shifted(self, packs: Index) -> "Fields":
        """The record so many packs on, in which a field's name reaches a later field."""
        offset = self.builder.mul(_index(packs), _INDEX(8 * LANES))
        return Fields(self.builder, self.builder.gep(self.pointer, [offset]), self.dtype)

    def _address(self, name: str, axis: int = 0, kind: Any = _PACK) -> Any:
        offset = self.dtype.fields[name][1] + 8 * LANES * axis
        byte = self.builder.gep(self.pointer, [_INDEX(offset)], inbounds=True)
        return self.builder.bitcast(byte, kind.as_pointer())

    def __getattr__(self, name: str) -> Any:
        builder, shape = self.builder, self.dtype[name].shape
        if not shape:
            return Counter(builder, builder.load(self._address(name, kind=_INDEX)))
        packs = [
            Pack(builder, builder.load(self._address(name, axis), align=8))
            for axis in (AXES if len(shape) == 2 else [0])
        ]
        return packs if len(shape) == 2 else packs[0]

    def __setattr__(self, name: str, value: Vector | Pack | float) -> None:
        count = 3 if len(self.dtype[name].shape) == 2 else 1
        for axis, part in enumerate(value if isinstance(value, list) else [value] * count):
            self.set_axis(name, axis, part)

    def set_axis(self, name: str, axis: int, value: Pack | float) -> None:
        self.builder.store(_value(value), self._address(name, axis), align=8)


def lane_function(name: str, body: Callable[[Fields], Any], head: np.dtype) -> Any:
    """Compile ``body``, which takes a record and returns an integer, as a `callback`."""

    def typed(typing_context: Any, pointer: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return body(Fields(builder, args[0], head))

        return types.int64(pointer), emit

    # A closure would be part of the cache's key, and an intrinsic differs in every process.
    function = FunctionType(
        _template.__code__, {"_emitted": intrinsic(typed), "__name__": __name__}
    )
    function.__qualname__ = name
    return callback(function)


_emitted: Any = None


def _template(pointer: Any) -> int:
    return _emitted(pointer)


_INTEGERS = ir.VectorType(_INDEX, LANES)
_FOUR = ir.VectorType(ir.DoubleType(), 4)


def floor(x: Pack) -> Pack:
    return x._intrinsic("floor", x.value)


def equal(a: Pack, b: Pack) -> Mask:
    return a._compare("==", b)


def power_of_two_below(x: Pack) -> Pack:
    """The largest power of two that is at most a positive ``x``."""
    builder = x.builder
    exponent = builder.and_(builder.bitcast(x.value, _INTEGERS), _INTEGERS([0x7FF << 52] * LANES))
    return Pack(builder, builder.bitcast(exponent, _PACK))


def rough_power(x: Pack, exponent: float) -> Pack:
    """To a tenth, for an exponent between -1 and 1: a double's bits are nearly its logarithm."""
    builder, words = x.builder, ir.VectorType(ir.IntType(32), LANES)
    half, one = _INTEGERS([32] * LANES), float(0x3FF << 20)
    upper = builder.trunc(builder.lshr(builder.bitcast(x.value, _INTEGERS), half), words)
    scaled = Pack(builder, builder.sitofp(upper, _PACK)) * exponent + one * (1.0 - exponent)
    bits = builder.shl(builder.zext(builder.fptosi(scaled.value, words), _INTEGERS), half)
    return Pack(builder, builder.bitcast(bits, _PACK))


def integers(field: Pack) -> list[Counter]:
    """Each lane of a field that holds integers."""
    builder = field.builder
    bits = builder.bitcast(field.value, _INTEGERS)
    return [Counter(builder, builder.extract_element(bits, _INDEX(k))) for k in range(LANES)]


def _shuffle(builder: Any, a: Any, b: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(order))(list(order)))


def in_every_lane(builder: Any, number: Any) -> Pack:
    first = builder.insert_element(_PACK(ir.Undefined), number, _INDEX(0))
    return Pack(builder, _shuffle(builder, first, first, [0] * LANES))


def spread_double(field: Counter) -> Pack:
    """A record's field that holds one double, in every lane."""
    return in_every_lane(field.builder, field.builder.bitcast(field.value, ir.DoubleType()))


def _pointer(address: Counter, kind: Any) -> Any:
    return address.builder.inttoptr(address.value, kind.as_pointer())


def read(address: Counter) -> Pack:
    """As many consecutive doubles as there are lanes."""
    return Pack(address.builder, address.builder.load(_pointer(address, _PACK), align=8))


def write(address: Counter, value: Pack | float) -> None:
    address.builder.store(_value(value), _pointer(address, _PACK), align=8)


def _transposed(builder: Any, rows: Sequence[Any]) -> list[Any]:
    """Of a matrix of four by four."""
    low, high = (
        [_shuffle(builder, rows[k], rows[k + 2], order) for k in (0, 1)]
        for order in ((0, 1, 4, 5), (2, 3, 6, 7))
    )
    orders = (0, 4, 2, 6), (1, 5, 3, 7)
    return [_shuffle(builder, half[0], half[1], order) for half in (low, high) for order in orders]


def gather(addresses: Sequence[Counter], offset: Index = 0) -> Vector:
    """Each lane's vector from its own address. One more double is read, and ignored."""
    builder, two = addresses[0].builder, ir.VectorType(ir.DoubleType(), 2)

    def pairs(lanes: Sequence[Counter], skip: int) -> Any:
        if len(lanes) == 1:
            return builder.load(_pointer(lanes[0] + offset + skip, two), align=8)
        half = len(lanes) // 2
        return _shuffle(
            builder, pairs(lanes[:half], skip), pairs(lanes[half:], skip), range(4 * half)
        )

    xy, z = ([pairs(addresses[parity::2], skip) for parity in (0, 1)] for skip in (0, 16))
    firsts = [k + half for k in range(0, LANES, 2) for half in (0, LANES)]
    picks = (xy, firsts), (xy, [k + 1 for k in firsts]), (z, firsts)
    return [Pack(builder, _shuffle(builder, even, odd, order)) for (even, odd), order in picks]


def scatter_add(addresses: Sequence[Counter], offset: Index, vector: Vector) -> None:
    """Add each lane's vector, and a zero after it, at its own address. Lanes may share one."""
    builder = addresses[0].builder
    for first in range(0, LANES, 4):
        lanes = range(first, first + 4)
        columns = [_shuffle(builder, part.value, part.value, lanes) for part in vector]
        for lane, row in zip(lanes, _transposed(builder, [*columns, _FOUR(None)]), strict=True):
            pointer = _pointer(addresses[lane] + offset, _FOUR)
            builder.store(builder.fadd(builder.load(pointer, align=8), row), pointer, align=8)
