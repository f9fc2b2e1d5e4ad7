"""A population's figures as rows, for the terminal, the report and the dashboard."""

import numpy as np
import pandas as pd
import xarray as xr

from ffpdask.errors import InputError
from ffpdask.formatting import VAGUE, number, with_error
from ffpdask.population.galaxy.koshimoto import LOCAL_DENSITY
from ffpdask.population.masses import mass_per_star, objects_per_star

_EJECTIONS = {
    "f_eject": "Systems that eject a planet",
    "n_eject": "Planets lost by each of those",
    "f_unsettled": "Systems still running at t_max with no ejection",
    "f_hit": "Systems whose planet reaches a surface",
    "mean_v_inf": "Mean v_inf",
    "rms_v_inf": "Root mean square v_inf",
}
_GALAXY = {
    "prior_outside": "Share of the prior outside the scan",
    "planets_per_star": "Ejected planets per star",
    "wide_per_star": "Bound planets per star that pass for free",
    "observed_per_star": "Free planets per star that are observed",
    "needed_per_system": "Ejections per system to explain them",
    "share_of_observed": "Share of them that these ejections supply",
    "share_at_most": "The same, if all had the observed masses",
    "n_ffp": "Number density",
    "sigma_star": "Velocity dispersion of stars",
    "sigma_ffp": "Velocity dispersion of planets",
    "theta_e": "Einstein radius of the typical event",
    "t_e_typical": "Einstein time of the typical event",
    "delta_mu": "Proper motion of the mean v_inf",
    "lenses_per_star": "Planetary lenses per star",
    "total": "Planetary events per source",
    "total_detected": "Planetary events per source, detected",
    "peak_detected": "Commonest detected t_E, planets",
    "optical_depth_stars": "Optical depth of the stars",
    "total_stars": "Stellar events per source",
    "total_detected_stars": "Stellar events per source, detected",
    "mean_t_e_stars": "Mean t_E, stars",
    "peak_detected_stars": "Commonest detected t_E, stars",
}
_CURVES = {
    "v_inf": ["v_inf_low", "v_inf_high", "density", "density_err"],
    "t_e": ["dn_dlog_t_e", "rate", "detected", "rate_stars", "detected_stars", "efficiency"],
    "mass": [
        "mass_low",
        "mass_high",
        "ejected_per_dex",
        "ejected_per_dex_err",
        "wide_per_dex",
        "observed_per_dex",
    ],
}
_YIELD = {
    "total": "Free planets detected",
    "total_below_earth": "Those of up to an Earth mass",
    "total_wide": "Bound planets detected that pass for free",
    "total_observed": "Detections for the observed mass function",
    "lenses_per_star": "Free planets per star",
    "f_system": "Assumed share of stars with such a system",
    "sources": "Stars that are watched",
    "stellar_events": "Stellar events with u0 < 1",
}
_YIELD_CURVES = {"mass": ["by_mass", "per_planet"], "t_e": ["by_t_e"], "theta_e": ["by_theta_e"]}
_COLUMNS = ["name", "quantity", "value", "error", "upper_limit", "unit", "text"]
_ONLY_IF_ANY = ("prior_outside", "wide_per_star")
_FEW_EVENTS = 10
_NOTABLE = 0.01


def _rows(result: xr.Dataset, titles: dict[str, str]) -> list[tuple]:
    rows = []
    for name in (name for name in titles if name in result):
        value, unit = result[name].item(), result[name].attrs["units"]
        error = result[f"{name}_err"].item() if f"{name}_err" in result else np.nan
        text = f"{value:.2f}" if name == "sigma_star" else with_error(value, error)
        text = text if value or error > 0 else "0"
        if value or name not in _ONLY_IF_ANY:
            rows.append((name, titles[name], value, error, np.nan, unit * (unit != "1"), text))
    return rows


def table(result: xr.Dataset) -> pd.DataFrame:
    """The single figures of `weigh`, `estimate` or `survey_yield`, a row each.

    The columns are ``name``, ``quantity`` (in words), ``value``, ``error``, ``upper_limit`` (at
    95%, for the tail), ``unit`` and ``text`` (the value as it should be quoted).
    """
    if "plane" in result:
        return pd.DataFrame(_rows(result, _YIELD), columns=_COLUMNS)
    tail = []
    columns = ("threshold", "tail_fraction", "tail_fraction_err", "tail_limit", "tail_events")
    for speed, share, error, limit, events in zip(
        *(result[n].values for n in columns), strict=True
    ):
        text = with_error(share, error)
        if events < _FEW_EVENTS and np.isfinite(share):
            text = f"< {number(limit, 2)} (95%; {events} seen)"
            text = text if limit < VAGUE else f"too few ejections to say ({events} seen)"
        title = f"Share of ejections above {speed:g} km/s"
        tail.append((f"tail_{speed:g}", title, share, error, limit, "", text))
    galaxy = _GALAXY.copy()
    if result.attrs.get("lenses_per") == "object":
        galaxy["lenses_per_star"] = "Planetary lenses per star, dwarf or remnant"
    return pd.DataFrame(
        [*_rows(result, _EJECTIONS), *tail, *_rows(result, galaxy)], columns=_COLUMNS
    )


def curves(result: xr.Dataset, against: str) -> pd.DataFrame:
    """The curves of `estimate` or `survey_yield` against one of their axes, a column each."""
    if against not in result.coords:
        raise InputError(f"This result has no curve against {against}: it holds no masses.")
    names = [against, *(_YIELD_CURVES if "plane" in result else _CURVES)[against]]
    rows = pd.DataFrame({name: result[name].values for name in names if name in result})
    if "plane" not in result and against != "mass":
        return rows
    counts = rows.filter(regex="^(by_.*|(ejected|wide)_per_dex)$").sum(axis=1)
    used = np.flatnonzero(counts > 1e-6 * counts.max())
    return rows.iloc[used[0] : used[-1] + 1] if used.size else rows


def _omissions(result: xr.Dataset) -> list[str]:
    """What the end of the runs and the bodies' sizes may do to the figures."""
    notes, ejections = [], result["mean_ejections"].item()
    unit = result.attrs.get("t_max_units", "years")
    if (
        "f_unsettled" in result
        and "f_evolving" not in result
        and (left := result["f_unsettled"].item()) > _NOTABLE * ejections > 0
    ):
        notes.append(
            f"Only ejections within {result.attrs['t_max']:,.10g} {unit} count. If each system "
            "that has ejected no planet by then ejected one slowly later, the density would be "
            f"{1 + left / ejections:.2f} times as high, and the shares in the tail as much lower."
        )
    elif "f_evolving" in result and (evolving := result["f_evolving"].item()) > _NOTABLE:
        notes.append(
            f"Only ejections within {result.attrs['t_max']:,.10g} {unit} count. {evolving:.0%} of "
            "the systems had not settled by then, and may lose more."
        )
    if "f_hit" in result and result["f_hit"] > _NOTABLE and not result.attrs.get("collisions"):
        notes.append(
            "Bodies are points, so a planet that reaches the surface of the star or the giant "
            "carries on. Set collisions = true in the study to remove those."
        )
    return notes


def _systems(result: xr.Dataset) -> list[str]:
    """What the simulated systems hold fixed, and how many stars are taken to have one."""
    given, notes = result.attrs["assumptions"], []
    if fixed := result.attrs.get("fixed"):
        notes.append(f"Held fixed, for every system in the Galaxy: {fixed}.")
    hosts = (
        f"{100 * given['f_giant']:g}% of stars have a giant, and {100 * given['f_companion']:g}% "
        "of those such a neighbour"
    )
    if given["f_system"] or result.attrs.get("general"):
        hosts = f"{100 * result['f_system'].item():g}% of stars have such a system"
    notes.append(
        f"Assumed: {hosts}. A star is one that burns hydrogen, whatever its mass; brown dwarfs "
        "and remnants add no planets."
    )
    if "wide_per_star" in result and result["wide_per_star"] > 0:
        notes.append(
            f"A bound planet passes for free while it is over {result.attrs['wide']:g} au from its "
            "host on the sky. Those that were still being scattered at t_max may yet leave."
        )
    return notes


def footnotes(result: xr.Dataset) -> list[str]:
    """What a reader of the figures of `estimate` or `survey_yield` must know about them."""
    if "plane" in result:
        return _yield_notes(result)
    given, attrs = result.attrs["assumptions"], result.attrs
    notes = [
        "Errors are standard errors from the finite number of runs. The prior and the assumptions "
        "are far less certain.",
        *_omissions(result),
        *_systems(result),
        f"The density is for {given['n_star']:g} stars per cubic parsec; the Galaxy of Koshimoto "
        f"et al. (2021) has {LOCAL_DENSITY / mass_per_star():.3f} near the Sun. The typical event "
        f"is a lens of {given['m_lens']:g} Mjup at {given['d_lens']:g} kpc, a source at "
        f"{given['d_source']:g} kpc, and {given['mu_rel']:g} mas/yr.",
        "The observed planets are those of Sumi et al. (2023), from 0.33 to 6660 Earth masses: 21 "
        f"(+23, -13) for each star, brown dwarf or remnant, of which there are "
        f"{objects_per_star():.2f} to a star. They include wide bound planets.",
    ]
    if "lenses" in attrs:
        notes.append(
            f"Event rates are for the mass function '{attrs['lenses']}', the efficiency "
            f"'{attrs['survey']}' and the Galaxy of {attrs['galaxy']} at (l, b) = "
            f"({attrs['longitude']:g}, {attrs['latitude']:g}). They omit finite sources, which "
            "matter below about an Earth mass, and blending; ffpdask yield has both."
        )
    return notes


def _yield_notes(result: xr.Dataset) -> list[str]:
    scale = result.attrs["scale"]
    return [
        f"The survey: {result.attrs['design']}",
        f"All counts are scaled by {scale:.3g}, to the stellar events that were given."
        if scale != 1
        else "The counts rest on the Galaxy of Koshimoto et al. (2021), with no scaling. Published "
        "forecasts for Roman assume up to 2.7 times its events, so absolute yields are good to a "
        "factor of three. Ratios between masses or surveys are far better.",
        *result.attrs.get("notes", []),
    ]


def store_notes(result: xr.Dataset) -> list[str]:
    """What a yield inherits from the `estimate` that it was made from."""
    errors = "The error is that from the finite number of runs."
    return [f"{headline(result)} {errors}", *_omissions(result), *_systems(result)]


def headline(result: xr.Dataset) -> str:
    """Which runs the figures come from and how they were weighted, or which survey."""
    if "plane" in result:
        text = f"What '{result.attrs['survey']}' finds of the lenses '{result.attrs['lenses']}'"
        if "f_system" in result:
            text += f", if {100 * result['f_system'].item():g}% of stars have such a system"
        return f"{text}."
    runs = result["n_runs"].item()
    return f"From {runs:,} runs of '{result.attrs['scan']}': {result.attrs['basis']}."
