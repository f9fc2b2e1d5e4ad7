"""The free-floating planets that a survey detects."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ffpdask.errors import InputError
from ffpdask.population._common import checked, described, spread
from ffpdask.population.lensing.pairs import grouped_kicks
from ffpdask.population.lensing.response import LOG_ANGLE, LOG_MASS, LOG_TIME, STEP, response
from ffpdask.population.lensing.survey import Survey, SurveyChoice, load_survey
from ffpdask.population.masses import EARTH, SUN, MassFunction, chosen_lenses

_NOTABLE = 0.1
_SEASONS_OF_A_LONG_EVENT = 0.1


def known_events() -> pd.DataFrame:
    """Short events with a measured Einstein radius, for the t_E–θ_E plane.

    The columns are ``event``, ``t_e`` in days, ``theta_e`` in microarcseconds, their ``_err``
    where it is known, and ``source``. The list is not complete.
    """
    return pd.read_csv(Path(__file__).with_name("short_events.csv"), comment="#")


def per_planet(by_mass: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """Detections at one planet per star, from those on `LOG_MASS` to any masses."""
    logarithm = np.log(np.maximum(by_mass, 1e-300))
    found = np.exp(np.interp(np.log10(mass), LOG_MASS, logarithm, left=-np.inf))
    return np.where(found > 1e-100, found, 0.0)


def lens_yield(
    mass_function: MassFunction | str | os.PathLike,
    survey: SurveyChoice,
    stellar_events: float | None = None,
    kicks: ArrayLike | None = None,
    kick_weights: ArrayLike | None = None,
) -> xr.Dataset:
    """A mass function's detections; `ffpdask.population.survey_yield` describes them."""
    lenses, design = chosen_lenses(mass_function), load_survey(survey)
    mass, count = lenses.per_star().cells()
    if mass[count > 0].max() > 10 ** LOG_MASS[-1]:
        raise InputError(
            f"Lenses may have up to {10 ** LOG_MASS[-1] / SUN:.0f} solar masses, and "
            f"{lenses.name!r} reaches {mass.max() / SUN:.3g}. Masses are in Jupiter masses."
        )
    if stellar_events is not None:
        checked("stellar_events", stellar_events)
    seen = response(design, grouped_kicks(kicks, kick_weights))
    stars, share = MassFunction.stellar().per_star().cells()
    modelled = response(design).events * (share @ np.sqrt(stars))
    if not modelled:
        raise InputError(f"No star in the fields is brighter than {design.faintest:g}.")
    scale = 1.0 if stellar_events is None else stellar_events / modelled

    each = scale * seen.detections.sum(axis=(1, 2))
    found = count * per_planet(each, mass)
    by_mass = found @ spread(np.log10(mass), LOG_MASS)
    plane = seen.plane(by_mass)
    light, n_light = lenses.per_star().cells(EARTH)
    below_earth = n_light @ per_planet(each, light)
    result = xr.Dataset(
        {
            "total": described(found.sum(), "1", "detections"),
            "total_below_earth": described(below_earth, "1", "detections of up to an Earth mass"),
            "by_mass": described(by_mass / (2 * STEP), "1/dex", "detections", "mass"),
            "per_planet": described(each, "1", "detections at one planet per star", "mass"),
            "by_t_e": described(plane.sum(axis=0) / STEP, "1/dex", "detections", "t_e"),
            "by_theta_e": described(plane.sum(axis=1) / STEP, "1/dex", "detections", "theta_e"),
            "plane": described(plane / STEP**2, "1/dex2", "detections", "theta_e", "t_e"),
            "lenses_per_star": described(count.sum(), "1", "lenses per star"),
            "sources": described(seen.sources, "1", "stars that are watched"),
            "stellar_events": described(scale * modelled, "1", "stellar events with u0 < 1"),
        },
        coords={
            "mass": described(10**LOG_MASS, "Mjup", "lens mass", "mass"),
            "t_e": described(10**LOG_TIME, "day", "Einstein crossing time", "t_e"),
            "theta_e": described(10**LOG_ANGLE, "uas", "Einstein radius", "theta_e"),
        },
        attrs={"survey": design.name, "design": _in_words(design), "lenses": lenses.name},
    )
    return result.assign_attrs(scale=scale, cautions=_cautions(result, design))


def _in_words(survey: Survey) -> str:
    area = sum(field.area for field in survey.fields)
    return (
        f"{area:.3g} square degrees, {survey.seasons} × "
        f"{survey.season:.4g} days, and {survey.exposure * 86_400:.4g} s every "
        f"{survey.cadence * 1440:.4g} min in {survey.band}, for sources down to "
        f"{survey.faintest:g}. A detection has a chi-square of {survey.delta_chi2:g} against a "
        f"flat light curve, and {survey.consecutive} points in a row at {survey.sigma:g} sigma."
    )


def _cautions(result: xr.Dataset, survey: Survey) -> list[str]:
    by_t_e = result["by_t_e"].values
    long = by_t_e[result["t_e"].values > _SEASONS_OF_A_LONG_EVENT * survey.season].sum()
    if long <= _NOTABLE * by_t_e.sum():
        return []
    return [
        f"{long / by_t_e.sum():.0%} of the detections have a t_E above a tenth of a season. For "
        "those the count is rough: it leaves out events that peak between seasons, and takes each "
        "light curve to be centred in a season, with a known baseline."
    ]
