"""The ejections of a whole population of systems, with errors that respect shared seeds."""

import warnings
from collections import deque
from collections.abc import Sequence
from typing import Unpack

import numpy as np
import xarray as xr
from scipy.special import gammaincinv

from ffpdask.analysis import BiasWarning
from ffpdask.analysis.sample import Options, Runs, Sample
from ffpdask.errors import InputError
from ffpdask.population._common import checked, described
from ffpdask.population.weights import PriorChoice, Weights, choose_weights
from ffpdask.variables import Outcome

_EDGES = np.logspace(-2, 3, 51)
_MOST_GROUPS = 1000
_MOST_THRESHOLDS = 100

# The columns that are summed over the runs. The thresholds and the bins of speed follow them.
_RUNS, _EJECTING, _EJECTIONS, _SPEED, _SQUARE, _FIRST_THRESHOLD = range(6)


class _Totals:
    """Weighted means per system, and how far each group of seeds pulls them.

    A seed has the same phases in every configuration, so configurations are not independent.
    Groups of seeds are, and the spread of their pulls gives the error of any ratio of means.
    """

    def __init__(self, n_groups: int, n_columns: int) -> None:
        self.mean, self.coarse = np.zeros((2, n_columns))
        self.pull = np.zeros((n_groups, n_columns))
        self.count = np.zeros(n_columns)
        self.one_seed = 0.0

    def add(self, sums: np.ndarray, weight: float, coarse_weight: float) -> None:
        total = sums.sum(axis=0)
        mean = total / total[_RUNS]
        self.mean += weight * mean
        self.coarse += coarse_weight * mean
        self.pull += weight / total[_RUNS] * (sums - np.outer(sums[:, _RUNS], mean))
        self.count += total
        self.one_seed += weight / total[_RUNS]

    def ratio(self, top: int | slice, bottom: int = _EJECTIONS) -> tuple[np.ndarray, np.ndarray]:
        """The ratio of two means, and its standard error."""
        n = np.float64(len(self.pull))
        with np.errstate(invalid="ignore", divide="ignore"):
            ratio = self.mean[top] / self.mean[bottom]
            pull = self.pull[:, top] - np.multiply.outer(self.pull[:, bottom], ratio)
            return ratio, np.sqrt((pull**2).sum(axis=0) * n / (n - 1)) / self.mean[bottom]

    def grid_error(self, top: int | slice) -> np.ndarray:
        """How far linear interpolation is off: halving a step removes 3/4 of its error."""
        with np.errstate(invalid="ignore", divide="ignore"):
            coarse = self.coarse[top] / self.coarse[_EJECTIONS]
            return (coarse - self.mean[top] / self.mean[_EJECTIONS]) / 3


def _per_body(ds: xr.Dataset) -> tuple[xr.Dataset, list[str]]:
    """The dataset with a variable for each body's speed, which is NaN unless it was ejected."""
    if "body_v_inf" not in ds or "body" not in ds.dims:
        return ds, ["v_inf"]
    speeds = ds["body_v_inf"].where(ds["body_outcome"] == Outcome.EJECTED)
    split = {f"v_inf_{i}": speeds.isel(body=i, drop=True) for i in range(ds.sizes["body"])}
    return ds.assign(split), list(split)


def _sums(runs: Runs, names: list[str], thresholds: np.ndarray, n_groups: int) -> np.ndarray:
    """Each column's sum over the good runs of each group of seeds."""
    good = runs["good"]
    group = runs["group"][good].astype(int)
    speeds = np.stack([runs[name][good] for name in names], axis=1)
    left = np.isfinite(speeds)
    source, speed = group[left.nonzero()[0]], speeds[left]
    columns = [
        np.bincount(group, minlength=n_groups),
        np.bincount(group, left.any(axis=1), n_groups),
        *(np.bincount(source, speed**power, n_groups) for power in range(3)),
        *(np.bincount(source, speed > threshold, n_groups) for threshold in thresholds),
    ]
    n_bins = _EDGES.size + 1
    cell = source * n_bins + np.searchsorted(_EDGES, speed)
    histogram = np.bincount(cell, minlength=n_groups * n_bins).reshape(n_groups, n_bins)
    return np.column_stack([*columns, histogram]).astype(float)


def _gather(
    weights: Weights, thresholds: np.ndarray, options: Options
) -> tuple[_Totals, list[str]]:
    """Sum every configuration, and say what may bias the sums."""
    ds, names = _per_body(weights.ds)
    n_seeds = ds.sizes["seed"]
    n_groups = int(np.clip(ds["n_seeds"].max(), 1, min(_MOST_GROUPS, max(n_seeds, 1))))
    group = ("seed", np.resize(np.arange(n_groups, dtype="int16"), n_seeds))
    sample = Sample(ds.assign(group=group), [*names, "group"], **options)
    totals = _Totals(n_groups, _FIRST_THRESHOLD + thresholds.size + _EDGES.size + 1)
    pending, lost, biased = False, 0.0, 0.0
    for cell in sample:
        weight = weights.weights[cell.index]
        if not weight:
            continue
        sums = np.zeros_like(totals.pull)
        for runs in cell:
            sums += _sums(runs, names, thresholds, n_groups)
        tally = cell.tally
        pending |= tally.n_pending > 0
        lost += weight * (tally.n - tally.n_good) / max(tally.n, 1)
        biased += weight * tally.biased
        if tally.n_good:
            totals.add(sums, weight, weights.coarse[cell.index])
    covered = totals.mean[_RUNS]
    if not covered:
        raise InputError(
            f"The scan {weights.scan!r} has no finished run that passes the energy cut. Wait for "
            "the campaign, or loosen the cut."
        )
    cautions = []
    if covered < 1 - 1e-9:
        cautions.append(
            f"{1 - covered:.1%} of the weight lies on configurations with no usable run, and "
            "is left out."
        )
    if lost > 0.01 or biased > 0.5:
        cautions.append(
            f"{lost:.1%} of the weighted runs failed or missed the energy cut, enough to bias "
            "these figures. Run the study with a higher accuracy."
        )
    if pending:
        cautions.append("The campaign has not finished, so these figures are provisional.")
    return totals, cautions


def _upper_limit(share: np.ndarray, error: np.ndarray, step: float) -> np.ndarray:
    """The 95% gamma limit on a weighted count, which one more seed would raise by ``step``."""
    mean, variance = share + step, error**2 + step**2
    return np.minimum(gammaincinv(mean**2 / variance, 0.95) * variance / mean, 1.0)


def _results(totals: _Totals, thresholds: np.ndarray, interpolated: bool) -> xr.Dataset:
    data: dict[str, xr.Variable] = {}

    def put(name: str, pair: tuple, units: str, long_name: str, dim: str = "") -> None:
        data[name] = described(pair[0], units, long_name, dim)
        data[f"{name}_err"] = described(pair[1], units, f"standard error of {name}", dim)

    tail = slice(_FIRST_THRESHOLD, _FIRST_THRESHOLD + thresholds.size)
    square, square_error = totals.ratio(_SQUARE)
    share, share_error = totals.ratio(tail)
    put("f_eject", totals.ratio(_EJECTING, _RUNS), "1", "systems that eject a planet")
    put("n_eject", totals.ratio(_EJECTIONS, _EJECTING), "1", "ejections per ejecting system")
    put("mean_ejections", totals.ratio(_EJECTIONS, _RUNS), "1", "ejections per system")
    put("mean_v_inf", totals.ratio(_SPEED), "km/s", "mean v_inf")
    put("rms_v_inf", (square**0.5, square_error / (2 * square**0.5)), "km/s", "rms v_inf")
    put(
        "tail_fraction",
        (share, share_error),
        "1",
        "share of ejections above the threshold",
        "threshold",
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        limit = _upper_limit(share, share_error, totals.one_seed / totals.mean[_EJECTIONS])
    grid = totals.grid_error(tail) if interpolated else np.zeros_like(share)
    data["tail_limit"] = described(limit, "1", "95% upper limit", "threshold")
    data["tail_grid_error"] = described(grid, "1", "estimated excess from the steps", "threshold")
    data["tail_events"] = described(totals.count[tail].astype(int), "1", "ejections", "threshold")

    bins, bin_error = totals.ratio(slice(tail.stop, None))
    width = np.diff(_EDGES)
    put("density", (bins[1:-1] / width, bin_error[1:-1] / width), "s/km", "P(v_inf)", "v_inf")
    data["share"] = described(bins[1:-1], "1", "share of ejections in the bin", "v_inf")
    data["share_below"] = described(bins[0], "1", "share of ejections below the bins")
    data["share_above"] = described(bins[-1], "1", "share of ejections above the bins")
    data["n_runs"] = described(int(totals.count[_RUNS]), "1", "runs used")
    coords = {
        "threshold": described(thresholds, "km/s", "threshold on v_inf", "threshold"),
        "v_inf": described(np.sqrt(_EDGES[:-1] * _EDGES[1:]), "km/s", "v_inf", "v_inf"),
        "v_inf_low": described(_EDGES[:-1], "km/s", "the bin's lower edge", "v_inf"),
        "v_inf_high": described(_EDGES[1:], "km/s", "the bin's upper edge", "v_inf"),
    }
    return xr.Dataset(data, coords)


def _by_mass(ds: xr.Dataset, options: Options) -> xr.Dataset:
    """The ejection fraction along a scan of the planet's mass, which shapes the mass function."""
    measured = {}
    for cell in Sample(ds, **options):
        deque(cell, maxlen=0)
        if cell.tally.n_good and (mass := ds["value"].values[cell.index[1]]) > 0:
            measured[mass] = cell.tally.n_ejected / cell.tally.n_good
    if not any(measured.values()):
        return xr.Dataset()
    return xr.Dataset(
        {"f_eject_by_mass": described(list(measured.values()), "1", "f_eject", "m_planet")},
        {"m_planet": described(list(measured), "Mjup", "planet's mass", "m_planet")},
    )


def weigh(
    ds: xr.Dataset,
    *,
    scan: str | None = None,
    prior: PriorChoice = None,
    value: float | str | None = None,
    thresholds: Sequence[float] = (20.0, 50.0),
    **options: Unpack[Options],
) -> xr.Dataset:
    """Combine the runs of one scan into the ejections of a population.

    A scan over a field is weighted by a prior on it. A study whose systems are drawn from priors
    is a population as it stands, and the planets of a catalogue count equally. Every ejected body
    counts, so a system that loses two planets counts twice.

    Parameters
    ----------
    ds
        A store's dataset, or a selection of it.
    scan
        By default the first over ``e_giant``, or else the first for which there is a usual prior.
    prior
        On the scanned field: a name such as ``"kipping2013"``, text such as ``"rayleigh(0.3)"``, a
        `Prior`, or ``"equal"`` to count each value once. For a grid, a mapping from field to
        prior. It is cut to the scan's range. ``attrs["basis"]`` names the one that was used.
    value
        Use this value of the scan alone, or this planet of a catalogue.
    thresholds
        The speeds in km/s above which to count the tail.
    **options
        ``energy_cut``, ``all_finished`` and ``warn``, as for the statistics of ``ds.ffp``. Each
        of ``attrs["cautions"]`` is issued as a `BiasWarning` unless ``warn`` is false.

    Returns
    -------
    xarray.Dataset
        ``f_eject``, ``n_eject``, ``mean_ejections``, ``mean_v_inf``, ``rms_v_inf``,
        ``tail_fraction`` against ``threshold`` and ``density`` against ``v_inf``, each with its
        ``_err``; and ``prior_outside``, the share of the prior that the scan does not reach.
    """
    limits = np.unique(checked("A threshold", thresholds, zero=True))
    if limits.size > _MOST_THRESHOLDS:
        raise InputError(f"Give at most {_MOST_THRESHOLDS} thresholds, not {limits.size}.")
    weights = choose_weights(ds, scan=scan, prior=prior, value=value)
    totals, cautions = _gather(weights, limits, options)
    result = _results(totals, limits, weights.interpolated)
    result["prior_outside"] = described(weights.outside, "1", "share of the prior beyond the scan")

    cautions = [*weights.cautions, *cautions]
    mean_shift = abs(totals.grid_error(_SPEED)) > 2 * result["mean_v_inf_err"].item()
    tail_shift = (abs(result["tail_grid_error"]) > 2 * result["tail_fraction_err"]).any()
    if weights.interpolated and (mean_shift or tail_shift):
        cautions.append(
            "The scan's steps are wide enough to shift these figures by more than their errors. "
            "Add values, or draw the field from the prior."
        )
    if weights.ds["field"].values[0] == "m_planet" and weights.weights.shape[0] == 1:
        result.update(_by_mass(weights.ds, options))
    result.attrs = {"scan": weights.scan, "basis": weights.basis, "cautions": cautions}
    for caution in cautions if options.get("warn", True) else ():
        warnings.warn(caution, BiasWarning, stacklevel=2)
    return result
