"""When the map holds its step fixed, and how it answers the errors that it measures."""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.state.quantities import energy

REVIEW_EVERY = 1024
"""Steps between reviews."""

MARGIN, SLACK = 1.1, 1.4
"""A step is fixed at the first of these times the shortest timescale, and holds to the second."""

STEADY = 1.25
"""A system is quiet while its shortest timescale stays the same, to this factor, at each review."""

DEAREST = 1.5
"""A quiet system's step is fixed if that takes at most so many times as many steps. That grows
by one for each time that its energy has since drifted by the error it had, or by `LEAST_DRIFT`."""

LEAST_DRIFT = 1e-6

AFTER_ENCOUNTER = 8, 1.1
"""Once a run has had an encounter: the quiet reviews that it needs, and its `DEAREST`."""

ERRORS_IN_SET, SHORTER, MOST_CAUTION = 16, 0.8, 0.3
"""A fixed step can resonate with the orbits (Wisdom & Holman 1992). So it is shortened whenever the
mean of a set of errors leaves the scatter of the first set, down to a share of the usual step."""

ROOMY, SHRINKING = 1.6, 2.5
"""A fixed step is lengthened if it could long have been the first of these times longer. It is
given up once it has had to shrink by the second, or all at once."""

MOST_DOUBLINGS = 8
"""Each time that a fixed step is lengthened or given up, the next such wait doubles, so often."""

ENERGY_BUDGET, PLANET_BUDGET = 2e-4, 5e-3
"""A run whose error has reached one of these halves its rate of error. Beyond, it falls faster,"""

MOST_SPENT = 1000.0
"""up to this factor."""


@compiled
def fix(run: Record, step: float) -> None:
    """Start the steps afresh: at a fixed length, or varying if that is 0."""
    run.h, run.streak, run.n_errors, run.map.fixed = 0.0, 0, 0, step
    run.map.most_rate = (SLACK * run.caution / step) ** 4 if step > 0.0 else math.inf


@compiled
def outgrown(run: Record) -> None:
    """The system has become too quick for its fixed step. If that came gently, shorten it."""
    step = SHORTER * run.map.fixed
    if run.map.rate * SHORTER**4 < run.map.most_rate and step > run.least_fixed:
        fix(run, step)
    else:
        run.freed = min(run.freed + 1, MOST_DOUBLINGS)
        fix(run, 0.0)


@compiled
def forget(run: Record) -> None:
    """The system is new, or has changed."""
    fix(run, 0.0)
    run.reviewed_t, run.reviewed_steps, run.map.peak_rate = run.t, run.steps, 0.0
    run.shortest, run.freed, run.caution = 0.0, 0, 1.0


@compiled
def _has_strayed(run: Record, error: float) -> bool:
    """Whether this error ends a set whose mean has left that of a fixed step's first set."""
    if run.n_errors % ERRORS_IN_SET == 0:
        run.error_sum = run.error_squares = 0.0
    run.n_errors += 1
    run.error_sum += error
    run.error_squares += error * error
    if run.n_errors % ERRORS_IN_SET:
        return False
    mean = run.error_sum / ERRORS_IN_SET
    if run.n_errors == ERRORS_IN_SET:
        scatter = math.sqrt(max(run.error_squares / ERRORS_IN_SET - mean * mean, 0.0))
        run.quiet_error = mean
        run.error_room = max(2.0 * scatter, 0.5 * max(abs(mean), LEAST_DRIFT / run.accuracy))
    return abs(mean - run.quiet_error) > run.error_room


@compiled
def _review_fixed(run: Record, error: float, wanted: float) -> None:
    run.streak = run.streak + 1 if wanted > ROOMY * run.map.fixed else 0
    if run.streak >= 16 << run.freed:
        run.freed = min(run.freed + 1, MOST_DOUBLINGS)
        fix(run, wanted)
    elif _has_strayed(run, error) and run.caution > MOST_CAUTION:
        run.caution *= SHORTER
        fix(run, SHORTER * run.map.fixed)


@compiled
def _review_varying(run: Record, error: float, wanted: float, mean: float, quiet: bool) -> None:
    run.streak, run.quiet_error = (run.streak + 1, run.quiet_error) if quiet else (0, error)
    drift = abs(error - run.quiet_error) / max(LEAST_DRIFT / run.accuracy, abs(run.quiet_error))
    wait, dearest = (1, DEAREST) if run.t_unstable == math.inf else AFTER_ENCOUNTER
    if run.streak >= wait << run.freed and wanted * (dearest + drift) > mean * run.caution:
        run.least_fixed = wanted / SHRINKING
        fix(run, wanted)
    else:
        spent = max(abs(error) / ENERGY_BUDGET, run.planet_error / PLANET_BUDGET)
        run.spent = min((spent * run.accuracy) ** 2, MOST_SPENT)


@compiled
def review(run: Record, bodies: np.ndarray) -> None:
    """Fix, shorten or free the step, if it is time to think of that."""
    steps, state = run.steps - run.reviewed_steps, run.map
    if steps < REVIEW_EVERY:
        return
    error = (energy(run, bodies) - run.energy) / run.energy_scale
    shortest = state.peak_rate**-0.25
    wanted = MARGIN * run.caution * min(shortest, run.shortest)
    if state.fixed > 0.0:
        _review_fixed(run, error, wanted)
    else:
        quiet = run.shortest / STEADY < shortest < run.shortest * STEADY
        _review_varying(run, error, wanted, (run.t - run.reviewed_t) / steps, quiet)
    run.reviewed_t, run.reviewed_steps, state.peak_rate = run.t, run.steps, 0.0
    run.shortest = shortest
