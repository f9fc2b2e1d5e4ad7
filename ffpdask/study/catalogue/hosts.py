"""A catalogue's planets by host: a giant with its neighbours, or whole systems as they are.

Both rewrite a study's table before it is read, into ordinary bodies and a scan that sets them.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from ffpdask.constants import M_JUPITER, G
from ffpdask.errors import InputError
from ffpdask.reading.checks import at, is_list, plain, read_flag
from ffpdask.study.catalogue.planets import FIELDS, Planets, select_rows
from ffpdask.study.catalogue.quality_flags import NOTED
from ffpdask.study.catalogue.scans import BY_HOST, Catalogue, as_scan, giants_along, opened, stated
from ffpdask.study.fields import THREE_BODY_FIELDS
from ffpdask.study.syntax.system_table import LONG_KEYS, read_value

_MOST_PLANETS = 32
_ANGLES = {"inc": "uniform(0, 3)", "omega": "uniform(0, 360)", "node": "uniform(0, 360)"}
_INCOMPLETE = "its host has known planets that could not be added"
_DRAWN = "the table's angles are not used: phases and inclinations are drawn for each seed."


def with_catalogue_bodies(study: dict[str, Any]) -> dict[str, Any]:
    """A study's table, with the bodies that its catalogues add and the scans that set them."""
    scans = _tables(study.get("scan", ()))
    modes: dict[int, str] = {}
    for i, scan in enumerate(scans):
        if isinstance(scan, Mapping) and any(plain(key) in BY_HOST for key in scan):
            with at(f"[[scan]] {i + 1}"):
                scans[i] = keys = _plain_keys(scan, {"catalog": "catalogue", "unit": "units"})
                for mode in BY_HOST:
                    with at(mode):
                        if read_flag(keys.pop(mode, False)) and modes.setdefault(i, mode) != mode:
                            raise InputError("it already has every planet. Drop other_planets.")
    if "scan" in study:
        study = study | {"scan": scans}
    if "whole_systems" not in modes.values():
        return _with_other_planets(study, list(modes)) if modes else study
    if list(modes.values()) != ["whole_systems"] * len(scans):
        raise InputError("whole_systems gives the study its bodies, so every scan needs it.")
    return _with_whole_systems(study)


def _tables(given: Any) -> list[Any]:
    return list(given) if is_list(given) else [given]


def _plain_keys(given: object, aliases: Mapping[str, str] = LONG_KEYS) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        return {}
    table = {aliases.get(plain(key), plain(key)): value for key, value in given.items()}
    if len(table) < len(given):
        raise InputError("a key is given twice, in two spellings. Keep one.")
    return table


def _held(scan: Mapping[str, Any]) -> set[str]:
    """The fields that a scan sets itself."""
    return {*_plain_keys(scan.get("system")), plain(_plain_keys(scan.get("grid")).get("parameter"))}


def _pattern(tables: list[Any], name: str, fixed: tuple[str, ...]) -> tuple[int, dict[str, Any]]:
    """The place and keys of the study's own table for the bodies that are to be added."""
    for i, keys in enumerate(map(_plain_keys, tables)):
        if plain(keys.get("name")) == name:
            if clash := [key for key in fixed if key in keys]:
                raise InputError(f"the catalogue gives {name} its {clash[0]}. Remove that key.")
            return i, keys
    return -1, {}


class _Hosts:
    """Each host's usable planets, from the inside out."""

    def __init__(self, planets: Planets) -> None:
        if not any(planets.hosts):
            raise InputError(
                'it does not say which star each planet orbits. Name them as "Star b", or name '
                'the column that does: columns = { host = "..." }.'
            )
        self.planets = planets
        self.keys = [host.casefold() or row for row, host in enumerate(planets.hosts)]
        usable = ~planets.repeats & ~np.any(list(planets.faults.values()), axis=0)
        real = ~planets.repeats & ~np.any(list(planets.doubts.values()), axis=0)
        self.rows: dict[object, list[int]] = defaultdict(list)
        for row in np.argsort(planets.fields["a_giant"], kind="stable").tolist():
            if usable[row]:
                self.rows[self.keys[row]].append(row)
        known = Counter(key for key, is_real in zip(self.keys, real, strict=True) if is_real)
        # The archive's own count shows planets that the download left out.
        for key, cell in zip(self.keys, planets.columns.text("sy_pnum", "pl_pnum"), strict=True):
            known[key] = max(known[key], int(cell) if cell.isdecimal() else 0)
        self.incomplete = np.array([known[key] > len(self.rows[key]) for key in self.keys])
        self.sizes = np.array([len(self.rows[key]) for key in self.keys])

    def axes(self, rows: list[int], m_star: float) -> tuple[np.ndarray, bool]:
        """A system's axes, and whether they follow from its periods.

        Listed axes are rounded, and may assume unlike stars. That would spoil a resonance.
        """
        fields = self.planets.fields
        period = fields["period"][rows]
        if len(rows) < 2 or not np.all(period > 0):
            return fields["a_giant"][rows], False
        inside = np.empty(len(rows))
        order = np.argsort(period, kind="stable")
        inside[order] = m_star + np.cumsum(fields["m_giant"][rows][order]) * M_JUPITER
        return np.cbrt(G * inside * (period / (2 * np.pi)) ** 2), True

    def reasons(self, catalogue: Catalogue, scan: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """The catalogue's reasons to leave a row out, and those that its host adds."""
        reasons = {f"its host has over {_MOST_PLANETS} planets": self.sizes > _MOST_PLANETS}
        if "incomplete" in map(plain, _tables(scan.get("exclude", ()))):
            reasons[_INCOMPLETE] = self.incomplete
        return catalogue.reasons | reasons


def _without_incomplete(scan: Mapping[str, Any]) -> dict[str, Any]:
    marks = _tables(scan.get("exclude", ()))
    return {**scan, "exclude": [mark for mark in marks if plain(mark) != "incomplete"]}


def _columns(
    name: str, systems: list[list[tuple[float, float, float]]], e: Any, held: set[str]
) -> dict[str, list[Any]]:
    """The mass, axis and eccentricity of each system's first planet, second, and so on."""
    along: dict[str, list[Any]] = {}
    for k in range(max(map(len, systems))):
        for i, (kind, blank) in enumerate({"m": "absent", "a": "absent", "e": e}.items()):
            if not held & {f"{kind}_{name}", f"{kind}_{name}{k + 1}"}:
                values = (planets[k][i] if k < len(planets) else np.nan for planets in systems)
                role = f"{kind}_giant"
                along[f"{kind}_{name}{k + 1}"] = [
                    blank if np.isnan(value) else stated(value, role) for value in values
                ]
    return along


def _with_other_planets(study: dict[str, Any], places: list[int]) -> dict[str, Any]:
    if study.get("body"):
        raise InputError(
            "other_planets adds to the star, giant and planet of [system]. With [[body]] tables, "
            "use whole_systems = true."
        )
    system, base = _plain_keys(study.get("system"), {}), {}
    for name in ("m_star", "e_giant"):
        with at(f"[system]: {name}"):
            info = THREE_BODY_FIELDS[name]
            base[name] = read_value(system.get(name, info.default), name, info)
    further = _tables(study.get("planet", ()))
    place, pattern = _pattern(further, "other", ("m", "a"))
    scans, most = list(study["scan"]), 0
    for i in places:
        with at(f"[[scan]] {i + 1}"):
            scans[i], count = _giants_among_others(scans[i], base, pattern.get("e", 0.0))
        most = max(most, count)
    absent = _ANGLES | pattern | {"m": "absent"}
    added = [absent | {"name": f"other{k + 1}"} for k in range(most)]
    kept = [table for i, table in enumerate(further) if i != place]
    return study | {"scan": scans, "planet": kept + added}


def _giants_among_others(
    scan: dict[str, Any], base: Mapping[str, Any], e: Any
) -> tuple[dict[str, Any], int]:
    """A scan with a configuration for each giant, and the most neighbours that any has."""
    with opened(_without_incomplete(scan), base["m_star"], by_host=True) as catalogue:
        planets, hosts, held = catalogue.planets, _Hosts(catalogue.planets), _held(scan)
        kept, left_out = select_rows(hosts.reasons(catalogue, scan))
        rows, fields = np.flatnonzero(kept).tolist(), planets.fields
        systems, neighbours, from_periods = [], [], 0
        for row in rows:
            members = hosts.rows[hosts.keys[row]]
            axes, by_period = hosts.axes(members, fields["m_star"][row])
            axes = axes * (fields["a_giant"][row] / axes[members.index(row)])
            others = sorted((a, k) for a, k in zip(axes, members, strict=True) if k != row)
            systems.append([(fields["m_giant"][k], a, fields["e_giant"][k]) for a, k in others])
            neighbours.append([k for _, k in others])
            from_periods += by_period
        notes = catalogue.notes(rows) | {
            "with other planets of its host": sum(map(bool, systems)),
            "the other planets are placed by their periods, relative to the giant's": from_periods,
            "another planet has no measured eccentricity, so the study's is used": sum(
                any(np.isnan(planet[2]) for planet in others) for others in systems
            ),
            **{
                f"of another planet, {how.replace('_giant', '')}": sum(
                    bool(planets.notes[how][others].any()) for others in neighbours
                )
                for how in NOTED.values()
            },
            _INCOMPLETE: int(hosts.incomplete[rows].sum()),
            **{f"{name} is the scan's own": len(rows) for name in FIELDS if name in held},
        }
        report = catalogue.report(len(rows), left_out, notes, _DRAWN)
    along = giants_along(planets, rows, held, base["e_giant"]) | _columns("other", systems, e, held)
    labels = [planets.names[row] for row in rows]
    return as_scan(scan, rows, labels, along=along, source=report), max(map(len, systems))


def _with_whole_systems(study: dict[str, Any]) -> dict[str, Any]:
    if study.get("planet"):
        raise InputError("whole_systems is a study of [[body]] tables. Write any further body so.")
    bodies = _tables(study.get("body", ()))
    first, star = _pattern(bodies, "star", ())
    fixed = ("m", "a", "period", "spacing", "period_ratio", "count", "max_count", "around")
    second, pattern = _pattern(bodies, "p", fixed)
    others = [table for i, table in enumerate(bodies) if i not in (first, second)]
    with at("[[body]] star: m"):
        m_star = read_value(star.get("m", "1 Msun"), "m_star", THREE_BODY_FIELDS["m_star"])
    scans, most = [], 1
    for i, scan in enumerate(study["scan"]):
        with at(f"[[scan]] {i + 1}"):
            scans.append(_systems(scan, m_star, pattern.get("e", 0.0), 1 if others else 2))
        most = max(most, *scans[-1]["along"]["count_p"])
    group = _ANGLES | pattern | {"name": "p", "count": most, "m": "absent"}
    others.insert(max(0, second - (0 <= first < second)), group)
    return study | {"scan": scans, "body": [{"m": "1 Msun"} | star | {"name": "star"}, *others]}


def _systems(scan: dict[str, Any], m_star: Any, e: Any, fewest: int) -> dict[str, Any]:
    """A scan with a configuration for each host that has a planet which is asked for."""
    with opened(_without_incomplete(scan), m_star, by_host=True, giants=False) as catalogue:
        planets, hosts, held = catalogue.planets, _Hosts(catalogue.planets), _held(scan)
        reasons = hosts.reasons(catalogue, scan)
        reasons["the only usable planet of its host"] = hosts.sizes < fewest
        chosen = {hosts.keys[row] for row in np.flatnonzero(select_rows(reasons)[0])}
        members = sorted((hosts.rows[key] for key in chosen), key=min)
        rows = [row for system in members for row in system]
        used = np.isin(np.arange(len(planets.names)), rows)
        left_out = select_rows({why: mask & ~used for why, mask in reasons.items()})[1]
        fields, stars, systems, from_periods = planets.fields, [], [], 0
        for system in members:
            stars.append(float(np.median(fields["m_star"][system])))
            axes, by_period = hosts.axes(system, stars[-1])
            ordered = sorted(zip(axes, system, strict=True))
            systems.append([(fields["m_giant"][k], a, fields["e_giant"][k]) for a, k in ordered])
            from_periods += by_period * len(system)
        own = {how: n for how, n in catalogue.notes(rows).items() if "as listed" not in how}
        notes = {
            f"planets of {len(members):,} hosts": len(rows),
            "placed by its period, as all the planets of its host are": from_periods,
            **{how.replace("_giant", ""): count for how, count in own.items()},
            _INCOMPLETE: int(hosts.incomplete[rows].sum()),
        }
        report = catalogue.report(len(rows), left_out, notes, _DRAWN)
    along: dict[str, list[Any]] = {"count_p": list(map(len, systems))}
    if "m_star" not in held:
        along = {"m_star": [stated(mass, "m_star") for mass in stars]} | along
    along |= _columns("p", systems, e, held)
    firsts = list(map(min, members))
    labels = [planets.hosts[row] or planets.names[row] for row in firsts]
    return as_scan(scan, firsts, labels, along=along, source=report)
