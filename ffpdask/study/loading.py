"""Finding a study: in a file, among the presets, or as plain data."""

import os
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from ffpdask.errors import InputError
from ffpdask.reading.checks import at, is_list, plain, shown, suggestion
from ffpdask.reading.text import decode, locate, read_bytes
from ffpdask.study.limits import MAX_STUDY_BYTES
from ffpdask.study.model import Study
from ffpdask.study.syntax.toml_text import parse_toml

_PRESETS = files("ffpdask.study") / "presets"


def preset_names() -> list[str]:
    """The names of the studies that ship with ffpdask."""
    names = (entry.name for entry in _PRESETS.iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def preset_text(name: str) -> str:
    """A preset's study file, with its comments."""
    if (preset := _preset_called(name)) is None:
        raise InputError(f"no preset is named {shown(name)}. {suggestion(name, preset_names())}")
    return (_PRESETS / f"{preset}.toml").read_text(encoding="utf-8")


def _preset_called(name: str) -> str | None:
    return next((preset for preset in preset_names() if plain(preset) == plain(name)), None)


def load_study(
    source: Study | Mapping[str, Any] | str | os.PathLike[str],
    *,
    seeds: int | None = None,
    engine: str | None = None,
) -> Study:
    """Read and check a study.

    Parameters
    ----------
    source
        A `Study`, a mapping with the keys of a study file, the path of one, or a preset's name.
        A file comes before a preset of the same name.
    seeds, engine
        Used in place of the study's own.

    Raises
    ------
    InputError
        With the place, the cause and the fix.
    """
    if isinstance(source, Study):
        study = source
    elif isinstance(source, Mapping):
        study = Study(**{str(key): value for key, value in source.items()})
    elif isinstance(source, str | os.PathLike):
        study = _from_file_or_preset(os.fspath(source))
    else:
        raise InputError(f"a study is a Study, a mapping, a path or a preset, not {shown(source)}.")
    changes = {key: v for key, v in {"seeds": seeds, "engine": engine}.items() if v is not None}
    return study.replace(**changes) if changes else study


def _from_file_or_preset(name: str) -> Study:
    path = locate(name)
    if _preset_called(name) and not os.path.isfile(path):
        return Study(**parse_toml(preset_text(name)))
    if not os.path.exists(path):
        choices = preset_names() + [file.name for file in Path().glob("*.toml")]
        raise InputError(
            f"{shown(name)} is neither a study file nor a preset. {suggestion(name, choices)} "
            "`ffpdask init` writes a study file to start from."
        )
    with at(name):
        table = parse_toml(decode(read_bytes(path, MAX_STUDY_BYTES)))
        if not table:
            raise InputError("it is empty. `ffpdask init` writes a study file to start from.")
        _anchor_catalogues(table, path.parent)
        return Study(**table)


def _anchor_catalogues(table: dict[str, Any], folder: Path) -> None:
    """Make the paths of catalogues relative to the study file, not to the working directory."""
    for scans in (value for key, value in table.items() if plain(key) in ("scan", "scans")):
        for scan in scans if is_list(scans) else [scans]:
            for key, value in scan.items() if isinstance(scan, dict) else ():
                if plain(key) in ("catalogue", "catalog") and isinstance(value, str):
                    with at(key):
                        scan[key] = locate(value, folder)
