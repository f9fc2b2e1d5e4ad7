"""What goes into an engine."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Literal, Self

import numpy as np

from ffpdask.variables import Roster

MAX_MASSIVE = 64
MAX_SMALL = 10_000
MAX_BODIES = MAX_MASSIVE + MAX_SMALL
"""A system's most large bodies, its most small or massless ones, and the two together."""

STATE_FORMAT = "5"
"""Names the layout and the meaning of `Runs.to_arrays`. It changes whenever they do."""


@dataclass(frozen=True)
class EngineSettings:
    """Everything but the bodies that decides a run's result.

    Attributes
    ----------
    t_max
        The time at which a run ends, in years, or with ``t_max_in_orbits`` in its own ``t_orbit``.
    collisions
        Whether bodies that touch merge.
    elements
        The convention for final orbital elements.
    skip_excursions
        Whether the fast engine crosses distant excursions analytically.
    early_endings
        Whether runs that cannot or will not eject stop before ``t_max``.
    accuracy
        The factor by which the engine's default tolerance is tightened.
    end_settled
        Whether a run stops once its survivors have settled on stable orbits.
    r_eject
        The distance in au beyond which an unbound group is a candidate; None for the paper's rule.
    roster
        How the bodies appear in the results.
    snapshots
        Rising times at which orbits are recorded: ``roster.n_times`` of them. They are in years, or
        with ``snapshots_in_orbits`` in each run's own ``t_orbit``.
    stop_at
        The first event of this kind ends a run.
    stop_distance
        What counts as an encounter for ``t_unstable``, in mutual Hill radii.
    """

    t_max: float = 1e6
    engine: Literal["fast", "ias15"] = "fast"
    collisions: bool = False
    elements: Literal["jacobi", "heliocentric"] = "jacobi"
    skip_excursions: bool = True
    early_endings: bool = True
    accuracy: float = 1.0
    end_settled: bool = True
    r_eject: float | None = None
    roster: Roster = field(default_factory=Roster)
    t_max_in_orbits: bool = False
    snapshots: tuple[float, ...] = ()
    snapshots_in_orbits: bool = False
    stop_at: Literal["encounter", "ejection", "merger", "loss"] | None = None
    stop_distance: float = 1.0


@dataclass(frozen=True)
class Systems:
    """Systems at time zero, on (run, body), in solar masses, au and years.

    Attributes
    ----------
    mass, radius
        A mass of NaN saved a body that is absent from that run.
    x, v
        Positions and velocities in any frame, on (run, body, 3).
    a
        The semi-major axes that set the scales of the rules. NaN takes one from the state.
    host
        The column of the body that each is meant to orbit. -1 takes it from the state.
    visitor
        Whether a body is only passing by, or orbits one that is.
    small
        Whether a body pulls on and feels only the large ones, which are those that have mass and
        are not small. By default none is. A massless body is small whatever this says.
    """

    mass: np.ndarray
    radius: np.ndarray
    x: np.ndarray
    v: np.ndarray
    a: np.ndarray
    host: np.ndarray
    visitor: np.ndarray
    small: np.ndarray = field(default_factory=lambda: np.array(False))

    def __post_init__(self) -> None:
        object.__setattr__(self, "small", np.broadcast_to(self.small, self.mass.shape))

    @property
    def large(self) -> np.ndarray:
        """Whether each body pulls on every other."""
        return (self.mass > 0) & ~self.small

    def take(self, index: slice) -> Self:
        """Some of the systems."""
        return type(self)(*(getattr(self, f.name)[index] for f in fields(self)))

    @classmethod
    def concat(cls, parts: Sequence[Self]) -> Self:
        """Join systems that have the same columns, in order."""
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))
