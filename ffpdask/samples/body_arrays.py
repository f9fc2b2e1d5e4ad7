"""Each body's results as (run, body) arrays, whatever form the store keeps them in.

A three-body store has variables for the pair, format 1 lacks hosts and final masses, a selection
of one body has no axis, and a join can hold all of these at once.
"""

import json
from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ffpdask.constants import M_JUPITER
from ffpdask.reading.unit_parser import conversion
from ffpdask.samples import bodies, three_body_layout
from ffpdask.samples.bodies import PAIR, BodySet, Role
from ffpdask.samples.periods import periods
from ffpdask.samples.three_body_layout import ELEMENTS, OF_THE_FIRST
from ffpdask.variables import NO_HOST, EarlyEnding, Outcome, is_star

RunArrays = dict[str, np.ndarray]


MERGED = (Outcome.HIT_STAR, Outcome.HIT_GIANT, Outcome.HIT_PLANET)
LOST = (Outcome.EJECTED, Outcome.EXCHANGED, Outcome.PASSED, *MERGED)
STAYED = (Outcome.BOUND, Outcome.CAPTURED)

FOR_UNFOLLOWED = ("ended_early", "t_end")
_FOR_ROLES = ("outcome", "m_start", "visitor_start", "host_initial", "number")


def is_in(codes: np.ndarray, few: Collection[int]) -> np.ndarray:
    """`numpy.isin`, which is several times slower for a few small integers."""
    return np.logical_or.reduce([codes == int(code) for code in few])


def unfollowed(runs: RunArrays) -> np.ndarray:
    """The runs that were proved confined at their start. Older stores hold that start as final."""
    confined = runs.get("ended_early", 0 * runs["outcome"]) == EarlyEnding.CONFINED
    return confined & ~(runs.get("t_end", 0) > 0)


def of(values: np.ndarray, place: np.ndarray, otherwise: Any) -> np.ndarray:
    """For each body, the value of the one at ``place``, or ``otherwise`` where that is negative."""
    return np.where(place >= 0, np.take_along_axis(values, np.maximum(place, 0), 1), otherwise)


class BodyArrays:
    """Knows which variables hold the bodies' results in a dataset, and reads them.

    Attributes
    ----------
    names
        One for each column of the arrays.
    choice
        The bodies that the dataset pools or follows, if any were chosen.
    partial
        Whether some of the study's bodies were selected away.
    has_roles
        Whether it still has the variables that tell stars, planets and moons apart.
    """

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds, self.axis = ds, bodies.has_body_axis(ds)
        self.single = "body" in ds.coords and not self.axis
        self.names = [bodies.selected_body(ds) or ""] if self.single else bodies.body_names(ds)
        self.choice = BodySet(places=(0,)) if self.single else None
        if (pool := bodies.pooled(ds)) is not None:
            self.choice = bodies.choose(bodies.as_words(pool), self.names, strict=False)
        # After a join with a three-body store, its runs have NaN along `body`.
        gaps = self.axis and "body_outcome" in ds and ds["body_outcome"].dtype.kind == "f"
        self._pairs = (gaps or not self.axis) and "ejected_body" in ds
        self._pairs = self._pairs and bool(set(PAIR) & set(self.names))
        self.partial = self.single or bodies.lacks_bodies(ds)
        kept = {"body_m_start", "body_visitor_start"} <= set(ds) or "a_ratio" in ds
        kept = kept and {"body_number", "body_host_initial"} <= set(ds)
        self.has_roles = kept or "body" not in ds.coords or ds.attrs.get("format_version", 1) < 2
        self.has_roles |= self.single and "body_number" not in ds and self._pairs
        self._three = self._pairs and not any(str(name).startswith("body_") for name in ds)
        self._first = "first_" if pool is not None else ""
        self._masses = {
            name: conversion(ds[name].attrs.get("units", "Mjup"), "Mjup")
            for name in ("body_m_start", *(f"m_{name}" for name in (*self.names, *PAIR)))
            if name in ds
        }

    @cached_property
    def _study(self) -> dict[str, Any]:
        return json.loads(self._ds.attrs.get("study", "{}"))

    @cached_property
    def small(self) -> np.ndarray:
        """Whether each column is a body that the study marks as small."""
        small = bodies.small_bodies(self._study)
        return np.array([name in small for name in self.names], bool)

    def records(self, what: str) -> bool:
        """Whether the dataset has this of its bodies."""
        if what == "m_final" and self._masses:
            return True
        return any(name in self._ds for name in self._sources(what))

    def reads(self, wanted: Collection[str]) -> list[str]:
        """The variables to read for these results."""
        names = [name for what in (*_FOR_ROLES, *wanted) for name in self._sources(what)]
        names += FOR_UNFOLLOWED * any(what in ELEMENTS for what in wanted)
        names += ["m_star"] * ("orbits" in wanted)
        if "body_m_start" not in self._ds or self._pairs:
            names += self._masses
        return [name for name in dict.fromkeys(names) if name in self._ds]

    def _sources(self, what: str) -> list[str]:
        names = [f"body_{what}"]
        if self.single and what in ("outcome", *OF_THE_FIRST):
            names = [what]
        if self._pairs:
            names += three_body_layout.sources(what, self.names, self._first)
            names += ["would_hit"] * (self.axis and what == "outcome")
        return names

    def read(self, runs: RunArrays, wanted: Collection[str]) -> RunArrays:
        """``body_NAME`` for each result that is wanted, with ``body_role`` and ``body_present``.

        Hosts come with ``body_place`` and ``body_place_initial``: the host's column in these
        arrays, or -1. ``body_free`` marks the ejected bodies that have no star with them.
        """
        shape = len(runs["outcome"]), len(self.names)
        found = {
            what: self._stored(runs, what, shape) for what in dict.fromkeys([*_FOR_ROLES, *wanted])
        }
        if self._pairs:
            self._fill_from_pair(runs, found)
        fate = found["outcome"] = np.nan_to_num(found["outcome"], nan=Outcome.ABSENT)
        fate = found["outcome"] = np.rint(fate).astype(np.int8)
        found["present"] = (fate != Outcome.ABSENT) & (fate != Outcome.PENDING)
        for what in found.keys() & set(ELEMENTS):
            found[what] = np.where(unfollowed(runs)[:, None], np.nan, found[what])
        found["m_start"] = self._start_masses(runs, found["m_start"])
        if "m_final" in found:
            found["m_final"] = self._final_masses(runs, found)
        self._add_roles(found)
        named = {f"body_{what}": values for what, values in found.items()}
        return named | self.orbits(runs | named) if "orbits" in wanted else named

    def orbits(self, runs: RunArrays) -> RunArrays:
        """What follows from one snapshot of each run, given its ``a``, ``m`` and ``orbits``.

        ``body_bound`` marks the bodies that orbit another, and ``body_orbiting`` those of them that
        no planet has captured. ``body_period`` is NaN if bodies were selected away.
        """
        host = np.nan_to_num(runs["body_orbits"], nan=NO_HOST).astype(np.int16)
        place = places(host, np.where(runs["body_present"], runs["body_number"], np.nan))
        bound, star = runs["body_present"] & (runs["body_a"] > 0), runs["body_star"]
        orbiting = bound & ((host == runs["body_host_initial"]) | of(star, place, host <= 0))
        mass = np.where(star & np.isnan(runs["body_m"]), runs["body_m_start"], runs["body_m"])
        unlisted = np.reshape(runs.get("m_star", np.nan) / M_JUPITER, (-1, 1))
        host_mass = of(mass, place, unlisted) * (np.nan if self.partial else 1)
        inner = star if self._study.get("elements") == "heliocentric" else ~self.small
        period = periods(np.where(bound, runs["body_a"], np.nan), mass, place, host_mass, inner)
        found = {"orbits": host, "place_now": place, "bound": bound, "orbiting": orbiting}
        return {f"body_{what}": values for what, values in (found | {"period": period}).items()}

    def _stored(self, runs: RunArrays, what: str, shape: tuple[int, int]) -> np.ndarray:
        name = what if self.single and what in ("outcome", *OF_THE_FIRST) else f"body_{what}"
        return runs[name].reshape(shape) if name in runs else np.broadcast_to(np.nan, shape)

    def _fill_from_pair(self, runs: RunArrays, found: RunArrays) -> None:
        three = np.isnan(found["outcome"]).all(axis=1) if self.axis else np.True_
        three = three & ~np.isnan(runs.get("would_hit", 0))  # NaN if the study had no pair.
        for what in found.keys() & {"outcome", "unconfirmed", *ELEMENTS, *OF_THE_FIRST}:
            found[what] = found[what].astype(float)
        for name in set(PAIR) & set(self.names):
            own = three_body_layout.of_one_body(name, runs, self._first)
            for what in found.keys() & own.keys():
                column = found[what][:, self.names.index(name)]
                np.copyto(column, own[what], where=three & np.isnan(column))

    def _start_masses(self, runs: RunArrays, stored: np.ndarray) -> np.ndarray:
        masses = stored * self._masses.get("body_m_start", 1.0)
        for column, name in zip(masses.T, self.names, strict=True):
            if f"m_{name}" in runs:
                field = runs[f"m_{name}"] * self._masses[f"m_{name}"]
                np.copyto(column, field, where=np.isnan(column))
        return masses

    def _final_masses(self, runs: RunArrays, found: RunArrays) -> np.ndarray:
        """Where none is stored: the first, unless a merger of planets may have added to it."""
        fate, masses = found["outcome"], found["m_start"]
        run = runs.get("run_outcome", runs["outcome"])
        grown = is_in(fate, MERGED[1:]).any(axis=1) | is_in(run, MERGED[1:])
        total: Any = np.nan
        if self._three:
            total = sum(runs.get(f"m_{name}", np.nan) for name in PAIR) * np.ones(len(run))
            total = total[:, None]
        elif self.partial:  # Other bodies' mergers are not seen.
            grown |= str(self._ds.attrs.get("collisions")).lower() in ("true", "1")
        masses = np.where(grown[:, None], total, masses)
        masses = np.where(np.isnan(found["m_final"]), masses, found["m_final"])
        return np.where(is_in(fate, MERGED), np.nan, masses)

    def _add_roles(self, found: RunArrays) -> None:
        number, present = found["number"], found["present"]
        for what, host in (("place_initial", "host_initial"), ("place", "host")):
            if host in found:
                found[host] = np.nan_to_num(found[host], nan=NO_HOST).astype(np.int16)
                found[what] = places(found[host], np.where(present, number, np.nan))
        visitor = (found["visitor_start"] > 0) | (found["outcome"] == Outcome.PASSED)
        mass = found["m_start"] * M_JUPITER
        # Without the first body, the primary may not be among these.
        own = np.where(visitor | ~(number == 0).any(axis=1, keepdims=True), np.nan, mass)
        star = found["star"] = is_star(mass, np.fmax.reduce(own, axis=1, keepdims=True))
        # The star of a [system] study is number 0, and is not on the axis.
        about_a_star = of(star, found["place_initial"], found["host_initial"] <= 0)
        cases = [
            ~(present & self.has_roles),
            visitor,
            star,
            about_a_star & self.small,
            about_a_star,
            found["place_initial"] >= 0,
        ]
        roles = [Role.UNKNOWN, Role.VISITOR, Role.STAR, Role.PLANETESIMAL, Role.PLANET, Role.MOON]
        found["role"] = np.select(cases, [np.int8(role) for role in roles], np.int8(Role.UNKNOWN))
        if "host" in found:
            escorted = star | (found["host"] == 0) & (found["place"] < 0)
            while ((more := escorted | of(escorted, found["place"], False)) != escorted).any():
                escorted = more
            found["free"] = (found["outcome"] == Outcome.EJECTED) & ~escorted


def places(host: np.ndarray, number: np.ndarray) -> np.ndarray:
    """Each host's column, from its number in the study."""
    if not (host >= 0).any():
        return np.broadcast_to(np.int16(-1), host.shape)
    spare = int(np.fmax.reduce(number, None, initial=host.max())) + 1
    column = np.full((len(host), spare + 1), -1, np.int16)
    slots = np.nan_to_num(number, nan=spare).astype(np.intp)
    np.put_along_axis(column, slots, np.arange(host.shape[1], dtype=np.int16)[None], 1)
    return of(column, host, np.int16(-1))
