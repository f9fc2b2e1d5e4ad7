"""``ffpdask.save``."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

import xarray as xr

from ffpdask.store import user_variables
from ffpdask.store.files import Location, StorageOptions, locate
from ffpdask.store.writer import Writer


def save(
    data: xr.DataArray | xr.Dataset,
    store: Location,
    *,
    units: str | Mapping[str, str] | None = None,
    storage_options: StorageOptions = None,
) -> None:
    """Add derived variables to a store, or replace those saved under the same names.

    Each value is placed by its labels, so ``data`` may be a selection, in any order. Where it has
    no value, and for whatever the store gains later, a float is NaN, a time NaT and an integer 0.

    xarray keeps attributes through arithmetic, so that ``ds.v_inf**2`` claims to be in km/s. Those
    that may have come from the store's variables are left out, with a warning for a unit.

    Parameters
    ----------
    data
        A named DataArray, or a Dataset of new variables. It may be lazy, and have further axes.
    store
        A path or an ``s3://`` URL.
    units
        The unit of every variable, or of some by name. It is stored as it is given.
    storage_options
        Passed to fsspec for a URL.

    Raises
    ------
    InputError
        If a name is one of the store's own, a label is not in the store, a type cannot be stored,
        or the store has a writer. The store is then as it was.

    Examples
    --------
    >>> ds = ffpdask.open("demo.zarr")  # doctest: +SKIP
    >>> energy = (ds.v_inf**2 / 2).rename("energy")  # doctest: +SKIP
    >>> ffpdask.save(energy, "demo.zarr", units="km2/s2")  # doctest: +SKIP
    """
    files = locate(store, storage_options)
    with Writer(files, None) as writer, tempfile.TemporaryDirectory(prefix="ffpdask-") as folder:
        saved = user_variables.open_saved(files, writer.root)
        ds = user_variables.as_dataset(data, writer.root, saved)
        ds = user_variables.with_own_attrs(ds, units, writer.root, saved)
        staged, nodes = user_variables.stage(ds, writer.layout, Path(folder) / "saved")
        writer.upgrade()
        writer.add_saved(staged, nodes)
