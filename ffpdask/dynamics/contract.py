"""What goes into an engine, and what every engine offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

MAX_BODIES = 8
STAR, GIANT, PLANET = 0, 1, 2


@dataclass(frozen=True)
class Settings:
    """Everything but the bodies that decides a run's result.

    Attributes
    ----------
    t_max
        Years after which a run with no ejection is ``bound``.
    collisions
        Whether bodies that touch merge.
    elements
        The convention for initial and final orbital elements.
    skip_excursions
        Whether the fast engine crosses distant excursions analytically.
    early_endings
        Whether runs that cannot or will not eject stop before ``t_max``.
    accuracy
        The factor by which the engine's default tolerance is tightened.
    """

    t_max: float = 1e6
    engine: Literal["fast", "ias15"] = "fast"
    collisions: bool = False
    elements: Literal["jacobi", "heliocentric"] = "jacobi"
    skip_excursions: bool = True
    early_endings: bool = True
    accuracy: float = 1.0


@dataclass(frozen=True)
class Systems:
    """Planetary systems, one a row, in solar masses, au and radians.

    ``mass`` and ``radius`` have a column for each body: the star, the giant, the planet, then any
    further planets. The elements have the same columns without the star's.
    """

    mass: np.ndarray
    radius: np.ndarray
    a: np.ndarray
    e: np.ndarray
    inc: np.ndarray
    omega: np.ndarray
    node: np.ndarray
    mean_anomaly: np.ndarray


class Runs(ABC):
    """Runs in progress. They can be pickled, split and regrouped without changing any result."""

    settings: Settings

    @abstractmethod
    def __len__(self) -> int: ...

    @property
    @abstractmethod
    def done(self) -> np.ndarray:
        """Whether each run has ended."""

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
