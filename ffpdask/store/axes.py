"""Checking a store's axes against its studies, from which they follow."""

import numpy as np

from ffpdask.errors import InputError
from ffpdask.store.files import Files
from ffpdask.store.format.arrays import DamageError
from ffpdask.store.format.layout import DIMS, Grid, Layout
from ffpdask.store.format.root import Root, stored_studies
from ffpdask.store.reader import read_table
from ffpdask.study import load_study

REWRITTEN = "is not the axis that the studies give: another program has saved over it"

_recent: dict[tuple[str, str], Grid] = {}
"""A dashboard opens its store again and again, and a campaign opens the one that it has made."""


class StudyError(InputError):
    """A store's own study is one that this version would refuse."""


def stored_layout(root: Root) -> Layout:
    """The layout that follows from a store's own studies."""
    return Layout(stored_grid(root).studies, root)


def _read_grid(root: Root) -> Grid:
    try:
        studies = [load_study(table) for table in stored_studies(root.attrs)]
    except InputError as error:
        raise StudyError(
            f"This version of ffpdask cannot read the study that is stored with the runs ({error}) "
            "They can be opened and analysed; for more, use the version that made them."
        ) from error
    return Grid(studies)


def stored_grid(root: Root) -> Grid:
    """The axes and cells that follow from a store's own studies."""
    grid = _recent.get(_studies_text(root)) or _read_grid(root)
    remember(root, grid)
    return grid


def remember(root: Root, grid: Grid) -> None:
    """Spare `stored_grid` from reading and checking the studies that gave this grid."""
    global _recent
    text = _studies_text(root)
    others = [pair for pair in _recent.items() if pair[0] != text]
    _recent = dict([*others[-1:], (text, grid)])  # Replaced whole, since threads share it.


def _studies_text(root: Root) -> tuple[str, str]:
    return root.attrs.get("earlier_studies", "[]"), root.attrs["study"]


def misplaced(files: Files, root: Root) -> dict[str, np.ndarray]:
    """The labels on each axis that is readable but not what the studies give."""
    grid, found = stored_grid(root), {}
    for name in DIMS:
        # The seeds can be many, and `open` does not read them.
        if name in root.arrays and (name != "seed" or root.saved_over):
            try:
                labels = read_table(files, root.arrays[name])
            except DamageError:
                continue
            if not np.array_equal(labels, grid.axis(name)):
                found[name] = labels
    return found


def hold(files: Files, root: Root) -> None:
    """Raise if an axis would put runs under another configuration's label."""
    for name in misplaced(files, root):
        raise rewritten(files, name)


def rewritten(files: Files, name: str) -> DamageError:
    """The error for an axis that has been saved over."""
    advice = (
        "`ffpdask verify --repair` puts it back, and keeps the variables that were saved. "
        "ffpdask.save(variable, store) adds one without this harm."
    )
    return DamageError(files.location, name, REWRITTEN, advice)
