"""``ffpdask.save``."""

import tempfile
from pathlib import Path

import xarray as xr

from ffpdask.store import user_variables
from ffpdask.store.files import Location, StorageOptions, locate
from ffpdask.store.writer import Writer


def save(
    data: xr.DataArray | xr.Dataset, store: Location, *, storage_options: StorageOptions = None
) -> None:
    """Add derived variables to a store, or replace those saved under the same names.

    Each value is placed by its labels, so ``data`` may be a selection, in any order. Where it has
    no value, and for whatever the store gains later, a float is NaN and an integer 0.

    Parameters
    ----------
    data
        A named DataArray, or a Dataset of new variables. It may be lazy, and have further axes.
    store
        A path or an ``s3://`` URL.
    storage_options
        Passed to fsspec for a URL.

    Raises
    ------
    InputError
        If a name is one of the store's own, a label is not in the store, or it has a writer.

    Examples
    --------
    >>> ds = ffpdask.open("demo.zarr")  # doctest: +SKIP
    >>> ffpdask.save((ds.v_inf**2 / 2).rename("energy"), "demo.zarr")  # doctest: +SKIP
    """
    files = locate(store, storage_options)
    with Writer(files, None) as writer, tempfile.TemporaryDirectory(prefix="ffpdask-") as folder:
        ds = user_variables.as_dataset(
            data, writer.root, user_variables.open_saved(files, writer.root)
        )
        staged, nodes = user_variables.stage(ds, writer.layout, Path(folder) / "saved")
        writer.upgrade()
        writer.add_saved(staged, nodes)
