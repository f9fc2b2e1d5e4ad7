"""The root zarr.json. It describes every array, so one atomic write commits a change of shape.

xarray replaces that file's attributes whenever it saves to the group. So once another program has
written it, what is ours is taken from the spare copy, and only what was added from the file.
"""

import json
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from ffpdask.errors import InputError
from ffpdask.store.files import PRIVATE, Archive, Directory, Files
from ffpdask.store.format.arrays import Array, DamageError

FORMAT_VERSION = 3

ROOT = "zarr.json"
SPARE_ROOT = f"{PRIVATE}/root.json"
GROUP = {"zarr_format": 3, "node_type": "group"}
SAVED = "saved"
"""The ``role`` of a variable that a user has added."""

_OUR_ATTRIBUTES = {"format", "format_version", "engine", "t_max", "collisions", "coordinates"}
_OUR_ATTRIBUTES |= {"study", "earlier_studies", "provenance", "mixed_rules"}
_OUR_ATTRIBUTES |= {"t_max_units", "stop_at", "stop_distance"}
_HARMLESS = {".DS_Store", "Thumbs.db", "desktop.ini"}
_PACKED = (".zip", ".tar", ".tgz", ".gz", ".bz2", ".xz", ".zst", ".7z")


class ForeignCopyError(InputError):
    """The runs of a store, saved again by another program in an encoding of its own."""


class SavedOver(Enum):
    """What another program has saved to the store, going by the attributes that it left."""

    VARIABLE = auto()
    DATASET = auto()


@dataclass(frozen=True)
class Root:
    """The group's attributes and its arrays.

    Attributes
    ----------
    added
        The metadata of the arrays and groups that users have added.
    saved_over
        None if ffpdask wrote the file.
    """

    attrs: dict[str, Any]
    arrays: dict[str, Array]
    added: dict[str, dict[str, Any]] = field(default_factory=dict)
    saved_over: SavedOver | None = None

    @property
    def version(self) -> int:
        """Its format."""
        return self.attrs["format_version"]

    @property
    def sizes(self) -> dict[str, int]:
        """The length of each axis."""
        return {d: n for a in self.arrays.values() for d, n in zip(a.dims, a.shape, strict=True)}

    def encode(self) -> bytes:
        """The contents of the file."""
        metadata = {name: array.metadata() for name, array in self.arrays.items()} | self.added
        inline = {"kind": "inline", "must_understand": False, "metadata": metadata}
        return to_json(GROUP | {"attributes": self.attrs, "consolidated_metadata": inline})


def stored_studies(attrs: dict[str, Any]) -> list[dict[str, Any]]:
    """The studies in the attributes of a store or of its dataset, oldest first."""
    return [*json.loads(attrs.get("earlier_studies", "[]")), json.loads(attrs["study"])]


def to_json(document: Any) -> bytes:
    """A metadata file's contents. A NaN can only be in a user's attribute, as zarr wrote it."""
    return json.dumps(document).encode()


def read_root(files: Files) -> Root:
    """The root of an existing store."""
    return parse_root(files, files.read(ROOT))


def existing_root(files: Files, repair: bool) -> Root | None:
    """The store's root; None if one may be made here; an error if something else is in the way."""
    if isinstance(files, Archive):
        files.refuse()
    data = files.read(ROOT)
    if data is None and files.read(SPARE_ROOT) is None:
        names = files.names()
        if names is None:  # All that can be done without a listing is to look for Zarr 2.
            names = [name for name in (".zgroup", ".zarray") if files.read(name) is not None]
        is_file = isinstance(files, Directory) and files.path.is_file()
        if not is_file and (set(names) <= _HARMLESS or PRIVATE in names):
            return None
    elif data is None or b'"ffpdask"' in data or files.read(SPARE_ROOT) is not None:
        try:
            return parse_root(files, data or files.read(ROOT))
        except DamageError:
            if not repair:
                raise
            return spare_root(files)
    raise InputError(
        f"{files.location} already exists and is not an ffpdask store, so it was left as it is. "
        "Give a new path, or an empty directory."
    )


def spare_root(files: Files) -> Root:
    """The spare copy, for when the root is damaged."""
    if root := _described(files, _document(files.read(SPARE_ROOT))):
        return root
    problem = f"and its spare copy, {SPARE_ROOT}, are both unreadable"
    advice = "Restore either from a backup, or run the study into a new store."
    raise DamageError(files.location, ROOT, problem, advice)


def parse_root(files: Files, data: bytes | None) -> Root:
    """The root in a file's contents, or an error that says what is at this location instead."""
    document = _document(data)
    root = _described(files, document)
    if root and root.encode() == data:
        return root
    spare_data = files.read(SPARE_ROOT)
    ours = document.get("attributes", {}).get("format") == "ffpdask"
    if document and (base := _described(files, _document(spare_data)) or root):
        theirs = {k: v for k, v in document["attributes"].items() if k not in _OUR_ATTRIBUTES}
        added = {name: node for name, node in _nodes(document).items() if name not in base.arrays}
        kind = SavedOver.DATASET if ours else SavedOver.VARIABLE
        return Root(base.attrs | theirs, base.arrays, added, kind)
    # A root that is missing is looked for again, since a writer may just have made the store.
    if spare_data is not None and (data is not None or files.read(ROOT) is None):
        raise DamageError(files.location, ROOT, "is missing" if data is None else "is unreadable")
    if ours:
        raise ForeignCopyError(
            f"{files.location} is a copy of a store that another program has saved. It can be "
            "opened and analysed, but for this use the store that `ffpdask run` wrote."
        )
    raise _not_a_store(files)


def _document(data: bytes | None) -> dict[str, Any]:
    """A group's metadata; {} if the file holds anything else."""
    try:
        document = json.loads(data or b"")
        if document["node_type"] == "group":
            return document | {"attributes": dict(document.get("attributes", {}))}
    except (ValueError, KeyError, TypeError):
        pass
    return {}


def _nodes(document: dict[str, Any]) -> dict[str, dict[str, Any]]:
    nodes = (document.get("consolidated_metadata") or {}).get("metadata", {})
    return {name: node for name, node in nodes.items() if name.partition("/")[0] != PRIVATE}


def _described(files: Files, document: dict[str, Any]) -> Root | None:
    """The root, if the document is all that ffpdask needs it to be."""
    attrs = document.get("attributes", {})
    if attrs.get("format") != "ffpdask":
        return None
    if (version := attrs.get("format_version")) not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{files.location} is in format {version}, and this version of ffpdask knows only "
            f"formats up to {FORMAT_VERSION}. Upgrade ffpdask to use it."
        )
    arrays, added = {}, {}
    try:
        for name, node in _nodes(document).items():
            is_array = "/" not in name and node["node_type"] == "array"
            if is_array and node["attributes"].get("role") != SAVED:
                arrays[name] = Array.from_metadata(name, node)
            else:
                added[name] = node
        stored_studies(attrs), json.loads(attrs["provenance"])
    except (ValueError, KeyError, TypeError, AttributeError):
        return None
    whole = {"outcome", "n_seeds", "parameter", "value"} <= set(arrays)
    return Root(attrs, arrays, added) if whole else None


def _not_a_store(files: Files) -> InputError:
    names = files.names()
    if names and PRIVATE not in names:
        return InputError(
            f"{files.location} is not an ffpdask store. Give the path that followed -o in "
            "`ffpdask run`."
        )
    advice = "Check the path, or make one with `ffpdask run STUDY -o STORE`."
    if names is None:
        advice = f"Or else these credentials may not read it. {advice}"
    elif files.location.lower().endswith(_PACKED):
        advice = (
            f"Only a whole zip file on a disk opens as it is: unpack any other archive. {advice}"
        )
    return InputError(f"There is no store at {files.location}. {advice}")
