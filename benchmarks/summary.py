"""Time and memory of the summary: the paper's grid, 1e8 runs in one configuration, and 300 bodies.

    python benchmarks/summary.py [--runs 1e8]

The stores are real and their runs are random numbers. The large ones repeat one chunk of each
variable by hard links: it is read and decoded in full, but takes no disk and is cached.
Times cover opening and summarising, after imports. Each is also given over the CPU time of one bare
pass through the same variables, and each peak of memory over those variables' size.
"""

import argparse
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil

from ffpdask.variables import Outcome, Roster, blank_results

MANY = {"body": [{"name": "star", "m": "1 Msun"}, {"name": "p", "count": 299, "m": 0, "a": 5}]}


def random_results(n: int, roster: Roster, rng: np.random.Generator) -> dict[str, np.ndarray]:
    results = blank_results(n, roster) | {"provenance": np.zeros(n)}
    ejected = rng.random(n) < 0.98
    results["outcome"][:] = np.where(ejected, Outcome.EJECTED, Outcome.BOUND)
    results["n_ejected"][:] = ejected
    if roster.pair:
        results["would_hit"][:] = rng.integers(4, size=n)
    if roster.per_body:
        left = rng.random(results["body_outcome"].shape) < 0.5
        left[:, 0] = False
        results["body_outcome"][:] = np.where(left, Outcome.EJECTED, Outcome.BOUND)
        results["body_host_initial"][:, 1:] = 0
        results["body_host"][:, 1:] = np.where(left[:, 1:], -1, 0)
        for name in ("v_inf", "v_kick", "t_end", "a_final", "e_final", "inc_final", "node_final"):
            known = ~left if name.endswith("final") else left
            results[f"body_{name}"][known] = rng.random(known.sum())
    for name, median in (("v_inf", 3), ("v_kick", 5), ("t_eject", 5e3)):
        results[name][ejected] = median * rng.lognormal(size=ejected.sum())
    for name in ("energy_error", "planet_error"):
        results[name][:] = 1e-11 * rng.lognormal(size=n)
    return results


def make_store(path: Path, source: str | dict, seeds: int) -> None:
    """Write each configuration's first chunk, and link the rest to it."""
    from ffpdask.store.files import locate
    from ffpdask.store.writer import Writer
    from ffpdask.study import load_study

    study, rng = load_study(source, seeds=seeds), np.random.default_rng(0)
    with Writer(locate(path, None), study) as writer:
        layout = writer.layout
        first = np.arange(min(seeds, layout.width))
        for configuration in study.configurations():
            results = random_results(len(first), study.settings.roster, rng)
            writer.add(layout.cell(configuration), first, results)
    for array in layout.arrays.values():
        for block in range(1, -(-seeds // layout.width)) if array.per_run else ():
            first_chunk, chunk = (path / array.key((0, 0, i)) for i in (0, block))
            if first_chunk.exists() and not chunk.exists():
                os.link(first_chunk, chunk)


def peak_bytes() -> int:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def measure(path: Path, opener: str) -> str:
    """Open and summarise a store, and give its line of the table."""
    import dask.array  # noqa: F401
    import xarray as xr
    import zarr  # noqa: F401

    import ffpdask
    from ffpdask.analysis.statistics import remains
    from ffpdask.analysis.statistics.summary import READ
    from ffpdask.samples.sample import Sample

    open_store = ffpdask.open if opener == "ffpdask.open" else xr.open_zarr
    start, cpu = time.perf_counter(), time.process_time()
    runs = int(open_store(path).ffp.summary()["n"].sum())
    seconds, cpu, peak = time.perf_counter() - start, time.process_time() - cpu, peak_bytes()

    bare = time.process_time()
    ds = ffpdask.open(path)
    ds = ds[Sample(ds, optional=[*READ, *remains.READ * ("body" in ds.dims)]).names]
    ds = ds[[name for name in ds if "seed" in ds[name].dims]]
    for variable in ds.data_vars.values():
        variable.data.map_blocks(lambda block: block[:1, :1, :1].copy()).compute()
    bare = time.process_time() - bare
    size = runs / ds["outcome"].size * sum(variable.nbytes for variable in ds.data_vars.values())
    return (
        f"{runs:12,}  {opener:17}{seconds:8.2f}{cpu:8.2f}{cpu / bare:8.1f}"
        f"{peak / 1e6:9.0f}{peak / size:8.2f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=float, default=1e8, help="runs in the large store")
    arguments = parser.parse_args()
    print("        runs  opened with       seconds   CPU s  / pass  peak MB  / data")
    # A new process for each step, so that a peak of memory is that step's own.
    pool = ProcessPoolExecutor(1, max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, pool:
        grid, single = Path(folder, "paper.zarr"), Path(folder, "single.zarr")
        pool.submit(make_store, grid, "paper", 10_000).result()
        pool.submit(make_store, single, {}, int(arguments.runs)).result()
        cases = [(grid, "ffpdask.open"), (grid, "xarray.open_zarr"), (single, "ffpdask.open")]
        pool.submit(make_store, many := Path(folder, "many.zarr"), MANY, 20_000).result()
        for path, opener in [*cases, (many, "ffpdask.open")]:
            print(pool.submit(measure, path, opener).result(), flush=True)


if __name__ == "__main__":
    main()
