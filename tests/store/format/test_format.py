"""The layout, as ffpdask and other Zarr readers see it."""

import json
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
import zarr

import ffpdask
from ffpdask.store.files import Directory
from tests.store.made import SATURN, assert_same_bits, assert_whole, contents, fill, study

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")

CATALOGUE = [{"parameter": "m_giant", "values": list(range(1, 301))}]


@pytest.mark.parametrize("keys", [{}, {"planet": SATURN}], ids=["three bodies", "four"])
@pytest.mark.parametrize("consolidated", [True, False])
def test_plain_xarray_reads_what_ffpdask_reads(path, keys, consolidated):
    made = study(**keys)
    ds = ffpdask.open(fill(path, made), dask=False)
    assert assert_whole(ds, made) == 60
    assert ("body" in ds.dims) == bool(keys)
    plain = xr.open_zarr(path, consolidated=consolidated, chunks=None)
    assert_same_bits(plain, ds)
    assert plain.attrs == ds.attrs
    assert all({"units", "long_name"} <= v.attrs.keys() for v in plain.variables.values())
    assert plain.outcome.attrs["flag_meanings"].startswith("pending ejected bound")


def test_it_opens_without_ffpdask_and_without_warnings(path):
    script = (
        "import sys, warnings, xarray, zarr, dask.array; sys.modules['ffpdask'] = None\n"
        "warnings.simplefilter('error', UserWarning)\n"
        "ds = xarray.open_zarr(sys.argv[1]).sel(parameter='e_giant', value=0.5)\n"
        "print(int(ds.v_kick.count()))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, fill(path, study())])
    assert int(printed) == 13


def test_a_cell_that_no_scan_asks_for_has_no_chunks(path):
    ds = ffpdask.open(fill(path, study()))
    assert sorted(file.name for file in (path / "v_inf").glob("c*")) == [
        "c.0.0.0",
        "c.0.1.0",
        "c.1.2.0",
    ]
    assert ds.n_seeds.values.tolist() == [[20, 20, 0], [0, 0, 20]]
    assert not ds.outcome.sel(parameter="m_giant", value=0.5).any()


def test_fields_are_stored_for_each_configuration_or_each_run(path):
    made = study()
    ds = ffpdask.open(fill(path, made), dask=False)
    assert ds.m_giant.dims == ("parameter", "value")
    for configuration in made.configurations():
        cell = ds.sel(parameter=configuration.parameter, value=configuration.value)
        for name, values in configuration.draw(range(20)).items():
            assert (cell[name].values == values).all()


def test_a_range_s_values_can_be_selected_as_typed(path):
    made = study(2, [{"parameter": "e_giant", "values": {"start": 0, "stop": 0.9, "step": 0.1}}])
    assert ffpdask.open(fill(path, made)).sel(value=0.3).e_giant.item() == 0.3


@pytest.mark.parametrize("dask", [True, False])
def test_opening_reads_no_results(path, monkeypatch, dask):
    fill(path, study())
    read, original = [], Directory._read
    monkeypatch.setattr(Directory, "_read", lambda d, key: read.append(key) or original(d, key))
    ds = ffpdask.open(path, dask=dask)
    selected = ds.sel(parameter="e_giant", value=0.5)
    repr(ds), ds._repr_html_()
    assert not [key for key in read if key.startswith(("v_", "inc_"))]
    selected.v_inf.load()
    assert [key for key in read if key.startswith("v_")] == ["v_inf/c.0.1.0"]


@pytest.mark.parametrize("made", [study(40_000), study(5, CATALOGUE)], ids=["long", "wide"])
def test_any_selection_matches_zarr_s(path, made, monkeypatch):
    monkeypatch.setattr("ffpdask.store.format.layout._MOST_RUNS", 2**14)
    fill(path, made, np.arange(0, made.seeds, 1 + made.seeds // 100))
    whole = xr.open_zarr(path).t_end.load()
    assert len(list((path / "t_end").glob("c*"))) > 3
    rng = np.random.default_rng(0)
    for dask in (True, False):
        ours = pickle.loads(pickle.dumps(ffpdask.open(path, dask=dask).t_end))
        for _ in range(15):
            key = {}
            for dim, n in whole.sizes.items():
                a, b = sorted(rng.integers(n + 1, size=2).tolist())
                choices = [a - 1, slice(a, b), slice(None, None, -3), rng.integers(n, size=3)]
                key[dim] = choices[rng.integers(4)]
            np.testing.assert_array_equal(ours[key], whole[key], str(key))


def test_a_copy_saved_by_xarray_opens_but_is_not_written_to(path, tmp_path):
    ds = ffpdask.open(fill(path, study()), dask=False)[["outcome", "v_inf"]]
    ds.to_zarr(tmp_path / "copy.zarr")
    assert_same_bits(ffpdask.open(tmp_path / "copy.zarr"), ds)
    with pytest.raises(ffpdask.InputError, match="copy of a store"):
        fill(tmp_path / "copy.zarr", study())


def test_the_dataset_can_be_saved_as_netcdf(path, tmp_path):
    ds = ffpdask.open(fill(path, study()), dask=False)
    ds.to_netcdf(tmp_path / "x.nc", engine="scipy")
    with xr.open_dataset(tmp_path / "x.nc", engine="scipy") as saved:
        np.testing.assert_array_equal(saved.v_inf, ds.v_inf)


@pytest.mark.filterwarnings("ignore:Object at")
def test_notes_added_with_zarr_are_kept(path):
    fill(path, study(10))
    zarr.open_group(path).attrs["note"] = "for the referee"
    zarr.consolidate_metadata(path)
    ds = ffpdask.open(fill(path, study()), dask=False)
    assert ds.attrs["note"] == "for the referee"
    assert assert_whole(ds, study()) == 60


def test_a_newer_format_is_refused_and_left_alone(path):
    root = json.loads((fill(path, study()) / "zarr.json").read_text())
    root["attributes"]["format_version"] = 4
    (path / "zarr.json").write_text(json.dumps(root))
    before = contents(path)
    for use in (ffpdask.open, lambda path: fill(path, study())):
        with pytest.raises(ffpdask.InputError, match=r"format 4.*Upgrade"):
            use(path)
    assert contents(path) == before


def test_runs_open_even_if_their_study_would_now_be_refused(path):
    root = json.loads((fill(path, study()) / "zarr.json").read_text())
    root["attributes"]["study"] = root["attributes"]["study"].replace("fast", "retired")
    (path / "zarr.json").write_text(json.dumps(root))
    with pytest.warns(UserWarning, match="could not be checked"):
        assert assert_whole(ffpdask.open(path, dask=False), study()) == 60
    with pytest.raises(ffpdask.InputError, match="use the version that made them"):
        fill(path, study())


def test_a_dataset_whose_store_is_replaced_does_not_mix_the_two(path):
    ds = ffpdask.open(fill(path, study()), dask=False)
    shutil.rmtree(path)
    with pytest.raises(ffpdask.FfpdaskError, match="open it again"):
        ds.v_inf.load()
    fill(path, study(), range(5))
    with pytest.raises(ffpdask.FfpdaskError, match="open it again"):
        ds.v_inf.load()


@pytest.mark.parametrize(
    ("place", "words"),
    [
        ("nothing.zarr", "There is no store"),
        (".", "not an ffpdask store"),
        ("", "a path or a URL"),
        (None, "a path or a URL"),
        ("nosuchscheme://x", "s3://"),
    ],
)
def test_opening_what_is_no_store(tmp_path, monkeypatch, place, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(ffpdask.InputError, match=words):
        ffpdask.open(place)
