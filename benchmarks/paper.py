"""The `paper` preset on this checkout and on another: its CPU time, and whether its results moved.

    git worktree add ../released e3ffaba
    python benchmarks/paper.py ../released [--seeds 300]

Each runs in a process of its own, a second at a time by turns, so that both see the same load.
Shifts are averaged over the configurations, with errors from the scatter between seeds.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy import stats

STATISTICS = ("f_eject", "v_inf", "v_kick", "t_eject")
DISTRIBUTIONS = (*STATISTICS[1:], "n_encounters", "r_min_giant", "r_min_star", "e_max", "tisserand")
ERRORS = ("energy_error", "planet_error")

Table = dict[str, np.ndarray]
"""Results on (configuration, seed), and the ``seconds`` that they took."""


def serve(seeds: int) -> None:
    """Advance for a second at each line of input, and end with the results."""
    from ffpdask import dynamics
    from ffpdask.study import load_study

    configurations = list({c.key: c for c in load_study("paper").configurations()}.values())
    warm = dynamics.start(configurations[0].systems([0]), configurations[0].settings)
    warm.advance(0)
    # A few runs go on to the map, whose compiling is not to be timed either.
    [many] = load_study({"planet": [{"name": "c", "m": 1, "a": 30}], "t_max": 10}).configurations()
    dynamics.start(many.systems([0]), many.settings).advance()
    began = time.process_time()
    parts = [dynamics.start(c.systems(range(seeds)), c.settings) for c in configurations]
    runs = type(parts[0]).concat(parts)
    while not runs.done.all():
        print(flush=True)
        input()
        runs.advance(1.0)
    results = runs.results()
    names = (*DISTRIBUTIONS, *ERRORS, "steps")
    table = {name: results[name].reshape(-1, seeds).tolist() for name in names}
    table["f_eject"] = (results["outcome"] == 1).reshape(-1, seeds).tolist()
    print(json.dumps(table | {"seconds": time.process_time() - began}), flush=True)


def print_costs(this: Table, other: Table, samples: list[np.ndarray]) -> None:
    """A few long runs hold many of the steps, so the ratio has an error from the seeds."""
    for name, each in {"this": this, "other": other}.items():
        print(f"{name}: {each['seconds']:.1f} s, {each['steps'].sum():.3g} steps")
        for error in ERRORS:
            levels = map("{:.0e}".format, np.nanquantile(each[error], [0.5, 0.99, 1]))
            print(f"    median, 99th percentile and largest {error}:", *levels)
    steps = np.array([this["steps"][:, s].sum() / other["steps"][:, s].sum() for s in samples])
    ratio = this["seconds"] / other["seconds"]
    print(f"CPU time, this over the other: {ratio:.2f} ± {ratio * steps[1:].std() / steps[0]:.2f}")
    print(f"    {steps[0]:.2f} of the steps, at {ratio / steps[0]:.2f} of the time each")


def print_shifts(this: Table, other: Table, samples: list[np.ndarray]) -> None:
    for name in STATISTICS:
        ours, theirs = this[name], other[name]
        shifts = [np.nanmean(ours[:, s], 1) / np.nanmean(theirs[:, s], 1) for s in samples]
        shifts = 100 * np.log(shifts)
        worst = np.abs(shifts[0] / shifts[1:].std(axis=0).clip(1e-9)).max()
        mean, error = shifts[0].mean(), shifts[1:].mean(axis=1).std()
        print(f"mean {name}: {mean:+.2f} ± {error:.2f}%; the largest single shift is {worst:.1f}σ")
    for name in DISTRIBUTIONS:
        rows = zip(this[name], other[name], strict=True)
        p = [stats.ks_2samp(*pair, method="asymp", nan_policy="omit").pvalue for pair in rows]
        print(f"{name}: the least KS probability of {len(p)} is {np.nanmin(p):.2g}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("other", help="the checkout to compare with")
    parser.add_argument("--seeds", type=int, default=300)
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.serve:
        return serve(args.seeds)
    command = [sys.executable, __file__, args.other, "--seeds", str(args.seeds), "--serve"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    going = {
        name: subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(root)}, **pipes)
        for name, root in {"this": Path(__file__).parents[1], "other": args.other}.items()
    }
    waiting = {name: process.stdout.readline() for name, process in going.items()}
    while names := [name for name, line in waiting.items() if line == "\n"]:
        for name in names:
            print(file=going[name].stdin, flush=True)
            waiting[name] = going[name].stdout.readline()
    this, other = (
        {name: np.array(values, float) for name, values in json.loads(line).items()}
        for line in waiting.values()
    )
    rng = np.random.default_rng(0)
    samples = [np.arange(args.seeds), *rng.integers(args.seeds, size=(200, args.seeds))]
    print_costs(this, other, samples)
    print_shifts(this, other, samples)


if __name__ == "__main__":
    main()
