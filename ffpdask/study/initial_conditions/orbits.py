"""Every body's mass and orbit, seed by seed: drawn, spaced out, and turned into states."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain

import numpy as np

from ffpdask.constants import KM_S, M_JUPITER, R_JUPITER, R_SUN, G
from ffpdask.dynamics.interface import Systems
from ffpdask.errors import InputError
from ffpdask.study.fields import KINDS, PLANET_KINDS
from ffpdask.study.initial_conditions import kepler
from ffpdask.study.initial_conditions.barycentres import Centres
from ffpdask.study.initial_conditions.hierarchy import RELATIVE, Hierarchy
from ffpdask.study.priors.families import Prior
from ffpdask.study.priors.random_numbers import portable
from ffpdask.study.syntax.system_table import Value
from ffpdask.study.values import HILL_RADIUS, Multiple, default_radius

Pick = Callable[[Sequence[str], str, Prior], np.ndarray]
"""Gives a prior's values on (field, run), from the fields' names and their kind."""

CENTRAL_SHARE = 1 / 25
"""An inner companion with this share of the first body's mass adds to the M of Hill radii."""

START_TIDE = 1e-5
START_FACTOR = 20.0
"""A visitor starts where its tide is so small a share of the system's own gravity, and at least
so many times farther out than its pericentre and the system's edge."""


class Orbits:
    """The bodies of ``n`` runs.

    Attributes
    ----------
    values
        Each key on (body, run), in study units. NaN where a body is absent or has no such key.
    present, mass
        Whether each body is there, and its mass in solar masses (0 if it is not).
    """

    def __init__(self, hierarchy: Hierarchy, given: Mapping[str, Value], n: int, pick: Pick):
        self.hierarchy, self._given, self._pick = hierarchy, given, pick
        self._shape = len(hierarchy.bodies), n
        # A count can have thousands of members, so each stretch of like ones is looked up once.
        self._placed_by = {
            alike: hierarchy.placed_by(alike.start, given) for alike in hierarchy.alike(given)
        }
        self.values = {
            kind: self._drawn(kind) for kind in (PLANET_KINDS if hierarchy.short else KINDS)
        }
        self._scale_masses()
        self.present = self._presence()
        for values in self.values.values():
            values[~self.present] = np.nan
        first = np.arange(self._shape[0])[:, None] == 0
        self._mass_unit = np.where(first, 1.0, M_JUPITER)
        self._radius_unit = np.where(first, R_SUN, R_JUPITER)
        self.mass = np.nan_to_num(self.values["m"]) * self._mass_unit
        if (unset := np.isnan(self.values["r"]) & self.present).any():
            self.values["r"][unset] = portable(default_radius(self.mass) / self._radius_unit)[unset]
        with np.errstate(invalid="ignore", divide="ignore"):  # where bodies are absent
            self._size_orbits()

    def _field(self, name: str, kind: str) -> np.ndarray:
        return self.value(name, kind, self._given[name])

    def value(self, name: str, kind: str, value: object) -> np.ndarray:
        """A number or a prior in each run; NaN for anything else."""
        if isinstance(value, Prior):
            return self._pick([name], kind, value)[0]
        return np.full(self._shape[1], value if isinstance(value, float) else np.nan)

    def _drawn(self, kind: str) -> np.ndarray:
        values = np.full(self._shape, np.nan)
        places = kind in ("a", "period", *RELATIVE)
        # The members of a count share a prior, which is many times faster to call once for all.
        by_prior: dict[int, tuple[Prior, dict[int, str]]] = {}
        for alike, placed_by in self._placed_by.items():
            if places and kind != placed_by:
                continue
            value = self._value_of(alike, kind)
            if isinstance(value, float):
                values[alike.start : alike.stop] = value
            elif isinstance(value, Prior):
                own = self.hierarchy.drawn_as(alike, kind, self._given)
                by_prior.setdefault(id(value), (value, {}))[1].update(zip(alike, own, strict=True))
        for prior, names in by_prior.values():
            values[list(names)] = self._pick(list(names.values()), kind, prior)
        return values

    def _value_of(self, alike: range, kind: str) -> Value | None:
        return self.hierarchy.source(alike.start, kind, self._given)[1]

    def _multiple(self, k: int, kind: str) -> tuple[Multiple | None, np.ndarray | float]:
        """A key's value if it is a multiple of something, and the factor in each run."""
        name, rule = self.hierarchy.source(k, kind, self._given)
        if not isinstance(rule, Multiple):
            return None, np.nan
        if isinstance(rule.factor, str):
            return rule, self._field(rule.factor, "")
        return rule, self.value(name, "", rule.factor)

    def _scale_masses(self) -> None:
        """Work out the masses that are multiples of an earlier body's."""
        scaled = (a for a in self._placed_by if isinstance(self._value_of(a, "m"), Multiple))
        for k in chain.from_iterable(scaled):
            rule, factor = self._multiple(k, "m")
            if rule and k:
                j = self.hierarchy.column[rule.source[2:]]
                self.values["m"][k] = factor * self.values["m"][j] / (1.0 if j else M_JUPITER)

    def _presence(self) -> np.ndarray:
        present = ~np.isnan(self.values["m"])
        groups = [group for group in self.hierarchy.groups if group.max_count]
        counts = {group.name: self._field(f"count_{group.name}", "count") for group in groups}
        for table in self.hierarchy.tables:
            body, members = self.hierarchy.bodies[table.start], present[table.start : table.stop]
            if body.number:
                members &= np.arange(1, len(table) + 1)[:, None] <= counts[body.group.name]
            if body.named:
                members &= present[body.parent] & present[list(body.named)].any(axis=0)
        return present

    def _size_orbits(self) -> None:
        """Work out the axes that are not given outright."""
        if {"period", "period_ratio"} & set(self._placed_by.values()):
            # A period needs the mass inside the orbit, and what is inside needs the axes.
            heads = self.mass[[body.parent for body in self.hierarchy.bodies]]
            a = self._axes(G * np.where(heads > 0, heads, self.mass[0]))
            for _ in range(2):
                a = self._axes(Centres(self.hierarchy, self.mass, a).gm)
        else:
            a = self._axes(np.ones(self._shape))
        self.values["a"] = a

    def _axes(self, gm: np.ndarray) -> np.ndarray:
        a = self.values["a"].copy()
        chained = bool(set(RELATIVE) & set(self._placed_by.values()))
        # For each centre, and for each family, the last body so far: a, m, gm and its host's mass.
        last: dict[object, np.ndarray] = {}
        nobody = np.full((4, self._shape[1]), np.nan)
        for k, kind in self._to_place():
            body, here = self.hierarchy.bodies[k], self.present[k]
            before = last.get(body.named, nobody)
            if chained:
                before = np.where(np.isnan(before), last.get(body.parent, nobody), before)
            if kind in RELATIVE:
                a[k] = self._after(k, kind, before, gm[k])
            elif kind == "period":
                a[k] = portable(np.cbrt(gm[k] * (self.values[kind][k] / (2 * np.pi)) ** 2))
            elif (multiple := self._multiple(k, "a"))[0]:
                a[k] = np.where(
                    here, self._axis_from(k, multiple[0].source, multiple[1], a), np.nan
                )
            if not (a[k] > 0)[here].all():
                raise InputError(f"{body.name} is placed from a body that is not always there.")
            if chained:
                stars = before[3] if kind in RELATIVE and not body.named else self._host_mass(k)
                for key in (body.named, body.parent):
                    last[key] = np.where(
                        here, [a[k], self.mass[k], gm[k], stars], last.get(key, nobody)
                    )
        return a

    def _to_place(self) -> Iterator[tuple[int, str]]:
        """The columns whose axes are to be worked out or followed on from, each with its key."""
        for alike, kind in self._placed_by.items():
            if alike.start == 0 or self.hierarchy.bodies[alike.start].group.visitor:
                continue
            known = kind == "a" and (self.values["a"][alike.start : alike.stop] > 0).all()
            yield from ((k, kind) for k in (alike[-1:] if known else alike))

    def _axis_from(
        self, k: int, source: str, factor: np.ndarray | float, a: np.ndarray
    ) -> np.ndarray:
        if source != HILL_RADIUS:
            return factor * a[self.hierarchy.column[source[2:]]]
        host = self.hierarchy.bodies[k].parent
        return portable(factor * a[host] * np.cbrt(self.mass[host] / (3 * self._host_mass(host))))

    def _after(self, k: int, kind: str, before: np.ndarray, gm: np.ndarray) -> np.ndarray:
        """A body's axis from that of the one before it."""
        a, mass, gm_before, stars = before
        given, body = self.values[kind][k], self.hierarchy.bodies[k]
        if kind == "period_ratio":
            return portable(a * np.cbrt(given**2 * gm / gm_before))
        stars = self._host_mass(k) if body.named else stars
        half = given * np.cbrt((mass + self.mass[k]) / (3 * stars)) / 2
        if (half == 0).any():
            raise InputError(
                f"{body.name} and the body before it have no mass, and so no Hill radius to be "
                "spaced by. Give period_ratio, or a prior for a."
            )
        if (half >= 1).any():
            worst = np.nanargmax(half)
            raise InputError(
                f"no orbit of {body.name} is {given[worst]:g} mutual Hill radii from the one "
                f"before: with the masses that they can have, the most is "
                f"{given[worst] / half[worst]:.3g}. Lower the spacing or the masses, or give "
                "period_ratio."
            )
        return portable(a * (1 + half) / (1 - half))

    def _host_mass(self, k: int) -> np.ndarray:
        """The central mass of a body's Hill radius."""
        body = self.hierarchy.bodies[k]
        if body.named:
            return np.cumsum(self.mass[list(body.named)], axis=0)[-1]
        return self._central_mass[k - max(body.number, 1)]

    @cached_property
    def _central_mass(self) -> np.ndarray:
        """The mass of the first body and of its heavy companions, up to each column."""
        ours = ~np.array(self.hierarchy.visiting)[:, None]
        return np.cumsum(self.mass * (ours & (self.mass >= CENTRAL_SHARE * self.mass[0])), axis=0)

    @cached_property
    def centres(self) -> Centres:
        """What each body orbits."""
        return Centres(self.hierarchy, self.mass, self.values["a"])

    @cached_property
    def _visitors(self) -> list[int]:
        return [k for k, body in enumerate(self.hierarchy.bodies) if body.group.visitor]

    @cached_property
    def _hyperbolas(self) -> kepler.Hyperbola:
        speed = self.values["v_inf"][self._visitors] / KM_S
        gm = self.centres.gm[self._visitors]
        return kepler.Hyperbola(self.values["q"][self._visitors], speed / np.sqrt(gm))

    @cached_property
    def reach(self) -> np.ndarray:
        """How far each body can be from the first body, or from the visitor that it comes with."""
        reach = np.nan_to_num(self.values["a"] * (1 + self.values["e"]))
        for table in self.hierarchy.tables[1:]:
            reach[table.start : table.stop] += reach[self.hierarchy.bodies[table.start].parent]
        return reach * self.present

    def _edge(self, columns: np.ndarray) -> np.ndarray:
        """The size of a set of orbits. Massless bodies must not move a visitor's start, so they
        count only where there is no other orbit.
        """
        heavy = (self.reach * (self.mass > 0))[columns].max(axis=0, initial=0)
        return np.where(heavy > 0, heavy, self.reach[columns].max(axis=0, initial=0))

    @cached_property
    def t_peri(self) -> np.ndarray:
        """When each visitor reaches its pericentre, on (body, run)."""
        times = self.values["t_peri"].copy()
        if not self._visitors:
            return times
        visiting = np.array(self.hierarchy.visiting)
        ratio = self.centres.family[self._visitors] / self.centres.inside[self._visitors]
        ours = np.maximum(self._edge(~visiting), self._hyperbolas.q)
        distance = ours * np.maximum(np.cbrt(ratio / START_TIDE), START_FACTOR)
        if (theirs := self._edge(visiting)).any():
            factor = np.cbrt(1 / (np.where(ratio > 0, ratio, np.inf) * START_TIDE))
            distance = np.maximum(distance, theirs * np.maximum(factor, START_FACTOR))
        anomaly = self._hyperbolas.anomaly_at_distance(np.maximum(distance, 1.0))
        needed = self._hyperbolas.time(anomaly) / np.sqrt(self.centres.gm[self._visitors])
        given = times[self._visitors]
        times[self._visitors] = np.where(np.isnan(given), portable(needed), given)
        return times

    def elements(self) -> tuple[np.ndarray, np.ndarray]:
        """The semi-major axes and eccentricities, with those of the visitors' hyperbolas."""
        a, e = self.values["a"].copy(), self.values["e"].copy()
        if self._visitors:
            open_ = self._hyperbolas
            a[self._visitors] = np.where(open_.v <= 1e-50, -np.inf, portable(-1 / open_.v**2))
            e[self._visitors] = portable(open_.e)
        return a, e

    @property
    def radius(self) -> np.ndarray:
        """The radii in au."""
        return self.values["r"] * self._radius_unit

    def systems(self) -> Systems:
        """The states, as the engines take them."""
        values, centres = self.values, self.centres
        angles = {k: np.radians(values[k]) for k in ("inc", "omega", "node", "mean_anomaly")}
        plane = kepler.on_ellipse(values["a"], values["e"], angles.pop("mean_anomaly"))
        if visitors := self._visitors:
            time = self.t_peri[visitors] * np.sqrt(centres.gm[visitors])
            plane[:, visitors] = self._hyperbolas.inbound(self._hyperbolas.anomaly_at_time(time))
        plane[2:] *= np.sqrt(centres.gm)
        orbits = kepler.turned(plane, **angles)
        orbits[0], orbits[~self.present] = 0, 0
        state = (centres.place(orbits) * self.present[..., None]).transpose(1, 0, 2)
        visiting = np.array(self.hierarchy.visiting)[:, None] & self.present
        host = np.where(np.isnan(values["a"]), -1, centres.host)
        mass = np.where(self.present, self.mass, np.nan)
        arrays = mass.T, np.nan_to_num(self.radius).T, state[..., :3], state[..., 3:]
        rest = values["a"].T, host.T, visiting.T, np.array(self.hierarchy.small)
        return Systems(*map(np.ascontiguousarray, (*arrays, *rest)))
