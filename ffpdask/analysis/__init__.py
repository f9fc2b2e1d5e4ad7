"""Statistics of ensembles: plain functions of arrays, and ``ds.ffp``, which this registers."""

import xarray as xr

from ffpdask.analysis.accessor import Accessor
from ffpdask.analysis.censoring import KaplanMeier, kaplan_meier
from ffpdask.analysis.distributions import Density, Exceedance, density, exceedance
from ffpdask.analysis.estimates import binomial_interval, quantiles
from ffpdask.analysis.results import BiasWarning
from ffpdask.analysis.sample import Options, passes_cut
from ffpdask.analysis.scaling import PowerLaw, fit_power_law
from ffpdask.analysis.tails import TailFit, fit_tail

__all__ = [
    "Accessor",
    "BiasWarning",
    "Density",
    "Exceedance",
    "KaplanMeier",
    "Options",
    "PowerLaw",
    "TailFit",
    "binomial_interval",
    "density",
    "exceedance",
    "fit_power_law",
    "fit_tail",
    "kaplan_meier",
    "passes_cut",
    "quantiles",
]

xr.register_dataset_accessor("ffp")(Accessor)
