"""One entry of the ``parameter`` axis, as the figures need it."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ffpdask.analysis import Options
from ffpdask.views.report.drawing import field_label

PANELS = ("v_inf", "t_eject", "v_kick")
"""The paper's order, from left to right."""

MOST_CURVES = 10


@dataclass(frozen=True)
class Scan:
    """A scan's runs and summary, both with its own values alone, in order."""

    ds: xr.Dataset
    summary: xr.Dataset
    options: Options

    @classmethod
    def of(cls, ds: xr.Dataset, summary: xr.Dataset, name: str, options: Options) -> "Scan":
        """Pick a parameter out of a study's dataset and summary."""
        row = ds.sel(parameter=name).ffp.compact()
        return cls(row, summary.sel(parameter=name, value=row["value"].values), options)

    @property
    def name(self) -> str:
        return str(self.ds["parameter"].item())

    @property
    def field(self) -> str:
        return str(self.ds["field"].item())

    @property
    def label(self) -> str:
        return label_of(self.ds, self.field)

    @property
    def is_catalogue(self) -> bool:
        return any(self.ds["label"].values)

    @property
    def provisional(self) -> bool:
        return bool(self.summary["provisional"].any())

    def thinned(self) -> "Scan":
        """No more values than can be told apart as curves, evenly chosen."""
        count = self.ds.sizes["value"]
        keep = np.linspace(0, count - 1, min(count, MOST_CURVES)).round().astype(int)
        return replace(self, ds=self.ds.isel(value=keep), summary=self.summary.isel(value=keep))


def label_of(ds: xr.Dataset, field: str) -> str:
    """A field's axis label, with the unit that the dataset gives it."""
    return field_label(field, ds[field].attrs.get("units", "1") if field in ds else "1")
