"""Two configurations side by side, from one store or from two."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from ffpdask.analysis.headline import BODIES_EJECTED
from ffpdask.formatting import number, with_error
from ffpdask.views.charts import remains
from ffpdask.views.charts.distributions import (
    ALL_QUANTITIES,
    QUANTITIES,
    TIMES,
    Look,
    distribution_chart,
)
from ffpdask.views.charts.model import Chart
from ffpdask.views.charts.outcomes import fate_chart
from ffpdask.views.colors import CATEGORIES
from ffpdask.views.labels import as_plain, axis_label, shorten
from ffpdask.views.scan import ScanData, with_shown_time

Pair = tuple[ScanData, ScanData]

_ROWS = {
    "n_good": "runs that count",
    "f_eject": axis_label("f_eject"),
    "mean_ejections": "ejections per system",
    **{f"median_{name}": axis_label(f"median_{name}") for name in ALL_QUANTITIES},
    "mean_left": "planets left",
    "mean_e_final": "survivors' mean eccentricity",
}


def counterpart(scan: ScanData, value: float, other: ScanData, *, same_store: bool) -> float:
    """The value of another scan to set beside one: the same if it has it, and is not the same."""
    if same_store and other.name == scan.name:
        return next((v for v in other.values if v != value), value)
    return value if value in other.values else other.values[-1]


def pair(scans: Pair, values: tuple[float, float], stores: tuple[str, str]) -> Pair:
    """One configuration of each scan, in its own colour, and named by what sets it apart."""
    ones = [scan.pick((value,)) for scan, value in zip(scans, values, strict=True)]
    own = ["" if one.is_single else one.long_names[0] for one in ones]
    if own[0] == own[1] and ones[0].name != ones[1].name:
        own = [f"{one.title}, {text}" for one, text in zip(ones, own, strict=True)]
    if stores[0] != stores[1]:
        own = [shorten(s) + f": {t}" * bool(t) for s, t in zip(stores, own, strict=True)]
    if own[0] == own[1]:
        own = [f"{text} ({side})".strip() for text, side in zip(own, "AB", strict=True)]
    return ones[0].called(own[0], CATEGORIES[0]), ones[1].called(own[1], CATEGORIES[1])


def overlaid_charts(ejecta: Pair, systems: Pair, look: Look) -> list[Chart]:
    """The three distributions and the planets left, with both configurations on each."""
    looks = dict.fromkeys(TIMES, replace(look, log_x=True, log_y=look.kind == "survival"))
    names = with_shown_time(QUANTITIES, *ejecta)
    charts = [distribution_chart(ejecta, name, looks.get(name, look)) for name in names]
    return [*charts, remains.planets_left_chart(systems)]


def facing_charts(systems: Pair) -> list[Chart]:
    """The fates of each, then the survivors of each on the same axes."""
    room = max(4, *(len(fate_chart(scan).y.ticks or ()) for scan in systems))
    fates = [fate_chart(scan, room) for scan in systems]
    survivors = remains.on_one_x_axis([remains.survivors_chart([scan]) for scan in systems])
    return [
        replace(chart, title=f"{what} in {scan.long_names[0]}")
        for what, charts in (("Fates", fates), ("Survivors", survivors))
        for chart, scan in zip(charts, systems, strict=True)
    ]


def comparison_table(ejecta: Pair) -> pd.DataFrame:
    """A row for each statistic. Those of a distribution have its Kolmogorov–Smirnov test."""
    summaries, rows = [_summary(scan) for scan in ejecta], []
    once = all(summary["mean_ejections"].equals(summary["f_eject"]) for summary in summaries)
    shown = with_shown_time(QUANTITIES, *ejecta)
    for column, label in _ROWS.items():
        name = column.removeprefix("median_")
        if (column == "mean_ejections" and once) or (name in TIMES and name not in shown):
            continue
        label = BODIES_EJECTED if column == "f_eject" and ejecta[0].is_pool else label
        row = {"statistic": column, "label": label}
        for side, summary in zip(("first", "second"), summaries, strict=True):
            row[side] = summary[column].item()
            row[f"{side}_err"] = summary.get(f"{column}_err", summary[column] * np.nan).item()
        if name in shown:
            one, other = (scan.ds.isel(value=0) for scan in ejecta)
            test = one.ffp.compare(other, name, **ejecta[0].options)
            row |= {key: test[key].item() for key in ("distance", "p_value")}
        rows.append(row)
    return pd.DataFrame(rows)


def _summary(scan: ScanData) -> xr.Dataset:
    """That of three bodies says nothing of what remains, unless it is asked."""
    summary = scan.ask("summary")
    return summary if "mean_left" in summary else scan.ask("remains").assign(summary)


def written_rows(table: pd.DataFrame) -> list[list[str]]:
    """`comparison_table` as text: the label, both values, the distance and its probability."""
    return [
        [
            row["label"],
            *(
                f"{row[k]:,.0f}"
                if row["statistic"] == "n_good"
                else with_error(row[k], row[f"{k}_err"])
                for k in ("first", "second")
            ),
            number(row["distance"], 2),
            "< 0.001" if row["p_value"] < 1e-3 else number(row["p_value"], 2),
        ]
        for row in table.to_dict("records")
    ]


def named_table(ejecta: Pair) -> pd.DataFrame:
    """`comparison_table` for a file, which must say what was compared."""
    names = [as_plain(scan.long_names[0]) for scan in ejecta]
    table = comparison_table(ejecta)
    return table.assign(
        label=table["label"].map(as_plain), first_name=names[0], second_name=names[1]
    )
