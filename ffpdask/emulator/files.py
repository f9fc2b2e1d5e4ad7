"""An emulator's file: NumPy arrays in a zip, one of which is JSON. Nothing in it is run."""

import json
import os
import zipfile
import zlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ffpdask.emulator.coverage import Coverage
from ffpdask.emulator.model import Model
from ffpdask.emulator.regions import Region
from ffpdask.emulator.space import Space
from ffpdask.errors import InputError
from ffpdask.output_files import destination, written_whole

FORMAT, VERSION = "ffpdask emulator", 2
MAX_BYTES = 200_000_000

Parts = tuple[Model, Coverage, pd.DataFrame, dict[str, Any]]

_NETWORKS = ("fates", "kicks")
_PLAIN = ("centre", "spread", "offsets")


def write(name: str | os.PathLike[str], parts: Parts, overwrite: bool) -> None:
    """Write the file, whole or not at all."""
    path = destination(name, overwrite, "emulator.npz")
    model, coverage, errors, made_from = parts
    header = {
        "format": FORMAT,
        "version": VERSION,
        "space": asdict(model.space),
        "layers": {key: len(getattr(model, key)[0]) for key in _NETWORKS},
        "regions": [region.name for region in coverage.regions],
        "earliest": coverage.earliest,
        "errors": {"index": list(errors.index), "columns": list(errors.columns)},
        "made_from": made_from,
    }
    arrays: dict[str, Any] = {key: getattr(model, key) for key in _PLAIN}
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    arrays["errors"] = errors.to_numpy(float)
    for key in _NETWORKS:
        for index, layers in enumerate(zip(*getattr(model, key), strict=True)):
            arrays[f"{key}_{index}"] = np.stack(layers)
    for index, region in enumerate(coverage.regions):
        arrays[f"region_{index}"] = np.column_stack([region.normals, region.bounds])
    with written_whole(path) as out:
        np.savez_compressed(out, **arrays)


def read(name: str | os.PathLike[str]) -> Parts:
    """Read the file, and refuse one that is damaged or is something else."""
    path = Path(name).expanduser()
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
                raise InputError(f"{path} holds over {MAX_BYTES:,} bytes, so it is no emulator.")
        with np.load(path, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            if header["format"] == FORMAT and header["version"] != VERSION:
                if header["version"] > VERSION:
                    raise InputError(f"{path} was saved by a newer ffpdask. Upgrade to read it.")
                raise InputError(f"{path} was saved by a development version. Fit its store again.")
            return _parts(header, arrays)
    except InputError:
        raise
    except OSError as error:
        fix = " Fit one to a store with: ffpdask emulate STORE -o FILE" * path.is_dir()
        raise InputError(f"Cannot read the emulator {path}: {error.strerror}.{fix}") from None
    except (zipfile.BadZipFile, zlib.error, LookupError, TypeError, ValueError, MemoryError):
        raise InputError(f"{path} is not an emulator's file, or it is damaged.") from None


def _parts(header: dict[str, Any], arrays: Any) -> Parts:
    stacks = ([arrays[f"{key}_{i}"] for i in range(header["layers"][key])] for key in _NETWORKS)
    fates, kicks = ([list(member) for member in zip(*each, strict=True)] for each in stacks)
    centre, spread, offsets = (arrays[key] for key in _PLAIN)
    model = Model(Space(**header["space"]), centre, spread, offsets, fates, kicks)
    regions = []
    for index, scan in enumerate(header["regions"]):
        faces = arrays[f"region_{index}"]
        regions.append(Region(scan, faces[:, :-1], faces[:, -1]))
    errors = pd.DataFrame(arrays["errors"], **header["errors"]).rename_axis("configuration")
    coverage = Coverage(model.space, regions, header["earliest"])
    return model, coverage, errors.astype({"n": int, "n_ejected": int}), header["made_from"]
