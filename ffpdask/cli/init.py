"""``ffpdask init``: write a study file to start from."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from ffpdask.cli.flags import option
from ffpdask.errors import InputError

# Listed from the folder, since importing the study package would slow every command.
_PRESETS = sorted(
    entry.name.removesuffix(".toml") for entry in (files("ffpdask") / "study/presets").iterdir()
)


def init(
    path: Annotated[
        Path, typer.Argument(help="The file to write, or - for standard output.")
    ] = Path("study.toml"),
    preset: Annotated[str | None, option("NAME", f"Copy a preset: {', '.join(_PRESETS)}.")] = None,
) -> None:
    """Write a commented study file, or a copy of a preset. Nothing is overwritten."""
    from ffpdask.study import preset_names, preset_text

    if preset is None and str(path) in preset_names():  # a file of that name would hide the preset
        preset, path = str(path), path.with_suffix(".toml")
    if preset is None:
        text = (files("ffpdask.study") / "template.toml").read_text(encoding="utf-8")
    else:
        text = preset_text(preset)
    if str(path) == "-":
        typer.echo(text, nl=False)
        return
    if path.is_dir():
        path /= "study.toml"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        cause = "it already exists" if path.exists() else error.strerror
        raise InputError(f"cannot write {path}: {cause}. Give another path.") from None
    quote = '"' * (" " in str(path))
    study, store = (f"{quote}{name}{quote}" for name in (path, path.with_suffix(".zarr")))
    typer.echo(f"Wrote {path}. Edit it, then: ffpdask run {study} -o {store}", err=True)
