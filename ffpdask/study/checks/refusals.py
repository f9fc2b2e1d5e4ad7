"""Whether a configuration's numbers make a system, for every seed."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext

import numpy as np

from ffpdask.constants import M_JUPITER
from ffpdask.dynamics.interface import MAX_MASSIVE, MAX_SMALL
from ffpdask.errors import InputError
from ffpdask.reading.checks import at
from ffpdask.study.initial_conditions.hierarchy import OUTRIGHT, RELATIVE, Body, Hierarchy
from ffpdask.study.initial_conditions.orbits import Orbits
from ffpdask.study.priors.families import Prior
from ffpdask.study.syntax.scan_tables import Scan
from ffpdask.study.syntax.system_table import Value
from ffpdask.study.values import ABSENT, HILL_RADIUS, Absent, Multiple
from ffpdask.variables import STAR_MASS

Given = Mapping[str, Value]
_Case = tuple[str, Given]

_MOST_TRIED = 2000
"""Configurations × bodies. An impossible spacing elsewhere is refused when it is drawn."""


def counts_of(value: Value) -> np.ndarray:
    """The whole numbers that a ``count`` can be."""
    if not isinstance(value, Prior):
        return np.array([value], float)
    whole = np.arange(np.ceil(value.support[0]), np.floor(value.support[1]) + 1)
    density = value.pdf(whole)
    if not (np.isfinite(density).all() and density.any()):
        raise InputError(
            f"count: {value} gives no finite chance to each whole number. Change its min and max."
        )
    return whole[density > 0]


def presence(hierarchy: Hierarchy, given: Given) -> list[bool | None]:
    """For each column: whether it is in every run, in none, or (None) in some."""
    counts = {
        group.name: counts_of(_needed(given, f"count_{group.name}", "count", "body"))
        for group in hierarchy.groups
        if group.max_count
    }
    there: list[bool | None] = []
    for body in hierarchy.bodies:
        mass = given.get(f"m_{body.name}", given.get(f"m_{body.group.name}"))
        needs: list[bool | None] = [mass != ABSENT]
        if body.number:
            fewest, most = counts[body.group.name][[0, -1]]
            needs.append(True if body.number <= fewest else None if body.number <= most else False)
        if body.named:
            hosts = [there[k] for k in body.named]
            needs += [there[body.parent], True in hosts or (None if None in hosts else False)]
        there.append(False if False in needs else None if None in needs else True)
    return there


def _needed(given: Given, name: str, kind: str, table: str) -> Value:
    if given.get(name, ABSENT) == ABSENT:
        raise InputError(
            f"{name} has no value. Give {kind} in its [[{table}]] table, or set {name} in every "
            "scan."
        )
    return given[name]


def check_all(hierarchy: Hierarchy, base: Given, scans: Iterable[Scan]) -> None:
    """Check each distinct shape of configuration, and a spread of their spacings."""
    shapes: dict[object, _Case] = {}
    spaced: dict[object, _Case] = {}
    for scan in scans:
        for parameter, grid_value in scan.rows().items():
            for value, label, changes in scan.cells(grid_value):
                place = label or (f"{parameter} = {value:g}" if changes else "")
                shape = tuple(_shape(name, v) for name, v in changes.items())
                shapes.setdefault(shape, (place, changes))
                sizes = (f for f in changes.items() if f[0].startswith(("m_", "spacing_")))
                spaced.setdefault((shape, *sizes), (place, changes))
    tried = [(_check_keys, case) for case in shapes.values()]
    if any(hierarchy.small):
        _check_small(hierarchy, [base, *(own for _, own in spaced.values())])
    if not hierarchy.short:
        cases = list(spaced.values())
        stride = len(cases) * len(hierarchy.bodies) // _MOST_TRIED + 1
        tried += [(_check_spacing, case) for case in cases[::-stride]]
    for check, (place, own) in tried:
        with at(place) if place and len(spaced) > 1 else nullcontext():
            check(hierarchy, {**base, **own})


def _check_small(hierarchy: Hierarchy, tables: Iterable[Given]) -> None:
    """Refuse a star among the small bodies. A prior is judged by its median."""
    small = (body for body in hierarchy.bodies if body.group.small)
    fields = {f"m_{name}" for body in small for name in (body.name, body.group.name)}
    for table in tables:
        for name in sorted(table.keys() & fields):
            mass = value.ppf(0.5) if isinstance(value := table[name], Prior) else value
            if isinstance(mass, float) and mass * M_JUPITER >= STAR_MASS * (1 - 1e-9):
                raise InputError(
                    f"{name[2:]} is small, but at {mass * M_JUPITER:.3g} Msun it is a star, which "
                    "every body must feel. Drop small = true, or check the unit of its mass."
                )


def _shape(name: str, value: Value) -> tuple[str, object]:
    """A field, with as much of its value as decides which bodies and keys there are."""
    if name.startswith("count_") or isinstance(value, Absent | Multiple):
        return name, value
    return name, name.startswith("m_") and value == 0


def _check_keys(hierarchy: Hierarchy, given: Given) -> None:
    """Refuse keys that are missing or at odds, and systems beyond the limits."""
    there = presence(hierarchy, given)
    if not all(there[: 3 if hierarchy.short else 1]):
        raise InputError(f"{hierarchy.bodies[there.index(False)].name} cannot be absent.")
    if there.count(True) < 2:
        raise InputError(
            f"{hierarchy.bodies[0].name} can be left with nothing to orbit it. Every run needs "
            "at least two bodies: start the count from 1."
        )
    bodies = {k: body for k, body in enumerate(hierarchy.bodies) if there[k] is not False}
    large = sum(not b.group.small and b.source("m", given)[1] != 0 for b in bodies.values())
    if len(bodies) - large > MAX_SMALL:
        raise InputError(
            f"a system has at most {MAX_SMALL:,} small or massless bodies, not "
            f"{len(bodies) - large:,}. Use more seeds of fewer."
        )
    for alike in hierarchy.alike(given):
        # What holds for the first of like bodies holds for the rest, which come after it.
        if alike.start in bodies:
            _check_body(hierarchy, alike.start, given, there)
    if large > MAX_MASSIVE:
        raise InputError(
            f"a system has at most {MAX_MASSIVE} bodies with mass, not {large:,}, besides the "
            "small ones. Give the lightest small = true, so that they do not pull on each other, "
            "or m = 0, which makes them test particles."
        )


def _check_body(hierarchy: Hierarchy, k: int, given: Given, there: list[bool | None]) -> None:
    body, table = hierarchy.bodies[k], "planet" if hierarchy.short else "body"
    needed = ["m", "q", "v_inf"] if body.group.visitor else ["m", "e", "mean_anomaly"][: 1 + 2 * k]
    for kind in needed + ["inc", "omega", "node"] * (k > 0):
        if body.source(kind, given)[1] is None:
            _needed({}, f"{kind}_{body.group.name}", kind, table)
    if k == 0:
        if isinstance(rule := body.source("m", given)[1], Multiple):
            _check_multiple(hierarchy, 0, "m", rule, there)
        return
    _check_rivals(body, given)
    kind = hierarchy.placed_by(k, given)
    if not kind:
        _needed(
            {}, f"a_{body.group.name}", "a" if hierarchy.short else "a, period or spacing", table
        )
    siblings = (
        j for j in range(k - 1, 0, -1) if there[j] and hierarchy.bodies[j].parent == body.parent
    )
    follows = kind in RELATIVE and body.number < 2
    if follows and all(hierarchy.visiting[j] > hierarchy.visiting[k] for j in siblings):
        raise InputError(
            f"{kind} places {body.name} from the body before it about the same host, but there "
            f"is not always one. Give {body.group.name} an a or a period too."
        )
    for key in ("m", "a") if kind == "a" else ("m",):
        if isinstance(rule := hierarchy.source(k, key, given)[1], Multiple):
            _check_multiple(hierarchy, k, key, rule, there)
    if body.named and all(hierarchy.source(j, "m", given)[1] == 0 for j in body.named):
        raise InputError(
            f"{body.name} is around {' and '.join(body.group.around)}, which has no mass to hold "
            "it. Give that a mass."
        )


def _check_multiple(
    hierarchy: Hierarchy, k: int, kind: str, rule: Multiple, there: list[bool | None]
) -> None:
    body, j = hierarchy.bodies[k], hierarchy.column.get(rule.source[2:], -1)
    if rule.source == HILL_RADIUS:
        if body.parent <= 0 or hierarchy.bodies[body.parent].group.visitor:
            raise InputError(
                f"a_{body.name} is {rule}, but it is not around a body that has an orbit, and so a "
                "Hill radius. To place planets by mutual Hill radii, give a [[body]] a spacing."
            )
    elif kind == "m":
        if not (0 <= j < k and there[j]):
            raise InputError(
                f"m_{body.name} is {rule}, but can only be a multiple of the m of a body that is "
                "listed before it, and always there."
            )
    elif not 0 < j < k or hierarchy.bodies[j].group.visitor or (hierarchy.short and j != 1):
        allowed = "a_giant" if hierarchy.short else "the a of a body listed before it"
        raise InputError(f"a_{body.name} is {rule}, but can only be a multiple of {allowed}.")


def _check_rivals(body: Body, given: Given) -> None:
    """Refuse two keys for one job. A count may have one for its first, and one for the rest."""
    for name in {body.name, body.group.name}:
        keys = [
            kind
            for kind in (*OUTRIGHT, *RELATIVE, "e", "mean_anomaly")
            if given.get(f"{kind}_{name}", ABSENT) != ABSENT
        ]
        if body.group.visitor and (rivals := [kind for kind in keys if kind != "q"]):
            raise InputError(
                f"q and v_inf make {name} a visitor on a hyperbola, which takes no {rivals[0]}. "
                "Drop it, or for a bound orbit give a and e alone."
            )
        jobs = [OUTRIGHT, RELATIVE] if name != body.name else [OUTRIGHT + RELATIVE]
        for job in jobs:
            if len(both := [f"{kind}_{name}" for kind in keys if kind in job]) > 1:
                raise InputError(f"{both[0]} and {both[1]} both place {name}. Keep one.")


def _check_spacing(hierarchy: Hierarchy, given: Given) -> None:
    """Refuse a spacing that the heaviest planets about the lightest host cannot have."""
    hosts = {f"m_{hierarchy.bodies[k].name}" for b in hierarchy.bodies for k in (0, *b.named)}
    spaced = {
        f"m_{body.name}"
        for k, body in enumerate(hierarchy.bodies)
        if body.group.max_count or hierarchy.placed_by(k, given) == "spacing"
    }

    lightest = hosts - spaced

    def extreme(names: Sequence[str], kind: str, prior: Prior) -> np.ndarray:
        ends = counts_of(prior)[[0, -1]] if kind == "count" else prior.support
        return np.array([[ends[0] if name in lightest else ends[1]] for name in names], float)

    Orbits(hierarchy, given, 1, extreme)
