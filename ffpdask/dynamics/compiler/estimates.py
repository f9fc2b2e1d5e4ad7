"""The processor's own quick estimates, where a few digits will do or a series adds the rest."""

from llvmlite import ir

from ffpdask.dynamics.compiler.processor import AVX512, FEATURES, LANES
from ffpdask.dynamics.compiler.simd import Pack, declared

_ESTIMATED = "+avx" in FEATURES.split(",") and not AVX512 and LANES == 4
"""Elsewhere the exact root is quick already, or is all that there is."""


def rough_inverse_root(x: Pack) -> Pack:
    """1 / sqrt(x) to 4e-4, for x from 1e-37. Beyond 1e38 it may be 0."""
    builder = x.builder
    if not _ESTIMATED:
        return x.inverse_root()
    singles = ir.VectorType(ir.FloatType(), LANES)
    estimate = declared(builder, "llvm.x86.sse.rsqrt.ps", singles, [singles])
    result = builder.call(estimate, [builder.fptrunc(x.value, singles)])
    return Pack(builder, builder.fpext(result, x.value.type))


def inverse_cube(square: Pack, rough: Pack) -> Pack:
    """1 / r³ to 1e-12, from r² and its `rough_inverse_root`."""
    inverse2 = rough * rough
    cube = inverse2 * rough
    if not _ESTIMATED:
        return cube
    miss = 1.0 - square * inverse2
    return cube + (cube * miss) * (1.5 + miss * (1.875 + miss * 2.1875))
