"""The fields that an emulator takes, and the coordinates in which it works."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ffpdask.emulator import physics

Columns = Mapping[str, np.ndarray]

UNITS_OF_SCALE = ("m_star", "a_giant")


@dataclass(frozen=True)
class Space:
    """How a store's fields enter its emulator.

    Attributes
    ----------
    scaled
        Whether the runs were of three point masses. Any star's mass and giant's axis then give the
        same motion in other units, so they are no inputs, and masses are taken over the star's.
    inputs
        The fields that the model depends on, each with whether it is taken as a logarithm.
    fixed
        The fields that every run had in common.
    averaged
        The fields that are drawn, and averaged over.
    defaults
        The value of a field that is not given: the one in most configurations.
    typical
        A typical value of each of `physics.PAIR`, to stand in for one that is no input.
    paired
        Whether the runs have those fields at all.
    units
        Each field's unit.
    """

    scaled: bool
    inputs: dict[str, bool]
    fixed: dict[str, float]
    averaged: list[str]
    defaults: dict[str, float]
    typical: dict[str, float]
    paired: bool
    units: dict[str, str]

    @property
    def fields(self) -> list[str]:
        """Those that a prediction is a function of."""
        return [*(UNITS_OF_SCALE if self.scaled else ()), *self.inputs]

    def reduced(self, system: Columns, name: str) -> np.ndarray:
        """A field as the model sees it."""
        return system[name] / system["m_star"] if self.is_ratio(name) else system[name]

    def is_ratio(self, name: str) -> bool:
        """Whether the model takes this field over the star's mass."""
        return self.scaled and name.startswith("m_")

    def coordinates(self, system: Columns, n: int) -> np.ndarray:
        """The inputs of ``n`` systems, a row each. One that has no logarithm is NaN."""
        columns = np.empty((n, len(self.inputs)))
        for column, (name, log) in zip(columns.T, self.inputs.items(), strict=True):
            values = self.reduced(system, name)
            column[:] = np.log(np.where(values > 0, values, np.nan)) if log else values
        return columns

    def clock(self, system: Columns) -> np.ndarray:
        """The unit in which the runs' reach in time is measured, in years."""
        return physics.period(*(system[n] for n in UNITS_OF_SCALE)) if self.scaled else np.ones(1)

    def pair(self, system: Columns, n: int) -> dict[str, np.ndarray]:
        """The fields of `physics.PAIR`."""
        given = {*self.fields, *self.fixed} & set(system) if self.paired else ()
        return {
            name: system[name] if name in given else np.full(n, self.typical[name])
            for name in physics.PAIR
        }
