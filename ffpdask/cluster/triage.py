"""Telling a bad run from a bad worker, when a batch fails."""

from collections import deque
from dataclasses import dataclass

from distributed import KilledWorker

from ffpdask.cluster.batch import Piece, count, split
from ffpdask.errors import FfpdaskError
from ffpdask.variables import Failure

_HOPELESS = {Failure.RAISED: 300, Failure.KILLED_WORKER: 8}
"""So many failures without one success between them are no fault of single runs."""


@dataclass(frozen=True)
class Suspect:
    """Runs to be tried again just as they are.

    A dying worker takes innocent neighbours with it, so runs that may have killed one go ``alone``:
    they have the cluster to themselves.
    """

    pieces: list[Piece]
    alone: bool = False
    tries: int = 0


class Triage:
    """Halves the batches that fail until one run is left to blame."""

    def __init__(self) -> None:
        self.suspects: deque[Suspect] = deque()
        self._in_a_row = dict.fromkeys(_HOPELESS, 0)

    def judge(self, tried: Suspect, error: Exception) -> Failure | None:
        """Why this one run has failed for good; or None, if there are more suspects to try."""
        if isinstance(error, ImportError | MemoryError | OSError):
            raise FfpdaskError(
                f"A worker cannot run ffpdask: {reason(error)}. Check its installation, memory "
                "and disk, then run the same command to carry on."
            ) from error
        pieces, killed = tried.pieces, isinstance(error, KilledWorker)
        if killed and not tried.alone:
            self.suspects.append(Suspect(pieces, alone=True))
        elif count(pieces) > 1:
            halves = split(pieces, count(pieces) // 2)
            self.suspects.extendleft(Suspect(half, killed) for half in reversed(halves))
        elif not killed and tried.tries == 0:  # Dask itself has retried a killer, on other workers.
            self.suspects.appendleft(Suspect(pieces, tries=1))
        else:
            return Failure.KILLED_WORKER if killed else Failure.RAISED
        return None

    def succeeded(self) -> None:
        """Note that some run has ended as it should."""
        self._in_a_row = dict.fromkeys(_HOPELESS, 0)

    def failed(self, failure: Failure, error: Exception) -> None:
        """Note a run that was stored as failed, and give up if all of them fail."""
        self._in_a_row[failure] += 1
        if self._in_a_row[failure] >= _HOPELESS[failure]:
            raise FfpdaskError(
                f"{self._in_a_row[failure]} runs in a row have failed, the last with: "
                f"{reason(error)}. Look at the workers' logs and memory, then run again with "
                "--retry-failed."
            ) from error


def reason(error: Exception) -> str:
    """An error in one line."""
    if isinstance(error, KilledWorker):
        return "it killed every worker that ran it"
    return " ".join(f"{type(error).__name__}: {error}".split())[:300].rstrip(".")
