"""The fast engine against plain REBOUND IAS15, on ensembles with hundreds of ejections each.

    python benchmarks/ejections.py [--ejections 300] [--keep FOLDER] [CASE ...]

REBOUND runs seed after seed, with mergers and none of our rules, until it has that many ejections.
A body counts as ejected there if it is unbound at t_max. The fast engine runs five times as many
other seeds. Survivors' orbits are read from both codes' last states in one way. Each p is that of a
two-sample test. With --keep, REBOUND's runs are saved as they end and used again.
"""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import rebound_peers
from cases import STAR
from ensembles import configure, mean_and_error, print_header, print_row
from scipy import stats

from ffpdask.constants import KM_S, G
from ffpdask.dynamics import start
from ffpdask.formatting import with_error
from ffpdask.study import Configuration
from ffpdask.variables import Method, Outcome, passes_cut

Run = dict[str, list[float]]

_STIRRED = {"name": "p", "e": "rayleigh(0.1)", "inc": "rayleigh(3)", "spacing": 2}
_FAR = {"name": "far", "inc": "rayleigh(3)"}
# IAS15 cannot afford the time that planets take to eject each other from circular orbits, which for
# Neptunes is millions of orbits. So some start far out, as if they had been scattered already.
_FAR_GIANTS = {"count": 3, "m": "1 Mjup", "a": 300, "e": "uniform(0.86, 0.92)"}
_FAR_NEPTUNES = {"count": 4, "m": "17 Mearth", "a": 4000, "e": "uniform(0.9965, 0.998)"}
CASES: dict[str, tuple[list[dict[str, Any]], float]] = {
    "giants": ([STAR, _STIRRED | {"count": 2, "m": "5 Mjup", "a": 30}, _FAR | _FAR_GIANTS], 4e4),
    "Neptunes": (
        [
            STAR | {"m": "0.1 Msun"},
            _STIRRED | {"count": 2, "m": "17 Mearth", "a": 10, "spacing": 3},
            _FAR | _FAR_NEPTUNES | {"mean_anomaly": "uniform(-15, 0)"},
        ],
        4e4,
    ),
    "binary host": (
        [
            STAR,
            {"name": "b", "m": "0.5 Msun", "a": 1, "e": 0.1},
            _STIRRED | {"count": 3, "m": "3 Mjup", "a": 3.6, "e": "rayleigh(0.05)"},
        ],
        800,
    ),
}
COUNTS = ("ejections", "mergers")
FALSE_ALARM = 1e-3


def survivors(gm: np.ndarray, x: np.ndarray, v: np.ndarray, n_stars: int) -> Run:
    """The planets' axes and eccentricities about the barycentre of the stars, which come first."""
    weights = gm[:n_stars] / gm[:n_stars].sum()
    x, v = x[n_stars:] - weights @ x[:n_stars], v[n_stars:] - weights @ v[:n_stars]
    total, r = gm[:n_stars].sum() + gm[n_stars:], np.linalg.norm(x, axis=1)
    over_a = 2 / r - (v * v).sum(axis=1) / total
    e = np.sqrt(np.abs(1 - over_a * (np.cross(x, v) ** 2).sum(axis=1) / total))
    inner = np.argsort(-over_a)[:1]
    return {"inner a": (1 / over_a[inner]).tolist(), "inner e": e[inner].tolist()}


def rebound_run(configuration: Configuration, seed: int, n_stars: int) -> Run:
    sim, _ = rebound_peers.simulation(configuration.systems([seed]), 0)
    sim.collision, sim.collision_resolve, n = "direct", "merge", sim.N
    sim.integrate(configuration.settings.t_max)
    m, x, v = np.zeros(sim.N), np.zeros((sim.N, 3)), np.zeros((sim.N, 3))
    sim.serialize_particle_data(m=m, xyz=x, vxvyvz=v)
    order = np.argsort(-m, kind="stable")
    gm, x, v = G * m[order], x[order], v[order]
    stays, spare = np.ones(sim.N, bool), np.zeros(sim.N)
    for i in n_stars + np.argsort(-np.linalg.norm(x[n_stars:] - x[0], axis=1)):
        stays[i] = False
        speed = v[i] - gm[stays] @ v[stays] / gm[stays].sum()
        depth = gm[stays] @ (1 / np.linalg.norm(x[stays] - x[i], axis=1))
        spare[i] = speed @ speed - 2 * depth * (1 + gm[i] / gm[stays].sum())
        stays[i] = spare[i] < 0
    counts = {"ejections": [int((~stays).sum())], "mergers": [n - sim.N]}
    speeds = {"v_inf": (np.sqrt(spare[~stays]) * KM_S).tolist()}
    return counts | speeds | survivors(gm[stays], x[stays], v[stays], n_stars)


def rebound_runs(
    configuration: Configuration, n_stars: int, wanted: int, kept: Path | None
) -> list[Run]:
    runs = list(map(json.loads, kept.read_text().splitlines())) if kept and kept.exists() else []
    while sum(run["ejections"][0] for run in runs) < wanted:
        runs.append(rebound_run(configuration, len(runs), n_stars))
        if kept:
            with kept.open("a") as file:
                print(json.dumps(runs[-1]), file=file)
    return runs


def fast_runs(configuration: Configuration, n_stars: int, seeds: range) -> tuple[list[Run], str]:
    """The runs, and how many were cut and how many used the map."""
    engine = start(configuration.systems(seeds), configuration.settings)
    engine.advance()
    results = engine.results()
    engine.land()
    runs = []
    for row, record in enumerate(engine.records):
        bodies = engine.bodies[record["first"] :][: record["size"]]
        bodies = bodies[np.isin(bodies["fate"], (Outcome.BOUND, Outcome.CAPTURED))]
        ejected = results["body_outcome"][row] == Outcome.EJECTED
        counts = {"ejections": [ejected.sum()], "mergers": [results["n_mergers"][row]]}
        orbits = survivors(bodies["gm"], bodies["x"], bodies["v"], n_stars)
        runs.append(counts | {"v_inf": list(results["body_v_inf"][row, ejected])} | orbits)
    cut = ~passes_cut(results["energy_error"], results["planet_error"], results["method"])
    return runs, f"{cut.sum()} cut, {np.mean(results['method'] == Method.MAP):.0%} used the map"


def pooled(runs: list[Run]) -> dict[str, np.ndarray]:
    return {name: np.concatenate([run[name] for run in runs]).astype(float) for name in runs[0]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=list(CASES), metavar="CASE")
    parser.add_argument("--ejections", type=int, default=300)
    parser.add_argument("--keep", type=Path)
    args = parser.parse_args()
    print_header("case", "code", "seeds", "ejected", *COUNTS, "v_inf", "inner a", "inner e", "")
    least = 1.0
    for name in args.cases:
        bodies, t_max = CASES[name]
        study = {"body": bodies, "t_max": t_max, "collisions": True, "early_endings": False}
        configuration, n_stars = configure(study), sum("Msun" in body["m"] for body in bodies)
        kept = args.keep and args.keep / f"{name}.jsonl"
        theirs = rebound_runs(configuration, n_stars, args.ejections, kept)
        ours, note = fast_runs(configuration, n_stars, range(len(theirs), 6 * len(theirs)))
        samples = pooled(theirs), pooled(ours)
        for code, sample, remark in zip(("REBOUND", "fast"), samples, ("", note), strict=True):
            cells = [with_error(*mean_and_error(values)) for values in sample.values()]
            print_row(name, code, len(sample["mergers"]), len(sample["v_inf"]), *cells, remark)
        tests = {key: stats.mannwhitneyu if key in COUNTS else stats.ks_2samp for key in ours[0]}
        found = [test(samples[0][key], samples[1][key]).pvalue for key, test in tests.items()]
        print_row("", "p", "", "", *(f"{p:.2f}" for p in found), "")
        least = min(least, np.nanmin(found))
    sys.exit(int(least < FALSE_ALARM))


if __name__ == "__main__":
    main()
