"""Runs that ``stop_at`` ended: what they can still answer, and the refusal of all else."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np

from ffpdask.errors import InputError
from ffpdask.variables import MEASURES, VARIABLES, EarlyEnding, Outcome


class StoppedError(InputError):
    """A statistic needs more than the runs that ``stop_at`` ended can give."""


class Reach(IntEnum):
    """How far a run must have been followed to answer a question."""

    STOP = 0
    FIRST_EJECTION = 1
    END = 2


_KNOWN_AT_THE_STOP = (
    *("t_unstable", "t_orbit", "t_end", "ended_early"),
    *("energy_error", "planet_error", "steps", "method"),
)
_OF_THE_FIRST_EJECTION = (
    *MEASURES,
    *("ejected_body", "unconfirmed", "escape_longitude", "escape_latitude"),
    *("tisserand", "e_max"),
)


def reach_of(name: str, attrs: Mapping[Any, Any]) -> Reach:
    """That of a variable. One that the user made is taken to come from the first ejection."""
    if name in _KNOWN_AT_THE_STOP or name.endswith("_start") or attrs.get("role") == "field":
        return Reach.STOP
    whole_run = name in VARIABLES and name not in _OF_THE_FIRST_EJECTION
    return Reach.END if whole_run or name.startswith("body_") else Reach.FIRST_EJECTION


def stopped(runs: Mapping[str, np.ndarray], attrs: Mapping[Any, Any]) -> np.ndarray:
    """The runs that were stopped. If a selection has dropped the mark, any may have been."""
    if "ended_early" in runs:
        return runs["ended_early"] == EarlyEnding.STOPPED
    return np.full(len(runs["outcome"]), bool(attrs.get("stop_at")))


def censored(runs: Mapping[str, np.ndarray], reach: Reach) -> np.ndarray:
    """The good runs that were stopped too soon for a question."""
    marked = runs["good"] & runs["stopped"] & (reach > Reach.STOP)
    return marked & (runs["outcome"] != Outcome.EJECTED) if reach < Reach.END else marked


def refusal(
    configuration: str, reach: Reach, attrs: Mapping[Any, Any], marked: bool
) -> StoppedError:
    """The error for a question that stopped runs cannot answer."""
    rule = f'stop_at = "{attrs["stop_at"]}"' if attrs.get("stop_at") else "stop_at"
    if not marked:
        return StoppedError(
            f"This study has {rule}, and the selection has dropped ended_early, which says which "
            "runs were stopped. Keep that variable."
        )
    when = "before any ejection" if reach < Reach.END else "while more could have happened"
    return StoppedError(
        f"{rule} stopped runs of {configuration} {when}, and the others are no fair sample. "
        "Stopped runs give instability times, and their first ejection if they had one. For more, "
        "run the study without stop_at."
    )
