"""An emulator of a store: its gradients, its answers, its errors, its limits and its file."""

import pickle

import numpy as np
import pytest
from scipy import stats

from ffpdask import InputError
from ffpdask.analysis import Emulator, OutOfRange
from ffpdask.emulator.networks.likelihoods import FateLikelihood, KickLikelihood
from ffpdask.emulator.regions import Region
from ffpdask.emulator.runs import choose_space, read_runs
from tests import synthetic


@pytest.mark.parametrize("likelihood", [FateLikelihood(), KickLikelihood()])
def test_gradients_are_those_of_the_likelihood(likelihood, rng):
    runs = np.column_stack([rng.random(40) < 0.7, rng.normal(0, 0.3, (40, 3)) - [0, 0, 0.6]])
    runs = runs if isinstance(likelihood, FateLikelihood) else rng.random((40, 3))
    runs, at = runs.T, (likelihood.start + rng.normal(0, 0.1, (40, len(likelihood.start)))).T
    step = rng.normal(0, 1e-6, at.shape)
    change = (likelihood(at + step, runs)[0] - likelihood(at - step, runs)[0]) / 2
    assert (likelihood(at, runs)[1] * step).sum(0) == pytest.approx(change, rel=1e-4, abs=1e-12)


def test_it_is_right_between_the_values_of_a_scan(emulator):
    unseen = synthetic.dataset({"m_giant": [8.0]}, seeds=20_000, rng=1)
    prediction = emulator(m_giant=8, a_ratio=0.9, e_giant=0)
    assert prediction.mean("v_inf") == pytest.approx(3.4 * 0.8**0.42, rel=0.03)
    assert prediction.f_eject == pytest.approx(0.97, abs=0.01)
    row = emulator.score(unseen).iloc[0]
    for name in ("v_inf", "v_kick", "t_eject"):
        values = unseen[name].values[np.isfinite(unseen[name].values)]
        distance = stats.kstest(1 - prediction.exceedance(name, values[:20_000]), "uniform")
        assert row[f"ks_{name}"] == pytest.approx(distance.statistic, abs=1e-3)
        assert row[f"ks_{name}"] < 0.04


def test_a_wrong_model_scores_badly(emulator):
    other = synthetic.dataset({"m_giant": [8.0]}, seeds=4000, rng=1)
    row = emulator.score(other.assign(v_inf=other["v_inf"] * 1.3)).iloc[0]
    assert row["ks_v_inf"] > 0.1
    assert row["tail_v_inf"] > 2


def test_its_own_errors_cover_every_run(emulator):
    errors = emulator.errors
    assert list(errors["n"]) == [1500] * 7
    assert 0.5 < (errors["ks_v_inf"] / errors["ks_chance"]).mean() < 1.5
    assert "On runs that it did not see" in repr(emulator)


def test_a_shorter_time_gives_the_ejections_by_then(emulator, store):
    times = store["t_eject"].sel(parameter="m_giant", value=4).values
    early = emulator(m_giant=4, a_ratio=0.9, e_giant=0, t_max="10 kyr")
    assert early.f_eject == pytest.approx(np.mean(times < 1e4), abs=0.04)
    assert early.sample(2000, seed=0)["t_eject"].max() <= 1e4


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"m_giant": 33}, "2 to 32"),
        ({"m_giant": -4}, "outside"),
        ({"m_giant": [4, np.inf]}, "system 1"),
        ({"m_giant": 30, "e_giant": 0.5, "a_ratio": 0.8}, "No scan covers"),
        ({"m_giant": 10, "a_ratio": 0.85}, "No scan covers"),
        ({"m_giant": 10, "m_planet": 1}, "Every run had m_planet"),
        ({"m_giant": 10, "m_star": 2}, "Every run had m_planet"),
        ({"m_giant": 10, "t_max": 2e6}, "reach only"),
        ({"m_giant": 10, "t_max": 1}, "need at least"),
    ],
)
def test_it_does_not_extrapolate(emulator, fields, message):
    with pytest.raises(OutOfRange, match=message):
        emulator(**fields)


def test_regions_are_lines_and_boxes():
    line = np.array([[0.0, 0, 5], [1, 2, 5], [3, 6, 5]])
    reach = Region.around("", line, line).reach(np.array([[2, 4], [2, 3.9], [3.1, 6.2]]))
    assert reach == pytest.approx([5, -np.inf, -np.inf], abs=1e-4)
    low, high = np.array([[0.0, 0, 9], [1, 0, 5]]), np.array([[0.0, 2, 9], [1, 2, 5]])
    reach = Region.around("", low, high).reach(np.array([[0.5, 1], [1, 2], [0.5, 2.1]]))
    assert reach == pytest.approx([7, 5, -np.inf], abs=1e-4)


def space_of(ds, fields=None):
    return choose_space(ds, read_runs(ds, 10_000, {}), fields)


def test_which_fields_it_takes(store, rng):
    def drawn(low, high):
        return ("seed", rng.uniform(low, high, 1500))

    ds = store.assign(inc_planet=drawn(0, 3), e_planet=drawn(0, 0.5))
    assert space_of(ds).fields == ["m_star", "a_giant", "m_giant", "a_ratio", "e_giant", "e_planet"]
    assert space_of(ds).averaged == ["inc_planet"]
    chosen = space_of(ds, ["m_giant", "a_ratio", "e_giant", "inc_planet"])
    assert chosen.averaged == ["e_planet"]
    with pytest.raises(InputError, match="a_ratio differs"):
        space_of(ds, ["m_giant"])
    with pytest.raises(InputError, match="no field here"):
        space_of(ds, ["mass"])
    colliding = ds.drop_vars("study_collisions", errors="ignore").assign_attrs(collisions=1)
    assert "a_giant" in space_of(colliding).fixed


def test_too_few_ejections_are_refused(store):
    with pytest.raises(InputError, match="needs 200 ejections"):
        store.isel(seed=slice(10)).ffp.emulator()


def test_the_file_gives_the_same_answers_and_is_no_pickle(emulator, tmp_path):
    emulator.save(path := tmp_path / "fit")
    loaded = Emulator.load(path)
    assert loaded(m_giant=5).sample(9, seed=1).identical(emulator(m_giant=5).sample(9, seed=1))
    assert loaded.errors.equals(emulator.errors)
    assert repr(loaded) == repr(emulator)
    with np.load(path, allow_pickle=False) as arrays:
        assert all(arrays[name].dtype.kind in "fu" for name in arrays)
    with pytest.raises(InputError, match="already exists"):
        emulator.save(path)

    whole = path.read_bytes()
    flipped = whole[:9000] + bytes([whole[9000] ^ 1]) + whole[9001:]
    for damaged in (b"", whole[:-50], flipped, pickle.dumps({})):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            Emulator.load(path)
