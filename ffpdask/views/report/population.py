"""The report's section on the Galactic population."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Unpack

import xarray as xr

from ffpdask import population
from ffpdask.errors import InputError
from ffpdask.population.listing import footnotes, headline
from ffpdask.samples.sample import Options
from ffpdask.views.charts.detections import OBSERVED, OWN, channel_yields, detection_charts
from ffpdask.views.charts.population import ogle_chart, population_charts
from ffpdask.views.report.blocks import Element, Figure, Table, Text

_LENSES = {"flat": "flat", "rising": "rising", "store": "as ejected", "sumi": OBSERVED}


def population_section(ds: xr.Dataset, **options: Unpack[Options]) -> Iterator[Element]:
    """The estimates from the default scan and prior, with their speeds and event rates."""
    options["warn"] = False
    ejections = population.weigh(ds, **options)
    usual = ejections.attrs.get("usual_lenses", "flat")
    results = {}
    for name in ("flat", "rising", "sumi") if usual == "flat" else (usual, "sumi"):
        with suppress(InputError):  # Massless bodies are no lenses.
            results[name] = population.estimate(ejections, mass_function=name, warn=False)
    result = next(iter(results.values()))
    yield Text(f"{headline(result)} The command ffpdask population takes other choices.")
    for caution in result.attrs["cautions"]:
        yield Text(caution, warning=True)
    yield _table("population", result)
    lenses = "lenses by Einstein time, at the typical event's geometry"
    lenses = "planets by mass" if result.attrs.get("lenses_from") == "store" else lenses
    named = {_LENSES[name]: estimate for name, estimate in results.items()}
    yield Figure(
        "population",
        [*population_charts(named), ogle_chart(result)],
        f"Top left: the population's asymptotic speeds, with standard errors. Top right: {lenses}. "
        "The mass function of Sumi et al. (2023) "
        "holds all the planets that are observed, and any other those of this channel. Bottom "
        "left: microlensing events towards the bulge, with the planets' kicks, before (dotted) and "
        "after (solid) OGLE's efficiency. Bottom right: the model's stellar events, scaled to the "
        "number that OGLE found (Mróz et al. 2017).",
    )
    yield from _roman(ejections)


def _roman(ejections: xr.Dataset) -> Iterator[Element]:
    """What Roman would detect of these planets, beside all that are observed."""
    yields, problem = channel_yields(ejections)
    if problem:
        yield Text(f"No yield for these ejections: {problem}")
    shown = yields.get(OWN, yields[OBSERVED])
    for caution in shown.attrs["cautions"]:
        if caution not in ejections.attrs["cautions"]:
            yield Text(caution, warning=True)
    yield _table("roman", shown, f"{headline(shown)} ")
    yield Figure(
        "roman",
        detection_charts(yields),
        "What Roman would detect, of all the planets of Sumi et al. (2023) and of these ejections "
        "at their own masses. Left: the regions that hold 50% (thick) and 90% of the detections, "
        "the known short events with a measured Einstein radius, and lines of equal proper "
        "motion. Right: detections by mass.",
    )


def _table(name: str, result: xr.Dataset, opening: str = "") -> Table:
    return Table(
        name,
        population.table(result),
        opening + " ".join(footnotes(result)),
        headings={"quantity": "Quantity", "text": "Value", "unit": "Unit"},
        shown=["quantity", "text", "unit"],
    )
