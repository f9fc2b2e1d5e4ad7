"""Bars of how things ended, in which every seed has its place."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ffpdask.formatting import printable
from ffpdask.variables import Outcome
from ffpdask.views.charts.model import Axis, Box, Chart, Key, Legend
from ffpdask.views.colors import OUTCOME_COLORS
from ffpdask.views.labels import shorten
from ffpdask.views.scan import ScanData, about

MOST_NAMED_BARS = 40

_SHARES = {
    **{fate.name.lower(): c for fate, c in OUTCOME_COLORS.items() if fate != Outcome.PENDING},
    "censored": "#52606d",
    "cut": "#7a5c3e",
    "waiting": "#dbe7f0",
    "pending": OUTCOME_COLORS[Outcome.PENDING],
}
LEFT_OUT = ("failed", "cut", "waiting", "pending")


def outcome_chart(scan: ScanData) -> Chart:
    """A bar for each configuration: of its runs, or for a pool, of the bodies in its good runs."""
    summary = scan.ask("summary")
    counts = {fate: summary[f"n_{fate}"].values for fate in _SHARES if f"n_{fate}" in summary}
    if scan.is_pool:
        counts = {fate: n for fate, n in counts.items() if fate not in LEFT_OUT}
    order, heading = np.arange(len(scan.values)), scan.heading
    if len(order) > MOST_NAMED_BARS and not scan.field:
        shares = counts["ejected"] / np.maximum(summary["n_seeds"].values, 1)
        order = np.argsort(-shares, kind="stable")
        heading += f", ranked; one in {-(-len(order) // 20)} is named"
    return _bars(
        "Outcomes" + f" of the bodies: {shorten(scan.body or '')}" * scan.is_pool,
        ("bodies" if scan.is_pool else "seeds", heading),
        [(scan.names[i], scan.long_names[i]) for i in order],
        {fate: n[order] for fate, n in counts.items()},
        scan,
        # Each run has one place in its bar, so these are fewer than the runs with such a collision.
        [
            fate
            for fate, n in counts.items()
            if not scan.body
            and fate != "censored"
            and (summary.get(f"n_runs_{fate}", n) != n).any()
        ],
    )


def fate_chart(scan: ScanData, room: int = 4) -> Chart:
    """A bar for each body of one configuration. Many are joined by the stems of their names.

    Fewer bars than there is ``room`` for do not grow to fill it.
    """
    fates = scan.ask("fates").isel(value=0)
    table = fates["n_events"].transpose("body", "fate").to_pandas()
    roles = fates["role"].values
    idle = (roles == "star") & (table["bound"] == table.sum(axis=1)).to_numpy()
    table = table[(roles != "") & ~(idle & ~idle.all())]
    if len(table) > MOST_NAMED_BARS:
        table = table.groupby(table.index.str.replace(r"\d+$", "*", regex=True), sort=False).sum()
    names = [(printable(name), printable(name)) for name in table.index]
    counts = {fate: table[fate].to_numpy() for fate in _SHARES if fate in table}
    chart = _bars("Each body's fate", ("runs", "body"), names, counts, scan)
    spare = max(room - len(names), 0) / 2
    y = replace(chart.y, limits=(len(names) + 0.6 + spare, 0.4 - spare))
    return replace(chart, y=y, note="" if names else "No finished runs")


def bar_height(chart: Chart) -> int:
    """The pixels that a chart of bars needs for its names to stay apart."""
    n = round(chart.y.limits[0] - chart.y.limits[1])
    return 600 if n > MOST_NAMED_BARS else 130 + n * (38 if n <= 8 else 28 if n <= 12 else 20)


def _uncounted(scan: ScanData, counts: Mapping[str, np.ndarray]) -> str:
    """The runs that have no place in the bars."""
    summary = scan.ask("summary")
    missing = {why: int(summary[f"n_{why}"].sum()) for why in LEFT_OUT if why not in counts}
    words = ", ".join(f"{n:,} {why}" for why, n in missing.items() if n)
    return f", without {words}" if words else ""


def _bars(
    title: str,
    labels: tuple[str, str],
    names: Sequence[tuple[str, str]],
    counts: Mapping[str, np.ndarray],
    scan: ScanData,
    partial: Collection[str] = (),
) -> Chart:
    """A bar for each short and long name, divided among the fates."""
    called = {
        fate: fate.replace("_", " ") + ", none ejected" * (fate in partial) for fate in counts
    } | {"censored": "stopped"}
    named = len(names) <= MOST_NAMED_BARS
    totals = np.maximum(np.sum(list(counts.values()), axis=0), 1)
    half, boxes = 0.4 if named else 0.5, []
    for i, (_, name) in enumerate(names):
        left = 0.0
        for fate, n in counts.items():
            if n[i]:
                words, share = called[fate], 100 * n[i] / totals[i]
                tip = f"{name}: {n[i]:,} {words} ({share:.3g}%)"
                text = f"{share:.3g}% {words}" if share > 30 else f"{share:.0f}%" * int(share > 7)
                corners = left, i + 1 - half, left + share, i + 1 + half
                boxes.append(Box(*corners, tip, _SHARES[fate], text * named))
                left += share
    ticks = [(i + 1.0, shorten(name)) for i, (name, _) in enumerate(names)]
    every = 1 if named else -(-len(names) // 20)
    keys = [Key(called[fate], _SHARES[fate]) for fate, n in counts.items() if n.any()]
    return Chart(
        title,
        Axis(f"share of {labels[0]} (%){_uncounted(scan, counts)}", (0.0, 100.0)),
        Axis(labels[1], (max(len(names), 1) + 0.6, 0.4), ticks=dict(ticks[::every])),
        boxes=boxes,
        legend=Legend(keys),
        **about(scan),
    )
