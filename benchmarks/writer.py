"""How many runs a second the writer takes, and the driver's memory in a campaign of 1e8 runs.

    python benchmarks/writer.py [--runs 1e8] [--folder DIR]

The campaigns, their Dask futures and their stores are real. Only the simulation is replaced, by
random numbers, which compress worse than results do. 1e8 runs need about 20 GB in the folder.
"""

import argparse
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import psutil

import ffpdask
from ffpdask.cluster import futures
from ffpdask.cluster.batch import Batch, Report
from ffpdask.cluster.environment import environment
from ffpdask.store.files import locate
from ffpdask.store.reader import Reader
from ffpdask.store.writer import Writer
from ffpdask.study import load_study
from ffpdask.variables import Roster, blank_results

POOL = 3 * 2**17
DUST = {
    "body": [
        {"name": "star", "m": "1 Msun"},
        {"name": "jupiter", "m": "1 Mjup", "a": 5.2},
        {"name": "d", "count": 500, "m": 0, "a": "uniform(6, 30)"},
    ]
}
STUDIES = {"one configuration": {}, "paper": "paper", "502 bodies": DUST}


@cache
def pool(roster: Roster) -> dict[str, np.ndarray]:
    rng, results = np.random.default_rng(0), blank_results(POOL // roster.n_bodies, roster)
    for values in results.values():
        small = rng.integers(1, 3 if values.itemsize <= 2 else 10**5, values.shape)
        values[:] = rng.lognormal(size=values.shape) if values.dtype.kind == "f" else small
    return results


def results_for(seeds: np.ndarray, roster: Roster) -> dict[str, np.ndarray]:
    return {name: values[seeds % len(values)] for name, values in pool(roster).items()}


def pretend(batch: Batch) -> Report:
    if not batch.pieces:
        return Report(environment())
    began = time.perf_counter()
    ids = np.concatenate([piece.ids for piece in batch.pieces])
    results = results_for(ids[:, 1], Roster())
    seconds, steps = time.perf_counter() - began, int(results["steps"].sum())
    return Report(environment(), ids, results, seconds=seconds, steps=steps, lanes=(4, 8))


def writer_alone(path: str, source: str | dict, seeds: int) -> None:
    """Batches of 30,000 bodies, and a flush whenever the writer is full."""
    study = load_study(source, seeds=seeds)
    roster = study.settings.roster
    with Writer(locate(path), study) as writer:
        for configuration in study.configurations():
            for batch in np.array_split(np.arange(seeds), -(-seeds * roster.n_bodies // 30_000)):
                results = results_for(batch, roster) | {"provenance": np.ones(len(batch), "int16")}
                writer.add(writer.layout.cell(configuration), batch, results)
                if writer.full:
                    writer.flush()


def whole_campaign(path: str, source: str | dict, seeds: int) -> None:
    futures.simulate = pretend
    ffpdask.run(source, path, seeds=seeds, workers=2, progress=False)


def measure(case: str, study: str, seeds: int, folder: str | None) -> str:
    action = writer_alone if case == "writer" else whole_campaign
    source = STUDIES[study]
    pool(load_study(source).settings.roster)
    with tempfile.TemporaryDirectory(dir=folder) as path:
        wall, cpu = time.perf_counter(), time.process_time()
        action(path, source, seeds)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        peak = peak_bytes()
        runs = int(Reader(locate(path)).counts()[..., 1:].sum())
        size = sum(file.stat().st_size for file in Path(path).rglob("*") if file.is_file())
    name = f"{case}, {study}"
    rates = f"{runs / wall:10,.0f}{runs / cpu:12,.0f}"
    return f"{name:30}{runs:12,}{rates}{size / runs:10.0f}{peak / 1e6:9.0f}"


def peak_bytes() -> int:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=float, default=1e8, help="runs in the large campaign")
    parser.add_argument("--folder", help="where the stores are written, and then removed")
    arguments = parser.parse_args()
    cases = [("writer", "one configuration", 2_000_000), ("writer", "paper", 10_000)]
    cases += [
        ("writer", "502 bodies", 10_000),
        ("campaign", "one configuration", int(arguments.runs)),
    ]
    print(f"{'':30}{'runs':>12}{'a second':>10}{'a CPU s':>12}{'B a run':>10}{'peak MB':>9}")
    # A new process for each case, so that a peak of memory is that case's own.
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as processes:
        for case in cases:
            print(processes.submit(measure, *case, arguments.folder).result(), flush=True)


if __name__ == "__main__":
    main()
