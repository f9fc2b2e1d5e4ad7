"""How a store stands: its progress, its writer, its failures and what made it."""

import json
from typing import Any

import numpy as np

from ffpdask.store.axes import hold, stored_grid
from ffpdask.store.files import Files
from ffpdask.store.format.layout import time_unit
from ffpdask.store.format.provenance import MIXED
from ffpdask.store.format.root import read_root
from ffpdask.store.locking.lock import current_writer
from ffpdask.store.reader import Reader
from ffpdask.variables import EarlyEnding, Failure, Outcome

_EXAMPLES = 3
_FAILURES = {
    Failure.NOT_FINITE: "the integration gave a number that is not finite",
    Failure.STALLED: "the integration stalled",
}


def describe(files: Files) -> dict[str, Any]:
    """The status as plain data. docs/running.md lists the keys."""
    hold(files, read_root(files))  # Before the look at the lock, no business of ours elsewhere.
    # In this order, a writer that ends meanwhile is not taken for one that left runs undone.
    writer = current_writer(files)
    reader = Reader(files)
    attrs, counts = reader.root.attrs, reader.counts()
    grid = stored_grid(reader.root)
    parameters, values = grid.axis("parameter"), grid.axis("value")
    configurations = [
        {"parameter": c.parameter, "value": float(c.value), "label": c.label} | _tally(counts[cell])
        for cell, c in sorted(grid.configurations.items(), key=lambda x: (x[0][0], x[1].value))
    ]
    provenance = json.loads(attrs["provenance"])
    return {
        "store": files.location,
        "format_version": attrs["format_version"],
        "engine": attrs["engine"],
        "t_max": attrs["t_max"],
        "t_max_units": time_unit(grid.settings.t_max_in_orbits),
        "snapshots": grid.settings.roster.n_times,
        "stop_at": grid.settings.stop_at,
        "stopped": _stopped(reader) if grid.settings.stop_at else 0,
        "writer": writer,
        **_tally(counts.sum(axis=(0, 1))),
        "configurations": configurations,
        "failures": _failures(reader, provenance, parameters, values),
        "mixed_rules": attrs.get(MIXED),
        "made_with": _made_with(reader, provenance, parameters, values),
    }


def _made_with(
    reader: Reader, provenance: list[dict[str, Any]], parameters: np.ndarray, values: np.ndarray
) -> list[dict[str, Any]]:
    """What made the runs and, if that differs among them, which runs each made."""
    entries = {n: entry for n, entry in enumerate(provenance, 1) if "error" not in entry}
    if len(entries) < 2:
        return list(entries.values())
    _, rows, width = reader.root.arrays["outcome"].chunks
    found: dict[int, dict[tuple[int, float], dict[str, Any]]] = {number: {} for number in entries}
    for (p, v, s), chunk in reader.read("provenance", reader.tiles):
        for value, makers in zip(
            values[v * rows : (v + 1) * rows].tolist(), chunk[0], strict=False
        ):
            for number in entries.keys() & np.unique(makers).tolist():
                seeds = (s * width + np.flatnonzero(makers == number)).tolist()
                new = {"parameter": parameters[p], "value": value, "n": 0, "first_seed": seeds[0]}
                cell = found[number].setdefault((p, value), new)
                cell.update(n=cell["n"] + len(seeds), last_seed=seeds[-1])
    return [
        entry | {"provenance": number, "runs": [cell for _, cell in sorted(found[number].items())]}
        for number, entry in entries.items()
    ]


def _stopped(reader: Reader) -> int:
    endings = (chunk for _, chunk in reader.read("ended_early", reader.tiles))
    return sum(int(np.count_nonzero(chunk == EarlyEnding.STOPPED.value)) for chunk in endings)


def _tally(counts: np.ndarray) -> dict[str, int]:
    total, pending = int(counts.sum()), int(counts[Outcome.PENDING])
    failed = int(counts[Outcome.FAILED])
    return {"total": total, "done": total - pending, "pending": pending, "failed": failed}


def _failures(
    reader: Reader, provenance: list[dict[str, str]], parameters: np.ndarray, values: np.ndarray
) -> list[dict[str, Any]]:
    """Each reason for which runs have failed, with their number and the first few."""
    errors = {number: entry.get("error") for number, entry in enumerate(provenance, 1)}
    _, rows, width = reader.root.arrays["outcome"].chunks
    found: dict[str, dict[str, Any]] = {}
    for tile in reader.tiles:
        failed = np.argwhere(reader.outcome(tile)[0] == Outcome.FAILED.value).tolist()
        if not failed:
            continue
        [(_, kinds)], [(_, makers)] = (reader.read(n, [tile]) for n in ("failure", "provenance"))
        for row, offset in failed:
            reason = errors.get(makers[0, row, offset]) or _FAILURES.get(kinds[0, row, offset])
            reason = reason or "no reason was stored"
            entry = found.setdefault(reason, {"reason": reason, "runs": 0, "first": []})
            entry["runs"] += 1
            if len(entry["first"]) < _EXAMPLES:
                run = parameters[tile[0]], values[tile[1] * rows + row], tile[2] * width + offset
                entry["first"].append({"parameter": run[0], "value": float(run[1]), "seed": run[2]})
    return sorted(found.values(), key=lambda entry: -entry["runs"])
