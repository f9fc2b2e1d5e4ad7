"""What happens to a run on the Wisdom–Holman map between steps, when its lane has stopped."""

import math

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, compiled
from ffpdask.dynamics.events.collisions import collides_on_map
from ffpdask.dynamics.fates import endings, mergers
from ffpdask.dynamics.integrators.excursions import skip_excursion
from ffpdask.dynamics.integrators.wisdom_holman.loading import CORE
from ffpdask.dynamics.mechanics import kepler
from ffpdask.dynamics.mechanics.vectors import combine, dot, get, norm, put, sub
from ffpdask.dynamics.state.quantities import (
    contact_distance,
    energy,
    hill_radius,
    relative,
    watches_contacts,
)

ENERGY_BUDGET, PLANET_BUDGET = 1e-4, 3e-3
"""A run whose error has reached one of these halves its rate of error, and so on."""

DEEP = 0.3
"""Within this share of their Hill radii, two bodies hold an error that they lose as they part."""

CHECK_EVERY = 1024
"""Steps between applications of the rules."""

RESIDUAL = 0.04
"""The error that the corrector leaves, as a share of the corrector: the ratio of the next term in
the Euler-Maclaurin series to it, for a 1/r potential at these steps."""


@compiled
def _continue(run: Record, bodies: np.ndarray, energy_before: float) -> None:
    """As `continue_without_ended`, but the steps are undisturbed if only massless bodies went."""
    n_massive, h, calm_energy = run.n_massive, run.h, run.calm_energy
    mergers.continue_without_ended(run, bodies, energy_before)
    if run.n_massive == n_massive:
        run.h, run.calm_energy = h, calm_energy


@compiled
def _cross_core(run: Record, bodies: np.ndarray, i: int, j: int) -> None:
    """Take a pair round its pericentre to the same distance. The minutes that takes are ignored."""
    one, other = bodies[i], bodies[j]
    x, v = relative(bodies, i, j)
    gm = one.gm + other.gm
    x_out, v_out = kepler.mirror(gm, x, v)
    for body, share in ((one, -other.gm / gm), (other, one.gm / gm)):
        put(body.x, combine(1.0, get(body.x), share, sub(x_out, x)))
        put(body.v, combine(1.0, get(body.v), share, sub(v_out, v)))
    run.h = 0.0


@compiled
def handle_events(run: Record, bodies: np.ndarray) -> None:
    """Deal with whatever made a lane stop, once its run has been unloaded."""
    if not 0.0 < run.h_ahead < math.inf:
        endings.fail(run, bodies, endings.NOT_FINITE)
        return
    run.heard, calm = run.steps, True
    for j in range(1, run.n):
        for i in range(min(j, run.n_massive)):
            x, v = relative(bodies, i, j)
            # As the alarm has it, so that stopping for another reason changes nothing.
            r = norm(sub(get(bodies[j].x_map), get(bodies[i].x_map)))
            if r < bodies[i].hill + bodies[j].hill:
                calm &= r > DEEP * (bodies[i].hill + bodies[j].hill)
                if run.t_unstable == math.inf and r < 0.999 * hill_radius(bodies, i, j):
                    run.t_unstable = run.t
            touching = watches_contacts(run) and collides_on_map(bodies, i, j, r)
            run.overlapped |= touching and not run.collisions
            if touching and run.collisions:
                # The error that a pair holds in mid-encounter is lost with its relative motion.
                before = run.calm_energy if j < run.n_massive else energy(run, bodies)
                mergers.merge(run, bodies, i, j)
                _continue(run, bodies, before)
                return
            gm = bodies[i].gm + bodies[j].gm
            contact = contact_distance(bodies, i, j) if run.collisions else 0.0
            core = i > 0 and r < 0.999 * CORE * (bodies[i].hill + bodies[j].hill)
            if core and dot(x, v) < 0.0 and contact <= kepler.pericentre(gm, x, v) < 0.5 * r:
                _cross_core(run, bodies, i, j)
                return
    if run.steps >= run.next_check or run.t >= run.t_max:
        # Going on without a body would make a passing error last, so wait a little for calm.
        run.check_due = calm or run.t >= run.t_max or run.steps >= run.last_calm + 16 * CHECK_EVERY
        run.next_check = run.steps + CHECK_EVERY // 16
        run.last_calm = run.steps if run.check_due else run.last_calm
    if run.check_due and calm:  # a change of step in mid-encounter would make that error last too
        run.calm_energy = energy(run, bodies)
        spent = abs(run.calm_energy - run.energy) / (ENERGY_BUDGET * run.energy_scale)
        run.spent = max(spent, run.planet_error / PLANET_BUDGET) * run.accuracy


@compiled
def check_fates(run: Record, bodies: np.ndarray) -> None:
    """Skip an excursion, or apply the rules, for as long as either is due."""
    while run.check_due and not (run.done or run.parked):
        for j in range(1, run.size):
            error = RESIDUAL * math.sqrt(bodies[j].error2) / bodies[j].binding
            run.planet_error = max(run.planet_error, error)
        run.next_check = run.steps + (CHECK_EVERY // 4 if run.n == 3 else CHECK_EVERY)
        if skip_excursion(run, bodies):
            run.h = run.h if run.parked else 0.0
        elif endings.check_fates(run, bodies):
            _continue(run, bodies, energy(run, bodies))
