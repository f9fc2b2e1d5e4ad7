"""Runs that were given their fates by different rules, and saying so."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from ffpdask.store.format.root import Root

MIXED = "mixed_rules"
"""The attribute that a store has only if it holds runs of both kinds."""

CHANGE = (
    "ffpdask 0.1 read fates from distances to the star, and later versions read them from bound "
    "groups, which can give a system another fate"
)


def entries_of(root: Root) -> list[dict[str, Any]]:
    """A store's provenance. An entry of format 1 gains the mark that it has once upgraded."""
    mark = {"rules": "0.1"} if root.version == 1 else {}
    return [entry | mark for entry in json.loads(root.attrs["provenance"])]


def has_old_rules(entry: Mapping[str, Any]) -> bool:
    """Whether an entry of the provenance is of runs made by the first rules."""
    return entry.get("rules") == "0.1" and "error" not in entry


def attributes(provenance: Iterable[Mapping[str, Any]]) -> dict[str, str]:
    """What a store with this provenance has to say."""
    kinds = {has_old_rules(entry) for entry in provenance if "error" not in entry}
    if len(kinds) < 2:
        return {}
    return {
        MIXED: f"This store mixes runs of two sets of rules: {CHANGE}. The older runs have "
        "method = 0, and no values for the variables that are new in format 2. "
        "ds.where(ds.method > 0) leaves them out, and a new store has one set of rules throughout."
    }
