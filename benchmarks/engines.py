"""The fast engine beside REBOUND's TRACE, MERCURIUS and IAS15 on many bodies, on one core.

    python benchmarks/engines.py [--effort 1] [CASE ...]

Every code starts from the same states, with collisions on and no early ending. A peer's settings
are the fastest of a few on a short trial. It then runs its seeds for a limited time, half before
ours and half after. A code's cost is its CPU time for a simulated year.

NUMBA_CPU_FEATURES=+avx2,+fma gives the four-lane code's ratios on a processor with AVX-512.
benchmarks/three_bodies.py has the paper's cases.
"""

import argparse
import time
from typing import Any

import numpy as np
import rebound_peers
from cases import MANY
from ensembles import configure, print_header, print_row, shown, simulate

from ffpdask.dynamics.compiler.processor import AVX512, LANES
from ffpdask.variables import passes_cut

THEIRS = 4
"""A peer's seeds, which are the first of ours."""

TRIALS: dict[str, list[dict[str, Any]]] = {
    "trace": [{}, {"r_crit_hill": 3}, {"r_crit_hill": 3, "peri_mode": "PARTIAL_BS"}],
    "mercurius": [{"safe_mode": 0}],
    "ias15": [{}],
}
SECONDS = {"trace": 1.0, "mercurius": 0.7, "ias15": 0.2}
"""The most that a peer spends on a seed. Its error, and mostly its cost, only grow after that."""


def best_settings(name: str, integrator: str) -> dict[str, Any]:
    configuration = configure(MANY[name][0])
    systems, t_max = configuration.systems(range(1000, 1002)), 0.02 * configuration.settings.t_max

    def cost(options: dict[str, Any]) -> float:
        runs = [
            rebound_peers.run(systems, i, t_max, integrator, seconds=0.2, **options) for i in (0, 1)
        ]
        return cost_of(runs)

    trials = TRIALS[integrator]
    return min(trials, key=cost) if len(trials) > 1 else trials[0]


def errors(values: Any) -> str:
    return "{:.0e}, {:.0e}".format(*np.quantile(values, [0.5, 0.99], method="higher"))


def cost_of(runs: list[dict[str, Any]]) -> float:
    return sum(run["seconds"] for run in runs) / sum(run["t_end"] for run in runs)


def compare(name: str, effort: float) -> float:
    """Print a case's row, and return the ratio to the fastest peer."""
    study, seeds = MANY[name]
    configuration = configure(study)
    t_max, systems = configuration.settings.t_max, configuration.systems(range(THEIRS))
    settings = {integrator: best_settings(name, integrator) for integrator in TRIALS}
    peers: dict[str, list[dict[str, Any]]] = {integrator: [] for integrator in TRIALS}
    for rows in np.array_split(np.arange(THEIRS), 2):
        for integrator, runs in peers.items():
            options = settings[integrator] | {"seconds": SECONDS[integrator] * effort}
            runs += [rebound_peers.run(systems, i, t_max, integrator, **options) for i in rows]
        if rows[0] == 0:
            fast = simulate(configuration, range(seeds))
    ours = fast["seconds"].sum() / fast["t_end"].sum()
    cut = ~passes_cut(fast["energy_error"], fast["planet_error"], fast["method"])
    ratios = [cost_of(runs) / ours for runs in peers.values()]
    reached = np.mean([min(run["t_end"] / t_max, 1) for run in peers["trace"]])
    theirs = errors([run["energy_error"] for run in peers["trace"]]), f"{reached:.0%}"
    cells = f"{t_max:.0e}", f"{ours * 1e6:.2g}", errors(fast["energy_error"]), cut.sum()
    print_row(name, *cells, *map(shown, ratios), *theirs)
    return min(ratios)


def quiet_limit() -> None:
    """Eight planets that never meet, against the fastest map that REBOUND has on this processor."""
    study = MANY["7 Neptunes"][0] | {"t_max": 3e5}
    study["body"] = [study["body"][0], study["body"][1] | {"count": 8, "spacing": 15, "e": 0}]
    configuration = configure(study)
    fast = simulate(configuration, range(2 * LANES))
    sim, _ = rebound_peers.simulation(configuration.systems([0]), 0)
    sim.integrator = name = "whfast512" if AVX512 else "whfast"
    if not AVX512:
        sim.integrator.safe_mode = 0
    sim.dt = sim.particles[1].P / 20
    began = time.thread_time()
    sim.integrate(study["t_max"], exact_finish_time=0)
    ratio = (time.thread_time() - began) / sim.t / (fast["seconds"].sum() / fast["t_end"].sum())
    print(f"\nEight quiet planets: {name} takes {shown(ratio)} times as long as fast.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=list(MANY), metavar="CASE")
    parser.add_argument("--effort", type=float, default=1.0, help="1 takes about four minutes")
    args = parser.parse_args()
    print(f"{LANES} lanes")
    ours, peers = ("years", "s a Myr", "errors", "cut"), [f"{peer} ÷ fast" for peer in TRIALS]
    print_header("case", *ours, *peers, "trace's errors", "its share of the years")
    ratios = [compare(name, args.effort) for name in args.cases]
    print(f"\nGeometric mean against the fastest peer: {shown(np.exp(np.log(ratios).mean()))}")
    quiet_limit()


if __name__ == "__main__":
    main()
