import csv
import io
import json

import numpy as np
import pytest

from ffpdask import InputError
from ffpdask.cli import main
from ffpdask.population import Assumptions, MassFunction, estimate, event_rate, table, weigh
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


@pytest.fixture
def command(monkeypatch, capsys):
    def run(ds, *flags):
        monkeypatch.setattr("ffpdask.store.open_store", lambda *_, **__: ds)
        with pytest.raises(SystemExit) as stop:
            main(["population", "store.zarr", *flags])
        return stop.value.code, *capsys.readouterr()

    return run


def test_the_command_prints_figures_and_warns_apart(command):
    ds = synthetic.dataset({"[red]e[/red]": synthetic.TENTHS, "m_giant": [1, 10]}, seeds=50)
    code, out, err = command(ds, "--prior", "thermal", "--m-lens", "317.83 Mearth")
    assert code == 0
    for words in ("'[red]e[/red]'", "thermal", "0.0312 mas", "1.42 day", "0 seen", "m_giant"):
        assert words in out
    assert "19% of the prior" in err


def test_the_command_gives_the_librarys_numbers(command, tmp_path):
    ds, masses = synthetic.grid(seeds=50), tmp_path / "masses.csv"
    masses.write_text("mass_Mjup,dN_dlogM\n0.1,2\n10,2\n")
    flags = ["--prior", "e_giant=rayleigh(0.2, max=0.5)", "--prior", "m_giant=equal"]
    flags += ["--threshold", "5", "--mass-function", str(masses)]
    priors = {"e_giant": "rayleigh(0.2, max=0.5)", "m_giant": "equal"}
    expected = weigh(ds, prior=priors, thresholds=[5], warn=False)
    as_json = json.loads(command(ds, *flags, "--format", "json")[1])
    as_csv = csv.DictReader(io.StringIO(command(ds, *flags, "--format", "csv")[1]))
    for rows in (as_json, as_csv):
        values = {row["name"]: float(row["value"]) for row in rows}
        assert values["tail_5"] == approx(expected.tail_fraction.item())
        assert values["lenses_per_star"] == approx(4)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--mass-function", "flta"], "flat, rising, sumi"),
        (["--efficiency", "missing.csv"], "missing.csv"),
        (["--prior", "thermal", "--prior", "uniform"], "name it"),
        (["--f-giant", "10"], "at most 1"),
    ],
)
def test_the_command_explains_bad_input(command, flags, message):
    code, out, err = command(synthetic.dataset(seeds=20), *flags)
    assert (code, out) == (2, "")
    assert message in err


def test_the_command_and_the_library_share_their_defaults(command):
    ds = synthetic.dataset({}, seeds=50)
    printed = [row["value"] for row in json.loads(command(ds, "--format", "json")[1])]
    assert printed == approx(list(table(estimate(weigh(ds)))["value"]))
