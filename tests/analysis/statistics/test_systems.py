"""The statistics of any system, against sums written out in xarray and runs written by hand."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from ffpdask import InputError
from ffpdask.analysis.estimators import quantiles
from ffpdask.cli.summary import print_summary
from ffpdask.samples import sample
from ffpdask.variables import ERROR_LIMITS, VARIABLES, Method, Outcome
from tests import synthetic

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

PLANETS = ["p1", "p2", "p3", "p4", "p5"]
STATISTICS = {
    "summary": lambda ffp: ffp.summary(),
    "remains": lambda ffp: ffp.remains(),
    "density": lambda ffp: ffp.density("body_v_inf", bins=6, range=(1, 9)),
    "survival": lambda ffp: ffp.survival("e_final", at=[0.2, 0.5]),
    "quantiles": lambda ffp: ffp.quantiles("m_ejected"),
    "scaling": lambda ffp: ffp.scaling("a_final"),
    "ejection_times": lambda ffp: ffp.ejection_times(),
    "planets_left": lambda ffp: ffp.planets_left(),
    "multiplicity": lambda ffp: ffp.multiplicity(),
    "fates": lambda ffp: ffp.fates(),
    "beyond": lambda ffp: ffp.beyond([10, 30]),
    "fastest": lambda ffp: ffp.fastest().to_xarray(),
    "survivors": lambda ffp: ffp.survivors(70).to_xarray(),
}


@pytest.fixture(scope="module")
def ds():
    return synthetic.system([3, 5.5], seeds=120, moons=2, binary=True, visitor=True, fewest=3)


@pytest.fixture
def one(ds):
    return ds.isel(parameter=0, value=1).copy(deep=True)


def of(ds, bodies, name, *fates):
    """A variable by run and body, with NaN unless the body had one of the fates."""
    part = ds.sel(body=bodies)
    return part[name].where(part["body_outcome"].isin(fates)).values


def ratio_error(values):
    """The textbook error of a mean over clusters, with Kish's number of them."""
    m = np.isfinite(values).sum(axis=1)
    scatter = (np.nansum(values - np.nanmean(values), axis=1) ** 2).sum()
    return np.sqrt(scatter / (m.sum() ** 2 - (m**2).sum()))


def test_a_pool_counts_every_body_once(one):
    speeds = of(one, [*PLANETS, "moon1", "moon2"], "body_v_inf", Outcome.EJECTED)
    there = (one["body_outcome"].sel(body=[*PLANETS, "moon1", "moon2"]) != Outcome.ABSENT).values
    row = one.ffp.body("all").ffp.summary()
    assert (row["n"], row["n_bodies"]) == (120, there.sum())
    assert row["n_ejected"] == np.isfinite(speeds).sum() < one["body_v_inf"].count()
    expected = {
        "f_eject": np.isfinite(speeds).sum() / there.sum(),
        "f_eject_err": ratio_error(np.where(there, np.isfinite(speeds), np.nan)),
        "mean_v_inf": np.nanmean(speeds),
        "mean_v_inf_err": ratio_error(speeds),
        "median_v_inf": np.nanmedian(speeds),
        "mean_ejections": np.isfinite(speeds).sum(axis=1).mean(),
    }
    assert {name: row[name].item() for name in expected} == pytest.approx(expected)
    above = one.ffp.exceedance("body_v_inf", [4, 2])
    for i, threshold in enumerate([4, 2]):
        marks = np.where(np.isnan(speeds), np.nan, speeds > threshold)
        assert above["fraction"][i] == pytest.approx(np.nanmean(marks))
        assert above["fraction_err"][i] == pytest.approx(ratio_error(marks))
    inside = np.where(np.isnan(speeds), np.nan, (speeds >= 2) & (speeds < 3))
    density = one.ffp.density("body_v_inf", bins=[1, 2, 3, 5])
    assert density["density_err"][1] == pytest.approx(ratio_error(inside))
    assert one.ffp.summary()["mean_v_inf"] == pytest.approx(one["v_inf"].mean())
    assert one.ffp.summary()["mean_body_v_inf"] == row["mean_v_inf"]
    assert one.ffp.body("all").ffp.scaling()["y_err"] == pytest.approx(row["mean_v_inf_err"].item())


def test_the_ways_to_name_a_set_agree(one):
    expected = np.nanmean(of(one, PLANETS, "body_v_inf", Outcome.EJECTED))
    mask = one["body"].isin(PLANETS)
    pools = [one.ffp.body(x) for x in ("planets", "P", "p?", PLANETS, "p1, p2,p3,p4,p5")]
    pools += [one.sel(body=PLANETS[::-1]), one.where(mask), one.ffp.body("moons").ffp.body("p")]
    for pool in pools:
        assert pool.ffp.summary()["mean_v_inf"] == pytest.approx(expected)
    assert "v_inf" not in pools[0]
    with pytest.raises(InputError, match="Did you mean 'planets'"):
        one.ffp.body(["p1", "planetts"])


@pytest.mark.parametrize("name", ["p1", "p5", "moon1"])
def test_one_body_is_a_pool_of_one(one, name):
    alone, pool = one.ffp.body(name).ffp, one.ffp.body([name]).ffp
    there = (one["body_outcome"].sel(body=name) != Outcome.ABSENT).sum()
    assert alone.summary()["n"] == pool.summary()["n_bodies"] == there
    for column in ("f_eject", "f_eject_err", "mean_v_kick", "mean_t_eject_err", "n_unconfirmed"):
        assert alone.summary()[column] == pytest.approx(pool.summary()[column].item())
    for column in ("median_a_final", "mean_e_final_err", "mean_m_ejected"):
        assert alone.remains()[column] == pytest.approx(pool.remains()[column].item())
    a, b = (ffp.ejection_times(at=[1e5, 1e6]) for ffp in (alone, pool))
    for column in ("remaining", "remaining_err", "restricted_mean"):
        np.testing.assert_allclose(a[column], b[column])


def test_what_remains_is_what_xarray_gives(one):
    fate = one["body_outcome"].sel(body=PLANETS)
    left, start = (fate == Outcome.BOUND).sum("body"), (fate != Outcome.ABSENT).sum("body")
    a = of(one, PLANETS, "body_a_final", Outcome.BOUND)
    masses = of(one, [*PLANETS, "moon1", "moon2"], "body_m_final", Outcome.EJECTED)
    expected = {
        "mean_start": start.mean(),
        "mean_left": left.mean(),
        "mean_left_err": stats.sem(left),
        "f_whole": (left == start).mean(),
        "f_unstable": one["t_unstable"].notnull().mean(),
        "median_t_unstable": np.sort(one["t_unstable"])[59],
        "mean_mergers": one["n_mergers"].mean(),
        "f_merger": (one["n_mergers"] > 0).mean(),
        "median_a_final": np.nanmedian(a),
        "mean_a_final_err": ratio_error(a),
        "mean_m_ejected": np.nanmean(masses),
        "n_bodies_unconfirmed": one["body_unconfirmed"].sum(),
    }
    row = one.ffp.summary()
    assert row["n_bodies_unconfirmed"] > 0
    assert {n: row[n].item() for n in expected} == pytest.approx(
        {n: float(x) for n, x in expected.items()}
    )
    assert one.ffp.multiplicity()["n_events"].values.tolist() == np.bincount(left).tolist()
    wide = one.ffp.beyond("20 au")
    assert wide["fraction"] == pytest.approx((a > 20).sum() / np.isfinite(a).sum())
    assert wide["per_system_err"] == pytest.approx(stats.sem((a > 20).sum(axis=1)))
    assert wide["f_systems"] == pytest.approx((a > 20).any(axis=1).mean())
    q = a * (1 - of(one, PLANETS, "body_e_final", Outcome.BOUND))
    assert one.ffp.beyond(20, "q_final")["n_events"] == (q > 20).sum()
    listed = one.ffp.survivors(50)
    assert listed["a"].tolist() == a[np.isfinite(a)][:50].tolist()
    assert (listed.attrs["total"], set(listed["host"])) == (left.sum(), {"star"})

    curve = one.ffp.planets_left(at=[0, 4e5, 1e6, 2e6])
    then = start - ((fate != Outcome.BOUND) & (one["body_t_end"] <= 4e5)).sum("body")
    np.testing.assert_allclose(curve["left"], [start.mean(), then.mean(), left.mean(), np.nan])
    np.testing.assert_allclose(curve["left_err"][1], stats.sem(then))
    np.testing.assert_allclose(curve["whole"][:3], [1, (then == start).mean(), row["f_whole"]])
    stable = one.ffp.instability_times(at=4e5)["remaining"]
    assert stable == pytest.approx(1 - (one["t_unstable"] <= 4e5).mean())


def test_each_bodys_fates(one):
    found = one.ffp.fates()
    assert found["role"].values.tolist() == [
        *["star"] * 2,
        *["planet"] * 5,
        "moon",
        "moon",
        "visitor",
    ]
    own = one["body_outcome"].sel(body="p5")
    share = (own == Outcome.EXCHANGED).sum() / (own != Outcome.ABSENT).sum()
    assert found["fraction"].sel(body="p5", fate="exchanged") == share > 0
    np.testing.assert_allclose(found["fraction"].sum("fate"), 1)
    assert one.ffp.body("moons").ffp.fates()["body"].values.tolist() == ["moon1", "moon2"]
    top = one.ffp.body("all").ffp.fastest(3, "v_inf")
    assert top["v_inf"].tolist() == [
        one["body_v_inf"].sel(seed=r.seed, body=r.body) for r in top.itertuples()
    ]
    assert top["v_inf"][0] == np.nanmax(of(one, PLANETS, "body_v_inf", Outcome.EJECTED))


def by_hand(*runs):
    """star, star_b, p1, p2, p3 and moon1. Each run gives (fate, host, a, inc, node) by body."""
    ds = synthetic.system([3], seeds=len(runs), planets=3, binary=True).isel(parameter=0, value=0)
    names = ds.ffp.bodies
    for seed, run in enumerate(runs):
        for i, name in enumerate(names):
            usual = ("bound", "p1" if name == "moon1" else None if name == "star" else "star")
            fate, host, *orbit = run.get(name, usual)
            ds["body_outcome"][seed, i] = Outcome[fate.upper()]
            ds["body_host"][seed, i] = names.index(host) if host else -1
            for key, value in zip(("a", "inc", "node"), orbit or [np.nan] * 3, strict=True):
                ds[f"body_{key}_final"][seed, i] = value
    return ds


def test_mutual_inclinations_are_between_neighbours_about_one_host():
    ds = by_hand(
        {
            "p1": ("bound", "star", 9, 45, 90),
            "p2": ("bound", "star", 1, 0, np.nan),
            "p3": ("bound", "star", 4, 45, 0),
        },
        {
            "p1": ("bound", "star", 1, 10, 0),
            "p2": ("bound", "star_b", 2, 80, 0),
            "p3": ("bound", "star", 3, 10, 180),
        },
        {
            "p1": ("bound", "star", 1, 10, 0),
            "p2": ("captured", "p1", 0.1, 80, 0),
            "p3": ("ejected", None),
        },
    )
    found = ds.ffp.quantiles("mutual_inc", [0, 0.5, 1])
    assert (found["n"], found["mutual_inc"].values) == (3, pytest.approx([20, 45, 60]))
    assert ds.ffp.multiplicity()["n_events"].values.tolist() == [0, 0, 1, 2]
    assert ds.ffp.quantiles("a_final", 0)["a_final"] == 1  # Not the captured planet's.


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_what_becomes_of_moons_whatever_the_order_of_the_bodies(order):
    gone = ("ejected", None)
    ds = by_hand(
        {},
        {"p1": gone, "moon1": ("ejected", "p1")},
        {"p1": gone, "moon1": ("bound", "star")},
        {"p1": gone, "moon1": gone},
        {"moon1": ("hit_planet", "p1")},
        {"moon1": ("captured", "p2")},
        {"star_b": gone, "p1": ("ejected", "star_b"), "moon1": ("ejected", "p1")},
        {"p1": ("absent", None), "moon1": ("absent", None)},
    ).isel(body=order)
    expected = {"n": 7, "f_kept": 3 / 7, "f_kept_if_ejected": 2 / 4, "f_kept_if_bound": 1 / 3}
    expected |= dict.fromkeys(["f_ejected", "f_about_star", "f_about_other", "f_merged"], 1 / 7)
    found = ds.ffp.moons()
    assert {name: found[name].item() for name in expected} == pytest.approx(expected)
    assert [ds.ffp.body([name]).ffp.moons()["n"] for name in ("p1", "p2", "moon1")] == [7, 0, 7]
    assert ds.ffp.remains()["n_bodies_with_star"] == 2
    with pytest.raises(InputError, match="hosts"):
        ds.sel(body=["moon1", "p2"]).ffp.moons()


@pytest.mark.parametrize("statistic", STATISTICS.values(), ids=STATISTICS)
def test_pieces_and_the_order_of_dimensions_change_nothing(ds, statistic, monkeypatch):
    live = synthetic.unfinished(ds, (ds["value"] == 3) & (ds["seed"] == 100)).ffp.body("all")
    expected = statistic(live.ffp)
    monkeypatch.setattr(sample, "PIECE", 450)
    monkeypatch.setattr(quantiles, "_SORTED_AT_ONCE", 100)
    xr.testing.assert_allclose(statistic(live.transpose("body", "seed", ...).ffp), expected)


def test_little_or_nothing_to_count(one):
    for selection in (one.isel(seed=3), one.isel(seed=slice(0)), one.ffp.body("visitors")):
        for statistic in STATISTICS.values():
            statistic(selection.ffp)
    idle = synthetic.unfinished(one, one["seed"] >= 0)
    assert idle.ffp.summary()["n_pending"] == 120
    assert idle.ffp.planets_left()["left"].isnull().all()


def test_what_needs_the_papers_pair_says_so(ds):
    assert ds.ffp.envelope()["v_max"].isnull().all()
    assert ds.ffp.compare_with_paper()["measured"].isnull().all()
    assert "240 runs" in repr(ds.ffp.body("all").ffp)
    for call in (ds.ffp.kozai, ds.ffp.by_tisserand):
        with pytest.raises(InputError, match="named 'giant' and 'planet'"):
            call()


def test_a_three_body_store_has_the_same_statistics():
    ds = synthetic.dataset({}, seeds=6).isel(parameter=0, value=0)
    ds["outcome"][:] = [1, 1, 1, Outcome.HIT_GIANT, Outcome.CAPTURED, Outcome.BOUND]
    ds["ejected_body"][:], ds["n_ejected"][:] = [2, 1, 1, 0, 0, 0], [1, 1, 2, 0, 0, 0]
    ds["v_inf"][:3], ds["t_eject"][:3] = [3, 4, 5], 10
    ds["a_final_giant"][:] = [5, np.nan, np.nan, 6, 7, 8]
    ds["a_final_planet"][:] = [np.nan, 1, 0.1, np.nan, 0.1, 9]
    old = ds.drop_vars([name for name in ds if name in VARIABLES and VARIABLES[name].since > 1])
    for store in (ds, old):
        row = store.ffp.remains()
        assert (row["mean_left"], row["mean_mergers"]) == pytest.approx((7 / 6, 1 / 6))
        assert (row["mean_body_v_inf"], row["mean_a_final"]) == pytest.approx((17 / 4, 6))
        assert row["mean_m_ejected"] == pytest.approx(5.0005)
        assert row["f_unstable"].isnull()  # Not recorded, which is not "stable".
        assert store.ffp.survivors()["m"].tolist() == [10, 1e-3, 10.001, 10, 10, 1e-3]
        assert store.ffp.body("planet").ffp.quantiles("a_final", 1)["a_final"] == 9
        assert store.ffp.body("all").ffp.summary()["f_eject"] == pytest.approx(4 / 12)
    with pytest.raises(InputError, match="format did not record"):
        old.ffp.instability_times()


def test_the_cut_follows_each_runs_method(one, capsys):
    energy, planet = ERROR_LIMITS[Method.REGULARISED]
    one["method"][:3], one["planet_error"][:3] = Method.REGULARISED, [0, 0, 2 * planet]
    one["energy_error"][:3] = [energy / 2, 2 * energy, 0]
    one["planet_error"][3] = 675

    def removed(**options):
        row = one.ffp.summary(warn=False, **options)
        return row["n_cut"], row["n_cut_planet"]

    assert removed() == (3, 2)
    assert removed(planet_cut=None) == (1, 0)
    assert removed(energy_cut=1) == (2, 2)
    assert removed(energy_cut=None) == removed(energy_cut=np.inf) == (0, 0)
    assert removed(energy_cut=None, planet_cut=100) == (1, 1)
    assert removed(energy_cut=1e-6, planet_cut=None)[0] == (one["energy_error"] > 1e-6).sum()
    print_summary(one)
    said = " ".join(capsys.readouterr().out.split())
    assert "3 were cut: 1 for an error in the total energy and 2 for an error in one body's" in said


def test_two_stores_are_compared(ds, one):
    other = synthetic.system([5.5, 7], seeds=100, rng=1)
    found = ds.ffp.compare(other, "t_eject").squeeze()
    a, b = (x["t_eject"].sel(value=5.5).squeeze().dropna("seed") for x in (ds, other))
    expected = stats.ks_2samp(a, b, method="exact")
    assert (found["distance"], found["p_value"]) == pytest.approx(expected[:2])
    against_one = ds.ffp.body("p").ffp.compare(one, "t_eject")
    assert against_one["distance"][0, 1] == 0
    assert against_one["p_value"][0, 0] < 1e-6


@pytest.mark.parametrize("width", [48, 100])
def test_the_command_prints_what_remains(width, monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", str(width))
    ds = synthetic.system([3], seeds=20, particles=200)
    print_summary(ds, beyond="30")
    print_summary(ds, fates=True)
    out = capsys.readouterr().out
    assert max(map(len, out.splitlines())) <= width
    assert all(words in out for words in ("survivors' medians", "beyond 30 au", "moons", "dust200"))
    print_summary(ds, "csv", beyond="30")
    row = pd.read_csv(io.StringIO(capsys.readouterr().out)).iloc[0]
    assert row["f_beyond"] == pytest.approx(ds.ffp.beyond(30)["fraction"].item())
    assert sum(n * row[f"f_left_{n}"] for n in range(206)) == pytest.approx(row["mean_left"])


def test_a_run_that_was_over_before_t_max_does_not_depend_on_it(one):
    quiet = int((one["outcome"] == Outcome.BOUND).sum())
    assert one.ffp.summary()["n_undecided"] == quiet > 0
    over = one.assign(t_end=one["t_end"].where(one["outcome"] != Outcome.BOUND, 10))
    assert over.ffp.summary()["n_undecided"] == 0
    xr.testing.assert_equal(over.ffp.ejection_times(), one.ffp.ejection_times())
