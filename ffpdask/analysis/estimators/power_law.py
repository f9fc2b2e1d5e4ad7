"""Power laws through means that share their seeds."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ffpdask.errors import InputError


@dataclass(frozen=True)
class PowerLaw:
    """``y = amplitude x^slope``.

    The errors are statistical. Where ``p_value`` is small the points follow no single power law,
    and the slope is only their weighted trend.
    """

    slope: float = math.nan
    slope_err: float = math.nan
    amplitude: float = math.nan
    endpoint_slope: float = math.nan
    endpoint_slope_err: float = math.nan
    chi2: float = math.nan
    dof: int = 0
    p_value: float = math.nan
    n_values: int = 0

    def __call__(self, x: Any) -> np.ndarray:
        """The fitted line."""
        return self.amplitude * np.where(np.asarray(x) > 0, x, np.nan) ** self.slope


def means_and_covariance(
    pieces: Iterable[tuple[np.ndarray, np.ndarray]], k: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The means of ``k`` rows, the covariance of those means, and how many runs each rests on.

    Each piece is the total and the number of each run's values, with a row for each configuration
    and a column for each seed. Runs with the same seed may be correlated.
    """
    products, mixed, pairs = np.zeros((3, k, k))
    total, n = np.zeros((2, k))
    for totals, counts in pieces:
        products += totals @ totals.T
        mixed += totals @ counts.T
        pairs += counts @ counts.T
        total, n = total + totals.sum(axis=1), n + counts.sum(axis=1)
    mean = total / np.where(n > 0, n, np.nan)
    centred = products - mixed * mean - (mixed * mean).T + pairs * np.outer(mean, mean)
    np.fill_diagonal(centred, np.maximum(np.diag(centred), 0))
    runs = n**2 / np.maximum(np.diag(pairs), 1)
    scale = np.sqrt(np.where(runs > 1, n**2 - np.diag(pairs), np.nan))
    return mean, centred / np.outer(scale, scale), runs


def fit_power_law(x: Any, y: Any, covariance: Any) -> PowerLaw:
    """Fit a line to ``ln y`` against ``ln x``, weighting each point by its own error.

    Parameters
    ----------
    covariance
        The covariance matrix of ``y``, or the variances of independent points. All of it enters
        the errors and the goodness of fit. Points not positive, or without an error, are left out.
    """
    x, y, covariance = (np.asarray(a, float) for a in (x, y, covariance))
    covariance = np.diag(covariance) if covariance.ndim == 1 else covariance
    if x.ndim != 1 or y.shape != x.shape or covariance.shape != x.shape * 2:
        raise InputError("x, y and the covariance must describe the same number of points.")
    usable = (x > 0) & (y > 0) & np.isfinite(x * y) & (np.diag(covariance) > 0)
    x, y, covariance = x[usable], y[usable], covariance[np.ix_(usable, usable)]
    if len(np.unique(x)) < 2:
        return PowerLaw(n_values=len(x))
    log_x, log_y, covariance = np.log(x), np.log(y), covariance / np.outer(y, y)
    error = np.sqrt(np.diag(covariance))

    # Both estimates are linear in ln y, so each error is a quadratic form in its covariance.
    design = np.column_stack([np.ones_like(log_x), log_x])
    weighted = np.linalg.pinv(design / error[:, None]) / error
    ends = np.zeros(len(x))
    ends[[x.argmin(), x.argmax()]] = np.array([-1, 1]) / np.ptp(log_x)
    intercept, slope = weighted @ log_y

    residual = (np.eye(len(x)) - design @ weighted) / error[:, None]
    variances, axes = np.linalg.eigh(residual @ covariance @ residual.T)
    free = variances > 1e-9
    chi2 = float(((axes.T @ residual @ log_y)[free] ** 2 / variances[free]).sum())
    dof = int(free.sum())
    return PowerLaw(
        slope=float(slope),
        slope_err=math.sqrt(max(weighted[1] @ covariance @ weighted[1], 0)),
        amplitude=float(np.exp(min(intercept, 709))),
        endpoint_slope=float(ends @ log_y),
        endpoint_slope_err=math.sqrt(max(ends @ covariance @ ends, 0)),
        chi2=chi2 if dof else math.nan,
        dof=dof,
        p_value=float(scipy.special.chdtrc(dof, chi2)) if dof else math.nan,
        n_values=len(x),
    )
