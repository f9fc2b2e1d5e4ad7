"""Which figures a study's scans call for: their charts, names and captions."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from ffpdask.analysis import Options, headline
from ffpdask.views.charts import means, tails
from ffpdask.views.charts.distributions import Look, distribution_chart, fitting_bins
from ffpdask.views.charts.grids import grid_summary, grids, heat_chart
from ffpdask.views.charts.model import Chart, spans
from ffpdask.views.charts.theory import kozai_chart
from ffpdask.views.report import tables
from ffpdask.views.report.blocks import Element, Figure, Text
from ffpdask.views.scan import ScanData, with_shown_time

MOST_CURVES = 10
MOST_SHADED = 4


def distribution_charts(scan: ScanData) -> list[Chart]:
    """Of v_inf, the time and v_kick. Few curves are steps in a band, and many are lines."""
    scan = thinned(scan)
    bins = fitting_bins([scan], 45)
    few = len(scan.values) <= MOST_SHADED
    return [
        distribution_chart(
            [scan],
            name,
            Look(log_y=speed, bins=bins, envelope=speed, errors=few, steps=few, most_envelopes=4),
        )
        for name, speed in (("v_inf", True), (scan.time_name, False), ("v_kick", True))
    ]


def means_charts(scan: ScanData, columns: Sequence[str] = means.OVERVIEW) -> list[Chart]:
    """Statistics along a scan; for a mass or a length over a factor of 4, with power laws."""
    columns = with_shown_time(columns, scan)
    if scan.is_catalogue:
        against, *others = scan.varying or [""]
        color_by = "a_giant" if "a_giant" in others else next(iter(others), None)
        return [means.means_chart(scan, name, against, color_by=color_by) for name in columns]
    fit = means.invites_a_fit(scan) and spans(np.array(scan.values), 4)
    return [means.means_chart(scan, name, fit=fit) for name in columns]


def overviews(scan: ScanData) -> Iterator[Element]:
    """A scan's means and distributions, and for an inclination, the Kozai–Lidov test."""
    name = scan.name
    if scan.field in ("inc_planet", "inc_giant") and "e_max" in scan.ds:
        yield from _kozai(scan)
    if not scan.has_ejections:
        ready = scan.ask("summary")["n"].any()
        yield Text("Nothing was ejected here." if ready else "No run is ready.")
        return
    if scan.is_series or (scan.is_catalogue and scan.varying):
        what = "the ejection fraction and the means" if scan.is_series else "a point for each row"
        yield Figure(f"means_{name}", means_charts(scan), f"{name}: {what}, with standard errors.")
    caption = f"{name}: distributions over the ejected runs. Any shading is one standard error."
    if thinned(scan).ask("envelope")["v_max"].notnull().any():
        caption += " A dotted line is the analytic envelope of v_inf, for the curve of its colour."
    yield Figure(f"distributions_{name}", distribution_charts(scan), caption + omissions(scan))


def extremes(scan: ScanData, fits: xr.Dataset) -> Figure:
    """A scan's tails, censored times and, if it records them, Tisserand parameters."""
    shown = thinned(scan)
    charts = [
        tails.tested_tail_chart(shown, "v_kick", fits),
        tails.waiting_chart(shown, errors=len(shown.values) <= MOST_SHADED),
    ]
    caption = (
        f"{scan.name}. Left: the survival function of v_kick, with a power law where the tests "
        "support one. Next: the Kaplan–Meier curve."
    )
    if "tisserand" in scan.ds:
        charts.append(tails.tisserand_chart(shown))
        caption += (
            " Right: the mean (circles) and largest (triangles) v_inf in equally full bins of the "
            "Tisserand parameter before the first encounter. Any dark line is the strict bound "
            "for a light giant on a circular orbit; it fails toward a parameter of 3, where the "
            "encounter speed falls to the Hill speed."
        )
    return Figure(f"tails_{scan.name}", charts, caption + omissions(scan))


def thinned(scan: ScanData) -> ScanData:
    """No more values than can be told apart as curves."""
    return scan.pick(scan.spread(MOST_CURVES))


def omissions(scan: ScanData) -> str:
    """What a caption says of the values that `thinned` leaves out."""
    count = len(scan.values)
    return f" {MOST_CURVES} of the {count:,} configurations are drawn." * (count > MOST_CURVES)


def _kozai(scan: ScanData) -> Iterator[Element]:
    if scan.ask("summary")["n_stopped"].any():
        return
    result = scan.ask("kozai")
    if not result["n"].any():
        return
    yield Figure(
        f"kozai_{scan.name}",
        [kozai_chart(result)],
        f"{scan.name}: the median and central 68% of the planet's highest eccentricity, against "
        "the Kozai–Lidov maximum for a test particle on a circular orbit well inside the giant's. "
        "At a hollow point, most runs met the giant, which ends the record, or lasted less than a "
        "secular timescale: the theory does not apply.",
    )
    yield tables.kozai(scan.name, result)


def comparisons(scans: Sequence[ScanData]) -> Iterator[Figure]:
    """Scans of the same field over each other, as are the rows of a grid."""
    families: dict[str, list[ScanData]] = {}
    for scan in scans:
        if scan.is_series and scan.has_ejections:
            families.setdefault(scan.grid or scan.field or "value", []).append(scan)
    for name, family in families.items():
        if len(family) > 1:
            caption = f"The scans of {name} together, with standard errors."
            if len(family) > MOST_CURVES:
                caption += f" The first {MOST_CURVES} of {len(family)} are drawn."
            named = [(scan.title, scan) for scan in family[:MOST_CURVES]]
            charts = [
                means.compared_chart(named, c) for c in with_shown_time(means.OVERVIEW, *family)
            ]
            yield Figure(f"compared_{name}", charts, caption)


def heat_maps(ds: xr.Dataset, options: Options, most: int) -> Iterator[Figure]:
    """Statistics over each two-field grid."""
    for name in grids(ds)[:most]:
        summary = grid_summary(ds, name, options)
        columns = [c.replace("t_eject", headline.time_name(summary)) for c in means.OVERVIEW]
        if summary["n_censored"].any():
            columns = ["f_unstable", headline.instability_column(ds.attrs)[0]]
        charts = [heat_chart(summary, column, room=6) for column in columns if column in summary]
        if not charts:
            continue
        across, up = (str(np.ravel(summary[key].values)[0]) for key in ("field", "grid_field"))
        yield Figure(
            f"grid_{name}", charts, f"{name}: statistics over {across or 'rows'} and {up}."
        )
