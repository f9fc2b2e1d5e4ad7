"""What a dataset says of how its runs were made."""

import json
from typing import Any

import xarray as xr

from ffpdask.errors import InputError
from ffpdask.store.root import stored_studies
from ffpdask.study import Configuration, Study, load_study


def stored_configuration(
    ds: xr.Dataset, parameter: str, value: float
) -> tuple[Study, Configuration]:
    """The configuration at a place in a store's dataset, and the latest study that has it."""
    for table in reversed(stored_studies(ds.attrs)):
        study = load_study(table)
        for configuration in study.configurations():
            if (configuration.parameter, configuration.value) == (parameter, value):
                return study, configuration
    raise InputError(
        f"The store has no configuration {parameter} = {value:g}. `ffpdask status` lists them."
    )


def run_provenance(run: xr.Dataset) -> dict[str, Any]:
    """The versions and processor that finished one selected run, and any error; {} if pending."""
    number = int(run["provenance"])
    return json.loads(run.attrs["provenance"])[number - 1] if number else {}
