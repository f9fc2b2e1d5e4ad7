"""A replay is the stored run, and its history is true to it."""

import json
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ffpdask
from ffpdask.cli import main
from ffpdask.dynamics import history as histories
from ffpdask.variables import Outcome

STUDY = {
    "seeds": 12,
    "t_max": 3000,
    "system": {"m_giant": 30, "m_planet": 0, "a_ratio": 0.8},
    "scan": [
        {"parameter": "e_giant", "values": [0, 1 / 3]},
        {"parameter": "e_planet", "values": [0.2]},
    ],
}
AT = {"parameter": "e_giant", "value": 0}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("replay") / "runs.zarr"
    ffpdask.run(STUDY, path, progress=False)
    return path


@pytest.fixture(scope="module")
def seed(store):
    """The ejection with the most encounters."""
    cell = ffpdask.open(store, dask=False).sel(AT).load()
    return int(cell.n_encounters.where(cell.outcome == Outcome.EJECTED).idxmax())


@pytest.mark.parametrize("samples", [8, 8000])
def test_it_is_the_stored_run_however_often_it_is_sampled(store, seed, samples):
    stored = ffpdask.open(store).sel(AT).sel(seed=seed).compute()
    history = ffpdask.replay(store, **AT, seed=seed, samples=samples)
    assert history.attrs["matches_store"] == 1
    assert (history.v_kick, history.steps) == (stored.v_kick, stored.steps)
    assert (history.time[0], history.time[-1]) == (0, stored.t_eject)
    assert (np.diff(history.time) > 0).all()
    assert history.sizes["encounter"] == stored.n_encounters > 1
    assert float(history.r_encounter.min()) == pytest.approx(float(stored.r_min_giant), rel=1e-9)
    end = history.sel(body="planet").isel(time=-1)
    assert np.sqrt(end.vx**2 + end.vy**2 + end.vz**2) == pytest.approx(float(stored.v_kick))
    assert np.sqrt(2 * end.energy) == pytest.approx(float(stored.v_inf), rel=1e-3)
    assert end.e > 1
    assert all({"units", "long_name"} <= set(v.attrs) for v in history.data_vars.values())


def test_its_path_is_the_one_that_rebound_takes_from_the_initial_simulation(store, seed):
    planet = ffpdask.replay(store, **AT, seed=seed).sel(body="planet")
    early = planet.sel(time=slice(0, 20))
    sim = ffpdask.initial_simulation(store, **AT, seed=seed)
    assert early.sizes["time"] > 20
    for t, *position in zip(*(early[name].values for name in ("time", *"xyz")), strict=True):
        sim.integrate(t)
        np.testing.assert_allclose(position, (sim.particles[2] - sim.particles[0]).xyz, atol=1e-6)
    # With a circular giant it is all but conserved, away from the giant.
    assert np.ptp(planet.tisserand[planet.distance_giant > 8].values) < 0.15


@pytest.mark.parametrize(
    "changes", [{"engine": "ias15"}, {"planet": [{"name": "saturn", "m": 20, "a": 6.5}]}]
)
def test_other_engines_and_more_planets(tmp_path, changes):
    study = {"seeds": 2, "t_max": 800, "system": STUDY["system"]} | changes
    ds = ffpdask.run(study, tmp_path / "runs.zarr", progress=False)
    history = ffpdask.replay(ds, seed=1, samples=200)
    assert history.attrs["matches_store"] == 1
    assert history.sizes["body"] == 2 + ("planet" in changes)
    for body in history.body.values if "planet" in changes else ():
        seen = history.time[np.isfinite(history.x.sel(body=body))]
        assert seen[-1] == history.body_t_end.sel(body=body)


def test_encounters_past_the_limit_are_counted_but_not_listed(store, seed, monkeypatch):
    monkeypatch.setattr(histories, "MOST_ENCOUNTERS", 1)
    history = ffpdask.replay(store, **AT, seed=seed)
    assert (history.sizes["encounter"], history.attrs["matches_store"]) == (1, 1)


def test_a_run_that_differs_is_said_to_and_why(store, seed):
    ds = ffpdask.open(store, dask=False).load()
    ds["v_inf"] = np.nextafter(ds.v_inf, np.inf)
    made_with = [entry | {"processor": "Z80"} for entry in json.loads(ds.attrs["provenance"])]
    ds.attrs["provenance"] = json.dumps(made_with)
    history = ffpdask.replay(ds, **AT, seed=seed)
    assert history.attrs["matches_store"] == 0
    assert "NOT the stored run" in history.attrs["note"]
    assert "processor Z80" in history.attrs["note"]


def test_a_selection_and_a_rounded_value_find_the_run(store):
    ds = ffpdask.open(store)
    by_digits = ffpdask.replay(store, parameter="e_giant", value=0.333333, seed=2, samples=8)
    selected = ffpdask.replay(ds.sel(parameter="e_giant", value=1 / 3), seed=2, samples=8)
    xr.testing.assert_identical(by_digits, selected)
    assert ffpdask.replay(ds.ffp.body("giant"), **AT, seed=2, samples=8).attrs["matches_store"]


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"parameter": "e_gaint", "value": 0, "seed": 0}, "Did you mean 'e_giant'"),
        ({"seed": 0}, "Say which parameter: e_giant, e_planet"),
        ({"parameter": "e_giant", "seed": 0}, "Say which value"),
        ({"parameter": "e_giant", "value": 0.2, "seed": 0}, "no value 0.2; choose from 0, 0.333"),
        (AT | {"seed": 12}, "seeds are 0 to 11"),
        (AT | {"seed": -1}, "no seed -1"),
        (AT | {"seed": 0, "samples": 10**9}, "samples must be"),
    ],
)
def test_bad_requests_are_refused(store, asked, message):
    with pytest.raises(ffpdask.InputError, match=message):
        ffpdask.replay(store, **asked)


def command(store, *options):
    with pytest.raises(SystemExit) as stopped:
        main(["replay", str(store), "--parameter", "e_planet", "--seed", "1", *map(str, options)])
    return stopped.value.code


@pytest.fixture
def _few_samples(monkeypatch):
    """For the command, which has no flag for them."""
    monkeypatch.setattr("ffpdask._replay.replay", partial(ffpdask.replay, samples=200))


@pytest.mark.usefixtures("_few_samples")
def test_the_command_prints_draws_and_saves(store, tmp_path, capsys):
    assert command(store, "--figure", tmp_path / "run.png", "-o", tmp_path / "run.csv") == 0
    assert "This is the stored run" in capsys.readouterr().out
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
    assert command(store, "-o", tmp_path / "run.zarr") == 0
    saved = xr.open_zarr(tmp_path / "run.zarr", consolidated=False)
    table = pd.read_csv(tmp_path / "run.csv").query("body == 'planet'")
    np.testing.assert_allclose(table["a"], saved.a.sel(body="planet"))
    assert command(store, "-o", tmp_path / "run.csv") == 2
    assert "exists already" in capsys.readouterr().err


DISC = {"name": "p", "count": 12, "small": True, "m": "0.1 Mearth", "a": "uniform(0.9, 1.1)"}
WITH_A_DISC = {
    "seeds": 1,
    "t_max": 3,
    "accuracy": 100,
    "collisions": True,
    "body": [
        {"name": "star", "m": "1 Msun", "r": "0.3 au"},
        DISC | {"e": "uniform(0.3, 0.95)"},
        {"name": "b", "m": "1 Mjup", "a": 8},
    ],
}


@pytest.fixture(scope="module")
def disc(tmp_path_factory):
    with warnings.catch_warnings(action="ignore"):  # Some orbits dip inside the star.
        return ffpdask.run(WITH_A_DISC, tmp_path_factory.mktemp("disc") / "a.zarr", progress=False)


def test_losses_beyond_the_limit_on_stops_leave_no_body_behind(disc, monkeypatch):
    monkeypatch.setattr(histories, "MOST_POINTS", 2 * 14)
    history = ffpdask.replay(disc, seed=0)
    assert history.attrs["matches_store"]
    assert history["n_mergers"] > 2
    there, ends = history["x"].notnull(), history["body_t_end"]
    assert (there | (history["time"] >= ends)).all()
    assert not (there & (history["time"] > ends)).any()


def test_small_bodies_go_to_rebound_as_semi_active_particles(disc):
    sim = ffpdask.initial_simulation(disc, seed=0)
    assert (sim.N, sim.N_active, sim.testparticle_type) == (14, 2, 1)
    assert [particle.name for particle in sim.particles[:3]] == ["star", "b", "p1"]
    orbit = sim.particles["p7"].orbit(primary=sim.particles[0])
    assert orbit.a == pytest.approx(disc["body_a_start"].sel(body="p7").values.item())


def test_small_bodies_that_cross_only_each_other_are_not_said_to_be_unstable(disc):
    assert disc.ffp.remains(warn=False)["n_crossing"] == 0
    assert disc.drop_attrs(deep=False).ffp.remains(warn=False)["n_crossing"] == 1


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    planets = {"name": "p", "count": 3, "m": "1 Mjup", "a": "uniform(1, 2)", "spacing": 3}
    study = {"body": [{"name": "star", "m": "1 Msun"}, planets], "seeds": 1, "early_endings": False}
    study |= {"t_max": "1e4 orbits", "snapshots": [0, "1 orbit", "1e4 orbits"]}
    path = tmp_path_factory.mktemp("recorded") / "a.zarr"
    return ffpdask.run(study | {"stop_at": "encounter"}, path, progress=False).load()


@pytest.mark.usefixtures("_few_samples")
def test_it_stops_where_the_run_did_and_has_its_snapshots(recorded, tmp_path):
    history, stored = ffpdask.replay(recorded, seed=0, samples=50), recorded.squeeze()
    assert history.attrs["matches_store"] == 1
    assert history.time[-1] == stored.t_end < 1e4 * stored.t_orbit
    assert history.body_a.dims == ("snapshot", "body")
    assert (list(history.snapshot), history.snapshot.units) == ([0, 1, 1e4], "orbits")
    np.testing.assert_array_equal(history.body_a, stored.body_a)
    assert history.body_a[1].count() == 3
    main_options = ["replay", recorded.encoding["source"], "--seed", "0", "-o"]
    for name in ("run.csv", "run.zarr"):
        with pytest.raises(SystemExit, match="0"):
            main([*main_options, str(tmp_path / name)])
    assert "body_a" not in pd.read_csv(tmp_path / "run.csv")
    assert "body_a" in xr.open_zarr(tmp_path / "run.zarr", consolidated=False)


def test_snapshots_are_compared_in_any_selection_and_only_where_recorded(recorded):
    def matches(ds):
        return ffpdask.replay(ds, seed=0, samples=8).attrs["matches_store"]

    nudged = recorded.assign(body_e=recorded.body_e + 1e-9 * (recorded.time == 1))
    assert not matches(nudged)
    assert not matches(nudged.isel(time=1, body=[2, 1]))
    assert matches(nudged.isel(time=[2, 0], body=[2, 1]).transpose("body", ...))
    blank = recorded.assign(body_x_final=recorded.body_x_final * np.nan)
    assert not matches(blank)
    assert matches(blank.assign(t_orbit=blank.t_orbit * np.nan))  # grown from an earlier format
    assert matches(recorded.drop_dims("time").drop_vars(["t_orbit", "body_x_final"]))
