"""The fast engine beside REBOUND's TRACE and MERCURIUS on many bodies, on one core.

    python benchmarks/engines.py [--effort 1] [CASE ...]

Every code starts from the same states, with collisions on and no early ending. A peer's settings
are the fastest of a few on a short trial. It then runs its seeds for a limited time, by turns with
ours so that both see the same load. A code's cost is its CPU time for a simulated year.

NUMBA_CPU_FEATURES=+avx2,+fma gives the four-lane code's ratios on a processor with AVX-512.
benchmarks/three_bodies.py has the paper's cases.
"""

import argparse
import time
from typing import Any

import numpy as np
import rebound_peers
from cases import MANY
from ensembles import configure, join, print_header, print_row, shown, simulate

from ffpdask.dynamics.compiler.processor import AVX512, LANES
from ffpdask.variables import passes_cut

OURS, THEIRS = 16, 4
"""Seeds at an effort of 1. One run of test particles fills our lanes, so there we take theirs."""

TRIALS: dict[str, list[dict[str, Any]]] = {
    "trace": [{}, {"r_crit_hill": 3}, {"r_crit_hill": 3, "peri_mode": "PARTIAL_BS"}],
    "mercurius": [{"safe_mode": 0}],
}
SECONDS = {"trace": 12, "mercurius": 2}
"""The most that a peer spends on a seed. Its error, and mostly its cost, only grow after that."""


def best_settings(name: str, integrator: str) -> dict[str, Any]:
    configuration = configure(MANY[name])
    systems, t_max = configuration.systems(range(1000, 1002)), 0.02 * configuration.settings.t_max

    def cost(options: dict[str, Any]) -> float:
        runs = [
            rebound_peers.run(systems, i, t_max, integrator, seconds=1, **options) for i in (0, 1)
        ]
        return sum(run["seconds"] for run in runs) / sum(run["t_end"] for run in runs)

    trials = TRIALS[integrator]
    return min(trials, key=cost) if len(trials) > 1 else trials[0]


def errors(values: Any) -> str:
    return "{:.0e}, {:.0e}".format(*np.quantile(values, [0.5, 0.99], method="higher"))


def compare(name: str, effort: float) -> float:
    """Print a case's rows, and return the ratio to TRACE."""
    configuration = configure(MANY[name])
    t_max, n_theirs = configuration.settings.t_max, max(round(THEIRS * effort), 2)
    share = 1 if configuration.settings.roster.n_bodies > 100 else OURS // THEIRS
    systems = configuration.systems(range(n_theirs))
    settings = {integrator: best_settings(name, integrator) for integrator in TRIALS}
    peers: dict[str, list[dict[str, Any]]] = {integrator: [] for integrator in TRIALS}
    halves = []
    for rows in np.array_split(np.arange(n_theirs), 2):
        seeds = (rows[:, None] + n_theirs * np.arange(share)).ravel()
        halves.append(simulate(configuration, seeds))
        for integrator, runs in peers.items():
            options = settings[integrator] | {"seconds": SECONDS[integrator] * effort}
            runs += [rebound_peers.run(systems, i, t_max, integrator, **options) for i in rows]
    fast = join(halves)
    ours = fast["seconds"].sum() / fast["t_end"].sum()
    cut = ~passes_cut(fast["energy_error"], fast["planet_error"], fast["method"])
    lost = f"{fast['n_ejected'].mean():.1f}, {fast['n_mergers'].mean():.1f}"
    cells = len(cut), f"{ours * 1e6:.3g}", errors(fast["energy_error"]), lost, cut.sum()
    print_row(f"{name}, {t_max:g} yr", "fast", *cells, "")
    ratios = {}
    for integrator, runs in peers.items():
        theirs = sum(run["seconds"] for run in runs) / sum(run["t_end"] for run in runs)
        ratios[integrator] = theirs / ours
        lost = np.mean([(len(run["v_inf"]), run["n_mergers"]) for run in runs], axis=0)
        reached = np.mean([run["t_end"] if run["sim"].N > 2 else t_max for run in runs]) / t_max
        cells = (
            f"{len(runs)}, {min(reached, 1):.0%}",
            f"{theirs * 1e6:.3g}",
            errors([run["energy_error"] for run in runs]),
        )
        label = f"{integrator} {settings[integrator] or ''}"
        print_row("", label, *cells, "{:.1f}, {:.1f}".format(*lost), "", shown(theirs / ours))
    return ratios["trace"]


def quiet_limit() -> None:
    """Eight planets that never meet, against the fastest map that REBOUND has on this processor."""
    study = MANY["7 Neptunes"] | {"t_max": 1e6}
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
    parser.add_argument("--effort", type=float, default=1.0, help="1 takes about 10 minutes")
    args = parser.parse_args()
    print(f"{LANES} lanes")
    columns = (
        "seeds, share of t_max",
        "s a Myr",
        "errors",
        "ejections, mergers",
        "cut",
        "fast is faster by",
    )
    print_header("case", "code", *columns)
    ratios = [compare(name, args.effort) for name in args.cases]
    print_row("geometric mean", "trace", *[""] * 5, shown(np.exp(np.log(ratios).mean())))
    quiet_limit()


if __name__ == "__main__":
    main()
