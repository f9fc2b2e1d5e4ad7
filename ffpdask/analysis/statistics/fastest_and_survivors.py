"""Runs and bodies one by one: the fastest ejections, and the survivors."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ffpdask.analysis.statistics.times import ejection_time
from ffpdask.errors import InputError
from ffpdask.samples.body_arrays import RunArrays
from ffpdask.samples.measures import of_bodies
from ffpdask.samples.sample import PIECE, Options, Sample, require, warn_of_bias
from ffpdask.variables import MEASURES, Outcome

_ORBIT = {"a": "a_final", "e": "e_final", "inc": "inc_final", "m": "m_final"}


def check_length(n: int) -> None:
    """Refuse a number of rows that cannot be listed."""
    if not isinstance(n, int | np.integer) or not 0 < n <= PIECE:
        raise InputError(f"The number of rows must be from 1 to {PIECE:,}, not {n!r}.")


def labelled(sample: Sample, columns: RunArrays) -> pd.DataFrame:
    """The rows, under their configurations' labels and their bodies' names."""
    index = np.unravel_index(columns.pop("cell"), sample.shape or (1,))
    keys = [key for key in ("parameter", "value", "label") if key in sample.frame.coords]
    labels: dict[Any, Any] = {
        key: np.atleast_1d(sample.per_cell(sample.frame[key].variable))[index] for key in keys
    }
    for dim, at in zip(sample.dims, index, strict=False):
        if not isinstance(sample.frame.indexes.get(dim), pd.MultiIndex) and dim not in labels:
            labels[dim] = sample.frame[dim].values[at] if dim in sample.frame.coords else at
    names = np.array([*sample.body_arrays.names, "star", ""], object)
    for key in columns.keys() & {"body", "host"}:
        columns[key] = names[columns[key]]
    return pd.DataFrame(labels | columns)


def joined(parts: list[RunArrays], names: list[str]) -> RunArrays:
    """These columns of all the parts."""
    whole = ("cell", "seed", "body", "host")
    return {
        name: np.concatenate(
            [p[name] for p in parts] or [np.empty(0, int if name in whole else float)]
        )
        for name in names
    }


def host_places(sample: Sample, place: np.ndarray, number: np.ndarray) -> np.ndarray:
    """Hosts as `labelled` takes them. A [system]'s star is not on the axis; format 1 names none."""
    star = (number <= 0) & (not (sample.body_arrays.partial and "body_m_start" in sample.ds))
    return np.where(place >= 0, place, np.where(star, -2, -1))


def fastest(ds: xr.Dataset, n: int, name: str, options: Options) -> pd.DataFrame:
    """See `Accessor.fastest`."""
    check_length(n)
    require(ds, ["outcome", name])
    each = (measure := of_bodies(ds, name)) is not None and not measure.first
    measures = (*MEASURES, *["t_unbound"] * (ejection_time(ds) == "t_unbound"))
    shown = [m for m in measures if m != name.removeprefix("body_")]
    shown = [f"body_{m}" for m in shown] if each else shown
    sample = Sample(ds, [name], optional=shown, **options)
    shown = [m for m in (*shown, name) if m in sample.measures or m in sample.names]
    columns = {
        m.removeprefix("body_") if m.removeprefix("body_") in measures else m: m for m in shown
    }
    order = sorted(columns, key=lambda m: (*measures, m).index(m))
    names, key = ["cell", "seed", *["body"] * each, *order], [*columns][-1]
    best, places = joined([], names), np.arange(math.prod(sample.shape)).reshape(sample.shape)
    for cell in sample:
        for runs in cell:
            values, counts = sample.measure(runs, name)
            ejected = runs["body_outcome" if each else "outcome"] == Outcome.EJECTED
            floor = best[key][-1] if len(best[key]) == n else -np.inf
            at = (((counts & ejected & (values > floor)).T & runs["good"]).T).nonzero()
            if len(at[0]):
                top = np.argsort(-values[at], kind="stable")[:n]
                at = tuple(axis[top] for axis in at)
                found = {m: sample.measure(runs, source)[0][at] for m, source in columns.items()}
                found |= {"seed": runs["seed"][at[0]], "body": at[-1]}
                best = joined(
                    [best, found | {"cell": np.full(len(top), places[cell.index])}], names
                )
                top = np.argsort(-best[key], kind="stable")[:n]
                best = {m: values[top] for m, values in best.items()}
    return labelled(sample, best)


def survivors(ds: xr.Dataset, n: int, options: Options) -> pd.DataFrame:
    """See `Accessor.survivors`."""
    check_length(n)
    sample = Sample(ds, ["a_final"], each=[*_ORBIT.values(), "host"], **options)
    places = np.arange(math.prod(sample.shape)).reshape(sample.shape)
    parts, total, biased = [], 0, np.zeros(sample.shape, bool)
    for cell in sample:
        room = n
        for runs in cell:
            run, body = (sample.measure(runs, "a_final")[1] & runs["good"][:, None]).nonzero()
            total += len(run)
            at = run[:room], body[:room]
            room -= len(at[0])
            host = host_places(sample, runs["body_place"][at], runs["body_host"][at])
            part = {"cell": np.full(len(host), places[cell.index]), "seed": runs["seed"][at[0]]}
            part |= {key: runs[f"body_{source}"][at] for key, source in _ORBIT.items()}
            parts.append(part | {"body": at[1], "host": host})
        biased[cell.index] = cell.counts.biased
    warn_of_bias(sample, biased)
    table = labelled(sample, joined(parts, ["cell", "seed", "body", "host", *_ORBIT]))
    table.attrs["total"] = total
    return table
