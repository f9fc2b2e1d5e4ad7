"""Finding the starts that can be run, but are probably not what was meant."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ffpdask import dynamics
from ffpdask.constants import M_EARTH, G
from ffpdask.dynamics import starting_orbits
from ffpdask.dynamics.interface import EngineSettings, Systems
from ffpdask.study.configuration import Configuration
from ffpdask.study.initial_conditions.orbits import Orbits
from ffpdask.study.rebound.setup_function import SetupConfiguration
from ffpdask.study.rebound.starting_states import infer_visitors
from ffpdask.theory import neglected
from ffpdask.variables import is_star

if TYPE_CHECKING:
    from ffpdask.dynamics.state.starting_orbits import StartingOrbits

_TIDE, _SHIFT = 1e-3, 0.01
_OF_A_PLANET, _OF_THE_STAR = 0.1, 1e-5
"""A small body is too heavy above either share, of the lightest planet or of the first body."""


@dataclass(frozen=True)
class Sign:
    """Where a warning is due, on (run, body), with the other body concerned and a size."""

    kind: str
    found: np.ndarray
    other: np.ndarray | None = None
    size: np.ndarray | None = None


def find_signs(configuration: Configuration, n: int) -> Iterator[Sign]:
    meant = (
        None if isinstance(configuration, SetupConfiguration) else configuration.orbits(range(n))
    )
    systems = meant.systems() if meant else configuration.systems(range(n))
    real = starting_orbits(systems.mass, systems.x, systems.v, systems.small)
    touching, touched = _overlaps(systems)
    yield Sign("overlap", touching, touched)
    odd = touching | (real.unbound & ~systems.visitor)
    if isinstance(configuration, SetupConfiguration) and configuration.visitors is None:
        guessed = infer_visitors(systems.mass, real)[1] & systems.visitor
        yield Sign("visitor", guessed)
    yield Sign("unbound", odd & ~touching)
    yield from _not_so_small(systems, real)
    t_max, last_snapshot = _in_years(systems, configuration.settings)
    yield Sign("no orbit", np.broadcast_to(np.isnan(t_max + last_snapshot), real.a.shape))
    yield Sign("unreached", np.broadcast_to(last_snapshot > t_max * (1 + 1e-9), real.a.shape))
    yield from _missing_physics(systems, real, t_max)
    surface = np.take_along_axis(systems.radius, real.host, 1) + systems.radius
    yield Sign("grazing", _usually(~odd & (real.q < surface)), real.host)
    yield from _visits(systems, real, t_max)
    if configuration.settings.collisions and not systems.radius.any():
        yield Sign("no radii", np.broadcast_to(np.arange(real.a.shape[1]) == 0, real.a.shape))
    numbers = np.nan_to_num(np.dstack([systems.mass, systems.radius, systems.x, systems.v]))
    if n > 1 and (numbers == numbers[0]).all():
        yield Sign("alike", np.ones(real.a.shape, bool))
    if meant and not meant.hierarchy.short:
        yield from _unlike_the_tables(meant, real, odd)


def _in_years(systems: Systems, settings: EngineSettings) -> tuple[np.ndarray, np.ndarray]:
    """Each run's ``t_max`` and the time of its last snapshot, on (run, 1)."""
    year = period = np.ones((len(systems.mass), 1))
    if settings.t_max_in_orbits or settings.snapshots_in_orbits:
        period = dynamics.inner_periods(systems, settings)[:, None]
    last = settings.snapshots[-1] if settings.snapshots else 0.0
    return (
        settings.t_max * (period if settings.t_max_in_orbits else year),
        last * (period if settings.snapshots_in_orbits else year),
    )


def _usually(found: np.ndarray) -> np.ndarray:
    """Keep what holds for most seeds. The rest is the tail of a draw."""
    return found & (found.mean(axis=0) > 0.5)


def _overlaps(systems: Systems) -> tuple[np.ndarray, np.ndarray]:
    """Whether each body touches a large one, and which. A pair is marked once."""
    found, other = np.zeros(systems.mass.shape, bool), np.zeros(systems.mass.shape, int)
    columns, large = np.arange(systems.mass.shape[1]), systems.large
    for k in np.flatnonzero(large.any(axis=0)):
        distance = np.linalg.norm(systems.x - systems.x[:, k, None], axis=-1)
        touch = (distance <= systems.radius + systems.radius[:, k, None]) & ~np.isnan(systems.mass)
        touch &= large[:, k, None] & ((columns > k) | ~large)
        found, other = found | touch, np.where(touch, k, other)
    return found, other


def _not_so_small(systems: Systems, real: "StartingOrbits") -> Iterator[Sign]:
    """Where the pull of small bodies on each other, which is left out, is not slight."""
    mass, large = np.nan_to_num(systems.mass), systems.large
    several = (~np.isnan(systems.mass) & ~large).sum(axis=1, keepdims=True) > 1
    small = np.where(several & ~large, mass, 0)
    # A moon is no measure of what matters among the planets.
    planets = large & ~systems.visitor & (real.host == 0)
    lightest = np.where(planets, mass, np.inf).min(axis=1, keepdims=True)
    heavy = small > np.minimum(_OF_A_PLANET * lightest, _OF_THE_STAR * mass[:, :1])
    yield Sign("heavy", heavy, size=small / M_EARTH)
    total = np.broadcast_to(small.sum(axis=1, keepdims=True), mass.shape)
    outweighs = total > (mass * planets).sum(axis=1, keepdims=True)
    disc = (small > 0) & outweighs & ~heavy.any(axis=1, keepdims=True)
    yield Sign("disc", disc, size=total / M_EARTH)


def _visits(systems: Systems, real: "StartingOrbits", t_max: np.ndarray) -> Iterator[Sign]:
    visitor = systems.visitor & (real.host == 0) & real.approaching
    if not visitor.any():
        return
    mass = np.nan_to_num(systems.mass)
    ours = (mass * ~systems.visitor).sum(axis=1, keepdims=True)
    gm, alpha = G * (ours + mass), np.maximum(-1 / real.a, 1e-6 / real.distance)
    e = np.maximum(real.e, 1)
    anomaly = np.arccosh((1 + alpha * real.distance) / e)
    arrival = (e * np.sinh(anomaly) - anomaly) / np.sqrt(gm * alpha**3)
    yield Sign("late", visitor & (arrival > t_max / 2), size=arrival)
    reach = np.where(~systems.visitor & (real.a > 0), real.a * (1 + real.e), 0)
    tide = mass / ours * (reach.max(axis=1, keepdims=True) / real.distance) ** 3
    widest = np.broadcast_to(reach.argmax(axis=1)[:, None], tide.shape)
    yield Sign(
        "near", visitor & (tide > 0) & ((tide > _TIDE) | (real.distance < 3 * real.q)), widest, tide
    )


def _missing_physics(systems: Systems, real: "StartingOrbits", t_max: np.ndarray) -> Iterator[Sign]:
    own = np.nan_to_num(systems.mass)
    mass = np.take_along_axis(own, real.host, 1) + own
    # A planet that by chance starts inside another's Hill sphere does not stay a moon.
    as_meant = (systems.host < 0) | (systems.host == real.host)
    a = np.where(as_meant & ~systems.visitor & (real.e < 1), real.a, np.nan)
    # The other bodies' secular precession of each orbit: from those of its host, or its host's own.
    rival = np.zeros(a.shape)
    for k in np.flatnonzero(systems.large.any(axis=0))[1:]:
        alpha = a / a[:, k, None]
        alpha = np.minimum(alpha, 1 / alpha)
        share = own[:, k, None] / mass * alpha ** np.where(a < a[:, k, None], 3, 2)
        share[:, k] = 0
        rival += np.nan_to_num(0.75 * share * (real.host == real.host[:, k, None]))
    motion = neglected.mean_motion(a, mass)
    of_host = np.nan_to_num(np.take_along_axis(motion, real.host, 1))
    rival = rival * motion + 0.75 * of_host**2 / motion

    # Planets cannot stir a binary's circular orbit, and a circle has no pericentre to turn.
    star = is_star(own, own[:, :1])
    binary = star & (star.sum(axis=1, keepdims=True) == 2) & (real.e < 0.01)
    stirred = (rival * t_max > 1) & ~binary

    def matters(precession: np.ndarray) -> np.ndarray:
        return stirred & (precession * t_max > 1) & (precession > neglected.NOTABLE * rival)

    turn = neglected.relativistic_precession(a, real.e, mass)
    yield Sign("relativity", matters(turn), size=turn * t_max)
    bulge, damping = neglected.tidal_rates(a, real.e, mass, own, systems.radius)
    damped = (damping * t_max > neglected.NOTABLE) & ((real.e > 0.01) | stirred)
    yield Sign("tides", (own > 0) & (matters(bulge) | damped), real.host)
    change = neglected.galactic_change(a, mass, t_max)  # type: ignore[arg-type]
    yield Sign("galaxy", change > neglected.NOTABLE)


def _unlike_the_tables(meant: Orbits, real: "StartingOrbits", odd: np.ndarray) -> Iterator[Sign]:
    bodies, centres = meant.hierarchy.bodies, meant.centres
    a, e = meant.values["a"], meant.values["e"]
    parent = np.array([max(body.parent, 0) for body in bodies])
    hill = (a * (1 - e) * np.cbrt(centres.family / (3 * centres.gm / G)))[parent]
    loose = (a * (1 + e) > hill).T
    yield Sign("hill", loose, np.broadcast_to(parent, loose.shape))
    changed = (abs(real.e - e.T) > 0.1) | (abs(a.T / real.a - 1) > 0.25)
    astray = _usually(changed & ~loose & ~odd)
    yield Sign("astray", astray)
    large = (meant.mass > 0) & ~np.array(meant.hierarchy.small)[:, None]
    if meant.hierarchy.jacobi:
        own = np.array([body.parent == 0 and not body.group.visitor for body in bodies])[:, None]
        widest = np.where(own & large, np.nan_to_num(a), 0)
        # Members of one count are nested by their axes, so only earlier tables matter.
        starts = [k - max(body.number - 1, 0) for k, body in enumerate(bodies)]
        outer = _running_argmax(widest)[np.maximum(starts, 1) - 1]
        free = own & np.array([not body.named for body in bodies])[:, None]
        shift = abs(real.e - e.T)
        inside = (free & (a < 0.5 * np.take_along_axis(widest, outer, 0))).T & (shift > _SHIFT)
        yield Sign("inside", inside & ~astray & ~odd, outer.T, shift)
    follows = np.array([body.number > 1 for body in bodies])[:, None]
    same = (follows & (a == np.roll(a, 1, axis=0)) & large).T
    yield Sign("one orbit", same | np.roll(same, -1, axis=1))


def _running_argmax(values: np.ndarray) -> np.ndarray:
    """For each row, the first of the rows up to it that hold the greatest value."""
    rises = np.diff(np.maximum.accumulate(values), axis=0, prepend=-np.inf) > 0
    return np.maximum.accumulate(rises * np.arange(len(values))[:, None])
