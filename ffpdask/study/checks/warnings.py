"""Starts that can be run, but are probably not what was meant."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ffpdask.constants import G
from ffpdask.dynamics import starting_orbits
from ffpdask.dynamics.interface import Systems
from ffpdask.formatting import counted, listed
from ffpdask.study.configuration import Configuration
from ffpdask.study.initial_conditions.orbits import Orbits
from ffpdask.study.rebound.setup_function import SetupConfiguration

if TYPE_CHECKING:
    from ffpdask.dynamics.state.starting_orbits import StartingOrbits

_WORK = 3e6
"""Runs × bodies × (bodies with mass)² that are looked at: about half a second."""
_MOST_CONFIGURATIONS, _MOST_SEEDS, _MOST_CALLS, _FEWEST_SEEDS = 150, 2000, 300, 4
_TIDE = 1e-3

_SAYS = {
    "unbound": "{who} unbound{where}, and leaving will count as an ejection.{cure}",
    "overlap": "{who} touching {other}{where}. {touch}",
    "grazing": (
        "{who} on an orbit that dips inside {other}{where}. Check the units of its axis and of "
        "the radii."
    ),
    "hill": (
        "{who} on an orbit that leaves the Hill sphere of {other}{where}, so the star will pull "
        "it away. Orbits within about half of that radius last."
    ),
    "astray": (
        "{who} far from the orbit that was given{where}: its elements are about a centre that "
        "is not what pulls on it. Say what it orbits with around, and list bodies from the "
        "inside out."
    ),
    "one orbit": (
        "{who} on one orbit{where}, since their count has one a and no spacing. Give spacing, "
        "period_ratio, or a prior for a."
    ),
    "late": (
        "{who} so far out that closest approach comes at up to {most:.3g} years, over half of "
        "t_max{where}. Raise t_max to several times that, or start nearer with t_peri."
    ),
    "near": (
        "{who} so near that part of the encounter is missed{where}: its tide on {other} is "
        "already up to {most:.2g} of the host's pull. Start it farther out{later}."
    ),
    "no radii": "{who} with no radius, like all the others, so none can collide. Give each an r.",
    "alike": "every seed gives the same system{where}, so the runs will all be one. Draw an angle.",
}


@dataclass
class _Finding:
    """One kind of warning, over all the configurations."""

    bodies: dict[str, None] = field(default_factory=dict)
    others: dict[str, None] = field(default_factory=dict)
    places: list[tuple[int, int, Configuration]] = field(default_factory=list)
    most: float = 0.0


@dataclass(frozen=True)
class _Sign:
    """Where a warning is due, on (run, body), with the other body concerned and a size."""

    kind: str
    found: np.ndarray
    other: np.ndarray | None = None
    size: np.ndarray | None = None


def start_warnings(configurations: Sequence[Configuration], seeds: int) -> list[str]:
    """A sentence for each kind of suspect start among the first seeds of some configurations."""
    first = configurations[0]
    mass = first.systems([0]).mass[0]
    cost = len(mass) * max(int(np.count_nonzero(mass)), 3) ** 2
    runs = _WORK / cost
    if isinstance(first, SetupConfiguration):
        runs = min(runs, _MOST_CALLS)
    n = int(np.clip(min(runs / _FEWEST_SEEDS, 3000 / len(mass)), 2, _MOST_CONFIGURATIONS))
    chosen = np.unique(np.linspace(0, len(configurations) - 1, n).round().astype(int))
    each = min(int(np.clip(runs / len(chosen), 2, _MOST_SEEDS)), seeds)
    findings: dict[str, _Finding] = {}
    for i in chosen:
        with np.errstate(all="ignore"):
            for sign in _signs(configurations[i], each):
                _note(findings, sign, configurations[i])
    said = [_sentence(k, findings[k], len(configurations) > 1) for k in _SAYS if k in findings]
    if isinstance(first, SetupConfiguration) and first.setup.guessed_units:
        said.append(
            "the simulation declares no units, so its lengths are taken as au and its masses as "
            'solar; t_max is in years, not in its own time. Set sim.units = ("au", "yr", "Msun").'
        )
    return said


def _signs(configuration: Configuration, n: int) -> Iterator[_Sign]:
    meant = (
        None if isinstance(configuration, SetupConfiguration) else configuration.orbits(range(n))
    )
    systems = meant.systems() if meant else configuration.systems(range(n))
    real = starting_orbits(systems.mass, systems.x, systems.v)
    touching, touched = _overlaps(systems)
    yield _Sign("overlap", touching, touched)
    odd = touching | (real.unbound & ~systems.visitor)
    yield _Sign("unbound", odd & ~touching)
    surface = np.take_along_axis(systems.radius, real.host, 1) + systems.radius
    yield _Sign("grazing", _usually(~odd & (real.q < surface)), real.host)
    yield from _visits(systems, real, configuration.settings.t_max)
    if configuration.settings.collisions and not systems.radius.any():
        yield _Sign("no radii", np.broadcast_to(np.arange(real.a.shape[1]) == 0, real.a.shape))
    numbers = np.nan_to_num(np.dstack([systems.mass, systems.radius, systems.x, systems.v]))
    if n > 1 and (numbers == numbers[0]).all():
        yield _Sign("alike", np.ones(real.a.shape, bool))
    if meant and not meant.hierarchy.short:
        yield from _unlike_the_tables(meant, real, odd)


def _usually(found: np.ndarray) -> np.ndarray:
    """Keep what holds for most seeds. The rest is the tail of a draw."""
    return found & (found.mean(axis=0) > 0.5)


def _overlaps(systems: Systems) -> tuple[np.ndarray, np.ndarray]:
    """Whether each body touches another with mass, and which. A pair is marked once."""
    found, other = np.zeros(systems.mass.shape, bool), np.zeros(systems.mass.shape, int)
    columns = np.arange(systems.mass.shape[1])
    for k in np.flatnonzero((systems.mass > 0).any(axis=0)):
        distance = np.linalg.norm(systems.x - systems.x[:, k, None], axis=-1)
        touch = (distance <= systems.radius + systems.radius[:, k, None]) & ~np.isnan(systems.mass)
        touch &= (systems.mass[:, k, None] > 0) & ((columns > k) | (systems.mass == 0))
        found, other = found | touch, np.where(touch, k, other)
    return found, other


def _visits(systems: Systems, real: "StartingOrbits", t_max: float) -> Iterator[_Sign]:
    visitor = systems.visitor & (real.host == 0)
    if not visitor.any():
        return
    mass = np.nan_to_num(systems.mass)
    ours = (mass * ~systems.visitor).sum(axis=1, keepdims=True)
    gm, alpha = G * (ours + mass), np.maximum(-1 / real.a, 1e-6 / real.distance)
    e = np.maximum(real.e, 1)
    anomaly = np.arccosh((1 + alpha * real.distance) / e)
    arrival = (e * np.sinh(anomaly) - anomaly) / np.sqrt(gm * alpha**3)
    yield _Sign("late", visitor & (arrival > t_max / 2), size=arrival)
    reach = np.where(~systems.visitor & (real.a > 0), real.a * (1 + real.e), 0)
    tide = mass / ours * (reach.max(axis=1, keepdims=True) / real.distance) ** 3
    widest = np.broadcast_to(reach.argmax(axis=1)[:, None], tide.shape)
    yield _Sign(
        "near", visitor & (tide > 0) & ((tide > _TIDE) | (real.distance < 3 * real.q)), widest, tide
    )


def _unlike_the_tables(meant: Orbits, real: "StartingOrbits", odd: np.ndarray) -> Iterator[_Sign]:
    bodies, centres = meant.hierarchy.bodies, meant.centres
    a, e = meant.values["a"], meant.values["e"]
    parent = np.array([max(body.parent, 0) for body in bodies])
    hill = (a * (1 - e) * np.cbrt(centres.family / (3 * centres.gm / G)))[parent]
    loose = (a * (1 + e) > hill).T
    yield _Sign("hill", loose, np.broadcast_to(parent, loose.shape))
    changed = (abs(real.e - e.T) > 0.1) | (abs(a.T / real.a - 1) > 0.25)
    yield _Sign("astray", _usually(changed & ~loose & ~odd))
    follows = np.array([body.number > 1 for body in bodies])[:, None]
    same = (follows & (a == np.roll(a, 1, axis=0)) & (meant.mass > 0)).T
    yield _Sign("one orbit", same | np.roll(same, -1, axis=1))


def _note(findings: dict[str, _Finding], sign: _Sign, configuration: Configuration) -> None:
    if not sign.found.any():
        return
    names = [body.name for body in configuration.hierarchy.bodies]
    finding = findings.setdefault(sign.kind, _Finding())
    finding.bodies |= dict.fromkeys(names[k] for k in np.flatnonzero(sign.found.any(axis=0)))
    if sign.other is not None:
        finding.others |= dict.fromkeys(names[k] for k in np.unique(sign.other[sign.found]))
    if sign.size is not None:
        finding.most = max(finding.most, sign.size[sign.found].max())
    finding.places.append((int(sign.found.any(axis=1).sum()), len(sign.found), configuration))


def _sentence(kind: str, finding: _Finding, scanned: bool) -> str:
    found, tried, worst = max(finding.places, key=lambda place: place[0])
    where = "" if kind == "alike" else f" in {found:,} of the first {tried:,} seeds"
    where = "" if tried == 1 else where
    if scanned:
        where += f" of {worst.label}" if worst.label else f" at {worst.parameter} = {worst.value:g}"
        if more := len(finding.places) - 1:
            where += f" and in {counted(more, 'other configuration')}"
    own = isinstance(worst, SetupConfiguration)
    if own:
        cure = " Check its primary in sim.add. A visitor must approach from well outside."
    elif not worst.hierarchy.short:
        cure = " Say what it orbits with around, and list bodies from the inside out."
    else:
        cure = (
            " Jacobi elements are about a barycentre, which is not what pulls on a planet that "
            'starts inside the giant. elements = "heliocentric" are about the star.'
        ) * worst.hierarchy.jacobi
    return _SAYS[kind].format(
        who=f"{listed(finding.bodies, 4, last='and')} start{'s' * (len(finding.bodies) == 1)}",
        other=listed(finding.others, 4, last="or"),
        where=f" ({where.strip()})" if where else "",
        most=finding.most,
        cure=cure,
        later="" if own else ", with a later t_peri",
        touch="They merge at once."
        if worst.settings.collisions
        else "With collisions off they are points, and such a run may fail or stall.",
    )
