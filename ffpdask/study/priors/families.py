"""Priors: distributions that stand in place of a number and are drawn for each seed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ffpdask.constants import M_EARTH, M_JUPITER
from ffpdask.reading.array_arguments import in_unit
from ffpdask.reading.unit_parser import tidy, written
from ffpdask.study.priors import distributions as shapes
from ffpdask.study.priors.distributions import Shape

WITH_UNITS = ("min", "max", "mean", "median", "sigma")
"""The arguments that are in the field's unit."""


@dataclass(frozen=True, repr=False)
class Prior:
    """A distribution over a finite range of one field, in that field's units.

    Make one with `parse_prior`. ``str(prior)`` is its form in a study file.

    Attributes
    ----------
    name
        Its family, or the name of a published fit.
    parameters
        The family's parameters, as (name, value) pairs.
    support
        The lowest and highest value. The density is normalised between them.
    units
        The field's unit, which bare numbers are in.
    """

    name: str = field(compare=False)
    parameters: tuple[tuple[str, float], ...] = field(compare=False)
    support: tuple[float, float]
    _shape: Shape
    units: str = field(default="1", compare=False)

    @cached_property
    def _ends(self) -> tuple[float, float]:
        with np.errstate(all="ignore"):
            low, high = self._shape.integral(np.array(self.support))
        return float(low), float(high)

    def cdf(self, x: ArrayLike) -> np.ndarray:
        """The probability of a value below ``x``."""
        low, high = self._ends
        with np.errstate(divide="ignore"):
            below = self._shape.integral(
                np.clip(np.asarray(in_unit(x, self.units), float), *self.support)
            )
        return np.clip((below - low) / (high - low), 0, 1)

    def pdf(self, x: ArrayLike) -> np.ndarray:
        """The probability per unit of the field at ``x``; zero outside the support."""
        low, high = self._ends
        x = np.asarray(in_unit(x, self.units), float)
        with np.errstate(divide="ignore", invalid="ignore"):
            density = self._shape.density(np.clip(x, *self.support)) / (high - low)
        return np.where((x < self.support[0]) | (x > self.support[1]), 0.0, density)[()]

    def ppf(self, q: ArrayLike) -> np.ndarray:
        """The value below which a share ``q`` lies; NaN unless 0 ≤ q ≤ 1."""
        low, high = self._ends
        q = np.asarray(q, float)
        with np.errstate(divide="ignore"):
            x = self._shape.inverse(np.clip(low + q * (high - low), low, high))
        return np.where((q < 0) | (q > 1), np.nan, np.clip(x, *self.support))[()]

    def written_in(self, unit: str = "") -> str:
        """Its form in a study file, with ``unit`` after each number that has one."""
        pairs = (*self.parameters, *zip(("min", "max"), self.support, strict=True))
        arguments = (f"{k}={written(v)} {unit * (k in WITH_UNITS)}".strip() for k, v in pairs)
        return f"{self.name}({', '.join(arguments)})"

    def __str__(self) -> str:
        return self.written_in()

    def __repr__(self) -> str:
        return f"<Prior {self}>"


@dataclass(frozen=True)
class Family:
    """A name that a study can use for a prior.

    Attributes
    ----------
    shape
        Makes the distribution from the parameters.
    parameters
        Their names, in order. A call may go on with ``min`` and ``max``.
    ranges
        The default (min, max) on each kind of field.
    only
        Whether it describes just those kinds.
    defaults
        Parameters that may be left out on an eccentricity.
    """

    shape: Callable[..., Shape]
    parameters: tuple[str, ...] = ()
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    only: bool = False
    defaults: Mapping[str, float] = field(default_factory=dict)


def _fit(shape: Shape, kind: str, low: float, high: float) -> Family:
    return Family(lambda: shape, ranges={kind: (low, high)}, only=True)


_EARTH = M_EARTH / M_JUPITER
_BOUND_AND_TILTED = {"e": (0.0, 1.0), "inc": (0.0, 180.0)}
_ANY_DIRECTION = dict.fromkeys(("omega", "node", "mean_anomaly"), (0.0, 360.0))

FAMILIES: dict[str, tuple[Family, ...]] = {
    "uniform": (Family(shapes.Flat, ranges=_BOUND_AND_TILTED | _ANY_DIRECTION),),
    "loguniform": (Family(lambda: shapes.PowerLaw(0.0)),),
    "powerlaw": (Family(shapes.PowerLaw, ("slope",)),),
    "normal": (Family(shapes.Normal, ("mean", "sigma")),),
    "lognormal": (Family(shapes.LogNormal, ("median", "dex")),),
    "rayleigh": (Family(shapes.Rayleigh, ("sigma",), _BOUND_AND_TILTED, defaults={"sigma": 0.3}),),
    "maxwell": (Family(shapes.Maxwell, ("sigma",)),),
    "poisson": (Family(shapes.Poisson, ("mean",), {"count": shapes.Poisson.domain}, only=True),),
    "beta": (Family(shapes.Beta, ("alpha", "beta")),),
    "isotropic": (_fit(shapes.Isotropic(), "inc", 0.0, 180.0),),
    "thermal": (_fit(shapes.PowerLaw(2.0), "e", 0.0, 1.0),),
    "kipping2013": (_fit(shapes.Beta(0.867, 3.03), "e", 0.0, 1.0),),
    "kipping2013_long": (_fit(shapes.Beta(1.12, 3.09), "e", 0.0, 1.0),),
    "cumming2008": (
        _fit(shapes.PowerLaw(-0.31), "m", 0.3, 10.0),
        # P^0.26 dlnP is a^0.39 dln a; the range is that of 2 to 2,000 days about one solar mass.
        _fit(shapes.PowerLaw(0.39), "a", 0.031, 3.1),
    ),
    "fulton2021": (_fit(shapes.Turnover(-0.86, 3.6, 1.59), "a", 0.1, 30.0),),
    "sumi2023": (_fit(shapes.PowerLaw(-0.96), "m", tidy(0.33 * _EARTH), tidy(6660 * _EARTH)),),
}
"""Each name's forms: more than one where a fit covers several kinds of field."""
