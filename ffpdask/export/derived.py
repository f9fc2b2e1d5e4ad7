"""Columns that are worked out from a run's stored results, as ``ds.ffp`` works them out."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ffpdask.samples.bodies import PLANETS, Role
from ffpdask.samples.body_arrays import ELEMENTS, STAYED, BodyArrays, RunArrays, is_in
from ffpdask.samples.measures import OF_BODIES
from ffpdask.samples.quality_cut import Cut
from ffpdask.variables import VARIABLES, Outcome

_LINED_UP = ("outcome", "v_inf", "v_kick", "t_end", *ELEMENTS, "m_final", "host", "unconfirmed")
_OTHER_BODIES = {"body_scatterer", "body_orbits"}


@dataclass(frozen=True)
class Column:
    """One column. One of text holds positions in its ``words``."""

    name: str
    variable: str
    dtype: np.dtype
    units: str
    description: str
    words: tuple[str, ...] | None = None
    body: int | None = None


class Deriver:
    """The derived columns of a store, and their values in a block of its runs.

    With ``every_body``, a three-body store's bodies get the columns that a larger one stores.
    """

    def __init__(self, ds: xr.Dataset, *, every_body: bool) -> None:
        self._body_arrays = body_arrays = BodyArrays(ds)
        self.names = body_arrays.names
        self.columns: dict[str, Column] = {}
        self._cut = [name for name in Cut().reads if name in ds]
        if "energy_error" in ds:
            text = "1 if the run did not fail and is within the usual quality cut"
            self._declare("passes_cut", "int8", "1", text)
        if not (body_arrays.records("outcome") and body_arrays.has_roles) or body_arrays.partial:
            return
        self._declare("n_left", "int16", "1", "number of planets left; -1 if the run failed")
        if not (body_arrays.axis or every_body):
            return
        roles = tuple(role.name.lower() if role else "" for role in Role)
        self._declare("body_role", "int8", "1", "what each body was at the start", roles)
        if not body_arrays.axis:
            for what in filter(body_arrays.records, _LINED_UP):
                v = VARIABLES[f"body_{what}"]
                words = tuple(v.attrs["flag_meanings"].split()) if v.flags else None
                self._declare(v.name, v.dtype, v.units, v.long_name, words)
        elif "body_m_final" not in ds:
            v = VARIABLES["body_m_final"]
            self._declare(v.name, v.dtype, v.units, v.long_name)
        # The star of a [system] study is not on the axis.
        hosts = ("", "star", *self.names)
        for name in {"body_host", "body_host_initial", *_OTHER_BODIES} & set(ds):
            self._declare(name, "int16", "1", VARIABLES[name].long_name, hosts)
        if body_arrays.records("node_final"):
            text = "each surviving planet's inclination to the next one out"
            self._declare("body_mutual_inc", "float64", "deg", text)

    def _declare(
        self, name: str, dtype: str, units: str, text: str, words: tuple[str, ...] | None = None
    ) -> None:
        self.columns[name] = Column(name, name, np.dtype(dtype), units, text, words)

    def reads(self, names: set[str]) -> list[str]:
        """The variables that these columns need."""
        wanted = self._wanted(names)
        of_bodies = self._body_arrays.reads(wanted) if wanted else []
        return ["outcome", *self._cut, *of_bodies, *(names & _OTHER_BODIES)]

    def _wanted(self, names: set[str]) -> list[str]:
        wanted = [what for what in _LINED_UP if f"body_{what}" in names]
        wanted += OF_BODIES["mutual_inc"].needs * ("body_mutual_inc" in names)
        return wanted + ["outcome"] * bool(names - {"passes_cut"})

    def derive(self, runs: RunArrays, names: set[str]) -> RunArrays:
        """The values of these columns."""
        failed, found = runs["outcome"] == Outcome.FAILED, {}
        if "passes_cut" in names:
            found["passes_cut"] = ~failed & Cut().passes(runs)
        if wanted := self._wanted(names):
            found |= self._body_arrays.read(runs, wanted)
            planets = PLANETS.among(
                found["body_role"], found["body_present"] & (found["body_role"] > 0)
            )
            left = (planets & is_in(found["body_outcome"], STAYED)).sum(axis=1)
            found["n_left"] = np.where(failed, -1, left)
            if "body_mutual_inc" in names:
                angle, counts = OF_BODIES["mutual_inc"].of(found, planets)
                found["body_mutual_inc"] = np.where(counts, angle, np.nan)
            for host in names & {"body_host", "body_host_initial"}:
                place = found[host.replace("host", "place")]
                found[host] = np.where(place >= 0, place + 2, found[host] == 0)
            for name in names & _OTHER_BODIES:
                found[name] = _as_words(runs[name], found["body_number"])
        return {name: found[name].astype(self.columns[name].dtype) for name in names}


def _as_words(other: np.ndarray, number: np.ndarray) -> np.ndarray:
    """Numbers of bodies, by run first, as positions in the words for hosts."""
    number = np.nan_to_num(number, nan=-1).astype(int)
    # The last place is for -1, which is no body.
    words = np.zeros((len(number), max(number.max(), other.max()) + 2), np.int16)
    words[:, 0] = 1
    np.put_along_axis(words, number, np.arange(2, number.shape[1] + 2), 1)
    words[:, -1] = 0
    return np.take_along_axis(words, other.reshape(len(other), -1), 1).reshape(other.shape)
