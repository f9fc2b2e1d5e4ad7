"""What a user chooses about a cluster, checked before Kubernetes sees any of it."""

import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version

from ffpdask.errors import InputError
from ffpdask.reading.checks import shown

LONGEST_NAME = 53
"""The operator adds "-scheduler", and a Service's name holds 63 characters."""

MOST_WORKERS = 10_000
_MOST_CPU = 512
_LEAST_MEMORY = 2**29
_LONGEST_VALUE = 32_000
_SUFFIXES = {"M": 1e6, "G": 1e9, "T": 1e12, "Mi": 2**20, "Gi": 2**30, "Ti": 2**40}
_KEYS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
_RESERVED = ("POD_IP", "DASK_WORKER_NAME", "DASK_SCHEDULER_ADDRESS")


@dataclass(frozen=True)
class ClusterSettings:
    """A cluster's name, image and size. `ffpdask.kube.cluster` documents the fields."""

    name: str
    namespace: str | None = None
    image: str | None = None
    workers: int | None = None
    max_workers: int | None = None
    cpu: int = 4
    memory: str = "2Gi"
    env: Mapping[str, str] | None = None
    pull_secret: str | None = None

    def __post_init__(self) -> None:
        check_name(self.name, "name", LONGEST_NAME)
        if not self.name[0].isalpha():
            raise InputError(f"name {shown(self.name)} must start with a letter. Choose another.")
        if self.namespace is not None:
            check_name(self.namespace, "namespace")
        if self.pull_secret is not None:
            check_name(self.pull_secret, "pull secret", dots=True)
        if not _matches(r"[A-Za-z0-9][\w.:/@-]{0,511}", self.image_name):
            raise InputError(
                f"image {shown(self.image)} is not an image's name. Write it as "
                "registry.example.org/you/ffpdask:1."
            )
        check_count(self.replicas, "workers", 0 if self.max_workers else 1, MOST_WORKERS)
        if self.max_workers is not None:
            check_count(self.max_workers, "max workers", max(self.replicas, 1), MOST_WORKERS)
        check_count(self.cpu, "cpu", 1, _MOST_CPU)
        if size_in_bytes(self.memory, "memory") < _LEAST_MEMORY:
            raise InputError(f"memory {self.memory} is too little to compile in. Give 1Gi or more.")
        for key, value in (self.env or {}).items():
            _check_variable(key, value)

    @property
    def image_name(self) -> str:
        """The image, which by default is the one that a local build is tagged as."""
        return f"ffpdask:{version('ffpdask')}" if self.image is None else self.image

    @property
    def replicas(self) -> int:
        """The workers at the start, which an adaptive cluster never goes below."""
        if self.workers is not None:
            return self.workers
        return 4 if self.max_workers is None else 0


def _matches(pattern: str, given: object) -> bool:
    return isinstance(given, str) and re.fullmatch(pattern, given, re.ASCII) is not None


def check_name(given: object, what: str, longest: int = 63, *, dots: bool = False) -> None:
    """Raise unless Kubernetes accepts this as an object's name."""
    label = "[a-z0-9]([a-z0-9-]*[a-z0-9])?"
    if len(str(given)) > longest or not _matches(label + rf"(\.{label})*" * dots, given):
        raise InputError(
            f"{what} {shown(given)} is not a Kubernetes name. Use up to {longest} lower-case "
            "letters, digits and inner hyphens."
        )


def check_count(given: object, what: str, least: int, most: int) -> None:
    """Raise unless this is a whole number in a range."""
    whole = isinstance(given, numbers.Integral) and not isinstance(given, bool)
    if not (whole and least <= given <= most):  # type: ignore[operator]
        raise InputError(
            f"{what} must be a whole number from {least:,} to {most:,}, not {shown(given)}."
        )


def size_in_bytes(given: object, what: str) -> float:
    """Read a Kubernetes size. Its "m" is a thousandth of a byte, so letter case is kept strict."""
    found = re.fullmatch(r"(\d{1,9}(?:\.\d{1,3})?)([MGT]i?)", str(given), re.ASCII)
    if not found or not float(found[1]):
        raise InputError(f"{what} {shown(given)} is not a size. Write it as 2Gi or 1500Mi.")
    return float(found[1]) * _SUFFIXES[found[2]]


def _check_variable(key: object, value: object) -> None:
    if not _matches(r"[A-Za-z_]\w{0,252}", key):
        raise InputError(
            f"env: {shown(key)} is not a variable's name. Use letters, digits and underscores."
        )
    if key in _KEYS:
        raise InputError(
            f"env: {key} would be readable in the pods' specs. Only the writer needs keys: keep "
            "them in this shell for `kube run`, and in a Secret (--secret) for `kube manifest`."
        )
    if key in _RESERVED:
        raise InputError(f"env: {key} differs from pod to pod and is set for you. Leave it out.")
    if not _matches(rf"[^\x00\ud800-\udfff]{{0,{_LONGEST_VALUE}}}", value):
        raise InputError(
            f"env: the value of {key} must be text of up to {_LONGEST_VALUE:,} characters."
        )
