"""Whether a study may carry on in an existing store, and what it adds."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from ffpdask.errors import InputError
from ffpdask.formatting import listed
from ffpdask.store.format.layout import Grid
from ffpdask.study import Study

_SHOWN = 12
_STUDY_KEYS = {"skip_excursions": "shortcuts"}


def grow(stored: Sequence[Study], study: Study, location: str) -> list[Study]:
    """The studies that shape the store once it holds this one too, oldest first.

    Raises
    ------
    InputError
        If the study means something else than the store does by the same name.
    """
    if study == stored[-1]:
        return list(stored)
    if found := differences(stored, study):
        longer = len(found) == 1 and study.t_max > stored[-1].t_max
        raise _refusal(location, found, longer)
    grid = Grid(stored)
    known = {(c.parameter, c.value, c.label): cell for cell, c in grid.configurations.items()}
    cells = [known.get((c.parameter, c.value, c.label)) for c in study.configurations()]
    if all(cell is not None and study.seeds <= grid.n_seeds[cell] for cell in cells):
        return list(stored)
    only_seeds = study.to_dict() | {"seeds": 0} == stored[-1].to_dict() | {"seeds": 0}
    return [*(stored[:-1] if only_seeds else stored), study]


def differences(stored: Sequence[Study], study: Study) -> list[str]:
    """In words, each way in which a study means something else by a name than the stored ones."""
    # A difference at one level repeats at every level below it.
    return (
        list(_study_differences(stored[-1], study))
        or list(_scan_differences(stored, study))
        or list(_configuration_differences(stored, study))
    )


def _study_differences(old: Study, new: Study) -> Iterator[str]:
    def settings(study: Study) -> dict[str, Any]:
        named = {_STUDY_KEYS.get(key, key): v for key, v in asdict(study.settings).items()}
        short = named.pop("roster")["short"]
        form = "[system]" if short else "[[body]]" if study.setup is None else "a setup function"
        return {key: v for key, v in named.items() if v is not None} | {"the form": form}

    yield from _differences("", settings(old), settings(new))
    if settings(old)["the form"] != settings(new)["the form"]:
        return
    before, after = old.to_dict(), new.to_dict()
    if old.bodies != new.bodies:
        noun = "planets" if old.settings.roster.short else "the list of bodies"
        yield from _differences("", {noun: listed(old.bodies)}, {noun: listed(new.bodies)})
        if listed(old.bodies) == listed(new.bodies):
            yield "the bodies have other names in the store than in the study"
        return
    for key in ("body", "planet"):
        for was, now in zip(before.get(key, ()), after.get(key, ()), strict=False):
            large = {"small": False}
            yield from _differences(f"{key} {was['name']}: ", large | was, large | now)
    prefix = "[system] " if old.settings.roster.short else ""
    yield from _differences(prefix, before.get("system", {}), after.get("system", {}))


def _configuration_differences(stored: Sequence[Study], study: Study) -> Iterator[str]:
    known = {(c.parameter, c.value): c for earlier in stored for c in earlier.configurations()}
    for c in study.configurations():
        if (was := known.get((c.parameter, c.value), c)).key != c.key:
            place = f"{c.parameter} = {c.value:g}"
            lines = list(_differences(f"{place}: ", was.fields, c.fields))
            yield from lines or [f"{place} is another system in the store than in the study"]


def _scan_differences(stored: Sequence[Study], study: Study) -> Iterator[str]:
    before = {name: scan for earlier in stored for name, scan in _scans(earlier).items()}
    for name, scan in _scans(study).items():
        if name in before:
            yield from _differences(f"scan {name}: ", before[name], scan)


def _scans(study: Study) -> dict[str, dict[str, Any]]:
    """What each scan moves and what it holds, which all its values must share."""
    table = study.to_dict()
    scans = {}
    for scan in table.get("scan", [{"name": "system"}]):
        roles = dict.fromkeys(scan.get("along", ()), "set for each value")
        roles |= {scan.get("parameter"): "scanned", scan.get("grid", {}).get("parameter"): "a grid"}
        roles.pop(None, None)
        scans[scan["name"]] = table.get("system", {}) | scan.get("system", {}) | roles
    return scans


def _differences(prefix: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    for key in {**old, **new}:
        if old.get(key) != new.get(key) and not str(old.get(key)) == str(new.get(key)) == "nan":
            was, now = (_shown(table.get(key, "the default")) for table in (old, new))
            yield f"{prefix}{key} is {was} in the store, but {now} in the study"


def _shown(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value).removesuffix(".0")


def _refusal(location: str, differences: list[str], longer: bool) -> InputError:
    lines = differences[:_SHOWN]
    if len(differences) > _SHOWN:
        lines.append(f"and {len(differences) - _SHOWN} more differences")
    advice = "Write to a new store, undo the change, or make it in a scan with a new name."
    if longer:
        advice = (
            "To carry these runs on to the longer t_max, write to a new store with "
            f"--from {location} (from_store= in Python)."
        )
    return InputError(
        f"{location} holds the runs of a different study:\n  "
        + "\n  ".join(lines)
        + f"\nA store can gain seeds, values and scans, but not change its physics. {advice}"
    )
