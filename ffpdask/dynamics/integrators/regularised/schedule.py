"""The order in which the columns' substeps are taken.

A substep is one long chain of dependent instructions, with square roots and divisions in it. So the
columns run on tracks that take turns, and their chains overlap. The coarsest column follows the
finest on its track, and so on inward, so that all tracks end together.
"""

from collections.abc import Callable

from ffpdask.dynamics.compiler.simd import Counter, Index, keep_order, loop
from ffpdask.dynamics.integrators.regularised.branches import choose_below, when_below
from ffpdask.dynamics.integrators.regularised.layout import COLUMNS, TRACKS, Substep, System
from ffpdask.dynamics.integrators.regularised.leapfrog import Leapfrog

TURNS = COLUMNS + 1
"""The substeps of each track."""


def _substep(system: System, turn: Counter, track: Index) -> Substep:
    """Column c has COLUMNS - c substeps."""
    return system.substep(choose_below(turn, COLUMNS - track, track, COLUMNS - 1 - track), track)


def _run_ahead(system: System, stage: Callable[[Substep], None], turn: Counter, track: int) -> None:
    """A stage on a track, counting on into the next turn."""
    if track < TRACKS:
        stage(_substep(system, turn, track))
    else:
        with when_below(turn + 1, TURNS):
            stage(_substep(system, turn + 1, track - TRACKS))
    keep_order(system.builder)


def _kick_and_sample(leapfrog: Leapfrog, turn: Counter) -> None:
    """The kick on track 0, which is sampled while it holds the finest column."""
    substep = _substep(leapfrog.system, turn, 0)
    leapfrog.kick(substep, sampled=True)
    with when_below(turn, COLUMNS):
        leapfrog.sample(substep)


def _staggered(leapfrog: Leapfrog) -> None:
    """For three bodies, whose stages are short: a kick goes with the next two tracks' stages."""
    system, leads = leapfrog.system, ((leapfrog.drift, 2), (leapfrog.weigh, 1))
    for stage, lead in leads:
        for track in range(lead):
            stage(system.substep(track, track))
    for turn in loop(system.builder, 0, TURNS):
        for track in range(TRACKS):
            for stage, lead in leads:
                _run_ahead(system, stage, turn, track + lead)
            if track == 0:
                _kick_and_sample(leapfrog, turn)
            else:
                leapfrog.kick(_substep(system, turn, track), sampled=False)
            keep_order(system.builder)


def _abreast(leapfrog: Leapfrog) -> None:
    """Each stage goes over all the tracks before the next begins."""
    system = leapfrog.system
    for turn in loop(system.builder, 0, TURNS):
        for stage in (leapfrog.drift, leapfrog.weigh):
            for track in loop(system.builder, 0, TRACKS):
                stage(_substep(system, turn, track))
        _kick_and_sample(leapfrog, turn)
        for track in loop(system.builder, 1, TRACKS):
            leapfrog.kick(_substep(system, turn, track), sampled=False)


def take_substeps(leapfrog: Leapfrog) -> None:
    """Take every column from the start of the step to its last kick."""
    for column in range(COLUMNS):
        leapfrog.begin(column, leapfrog.system.head.h * (1 / (COLUMNS - column)))
    (_staggered if leapfrog.system.n == 3 else _abreast)(leapfrog)
