"""What a dataset says of how its runs were made."""

import json
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ffpdask.errors import InputError
from ffpdask.store import axes
from ffpdask.store.files import locate
from ffpdask.store.format.root import read_root, stored_studies
from ffpdask.store.starting_states import StoredStates
from ffpdask.study import Configuration, Study, load_study
from ffpdask.study.rebound.starting_states import States


def stored_configuration(
    ds: xr.Dataset, parameter: str, value: float
) -> tuple[Study, Configuration]:
    """The configuration at a place in a store's dataset, and the latest study that has it."""
    for table in reversed(stored_studies(ds.attrs)):
        study = load_study(table)
        if study.setup is not None:
            study = study.with_starts(partial(_starts, ds, list(study.start_fields)))
        for configuration in study.configurations():
            if (configuration.parameter, configuration.value) == (parameter, value):
                return study, configuration
    raise InputError(
        f"The store has no configuration {parameter} = {value:g}. `ffpdask status` lists them."
    )


def _starts(
    ds: xr.Dataset, names: list[str], parameter: str, value: float, seeds: np.ndarray
) -> States:
    """From the dataset, which may be a copy or a selection; or else from its store."""
    bodies = [body["name"] for body in json.loads(ds.attrs["study"])["body"]]
    try:
        runs = ds[names]
        runs = runs.expand_dims([d for d in ("parameter", "value", "seed") if d not in runs.dims])
        runs = runs.sel(parameter=parameter, value=value, seed=np.asarray(seeds), body=bodies)
        runs = runs.transpose("seed", "body").compute(scheduler="threads")
        if runs["body_m_start"].notnull().any("body").all():
            return {name: runs[name].values for name in names}
    except (KeyError, ValueError):
        pass
    if "source" not in ds.encoding:
        raise InputError("This dataset lacks the run's starting state. Use the whole store.")
    files = locate(ds.encoding["source"])
    return StoredStates(files, axes.stored_layout(read_root(files)))(parameter, value, seeds)


def run_provenance(run: xr.Dataset) -> dict[str, Any]:
    """The versions and processor that finished one selected run, and any error; {} if pending."""
    number = int(run["provenance"])
    return json.loads(run.attrs["provenance"])[number - 1] if number else {}
