"""A population's figures as rows, for the terminal, the report and the dashboard."""

import numpy as np
import pandas as pd
import xarray as xr

from ffpdask.analysis.formats import number, with_error

_EJECTIONS = {
    "f_eject": "Systems that eject a planet",
    "n_eject": "Planets lost by each of those",
    "f_unsettled": "Systems that have lost none by t_max",
    "f_hit": "Systems whose planet reaches a surface",
    "mean_v_inf": "Mean v_inf",
    "rms_v_inf": "Root mean square v_inf",
}
_GALAXY = {
    "prior_outside": "Share of the prior outside the scan",
    "planets_per_star": "Ejected planets per star",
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
    "total_stars": "Stellar events per source",
    "total_detected_stars": "Stellar events per source, detected",
    "peak_detected_stars": "Commonest detected t_E, stars",
}
_CURVES = {
    "v_inf": ["v_inf_low", "v_inf_high", "density", "density_err"],
    "t_e": ["dn_dlog_t_e", "rate", "detected", "rate_stars", "detected_stars", "efficiency"],
}
_FEW_EVENTS = 10
_NOTABLE = 0.01


def table(result: xr.Dataset) -> pd.DataFrame:
    """The single figures of `weigh` or `estimate`, a row each.

    The columns are ``name``, ``quantity`` (in words), ``value``, ``error``, ``upper_limit`` (at
    95%, for the tail), ``unit`` and ``text`` (the value as it should be quoted).
    """

    def scalars(titles: dict[str, str]) -> list[tuple]:
        rows = []
        for name in (name for name in titles if name in result):
            value, unit = result[name].item(), result[name].attrs["units"]
            error = result[f"{name}_err"].item() if f"{name}_err" in result else np.nan
            text = f"{value:.2f}" if name == "sigma_star" else with_error(value, error)
            if value or name != "prior_outside":
                rows.append((name, titles[name], value, error, np.nan, unit * (unit != "1"), text))
        return rows

    tail = []
    columns = ("threshold", "tail_fraction", "tail_fraction_err", "tail_limit", "tail_events")
    for speed, share, error, limit, events in zip(
        *(result[n].values for n in columns), strict=True
    ):
        text = with_error(share, error)
        if events < _FEW_EVENTS and np.isfinite(share):
            text = f"< {number(limit, 2)} (95%; {events} seen)"
        title = f"Share of ejections above {speed:g} km/s"
        tail.append((f"tail_{speed:g}", title, share, error, limit, "", text))
    names = ["name", "quantity", "value", "error", "upper_limit", "unit", "text"]
    return pd.DataFrame([*scalars(_EJECTIONS), *tail, *scalars(_GALAXY)], columns=names)


def curves(result: xr.Dataset, against: str) -> pd.DataFrame:
    """The curves of `estimate` against ``v_inf`` or ``t_e``, a column each."""
    names = [against, *_CURVES[against]]
    return pd.DataFrame({name: result[name].values for name in names if name in result})


def _omissions(result: xr.Dataset) -> list[str]:
    """What the end of the runs and the bodies' sizes may do to the figures."""
    notes, ejections = [], result["mean_ejections"].item()
    if (
        "f_unsettled" in result
        and (left := result["f_unsettled"].item()) > _NOTABLE * ejections > 0
    ):
        notes.append(
            f"Only ejections within {result.attrs['t_max']:,.10g} years count. If each system that "
            f"has lost no planet by then lost one slowly later, the density would be "
            f"{1 + left / ejections:.2f} times as high, and the shares in the tail as much lower."
        )
    if "f_hit" in result and result["f_hit"] > _NOTABLE and not result.attrs.get("collisions"):
        notes.append(
            "Bodies are points, so a planet that reaches the surface of the star or the giant "
            "carries on. Set collisions = true in the study to remove those."
        )
    return notes


def footnotes(result: xr.Dataset) -> list[str]:
    """What a reader of `estimate`'s figures must know about them."""
    given = result.attrs["assumptions"]
    notes = [
        "Errors are standard errors from the finite number of runs. The prior and the assumptions "
        "are far less certain.",
        *_omissions(result),
        f"Assumed: {given['n_star']:g} stars per cubic parsec, {100 * given['f_giant']:g}% of them "
        f"with a giant, and {100 * given['f_companion']:g}% of those with such a neighbour. The "
        f"typical event is a lens of {given['m_lens']:g} Mjup at {given['d_lens']:g} kpc, a source "
        f"at {given['d_source']:g} kpc, and {given['mu_rel']:g} mas/yr.",
    ]
    if "lenses" in result.attrs:
        notes.append(
            f"Event rates are for the mass function '{result.attrs['lenses']}' and the efficiency "
            f"'{result.attrs['survey']}' in a simple disc and bar. They omit finite sources, which "
            "matter below about an Earth mass, and blending."
        )
    return notes


def headline(result: xr.Dataset) -> str:
    """Which runs the figures come from, and how they were weighted."""
    runs = result["n_runs"].item()
    return f"From {runs:,} runs of '{result.attrs['scan']}': {result.attrs['basis']}."
