"""Which figures a study's scans call for, with their names and captions."""

from collections.abc import Iterator, Mapping, Sequence

import xarray as xr

from ffpdask.views.report import (
    curve_figures,
    map_figures,
    mean_figures,
    statistics,
    theory_figures,
)
from ffpdask.views.report.blocks import Block, Plot, Text
from ffpdask.views.report.scan import MOST_CURVES, Scan, label_of

_MOST_PANELS = 12


def overviews(scan: Scan) -> Iterator[Block]:
    """A scan's means and distributions, and for an inclination, the Kozai–Lidov test."""
    name = scan.name
    if scan.is_tilted:
        yield from _kozai(scan)
    if not scan.has_ejections:
        yield Text("Nothing was ejected here." if scan.summary["n"].any() else "No run is ready.")
        return
    if scan.is_catalogue:
        caption = f"{name}: a point for each row, with standard errors."
        yield Plot(f"means_{name}", map_figures.catalogue(scan), caption)
    elif scan.is_series:
        caption = f"{name}: the ejection fraction and the means, with standard errors."
        yield Plot(f"means_{name}", mean_figures.means(scan), caption)
    caption = f"{name}: distributions over the ejected runs. Any shading is one standard error."
    if scan.thinned().ds.ffp.envelope()["v_max"].notnull().any():
        caption += " A dashed line is the analytic envelope of v_inf, for the curve of its colour."
    yield Plot(
        f"distributions_{name}", curve_figures.distributions(scan), caption + _omissions(scan)
    )


def tails(scan: Scan, fits: xr.Dataset) -> Plot:
    """A scan's tails, censored times and Tisserand parameters."""
    return Plot(
        f"tails_{scan.name}",
        curve_figures.tails_and_times(scan, fits),
        f"{scan.name}. Left: the survival function of v_kick, with a power law where the tests "
        "support one. Middle: the Kaplan–Meier curve. Right: the mean (circles) and largest "
        "(triangles) v_inf in equally full bins of the Tisserand parameter before the first "
        "encounter. Any dotted line is the strict bound for a light giant on a circular orbit; it "
        "fails toward a parameter of 3, where the encounter speed falls to the Hill speed."
        + _omissions(scan),
    )


def _omissions(scan: Scan) -> str:
    count = scan.ds.sizes["value"]
    return f" {MOST_CURVES} of the {count:,} configurations are drawn." * (count > MOST_CURVES)


def _kozai(scan: Scan) -> Iterator[Block]:
    result = scan.ds.ffp.kozai(**scan.options)
    if not result["n"].any():
        return
    yield Plot(
        f"kozai_{scan.name}",
        theory_figures.kozai(result),
        f"{scan.name}: the median and central 68% of the planet's highest eccentricity, against "
        "the Kozai–Lidov maximum for a test particle on a circular orbit well inside the giant's. "
        "At a hollow point, most runs met the giant, which ends the record, or lasted less than a "
        "secular timescale: the theory does not apply.",
    )
    yield statistics.kozai(scan.name, result)


def comparisons(scans: Sequence[Scan]) -> Iterator[Plot]:
    """Scans of the same field over each other, as are the rows of a grid."""
    families: dict[str, list[Scan]] = {}
    for scan in scans:
        if scan.is_series and scan.has_ejections:
            families.setdefault(scan.grid or scan.field or "value", []).append(scan)
    for name, family in families.items():
        if len(family) > 1:
            caption = f"The scans of {name} together, with standard errors."
            if len(family) > MOST_CURVES:
                caption += f" The first {MOST_CURVES} of {len(family)} are drawn."
            yield Plot(f"compared_{name}", mean_figures.compared(family[:MOST_CURVES]), caption)


def bodies(scans: Sequence[Scan], summaries: Mapping[str, xr.Dataset]) -> Iterator[Plot]:
    """Each body's ejection fraction, with a panel for each scan."""
    if series := [scan for scan in scans if scan.is_series][:_MOST_PANELS]:
        caption = "The share of runs in which each body is ejected, with binomial errors."
        yield Plot("ejected_bodies", mean_figures.bodies(series, summaries), caption)


def grids(ds: xr.Dataset, summary: xr.Dataset, most: int) -> Iterator[Plot]:
    """A heat map for each two-field grid."""
    names = summary["scan"].values[summary["grid_field"].values != ""]
    for name in list(dict.fromkeys(names))[:most]:
        rows = summary.isel(parameter=summary["scan"].values == name)
        rows = rows.sortby(["grid_value", "value"])
        rows = rows.isel(value=(rows["n_seeds"] > 0).any("parameter").values)
        across, up = (str(rows[key].values[0]) for key in ("field", "grid_field"))
        figure = map_figures.heat_maps(rows, label_of(ds, across), label_of(ds, up))
        yield Plot(f"grid_{name}", figure, f"{name}: statistics over {across or 'rows'} and {up}.")
