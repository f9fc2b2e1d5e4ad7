"""A survey's detections, for a mass function or for the planets that a store ejects."""

import os

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ffpdask.errors import InputError
from ffpdask.population._common import described, issue
from ffpdask.population.census import estimate
from ffpdask.population.ejected_lenses import SHAPES, extrapolation, measured_kicks
from ffpdask.population.ejections.measures import weigh
from ffpdask.population.lensing.survey import SurveyChoice
from ffpdask.population.lensing.yields import lens_yield, per_planet
from ffpdask.population.listing import store_notes
from ffpdask.population.masses import MassFunction


def survey_yield(
    mass_function: MassFunction | xr.Dataset | str | os.PathLike,
    survey: SurveyChoice = "roman",
    *,
    kicks: ArrayLike | None = None,
    kick_weights: ArrayLike | None = None,
    stellar_events: float | None = None,
    warn: bool = True,
) -> xr.Dataset:
    """How many free-floating planets a survey of the bulge detects, and which.

    Lenses follow the stars of Koshimoto et al. (2021). Sources are uniform discs with their own
    magnitudes, radii and blends, and each light curve meets the survey's noise, cadence and cuts.
    Absolute numbers are good to a factor of three, and ratios far better.

    Parameters
    ----------
    mass_function
        A `MassFunction`, ``"sumi"``, a file's path, or one mass such as ``"1 Mearth"`` for a planet
        per star. A store's dataset or the result of `weigh` gives the masses and speeds of its own
        ejected bodies, and that of `estimate` the lenses that were chosen there.
    survey
        ``"roman"`` for its final design, ``"roman-2019"`` for the one behind the published yields,
        or a survey of your own: the path of a TOML file, or a mapping of its keys.
    kicks, kick_weights
        As for `event_rate`.
    stellar_events
        Scale every count, so that the survey has this many stellar events with u₀ < 1.
    warn
        Whether to issue what this adds to ``attrs["cautions"]`` as a `BiasWarning`.

    Returns
    -------
    xarray.Dataset
        The ``total``, and its part ``total_below_earth``. Detections per dex: ``by_mass`` (Jupiter
        masses), ``by_t_e`` (days), ``by_theta_e`` (microarcseconds), and ``plane`` over those two.
        ``per_planet`` is the total if each star had one planet of a mass. ``sources`` and
        ``stellar_events`` describe the survey. A store adds ``total_err``, from its finite number
        of runs; ``total_wide``, the bound planets that pass for free, which are not in ``total``;
        and ``total_observed``, the total for ``"sumi"``.
    """
    if not isinstance(mass_function, xr.Dataset):
        result = lens_yield(mass_function, survey, stellar_events, kicks, kick_weights)
        inherited = []
    elif kicks is not None:
        raise InputError("A store gives its own speeds. Leave out kicks, or pass a mass function.")
    else:
        estimated = _estimated(mass_function, warn)
        result = _store_yield(estimated, survey, stellar_events)
        inherited = estimated.attrs["run_cautions"]
    issue(result.attrs["cautions"], warn)
    return result.assign_attrs(cautions=[*inherited, *result.attrs["cautions"]])


def _estimated(ds: xr.Dataset, warn: bool) -> xr.Dataset:
    if "planets_per_star" not in ds:
        ejections = ds if "mean_ejections" in ds else weigh(ds, warn=warn)
        ds = estimate(ejections, mass_function="store", warn=False)
    if "lenses" not in ds:
        raise InputError("No planet was ejected, so there are no lenses for a survey to find.")
    return ds


def _store_yield(ds: xr.Dataset, survey: SurveyChoice, stellar_events: float | None) -> xr.Dataset:
    mass, count = ds["lens_mass"].values, ds["lenses"].values
    spikes = tuple(zip(mass[count > 0], count[count > 0], strict=True))
    lenses = MassFunction(np.empty(0), np.empty(0), ds.attrs["lenses"], spikes)
    result = lens_yield(lenses, survey, stellar_events, **measured_kicks(ds))
    unkicked = lens_yield("sumi", survey, stellar_events)
    result["total_observed"] = described(unkicked["total"].item(), "1", "detections for 'sumi'")

    def per_system(kind: str, found: xr.Dataset) -> np.ndarray:
        """The detections in each bin of mass, if every system had one planet in it."""
        masses = ds[f"{kind}_mass"].fillna(ds["mass"]).values
        return ds["f_system"].item() * per_planet(found["per_planet"].values, masses)

    error = np.nan
    if ds.attrs["lenses_from"] == "store":
        each = per_system("ejected", result)
        error = np.sqrt(max(each @ ds["ejected_covariance"].values @ each, 0))
    elif ds.attrs["lenses_from"] in SHAPES:
        error = (result["total"] * ds["planets_per_star_err"] / ds["planets_per_star"]).item()
    result["f_system"] = ds["f_system"].variable
    result["total_err"] = described(error, "1", "standard error of total")
    if "wide_by_mass" in ds:
        wide = per_system("wide", unkicked) @ ds["wide_by_mass"].values
        result["total_wide"] = described(wide, "1", "detected bound planets that pass for free")
    found = count * per_planet(result["per_planet"].values, mass)
    return result.assign_attrs(
        cautions=[*extrapolation(ds, found, "yield"), *result.attrs["cautions"]],
        notes=store_notes(ds),
    )
