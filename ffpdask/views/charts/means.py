"""Charts with a point for each configuration: a statistic along a scan, and its power law."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from ffpdask.analysis.statistics.scaling import MAX_VALUES
from ffpdask.formatting import number, with_error
from ffpdask.views.charts.model import MARKERS, Axis, Chart, ColorScale, Legend, Line, Points, spans
from ffpdask.views.colors import ACCENT, CATEGORIES, INK, distinct, sequence
from ffpdask.views.labels import statistic_label
from ffpdask.views.scan import ScanData, about, field_label, is_scale, one_of

MEANS = ("mean_v_inf", "mean_t_eject", "mean_v_kick")
"""The paper's order, from left to right."""
OVERVIEW = ("f_eject", *MEANS)
_ANY_MEAN = (*MEANS, "mean_t_unbound")
_POOR_FIT = 1e-3


def against_of(scan: ScanData, against: str | None = None) -> str:
    """The field along the x axis: by default the scanned one, or else one that varies."""
    return against or scan.field or next(iter(scan.varying), "")


def invites_a_fit(scan: ScanData, against: str | None = None) -> bool:
    """Whether a power law is fitted unasked. One in an eccentricity or an angle means nothing."""
    return is_scale(scan.ds, against_of(scan, against)) and len(scan.values) <= MAX_VALUES


def scaling_fit(scan: ScanData, name: str, against: str | None) -> xr.Dataset:
    """The power law through a quantity's means."""
    return scan.ask(
        "scaling", name.removeprefix("mean_"), against=against_of(scan, against) or None
    )


def means_chart(
    scan: ScanData,
    column: str,
    against: str | None = None,
    *,
    fit: bool = False,
    color_by: str | None = None,
) -> Chart:
    """A summary's column with its errors. Provisional points are hollow.

    Parameters
    ----------
    fit
        Whether a mean gets its power law, and the predicted slope through that line's middle.
    color_by
        A field to show in colour.
    """
    field = against_of(scan, against)
    points = _points(scan, _along(scan, field), column, "mean", CATEGORIES[0])
    lines = _power_law(scaling_fit(scan, column, against)) if fit and column in _ANY_MEAN else []
    scale = None
    if color_by is not None:
        third = _along(scan, color_by)
        scale = ColorScale.over(field_label(scan.ds, color_by), third)
        points = replace(points, color=[scale.color(value) for value in third])
    x = _x_axis(scan, field, points.x, fitted=bool(lines))
    y = _y_axis(column, [points], lines, x.log, scan.is_pool)
    ends = points.y[np.isfinite(points.y)][[0, -1] if lines else []]
    note = "" if field else "Nothing varies within this scan"
    note = note or why_no_values(points.y, column, scan.ask("summary"))
    if not note and not np.isfinite(points.x + points.y).any():
        note = f"{field} is drawn from a prior"
    return Chart(
        statistic_label(column, scan.is_pool, "1").replace("mean", "Mean"),
        x,
        y.extended(0.25) if lines else y,
        lines=lines,
        points=[points],
        legend=Legend(
            [line.key for line in lines],
            corner="upper left" if lines and ends[0] < ends[1] else "upper right",
        ),
        color_scale=scale,
        note=note,
        **about(scan),
    )


def compared_chart(scans: Sequence[tuple[str, ScanData]], column: str, title: str = "") -> Chart:
    """One column of several named scans of the same field, such as a grid's rows or some bodies."""
    first = scans[0][1]
    rows_of_a_grid = len({scan.name for _, scan in scans if scan.grid}) > 1
    colors = (sequence if rows_of_a_grid else distinct)(len(scans))
    points = [
        _points(scan, np.array(scan.values), column, label, colors[i], MARKERS[i % len(MARKERS)])
        for i, (label, scan) in enumerate(scans)
    ]
    lines = [
        Line(p.x, p.y, p.label, color, width=1.4) for p, color in zip(points, colors, strict=True)
    ]
    x = _x_axis(first, first.field, np.concatenate([each.x for each in points]))
    return Chart(
        title or statistic_label(column, first.is_pool, "1"),
        x,
        _y_axis(column, points, [], x.log, first.is_pool),
        lines=lines,
        points=points,
        legend=Legend([replace(each.key, dash="solid") for each in points]),
        note=why_no_values(
            np.concatenate([each.y for each in points]), column, first.ask("summary")
        ),
        **about(*(scan for _, scan in scans)),
    )


def scaling_table(scan: ScanData, name: str, against: str | None) -> pd.DataFrame:
    """The points of a fitted chart, each beside the whole fit."""
    fit, against = scaling_fit(scan, name, against), against_of(scan, against)
    table = fit.reset_coords(drop=True).to_dataframe().reset_index()
    front = {"parameter": scan.name, "label": scan.labels, "quantity": name, "against": against}
    first = ["value", "x", "y", "y_err", "fitted"]
    rest = [column for column in table if column not in first]
    return table.assign(**front, y_units=fit["y"].attrs["units"])[
        [*front, *first, "y_units", *rest]
    ]


def why_no_values(values: np.ndarray, column: str, summary: xr.Dataset) -> str:
    """Why a summary's column has nothing to show; empty if it has."""
    if np.isfinite(values).any():
        return ""
    if column.endswith("_unstable"):
        return "Fewer than half were unstable" if summary["n"].any() else "No finished runs"
    if summary["n_stopped" if column == "mean_ejections" else "n_censored"].any():
        return "Unknown: runs were stopped"
    return "No finished runs" if column in ("f_eject", "mean_ejections") else "No ejections"


def _along(scan: ScanData, field: str) -> np.ndarray:
    if field in ("", scan.field):
        return np.array(scan.values)
    fields = scan.ask("fields")
    return fields[one_of(field, [str(name) for name in fields.data_vars], "field")].values


def _points(
    scan: ScanData, x: np.ndarray, column: str, label: str, color: str, marker: str = "circle"
) -> Points:
    summary = scan.ask("summary")
    y, error, provisional = (summary[k].values for k in (column, f"{column}_err", "provisional"))
    tips = [
        f"{name}: {with_error(y[i], error[i])}" + " (provisional)" * int(provisional[i])
        for i, name in enumerate(scan.long_names)
    ]
    size = 7.5 if len(x) < 50 else 5.0
    return Points(x, y, label, color, size, marker, ~provisional, (y - error, y + error), tips)


def _x_axis(scan: ScanData, field: str, x: np.ndarray, *, fitted: bool = False) -> Axis:
    """Logarithmic for a power law or a wide range. A few even values become the ticks."""
    log = spans(x, 1) if fitted else is_scale(scan.ds, field) and spans(x, 4)
    axis = Axis.around(field_label(scan.ds, field), [x], log=log)
    values = np.unique(x[np.isfinite(x)])
    steps = np.diff(values)
    if not log and 0 < len(steps) < 5 and np.allclose(steps, steps[0]):
        return replace(axis, ticks={value: f"{value:g}" for value in values})
    return axis


def _y_axis(
    column: str, points: Sequence[Points], lines: Sequence[Line], log_x: bool, pooled: bool
) -> Axis:
    y = np.concatenate([each.y for each in points])
    log = column in _ANY_MEAN and spans(y, 1.5 if log_x else 10)
    ends = np.concatenate([end for each in points for end in each.bars or ()])
    if log:  # An error as large as its mean would stretch the axis without end.
        ends = np.maximum(ends, np.nanmin(y) / 3)
    ends = np.clip(ends, 0, 1 if column == "f_eject" else np.inf)
    return Axis.around(
        statistic_label(column, pooled), [y, ends, *(line.y for line in lines)], log=log
    )


def _power_law(fit: xr.Dataset) -> list[Line]:
    slope, predicted = float(fit["slope"]), float(fit["predicted_slope"])
    if not np.isfinite(slope):
        return []
    used = fit["x"].values[np.isfinite(fit["fitted"].values + fit["y"].values)]
    x = np.geomspace(used.min(), used.max(), 51)
    y = float(fit["amplitude"]) * x**slope
    label = f"slope {with_error(slope, float(fit['slope_err']))}"
    label += ", a poor fit" * bool(fit["p_value"] < _POOR_FIT)
    lines = [Line(x, y, label.replace("-", "−"), ACCENT)]
    if np.isfinite(predicted):
        label = f"theory {number(predicted, 2, zeros=False)}".replace("-", "−")
        lines.append(Line(x, y[25] * (x / x[25]) ** predicted, label, INK, "dashed", 1.6))
    return lines
