"""The software and the processor that a run is made with."""

import hashlib
import platform
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from ffpdask.dynamics.compiler import processor
from ffpdask.errors import FfpdaskError

MUST_MATCH = ("ffpdask", "numba", "rebound")
"""The packages that decide a run's result, and the form in which a paused one travels."""

_NOT_ON_WORKERS = ("cli", "export", "kube", "population", "views")
"""The parts of the package that no worker imports. Any other part may decide a run."""


class VersionError(FfpdaskError):
    """A part of the cluster has other software than the driver."""


@cache
def environment() -> dict[str, str]:
    """This process's versions and processor, as recorded in a store's provenance."""
    return {
        **{name: version(name) for name in (*MUST_MATCH, "llvmlite", "numpy", "scipy")},
        "engine source": source_digest(Path(__file__).parents[1]),
        "python": platform.python_version(),
        "platform": f"{sys.platform} {platform.machine()}",
        "processor": _processor(),
    }


def versions() -> dict[str, str]:
    """The part of `environment` that every worker must share with the driver."""
    return {name: environment()[name] for name in (*MUST_MATCH, "engine source")}


def other_versions(provenance: Iterable[Mapping[str, str]]) -> list[int]:
    """The entries of a store's provenance, from 1, whose runs may take other paths here."""
    ours = versions().items()
    return [number for number, entry in enumerate(provenance, 1) if not ours <= entry.items()]


def worker_sources(package: Path) -> list[str]:
    """The modules that a worker may import, as paths in the package. Editors' copies are none."""
    paths = (path.relative_to(package) for path in package.rglob("*.py"))
    return sorted(
        path.as_posix()
        for path in paths
        if path.parts[0] not in _NOT_ON_WORKERS
        and all(part.isidentifier() for part in path.with_suffix("").parts)
    )


def source_digest(package: Path) -> str:
    """A digest that tells apart two installs from different commits of one version."""
    digest = hashlib.sha256()
    for name in worker_sources(package):
        source = (package / name).read_text(encoding="utf-8")  # Any line endings will do.
        digest.update(f"{name}\0{source}\0".encode())
    return digest.hexdigest()[:12]


def _processor() -> str:
    model = platform.processor()
    with suppress(OSError, StopIteration), Path("/proc/cpuinfo").open() as lines:
        model = next(line for line in lines if line.startswith("model name")).split(":", 1)[1]
    return f"{model.strip()} ({processor.NAME})"


def require_same(where: str, theirs: Mapping[str, str | None], ours: Mapping[str, str]) -> None:
    """Raise unless another process has each of our versions."""
    differences = [
        f"{name} {theirs[name]} (here {ours[name]})" if theirs.get(name) else f"no {name}"
        for name in ours
        if theirs.get(name) != ours[name]
    ]
    if differences:
        raise VersionError(
            f"{where} has {', '.join(differences)}. Install the versions that are here, or "
            "mend its image, then run the same command again."
        )
