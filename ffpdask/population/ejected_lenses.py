"""A store's ejections as lenses: their masses, their speeds and their share of those observed."""

from typing import Any

import numpy as np
import xarray as xr

from ffpdask.errors import InputError
from ffpdask.population._common import described
from ffpdask.population.masses import MassFunction

SHAPES = {"flat": MassFunction.flat, "rising": MassFunction.rising}

_TEST_PARTICLE = 0.1
_NOTABLE = 0.05


def stored_lenses(result: xr.Dataset) -> MassFunction | None:
    """The ejected planets per star, at their own masses, or None."""
    count = result["f_system"].item() * result["ejected_by_mass"].values
    spikes = tuple(zip(result["ejected_mass"].values[count > 0], count[count > 0], strict=True))
    return MassFunction(np.empty(0), np.empty(0), "store", spikes) if spikes else None


def channel_lenses(name: str, result: xr.Dataset) -> MassFunction | None:
    """The ejected planets per star, with their own masses or one of `SHAPES`, or None."""
    if not (per_star := result["planets_per_star"].item()):
        return None
    if name == "store":
        if "ejected_by_mass" not in result or not result["ejected_by_mass"].any():
            raise InputError(
                "The ejected bodies have no mass, or the selection has dropped their masses. "
                f"Choose a mass function for them: {' or '.join(SHAPES)}."
            )
        return stored_lenses(result)
    shape = SHAPES[name]()
    if "f_eject_by_mass" in result:
        shape = shape.ejected(result["f_eject_by_mass"].values, masses=result["m_planet"].values)
    return shape.with_number(per_star)


def measured_kicks(ejections: xr.Dataset) -> dict[str, Any]:
    """The speeds at infinity, as the keywords of `event_rate`."""
    if not np.isfinite(ejections["rms_v_inf"].item()):
        return {}
    speeds = [0.0, *ejections["v_inf"].values, ejections["v_inf_high"].values[-1]]
    shares = [ejections["share_below"], *ejections["share"].values, ejections["share_above"]]
    return {"kicks": np.array(speeds), "kick_weights": np.array(shares)}


def extrapolation(result: xr.Dataset, events: np.ndarray, what: str) -> list[str]:
    """A caution if many of the ``events``, along ``lens_mass``, are of masses that were not run."""
    heaviest = max(_TEST_PARTICLE, result.attrs.get("heaviest", 0.0))
    share = events[result["lens_mass"].values > heaviest * 1.001].sum() / (events.sum() or 1)
    if result.attrs["lenses_from"] not in SHAPES or share <= _NOTABLE:
        return []
    return [
        f"{share:.0%} of the {what} comes from lenses above {heaviest:.3g} Jupiter masses. The "
        "store has no such planets, and beyond a test particle the ejection fraction is not "
        "constant. The mass function 'store' uses the masses that were run."
    ]


def abundance(result: xr.Dataset, lenses: MassFunction | None) -> xr.Dataset:
    """What it takes to explain the planets of Sumi et al. (2023), and how many these supply.

    ``lenses`` are the ejected planets, if a shape was chosen for their masses.
    """
    observed, f_system = MassFunction.sumi().per_star(), result["f_system"].item()
    number = observed.number()
    figures = {
        "observed_per_star": (number, "observed free planets per star"),
        "needed_per_system": (number / f_system, "ejections per system to explain them"),
        "share_at_most": (result["planets_per_star"].item() / number, "ejected over observed"),
    }
    if lenses is None and "ejected_by_mass" in result:
        lenses = stored_lenses(result)
    if lenses is not None:
        supplied = lenses.number(*observed.masses) / number
        figures["share_of_observed"] = (supplied, "the same, within the observed masses")
    found = xr.Dataset({name: described(v, "1", words) for name, (v, words) in figures.items()})
    if "ejected_by_mass" not in result:
        return found
    width = np.log10(result["mass_high"].values / result["mass_low"].values)
    errors = np.sqrt(np.diag(result["ejected_covariance"]))
    curves = {
        "ejected_per_dex": (f_system * result["ejected_by_mass"].values / width, "ejected planets"),
        "ejected_per_dex_err": (f_system * errors / width, "standard error of ejected planets"),
        "observed_per_dex": (observed(result["mass"].values), "observed free planets"),
    }
    if "wide_by_mass" in result:
        curves["wide_per_dex"] = (f_system * result["wide_by_mass"].values / width, "wide planets")
    return found.assign(
        {n: described(v, "1/dex", f"{words} per star", "mass") for n, (v, words) in curves.items()}
    )
