import numpy as np
import pytest

from ffpdask import InputError
from ffpdask.population import Assumptions, MassFunction, estimate, event_rate, table, weigh
from ffpdask.population.listing import footnotes
from ffpdask.variables import Outcome
from tests import synthetic
from tests.population.close import approx


def steady(speed):
    """A store in which 97 of 100 runs eject, all at one speed."""
    ds = synthetic.dataset({}, seeds=100, f_eject=1)
    ds["v_inf"][..., :97], ds["v_inf"][..., 97:] = speed, np.nan
    ds["outcome"][..., 97:] = Outcome.BOUND
    return ds


def test_the_papers_inputs_give_the_papers_numbers():
    result = estimate(weigh(steady(5.0)))
    assert result.n_ffp == approx(5e-3, abs=2e-4)
    assert round(result.sigma_star.item(), 1) == 47.4
    assert [round(estimate(weigh(steady(v))).sigma_ffp.item(), 1) for v in (4, 7)] == [47.6, 47.9]
    assert round(result.theta_e.item(), 3) == 0.031
    assert round(result.t_e_typical.item(), 2) == 1.42
    assert round(result.delta_mu.item(), 2) == 0.26


def test_every_assumption_acts():
    ejections = weigh(steady(5.0))
    counts = {"n_star": 0.2, "f_giant": 0.3, "f_companion": 1.0}
    other = Assumptions(**counts, sigma_star=12, m_lens=4, d_lens=2, d_source=6, mu_rel=4)
    base, result = estimate(ejections), estimate(ejections, assumptions=other)
    assert result.n_ffp / base.n_ffp == approx(12)
    assert result.sigma_ffp == approx(13)
    assert result.theta_e / base.theta_e == approx(np.sqrt(4 * 8 / 3))
    assert result.t_e_typical / base.t_e_typical == approx(2 * np.sqrt(4 * 8 / 3))
    assert result.delta_mu / base.delta_mu == approx(2)
    assert result.total / base.total == approx(6)


def test_the_density_uses_the_measured_number_of_ejections():
    ds = synthetic.dataset({}, further=["saturn"])
    assert estimate(weigh(ds)).n_ffp == approx(0.005 * ds.n_ejected.mean())


def test_the_event_rate_carries_the_measured_kicks():
    ds = synthetic.dataset({})
    ds["v_inf"] = ds.v_inf * 30
    sumi, result = MassFunction.sumi(), estimate(weigh(ds), mass_function="Sumi")
    kicked = event_rate(sumi, kicks=ds.v_inf.dropna("seed"))
    assert result.total == approx(kicked.total, rel=0.002)
    assert result.total > 1.04 * event_rate(sumi).total


def test_a_scan_of_planet_masses_shapes_the_mass_function():
    ds = synthetic.dataset({"m_planet": [1e-4, 0.1]}, seeds=100, f_eject=1)
    ds["v_inf"][0, 1, 50:], ds["outcome"][0, 1, 50:] = np.nan, Outcome.BOUND
    counts = estimate(weigh(ds)).dn_dlog_t_e.sel(t_e=[0.01, 1.0], method="nearest")
    assert counts[1] / counts[0] == approx(0.5)


def test_no_ejections_give_no_planets():
    result = estimate(weigh(synthetic.dataset({}, seeds=30, f_eject=0)))
    rows = table(result).set_index("name")
    assert rows.value["n_ffp"] == 0
    assert rows.text["tail_20"] == rows.text["sigma_ffp"] == "-"


@pytest.mark.parametrize("bad", [{"f_giant": 10}, {"d_lens": 8}, {"sigma_star": (1, 2)}])
def test_impossible_assumptions_are_refused(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Assumptions(**bad)


def test_the_notes_size_what_t_max_leaves_out():
    ds = steady(5.0)
    ds["v_inf"][..., 50:], ds["outcome"][..., 50:] = np.nan, Outcome.BOUND
    ds["t_end"][..., 50:75], ds["t_end"][..., 75:] = 1e6, 10.0  # The last can never leave.
    result = estimate(weigh(ds))
    assert result.f_unsettled == approx(0.25)
    assert "1.50 times as high" in " ".join(footnotes(result))


def test_the_notes_say_when_planets_pass_through_bodies():
    ds = steady(5.0)
    result = estimate(weigh(ds))
    assert result.f_hit == approx((ds.would_hit > 0).mean())
    assert "Bodies are points" in " ".join(footnotes(result))
    for other in (ds.assign_attrs(collisions=1), ds.drop_vars("would_hit")):
        assert "Bodies are points" not in " ".join(footnotes(estimate(weigh(other))))
