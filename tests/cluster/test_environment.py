"""What a worker must share with the driver."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import ffpdask
from ffpdask.cluster.batch import Batch
from ffpdask.cluster.environment import source_digest, versions, worker_sources
from ffpdask.cluster.pieces import Fresh
from ffpdask.study import load_study
from tests.cluster.helpers import PATIENCE, python

PACKAGE = Path(ffpdask.__file__).parent

WORKER = """
import pickle, sys
from pathlib import Path

for batch in pickle.loads(Path(sys.argv[1]).read_bytes()):
    sys.modules["ffpdask.cluster.batch"].simulate(batch)
for name, module in list(sys.modules.items()):
    if name.partition(".")[0] == "ffpdask":
        print(module.__file__)
"""


@pytest.mark.slow
def test_the_digest_covers_every_module_that_a_worker_imports(tmp_path):
    batches = []
    for preset, engine in [("population", "fast"), ("bodies", "ias15")]:
        study = load_study(preset, engine=engine).replace(t_max=1)
        piece = Fresh(0, study.configurations()[0], np.arange(1))
        batches.append(Batch(study.settings, [piece], np.inf, False, versions()))
    (tmp_path / "batches").write_bytes(pickle.dumps(batches))
    with python("-c", WORKER, tmp_path / "batches") as worker:
        out, errors = worker.communicate(timeout=PATIENCE)
    imported = {Path(line).relative_to(PACKAGE).as_posix() for line in out.splitlines()}
    assert {"dynamics/engines/fast.py", "dynamics/engines/ias15.py"} <= imported, errors
    assert not imported - set(worker_sources(PACKAGE))


@pytest.fixture
def package(tmp_path):
    return shutil.copytree(PACKAGE, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))


def test_an_edit_to_what_decides_a_run_changes_the_digest(package):
    seen = {versions()["engine source"]}
    for name in ("constants", "variables", "study/priors/random_numbers", "cluster/batch"):
        with (package / f"{name}.py").open("a") as file:
            file.write("x = 1\n")
        digest = source_digest(package)
        assert digest not in seen
        seen.add(digest)


def test_plots_line_endings_and_editors_copies_do_not(package):
    (package / "views/plot.py").write_text("")
    lines = (package / "constants.py").read_text(encoding="utf-8")
    (package / "constants.py").write_text(lines, encoding="utf-8", newline="\r\n")
    (package / "dynamics/.ipynb_checkpoints").mkdir()
    (package / "dynamics/.ipynb_checkpoints/history-checkpoint.py").write_text("")
    assert source_digest(package) == versions()["engine source"]
