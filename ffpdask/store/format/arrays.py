"""Zarr 3 arrays, in the one encoding that the format uses.

The chunks are coded here and not through zarr-python, whose cost for each chunk is several times
that of reading it. The tests hold every byte to what zarr-python reads.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, Zstd

from ffpdask.errors import FfpdaskError

Index = tuple[int, ...]

Position = tuple[int, int]
"""A configuration's position on the parameter and value axes."""

Tile = tuple[int, int, int]
"""The index of a chunk of runs. Every array with a value for each run shares it."""

_ZSTD = Zstd(level=1)
_REPAIR = "`ffpdask verify --repair` mends the store and sets any lost runs back to pending."


class DamageError(FfpdaskError):
    """A file of the store is missing, or is not what was written."""

    def __init__(self, location: str, key: str, problem: str, advice: str = _REPAIR) -> None:
        super().__init__(location, key, problem, advice)
        self.location, self.key, self.problem, self.advice = location, key, problem, advice

    def __str__(self) -> str:
        return f"{self.location} is damaged: {self.key} {self.problem}. {self.advice}"


def array_name(variable: str) -> str:
    """The name of a field's array, which is distinct even on a disk that ignores letter case."""
    capitals = [str(place) for place, letter in enumerate(variable) if letter.isupper()]
    return "-".join([variable, *capitals])


@dataclass(frozen=True)
class Array:
    """The description of one array.

    ``dtype`` is Zarr's name for its type, and ``missing`` its fill if that is an integer.
    """

    name: str
    dtype: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    attrs: dict[str, Any] = field(default_factory=dict)
    missing: int = 0

    @property
    def per_run(self) -> bool:
        """Whether it has a value for each run, and so a chunk for each tile."""
        return len(self.dims) > 2 and self.dims[2] == "seed"

    @property
    def is_field(self) -> bool:
        """Whether it holds what runs start from, which can be worked out again at any time."""
        return self.attrs.get("role") in ("field", "start")

    @property
    def variable(self) -> str:
        """Its name in a dataset; see `array_name`."""
        return self.name.partition("-")[0]

    @property
    def is_result(self) -> bool:
        """Whether it holds what the runs gave, which only running them again would restore."""
        return self.per_run and not self.is_field

    @property
    def numpy_dtype(self) -> np.dtype:
        """The type of its values in memory."""
        return np.dtype(object if self.dtype == "string" else self.dtype)

    @property
    def fill(self) -> Any:
        """What it holds where nothing was written."""
        return {"O": "", "f": np.nan}.get(self.numpy_dtype.kind, self.missing)

    def blank(self, shape: tuple[int, ...] | None = None) -> np.ndarray:
        """Fill values, in the shape of a chunk unless another is given."""
        return np.full(self.chunks if shape is None else shape, self.fill, self.numpy_dtype)

    def key(self, index: Index) -> str:
        """The file of a chunk. Trailing zeros of the index may be left out."""
        return ".".join([f"{self.name}/c", *map(str, index), *"0" * (len(self.dims) - len(index))])

    def regions(self) -> Iterator[tuple[Index, tuple[slice, ...]]]:
        """Each chunk's index, and the part of the array that it holds."""
        counts = (math.ceil(n / size) for n, size in zip(self.shape, self.chunks, strict=True))
        for index in itertools.product(*map(range, counts)):
            sides = zip(index, self.chunks, self.shape, strict=True)
            yield index, tuple(slice(i * size, min((i + 1) * size, n)) for i, size, n in sides)

    def encode(self, values: np.ndarray) -> bytes:
        """The file for a chunk that starts with these values."""
        chunk = values
        if values.shape != self.chunks:
            chunk = self.blank()
            chunk[tuple(map(slice, values.shape))] = values
        if self.dtype == "string":
            return seal(VLenUTF8().encode(chunk.ravel()))
        return seal(np.ascontiguousarray(chunk, self.numpy_dtype.newbyteorder("<")))

    def decode(self, data: bytes | None, index: Index, location: str) -> np.ndarray:
        """The chunk in a file, read-only. ``index`` and ``location`` name it if it is damaged."""
        raw = unseal(data, self.key(index), location)
        try:
            if self.dtype == "string":
                return VLenUTF8().decode(raw).reshape(self.chunks)
            return np.frombuffer(raw, self.numpy_dtype.newbyteorder("<")).reshape(self.chunks)
        except (RuntimeError, ValueError) as error:
            raise DamageError(location, self.key(index), "is not this array's chunk") from error

    def metadata(self) -> dict[str, Any]:
        """Its zarr.json."""
        if self.dtype == "string":
            serialiser: dict[str, Any] = {"name": "vlen-utf8", "configuration": {}}
        else:
            serialiser = {"name": "bytes", "configuration": {"endian": "little"}}
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(self.shape),
            "data_type": self.dtype,
            "dimension_names": list(self.dims),
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(self.chunks)}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            "fill_value": "NaN" if self.numpy_dtype.kind == "f" else self.fill,
            "codecs": [
                serialiser,
                {"name": "zstd", "configuration": {"level": 1, "checksum": False}},
                {"name": "crc32c"},
            ],
            "attributes": self.attrs,
        }

    @classmethod
    def from_metadata(cls, name: str, metadata: Mapping[str, Any]) -> Self:
        """Read a zarr.json. Raises ValueError if the array is encoded in any other way."""
        array = cls(
            name,
            metadata["data_type"],
            tuple(metadata["dimension_names"]),
            tuple(metadata["shape"]),
            tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"]),
            dict(metadata["attributes"]),
            fill if isinstance(fill := metadata["fill_value"], int) else 0,
        )
        if _encoding(metadata) != _encoding(array.metadata()):
            raise ValueError(f"{name} is not in ffpdask's encoding")
        return array


def _encoding(metadata: Mapping[str, Any]) -> tuple[Any, ...]:
    return metadata["chunk_key_encoding"], [codec["name"] for codec in metadata["codecs"]]


def seal(raw: bytes | np.ndarray) -> bytes:
    """A file that holds these bytes, compressed and followed by a checksum."""
    packed = _ZSTD.encode(raw)
    return packed + _checksum(packed)


def unseal(data: bytes | None, key: str, location: str) -> bytes:
    """The bytes that were sealed in a file. ``key`` and ``location`` name it if it is damaged."""
    if data is None:
        raise DamageError(location, key, "is missing")
    packed = data[:-4]
    if not packed or _checksum(packed) != data[-4:]:
        raise DamageError(location, key, "fails its checksum")
    try:
        return _ZSTD.decode(packed)
    except (RuntimeError, ValueError) as error:
        raise DamageError(location, key, "is not compressed as it should be") from error


def _checksum(data: bytes) -> bytes:
    return google_crc32c.value(data).to_bytes(4, "little")
