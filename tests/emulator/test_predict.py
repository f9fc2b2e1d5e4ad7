"""The shipped emulator, and its command."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy import units
from scipy import stats

from ffpdask import InputError, predict, run
from ffpdask.analysis import Emulator, OutOfRange, PredictionWarning
from ffpdask.cli import main
from ffpdask.emulator import predict_ranges
from ffpdask.emulator.shipped import FILE, shipped
from ffpdask.study import load_study, preset_text

MEASURES = ("v_inf", "v_kick", "t_eject")
REBOUND = {
    "circular": {"a_ratio": 0.8},
    "eccentric_giant": {"a_ratio": 0.8, "e_giant": 0.9},
    "eccentric_planet": {"a_ratio": 1.2, "e_planet": 0.9},
}


@pytest.mark.parametrize("name", REBOUND)
def test_it_predicts_plain_rebound(name):
    """Within 0.02 of what chance alone stays under, nineteen times in twenty."""
    runs = pd.read_csv(
        Path(__file__).parents[1] / f"dynamics/engines/ias15/{name}.csv", comment="#"
    )
    prediction = predict(**REBOUND[name], t_max=2e4, warn=False)
    assert prediction.f_eject == pytest.approx(runs["ejected"].mean(), abs=0.04)
    ejected = runs[runs["ejected"] == 1]
    for measure in MEASURES:
        ranks = prediction.exceedance(measure, ejected[measure].to_numpy())
        assert stats.kstest(ranks, "uniform").statistic < 0.02 + 1.36 / np.sqrt(len(ranks))


def test_it_has_the_spike_that_a_heavy_giant_leaves_in_the_kicks(tmp_path):
    """The star's motion piles kicks up at one speed. A smooth fit misses by 0.08."""
    system = {"m_giant": 60, "a_ratio": 1.3, "e_giant": 0.05, "e_planet": 0.4}
    study = {"seeds": 3000, "t_max": 1000, "system": system}
    ds = run(study, tmp_path / "s.zarr", workers=1, progress=False)
    assert shipped().score(ds)[["ks_v_inf", "ks_v_kick"]].max(axis=None) < 0.055


def test_the_shipped_file_is_of_the_whole_preset():
    study = load_study("emulator")
    runs = study.seeds * len(study.configurations())
    assert shipped().made_from["runs"] == runs
    assert f"--max-runs {runs}" in preset_text("emulator")


@pytest.mark.parametrize("name", MEASURES)
@pytest.mark.parametrize("system", [{"m_giant": 1}, {"m_giant": 75, "e_giant": 0.9}])
def test_samples_densities_quantiles_and_means_are_of_one_distribution(name, system):
    prediction = predict(**system, warn=False)
    draws = prediction.sample(100_000, seed=0)[name].values
    shares = np.array([0.01, 0.16, 0.5, 0.9, 0.999])
    points = prediction.quantiles(name, shares)
    assert prediction.exceedance(name, points) == pytest.approx(1 - shares, rel=1e-5)
    below = (draws[:, None] < points).mean(0)
    assert (np.abs(below - shares) < 5 * np.sqrt(shares * (1 - shares) / len(draws))).all()
    grid = np.geomspace(points[1], points[3], 500)
    assert np.trapezoid(prediction.density(name, grid), grid) == pytest.approx(0.74, abs=1e-3)
    per_dex = prediction.density(name, grid, per_dex=True)
    assert np.trapezoid(per_dex, np.log10(grid)) == pytest.approx(0.74, abs=1e-3)
    assert prediction.mean(name) == pytest.approx(draws.mean(), abs=5 * stats.sem(draws))
    assert list(prediction.exceedance(name, [-1, 0, np.inf])) == pytest.approx([1, 1, 0], abs=1e-12)
    assert list(prediction.density(name, [-1, 0, np.inf])) == pytest.approx([0, 0, 0], abs=1e-12)


def test_samples_keep_the_tie_between_the_speeds():
    draws = predict(e_giant=0.5).sample(5000, seed=0)
    assert stats.spearmanr(draws["v_inf"], draws["v_kick"]).statistic > 0.97
    assert "prediction, not a simulation" in draws.attrs["description"]


def test_the_star_and_the_axis_only_set_the_units():
    one = predict(m_giant=5, e_giant=0.3).sample(50, seed=0)
    speed, time = np.sqrt(0.5 / 4), np.sqrt(4**3 / 0.5)
    other = predict(m_star=0.5, m_giant=2.5, a_giant=20.8, e_giant=0.3, t_max=1e6 * time)
    for name, factor in zip(MEASURES, (speed, speed, time), strict=True):
        assert other.sample(50, seed=0)[name].values == pytest.approx(one[name].values * factor)


def test_arrays_broadcast_and_agree_with_single_systems():
    masses, eccentricities = np.geomspace(1, 75, 150)[:, None], np.array([0.1, 0.9])
    many, one = predict(m_giant=masses, e_giant=eccentricities), predict(m_giant=75, e_giant=0.9)
    assert many.f_eject[-1, 1] == pytest.approx(one.f_eject)
    assert many.quantiles("v_inf")[-1, 1] == pytest.approx(one.quantiles("v_inf"))
    draws = many.sample(400, seed=0)
    assert draws["v_inf"].dims == ("system_0", "system_1", "sample")
    below = draws["v_inf"].values < many.quantiles("v_inf", [0.5])
    assert np.abs(below.mean(-1) - 0.5).max() < 0.11
    crossed = predict(
        m_giant=xr.DataArray([2, 9], dims="m"), e_giant=xr.DataArray([0, 0.5], dims="e")
    )
    assert crossed.f_eject.shape == (2, 2)
    assert predict(m_giant=[]).sample(3)["v_inf"].shape == (0, 3)


def test_every_corner_of_the_stated_ranges_answers():
    ranges = predict_ranges()
    between = np.linspace(*ranges["e_giant"], 92)
    m, x, e, e_giant = np.meshgrid(*map(ranges.get, ("mass_ratio", "a_ratio", "e_planet")), between)
    t_max = ranges["orbits"][1] * 5.2**1.5
    found = predict(m_giant=m, a_ratio=x, e_giant=e_giant, e_planet=e, t_max=t_max, warn=False)
    assert ((found.f_eject > 0) & (found.f_eject < 1)).all()
    assert FILE.stat().st_size < 1e6


def test_quantities_are_converted():
    expected = predict(m_giant=5).f_eject
    assert predict(m_giant=(5 * units.Mjup).to("Mearth")).f_eject == pytest.approx(expected)
    assert predict(m_giant="5 Mjup", t_max="1 Myr").f_eject == expected


def test_a_close_giant_has_a_shorter_time_and_says_so():
    with pytest.warns(PredictionWarning, match="Later ejections are left out"):
        assert predict(a_giant=1).t_max == pytest.approx(1e5, rel=0.02)
    with pytest.raises(OutOfRange, match="reach only"):
        predict(a_giant=1, t_max=1e6)
    with pytest.warns(PredictionWarning, match="beyond the runs"):
        predict().exceedance("v_kick", 100)


@pytest.mark.parametrize(
    "call",
    [
        lambda: predict(m_giant=0.3),
        lambda: predict(m_star=0.1),
        lambda: predict(m_star=-1, m_giant=-10),
        lambda: predict(a_giant=0),
        lambda: predict(e_giant=0.95),
        lambda: predict(e_planet=-0.01),
        lambda: predict(a_ratio=np.nan),
        lambda: predict(a_ratio=None),
        lambda: predict(m_giant="5 au"),
        lambda: predict(m_giant=[1, 2], e_giant=[0, 0.1, 0.2]),
        lambda: predict().sample(-1),
        lambda: predict().sample(2.5),
        lambda: predict().sample(10**10),
        lambda: predict().quantiles("v_inf", 50),
        lambda: predict().density("speed", 1),
    ],
)
def test_bad_input_is_refused(call):
    with pytest.raises(InputError):
        call()


def command(capsys, *args):
    with pytest.raises(SystemExit) as exit:
        main(list(map(str, args)))
    return exit.value.code, *capsys.readouterr()


def test_the_command(capsys):
    code, out, _ = command(capsys, "predict", "--e-giant", 0.9, "--above", 20, "--above", 500)
    assert (code, "prediction, not a simulation" in out, "below 0.000" in out) == (0, True, True)
    _, out, err = command(capsys, "predict", "--m-giant", "5 Mjup", "--format", "json")
    assert json.loads(out)[0]["f_eject"] == predict(m_giant=5).f_eject
    assert "m_giant = 5 Mjup" in err
    table = pd.read_csv(io.StringIO(command(capsys, "predict", "--samples", 7)[1]))
    assert (list(table), len(table)) == (list(MEASURES), 7)
    code, _, err = command(capsys, "predict", "--m-giant", 200)
    assert (code, "does not extrapolate" in err) == (2, True)


def test_the_command_reads_a_users_emulator(capsys, emulator, tmp_path):
    emulator.save(path := tmp_path / "own.npz")
    _, out, _ = command(
        capsys, "predict", "--emulator", path, "--set", "m_giant=4", "--format", "csv"
    )
    assert pd.read_csv(io.StringIO(out))["f_eject"][0] == pytest.approx(emulator(m_giant=4).f_eject)
    code, _, err = command(capsys, "emulate", "no.zarr", "-o", path)
    assert (code, "already exists" in err) == (2, True)


@pytest.mark.slow
def test_a_study_of_bodies_is_run_and_emulated(capsys, tmp_path):
    (study := tmp_path / "study.toml").write_text("""
        seeds = 200
        t_max = 1000
        [[body]]
        name = "star"
        m = "1 Msun"
        [[body]]
        name = "big"
        m = "50 Mjup"
        a = 1
        e = 0.3
        [[body]]
        name = "small"
        m = 0
        a = 1.2
        inc = 2
        [[scan]]
        parameter = "m_big"
        values = ["30 Mjup", "60 Mjup"]
    """)
    store, path = tmp_path / "runs.zarr", tmp_path / "fit.npz"
    assert command(capsys, "run", study, "-o", store, "--workers", 1, "--quiet")[0] == 0
    code, _, err = command(capsys, "emulate", store, "-o", path, "--energy-cut", 1e-30)
    assert (code, path.exists()) == (2, False), err
    assert command(capsys, "emulate", store, "-o", path, "--max-runs", 390)[0] == 0
    emulator = Emulator.load(path)
    assert emulator.fields == ["m_big"]
    assert emulator.made_from["runs"] <= 390
    assert emulator.errors[[f"ks_{name}" for name in MEASURES]].max(axis=None) < 0.13
