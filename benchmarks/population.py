"""Weighting a fine scan against drawing from the same prior, on real runs.

    python benchmarks/population.py [--seeds 500] [--folder DIR]

The scan has 19 values of e_giant with `seeds` runs each. The drawn study has ten times `seeds`
further seeds, which the scan does not share, so that the two errors are independent.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import ffpdask
from ffpdask.population import table, weigh

PRIOR = "kipping2013_long(max=0.9)"
SYSTEM = {"a_ratio": 0.8}
COMPARED = ["f_eject", "mean_v_inf", "rms_v_inf", "tail_10", "tail_20"]


def compare(seeds: int, folder: Path) -> pd.DataFrame:
    scan = {"parameter": "e_giant", "values": {"start": 0, "stop": 0.9, "step": 0.05}}
    scanned = ffpdask.run({"seeds": seeds, "system": SYSTEM, "scan": [scan]}, folder / "scan.zarr")
    study = {"seeds": 11 * seeds, "system": {**SYSTEM, "e_giant": PRIOR}}
    drawn = ffpdask.run(study, folder / "drawn.zarr").sel(seed=slice(seeds, None))
    one, other = (
        table(weigh(ds, prior=prior, thresholds=[10, 20])).set_index("name").loc[COMPARED]
        for ds, prior in ((scanned, PRIOR), (drawn, None))
    )
    sigmas = (one["value"] - other["value"]) / np.hypot(one["error"], other["error"])
    return pd.DataFrame(
        {"weighted": one["text"], "drawn": other["text"], "sigmas": sigmas.round(1)}
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=500)
    parser.add_argument("--folder", type=Path, help="where to keep the stores, and resume them")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        print(compare(args.seeds, args.folder or Path(scratch)).to_string())


if __name__ == "__main__":
    main()
