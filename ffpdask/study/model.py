"""The study: what to simulate, checked before anything starts."""

import os
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Any, Literal, Self, cast

import tomli_w
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from ffpdask.dynamics.interface import EngineSettings
from ffpdask.errors import InputError
from ffpdask.reading.checks import (
    at,
    plain,
    read_choice,
    read_flag,
    read_table,
    shown,
)
from ffpdask.reading.unit_parser import read_count
from ffpdask.study import display
from ffpdask.study.catalogue.hosts import with_catalogue_bodies
from ffpdask.study.catalogue.scans import CatalogueReport
from ffpdask.study.checks import recording
from ffpdask.study.checks.refusals import check_all
from ffpdask.study.checks.warnings import start_warnings
from ffpdask.study.configuration import Configuration, text_of
from ffpdask.study.fields import (
    START_FIELDS,
    STATE_FIELDS,
    THREE_BODY_FIELDS,
    FieldInfo,
    fields_with,
)
from ffpdask.study.initial_conditions.hierarchy import BodyTable, Hierarchy
from ffpdask.study.inner_period import shared_period
from ffpdask.study.limits import MAX_CELLS, MAX_RUNS, MAX_SEEDS
from ffpdask.study.loading import read_file_or_preset
from ffpdask.study.rebound.setup_function import SetupConfiguration, check_visitors, try_function
from ffpdask.study.rebound.starting_states import Source
from ffpdask.study.syntax import forms
from ffpdask.study.syntax.body_tables import listed_fields, settable_fields, values_by_field
from ffpdask.study.syntax.scan_tables import Scan
from ffpdask.study.syntax.system_table import Value, write_value
from ffpdask.study.syntax.times import may_convert, read_times, write_times
from ffpdask.variables import Roster


def _optional(read: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda given: None if given is None else read(given)


def _read_event(given: object) -> str | None:
    if given is None or given is False or plain(given) == "none":
        return None
    other_words = {"close_encounter": "encounter", "collision": "merger", "escape": "ejection"}
    known = ("encounter", "ejection", "merger", "loss")
    return other_words.get(plain(given)) or read_choice(given, known, "event")


_SETTINGS: dict[str, Callable[[Any], Any]] = {
    "seeds": partial(read_count, most=MAX_SEEDS),
    "engine": partial(read_choice, known=("fast", "ias15"), what="engine"),
    "collisions": read_flag,
    "elements": partial(read_choice, known=("jacobi", "heliocentric"), what="convention"),
    "accuracy": FieldInfo("1", "accuracy", "", 1e-4, 1e4).read,
    "shortcuts": read_flag,
    "early_endings": _optional(read_flag),
    "end_settled": _optional(read_flag),
    "r_eject": _optional(FieldInfo("au", "ejection radius", "", 1e-6, 1e9).read),
    "stop_at": _read_event,
    "stop_distance": FieldInfo("1", "encounter distance", "spacing", 1e-6, 1e3).read,
}
_NOT_KEYS = ("small_planets", "t_max_in_orbits", "snapshots_in_orbits")
_HINTS = dict.fromkeys(THREE_BODY_FIELDS, "It belongs in the [system] table.") | dict.fromkeys(
    ("parameter", "values", "catalogue", "catalog"), "It belongs in a [[scan]] table."
)
_NO_SCAN = Scan(name="system", values=(0.0,))


class Study(BaseModel):
    """What to simulate. It takes the keys of a study file, in any of their written forms.

    ``Study("study.toml")`` reads a file or a preset, and any keys then replace its own.

    Attributes
    ----------
    seeds
        Each configuration runs the seeds from 0 to ``seeds - 1``.
    t_max
        The time at which a run ends: in years, or as in ``"1e6 orbits"`` in periods of each run's
        innermost planet at its start.
    snapshots
        A list or a range of times at which the orbits are recorded. Times in orbits are put in
        years if all the runs share one period.
    t_max_in_orbits, snapshots_in_orbits
        Whether those, once read, are in orbits. They are not keys of a study.
    stop_at
        ``"encounter"``, ``"ejection"``, ``"merger"`` or ``"loss"``: the first one ends a run.
    stop_distance
        What counts as an encounter, in mutual Hill radii.
    engine
        ``"fast"`` or ``"ias15"``.
    collisions
        Whether bodies that touch merge.
    elements
        ``"jacobi"`` or ``"heliocentric"``.
    accuracy
        The factor by which the engine's default tolerance is tightened.
    shortcuts
        False turns off skipped excursions and early endings.
    early_endings
        Whether runs that cannot or will not eject stop before ``t_max``. By default they do,
        unless collisions are on or shortcuts are off.
    end_settled
        Whether a run stops once its survivors are on stable orbits. By default it does, unless
        ``shortcuts`` or ``early_endings`` is false.
    r_eject
        The distance in au beyond which an unbound group may be counted as ejected. By default it
        follows from the size of the system.
    body
        The bodies of any system, as ``[[body]]`` tables. Once read, this holds who orbits whom,
        and ``system`` their numbers.
    setup
        In their place, ``function(seed, **scanned)`` that returns a ``rebound.Simulation``.
    visitors
        With ``setup``, the names of the particles that only pass by. Whatever orbits one comes with
        it, and all others are the system's own. By default they are inferred, with a warning where
        that is a guess.
    system
        Each field's number or prior. By itself, it is the paper's star, giant and planet.
    planet
        Further planets. Once read, this holds their names, and ``system`` their fields.
    small_planets
        The names of those that have ``small = true``. It is not a key of a study.
    scan
        The scans. A study with none is one configuration.

    Raises
    ------
    InputError
        If anything is misspelt, unphysical or too large.

    Examples
    --------
    >>> study = Study(seeds=100, scan=[{"parameter": "e_giant", "values": [0, 0.5]}])
    >>> study.configurations()
    [<Configuration e_giant = 0>, <Configuration e_giant = 0.5>]
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    seeds: int = 10_000
    t_max: float = 1e6
    t_max_in_orbits: bool = False
    snapshots: tuple[float, ...] = ()
    snapshots_in_orbits: bool = False
    stop_at: Literal["encounter", "ejection", "merger", "loss"] | None = None
    stop_distance: float = 1.0
    engine: Literal["fast", "ias15"] = "fast"
    collisions: bool = False
    elements: Literal["jacobi", "heliocentric"] = "jacobi"
    accuracy: float = 1.0
    shortcuts: bool = True
    early_endings: bool | None = None
    end_settled: bool | None = None
    r_eject: float | None = None
    body: tuple[BodyTable, ...] = ()
    setup: Any = None
    visitors: tuple[str, ...] | None = None
    system: dict[str, Any] = {}
    planet: tuple[str, ...] = ()
    small_planets: tuple[str, ...] = ()
    scan: tuple[Scan, ...] = ()
    _snapshots_as_given: Any = None

    def __init__(self, source: Any = None, /, **keys: Any) -> None:
        place: AbstractContextManager[None] = nullcontext()
        if isinstance(source, str | os.PathLike):
            place, source = at(os.fspath(source)), read_file_or_preset(os.fspath(source))
        elif not (source is None or isinstance(source, Mapping)):
            fix = " For a function, write Study(setup=function)." * callable(source)
            raise InputError(f"Study takes a path, a preset or keys, not {shown(source)}.{fix}")
        replaced = {*map(plain, keys)}
        keys = {str(k): v for k, v in (source or {}).items() if plain(k) not in replaced} | keys
        inherits_snapshots = "t_max" in replaced and "snapshots" not in replaced
        with place:
            try:
                super().__init__(**keys)
            except ValidationError as error:
                first = error.errors()[0]
                cause = getattr(first.get("ctx", {}).get("error"), "__cause__", None)
                raise InputError(first["msg"].removeprefix("Value error, ")) from cause
            if self.snapshots:
                written = next(value for key, value in keys.items() if plain(key) == "snapshots")
                with at("snapshots"):
                    self._fit_snapshots(convert=may_convert(written), trim=inherits_snapshots)

    def _fit_snapshots(self, *, convert: bool, trim: bool) -> None:
        given, period = self.settings, None
        if self.snapshots_in_orbits:
            needs_period = convert or (trim and not self.t_max_in_orbits)
        else:
            needs_period = self.t_max_in_orbits and (convert or trim)
        # A function's periods are not known until it has been called for every seed.
        if needs_period and not self.setup:
            period = shared_period(self.configurations())
        times = recording.until_t_max(given, period, trim=trim)
        in_orbits = self.snapshots_in_orbits and bool(times)
        if in_orbits and convert:
            self._snapshots_as_given = {"values": times, "units": "orbits"}
            if period:
                times, in_orbits = recording.in_years(times, given, period), False
        vars(self).update(snapshots=times, snapshots_in_orbits=in_orbits)
        recording.check_size(self.settings)

    @model_validator(mode="before")
    @classmethod
    def _read(cls, given: Any) -> dict[str, Any]:
        aliases = {"scans": "scan", "planets": "planet", "bodies": "body"}
        keys = [key for key in cls.model_fields if key not in _NOT_KEYS]
        table = read_table(given, keys, aliases=aliases, hints=_HINTS)
        for key in _SETTINGS:
            if key in table:
                with at(key):
                    table[key] = _SETTINGS[key](table[key])
        table |= read_times(table)
        return forms.read_form(table if table.get("setup") else with_catalogue_bodies(table))

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("early_endings", "end_settled"):
            if getattr(self, key) and not self.shortcuts:
                raise InputError(f"{key} is a shortcut, but shortcuts = false. Drop one key.")
        recording.check_stop(self.stop_at, self.collisions)
        scans = self.scan or (_NO_SCAN,)
        if (runs := self.seeds * sum(scan.size for scan in scans)) > MAX_RUNS:
            raise InputError(f"{runs:,} runs are over the limit of {MAX_RUNS:,}. Use fewer seeds.")
        rows = sum(len(scan.grid_values) for scan in scans)
        values = len({value for scan in scans for value in scan.values})
        if rows * values > MAX_CELLS:
            raise InputError(
                f"{rows:,} scans with {values:,} distinct values make a dataset of more than "
                f"{MAX_CELLS:,} cells. Split the study, or let the scans share their values."
            )
        if not self.setup:
            check_all(self._hierarchy, self.system, scans)
        elif self.setup.function:
            configurations = cast(list[SetupConfiguration], self.configurations())
            names, assumed = try_function(configurations, self.seeds, self.body)
            vars(self).update(body=names, setup=replace(self.setup, assumptions=assumed))
        with at("visitors"):
            check_visitors(self.visitors or (), self.bodies)
        return self

    @property
    def _hierarchy(self) -> Hierarchy:
        short = not (self.body or self.setup)
        groups = (
            (*map(BodyTable, ("star", "giant", "planet")), *self._planets) if short else self.body
        )
        return _shared_hierarchy(groups, self.elements == "jacobi", short)

    @property
    def _planets(self) -> list[BodyTable]:
        small = set(self.small_planets)
        return [BodyTable(name, small=name in small) for name in self.planet]

    @property
    def settings(self) -> EngineSettings:
        """What the engines need besides the bodies."""
        by_default = self.shortcuts and not self.collisions
        settled = self.shortcuts and self.early_endings is not False
        hierarchy = self._hierarchy
        giant, planet = (hierarchy.column.get(name) for name in ("giant", "planet"))
        pair = (0, giant, planet) if giant and planet else None
        return EngineSettings(
            t_max=self.t_max,
            engine=self.engine,
            collisions=self.collisions,
            elements=self.elements,
            skip_excursions=self.shortcuts,
            early_endings=by_default if self.early_endings is None else self.early_endings,
            accuracy=self.accuracy,
            end_settled=settled if self.end_settled is None else self.end_settled,
            r_eject=self.r_eject,
            roster=Roster(len(hierarchy.bodies), pair, hierarchy.short, len(self.snapshots)),
            t_max_in_orbits=self.t_max_in_orbits,
            snapshots=self.snapshots,
            snapshots_in_orbits=self.snapshots_in_orbits,
            stop_at=self.stop_at,
            stop_distance=self.stop_distance,
        )

    @property
    def bodies(self) -> tuple[str, ...]:
        """The names on the ``body`` axis.

        With ``[[body]]`` or ``setup`` that is every body. With ``[system]`` it is the giant, the
        planet, then the further planets in alphabetical order.
        """
        return self._hierarchy.names

    @cached_property
    def settable(self) -> dict[str, FieldInfo]:
        """The units and meaning of every field that ``system`` or a scan can set."""
        if self.setup:
            return dict(self.setup.fields)
        return settable_fields(self.body) if self.body else fields_with(self.planet)

    @cached_property
    def _listed(self) -> dict[str, tuple[str, int]]:
        hierarchy = self._hierarchy
        if self.setup or hierarchy.short:
            return {
                name: (
                    info.kind,
                    hierarchy.column.get(name[len(info.kind) + 1 :], -1) if info.kind else -1,
                )
                for name, info in self.settable.items()
            }
        scanned = [name for scan in self.scan for name in (scan.parameter, scan.grid_parameter)]
        return listed_fields(hierarchy, values_by_field(self.system, self.scan), scanned)

    @property
    def fields(self) -> dict[str, FieldInfo]:
        """The units and meaning of each field that is a variable of the dataset."""
        return {name: self.settable[name] for name in self._listed}

    @property
    def start_fields(self) -> dict[str, FieldInfo]:
        """The same for the starting values that lie along ``body``."""
        if self.setup:
            return START_FIELDS | STATE_FIELDS
        return dict(START_FIELDS) if self.body else {}

    @property
    def catalogues(self) -> list[CatalogueReport]:
        """For each catalogue, the rows used and left out. ``str`` of one says it in words."""
        return [scan.source for scan in self.scan if scan.source]

    def configurations(self) -> list[Configuration]:
        """Every configuration, scan by scan."""
        make: Callable[..., Configuration] = Configuration
        if self.setup:
            make = partial(SetupConfiguration, setup=self.setup, visitors=self.visitors)
        settings, hierarchy = self.settings, self._hierarchy
        settings_text = text_of(settings)
        return [
            make(
                parameter=parameter,
                value=value,
                scan=scan.name,
                field=scan.parameter,
                grid_field=scan.grid_parameter,
                grid_value=grid_value,
                label=label,
                base=self.system,
                changes=changes,
                listed=self._listed,
                hierarchy=hierarchy,
                settings=settings,
                settings_text=settings_text,
            )
            for scan in self.scan or (_NO_SCAN,)
            for parameter, grid_value in scan.rows().items()
            for value, label, changes in scan.cells(grid_value)
        ]

    def doubts(self) -> list[str]:
        """A sentence for each way in which runs start not as meant, or need physics that they lack.

        It looks at the first seeds of up to 150 configurations. `ffpdask.run` warns of each.
        """
        if self.setup and not self.setup.has_starts:
            return []
        of_starts = start_warnings(self.configurations(), self.seeds)
        return of_starts + recording.early_ending_warnings(self.settings)

    def replace(self, **keys: Any) -> "Study":
        """The study with other values for some of its keys, such as ``seeds`` or ``t_max``.

        A shorter ``t_max`` leaves out the snapshots after it, with a warning.
        """
        table = self.to_dict() | {"setup": self.setup}
        if self._snapshots_as_given:
            table["snapshots"] = self._snapshots_as_given
        return Study(table, **keys)

    def with_starts(self, source: Source) -> "Study":
        """A ``setup`` study whose starting states come from ``source``, not from its function."""
        if not self.setup:
            return self
        return self.model_copy(update={"setup": replace(self.setup, function=None, source=source)})

    def written(self, values: Mapping[str, Value]) -> dict[str, float | str]:
        """Values of this study's fields, as a ``system`` table takes them."""
        return {name: write_value(value, self.settable[name]) for name, value in values.items()}

    def to_dict(self) -> dict[str, Any]:
        """The study as plain data that needs no other file, with its defaults written out."""
        times = self.t_max, self.t_max_in_orbits, self.snapshots, self.snapshots_in_orbits
        table = {"seeds": self.seeds, **write_times(*times)}
        table |= {key: getattr(self, key) for key in _SETTINGS if getattr(self, key) is not None}
        if self.stop_distance == 1:  # so that a study of an earlier release is written as it was
            del table["stop_distance"]
        if self.setup:
            table["setup"] = self.setup.to_dict()
        if self.visitors is not None:
            table["visitors"] = list(self.visitors)
        if self.body:
            table["body"] = [group.to_dict() for group in self.body]
        table["system"] = self.written(self.system)
        if self.planet:
            table["planet"] = [planet.to_dict() for planet in self._planets]
        if self.scan:
            table["scan"] = [scan.to_dict(self.settable) for scan in self.scan]
        return table

    def to_toml(self) -> str:
        """The text of a study file that reads back as an equal study."""
        return tomli_w.dumps(self.to_dict())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Study) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.seeds, self.settings, *(scan.name for scan in self.scan)))

    def __repr__(self) -> str:
        return display.as_text(self.to_dict(), self.settable)

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return display.as_html(self.to_dict(), self.settable)


_shared_hierarchy = lru_cache(maxsize=8)(Hierarchy)
"""Equal studies share one, and with it all that it has worked out."""


def load_study(
    source: Study | Mapping[str, Any] | str | os.PathLike[str],
    *,
    seeds: int | None = None,
    engine: str | None = None,
) -> Study:
    """Read and check a study.

    Parameters
    ----------
    source
        A `Study`, a mapping with the keys of a study file, the path of one, or a preset's name.
        A file comes before a preset of the same name.
    seeds, engine
        Used in place of the study's own.

    Raises
    ------
    InputError
        With the place, the cause and the fix.
    """
    if isinstance(source, Study):
        study = source
    elif isinstance(source, Mapping):
        study = Study(**{str(key): value for key, value in source.items()})
    elif isinstance(source, str | os.PathLike):
        study = Study(source)
    else:
        raise InputError(f"a study is a Study, a mapping, a path or a preset, not {shown(source)}.")
    changes = {key: v for key, v in {"seeds": seeds, "engine": engine}.items() if v is not None}
    return study.replace(**changes) if changes else study
