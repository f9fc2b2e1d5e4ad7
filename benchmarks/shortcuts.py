"""What the fast engine's tolerance and shortcuts do to its results.

    python benchmarks/shortcuts.py [--effort 1] [statistics] [jacobi] [moons]

Each variant runs the default's seeds, and the shifts' errors come from a bootstrap of those pairs.
"""

import argparse

import numpy as np
from ensembles import Results, configure, print_header, print_row, simulate

from ffpdask.dynamics import start
from ffpdask.variables import EarlyEnding, Outcome

CASES = {
    "a_ratio 0.8": ({"system": {"a_ratio": 0.8}}, 160_000),
    "e_giant 0.9": ({"system": {"a_ratio": 0.8, "e_giant": 0.9}}, 30_000),
}
VARIANTS = {"accuracy = 100": {"accuracy": 100}, "shortcuts = false": {"shortcuts": False}}
STATISTICS = (
    "f_eject",
    "mean v_inf",
    "median v_inf",
    "mean v_kick",
    "mean t_eject",
    "median t_eject",
)


def summarise(results: Results, rows: np.ndarray) -> np.ndarray:
    left = rows[results["outcome"][rows] == Outcome.EJECTED]
    v_inf, v_kick, t_eject = (results[name][left] for name in ("v_inf", "v_kick", "t_eject"))
    speeds = [v_inf.mean(), np.median(v_inf), v_kick.mean()]
    return np.array([len(left) / len(rows), *speeds, t_eject.mean(), np.median(t_eject)])


def statistics(effort: float) -> None:
    rng = np.random.default_rng(0)
    print_header("shift in %", "seeds", "variant", *STATISTICS, "time")
    for name, (study, count) in CASES.items():
        seeds = np.arange(int(count * effort))
        default = simulate(configure(study), seeds)
        for label, changes in VARIANTS.items():
            variant = simulate(configure(study, **changes), seeds)
            samples = [seeds, *(rng.choice(seeds, len(seeds)) for _ in range(200))]
            shifts = [summarise(variant, s) / summarise(default, s) - 1 for s in samples]
            pairs = zip(100 * shifts[0], 100 * np.std(shifts[1:], axis=0), strict=True)
            cost = variant["seconds"].sum() / default["seconds"].sum()
            cells = (f"{shift:+.2f} ± {error:.2f}" for shift, error in pairs)
            print_row(name, len(seeds), label, *cells, f"{cost:.1f}×")


def jacobi_constant(ledgers: np.ndarray) -> np.ndarray:
    gm, x, v = ledgers["gm"], ledgers["x"], ledgers["v"]
    share = (gm[:, 1] / gm[:, :2].sum(axis=1))[:, None]
    place, velocity = x[:, 2] - share * x[:, 1], v[:, 2] - share * v[:, 1]
    rotation = np.cross(x[:, 1], v[:, 1]) / (x[:, 1] ** 2).sum(axis=1, keepdims=True)
    depth = sum(gm[:, i] / np.linalg.norm(x[:, 2] - x[:, i], axis=-1) for i in (0, 1))
    return 2 * depth + (2 * rotation * np.cross(place, velocity) - velocity**2).sum(axis=1)


def jacobi(effort: float) -> None:
    """Test particles, for which it is an exact integral. Those that end at once are left out."""
    print_header("Jacobi constant", "seeds", "median error", "99%", "share under 1e-8")
    for name, (system, seeds) in {
        "a_ratio 0.8": ({"a_ratio": 0.8}, 5000),
        "a_ratio 0.9": ({}, 5000),
        "m_giant 1": ({"m_giant": 1}, 300),
        "m_giant 75": ({"m_giant": 75}, 10_000),
        "e_planet 0.9": ({"a_ratio": 0.8, "e_planet": 0.9}, 300),
    }.items():
        configuration = configure({"system": system | {"m_planet": 0}})
        runs = start(configuration.systems(np.arange(int(seeds * effort))), configuration.settings)
        runs = runs.take(~runs.done)
        before = jacobi_constant(runs.ledgers)
        runs.advance()
        error = np.abs(jacobi_constant(runs.ledgers) / before - 1)
        quantiles = map("{:.0e}".format, np.quantile(error, [0.5, 0.99]))
        print_row(name, len(runs), *quantiles, f"{(error < 1e-8).mean():.2%}")


def moons(effort: float) -> None:
    """Go on with the runs that the early endings stopped."""
    print_header(
        "ended early", "case", "share", "followed", "to (yr)", "later ejected", "least r (au)"
    )
    for name, system, ending, seeds, t_max in (
        ("a_ratio 0.9", {}, EarlyEnding.MOON, 6000, 1e6),
        ("m_giant 75", {"m_giant": 75}, EarlyEnding.CONFINED, 6000, 1000),
    ):
        study = {"system": system}
        default = simulate(configure(study), np.arange(int(seeds * effort)))
        stopped = default["ended_early"] == ending
        after = simulate(
            configure(study, early_endings=False, t_max=t_max), np.flatnonzero(stopped)
        )
        ejected = (after["outcome"] == Outcome.EJECTED).sum()
        cells = f"{stopped.mean():.2%}", stopped.sum(), f"{t_max:g}", ejected
        print_row(ending.name.lower(), name, *cells, f"{after['r_min_giant'].min():.0e}")


def main() -> None:
    parts = {part.__name__: part for part in (statistics, jacobi, moons)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--effort", type=float, default=1.0, help="1 takes about 35 minutes")
    args = parser.parse_args()
    for name in args.parts:
        parts[name](args.effort)


if __name__ == "__main__":
    main()
