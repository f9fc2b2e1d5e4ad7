"""What snapshots cost: in CPU time against a study without them, and in memory as they grow.

    python benchmarks/snapshots.py [--folder DIR]

It takes about two minutes once the engine is compiled, and needs 2 GB in the folder.
"""

import argparse
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import psutil

import ffpdask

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


def cpu_time(folder: str | None) -> None:
    """Whole campaigns, in the order without, with, with, without."""
    spent, found = {0: 0.0, SNAPSHOTS: 0.0}, {}
    with tempfile.TemporaryDirectory(dir=folder) as temporary:
        stores = (Path(temporary, f"{n}.zarr") for n in range(5))
        ffpdask.run(study(QUIET, SEEDS, 100, 2), next(stores), workers=1, progress=False)
        for snapshots in (0, SNAPSHOTS, SNAPSHOTS, 0):
            began = time.process_time()
            ds = ffpdask.run(
                study(QUIET, SEEDS, ORBITS, snapshots), next(stores), workers=1, progress=False
            )
            spent[snapshots] += (time.process_time() - began) / 2
            found[snapshots] = ds.load()
    plain, watched = found[0], found[SNAPSHOTS]
    for name, variable in plain.data_vars.items():
        assert variable.values.tobytes() == watched[name].values.tobytes(), name
    assert watched.body_a.drop_sel(body="star").notnull().all()
    print(f"{SEEDS} runs of five planets for {ORBITS:,.0f} orbits")
    print(f"  without snapshots {spent[0]:.1f} s, with {SNAPSHOTS} {spent[SNAPSHOTS]:.1f} s")
    print(f"  ratio {spent[SNAPSHOTS] / spent[0]:.3f}; {len(plain.data_vars)} variables are equal")


def peaks(seeds: int, snapshots: int, folder: str | None) -> tuple[int, int]:
    """The size of a campaign's snapshots, and the peak memory of running and averaging them."""
    warnings.simplefilter("ignore", ffpdask.InputWarning)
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
    cpu_time(folder)


if __name__ == "__main__":
    main()
