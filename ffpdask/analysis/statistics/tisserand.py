"""The speeds of ejections against the Tisserand parameter."""

import math
from typing import Any

import numpy as np
import scipy
import xarray as xr

from ffpdask.analysis.estimators.means import Moments, head
from ffpdask.analysis.statistics.columns import Column, count, measured
from ffpdask.analysis.statistics.per_configuration import for_each_configuration
from ffpdask.errors import InputError
from ffpdask.samples.sample import PIECE, ConfigurationRuns, Pieces, Sample

_FEWEST_PAIRS = 10


def by_tisserand(sample: Sample, bins: int) -> xr.Dataset:
    """See `Accessor.by_tisserand`."""
    if not isinstance(bins, int | np.integer) or not 0 < bins <= 1000:
        raise InputError(f"bins must be a whole number from 1 to 1,000, not {bins!r}.")
    if sample.measures:
        raise InputError("The Tisserand parameter is the planet's: select ds.ffp.body('planet').")
    dims = ("bin",)
    columns = {
        "tisserand": Column("median Tisserand parameter in the bin", dims=dims),
        **measured("mean_v_inf", "mean v_inf", "km/s", dims),
        "max_v_inf": Column("largest v_inf", "km/s", dims=dims),
        "n_events": count("ejections in the bin", dims),
        **measured("spearman", "rank correlation of v_inf with the Tisserand parameter"),
        "p_value": Column("probability of so strong a correlation by chance"),
        "n": count("ejections with a Tisserand parameter"),
    }
    return for_each_configuration(
        sample, columns, lambda cell: _by_tisserand(cell, bins), {"bin": range(bins)}
    )


def _by_tisserand(cell: ConfigurationRuns, bins: int) -> dict[str, Any]:
    pairs = Pieces(
        lambda: (
            np.column_stack([runs["tisserand"], runs["v_inf"]])[
                runs["ejected"] & np.isfinite(runs["v_inf"] + runs["tisserand"])
            ]
            for runs in cell
        )
    )
    first = head(pairs, PIECE, width=2)
    if not len(first):
        return {}
    edges = np.quantile(first[:, 0], np.arange(1, bins) / bins)
    # The median, because a planet that starts beside the giant has a parameter far from the rest.
    middles = np.quantile(first[:, 0], (np.arange(bins) + 0.5) / bins)
    speeds = [Moments() for _ in range(bins)]
    for piece in pairs:
        which = np.searchsorted(edges, piece[:, 0])
        for i in np.unique(which):
            speeds[i].add(piece[which == i, 1])
    row: dict[str, Any] = {
        "tisserand": np.where([m.n for m in speeds], middles, np.nan),
        "mean_v_inf": [m.mean for m in speeds],
        "mean_v_inf_err": [m.quoted[1] for m in speeds],
        "max_v_inf": [m.high for m in speeds],
        "n_events": [m.n for m in speeds],
        "n": sum(m.n for m in speeds),
    }
    if len(first) >= _FEWEST_PAIRS and np.ptp(first, axis=0).all():
        rho, p_value = scipy.stats.spearmanr(first)
        # Bonett & Wright (2000).
        error = (1 - rho**2) * math.sqrt((1 + rho**2 / 2) / (len(first) - 3))
        row |= {"spearman": rho, "spearman_err": error, "p_value": p_value}
    return row
