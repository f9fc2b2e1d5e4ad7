"""The emulator's curve, laid over a chart of distributions."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ffpdask.views.charts.distributions import Look, is_per_dex
from ffpdask.views.charts.model import Axis, Chart, Line

if TYPE_CHECKING:
    from ffpdask.emulator import Prediction

PREDICTED = "#000000"
_POINTS = 240


def with_prediction(chart: Chart, prediction: "Prediction", name: str, look: Look) -> Chart:
    """The chart with one more curve. Its bins stay, and its axes move only if they must."""
    rare = 10 * prediction.resolution
    low, high = prediction.quantiles(name, [0.01 if name == "v_inf" else rare, 1 - rare])
    x = np.geomspace(low, high, _POINTS)
    if look.kind == "survival":
        y = prediction.exceedance(name, x)
    else:
        y = prediction.density(name, x, per_dex=is_per_dex(name, look))
    line = Line(x, y, "prediction", PREDICTED, width=2.4)
    empty = bool(chart.note)
    return replace(
        chart,
        x=_widened(chart.x, x, anew=empty),
        y=_widened(chart.y, y if empty else y.max(keepdims=True), anew=empty),
        lines=[*chart.lines, line],
        legend=replace(chart.legend, keys=[*chart.legend.keys, line.key]),
        note="",
    )


def _widened(axis: Axis, values: np.ndarray, *, anew: bool) -> Axis:
    wanted = Axis.around(axis.label, [values], log=axis.log, pad=0.03).from_zero()
    if anew:
        return wanted
    low, high = axis.limits
    low = low if values.min() >= low else wanted.limits[0]
    return replace(axis, limits=(low, high if values.max() <= high else wanted.limits[1]))
