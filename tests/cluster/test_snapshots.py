"""Snapshots, stops and times in orbits, through the runner."""

import json
import logging
from dataclasses import replace

import numpy as np
import pytest

import ffpdask
from ffpdask import dynamics
from ffpdask.cluster import batching, pieces
from ffpdask.cluster.batch import Report
from ffpdask.cluster.cost_estimate import CostEstimate
from ffpdask.cluster.environment import environment
from ffpdask.cluster.progress import Progress
from ffpdask.store import checkpoints
from ffpdask.store.files import locate
from ffpdask.variables import EarlyEnding
from tests.cluster.helpers import run, until
from tests.cluster.test_engines import assert_as_the_bare_engine
from tests.store.made import assert_same_bits, command, study

pytestmark = pytest.mark.filterwarnings("ignore::ffpdask.InputWarning")

STAR = {"name": "star", "m": "1 Msun"}
GIANTS = [STAR, {"name": "p", "count": 3, "m": "3 Mjup", "a": 1, "spacing": "uniform(1.5, 5.5)"}]
SPREAD = [STAR, GIANTS[1] | {"a": "uniform(0.8, 1.2)"}]
ROCKS = [
    STAR,
    {"name": "jupiter", "m": "8 Mjup", "a": 1},
    {"name": "rock", "m": 0, "a": "uniform(0.2, 0.9)"},
]
PAIR = {"system": {"a_giant": 1, "a_ratio": "uniform(0.3, 0.9)"}}


def orbits(*times):
    return {"values": list(times), "units": "orbits"}


def made(t_max, snapshots, keys):
    return study(12, [], t_max=t_max, snapshots=snapshots, **keys)


@pytest.fixture
def started(monkeypatch):
    """The number of runs in each call that starts some. Every final state is kept."""
    counts, start = [], dynamics.start
    monkeypatch.setattr("ffpdask.cluster.batch.WORTH_KEEPING", 0)
    monkeypatch.setattr(dynamics, "start", lambda s, *a: counts.append(len(s.mass)) or start(s, *a))
    return counts


@pytest.mark.parametrize("engine", ["fast", "ias15"])
def test_a_cancelled_campaign_keeps_its_snapshots(path, client, monkeypatch, engine):
    times = {"start": "0 orbits", "stop": "60 orbits", "num": 13}
    keys = {"engine": engine, "stop_at": "encounter", "seeds": 4}
    keys["body"] = [STAR, SPREAD[1] | {"spacing": "uniform(3, 9)"}]
    wanted = ffpdask.Study(t_max="60 orbits", snapshots=times, **keys)
    with monkeypatch.context() as patch:
        patch.setattr(batching, "TASK_SECONDS", 1e-9)
        patch.setattr(dynamics.engine(engine), "advance", lambda runs, *_, **__: runs.step(10))
        patch.setattr(pieces, "_USUAL_BYTES", 1)
        with ffpdask.submit(wanted, path, client=client) as campaign:
            until(lambda: campaign.progress.years > 5 or campaign.done())
    assert (campaign.progress.state, campaign.progress.t_max_units) == ("cancelled", "orbits")
    assert checkpoints.read_paused(locate(path))
    _, ds = run(wanted, path, client=client)
    assert_as_the_bare_engine(ds, wanted)
    assert ds.body_a.sel(time=60).count()


FOLLOWED = {"body": GIANTS, "early_endings": False}
STOPPING = {"body": GIANTS, "stop_at": "encounter"}
SOME, NONE, ALL = "some", "none", "all"
CASES = {
    "later times": (STOPPING, (100, [0, 50, 100]), (200, [0, 50, 100, 150]), NONE),
    "the first times": (STOPPING, (100, None), (200, [100, 200]), NONE),
    "the same times": (PAIR, (300, [0, 50]), (600, [0, 50]), NONE),
    "Kepler orbits": (PAIR, (300, [0, 300]), (600, [0, 300, 600]), SOME),
    "a body axis": (PAIR, (300, None), (600, [400]), SOME),
    "massless bodies": ({"body": ROCKS}, (300, [0, 300]), (600, [0, 300, 600]), SOME),
    "earlier times": (STOPPING, (100, [0, 100]), (200, [0, 50, 100]), SOME),
    "fewer times": (STOPPING, (100, [0, 2, 100]), (200, [2]), SOME),
    "no times": (PAIR, (300, [0, 100]), (600, None), SOME),
    "one period": (STOPPING, ("90 orbits", orbits(0, 90)), ("200 orbits", orbits(0, 90, 99)), NONE),
    "orbits": (
        STOPPING | {"body": SPREAD},
        ("100 orbits", orbits(0, 100)),
        ("200 orbits", orbits(0, 100, 200)),
        NONE,
    ),
    "times cut short": (
        {"system": PAIR["system"] | {"a_giant": "uniform(0.5, 1)"}},
        ("500 orbits", [0, 300]),
        ("4000 orbits", [0, 300]),
        SOME,
    ),
    "another unit": (FOLLOWED | {"body": SPREAD}, (100, [50]), (200, orbits(50)), ALL),
}


@pytest.mark.parametrize("case", CASES)
def test_from_gives_what_a_fresh_campaign_would(path, tmp_path, client, started, case):
    keys, old, new, afresh = CASES[case]
    run(made(*old, keys), tmp_path / "old", client=client)
    started.clear()
    _, ds = run(made(*new, keys), path, client=client, from_store=tmp_path / "old")
    assert {0: NONE, 12: ALL}.get(sum(started), SOME) == afresh
    assert_as_the_bare_engine(ds, made(*new, keys))


def test_from_another_version_uses_no_run_if_some_need_new_snapshots(
    path, tmp_path, client, started, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setitem(environment(), "engine source", "earlier")
        run(made(300, [0], PAIR), tmp_path / "old", client=client)
    _, ds = run(made(600, [0, 600], PAIR), path, client=client, from_store=tmp_path / "old")
    assert "earlier" not in ds.attrs["provenance"]
    assert_as_the_bare_engine(ds, made(600, [0, 600], PAIR))


def test_from_refuses_another_stop_or_unit(path, tmp_path, client, capsys):
    _, old = run(made(100, [0], STOPPING), tmp_path / "old", client=client)
    stopped = int((old.ended_early == EarlyEnding.STOPPED).sum())
    assert 1 < stopped < 12
    out = command(capsys, "status", tmp_path / "old")[1]
    assert f"{stopped} runs stopped at the first encounter" in out
    assert json.loads(command(capsys, "status", tmp_path / "old", "--format", "json")[1])["stopped"]
    for t_max, keys, words in [
        (200, {"stop_at": None}, "stop_at is encounter in the store, but none"),
        (200, {"stop_distance": 2}, "stop_distance is 1 in the store, but 2"),
        ("200 orbits", {}, "100 yr, and the study 200 orbits.*in the store's unit"),
        (100, {}, "For other snapshots or another stop_at, start afresh"),
    ]:
        with pytest.raises(ffpdask.InputError, match=words):
            ffpdask.submit(made(t_max, [0, 9], STOPPING | keys), path, from_store=tmp_path / "old")
    assert not path.exists()


def test_batches_are_bounded_in_bytes_whatever_is_asked(path, tmp_path, client, toy, monkeypatch):
    wanted, sizes, take = study(100, [], snapshots=list(range(100))), [], batching.Backlog.batch
    _, plain = run(wanted, tmp_path / "plain", client=client)
    monkeypatch.setattr(pieces, "_USUAL_BYTES", 40_000)
    monkeypatch.setattr(pieces, "_MOST_BYTES", 70_000)
    monkeypatch.setattr(
        batching.Backlog,
        "batch",
        lambda self, some, **keys: sizes.append(pieces.count(some)) or take(self, some, **keys),
    )
    assert_same_bits(run(wanted, path, client=client, batch_size=1000)[1], plain)
    assert max(sizes) == 5  # of 12 kB each


@pytest.mark.parametrize(("n_bodies", "most"), [(3, (1, 5)), (21, (1, 1))])
def test_runs_of_the_most_snapshots_are_held_few_at_a_time(n_bodies, most):
    settings = study(1, []).settings
    large = replace(settings, roster=replace(settings.roster, n_bodies=n_bodies, n_times=100_000))
    assert (pieces.most_runs(large), pieces.most_runs(large, 32)) == most


def test_the_size_of_the_snapshots_is_told_first(path, client, toy, capsys, monkeypatch):
    logged = []
    monkeypatch.setattr(logging.getLogger("ffpdask"), "log", lambda *args: logged.append(args))
    wanted = study(10, [], snapshots=list(range(100)))
    ffpdask.run(wanted, path, client=client)
    told = "Snapshots will take up to 120 kB, for 10 runs of 2 bodies at 100 times."
    assert capsys.readouterr().err.startswith(told)
    ffpdask.run(wanted, path, client=client)
    assert "Snapshots" not in capsys.readouterr().err
    monkeypatch.setattr("ffpdask.cluster.campaign._BULKY", 10_000)
    ffpdask.run(wanted, path, client=client, seeds=11, progress=False)
    assert [level for level, *_ in logged] == [logging.INFO, logging.WARNING]
    assert "12 kB, for 1 run of" in logged[1][2]


def test_progress_counts_in_orbits():
    progress = Progress("running", 0, 9, under_way=4, years=12345, t_max=1e7, t_max_units="orbits")
    assert "4 under way at 12,300 of 10,000,000 orbits" in str(progress)


def test_the_cost_in_orbits_does_not_depend_on_the_period():
    def endings(period):
        forecast, t_end = CostEstimate(np.array([9]), 1e3, in_orbits=True), np.array([7, 70, 1e3])
        results = {"steps": t_end, "t_end": t_end * period, "t_orbit": np.full(3, period)}
        forecast.learn(Report({}, np.zeros((3, 2), int), results, steps=1077, seconds=1))
        return forecast._years_left(np.array([1.0, 30.0])).tolist()

    assert endings(0.01) == endings(1.0) == endings(40.0)
