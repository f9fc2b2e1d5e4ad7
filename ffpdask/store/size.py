"""The room that a study's results take, and refusing those that would take too much."""

import math
import shutil
from functools import lru_cache

import numpy as np

from ffpdask.errors import InputError
from ffpdask.formatting import counted
from ffpdask.store.files import Directory, Files
from ffpdask.study import Study
from ffpdask.variables import Roster, stored_variables

MAX_SNAPSHOT_BYTES = 10**12
"""The most that a study's snapshots may take, before compression."""

_SHORTFALL = 2
"""Snapshots compress by an unknown factor, so a disk is refused only if it is this much short."""

_UNITS = ("bytes", "kB", "MB", "GB", "TB", "PB", "EB")


@lru_cache(8)
def run_bytes(roster: Roster, *, snapshots_only: bool = False) -> int:
    """The memory that one run's results take."""
    chosen = (v for v in stored_variables(roster) if v.per_time or not snapshots_only)
    return sum(np.dtype(v.dtype).itemsize * math.prod(roster.shape(v)) for v in chosen)


def in_words(size: float) -> str:
    """A number of bytes to two figures, as in ``3.5 GB``."""
    size = float(f"{size:.2g}")
    power = min(int(math.log10(max(size, 1))) // 3, len(_UNITS) - 1)
    return f"{size / 1000**power:,g} {_UNITS[power]}"


def of_snapshots(study: Study, runs: int) -> int:
    """The bytes of the snapshots of so many of a study's runs, before compression."""
    return runs * run_bytes(study.settings.roster, snapshots_only=True)


def describe(study: Study, runs: int) -> str:
    """What the snapshots of so many runs will take, as a sentence without its full stop."""
    roster = study.settings.roster
    return (
        f"Snapshots will take up to {in_words(of_snapshots(study, runs))}, for {counted(runs)} of "
        f"{len(roster.columns):,} bodies at {counted(roster.n_times, 'time')}"
    )


def total_runs(study: Study) -> int:
    """The runs that a store holds for a study, with a shared one counted wherever it stands."""
    return study.seeds * (sum(scan.size for scan in study.scan) or 1)


def check_limit(study: Study) -> None:
    """Refuse a study whose snapshots are over the limit."""
    if of_snapshots(study, runs := total_runs(study)) > MAX_SNAPSHOT_BYTES:
        raise InputError(
            f"{describe(study, runs)}. That is over the limit of {in_words(MAX_SNAPSHOT_BYTES)} "
            "for a study. Take fewer snapshots, or take them in a second study with fewer seeds: "
            "they change no other result."
        )


def check_disk(files: Files, study: Study, runs: int) -> None:
    """Refuse to add runs whose snapshots plainly do not fit on a local disk."""
    need = of_snapshots(study, runs)
    if need and isinstance(files, Directory) and need > _SHORTFALL * (free := free_bytes(files)):
        raise InputError(
            f"{describe(study, runs)}, but the disk of {files.location} has {in_words(free)} free. "
            "Free some space, write elsewhere, take fewer snapshots, or start with fewer seeds."
        )


def free_bytes(files: Directory) -> int:
    """The room on the disk of a store, which need not exist yet."""
    with files.explained("write to"):
        folder = next(path for path in (files.path, *files.path.parents) if path.exists())
        return shutil.disk_usage(folder).free
