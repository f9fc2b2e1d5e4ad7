"""``ffpdask replay``: one run's history."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from ffpdask.cli import flags
from ffpdask.cli.flags import option
from ffpdask.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

_ROWS = 12
_COLUMNS = {"a": "a (au)", "e": "e", "inc": "inc (deg)", "energy": "E (km2/s2)", "tisserand": "T"}


def replay(
    store: flags.Store,
    seed: Annotated[int, option("S", "The run's seed.")],
    parameter: Annotated[str | None, option("P", "The scan, if the store has several.")] = None,
    value: Annotated[float | None, option("V", "The scan's value.")] = None,
    figure: Annotated[Path | None, option("FILE", "Draw it: .png, .pdf, .svg or .html.")] = None,
    output: Annotated[
        Path | None, option("FILE", "Save the history: .csv or .zarr.", "--output", "-o")
    ] = None,
    body: Annotated[
        str | None, option("NAME", "The body to follow; by default, the first to leave.")
    ] = None,
) -> None:
    """Run one stored seed again, and show, draw or save its history."""
    from ffpdask import _replay
    from ffpdask.formatting import printable
    from ffpdask.views.charts.history import describe, followed_body
    from ffpdask.views.replay import check_figure_path, save_replay

    if figure is not None:
        check_figure_path(figure)
    if output is not None:
        _check_output(output)
    history = _replay.replay(store, parameter=parameter, value=value, seed=seed)
    body = followed_body(history, body)
    print(printable(describe(history)))
    print(printable(history.attrs["note"]))
    print(f"\n{_outline(history, body)}\n")
    if figure is not None:
        print(f"Figure: {save_replay(history, figure, body=body)}")
    if output is not None:
        _save(history, output)
        print(f"History: {output}")
    if figure is None and output is None:
        print("Add --figure run.png to draw it, or -o run.csv to save it.")


def _outline(history: "xr.Dataset", body: str) -> str:
    """A few rows of one body's orbit, and a line on the planet's encounters."""
    import numpy as np

    columns = [name for name in _COLUMNS if name in history]
    track = history[columns].sel(body=body, drop=True).dropna("time", subset=["e"])
    if not track.sizes["time"]:
        return f"{body} orbits nothing in this run. Choose another with --body."
    rows = np.unique(np.linspace(0, track.sizes["time"] - 1, _ROWS).round().astype(int))
    table = track.isel(time=rows).to_dataframe().reset_index()
    table = table.rename(columns={"time": "t (yr)", **_COLUMNS})
    text = table.to_string(index=False, float_format="{:.5g}".format, col_space=11, na_rep="-")
    if "n_encounters" not in history:
        return f"The orbit of {body}:\n{text}"
    count = int(history["n_encounters"])
    encounters = f"Encounters of the planet with the giant: {count:,}."
    if count:
        encounters += f" The closest was at {float(history['r_min_giant']):.3g} au."
    return f"The orbit of {body}:\n{text}\n\n{encounters}"


def _check_output(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".zarr"):
        raise InputError(f"Cannot save a history as {path}: end its name in .csv or .zarr.")
    if path.exists():
        raise InputError(f"{path} exists already. Choose another name, or delete it.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot save a history as {path}: create the folder {path.parent} first.")


def _save(history: "xr.Dataset", path: Path) -> None:
    try:
        if path.suffix.lower() == ".zarr":
            history.to_zarr(path, mode="w-", consolidated=False)
        else:
            tracks = [name for name, v in history.data_vars.items() if "time" in v.dims]
            history[tracks].to_dataframe().dropna(how="all").to_csv(path)
    except OSError as error:
        raise InputError(f"Cannot save a history as {path}: {error.strerror}.") from None
