"""Both engines against plain REBOUND IAS15 on general systems, in distribution.

    python benchmarks/many_bodies.py [--effort 1] [CASE ...]

REBOUND runs with none of our rules, and its fates are read at t_max from the bodies' energies. The
cases start dynamically hot and wide, so that IAS15 reaches ejections in affordable time. Each code
has seeds of its own. p is the least probability from the tests of the numbers of ejections and
mergers, v_inf, and the innermost survivor's a and e, times their number.
"""

import argparse
import sys
from typing import Any

import numpy as np
import rebound_peers
from cases import STAR
from ensembles import Results, configure, mean_and_error, print_header, print_row, simulate
from scipy import stats

from ffpdask.constants import G
from ffpdask.formatting import with_error
from ffpdask.variables import Outcome, passes_cut

Sample = dict[str, np.ndarray]


def _hot(count: int, m: str, e: float, spacing: float = 1.5, a: float = 10) -> dict[str, Any]:
    orbits = {"a": a, "spacing": spacing, "e": f"rayleigh({e})", "inc": "rayleigh(3)"}
    return {"name": "p", "count": count, "m": m, **orbits}


_PAIR = {"name": "b", "m": "0.5 Msun", "a": 1, "e": 0.1}
_THIRD = {"name": "c", "m": "0.7 Msun", "a": 2.5, "e": 0.1, "inc": "isotropic"}
_GIANT = {"name": "g", "m": "3 Mjup", "a": 10, "e": 0.05}
_DUST = {"name": "d", "count": 20, "m": 0, "a": "uniform(7, 15)", "e": "rayleigh(0.1)", "inc": 2}
# The bodies after the star, t_max, and REBOUND's seeds
CASES: dict[str, tuple[list[dict[str, Any]], float, int]] = {
    "two planets about a binary": ([_PAIR, _hot(2, "1 Mjup", 0.05, 3, a=2.2)], 300, 150),
    "stellar triple": ([_PAIR, _THIRD], 200, 300),
    "3 giants": ([_hot(3, "4 Mjup", 0.25)], 2e4, 100),
    "10 planets": ([_hot(10, "loguniform(0.3 Mjup, 2 Mjup)", 0.25, 1)], 8e3, 40),
    "5 Neptunes": ([_hot(5, "17 Mearth", 0.15, 3)], 2e4, 40),
    "a giant, 20 test particles": ([_GIANT, _DUST], 1e4, 16),
}


def from_ours(results: Results) -> Sample:
    ejected = results["body_outcome"] == Outcome.EJECTED
    a = np.where(results["body_outcome"] == Outcome.BOUND, results["body_a_final"], np.nan)
    inner = np.nan_to_num(a, nan=np.inf).argmin(axis=1)[:, None]
    return {
        "ejections": results["n_ejected"],
        "mergers": results["n_mergers"],
        "v_inf": results["body_v_inf"][ejected],
        "inner a": np.take_along_axis(a, inner, 1)[:, 0],
        "inner e": np.take_along_axis(results["body_e_final"], inner, 1)[:, 0],
    }


def from_rebound(runs: list[dict[str, Any]]) -> Sample:
    inner = []
    for run in runs:
        star, *others = sorted(run["sim"].particles, key=lambda particle: -particle.m)
        orbits = [(o.a, o.e) for o in (p.orbit(primary=star, G=G) for p in others) if o.a > 0]
        inner.append(min(orbits, default=(np.nan, np.nan)))
    return {
        "ejections": np.array([len(run["v_inf"]) for run in runs]),
        "mergers": np.array([run["n_mergers"] for run in runs]),
        "v_inf": np.concatenate([run["v_inf"] for run in runs]),
        **dict(zip(("inner a", "inner e"), np.transpose(inner), strict=True)),
    }


def least_probability(ours: Sample, theirs: Sample) -> float:
    found = []
    for name in ours:
        pair = [each[name][np.isfinite(each[name])] for each in (ours, theirs)]
        if min(map(len, pair)) >= 4:
            test = stats.mannwhitneyu if name in ("ejections", "mergers") else stats.ks_2samp
            found.append(test(*(np.round(each, 6) for each in pair)).pvalue)
    return min(1.0, np.nanmin([1.0, *found]) * max(len(found), 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=list(CASES), metavar="CASE")
    parser.add_argument(
        "--effort", type=float, default=1.0, help="1 takes about a quarter of an hour"
    )
    args = parser.parse_args()
    print_header(
        "case", "code", "seeds", "ejections", "mergers", "v_inf", "inner a", "inner e", "cut", "p"
    )
    worst = 1.0
    for name in args.cases:
        bodies, t_max, seeds = CASES[name]
        seeds = int(seeds * args.effort)
        study = {
            "body": [STAR, *bodies],
            "t_max": t_max,
            "collisions": True,
            "early_endings": False,
        }
        systems = configure(study).systems(range(seeds))
        theirs = from_rebound([rebound_peers.run(systems, i, t_max, "ias15") for i in range(seeds)])
        print_row(name, "REBOUND", seeds, *_cells(theirs), "", "")
        for engine, first, count in (("fast", 2 * seeds, 10 * seeds), ("ias15", seeds, seeds // 2)):
            results = simulate(configure(study, engine=engine), first + np.arange(count))
            ours = from_ours(results)
            cut = ~passes_cut(results["energy_error"], results["planet_error"], results["method"])
            worst = min(worst, p := least_probability(ours, theirs))
            print_row("", engine, count, *_cells(ours), cut.sum(), f"{p:.2f}")
    sys.exit(int(worst < 0.001))


def _cells(sample: Sample) -> list[str]:
    return [with_error(*mean_and_error(values.astype(float))) for values in sample.values()]


if __name__ == "__main__":
    main()
