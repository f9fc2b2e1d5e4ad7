"""The nine figures of Kramer & Profumo (2026), and the comparison with its quoted values."""

from collections.abc import Iterator, Mapping

import pandas as pd

from ffpdask.views.charts.means import MEANS
from ffpdask.views.charts.population import timescale_chart
from ffpdask.views.charts.theory import envelope_chart
from ffpdask.views.report.blocks import Element, Figure, Table, Text
from ffpdask.views.report.figures import distribution_charts, means_charts
from ffpdask.views.scan import ScanData

_FITS = "Bars are standard errors. Solid lines are weighted power laws, and dashed ones have {}."
_CIRCULAR = "Dotted lines are the circular giant's envelope of v_inf, for the curve of each colour."
_PERICENTRE = (
    "Dotted lines are the envelope of v_inf for an encounter at the giant's pericentre, with the "
    "encounter speed equal to the giant's speed there."
)
_FIGURES = {
    "m_planet": "Means against the planet's mass. " + _FITS.format("a test particle's slope of 0"),
    "m_giant": "Means against the giant's mass. "
    + _FITS.format("the slope of the Hill speed or the secular time"),
    "a_ratio": "Distributions for each ratio of the semi-major axes.",
    "e_planet_inner": f"Distributions for each eccentricity of an inner planet. {_CIRCULAR}",
    "e_planet_outer": f"Distributions for each eccentricity of an outer planet. {_CIRCULAR}",
    "e_giant_inner": f"An inner planet, for each eccentricity of the giant. {_PERICENTRE}",
    "e_giant_outer": f"An outer planet, for each eccentricity of the giant. {_PERICENTRE}",
}
SCANS = tuple(_FIGURES)


def figures(scans: Mapping[str, ScanData]) -> Iterator[Figure]:
    """The figures, numbered as in the paper."""
    for number, (name, caption) in enumerate(_FIGURES.items(), 1):
        scan = scans[name]
        charts = means_charts(scan, MEANS) if name.startswith("m_") else distribution_charts(scan)
        yield Figure(f"figure{number}_{name}", charts, f"Figure {number}. {caption}")
    yield Figure(
        "figure8_timescales",
        [timescale_chart()],
        "Figure 8. Lenses by Einstein time for two mass functions, each set to 1 at one Jupiter "
        "mass, with the lens at 4 kpc, the source at 8 kpc and 8 mas/yr between them. These are "
        "counts of lenses, not rates of events.",
    )
    yield Figure(
        "figure9_envelope",
        [envelope_chart([scans["e_planet_inner"], scans["e_planet_outer"]])],
        "Figure 9. The envelope of v_inf for a circular giant, and the largest v_kick of each "
        "configuration. v_kick is taken at a finite distance, so the match is rough. The dotted "
        "bound is not in the paper, and holds only for a light giant.",
    )


def comparison(table: pd.DataFrame) -> Iterator[Element]:
    """Each quoted value beside this store's."""
    if changed := table.attrs["changed"]:
        yield Text(f"This study differs from the paper's in {', '.join(changed)}.", warning=True)
    tested = table["sigma"].dropna()
    yield Text(
        f"This store has {table['measured'].count()} of the {len(table)} values that the paper "
        f"quotes. Of the {len(tested)} that can be tested, {(tested.abs() > 3).sum()} differ by "
        "more than three standard errors."
    )
    shown = ["scan", "value", "statistic", "published", "measured", "difference_percent", "sigma"]
    yield Table(
        "paper_comparison",
        table,
        "Values quoted by Kramer & Profumo (2026), and this store's, in km/s and years. Slopes "
        "join the endpoints, as in the paper. Sigma is the difference over its error, which takes "
        "in both samples and the paper's rounding. A maximum grows with the number of seeds and "
        "has only a rough error, so it is not tested.",
        {"measured": "this store", "difference_percent": "difference (%)"},
        shown + ["provisional"] * bool(table["provisional"].any()),
    )
