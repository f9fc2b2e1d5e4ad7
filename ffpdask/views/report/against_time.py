"""The report on how long systems survive, and on their snapshots."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ffpdask.analysis import Options
from ffpdask.samples.body_arrays import BodyArrays
from ffpdask.views.charts import evolution, instability
from ffpdask.views.labels import as_plain
from ffpdask.views.report import figures, tables
from ffpdask.views.report.blocks import Element, Figure
from ffpdask.views.scan import ScanData

_MOST_CONFIGURATIONS = 3


def survival(ds: xr.Dataset, scans: Sequence[ScanData], options: Options) -> Iterator[Element]:
    """The times to instability of every configuration, and of each scan's runs."""
    for scan in scans:
        shown = figures.thinned(scan)
        charts = [instability.stable_chart(shown, errors=len(shown.values) <= figures.MOST_SHADED)]
        caption = "the Kaplan–Meier curve of the first close encounter, merger or escape."
        if scan.is_series or instability.fields_to_show(scan):
            charts.insert(0, instability.survival_time_chart(scan))
            caption = f"each run's time to instability, and {caption}"
        caption = f"{scan.name}: {caption} Errors are standard errors.{figures.omissions(scan)}"
        yield Figure(f"instability_{scan.name}", charts, caption)
    yield tables.instability(ds.ffp.instability_times(at=0.0, **options))


def snapshots(scan: ScanData) -> Iterator[Element]:
    """The orbits and the resonant angles of a few of a scan's configurations."""
    values, found = scan.spread(_MOST_CONFIGURATIONS), []
    some = f" {len(values)} of the {len(scan.values):,} configurations are drawn."
    for value in values:
        one = scan.pick((value,))
        if not one.ask("summary")["n_good"].any():
            continue
        name = scan.name if len(scan.values) == 1 else f"{scan.name}_{scan.values.index(value) + 1}"
        which = as_plain(one.long_names[0])
        charts = [
            evolution.band_chart(one, key) for key in ("a", "e", "inc", "period_ratio", "bound")
        ]
        ended = evolution.evolution_of(one)["f_ended"]
        followed = np.ravel(ended["time"])[np.ravel(ended) <= 0.5]
        charts.insert(3, evolution.plane_chart(one, max(followed, default=None)))
        yield Figure(
            f"orbits_{name}",
            charts,
            f"{which}: the median and central 68% of the bound orbits against time, the orbits at "
            "the last snapshot that half of the runs reach, the period of each body's outer "
            "neighbour over its own, and the number bound, with its standard error. Where a line "
            "is dashed, runs had ended, and those left are no fair sample."
            + some
            * (len(values) < len(scan.values)),
        )
        if not BodyArrays(one.ds).partial and len(table := one.ask("resonances", None, None)):
            found.append(table)
            yield Figure(
                f"angles_{name}",
                evolution.angle_charts(one),
                f"{which}: the resonant angles that librate in most runs. Each is drawn for one "
                "run of each verdict.",
                titled=True,
            )
    if found:
        yield tables.resonances(scan.name, pd.concat(found, ignore_index=True))
