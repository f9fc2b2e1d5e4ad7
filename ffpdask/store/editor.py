"""Changes to a store's files and shape, made under its lock."""

import itertools
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ffpdask.errors import InputError
from ffpdask.store import starting_states, user_variables
from ffpdask.store.files import PRIVATE, Files
from ffpdask.store.format import provenance
from ffpdask.store.format.arrays import Array, Tile
from ffpdask.store.format.checksums import Checksums
from ffpdask.store.format.layout import Layout
from ffpdask.store.format.root import FORMAT_VERSION, GROUP, ROOT, SPARE_ROOT, Root, to_json
from ffpdask.store.locking import lock
from ffpdask.store.reader import Reader, read_results

Results = Mapping[str, np.ndarray]

_MOST_BYTES, _MOST_FILES = 2**24, 512
"""Of the tables and descriptions that are written together."""


class Editor:
    """What the writer and a repair both do to a store. It holds the lock from construction on.

    Attributes
    ----------
    layout, root
        The store as it was last laid out, and as it was last committed.
    """

    layout: Layout
    root: Root

    def __init__(self, files: Files) -> None:
        self.files = files
        self._lock = lock.acquire(files)
        self._existed = True

    def write(self, contents: Mapping[str, bytes]) -> None:
        """Replace these files, in any order, and return once a power cut would not undo it."""
        if contents:
            self.files.write(contents, self._lock.check)

    def delete(self, keys: Iterable[str]) -> None:
        """Remove those of these files that exist."""
        if keys := list(keys):
            self.files.delete(keys, self._lock.check)

    def update(self, contents: Mapping[str, bytes]) -> None:
        """Write those of these files that differ from what is there."""
        found = self.files.read_many(list(contents)) if self._existed else [None] * len(contents)
        pairs = zip(contents.items(), found, strict=True)
        self.write({key: data for (key, data), there in pairs if data != there})

    def put(self, tile: Tile, chunks: Results) -> None:
        """Replace chunks of a tile."""
        self.write(self.encoded(tile, chunks))

    def encoded(self, tile: Tile, chunks: Results) -> dict[str, bytes]:
        """The files for chunks of a tile."""
        arrays = self.layout.arrays
        return {arrays[n].key(tile): arrays[n].encode(chunk) for n, chunk in chunks.items()}

    def fields_in(self, tile: Tile) -> dict[str, np.ndarray]:
        """What the runs of a tile start from."""
        return self.layout.drawn_fields(tile, starting_states.StoredStates(self.files, self.layout))

    def upgrade(self) -> None:
        """Bring a store to today's format, as it must be before it gains anything."""
        if self.root.version < FORMAT_VERSION or not self.layout.complete:
            layout = Layout(self.layout.studies, self.root, upgrade=True)
            self.lay_out(layout, self.root, attrs={"format_version": FORMAT_VERSION})

    def lay_out(
        self, layout: Layout, old: Root | None, *, attrs: Mapping[str, Any], whole: bool = False
    ) -> None:
        """Write all but the runs. With ``whole``, that includes the seeds already listed."""
        self.layout = layout
        attrs = (old.attrs if old else {"provenance": "[]"}) | dict(attrs)
        if old and old.version != attrs["format_version"]:
            attrs["provenance"] = json.dumps(provenance.entries_of(old))
        added = old.added if old else {}
        if taken := sorted(added.keys() & layout.arrays.keys()):
            raise InputError(
                f"{self.files.location} has a saved variable {taken[0]}, and this version stores a "
                "result of that name. It can be read as it is. To add runs, use a new store."
            )
        sizes = Root(attrs, layout.arrays).sizes
        grown = {
            name: user_variables.resized(n, sizes)
            for name, n in user_variables.saved_arrays(added).items()
        }
        root = Root(attrs, layout.arrays, added | grown)

        # Readers go by the root alone, and all that comes before it only appends to what they see.
        self.update({f"{PRIVATE}/{ROOT}": to_json(GROUP)})
        if old:
            self._fill_new_arrays(old, root)
        first_seed = old.sizes["seed"] if old and not whole else 0
        tables = [a for a in layout.arrays.values() if not a.per_run and a.name != "n_seeds"]
        nodes = {name: array.metadata() for name, array in layout.arrays.items()} | grown
        steps = [
            _table_files(layout, tables, first_seed),
            _table_files(layout, [layout.arrays["n_seeds"]]),  # It shows that a cell is in use.
            ((f"{name}/{ROOT}", to_json(node)) for name, node in nodes.items()),
        ]
        # Nobody reads a store before its first root, so then the order does not matter.
        for step in steps if old else [itertools.chain(*steps)]:
            for batch in _batches(step):
                self.update(batch)
        self.commit(root)
        if "seed" not in layout.arrays and self.files.read(f"seed/{ROOT}") is not None:
            self.delete([f"seed/{ROOT}"])

    def _fill_new_arrays(self, old: Root, new: Root) -> None:
        """Give the runs already stored their value of each new field, and none of a new result."""
        arrays = [a for a in new.arrays.values() if a.per_run]
        names = {
            a.name for a in arrays if a.name not in old.arrays or not old.arrays[a.name].per_run
        }
        if not names and old.version == new.version:
            return
        for tile in Reader(self.files).tiles:
            fields = self.fields_in(tile) if any(new.arrays[n].is_field for n in names) else {}
            chunks = {name: fields.get(name, new.arrays[name].blank()) for name in names}
            contents = self.encoded(tile, chunks)
            if old.version < new.version or any(new.arrays[n].is_result for n in names):
                results = read_results(self.files, old, tile)
                results |= {name: chunks[name] for name in names if new.arrays[name].is_result}
                contents[Checksums.key(tile)] = Checksums.of(results).encode()
            self.write(contents)

    def add_saved(self, staged: Files, nodes: Mapping[str, user_variables.Node]) -> None:
        """Copy users' variables in. Each is out of sight while its files change."""
        replaced = {name: node for name, node in self.root.added.items() if name in nodes}
        kept = {name: node for name, node in self.root.added.items() if name not in nodes}
        self.commit(replace(self.root, added=kept))
        self.delete(f"{name}/{ROOT}" for name in replaced)
        for name, node in (*replaced.items(), *nodes.items()):
            if replaced or (names := self.files.names()) is None or name in names:
                self.delete(user_variables.chunk_keys(name, node))
        for name, node in nodes.items():
            for batch in user_variables.chunk_files(staged, name, node):
                self.write(batch)
        self.write({f"{name}/{ROOT}": to_json(node) for name, node in nodes.items()})
        self.commit(replace(self.root, added=kept | dict(nodes)))

    def commit(self, root: Root) -> None:
        """Show readers a new root."""
        data = root.encode()
        self.update({ROOT: data})
        self.update({SPARE_ROOT: data})
        self.root = root


def _table_files(
    layout: Layout, arrays: list[Array], first_seed: int = 0
) -> Iterator[tuple[str, bytes]]:
    for array in arrays:
        for index, values in layout.table_chunks(array, first_seed):
            yield array.key(index), array.encode(values)


def _batches(files: Iterable[tuple[str, bytes]]) -> Iterator[dict[str, bytes]]:
    batch: dict[str, bytes] = {}
    held = 0
    for key, data in files:
        batch[key], held = data, held + len(data)
        if held >= _MOST_BYTES or len(batch) == _MOST_FILES:
            yield batch
            batch, held = {}, 0
    yield batch
