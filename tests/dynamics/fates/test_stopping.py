"""`stop_at` ends a run at the first event of a kind, which is the unstopped run's first."""

import numpy as np
import pytest

from ffpdask.variables import EarlyEnding, Outcome
from tests.dynamics.ensembles import ENGINES, begin_with, finish
from tests.dynamics.state.test_snapshots import BUSY, SUN, planets

GIANTS = BUSY["giants"] | {"body": [SUN, planets(4, "9 Mjup", 1, 1.5) | {"r": "4 Rjup"}]}
CALM_AT_FIRST = BUSY | {"giants": {"body": [SUN, planets(4, "2 Mjup", 1, 3)], "t_max": 600}}


def both(changes, seeds, study):
    return finish(begin_with({}, seeds, **study)), finish(begin_with(changes, seeds, **study))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("case", ["the paper's", "giants", "planetesimals"])
def test_a_run_stops_at_its_first_encounter(case, engine):
    study = CALM_AT_FIRST[case] | {"engine": engine}
    plain, stopped = both({"stop_at": "encounter"}, 12 if engine == "fast" else 2, study)
    np.testing.assert_array_equal(stopped["t_unstable"], plain["t_unstable"])
    met = np.isfinite(plain["t_unstable"])
    assert met.any()
    np.testing.assert_array_equal(stopped["ended_early"] == EarlyEnding.STOPPED, met)
    window = 128 if (case, engine) == ("planetesimals", "fast") else 0
    escaped = stopped["n_ejected"] > 0  # with no encounter, and so known only once it is confirmed
    assert (stopped["t_end"] - stopped["t_unstable"])[met & ~escaped].max() <= window
    assert (stopped["outcome"][~escaped] == Outcome.BOUND).all()


@pytest.mark.parametrize("stop_at", ["ejection", "merger", "loss"])
def test_a_run_stops_at_its_first_loss_of_a_kind(stop_at):
    plain, stopped = both({"stop_at": stop_at, "snapshots": (0, 600)}, 40, GIANTS)
    ejected = (plain["n_ejected"] > 0) & (plain["unconfirmed"] == 0)
    early = stopped["ended_early"] == EarlyEnding.STOPPED
    assert early.sum() > 5
    assert np.isnan(stopped["body_m"][early, 1]).all()
    np.testing.assert_array_equal(stopped["energy_error"][~early], plain["energy_error"][~early])
    if stop_at == "ejection":
        assert ejected[early].all()
        assert (stopped["n_ejected"][early] > 0).all()
        np.testing.assert_array_equal(stopped["t_eject"][early], plain["t_eject"][early])
        return
    t_merger = np.where(np.isnan(plain["body_m_final"]), plain["body_t_end"], np.inf).min(axis=1)
    assert early[t_merger < np.inf].all()
    if stop_at == "merger":
        np.testing.assert_array_equal(stopped["t_end"][early], t_merger[early])
    else:
        assert (stopped["t_end"] <= t_merger).all()
        assert (stopped["t_end"] < t_merger)[early].any()


@pytest.mark.parametrize("engine", ENGINES)
def test_stop_distance_sets_how_close_an_encounter_is(engine):
    study = {"body": [SUN, planets(4, "10 Mearth", 1, 3)], "t_max": 1000, "engine": engine}
    for distance in (0.5, 2.0):
        runs = begin_with({"stop_at": "encounter", "stop_distance": distance}, 4, **study)
        a = np.sort(runs.bodies["a_initial"].reshape(4, 5)[:, 1:])
        results = finish(runs)
        x = np.stack([results[f"body_{axis}_final"][:, 1:] for axis in "xyz"], axis=-1)
        apart = np.linalg.norm(x[:, :, None] - x[:, None], axis=-1)
        hill = np.minimum(a[:, :, None], a[:, None]) * np.cbrt(2 * 10 * 3.0035e-6 / 3)
        closest = np.where(apart > 0, apart / hill, np.inf).min(axis=(1, 2))
        assert ((0.6 * distance < closest) & (closest < distance)).all()


def test_a_test_particles_encounter_stops_the_whole_run():
    results = finish(begin_with({"stop_at": "encounter"}, 4, **BUSY["particles apart"]))
    assert (results["ended_early"] == EarlyEnding.STOPPED).all()
    np.testing.assert_array_equal(results["t_end"], results["t_unstable"])
