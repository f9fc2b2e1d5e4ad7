"""Batches keep the lanes full, and no task is long."""

import numpy as np
import pytest

from ffpdask.cluster.batch import Report, simulate
from ffpdask.cluster.batching import Backlog
from ffpdask.cluster.pieces import Fresh, Paused, count
from ffpdask.cluster.plan import PREVIEW, Plan
from ffpdask.store.files import locate
from ffpdask.store.writer import Writer
from tests.cluster import toy as toy_engine
from tests.store.made import study


def backlog(n, batch_size=None, elastic=False, **keys):
    made = study(**keys)
    source = iter([Fresh(0, made.configurations()[0], np.arange(n))])
    return Backlog(made.settings, source, n, batch_size, elastic)


def sizes_for(work, threads, most):
    """The batches that an idle cluster is sent."""
    sizes = []
    while len(sizes) < most and (batch := work.take(threads, len(sizes), sum(sizes))):
        sizes.append(count(batch.pieces))
    return sizes


def test_small_batches_fill_the_lanes_as_well_as_one_long_queue(toy):
    work, finished = backlog(2000, batch_size=40), []
    while batch := work.take(1, 0):
        report = simulate(batch)
        work.put_back(report.rest)
        finished += report.ids[:, 1].tolist()
    assert sorted(finished) == list(range(2000))
    in_batches, toy.rounds = toy.rounds, 0
    toy_engine.start(study().configurations()[0].systems(range(2000)), study().settings).advance()
    assert in_batches < 1.02 * toy.rounds


def test_a_task_that_is_out_of_time_hands_back_the_rest_and_leaves_its_batch(toy, monkeypatch):
    monkeypatch.setattr("ffpdask.cluster.batching.TASK_SECONDS", 1e-3)
    toy.pause = 0.01
    work = backlog(2000, batch_size=1000)
    report = simulate(work.take(1, 0))
    assert [type(piece) for piece in report.rest] == [Paused, Fresh]
    assert len(report.ids) + count(report.rest) == 1000
    work.put_back(report.rest)
    again = work.take(1, 0)
    assert again.pieces[0] is report.rest[0]
    state = report.rest[0].runs.state.copy()
    simulate(again)
    assert (report.rest[0].runs.state == state).all()


@pytest.mark.parametrize("threads", [1, 2, 100, 10_000])
@pytest.mark.parametrize("engine", ["fast", "ias15"])
def test_no_task_is_given_over_twenty_seconds(threads, engine):
    assert backlog(1000, engine=engine).take(threads, 0).seconds <= 20


def test_batches_grow_to_a_second_s_worth_and_shrink_at_the_end():
    work, sizes = backlog(10_000), []
    while batch := work.take(2, 1):
        sizes.append(n := count(batch.pieces))
        work.learn(Report({}, np.zeros((n, 2)), seconds=n / 1000))
    assert sizes[:4] == [64, 256, 1000, 1000]
    assert sum(sizes) == 10_000
    assert max(sizes[-2:]) < 100


def test_the_last_runs_are_spread_over_idle_threads_and_never_queued():
    assert sizes_for(backlog(24), 8, 16) == [8] * 3
    assert backlog(500).take(2, 2) is None
    assert backlog(50_000).take(2, 2) is not None
    work = backlog(3, engine="ias15")
    assert [count(work.take(8, busy).pieces) for busy in range(3)] == [1] * 3


def test_batches_follow_the_lanes_of_the_widest_worker():
    work = backlog(64)
    work.learn(Report({}, lanes=(4, 8)))
    assert sizes_for(work, 16, 2) == [4, 4]
    for lanes in [(16, 32), (4, 8)]:
        work.learn(Report({}, lanes=lanes))
    assert sizes_for(work, 16, 2) == [16, 16]


def test_the_last_long_runs_are_evened_out_between_threads():
    assert count(backlog(30).take(2, 1, 2).pieces) == 16


def test_batches_do_not_shrink_as_a_cluster_grows():
    sizes, piece = [], Fresh(0, study().configurations()[0], np.arange(50_000))
    for threads in (1, 100, 1000, 10_000, 100_000):
        work = backlog(1, t_max=1)
        work._source = iter(lambda: piece, None)
        work._left = 10**12
        for _ in range(8):
            n = count(work.take(threads, 0).pieces)
            work.learn(Report({}, np.zeros((n, 2)), seconds=n / 250))
        sizes.append(n)
    assert sizes == [250, 1250, 2500, 2500, 2500]


@pytest.mark.parametrize("engine", ["fast", "ias15"])
def test_a_cluster_that_may_grow_is_shown_long_tasks_and_more_than_it_can_run(engine):
    for elastic, cost, tasks, seconds in [(True, 1e5, 4, 20), (True, 4, 2, 2), (False, 1e5, 2, 2)]:
        work = backlog(64, elastic=elastic, engine=engine)
        work.cost = cost
        work.learn(Report({}, seconds=2))
        if engine == "fast" and cost > 4 and elastic:
            assert sizes_for(work, 2, 8) == [16] * tasks
        else:
            assert work.take(2, 0).seconds == seconds


def test_every_configuration_is_scouted_and_then_previewed(path):
    made = study(2000)
    with Writer(locate(path), made) as writer:
        pieces = list(Plan(writer, made).pending())
    assert [(p.group, len(p)) for p in pieces[:6]] == [
        (group, n) for n in (4, PREVIEW - 4) for group in range(3)
    ]
    assert len(np.unique(np.concatenate([p.ids for p in pieces]), axis=0)) == count(pieces) == 6000
