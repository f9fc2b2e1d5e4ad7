"""Whether a study's snapshots and its ``stop_at`` fit the rest of it."""

from collections.abc import Iterable

from ffpdask.dynamics.interface import EngineSettings
from ffpdask.errors import InputError
from ffpdask.reading.checks import warn
from ffpdask.study.limits import MAX_SNAPSHOT_VALUES

_ROUNDING = 1e-9
"""A time that is past ``t_max`` by no more than this share is taken for ``t_max``."""


def check_stop(stop_at: str | None, collisions: bool) -> None:
    """Refuse an event that cannot happen."""
    if stop_at == "merger" and not collisions:
        raise InputError(
            'stop_at = "merger", but bodies merge only with collisions = true. Add that, or stop '
            'at an "encounter".'
        )


def check_size(settings: EngineSettings) -> None:
    """Refuse more snapshots than a run can hold."""
    times, bodies = len(settings.snapshots), settings.roster.n_bodies
    if times * bodies > MAX_SNAPSHOT_VALUES:
        raise InputError(
            f"{times:,} times of {bodies:,} bodies are over the limit of "
            f"{MAX_SNAPSHOT_VALUES:,} orbits in a run. Take at most "
            f"{MAX_SNAPSHOT_VALUES // bodies:,} times, or use more seeds of fewer bodies."
        )


def until_t_max(settings: EngineSettings, period: float | None, *, trim: bool) -> tuple[float, ...]:
    """The snapshots, with none past ``t_max`` if that can be told.

    ``period`` is the ``t_orbit`` of all the runs, if they share one. With ``trim``, later times
    are left out with a warning, and otherwise they are refused.
    """
    times, end = settings.snapshots, settings.t_max
    if mixed := settings.snapshots_in_orbits != settings.t_max_in_orbits:
        if not period:
            return times
        end = end * period if settings.t_max_in_orbits else end / period
    kept = [min(time, end) for time in times if time <= end * (1 + _ROUNDING)]
    if late := len(times) - len(kept):
        first = _amount(times[len(kept)], settings.snapshots_in_orbits)
        which = f"{first} is" if late == 1 else f"{late:,} times, from {first} on, are"
        said = f"{which} past t_max = {_amount(settings.t_max, settings.t_max_in_orbits)}"
        said += f" (an orbit takes {period:.7g} yr)" if mixed else ""
        if not trim:
            raise InputError(f"{said}. Raise t_max, or end the snapshots sooner.")
        warn(f"{said}, and left out.")
    return tuple(dict.fromkeys(kept))


def in_years(times: Iterable[float], settings: EngineSettings, period: float) -> tuple[float, ...]:
    """Times in orbits as years. Rounding takes none past ``t_max``, and makes no two the same."""
    end = settings.t_max * (period if settings.t_max_in_orbits else 1.0)
    return tuple(dict.fromkeys(min(time * period, end) for time in times))


def _amount(time: float, in_orbits: bool) -> str:
    return f"{time:.10g} {'orbits' if in_orbits else 'yr'}"


def early_ending_warnings(settings: EngineSettings) -> list[str]:
    """A sentence if runs can end before their last snapshot without having been told to."""
    if not (any(settings.snapshots) and (settings.early_endings or settings.end_settled)):
        return []
    return [
        "a run that ends early, because its fate is decided, has no snapshots after that. To "
        "follow every run to t_max, set early_endings = false and leave end_settled off."
    ]
