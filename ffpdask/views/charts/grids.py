"""The heat map of a scan over two fields."""

import numpy as np
import xarray as xr

from ffpdask.analysis.statistics.summary import COLUMNS, UNBOUND
from ffpdask.analysis.statistics.times import INSTABILITY
from ffpdask.formatting import number, printable, with_error
from ffpdask.samples.sample import Options
from ffpdask.views.charts.means import why_no_values
from ffpdask.views.charts.model import Axis, Box, Chart, ColorScale
from ffpdask.views.labels import statistic_label
from ffpdask.views.scan import field_label, one_of

STATISTICS = (
    "f_eject",
    *(f"{how}_{name}" for name in ("v_kick", "v_inf") for how in ("mean", "median", "max")),
    "mean_t_eject",
    "median_t_eject",
    "mean_ejections",
)
OF_MANY_BODIES = ("mean_t_unbound", "median_t_unbound")


def grids(ds: xr.Dataset) -> list[str]:
    """The names of the scans that vary two fields."""
    if "grid_field" not in ds.coords:
        return []
    pairs = zip(np.ravel(ds["scan"].values), np.ravel(ds["grid_field"].values), strict=True)
    return list(dict.fromkeys(str(scan) for scan, field in pairs if field))


def grid_summary(ds: xr.Dataset, scan: str | None, options: Options) -> xr.Dataset:
    """The summary of a two-field grid, in the order of both fields, with their axis labels."""
    scan = one_of(scan, grids(ds), "two-field grid")
    rows = np.flatnonzero(np.ravel(ds["scan"].values) == scan)
    rows = rows[np.argsort(np.ravel(ds["grid_value"].values)[rows])]
    grid = ds.isel(parameter=rows).ffp.compact()
    x, y = (field_label(ds, str(np.ravel(grid[k].values)[0])) for k in ("field", "grid_field"))
    summary = grid.ffp.summary(**options).transpose("parameter", "value")
    return summary.assign_attrs(scan=scan, x_label=x, y_label=y)


def heat_chart(summary: xr.Dataset, statistic: str, *, room: int = 12) -> Chart:
    """A cell for each configuration of a `grid_summary`. A star marks a provisional one.

    ``room`` is how many numbers fit side by side, in the cells and along the axes.
    """
    names = [name for name in COLUMNS | UNBOUND | INSTABILITY if name in summary]
    one_of(statistic, [name for name in names if not name.endswith("_err")], "statistic")
    values = summary[statistic].values.astype(float)
    errors = summary.get(f"{statistic}_err", summary[statistic] * np.nan).values
    label = statistic_label(statistic, "pool" in summary.coords, summary[statistic].attrs["units"])
    scale, boxes = ColorScale.over(label, values), []
    xs, ys = summary["value"].values, np.ravel(summary["grid_value"].values)
    provisional = summary["provisional"].values
    for j, i in np.argwhere(summary["n_seeds"].values > 0):
        value, star = values[j, i], "*" * int(provisional[j, i])
        tip = f"{xs[i]:g}, {ys[j]:g}: {with_error(value, errors[j, i])}"
        tip += " (provisional)" * len(star)
        text = number(value) + star if max(values.shape) <= room else star
        boxes.append(Box(i - 0.49, j - 0.49, i + 0.49, j + 0.49, tip, scale.color(value), text))

    def axis(key: str, along: np.ndarray) -> Axis:
        ticks = [(float(i), f"{value:.4g}") for i, value in enumerate(along)]
        named = dict(ticks[:: -(-len(along) // room)])
        return Axis(summary.attrs[key], (-0.5, len(along) - 0.5), ticks=named)

    return Chart(
        f"{printable(summary.attrs['scan'])}: {label}",
        axis("x_label", xs),
        axis("y_label", ys),
        boxes=boxes,
        color_scale=scale,
        note=why_no_values(values, statistic, summary),
        subject=summary.attrs["scan"],
        provisional=bool(provisional.any()),
    )
