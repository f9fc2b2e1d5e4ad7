"""A what-if: one new configuration, run in memory a slice of time at once. It writes nothing."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ffpdask import dynamics
from ffpdask.errors import InputError
from ffpdask.store.recall import stored_configuration
from ffpdask.study import Study
from ffpdask.study.system import write_value
from ffpdask.variables import VARIABLES

MOST_SEEDS = 5000
MOST_SECONDS = 60.0
NAME = "what-if"
_SLICE = 0.4
_OFFERED = ("m_star", "m_giant", "m_planet", "a_giant", "a_ratio", "e_giant", "e_planet")


def starting_point(ds: xr.Dataset, parameter: str, value: float) -> dict[str, Any]:
    """A stored configuration, as the table of a study without scans."""
    study, configuration = stored_configuration(ds, parameter, value)
    table = study.to_dict()
    table.pop("scan", None)
    for scan in study.scan:
        if scan.name == configuration.scan:
            moved = next(m for v, _, m in scan.cells(configuration.grid_value) if v == value)
            table["system"] |= {name: write_value(given) for name, given in moved.items()}
    return table


def offered_fields(table: Mapping[str, Any]) -> dict[str, tuple[str, str]]:
    """The fields of the form, each with its unit and its value as a study would write it."""
    study = Study(**table)
    names = [
        *_OFFERED,
        "inc_planet",
        *(f"{kind}_{body}" for body in study.planet for kind in "mae"),
    ]
    system = study.to_dict()["system"]
    written = {name: system.get(name, study.fields[name].default) for name in names}
    return {
        name: (study.fields[name].units, str(value).removesuffix(".0"))
        for name, value in written.items()
    }


class Trial:
    """The runs of one configuration, on the fast engine and otherwise with the store's settings."""

    def __init__(self, table: Mapping[str, Any], fields: Mapping[str, str], seeds: int) -> None:
        if not 1 <= seeds <= MOST_SEEDS:
            raise InputError(f"A what-if takes 1 to {MOST_SEEDS:,} seeds. For more, run a study.")
        study = Study(**{**table, "seeds": seeds, "system": {**table["system"], **fields}})
        (self.configuration,) = study.configurations()
        self._settings = replace(study.settings, engine="fast")
        self._runs: dynamics.Runs | None = None
        self._spent = 0.0
        self.seeds, self.finished = seeds, 0

    @property
    def over(self) -> bool:
        """Whether every run has ended, or the time is up."""
        return self.finished == self.seeds or self._spent >= MOST_SECONDS

    def advance(self) -> xr.Dataset:
        """Integrate for a moment, and give all the runs as one scan with one value."""
        if self._runs is None:
            systems = self.configuration.systems(np.arange(self.seeds))
            self._runs = dynamics.start(systems, self._settings)
        began = time.monotonic()
        self._runs.advance(_SLICE)
        # Capped, so that the first call's compilation is not charged to the runs.
        self._spent += min(time.monotonic() - began, 4 * _SLICE)
        self.finished = int(self._runs.done.sum())
        results = self._runs.results()
        data: dict[str, Any] = {
            name: (("value", "seed", "body")[: runs.ndim + 1], runs[None], VARIABLES[name].attrs)
            for name, runs in results.items()
        }
        data |= {name: ("value", [value]) for name, value in self.configuration.fixed.items()}
        coords: dict[str, Any] = {"parameter": NAME, "value": [0.0], "seed": range(self.seeds)}
        if "body_outcome" in results:
            coords["body"] = list(self.configuration.bodies)
        return xr.Dataset(data, coords, {"collisions": self._settings.collisions})
