"""What 100 to 100,000 cores would give: ``python benchmarks/projection.py``.

A scheduler and a worker run as processes on loopback, with the driver and writer in this one. Their
CPU time is split into a cost for each task and a cost for each run, and scaled. That is a
projection: it has no network, no heartbeats from thousands of workers and no tail of slow runs.
"""

import argparse
import itertools
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import psutil

import ffpdask
from ffpdask.cluster.batch import Report
from ffpdask.cluster.batching import Backlog
from ffpdask.cluster.pieces import Fresh, count
from ffpdask.study import load_study

PARTS = ("worker", "scheduler", "driver")
TASKS, RUNS, BATCH = 300, 100_000, 10_000


@contextmanager
def cluster(folder: Path) -> Iterator[tuple[str, list[psutil.Process]]]:
    """A scheduler's address, and the processes in the order of PARTS."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0"]
    commands = [
        ["worker", address, "--nthreads=1", "--no-nanny", "--no-dashboard", *local],
        ["scheduler", f"--port={port}", *local],
    ]
    with ExitStack() as stack:
        processes = []
        for command in commands:
            process = psutil.Popen(
                [sys.executable, "-m", "dask", *command], cwd=folder, stderr=subprocess.DEVNULL
            )
            stack.callback(process.kill)
            processes.append(process)
        subprocess.run(
            [sys.executable, "-m", "ffpdask.kube.wait", address],
            stdout=subprocess.DEVNULL,
            check=True,
            timeout=300,
        )
        yield address, [*processes, psutil.Process()]


def measure(seeds: int) -> tuple[np.ndarray, np.ndarray, dict[str, float]]:
    """CPU seconds of each of PARTS for a task and for a run, and of a worker for real runs."""
    with tempfile.TemporaryDirectory() as folder, cluster(Path(folder)) as (address, processes):

        def clocks() -> np.ndarray:
            return np.array([*(sum(each.cpu_times()[:2]) for each in processes), time.monotonic()])

        def cost(study: object, batch_size: int | None = None) -> np.ndarray:
            store = Path(tempfile.mkdtemp(dir=folder), "x.zarr")
            before = clocks()
            ffpdask.run(study, store, client=address, batch_size=batch_size, progress=False)
            spent = clocks() - before
            return (spent - idle * spent[-1])[:-1]

        quick = {"t_max": 0.01}
        ffpdask.run(quick | {"seeds": 8}, f"{folder}/warm.zarr", client=address, progress=False)
        # Dask's housekeeping goes with the time that passes, not with the work, so it is taken off.
        before = clocks()
        time.sleep(15)
        idle = clocks() - before
        idle /= idle[-1]
        counts = np.array([[TASKS, TASKS], [RUNS / BATCH, RUNS]])
        costs = [cost(quick | {"seeds": TASKS}, 1), cost(quick | {"seeds": RUNS}, BATCH)]
        per_task, per_run = np.linalg.solve(counts, np.array(costs)).clip(0)

        paper = load_study("paper", seeds=seeds)
        distinct = len({configuration.key for configuration in paper.configurations()})
        circular = {"seeds": 100 * seeds, "system": {"a_ratio": 0.8}}
        workloads = {
            "`paper`": cost(paper)[0] / (distinct * seeds),
            "circular, a_ratio 0.8": cost(circular)[0] / circular["seeds"],
        }
    return per_task, per_run, workloads


def batch_size(cores: int, run_seconds: float) -> int:
    """The size at which the driver's own batches settle, with no end of work in sight."""
    study = load_study({})
    endless = itertools.repeat(Fresh(0, study.configurations()[0], np.arange(100_000)))
    backlog, size = Backlog(study.settings, endless, 10**15, elastic=True), 0
    backlog.cost = len(backlog) * run_seconds
    while batch := backlog.take(cores, 0):
        if size == (size := count(batch.pieces)):
            break
        backlog.learn(Report({}, np.zeros((size, 2)), seconds=size * run_seconds))
    return size


def rates(cores: int, run_seconds: float, per_task: np.ndarray, per_run: np.ndarray) -> np.ndarray:
    """The runs a second that each of PARTS could sustain."""
    batch = batch_size(cores, run_seconds)
    each = per_task / batch + [run_seconds, *per_run[1:]]
    return np.array([cores, 1, 1]) / each


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100, help="for the paper preset")
    per_task, per_run, workloads = measure(parser.parse_args().seeds)

    print("| Measured CPU time | For each task | For each run |\n|---|---|---|")
    for part, task, run in list(zip(PARTS, per_task, per_run, strict=True))[1:]:
        print(f"| {part} | {1e3 * task:.1f} ms | {1e6 * run:.1f} µs |")
    for name, seconds in workloads.items():
        print(f"| worker, {name} | {1e3 * per_task[0]:.1f} ms | {1e3 * seconds:.2g} ms |")

    print("\n| Projected runs a second | Cores | Workers | Scheduler | Driver | Limit |")
    print("|---|---|---|---|---|---|")
    for name, seconds in workloads.items():
        for cores in (100, 1000, 10_000, 100_000):
            found = rates(cores, seconds, per_task, per_run)
            cells = " | ".join(f"{float(f'{rate:.2g}'):,.0f}" for rate in found)
            print(f"| {name} | {cores:,} | {cells} | {PARTS[found.argmin()]} |")


if __name__ == "__main__":
    main()
