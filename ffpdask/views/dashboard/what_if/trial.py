"""A what-if: one new configuration, run in memory a slice of time at once. It writes nothing."""

import json
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ffpdask import dynamics
from ffpdask.dynamics.engines.base import Runs
from ffpdask.errors import InputError
from ffpdask.reading.unit_parser import conversion
from ffpdask.store.stored_study import stored_configuration
from ffpdask.study import Study
from ffpdask.study.fields import FieldInfo
from ffpdask.variables import VARIABLES
from ffpdask.views.dashboard.what_if.forecast import PREDICTED

MOST_SEEDS = 5000
MOST_SECONDS = 60.0
NAME = "what-if"
_MOST_BODIES = 200_000
"""In all the runs together."""
_MOST_FIELDS = 48
_SLICE = 0.4
_PHASES, _ANY_PHASE = ("omega_", "node_", "mean_anomaly_"), "uniform(min=0, max=360)"


def starting_point(ds: xr.Dataset, parameter: str, value: float) -> Study:
    """A stored configuration, as a study without scans."""
    study, configuration = stored_configuration(ds, parameter, value)
    if study.setup is not None:
        raise InputError(
            "These systems came from a Python function, which a store does not keep. To try "
            "others, change that function and run it as a new study."
        )
    return study.replace(system=study.written(configuration.given), scan=[], snapshots=[])


def offered_fields(study: Study) -> dict[str, tuple[str, str]]:
    """The fields of the form, each with the unit of a bare number and its value as written."""
    table = study.to_dict()
    if study.settings.roster.short:
        names = [*PREDICTED, "m_planet", "inc_planet"]
        names += [f"{kind}_{body}" for body in study.planet for kind in "mae"]
    else:
        given, names = table["system"], []
        for i, body in enumerate(entry["name"] for entry in table["body"][:_MOST_FIELDS]):
            usual = ("inc",) if f"q_{body}" in given else ("e", "inc") * (i > 0)
            names += [name for name in given if name == f"{study.settable[name].kind}_{body}"]
            names += [f"{kind}_{body}" for kind in usual]
        names += given
        names = [n for n in names if not (n.startswith(_PHASES) and given.get(n) == _ANY_PHASE)]
    fields = {}
    for name in list(dict.fromkeys(names))[:_MOST_FIELDS]:
        info = study.settable[name]
        text = str(table["system"].get(name, info.default)).removesuffix(".0")
        text = _shortest(text, info) if info.needs_unit else text
        fields[name] = "1" if info.needs_unit else info.units, text
    return fields | {"t_max": ("yr", f"{study.t_max:.15g}" + " orbits" * study.t_max_in_orbits)}


def _shortest(mass: str, info: FieldInfo) -> str:
    """A mass in the unit in which it was most likely written. A prior stays as it is."""
    try:
        value = info.read(mass)
    except InputError:
        return mass
    units = ("Msun", "Mjup", "Mearth")
    texts = [f"{value * conversion(info.units, unit):.6g} {unit}" for unit in units]
    return min([mass, *(text for text in texts if info.read(text) == value)], key=len)


def edited(study: Study, fields: Mapping[str, str]) -> Study:
    """The study with the form's values."""
    system = {name: text for name, text in fields.items() if name != "t_max"}
    t_max = fields.get("t_max", study.to_dict()["t_max"])
    return study.replace(system=study.to_dict()["system"] | system, t_max=t_max)


def most_seeds(study: Study) -> int:
    """How many runs of a study a what-if can hold."""
    return min(MOST_SEEDS, _MOST_BODIES // study.settings.roster.n_bodies)


class Trial:
    """The runs of one configuration, on the fast engine and otherwise with the store's settings."""

    def __init__(self, study: Study, seeds: int) -> None:
        if not 1 <= seeds <= (most := most_seeds(study)):
            raise InputError(f"This what-if takes 1 to {most:,} seeds. For more, run a study.")
        self._study, self._text = study, json.dumps(study.to_dict())
        (self.configuration,) = study.configurations()
        self._settings = replace(study.settings, engine="fast")
        self._runs: Runs | None = None
        self._given: dict[str, Any] = {}
        self._spent = 0.0
        self.seeds, self.finished = seeds, 0

    @property
    def over(self) -> bool:
        """Whether every run has ended, or the time is up."""
        return self.finished == self.seeds or self._spent >= MOST_SECONDS

    def advance(self) -> xr.Dataset:
        """Integrate for a moment, and give all the runs as one scan with one value."""
        if self._runs is None:
            self._runs = self._start()
        began = time.monotonic()
        self._runs.advance(_SLICE)
        # Capped, so that the first call's compilation is not charged to the runs.
        self._spent += min(time.monotonic() - began, 4 * _SLICE)
        self.finished = int(self._runs.done.sum())
        results = {
            name: _variable(runs, VARIABLES[name].attrs)
            for name, runs in self._runs.results().items()
        }
        coords: dict[str, Any] = {"parameter": NAME, "value": [0.0], "seed": range(self.seeds)}
        if "body_outcome" in results:
            coords["body"] = list(self.configuration.bodies)
            results["body_number"] = ("body", list(self._settings.roster.columns))
        attrs: dict[str, Any] = {
            "collisions": self._settings.collisions,
            "t_max": self._settings.t_max,
        }
        attrs["t_max_units"] = "orbits" if self._settings.t_max_in_orbits else "yr"
        attrs["study"] = self._text
        return xr.Dataset(results | self._given, coords, attrs)

    def _start(self) -> Runs:
        seeds, infos = np.arange(self.seeds), self._study.fields | self._study.start_fields
        given = self.configuration.draw(seeds) | self.configuration.start(seeds)
        self._given = {n: _variable(v, {"units": infos[n].units}) for n, v in given.items()}
        return dynamics.start(self.configuration.systems(seeds), self._settings)


def _variable(runs: np.ndarray, attrs: dict[str, Any]) -> tuple[Any, ...]:
    return ("value", "seed", "body")[: runs.ndim + 1], runs[None], attrs
