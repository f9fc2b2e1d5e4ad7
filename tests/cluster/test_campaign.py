"""The handle, the arguments and the progress display."""

import gc
import re
import sys
import threading
from types import SimpleNamespace

import pytest

import ffpdask
from ffpdask.cluster.batch import Batch
from ffpdask.cluster.batching import Backlog
from ffpdask.cluster.clients import local_client
from ffpdask.cluster.progress import Progress, display
from tests.cluster.helpers import PATIENCE, run, stored, until
from tests.store.made import assert_same_bits, command, study


def test_a_campaign_runs_in_the_background_and_resumes_after_a_cancel(tmp_path, client, toy):
    path, gate, made = tmp_path / "<b>.zarr", threading.Event(), study(300)
    toy.watch = lambda _: toy.started < 200 or gate.wait(PATIENCE)
    campaign = ffpdask.submit(made, path, client=client, batch_size=40)
    try:
        until(lambda: stored(path))
        with pytest.raises(TimeoutError, match="of 900 runs"):
            campaign.wait(0.01)
        assert not campaign.done()
        assert (campaign.progress.state, campaign.progress.workers) == ("running", 2)
        assert "3 configurations of 300 seeds, fast engine" in repr(campaign)
        assert "&lt;b&gt;.zarr" in campaign._repr_html_()
        with pytest.raises(ffpdask.InputError, match="one writer at a time"):
            ffpdask.submit(made, path, client=client)
    finally:
        campaign.cancel()
        gate.set()
    done = campaign.progress.done
    assert campaign.progress.state == "cancelled"
    assert 0 < done == int((campaign.wait().outcome > 0).sum()) < 900

    progress, resumed = run(made, path, client=client)
    assert (progress.simulated, progress.fraction) == (900 - done, 1)
    assert_same_bits(resumed, run(made, tmp_path / "unbroken", client=client)[1])
    until(lambda: not client.futures and not client.cluster.scheduler.tasks)


def test_the_window_of_futures_is_bounded_and_batches_are_not_kept(path, client, toy, monkeypatch):
    out, take = [], Backlog.take
    monkeypatch.setattr(Backlog, "take", lambda *args: out.append(args[2] + 1) or take(*args))
    run(study(25), path, client=client, batch_size=1)
    assert max(out) == 4
    gc.collect()
    assert sum(type(thing) is Batch for thing in gc.get_objects()) < 60


def test_run_returns_the_dataset_and_logs_plain_lines(path, toy, capsys):
    threads = set(threading.enumerate())
    ds = ffpdask.run(study(), path, workers=1)
    assert ds.v_inf.count() == 60
    out, err = capsys.readouterr()
    assert out == ""
    assert "60 of 60 runs (100%), finished" in err.splitlines()[-1]
    assert "\x1b" not in err
    until(lambda: not [t for t in set(threading.enumerate()) - threads if "ffpdask" in t.name])
    ffpdask.run(study(), path, progress=False)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"workers": 0}, "workers must be"),
        ({"workers": 1.5}, "workers must be"),
        ({"batch_size": -1}, "batch_size must be"),
        ({"client": object()}, "client must be"),
        ({"client": " "}, "client must be"),
        ({"client": "nosuchscheme://x", "workers": 2}, "Leave one of them out"),
        ({"seeds": 0}, "seeds"),
        ({"engine": "fats"}, "fast"),
    ],
)
def test_bad_arguments_are_refused_before_a_store_is_made(path, options, words):
    with pytest.raises(ffpdask.InputError, match=words):
        ffpdask.run(study(), path, **options)
    assert not path.exists()


def test_the_command_refuses_bad_input_with_status_2(path, capsys):
    for args in (["--workers", 0, "--processes"], ["--seeds", "many"], ["--batch-size", 0]):
        code, out, err = command(capsys, "run", "demo", "-o", path, *args)
        assert (code, out, len(err.splitlines())) == (2, "", 1)
    assert not path.exists()


RUNNING = Progress("running", 500, 2000, rate=250, seconds_left=3725, elapsed=20, workers=2)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "500 of 2,000 runs (25%), 250 runs/s, 1:02:05 left"),
        ({"done": 1999, "failed": 3}, "(99%), 3 failed, finishing the longest runs"),
        ({"core_hours": 1234}, "1:02:05 left, 1,200 core-hours in all"),
        ({"done": 1999, "years": 4e5, "t_max": 1e6}, "longest runs at 400 kyr of 1 Myr"),
        (
            {"rate": 0, "under_way": 16, "years": 2.1e6, "t_max": 1e8, "core_hours": 2.06}
            | {"at_most": True},
            "16 under way at 2.1 Myr of 100 Myr, up to 1:02:05 left, 2.1 core-hours in all",
        ),
        ({"seconds_left": 4e6}, "46 days left"),
        ({"workers": 0}, "waiting for workers"),
        ({"seconds_left": None}, "a first use compiles"),
        ({"state": "cancelled", "simulated": 7}, "cancelled after 0:00:20, 7 simulated"),
    ],
)
def test_progress_in_words(changes, words):
    assert words in str(Progress(**vars(RUNNING) | changes))


def test_a_terminal_gets_a_bar(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "80")
    with display() as show:
        show(RUNNING)
    err = capsys.readouterr().err
    assert "━" in err
    assert str(RUNNING) in err


def test_a_notebook_gets_one_output_that_is_updated(monkeypatch):
    shown, updated = [], []
    handle, shell = SimpleNamespace(update=updated.append), SimpleNamespace(kernel=None)
    module = SimpleNamespace(display=lambda what, display_id: shown.append(what) or handle)
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "IPython.display", module)
    with display() as show:
        show(RUNNING)
        show(RUNNING)
    assert shown == updated == [RUNNING]
    assert '<progress value="500" max="2000"' in RUNNING._repr_html_()


def test_a_day_s_log_is_short(capsys):
    with display() as show:
        for second in range(0, 86_400, 5):
            show(Progress("running", second, 86_400, elapsed=second))
    assert 100 < len(capsys.readouterr().err.splitlines()) < 400


def test_a_long_run_shows_its_time_and_cost_before_any_has_ended(path, client, toy, monkeypatch):
    monkeypatch.setattr("ffpdask.cluster.batching.TASK_SECONDS", 0.02)
    toy.shortest, toy.pause = 10**12, 0.002
    with ffpdask.submit(study(2, [], t_max=1e8), path, client=client) as campaign:
        until(lambda: campaign.progress.seconds_left)
        progress = campaign.progress
    assert re.fullmatch(
        r"0 of 2 runs \(0%\), 2 under way at [\d.]+ k?yr of 100 Myr, "
        r"up to .* left, .* core-hours in all",
        str(progress),
    )
    assert progress.core_hours * 3600 > 1e8 / 2.5 * toy.pause


@pytest.mark.slow
def test_an_adaptive_cluster_grows_to_meet_the_backlog(path, toy):
    toy.pause = 0.05
    with local_client(1) as client:
        cluster = client.cluster
        cluster.name = "the user's"
        cluster.adapt(minimum=0, maximum=4, interval="200ms")
        with ffpdask.submit(study(100_000), path, client=client) as campaign:
            until(lambda: campaign.done() or (campaign.progress.workers or 0) >= 4)
            assert not campaign.done()
