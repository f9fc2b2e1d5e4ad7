"""The report on what remains of systems of many bodies."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import xarray as xr

from ffpdask.analysis import Options
from ffpdask.views.charts import means, remains
from ffpdask.views.charts.outcomes import fate_chart
from ffpdask.views.labels import shorten
from ffpdask.views.report import figures, tables
from ffpdask.views.report.blocks import Element, Figure, Text
from ffpdask.views.scan import ScanData

_MOST_BODIES = 12
_MOST_PANELS = 12
_MOST_ROWS = 3


def overview(ds: xr.Dataset, scans: Sequence[ScanData], options: Options) -> Iterator[Element]:
    """Tables of what remains and of each body, and the bodies' ejections along the scans."""
    yield tables.remains(ds.ffp.remains(**options))
    fates = ds.ffp.fates(**options)
    yield tables.fates(fates)
    ejected = fates["n_events"].sel(fate="ejected").any(["parameter", "value"])
    names = [str(name) for name in ejected["body"].values[ejected.values]]
    if len(names) > _MOST_BODIES:
        yield Text(
            f"{len(names):,} bodies are ejected in some run. For the speeds of one, use --body."
        )
        return
    summaries = {name: ds.ffp.body(name).ffp.summary(**options) for name in names}
    if not summaries:
        return
    yield tables.bodies(summaries)
    charts = [
        means.compared_chart(
            [(shorten(body), scan.with_summary(summary)) for body, summary in summaries.items()],
            "f_eject",
            scan.title,
        )
        for scan in [scan for scan in scans if scan.is_series][:_MOST_PANELS]
    ]
    if charts and len(names) > 1:
        caption = "The share of runs in which each body is ejected, with binomial errors."
        yield Figure("ejected_bodies", charts, caption, titled=len(charts) > 1)


def of_scan(scan: ScanData) -> Iterator[Figure]:
    """One scan's planets over time, its fates and survivors, and all that it ejected."""
    summary = scan.ask("summary")
    if not summary["n_good"].any():
        return
    shown = figures.thinned(scan)
    few = len(shown.values) <= figures.MOST_SHADED
    yield Figure(
        f"remains_{scan.name}",
        [remains.planets_left_chart([shown], errors=few), remains.multiplicity_chart([shown])],
        f"{scan.name}: the mean number left against time, and the number at the end, with standard "
        "errors." + figures.omissions(scan),
    )
    ones = [scan.pick((value,)) for value in scan.spread(_MOST_ROWS)]
    planes = remains.on_one_x_axis([remains.survivors_chart([one]) for one in ones])
    charts = [
        replace(chart, title="" if one.is_single else one.long_names[0])
        for one, plane in zip(ones, planes, strict=True)
        for chart in (fate_chart(one), plane)
    ]
    caption = f"{scan.name}: each body's fate, and the survivors' final orbits about their hosts."
    caption += f" {len(ones)} of the {len(scan.values):,} configurations are drawn." * (
        len(ones) < len(scan.values)
    )
    yield Figure(f"fates_{scan.name}", charts, caption, titled=not scan.is_single, columns=2)
    if not scan.is_pool and (summary["mean_ejections"] > summary["f_eject"] + 1e-9).any():
        pooled = ScanData(scan.ds.ffp.body(["planets", "moons"]), scan.options)
        if pooled.has_ejections:
            yield Figure(
                f"all_ejected_{scan.name}",
                figures.distribution_charts(pooled),
                f"{scan.name}: distributions over every ejected planet and moon, and not only the "
                "first of each run. Any shading is one standard error." + figures.omissions(scan),
            )
