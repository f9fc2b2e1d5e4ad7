"""What the fast engine's tolerance and shortcuts do to its results.

    python benchmarks/shortcuts.py [--effort 1] [statistics] [excursions] [jacobi] [moons] [settled]

Each variant runs the default's seeds, and the shifts' errors come from a bootstrap of those pairs.
"""

import argparse

import numpy as np
from cases import SETTLING, SETTLING_AT_RANDOM
from ensembles import Results, configure, print_header, print_row, simulate

from ffpdask.constants import M_JUPITER, G
from ffpdask.dynamics import start
from ffpdask.dynamics.engines.base import Runs
from ffpdask.dynamics.state.orbits import elements
from ffpdask.dynamics.state.results import on_columns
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


def states(runs: Runs) -> list[np.ndarray]:
    """gm, x and v of three-body runs, on (run, column)."""
    return [
        on_columns(runs.records, runs.bodies, runs.bodies[k], 3, np.nan) for k in ["gm", "x", "v"]
    ]


def outer_orbit(runs: Runs) -> dict[str, np.ndarray]:
    """The planet's orbit about the barycentre of the star and the giant, and its distance."""
    gm, x, v = states(runs)
    share = (gm[:, 1] / gm[:, :2].sum(axis=1))[:, None]
    x, v = x[:, 2] - share * x[:, 1], v[:, 2] - share * v[:, 1]
    rising = (x * v).sum(axis=1)
    return elements(gm.sum(axis=1), x, v) | {"r": np.linalg.norm(x, axis=1), "rising": rising}


def excursions(effort: float) -> None:
    """Each skipped excursion beside the same one integrated, from the same state.

    Chaos and heavy tails hide a small bias in mean t_eject. But that mean is a sum of such
    excursions, and the kicks that follow them depend only on the orbit that returns and on the
    giant's phase. So these pairs bound the bias without that noise.
    """
    columns = ("excursions", "their share of the time", "error in their time, %", "in each q, %")
    print_header("case", *columns, "bias of mean t_end, %")
    for e_giant in (0.0, 0.2):
        configuration = configure({"system": {"a_ratio": 0.8, "e_giant": e_giant}})
        runs = start(configuration.systems(range(int(300 * effort))), configuration.settings)
        pairs = []
        while not runs.done.all():
            before = runs.take(np.arange(len(runs)))
            runs.step(1)
            # Only a skip leaves the positions without their low digits.
            whole = ~runs.bodies["x_low"].reshape(len(runs), -1).any(axis=1)
            jumped = whole & (runs.records["t"] > before.records["t"] + 12) & ~runs.done
            if jumped.any():
                pairs.append((before.take(jumped), runs.take(jumped)))
        stepped, skipped = (type(runs).concat(side) for side in zip(*pairs, strict=True))
        began, ended = stepped.records["t"].copy(), skipped.records["t"]
        # A little before the return, so that no planet has met the giant again.
        stepped.records["t_max"] = ended - 0.02 * (ended - began)
        stepped.records["skip_excursions"] = False
        stepped.advance()
        stepped.land()
        ours, true = outer_orbit(skipped), outer_orbit(stepped)
        late = ended + _to_pericentre(ours) - stepped.records["t"] - _to_pericentre(true)
        total, lifetime = (ended - began).sum(), runs.time.sum()
        shift, error = 100 * (ours["q"] / true["q"] - 1), 100 * np.sqrt((late**2).sum())
        time, bias = (f"{100 * late.sum() / t:+.4f} ± {error / t:.4f}" for t in (total, lifetime))
        q = f"{shift.mean():+.4f}, with a scatter of {shift.std():.2f}"
        print_row(f"e_giant {e_giant}", len(late), f"{total / lifetime:.0%}", time, q, bias)


def _to_pericentre(orbit: dict[str, np.ndarray]) -> np.ndarray:
    a, gm = orbit["a"], G * (1 + 10 * M_JUPITER)
    e_sin = orbit["rising"] / np.sqrt(gm * a)
    return (e_sin - np.arctan2(e_sin, 1 - orbit["r"] / a)) * np.sqrt(a**3 / gm)


def settled(effort: float) -> None:
    """Go on to t_max with the runs that ended as settled, and count those that lose a body."""
    print_header("settled", "seeds", "ended so", "lost a body later", "share of the steps saved")
    for name, (study, seeds) in (SETTLING_AT_RANDOM | SETTLING).items():
        configuration = configure(study)
        runs = start(configuration.systems(range(int(seeds * effort))), configuration.settings)
        runs.advance()
        ended = runs.results()
        stopped = ended["ended_early"] == EarlyEnding.SETTLED
        after = simulate(configure(study, end_settled=False), np.flatnonzero(stopped))
        wrong = (after["body_outcome"] != ended["body_outcome"][stopped]).any(axis=1)
        saved = after["steps"].sum() - ended["steps"][stopped].sum()
        share = saved / (saved + ended["steps"].sum())
        print_row(name, len(stopped), stopped.sum(), wrong.sum(), f"{share:.0%}")


def jacobi_constant(runs: Runs) -> np.ndarray:
    gm, x, v = states(runs)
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
        before = jacobi_constant(runs)
        runs.advance()
        runs.land()
        error = np.abs(jacobi_constant(runs) / before - 1)[runs.steps > 0]
        quantiles = map("{:.0e}".format, np.quantile(error, [0.5, 0.99]))
        print_row(name, len(error), *quantiles, f"{(error < 1e-8).mean():.2%}")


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
    parts = {part.__name__: part for part in (statistics, excursions, jacobi, moons, settled)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--effort", type=float, default=1.0, help="1 takes about 35 minutes")
    args = parser.parse_args()
    for name in args.parts:
        parts[name](args.effort)


if __name__ == "__main__":
    main()
