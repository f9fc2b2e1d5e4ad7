"""What snapshots cost: in CPU time against a study without them, and in memory as they grow.

    python benchmarks/snapshots.py [--folder DIR]

It takes about two minutes once the engine is compiled, and needs 2 GB in the folder.
"""

import argparse
import logging
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import psutil

import ffpdask
from ffpdask import dynamics

QUIET = {
    "early_endings": False,
    "body": [
        {"name": "star", "m": "1 Msun"},
        {"name": "p", "count": 5, "m": "1 Mearth", "a": 1, "spacing": 20},
    ],
}
KEPLER = {"body": [QUIET["body"][0], {"name": "p", "count": 5, "m": 0, "a": "uniform(1, 5)"}]}
"""These runs cost next to nothing, so they outrun the writer and fill every buffer."""

SEEDS, ORBITS, SNAPSHOTS = 8, 1e6, 100
SIZES = [(4000, 100), (40_000, 100), (4000, 1000)]
"""Seeds and snapshots."""


def study(keys: dict, seeds: int, orbits: float, snapshots: int) -> ffpdask.Study:
    times = {
        "start": orbits / (snapshots or 1),
        "stop": orbits,
        "num": snapshots,
        "units": "orbits",
    }
    return ffpdask.Study(
        keys, seeds=seeds, t_max=f"{orbits} orbits", snapshots=times if snapshots else None
    )


def cpu_time() -> None:
    """The two sets of runs take turns on one thread, so that other work slows both alike."""
    runs, spent = {}, {0: 0.0, SNAPSHOTS: 0.0}
    for snapshots in spent:
        [configuration] = study(QUIET, SEEDS, ORBITS, snapshots).configurations()
        runs[snapshots] = dynamics.start(
            configuration.systems(range(SEEDS)), configuration.settings
        )
        runs[snapshots].step(1)  # Compiling is not counted.
    while going := [snapshots for snapshots in runs if not runs[snapshots].done.all()]:
        behind = min(going, key=lambda snapshots: runs[snapshots].time.mean())
        began = time.process_time()
        runs[behind].advance(0.05)
        spent[behind] += time.process_time() - began
    plain, watched = runs[0].results(), runs[SNAPSHOTS].results()
    for name, values in plain.items():
        assert values.tobytes() == watched[name].tobytes(), name
    assert np.isfinite(watched["body_a"][..., 1:]).all()
    print(f"{SEEDS} runs of five planets for {ORBITS:,.0f} orbits")
    print(f"  without snapshots {spent[0]:.1f} s, with {SNAPSHOTS} {spent[SNAPSHOTS]:.1f} s")
    print(f"  ratio {spent[SNAPSHOTS] / spent[0]:.3f}; all {len(plain)} other results are equal")


def peaks(seeds: int, snapshots: int, folder: str | None) -> tuple[int, int]:
    """The size of a campaign's snapshots, and the peak memory of running and averaging them."""
    warnings.simplefilter("ignore", ffpdask.InputWarning)
    logging.getLogger("ffpdask").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory(dir=folder) as path:
        ds = ffpdask.run(study(KEPLER, seeds, 10, snapshots), path, workers=1, progress=False)
        ds.body_e.mean("seed").load()
        size = sum(v.nbytes for v in ds.data_vars.values() if "time" in v.dims)
    if sys.platform == "win32":
        return size, psutil.Process().memory_info().peak_wset
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return size, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def memory(folder: str | None) -> None:
    print(f"{'seeds':>8}{'snapshots':>11}{'their MB':>10}{'peak MB':>9}{'ratio':>7}")
    first = 0
    # A new process for each case, so that a peak of memory is that case's own.
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as processes:
        for seeds, snapshots in SIZES:
            size, peak = processes.submit(peaks, seeds, snapshots, folder).result()
            first = first or peak
            row = (
                f"{seeds:8,}{snapshots:11,}{size / 1e6:10,.0f}{peak / 1e6:9.0f}{peak / first:7.2f}"
            )
            print(row, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", help="where the stores are written, and then removed")
    folder = parser.parse_args().folder
    memory(folder)  # First, since on Linux a child's peak starts at its parent's.
    cpu_time()


if __name__ == "__main__":
    main()
