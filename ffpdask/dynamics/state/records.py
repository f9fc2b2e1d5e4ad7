"""The records: what every engine keeps of a system.

A system has one `RUN` record, and a `BODY` record for each body. The bodies still followed come
first, the large ones before the small, and the heaviest at first in slot 0. Positions and
velocities are relative to the body in slot 0. A body's *column* is its place in the study, and
never changes; its *slot* is its place here.
"""

import numpy as np

from ffpdask.dynamics.compiler.jit import Record, inlined
from ffpdask.dynamics.state import map_fields
from ffpdask.variables import Outcome

NONE = -1
"""No slot, or no column."""

LEFT = Outcome.EJECTED, Outcome.PASSED, Outcome.EXCHANGED

ENCOUNTER, EJECTION, MERGER = 1, 2, 4
"""A bit for each kind of event that can stop a run."""

RUN = np.dtype(
    [
        # Its place: the run that it is part of, and its stretch of the bodies' array
        ("owner", "i8"),
        ("first", "i8"),
        ("size", "i8"),
        # Settings
        ("t_limit", "f8"),  # the study's t_max, in years
        ("t_max", "f8"),  # the same, or the time of the next snapshot if that is sooner
        ("stop_at", "i8"),
        ("stop_distance", "f8"),
        ("accuracy", "f8"),
        ("r_eject", "f8"),  # 0 for each body's own reach
        ("collisions", "?"),
        ("jacobi", "?"),
        ("skip_excursions", "?"),
        ("early_endings", "?"),
        ("end_settled", "?"),
        ("recording", "?"),  # each body's least distances, and when it becomes unbound
        ("watched", "?"),  # by a replay, which wants to be stopped at every encounter
        # Where it stands
        ("done", "?"),
        ("parked", "?"),  # before the step that would pass t_max
        ("landing", "?"),  # a copy of a parked run, on its way to t_max exactly
        ("check_due", "?"),  # the rules are to be applied before the next step
        ("own_steps", "?"),  # each small body has its own step, and the run all the lanes
        ("t", "f8"),
        ("n", "i8"),
        ("n_massive", "i8"),
        ("steps", "i8"),
        ("method", "i8"),
        ("events", "i8"),  # the kinds that it has had
        ("n_snapshots", "i8"),
        # Clocks
        ("deadline", "f8"),  # the earliest end of a window, or t_max when landing
        ("last_check", "f8"),
        ("next_check", "i8"),  # in steps
        ("steady_since", "f8"),
        # Energies, times G. The bindings are per unit mass.
        ("energy", "f8"),  # what the bodies still followed should have
        ("energy_scale", "f8"),
        ("loosest", "f8"),
        ("tightest", "f8"),
        ("calm_energy", "f8"),  # their energy when last seen outside an encounter
        # The integrator's own
        ("h", "f8"),  # a step; 0 when the system is new, or has just changed
        ("h_fitting", "f8"),
        ("drift", "f8"),  # the error from which planet_error follows
        *map_fields.RUN,
        ("span", "f8"),  # of a window that small bodies with mass cross
        ("small_error", "f8"),  # the worst small body's part of planet_error
        ("idle_steps", "i8"),
        ("crawls", "i8"),
        # Results
        ("failure", "i8"),
        ("overlapped", "?"),
        ("ended_early", "i8"),
        ("keplerian", "?"),  # it ended since only Kepler orbits were left
        ("t_orbit", "f8"),
        ("t_unstable", "f8"),
        ("energy_error", "f8"),
        ("planet_error", "f8"),
        # The paper's pair: the slots of its three bodies, its scales and its results
        ("star", "i8"),
        ("giant", "i8"),
        ("planet", "i8"),
        ("a_giant", "f8"),
        ("r_hill", "f8"),
        ("moon_since", "f8"),
        ("t_encounter", "f8"),  # the end of the step that held the latest encounter
        ("t_closest", "f8"),  # that encounter's own time and distance, in a watched run
        ("r_closest", "f8"),
        ("touch_star", "f8"),
        ("touch_giant", "f8"),
        ("r_min_star", "f8"),
        ("r_min_giant", "f8"),
        ("n_encounters", "i8"),
        ("tisserand", "f8"),
        ("e_max", "f8"),
        ("e_peak", "f8"),  # as e_max, but including the approach now under way
    ],
    align=True,
)

BODY = np.dtype(
    [
        ("column", "i8"),
        ("first_slot", "i8"),
        ("role", "i8"),  # in the paper's pair
        ("gm", "f8"),
        ("native_gm", "f8"),  # the part that came with no visitor
        ("radius", "f8"),
        ("x", "f8", (3,)),
        ("x_low", "f8", (3,)),  # what rounding took from x, so that close pairs keep their digits
        ("v", "f8", (3,)),
        *map_fields.BODY,
        # A small body with steps of its own
        ("host_members", "i8"),  # a bit for the slot of each large body that it drifts about
        ("error", "f8"),  # in its energy per unit mass
        ("h_quiet", "f8"),  # the step that it keeps to; 0 for none
        ("h_least", "f8"),  # the shortest that it has needed, and their number, since a time
        ("steps_needed", "f8"),
        ("watched_since", "f8"),
        # Scales, fixed at the start
        ("a_initial", "f8"),
        ("binding", "f8"),  # GM / 2a on that orbit
        ("reach", "f8"),  # the distance beyond which it can be a candidate
        ("hill", "f8"),  # a (m / 3M)^(1/3)
        ("host_initial", "i8"),  # a column
        ("home", "i8"),  # the same, followed through mergers
        ("visitor", "?"),  # or one of a visitor's own planets
        ("small", "?"),  # it neither pulls on nor feels other small bodies
        ("star", "?"),  # by `variables.is_star`
        # Its place among the bound groups, as last found
        ("group", "i8"),  # the slot of its group's heaviest body
        ("orbits", "i8"),  # the slot of its host
        ("orbit_gm", "f8"),
        ("orbit_x", "f8", (3,)),
        ("orbit_v", "f8", (3,)),
        ("node_gm", "f8"),  # the group that it leads, or led when it joined its host
        ("node_x", "f8", (3,)),
        ("node_v", "f8", (3,)),
        # On its way out, as a group's heaviest
        ("confirm_at", "f8"),  # when its window ends; inf if it is no candidate
        ("t_candidate", "f8"),
        ("confirmed", "?"),
        ("a_steady", "f8"),
        # Results
        ("fate", "i8"),
        ("host", "i8"),  # a column
        ("t_fate", "f8"),
        ("v_inf", "f8"),
        ("v_kick", "f8"),
        ("heading", "f8", (3,)),
        ("t_unbound", "f8"),  # NaN while it is bound
        ("scatterer", "i8"),  # a column
        ("q_min", "f8"),
        ("r_min", "f8"),
        ("n_encounters", "i8"),
    ],
    align=True,
)

STAR, GIANT, PLANET = 1, 2, 3


@inlined
def bodies_of(run: Record, every_body: np.ndarray) -> np.ndarray:
    return every_body[run.first : run.first + run.size]


def stretches(first: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The positions in some stretches of an array, one stretch after another."""
    return np.arange(size.sum()) + np.repeat(first - (np.cumsum(size) - size), size)
