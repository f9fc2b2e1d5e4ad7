"""The root zarr.json. It describes every array, so one atomic write commits a change of shape."""

import json
from dataclasses import dataclass
from typing import Any

from ffpdask.errors import InputError
from ffpdask.store.arrays import Array, DamageError
from ffpdask.store.files import PRIVATE, Files

FORMAT_VERSION = 1

ROOT = "zarr.json"
SPARE_ROOT = f"{PRIVATE}/root.json"
GROUP = {"zarr_format": 3, "node_type": "group"}


class ForeignCopyError(InputError):
    """The runs of a store, saved again by another program in an encoding of its own."""


@dataclass(frozen=True)
class Root:
    """The group's attributes and its arrays."""

    attrs: dict[str, Any]
    arrays: dict[str, Array]

    @property
    def studies(self) -> list[dict[str, Any]]:
        """The studies that shaped the store, oldest first."""
        return stored_studies(self.attrs)

    def encode(self) -> bytes:
        """The contents of the file."""
        metadata = {name: array.metadata() for name, array in self.arrays.items()}
        inline = {"kind": "inline", "must_understand": False, "metadata": metadata}
        return to_json(GROUP | {"attributes": self.attrs, "consolidated_metadata": inline})


def stored_studies(attrs: dict[str, Any]) -> list[dict[str, Any]]:
    """The studies in the attributes of a store or of its dataset, oldest first."""
    return [*json.loads(attrs.get("earlier_studies", "[]")), json.loads(attrs["study"])]


def to_json(document: Any) -> bytes:
    """A metadata file's contents."""
    return json.dumps(document, allow_nan=False).encode()


def read_root(files: Files) -> Root:
    """The root of an existing store."""
    return parse_root(files, files.read(ROOT))


def parse_root(files: Files, data: bytes | None) -> Root:
    """The root in a file's contents, or an error that says what is at this location instead."""
    try:
        document = json.loads(data or b"")
        attrs = document["attributes"]
        ours = attrs["format"] == "ffpdask"
    except (ValueError, KeyError, TypeError):
        ours = False
    if not ours:
        raise _not_a_store(files, data)
    version = attrs.get("format_version")
    if version != FORMAT_VERSION:
        raise InputError(
            f"{files.location} is in format {version}, and this version of ffpdask knows only "
            f"format {FORMAT_VERSION}. Upgrade ffpdask to use it."
        )
    try:
        described = document["consolidated_metadata"]["metadata"]
        arrays = {
            name: Array.from_metadata(name, metadata)
            for name, metadata in described.items()
            if metadata["node_type"] == "array"
        }
        if not {"outcome", "n_seeds", "parameter", "value", "seed"} <= set(arrays):
            raise ValueError("an array is not listed")
    except (ValueError, KeyError, TypeError) as error:
        if files.read(SPARE_ROOT) is not None:
            raise DamageError(files.location, ROOT, "does not describe the arrays") from error
        raise ForeignCopyError(
            f"{files.location} is a copy of a store that another program has saved. It can be "
            "opened and analysed, but for this use the store that `ffpdask run` wrote."
        ) from error
    return Root(attrs, arrays)


def _not_a_store(files: Files, data: bytes | None) -> Exception:
    # A root that is missing is looked for again, since a writer may just have made the store.
    if files.read(SPARE_ROOT) is not None and (data is not None or files.read(ROOT) is None):
        return DamageError(files.location, ROOT, "is missing" if data is None else "is unreadable")
    names = files.names()
    if names and PRIVATE not in names:
        return InputError(
            f"{files.location} is not an ffpdask store. Give the path that followed -o in "
            "`ffpdask run`."
        )
    return InputError(
        f"There is no store at {files.location}. Check the path, or make one with "
        "`ffpdask run STUDY -o STORE`."
    )
