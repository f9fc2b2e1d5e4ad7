"""Snapshots as a long table, and the other tables of a store that has them."""

import numpy as np
import pytest

import ffpdask
from ffpdask.export import RunTable
from tests.export.test_export import FORMATS, read
from tests.store.made import command, fill, study

pytestmark = pytest.mark.filterwarnings("ignore:.*did not parse as fits unit")

BODIES = [
    {"name": "sun", "m": "1 Msun"},
    {"name": "s", "m": "1 Mearth", "a": "uniform(0.2, 0.3)", "e": 0.995},
    {"name": "b", "m": "1 Mjup", "a": 5},
    {"name": "moon", "m": 0, "around": "b", "a": 0.05},
]
FOLLOWED = {"seeds": 3, "t_max": "10 orbits", "early_endings": False}
TIMES = [0, "5 orbits", "10 orbits"]


def run(folder, keys):
    with pytest.warns(ffpdask.InputWarning, match="dips inside"):
        ffpdask.run(FOLLOWED | keys, folder / "a.zarr", workers=1, progress=False)
    return folder / "a.zarr"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    keys = {"body": BODIES, "snapshots": TIMES, "collisions": True, "stop_at": "ejection"}
    return run(tmp_path_factory.mktemp("snapshots"), keys)


@pytest.mark.parametrize("format", FORMATS)
def test_each_recorded_orbit_has_a_row(store, tmp_path, capsys, monkeypatch, format):
    monkeypatch.setattr("ffpdask.export.table._BODIES_PER_BLOCK", 5)  # less than one run's
    file = tmp_path / f"orbits.{format}"
    code, _, err = command(capsys, "export", store, "--snapshots", "-o", file)
    assert (code, "Wrote 30 snapshots of the bodies of 3 runs" in err) == (0, True)
    table, ds = read(file), ffpdask.open(store, dask=False).squeeze()
    assert table.colnames[:5] == ["parameter", "value", "seed", "time_in_orbits", "body"]
    assert list(table["body"][:10]) == ["sun", "s", "b", "moon", *["sun", "b", "moon"] * 2]
    assert list(table["body_orbits"][1:4]) == ["sun", "sun", "b"]
    names = ["body_a", "body_e", "body_inc", "body_omega", "body_node", "body_mean_anomaly"]
    frame = ds[[*names, "body_m", "t_orbit"]].to_dataframe(["seed", "time", "body"])
    frame = frame.dropna(subset="body_m").reset_index()
    frame["time_in_orbits"] = frame["time"]
    for name in ("seed", "time_in_orbits", *names, "body_m", "t_orbit"):
        np.testing.assert_array_equal(np.ma.filled(table[name].data, np.nan), frame[name], name)
    if format != "csv":
        assert (table["body_a"].unit, table["body_inc"].unit) == ("AU", "deg")
        assert {"orbits", "ejection"} <= set(map(str, table.meta.values()))


def test_variables_of_runs_and_of_bodies_are_repeated_along_time(store):
    ds = ffpdask.open(store, dask=False)
    names = ["time", "body_e", "t_end", "body_a_start", "body_role", "mean_e"]
    ds["mean_e"] = ds.body_e.mean("body")
    (rows,) = RunTable(ds, names, snapshots=True).blocks()
    run = ds.squeeze().isel(seed=2)
    assert rows["t_end"][-1] == run.t_end
    assert rows["mean_e"][-3:].tolist() == [run.mean_e[-1].item()] * 3
    assert rows["body_a_start"][-2:].tolist() == [5, 0.05]


@pytest.mark.parametrize("per_body", [False, True])
def test_the_other_tables_have_all_but_the_snapshots(store, tmp_path, capsys, per_body):
    options = ["export", store, "-o", tmp_path / "a.ecsv", *["--per-body"] * per_body]
    code, _, err = command(capsys, *options)
    assert (code, "--snapshots writes those" in err) == (0, True)
    table, own = read(tmp_path / "a.ecsv"), "" if per_body else "_b"
    assert len(table) == (12 if per_body else 3)
    assert not {"time", f"body_a{own}", f"body_orbits{own}"} & set(table.colnames)
    assert table[f"body_vx_final{own}"].unit == "km/s"
    assert table[f"body_scatterer{own}"].dtype.kind == "U"
    code, _, err = command(capsys, *options, "--overwrite", "--variables", "body_a")
    assert (code, "Add --snapshots" in err) == (2, True)


def test_a_system_names_its_unlisted_star_and_counts_in_years(tmp_path):
    keys = {
        "system": {"e_planet": 0.9999, "a_ratio": 0.1, "m_planet": 0},
        "snapshots": TIMES,
        "seeds": 1,
    }
    table = RunTable(ffpdask.open(run(tmp_path, keys), dask=False), snapshots=True)
    (rows,), columns = table.blocks(), {column.name: column for column in table.columns}
    assert (columns["time"].units, "t_orbit" in columns) == ("yr", False)
    assert {columns["body_orbits"].words[k] for k in rows["body_orbits"]} == {"star"}


def test_a_store_without_snapshots_says_so(path, capsys):
    code, _, err = command(capsys, "export", fill(path, study(2)), "--snapshots", "-o", "-")
    assert (code, "has no snapshots" in err) == (2, True)
