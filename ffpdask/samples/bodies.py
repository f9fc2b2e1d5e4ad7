"""The bodies of a dataset: their names, their roles, and the sets that a user can ask for."""

import csv
import fnmatch
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
import xarray as xr

from ffpdask.errors import InputError
from ffpdask.formatting import listed
from ffpdask.reading.checks import suggestion

PAIR = ("giant", "planet")
"""The bodies of a store that has no ``body`` axis."""


class Role(IntEnum):
    """What a body was at the start of a run. It is unknown if its host was selected away."""

    UNKNOWN = 0
    STAR = 1
    VISITOR = 2
    PLANET = 3
    MOON = 4
    PLANETESIMAL = 5


_ROLES = {f"{role.name.lower()}s": (role,) for role in Role if role} | {
    "all": (Role.PLANET, Role.MOON, Role.PLANETESIMAL)
}


@dataclass(frozen=True)
class BodySet:
    """A set of bodies: those at some ``places`` on the axis, and those in some ``roles``."""

    roles: tuple[Role, ...] = ()
    places: tuple[int, ...] = ()

    def among(self, role: np.ndarray, present: np.ndarray) -> np.ndarray:
        """Whether each body of each run is in the set."""
        chosen = np.zeros(role.shape, bool)
        chosen[:, list(self.places)] = True
        if self.roles:
            if (present & ~chosen & (role == Role.UNKNOWN)).any():
                raise hosts_missing()
            for wanted in self.roles:
                chosen |= role == int(wanted)
        return chosen & present


PLANETS, PLANETS_AND_MOONS = BodySet((Role.PLANET,)), BodySet((Role.PLANET, Role.MOON))


def hosts_missing() -> InputError:
    """The error for a question that needs bodies which were selected away."""
    return InputError(
        "This needs the bodies' hosts and masses, and the selection has left some out. Keep every "
        "body_ variable, and choose bodies with a list, as in ds.ffp.body(['moon']), not with sel."
    )


def body_names(ds: xr.Dataset) -> list[str]:
    """The bodies that can be selected."""
    if "body" not in ds.coords:
        return list(PAIR)
    return [str(name) for name in np.atleast_1d(ds["body"].values)]


def beyond_the_pair(ds: xr.Dataset) -> bool:
    """Whether the study is of many bodies. Snapshots give the paper's pair a ``body`` axis too."""
    if "body" not in ds.coords:
        return False
    listed = ds["body_number"].attrs.get("n_listed", 0) if "body_number" in ds else 0
    return "body_m_start" in ds or listed > len(PAIR) or not set(body_names(ds)) <= set(PAIR)


def lists_many(ds: xr.Dataset) -> bool:
    """Whether it is such a study, and the dataset has kept its ``body`` dimension."""
    return "body" in ds.dims and beyond_the_pair(ds)


def small_bodies(study: Mapping[str, Any]) -> set[str]:
    """The names of the bodies that a stored study marks as small."""
    return {
        f"{table['name']}{number}"
        for table in (*study.get("body", ()), *study.get("planet", ()))
        if table.get("small")
        for number in range(1, table.get("max_count", 0) + 1) or [""]
    }


def selected_body(ds: xr.Dataset) -> str | None:
    """The one body that the dataset follows; None if it follows a pool, or the first to leave."""
    return str(ds["body"].item()) if "body" in ds.coords and not ds["body"].ndim else None


def pooled(ds: xr.Dataset) -> str | None:
    """The set of bodies that the dataset pools, as it was asked for."""
    if "pool" not in ds.coords:
        return None
    if ds["pool"].ndim:
        raise InputError(
            "The dataset joins different pools of bodies. Join their statistics instead."
        )
    return str(ds["pool"].item())


def has_body_axis(ds: xr.Dataset) -> bool:
    """Whether each run lists its bodies' fates."""
    return "body" in ds.dims and "body" not in ds.variables.get("outcome", xr.Variable((), 0)).dims


def lacks_bodies(ds: xr.Dataset) -> bool:
    """Whether a selection along ``body`` has left some of the study's bodies out."""
    if "body" not in ds.dims or "body_outcome" not in ds:
        return False
    if "body_number" in ds and "n_listed" in ds["body_number"].attrs:
        return ds.sizes["body"] < ds["body_number"].attrs["n_listed"]
    names = body_names(ds)
    known = {"star", *names, *(name.rstrip("0123456789") for name in names)}
    return any(
        str(name).startswith("m_")
        and str(name)[2:] not in known
        and field.attrs.get("role") == "field"
        for name, field in ds.data_vars.variables.items()
    )


def as_text(words: Iterable[str]) -> str:
    """Words in the one line that `as_words` reads."""
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(words)
    return line.getvalue()


def as_words(text: str) -> list[str]:
    """The words of a list with commas."""
    return [word.strip() for row in csv.reader(text.splitlines()) for word in row if word.strip()]


def find(word: str, names: Sequence[str]) -> str | None:
    """The body of this name, whatever its case."""
    if word in names:
        return word
    return next((name for name in names if name.casefold() == word.strip().casefold()), None)


def choose(words: Iterable[str], names: Sequence[str], *, strict: bool = True) -> BodySet:
    """The set that names, roles, stems of a ``count`` and patterns make up."""
    roles: list[Role] = []
    places: list[int] = []
    place = {name: i for i, name in enumerate(names)}
    for word in words:
        folded = word.casefold()
        if (name := word if word in place else find(word, names)) is not None:
            places.append(place[name])
        elif folded in _ROLES:
            roles += _ROLES[folded]
        else:
            pattern = re.compile(rf"{re.escape(folded)}\d+\Z|{fnmatch.translate(folded)}")
            found = [i for i, name in enumerate(names) if pattern.match(name.casefold())]
            if strict and not found:
                near = suggestion(word, [*names, *_ROLES], otherwise=" ")
                raise InputError(
                    f"There is no body {word!r}; choose from {listed(names)}, or pool "
                    f"{', '.join(_ROLES)}. {near}".strip()
                )
            places += found
    return BodySet(tuple(roles), tuple(places))
