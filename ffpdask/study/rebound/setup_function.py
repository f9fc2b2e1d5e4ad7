"""``Study(setup=function)``: ensembles of a user's own REBOUND simulation."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ffpdask.dynamics.interface import MAX_BODIES, Systems
from ffpdask.errors import InputError
from ffpdask.reading.checks import (
    at,
    cased,
    is_list,
    known_as,
    plain,
    read_flag,
    read_name,
    read_table,
    shown,
    stored_names,
    suggestion,
)
from ffpdask.study.configuration import Arrays, Configuration, Field, drawn
from ffpdask.study.fields import START_FIELDS, STATE_FIELDS, FieldInfo
from ffpdask.study.initial_conditions.hierarchy import BodyTable
from ffpdask.study.priors.families import Prior
from ffpdask.study.priors.random_numbers import as_seeds
from ffpdask.study.rebound import starting_states
from ffpdask.study.rebound.arguments import (
    argument_names,
    as_argument,
    float_arguments,
    name_of,
    seed_keyword,
)
from ffpdask.study.rebound.simulation import Particles, explained, read_simulation
from ffpdask.study.rebound.starting_states import Source
from ffpdask.study.syntax.scan_tables import Scan
from ffpdask.variables import VARIABLES

_FIRST_SEEDS, _MOST_CALLS = 16, 20_000

_TAKEN = {
    *VARIABLES,
    *START_FIELDS,
    *STATE_FIELDS,
    *[
        "parameter",
        "value",
        "seed",
        "body",
        "scan",
        "field",
        "grid_field",
        "grid_value",
        "label",
        "n_seeds",
        "provenance",
    ],
}


@dataclass(frozen=True)
class Setup:
    """A set-up function, or what a store remembers of one.

    Attributes
    ----------
    parameters
        The fields that it takes.
    function
        None once the study has been written out and read back.
    keywords
        The function's own spelling of each field.
    source
        Stored starts, which take the function's place.
    assumptions
        A sentence for each thing that its simulations leave open, and how that was taken.
    """

    name: str
    parameters: tuple[str, ...]
    function: Callable[..., Any] | None = None
    keywords: Mapping[str, str] = field(default_factory=dict)
    source: Source | None = None
    assumptions: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """What a store remembers."""
        return {"function": self.name, "parameters": list(self.parameters)}

    @property
    def has_starts(self) -> bool:
        """Whether it can give starting states: from its function, or from where they are kept."""
        return bool(self.function or self.source)

    @property
    def fields(self) -> dict[str, FieldInfo]:
        """Its parameters as fields, which have no units and no limits."""
        return {name: FieldInfo("1", name, "", -1e300, 1e300) for name in self.parameters}


def read_setup(table: dict[str, Any]) -> dict[str, Any]:
    """A study's table with its `Setup`, its bodies, and its fields under their stored names."""
    given = table["setup"]
    if isinstance(given, Mapping):
        keys = read_table(given, ("function", "parameters"))
        names = _field_names(keys.get("parameters", ()))
        given = Setup(read_name(str(keys.get("function"))), tuple(names.values()))
    elif not isinstance(given, Setup):
        if not callable(given):
            raise InputError(
                f"it is a Python function, given as Study(setup=function), not {shown(given)}. "
                "A study file never runs code."
            )
        given = Setup(name_of(given), (), given)
    scans = table.get("scan", ())
    parts = [("system", table.get("system", {}))]
    parts += [("scan", scan) for scan in (scans if is_list(scans) else [scans])]
    spelling = argument_names(given.function) if given.function else given.parameters
    meant: dict[str, str] = {}

    def argument(word: object) -> str:
        own = given.keywords.get(str(word)) or known_as(word, spelling)
        return meant.setdefault(str(word), own if own in spelling else cased(word))

    for part in parts:
        _renamed(*part, argument)
    names = _field_names([*given.keywords.values(), *meant.values()])
    names |= {own: name for name, own in given.keywords.items()}
    system, *scans = (_renamed(*part, lambda word: names[meant[str(word)]]) for part in parts)
    keywords = {name: own for own, name in names.items()}
    if given.function:
        seed_keyword(given.function, keywords.values())
    parameters = tuple(sorted({*given.parameters, *keywords}))
    setup = replace(given, parameters=parameters, keywords=keywords)
    return table | {"system": system, "scan": scans, "setup": setup}


def _field_names(arguments: Iterable[object]) -> dict[str, str]:
    """What the dataset calls each of a function's arguments."""
    names = stored_names(map(cased, arguments))
    for word in names:
        if not re.fullmatch(r"[^\W\d]\w{0,63}", word):
            raise InputError(f"{shown(word)} cannot be the name of a function's argument.")
    return {own: name + "_setup" * (plain(name) in _TAKEN) for own, name in names.items()}


def _renamed(key: str, given: Any, rename: Callable[[object], str]) -> Any:
    """Part of a study's table, with each field's name in it passed through ``rename``."""
    given = given.to_dict({}) if isinstance(given, Scan) else given
    if key in ("parameter", "parameters"):
        return [rename(word) for word in given] if is_list(given) else rename(given)
    if not isinstance(given, Mapping):
        return given
    if key in ("system", "along"):
        return {rename(word): value for word, value in given.items()}
    if key not in ("scan", "grid"):
        return given
    table = {plain(word): value for word, value in given.items()}
    if key == "scan" and isinstance(table.get("parameter"), str):
        table.setdefault("name", table["parameter"])
    return {word: _renamed(word, value, rename) for word, value in table.items()}


def read_names(given: object) -> tuple[BodyTable, ...]:
    """The ``body`` of a set-up study, which only names its bodies and says which are small."""
    tables: Any = given if is_list(given) else [given]
    small: dict[str, bool] = {}
    for entry in tables:
        entry = entry.to_dict() if isinstance(entry, BodyTable) else entry
        keys = entry if isinstance(entry, Mapping) else {"name": entry}
        if keys.keys() - {"small"} != {"name"}:
            raise InputError("with setup, the function makes the bodies. List only their names.")
        with at("small"):
            flag = read_flag(keys.get("small", False))
        small.setdefault(read_name(keys["name"]), flag)
    return tuple(BodyTable(name, small=flag) for name, flag in small.items())


def check_visitors(visitors: Sequence[str], names: Sequence[str]) -> None:
    """Refuse a visitor that the function does not make, or that is its first particle."""
    known = set(names)
    for name in visitors:
        if name not in known:
            raise InputError(f"no particle is named {shown(name)}. {suggestion(name, names)}")
        if name == names[0]:
            raise InputError(
                f"{name} is the first particle, whose system it is. Add a visitor later."
            )


@dataclass(frozen=True, eq=False, repr=False)
class SetupConfiguration(Configuration):
    """A configuration whose systems come from a function, or from a store in its place."""

    setup: Setup
    visitors: tuple[str, ...] | None = None

    @cached_property
    def fields(self) -> dict[str, Field]:
        """The function's arguments. NaN is one that is left at its default."""
        given = self.given
        return {name: self._of_no_body(name, "", given.get(name)) for name in self.listed}

    def draw(self, seeds: ArrayLike) -> Arrays:
        """The function's arguments for each seed."""
        counters = as_seeds(seeds)
        return {
            name: drawn(counters, [name], "", v)[0]
            if isinstance(v, Prior)
            else np.full(len(counters), v)
            for name, v in self.fields.items()
        }

    def particles(self, seeds: ArrayLike) -> Iterator[Particles]:
        """Call the function for each seed."""
        if self.setup.function is None:
            raise InputError(
                f"this study's systems come from the Python function {self.setup.name}, and a "
                "study file holds no code. Resume it in the store that has its starting states, "
                "or add runs with Study(setup=function) in Python."
            )
        function, spelt = self.setup.function, self.setup.keywords
        values = {spelt[name]: v for name, v in self.draw(seeds).items() if name in self.given}
        by_name, floats = seed_keyword(function, spelt.values()), float_arguments(function)
        for i, seed in enumerate(as_seeds(seeds).tolist()):
            keywords = {k: as_argument(v[i], k in floats) for k, v in values.items()}
            arguments = ", ".join([str(seed), *(f"{k}={v}" for k, v in keywords.items())])
            call = f"setup: {self.setup.name}({arguments})"
            try:
                sim = (
                    function(**{by_name: seed}, **keywords)
                    if by_name
                    else function(seed, **keywords)
                )
            except Exception as error:
                raise InputError(f"{call} raised {explained(error)}") from error
            with at(call):
                particles = read_simulation(sim, self.settings)
            yield particles

    def start(self, seeds: ArrayLike) -> Arrays:
        """Each of `Study.start_fields`, on (seed, body). The systems follow from them alone."""
        seeds = as_seeds(seeds).astype(np.int64)
        if self.setup.source:
            return dict(self.setup.source(self.parameter, self.value, seeds))
        table = np.full((len(seeds), len(self.bodies), 8), np.nan)
        for seed, row, found in zip(seeds, table, self.particles(seeds), strict=True):
            row[self._columns(found, seed)] = np.column_stack(
                [found.mass, found.radius, found.state]
            )
        declared = None if self.visitors is None else np.isin(self.bodies, self.visitors)
        mass, radius, state = table[..., 0], table[..., 1], table[..., 2:]
        return starting_states.tabulate(mass, radius, state, declared, self._small)

    @cached_property
    def _small(self) -> np.ndarray:
        return np.array(self.hierarchy.small)

    def _columns(self, found: Particles, seed: int) -> list[int]:
        columns = [self.hierarchy.column.get(name, -1) for name in found.names]
        if -1 in columns:
            raise InputError(
                f"setup: seed {seed} has a body, {found.names[columns.index(-1)]}, that earlier "
                "seeds do not. Name every body that can occur, with Study(body=[...])."
            )
        if columns[0] != 0:
            raise InputError(
                f"setup: the first particle of seed {seed} is {found.names[0]}, but it must "
                f"always be {self.bodies[0]}."
            )
        if (other := (found.small != self._small[columns]) & (found.mass > 0)).any():
            name = found.names[k := other.argmax()]
            raise InputError(
                f"setup: {name} is {'beyond' if found.small[k] else 'within'} sim.N_active in "
                f"seed {seed}, but the study has it as {'large' if found.small[k] else 'small'}. "
                "A body is small in every run or in none, so give the two kinds different names, "
                'or say which it is with Study(body=[{"name": ..., "small": True}]).'
            )
        return columns

    def systems(self, seeds: ArrayLike) -> Systems:
        """The initial conditions of each seed, in the engines' units."""
        return starting_states.as_systems(self.start(seeds), self._small)


def try_function(
    configurations: Sequence[SetupConfiguration], seeds: int, stated: Sequence[BodyTable]
) -> tuple[tuple[BodyTable, ...], tuple[str, ...]]:
    """Try the function: the bodies that it makes, and what had to be assumed of them."""
    first = configurations[0]
    found = list(first.particles([*range(min(seeds, _FIRST_SEEDS)), 0]))
    if not found[0].same_as(found[-1]):
        raise InputError(
            f"setup: {first.setup.name} gave two different systems for seed 0. Draw from the "
            "seed, as with rng = np.random.default_rng(seed), so that a run can be made again. "
            'For REBOUND\'s own "uniform" angles, set sim.rand_seed = seed.'
        )
    varies = len({particles.names for particles in found}) > 1
    each = max(min(seeds, _MOST_CALLS // len(configurations)), 1) if varies else 1
    names = dict.fromkeys([*found[0].names[:1], *(body.name for body in stated), *found[0].names])
    small = {body.name for body in stated if body.small}
    small.update(*(compress(particles.names, particles.small) for particles in found))
    for configuration in configurations[not varies :]:
        for particles in configuration.particles(range(each)):
            names |= dict.fromkeys(particles.names)
            small.update(compress(particles.names, particles.small))
            if len(names) > MAX_BODIES:
                raise InputError(
                    f"setup: its systems have over {MAX_BODIES:,} names between them. Give the "
                    "particles the same names in every seed."
                )
    return tuple(BodyTable(name, small=name in small) for name in names), found[0].assumptions
