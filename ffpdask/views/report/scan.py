"""One entry of the ``parameter`` axis, as the figures need it."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ffpdask.analysis import Options
from ffpdask.views.report.drawing import field_label, literal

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
    def grid(self) -> str:
        """The grid of which this is a row, if any."""
        return str(self.ds["scan"].item()) if self.ds["grid_field"].item() else ""

    @property
    def legend_name(self) -> str:
        if not self.grid:
            return literal(self.name)
        field, value = self.ds["grid_field"].item(), self.ds["grid_value"].item()
        return f"{label_of(self.ds, field)} = {value:g}"

    @property
    def is_catalogue(self) -> bool:
        return not self.field and any(self.ds["label"].values)

    @property
    def is_series(self) -> bool:
        """Whether it has several values that mean something as numbers."""
        return self.ds.sizes["value"] > 1 and not self.is_catalogue

    @property
    def has_scale(self) -> bool:
        return is_scale(self.field)

    @property
    def is_tilted(self) -> bool:
        """Whether it scans the inclination between the planet and the giant."""
        return self.field in ("inc_planet", "inc_giant") and "e_max" in self.ds

    @property
    def has_ejections(self) -> bool:
        return bool(self.summary["n_ejected"].any())

    @property
    def provisional(self) -> bool:
        return bool(self.summary["provisional"].any())

    def thinned(self) -> "Scan":
        """No more values than can be told apart as curves, evenly chosen."""
        count = self.ds.sizes["value"]
        keep = np.linspace(0, count - 1, min(count, MOST_CURVES)).round().astype(int)
        return replace(self, ds=self.ds.isel(value=keep), summary=self.summary.isel(value=keep))


def is_scale(field: str) -> bool:
    """Whether a field is a mass or a length, in which a power law has a meaning."""
    return field.startswith(("m_", "a_", "r_"))


def label_of(ds: xr.Dataset, field: str) -> str:
    """A field's axis label, with the unit that the dataset gives it."""
    return field_label(field, ds[field].attrs.get("units", "1") if field in ds else "1")
