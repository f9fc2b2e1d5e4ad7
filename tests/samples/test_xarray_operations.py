"""``ds.ffp`` after ordinary xarray work is right, or refuses."""

import numpy as np
import pytest
import xarray as xr

from ffpdask import InputError
from ffpdask.analysis import BiasWarning
from ffpdask.cli.summary import print_summary
from ffpdask.variables import Outcome
from tests import synthetic

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "error::UserWarning", "ignore::FutureWarning"
)


def store(mass, t_max=1e6, *, stated=True, **more):
    """``stated`` is as ffpdask.open gives it; otherwise as xarray opens format 1."""
    ds = synthetic.dataset({"m_giant": np.atleast_1d(mass)}, t_max=t_max, **{"seeds": 60} | more)
    return ds.assign(study_t_max=xr.full_like(ds["m_giant"], t_max)) if stated else ds


def relabelled(ds, by=60):
    return ds.assign_coords(seed=ds["seed"] + by)


def row(ds):
    return ds.ffp.table().iloc[0]


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("dim", ["value", "store"])
@pytest.mark.parametrize("order", [1, -1])
def test_joined_stores_keep_their_own_t_max(stated, dim, order, capsys):
    parts = [store(5, 3e4, stated=stated), store(10, 3e3, stated=stated)][::order]
    joined = xr.concat(parts, dim, join="outer")
    times = joined.ffp.ejection_times(at=[2e3, 2e4])
    for i, part in enumerate(parts):
        own = times.sel(value=part["value"]).isel(store=i, missing_dims="ignore")
        alone = part.ffp.ejection_times(at=[2e3, 2e4])
        for name in ("restricted_mean", "restricted_mean_err", "remaining", "horizon"):
            np.testing.assert_array_equal(own[name], alone[name])
        assert own["restricted_mean"] < part.attrs["t_max"]
    assert times["remaining"].sel(value=10, time=2e4).isnull().all()
    assert joined.ffp.table()["n"].tolist() == [60, 60]
    if stated:
        print_summary(joined)
        assert "at most" not in capsys.readouterr().out


def test_a_t_max_that_cannot_be_known_is_not_guessed():
    long = store(5, 1e7, stated=False, f_eject=1)
    long["outcome"][..., 0], long["ended_early"][..., 0] = Outcome.CAPTURED, 2
    with pytest.raises(InputError, match="outlast"):
        xr.concat([store(10, 3e3, stated=False), long], "value").ffp.ejection_times()


def test_only_the_stores_without_collisions_would_have_hit():
    parts = [
        store(m).assign(study_collisions=lambda d, m=m: d["m_giant"] * 0 + (m > 5)) for m in (5, 10)
    ]
    for order in (1, -1):
        table = xr.concat(parts[::order], "value").ffp.table()
        assert table["f_would_hit"].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    "how", [{}, {"data_vars": "minimal", "coords": "minimal", "compat": "override"}]
)
@pytest.mark.parametrize("seeds", [60, 100])
def test_pooled_seeds_all_count(how, seeds):
    pool = xr.concat([store(10), relabelled(store(10, seeds=seeds, rng=1))], "seed", **how)
    found = row(pool)
    assert (found["n"], found["provisional"]) == (60 + seeds, False)
    assert found["mean_v_inf"] == pytest.approx(pool["v_inf"].mean())


def test_pooled_seeds_that_are_pending_still_hold_back_the_rest():
    live = store(10, rng=1)
    live = synthetic.unfinished(live, live["seed"].isin([0, 30]))
    found = row(xr.concat([store(10), relabelled(live)], "seed"))
    assert (found["n"], found["n_pending"], found["n_waiting"]) == (60, 2, 58)


@pytest.mark.parametrize("stated", [True, False])
def test_seeds_of_different_t_max_are_not_pooled(stated):
    parts = [store(10, 3e3, stated=stated), relabelled(store(10, 1e4, stated=stated, rng=1))]
    with pytest.raises(InputError, match=r"different `t_max` \(3000 and 10000\)"):
        xr.concat(parts, "seed").ffp.summary()


def test_runs_that_are_counted_twice_bring_a_warning():
    ds = store(10)
    with pytest.warns(BiasWarning, match="Seeds repeat"):
        assert row(xr.concat([ds, store(10, rng=1)], "seed"))["n"] == 120
    with pytest.warns(BiasWarning, match="exact copies"):
        xr.concat([ds, relabelled(ds)], "seed").ffp.density()


def test_pooled_systems_have_no_one_mass():
    parts = [store(5, seeds=300), relabelled(store(10, seeds=300, rng=1), 300)]
    pool = xr.concat([part.isel(value=0) for part in parts], "seed")
    assert pool.ffp.fields()["m_giant"].isnull().all()
    assert row(pool)["n"] == 600


def test_stacking_the_seeds_pools_the_configurations():
    ds = synthetic.dataset({"m_giant": [1, 10], "e_giant": [0.5]}, seeds=40)
    with pytest.warns(BiasWarning, match="Seeds repeat"):
        found = row(ds.stack(run=["parameter", "value", "seed"]))
    assert (found["n"], found["n_pending"]) == (120, 0)
    assert found["mean_v_inf"] == pytest.approx(ds["v_inf"].mean())


@pytest.mark.parametrize("f_eject", [0.5, 1])
@pytest.mark.parametrize(
    "work",
    [
        lambda ds: ds.mean("seed"),
        lambda ds: ds.max("seed"),
        lambda ds: ds.mean("value"),
        lambda ds: ds.median("value"),
        lambda ds: ds.sum("value"),
        lambda ds: ds.isel(parameter=0).mean("value"),
        lambda ds: ds.interp(value=[7.0]),
        lambda ds: ds.interp(value=[7.0]).ffp.body("planet"),
        lambda ds: ds.coarsen(seed=2).max(),
        lambda ds: ds.coarsen(seed=3).mean(),
        lambda ds: ds.rolling(value=2).mean(),
        lambda ds: (ds + store([1, 10, 20], rng=1, f_eject=1)) / 2,
        lambda ds: ds.where(ds["v_inf"] > 3, -1),
        lambda ds: ds * 1e3,
    ],
)
def test_what_is_no_longer_runs_is_refused(work, f_eject):
    worked = work(store([1, 10, 20], 1e9, f_eject=f_eject))
    for statistic in (worked.ffp.summary, worked.ffp.density):
        with pytest.raises(InputError, match=r"Take the statistic first|different `t_max`"):
            statistic(warn=False)
    assert repr(worked.ffp).startswith("ds.ffp")


def test_interpolating_at_a_value_that_was_run_loses_results_and_is_refused():
    with pytest.raises(InputError, match="lost their results"):
        store([1, 10], f_eject=0.8).interp(value=[10.0]).ffp.density()
    ds = synthetic.system([3, 4], seeds=20, planets=30)
    assert (ds["outcome"] == Outcome.EJECTED).all()
    with pytest.raises(InputError, match="lost their results"):
        ds.interp(value=[4.0]).ffp.density("a_final")


def test_where_a_reduction_cannot_be_told_from_a_selection_there_is_a_warning():
    ds = store([1, 10]).isel(parameter=0)
    for worked in (ds.max("value"), ds.isel(value=0, drop=True)):
        with pytest.warns(BiasWarning, match="lost `value`"):
            worked.ffp.summary()


@pytest.mark.parametrize(
    "work",
    [
        lambda ds: ds.interp(value=[10.0], method="nearest"),
        lambda ds: ds.reindex(value=[7.0, 10.0], seed=range(90)),
        lambda ds: ds.sel(value=10, drop=True),
        lambda ds: ds.sel(value=[10]).astype(float).fillna(0),
        lambda ds: ds.sel(value=[10]).sortby("seed", ascending=False),
        lambda ds: relabelled(ds.sel(value=[10]), 1e4),
        lambda ds: ds.sel(value=[10]).assign_coords(seed=[f"s{i}" for i in range(60)]),
        lambda ds: ds.sel(value=[10]).expand_dims(engine=["fast"]),
        lambda ds: xr.merge([ds.sel(value=[10]), store(20)], join="outer", compat="no_conflicts"),
        lambda ds: ds.sel(value=[10]).combine_first(store(20)),
        lambda ds: ds.sel(value=[10]).groupby("value").map(lambda part: part),
    ],
)
def test_work_that_leaves_the_runs_leaves_their_statistics(work):
    ds = store([1, 10], 2e4, f_eject=0.8)
    names = ["n", "n_pending", "f_eject", "mean_v_inf", "median_t_eject"]
    assert row(work(ds))[names].tolist() == pytest.approx(row(ds.sel(value=10))[names].tolist())


@pytest.mark.parametrize("order", [1, -1])
def test_joined_stores_with_other_bodies(order):
    small = synthetic.system([3], seeds=50, planets=2, t_max=1e4)
    large = synthetic.system([4], seeds=70, planets=3, moons=2, binary=True, rng=1)
    joined = xr.concat([small, large][::order], "value", join="outer")
    for part in (small, large):
        for statistic in (
            lambda ds: ds.ffp.summary(),
            lambda ds: ds.ffp.moons(),
            lambda ds: ds.ffp.body("p2").ffp.summary(),
            lambda ds: ds.ffp.body("all").ffp.ejection_times(at=5e3),
        ):
            found, alone = statistic(joined).sel(value=part["value"]), statistic(part)
            for name in alone:
                np.testing.assert_allclose(found[name], alone[name], err_msg=name)
    table = joined.ffp.body("p3").ffp.table()
    assert table[["value", "n", "n_pending"]].values.tolist() == [[4, 70, 0]]


def test_a_three_body_store_joined_to_a_larger_one():
    small, large = store(5), store(10, further=["saturn"])
    joined = xr.concat([small, large], "value")
    for body in ("planet", "giant", "all"):
        alone = [row(part.ffp.body(body)) for part in (small, large)]
        table = joined.ffp.body(body).ffp.table()
        for name in ("n", "f_eject", "mean_v_inf", "mean_t_eject"):
            np.testing.assert_allclose(table[name], [each[name] for each in alone])


def test_a_three_body_store_joined_to_one_with_other_names():
    parts = [synthetic.system([3], seeds=60), store(5)]
    joined = xr.concat(parts, "parameter", join="outer")
    for name in ("mean_start", "mean_left", "mean_body_v_inf", "mean_m_ejected"):
        alone = [part.ffp.remains()[name].item() for part in parts]
        np.testing.assert_allclose(joined.ffp.table()[name], alone)
    assert joined.ffp.body("planet").ffp.table()["f_eject"].tolist() == [row(parts[1])["f_eject"]]


def test_bodies_of_different_runs_are_not_one_system():
    a, b = (synthetic.system([3], seeds=30, rng=rng) for rng in (0, 1))
    halves = [a.isel(body=slice(3)), a.isel(body=slice(3, None))]
    assert row(xr.concat(halves, "body"))["mean_v_inf"] == pytest.approx(a["body_v_inf"].mean())
    with pytest.raises(InputError, match="from different runs"):
        xr.concat([halves[0], b.isel(body=slice(3, None))], "body").ffp.summary()


def test_the_paper_is_compared_only_with_its_own_systems():
    ds = store([1, 10], 1e7)
    other = ds.sel(value=[10]).assign(a_ratio=lambda d: d["a_ratio"] - 0.1)
    short = store(10, 1e4)
    table = xr.concat([ds.sel(value=[1]), other], "value").ffp.compare_with_paper()
    assert set(table.dropna(subset="measured")["value"]) == {1}
    assert xr.concat([ds.sel(value=[1]), short], "value").ffp.compare_with_paper().attrs[
        "changed"
    ] == ["t_max"]
    with pytest.raises(InputError, match="one entry of `store`"):
        xr.concat([ds, ds], "store").ffp.compare_with_paper()


def test_a_selection_without_the_planets_error_says_that_the_cut_is_weaker():
    with pytest.warns(BiasWarning, match="lacks planet_error"):
        store(10)[["outcome", "energy_error", "v_inf"]].ffp.quantiles("v_inf")


def test_without_masses_and_hosts_a_star_is_not_taken_for_a_planet():
    whole = synthetic.system([3], seeds=30)
    ds = whole[["outcome", "energy_error", "planet_error", "method", "body_outcome", "body_v_inf"]]
    assert "mean_left" not in ds.ffp.summary()
    assert row(ds.ffp.body("p"))["f_eject"] == row(whole.ffp.body("p"))["f_eject"]
    for statistic in (ds.ffp.multiplicity, ds.ffp.moons, ds.ffp.body("all").ffp.summary):
        with pytest.raises(InputError, match="hosts and masses"):
            statistic()
