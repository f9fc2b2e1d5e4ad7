"""Finding a study's text, in a file or among the presets."""

import os
from importlib.resources import files
from pathlib import Path
from typing import Any

from ffpdask.errors import InputError
from ffpdask.reading.checks import at, is_list, plain, shown, suggestion
from ffpdask.reading.text import decode, locate, read_bytes
from ffpdask.study.limits import MAX_STUDY_BYTES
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


def read_file_or_preset(name: str) -> dict[str, Any]:
    """A study's keys. A file comes before a preset of the same name."""
    path = locate(name)
    if _preset_called(name) and not os.path.isfile(path):
        return parse_toml(preset_text(name))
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
        return table


def _anchor_catalogues(table: dict[str, Any], folder: Path) -> None:
    """Make the paths of catalogues relative to the study file, not to the working directory."""
    for scans in (value for key, value in table.items() if plain(key) in ("scan", "scans")):
        for scan in scans if is_list(scans) else [scans]:
            for key, value in scan.items() if isinstance(scan, dict) else ():
                if plain(key) in ("catalogue", "catalog") and isinstance(value, str):
                    with at(key):
                        scan[key] = locate(value, folder)
