"""The cache of compiled kernels."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from ffpdask.dynamics.compiler.processor import AVX512

# One small kernel stands for them all: each goes through `kernel`.
PROBE = """
from ffpdask.dynamics.compiler.jit import fingerprint, kernel

@kernel
def double(x):
    return 2 * x

print(double(21), fingerprint(), sum(double.dispatcher.stats.cache_hits.values()))
"""


@pytest.fixture
def run_probe(tmp_path):
    (tmp_path / "probe.py").write_text(PROBE)

    def run(**variables):
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
        command = [sys.executable, str(tmp_path / "probe.py")]
        answer, name, hits = subprocess.check_output(command, env=inherited | variables).split()
        assert answer == b"42"
        return name, int(hits)

    return run


@pytest.mark.slow
def test_each_processor_loads_only_its_own_kernels(run_probe):
    native, first = run_probe()
    generic, other = run_probe(NUMBA_CPU_NAME="generic")
    assert (first, other) == (0, 0)
    assert generic != native
    assert run_probe() == (native, 1)


@pytest.mark.skipif(sys.platform != "linux", reason="uses XDG_CACHE_HOME")
@pytest.mark.slow
def test_a_kernel_runs_with_nowhere_to_cache_it(run_probe, tmp_path):
    # A file where each folder would go stops even root, which permissions do not.
    (tmp_path / "__pycache__").touch()
    assert run_probe(XDG_CACHE_HOME=str(tmp_path / "__pycache__"))[1] == 0
    assert not list(tmp_path.rglob("*.nbi"))


ON_THE_MAP = (
    "test_it_follows_ias15_through_the_first_encounters",
    "test_closely_packed_giants_that_stay_quiet_do_not_migrate",
)
EIGHT_LANES = """
import sys, pytest
from ffpdask.dynamics.compiler import processor
processor.LANES = 8
sys.exit(pytest.main(sys.argv[1:]))
"""


@pytest.mark.slow
def test_the_engine_is_right_at_the_other_width():
    """A machine with AVX-512 tries the four-lane code. Any other tries eight lanes, in halves."""
    tests = Path(__file__).parents[1]
    command = [sys.executable, *(["-m", "pytest"] if AVX512 else ["-c", EIGHT_LANES]), "-q"]
    command += [tests / "engines/test_classic_problems.py", tests / "engines/test_agreement.py"]
    command += [f"{tests}/integrators/test_wisdom_holman.py::{name}" for name in ON_THE_MAP]
    command += ["-k", "not ias15 and not kozai or first_encounters"]
    environment = os.environ | ({"NUMBA_CPU_NAME": "generic"} if AVX512 else {})
    subprocess.run(command, env=environment, check=True)


@pytest.mark.parametrize(("suffix", "kept"), [("nbi", 40), ("nbc", 0)])
@pytest.mark.slow
def test_a_damaged_cache_is_compiled_again(run_probe, tmp_path, suffix, kept):
    run_probe()
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:kept])
    assert run_probe()[1] == 0


def test_a_disabled_compiler_is_named():
    command = [sys.executable, "-c", "import ffpdask.dynamics.compiler.jit"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    ended = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert "FfpdaskError: NUMBA_DISABLE_JIT is set" in ended.stderr
