"""The manual's examples run, and what it says of the interface is complete."""

import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import ffpdask
from ffpdask.cli import app

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    """A page's code, less any block that follows a line ``<!-- not run: reason -->``."""
    pattern = rf"(<!-- not run:[^\n]*-->\n+)?^```{language}\n(.*?)^```"
    found = re.findall(pattern, page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    return [code for excuse, code in found if not excuse]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    path = tmp_path_factory.mktemp("docs") / "demo.zarr"
    ffpdask.run("demo", path, seeds=100, progress=False)
    return path


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.stem)
def test_the_examples_run(page, demo, tmp_path):
    shutil.copytree(demo, tmp_path / "demo.zarr")
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere_and_toml_parses(page):
    for target in re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
    for text in blocks(page, "toml"):
        assert tomllib.loads(text)


def test_every_command_and_public_name_is_in_the_manual():
    manual = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    for command in app.registered_commands:
        assert f"ffpdask {command.name or command.callback.__name__}" in manual
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in set(ffpdask.__all__) - {"__version__"}:
        assert re.search(rf"^::: ffpdask\.{name}$", reference, re.MULTILINE), name
