"""Check a report's folder and dataset, and write it."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Unpack

import matplotlib.style
import xarray as xr

from ffpdask.analysis import Options
from ffpdask.analysis.sample import MEASURES, Sample, computed, require
from ffpdask.analysis.selection import implied_body
from ffpdask.analysis.tails import check_bootstrap
from ffpdask.errors import FfpdaskError, InputError
from ffpdask.views.report.contents import contents
from ffpdask.views.report.drawing import STYLE
from ffpdask.views.report.page import SIGNATURE, write_page

_NEEDED = ("outcome", "energy_error", *MEASURES, "t_end")
_REREAD = (*_NEEDED, "ended_early", "tisserand")
_RUNS_IN_MEMORY = 4_000_000


def write_report(
    ds: xr.Dataset,
    directory: str | os.PathLike[str],
    *,
    title: str | None = None,
    bootstrap: int = 200,
    progress: Callable[[str], None] = lambda section: None,
    **options: Unpack[Options],
) -> Path:
    """Write ``index.html``, ``figures/`` and ``tables/``, and return the page's path.

    Parameters
    ----------
    ds
        A store's dataset, or a selection of its parameters, values, seeds or bodies.
    directory
        Created if need be. An earlier report's files there are replaced.
    title
        By default, the store's name.
    bootstrap
        Samples for each tail's Kolmogorov–Smirnov probability; 0 skips the test.
    progress
        Called with each section's name as it starts.
    """
    source = str(ds.encoding.get("source", "")).replace("\\", "/").rstrip("/").rpartition("/")[2]
    check_bootstrap(bootstrap)
    ds = _prepared(ds, options)
    page = Path(directory).expanduser() / "index.html"
    try:
        _claim(page)
    except OSError as error:
        raise InputError(
            f"Cannot write a report in {page.parent}: {error.strerror}. Choose another folder."
        ) from None
    blocks = contents(ds, {**options, "warn": False}, bootstrap)
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        try:
            write_page(blocks, page, title or source or "ffpdask report", progress)
        except OSError as error:
            raise FfpdaskError(f"The report in {page.parent} is incomplete: {error}") from error
    return page


def _prepared(ds: xr.Dataset, options: Options) -> xr.Dataset:
    """The dataset on (parameter, value), with what is read many times in memory if it is small."""
    ds = implied_body(ds)
    require(ds, ["parameter", "value", "n_seeds", "label", "scan", "field", "grid_field", *_NEEDED])
    for dim in ("value", "parameter"):
        if dim not in ds.dims:
            if ds[dim].ndim:
                raise InputError("A report needs `parameter` and `value` as dimensions; unstack.")
            ds = ds.expand_dims(dim)
    cells = {dim: ds.sizes[dim] for dim in ("parameter", "value")}
    rows = {"parameter": cells["parameter"]}
    for names, sizes in ((("n_seeds", "label"), cells), (("scan", "field", "grid_field"), rows)):
        ds = ds.assign_coords({n: computed(ds.variables[n]).set_dims(sizes) for n in names})
    if not (Sample(ds, **options).n_seeds > 0).any():
        raise InputError("The selection holds no configuration, so there is nothing to report.")
    if ds["outcome"].size <= _RUNS_IN_MEMORY:
        ds = ds.assign({name: computed(ds.variables[name]) for name in _REREAD if name in ds})
    return ds


def _claim(page: Path) -> None:
    """Make the folder, unless writing there would harm something that is not a report."""
    folder = page.parent
    if any((parent / "zarr.json").exists() for parent in (folder, *folder.resolve().parents)):
        raise InputError(f"{folder} is inside a store. Choose a folder of its own for the report.")
    if page.exists() and SIGNATURE.encode() not in page.read_bytes()[:1000]:
        raise InputError(f"{page} is not an ffpdask report, and was kept. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
