"""Charts of how long systems survive."""

import numpy as np
import xarray as xr

from ffpdask.analysis.statistics.times import instability_of_runs
from ffpdask.formatting import with_error
from ffpdask.views.charts.distributions import value_legend
from ffpdask.views.charts.model import Axis, Band, Chart, Key, Legend, Line, Points, spans
from ffpdask.views.charts.remains import MOST_POINTS, NOT_YET
from ffpdask.views.colors import ACCENT, CATEGORIES, MUTED
from ffpdask.views.scan import ScanData, about, field_label, is_scale, one_of

_FEWEST_FOR_A_MEDIAN = 3


def stable_chart(scan: ScanData, units: str | None = None, *, errors: bool = True) -> Chart:
    """The share of systems that are not yet unstable, with a curve for each configuration."""
    times = scan.ask("instability_times", units=units)
    x, rows, spread = (times[name].values for name in ("time", "remaining", "remaining_err"))
    curves = list(zip(rows, spread, scan.long_names, scan.colors, strict=True))
    return Chart(
        "Systems that are still stable",
        Axis.around(f"time ({times['time'].attrs['units']})", [x], log=True, pad=0.02),
        Axis("share not yet unstable", (0.0, 1.03)),
        bands=[Band(x, y - error, y + error, color) for y, error, _, color in curves if errors],
        lines=[Line(x, y, label, color) for y, _, label, color in curves],
        legend=value_legend([scan]),
        note="" if times["n"].any() else NOT_YET,
        **about(scan),
    )


def fields_to_show(scan: ScanData) -> list[str]:
    """The scanned field, those that vary with it, then those that are drawn, with angles last."""
    fields = scan.ask("fields")
    drawn = [str(name) for name, field in fields.data_vars.items() if field.isnull().any()]
    drawn = [name for name in drawn if "seed" in scan.ds[name].dims]
    drawn.sort(key=lambda n: (fields[n].attrs.get("units") == "deg", not n.startswith("spacing")))
    return list(dict.fromkeys([*scan.varying, *drawn]))


def survival_time_chart(
    scan: ScanData, against: str | None = None, units: str | None = None
) -> Chart:
    """Each run's time to instability against a field, under the medians if the field is fixed."""
    fields = scan.ask("fields")
    if against is not None:
        one_of(against, [str(name) for name in fields.data_vars], "field")
    usual = [scan.field] * scan.is_series or fields_to_show(scan) or [""]
    field = against or usual[0]
    times = scan.ask("instability_times", at=0.0, units=units)
    units = times["km_median"].attrs["units"]
    name, most = field if field in fields else None, max(MOST_POINTS // len(scan.values), 1)
    runs = instability_of_runs(scan.ds, name, units, most, scan.options)
    x, y = runs[name or "value"].to_numpy(), runs["time"].to_numpy()
    unstable, size = runs["unstable"].to_numpy(bool), 4.5 if len(runs) < 1000 else 3.0
    tips = np.array(
        [f"seed {seed}: {t:.3g} {units}" for seed, t in zip(runs["seed"], y, strict=True)]
    )
    points = [
        Points(x[at], y[at], label, color, size, marker, filled, tips=tips[at].tolist(), alpha=0.6)
        for at, label, color, marker, filled in (
            (unstable, "a run", CATEGORIES[0], "circle", True),
            (~unstable, "stable to t_max", MUTED, "triangle", False),
        )
        if at.any()
    ]
    keys = [Key(each.label, str(each.color), "", each.marker, bool(each.filled)) for each in points]
    along = fields[name].values if name else np.array(scan.values)
    if np.isfinite(along).all() and (times["n"] >= _FEWEST_FOR_A_MEDIAN).any():
        points.append(_medians(scan, along, times))
        keys.append(points[-1].key)
    total, at_once = int(times["n"].sum()), int(np.count_nonzero(y == 0))
    remarks = [f"the first {len(runs):,} of {total:,} runs"] * (len(runs) < total)
    remarks += [f"{at_once:,} unstable from the start"] * bool(at_once)
    log = is_scale(scan.ds, field) and spans(x, 4)
    return Chart(
        "Time to instability",
        Axis.around(field_label(scan.ds, field), [x], log=log),
        Axis.around(f"time to instability ({units})", [each.y for each in points], log=True),
        points=points,
        legend=Legend(keys),
        note="" if len(runs) else NOT_YET,
        footnote="; ".join(remarks),
        **about(scan),
    )


def _medians(scan: ScanData, x: np.ndarray, times: xr.Dataset) -> Points:
    y, error = times["km_median"].values, times["km_median_err"].values
    tips = [f"{name}: {with_error(y[i], error[i])}" for i, name in enumerate(scan.long_names)]
    filled = ~times["provisional"].values
    return Points(x, y, "median", ACCENT, 8.0, "square", filled, (y - error, y + error), tips)
