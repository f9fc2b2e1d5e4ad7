"""Telling a bad run from a bad worker, when a batch fails."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from distributed import KilledWorker

from ffpdask.cluster.batch import RunError
from ffpdask.cluster.pieces import Piece, count, split
from ffpdask.errors import FfpdaskError
from ffpdask.variables import Failure

_HOPELESS = {Failure.RAISED: 300, Failure.KILLED_WORKER: 8}
"""So many failures without one success between them are no fault of single runs."""


class Verdict(NamedTuple):
    """One run that has failed for good."""

    run: Piece
    failure: Failure
    why: str


@dataclass(frozen=True)
class Suspect:
    """Runs to be tried again just as they are.

    A dying worker takes innocent neighbours with it, so runs that may have killed one go ``alone``:
    they have the cluster to themselves. One with no runs is a control, which shows that workers
    survive other work; its ``verdict`` stands once it has.
    """

    pieces: list[Piece]
    alone: bool = False
    tries: int = 0
    verdict: Verdict | None = None


class FailureHandler:
    """Halves the batches that fail until one run is left to blame."""

    def __init__(self) -> None:
        self.suspects: deque[Suspect] = deque()
        self._in_a_row = dict.fromkeys(_HOPELESS, 0)

    def judge(self, tried: Suspect, error: RunError | KilledWorker) -> Verdict | None:
        """The verdict on this one run; or None, if there are more suspects to try."""
        pieces, killed = tried.pieces, isinstance(error, KilledWorker)
        if not pieces:
            raise FfpdaskError(
                "Workers die even on a control run, so no run is to blame. Their logs give the "
                "cause, such as too little memory to compile in, or a broken installation. Mend "
                "it, then run the same command to carry on."
            ) from error
        if killed and not tried.alone:
            if not self.suspects:
                self.suspects.append(Suspect([], alone=True))
            self.suspects.append(Suspect(pieces, alone=True))
        elif count(pieces) > 1:
            halves = split(pieces, count(pieces) // 2)
            self.suspects.extendleft(Suspect(half, killed) for half in reversed(halves))
        elif killed:  # Dask itself has retried it, on other workers.
            why = "it killed every worker that ran it"
            verdict = Verdict(pieces[0], Failure.KILLED_WORKER, why)
            self.suspects.appendleft(Suspect([], alone=True, verdict=verdict))
        elif tried.tries == 0:
            self.suspects.appendleft(Suspect(pieces, tries=1))
        else:
            return Verdict(pieces[0], Failure.RAISED, str(error))
        return None

    def succeeded(self) -> None:
        """Note that some run has ended as it should."""
        self._in_a_row = dict.fromkeys(_HOPELESS, 0)

    def failed(self, verdict: Verdict) -> None:
        """Note a run that was stored as failed, and give up if all of them fail."""
        self._in_a_row[verdict.failure] += 1
        if (n := self._in_a_row[verdict.failure]) >= _HOPELESS[verdict.failure]:
            raise FfpdaskError(
                f"{n} runs in a row have failed, the last with: {verdict.why}. Look at the "
                "workers' logs and memory, then run again with --retry-failed."
            )
