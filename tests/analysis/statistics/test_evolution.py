"""Statistics of snapshots: against plain xarray, in pieces, lazily and in flat memory."""

import json
import tracemalloc

import dask.array
import numpy as np
import pytest
import xarray as xr

from ffpdask import InputError
from ffpdask.analysis import BiasWarning
from ffpdask.constants import M_JUPITER
from ffpdask.samples import sample
from ffpdask.variables import VARIABLES, EarlyEnding, Outcome
from tests import synthetic

TIMES = [0, 1e3, 1e4, 1e5, 1e6]
DS = synthetic.with_snapshots(synthetic.system(seeds=60, planets=4, fewest=3), TIMES)
ONE = DS.isel(parameter=0, value=0)
PLANETS = ["p1", "p2", "p3", "p4"]
SNAPSHOTS = [name for name, variable in VARIABLES.items() if variable.per_time]


@pytest.mark.parametrize("by_body", [False, True])
def test_bands_are_the_quantiles_of_the_bound_planets(by_body):
    found, planets = DS.ffp.evolution(by_body=by_body), DS.sel(body=PLANETS)
    over = ["seed"] if by_body else ["seed", "body"]
    for name in ("a", "e", "inc", "m"):
        expected = planets[f"body_{name}"].quantile([0.16, 0.5, 0.84], over)
        np.testing.assert_allclose(found[name], expected.transpose(..., "quantile"), 1e-12)
    np.testing.assert_array_equal(found["n_bodies"], planets["body_a"].count(over))
    assert (found["n_runs"] == 60).all()
    there = planets["body_a"].notnull()
    number = there.where(planets["body_m_start"] > 0) if by_body else there.sum("body")
    np.testing.assert_allclose(found["bound"], number.mean("seed"))
    error = number.std("seed", ddof=1) / number.count("seed") ** 0.5
    np.testing.assert_allclose(found["bound_err"], error, atol=1e-9)


def test_unbound_and_captured_bodies_have_no_place_in_the_bands():
    ds = ONE.isel(seed=[0], time=[0]).copy(deep=True)
    ds["body_a"].loc[{"body": "p1"}], ds["body_orbits"].loc[{"body": "p1"}] = -3, -1
    ds["body_orbits"].loc[{"body": "p2"}] = 3
    found = ds.ffp.evolution(0.5, by_body=True).sel(body=PLANETS[:3]).squeeze()
    assert found["n_bodies"].values.tolist() == [0, 0, 1]
    assert found["bound"].values.tolist() == [0, 1, 1]


@pytest.mark.parametrize("elements", ["jacobi", "heliocentric"])
def test_period_ratios_are_of_neighbours_about_one_host_with_their_masses(elements):
    study = json.loads(ONE.attrs["study"]) | {"elements": elements}
    run = ONE.isel(seed=0, time=0).assign_attrs(study=json.dumps(study))
    rows = run.ffp.body("all").ffp.orbits().set_index("body")
    assert rows["host"]["moon1"] == "p1"
    planets = rows.drop("moon1").sort_values("a")
    mass = planets["m"].cumsum() if elements == "jacobi" else planets["m"]
    periods = np.sqrt(planets["a"] ** 3 / ((1047.57 + mass) * M_JUPITER))
    assert planets["period"].to_numpy() == pytest.approx(periods.to_numpy(), rel=3e-5)
    found = run.ffp.body("all").ffp.evolution(0.5, by_body=True)["period_ratio"].to_series()
    assert found.dropna().to_dict() == pytest.approx(
        (periods.shift(-1) / periods).dropna().to_dict()
    )


def test_one_time_is_measured_as_anything_else_is():
    then = DS.sel(time=1e4)
    for name in ("a", "body_e", "period_ratio"):
        expected = DS.ffp.evolution(0.5)[name.removeprefix("body_")].sel(time=1e4)
        np.testing.assert_allclose(then.ffp.quantiles(name, 0.5)[name], expected)
    xr.testing.assert_allclose(then.ffp.evolution(), DS.ffp.evolution().sel(time=1e4))
    rows = ONE.ffp.orbits("10 kyr", n=7)
    stored = ONE["body_a"].sel(time=1e4, seed=slice(6), body=PLANETS).to_series().dropna()
    assert rows.set_index(["seed", "body"])["a"].to_dict() == stored.to_dict()
    assert (rows.attrs["n_runs"], rows.attrs["n_good"], rows.attrs["time"]) == (7, 60, 1e4)


def test_one_body_and_a_mask_of_runs_are_followed():
    expected = DS.ffp.evolution(by_body=True)["e"].sel(body="p2")
    np.testing.assert_array_equal(DS.ffp.body("p2").ffp.evolution()["e"], expected)
    odd = DS.where(DS["seed"] % 2 == 1).ffp.evolution()
    xr.testing.assert_allclose(odd, DS.isel(seed=slice(1, None, 2)).ffp.evolution())


def test_stopped_runs_are_flagged_and_give_no_count():
    with pytest.warns(BiasWarning, match="no fair sample"):
        found = synthetic.stopped(DS, "encounter").ffp.evolution()
    share = (DS["t_unstable"] < DS["time"]).mean("seed").transpose(..., "time")
    np.testing.assert_allclose(found["f_stopped"], share)
    np.testing.assert_allclose(found["n_runs"], 60 * (1 - share))
    np.testing.assert_array_equal(found["bound"].isnull(), share > 0)
    with pytest.warns(BiasWarning, match="no fair sample"):
        synthetic.stopped(DS, "encounter").sel(time=1e4).ffp.quantiles("e")


def test_runs_that_ended_early_keep_their_planets_in_the_count():
    whole = DS["body_outcome"].isin([Outcome.BOUND, Outcome.ABSENT]).all("body")
    ds = DS.assign(
        {n: DS[n].where(~whole | (DS["time"] == 0), VARIABLES[n].fill) for n in SNAPSHOTS}
    )
    ds["ended_early"] = whole * np.int8(EarlyEnding.SETTLED)
    found = ds.ffp.evolution(warn=False)
    assert whole.any()
    np.testing.assert_allclose(found["f_ended"].isel(time=-1), whole.mean("seed"))
    np.testing.assert_allclose(found["bound"], DS.ffp.evolution()["bound"])


def test_small_pieces_give_the_same(monkeypatch):
    ds = synthetic.unfinished(DS, DS["seed"] == 50).isel(value=[0])
    whole = ds.ffp.evolution(by_body=True), ds.ffp.orbits(1e4), ds.ffp.resonances()
    monkeypatch.setattr(sample, "PIECE", 320)
    xr.testing.assert_allclose(ds.chunk(seed=7).ffp.evolution(by_body=True), whole[0])
    assert ds.ffp.orbits(1e4).equals(whole[1])
    assert ds.ffp.resonances().round(9).equals(whole[2].round(9))
    assert whole[0]["n"].item() == 50


@pytest.mark.parametrize("statistic", ["evolution", "resonances"])
def test_memory_is_flat_as_seeds_and_snapshots_grow(statistic, monkeypatch):
    monkeypatch.setattr(sample, "PIECE", 24_000)
    base = synthetic.system([9.0], seeds=400, planets=2, moons=0)
    ds = synthetic.with_snapshots(base, np.arange(200))

    def peak(part):
        tracemalloc.start()
        getattr(part.ffp, statistic)()
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    whole = peak(ds)
    assert whole < 1.5 * min(peak(ds.isel(seed=slice(40))), peak(ds.isel(time=slice(20))))


def test_other_statistics_never_read_the_snapshots():
    def refuse(block):
        raise AssertionError("a snapshot was read")

    unread = {
        n: DS[n].copy(data=dask.array.map_blocks(refuse, DS[n].chunk().data, meta=DS[n].values))
        for n in SNAPSHOTS
    }
    plain = DS.drop_dims("time").isel(value=0)
    for ds in (DS.assign(unread), DS.assign(unread).sel(time=1e3)):
        for name in ("summary", "density", "ejection_times", "planets_left", "fates", "scaling"):
            xr.testing.assert_identical(
                getattr(ds.isel(value=0).ffp, name)(), getattr(plain.ffp, name)()
            )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: DS.drop_dims("time").ffp.evolution(), "no snapshots"),
        (lambda: synthetic.dataset(seeds=2).ffp.resonances(), "no snapshots"),
        (lambda: synthetic.dataset(seeds=2).ffp.density("period_ratio"), "snapshots"),
        (lambda: DS.ffp.density("e"), "dimension 'time'. Select one"),
        (lambda: DS.where(DS["time"] > 0).ffp.evolution(), "mask on `time`"),
        (lambda: DS.ffp.evolution(50), "between 0 and 1"),
        (lambda: DS.ffp.orbits(2e3), "no snapshot at 2000 yr. Try 0 or 1000"),
        (lambda: DS.ffp.orbits([0, 1e3]), "one time"),
        (lambda: DS.ffp.orbits("3 au"), "time must be"),
    ],
)
def test_bad_input_names_its_cause(call, words):
    with pytest.raises(InputError, match=words):
        call()
