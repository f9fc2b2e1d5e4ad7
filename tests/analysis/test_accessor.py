import subprocess
import sys
import tracemalloc

import dask
import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from ffpdask import InputError, theory
from ffpdask.analysis.estimators import quantiles
from ffpdask.samples import sample
from ffpdask.variables import Outcome
from tests import synthetic

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

STATISTICS = {
    "summary": lambda ffp: ffp.summary(),
    "density": lambda ffp: ffp.density(bins=8, range=(2, 30)),
    "survival": lambda ffp: ffp.survival("t_eject", at=[1e3, 1e4]),
    "exceedance": lambda ffp: ffp.exceedance("v_inf", 5),
    "quantiles": lambda ffp: ffp.quantiles(),
    "ejection_times": lambda ffp: ffp.ejection_times(at=[1e3, 1e4]),
    "tail": lambda ffp: ffp.tail(bootstrap=2, at=[10, 20]),
    "by_tisserand": lambda ffp: ffp.by_tisserand(bins=3),
    "envelope": lambda ffp: ffp.envelope(),
    "kozai": lambda ffp: ffp.kozai(),
}
ACROSS = {"scaling": lambda ffp: ffp.scaling(), "fastest": lambda ffp: ffp.fastest().to_xarray()}
CELL = {"parameter": "e_giant_inner", "value": 0.9}


@pytest.fixture(scope="module")
def ds():
    return synthetic.dataset({"m_giant": [1, 10, 75], "e_giant_inner": [0, 0.9]}, seeds=300)


def same(a, b):
    numbers = [name for name in a.data_vars if a[name].dtype != object]
    xr.testing.assert_allclose(
        a[numbers].reset_coords(drop=True), b[numbers].reset_coords(drop=True)
    )


@pytest.mark.parametrize("statistic", STATISTICS.values(), ids=STATISTICS)
def test_selecting_first_or_last_gives_the_same(ds, statistic):
    whole = statistic(ds.ffp)
    for where in (CELL, {"value": 10.0}, {"parameter": "m_giant", "value": [75, 1]}):
        same(statistic(ds.sel(where).ffp), whole.sel(where))
    same(
        statistic(ds.transpose("seed", "value", ...).ffp).transpose(*whole.dims),
        whole.transpose(*whole.dims),
    )


@pytest.mark.parametrize("statistic", (STATISTICS | ACROSS).values(), ids=STATISTICS | ACROSS)
def test_the_size_of_a_piece_changes_nothing(ds, statistic, monkeypatch):
    live = synthetic.unfinished(ds, (ds["value"] == 10) & (ds["seed"] == 250))
    live["n_seeds"] = live["n_seeds"].where(live["value"] != 1, live["n_seeds"] // 2)
    expected = statistic(live.ffp)
    monkeypatch.setattr(sample, "PIECE", 70)
    monkeypatch.setattr(quantiles, "_SORTED_AT_ONCE", 70)
    monkeypatch.setattr(quantiles, "_WINDOW", 70)
    same(statistic(live.ffp), expected)


def test_selections_with_little_or_nothing_in_them(ds):
    one = ds.sel(CELL)
    for selection, n in [
        (one.isel(seed=3), 1),
        (one.isel(seed=slice(0)), 0),
        (ds.sel(parameter="m_giant", value=0.9), 0),
        (ds.isel(value=[]), 0),
        (synthetic.unfinished(one, one["seed"] >= 0), 0),
        (synthetic.dataset({}, seeds=20, f_eject=0), 20),
    ]:
        assert selection.ffp.table()["n"].sum() == n
        for statistic in (STATISTICS | ACROSS).values():
            statistic(selection.ffp)
        for name in ("density", "survival", "ejection_times"):
            assert getattr(selection.ffp, name)()["n"].sum() <= n


def test_where_and_stack(ds):
    one = ds.sel(CELL)
    low = one["tisserand"] < 2.9
    row = one.where(low).ffp.summary()
    assert (row["n"], row["provisional"]) == (low.sum(), False)
    assert row["mean_v_inf"] == pytest.approx(one["v_inf"][low].mean())
    pd.testing.assert_frame_equal(ds.stack(cell=["parameter", "value"]).ffp.table(), ds.ffp.table())


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("chunks", [{}, None])
def test_a_plain_zarr_dataset(ds, chunks, tmp_path):
    names = ["outcome", "energy_error", "v_inf", "v_kick", "t_eject"]
    ds[names].to_zarr(tmp_path, consolidated=False)
    opened = xr.open_zarr(tmp_path, consolidated=False, chunks=chunks)
    same(opened.ffp.summary(), ds[names].ffp.summary())
    same(opened.ffp.scaling(), ds[names].ffp.scaling())


@pytest.mark.parametrize("further", [[], ["saturn"]])
def test_selecting_computes_nothing(further):
    ds = synthetic.dataset(seeds=20, further=further)
    lazy = ds.assign({name: ds[name].variable.chunk() for name in ds.data_vars})
    with dask.config.set(scheduler=lambda *a, **k: pytest.fail("computed")):
        body = lazy.sel(parameter="m_giant").ffp.compact().ffp.body("planet")
        assert body["value"].values.tolist() == [1, 10, 75]
        assert all(body[name].chunks for name in ("outcome", "v_inf", "t_eject"))
        # Nor does a statistic go to the configured scheduler, whose workers may lack the disk.
        assert body.ffp.summary()["n"].sum() == 60


@pytest.mark.slow
def test_memory_does_not_grow_with_one_configuration(monkeypatch):
    monkeypatch.setattr(sample, "PIECE", 50_000)
    monkeypatch.setattr(quantiles, "_SORTED_AT_ONCE", 50_000)
    monkeypatch.setattr(quantiles, "_WINDOW", 50_000)

    def peak(n):
        speeds = dask.array.random.default_rng(0).lognormal(size=n, chunks=50_000)
        ejected = dask.array.ones(n, dtype="int8", chunks=50_000)
        data = {"outcome": ("seed", ejected), "v_inf": ("seed", speeds)}
        huge = xr.Dataset(data, {"seed": pd.RangeIndex(n)})
        tracemalloc.start()
        row = huge.ffp.summary(energy_cut=None)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert row["median_v_inf"] == np.median(speeds.compute())
        return most

    peak(100_000)  # Imports.
    assert peak(2_200_000) - peak(200_000) < 2_000_000  # A byte a run; the speeds alone take eight.


def test_scaling_recovers_the_law_and_knows_the_theory(ds):
    fit = ds.ffp.scaling("mean_v_inf").sel(parameter="m_giant")
    assert fit["slope"] == pytest.approx(0.42, abs=4 * fit["slope_err"].item())
    assert (fit["predicted_slope"], fit["dof"]) == (pytest.approx(1 / 3), 1)
    summary = ds.ffp.summary().sel(parameter="m_giant")
    np.testing.assert_allclose(fit["y_err"], summary["mean_v_inf_err"])
    relative = (fit["y_err"] / fit["y"]).sel(value=[1, 75])
    assert fit["endpoint_slope_err"] < 0.9 * np.hypot(*relative) / np.log(75)


def test_a_mean_of_two_close_events_does_not_rule_the_fit(ds):
    scan = ds.sel(parameter="m_giant", value=[1, 10, 75]).copy(deep=True)
    scan["outcome"][0] = np.where(scan["seed"] < 2, Outcome.EJECTED, Outcome.BOUND)
    scan["v_inf"][0, :2] = [9, 9.001]
    assert scan.ffp.scaling()["slope"] == pytest.approx(
        scan.isel(value=[1, 2]).ffp.scaling()["slope"]
    )


def test_the_predicted_slope_follows_every_field_that_moves():
    ds = synthetic.dataset({"m_star": [0.2, 0.5, 2], "e_giant": [0.2, 0.5]}, seeds=10)

    def predicted(ds):
        return np.array([ds.ffp.scaling(name)["predicted_slope"] for name in ("v_inf", "t_eject")])

    np.testing.assert_allclose(predicted(ds), [[1 / 6, np.nan], [1 / 2, np.nan]], 1e-8)
    at_fixed_ratio = ds.assign(m_giant=10 * ds["m_star"])
    np.testing.assert_allclose(predicted(at_fixed_ratio)[:, 0], [1 / 2, -1 / 2])
    assert np.isnan(predicted(ds.assign(m_giant=1 + ds["m_star"]))).all()
    assert np.isnan(predicted(ds.assign(m_saturn=ds["m_planet"]))).all()


def test_kozai_takes_the_mutual_inclination():
    ds = synthetic.dataset({"inc_planet": [20, 45, 90]}, seeds=9).isel(parameter=0)
    ds["inc_giant"] += 45
    ds["node_planet"] += 90
    ds["e_max"][:] = 0.77
    ds["t_end"][:] = 3 * theory.secular_time(10, 0.9)
    ds["n_encounters"][:] = np.arange(9) < np.array([[0], [4], [5]])
    result = ds.ffp.kozai()
    assert result["inclination"].values == pytest.approx([48.36, 60, 90], abs=0.01)
    assert result["difference_percent"][1] == pytest.approx(100 * (0.77 / (7 / 12) ** 0.5 - 1))
    assert result["secular_times"].values == pytest.approx(3)
    assert result["applies"].values.tolist() == [True, True, False]
    assert not ds.assign(t_end=ds["t_end"] / 4).ffp.kozai()["applies"].any()


def test_a_configuration_is_found_by_its_name():
    ds = synthetic.catalogue(["47 UMa b", "HD 2 b", "HD 2 B"], seeds=20)
    assert ds.ffp.named(" 47uma B")["outcome"].dims == ("seed",)
    same(ds.ffp.named("HD 2 B").ffp.summary(), ds.isel(parameter=0, value=2).ffp.summary())
    other = synthetic.catalogue(["x", "47 UMa b", "y"], seeds=20).assign_coords(parameter=["other"])
    table = xr.concat([ds, other], "parameter").ffp.named("47 UMa b").ffp.table()
    assert table[["parameter", "value"]].values.tolist() == [["catalogue", 0], ["other", 1]]
    with pytest.raises(InputError, match="Did you mean '47 UMa b'"):
        ds.ffp.named("47 UMa c")


def test_a_catalogue_scales_with_a_field_and_not_its_row_number():
    rows = synthetic.catalogue([f"p{i}" for i in range(8)]).isel(parameter=0)
    assert rows.ffp.scaling()["slope"].isnull()
    fit = rows.ffp.scaling(against="m_giant")
    assert fit["slope"] == pytest.approx(0.42, abs=4 * fit["slope_err"].item())


def test_early_endings_and_collisions_are_censored_at_t_max(ds):
    one = ds.sel(CELL).copy(deep=True)
    assert one["ended_early"].any()
    one["outcome"][:100], one["t_eject"][:100], one["t_end"][:100] = Outcome.HIT_STAR, np.nan, 10
    times = one.ffp.ejection_times(at=1e6)
    assert times["remaining"] == pytest.approx(1 - one.ffp.summary()["f_eject"])
    assert times["restricted_mean"] == pytest.approx(one["t_eject"].fillna(1e6).mean())
    assert times["plain_mean"] == pytest.approx(one["t_eject"].mean())


def test_speed_by_tisserand(ds):
    one = ds.sel(CELL).dropna("seed", subset=["v_inf"])
    result = one.ffp.by_tisserand(bins=2)
    assert result["spearman"] == pytest.approx(stats.spearmanr(one["tisserand"], one["v_inf"])[0])
    low = one["tisserand"] <= one["tisserand"].median()
    assert result["mean_v_inf"][0] == pytest.approx(one["v_inf"][low].mean())


def test_the_envelope_that_applies():
    ds = synthetic.dataset({"e_planet_inner": [0, 0.9], "e_giant_inner": [0, 0.9]}, seeds=5)
    result = ds.ffp.envelope()
    assert result["kind"].values.tolist() == [["", "circular"], ["", "pericentre"]]
    expected = [theory.circular_envelope(0.8, 0.9), theory.pericentre_envelope(0.8, 0.9)]
    assert result["v_max"].values[:, 1] == pytest.approx(expected)
    assert ds.ffp.body("giant").ffp.envelope()["v_max"].isnull().all()
    ds["e_giant"] = ds["e_giant"] * (1 - ds["seed"] / 100)
    assert ds.ffp.envelope()["kind"].values.tolist() == [["", "circular"], ["", ""]]


def test_the_fastest_can_be_found_again(ds):
    top = ds.ffp.fastest(5)
    assert top["v_kick"].tolist() == (-np.sort(-ds["v_kick"].values.ravel())[:5]).tolist()
    for run in top.itertuples():
        assert ds["v_inf"].sel(parameter=run.parameter, value=run.value, seed=run.seed) == run.v_inf


def test_the_comparison_with_the_paper():
    ds = synthetic.dataset(synthetic.PAPER, seeds=60)
    table = ds.ffp.compare_with_paper().set_index(["scan", "statistic", "value"]).sort_index()
    assert (len(table), table["measured"].count(), table["measured_err"].count()) == (46, 46, 46)
    one = ds.sel(CELL)
    row = table.loc["e_giant_inner", "mean_v_inf", 0.9]
    assert (row["published"], row["measured"]) == (6.97, pytest.approx(one["v_inf"].mean()))
    assert row["sigma"] == pytest.approx((row["measured"] - 6.97) / row["measured_err"], rel=0.01)
    share = table.loc["e_giant_inner", "fraction_v_inf_over_20", 0.9]["measured"]
    assert share == pytest.approx((one["v_inf"] > 20).sum() / one["v_inf"].count())
    ends = ds["v_kick"].sel(parameter="m_giant", value=[1, 75]).mean("seed").values
    slope = table.loc["m_giant", "slope_v_kick"]["measured"].item()
    assert slope == pytest.approx(np.log(ends[1] / ends[0]) / np.log(75))


def test_another_system_is_not_compared_and_another_t_max_is_named():
    ds = synthetic.dataset({"m_giant": [1, 10]}, seeds=20, t_max=1e4)
    table = ds.ffp.compare_with_paper()
    assert (set(table.dropna(subset="measured")["value"]), table.attrs["changed"]) == (
        {1, 10},
        ["t_max"],
    )
    ds.attrs["study"] = ds.attrs["study"].replace('"system": {}', '"system": {"a_ratio": 0.8}')
    assert ds.ffp.compare_with_paper()["measured"].isnull().all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda ds: ds.ffp.density("vkick"), "no variable 'vkick'. Did you mean 'v_kick'"),
        (lambda ds: ds[["outcome"]].ffp.summary(), "no variable 'energy_error'"),
        (lambda ds: ds.ffp.summary(energy_cut=-1), "positive"),
        (lambda ds: ds.ffp.summary(energy_cut=np.nan), "positive"),
        (lambda ds: ds.ffp.density(bins=10**9), "number of bins"),
        (lambda ds: ds.ffp.density(range=(0, 5)), "log=False"),
        (lambda ds: ds.ffp.exceedance("v_inf", "fast"), "numbers in km/s"),
        (lambda ds: ds.ffp.fastest(0), "from 1"),
        (lambda ds: ds.ffp.named("HD 1 b"), "No configuration here has a name"),
    ],
)
def test_bad_requests_say_what_is_wrong(ds, call, message):
    with pytest.raises(InputError, match=message):
        call(ds)


def test_plain_xarray_has_the_accessor_once_ffpdask_is_imported():
    code = (
        "import sys, ffpdask, xarray as xr\n"
        "assert xr.Dataset.ffp is ffpdask.analysis.Accessor\n"
        "assert not [f for f in sys.meta_path if 'ffpdask.' in type(f).__module__]\n"
        "assert not {'panel', 'numba', 'distributed', 'zarr'} & set(sys.modules)\n"
        "ds = xr.Dataset({'outcome': ('seed', [1, 2])})\n"
        "print(ds.ffp.summary(energy_cut=None).f_eject.item())"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "0.5\n", done.stderr
