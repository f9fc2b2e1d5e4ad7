"""Decide what the report of a study holds."""

import json
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from ffpdask.analysis import Options
from ffpdask.analysis.fits import MAX_VALUES
from ffpdask.analysis.notes import notes
from ffpdask.analysis.paper import paper_configurations
from ffpdask.analysis.summary import tabulate
from ffpdask.errors import InputError
from ffpdask.study import load_study
from ffpdask.views.report import curve_figures, mean_figures, paper, statistics
from ffpdask.views.report.blocks import Block, Heading, Plot, Text
from ffpdask.views.report.population import population_section
from ffpdask.views.report.scan import MOST_CURVES, Scan, label_of

MOST_SCANS = 24
_LONGEST_LISTING = 20_000


def contents(ds: xr.Dataset, options: Options, bootstrap: int) -> Iterator[Block]:
    """The report's blocks in order. Each figure is drawn only when its turn comes."""
    summary = ds.ffp.summary(**options)
    table = tabulate(summary)
    yield Text(_overview(ds, summary))
    for note in notes(table):
        yield Text(note, warning=note.startswith(("Warning", "Provisional")))

    names = list(dict.fromkeys(table["parameter"]))
    shared = {name for name, _ in paper_configurations(ds)}
    is_paper = shared >= set(paper.SCANS)
    if is_paper:
        yield Heading("The paper's figures")
        yield from paper.figures({n: Scan.of(ds, summary, n, options) for n in paper.SCANS})
    if shared and (compared := ds.ffp.compare_with_paper(**options))["measured"].count():
        yield Heading("Against the paper")
        yield from paper.comparison(compared)

    yield Heading("Summary")
    yield from statistics.summaries(table)
    if "body" in ds.dims:
        yield statistics.bodies(ds, options)

    tails = {n: ds.ffp.tail(n, bootstrap=bootstrap, **options) for n in ("v_kick", "v_inf")}
    yield from _grids(ds, summary)
    for name in names[:MOST_SCANS]:
        yield Heading(name)
        scan = Scan.of(ds, summary, name, options)
        if not (is_paper and name in paper.SCANS):
            yield from _overviews(scan)
        yield _tail_figure(scan, tails["v_kick"].sel(parameter=name))
    if len(names) > MOST_SCANS:
        yield Text(f"Only the first {MOST_SCANS} of {len(names)} scans are drawn; tables hold all.")

    yield Heading("Times, tails and scaling")
    yield statistics.times(ds, options)
    yield statistics.exceedances(ds, options)
    too_long = ((summary["n_seeds"] > 0) & (summary["field"] != "")).sum("value") > MAX_VALUES
    if too_long.any():
        yield Text(f"No power law is fitted to a scan of more than {MAX_VALUES:,} values.")
    if not too_long.all():
        yield from statistics.scalings(ds.isel(parameter=~too_long.values), options)
    yield from (statistics.tails(name, result) for name, result in tails.items())
    if "tisserand" in ds:
        yield statistics.tisserand(ds, options)

    yield Heading("Population")
    try:
        yield from population_section(ds, **options)
    except InputError as error:
        yield Text(f"No population estimate: {error}")
    yield Heading("Study")
    yield from _study(ds)


def _overview(ds: xr.Dataset, summary: xr.Dataset) -> str:
    count, cut = int((summary["n_seeds"] > 0).sum()), summary.attrs["energy_cut"]
    whose = "the first ejection of each run"
    if "body" in ds.coords and "body" not in ds.dims:
        whose = f"the body {ds['body'].item()}"
    t_max = f", each to at most {ds.attrs['t_max']:,.10g} years" if "t_max" in ds.attrs else ""
    return (
        f"{int(summary['n'].sum()):,} runs in {count:,} configuration{'s' * (count != 1)}{t_max}. "
        f"Statistics describe {whose}. "
        + (f"Runs with an energy error above {cut:g} are cut. " if np.isfinite(cut) else "")
        + "Errors are one standard error unless stated."
    )


def _grids(ds: xr.Dataset, summary: xr.Dataset) -> Iterator[Block]:
    grids = summary["scan"].values[summary["grid_field"].values != ""]
    for name in list(dict.fromkeys(grids))[:MOST_SCANS]:
        rows = summary.isel(parameter=summary["scan"].values == name).sortby(
            ["grid_value", "value"]
        )
        rows = rows.isel(value=(rows["n_seeds"] > 0).any("parameter").values)
        across, up = (str(rows[key].values[0]) for key in ("field", "grid_field"))
        yield Heading(str(name))
        figure = mean_figures.heat_maps(rows, label_of(ds, across), label_of(ds, up))
        yield Plot(f"grid_{name}", figure, f"{name}: statistics over {across} and {up}.")


def _overviews(scan: Scan) -> Iterator[Plot]:
    name = scan.name
    if scan.is_catalogue:
        caption = f"{name}: a point for each row, with standard errors."
        yield Plot(f"means_{name}", mean_figures.catalogue(scan), caption)
    elif scan.ds.sizes["value"] > 1:
        caption = f"{name}: the ejection fraction and the means, with standard errors."
        yield Plot(f"means_{name}", mean_figures.means(scan), caption)
    if scan.field == "inc_planet" and "e_max" in scan.ds:
        giant = scan.ds.ffp.fields().get("inc_giant")
        if giant is not None and (giant == 0).all():
            yield Plot(
                f"kozai_{name}",
                mean_figures.highest_eccentricity(scan),
                f"{name}: the median and central 68% of the highest eccentricity before any "
                "encounter. The curve holds for a test particle well inside a circular giant.",
            )
    plot = Plot(
        f"distributions_{name}",
        curve_figures.distributions(scan),
        f"{name}: distributions over the ejected runs. Any shading is one standard error. A dashed "
        "line is the analytic envelope of v_inf, for the curve of its colour.",
    )
    yield _noting_omissions(plot, scan)


def _tail_figure(scan: Scan, tails: xr.Dataset) -> Plot:
    plot = Plot(
        f"tails_{scan.name}",
        curve_figures.tails_and_times(scan, tails),
        f"{scan.name}: the survival function of v_kick, with a power law where the tests support "
        "one; the Kaplan–Meier curve; and the mean (circles) and largest (triangles) v_inf in "
        "tenths of the sample, by the Tisserand parameter before the first encounter. The strict "
        "bound holds for a light giant on a circular orbit.",
    )
    return _noting_omissions(plot, scan)


def _noting_omissions(plot: Plot, scan: Scan) -> Plot:
    count = scan.ds.sizes["value"]
    note = f" {MOST_CURVES} of the {count:,} configurations are drawn." * (count > MOST_CURVES)
    return replace(plot, caption=plot.caption + note)


def _study(ds: xr.Dataset) -> Iterator[Text]:
    try:
        text = load_study(json.loads(ds.attrs["study"])).to_toml()
    except (KeyError, ValueError):
        text = str(ds.attrs.get("study", "The dataset does not record its study."))
    others = "\n".join(f"{key}: {value}" for key, value in ds.attrs.items() if key != "study")
    for listing in filter(None, (text, others)):
        rest = "\n... (the store holds the rest)" * (len(listing) > _LONGEST_LISTING)
        yield Text(listing[:_LONGEST_LISTING] + rest, listing=True)
