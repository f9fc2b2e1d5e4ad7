import numpy as np
import pytest
import xarray as xr
from scipy import stats

import ffpdask
from ffpdask import InputError
from ffpdask.analysis import BiasWarning
from ffpdask.population import weigh
from ffpdask.variables import Outcome
from tests import synthetic
from tests.population.close import approx

FINE = {"e_giant": np.linspace(0, 0.99, 12)}
KIPPING = stats.beta(0.867, 3.03)
quiet = {"warn": False}


def within(result, name, expected, sigmas=3.5):
    """A right answer fails this once in 2,000 times."""
    return np.all(np.abs(result[name] - expected) < sigmas * result[f"{name}_err"])


def test_a_weighted_scan_recovers_the_known_population():
    result = weigh(synthetic.dataset(FINE, seeds=4000), prior="kipping2013", thresholds=[8])
    above = KIPPING.expect(lambda e: stats.norm.sf((np.log(8 / 3.4 / (1 + e)) + 0.125) / 0.5))
    assert within(result, "tail_fraction", above)
    assert within(result, "mean_v_inf", 3.4 * (1 + KIPPING.mean()))
    square = 3.4**2 * np.exp(0.25) * KIPPING.expect(lambda e: (1 + e) ** 2)
    assert within(result, "rms_v_inf", np.sqrt(square))
    assert within(result, "f_eject", 0.97)
    widths = result.v_inf_high - result.v_inf_low
    assert (result.density * widths).sum() == approx(1)
    assert result.attrs["cautions"] == []


def test_errors_match_the_scatter_although_seeds_are_shared():
    ds = synthetic.dataset(FINE, seeds=60 * 150)[["outcome", "v_inf", "energy_error"]]
    parts = [ds.isel(seed=slice(i, None, 60)) for i in range(60)]
    results = xr.concat([weigh(p, prior="uniform", thresholds=[6], **quiet) for p in parts], "part")
    for name in ("mean_v_inf", "rms_v_inf", "tail_fraction"):
        ratio = results[name].std(ddof=1) / results[f"{name}_err"].mean()
        assert ratio == approx(1, abs=0.3)
    as_if_independent = ds.v_inf.std() / np.sqrt(12 * 150)
    assert results.mean_v_inf_err.mean() > 1.7 * as_if_independent


def test_one_value_gives_the_plain_statistics():
    ds = synthetic.dataset()
    one = ds.sel(parameter="m_giant", value=10.0)
    speeds = one.v_inf.dropna("seed")
    for result in (weigh(one), weigh(ds, scan="m_giant", value="10")):
        assert result.mean_v_inf == approx(speeds.mean())
        assert result.mean_v_inf_err == approx(stats.sem(speeds), rel=0.01)
        assert result.attrs["basis"] == "m_giant = 10"


def test_the_tail_is_a_share_of_ejections_not_of_systems():
    ds = synthetic.dataset({"a_ratio": [0.5, 0.9]}, seeds=100, f_eject=1)
    ds["v_inf"][0, 0] = np.where(np.arange(100) < 10, 30.0, np.nan)
    ds["outcome"][0, 0, 10:] = Outcome.BOUND
    ds["v_inf"][0, 1] = 3.0
    result = weigh(ds)
    assert result.tail_fraction.values == approx([10 / 110, 0])
    assert result.f_eject == approx(0.55)


def test_no_events_give_the_poisson_limit():
    result = weigh(synthetic.dataset({}, seeds=1000, f_eject=1), thresholds=[500])
    assert result.tail_events == 0
    assert result.tail_limit.item() == approx(-np.log(0.05) / 1000, rel=1e-6)


def test_a_prior_beyond_the_scan_is_measured_and_warned_of():
    ds = synthetic.dataset({"e_giant": synthetic.TENTHS})
    with pytest.warns(BiasWarning, match="19% of the prior on e_giant lies outside"):
        assert weigh(ds, prior="thermal").prior_outside == approx(0.19)


def test_the_cost_of_wide_steps_is_estimated():
    ds = synthetic.dataset({"e_giant": [0, 0.4, 0.8]}, seeds=1000, f_eject=1)
    fast = (ds.seed + 0.5) / 1000 < ds.value**2
    ds["v_inf"][0] = xr.where(fast, 30.0, 3.0).transpose("value", "seed")
    with pytest.warns(BiasWarning, match="steps are wide"):
        result = weigh(ds, prior="uniform(0, 0.8)", thresholds=[20])
    assert (result.tail_fraction - result.tail_grid_error).item() == approx(0.8**2 / 3, abs=1e-4)


def test_masses_are_interpolated_in_their_logarithm_in_any_order():
    ds = synthetic.dataset({"m_giant": [1, 3, 10]}, seeds=20, f_eject=1)
    ds["v_inf"][0] = (1 + np.log10(ds.value)).broadcast_like(ds.v_inf[0])
    result = weigh(ds.isel(value=[2, 0, 1]), prior="loguniform(1, 10)", **quiet)
    assert result.mean_v_inf == approx(1.5)


def test_a_grid_takes_a_prior_for_each_field():
    ds = synthetic.grid(seeds=20, m_giant=(1.0, 10.0, 100.0), e_giant=(0.0, 0.3, 0.6))
    ds["outcome"][:], ds["ejected_body"][:] = Outcome.EJECTED, 2
    speeds = (1 + np.log10(ds.value)) * (1 + ds.grid_value)
    ds["v_inf"] = (xr.zeros_like(ds.v_inf) + speeds).transpose(*synthetic.DIMS)
    priors = {"m_giant": "loguniform(1, 100)", "e_giant": "thermal"}
    result = weigh(ds, prior=priors, **quiet)
    assert result.mean_v_inf == approx(2 * 1.4, rel=1e-5)
    assert result.prior_outside == approx(1 - 0.36)


def test_a_catalogue_counts_each_planet_once_or_one_by_name():
    ds = synthetic.catalogue()
    assert weigh(ds).mean_v_inf == approx(ds.v_inf.mean())
    named = weigh(ds, value="HD 2 b")
    assert named.mean_v_inf == approx(ds.v_inf.sel(value=1).mean())
    assert named.attrs["basis"] == "HD 2 b"


def test_a_label_is_the_basis_only_of_its_own_value():
    ds = synthetic.dataset({"e_giant": [0, 0.4, 0.8]}, seeds=20)
    ds["label"][0] = ["circular", "mild", "wild"]
    assert "circular" not in weigh(ds, **quiet).attrs["basis"]
    assert weigh(ds, value="mild").attrs["basis"] == "e_giant = 0.4; mild"


def test_every_ejected_body_counts():
    ds = synthetic.dataset({}, further=["saturn", "uranus"])
    result = weigh(ds.chunk(seed=200))
    assert result.mean_ejections == approx(ds.n_ejected.mean())
    assert result.n_eject == approx(ds.n_ejected.where(ds.n_ejected > 0).mean())
    assert result.n_eject > 1.5
    assert result.mean_v_inf == approx(ds.body_v_inf.mean())
    saturn = ds.body_v_inf.sel(body="saturn")
    for selection in (ds.ffp.body("saturn"), ds.sel(body="saturn")):
        assert weigh(selection).mean_v_inf == approx(saturn.mean())


def test_a_live_store_uses_only_seeds_before_the_first_pending():
    ds = synthetic.dataset({})
    live = synthetic.unfinished(ds, (ds.seed >= 200) & (ds.t_end > 3000))
    first = int((live.outcome == Outcome.PENDING).argmax("seed").item())
    with pytest.warns(BiasWarning, match="provisional"):
        assert weigh(live).mean_v_inf == approx(ds.v_inf[..., :first].mean())


def test_missing_and_cut_runs_are_reported():
    ds = synthetic.dataset(FINE, seeds=50)
    live = synthetic.unfinished(ds, ds.value > 0.5)
    assert "50.0% of the weight" in weigh(live, prior="equal", **quiet).attrs["cautions"][0]
    with pytest.warns(BiasWarning, match="energy cut"):
        weigh(ds, prior="equal", energy_cut=1e-11)
    with pytest.raises(InputError, match="no finished run"):
        weigh(synthetic.unfinished(ds, ds.seed >= 0))


def test_the_default_scan_is_one_that_the_prior_suits():
    ds = synthetic.dataset(seeds=20)
    assert weigh(ds, **quiet).attrs["scan"] == "e_giant_inner"
    assert weigh(ds, prior="cumming2008", **quiet).attrs["scan"] == "m_giant"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scan": "m_gaint"}, "no scan 'm_gaint'.*'m_giant'"),
        ({"value": 0.7}, "no value '0.7'.*'0.5'"),
        ({"prior": "kiping"}, "kipping2013"),
        ({"prior": "uniform(0.95, 0.99)"}, "None of the prior"),
        ({"prior": {"a_giant": "fulton2021"}}, "no scanned field"),
        ({"prior": "thermal", "value": 0.5}, "not both"),
        ({"thresholds": [-1]}, "threshold"),
    ],
)
def test_bad_choices_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        weigh(synthetic.dataset(seeds=20), **options)


def test_a_prior_needs_a_scanned_field():
    with pytest.raises(InputError, match="nothing to weight"):
        weigh(synthetic.dataset({}, seeds=20), prior="thermal")


@pytest.mark.slow
def test_weighting_a_fine_scan_agrees_with_drawing_from_the_prior(tmp_path):
    prior, system = "kipping2013_long(max=0.9)", {"a_ratio": 0.8, "m_giant": 30}
    scan = {"parameter": "e_giant", "values": [i / 20 for i in range(19)]}
    scanned = {"seeds": 250, "t_max": 1e4, "system": system, "scan": [scan]}
    drawn = {"seeds": 4000, "t_max": 1e4, "system": {**system, "e_giant": prior}}
    options = {"thresholds": [10, 15], **quiet}
    one = weigh(ffpdask.run(scanned, tmp_path / "scan.zarr"), prior=prior, **options)
    # Other seeds than the scan's, so that the two errors are independent.
    others = ffpdask.run(drawn, tmp_path / "drawn.zarr").isel(seed=slice(250, None))
    other = weigh(others, **options)
    assert "e_giant drawn" in other.attrs["basis"]
    for name in ("f_eject", "mean_v_inf", "rms_v_inf", "tail_fraction"):
        error = np.hypot(one[f"{name}_err"], other[f"{name}_err"])
        assert np.all(np.abs(one[name] - other[name]) < 3.5 * error), name
