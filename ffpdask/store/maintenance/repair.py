"""Putting a store right again, after damage or after another program has saved to it."""

import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import xarray as xr

from ffpdask.errors import InputError
from ffpdask.store import starting_states, user_variables
from ffpdask.store.editor import Editor
from ffpdask.store.format.arrays import DamageError, Tile
from ffpdask.store.format.checksums import Checksums
from ffpdask.store.format.layout import IN_MEMORY
from ffpdask.store.format.root import ROOT, SavedOver, to_json
from ffpdask.store.maintenance.verify import Findings, Inspection
from ffpdask.store.reader import asked_tiles


def repair_store(editor: Editor, *, may_lose: bool) -> Findings:
    """Restore all that can be, and set the other runs back to pending.

    Whatever must move is first copied to a temporary folder. A kill can lose that, but leaves
    nothing under a wrong label.

    Raises
    ------
    DamageError
        If runs would be lost without ``may_lose``. Nothing has then been changed.
    """
    inspection = Inspection(editor.files)
    root, found = inspection.root, inspection.found
    editor.layout = layout = inspection.layout
    with tempfile.TemporaryDirectory(prefix="ffpdask-") as temporary:
        folder = Path(temporary)
        restored, lost, begun = _set_aside(inspection, folder)
        if lost and found.runs_lost and not may_lose:
            key = next(reversed(found.problems))
            raise DamageError(editor.files.location, key, found.problems[key])
        added, moving = _saved_variables(inspection)
        staged, moved = None, dict[str, user_variables.Node]()
        if moving:
            with suppress(InputError):  # The labels on the axes are not the store's, in any order.
                staged, moved = user_variables.stage(moving, layout, folder / "saved")

        stored = starting_states.StoredStates(editor.files, layout)
        for place in stored.blocks() if layout.studies[-1].setup else ():
            if (key := starting_states.key(*place)) in found.problems:
                editor.write({key: starting_states.encode(stored.block(*place))})
        for tile in lost:
            editor.put(tile, {"outcome": layout.arrays["outcome"].blank()})
            editor.delete([Checksums.key(tile)])
            editor.put(tile, {array.name: array.blank() for array in layout.results})
        for keys in restored:
            editor.update({key: (folder / key).read_bytes() for key in keys})
        for tile in _strays(inspection):
            editor.delete(array.key(tile) for array in layout.arrays.values() if array.per_run)
        for tile in begun:
            editor.update(editor.encoded(tile, editor.fields_in(tile)))

        kept = {name: node for name, node in added.items() if name not in moved}
        gone = [name for name in (*moved, *IN_MEMORY) if name not in layout.arrays]
        editor.delete(f"{name}/{ROOT}" for name in gone if editor.files.read(f"{name}/{ROOT}"))
        for name in moved:
            editor.delete(user_variables.chunk_keys(name, added[name]))
        editor.update(
            {f"{name}/{ROOT}": to_json(n) for name, n in user_variables.saved_arrays(kept).items()}
        )
        editor.lay_out(layout, replace(root, added=kept), attrs={}, whole=True)
        if staged:
            editor.add_saved(staged, moved)
    return found


def _set_aside(
    inspection: Inspection, folder: Path
) -> tuple[list[list[str]], list[Tile], list[Tile]]:
    """The files of each tile that can be restored; the lost tiles; those whose fields to check."""
    restored, lost, begun = [], [], []
    arrays = inspection.layout.arrays
    for tile, results, damaged in inspection.tiles():
        if damaged or inspection.root.saved_over:
            begun.append(tile)
        if results is None:
            lost.append(tile)
        elif damaged or inspection.root.saved_over is SavedOver.DATASET:
            contents = {arrays[n].key(tile): arrays[n].encode(c) for n, c in results.items()}
            if inspection.root.version > 1:
                contents[Checksums.key(tile)] = Checksums.of(results).encode()
            for key, data in contents.items():
                (folder / key).parent.mkdir(parents=True, exist_ok=True)
                (folder / key).write_bytes(data)
            restored.append(list(contents))
    return restored, lost, begun


def _strays(inspection: Inspection) -> set[Tile]:
    """Tiles that no study asks for yet, into which runs may have been moved."""
    if not inspection.misplaced:
        return set()
    asked = set(asked_tiles(inspection.root.arrays["outcome"], inspection.layout.n_seeds))
    return {source for tile in asked for _, source, _ in inspection.sources(tile)} - asked


def _saved_variables(inspection: Inspection) -> tuple[dict[str, user_variables.Node], xr.Dataset]:
    """All that was added, and those variables that were saved along the rewritten axes."""
    files, root = inspection.files, inspection.root
    added, moving = user_variables.found_nodes(files, root), []
    for name, node in user_variables.saved_arrays(added).items():
        added[name] = user_variables.stamped(files, name, node)
        if added[name] != node and inspection.misplaced.keys() & node.get("dimension_names", ()):
            moving.append(name)
    if not moving:
        return added, xr.Dataset()
    variables = user_variables.open_saved(files, replace(root, saved_over=SavedOver.VARIABLE))
    ds = xr.Dataset({name: variables[name] for name in moving})
    layout = inspection.layout
    labels = {d: inspection.misplaced.get(d, layout.axis(d)) for d in layout.dims if d in ds.dims}
    return added, ds.assign_coords(labels)
