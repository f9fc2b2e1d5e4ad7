"""Charts of lines and points as a matplotlib figure, which needs no browser to be saved."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ffpdask.views.chart import Chart
from ffpdask.views.style import GRID


def save_charts(charts: Sequence[Chart], path: Path, *, title: str) -> None:
    """Save charts two abreast, in the format that the path's suffix names."""
    rows = -(-len(charts) // 2)
    figure = Figure(figsize=(11, 3.1 * rows), layout="constrained")
    figure.suptitle(title, parse_math=False, fontsize=12)
    for chart, axes in zip(charts, figure.subplots(rows, 2).flat, strict=False):
        _draw(chart, axes)
    figure.savefig(path, dpi=150)


def _draw(chart: Chart, axes: Axes) -> None:
    listed = []
    for line in chart.lines or ():
        (drawn,) = axes.plot(line.x, line.y, c=line.color, ls=line.dash, lw=0.7 * line.width)
        if line.legend:
            listed.append((drawn, line.label.replace("$", r"\$")))
    if points := chart.points:
        axes.scatter(
            [point.x for point in points],
            [point.y for point in points],
            s=[(point.size + 0.5) ** 2 for point in points],
            c=[point.color for point in points],
            linewidths=0,
            zorder=3,
        )
    axes.set(
        xscale="log" if chart.x.log else "linear",
        yscale="log" if chart.y.log else "linear",
        xlim=chart.x.limits,
        ylim=chart.y.limits,
    )
    axes.set_xlabel(chart.x.label, parse_math=False)
    axes.set_ylabel(chart.y.label, parse_math=False)
    axes.set_title(chart.title, loc="left", fontsize=10, parse_math=False)
    axes.text(0.5, 0.5, chart.note, transform=axes.transAxes, ha="center", parse_math=False)
    axes.grid(color=GRID)
    axes.set_axisbelow(True)
    if chart.equal_aspect:
        axes.set_aspect("equal")
    if listed:
        axes.legend(*zip(*listed, strict=True), loc="upper left", bbox_to_anchor=(1, 1), fontsize=9)
