"""Random numbers that depend on a seed and a field's name, and on nothing else.

No library generator takes part, since numpy promises no stable stream for its distributions.
"""

import hashlib
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ffpdask.errors import InputError

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_KEPT_BITS = 32


def _mix(x: np.ndarray) -> np.ndarray:
    """The output function of SplitMix64 (Steele, Lea & Flood 2014), a bijection on 64 bits."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


def as_seeds(seeds: object) -> np.ndarray:
    """Seeds as a one-dimensional array of unsigned integers."""
    array = np.atleast_1d(np.asarray(seeds))
    if array.ndim > 1 or (array.size and (array.dtype.kind not in "iu" or array.min() < 0)):
        raise InputError("seeds must be a list of whole numbers from 0 up, such as range(100).")
    return array.astype(np.uint64)


def quantiles(seeds: np.ndarray, field: str) -> np.ndarray:
    """For each seed, a number uniform on the open interval (0, 1)."""
    return quantiles_of_each(seeds, [field])[0]


def quantiles_of_each(seeds: np.ndarray, fields: Sequence[str]) -> np.ndarray:
    """The `quantiles` of several fields, on (field, seed)."""
    digests = _digests(tuple(fields))
    offset, mask = np.frombuffer(digests, "<u8").reshape(-1, 2, 1).swapaxes(0, 1)
    # With one round, two fields would read one sequence from different starting points.
    bits = _mix(_mix(seeds * _GOLDEN + offset) ^ mask)
    return ((bits >> np.uint64(12)).astype(np.float64) + 0.5) * 2.0**-52


@lru_cache(maxsize=64)  # Every batch draws the same fields, and a count has thousands.
def _digests(fields: tuple[str, ...]) -> bytes:
    return b"".join(hashlib.sha256(field.encode()).digest()[:16] for field in fields)


def portable(values: np.ndarray) -> np.ndarray:
    """Round to 32 significant bits.

    Processors and library versions disagree in the last bit of ``exp`` or ``pow``, and chaos
    would turn that bit into another run.
    """
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.rint(mantissa * 2.0**_KEPT_BITS), exponent - _KEPT_BITS)
