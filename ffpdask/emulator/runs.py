"""The runs of a dataset as flat columns, and which of their fields an emulator takes."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ffpdask.emulator.physics import PAIR
from ffpdask.emulator.space import UNITS_OF_SCALE, Space
from ffpdask.errors import InputError
from ffpdask.samples.bodies import pooled
from ffpdask.samples.sample import (
    FOR_T_MAX,
    PIECE,
    Options,
    Sample,
    describe,
    require,
    warn_of_bias,
)
from ffpdask.samples.selection import field_names, implied_body
from ffpdask.variables import MEASURES

MAX_INPUTS = 12

_PAPER = dict(zip(PAIR, (1.0, 10.0, 5.2, 0.9, 0.0, 0.0), strict=True))
_ANGLES = ("inc_", "omega_", "node_", "mean_anomaly_")
_LOGARITHMIC = ("m_", "a_", "r_", "q_", "period_")


@dataclass(frozen=True)
class TrainingRuns:
    """Good runs, one configuration after another.

    Attributes
    ----------
    fields
        Each field, and ``t_max``.
    results
        ``seed``, ``ejected``, and what is measured of an ejection.
    starts
        Each configuration's first row.
    collisions
        Whether bodies could merge.
    names, scans
        What each configuration and its scan are called.
    """

    fields: dict[str, np.ndarray]
    results: dict[str, np.ndarray]
    starts: np.ndarray
    collisions: bool
    names: list[str]
    scans: list[str]

    def __len__(self) -> int:
        return len(self.results["seed"])

    @property
    def sizes(self) -> np.ndarray:
        """The number of runs in each configuration."""
        return np.diff(self.starts, append=len(self))

    def ends(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest value in each configuration."""
        return np.minimum.reduceat(values, self.starts), np.maximum.reduceat(values, self.starts)


def read_runs(ds: xr.Dataset, max_runs: int, options: Options) -> TrainingRuns:
    """At most about ``max_runs`` runs: the same number of first seeds from each configuration."""
    if not 0 < max_runs <= 10 * PIECE:
        raise InputError(f"max_runs must be from 1 to {10 * PIECE:,}, not {max_runs}.")
    require(ds, ["outcome"])
    ds = implied_body(ds)
    if pooled(ds):
        raise InputError("An emulator follows one body, or the first to leave, and not a pool.")
    if "seed" in ds.dims:
        configurations = int(np.count_nonzero(Sample(ds, energy_cut=None, warn=False).n_seeds))
        ds = ds.isel(seed=slice(max(int(max_runs) // max(configurations, 1), 1)))
    names = field_names(ds)
    sample = Sample(ds, [*MEASURES, *names], optional=FOR_T_MAX, **options)
    scans = sample.per_cell(sample.frame.variables.get("scan", xr.Variable((), "")))
    biased = np.zeros(sample.shape, bool)
    pieces, sizes, cells, limits, collisions = [], [], [], [], set()
    for cell in sample:
        good = [
            {key: runs[key][runs["good"]] for key in ("seed", "ejected", *MEASURES, *names)}
            | {"unit": cell.settings.years_in_unit(runs)[runs["good"]]}
            for runs in cell
        ]
        biased[cell.index] = cell.counts.biased
        if cell.counts.n_good:
            pieces += good
            sizes.append(cell.counts.n_good)
            cells.append(cell.index)
            limits.append(cell.settings.limit)
            collisions.add(cell.settings.collisions)
    if not cells:
        raise InputError("The dataset has no finished runs to use.")
    if not np.all(np.array(limits) > 0):
        raise InputError("These runs contradict their t_max, or have lost it. Keep study_t_max.")
    if len(collisions) > 1:
        raise InputError("Only some of these runs have collisions. Select one kind.")
    warn_of_bias(sample, biased)
    columns = {key: np.concatenate([piece[key] for piece in pieces]) for key in pieces[0]}
    fields = {name: columns.pop(name) for name in names}
    fields["t_max"] = np.repeat(limits, sizes) * columns.pop("unit")
    columns["ejected"] &= ~(columns["t_eject"] >= fields["t_max"])  # Unconfirmed, so censored.
    starts = np.cumsum([0, *sizes[:-1]])
    labels = [describe(sample, index) for index in cells]
    rows = [str(scans[index]) for index in cells]
    return TrainingRuns(fields, columns, starts, collisions.pop(), labels, rows)


def choose_space(ds: xr.Dataset, runs: TrainingRuns, chosen: Sequence[str] | None) -> Space:
    """Sort the fields into inputs, constants and those that are averaged over."""
    fields = {n: v for n, v in runs.fields.items() if n != "t_max" and not np.isnan(v).all()}
    if chosen is not None and (unknown := [name for name in chosen if name not in fields]):
        raise InputError(f"{unknown[0]!r} is no field here. Choose from {', '.join(fields)}.")
    study = json.loads(ds.attrs.get("study", "{}"))
    own = {*_written(study), *(chosen or ())}
    for name in list(fields):
        # Default radii follow the masses, and the members of a group follow the group's fields.
        if name not in own and (name.startswith("r_") or study.get("body")):
            del fields[name]
    if partial := [name for name, values in fields.items() if np.isnan(values).any()]:
        raise InputError(
            f"Only some of these runs have {partial[0]}, so no smooth model joins them. "
            "Select runs that have the same bodies."
        )

    varied = [name for name, values in fields.items() if not _constant(values)]
    alike = [name for name in varied if _drawn_alike(runs, fields[name])]
    if chosen is None:
        chosen = [name for name in varied if not (name in alike and name.startswith(_ANGLES))]
    if mixed := [name for name in varied if name not in (*chosen, *alike)]:
        raise InputError(
            f"{mixed[0]} differs between these configurations, so it cannot be averaged over. "
            "Add it to `fields`, or select configurations that share it."
        )
    averaged = [name for name in varied if name not in chosen]
    paired = set(PAIR) <= set(fields) and all(fields[name].min() > 0 for name in PAIR[:4])
    masses = {name for name in fields if name.startswith("m_")}
    scaled = (
        paired
        and masses == {"m_star", "m_giant", "m_planet"}
        and not (runs.collisions or study.get("r_eject") or study.get("body"))
        and not {*masses, "a_giant"} & set(averaged)
    )

    defaults, inputs, fixed = {}, {}, {}
    for name in [name for name in fields if name not in averaged]:
        low, high = runs.ends(values := fields[name])
        common, counts = np.unique(low[low == high], return_counts=True)
        if 2 * counts.max(initial=0) > len(low):
            defaults[name] = float(common[counts.argmax()])
        if scaled and name in UNITS_OF_SCALE:
            continue
        values = values / fields["m_star"] if scaled and name in masses else values
        if _constant(values):
            fixed[name] = float(values[0])
        else:
            inputs[name] = name.startswith(_LOGARITHMIC) and bool(values.min() > 0)
    if len(inputs) > MAX_INPUTS:
        raise InputError(
            f"An emulator takes at most {MAX_INPUTS} fields, and {len(inputs)} vary here: "
            f"{', '.join(inputs)}. Name some with `fields`, to average over the other draws."
        )
    typical = {name: float(np.median(fields[name])) for name in PAIR} if paired else _PAPER
    units = {name: str(ds[name].attrs.get("units", "1")) for name in fields}
    return Space(scaled, inputs, fixed, averaged, defaults, typical, paired, units)


def _constant(values: np.ndarray) -> bool:
    return np.ptp(values) <= 1e-9 * np.abs(values).max()


def _written(study: dict[str, Any]) -> set[str]:
    """The fields that a study gives a value or a prior."""
    names = set(study.get("system", ()))
    for scan in study.get("scan", ()):
        names |= {scan.get("parameter"), scan.get("grid", {}).get("parameter")}
        names |= {*scan.get("system", ()), *scan.get("along", ())}
    return names


def _drawn_alike(runs: TrainingRuns, values: np.ndarray) -> bool:
    """Whether a field has one prior throughout, so that its value follows from the seed."""
    _, first, seed = np.unique(runs.results["seed"], return_index=True, return_inverse=True)
    return bool((values == values[first][seed]).all())
