"""A campaign that stops loses little of a long run, and --from carries runs on."""

import json
import logging
import shutil

import numpy as np
import pytest

import ffpdask
from ffpdask.cluster.environment import environment
from ffpdask.cluster.pieces import Paused
from ffpdask.store import checkpoints
from ffpdask.store.files import locate
from ffpdask.store.stored_study import run_provenance
from ffpdask.store.writer import Writer
from ffpdask.variables import Outcome
from tests.cluster.helpers import run, until
from tests.cluster.toy import STEPS, phase
from tests.store.made import assert_same_bits, command, contents, study

SCAN = [{"parameter": "e_giant", "values": [0, 0.5]}]
LONG = study(3, SCAN, t_max=1e4)


@pytest.fixture
def warnings(monkeypatch):
    found = []  # Not caplog, whose handler a quiet cluster silences.
    logger = logging.getLogger("ffpdask")
    monkeypatch.setattr(logger, "warning", lambda text, *args: found.append(text % args))
    return found


@pytest.fixture
def slow(toy, monkeypatch):
    """Runs that take many tasks and checkpoints."""
    monkeypatch.setattr("ffpdask.cluster.batching.TASK_SECONDS", 0.01)
    monkeypatch.setattr("ffpdask.cluster.driver.CHECKPOINT_SECONDS", 0.0)
    monkeypatch.setattr("ffpdask.cluster.driver._SLOWEST_CHECKPOINTS", 0.0)
    toy.shortest, toy.pause = 10_000, 0.002
    return toy


def checkpoint(path):
    """The rounds that each run in a store's checkpoint has taken."""
    return {
        tuple(place): taken
        for bundle in checkpoints.read_paused(locate(path))
        for place, taken in zip(
            bundle.places.tolist(), checkpoints.unpack(bundle.packed)["toy"]["taken"], strict=True
        )
    }


def interrupt(made, path, client, toy, runs=6, **options):
    """Cancel once so many runs are under way, and reset the toy's counts."""
    toy.pause = 0.002
    with ffpdask.submit(made, path, client=client, **options) as campaign:
        until(lambda: campaign.progress.under_way >= runs or campaign.done())
    assert campaign.progress.state == "cancelled"
    until(lambda: not client.cluster.workers[0].state.executing)
    toy.pause = toy.started = toy.work = 0
    return campaign.progress


def test_a_cancelled_campaign_repeats_no_step(path, tmp_path, client, slow):
    progress = interrupt(LONG, path, client, slow)
    saved = checkpoint(path)
    assert (progress.done, len(saved)) == (0, 6)
    assert progress.years == np.median(list(saved.values())) / 2
    _, ds = run(LONG, path, client=client)
    assert (slow.started, slow.work) == (0, ds.steps.sum() / STEPS - sum(saved.values()))
    assert not (path / checkpoints.PAUSED).exists()
    assert_same_bits(ds, run(LONG, tmp_path / "unbroken", client=client)[1])


def test_the_files_at_any_moment_hold_the_runs_under_way(path, tmp_path, client, slow):
    with ffpdask.submit(LONG, path, client=client):
        first = until(lambda: len(now := checkpoint(path)) == 6 and now)
        until(lambda: sum(checkpoint(path).values()) > sum(first.values()))
        early = (path / checkpoints.PAUSED).read_bytes()
        slow.pause = 0
        until(lambda: not checkpoint(path))
    # As if killed between storing results and replacing the checkpoint.
    (path / checkpoints.PAUSED).write_bytes(early)
    progress, ds = run(LONG, path, client=client, seeds=4)
    assert (progress.simulated, progress.done) == (2, 8)
    assert_same_bits(ds, run(LONG, tmp_path / "unbroken", client=client, seeds=4)[1])


def test_a_smaller_study_keeps_the_states_of_runs_that_it_leaves_out(path, client, slow):
    interrupt(LONG, path, client, slow)
    before = checkpoint(path)
    run(study(2, [{"parameter": "m_giant", "values": [10]}], t_max=1e4), path, client=client)
    assert slow.started == 0, "m_giant = 10 is e_giant = 0"
    assert checkpoint(path) == {k: v for k, v in before.items() if k[1] == 1 or k[2] == 2}
    assert (run(LONG, path, client=client)[0].simulated, slow.started) == (4, 0)


@pytest.mark.parametrize("harm", ["damage", "layout"])
def test_a_checkpoint_that_cannot_be_used_costs_only_time(path, client, slow, warnings, harm):
    interrupt(LONG, path, client, slow)
    file = path / checkpoints.PAUSED
    [bundle] = checkpoints.read_paused(locate(path))
    foreign = checkpoints._encode(
        [bundle._replace(packed=checkpoints.pack({"other": np.zeros(6)}))]
    )
    file.write_bytes(file.read_bytes()[:-9] if harm == "damage" else foreign)
    progress, _ = run(LONG, path, client=client)
    assert (progress.done, progress.failed, slow.started) == (6, 0, 6)
    assert ["afresh" in text for text in warnings] == [True]


def test_states_are_never_unpickled():
    with pytest.raises(ffpdask.FfpdaskError, match="holds no arrays"):
        checkpoints.unpack(checkpoints.pack({"run": np.array([Paused], object)}))


OLD, NEW = study(60, SCAN, t_max=6), study(60, SCAN, t_max=40)


def test_from_keeps_runs_that_are_over_and_carries_on_the_rest(
    path, tmp_path, client, toy, monkeypatch
):
    monkeypatch.setattr(checkpoints, "_PACK_BYTES", 1)
    monkeypatch.setattr("ffpdask.cluster.driver._MOST_STATE_BYTES", 0)
    _, old = run(OLD, tmp_path / "old", client=client, batch_size=20)
    assert len(list((tmp_path / "old" / checkpoints.FOLDER).glob("final.*"))) > 1
    before, toy.started, toy.work = contents(tmp_path / "old"), 0, 0
    progress, ds = run(NEW, path, client=client, from_store=tmp_path / "old")
    assert 0 < progress.simulated == (old.outcome == Outcome.BOUND).sum() < 60
    assert (toy.started, toy.work) == (0, (ds.steps - old.steps).sum() / STEPS)
    assert contents(tmp_path / "old") == before
    assert_same_bits(ds, run(NEW, tmp_path / "fresh", client=client)[1])
    assert run(NEW, path, client=client, from_store=tmp_path / "old")[0].simulated == 0

    toy.started, longest = 0, study(60, SCAN, t_max=300)
    _, again = run(longest, tmp_path / "again", client=client, from_store=path)
    assert toy.started == 0
    assert_same_bits(again, run(longest, tmp_path / "at once", client=client)[1])


def test_from_a_store_without_states_reruns_only_those_runs(path, tmp_path, client, toy):
    _, old = run(OLD, tmp_path / "old", client=client)
    shutil.rmtree(tmp_path / "old" / checkpoints.FOLDER)
    toy.started = 0
    _, ds = run(NEW, path, client=client, from_store=tmp_path / "old")
    assert toy.started == (old.outcome == Outcome.BOUND).sum()
    assert_same_bits(ds, run(NEW, tmp_path / "fresh", client=client)[1])


def run_as_another_version(monkeypatch, *args, **options):
    with monkeypatch.context() as patch:
        patch.setitem(environment(), "engine source", "earlier")
        return run(*args, **options)[1]


@pytest.mark.parametrize("states", ["all", "some", "none"])
def test_from_another_version_keeps_early_endings_only_with_all_survivors(
    path, tmp_path, client, toy, warnings, monkeypatch, states
):
    old = tmp_path / "old"
    theirs = run_as_another_version(monkeypatch, OLD, old, client=client, seeds=30)
    assert 0 < (theirs.outcome == Outcome.BOUND).sum() < 60
    if states != "all":
        shutil.rmtree(old / checkpoints.FOLDER)
    if states != "none":
        run_as_another_version(monkeypatch, OLD, old, client=client, seeds=40)
    run(OLD, old, client=client)
    toy.started, warnings[:] = 0, []
    _, ds = run(NEW, path, client=client, from_store=old)
    assert toy.started == {"all": 0, "some": 80, "none": 60}[states]
    assert ("earlier" in ds.attrs["provenance"]) == (states == "all")
    assert ["computed again" in text for text in warnings] == [states != "all"]


def test_starting_another_versions_paused_runs_afresh_is_said_to_bias(
    path, client, toy, warnings, monkeypatch
):
    run_as_another_version(monkeypatch, study(1, SCAN), path, client=client)
    with Writer(locate(path), study(3, SCAN)) as writer:
        unknown = checkpoints.pack({"other": np.zeros(6)})
        bundle = checkpoints.Bundle(np.array([[0, 0, 1], [0, 1, 2]]), unknown)
        checkpoints.StateWriter(writer).replace_paused([bundle])
    assert run(study(3, SCAN), path, client=client)[0].done == 6
    assert "had 2 runs under way" in warnings[-1]


def test_a_store_says_which_version_made_which_runs(path, client, toy, monkeypatch, capsys):
    run_as_another_version(monkeypatch, OLD, path, client=client, seeds=4)
    assert "versions of ffpdask" not in command(capsys, "summary", path)[1]
    run(study(5, [SCAN[0] | {"values": [0, 0.2, 0.5]}], t_max=6), path, client=client)
    assert "2 versions of ffpdask" in command(capsys, "summary", path)[1]
    _, earlier, later = command(capsys, "status", path)[1].split("Made with")
    assert "(earlier)" in earlier
    assert "8 runs, with provenance = 1\n    e_giant = 0, 0.5: seeds 0 to 3\n" in earlier
    assert "e_giant = 0, 0.5: seed 4\n    e_giant = 0.2: seeds 0 to 4\n" in later
    made = json.loads(command(capsys, "status", path, "--format", "json")[1])["made_with"][1]
    cell = {"parameter": "e_giant", "value": 0.2, "n": 5, "first_seed": 0, "last_seed": 4}
    assert (made["provenance"], made["runs"][1]) == (2, cell)


def test_from_goes_with_other_seeds_and_scans(path, tmp_path, client, toy):
    run(OLD, tmp_path / "old", client=client, seeds=10)
    run(study(30, [{"parameter": "e_giant", "values": [0.2]}], t_max=6), tmp_path / "old")
    scans = [{"parameter": "m_giant", "values": [5, 10]}, {"parameter": "e_giant", "values": [0.2]}]
    toy.started, other = 0, study(20, scans, t_max=40)
    _, ds = run(other, path, client=client, from_store=tmp_path / "old")
    assert toy.started == 20 + 10
    assert_same_bits(ds, run(other, tmp_path / "fresh", client=client)[1])


def test_from_an_unfinished_store_into_one_that_is_interrupted(path, tmp_path, client, slow):
    interrupt(study(3, SCAN, t_max=4000), tmp_path / "old", client, slow)
    interrupt(LONG, path, client, slow, from_store=tmp_path / "old")
    saved = checkpoint(path)
    _, ds = run(LONG, path, client=client, from_store=tmp_path / "old")
    assert (slow.started, slow.work) == (0, ds.steps.sum() / STEPS - sum(saved.values()))
    assert_same_bits(ds, run(LONG, tmp_path / "unbroken", client=client)[1])


def test_from_keeps_failed_runs_and_their_reasons_unless_asked(tmp_path, client, toy):
    poison = phase(1)
    toy.watch = lambda phases: 1 / (poison not in phases)
    run(OLD, tmp_path / "old", client=client, seeds=3)
    toy.watch, options = lambda _: None, {"client": client, "from_store": tmp_path / "old"}
    progress, ds = run(NEW, tmp_path / "kept", seeds=3, **options)
    assert progress.failed > 0
    assert "ZeroDivision" in run_provenance(ds.isel(parameter=0, value=0, seed=1))["error"]
    assert run(NEW, tmp_path / "retried", seeds=3, retry_failed=True, **options)[0].failed == 0


def test_from_refuses_what_it_cannot_carry_on(path, tmp_path, client, toy, capsys):
    old, file = tmp_path / "old", tmp_path / "study.toml"
    run(OLD, old, client=client, seeds=2)
    for made, source, words in [
        (OLD, old, "a longer t_max"),
        (study(2, SCAN, t_max=3), old, "a longer t_max"),
        (study(2, SCAN, t_max=40, collisions=True), old, "collisions is false"),
        (study(2, [{"parameter": "m_giant", "values": [3]}]), old, "none of the study's"),
        (NEW, tmp_path / "nothing", "There is no store"),
        (NEW, path, "into itself"),
    ]:
        file.write_text(made.to_toml())
        code, _, err = command(capsys, "run", file, "-o", path, "--from", source)
        assert (code, words in err, path.exists()) == (2, True, False), err
