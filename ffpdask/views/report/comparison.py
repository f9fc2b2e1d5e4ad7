"""The report's section that sets a second store beside its own."""

from collections.abc import Iterator, Mapping

import xarray as xr

from ffpdask.analysis import Options
from ffpdask.views.charts import comparison, means
from ffpdask.views.charts.distributions import Look, fitting_bins
from ffpdask.views.labels import as_plain, shorten
from ffpdask.views.report import tables
from ffpdask.views.report.blocks import Element, Figure, Text
from ffpdask.views.scan import ScanData, parameters, with_shown_time


def beside(
    ds: xr.Dataset,
    other: xr.Dataset,
    scans: Mapping[str, ScanData],
    names: tuple[str, str],
    options: Options,
) -> Iterator[Element]:
    """Each scan that both stores have; or if they share none, the first of each."""
    theirs = parameters(other)
    pairs = [
        (scan, ScanData.of(other, name, options)) for name, scan in scans.items() if name in theirs
    ]
    if any(set(ours.values) & set(their.values) for ours, their in pairs):
        yield tables.differences(ds, other, options)
    if not pairs:
        yield Text("The two stores have no scan in common, so the first of each is drawn.")
        pairs = [(next(iter(scans.values())), ScanData.of(other, None, options))]
    for ours, their in pairs:
        if ours.is_series and their.is_series and ours.field == their.field:
            both = [(shorten(names[0]), ours), (shorten(names[1]), their)]
            charts = [
                means.compared_chart(both, column)
                for column in with_shown_time(means.OVERVIEW, ours, their)
            ]
            caption = f"{ours.name} in both stores, with standard errors."
            yield Figure(f"both_means_{ours.name}", charts, caption)
        shared = [value for value in ours.values if value in their.values] or ours.values
        ejected = ours.ask("summary")["n_ejected"]
        value = ([value for value in shared if ejected.sel(value=value)] or shared)[-1]
        values = value, comparison.counterpart(ours, value, their, same_store=False)
        pair = comparison.pair((ours, their), values, names)
        which = " and ".join(as_plain(scan.long_names[0]) for scan in pair)
        look = Look(bins=fitting_bins(pair, 45), errors=True)
        charts = comparison.overlaid_charts(pair, pair, look)
        yield Figure(f"both_{ours.name}", charts, f"{which}. Shading is one standard error.")
        charts, caption = comparison.facing_charts(pair), f"{which}: fates, and final orbits."
        yield Figure(f"both_fates_{ours.name}", charts, caption, titled=True)
