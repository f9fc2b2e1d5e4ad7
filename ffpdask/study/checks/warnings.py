"""Warnings, in words, of the suspect starts among the first seeds of a study."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ffpdask.formatting import counted, listed
from ffpdask.study.checks.suspect_starts import Sign, find_signs
from ffpdask.study.configuration import Configuration
from ffpdask.study.rebound.setup_function import SetupConfiguration

_WORK = 3e6
"""Runs × bodies × (large bodies)² that are looked at: about half a second."""
_MOST_CONFIGURATIONS, _MOST_SEEDS, _MOST_CALLS, _FEWEST_SEEDS = 150, 2000, 300, 4

_SAYS = {
    "unbound": "{who} unbound{where}, and leaving will count as an ejection.{cure}",
    "visitor": (
        "{who} unbound{where}. As a guess, that is taken for a visitor, whose leaving is no "
        "ejection. Say which bodies only pass by, with visitors=[...], or give visitors=[]."
    ),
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
    "inside": (
        "{who} inside {other}{where}, but is listed later. Its elements are then about their "
        "barycentre, and its true eccentricity differs by up to {most:.2g}. List bodies from the "
        "inside out, or say what it orbits with around."
    ),
    "one orbit": (
        "{who} on one orbit{where}, since their count has one a and no spacing. Give spacing, "
        "period_ratio, or a prior for a."
    ),
    "heavy": (
        "{who} small, but with up to {most:.3g} Earth masses{where}. That is not much lighter than "
        "a planet, and the other small and massless bodies will not feel it. Make it large, or "
        "share the mass among more bodies."
    ),
    "disc": (
        "{who} small, but with up to {most:.3g} Earth masses in all{where}, which is more than the "
        "large planets have. Their pull on each other, which is left out, can then decide how "
        "their orbits turn and are stirred."
    ),
    "late": (
        "{who} so far out that closest approach comes at up to {most:.3g} years, over half of "
        "t_max{where}. Raise t_max to several times that, or start nearer with t_peri."
    ),
    "near": (
        "{who} so near that part of the encounter is missed{where}: its tide on {other} is "
        "already up to {most:.2g} of the host's pull. Start it farther out{later}."
    ),
    "relativity": (
        "{who} so close in{where} that relativity, which is left out, would turn the orbit by up "
        "to {most:.2g} radians by t_max. That rivals the other bodies' effect, and can change "
        "eccentricities and stability."
    ),
    "tides": (
        "{who} so close to {other}{where} that tides, which are left out, would turn the orbit "
        "or damp its eccentricity by t_max."
    ),
    "galaxy": (
        "{who} so far out{where} that the Galaxy's tide and passing stars, which are left out, "
        "would change the orbit by t_max."
    ),
    "no radii": "{who} with no radius, like all the others, so none can collide. Give each an r.",
    "no orbit": (
        "nothing starts on a bound orbit{where}, so there is no period to count orbits in. Give "
        "t_max and the snapshots in years."
    ),
    "unreached": (
        "t_max comes before the last snapshot{where}, since only one of them is in orbits. Those "
        "runs have NaN at the later times."
    ),
    "alike": "every seed gives the same system{where}, so the runs will all be one. Draw an angle.",
}


@dataclass
class _Finding:
    """One kind of warning, over all the configurations."""

    bodies: dict[str, None] = field(default_factory=dict)
    others: dict[str, None] = field(default_factory=dict)
    places: list[tuple[int, int, Configuration]] = field(default_factory=list)
    most: float = 0.0


def start_warnings(configurations: Sequence[Configuration], seeds: int) -> list[str]:
    """A sentence for each kind of suspect start among the first seeds of some configurations."""
    first = configurations[0]
    large = first.systems([0]).large[0]
    cost = len(large) * max(int(large.sum()), 3) ** 2
    runs = _WORK / cost
    if isinstance(first, SetupConfiguration):
        runs = min(runs, _MOST_CALLS)
    n = int(np.clip(min(runs / _FEWEST_SEEDS, 3000 / len(large)), 2, _MOST_CONFIGURATIONS))
    chosen = np.unique(np.linspace(0, len(configurations) - 1, n).round().astype(int))
    each = min(int(np.clip(runs / len(chosen), 2, _MOST_SEEDS)), seeds)
    findings: dict[str, _Finding] = {}
    for i in chosen:
        with np.errstate(all="ignore"):
            for sign in find_signs(configurations[i], each):
                _note(findings, sign, configurations[i])
    said = [_sentence(k, findings[k], len(configurations) > 1) for k in _SAYS if k in findings]
    return said + list(first.setup.assumptions if isinstance(first, SetupConfiguration) else ())


def _note(findings: dict[str, _Finding], sign: Sign, configuration: Configuration) -> None:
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
        cure = " Check its primary in sim.add."
        if worst.visitors is None:  # type: ignore[attr-defined]
            cure += " If it only passes by, name it in visitors=[...]; if not, give visitors=[]."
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
