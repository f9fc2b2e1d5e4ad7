"""The branches that only the regularised step emits."""

from contextlib import AbstractContextManager

from llvmlite import ir

from ffpdask.dynamics.compiler.simd import Counter, Index

_INTEGER = ir.IntType(64)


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
