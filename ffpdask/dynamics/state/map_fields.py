"""What the Wisdom–Holman map keeps in a run's records, to go on exactly where it stopped."""

import numpy as np

IN_LANE = (
    "behind owed"  # the last step, and the part of it that no kick has covered yet
    " fixed most_rate most_strain"  # the fixed step, or 0; the levels of two alarms
    " peak_rate error2"  # since the last review; since the start
    " heard"  # the first step whose alarms have not been dealt with
    " star_square star_radial giant_square giant_radial last_drift"  # the paper's pair, last seen
    " drift_ahead rate strain plain_strain touching"  # these, and the next, when it stopped
    " farness reopened giant_closest giant_ago"
)
"""The numbers that pass between a run's record and its lane. Rates are fourth powers, and strains
are squares."""

RUN = [
    ("on_map", "?"),  # now. Its `method` is the map's from its first step there.
    ("map", np.dtype([(name, "f8") for name in IN_LANE.split()])),
    ("n_mapped", "i8"),  # the bodies in the hierarchy; 0 if there is none yet
    ("step_to", "f8"),  # the time at which the next step is to end, or 0
    ("map_error", "f8"),  # the map's part of planet_error
    ("spent", "f8"),  # of the budget for errors
    # Reviews of the step
    ("reviewed_t", "f8"),
    ("reviewed_steps", "i8"),
    ("shortest", "f8"),  # the shortest timescale before the last review
    ("streak", "i8"),  # reviews in a row that spoke for fixing the step, or for freeing it
    ("freed", "i8"),  # how often a fixed step was lengthened or given up
    ("quiet_error", "f8"),  # the error in energy when the system became quiet
    ("least_fixed", "f8"),
    ("caution", "f8"),  # the share of the usual fixed step that it takes
    # Its errors in energy at the reviews of a fixed step: sums over a set, and the first set's
    ("n_errors", "i8"),
    ("error_sum", "f8"),
    ("error_squares", "f8"),
    ("error_room", "f8"),  # how far a set's mean may be from quiet_error
    # While it is on the regularised method
    ("waiting_since", "i8"),  # in steps
    ("waiting_from", "f8"),  # in time
    ("left_map", "i8"),  # how often
]

BODY = [
    ("a_waiting", "f8"),  # its axis when the wait for the map began
    # These belong to a place in the hierarchy, and not to the body in this slot.
    ("map_slot", "i8"),
    ("map_opens", "?"),
    ("map_x", "f8", (3,)),
    ("map_v", "f8", (3,)),
    ("map_power", "f8"),
    ("map_far", "f8"),  # an alarm: the size of the orbit at which the rules are due
    ("map_sign", "f8"),  # another: 1 if the orbit was closed when last seen, -1 if open, or 0
]
