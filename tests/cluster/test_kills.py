"""A campaign on the fast engine, killed at random moments and watched throughout.

FFPDASK_KILLS=20 gives the long form.
"""

import os
import random
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ffpdask
from ffpdask.store import checkpoints
from ffpdask.store.files import locate
from ffpdask.store.maintenance import verify
from ffpdask.variables import VARIABLES
from tests.cluster.helpers import PATIENCE, alive, python, run, stored, until
from tests.store.made import assert_same_bits, contents, study

KILLS = int(os.environ.get("FFPDASK_KILLS", 4))
SCANS = [{"parameter": "e_giant", "values": [0, 0.5]}, {"parameter": "m_giant", "values": [10]}]


def finished_runs(path):
    """Each finished run's results as bytes. Pending runs must be blank."""
    ds = ffpdask.open(path, dask=False)
    done, columns = ds.outcome.values > 0, []
    for name in sorted(VARIABLES.keys() & set(ds.data_vars)):
        values = ds[name].values
        np.testing.assert_array_equal(values[~done], VARIABLES[name].fill)
        columns.append(values[done].astype(float))
    rows = map(np.ndarray.tobytes, np.column_stack(columns))
    return dict(zip(map(tuple, np.argwhere(done).tolist()), rows, strict=True))


def watch(path, stop):
    seen, looks = {}, 0
    while not stop.wait(0.3):
        if (path / "zarr.json").exists():
            now = finished_runs(path)
            assert seen.items() <= now.items(), "a finished run changed or vanished"
            seen, looks = now, looks + 1
    return seen, looks


def workers(driver):
    return [p for p in driver.children() if alive(p) and "spawn_main" in " ".join(p.cmdline())]


def wait_for_more(path, driver):
    before = stored(path)
    until(lambda: stored(path) > before or driver.poll() is not None)


def wait_for_a_write(path, driver):
    """Writes take a small share of the time, and are where a kill could do harm."""
    left_by_a_kill = set(path.glob("_ffpdask/partial.*"))
    while set(path.glob("_ffpdask/partial.*")) <= left_by_a_kill and driver.poll() is None:
        time.sleep(0.002)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_campaign_that_is_killed_and_resumed_equals_an_unbroken_one(path, tmp_path):
    (tmp_path / "study.toml").write_text(study(1, SCANS, t_max=20_000).to_toml())
    rng, stop, seeds, kills, turn = random.Random(0), threading.Event(), 0, [], 0
    with ThreadPoolExecutor(1) as pool:
        reader = pool.submit(watch, path, stop)
        try:
            while len(kills) < KILLS:
                # However fast the machine, there is work left to interrupt.
                seeds = max(seeds, stored(path) // 3 + 2000)
                args = "run", tmp_path / "study.toml", "-o", path, "--seeds", seeds, "-q"
                flags = ["--processes"] * (turn % 3 == 1)
                with python("-m", "ffpdask", *args, "--workers", 2, *flags) as driver:
                    if turn % 3 == 0:  # While the store is being made or grown.
                        wait_for_a_write(path, driver)
                        time.sleep(rng.uniform(0, 0.1))
                    else:
                        wait_for_more(path, driver)
                        time.sleep(rng.uniform(0, 0.5))
                    if flags and (victims := workers(driver)):
                        rng.choice(victims).kill()
                        kills.append("worker")
                        wait_for_more(path, driver)
                    if turn % 3 == 2:
                        wait_for_a_write(path, driver)
                        time.sleep(rng.uniform(0, 0.02))
                    assert not driver.poll(), driver.communicate()[1]
                    if driver.poll() is None:
                        family = driver.children(recursive=True)
                        driver.kill()
                        kills.append("driver")
                        until(lambda family=family: not any(map(alive, family)))
                if stored(path):
                    assert not verify.check(locate(path)).problems
                turn += 1
            before = stored(path)
            progress, _ = run(tmp_path / "study.toml", path, seeds=seeds, workers=2)
        finally:
            stop.set()
        seen, looks = reader.result()

    print(f"{kills}: {before} of {progress.total} runs stored, {looks} looks at them")
    assert 0 < progress.simulated <= progress.total - before
    run(tmp_path / "study.toml", tmp_path / "unbroken", seeds=seeds, workers=2)
    assert seen
    assert seen.items() <= finished_runs(tmp_path / "unbroken").items()
    assert results_files(path) == results_files(tmp_path / "unbroken")


def results_files(path):
    """Which runs' states share a file depends on their batches."""
    return {key: data for key, data in contents(path).items() if checkpoints.FOLDER not in key}


KILLED_TEN_TIMES = """
import os, signal, sys, time
import ffpdask
from ffpdask import dynamics
from ffpdask.cluster import batching, driver
from ffpdask.store import checkpoints
from ffpdask.store.files import locate
from ffpdask.study import load_study

study, path = load_study(sys.argv[1]), sys.argv[2]
batching.TASK_SECONDS = 1e-9
driver.CHECKPOINT_SECONDS = driver._SLOWEST_CHECKPOINTS = 0.0
dynamics.start(study.configurations()[0].systems([0]), study.settings).advance(0)
engine = dynamics.engine(study.engine)
engine.advance = lambda runs, *_, **__: runs.step(50) or time.sleep(0.01)

def years():
    arrays = [checkpoints.unpack(each.packed) for each in checkpoints.read_paused(locate(path))]
    return sum(dynamics.restore(each, study.settings).time.sum() for each in arrays)

for kill in range(10):
    before = years()
    if (child := os.fork()) == 0:  # Forked, to spare ten start-ups.
        ffpdask.run(study, path, workers=1 + kill % 2, progress=False)
        os._exit(1)
    while years() <= before and os.waitpid(child, os.WNOHANG) == (0, 0):
        time.sleep(0.01)
    time.sleep(0.003 * kill)
    os.kill(child, signal.SIGKILL)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), years(), flush=True)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs fork and SIGKILL")
@pytest.mark.parametrize("engine", ["fast", "ias15"])
def test_long_runs_killed_ten_times_carry_on_and_equal_unbroken_ones(path, tmp_path, engine):
    t_max = 2e4 if engine == "fast" else 2e3
    keys = {"system": {"a_ratio": 0.45}, "snapshots": [0, *np.geomspace(1, t_max, 20).tolist()]}
    made = study(3, [], t_max=t_max, shortcuts=False, engine=engine, **keys)
    (tmp_path / "study.toml").write_text(made.to_toml())
    _, unbroken = run(made, tmp_path / "unbroken", workers=1)
    with python("-c", KILLED_TEN_TIMES, tmp_path / "study.toml", path) as child:
        out, err = child.communicate(timeout=PATIENCE)
    assert child.returncode == 0, err
    codes, years = np.loadtxt(out.splitlines()).T
    assert codes.tolist() == [-9] * 10
    assert (np.diff(years) > 0).all()
    assert_same_bits(run(made, path, workers=1)[1], unbroken)
