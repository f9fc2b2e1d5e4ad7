"""A run's state, at its end or on its way, is the one that plain REBOUND reaches."""

import json
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest

import ffpdask
from ffpdask._replay import states
from ffpdask.constants import M_JUPITER
from ffpdask.variables import EarlyEnding, Outcome

pytestmark = pytest.mark.filterwarnings("ignore::ffpdask.InputWarning")

SUN = {"name": "star", "m": "1 Msun"}
PAIR = {"name": "p", "count": 2, "m": "1 Mjup", "a": [1, 2.7], "e": 0.05, "inc": "uniform(0, 9)"}
DUST = {"name": "d", "count": 2, "m": 0, "a": [0.4, 9]}
SYSTEM = {"m_giant": 1, "a_giant": 2, "a_ratio": 0.3, "e_planet": 0.1}
FOLLOWED = {"seeds": 1, "t_max": 20, "accuracy": 1000, "early_endings": False}
REGULAR = {
    "three bodies": {"system": SYSTEM},
    "three with snapshots": {"system": SYSTEM, "snapshots": [0, 5]},
    "further planets": {"system": SYSTEM, "planet": [{"name": "s", "m": 0.3, "a": 6}]},
    "a heavier giant": {"system": SYSTEM | {"m_giant": 2000, "a_giant": 20, "a_ratio": 0.03}}
    | {"snapshots": [5], "elements": "heliocentric"},
    "bodies": {"body": [SUN, PAIR, DUST], "t_max": "20 orbits"},
    "small ones": {"body": [SUN, DUST | {"m": "0.01 Mearth", "small": True}, PAIR]},
    "ias15": {"body": [SUN, PAIR], "engine": "ias15"},
}


def run(folder, study):
    return ffpdask.run(study, folder / "a.zarr", workers=1, progress=False).squeeze().load()


def table(sim):
    return np.array([[p.m, p.r, *p.xyz, *p.vxyz] for p in sim.particles])


def assert_reached(sim, ds, atol=1e-5):
    """IAS15 takes the initial simulation to this one."""
    plain = ffpdask.initial_simulation(ds, seed=0)
    plain.integrate(sim.t)
    np.testing.assert_allclose(table(sim)[:, :2], table(plain)[:, :2], rtol=1e-15)
    np.testing.assert_allclose(table(sim)[:, 2:], table(plain)[:, 2:], atol=atol)
    assert [p.name for p in sim.particles] == [p.name for p in plain.particles]
    assert (sim.N_active, sim.testparticle_type) == (plain.N_active, plain.testparticle_type)


@pytest.fixture(scope="module")
def regular(tmp_path_factory):
    study = FOLLOWED | {"body": [SUN, PAIR], "snapshots": ["7 orbits"]}
    return run(tmp_path_factory.mktemp("regular"), study)


@pytest.mark.parametrize("name", REGULAR)
def test_the_final_state_is_rebounds(tmp_path, monkeypatch, name):
    ds = run(tmp_path, FOLLOWED | REGULAR[name])
    if name not in ("three bodies", "a heavier giant"):  # The others are only read.
        monkeypatch.delattr(states, "run_again")
    sim = ffpdask.final_simulation(ds, seed=0)
    assert sim.t == ds.t_end > 19
    assert_reached(sim, ds)


def test_a_set_up_gives_its_own_names_back(tmp_path):
    import rebound

    def setup(seed):
        sim = rebound.Simulation()
        sim.units = "au", "yr", "Msun"
        sim.add(m=1, name="Sun")
        sim.add(m=1e-3, a=1, f=seed, name="b")
        sim.add(m=1e-3, a=3, name="c")
        return sim

    times = {"t_max": "20 orbits", "snapshots": ["10 orbits"]}
    ds = ffpdask.run(
        FOLLOWED | {"setup": setup} | times, tmp_path / "a.zarr", workers=1, progress=False
    )
    sim = ffpdask.final_simulation(ds, seed=0)
    assert [p.name for p in sim.particles] == ["Sun", "b", "c"]
    assert_reached(sim, ds)
    halfway = ffpdask.initial_simulation(ds, seed=0, time=ds.time[0])
    assert halfway.t == pytest.approx(sim.t / 2)
    assert_reached(halfway, ds)


def test_without_a_stored_state_it_is_run_again_and_checked(regular):
    kept = table(ffpdask.final_simulation(regular, seed=0))
    earlier = regular.drop_vars(["body_x_final", "t_orbit"])
    for ds in (earlier, regular.sel(body="p1"), regular.isel(body=[0, 2])):
        np.testing.assert_array_equal(table(ffpdask.final_simulation(ds, seed=0)), kept)
    with pytest.warns(UserWarning, match="NOT the stored run"):
        ffpdask.final_simulation(earlier.assign(steps=earlier.steps + 1), seed=0)


@pytest.mark.parametrize("archive", ["format1.zip", "format2.zip"])
def test_a_store_of_an_earlier_format_is_run_again(archive, tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "store" / archive) as packed:
        packed.extractall(tmp_path)
    ds = ffpdask.open(min(tmp_path.glob("*.zarr")), dask=False).isel(parameter=0, value=0)
    history = ffpdask.replay(ds, seed=0, samples=8)
    with warnings.catch_warnings(record=True, action="always") as caught:
        sim = ffpdask.final_simulation(ds, seed=0)
    assert sim.t == history.t_end
    assert len(caught) == 1 - history.attrs["matches_store"]


@pytest.mark.parametrize("outcome", [Outcome.PENDING, Outcome.FAILED])
def test_a_run_without_an_end_is_refused(regular, outcome):
    with pytest.raises(ffpdask.InputError, match=r"has not been run|failed, so"):
        ffpdask.final_simulation(regular.assign(outcome=np.int8(outcome)), seed=0)


@pytest.mark.parametrize("short", [False, True])
def test_mergers_add_masses_and_volumes_and_the_lost_are_left_out(tmp_path, short):
    diver = {"name": "s", "m": "2 Mjup", "r": "3 Rjup", "a": 0.3, "e": 0.995}
    if short:
        study = {"system": SYSTEM | {"a_ratio": 4}, "planet": [diver]}
    else:
        study = {"body": [SUN, diver, PAIR | {"a": [2, 8]}]}
    ds = run(tmp_path, FOLLOWED | study | {"collisions": True, "t_max": 2})
    assert ds.body_outcome.sel(body="s") == Outcome.HIT_STAR
    before, after = (f(ds, seed=0) for f in (ffpdask.initial_simulation, ffpdask.final_simulation))
    star, lost = before.particles["star"], before.particles["s"]
    assert after.N == 3
    assert after.particles["star"].m == pytest.approx(1 + 2 * M_JUPITER, rel=1e-15)
    assert after.particles["star"].r ** 3 == pytest.approx(star.r**3 + lost.r**3, rel=1e-14)
    before.collision, before.collision_resolve = "direct", "merge"
    before.integrate(2)
    np.testing.assert_allclose(table(after), table(before), atol=1e-4)


def test_a_chain_of_mergers_ends_in_the_last_survivor():
    study = ffpdask.Study(body=[SUN, PAIR | {"count": 4, "a": [1, 2, 3, 4], "r": "1 Rjup"}])
    system = study.configurations()[0].systems([0])
    fates = [Outcome.BOUND, *[Outcome.HIT_PLANET] * 3, Outcome.BOUND]
    each = {"body_outcome": np.array(fates), "body_host": np.array([-1, 2, 3, 4, 0])}
    each |= dict.fromkeys(states._STATE, np.array([0, np.nan, np.nan, np.nan, 1]))
    state = states._state(1.0, each, system)
    assert state.mass[state.there] == pytest.approx([1, 4 * M_JUPITER])
    assert state.radius[4] == pytest.approx(system.radius[0, 1] * 4 ** (1 / 3))


def test_after_an_ejection_the_pair_that_is_left_goes_on_along_its_orbit(tmp_path):
    system = {"m_giant": 60, "m_planet": 1, "a_ratio": 0.85, "e_giant": 0.3}
    ds = run(tmp_path, {"seeds": 1, "t_max": 1e6, "system": system, "snapshots": [9e5]})
    assert ds.outcome == Outcome.EJECTED
    end = ffpdask.final_simulation(ds, seed=0)
    assert [p.name for p in end.particles] == ["star", "giant"]
    assert end.particles[1].a == pytest.approx(float(ds.a_final_giant), rel=1e-10)
    later = ffpdask.initial_simulation(ds, seed=0, time=end.t + 100)
    end.integrate(later.t)
    np.testing.assert_allclose(table(later), table(end), atol=1e-8)
    anomaly = np.degrees(ffpdask.initial_simulation(ds, seed=0, time=9e5).particles[1].M)
    assert anomaly == pytest.approx(float(ds.body_mean_anomaly.sel(body="giant")), abs=1e-4)


def test_particles_that_end_at_their_own_times_are_all_brought_to_the_end(tmp_path):
    giant = {"name": "g", "m": "1 Mjup", "a": 5}
    study = {"body": [SUN, DUST | {"a": [1, 6.5]}, giant], "seeds": 1, "t_max": 20}
    ds = run(tmp_path, study | {"accuracy": 1000})
    assert ds.ended_early == EarlyEnding.CONFINED
    assert ds.body_x_final.isnull().any()
    sim = ffpdask.final_simulation(ds, seed=0)
    assert (sim.N, sim.t) == (4, 20)
    assert_reached(sim, ds)


def test_a_stopped_run_ends_at_its_encounter(tmp_path):
    close = {"name": "p", "count": 2, "m": "1 Mjup", "a": 1, "spacing": 1.5}
    study = FOLLOWED | {"body": [SUN, close], "t_max": "1e4 orbits", "stop_at": "encounter"}
    ds = run(tmp_path, study)
    assert ds.ended_early == EarlyEnding.STOPPED
    sim = ffpdask.final_simulation(ds, seed=0)
    assert sim.t == ds.t_end < 100
    assert_reached(sim, ds, atol=1e-3)
    assert ffpdask.initial_simulation(ds, seed=0, time=sim.t + 1).t == sim.t + 1


def test_a_later_start_is_the_snapshot(regular):
    sim = ffpdask.initial_simulation(regular, seed=0, time="7 orbits")
    assert sim.t == regular.time
    assert [p.a for p in sim.particles[1:]] == pytest.approx(regular.body_a.values[1:], rel=1e-12)
    assert_reached(sim, regular)


def test_a_later_start_warns_of_another_processor(regular):
    made_with = [entry | {"processor": "Z80"} for entry in json.loads(regular.attrs["provenance"])]
    elsewhere = regular.assign_attrs(provenance=json.dumps(made_with))
    with pytest.warns(UserWarning, match="may not be the stored run.*Z80"):
        ffpdask.initial_simulation(elsewhere, seed=0, time=1)


@pytest.mark.parametrize(
    ("time", "words"),
    [(21, "outside the run"), (-1, "from 0 to 20 yr"), ("3 au", "not a unit of time")],
)
def test_a_time_that_the_run_does_not_have_is_refused(regular, time, words):
    with pytest.raises(ffpdask.InputError, match=f"time: .*{words}"):
        ffpdask.initial_simulation(regular, seed=0, time=time)
