"""One cell of a study: every field's number or prior, and the systems that seeds make of them."""

import hashlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ffpdask.constants import M_JUPITER, R_JUPITER, R_SUN
from ffpdask.dynamics.interface import EngineSettings, Systems
from ffpdask.study.checks.refusals import counts_of, presence
from ffpdask.study.initial_conditions.hierarchy import RELATIVE, Hierarchy
from ffpdask.study.initial_conditions.orbits import Orbits
from ffpdask.study.priors.families import Prior
from ffpdask.study.priors.random_numbers import as_seeds, portable, quantiles_of_each
from ffpdask.study.syntax.system_table import Value
from ffpdask.study.values import Follows, Multiple, default_radius

Arrays = dict[str, np.ndarray]
Field = float | Prior | Multiple | Follows

_BELOW_ONE = 1 - 2.0**-32
_AT_ONCE = 2**20
"""Bodies times seeds that are drawn together."""


@dataclass(frozen=True, eq=False)
class Configuration:
    """The systems at one ``(parameter, value)`` of a study.

    Attributes
    ----------
    parameter, value
        Its place in the dataset.
    scan, field
        The name of its scan, and the field that ``value`` is a value of ("" if none).
    grid_field, grid_value
        A grid's second field and its value here ("" and NaN if none).
    label
        Its own name, such as a catalogue planet's ("" if none).
    base, changes
        What the study gives to each field, and what the scan gives in its place.
    listed
        The fields with arrays of their own, each with its key and column (-1 if it has none).
    settings
        The study's engine settings.
    settings_text
        `text_of` them, which is worked out once for the study.
    """

    parameter: str
    value: float
    scan: str
    field: str
    grid_field: str
    grid_value: float
    label: str
    base: Mapping[str, Value]
    changes: Mapping[str, Value]
    listed: Mapping[str, tuple[str, int]]
    hierarchy: Hierarchy
    settings: EngineSettings
    settings_text: str

    @property
    def given(self) -> dict[str, Value]:
        """The fields as the study writes them."""
        return {**self.base, **self.changes}

    @property
    def bodies(self) -> tuple[str, ...]:
        """The names on the ``body`` axis, in the order of the engines' columns."""
        return self.hierarchy.names

    @cached_property
    def fields(self) -> dict[str, Field]:
        """Every listed field in study units: a float, or what it varies by from seed to seed.

        A field of an absent body is NaN, and so is a group's where each member has its own draw.
        """
        given = self.given
        there = presence(self.hierarchy, given)
        fields: dict[str, Field] = {}
        for name, (kind, k) in self.listed.items():
            if k < 0:
                fields[name] = self._of_no_body(name, kind, given.get(name))
            elif there[k]:
                fields[name] = self._of_body(k, kind, given, fields)
            else:
                fields[name] = math.nan if there[k] is False else Follows("count")
        return fields

    def _of_no_body(self, name: str, kind: str, value: Value | None) -> Field:
        if isinstance(value, Prior):
            once = name in self.hierarchy.shared
            return value if once or kind in ("count", "a_ratio", "") else math.nan
        return value if isinstance(value, float) else math.nan

    def _of_body(
        self, k: int, kind: str, given: Mapping[str, Value], so_far: Mapping[str, Field]
    ) -> Field:
        body, value = self.hierarchy.bodies[k], self.hierarchy.source(k, kind, given)[1]
        if kind in ("a", "period", *RELATIVE) and kind != self.hierarchy.placed_by(k, given):
            value = None
        if isinstance(value, float | Prior):
            return value
        if kind == "r":
            mass = body.source("m", given)[1]
            return _radius(mass, k == 0) if isinstance(mass, float) else Follows(f"m_{body.name}")
        if isinstance(value, Multiple):
            source = so_far.get(value.source)
            if not (isinstance(source, float) and isinstance(value.factor, float)):
                return value
            in_suns = value.source == f"m_{self.hierarchy.bodies[0].name}"
            return value.factor * source / (M_JUPITER if in_suns else 1.0)
        if kind not in ("a", "t_peri"):
            return math.nan
        of_visitors = ("e_", "q_", "v_inf_") * (kind == "t_peri")
        matter = ("m_", "a_", "period_", "spacing_", "count_", *of_visitors)
        varied = (name for name, v in given.items() if isinstance(getattr(v, "factor", v), Prior))
        if any(name.startswith(matter) for name in varied):
            return Follows("the other fields")
        return float(self._first[f"{kind}_{body.name}"][0])

    @cached_property
    def _first(self) -> Arrays:
        return self.draw([0])

    @property
    def fixed(self) -> dict[str, float]:
        """Every field's value; NaN where it varies by seed."""
        return {name: v if isinstance(v, float) else math.nan for name, v in self.fields.items()}

    @cached_property
    def key(self) -> str:
        """A digest that two configurations share just when their seeds give the same runs."""
        # A short study always lists the same fields, so its defaults can count by their values.
        values = self.fields if self.hierarchy.short else self.given
        physics = {
            name: (value._shape, value.support) if isinstance(value, Prior) else value
            for name, value in sorted(values.items())
        }
        text = f"({self.settings_text}, {self.hierarchy!r}, {physics!r})"
        # Added apart, so that a study without small bodies has the key that it always had.
        text += "".join(f" {group.name}" for group in self.hierarchy.groups if group.small)
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Configuration) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def _identity(self) -> tuple[object, ...]:
        return self.parameter, self.value, self.label, self.key

    def __repr__(self) -> str:
        label = f" ({self.label})" if self.label else ""
        return f"<Configuration {self.parameter} = {self.value:g}{label}>"

    def orbits(self, seeds: ArrayLike) -> Orbits:
        """The masses and orbits of each seed."""
        counters = as_seeds(seeds)
        return Orbits(self.hierarchy, self.given, len(counters), lambda *f: drawn(counters, *f))

    def _in_parts(self, seeds: ArrayLike, read: Callable[[Orbits], Arrays]) -> Arrays:
        counters, size = as_seeds(seeds), _AT_ONCE // len(self.hierarchy.bodies)
        starts = range(0, max(len(counters), 1), size)
        parts = [read(self.orbits(counters[start : start + size])) for start in starts]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def draw(self, seeds: ArrayLike) -> Arrays:
        """Every listed field for each seed, in study units."""
        return self._in_parts(seeds, lambda orbits: dict(self._listed_in(orbits)))

    def _listed_in(self, orbits: Orbits) -> Iterator[tuple[str, np.ndarray]]:
        given = self.given
        for name, (kind, k) in self.listed.items():
            if k < 0:
                yield name, orbits.value(name, kind, self._of_no_body(name, kind, given.get(name)))
            else:
                yield name, (orbits.t_peri if kind == "t_peri" else orbits.values[kind])[k].copy()

    def start(self, seeds: ArrayLike) -> Arrays:
        """Each of `Study.start_fields`, on (seed, body)."""
        return {} if self.hierarchy.short else self._in_parts(seeds, _start)

    def systems(self, seeds: ArrayLike) -> Systems:
        """The initial conditions of each seed, in the engines' units."""
        return self.orbits(seeds).systems()


def text_of(settings: EngineSettings) -> str:
    """The settings as `Configuration.key` has them.

    Those of recording and stopping count only where they are used, so that a study without them
    has the key that it always had.
    """
    text = repr(settings)
    earlier, _, later = text.partition(", n_times=")
    if later == repr(EngineSettings()).partition(", n_times=")[2]:
        return f"{earlier}))"
    return hashlib.sha256(text.encode()).hexdigest()


def drawn(seeds: np.ndarray, names: Sequence[str], kind: str, prior: Prior) -> np.ndarray:
    """A prior's values on (field, seed). Each depends on the seed and the field's name alone."""
    share = quantiles_of_each(seeds, names)
    if kind == "count":
        whole = counts_of(prior)
        below = np.cumsum(prior.pdf(whole))
        return whole[np.searchsorted(below[:-1] / below[-1], share)]
    low, high = prior.support
    values = portable(prior.ppf(share.ravel())).reshape(share.shape)
    return np.clip(values, low, min(high, _BELOW_ONE) if kind == "e" else high)


def _start(orbits: Orbits) -> Arrays:
    mass, radius = orbits.values["m"].copy(), orbits.values["r"].copy()
    mass[0], radius[0] = mass[0] / M_JUPITER, radius[0] * R_SUN / R_JUPITER
    a, e = orbits.elements()
    visitor = np.where(orbits.present, np.array(orbits.hierarchy.visiting)[:, None], np.nan)
    arrays = {"m": mass, "r": radius, "a": a, "e": e, "inc": orbits.values["inc"]}
    return {f"body_{k}_start": v.T for k, v in (arrays | {"visitor": visitor}).items()}


@lru_cache(maxsize=64)
def _radius(mass: float, of_first: bool) -> float:
    mass_unit, unit = (1.0, R_SUN) if of_first else (M_JUPITER, R_JUPITER)
    return float(portable(default_radius(np.array([mass]) * mass_unit) / unit)[0])
