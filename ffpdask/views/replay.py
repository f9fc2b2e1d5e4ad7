"""The figure of one replayed run: interactive, or saved for print."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from ffpdask.errors import InputError
from ffpdask.views.charts.history import describe, followed_body, history_charts

if TYPE_CHECKING:
    import holoviews as hv

_FORMATS = (".png", ".pdf", ".svg", ".html")


def replay_figure(history: xr.Dataset, *, body: str | None = None) -> "hv.Layout":
    """A run's positions, orbit, energy, Tisserand parameter and encounters, as HoloViews plots.

    Parameters
    ----------
    history
        What `ffpdask.replay` returns.
    body
        The body to follow. By default it is the first one ejected, or else the planet.
    """
    from ffpdask.views.on_screen.notebook import prepare_notebook
    from ffpdask.views.on_screen.overlay import layout, overlay

    prepare_notebook()
    charts = enumerate(history_charts(history, body))
    return layout([overlay(chart, legend=i == 0, height=300) for i, chart in charts], 2)


def check_figure_path(path: str | os.PathLike[str]) -> Path:
    """Refuse a path that `save_replay` could not write, before any time goes into the replay."""
    path = Path(path)
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"Cannot save a figure as {path}: end its name in {', '.join(_FORMATS)}.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot save a figure as {path}: create the folder {path.parent} first.")
    return path


def save_replay(
    history: xr.Dataset, path: str | os.PathLike[str], *, body: str | None = None
) -> Path:
    """Save `replay_figure` as PNG, PDF, SVG or a self-contained HTML page, by the path's suffix."""
    path = check_figure_path(path)
    title = describe(history, followed_body(history, body))
    try:
        if path.suffix.lower() == ".html":
            from ffpdask.views.on_screen.overlay import save_page

            save_page(replay_figure(history, body=body), path, title=title)
        else:
            from ffpdask.views.in_print.sheet import save

            save(history_charts(history, body), path, titled=True, title=title, columns=2)
    except OSError as error:
        raise InputError(f"Cannot save a figure as {path}: {error.strerror}.") from None
    return path
