"""Charts across a scan: its scaling law, its outcomes, and a grid's heat map."""

import numpy as np
import pandas as pd
import xarray as xr

from ffpdask.analysis.formats import number, printable, with_error
from ffpdask.analysis.sample import Options
from ffpdask.analysis.summary import COLUMNS
from ffpdask.variables import Outcome
from ffpdask.views.chart import Axis, Box, Chart, ColorScale, Line, Point
from ffpdask.views.scan import Scan, one_of
from ffpdask.views.style import ACCENT, CATEGORIES, GRID, INK, OUTCOME_COLORS, axis_label, sequence

STATISTICS = (
    "f_eject",
    *(f"{how}_{name}" for name in ("v_kick", "v_inf") for how in ("mean", "median", "max")),
    "mean_t_eject",
    "median_t_eject",
    "mean_ejections",
)
MOST_NAMED_BARS = 40
_MOST_WRITTEN_CELLS = 12

_SHARES = {
    **{
        fate.name.lower(): color
        for fate, color in OUTCOME_COLORS.items()
        if fate != Outcome.PENDING
    },
    "cut": "#7a5c3e",
    "waiting": "#dbe7f0",
    "pending": OUTCOME_COLORS[Outcome.PENDING],
}


def scaling_fit(scan: Scan, name: str, against: str | None) -> tuple[xr.Dataset, str]:
    """The fit, and the field that it is against: by default the scanned one, or one that varies."""
    against = against or scan.field or next(iter(scan.varying), "")
    return scan.ask("scaling", name, against=against or None), against


def scaling_chart(scan: Scan, name: str, against: str | None = None) -> Chart:
    """Means with their errors, the fitted power law, and the predicted slope through its middle."""
    fit, against = scaling_fit(scan, name, against)
    x, y, error = (fit[key].values for key in ("x", "y", "y_err"))
    known = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    provisional = scan.ask("summary")["provisional"].values
    color, size = CATEGORIES[0], 8.0 if len(known) < 50 else 4.0
    points = [
        Point(
            x[i],
            y[i],
            f"{scan.long_names[i]}: {with_error(y[i], error[i])}"
            + " (provisional)" * int(provisional[i]),
            color,
            size,
            filled=not provisional[i],
        )
        for i in known
    ]
    gaps = np.full(len(known), np.nan)
    bars = np.column_stack([(y - error)[known], (y + error)[known], gaps]).ravel()
    lines = [Line(np.r_[np.nan, x[known].repeat(3)], np.r_[np.nan, bars], "error", color, width=1)]
    slope, predicted = float(fit["slope"]), float(fit["predicted_slope"])
    if np.isfinite(slope):
        positive = x[known][x[known] > 0]
        along = np.geomspace(positive.min(), positive.max(), 51)
        fitted = float(fit["amplitude"]) * along**slope
        label = f"fit: slope {with_error(slope, float(fit['slope_err']))}"
        lines.append(Line(along, fitted, label, ACCENT, legend=True))
        if np.isfinite(predicted):
            guide = fitted[25] * (along / along[25]) ** predicted
            label = f"predicted: slope {number(predicted, zeros=False)}"
            lines.append(Line(along, guide, label, INK, "dashed", 1.4, legend=True))
    units = scan.ds[against].attrs.get("units", "1") if against in scan.ds else "1"
    note = "" if against else "Nothing varies within this scan"
    return Chart(
        f"Scaling of mean {name}",
        Axis.around(axis_label(against or "value", units), [x], log=not (x <= 0).any()),
        Axis.around(axis_label(f"mean_{name}"), [y, *(line.y for line in lines)], log=True),
        lines=lines,
        points=points,
        note=note or ("" if points else "No ejections"),
        subject=scan.name,
    )


def outcome_chart(scan: Scan) -> Chart:
    """A bar for each configuration, in which every seed asked for has its place."""
    summary = scan.ask("summary")
    counts = np.array([summary[f"n_{fate}"].values for fate in _SHARES]).T
    shares = 100 * counts / np.maximum(summary["n_seeds"].values, 1)[:, None]
    named = len(scan.values) <= MOST_NAMED_BARS
    ranked = not named and not scan.field
    order = np.argsort(-shares[:, 0], kind="stable") if ranked else np.arange(len(counts))
    half, boxes, swatches = 0.4 if named else 0.5, [], {}
    for row, i in enumerate(order, 1):
        left = 0.0
        for (fate, color), count, share in zip(_SHARES.items(), counts[i], shares[i], strict=True):
            if count:
                fate = fate.replace("_", " ")
                label = f"{scan.long_names[i]}: {count:,} {fate} ({share:.3g}%)"
                text = f"{share:.3g}% {fate}" if share > 22 else f"{share:.0f}%" * int(share > 6)
                corners = left, row - half, left + share, row + half
                boxes.append(Box(*corners, label, color, text * named, _legible_on(color)))
                swatches[fate] = color
                left += share
    every = 1 if named else -(-len(order) // 20)
    ticks = {float(row): scan.names[i] for row, i in list(enumerate(order, 1))[::every]}
    heading = scan.heading + (f", ranked; one in {every} is named" if ranked else "")
    return Chart(
        "Outcomes",
        Axis("share of seeds (%)", (0.0, 100.0)),
        Axis(heading, (len(order) + 0.6, 0.4), ticks=ticks),
        boxes=boxes,
        swatches=swatches,
        subject=scan.name,
    )


def outcome_height(scan: Scan) -> int:
    """The pixels that `outcome_chart` needs for its names to stay apart."""
    n = len(scan.values)
    return 600 if n > MOST_NAMED_BARS else 130 + n * (38 if n <= 12 else 20)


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
    fields = [str(np.ravel(grid[key].values)[0]) for key in ("field", "grid_field")]
    x, y = (axis_label(f, ds[f].attrs.get("units", "1")) if f in ds else "value" for f in fields)
    summary = grid.ffp.summary(**options).transpose("parameter", "value")
    return summary.assign_attrs(scan=scan, x_label=x, y_label=y)


def heat_chart(summary: xr.Dataset, statistic: str) -> Chart:
    """A cell for each configuration of a `grid_summary`. A star marks a provisional one."""
    one_of(statistic, [name for name in COLUMNS if not name.endswith("_err")], "statistic")
    values = summary[statistic].values.astype(float)
    errors = summary.get(f"{statistic}_err", summary[statistic] * np.nan).values
    label = axis_label(statistic, summary[statistic].attrs["units"])
    low, high = Axis.around(label, [values], pad=0).limits
    palette, boxes = sequence(128), []
    xs, ys = summary["value"].values, np.ravel(summary["grid_value"].values)
    provisional = summary["provisional"].values
    for j, i in np.argwhere(summary["n_seeds"].values > 0):
        value, star = values[j, i], "*" * int(provisional[j, i])
        color = palette[round(127 * (value - low) / (high - low))] if np.isfinite(value) else GRID
        hover = f"{xs[i]:g}, {ys[j]:g}: {with_error(value, errors[j, i])}" + " (provisional)" * len(
            star
        )
        text = number(value) + star if max(values.shape) <= _MOST_WRITTEN_CELLS else star
        corners = i - 0.49, j - 0.49, i + 0.49, j + 0.49
        boxes.append(Box(*corners, hover, color, text, _legible_on(color)))

    def axis(key: str, along: np.ndarray) -> Axis:
        ticks = {float(i): f"{value:g}" for i, value in enumerate(along)}
        ticks = dict(list(ticks.items())[:: -(-len(along) // _MOST_WRITTEN_CELLS)])
        return Axis(summary.attrs[key], (-0.5, len(along) - 0.5), ticks=ticks)

    return Chart(
        f"{printable(summary.attrs['scan'])}: {label}",
        axis("x_label", xs),
        axis("y_label", ys),
        boxes=boxes,
        color_scale=ColorScale(label, (low, high), palette),
        subject=summary.attrs["scan"],
    )


def scaling_table(scan: Scan, name: str, against: str | None) -> pd.DataFrame:
    """The points of a scaling chart, each beside the whole fit."""
    fit, against = scaling_fit(scan, name, against)
    table = fit.reset_coords(drop=True).to_dataframe().reset_index()
    front = {"parameter": scan.name, "label": scan.labels, "quantity": name, "against": against}
    first = ["value", "x", "y", "y_err", "fitted"]
    rest = [column for column in table if column not in first]
    return table.assign(**front, y_units=fit["y"].attrs["units"])[
        [*front, *first, "y_units", *rest]
    ]


def _legible_on(color: str) -> str:
    red, green, blue = bytes.fromhex(color[1:])
    return INK if 0.299 * red + 0.587 * green + 0.114 * blue > 135 else "#ffffff"
