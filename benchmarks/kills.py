"""Kill a campaign of long runs ten times, and compare it with an unbroken one.

    python benchmarks/kills.py [--seeds 4] [--t-max 4e7] [--kills 10] [--workers 1]

Five Neptunes scatter for ``--t-max`` years. The unbroken campaign goes first and gives the runs'
length. The other gets SIGKILL at random moments after a new checkpoint. Nothing is patched.
"""

import argparse
import random
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import ffpdask
from ffpdask import dynamics
from ffpdask.cluster.driver import CHECKPOINT_SECONDS
from ffpdask.store import checkpoints
from ffpdask.store.files import locate

BODIES = [
    {"name": "star", "m": "1 Msun"},
    {
        "name": "p",
        "count": 5,
        "m": "17 Mearth",
        "a": 3,
        "spacing": 5,
        "e": 0.02,
        "inc": "rayleigh(1)",
    },
]


def children_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def paused_years(store: Path, study: ffpdask.Study) -> list[float]:
    """The time that each run in the checkpoint has reached."""
    return [
        years
        for bundle in checkpoints.read_paused(locate(store))
        for years in dynamics.restore(checkpoints.unpack(bundle.packed), study.settings).time
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--t-max", type=float, default=4e7)
    parser.add_argument("--kills", type=int, default=10)
    parser.add_argument("--workers", default="1")
    arguments = parser.parse_args()
    study = ffpdask.Study(
        body=BODIES,
        seeds=arguments.seeds,
        t_max=arguments.t_max,
        collisions=True,
        end_settled=False,
    )
    dynamics.start(study.configurations()[0].systems([0]), study.settings).advance(0)  # compiles

    with tempfile.TemporaryDirectory() as folder:
        file, unbroken, broken = (Path(folder, name) for name in ("study.toml", "one", "other"))
        file.write_text(study.to_toml())

        def launch(store: Path, *flags: str) -> subprocess.Popen[bytes]:
            command = ["run", file, "-o", store, "--workers", arguments.workers, *flags]
            return subprocess.Popen(
                [sys.executable, "-m", "ffpdask", *command], stdout=subprocess.DEVNULL
            )

        began = time.monotonic()
        launch(unbroken).wait()
        wall, cost = time.monotonic() - began, children_seconds()
        rng, kills = random.Random(0), 0
        for _ in range(arguments.kills):
            before, child = paused_years(broken, study), launch(broken, "--quiet")
            while child.poll() is None and paused_years(broken, study) == before:
                time.sleep(0.5)
            time.sleep(rng.uniform(0, CHECKPOINT_SECONDS))
            child.kill()
            kills += child.wait() < 0
            years = " ".join(f"{t / 1e6:.2f}" for t in paused_years(broken, study))
            print(f"kill {kills}: the checkpoint has runs at {years} Myr", flush=True)
        launch(broken, "--quiet").wait()
        total = children_seconds() - cost

        one, other = (ffpdask.open(store).compute() for store in (unbroken, broken))
    differ = [name for name in one if one[name].values.tobytes() != other[name].values.tobytes()]
    print(f"unbroken: {wall:.0f} s, and {cost:.0f} s of CPU time")
    print(f"killed {kills} times: {total:.0f} s of CPU time, {total / cost:.2f} times as much")
    print(f"{len(differ)} of {len(one)} variables differ in any bit", *differ)
    sys.exit(bool(differ) or kills < arguments.kills or not one.outcome.all())


if __name__ == "__main__":
    main()
