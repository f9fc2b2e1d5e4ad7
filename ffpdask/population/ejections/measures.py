"""The ejections of a whole population of systems: their number, speeds and tail."""

from collections import deque
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
import xarray as xr
from scipy.special import gammaincinv

from ffpdask.errors import InputError
from ffpdask.population._common import checked, described, issue, with_errors
from ffpdask.population.ejections import seed_totals as columns
from ffpdask.population.ejections.scan_weights import PriorChoice, choose_weights
from ffpdask.population.ejections.seed_totals import EDGES, MASS_EDGES, Totals, gather
from ffpdask.samples.body_arrays import BodyArrays
from ffpdask.samples.run_settings import in_orbits
from ffpdask.samples.run_values import FEWEST_RUNS
from ffpdask.samples.sample import Options, Sample, computed

_MOST_THRESHOLDS = 100


def _upper_limit(share: np.ndarray, error: np.ndarray, step: float) -> np.ndarray:
    """The 95% gamma limit on a weighted count, which one more event would raise by ``step``."""
    mean, variance = share + step, error**2 + step**2
    return np.minimum(gammaincinv(mean**2 / variance, 0.95) * variance / mean, 1.0)


def _results(totals: Totals, thresholds: np.ndarray, interpolated: bool) -> xr.Dataset:
    data: dict[str, xr.Variable] = {}
    for name, top, bottom, long_name in (
        ("f_eject", columns.EJECTING, columns.RUNS, "systems that eject a planet"),
        ("f_unsettled", columns.UNSETTLED, columns.RUNS, "systems with no ejection by t_max"),
        ("f_evolving", columns.EVOLVING, columns.RUNS, "systems that have not settled by t_max"),
        ("mean_wide", columns.WIDE, columns.RUNS, "bound planets per system that pass for free"),
        ("f_hit", columns.HITTING, columns.RUNS, "systems whose planet reaches a surface"),
        ("n_eject", columns.EJECTIONS, columns.EJECTING, "ejections per ejecting system"),
        ("mean_ejections", columns.EJECTIONS, columns.RUNS, "ejections per system"),
    ):
        data |= with_errors(name, totals.ratio(top, bottom), "1", long_name)
    known = 1.0 if totals.count[columns.EJECTING] >= FEWEST_RUNS else np.nan
    (mean, error), (square, square_error) = map(totals.ratio, (columns.SPEED, columns.SQUARE))
    rms = square**0.5, known * square_error / (2 * square**0.5)
    data |= with_errors("mean_v_inf", (mean, known * error), "km/s", "mean v_inf")
    data |= with_errors("rms_v_inf", rms, "km/s", "rms v_inf")

    tail = slice(columns.FIRST_THRESHOLD, columns.FIRST_THRESHOLD + thresholds.size)
    share, share_error = totals.ratio(tail)
    long_name = "share of ejections above the threshold"
    data |= with_errors("tail_fraction", (share, share_error), "1", long_name, "threshold")
    with np.errstate(invalid="ignore", divide="ignore"):
        step = totals.one_event(tail.stop) / totals.mean[columns.EJECTIONS]
        limit = _upper_limit(share, share_error, step)
    grid = totals.grid_error(tail) if interpolated else np.zeros_like(share)
    data["tail_limit"] = described(limit, "1", "95% upper limit", "threshold")
    data["tail_grid_error"] = described(grid, "1", "estimated excess from the steps", "threshold")
    data["tail_events"] = described(totals.count[tail].astype(int), "1", "ejections", "threshold")

    bins, bin_error = totals.ratio(slice(tail.stop, None))
    density = np.array([bins, bin_error])[:, 1:-1] / np.diff(EDGES)
    data |= with_errors("density", density, "s/km", "P(v_inf)", "v_inf")
    data["share"] = described(bins[1:-1], "1", "share of ejections in the bin", "v_inf")
    data["share_below"] = described(bins[0], "1", "share of ejections below the bins")
    data["share_above"] = described(bins[-1], "1", "share of ejections above the bins")
    data["n_runs"] = described(int(totals.count[columns.RUNS]), "1", "runs used")
    coords = {"threshold": described(thresholds, "km/s", "threshold on v_inf", "threshold")}
    return xr.Dataset(data, coords | _bins("v_inf", EDGES, "km/s"))


def _bins(dim: str, edges: np.ndarray, units: str) -> dict[str, xr.Variable]:
    """The coordinates of logarithmic bins."""
    return {
        dim: described(np.sqrt(edges[:-1] * edges[1:]), units, dim, dim),
        f"{dim}_low": described(edges[:-1], units, "the bin's lower edge", dim),
        f"{dim}_high": described(edges[1:], units, "the bin's upper edge", dim),
    }


def _masses(totals: Totals) -> xr.Dataset:
    """The ejected and the wide planets per system in bins of mass, with their mean mass in each."""
    data = {}
    for kind, (counts, logs) in columns.BY_MASS.items():
        with np.errstate(invalid="ignore"):
            mean = np.exp(totals.mean[logs] / totals.mean[counts])
        count = totals.mean[counts] / totals.mean[columns.RUNS]
        data[f"{kind}_by_mass"] = described(count, "1", f"{kind} planets per system", "mass")
        data[f"{kind}_mass"] = described(mean, "Mjup", "their geometric mean mass", "mass")
    covariance = totals.covariance(columns.BY_MASS["ejected"][0])
    long_name = "covariance of the errors of ejected_by_mass"
    data["ejected_covariance"] = described(covariance, "1", long_name, "mass", "other_mass")
    return xr.Dataset(data, _bins("mass", MASS_EDGES, "Mjup"))


def _of_the_masses(ds: xr.Dataset, result: xr.Dataset) -> tuple[dict[str, Any], list[str]]:
    """Which masses were run and whether they make the lenses; a caution if some have none."""
    weighed, ejections = result["ejected_by_mass"].sum().item(), result["mean_ejections"].item()
    general = "body_m_start" in ds
    heaviest = result["ejected_mass"].fillna(0).max().item()
    if not general and "m_planet" in ds:
        planets = ds["m_planet"].variable.isel(seed=slice(10_000), missing_dims="ignore")
        heaviest = float(computed(planets).fillna(0).max())
    attrs = {"general": int(general), "heaviest": heaviest}
    attrs["usual_lenses"] = "store" if general and weighed else "flat"
    if not 0 < weighed < 0.999 * ejections:
        return attrs, []
    return attrs, [
        f"{1 - weighed / ejections:.1%} of the ejected bodies have no mass, or none on record. "
        "They count as planets, but not as lenses of the store's own mass function."
    ]


def _by_mass(ds: xr.Dataset, options: Options) -> xr.Dataset:
    """The ejection fraction along a scan of the planet's mass, which shapes the mass function."""
    measured = {}
    for cell in Sample(ds, **options):
        deque(cell, maxlen=0)
        if cell.counts.n_good and (mass := ds["value"].values[cell.index[1]]) > 0:
            measured[mass] = cell.counts.n_ejected / cell.counts.n_good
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
    wide: float = 10.0,
    **options: Unpack[Options],
) -> xr.Dataset:
    """Combine the runs of one scan into the ejections of a population.

    A scan over a field is weighted by a prior on it. A study whose systems are drawn from priors
    is a population as it stands, and the planets of a catalogue count equally. Every planet
    or moon that leaves with no star counts, so a system that loses two counts twice. Those that
    leave bound to each other count once.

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
    wide
        A bound planet passes for a free one while it is this many au from its host on the sky.
    **options
        ``energy_cut``, ``all_finished`` and ``warn``, as for the statistics of ``ds.ffp``. Each
        of ``attrs["cautions"]`` is issued as a `BiasWarning` unless ``warn`` is false.

    Returns
    -------
    xarray.Dataset
        ``f_eject``, ``n_eject``, ``mean_ejections``, ``mean_v_inf``, ``rms_v_inf``,
        ``tail_fraction`` against ``threshold`` and ``density`` against ``v_inf``, each with its
        ``_err``. Three shares say what these leave out: ``prior_outside``, of the prior beyond the
        scan; ``f_unsettled``, of systems that reached ``t_max`` without an ejection; and ``f_hit``,
        of systems whose planet reached the surface of the star or the giant. Per system, and
        against ``mass``: ``ejected_by_mass``, and ``wide_by_mass``, whose sum is ``mean_wide``.
        ``attrs["fixed"]`` lists what every run has in common.
    """
    limits = np.unique(checked("A threshold", thresholds, zero=True))
    if limits.size > _MOST_THRESHOLDS:
        raise InputError(f"Give at most {_MOST_THRESHOLDS} thresholds, not {limits.size}.")
    beyond = float(checked("wide", wide, "au"))
    weights = choose_weights(ds, scan=scan, prior=prior, value=value)
    totals, cautions = gather(weights, limits, beyond, options)
    result = _results(totals, limits, weights.interpolated)
    body_arrays, t_max = BodyArrays(weights.ds), max(totals.t_max)
    timed = np.isfinite(t_max) and ("t_max" in ds.attrs or "study_t_max" in ds)
    ends = timed and "t_end" in ds
    known = {
        "f_hit": "would_hit" in weights.ds,
        "f_unsettled": ends,
        "f_evolving": ends and "body_m_start" in ds,
        "mean_wide": body_arrays.records("outcome") and body_arrays.records("a_final"),
    }
    result = result.drop_vars([n + end for n in known if not known[n] for end in ("", "_err")])
    result["prior_outside"] = described(weights.outside, "1", "share of the prior beyond the scan")

    result.update(
        _masses(totals).drop_vars([] if known["mean_wide"] else ["wide_by_mass", "wide_mass"])
    )
    of_masses, massless = _of_the_masses(weights.ds, result)
    cautions = [*weights.cautions, *cautions, *massless]
    if 0 < totals.count[columns.EJECTING] < FEWEST_RUNS:
        cautions.append(f"Fewer than {FEWEST_RUNS} runs have ejections: too few for these figures.")
    mean_shift = abs(totals.grid_error(columns.SPEED)) > 2 * result["mean_v_inf_err"].item()
    tail_shift = (abs(result["tail_grid_error"]) > 2 * result["tail_fraction_err"]).any()
    if weights.interpolated and (mean_shift or tail_shift):
        cautions.append(
            "The scan's steps are wide enough to shift these figures by more than their errors. "
            "Add values, or draw the field from the prior."
        )
    if weights.ds["field"].values[0] == "m_planet" and weights.weights.shape[0] == 1:
        result.update(_by_mass(weights.ds, options))
    result.attrs = {"scan": weights.scan, "basis": weights.basis, "cautions": cautions}
    result.attrs |= {"fixed": weights.fixed, "wide": beyond, **of_masses}
    result.attrs |= {"collisions": int(totals.collisions)} | ({"t_max": t_max} if timed else {})
    if timed and in_orbits(ds.attrs):
        result.attrs["t_max_units"] = "orbits"
    issue(cautions, options.get("warn", True))
    return result
