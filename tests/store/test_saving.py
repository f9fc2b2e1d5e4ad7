"""Derived variables: saved with ``ffpdask.save``, and with xarray's ``to_zarr``."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

import ffpdask
from ffpdask.store.files import locate
from ffpdask.store.maintenance import verify
from ffpdask.store.saving import save
from ffpdask.store.writer import Writer
from tests.store.made import assert_whole, command, contents, fill, interruptions, study

pytestmark = pytest.mark.filterwarnings(
    "ignore:(Consolidated metadata|Object at|All-NaN|.* without a unit)"
)


def scans(*masses, seeds=6):
    other = {"parameter": "a_giant", "values": [7.0]}
    return study(seeds, [{"parameter": "m_giant", "values": list(masses)}, other])


GROWN, LARGER = scans(2, 40), scans(1, 2, 7, 40, seeds=9)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """On the disk its values are 7, 40, 2."""
    return fill(fill(tmp_path_factory.mktemp("grown") / "x.zarr", scans(40)), GROWN)


@pytest.fixture
def store(original, path):
    return shutil.copytree(original, path)


def energy_of(ds):
    return (ds.v_inf**2 / 2).rename("energy")


def assert_right(store, made=GROWN, runs=18):
    """Both readers have every run under its own label, and the energies of the first ones."""
    assert not verify.check(locate(store)).problems
    for ds in (ffpdask.open(store, dask=False), xr.open_zarr(store, chunks=None)):
        assert assert_whole(ds, made) == runs
        first = (
            ds.seed.values < 6,
            np.isin(ds.value, [2, 40]) | (ds.parameter == "a_giant").values[:, None],
        )
        wanted = np.where(first[1][..., None] & first[0], energy_of(ds), np.nan)
        np.testing.assert_array_equal(ds.energy, wanted)


def test_a_saved_variable_stays_under_its_labels_as_the_store_grows(store, capsys):
    save(energy_of(ffpdask.open(store)), store)
    assert_right(store)
    assert_right(fill(store, LARGER), LARGER, 45)
    assert ffpdask.open(store).energy.chunks
    assert command(capsys, "export", store, "-o", "-")[0] == 0


def test_selections_other_types_and_further_axes(store):
    ds = ffpdask.open(store, dask=False)
    part = ds.sel(parameter="m_giant", value=[40, 2], seed=[4, 1])
    spread = ds.t_end.quantile([0.1, 0.9], "seed")
    save(xr.Dataset({"fast": part.t_end > 0, "twice": 2 * part.t_end.T}), store)
    save(xr.Dataset({"spread": spread, "total": ds.t_end.sum(), "word": ds.scan + "!"}), store)
    after = ffpdask.open(store, dask=False)
    xr.testing.assert_equal(
        after.twice.sel(parameter="m_giant", value=[40, 2], seed=[4, 1]), 2 * part.t_end
    )
    assert (after.fast.dtype, after.fast.sum(), after.twice.count()) == (bool, 4, 4)
    np.testing.assert_array_equal(after.spread, spread.transpose(..., "quantile"))
    assert after.word.values.tolist() == ["m_giant!", "a_giant!"]
    assert after.total == ds.t_end.sum()

    save((ffpdask.open(store).twice.sel(value=[2]) + 1).rename("twice"), store)
    twice = ffpdask.open(store).twice
    assert (twice.count(), twice.sum()) == (2, (2 * part.t_end.sel(value=2) + 1).sum())
    with pytest.raises(ffpdask.InputError, match="another quantile axis"):
        save(ds.t_end.quantile([0.2, 0.8], "seed").rename("narrow"), store)


def test_what_cannot_be_saved_is_refused_and_changes_nothing(store, tmp_path):
    ds, before = ffpdask.open(store, dask=False), contents(store)
    for data, words in [
        (ds.v_inf * 2, "its own v_inf"),
        (ds.assign(energy=energy_of(ds)), "Save only new variables"),
        (ds.v_inf.rename("V_Kick"), "its own V_Kick"),
        (ds.v_inf * ds.v_kick, "needs a name"),
        (ds.v_inf.rename("../up"), "cannot name"),
        (ds.v_inf.values, "got ndarray"),
        (energy_of(ds).assign_coords(value=[2, 7, 41]), "value = 41 is not in the store"),
        (energy_of(ds).isel(seed=[1, 1]), "given twice"),
        (energy_of(ds).drop_vars("value"), "no labels"),
    ]:
        with pytest.raises(ffpdask.InputError, match=words):
            save(data, store)
    with Writer(locate(store), None), pytest.raises(ffpdask.InputError, match="one writer"):
        save(energy_of(ds), store)
    with pytest.raises(ffpdask.InputError, match="There is no store"):
        save(energy_of(ds), tmp_path / "nothing")
    assert contents(store) == before


def test_attributes_that_arithmetic_carried_over_are_not_stored(store):
    ds = ffpdask.open(store, dask=False)
    with xr.set_options(keep_attrs=True):
        derived = {
            "squared": (ds.v_inf**2, {}),
            "product": (ds.v_inf * ds.v_kick, {}),
            "next": (ds.outcome + 1, {}),
            "named": ((ds.v_inf**2).assign_attrs(long_name="energy"), {"long_name": "energy"}),
            "stated": ((ds.v_inf**2).assign_attrs(units="km2/s2"), {"units": "km2/s2"}),
            "ratio": ((ds.v_inf / 30).assign_attrs(units="1", by="me"), {"units": "1", "by": "me"}),
            "twice": (2 * ds.v_inf, {"units": "km/s"}),
        }
    data = xr.Dataset({name: variable for name, (variable, _) in derived.items()})
    with pytest.warns(ffpdask.InputWarning, match='without a unit.*"km/s"') as caught:
        save(data, store, units={"twice": "km/s"})
    warned = [str(w.message).split()[0] for w in caught if w.category is ffpdask.InputWarning]
    assert warned == ["squared", "product", "named"]
    assert data.squared.attrs == ds.v_inf.attrs
    after = ffpdask.open(store, dask=False)
    for name, (_, attrs) in derived.items():
        assert after[name].attrs == attrs | {"role": "saved"}, name

    with xr.set_options(keep_attrs=True):
        save(xr.Dataset({"root": after.stated**0.5, "stated": data.stated}), store)
    after = ffpdask.open(store, dask=False)
    assert (after.root.attrs.get("units"), after.stated.units) == (None, "km2/s2")


def by_seed(values, **attrs):
    return xr.DataArray(values, {"seed": [0, 1]}, "seed", name="mine", attrs=attrs)


def test_times_complex_numbers_and_strings_come_back_and_are_missing_elsewhere(store):
    kinds = {
        "lapse": (np.array([1, 10**14], "m8[s]"), np.timedelta64("NaT")),
        "date": (
            np.array(["2020-01-01T00:00:00.000000001", "NaT"], "M8[ns]"),
            np.datetime64("NaT"),
        ),
        "wave": (np.array([1j, 2]), np.nan),
        "word": (np.array(["a", "bc"], object), ""),
    }
    data = xr.Dataset({name: by_seed(values) for name, (values, _) in kinds.items()})
    t_end = ffpdask.open(store).t_end
    data["lazy"] = t_end.fillna(0).isel(seed=[0, 1]).astype("m8[s]")  # It has t_end's "yr".
    save(data, store)
    after = ffpdask.open(fill(store, LARGER, []), dask=False)
    for name, (values, missing) in kinds.items():
        np.testing.assert_array_equal(after[name][:2], values)
        np.testing.assert_array_equal(after[name][2:], np.full(7, missing, values.dtype))
    np.testing.assert_array_equal(after.lazy.sel(value=data.value, seed=[0, 1]), data.lazy)


def test_a_type_or_a_unit_that_cannot_be_stored_is_named_and_changes_nothing(store):
    before = contents(store)
    for data, units, words in [
        (by_seed(np.array(["a", 1], object)), None, r"mine, of type object.*objects \(int\)"),
        (by_seed(np.zeros(2, "i4,f8")), None, "converted to plain numbers"),
        (by_seed(pd.Categorical(["a", "b"])), None, "of type category"),
        (by_seed([1.0, 2.0]).groupby_bins("seed", 2).mean(), None, "its seed_bins axis"),
        (by_seed(np.array(["1066", "2020"], "M8[s]")), None, "dates between 1678 and 2262"),
        (by_seed(np.array([1, 2], "m8[s]")), "yr", "has its own unit"),
        (by_seed([1.0, 2.0], units="days since launch"), None, "days since launch"),
        (by_seed([1.0, 2.0], made=object()), None, "Cannot save mine.*attribute"),
        (by_seed([1.0, 2.0]), {"other": "au"}, "units must be"),
        (by_seed([1.0, 2.0]), 3, "units must be"),
    ]:
        with pytest.raises(ffpdask.InputError, match=words):
            save(data, store, units=units)
    assert contents(store) == before


WAYS = {
    "bare": lambda ds: energy_of(ds).reset_coords(drop=True),
    "whole dataset": lambda ds: ds.assign(energy=energy_of(ds)),
    "some results": lambda ds: ds[["t_end"]].assign(energy=energy_of(ds)),
    "sorted otherwise": lambda ds: ds.assign(energy=energy_of(ds)).sortby("parameter"),
}


@pytest.mark.parametrize("way", ["bare", "some results", "sorted otherwise"])
def test_to_zarr_into_a_grown_store_is_found_and_undone(store, capsys, way):
    WAYS[way](ffpdask.open(store, dask=False).load()).to_zarr(store, mode="a")
    with pytest.raises(ffpdask.FfpdaskError, match=r"not the axis that the studies give.*save"):
        ffpdask.open(store)
    assert command(capsys, "status", store)[0] == 1
    code, out, _ = command(capsys, "verify", store)
    assert (code, "value/c.0 is not the axis" in out, "no run" in out) == (1, True, True)
    assert command(capsys, "verify", store, "--repair")[0] == 0
    assert_right(store)
    with Writer(locate(store), LARGER):  # No run has strayed into a cell that was not in use.
        assert assert_whole(ffpdask.open(store, dask=False), LARGER) == 18


@pytest.mark.parametrize("way", ["bare", "whole dataset"])
def test_to_zarr_into_a_store_in_order_needs_no_repair(path, way):
    WAYS[way](ffpdask.open(fill(path, GROWN))).to_zarr(path, mode="a")
    ds = ffpdask.open(path, dask=False)
    assert assert_whole(ds, GROWN) == 18
    np.testing.assert_array_equal(ds.energy, energy_of(ds))
    assert_right(fill(path, LARGER), LARGER, 45)


def test_a_lazy_to_zarr_is_stopped_before_it_writes_over_runs(store):
    ds = ffpdask.open(store)
    with pytest.raises(ffpdask.FfpdaskError, match=r"ffpdask\.save"):
        ds.assign(energy=energy_of(ds)).to_zarr(store, mode="a")
    save(energy_of(ds), store)
    assert_right(store)


def test_only_the_variables_that_xarray_saved_are_put_back_in_order(store):
    ds = ffpdask.open(store, dask=False).load()
    save(xr.Dataset({"energy": energy_of(ds), "again": ds.t_end}), store)
    (2 * ds.t_end).rename("again").to_zarr(store, mode="a", consolidated=False)
    assert_right(fill(store, GROWN, []))
    np.testing.assert_array_equal(ffpdask.open(store).again, 2 * ds.t_end)


def test_an_axis_changed_behind_the_root_is_found(store, capsys):
    zarr.open_array(store / "value")[:] = [7, 2, 40]
    with pytest.raises(ffpdask.FfpdaskError, match="not the axis"):
        ffpdask.open(store)
    assert command(capsys, "verify", store)[0] == 1
    assert command(capsys, "verify", store, "--repair")[0] == 0
    assert assert_whole(ffpdask.open(store, dask=False), GROWN) == 18


@pytest.mark.parametrize("name", ["v_inf", "outcome"])
def test_a_result_that_is_saved_over_is_never_taken_for_the_runs_own(path, capsys, name):
    ds = ffpdask.open(fill(path, GROWN), dask=False).load()
    (ds[name] * 2).to_zarr(path, mode="a")
    with pytest.raises(ffpdask.FfpdaskError, match="saved over"):
        ffpdask.open(path)[name].load()
    before = contents(path)
    with pytest.raises(ffpdask.FfpdaskError, match="verify --repair"):
        fill(path, GROWN)
    assert contents(path) == before
    assert "up to 18 runs" in command(capsys, "verify", path, "--repair")[1]
    assert assert_whole(ffpdask.open(fill(path, GROWN), dask=False), GROWN) == 18


@pytest.mark.slow
def test_rows_that_share_tiles_are_put_back_too(path, monkeypatch, capsys):
    monkeypatch.setattr("ffpdask.store.format.layout._MANY_VALUES", 1)
    monkeypatch.setattr("ffpdask.store.format.layout._FEWEST_RUNS", 512)
    made = scans(2, 3, 40, 50)
    ds = ffpdask.open(fill(fill(path, scans(40, 50)), made), dask=False).load()
    ds.to_zarr(path, mode="a")
    assert "no run" in command(capsys, "verify", path, "--repair")[1]
    assert assert_whole(ffpdask.open(path, dask=False), made) == 30


def test_a_group_of_the_user_s_is_kept_and_a_variable_can_be_removed(store, capsys):
    xr.Dataset({"x": ("t", [1.0])}).to_zarr(store, group="mine", mode="a")
    save(energy_of(ffpdask.open(store)), store)
    shutil.rmtree(store / "energy")
    assert command(capsys, "verify", store, "--repair")[0] == 0
    assert "energy" not in ffpdask.open(fill(store, LARGER))
    assert xr.open_zarr(store, group="mine").x.values == 1


@pytest.mark.slow
def test_a_repair_that_is_killed_leaves_nothing_under_a_wrong_label(store):
    def repair(store):
        Writer(locate(store), None, repair=True).close()

    WAYS["whole dataset"](ffpdask.open(store, dask=False).load()).to_zarr(store, mode="a")
    for left in interruptions(store, lambda: repair(store)):
        repair(left)
        assert not verify.check(locate(left)).problems
        ds = ffpdask.open(left, dask=False)
        assert assert_whole(ds, GROWN) >= 12
        if "energy" in ds:
            done = ds.outcome > 0
            np.testing.assert_array_equal(ds.energy.where(done), energy_of(ds))
