"""What goes into an engine, and what every engine offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Literal, Self

import numpy as np

from ffpdask.variables import Roster

MAX_MASSIVE = 64
MAX_BODIES = 1024

STATE_FORMAT = "1"
"""Names the layout and the meaning of `Runs.to_arrays`. It changes whenever they do."""


@dataclass(frozen=True)
class EngineSettings:
    """Everything but the bodies that decides a run's result.

    Attributes
    ----------
    t_max
        Years after which a run with no ejection is ``bound``.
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
        Whether a body is only passing by.
    """

    mass: np.ndarray
    radius: np.ndarray
    x: np.ndarray
    v: np.ndarray
    a: np.ndarray
    host: np.ndarray
    visitor: np.ndarray

    def take(self, index: slice) -> Self:
        """Some of the systems."""
        return type(self)(*(getattr(self, f.name)[index] for f in fields(self)))

    @classmethod
    def concat(cls, parts: Sequence[Self]) -> Self:
        """Join systems that have the same columns, in order."""
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


class Runs(ABC):
    """Runs in progress. They can be pickled, split and regrouped without changing any result."""

    settings: EngineSettings

    @abstractmethod
    def __len__(self) -> int: ...

    @property
    @abstractmethod
    def done(self) -> np.ndarray:
        """Whether each run has ended."""

    @property
    @abstractmethod
    def time(self) -> np.ndarray:
        """The years that each run has reached."""

    @property
    @abstractmethod
    def steps(self) -> np.ndarray:
        """The steps that each run has taken."""

    @property
    @abstractmethod
    def open_ended(self) -> np.ndarray:
        """Whether each run ended only because ``t_max`` came."""

    @abstractmethod
    def extended(self, settings: EngineSettings) -> Self:
        """A copy in which the open-ended runs carry on to a later ``settings.t_max``."""

    @abstractmethod
    def to_arrays(self) -> dict[str, np.ndarray]:
        """The whole state as plain arrays, for `restore`."""

    @abstractmethod
    def advance(self, seconds: float = np.inf, *, min_live: int = 1) -> None:
        """Integrate in place, without the GIL, until every run ends or the time is up.

        It also returns once fewer than ``min_live`` runs are unfinished, so that the caller can
        regroup them with others instead of leaving lanes idle.
        """

    @abstractmethod
    def take(self, index: np.ndarray) -> Self:
        """A copy of the runs that a mask or an array of positions selects."""

    @classmethod
    @abstractmethod
    def concat(cls, parts: Sequence[Self]) -> Self:
        """Join runs that have the same settings and number of bodies, in order."""

    @abstractmethod
    def results(self) -> dict[str, np.ndarray]:
        """Each of ``variables.stored_variables``, a row a run. Unfinished runs are pending."""
