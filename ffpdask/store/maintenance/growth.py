"""Whether a study may carry on in an existing store, and what it adds."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ffpdask.dynamics import EngineSettings
from ffpdask.errors import InputError
from ffpdask.formatting import counted, listed
from ffpdask.store.format.layout import Grid, time_unit
from ffpdask.study import Study

_SHOWN = 12
_STUDY_KEYS = {"skip_excursions": "shortcuts"}
_OF_TIME = ("t_max", "t_max_in_orbits", "snapshots", "snapshots_in_orbits")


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
        raise _refusal(location, found, _advice(stored, study, location))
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


def with_times_of(study: Study, stored: Sequence[Study]) -> list[Study]:
    """The stored studies, with just the ``t_max`` and the snapshots that this one has."""
    times = {key: getattr(study, key) for key in _OF_TIME}
    return [earlier.model_copy(update=times) for earlier in stored]


def _time_differences(old: EngineSettings, new: EngineSettings) -> Iterator[str]:
    def limit(settings: EngineSettings) -> dict[str, str]:
        unit = f" {time_unit(settings.t_max_in_orbits)}"
        return {
            "t_max": _shown(settings.t_max) + unit * (old.t_max_in_orbits or new.t_max_in_orbits)
        }

    yield from _differences("", limit(old), limit(new))
    if (old.snapshots, old.snapshots_in_orbits) == (new.snapshots, new.snapshots_in_orbits):
        return
    was, now = _snapshots(old), _snapshots(new)
    if was == now:
        pairs = zip(old.snapshots, new.snapshots, strict=True)
        first, second = next(pair for pair in pairs if pair[0] != pair[1])
        yield f"a snapshot is at {_shown(first)} in the store, but {_shown(second)} in the study"
    else:
        yield f"snapshots is {was} in the store, but {now} in the study"


def _snapshots(settings: EngineSettings) -> str:
    if not (times := settings.snapshots):
        return "none"
    span = f"from {times[0]:g} to {times[-1]:g}" if len(times) > 1 else f"at {times[0]:g}"
    return f"{counted(len(times), 'time')} {span} {time_unit(settings.snapshots_in_orbits)}"


def _study_differences(old: Study, new: Study) -> Iterator[str]:
    def settings(study: Study) -> dict[str, Any]:
        given = vars(study.settings)
        named = {_STUDY_KEYS.get(key, key): v for key, v in given.items() if key not in _OF_TIME}
        named["stop_at"] = study.stop_at or "none"
        short = named.pop("roster").short
        form = "[system]" if short else "[[body]]" if study.setup is None else "a setup function"
        return {key: v for key, v in named.items() if v is not None} | {"the form": form}

    yield from _time_differences(old.settings, new.settings)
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


def _advice(stored: Sequence[Study], study: Study, location: str) -> str:
    old = stored[-1]
    if differences(with_times_of(study, stored), study):
        if (old.stop_at, old.stop_distance) != (study.stop_at, study.stop_distance):
            return "Write to a new store, or undo the change."
        return "Write to a new store, undo the change, or make it in a scan with a new name."
    if old.t_max_in_orbits == study.t_max_in_orbits and study.t_max > old.t_max:
        return (
            "To carry these runs on to the longer t_max, write to a new store with "
            f"--from {location} (from_store= in Python)."
        )
    advice = "It has one t_max and one time axis. Write to a new store, or undo the change."
    if old.snapshots and study.snapshots and old.snapshots_in_orbits != study.snapshots_in_orbits:
        advice += (
            " Snapshots in orbits are put in years if all of a study's runs have one inner period, "
            "so adding or dropping values can change their unit."
        )
    return advice


def _refusal(location: str, differences: list[str], advice: str) -> InputError:
    lines = differences[:_SHOWN]
    if len(differences) > _SHOWN:
        lines.append(f"and {len(differences) - _SHOWN} more differences")
    return InputError(
        f"{location} holds the runs of a different study:\n  "
        + "\n  ".join(lines)
        + f"\nA store can gain seeds, values and scans, but not change its physics. {advice}"
    )
