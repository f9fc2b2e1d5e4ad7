"""The speed of `ffpdask.predict`, and its error at twenty random systems that it never saw.

python benchmarks/predict.py speed
python benchmarks/predict.py accuracy FOLDER [--seeds 5000]

The runs are kept in FOLDER, so more seeds add to them.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from ensembles import print_header, print_row

import ffpdask

LEVELS = np.array([1e-1, 1e-2, 1e-3])


def systems() -> list[dict[str, float]]:
    """Drawn evenly over the paper's ranges, and evenly in the logarithm for masses and axes."""
    rng = np.random.default_rng(20)
    m_star, ratio, a_giant = np.exp(
        rng.uniform(np.log([0.3, 1, 7]), np.log([2, 75, 30]), (20, 3))
    ).T
    a_ratio, e_giant, e_planet = rng.uniform([0.7, 0, 0], [1.5, 0.9, 0.9], (20, 3)).T
    fields = {"m_star": m_star, "m_giant": ratio * m_star, "a_giant": a_giant}
    fields |= {"a_ratio": a_ratio, "e_giant": e_giant, "e_planet": e_planet}
    return [{name: float(f"{v[i]:.3g}") for name, v in fields.items()} for i in np.argsort(ratio)]


def simulate(folder: Path, seeds: int) -> None:
    """The heaviest giants' runs are cheap, so they get enough seeds to test a share of 1e-3."""
    for index, system in enumerate(systems()):
        heavy = system["m_giant"] / system["m_star"] > 15
        study = ffpdask.Study(seeds=round(seeds * (5.4 if heavy else 1)), system=system)
        ffpdask.run(study, str(folder / f"{index}.zarr"), progress=False)


def accuracy(folder: Path) -> None:
    from ffpdask.emulator.shipped import shipped

    print_header(
        *("Mass ratio", "`a_ratio`", "`e_giant`", "`e_planet`", "Ejections", "`f_eject`"),
        *("Predicted", "KS by chance", "`v_inf`", "`v_kick`", "`t_eject`"),
        *("Down to", "Worst ratio"),
    )
    beyond, expected = np.zeros((2, len(LEVELS)))
    for index, system in enumerate(systems()):
        ds = ffpdask.open(str(folder / f"{index}.zarr"))
        row = shipped().score(ds).iloc[0]
        print_row(
            f"{system['m_giant'] / system['m_star']:.3g}",
            *(f"{system[name]:.2f}" for name in ("a_ratio", "e_giant", "e_planet")),
            f"{row.n_ejected:,.0f}",
            *(f"{row[key]:.3f}" for key in ("f_eject", "f_predicted", "ks_chance")),
            *(f"{row[f'ks_{name}']:.3f}" for name in ("v_inf", "v_kick", "t_eject")),
            f"{row.tail_level:.1g}",
            f"{row.tail_v_inf:.2f}",
        )
        speeds = ds["v_inf"].where(ds["t_eject"] < 1e6).values.reshape(-1, 1)
        beyond += (speeds > ffpdask.predict(**system).quantiles("v_inf", 1 - LEVELS)).sum(0)
        expected += np.isfinite(speeds).sum() * LEVELS
    print()
    for level, found, due in zip(LEVELS, beyond, expected, strict=True):
        print(f"Beyond the predicted share of {level:g}: {found:,.0f} in all, for {due:,.0f}.")


def speed() -> None:
    from ffpdask.emulator.shipped import FILE

    def predict(e_giant=0.5):
        return ffpdask.predict(m_giant=5, a_ratio=0.8, e_giant=e_giant)

    speeds = np.geomspace(1, 50, 200)
    cases = {
        "A prediction": predict,
        "The same, and P(`v_kick`) at 200 speeds": lambda: predict().density("v_kick", speeds),
        "The same, and a million samples": lambda: predict().sample(10**6),
        "10,000 systems, and 100 samples of each": lambda: predict(
            np.linspace(0, 0.9, 10_000)
        ).sample(100),
    }
    print_header("Task", "CPU time, ms")
    for name, case in cases.items():
        times = []
        for _ in range(5):
            began = time.process_time()
            case()
            times.append(time.process_time() - began)
        print_row(name, f"{1e3 * np.median(times):.3g}")
    print(f"\nThe file holds {FILE.stat().st_size / 1e3:.0f} kB.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=["speed", "accuracy"])
    parser.add_argument("folder", nargs="?", type=Path, default=Path("predict-runs"))
    parser.add_argument("--seeds", type=int, default=5000, help="for each of the lighter giants")
    args = parser.parse_args()
    if args.task == "speed":
        return speed()
    simulate(args.folder, args.seeds)
    accuracy(args.folder)


if __name__ == "__main__":
    main()
