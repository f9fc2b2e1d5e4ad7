"""The paper's cases beside REBOUND's IAS15 and heyoka, on one core. Needs the extra `benchmarks`.

    python benchmarks/three_bodies.py [--effort 1] [CASE ...]

All three integrate the same seeds to t_max = 1e6 years, but the peers only as many as time allows.
Durations have heavy tails, so a few seeds would give a poor mean: a peer's time per run is its CPU
time per simulated year, times the mean duration of the fast engine's many runs.

Planets that the fast engine ends early (moons, mostly) would each take a peer up to an hour. Their
orbits are steady, so every engine's cost for them is measured over a short time and scaled up.
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import heyoka_peer
import numpy as np
from ensembles import Results, configure, print_header, print_row, shown, simulate, within

T_MAX = 1e6
Study = dict[str, Any]

SEEDS = 10_000
"""As in the paper. With far fewer, one long run can leave the other lanes idle at length."""

# Each case's system, and its seeds for heyoka.
CASES: dict[str, tuple[dict[str, float], int]] = {
    "a_ratio=0.8": ({"a_ratio": 0.8}, 4000),
    "a_ratio=0.9": ({}, 4000),
    "m_giant=1": ({"m_giant": 1}, 200),
    "m_giant=75": ({"m_giant": 75}, 10_000),
    "e_planet=0.9": ({"a_ratio": 0.8, "e_planet": 0.9}, 300),
    "e_giant=0.9": ({"a_ratio": 0.8, "e_giant": 0.9}, 500),
}
IAS15_SECONDS = 40
TOLERANCES = (1e-15, 1e-14, 1e-13, 1e-12, 1e-11, 1e-10, 1e-9)


def errors(results: Results) -> np.ndarray:
    return np.quantile(results["energy_error"], [0.5, 0.99], method="higher")


def tune_heyoka(study: Study, seeds: np.ndarray) -> tuple[float, int]:
    """The tightest tolerance at which its errors are no smaller than ours; its best batch size."""
    pilot = configure(study)
    ours, systems = errors(simulate(pilot, seeds)), pilot.systems(seeds)
    for tolerance in TOLERANCES:
        if (errors(heyoka_peer.run(systems, T_MAX, tolerance, 1)) >= 1.5 * ours).all():
            break
    cost = {}
    for vectors in (1, 2, 4):
        trial = heyoka_peer.run(systems, 2e3, tolerance, vectors)
        cost[vectors] = trial["seconds"].sum() / trial["t_end"].sum()
    return tolerance, min(cost, key=cost.__getitem__)


def per_run(peer: Results, fast: Results) -> float:
    return peer["seconds"].sum() / peer["t_end"].sum() * fast["t_end"].mean()


def relative_error(peer: Results, fast: Results) -> float:
    """Of the ratio of their times per run, by a bootstrap of both samples."""
    rng = np.random.default_rng(0)

    def resampled(results: Results) -> Results:
        rows = rng.integers(len(results["t_end"]), size=len(results["t_end"]))
        return {name: results[name][rows] for name in ("seconds", "t_end")}

    pairs = ((resampled(peer), resampled(fast)) for _ in range(200))
    return float(np.std([np.log(per_run(p, f) / f["seconds"].mean()) for p, f in pairs]))


def staying(run: Callable[[float], Results], years: float) -> float:
    """The time that a run takes to reach t_max, from the first ``years`` of some that stay."""
    results = run(years)
    return results["seconds"].mean() * T_MAX / years


def compare(name: str, effort: float) -> dict[str, tuple[float, ...]]:
    """Print a case's rows, and return each peer's three ratios."""
    system, n_heyoka = CASES[name]
    study: Study = {"system": system, "t_max": T_MAX}
    fast = simulate(configure(study), np.arange(int(SEEDS * effort)))
    early = fast["ended_early"] > 0
    rest, stayers = np.flatnonzero(~early), np.flatnonzero(early)[:48]
    fast_rest = {key: values[rest] for key, values in fast.items()}
    tolerance, vectors = tune_heyoka(study, rest[:64])

    def heyoka(seeds: np.ndarray, years: float) -> Results:
        return heyoka_peer.run(configure(study).systems(seeds), years, tolerance, vectors)

    def in_full(engine: str, years: float) -> Results:
        return simulate(configure(study, engine=engine, t_max=years, early_endings=False), stayers)

    def total(results: Results, run: Callable[[float], Results], years: float) -> float:
        stay = staying(run, years) if early.any() else 0.0
        return (1 - early.mean()) * per_run(results, fast_rest) + early.mean() * stay

    ours = fast["seconds"].mean()
    ours_off = total(fast_rest, partial(in_full, "fast"), 1000)
    row = partial(print_row, name)
    row(
        "fast",
        len(early),
        f"{ours * 1e3:.3g}",
        *map("{:.0e}".format, errors(fast_rest)),
        "",
        "",
        "",
    )
    peers = {
        f"heyoka {tolerance:g}": (
            heyoka(rest[: int(n_heyoka * effort)], T_MAX),
            partial(heyoka, stayers),
        ),
        "IAS15": (
            within(configure(study, engine="ias15"), rest, IAS15_SECONDS * effort),
            partial(in_full, "ias15"),
        ),
    }
    ratios = {}
    for peer, (results, run) in peers.items():
        theirs = total(results, run, 100)
        without_stayers = per_run(results, fast_rest) / fast_rest["seconds"].mean()
        ratios[peer.split()[0]] = theirs / ours, theirs / ours_off, without_stayers
        row(
            peer,
            len(results["t_end"]),
            f"{theirs * 1e3:,.0f}" if theirs > 0.1 else f"{theirs * 1e3:.3g}",
            *map("{:.0e}".format, errors(results)),
            *(shown(ratio) for ratio in ratios[peer.split()[0]][:2]),
            f"{shown(without_stayers)} ± {relative_error(results, fast_rest):.0%}",
        )
    return ratios


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=list(CASES), metavar="CASE")
    parser.add_argument("--effort", type=float, default=1.0, help="1 takes about half an hour")
    args = parser.parse_args()
    columns = ("seeds", "ms a run", "median error", "99% error")
    print_header("case", "engine", *columns, "ratio", "endings off", "stayers left out")
    ratios = [compare(name, args.effort) for name in args.cases]
    for peer in ratios[0] if ratios else ():
        means = np.exp(np.log([case[peer] for case in ratios]).mean(axis=0))
        print_row("geometric mean", peer, "", "", "", "", *map(shown, means))


if __name__ == "__main__":
    main()
