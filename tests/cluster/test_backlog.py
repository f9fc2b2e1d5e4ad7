"""Batches keep the lanes full, and no task is long."""

import numpy as np
import pytest

from ffpdask.cluster.backlog import Backlog
from ffpdask.cluster.batch import Fresh, Paused, Report, count, simulate
from ffpdask.cluster.plan import PREVIEW, Plan
from ffpdask.dynamics.processor import LANES
from ffpdask.store.files import locate
from ffpdask.store.writer import Writer
from tests.cluster import toy as toy_engine
from tests.store.made import results, study


def backlog(n, batch_size=None, **keys):
    made = study(**keys)
    return Backlog(made, iter([Fresh(0, made.configurations()[0], np.arange(n))]), n, batch_size)


def test_small_batches_fill_the_lanes_as_well_as_one_long_queue(toy):
    work, finished = backlog(2000, batch_size=40), []
    while batch := work.take(1, 0):
        report = simulate(batch)
        work.put_back(report.rest)
        finished += report.ids[:, 1].tolist()
    assert sorted(finished) == list(range(2000))
    in_batches, toy.rounds = toy.rounds, 0
    toy_engine.start(study().configurations()[0].systems(range(2000)), None).advance()
    assert in_batches < 1.02 * toy.rounds


def test_a_task_that_is_out_of_time_hands_back_the_rest_and_leaves_its_batch(toy, monkeypatch):
    monkeypatch.setattr("ffpdask.cluster.backlog.TASK_SECONDS", 1e-3)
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
    work = backlog(3 * LANES)
    assert [count(work.take(8, busy).pieces) for busy in range(3)] == [LANES] * 3
    assert backlog(500).take(2, 2) is None
    assert backlog(50_000).take(2, 2) is not None
    work = backlog(3, engine="ias15")
    assert [count(work.take(8, busy).pieces) for busy in range(3)] == [1] * 3


def test_every_configuration_is_previewed_and_weighed_by_its_cost(path):
    made = study(2000)
    with Writer(locate(path), made) as writer:
        plan = Plan(writer, made)
        pieces = list(plan.pending())
        assert [(p.group, len(p)) for p in pieces[:3]] == [(g, PREVIEW) for g in range(3)]
        assert len(np.unique(np.concatenate([p.ids for p in pieces]), axis=0)) == count(pieces)
        assert count(pieces) == 6000
        for piece, steps in zip([*pieces[:3], pieces[3]], [9, 99, 999, 9], strict=True):
            extra = {"steps": np.full(len(piece), steps), "provenance": np.ones(len(piece))}
            plan.store(piece.ids, results(piece.configuration, piece.seeds) | extra)
        assert plan.work() == (1024 * 10 + 256 * 1100, 976 * 10 + 1744 * 1100)
