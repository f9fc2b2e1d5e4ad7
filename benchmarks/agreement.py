"""The fast engine against IAS15 in distribution, on different seeds.

    python benchmarks/agreement.py [--effort 1]            # away from the paper's grid
    python benchmarks/agreement.py --paper [--effort 1]    # where we disagree with the paper

Speeds and times are means over the ejections. The last column is the least of the probabilities
from Fisher's test of each outcome's share and the KS test of each variable, times their number.
It exits with 1 if any is below 0.001.
"""

import argparse
import sys
from typing import Any

import numpy as np
from ensembles import (
    FIVE_BODIES,
    FOUR_BODIES,
    Results,
    configure,
    mean_and_error,
    print_header,
    print_row,
    simulate,
)
from scipy import stats

from ffpdask.formatting import with_error
from ffpdask.variables import Outcome

Case = tuple[dict[str, Any], int]  # a study, and its seeds for IAS15


def three(t_max: float, seeds: int, **system: float) -> Case:
    return {"system": {"a_ratio": 0.8} | system, "t_max": t_max}, seeds


OFF_GRID: dict[str, Case] = {
    "m_star 0.1": three(5000, 600, m_star=0.1, m_giant=3),
    "a_giant 0.1": three(8, 400, a_giant=0.1),
    "a_giant 100": three(2.5e5, 400, a_giant=100),
    "equal masses": three(3000, 2000, m_planet=10),
    "equal, heavy": three(3000, 400, m_planet=50, m_giant=50),
    "test particle": three(3000, 400, m_planet=0),
    "retrograde": three(2000, 300, inc_planet=175, m_giant=50, e_planet=0.2),
    "70°": three(2000, 300, inc_planet=70, m_giant=50),
    "stable, wide": three(3000, 200, a_ratio=4),
    "collisions on": (three(2000, 0, e_giant=0.6, r_giant=20)[0] | {"collisions": True}, 400),
    "four bodies": (FOUR_BODIES | {"t_max": 2000}, 300),
    "five bodies": (FIVE_BODIES | {"t_max": 2000}, 200),
}
PAPER: dict[str, Case] = {
    "e_giant_inner 0.9": three(1e6, 80, e_giant=0.9),
    "e_giant_outer 0.9": three(1e6, 80, e_giant=0.9, a_ratio=1.2),
    "e_planet_inner 0.9": three(1e5, 80, e_planet=0.9),
    "e_planet_outer 0.9": three(1e5, 120, e_planet=0.9, a_ratio=1.2),
    "m_giant 75": three(1e6, 2000, m_giant=75, a_ratio=0.9),
    "a_ratio 0.7": three(1e6, 400, a_ratio=0.7),
    "a_ratio 1.5": three(1e6, 200, a_ratio=1.5),
}
MEANS = ("v_inf", "v_kick", "t_eject")
COMPARED = "v_inf v_kick t_eject r_min_star r_min_giant a_final_planet e_final_planet n_encounters"


def least_probability(first: Results, second: Results) -> float:
    found = []
    fates = [r.get("body_outcome", r["outcome"][:, None]) for r in (first, second)]
    for ours, theirs in zip(fates[0].T, fates[1].T, strict=True):
        for fate in np.unique(ours):
            table = [[(f == fate).sum(), (f != fate).sum()] for f in (ours, theirs)]
            found.append(stats.fisher_exact(table).pvalue)
    for name in [*COMPARED.split(), *(["body_v_inf"] if "body_v_inf" in first else [])]:
        columns = (r[name].reshape(len(r[name]), -1).T for r in (first, second))
        for ours, theirs in zip(*columns, strict=True):
            ours, theirs = ours[np.isfinite(ours)], theirs[np.isfinite(theirs)]
            if min(len(ours), len(theirs)) >= 5:
                found.append(stats.ks_2samp(ours, theirs).pvalue)
    return min(1.0, min(found) * len(found))


def cells(results: Results) -> list[str]:
    ejected = (results["outcome"] == Outcome.EJECTED).astype(float)
    columns = [ejected, *(results[name] for name in MEANS)]
    return [with_error(*mean_and_error(column)) for column in columns]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help="only these")
    parser.add_argument("--paper", action="store_true")
    parser.add_argument("--effort", type=float, default=1.0, help="1 takes under half an hour")
    args = parser.parse_args()
    print_header("case", "t_max", "engine", "seeds", "f_eject", *MEANS, "p")
    worst = 1.0
    for name in args.cases or (PAPER if args.paper else OFF_GRID):
        study, seeds = (OFF_GRID | PAPER)[name]
        seeds = int(seeds * args.effort)
        ias15 = simulate(configure(study, engine="ias15"), np.arange(seeds))
        fast = simulate(configure(study), seeds + np.arange(10 * seeds))
        probability = least_probability(fast, ias15)
        worst = min(worst, probability)
        print_row(name, f"{study['t_max']:g}", "fast", 10 * seeds, *cells(fast), "")
        print_row("", "", "IAS15", seeds, *cells(ias15), f"{probability:.2f}")
    sys.exit(int(worst < 0.001))


if __name__ == "__main__":
    main()
