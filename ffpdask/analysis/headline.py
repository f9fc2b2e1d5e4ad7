"""Which columns of a summary the terminal, the report and the dashboard show, and their names.

All three take them from here, so that one name is one number in all of them.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ffpdask.analysis.statistics.fates import FATES
from ffpdask.samples.body_arrays import MERGED
from ffpdask.samples.run_settings import in_orbits

RUNS_EJECTING, BODIES_EJECTED = "f_eject", "share of bodies ejected"


def f_eject_name(pooled: bool) -> str:
    """What to call the column ``f_eject``. A pool's counts bodies, so it goes by another name."""
    return BODIES_EJECTED if pooled else RUNS_EJECTING


def of_every_body(table: pd.DataFrame) -> bool:
    """Whether the speeds to show are of all ejected planets and moons, not of each run's first."""
    if "n_bodies_ejected" not in table or table["n_stopped"].any():
        return False
    return bool(table["n_bodies_ejected"].any())


def time_name(table: Any) -> str:
    """The time of an ejection to show, from a summary or its table."""
    recorded = "n_without_t_unbound" in table and not table["n_without_t_unbound"].any()
    return "t_unbound" if recorded else "t_eject"


def is_censored(table: pd.DataFrame) -> bool:
    """Whether runs were stopped before an ejection, which leaves only the instability times."""
    return bool(table["n_censored"].any())


def instability_column(attrs: Mapping[Any, Any]) -> tuple[str, str]:
    """The median time to instability in the units of the study's ``t_max``, and those units."""
    return ("median_orbits_unstable", "orbits") if in_orbits(attrs) else ("median_t_unstable", "yr")


def speed_column(table: pd.DataFrame, column: str) -> str:
    """The column to show for one such as ``mean_v_inf``."""
    return column.replace("_", "_body_", 1) if of_every_body(table) else column


def whose_speeds(table: pd.DataFrame) -> str:
    """What the speeds and times are of, to end a sentence."""
    if {"pool", "body"} & set(table) or "n_bodies_ejected" not in table:
        return "ejections"
    return "every ejected planet and moon" if of_every_body(table) else "each run's first ejection"


def outcome_columns(table: pd.DataFrame) -> dict[str, str]:
    """The counts of the outcomes that occur. Collisions count in runs that eject, too."""
    columns, stopped = {}, "n_censored" in table and is_censored(table)
    for fate in FATES:
        name = fate.name.lower()
        of_runs = fate in MERGED and f"n_runs_{name}" in table and "pool" not in table
        column = f"n_runs_{name}" if of_runs and "body" not in table else f"n_{name}"
        if table[column].any() or (name == "ejected" and not stopped):
            columns[name.replace("_", " ")] = column
    return columns | ({"stopped": "n_censored"} if stopped else {})
