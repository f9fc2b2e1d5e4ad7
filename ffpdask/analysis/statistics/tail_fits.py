"""The tail of a distribution in each configuration of a dataset."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ffpdask.analysis.estimators.means import first_batch
from ffpdask.analysis.estimators.shares import design_effect
from ffpdask.analysis.estimators.tails import fit_tail
from ffpdask.analysis.statistics.columns import Column, count, measured
from ffpdask.analysis.statistics.per_configuration import (
    axis,
    for_each_configuration,
    numbers_in,
    units_of,
)
from ffpdask.errors import InputError
from ffpdask.samples.run_values import RunValues
from ffpdask.samples.sample import PIECE, ConfigurationRuns, Sample

_TOLERATED_EFFECT = 1.2

_TAIL = {
    "verdict": Column("which model the sample supports", empty=""),
    "n": count("events fitted"),
    "n_tail": count("events at or above the cutoff"),
    **measured("beta", "index of the survival function"),
    "ks": Column("Kolmogorov-Smirnov distance of the tail"),
    "p_value": Column("bootstrapped probability of a larger distance"),
    "mu": Column("mean logarithm, log-normal alone"),
    "sigma": Column("spread of the logarithm, log-normal alone"),
    "body_mu": Column("mean logarithm of the truncated body"),
    "body_sigma": Column("spread of the logarithm of the truncated body"),
    "aic_lognormal": Column("AIC of the log-normal alone"),
    "bic_lognormal": Column("BIC of the log-normal alone"),
    "delta_aic": Column("AIC saved by the tail"),
    "delta_bic": Column("BIC saved by the tail"),
    "lr_exponential": Column("log-likelihood ratio of the tail, power law to exponential"),
    "p_exponential": Column("probability that an exponential gives so high a ratio"),
    "lr_lognormal": Column("log-likelihood ratio of the tail, power law to log-normal"),
    "p_lognormal": Column("probability that a log-normal gives so high a ratio"),
    "p_light": Column("probability that a power law gives so low a ratio to the log-normal"),
}


def tail(sample: Sample, name: str, at: Any, max_events: int, **how: Any) -> xr.Dataset:
    """See `Accessor.tail`."""
    if not 0 < max_events <= PIECE:
        raise InputError(f"max_events must be from 1 to {PIECE:,}, not {max_events}.")
    units = units_of(sample, name)
    if how["cutoff"] is not None:
        how["cutoff"] = float(numbers_in(how["cutoff"], units, "cutoff"))
    columns = _TAIL | {"cutoff": Column("where the tail starts", units)}
    axes = {} if at is None else axis(name, at, units)
    curves = {
        "survival": "the power law's share of events above",
        "density": "the power law's probability density",
        "lognormal_survival": "the log-normal's share of events above",
    }
    if axes:
        columns |= {key: Column(text, dims=axes[name].dims) for key, text in curves.items()}
        columns["density"] = Column(curves["density"], f"1/({units})", dims=axes[name].dims)

    def statistic(cell: ConfigurationRuns) -> dict[str, Any]:
        values, effect = _thinned(first_batch(cell.batches(name), int(max_events)), how["seed"])
        fit = fit_tail(values, **how)
        fit = replace(fit, beta_err=fit.beta_err * math.sqrt(effect))
        return vars(fit) | {key: getattr(fit, key)(axes[name].values) for key in curves if axes}

    return for_each_configuration(sample, columns, statistic, axes)


def _thinned(batch: RunValues, seed: int) -> tuple[np.ndarray, float]:
    """So few of the values, taken at random, that they are nearly independent, as the tests assume.

    Keeping a share p of them leaves a design effect of 1 + p (effect - 1), which is also returned.
    """
    effect = design_effect(batch)
    if effect <= _TOLERATED_EFFECT:
        return batch.values, effect
    share = (_TOLERATED_EFFECT - 1) / (effect - 1)
    kept = np.random.default_rng(seed).random(len(batch.values)) < share
    return batch.values[kept], _TOLERATED_EFFECT
