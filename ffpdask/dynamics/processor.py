"""The processor that numba compiles for, and how many systems fit in its vectors."""

import llvmlite.binding
from numba.core import codegen, config

NAME: str = getattr(config, "CPU_NAME", None) or llvmlite.binding.get_host_cpu_name()

_CHOSEN = getattr(config, "CPU_FEATURES", None)
FEATURES: str = codegen.get_host_cpu_features() if _CHOSEN is None else _CHOSEN

AVX512 = "+avx512f" in FEATURES.split(",")

LANES = 8 if AVX512 else 4
"""How many systems the fast engine advances at once."""
