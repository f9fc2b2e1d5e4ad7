"""The planets of a piece of runs that a survey would take for free: ejected ones and wide ones."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ffpdask.errors import InputError
from ffpdask.samples.bodies import PLANETS_AND_MOONS
from ffpdask.samples.body_arrays import STAYED, BodyArrays, RunArrays
from ffpdask.samples.sample import Sample

_OF_EACH = ("outcome", "v_inf", "m_final", "a_final", "e_final", "host")
_ANOMALIES = (np.arange(64) + 0.5) * np.pi / 64


@dataclass(frozen=True)
class Planets:
    """Some planets: the run that each is from, its Jupiter masses, and a further number."""

    run: np.ndarray
    mass: np.ndarray
    value: np.ndarray


def what_to_read(ds: xr.Dataset) -> tuple[list[str], tuple[str, ...]]:
    """The variables of the runs and the results of the bodies, for a `Sample`."""
    if BodyArrays(ds).records("outcome"):
        return [], _OF_EACH
    study = str(ds.attrs.get("study"))
    if "body" in ds.coords or '"body": [{' in study or '"planet": [{' in study:
        raise InputError(
            "A population counts every ejected body, and the selection has dropped their fates. "
            "Keep the variables that start with body_."
        )
    return ["v_inf"], ()


def ejected(sample: Sample, runs: RunArrays) -> Planets:
    """The planets that left with no star, and their ``v_inf``.

    Those that left bound to each other are one lens, with the mass of them all.
    """
    if not sample.each:
        (run,) = np.nonzero(runs["ejected"] & np.isfinite(runs["v_inf"]))
        return Planets(run, np.full(run.size, np.nan), runs["v_inf"][run])
    free = runs["body_free"] & runs["good"][:, None]
    satellite = free & ((runs["body_host"] >= 0) | (runs["body_a_final"] > 0))
    mass = runs["body_m_final"].copy()
    run, body = np.nonzero(satellite & (runs["body_place"] >= 0))
    np.add.at(mass, (run, runs["body_place"][run, body]), runs["body_m_final"][run, body])
    counted = free & ~satellite & sample.chosen(runs, PLANETS_AND_MOONS)
    counted &= np.isfinite(runs["body_v_inf"])
    return Planets(counted.nonzero()[0], mass[counted], runs["body_v_inf"][counted])


def wide(sample: Sample, runs: RunArrays, beyond: float) -> Planets:
    """The bound planets that reach ``beyond`` au, and the chance that each is seen that far out."""
    if not sample.each:
        return Planets(np.empty(0, int), np.empty(0), np.empty(0))
    a, e = runs["body_a_final"], runs["body_e_final"]
    counted = np.isin(runs["body_outcome"], STAYED) & (e < 1) & (a * (1 + e) > beyond)
    counted &= runs["good"][:, None] & ~runs["body_star"] & sample.chosen(runs, PLANETS_AND_MOONS)
    chance = share_beyond(a[counted], e[counted], beyond)
    return Planets(counted.nonzero()[0], runs["body_m_final"][counted], chance)


def share_beyond(a: np.ndarray, e: np.ndarray, beyond: float) -> np.ndarray:
    """The share of all times and directions of view in which an orbit looks wider than ``beyond``.

    At a distance r from the host, that is √(1 − beyond² / r²) of the directions.
    """
    share = np.zeros(np.shape(a))
    for cosine in np.cos(_ANOMALIES):
        stretch = 1 - e * cosine
        share += stretch * np.sqrt(np.maximum(1 - (beyond / (a * stretch)) ** 2, 0))
    return share / _ANOMALIES.size
