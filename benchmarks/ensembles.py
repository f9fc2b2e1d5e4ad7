"""What the engines' benchmarks share: runs on one core, timed by that thread's CPU clock."""

import time
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ffpdask.dynamics import start
from ffpdask.study import Configuration, load_study

Results = dict[str, np.ndarray]

FOUR_BODIES = {"system": {"a_ratio": 0.8}, "planet": [{"name": "c", "m": 3, "a": 7.0}]}
FIVE_BODIES = {
    "system": {"a_ratio": 0.8},
    "planet": [{"name": "c", "m": 3, "a": 7.0}, {"name": "d", "m": 1, "a": 9.0}],
}


def configure(study: Mapping[str, Any], **changes: Any) -> Configuration:
    (configuration,) = load_study({**study, **changes}).configurations()
    return configuration


@cache
def _compile_every_method() -> None:
    """A run may change its method at any time, and compiling is not to be timed."""
    star, planets = (
        {"name": "star", "m": "1 Msun"},
        {"name": "p", "m": "1 Mjup", "a": 5, "spacing": 9},
    )
    for count, accuracy in ((3, 1), (2, 100), (3, 100), (4, 100)):
        study = {"body": [star, planets | {"count": count}], "early_endings": False}
        configuration = configure(study, accuracy=accuracy)
        start(configuration.systems([0]), configuration.settings).step(1)


def simulate(configuration: Configuration, seeds: ArrayLike) -> Results:
    """The seeds' results, and ``seconds``: the CPU time, shared among them by their steps."""
    warm = start(configuration.systems([0]), configuration.settings)
    for _ in range(3):
        warm.step(1)
    if configuration.settings.engine == "fast":
        _compile_every_method()
    systems = configuration.systems(seeds)
    began = time.thread_time()
    runs = start(systems, configuration.settings)
    runs.advance()
    results = runs.results()
    seconds = time.thread_time() - began
    return results | {"seconds": seconds * results["steps"] / max(results["steps"].sum(), 1)}


def join(parts: list[Results]) -> Results:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def within(configuration: Configuration, seeds: np.ndarray, seconds: float) -> Results:
    """As many of the seeds, in order and each in full, as can be started in the time."""
    parts: list[Results] = []
    for seed in seeds:
        parts.append(simulate(configuration, [seed]))
        seconds -= parts[-1]["seconds"].sum()
        if seconds < 0:
            break
    return join(parts)


def mean_and_error(values: np.ndarray) -> tuple[float, float]:
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return np.nan, np.nan
    return values.mean(), values.std(ddof=1) / np.sqrt(len(values))


def shown(ratio: float) -> str:
    return f"{float(f'{ratio:.2g}'):,g}"


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells: str) -> None:
    print()
    print_row(*cells)
    print("|" + "---|" * len(cells))
