"""Reading a user's ``rebound.Simulation``: its bodies in our units, and what we cannot honour."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ffpdask.constants import AU_KM, G
from ffpdask.dynamics.interface import MAX_BODIES, MAX_MASSIVE, MAX_SMALL, EngineSettings
from ffpdask.errors import InputError
from ffpdask.reading.checks import read_name, shown
from ffpdask.variables import STAR_MASS

_USUAL_G = (1.0, G, G / 365.25**2)
"""G in au and solar masses, with time in years over 2π, in years and in days."""

_CALLBACKS = (
    "additional_forces",
    "pre_timestep_modifications",
    "post_timestep_modifications",
    "heartbeat",
    "coefficient_of_restitution",
)
_GRAVITY_ALONE = "ffpdask integrates Newtonian gravity alone"


@dataclass(frozen=True)
class Particles:
    """The bodies of one simulation, in solar masses, au and years.

    Attributes
    ----------
    state
        Positions and velocities, on (body, 6).
    small
        Whether each has mass, but is beyond ``N_active``.
    assumptions
        A sentence for each thing that the simulation leaves open, and how that was taken.
    """

    names: tuple[str, ...]
    mass: np.ndarray
    radius: np.ndarray
    state: np.ndarray
    small: np.ndarray
    assumptions: tuple[str, ...]

    def same_as(self, other: "Particles") -> bool:
        """Whether two hold the same bodies, to the bit."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return all(np.array_equal(ours, theirs) for ours, theirs in pairs)


def read_simulation(sim: Any, settings: EngineSettings) -> Particles:
    """Check a simulation and convert it."""
    import rebound

    if not isinstance(sim, rebound.Simulation):
        raise InputError(f"it must return a rebound.Simulation, not {shown(sim)}.")
    if not 2 <= sim.N <= MAX_BODIES:
        raise InputError(f"a system has from 2 to {MAX_BODIES:,} bodies, not {sim.N:,}.")
    if not sim.is_synchronized:
        sim.synchronize()
    mass, radius, state = np.empty(sim.N), np.empty(sim.N), np.empty((sim.N, 6))
    sim.serialize_particle_data(m=mass, r=radius, xyzvxvyvz=state)
    if refused := list(_not_honoured(sim, mass, settings)):
        raise InputError(f"the simulation sets what ffpdask would not honour. {' '.join(refused)}")
    names = tuple(
        read_name(name) if (name := particle.name) else f"body{i}"
        for i, particle in enumerate(sim.particles)
    )
    small = _inactive(sim) & (mass > 0)
    _check_bodies(names, mass, radius, state)
    au, suns = _units(sim)
    _check_small(names, mass * suns, small)
    # Velocities follow from the simulation's own G, so that every orbit keeps its elements.
    state *= np.repeat([au, math.sqrt(G * suns / (sim.G * au))], 3)
    return Particles(names, mass * suns, radius * au, state, small, tuple(_assumptions(sim)))


def _inactive(sim: Any) -> np.ndarray:
    return np.arange(sim.N) >= (sim.N_active if 0 <= sim.N_active < sim.N else sim.N)


def _assumptions(sim: Any) -> Iterator[str]:
    if sim.G == 1 and not sim.units["length"]:
        yield (
            "the simulation declares no units, so its lengths are taken as au and its masses as "
            'solar; t_max is in years, not in its own time. Set sim.units = ("au", "yr", "Msun").'
        )
    if sim.collision != "none" and not sim._collision_resolve:
        yield (
            "the simulation has no collision_resolve, so REBOUND would halt at a collision. Here "
            'the bodies merge and the run goes on. Set sim.collision_resolve = "merge".'
        )


def explained(error: Exception) -> str:
    """An error of a set-up function, with the new spelling if it was written for REBOUND 4."""
    text = f"{type(error).__name__}: {error}"
    if isinstance(error, TypeError | AttributeError):
        if "'hash'" in text:
            return f"{text}. REBOUND 5 has name= in place of hash=."
        if "'ri_" in text:
            return f"{text}. REBOUND 5 has sim.integrator in its place; ffpdask uses neither."
    return text


def _units(sim: Any) -> tuple[float, float]:
    """Its unit of length in au, and of mass in solar masses."""
    from rebound import units

    length, time, mass = (sim.units[name] for name in ("length", "time", "mass"))
    if not length:
        if not any(math.isclose(sim.G, usual, rel_tol=1e-3) for usual in _USUAL_G):
            raise InputError(
                f"sim.G is {sim.G:g}, which does not say what its units are. Declare them before "
                'adding particles, as in sim.units = ("m", "s", "kg").'
            )
        return 1.0, 1.0
    metres, kilograms = units.lengths_SI[length], units.masses_SI[mass]
    implied = units.G_SI * kilograms * units.times_SI[time] ** 2 / metres**3
    if not math.isclose(sim.G, implied, rel_tol=1e-3):
        raise InputError(f"sim.G is {sim.G:g}, but sim.units imply {implied:g}. Set just one.")
    return metres / (1e3 * AU_KM), kilograms / units.masses_SI["msun"]


def _not_honoured(sim: Any, mass: np.ndarray, settings: EngineSettings) -> Iterator[str]:
    if sim.extras:
        yield f"REBOUNDx (sim.extras): {_GRAVITY_ALONE}."
    for name in _CALLBACKS:
        if getattr(sim, f"_{name}"):
            yield f"sim.{name}: {_GRAVITY_ALONE}, and calls none of your code during a run."
    for name in ("softening", "OMEGA", "N_ghost_x", "N_ghost_y", "N_ghost_z"):
        if getattr(sim, name):
            yield f"sim.{name}: {_GRAVITY_ALONE}, between points in open space."
    own_gravity = str(sim.integrator) in ("mercurius", "trace") and sim.steps_done > 0
    if (sim.gravity in ("none", "custom") or sim._gravity_custom) and not own_gravity:
        yield f"sim.gravity = {sim.gravity!r}: {_GRAVITY_ALONE}, between all the bodies."
    if str(sim.integrator) in ("sei", "none"):
        yield f"sim.integrator = {str(sim.integrator)!r}: {_GRAVITY_ALONE}, in an inertial frame."
    if sim.boundary != "none":
        yield f"sim.boundary = {sim.boundary!r}: bodies leave by ffpdask's own rule; see r_eject."
    own_odes = str(sim.integrator) == "bs" and sim.steps_done > 0  # it has one for the particles
    if sim.N_var or sim._N_odes > own_odes:
        yield "Variational particles (MEGNO) and ODEs: they are not integrated."
    if mass[_inactive(sim)].any() and sim.testparticle_type != 1:
        yield (
            "sim.N_active: every body with mass pulls on the active ones. Give test particles "
            "m=0, or set sim.testparticle_type = 1 to make them small bodies."
        )
    if sim.exit_max_distance and settings.r_eject is None:
        yield "sim.exit_max_distance: give the study r_eject, in au, in its place."
    if sim.exit_min_distance:
        yield (
            'sim.exit_min_distance: give the study stop_at="encounter" in its place, with '
            "stop_distance in mutual Hill radii. Each run stores its t_unstable."
        )
    if sim.collision != "none" and not settings.collisions:
        yield f"sim.collision = {sim.collision!r}: give the study collisions=True."
    if (sim.collision != "none" and not _merges(sim)) or sim.minimum_collision_velocity:
        yield 'sim.collision_resolve: bodies that touch always merge. Set it to "merge".'


def _merges(sim: Any) -> bool:
    """Whether collisions merge. REBOUND does not say which rule is set, so this tries it."""
    import rebound

    if hasattr(sim, "_colrfp"):
        return False
    if not sim._collision_resolve:
        return True
    trial = type(sim)()
    trial.add(m=1, r=1)
    trial.add(m=1, r=1, x=1, vx=-1)
    trial.integrator, trial.dt, trial.collision = "leapfrog", 1e-3, "direct"
    trial._collision_resolve = sim._collision_resolve
    with suppress(rebound.Collision):  # "halt"
        trial.steps(1)
    return bool(trial.N == 1)


def _check_bodies(
    names: tuple[str, ...], mass: np.ndarray, radius: np.ndarray, state: np.ndarray
) -> None:
    if len(set(names)) < len(names):
        twice = next(name for name, count in Counter(names).items() if count > 1)
        raise InputError(f"two particles are named {twice!r}. Rename one.")
    sound = np.isfinite(np.column_stack([mass, radius, state])).all(axis=1)
    if not (sound := sound & (mass >= 0) & (radius >= 0)).all():
        raise InputError(
            f"{names[sound.argmin()]} has a negative mass or radius, or a NaN or an infinity."
        )
    if mass[0] == 0:
        raise InputError(f"the first particle, {names[0]}, has no mass. Add the star first.")


def _check_small(names: tuple[str, ...], mass: np.ndarray, small: np.ndarray) -> None:
    if small[0]:
        raise InputError(f"sim.N_active is 0, but the others must feel {names[0]}. Raise it.")
    if (star := small & (mass >= STAR_MASS * (1 - 1e-9))).any():
        raise InputError(
            f"{names[star.argmax()]} is beyond sim.N_active, but it is a star, which every body "
            "must feel. Add it before the small bodies, and count it in sim.N_active."
        )
    if (large := np.count_nonzero(mass[~small])) > MAX_MASSIVE:
        raise InputError(
            f"a system has at most {MAX_MASSIVE} bodies with mass, not {large:,}, besides the "
            "small ones. Put the lightest beyond sim.N_active, with sim.testparticle_type = 1, or "
            "give them m=0, which makes them test particles."
        )
    if len(mass) - large > MAX_SMALL:
        raise InputError(
            f"a system has at most {MAX_SMALL:,} small or massless bodies, not "
            f"{len(mass) - large:,}. Use more seeds of fewer."
        )
