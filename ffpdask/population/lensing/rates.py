"""Microlensing events per source and year, by timescale."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ffpdask.errors import InputError
from ffpdask.population._common import checked, described
from ffpdask.population.galaxy.components import LATITUDE, LONGITUDE, line_of_sight
from ffpdask.population.galaxy.koshimoto import Koshimoto
from ffpdask.population.galaxy.simple import Galaxy
from ffpdask.population.lensing.efficiency import Efficiency
from ffpdask.population.lensing.pairs import Kicks, Model, grouped_kicks, pairs_along
from ffpdask.population.masses import MassFunction

_DAY_S = 86_400.0
_STEP = 0.05
_LOG_T = _STEP * np.arange(-80, 81)
_LOG_T_JUPITER = _STEP * np.arange(-120, 161)


@lru_cache(maxsize=16)
def _jupiter_rate(galaxy: Model, kicks: Kicks) -> np.ndarray:
    """dΓ/dlog10 t_E per year on _LOG_T_JUPITER, for disc and bar lenses of one Jupiter mass."""
    pairs = pairs_along(galaxy)
    speed = pairs.radius[..., None] / (10**_LOG_T_JUPITER * _DAY_S)
    return pairs.share @ pairs.rate(speed, kicks).sum(axis=2)


def _model(
    galaxy: Galaxy | None, longitude: float | None, latitude: float | None, **sources: float | None
) -> Model:
    usual = (galaxy.longitude, galaxy.latitude) if galaxy else (LONGITUDE, LATITUDE)
    lon, lat = line_of_sight(
        usual[0] if longitude is None else longitude, usual[1] if latitude is None else latitude
    )
    given = {
        name: float(checked(f"{name}, in magnitudes,", value, "mag", zero=True, at_most=60))
        for name, value in sources.items()
        if value is not None
    }
    if galaxy and given:
        raise InputError(f"A Galaxy has no magnitudes, so it takes no {' or '.join(given)}.")
    if given.get("faintest", np.inf) < 15:
        raise InputError("The sources start at I = 14, so faintest must be 15 or more.")
    return replace(galaxy, longitude=lon, latitude=lat) if galaxy else Koshimoto(lon, lat, **given)


def event_rate(
    mass_function: MassFunction,
    *,
    kicks: ArrayLike | None = None,
    kick_weights: ArrayLike | None = None,
    galaxy: Galaxy | None = None,
    efficiency: Efficiency | None = None,
    longitude: float | None = None,
    latitude: float | None = None,
    faintest: float | None = None,
    extinction: float | None = None,
) -> xr.Dataset:
    """The rate of events with an impact parameter below θ_E, against their timescale.

    Lenses follow the stars of the disc and the bar. Sources and lenses are points, and each
    lens is single. `survey_yield` has finite sources, noise and blending.

    Parameters
    ----------
    mass_function
        Lenses per star.
    kicks, kick_weights
        Speeds in km/s, and how common each is. They are added to the lenses' velocities in
        random directions.
    galaxy
        A simple model of your own, in place of that of Koshimoto et al. (2021).
    efficiency
        The survey's. By default, OGLE's in the field BLG505.
    longitude, latitude
        The line of sight, in Galactic degrees up to 10 from the centre. By default that of
        ``galaxy``, or else (1.09, −2.39), which is BLG505.
    faintest
        The sources are the stars from I = 14 to this magnitude: by default 21, as in OGLE.
    extinction
        That of the bulge's stars in I, in magnitudes. By default it is read from a coarse map.

    Returns
    -------
    xarray.Dataset
        Against ``t_e``, from 10⁻⁴ to 10⁴ days, per source, year and dex: ``rate``, its parts
        ``rate_disc`` and ``rate_bar``, and ``detected``, which is ``rate`` × ``efficiency``. Also
        the integrals ``total`` (over all timescales) and ``total_detected``, the timescales
        ``mean_t_e``, ``peak`` and ``peak_detected``, and the ``optical_depth``.
    """
    model = _model(galaxy, longitude, latitude, faintest=faintest, extinction=extinction)
    pairs = pairs_along(model)
    jupiter = _jupiter_rate(model, grouped_kicks(kicks, kick_weights))

    # A lens of mass M sweeps √M times the area, in events that last √M times as long.
    mass, count = mass_function.per_star().cells()
    shifted = _LOG_T - 0.5 * np.log10(mass)[:, None]
    disc, bar = (
        (count * np.sqrt(mass))
        @ np.exp(np.interp(shifted, _LOG_T_JUPITER, part, left=-np.inf, right=-np.inf))
        for part in np.log(np.maximum(jupiter, 1e-300))
    )
    disc, bar = (np.where(part > 1e-100 * part.max(), part, 0.0) for part in (disc, bar))
    t_e, rate = 10**_LOG_T, disc + bar
    efficiency = efficiency or Efficiency.ogle()
    found = efficiency(t_e)
    fine = np.log10(np.geomspace(efficiency.t_e[0], efficiency.t_e[-1], 4000))
    detected = np.interp(fine, _LOG_T, rate, left=0, right=0) * efficiency(10**fine)
    total = jupiter.sum() * _STEP * (count @ np.sqrt(mass))
    depth = np.pi * np.sum(pairs.share @ (pairs.column * pairs.radius**2)) * (count @ mass)

    per_dex = "1/yr/dex"
    return xr.Dataset(
        {
            "rate": described(rate, per_dex, "events per source", "t_e"),
            "rate_disc": described(disc, per_dex, "events per source, by disc lenses", "t_e"),
            "rate_bar": described(bar, per_dex, "events per source, by bar lenses", "t_e"),
            "efficiency": described(found, "1", "detection efficiency", "t_e"),
            "detected": described(rate * found, per_dex, "detected events per source", "t_e"),
            "total": described(total, "1/yr", "events per source"),
            "total_detected": described(
                np.trapezoid(detected, fine), "1/yr", "detected events per source"
            ),
            "peak": described(_peak(rate), "day", "commonest timescale"),
            "peak_detected": described(_peak(rate * found), "day", "commonest detected timescale"),
            "mean_t_e": described(2 * depth / (np.pi * total) * 365.25, "day", "mean timescale"),
            "optical_depth": described(depth, "1", "optical depth"),
        },
        coords={"t_e": described(t_e, "day", "Einstein crossing time", "t_e")},
        attrs={
            "lenses": mass_function.name,
            "survey": efficiency.name,
            "galaxy": "Koshimoto et al. (2021)" if galaxy is None else "your own numbers",
            "longitude": model.longitude,
            "latitude": model.latitude,
        },
    )


def _peak(rate: np.ndarray) -> float:
    """The timescale at the top of a parabola through the three highest neighbouring points."""
    top = int(np.argmax(rate))
    if top in (0, rate.size - 1):
        return np.nan
    before, at, after = rate[top - 1 : top + 2]
    return 10 ** (_LOG_T[top] + 0.5 * _STEP * (before - after) / (before - 2 * at + after))
