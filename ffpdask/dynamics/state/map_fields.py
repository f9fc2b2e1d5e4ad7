"""What the Wisdom–Holman map keeps in a run's records, to go on exactly where it stopped."""

RUN = [
    ("h_ahead", "f8"),
    ("wobble", "f8", (2,)),
    ("heard", "i8"),
    ("spent", "f8"),  # of the map's budget for errors
]

BODY = [
    ("x_map", "f8", (3,)),  # the map's own state, whose velocities are barycentric
    ("v_map", "f8", (3,)),
    ("error2", "f8"),
]
