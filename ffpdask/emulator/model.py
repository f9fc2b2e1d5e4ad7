"""The fitted networks of an emulator."""

from dataclasses import dataclass, replace

import numpy as np

from ffpdask.emulator import physics
from ffpdask.emulator.ejections import Ejections
from ffpdask.emulator.networks import network
from ffpdask.emulator.space import Columns, Space


@dataclass(frozen=True)
class Model:
    """Networks for the fates, whose mean is the answer, and for the kicks, of which one is enough.

    Attributes
    ----------
    centre, spread
        What makes the features of order one.
    offsets
        The logarithms of factors that bring the fields of `physics.Scales` to the runs' own:
        ``time``, ``speed``, ``ceiling`` and ``reflex``.
    """

    space: Space
    centre: np.ndarray
    spread: np.ndarray
    offsets: np.ndarray
    fates: list[network.Weights]
    kicks: list[network.Weights]

    def features(self, system: Columns, n: int) -> np.ndarray:
        """What the networks are given."""
        return (raw_features(self.space, system, n) - self.centre) / self.spread

    def scales(self, system: Columns, n: int) -> physics.Scales:
        """The units in which the networks answer."""
        scales = physics.Scales.of(self.space.pair(system, n))
        factors = zip(("time", "speed", "ceiling", "reflex"), np.exp(self.offsets), strict=True)
        return replace(scales, **{name: getattr(scales, name) * f for name, f in factors})

    def ejections(self, system: Columns) -> Ejections:
        """The distributions for columns of fields and of ``t_max``."""
        n = len(system["t_max"])
        x = self.features(system, n)
        fates = np.stack([network.evaluate(weights, x) for weights in self.fates], axis=-1)
        kicks = network.evaluate(self.kicks[0], x)
        return Ejections(fates, kicks, self.scales(system, n), system["t_max"])

    def member(self, index: int) -> "Model":
        """One of the networks alone."""
        return replace(self, fates=[self.fates[index]], kicks=[self.kicks[index]])


def raw_features(space: Space, system: Columns, n: int) -> np.ndarray:
    """The inputs, then what physics makes of them."""
    return np.hstack([space.coordinates(system, n), physics.hints(space.pair(system, n))])
