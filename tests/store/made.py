"""Made-up results that follow from a configuration and a seed, so that any value can be checked."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from ffpdask.cli import main
from ffpdask.store.files import Directory, locate
from ffpdask.store.writer import Writer
from ffpdask.study import load_study
from ffpdask.variables import VARIABLES, Outcome, stored_variables

SCANS = [
    {"parameter": "e_giant", "values": [0.0, 0.5]},
    {"parameter": "m_giant", "values": [5.0]},
]
SATURN = [{"name": "saturn", "m": 0.3, "a": 7.0}]


def study(seeds=20, scan=SCANS, **keys):
    return load_study({"seeds": seeds, "t_max": 300, "scan": scan} | keys)


def results(configuration, seeds):
    """Every third run is bound, and has zeros for its integers."""
    seeds, n_bodies = np.asarray(seeds), len(configuration.bodies)
    ejected = seeds % 3 > 0
    made = {}
    for number, variable in enumerate(stored_variables(configuration.settings.roster)):
        if variable.dtype == "float64":
            values = seeds / 7 + number + int(configuration.key[:4], 16)
        else:
            values = ejected.astype(variable.dtype)
        if variable.per_body:
            values = values[:, None] * (np.arange(n_bodies) % 7 + 1).astype(variable.dtype)
        if variable.per_time:
            times = np.arange(configuration.settings.roster.n_times, dtype=variable.dtype)
            values = values[:, None] + times[:, None]
        made[variable.name] = values
    made["outcome"] = np.where(ejected, Outcome.EJECTED, Outcome.BOUND).astype("int8")
    for name in ("v_inf", "v_kick", "t_eject"):
        made[name][~ejected] = np.nan
    return made


def add(writer, study, seeds=None):
    seeds = np.arange(study.seeds) if seeds is None else np.asarray(seeds)
    maker = {"provenance": np.full(len(seeds), writer.provenance_number({"ffpdask": "0"}), "int16")}
    for configuration in study.configurations():
        writer.add(writer.layout.cell(configuration), seeds, results(configuration, seeds) | maker)


def fill(path, study, seeds=None):
    with Writer(locate(path), study) as writer:
        add(writer, study, seeds)
    return path


def assert_whole(ds, study):
    """Each run is right in every variable, or pending in every one. Returns how many are done."""
    ds, total = ds.compute(), 0
    for configuration in study.configurations():
        if configuration.parameter in ds.parameter and configuration.value in ds.value:
            cell = ds.sel(parameter=configuration.parameter, value=configuration.value)
            done = cell.outcome.values > 0
            total += done.sum()
            for name, values in results(configuration, cell.seed.values).items():
                values[~done] = VARIABLES[name].fill
                np.testing.assert_array_equal(cell.variables[name].values, values, name)
    return total


def assert_same_bits(one, other):
    one, other = one.compute(), other.compute()
    xr.testing.assert_equal(one, other)
    for name, variable in one.data_vars.items():
        assert variable.values.tobytes() == other[name].values.tobytes(), name


def contents(path):
    """Every file of a store but the lock's, and the engines' states, which depend on batches."""
    files = (file for file in Path(path).rglob("*") if file.is_file() and file.name != "lock")
    files = (file for file in files if file.parent.name != "states")
    return {file.relative_to(path).as_posix(): file.read_bytes() for file in files}


def command(capsys, *args):
    """The exit status, output and errors of the command line."""
    with pytest.raises(SystemExit) as stop:
        main([str(arg) for arg in args])
    return stop.value.code, *capsys.readouterr()


def interruptions(store, action):
    """Copies of a store, each as a kill would leave it after one more of an action's writes."""
    copies = []

    def watched(method):
        def call(files, *arguments):
            method(files, *arguments)
            copies.append(store.with_name(f"killed {len(copies)}"))
            shutil.copytree(store, copies[-1], copy_function=os.link)
            (copies[-1] / "_ffpdask/lock").unlink()

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in ("write", "delete"):
            patch.setattr(Directory, name, watched(getattr(Directory, name)))
        action()
    return copies
