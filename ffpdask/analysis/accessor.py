"""``ds.ffp``: the statistics of a store, or of any selection of it."""

import importlib
from typing import Any, Unpack

import pandas as pd
import xarray as xr

from ffpdask.analysis import selection
from ffpdask.analysis.sample import Options
from ffpdask.analysis.summary import summarise, tabulate


class Accessor:
    def __init__(self, ds: xr.Dataset) -> None:
        self._source = ds

    @property
    def _ds(self) -> xr.Dataset:
        return selection.implied_body(self._source)

    @property
    def plot(self) -> Any:
        return importlib.import_module("ffpdask.views.plot").Plots(self._ds)

    def body(self, name: str) -> xr.Dataset:
        return selection.select_body(self._source, name)

    def summary(self, **options: Unpack[Options]) -> xr.Dataset:
        return summarise(self._ds, **options)

    def table(self, **options: Unpack[Options]) -> pd.DataFrame:
        return tabulate(summarise(self._ds, **options))
