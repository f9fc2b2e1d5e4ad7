"""The package's imports: all declared, and none in a circle."""

import ast
import graphlib
import re
import sys
import tomllib
from collections import Counter
from functools import cache
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[1]
TESTS = list((CHECKOUT / "tests").rglob("test_*.py"))
DISTRIBUTIONS = {"yaml": "pyyaml"}
ALREADY_RUNNING = {"IPython"}  # imported only inside a notebook


def sources(package):
    for path in package.rglob("*.py"):
        name = ".".join(path.relative_to(package.parent).with_suffix("").parts)
        yield name.removesuffix(".__init__"), path.read_text(encoding="utf-8")


@cache
def imports(source):
    """All that a module names: in functions, for annotations and through import_module too."""
    return list(named(ast.parse(source)))


def named(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(
            ("import_module", "__import__")
        ):
            yield getattr(node.args[0], "value", "?")


def circle(modules):
    """Modules that import each other in turn, if there are any."""
    graph = {}
    for module, source in modules.items():
        graph[module] = set()
        for name in imports(source):
            while name and name not in modules:
                name = name.rpartition(".")[0]
            graph[module] |= {name} - {"", module}
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1][::-1]
    return None


MODULES = dict(sources(CHECKOUT / "ffpdask"))


def test_there_is_no_import_circle():
    assert circle(MODULES) is None


@pytest.mark.parametrize(
    "back",
    [
        "import p.a",
        "def f():\n    from p import a",
        "from p.a import thing",
        "importlib.import_module('p.a')",
    ],
)
def test_a_circle_is_found_however_it_is_written(back):
    modules = {"p": "", "p.a": "from p import b"}
    assert circle(modules | {"p.b": ""}) is None
    assert set(circle(modules | {"p.b": back})) == {"p.a", "p.b"}


def test_only_the_front_door_works_out_what_to_import():
    assert {name for name, source in MODULES.items() if "?" in imports(source)} <= {"ffpdask"}


def test_every_package_that_is_imported_is_declared():
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    lines = [*project["dependencies"], *extras["kubernetes"], *extras["s3"]]
    declared = {re.match(r"[\w-]+", line)[0].lower().replace("-", "_") for line in lines}
    imported = {name.partition(".")[0] for source in MODULES.values() for name in imports(source)}
    imported -= {*sys.stdlib_module_names, *ALREADY_RUNNING, "ffpdask", "?"}
    assert {DISTRIBUTIONS.get(name, name).lower() for name in imported} <= declared


def folders(root):
    return Counter(path.parent.relative_to(root) for path in root.rglob("*.py"))


def test_no_folder_is_crowded():
    assert {folder: n for folder, n in folders(CHECKOUT / "ffpdask").items() if n > 16} == {}


def test_the_tests_mirror_the_package():
    tested = {path.parent.relative_to(CHECKOUT / "tests") for path in TESTS}
    assert tested - set(folders(CHECKOUT / "ffpdask")) == {Path("docs"), Path("notebooks")}
    packages = {folder for folder in folders(CHECKOUT / "ffpdask") if len(folder.parts) == 1}
    assert packages <= {Path(*folder.parts[:1]) for folder in tested}
