"""Decide what the report of a study holds."""

import json
from collections.abc import Iterator

import xarray as xr

from ffpdask.analysis import Options, headline
from ffpdask.analysis.notes import is_urgent, notes, overview
from ffpdask.analysis.statistics.paper import paper_configurations
from ffpdask.analysis.statistics.summary import tabulate
from ffpdask.errors import InputError
from ffpdask.samples.bodies import lists_many, pooled, selected_body
from ffpdask.samples.run_settings import shared_attrs
from ffpdask.samples.snapshots import has_snapshots
from ffpdask.samples.stops import StoppedError
from ffpdask.study import load_study
from ffpdask.views.report import against_time, comparison, figures, paper, systems, tables
from ffpdask.views.report.blocks import Element, Heading, Text
from ffpdask.views.report.population import population_section
from ffpdask.views.scan import ScanData

MOST_SCANS = 24
_LONGEST_LISTING = 20_000


def contents(
    ds: xr.Dataset,
    options: Options,
    bootstrap: int,
    other: xr.Dataset | None = None,
    stores: tuple[str, str] = ("first", "second"),
) -> Iterator[Element]:
    """The report's blocks in order. Each figure is drawn only when its turn comes."""
    summary = ds.ffp.summary(**options)
    table = tabulate(summary)
    whose = f"the body {body}" if (body := selected_body(ds)) else "the first ejection of each run"
    whose = f"these bodies together: {pool}" if (pool := pooled(ds)) else whose
    opening = overview(table, shared_attrs(ds), summary.attrs["energy_cut"])
    stopped = bool(table["n_stopped"].any())
    censored = headline.is_censored(table) or (stopped and bool(pool))
    if not censored:
        opening.append(
            f"Unless stated, statistics describe {whose}, and errors are standard errors."
        )
    yield Text(" ".join(opening))
    yield from (Text(note, warning=is_urgent(note)) for note in notes(table))

    names = list(dict.fromkeys(table["parameter"]))
    scans = {n: ScanData.of(ds, n, options).with_summary(summary) for n in names[:MOST_SCANS]}
    if (stopped or ds.attrs.get("stop_at")) and "t_unstable" in ds:
        yield Heading("Instability")
        yield from against_time.survival(ds, list(scans.values()), options)
    shared = set() if censored else {name for name, _ in paper_configurations(ds)}
    as_in_paper = paper.SCANS if set(paper.SCANS) <= shared & set(scans) else ()
    if as_in_paper:
        yield Heading("The paper's figures")
        yield from paper.figures(scans)
    if shared and (compared := ds.ffp.compare_with_paper(**options))["measured"].count():
        yield Heading("Against the paper")
        yield from paper.comparison(compared)

    yield Heading("Summary")
    yield from tables.summaries(table)
    if whole_systems := lists_many(ds) and not stopped:
        yield from systems.overview(ds, list(scans.values()), options)
    yield from figures.heat_maps(ds, options, MOST_SCANS)
    yield from () if censored else figures.comparisons(list(scans.values()))

    ejections, time = bool(table["n_ejected"].any()) and not censored, headline.time_name(table)
    measures = ("v_kick", "v_inf") if ejections else ()
    tails = {name: ds.ffp.tail(name, bootstrap=bootstrap, **options) for name in measures}
    for name, scan in scans.items() if has_snapshots(ds) or not censored else ():
        yield Heading(name)
        if whole_systems:
            yield from systems.of_scan(scan)
        if has_snapshots(ds):
            yield from against_time.snapshots(scan)
        if name not in as_in_paper and not censored:
            yield from figures.overviews(scan)
        if ejections and scan.has_ejections:
            yield figures.extremes(scan, tails["v_kick"].sel(parameter=name))
    if len(names) > MOST_SCANS:
        yield Text(f"Only the first {MOST_SCANS} of {len(names)} scans are drawn; tables hold all.")

    if other is not None:
        yield Heading(f"Beside {stores[1]}")
        try:
            yield from comparison.beside(ds, other, scans, stores, options)
        except StoppedError as error:
            yield Text(f"The comparison ends here: {error}")

    if ejections:
        yield Heading("Times, tails and scaling")
        yield tables.times(ds, time, options)
        yield tables.exceedances(ds, options)
        yield from tables.scalings(ds, time, options)
        yield from (tables.tails(name, result) for name, result in tails.items())
        if "tisserand" in ds:
            yield tables.tisserand(ds, options)
        yield Heading("Population")
        try:
            yield from population_section(ds, **options)
        except InputError as error:
            yield Text(f"No population estimate: {error}")
    yield Heading("Study")
    yield from _study(ds)


def _study(ds: xr.Dataset) -> Iterator[Text]:
    try:
        text = load_study(json.loads(ds.attrs["study"])).to_toml()
    except (KeyError, ValueError):
        text = str(ds.attrs.get("study", "The dataset does not record its study."))
    others = "\n".join(f"{key}: {value}" for key, value in ds.attrs.items() if key != "study")
    for listing in filter(None, (text, others)):
        rest = "\n... (the store holds the rest)" * (len(listing) > _LONGEST_LISTING)
        yield Text(listing[:_LONGEST_LISTING] + rest, listing=True)
