import csv
import io
import json
import re

import numpy as np
import pandas as pd
import pytest

from ffpdask.cli import main
from ffpdask.population import estimate, table, weigh
from tests import synthetic
from tests.population.close import approx


@pytest.fixture
def command(monkeypatch, capsys):
    """Run `ffpdask population` on a dataset, for its exit status, output and error output."""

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
        (["--d-lens", "4000", "--d-source", "8000"], "parsecs, write 4"),
        (["--longitude", "90"], "misses the bulge"),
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


def test_each_assumption_has_a_flag(command):
    flags = "--n-star 0.2 --f-giant 0.3 --f-companion 1 --sigma-star 12 --m-lens 4 --d-lens 2"
    flags += " --d-source 6 --mu-rel 4 --format json"
    ds = synthetic.dataset({}, seeds=50, f_eject=1)
    values = {row["name"]: row["value"] for row in json.loads(command(ds, *flags.split())[1])}
    assert values["n_ffp"] == approx(0.06)
    assert values["sigma_ffp"] == approx(np.sqrt(144 + (ds.v_inf**2).mean()))
    assert values["t_e_typical"] == approx(1.42 * 2 * np.sqrt(4 * 8 / 3), rel=0.005)


def test_the_line_of_sight_and_distances_have_flags_with_units(command):
    flags = ["--longitude", "1", "--latitude", "-3.9", "--d-lens", "4000 pc", "--format", "json"]
    rows = json.loads(command(synthetic.dataset({}, seeds=20), *flags)[1])
    values = {row["name"]: row["value"] for row in rows}
    assert values["optical_depth_stars"] == approx(1.12e-6, rel=0.05)  # as genulens has it
    assert values["t_e_typical"] == approx(1.42, rel=0.005)


def test_the_curve_of_speeds_is_a_density(command):
    ds = synthetic.dataset({}, seeds=50)
    rows = pd.read_csv(io.StringIO(command(ds, "--curve", "v_inf", "--format", "csv")[1]))
    assert (rows.density * (rows.v_inf_high - rows.v_inf_low)).sum() == approx(1)
    assert (rows.density_err > 0).tolist() == (rows.density > 0).tolist()
    assert "(s/km)" in command(ds, "--curve", "V_INF")[1]


def test_the_curve_of_timescales_follows_the_users_efficiency(command, tmp_path):
    (path := tmp_path / "survey.csv").write_text("t_E_days,efficiency\n0.01,0.5\n1,0.5\n")
    flags = ["--curve", "t_e", "--efficiency", str(path), "--format", "csv"]
    rows = pd.read_csv(io.StringIO(command(synthetic.dataset({}, seeds=50), *flags)[1]))
    assert (rows.detected / rows.rate)[rows.t_e.between(0.01, 1)].tolist() == approx([0.5] * 41)
    assert rows.detected[rows.t_e > 1.01].sum() == 0


def test_a_body_and_a_named_planet_can_be_chosen(command):
    def mean_speed(ds, *flags):
        rows = json.loads(command(ds, *flags, "--format", "json")[1])
        return next(row["value"] for row in rows if row["name"] == "mean_v_inf")

    four, listed = synthetic.dataset({}, seeds=50, further=["saturn"]), synthetic.catalogue()
    assert mean_speed(four, "--body", "saturn") == approx(four.body_v_inf[..., 2].mean())
    assert mean_speed(listed, "--name", "hd 2 B") == approx(listed.v_inf.sel(value=1).mean())


@pytest.mark.parametrize(
    "flags", [[], ["--curve", "t_e"], ["--curve", "v_inf"], ["--curve", "mass"], ["--format=json"]]
)
def test_no_ejections_are_no_error(command, flags):
    code, out, err = command(synthetic.dataset({}, seeds=30, f_eject=0), *flags)
    assert (code, err) == (0, "")
    assert not re.search(r"(?i)\bnan\b", out)
