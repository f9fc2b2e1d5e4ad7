"""``ffpdask verify``: find a store's damaged files, and mend them."""

import textwrap
from typing import Annotated

import typer

from ffpdask.cli import flags
from ffpdask.cli.flags import switch

_MOST_SHOWN = 50


def verify(
    store: flags.Store,
    repair: Annotated[
        bool, switch("--repair", "Mend the store, and set damaged runs back to pending.")
    ] = False,
) -> None:
    """Check every file of a store. Exits with 1 if it finds damage and leaves it."""
    from ffpdask.store import checkpoints
    from ffpdask.store.files import locate
    from ffpdask.store.format import provenance
    from ffpdask.store.format.root import read_root
    from ffpdask.store.maintenance import verify
    from ffpdask.store.writer import Writer

    files = locate(store)
    if repair:
        with Writer(files, None, repair=True) as writer:
            found = writer.repaired
    else:
        found = verify.check(files)
    # These only save time, so damage to them is warned of as they are read, and no more.
    checkpoints.read_paused(files)
    for _ in checkpoints.read_final(files):
        pass
    if not found.problems:
        print(f"{files.location} is sound: {found.files:,} files, {found.runs:,} finished runs.")
        if mixed := read_root(files).attrs.get(provenance.MIXED):
            print(textwrap.fill(mixed, 100))
        return
    for key, problem in list(found.problems.items())[:_MOST_SHOWN]:
        print(key, problem)
    if len(found.problems) > _MOST_SHOWN:
        print(f"and {len(found.problems) - _MOST_SHOWN:,} more")
    damage = f"{len(found.problems):,} of {found.files:,} files"
    lost = f"up to {found.runs_lost:,} runs" if found.runs_lost else "no run"
    if not repair:
        print(f"Damaged: {damage}. --repair mends the store, and sets {lost} back to pending.")
        raise typer.Exit(1)
    advice = " The same `ffpdask run` computes them again." if found.runs_lost else ""
    print(f"Mended {damage}, and set {lost} back to pending.{advice}")
