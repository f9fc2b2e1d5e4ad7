"""What an emulator says of some systems."""

import math
import numbers
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ffpdask.emulator.arguments import read_numbers
from ffpdask.emulator.ejections import Ejections
from ffpdask.emulator.model import Model
from ffpdask.emulator.networks.mixture import Mixture
from ffpdask.errors import InputError
from ffpdask.variables import MEASURES, VARIABLES

MAX_VALUES = 100_000_000
"""The most samples or points in one answer."""

_SYSTEMS = 256
_DRAWS = 1 << 15
_RARE = 0.02


class PredictionWarning(UserWarning):
    """A prediction rests on few runs, or on a shorter time than was meant."""


class Prediction:
    """The predicted ejections of one system, or of an array of them. Nothing here was simulated.

    Distributions are of the planets that are ejected by ``t_max``. ``name`` is ``"v_kick"``,
    ``"v_inf"`` (km/s) or ``"t_eject"`` (years). Results have the systems' shape, then the points'.

    Attributes
    ----------
    f_eject
        The share of systems that eject a planet by ``t_max``.
    system
        Each field's value.
    t_max
        The time by which ejections count, in years.
    description
        What was predicted, and from what.
    resolution
        The smallest exceedance of which the emulator's runs say anything.
    """

    def __init__(
        self, model: Model, system: dict[str, np.ndarray], *, basis: str, events: int, warn: bool
    ) -> None:
        self._model, self._warn = model, warn
        self._units = model.space.units | {"t_max": "yr"}
        self.shape = system["t_max"].shape
        self._columns = {name: values.flatten() for name, values in system.items()}
        self._size = math.prod(self.shape)
        self.system = {name: self._shaped(values.copy()) for name, values in self._columns.items()}
        self.t_max = self.system.pop("t_max")
        self.resolution = max(20 / events, 1e-4)
        stated = ", ".join(self._stated(name) for name in self._columns)
        self.description = f"A prediction, not a simulation, for {stated}. {basis}"
        f_eject = np.empty(self._size)
        for rows, ejections in self._parts(_SYSTEMS):
            f_eject[rows] = ejections.f_eject
        self.f_eject = self._shaped(f_eject)
        if rare := np.count_nonzero(f_eject < _RARE):
            self._doubt(
                f"f_eject is below {_RARE} for {rare:,} of {self._size:,} systems, so their speeds "
                "and times rest on few ejections. Simulate them to be sure."
            )

    def __repr__(self) -> str:
        if self._size != 1:
            return self.description
        table = self.table().iloc[0]
        lines = [self.description, "", f"f_eject  {table['f_eject']:.3f}"]
        lines.append(f"{'':15}{'mean':>10}{'16%':>10}{'median':>10}{'84%':>10}{'99%':>10}")
        for name in MEASURES:
            values = (table[f"{key}_{name}"] for key in ("mean", "p16", "median", "p84", "p99"))
            cells = "".join(f"{float(f'{value:.3g}'):>10,g}" for value in values)
            lines.append(f"{name:9}{VARIABLES[name].units:6}{cells}")
        return "\n".join(lines)

    def density(self, name: str, at: Any, *, per_dex: bool = False) -> Any:
        """The probability density at each point, per unit or per decade."""
        points = read_numbers(at, "at", _unit(name))
        per_log = self._at(name, points, Mixture.density)
        return per_log * math.log(10) if per_dex else per_log / np.where(points > 0, points, 1)

    def exceedance(self, name: str, threshold: Any) -> Any:
        """The share of ejections above each threshold."""
        points = read_numbers(threshold, "threshold", _unit(name))
        shares = self._at(name, points, Mixture.exceedance)
        if name != "t_eject" and np.any(shares < self.resolution):
            self._doubt_tail()
        return shares

    def quantiles(self, name: str = "v_kick", q: Any = (0.16, 0.5, 0.84)) -> Any:
        """The values below which these shares of the ejections lie."""
        shares = read_numbers(q, "q", "1")
        if not np.all((shares > 0) & (shares < 1)):
            raise InputError("Quantiles lie between 0 and 1, as 0.5 for the median.")
        if np.any(np.minimum(shares, 1 - shares) < 0.999 * self.resolution):
            self._doubt_tail()
        return self._at(name, shares, Mixture.quantiles)

    def mean(self, name: str = "v_kick") -> Any:
        """The mean over the ejections."""
        return self._at(name, np.zeros(()), lambda mixture, _: mixture.mean())

    def table(self) -> pd.DataFrame:
        """A row for each system: its fields, ``f_eject``, and means and percentiles."""
        columns = self._columns | {"f_eject": np.ravel(self.f_eject)}
        shares = {"p16": 0.16, "median": 0.5, "p84": 0.84, "p99": 0.99}
        for name in MEASURES:
            values = self._at(name, np.array([*shares.values()]), Mixture.quantiles).reshape(-1, 4)
            columns[f"mean_{name}"] = np.ravel(self.mean(name))
            columns |= {f"{key}_{name}": v for key, v in zip(shares, values.T, strict=True)}
        return pd.DataFrame(columns)

    def sample(self, n: int, seed: int | np.random.Generator | None = None) -> xr.Dataset:
        """``n`` ejections of each system, along ``sample``, with their correlations.

        Arrays of systems add the dimension ``system``, or ``system_0``, ``system_1`` and so on.
        Each system gets ``n`` whatever its ``f_eject``, so weight by that when you pool them.
        """
        if not (isinstance(n, numbers.Real) and 0 <= n < math.inf and n == int(n)):
            raise InputError(f"The number of samples must be a whole number, not {n!r}.")
        n, rng = self._allowed(int(n)), np.random.default_rng(seed)
        draws = {name: np.empty((self._size, n)) for name in MEASURES}
        for rows, ejections in self._parts(int(np.clip(_DRAWS // max(n, 1), 1, _SYSTEMS))):
            for first in range(0, n, _DRAWS):
                for name, values in ejections.sample(min(_DRAWS, n - first), rng).items():
                    draws[name][rows, first : first + _DRAWS] = values
        rank = len(self.shape)
        dims = ["system"] if rank == 1 else [f"system_{axis}" for axis in range(rank)]
        variables = {
            name: ([*dims, "sample"], values.reshape(*self.shape, n), VARIABLES[name].attrs)
            for name, values in draws.items()
        }
        coords = {
            name: (dims, values.reshape(self.shape), {"units": self._units.get(name, "1")})
            for name, values in (self._columns | {"f_eject": np.ravel(self.f_eject)}).items()
        }
        return xr.Dataset(variables, coords, {"description": self.description})

    def _at(
        self, name: str, points: np.ndarray, find: Callable[[Mixture, np.ndarray], np.ndarray]
    ) -> Any:
        _unit(name)
        values = np.empty((self._size, self._allowed(points.size)))
        for rows, ejections in self._parts(_SYSTEMS):
            values[rows] = find(ejections.mixture(name), points.reshape(1, -1))
        return values.reshape(self.shape + points.shape)[()]

    def _parts(self, size: int) -> Iterator[tuple[slice, Ejections]]:
        for first in range(0, self._size, size):
            rows = slice(first, first + size)
            yield rows, self._model.ejections({n: v[rows] for n, v in self._columns.items()})

    def _allowed(self, each: int) -> int:
        if each * self._size > MAX_VALUES:
            raise InputError(
                f"That is {each * self._size:,} values, and the most at once is {MAX_VALUES:,}. "
                "Ask in parts."
            )
        return each

    def _shaped(self, values: np.ndarray) -> Any:
        return values.reshape(self.shape) if self.shape else float(values[0])

    def _stated(self, name: str) -> str:
        values, unit = self._columns[name], self._units[name]
        ends = dict.fromkeys(f"{end(values):.6g}" for end in (np.min, np.max) if self._size)
        return f"{name} = {' to '.join(ends) or 'nothing'}{f' {unit}' * (unit != '1')}"

    def _doubt_tail(self) -> None:
        self._doubt(
            f"Shares below {self.resolution:.1g} are beyond the runs that the emulator saw. "
            "Read them only as 'smaller than that'."
        )

    def _doubt(self, message: str) -> None:
        if self._warn:
            warnings.warn(message, PredictionWarning, stacklevel=4)


def _unit(name: str) -> str:
    if name not in MEASURES:
        raise InputError(f"{name!r} is not predicted. Choose from {', '.join(MEASURES)}.")
    return VARIABLES[name].units
