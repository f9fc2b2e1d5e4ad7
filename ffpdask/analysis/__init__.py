"""Statistics of ensembles. Importing this package registers ``ds.ffp``."""

import xarray as xr

from ffpdask.analysis.accessor import Accessor
from ffpdask.analysis.results import BiasWarning

__all__ = ["Accessor", "BiasWarning"]

xr.register_dataset_accessor("ffp")(Accessor)
