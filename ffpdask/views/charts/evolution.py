"""Charts of an ensemble's snapshots: bands against time, the a–e plane, and resonant angles."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ffpdask.analysis.estimators.libration import Verdict
from ffpdask.analysis.statistics.resonances import NEAREST
from ffpdask.formatting import percent, printable
from ffpdask.samples.seed_counts import NOTABLE_SHARE
from ffpdask.views.charts.distributions import value_legend
from ffpdask.views.charts.model import Axis, Band, Chart, Key, Legend, Line, Points, Tag, spans
from ffpdask.views.charts.remains import (
    MOST_POINTS,
    NOT_YET,
    body_groups,
    colors_of_bodies,
    plane_points,
)
from ffpdask.views.colors import CATEGORIES, INK, MUTED
from ffpdask.views.labels import symbol
from ffpdask.views.scan import ScanData, about

BANDS = {
    "a": ("Semi-major axis", f"{symbol('a')} (au)"),
    "e": ("Eccentricity", symbol("e")),
    "inc": ("Inclination", "inclination (deg)"),
    "m": ("Mass", f"mass ({symbol('M_Jup')})"),
    "period_ratio": ("Period of the next one out, over each body's", "period ratio"),
    "bound": ("Bodies bound", "mean number bound"),
}
"""The title and the axis label of each quantity that is drawn against time."""
MOST_ANGLES = 4

_MOST_BODIES = 12
_RUNS_SEARCHED = 20
_MOST_DOTS = 1500
_FOOTNOTE = 0.08
_VERDICT_COLORS = dict(zip((v.words for v in Verdict), (*CATEGORIES[:3], MUTED), strict=True))


def evolution_of(scan: ScanData, by_body: bool | None = None) -> xr.Dataset:
    """By default each body has its own bands, if there is one configuration and they are few."""
    if by_body is None:
        by_body = len(scan.values) == 1 and len(scan.ds.ffp.bodies) <= _MOST_BODIES
    return scan.ask("evolution", by_body=by_body)


def band_chart(scan: ScanData, name: str, by_body: bool | None = None) -> Chart:
    """The median and the central 68% against time. A line is dashed once runs have ended."""
    result = evolution_of(scan, False if name == "bound" and by_body is None else by_body)
    result = result if "time" in result.dims else result.expand_dims("time", -1)
    result = result.sortby("time")
    time, lines, bands, points, keys = result["time"].values, [], [], [], []
    for label, color, one in _curves(scan, result):
        if name == "bound":
            middle, error = one[name].values, one[f"{name}_err"].values
            low, high = middle - error, middle + error
        else:
            low, middle, high = one[name].transpose("q", "time").values
        if not np.isfinite(middle).any():
            continue
        fair = ~(one["f_ended"].values > NOTABLE_SHARE) | (name == "bound")
        bands.append(Band(time, low, high, color))
        lines.append(Line(time, np.where(fair, middle, np.nan), label, color))
        keys.append(lines[-1].key)
        if not fair.all():
            later = np.where(~fair | np.r_[~fair[1:], False], middle, np.nan)
            lines.append(Line(time, later, f"{label} (runs have ended)", color, "dashed", 1.4))
        if np.isfinite(middle).sum() < 2:
            points.append(Points(time, middle, label, color, 6.0, bars=(low, high)))
    heights = np.concatenate([np.empty(0), *(y for band in bands for y in (band.low, band.high))])
    title, label = BANDS[name]
    from_zero = name in ("e", "inc")
    y = Axis.around(
        label, [heights, np.zeros(int(from_zero))], log=not from_zero and spans(heights)
    )
    x, footnote = _time_axis(result["time"]), _ended(result, name)
    if len(scan.values) == 1 and "body" not in result.dims:
        legend = Legend()
    else:
        legend = Legend(keys) if "body" in result.dims else value_legend([scan])
    guides, tags = _resonances(x, y) if name == "period_ratio" and bands else ([], [])
    return Chart(
        title,
        x,
        y.lowered(_FOOTNOTE * bool(footnote)),
        bands=bands,
        lines=[*guides, *lines],
        points=points,
        tags=tags,
        legend=legend,
        note="" if bands else _why_no_band(result, name),
        footnote=footnote,
        **about(scan),
    )


def _curves(scan: ScanData, result: xr.Dataset) -> Iterator[tuple[str, str, xr.Dataset]]:
    for i, (label, color) in enumerate(zip(scan.long_names, scan.colors, strict=True)):
        one = result.isel(value=i)
        if "body" not in result.dims:
            yield label, INK if len(scan.values) == 1 else color, one
            continue
        colors = colors_of_bodies(scan)
        for body in one["body"].values:
            name = printable(body) if len(scan.values) == 1 else f"{printable(body)}, {label}"
            yield (
                name,
                colors.get(body, color) if len(scan.values) == 1 else color,
                one.sel(body=body),
            )


def _time_axis(time: xr.DataArray) -> Axis:
    """Logarithmic if most of the snapshots would otherwise crowd at the start."""
    log = bool(np.median(time) < time.max() / 10) and int((time > 0).sum()) > 1
    return Axis.around(f"time ({time.attrs['units']})", [time.values], log=log, pad=0.02)


def _resonances(x: Axis, y: Axis) -> tuple[list[Line], list[Tag]]:
    """Guides at the ratios of lowest order that are in sight and far enough apart to be named."""
    scale = np.log if y.log else np.asarray
    low, high = scale(y.limits)
    shown: dict[str, float] = {}
    for j, k in sorted(NEAREST[1:].tolist(), key=lambda ratio: ratio[0] - ratio[1]):
        apart = all(
            abs(scale(j / k) - scale(other)) > (high - low) / 12 for other in shown.values()
        )
        if low < scale(j / k) < high and apart:
            shown[f"{j}:{k}"] = j / k
    return (
        [
            Line(np.array(x.limits), np.full(2, at), n, MUTED, "dotted", 1)
            for n, at in shown.items()
        ],
        [
            Tag(x.at(0.99), at * y.at(0.53) / y.at(0.5), name, MUTED, "right")
            for name, at in shown.items()
        ],
    )


def _why_no_band(result: xr.Dataset, name: str) -> str:
    if not result["n"].any():
        return NOT_YET
    if not result["n_runs"].any():
        return "Every run ended before a snapshot"
    return "No neighbours among these bodies" if name == "period_ratio" else "None is bound"


def _ended(result: xr.Dataset, name: str) -> str:
    share = float(result["f_stopped" if name == "bound" else "f_ended"].fillna(0).max())
    if name == "bound":
        return "unknown once a run is stopped" * (share > 0)
    return f"dashed: up to {percent(share)} of runs had ended" * (share > NOTABLE_SHARE)


def orbits_of(scan: ScanData, time: Any) -> pd.DataFrame:
    """As many runs' orbits at a snapshot as a plot has room for."""
    runs = MOST_POINTS // (len(scan.values) * len(scan.ds.ffp.bodies))
    return scan.ask("orbits", time, max(runs, 1))


def plane_chart(scan: ScanData, time: Any = None) -> Chart:
    """The a–e plane at a snapshot, coloured by body for one configuration, and else by those."""
    rows = orbits_of(scan, time)
    groups = [
        (label, color, rows[rows["value"] == value])
        for label, color, value in zip(scan.long_names, scan.colors, scan.values, strict=True)
    ]
    points = plane_points(body_groups(scan, rows) if len(groups) == 1 else groups)
    n, n_good, ended = (rows.attrs[key] for key in ("n_runs", "n_good", "n_ended"))
    remarks = [f"the first {n:,} of {n_good:,} runs"] * (n < n_good)
    remarks += [f"{ended:,} of {n:,} runs had ended"] * bool(ended)
    when = f"{rows.attrs['time']:,.7g} {rows.attrs['time_units']}"
    a = rows["a"].to_numpy()
    return Chart(
        f"Orbits at {when}",
        Axis.around(f"{symbol('a')} (au) at {when}", [a], log=spans(a, 4)),
        Axis.around(symbol("e"), [rows["e"].to_numpy(), np.zeros(1)]).lowered(
            _FOOTNOTE * bool(remarks)
        ),
        points=points,
        legend=Legend([Key(each.label, str(each.color), marker="circle") for each in points]),
        note="" if len(rows) else "No orbit is known then" if n else NOT_YET,
        footnote="; ".join(remarks),
        **about(scan),
    )


def angle_charts(scan: ScanData, bodies: Any = None, ratio: Any = None) -> list[Chart]:
    """One configuration's angles that librate most often, each in a run of each verdict."""
    table = scan.ask("resonances", bodies, ratio)
    angles = scan.ask("resonant_angles", bodies, ratio, n=_RUNS_SEARCHED)
    kinds = list(zip(angles["ratio"].values, angles["angle"].values, strict=True))
    charts: list[Chart] = []
    for row in most_resonant(table).to_dict("records"):
        at = [i for i, kind in enumerate(kinds) if kind == (row["ratio"], row["angle"])]
        if at and len(charts) < MOST_ANGLES:
            charts.append(_angle_chart(scan, row, angles.isel(row=at)))
    why = "No two of these bodies are neighbours" if scan.ask("summary")["n"].any() else NOT_YET
    x, y = _time_axis(angles["time"]), Axis("angle (deg)", (0.0, 360.0))
    return charts or [Chart("Resonant angles", x, y, note=why, **about(scan))]


def most_resonant(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of ``resonances``, from the angle that librates in most runs."""
    return table.sort_values(["n_librates", "n"], ascending=False, kind="stable")


def _angle_chart(scan: ScanData, row: dict[Any, Any], runs: xr.Dataset) -> Chart:
    # An angle that librates about zero would be cut in two at the axis's ends.
    centres = runs["centre"].dropna("row").values
    low = -180.0 if len(centres) and abs(centres[0] - 180) > 90 else 0.0
    points, every = [], 1 + runs.sizes["time"] // _MOST_DOTS
    keys: list[Key] = []
    for verdict in reversed(Verdict):
        if len(found := np.flatnonzero(runs["verdict"].values == verdict.words)):
            run, color = runs.isel(row=found[0]), _VERDICT_COLORS[verdict.words]
            label = f"seed {run['seed'].item()}: {verdict.words}"
            if verdict == Verdict.LIBRATES:
                centre = round(run["centre"].item() - low) % 360 + low
                label += f", {centre:.0f}° ± {run['amplitude'].item():.0f}°".replace("-", "−")
            x, y = run["time"].values[::every], (run["phi"].values[::every] - low) % 360 + low
            size, pale = 3.0 if len(x) > 50 else 5.0, verdict != Verdict.LIBRATES and len(centres)
            points.append(Points(x, y, label, color, size, alpha=0.45 if pale else 0.9))
            keys.insert(0, Key(verdict.words, color, marker="circle"))
    counts = [f"{v.words} {n:,}" for v in Verdict if (n := row[f"n_{v.name.lower()}"])]
    ticks = {at: f"{at:.0f}".replace("-", "−") for at in low + 90 * np.arange(5)}
    return Chart(
        printable(f"{row['ratio']}: {row['angle']}"),
        _time_axis(runs["time"]),
        Axis("angle (deg)", (low - 45, low + 365), ticks=ticks),
        points=points,
        legend=Legend(keys),
        footnote=f"runs: {', '.join(counts)}",
        **about(scan),
    )
