"""``ffpdask status``: how far a store has got."""

import json
import textwrap
from collections.abc import Iterator
from enum import StrEnum
from typing import Annotated, Any

from ffpdask.cli import flags
from ffpdask.cli.flags import choice

_MOST_ROWS = 100
_MOST_REASONS = _MOST_RANGES = 10
_COUNTS = ("total", "done", "pending", "failed")


class Format(StrEnum):
    """How a status is written."""

    TABLE = "table"
    JSON = "json"


def status(
    store: flags.Store,
    format: Annotated[Format, choice("json lists every configuration.")] = Format.TABLE,
) -> None:
    """Show a store's progress, its writer and any failed runs. Safe while it is written."""
    from ffpdask.formatting import printable
    from ffpdask.store.files import locate
    from ffpdask.store.status import describe

    found = describe(locate(store))
    if format == Format.JSON:
        print(json.dumps(found, indent=1))
    else:
        print(*map(printable, _lines(found)), sep="\n")


def _lines(found: dict[str, Any]) -> Iterator[str]:
    from ffpdask.formatting import counted

    limit = f"t_max = {found['t_max']:,.10g} {found['t_max_units']}"
    snapshots = f", {counted(found['snapshots'], 'snapshot')}" if found["snapshots"] else ""
    yield f"{found['store']}: {found['engine']} engine, {limit}{snapshots}"
    share = 100 * found["done"] // found["total"]
    state = "stopped; the same `ffpdask run` carries on" if found["pending"] else "complete"
    state = f"being written by {found['writer']}" if found["writer"] else state
    yield f"{found['done']:,} of {found['total']:,} runs ({share}%), {state}"
    if found["stop_at"]:
        yield f"{counted(found['stopped'])} stopped at the first {found['stop_at']}"
    yield ""
    yield from _table(found["configurations"])
    if failures := found["failures"]:
        yield ""
        yield "Failed runs (`ffpdask run --retry-failed` tries them again):"
        for failure in failures[:_MOST_REASONS]:
            run = failure["first"][0]
            yield f"  {failure['runs']:,} with {failure['reason']}"
            yield f"    first: {run['parameter']} = {run['value']:g}, seed {run['seed']}"
        if len(failures) > _MOST_REASONS:
            yield f"  and {len(failures) - _MOST_REASONS} more reasons, which --format json lists"
    if found["made_with"]:
        yield ""
    for made in found["made_with"]:
        versions = ", ".join(f"{name} {made.get(name)}" for name in ("numba", "rebound", "python"))
        yield f"Made with ffpdask {made.get('ffpdask')} ({made.get('engine source')}), {versions}"
        yield f"  on {made.get('processor')}, {made.get('platform')}"
        if "runs" in made:
            yield from _which_runs(made)
    if found["mixed_rules"]:
        yield ""
        yield from textwrap.wrap(found["mixed_rules"], 100)


def _which_runs(made: dict[str, Any]) -> Iterator[str]:
    """A line for the values of a scan that have the same seeds from one version and processor."""
    from ffpdask.formatting import counted, listed

    total = counted(sum(cell["n"] for cell in made["runs"]))
    yield f"  {total}, with provenance = {made['provenance']}"
    alike: dict[tuple[str, str], list[str]] = {}
    for cell in made["runs"]:
        first, last, n = cell["first_seed"], cell["last_seed"], cell["n"]
        seeds = f"seed {first}" if n == 1 else f"seeds {first} to {last}"
        seeds = seeds if n == last - first + 1 else f"{n:,} of {seeds}"
        alike.setdefault((cell["parameter"], seeds), []).append(f"{cell['value']:g}")
    for (parameter, seeds), values in list(alike.items())[:_MOST_RANGES]:
        yield f"    {parameter} = {listed(values)}: {seeds}"
    if len(alike) > _MOST_RANGES:
        yield f"    and {len(alike) - _MOST_RANGES} more, which --format json lists"


def _table(configurations: list[dict[str, Any]]) -> Iterator[str]:
    """A row for each configuration or, where those are too many, for each scan."""
    by_scan = len(configurations) > _MOST_ROWS
    groups: dict[tuple[str, float], list[dict[str, Any]]] = {}
    for c in configurations:
        groups.setdefault((c["parameter"], 0.0 if by_scan else c["value"]), []).append(c)
    rows = [["parameter", "values" if by_scan else "value", *_COUNTS]]
    for (parameter, value), group in groups.items():
        name = f"{len(group):,}" if by_scan else group[0]["label"] or f"{value:g}"
        rows.append([parameter, name, *(f"{sum(c[key] for c in group):,}" for key in _COUNTS)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *rest in rows:
        yield "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])
