"""What Dask and Zarr cost, what a second worker gains, and how soon the first result is stored.

    python benchmarks/scaling.py [--study demo] [--seeds 10000] [--repeats 3]

The default study is one configuration, a_ratio = 0.8. Its runs are cheap, so starting the cluster
and waiting for the last long run weigh more than in any larger campaign. Each time is the best of
the repeats, and includes making the store and starting and stopping the cluster, but no import.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

import ffpdask
from ffpdask import dynamics
from ffpdask.store.files import locate
from ffpdask.store.reader import Reader
from ffpdask.study import Study, load_study

A_RATIO = {"system": {"a_ratio": 0.8}}


def bare(study: Study, threads: int) -> None:
    """The engine at its best: one call for all of a configuration's seeds, and nothing stored."""

    def share(seeds: np.ndarray) -> None:
        for configuration in {c.key: c for c in study.configurations()}.values():
            runs = dynamics.start(configuration.systems(seeds), study.settings)
            runs.advance()
            runs.results()

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(share, np.array_split(np.arange(study.seeds), threads)))


def campaign(study: Study, workers: int) -> float:
    """Run into a new store, and give the seconds of the longest task."""
    with tempfile.TemporaryDirectory() as folder:
        handle = ffpdask.submit(study, folder, workers=workers)
        handle.wait()
        return handle._driver.longest_task


def timed(action: Callable[[], float | None]) -> tuple[float, float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    longest = action() or np.nan
    return time.perf_counter() - wall, time.process_time() - cpu, longest


def first_result(study: Study) -> float:
    """Seconds from launching the command until a reader finds a finished run."""
    with tempfile.TemporaryDirectory() as folder:
        file, store = Path(folder, "study.toml"), Path(folder, "x.zarr")
        file.write_text(study.to_toml(), encoding="utf-8")
        began = time.perf_counter()
        command = [sys.executable, "-m", "ffpdask", "run", file, "-o", store]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
            try:
                while not run.poll():
                    with suppress(ffpdask.InputError):
                        if Reader(locate(store)).counts()[..., 1:].any():
                            return time.perf_counter() - began
                    time.sleep(0.1)
            finally:
                run.terminate()
    raise SystemExit("ffpdask run failed")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", default=A_RATIO, help="a study file or a preset")
    parser.add_argument("--seeds", type=int, default=10_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    study = load_study(arguments.study, seeds=arguments.seeds)
    campaign(load_study(study, seeds=1), 1)  # Imports, and compiles if need be.

    cases = {
        "bare engine, 1 thread": partial(bare, study, 1),
        "bare engine, 2 threads": partial(bare, study, 2),
        "ffpdask, 1 worker": partial(campaign, study, 1),
        "ffpdask, 2 workers": partial(campaign, study, 2),
    }
    rounds = [[timed(case) for case in cases.values()] for _ in range(arguments.repeats)]
    wall, cpu, _ = np.min(rounds, axis=0).T
    longest = np.max(rounds, axis=0)[:, 2]
    print(f"{'':24}{'seconds':>9}{'CPU s':>9}{'longest task':>14}")
    for name, *figures in zip(cases, wall, cpu, longest, strict=True):
        print("{:24}{:9.2f}{:9.2f}{:14.2f}".format(name, *figures).replace("nan", "  -"))
    print(f"Dask and Zarr add {wall[2] / wall[0] - 1:.1%} ({cpu[2] / cpu[0] - 1:.1%} of CPU time)")
    print(f"two workers: {wall[2] / wall[3]:.2f}x one (bare engine: {wall[0] / wall[1]:.2f}x)")
    print(f"first result of `ffpdask run` stored after {first_result(study):.1f} s")

    slow = load_study({"seeds": 4, "engine": "ias15", "system": {"a_ratio": 0.8, "m_giant": 5}})
    campaign(load_study({"seeds": 1, "engine": "ias15", "t_max": 1}), 1)
    seconds, _, task = timed(partial(campaign, slow, 2))
    print(f"ias15, 4 runs at m_giant = 5 in {seconds:.1f} s: longest task {task:.2f} s")


if __name__ == "__main__":
    main()
