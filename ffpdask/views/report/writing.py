"""Check a report's dataset, and write it."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Unpack

import xarray as xr

from ffpdask.analysis import Options
from ffpdask.analysis.estimators.tails import check_bootstrap
from ffpdask.errors import InputError
from ffpdask.samples.sample import Sample, computed, require
from ffpdask.samples.selection import implied_body, with_dimension
from ffpdask.variables import MEASURES
from ffpdask.views.report.contents import contents
from ffpdask.views.report.folder import staged
from ffpdask.views.report.page import PAGE, write_page
from ffpdask.views.scan import store_name

_NEEDED = ("outcome", "energy_error", *MEASURES, "t_end")
_REREAD = (*_NEEDED, "tisserand", "planet_error", "method", "ended_early")
_RUNS_IN_MEMORY = 4_000_000


def write_report(
    ds: xr.Dataset,
    directory: str | os.PathLike[str],
    *,
    title: str | None = None,
    compare: xr.Dataset | None = None,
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
        Created if need be. An earlier report there is replaced, once the new one is whole.
    title
        By default, the store's name.
    compare
        A second store's dataset, to set beside this one in a section of its own.
    bootstrap
        Samples for each tail's Kolmogorov–Smirnov probability; 0 skips the test.
    progress
        Called with each section's name as it starts.
    """
    source, second = store_name(ds), "" if compare is None else store_name(compare)
    names = (source, second) if source and second and source != second else ("first", "second")
    check_bootstrap(bootstrap)
    ds = _prepared(ds, options)
    other = None if compare is None else _prepared(compare, options)
    folder = Path(directory).expanduser()
    blocks = contents(ds, {**options, "warn": False}, bootstrap, other, names)
    with staged(folder) as scratch:
        write_page(blocks, scratch, title or source or "ffpdask report", progress)
    return folder / PAGE


def _prepared(ds: xr.Dataset, options: Options) -> xr.Dataset:
    """The dataset on (parameter, value), with what is read many times in memory if it is small."""
    ds = implied_body(ds)
    require(ds, ["parameter", "value", "n_seeds", "label", "scan", "field", "grid_field", *_NEEDED])
    for dim in ("value", "parameter"):
        if dim not in ds.dims:
            if ds[dim].ndim:
                raise InputError("A report needs `parameter` and `value` as dimensions; unstack.")
            ds = with_dimension(ds, dim)
    cells = {dim: ds.sizes[dim] for dim in ("parameter", "value")}
    rows = {"parameter": cells["parameter"]}
    for names, sizes in ((("n_seeds", "label"), cells), (("scan", "field", "grid_field"), rows)):
        ds = ds.assign_coords({n: computed(ds.variables[n]).set_dims(sizes) for n in names})
    if not (Sample(ds, **options).n_seeds > 0).any():
        raise InputError("The selection holds no configuration, so there is nothing to report.")
    if ds["outcome"].size <= _RUNS_IN_MEMORY:
        ds = ds.assign({name: computed(ds.variables[name]) for name in _REREAD if name in ds})
    return ds
