"""The processor that numba compiles for, and how many systems fit in its vectors."""

import llvmlite.binding
import numba


def _features() -> str:
    chosen = getattr(numba.config, "CPU_FEATURES", None)
    if chosen is not None:
        return str(chosen)
    try:
        features = llvmlite.binding.get_host_cpu_features()
    except RuntimeError:
        return ""
    if not getattr(numba.config, "ENABLE_AVX", True):
        features.update({name: False for name in features if name.startswith("avx")})
    return str(features.flatten())


NAME: str = getattr(numba.config, "CPU_NAME", None) or llvmlite.binding.get_host_cpu_name()

FEATURES = _features()

AVX512 = "+avx512f" in FEATURES.split(",")

LANES = 8 if AVX512 else 4
"""How many systems the fast engine advances at once."""
