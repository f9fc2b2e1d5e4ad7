"""The record that names a store's writer."""

import json
import os
import socket
import time
import uuid
from dataclasses import asdict, dataclass, fields, replace
from typing import Self

import psutil

from ffpdask.errors import FfpdaskError, InputError
from ffpdask.store.files import PRIVATE, Files

OWNER = f"{PRIVATE}/writer.json"


@dataclass(frozen=True)
class Owner:
    """A writer. With ``leased``, it shows that it lives by writing this again and again."""

    host: str
    machine: str
    pid: int
    started: float
    token: str
    renewed: float
    leased: bool = False

    @classmethod
    def new(cls, *, leased: bool) -> Self:
        """This process, with a token of its own."""
        started, token = psutil.Process().create_time(), uuid.uuid4().hex
        return cls(socket.gethostname(), _machine(), os.getpid(), started, token, 0.0, leased)

    @classmethod
    def parse(cls, data: bytes | None) -> Self | None:
        """The owner in a file's contents, if there is one."""
        try:
            record = json.loads(data or b"")
            return cls(**{f.name: record[f.name] for f in fields(cls) if f.name in record})
        except (ValueError, TypeError):
            return None

    def encode(self) -> bytes:
        """The file's contents, dated now."""
        return json.dumps(asdict(replace(self, renewed=time.time()))).encode()

    @property
    def alive(self) -> bool | None:
        """Whether its process is running; None if that cannot be seen from here."""
        if self.machine != _machine():
            return None
        try:
            process = psutil.Process(self.pid)
            if process.status() == psutil.STATUS_ZOMBIE:
                return False
            # Another start time means a reused id, or only that the clock has been set since.
            return True if abs(process.create_time() - self.started) < 2 else None
        except psutil.NoSuchProcess:
            return False
        except psutil.Error:
            return None

    def __str__(self) -> str:
        return f"process {self.pid} on {self.host}"


def _machine() -> str:
    """What tells apart the places in which a process id means the same process."""
    namespace = os.readlink("/proc/self/ns/pid") if os.path.exists("/proc/self/ns/pid") else ""
    return f"{socket.gethostname()} {namespace}"


def refusal(files: Files, owner: Owner | None) -> InputError:
    """What a second writer is told."""
    return InputError(
        f"{files.location} is being written by {owner or 'another process'}, and a store takes "
        "one writer at a time. Wait for it, stop it, or write to another store. Reading is safe "
        "meanwhile."
    )


def lost(files: Files) -> FfpdaskError:
    """What a writer is told when the record no longer names it."""
    return FfpdaskError(
        f"This process is no longer the writer of {files.location}: the store was moved or "
        "deleted, or another writer took over while this one was asleep or cut off. "
        "`ffpdask status` shows how it stands."
    )


active_leases: set[str] = set()
"""The tokens of the leases that this process has not given up."""
