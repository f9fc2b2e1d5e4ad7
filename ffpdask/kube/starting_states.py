"""The starting states of a ``setup`` study, on their way to a job that has no function."""

import base64
from pathlib import Path

import numpy as np

from ffpdask.errors import InputError
from ffpdask.store.checkpoints import pack, unpack
from ffpdask.study import Study

_PART = 900_000
"""Characters in one ConfigMap, which holds a megabyte."""

_MOST_BODIES = 250_000


def as_files(study: Study) -> dict[str, str]:
    """The names and texts of files with every run's start; none if a study file says it all."""
    if not (study.setup and study.setup.has_starts):
        return {}
    configurations = study.configurations()
    if (n := len(configurations) * study.seeds * len(study.bodies)) > _MOST_BODIES:
        raise InputError(
            f"a job cannot call the setup function, so its manifest carries every starting state: "
            f"here {n:,} bodies, over the limit of {_MOST_BODIES:,}. Use fewer seeds, or run it "
            "from Python on ffpdask.kube.cluster()."
        )
    starts = [c.start(np.arange(study.seeds)) for c in configurations]
    arrays = {name: np.stack([start[name] for start in starts]) for name in starts[0]}
    arrays["parameter"] = np.array([c.parameter for c in configurations])
    arrays["value"] = np.array([c.value for c in configurations])
    text = base64.b64encode(pack(arrays)).decode()
    return {f"starts.{i // _PART:03}": text[i : i + _PART] for i in range(0, len(text), _PART)}


def with_files(study: Study, folder: Path) -> Study:
    """The study, with its starts from the files that `as_files` gave."""
    text = b"".join(path.read_bytes() for path in sorted(folder.glob("starts.*")))
    arrays = unpack(base64.b64decode(text), "starts.*", str(folder))
    places = zip(arrays.pop("parameter").tolist(), arrays.pop("value").tolist(), strict=True)
    rows = {place: row for row, place in enumerate(places)}
    n_seeds = next(iter(arrays.values())).shape[1]

    def source(parameter: str, value: float, seeds: np.ndarray) -> dict[str, np.ndarray]:
        if (parameter, value) not in rows or (seeds >= n_seeds).any():
            raise InputError(f"{folder} lacks starts that the study needs. Make the manifest anew.")
        return {name: values[rows[parameter, value], seeds] for name, values in arrays.items()}

    return study.with_starts(source)
