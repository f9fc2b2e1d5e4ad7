"""``ffpdask.replay``: one stored run again, with its path."""

from __future__ import annotations

import numbers
import os
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ffpdask._replay.stored_run import find_run, require_finished, same_results, why_it_differs
from ffpdask.errors import InputError
from ffpdask.study import Configuration
from ffpdask.variables import VARIABLES, Variable

if TYPE_CHECKING:
    from ffpdask.dynamics.history import History

_FEWEST_SAMPLES, _MOST_SAMPLES = 8, 200_000

_SAME = "This is the stored run: its results agree to the last bit."

_TRACKS = {
    **{axis: ("au", f"{axis}, relative to the first body") for axis in "xyz"},
    **{f"v{axis}": ("km/s", f"velocity in {axis}, relative to the first body") for axis in "xyz"},
    "a": ("au", "semi-major axis; negative when unbound"),
    "e": ("1", "eccentricity"),
    "q": ("au", "pericentre"),
    "inc": ("deg", "inclination"),
    "host": ("1", "the body that it orbits, counting the first as 0"),
    "energy": ("km2/s2", "specific energy in the field of all the other bodies"),
    "tisserand": ("1", "Tisserand parameter with respect to the giant"),
    "distance_giant": ("au", "distance from the giant"),
}


def replay(
    store: xr.Dataset | str | os.PathLike[str],
    *,
    parameter: str | None = None,
    value: float | None = None,
    seed: int,
    samples: int = 8000,
) -> xr.Dataset:
    """Run one stored seed again, and return its history.

    The run takes exactly the steps that it took before. Its results are then compared with the
    stored ones: ``attrs["matches_store"]`` is 1 if every bit agrees, and ``attrs["note"]`` says so
    or names what differs. Another processor or version can round differently, and chaos then
    makes it another run from the same start.

    Parameters
    ----------
    store
        A store's path or URL, or its dataset.
    parameter, value, seed
        The run. ``parameter`` and ``value`` may be left out where there is only one.
    samples
        Roughly how many times to sample, besides one just after each encounter.

    Returns
    -------
    xarray.Dataset
        Positions, velocities, ``a``, ``e``, ``q``, ``inc``, ``host`` and ``energy`` on
        ``(time, body)``, and the run's results. A study with a giant and a planet adds
        ``tisserand`` and ``distance_giant``; the planet's first 20,000 closest approaches inside
        the giant's Hill radius, on ``encounter``; and the stored ``tisserand`` as
        ``tisserand_first``. A study's snapshots are on ``(snapshot, body)``.
    """
    from ffpdask.dynamics.history import follow

    if not isinstance(samples, numbers.Integral) or not _FEWEST_SAMPLES <= samples <= _MOST_SAMPLES:
        raise InputError(
            f"samples must be a whole number from {_FEWEST_SAMPLES} to {_MOST_SAMPLES:,}, "
            f"not {samples!r}."
        )
    configuration, stored = find_run(store, parameter, value, seed)
    stored = stored.compute()
    require_finished(stored)
    history = follow(configuration.systems([seed]), configuration.settings, int(samples))
    matches = same_results(history.results, stored, configuration)
    return _as_dataset(history, configuration).assign_attrs(
        parameter=configuration.parameter,
        value=configuration.value,
        seed=int(seed),
        engine=configuration.settings.engine,
        matches_store=int(matches),
        note=_SAME if matches else why_it_differs(stored),
    )


def _as_dataset(history: History, configuration: Configuration) -> xr.Dataset:
    def attrs(units: str, long_name: str) -> dict[str, str]:
        return {"units": units, "long_name": long_name}

    tracks = {
        name: (("time", "body"), history.tracks[name], attrs(*described))
        for name, described in _TRACKS.items()
        if name in history.tracks
    }
    encounters = {
        "t_encounter": ("encounter", history.t_encounter, attrs("yr", "time of closest approach")),
        "r_encounter": ("encounter", history.r_encounter, attrs("au", "distance from the giant")),
    }
    results = {
        name: (_dims(VARIABLES[name]), values[0], VARIABLES[name].attrs)
        for name, values in history.results.items()
    }
    if "tisserand" in results:
        results["tisserand_first"] = results.pop("tisserand")
    else:
        encounters = {}
    coords = {
        "time": ("time", history.time, attrs("yr", "time")),
        "body": np.array(configuration.bodies, dtype=object),
    }
    if times := configuration.settings.snapshots:
        units = "orbits" if configuration.settings.snapshots_in_orbits else "yr"
        coords["snapshot"] = "snapshot", np.array(times), attrs(units, "time of the snapshot")
    return xr.Dataset({**tracks, **encounters, **results}, coords)


def _dims(variable: Variable) -> tuple[str, ...]:
    return ("snapshot",) * variable.per_time + ("body",) * variable.per_body
