"""What format 3 records of each body, times in orbits, and planetesimals."""

import json

import numpy as np
import pytest
import xarray as xr

import ffpdask
from ffpdask import InputError
from ffpdask.analysis import BiasWarning, headline
from ffpdask.analysis.notes import notes, overview
from ffpdask.emulator.runs import read_runs
from ffpdask.population import weigh
from ffpdask.population.listing import footnotes
from ffpdask.variables import Outcome
from tests import synthetic
from tests.store.made import command

DS = synthetic.recorded(synthetic.system(seeds=80, planets=4))
ONE = DS.isel(parameter=0, value=1)
PLANETS = ["p1", "p2", "p3", "p4"]
GROWN = DS.assign(body_t_unbound=DS["body_t_unbound"].where(DS["seed"] >= 40))


def in_orbits(ds):
    """The same runs, each slowed by its ``t_orbit``, as a study with t_max in orbits gives them."""
    times = ("t_end", "t_eject", "t_unstable", "body_t_end", "body_t_unbound")
    return ds.assign({n: ds[n] * ds["t_orbit"] for n in times}).assign_attrs(t_max_units="orbits")


@pytest.mark.parametrize("body", [None, "all", "p2"])
def test_t_unbound_stands_beside_t_eject_and_is_the_default(body):
    ds = DS if body is None else DS.ffp.body(body)
    summary = ds.ffp.summary()
    assert headline.time_name(summary) == "t_unbound"
    for column in ["mean_", "median_", "max_", *["mean_body_"] * (body != "p2")]:
        np.testing.assert_allclose(summary[f"{column}t_unbound"], summary[f"{column}t_eject"] / 2)
    usual, named = ds.ffp.ejection_times(), ds.ffp.ejection_times("t_eject")
    assert (usual.attrs["of"], named.attrs["of"]) == ("t_unbound", "t_eject")
    for name in ("plain_mean", "km_median"):
        np.testing.assert_allclose(usual[name], named[name] / 2)
    fastest = ds.ffp.fastest()
    assert fastest["t_unbound"].tolist() == (fastest["t_eject"] / 2).tolist()


def test_a_grown_store_falls_back_whole_and_says_so():
    table = GROWN.ffp.table()
    assert headline.time_name(table) == "t_eject"
    assert table["mean_body_t_unbound"].isna().all()
    assert any("did not record when a body became unbound" in note for note in notes(table))
    times = GROWN.ffp.ejection_times()
    xr.testing.assert_equal(times, DS.ffp.ejection_times("t_eject"))
    assert "t_eject" in times.attrs["note"]
    with pytest.warns(BiasWarning, match="before format 3"):
        GROWN.ffp.quantiles("t_unbound")
    with pytest.raises(InputError, match="no t_unbound"):
        GROWN.ffp.ejection_times("t_unbound", warn=False)


def test_a_flyby_frees_its_planet_near_the_passage(tmp_path, capsys, monkeypatch):
    bodies = [
        {"name": "star", "m": "1 Msun"},
        {"name": "b", "m": "1 Mjup", "a": 500},
        {"name": "v", "m": "1 Msun", "q": 300, "v_inf": 1, "inc": "isotropic"},
    ]
    study, path = {"seeds": 40, "t_max": 1e6, "body": bodies}, tmp_path / "s.zarr"
    ds = ffpdask.run(study, path, workers=1, progress=False).squeeze()
    passage, summary, period = float(ds["t_peri_v"].median()), ds.ffp.summary(), 500**1.5
    assert abs(summary["median_body_t_unbound"] - passage) < period / 4
    assert summary["median_body_t_eject"] - passage > 9 * period
    assert abs(ds.ffp.ejection_times()["plain_mean"] - passage) < period / 2
    assert ds.ffp.scatterers()["fraction"].sel(scatterer="v") > 0.9
    monkeypatch.setenv("COLUMNS", "200")
    printed = command(capsys, "summary", path)[1]
    assert "t_unbound (kyr)" in printed
    assert "t_eject" not in printed


def test_closest_approaches_and_encounters_are_measures_of_the_planets():
    ds = ONE.assign(body_n_encounters=ONE["body_n_encounters"].where(ONE["seed"] >= 40, -1))
    for name in ("q_min", "r_min", "n_encounters"):
        stored = ds[f"body_{name}"].sel(body=PLANETS)
        found = ds.ffp.quantiles(name, [0, 0.5], warn=False)
        assert found[name].values == pytest.approx(stored.where(stored >= 0).quantile([0, 0.5]))
    with pytest.warns(BiasWarning, match="upper limits"):
        ONE.assign(ended_early=ONE["ended_early"] + 3).ffp.exceedance("q_min", 1)


def test_scatterers_are_named_and_their_errors_allow_for_shared_runs():
    found = ONE.ffp.scatterers()
    left = (ONE["body_outcome"] == Outcome.EJECTED).sum("body").values
    by_p1 = left * (ONE["seed"].values % 4 > 0)
    share = by_p1.sum() / left.sum()
    assert found["fraction"].to_series().to_dict() == pytest.approx(
        {"p1": share, "none": 1 - share}
    )
    error = np.sqrt(((by_p1 - share * left) ** 2).sum()) / left.sum()
    assert found["fraction_err"].values == pytest.approx(error)


def test_times_in_orbits_are_each_runs_own():
    ds = in_orbits(DS)
    found, expected = ds.ffp.instability_times(), DS.ffp.instability_times()
    assert found["time"].attrs["units"] == found["km_median"].attrs["units"] == "orbits"
    xr.testing.assert_allclose(found, expected)
    table, plain = ds.ffp.table(), DS.ffp.table()
    assert table["median_orbits_unstable"].tolist() == pytest.approx(plain["median_t_unstable"])
    for name in ("n_undecided", "n_crossing", "f_unstable"):
        assert table[name].tolist() == plain[name].tolist()
    assert "1e6 orbits" in overview(table, ds.attrs)[0]
    limits = read_runs(ds, 1000, {}).fields["t_max"]
    assert limits == pytest.approx(1e6 * ds["t_orbit"].values.ravel())
    weighed = weigh(ds, value=5.0)
    assert weighed["f_unsettled"] == weigh(DS, value=5.0)["f_unsettled"] > 0
    assert "1,000,000 orbits" in " ".join(
        footnotes(ffpdask.population.estimate(weighed, warn=False))
    )


def test_a_curve_in_years_ends_where_the_first_run_does():
    ds = in_orbits(synthetic.recorded(synthetic.system([6.0], seeds=40)).squeeze())
    found = ds.ffp.instability_times(at=[5e5, 2e6], units="yr")
    assert found["horizon"] == 1e6
    assert found["remaining"][0] == pytest.approx(1 - (ds["t_unstable"] <= 5e5).mean())
    assert np.isnan(found["remaining"][1])
    assert np.isnan(ds.ffp.planets_left(at=2e6)["left"])
    assert np.isnan(ds.ffp.ejection_times(at=2e6)["remaining"])


def test_a_join_of_years_and_orbits_is_refused():
    for stores in ([DS, in_orbits(DS)], [in_orbits(DS), DS]):
        with pytest.raises(InputError, match="in years to one whose t_max is in orbits"):
            xr.concat(stores, "store", data_vars="all").ffp.instability_times()


def test_planetesimals_are_not_planets():
    ds = synthetic.system(seeds=30, planets=2, moons=0, particles=20)
    planets = {"name": "p", "count": 2, "m": "1 Mjup", "a": 3, "spacing": 4}
    dust = {"name": "dust", "count": 20, "m": "0.01 Mearth", "a": "uniform(20, 30)", "small": True}
    study = ffpdask.Study(body=[{"name": "star", "m": "1 Msun"}, planets, dust])
    ds.attrs["study"] = json.dumps(study.to_dict())
    table = ds.ffp.table()
    assert table["mean_start"].tolist() == [2, 2]
    assert table["mean_body_v_inf"].equals(ds.ffp.body("p").ffp.table()["mean_v_inf"])
    assert any("planetesimals" in note for note in notes(table))
    for pool, n in (("planets", 2), ("planetesimals", 20), ("all", 22)):
        assert ds.ffp.body(pool).ffp.table()["n_bodies"].tolist() == [30 * n] * 2
    assert (ds.ffp.fates()["role"].sel(body="dust1") == "planetesimal").all()
