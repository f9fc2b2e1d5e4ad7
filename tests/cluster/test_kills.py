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
from ffpdask.store import integrity
from ffpdask.store.files import locate
from ffpdask.variables import VARIABLES
from tests.cluster.helpers import alive, python, run, stored, until
from tests.store.made import contents, study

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
    while driver.poll() is None and not (path / "_ffpdask" / "partial.0").exists():
        time.sleep(0.001)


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
                    assert not integrity.check(locate(path)).problems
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
    assert contents(path) == contents(tmp_path / "unbroken")
