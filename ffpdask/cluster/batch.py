"""What one future does. This is all of ffpdask that a worker runs, besides the engines."""

import time
import traceback
from dataclasses import dataclass, field

import numpy as np
from distributed import Status, get_worker

from ffpdask import dynamics
from ffpdask.cluster.environment import environment, require_same
from ffpdask.cluster.pieces import Fresh, Paused, Piece, most_runs, split
from ffpdask.dynamics import EngineSettings, Systems
from ffpdask.errors import FfpdaskError
from ffpdask.store.checkpoints import pack
from ffpdask.study import Study
from ffpdask.variables import Outcome

WORTH_KEEPING = 10_000
"""A run of fewer steps is computed again about as fast as its final state is stored and read."""

_RUNS_AT_ONCE, _BODIES_AT_ONCE = 256, 2**16
"""Started runs are large, so a task that runs out of time should not have started many."""

_LOOK_UP_EVERY = 0.5
_CONTROL_SEED = 999_983


class RunError(Exception):
    """A batch raised on a worker that can compute other runs, so one of its own is to blame."""


@dataclass(frozen=True, repr=False)
class Batch:
    """A future's work: advance these runs for at most ``seconds``.

    With ``regroup`` the task also stops once its runs no longer keep the lanes full, for the
    driver to join them to others. A batch of no runs tries the worker on a control run.
    """

    settings: EngineSettings
    pieces: list[Piece]
    seconds: float
    regroup: bool
    versions: dict[str, str]


@dataclass(repr=False)
class Report:
    """A future's result: the runs that ended, and the rest, to be carried on elsewhere.

    Attributes
    ----------
    final
        The ids and packed states of those runs that a longer ``t_max`` would carry on.
    seconds, steps
        What the task spent, without compiling.
    lanes
        How many runs the worker advances at once, and how many under way keep it at that.
    """

    environment: dict[str, str]
    ids: np.ndarray = field(default_factory=lambda: np.empty((0, 2), np.int64))
    results: dict[str, np.ndarray] = field(default_factory=dict)
    rest: list[Piece] = field(default_factory=list)
    final: tuple[np.ndarray, bytes] | None = None
    seconds: float = 0.0
    steps: int = 0
    lanes: tuple[int, int] | None = None


def simulate(batch: Batch) -> Report:
    """Run a batch. It is left as it was, so that it can be tried again.

    Raises
    ------
    RunError
        If a run is at fault. Any other error is the worker's.
    """
    require_same(_name(), environment(), batch.versions)
    try:
        return _advance(batch) if batch.pieces else _control(batch.settings)
    except Exception as error:
        if batch.pieces and not _of_the_machine(error) and _passes_control(batch.settings):
            raise RunError(reason(error)) from error
        raise cannot_run(_name(), error) from error


def _advance(batch: Batch) -> Report:
    report = Report(environment())
    width, enough = dynamics.lanes(batch.settings)
    most = most_runs(batch.settings, enough)
    _, enough = report.lanes = min(width, most), min(enough, most)
    at_once = min(_RUNS_AT_ONCE, _BODIES_AT_ONCE // batch.settings.roster.n_bodies, most // 2)
    at_once = max(at_once, enough)
    waiting, ended, final = batch.pieces, [], []
    live: list[Paused] = []
    began = None
    while waiting or (live and (len(live[0]) >= enough or not batch.regroup)):
        if began is not None and (time.monotonic() - began >= batch.seconds or _closing()):
            break
        if waiting and (not live or len(live[0]) < enough):
            more, waiting = split(waiting, at_once if enough > 1 else 1)
            live = [_joined([*live, *more], batch.settings)]
        [current] = live
        runs, steps = current.runs, current.runs.steps.sum()
        if began is None:
            runs.advance(0.0)  # Compiling the engine is not the cost of these runs.
            began = time.monotonic()
        left = batch.seconds - (time.monotonic() - began)
        fewest = min(enough, len(current)) if waiting or batch.regroup else 1
        runs.advance(min(max(left, 1e-3), _LOOK_UP_EVERY), min_live=fewest)
        report.steps += int(runs.steps.sum() - steps)
        if (done := runs.done).any():
            ended.append((current.ids[done], {k: v[done] for k, v in runs.results().items()}))
            if (keep := runs.open_ended & (runs.steps >= WORTH_KEEPING)).any():
                final.append(current.take(keep))
            live = [] if done.all() else [current.take(~done)]

    if ended:
        report.ids = np.concatenate([ids for ids, _ in ended])
        report.results = {k: np.concatenate([part[k] for _, part in ended]) for k in ended[0][1]}
    if final:
        kept = Paused.join(final)
        report.final = kept.ids, pack(kept.runs.to_arrays())
    report.rest = [*live, *waiting]
    report.seconds = 0.0 if began is None else time.monotonic() - began
    return report


def _joined(pieces: list[Piece], settings: EngineSettings) -> Paused:
    """The pieces as one set of started runs, which shares no state with them."""
    paused = [piece for piece in pieces if isinstance(piece, Paused)]
    if fresh := [piece for piece in pieces if isinstance(piece, Fresh)]:
        systems = Systems.concat([piece.systems() for piece in fresh])
        ids = np.concatenate([piece.ids for piece in fresh])
        paused.append(Paused(ids, dynamics.start(systems, settings)))
    return paused[0] if fresh and len(paused) == 1 else Paused.join(paused)


def _control(settings: EngineSettings) -> Report:
    """Compute a run that no sound installation fails."""
    study = Study(t_max=1, engine=settings.engine)
    control = Fresh(0, study.configurations()[0], np.array([_CONTROL_SEED]))
    report = _advance(Batch(study.settings, [control], np.inf, False, {}))
    if Outcome.FAILED.value in report.results.get("outcome", ()):
        raise ArithmeticError("a control run of one year failed")
    return Report(environment())


def _passes_control(settings: EngineSettings) -> bool:
    try:
        _control(settings)
    except Exception:
        return False
    return True


def _of_the_machine(error: Exception) -> bool:
    """Whether it is a lack of some resource, or came from compiling or loading machine code."""
    frames = traceback.walk_tb(error.__traceback__)
    packages = {frame.f_globals.get("__name__", "").partition(".")[0] for frame, _ in frames}
    lack = isinstance(error, ImportError | MemoryError | OSError)
    return lack or bool(packages & {"numba", "llvmlite"})


def cannot_run(worker: str, error: Exception) -> FfpdaskError:
    """The error for a fault that lies with no run."""
    if isinstance(error, FfpdaskError):
        return FfpdaskError(f"{worker} cannot run ffpdask: {error}")
    return FfpdaskError(
        f"{worker} cannot run ffpdask: {reason(error)}. Check its installation, memory and disk, "
        "then run the same command to carry on."
    )


def reason(error: Exception) -> str:
    """An error in one line."""
    return " ".join(f"{type(error).__name__}: {error}".split())[:300].rstrip(".")


def _name() -> str:
    try:
        address = get_worker().address
    except ValueError:
        return "This process"
    return "This process" if address.startswith("inproc:") else f"The worker at {address}"


def _closing() -> bool:
    """Whether this worker is shutting down, and so is waiting for its threads."""
    try:
        return get_worker().status in (Status.closing, Status.closed)
    except ValueError:
        return False
