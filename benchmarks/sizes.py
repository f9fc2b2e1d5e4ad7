"""How the cost of a run grows with its bodies, and what a first use spends on compiling.

python benchmarks/sizes.py
"""

import os
import subprocess
import sys
import tempfile
from typing import Any

from cases import STAR, STIRRED
from ensembles import configure, print_header, print_row, simulate

from ffpdask.dynamics.compiler.processor import LANES

FIRST_USE = """
import time
from ensembles import configure, simulate
configuration, began = configure({study}), time.process_time()
simulate(configuration, [0])
print(round(time.process_time() - began))
"""


def planets(count: int, m: str = "17 Mearth") -> dict[str, Any]:
    return {"name": "p", "count": count, "m": m, "a": 5, "period_ratio": 1.25, **STIRRED}


def dust(count: int) -> dict[str, Any]:
    return {"name": "d", "count": count, "m": 0, "a": "uniform(4, 9)", **STIRRED}


def rocks(count: int) -> dict[str, Any]:
    return dust(count) | {"m": f"{10 / count} Mearth", "small": True}


def study(t_max: float, *bodies: dict[str, Any], **settings: Any) -> dict[str, Any]:
    return {"body": [STAR, *bodies], "t_max": t_max, "early_endings": False, **settings}


CASES = {
    "test particles, one giant": lambda n: study(1000, planets(1, "1 Mjup"), dust(10 * n)),
    "test particles, three Neptunes": lambda n: study(1000, planets(3), dust(10 * n)),
    "the same, regularised": lambda n: study(30, planets(3), dust(10 * n), accuracy=100),
    "2,500 test particles, three Neptunes": lambda n: study(300, planets(3), dust(250 * n)),
    "2,500 planetesimals, three Neptunes": lambda n: study(300, planets(3), rocks(250 * n)),
    "Neptunes": lambda n: study(3e4, planets(n)),
    "Neptunes, regularised": lambda n: study(1000, planets(n), accuracy=100),
}


def main() -> None:
    sizes = (10, 20, 40)
    print_header(
        "cost, relative to 10 planets, or 100 particles or as named",
        *(f"{n // 10}×" for n in sizes),
    )
    for name, make in CASES.items():
        costs = [simulate(configure(make(n)), range(LANES))["seconds"].sum() for n in sizes]
        print_row(name, *(f"{cost / costs[0]:.1f}" for cost in costs))
    print_header("first use", "CPU seconds")
    for name, first in {
        "map": study(1, planets(32)),
        "small bodies": study(1, planets(3), dust(100)),
        "regularised": study(1, planets(32), accuracy=100),
    }.items():
        with tempfile.TemporaryDirectory() as empty:
            command = [sys.executable, "-c", FIRST_USE.format(study=first)]
            environment = os.environ | {"NUMBA_CACHE_DIR": empty}
            here = os.path.dirname(os.path.abspath(__file__))
            print_row(name, int(subprocess.check_output(command, env=environment, cwd=here)))


if __name__ == "__main__":
    main()
