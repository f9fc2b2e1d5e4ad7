import csv
import errno
import gzip
import json

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest
from astropy.io import fits
from astropy.table import Table

import ffpdask
from ffpdask.export import RunTable, export, formats
from ffpdask.store.files import locate
from ffpdask.store.writer import Writer
from ffpdask.study import load_study
from ffpdask.variables import Outcome
from tests import synthetic
from tests.store.made import SATURN, command, fill, results, study

pytestmark = pytest.mark.filterwarnings("ignore:.*did not parse as fits unit")

FORMATS = ["csv", "ecsv", "fits", "parquet"]
ODD = '=SUM(1, "é") #'
STUDY = study(
    10,
    [
        {"parameter": "e_giant", "values": [0.1, 0.5]},
        {"parameter": "m_giant", "values": [5], "name": ODD},
    ],
    planet=SATURN,
)
SEEDS = [0, 1, 2, 4, 7, 9]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return fill(tmp_path_factory.mktemp("export") / "x.zarr", STUDY, SEEDS)


def read(file):
    if file.suffix == ".csv":
        return Table.from_pandas(pd.read_csv(file, engine="pyarrow"))
    table = Table.read(file)
    table.convert_bytestring_to_unicode()
    return table


@pytest.mark.parametrize("format", FORMATS)
def test_every_finished_run_comes_back_exactly(store, tmp_path, capsys, monkeypatch, format):
    monkeypatch.setattr("ffpdask.export.table._RUNS_PER_BLOCK", 6)
    code, _, err = command(capsys, "export", store, "-o", tmp_path / f"runs.{format}")
    assert code == 0
    assert "Wrote 18 runs" in err
    assert "Left out 12 pending" in err
    table = read(tmp_path / f"runs.{format}")
    assert list(table["seed"]) == SEEDS * 3
    assert list(table["value"][::6]) == [0.1, 0.5, 5]
    assert list(table["outcome"][:2]) == ["bound", "ejected"]
    assert list(table["body_outcome_saturn"][:2]) == ["pending", "captured"]
    odd = {"csv": f"'{ODD}", "fits": ODD.replace("é", r"\xe9")}.get(format, ODD)
    assert list(table["parameter"][::6]) == ["e_giant", "e_giant", odd]
    for i, configuration in enumerate(STUDY.configurations()):
        expected = results(configuration, SEEDS) | configuration.draw(SEEDS)
        for number, body in enumerate(STUDY.bodies):
            expected[f"body_v_inf_{body}"] = expected["body_v_inf"][:, number]
        for name, values in expected.items():
            if values.ndim == 1 and table[name].dtype.kind != "U":
                column = np.ma.filled(table[name][6 * i : 6 * i + 6].astype(float), np.nan)
                np.testing.assert_array_equal(column, values, name)
    if format != "csv":
        units = [str(table[name].unit) for name in ("v_inf", "t_eject", "m_giant", "a_giant")]
        assert units == ["km / s", "yr", "jupiterMass", "AU"]
        assert load_study(json.loads(table.meta["STUDY" if format == "fits" else "study"])) == STUDY
    if format == "fits":
        with fits.open(tmp_path / "runs.fits") as hdus:
            hdus.verify("exception")
        assert (tmp_path / "runs.fits").stat().st_size % 2880 == 0
    if format == "parquet":
        schema = pyarrow.parquet.read_schema(tmp_path / "runs.parquet")
        assert schema.field("v_inf").metadata[b"units"] == b"km/s"


@pytest.mark.parametrize("format", FORMATS)
def test_a_store_without_runs_gives_a_table_without_rows(path, tmp_path, capsys, format):
    Writer(locate(path), study()).close()
    assert command(capsys, "export", path, "-o", tmp_path / f"runs.{format}")[0] == 0
    table = read(tmp_path / f"runs.{format}")
    assert (len(table), table.colnames[:4]) == (0, ["parameter", "value", "seed", "outcome"])


def test_a_choice_of_variables_and_a_scan_goes_to_a_pipe(store, capsys):
    args = ["--variables", "T_end, v_inf", "--variables", "seed", "--parameter", "E_GIANT"]
    rows = list(csv.reader(command(capsys, "export", store, "-o", "-", *args)[1].splitlines()))
    assert rows[0] == ["parameter", "value", "seed", "t_end", "v_inf"]
    assert (len(rows), rows[1][-1]) == (13, "")


def test_labels_and_a_grid_s_second_field_name_the_rows(path, capsys):
    grid = {"parameter": "a_ratio", "values": [0.7, 0.8]}
    scan = {"parameter": "m_giant", "values": [1, 2], "labels": ["+b", "c"], "grid": grid}
    fill(path, study(1, [scan | {"name": "map"}]))
    out = command(capsys, "export", path, "-o", "-", "--variables", "outcome", "--parameter", "map")
    rows = [row[1:4] for row in csv.reader(out[1].splitlines())]
    assert rows[0] == ["value", "grid_value", "label"]
    assert rows[1:] == [[v, g, n] for g in ("0.7", "0.8") for v, n in (("1", "'+b"), ("2", "c"))]


def test_a_grown_store_is_exported_in_order(path):
    fill(path, study(3, [{"parameter": "e_giant", "values": [0.5]}]))
    fill(path, study(2, [{"parameter": "e_giant", "values": [0.1, 0.9]}]))
    [block] = RunTable(ffpdask.open(path, dask=False), ["e_giant"]).blocks()
    assert block["value"].tolist() == block["e_giant"].tolist() == [0.1] * 2 + [0.5] * 3 + [0.9] * 2


def test_a_gz_ending_compresses(store, tmp_path, capsys):
    command(capsys, "export", store, "-o", tmp_path / "new" / "RUNS.CSV.gz")
    assert len(gzip.decompress((tmp_path / "new" / "RUNS.CSV.gz").read_bytes()).splitlines()) == 19


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["-o", "runs.txt"], "--format"),
        (["-o", "."], "is a folder"),
        (["-o", "old.csv"], "--overwrite"),
        (["-o", "old.csv/x.csv"], "Cannot write"),
        (["-o", "s3://bucket/x.csv"], "is a URL"),
        (["-o", "x.csv", "--variables", "vinf"], "Did you mean 'v_inf'?"),
        (["-o", "x.csv", "--parameter", "zzz"], "Choose from e_giant"),
    ],
)
def test_bad_input_writes_nothing(store, tmp_path, capsys, monkeypatch, args, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.csv").write_text("mine")
    code, _, err = command(capsys, "export", store, *args)
    assert code == 2
    assert words in err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_a_failed_export_keeps_the_file_it_would_replace(store, tmp_path, capsys, monkeypatch):
    def full(_, out):
        out.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "old.csv").write_text("mine")
    args = ("export", store, "-o", tmp_path / "old.csv", "--overwrite")
    with monkeypatch.context() as patch:
        patch.setitem(formats.WRITERS, "csv", full)
        code, _, err = command(capsys, *args)
    assert code == 1
    assert "No space left" in err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
    command(capsys, *args)
    assert len(read(tmp_path / "old.csv")) == 18


def exported(ds, file, **how):
    export(RunTable(ds, **how), str(file))
    return read(file).to_pandas()


@pytest.mark.parametrize("format", FORMATS)
def test_a_row_for_each_body_gives_the_statistics_of_the_accessor(tmp_path, monkeypatch, format):
    monkeypatch.setattr("ffpdask.export.table._BODIES_PER_BLOCK", 300)
    ds = synthetic.system([3], seeds=60, binary=True, visitor=True, fewest=3)
    ds["planet_error"][..., 7] = 1
    table = exported(ds, tmp_path / f"bodies.{format}", per_body=True)
    assert len(table) == (ds["body_outcome"] != Outcome.ABSENT).sum()
    assert set(table["seed"][table["passes_cut"] == 0]) == {7}
    roles = table.groupby("body")["body_role"].first()
    assert list(roles[["star_b", "p5", "moon1", "passer"]]) == ["star", "planet", "moon", "visitor"]
    good, row = table[table["passes_cut"] == 1], ds.ffp.remains(warn=False).squeeze()
    ejected = good[good["body_outcome"] == "ejected"]
    assert ejected["body_v_inf"].mean() == pytest.approx(row["mean_body_v_inf"])
    assert good["body_mutual_inc"].mean() == pytest.approx(row["mean_mutual_inc"])
    assert (good[good["body"] == "moon1"]["body_host"] == "p1").mean() == row["f_moons_kept"]


def test_a_row_for_each_run_says_what_remains(tmp_path):
    ds = synthetic.system([3], seeds=40)
    table = exported(ds, tmp_path / "runs.parquet")
    assert table["n_left"].mean() == pytest.approx(ds.ffp.remains()["mean_left"].item())
    assert set(table["body_host_moon1"]) == {"p1", "star"}
    assert set(table["body_host_star"].fillna("")) == {""}


def test_the_bodies_of_a_three_body_store_have_rows_too(tmp_path):
    ds = synthetic.dataset({}, seeds=50, f_eject=0.5)
    table = exported(ds, tmp_path / "bodies.csv", per_body=True)
    assert list(table["body"]) == ["giant", "planet"] * 50
    assert set(table["body_outcome"][::2]) == {"bound"}
    np.testing.assert_allclose(table["body_v_inf"][1::2], ds["v_inf"].squeeze())
    assert list(table["body_m_final"][:2]) == [10, 1e-3]


def test_hundreds_of_bodies_do_not_fit_the_columns_of_fits(tmp_path):
    ds = synthetic.system([3], seeds=4, particles=200)
    with pytest.raises(ffpdask.InputError, match="--per-body"):
        export(RunTable(ds), str(tmp_path / "runs.fits"))
    assert not list(tmp_path.iterdir())
    assert len(exported(ds, tmp_path / "runs.fits", per_body=True)) == 4 * 207


@pytest.mark.parametrize("format", ["csv", "fits"])
def test_a_users_own_variables_come_along_where_they_fit(tmp_path, format):
    ds = synthetic.dataset({}, seeds=9)
    ds = ds.assign(fast=ds["v_inf"] > 3, curve=(("value", "bin"), np.ones((1, 4))))
    table = exported(ds, tmp_path / f"runs.{format}")
    assert list(table["fast"]) == list(ds["fast"].values.ravel())
    with pytest.raises(ffpdask.InputError, match="fits no column"):
        RunTable(ds, ["curve"])
