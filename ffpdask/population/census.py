"""From a population's ejections to the Galaxy: density, dispersion and microlensing."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from ffpdask import theory
from ffpdask.errors import InputError
from ffpdask.population import ejected_lenses
from ffpdask.population._common import check_geometry, checked, described, issue, with_errors
from ffpdask.population.ejected_lenses import SHAPES
from ffpdask.population.galaxy.simple import Galaxy
from ffpdask.population.lensing.efficiency import Efficiency
from ffpdask.population.lensing.rates import event_rate
from ffpdask.population.masses import MassFunction, binned_timescales, chosen_lenses
from ffpdask.reading.checks import plain

LENSES = (*SHAPES, "store", "sumi")
"""The mass functions that `estimate` knows by name."""


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """What the simulations do not measure. The defaults are Kramer & Profumo's (2026).

    Attributes
    ----------
    n_star
        Stars per pc³. Here and in the event rates, a star is one that burns hydrogen.
    f_giant
        The fraction of stars with a giant planet.
    f_companion
        The fraction of those giants with a neighbour like the simulated ones.
    f_system
        The fraction of stars with a system like the simulated ones, in place of the product of
        those two.
    sigma_star
        The stars' velocity dispersion in km/s: the total, or its components.
    m_lens, d_lens, d_source, mu_rel
        A typical event: Jupiter masses, kpc, kpc, and the relative proper motion in mas/yr.
    """

    n_star: float = 0.1
    f_giant: float = 0.1
    f_companion: float = 0.5
    f_system: float | None = None
    sigma_star: float | Sequence[float] = (35.0, 25.0, 20.0)
    m_lens: float = 1.0
    d_lens: float = 4.0
    d_source: float = 8.0
    mu_rel: float = 8.0

    def __post_init__(self) -> None:
        for name, unit in {"n_star": "1/pc3", "sigma_star": "km/s", "m_lens": "Mjup"}.items():
            checked(name, getattr(self, name), unit)
        for name in ("f_giant", "f_companion", *["f_system"] * (self.f_system is not None)):
            checked(f"{name}, a fraction,", getattr(self, name), at_most=1)
        if np.size(self.sigma_star) not in (1, 3):
            raise InputError("sigma_star must be the total dispersion, or its three components.")
        check_geometry(self.d_lens, self.d_source, self.mu_rel)


def estimate(
    ejections: xr.Dataset,
    *,
    assumptions: Assumptions | None = None,
    mass_function: MassFunction | str | os.PathLike | None = None,
    galaxy: Galaxy | None = None,
    efficiency: Efficiency | str | os.PathLike | None = None,
    longitude: float | None = None,
    latitude: float | None = None,
    warn: bool = True,
) -> xr.Dataset:
    """Carry a population's measured ejections to the Galaxy.

    Parameters
    ----------
    ejections
        What `weigh` returned.
    assumptions
        By default, the paper's.
    mass_function
        ``"store"`` takes the masses of the ejected bodies themselves. ``"flat"`` and ``"rising"``
        are shapes, which are scaled to the planets per star that these ejections give. ``"sumi"``,
        a `MassFunction` and a file's path give the number as well. The default is ``"flat"`` for
        the paper's system, and ``"store"`` for any other.
    galaxy, longitude, latitude
        As for `event_rate`.
    efficiency
        An `Efficiency` or a file's path. By default, OGLE's.
    warn
        Whether to issue what this adds to ``attrs["cautions"]`` as a `BiasWarning`.

    Returns
    -------
    xarray.Dataset
        ``ejections``, with ``planets_per_star``, ``n_ffp``, ``sigma_ffp`` and ``delta_mu``, whose
        errors are the simulations' alone; ``theta_e`` and ``t_e_typical``; and against ``t_e`` the
        lenses' ``dn_dlog_t_e`` and the variables of `event_rate`, for the planets with their kicks
        and, ending in ``_stars``, for the stars. Against the abundance of Sumi et al. (2023):
        ``observed_per_star``, the ejections ``needed_per_system`` to explain it, and the
        ``share_of_observed`` that these ejections supply.
    """
    if "mean_ejections" not in ejections or "share" not in ejections:
        raise InputError("estimate() takes the result of weigh(): call estimate(weigh(ds)).")
    given = assumptions or Assumptions()
    if not isinstance(efficiency, Efficiency | None):
        efficiency = Efficiency.read(efficiency)

    def measured(name: str) -> np.ndarray:
        return np.array([ejections[name].item(), ejections[f"{name}_err"].item()])

    f_system = given.f_system or given.f_giant * given.f_companion
    yields = measured("mean_ejections")
    figures = {"f_system": described(f_system, "1", "stars with such a system")}
    figures |= with_errors("planets_per_star", f_system * yields, "1", "ejected planets per star")
    if "mean_wide" in ejections:
        wide = f_system * measured("mean_wide")
        figures |= with_errors("wide_per_star", wide, "1", "wide bound planets per star")
    density = theory.ffp_density(n_star=given.n_star, f_system=f_system, n_eject=yields, f_eject=1)
    figures |= with_errors("n_ffp", density, "1/pc3", "number density")

    sigma_star = float(np.linalg.norm(given.sigma_star))
    rms, rms_error = measured("rms_v_inf")
    sigma = float(theory.ffp_dispersion(sigma_star=sigma_star, v_rms=rms))
    figures["sigma_star"] = described(sigma_star, "km/s", "stars' velocity dispersion")
    sigmas = sigma, rms / sigma * rms_error
    figures |= with_errors("sigma_ffp", sigmas, "km/s", "planets' velocity dispersion")

    place = {"d_lens": given.d_lens, "d_source": given.d_source}
    angle = theory.einstein_angle(given.m_lens, **place)
    time = theory.einstein_time(given.m_lens, **place, mu_rel=given.mu_rel)
    motion = theory.proper_motion(measured("mean_v_inf"), distance=given.d_lens)
    figures["theta_e"] = described(float(angle), "mas", "typical Einstein radius")
    figures["t_e_typical"] = described(float(time), "day", "typical Einstein time")
    figures |= with_errors("delta_mu", motion, "mas/yr", "proper motion of the mean v_inf")

    result = ejections.assign(figures).assign_attrs(ejections.attrs)
    choice = ejections.attrs.get("usual_lenses", "flat") if mass_function is None else mass_function
    name = plain(choice) if isinstance(choice, str) else ""
    own = name in (*SHAPES, "store")
    lenses = ejected_lenses.channel_lenses(name, result) if own else chosen_lenses(choice)
    result.update(ejected_lenses.abundance(result, lenses if own else None))

    rates = partial(
        event_rate, galaxy=galaxy, efficiency=efficiency, longitude=longitude, latitude=latitude
    )
    stars = rates(MassFunction.stellar())
    result.update(stars.rename({name: f"{name}_stars" for name in stars if name != "efficiency"}))
    result.attrs |= {key: value for key, value in stars.attrs.items() if key != "lenses"}
    result.attrs["assumptions"] = dict(vars(given))
    if lenses is None:
        return result
    result.update(rates(lenses, **ejected_lenses.measured_kicks(ejections)))
    t_e = result["t_e"].values
    counts = binned_timescales(t_e, lenses.per_star(), **place, mu_rel=given.mu_rel)
    result["dn_dlog_t_e"] = described(counts, "1/dex", "lenses per star", "t_e")
    result["lenses_per_star"] = described(lenses.number(), "1", f"lenses per {lenses.per}")
    mass, count = lenses.per_star().cells()
    result.coords["lens_mass"] = described(mass, "Mjup", "lens mass", "lens_mass")
    result["lenses"] = described(count, "1", "lenses per star", "lens_mass")
    result.attrs |= {"lenses": lenses.name, "lenses_per": lenses.per, "lenses_from": name * own}
    cautions = ejected_lenses.extrapolation(result, count * np.sqrt(mass), "event rate")
    result.attrs["run_cautions"] = ejections.attrs.get("cautions", [])
    result.attrs["cautions"] = [*result.attrs["run_cautions"], *cautions]
    issue(cautions, warn)
    return result
