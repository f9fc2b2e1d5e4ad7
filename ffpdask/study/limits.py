"""The sizes past which a study is refused. ``docs/study.md`` lists them."""

MAX_SEEDS = 10**9
MAX_CONFIGURATIONS = 20_000
MAX_RUNS = 10**11
MAX_CELLS = 10**6
"""Labels on the ``parameter`` axis times distinct values: the size of a store's small arrays."""

MAX_YEARS = 1e11
MAX_ORBITS = 1e13
MAX_SNAPSHOTS = 100_000
MAX_SNAPSHOT_VALUES = 2_000_000
"""Snapshots times bodies: the size of each of a run's arrays on ``time``."""

MAX_STUDY_BYTES = 10 * 2**20

MAX_PLANETS = 1021
"""``[[planet]]`` tables, each of which has arrays of its own in a store."""

MAX_LISTED_COUNT = 32
MAX_LISTED_BODIES = 64
"""Members of a larger count, and bodies after so many, have no arrays of their own in a store."""
