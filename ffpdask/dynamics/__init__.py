"""One run: its bodies, the rules that give their fates, and the engines that integrate them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ffpdask.dynamics.interface import (
    MAX_BODIES,
    MAX_MASSIVE,
    STATE_FORMAT,
    EngineSettings,
    Systems,
)

if TYPE_CHECKING:
    import numpy as np

    from ffpdask.dynamics.engines.base import Runs
    from ffpdask.dynamics.state.starting_orbits import StartingOrbits

__all__ = [
    "MAX_BODIES",
    "MAX_MASSIVE",
    "STATE_FORMAT",
    "EngineSettings",
    "Systems",
    "inner_periods",
    "lanes",
    "restore",
    "start",
    "starting_orbits",
]


def engine(name: str) -> "type[Runs]":
    """An engine's class. It is imported only now, since numba and REBOUND are slow to load."""
    if name == "ias15":
        from ffpdask.dynamics.engines.ias15 import Ias15Runs

        return Ias15Runs
    from ffpdask.dynamics.engines.fast import FastRuns

    return FastRuns


def start(systems: Systems, settings: EngineSettings) -> "Runs":
    """Set systems up at time zero, on the engine that the settings name."""
    return engine(settings.engine).begin(systems, settings)


def restore(arrays: "Mapping[str, np.ndarray]", settings: EngineSettings) -> "Runs":
    """The runs that `Runs.to_arrays` described."""
    return engine(settings.engine).from_arrays(arrays, settings)


def starting_orbits(
    mass: "np.ndarray", x: "np.ndarray", v: "np.ndarray", small: "np.ndarray | bool" = False
) -> "StartingOrbits":
    """What each body orbits, from arrays on (run, body) as `Systems` has them."""
    from ffpdask.dynamics.state.starting_orbits import starting_orbits

    return starting_orbits(mass, x, v, small)


def inner_periods(systems: Systems, settings: EngineSettings) -> "np.ndarray":
    """Each system's ``t_orbit``: the period of its innermost planet, in years."""
    from ffpdask.dynamics.engines.start import new_records

    return new_records(systems, settings, split=False)[0]["t_orbit"].copy()


def lanes(settings: EngineSettings) -> tuple[int, int]:
    """How many runs this machine advances abreast, and how many live ones keep it busy."""
    from ffpdask.dynamics.compiler.processor import LANES

    if settings.engine == "ias15":
        return 1, 1
    # Runs of several bodies differ in kind, so more wait their turn, while memory allows.
    return LANES, 4 * LANES if 3 < settings.roster.n_bodies <= 1024 else LANES
