"""Statistics of ensembles: ``ds.ffp``, which this registers, and its fits for plain arrays.

Only the names listed here are public.
"""

import xarray as xr

from ffpdask.analysis.accessor import Accessor
from ffpdask.analysis.censoring import KaplanMeier, kaplan_meier
from ffpdask.analysis.results import BiasWarning
from ffpdask.analysis.sample import Options
from ffpdask.analysis.scaling import PowerLaw, fit_power_law
from ffpdask.analysis.tails import TailFit, fit_tail

__all__ = [
    "Accessor",
    "BiasWarning",
    "KaplanMeier",
    "Options",
    "PowerLaw",
    "TailFit",
    "fit_power_law",
    "fit_tail",
    "kaplan_meier",
]

xr.register_dataset_accessor("ffp")(Accessor)
