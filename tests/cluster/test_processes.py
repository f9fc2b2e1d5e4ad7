"""Signals and deaths, in real processes."""

import json
import os
import signal
import subprocess
import sys

import dask
import pytest

import ffpdask
from ffpdask.cluster.clients import local_client
from ffpdask.store.files import locate
from ffpdask.store.locking.lock import current_writer
from ffpdask.store.stored_study import run_provenance
from ffpdask.variables import Failure, Outcome
from tests.cluster.helpers import PATIENCE, alive, python, run, stored, until
from tests.cluster.toy import phase
from tests.store.made import assert_same_bits, study

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

TOY = {"DASK_DISTRIBUTED__WORKER__PRELOAD": "['tests.cluster.toy']", "TOY_PAUSE": "0.01"}
FRAGILE = {
    "distributed.worker.preload": ["tests.cluster.toy"],
    "distributed.scheduler.allowed-failures": 0,
}
LOCAL = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
SCAN = [{"parameter": "e_giant", "values": [0.5]}]


@pytest.fixture
def endless(tmp_path, path):
    """The arguments of a command that takes far longer than any test."""
    (tmp_path / "study.toml").write_text(study(100_000, SCAN).to_toml())
    return "-m", "tests.cluster.toy", "run", tmp_path / "study.toml", "-o", path


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("SIGTERM", []),
        pytest.param("SIGINT", [], marks=pytest.mark.slow),
        pytest.param("SIGINT", ["--processes"], marks=pytest.mark.slow),
        pytest.param("SIGTERM", ["--processes"], marks=pytest.mark.slow),
    ],
)
def test_a_signal_stores_what_arrived_and_leaves_no_process(path, endless, name, flags):
    number = signal.Signals[name]
    with python(*endless, "--workers", 1, *flags, **TOY) as driver:
        seen = until(lambda: stored(path))
        family = driver.children(recursive=True)
        assert bool(family) == bool(flags)
        for process in (driver, *family):
            assert {socket.laddr.ip for socket in process.net_connections()} <= {"127.0.0.1"}
        # A terminal sends Ctrl-C to the whole group.
        (os.killpg if name == "SIGINT" else os.kill)(driver.pid, number)
        out, err = driver.communicate(timeout=PATIENCE)
        until(lambda: not any(map(alive, family)))
    assert (driver.returncode, out) == (128 + number, "")
    assert "Traceback" not in err
    assert f"Stopped with {stored(path):,} of 100,000 runs stored" in err
    assert stored(path) >= seen
    assert not (path / "_ffpdask" / "writer.json").exists()


@pytest.mark.slow
def test_a_script_that_ends_during_its_campaign_stores_what_arrived(path):
    script = (
        "import sys, time, ffpdask; from tests.cluster import toy; toy.dask_setup(None)\n"
        "campaign = ffpdask.submit({'seeds': 100_000}, sys.argv[1], workers=1, batch_size=8)\n"
        "while campaign.progress.done < 50: time.sleep(0.01)\n"
        "print(campaign.progress.done)"
    )
    with python("-c", script, path, TOY_PAUSE="0.001") as child:
        out, err = child.communicate(timeout=PATIENCE)
    assert (child.returncode, err) == (0, "")
    assert stored(path) >= int(out)


@pytest.mark.slow
def test_a_run_that_kills_its_worker_is_isolated(path, tmp_path, toy, monkeypatch):
    made = study(4, SCAN)
    _, healthy = run(made, tmp_path / "healthy", workers=1)
    monkeypatch.setenv("TOY_KILLER", str(phase(1, made)))
    with dask.config.set(FRAGILE), local_client(1, processes=True) as client:
        progress, ds = run(made, path, client=client, batch_size=2)
    assert (progress.state, progress.failed) == ("finished", 1)
    failed = ds.squeeze().sel(seed=1)
    assert (failed.outcome, failed.failure) == (Outcome.FAILED, Failure.KILLED_WORKER)
    assert "killed every worker" in run_provenance(failed)["error"]
    assert_same_bits(*(d.drop_sel(seed=1).drop_vars("provenance") for d in (ds, healthy)))


@pytest.mark.slow
def test_workers_that_die_on_any_run_fail_none(path, toy, monkeypatch):
    monkeypatch.setenv("TOY_KILLER", "all")
    with (
        dask.config.set(FRAGILE),
        local_client(1, processes=True) as client,
        pytest.raises(ffpdask.FfpdaskError, match="die even on a control run"),
    ):
        run(study(1, SCAN), path, client=client)
    assert stored(path) == 0


@pytest.fixture
def scheduler(tmp_path):
    """A scheduler's process, and its address."""
    file = tmp_path / "scheduler.json"
    with python("-m", "dask", "scheduler", *LOCAL, "--port", 0, "--scheduler-file", file) as boss:
        until(lambda: file.exists() and file.read_text().strip().endswith("}"))
        yield boss, json.loads(file.read_text())["address"]


@pytest.mark.slow
def test_a_worker_that_joins_late_without_ffpdask_is_named(path, scheduler):
    _, address = scheduler
    script = "import sys, dask.cli; sys.modules['ffpdask'] = None; dask.cli.run_cli()"
    with ffpdask.submit(study(2, SCAN), path, client=address) as campaign:
        until(lambda: campaign.progress.workers == 0)
        with (
            python("-c", script, "worker", address, *LOCAL, "--no-nanny", "--nthreads", 1),
            pytest.raises(ffpdask.FfpdaskError, match=r"worker at tcp.*(no |named .)ffpdask"),
        ):
            campaign.wait(PATIENCE)
    assert stored(path) == 0


@pytest.mark.slow
def test_a_scheduler_that_is_killed_gives_a_clear_error(path, scheduler, endless):
    boss, address = scheduler
    with (
        python(*endless, "--scheduler", address) as driver,
        python("-m", "dask", "worker", address, *LOCAL, "--no-nanny", "--nthreads", 1, **TOY),
    ):
        seen = until(lambda: stored(path))
        boss.kill()
        _, err = driver.communicate(timeout=PATIENCE)
    assert driver.returncode == 1
    assert "Traceback" not in err
    assert err.splitlines()[-1].startswith("error: The connection to the Dask scheduler was lost")
    assert ffpdask.open(path).v_inf.count() >= seen
    assert current_writer(locate(path)) is None


FORKING = """
import multiprocessing, sys, ffpdask
from tests.cluster import toy

def simulate(name):
    return ffpdask.run({"seeds": 8}, sys.argv[1] + name, workers=1, progress=False).v_inf.size
def summarise():
    return ffpdask.open(sys.argv[1] + "parent").ffp.summary().n.item()
def leave():
    campaign.cancel()
    campaign.wait()
def in_child(job, *args):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            return pool.apply_async(job, args).get(120)
        except ffpdask.FfpdaskError as error:
            return "spawn" in str(error) and "refused"

toy.dask_setup(None)
print(simulate("parent"), summarise(), in_child(summarise), in_child(simulate, "child"))
toy.ToyRuns.pause = 0.1
with ffpdask.submit({"seeds": 10_000}, sys.argv[1] + "live", workers=1) as campaign:
    print(in_child(summarise), in_child(simulate, "other"), in_child(leave), campaign.done())
"""


@pytest.mark.slow
def test_a_forked_child_works_or_says_to_spawn(path):
    with python("-c", FORKING, path) as child:
        out, err = child.communicate(timeout=PATIENCE)
    assert out.splitlines() == ["8 8 8 8", "8 refused refused False"], err


@pytest.mark.slow
def test_ctrl_c_stops_a_campaign_in_a_process_that_has_used_rebound(path):
    script = (
        "import signal, sys, ffpdask, rebound\n"
        "from tests.cluster import toy; toy.dask_setup(None)\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "sim = rebound.Simulation(); sim.add(m=1); sim.add(a=1); sim.integrate(1)\n"
        "ffpdask.run({'seeds': 100_000}, sys.argv[1], workers=1)"
    )
    with python("-c", script, path, TOY_PAUSE="0.01") as child:
        until(lambda: stored(path))
        child.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in child.communicate(timeout=PATIENCE)[1]


@pytest.mark.slow
def test_sigterm_that_arrives_inside_a_finaliser_is_not_lost():
    script = """
import signal, time
from ffpdask.cluster.campaign import sigterm_as_exit

class Finalised:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)

with sigterm_as_exit():
    try:
        Finalised()
        time.sleep(20)
    finally:
        print("unwound")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (143, "unwound\n", "")
