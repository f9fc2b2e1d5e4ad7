"""Whether P(> v_inf) falls as v^-4, with and without collisions.

python benchmarks/tail_physics.py FOLDER [--seeds 20000]

Three bodies move alike with and without collisions until two touch, and then nothing is ejected. So
the ejections with collisions are those that would not have hit. The first seeds are run both ways,
to check that. The runs are kept in FOLDER, so more seeds add to them.
"""

import argparse
import itertools
from pathlib import Path

import numpy as np
import xarray as xr
from ensembles import print_header, print_row

import ffpdask
from ffpdask.analysis import fit_tail

ECCENTRICITIES = [0.5, 0.7, 0.9]
BANDS = list(itertools.pairwise((7, 10, 14, 20, 28, 40, 56)))
CHECKED = 2000


def simulate(path: Path, seeds: int, collisions: bool) -> xr.Dataset:
    scan = {"parameter": "e_giant", "values": ECCENTRICITIES}
    study = ffpdask.Study(
        seeds=seeds, t_max=1e5, collisions=collisions, system={"a_ratio": 0.8}, scan=[scan]
    )
    ds = ffpdask.run(study, str(path), progress=False).sel(parameter="e_giant")
    return ds[["v_inf", "would_hit"]].load()


def local_index(speeds: np.ndarray, low: float, high: float) -> str:
    """The likeliest index of P(> v) between two speeds. Faster events count as censored."""
    above = speeds[speeds > low]
    inside = np.count_nonzero(above < high)
    if inside < 8:
        return ""
    index = inside / np.log(np.minimum(above, high) / low).sum()
    return f"{index:.1f} ± {index / np.sqrt(inside):.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=20_000)
    args = parser.parse_args()
    ds = simulate(args.folder / "points.zarr", args.seeds, collisions=False)
    speeds = {"off": ds["v_inf"], "on": ds["v_inf"].where(ds["would_hit"] == 0)}
    print_header(
        *("`e_giant`", "Collisions", "Ejections", *(f"{low}–{high}" for low, high in BANDS)),
        *("Over 20 km/s", "Fastest", "Cutoff", "`beta`", "Verdict"),
    )
    for e_giant, collisions in itertools.product(ECCENTRICITIES, speeds):
        v = speeds[collisions].sel(value=e_giant).dropna("seed").values
        fit = fit_tail(v, bootstrap=50)
        print_row(
            *(str(e_giant), collisions, f"{len(v):,}", *(local_index(v, *band) for band in BANDS)),
            *(f"{np.count_nonzero(v > 20):,}", f"{v.max():.0f}", f"{fit.cutoff:.0f}"),
            *(f"{fit.beta:.1f} ± {fit.beta_err:.1f}", fit.verdict),
        )
    real = simulate(args.folder / "solid.zarr", min(CHECKED, args.seeds), collisions=True)["v_inf"]
    same = np.isclose(real, speeds["on"].sel(seed=real.seed), equal_nan=True)
    print(f"\nWith collisions on, {same.sum():,} of {same.size:,} runs ended as assumed.")


if __name__ == "__main__":
    main()
