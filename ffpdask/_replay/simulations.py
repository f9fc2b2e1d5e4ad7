"""``ffpdask.initial_simulation`` and ``ffpdask.final_simulation``."""

from __future__ import annotations

import os
import warnings
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ffpdask import dynamics
from ffpdask._replay import states, stored_run
from ffpdask.dynamics.interface import EngineSettings, Systems
from ffpdask.errors import InputError
from ffpdask.reading.checks import at
from ffpdask.reading.unit_names import is_orbits
from ffpdask.reading.unit_parser import read_quantity, unit_of
from ffpdask.study import Configuration
from ffpdask.variables import Outcome

if TYPE_CHECKING:
    import rebound


def initial_simulation(
    store: xr.Dataset | str | os.PathLike[str],
    *,
    parameter: str | None = None,
    value: float | None = None,
    seed: int,
    time: float | str | xr.DataArray = 0.0,
) -> rebound.Simulation:
    """One run's initial state as a REBOUND simulation; the run is chosen as in `replay`.

    It is in the barycentric frame, in au, Julian years and solar masses. Its particles are the
    study's bodies in order, by name, less any that are absent from this run. In a ``[system]``
    study those are the star, the giant, the planet, then any further planets.

    If any body is small, the large ones come first, ``N_active`` counts them and
    ``testparticle_type`` is 1.

    Parameters
    ----------
    time
        Start from this later time, up to ``t_max``: years, a text such as ``"100 orbits"``, or one
        of the dataset's ``time``. The run is computed again that far, past any early ending or
        stop, and its bodies are then as in `final_simulation`. It warns if the store was made by
        another version or processor, since chaos then makes it another run.
    """
    configuration, stored = stored_run.find_run(store, parameter, value, seed)
    system = configuration.systems([seed])
    with at("time"):
        years = _in_years(time, system, configuration.settings)
    if years and (changes := stored_run.changes_since(stored)):
        warnings.warn(f"This may not be the stored run's path. {changes}", stacklevel=2)
    state = states.at_time(system, configuration.settings, years)
    return _as_simulation(state, system, configuration)


def final_simulation(
    store: xr.Dataset | str | os.PathLike[str],
    *,
    parameter: str | None = None,
    value: float | None = None,
    seed: int,
) -> rebound.Simulation:
    """One run's state at its end as a REBOUND simulation; the run is chosen as in `replay`.

    Its ``t`` is the run's ``t_end``, and its frame, units and order are those of
    `initial_simulation`. It lacks the bodies that merged into others, which have their mass and
    volume, and those that left and were no longer followed.

    The state is read from the store. Where that does not hold it, as for three bodies without
    snapshots or in an earlier format, the run is computed again, with a warning if it then differs.
    """
    configuration, stored = stored_run.find_run(store, parameter, value, seed)
    stored = stored.drop_dims("time", errors="ignore").compute()
    stored_run.require_finished(stored)
    if stored["outcome"] == Outcome.FAILED:
        raise InputError(
            f"Seed {seed} failed, so it has no final state. `initial_simulation` gives its state "
            "at an earlier time."
        )
    system, settings = configuration.systems([seed]), configuration.settings
    state = states.as_stored(stored, configuration, system)
    if state is None or not state.whole:
        state, results = states.run_again(system, settings)
        of_the_path = {name: results[name] for name in stored_run.OF_THE_PATH}
        if not stored_run.same_results(of_the_path, stored, configuration):
            warnings.warn(stored_run.why_it_differs(stored), stacklevel=2)
    if not state.whole:  # Test particles that are integrated one by one end at their own times.
        state = states.at_time(system, settings, state.t)
    return _as_simulation(state, system, configuration)


def _in_years(time: object, system: Systems, settings: EngineSettings) -> float:
    in_orbits = is_orbits(unit_of(time))
    amount = read_quantity(time, "orbits" if in_orbits else "yr")
    if amount == 0:
        return 0.0
    period = float(dynamics.inner_periods(system, settings)[0])
    if in_orbits and not period > 0:
        raise InputError("this run has no orbit to count in. Give the time in years.")
    years = amount * period if in_orbits else amount
    t_max = settings.t_max * (np.nan_to_num(period, nan=1.0) if settings.t_max_in_orbits else 1.0)
    if not 0 < years <= t_max * (1 + 1e-9):
        raise InputError(f"{years:g} yr is outside the run, which is from 0 to {t_max:g} yr.")
    return min(years, float(t_max))


def _as_simulation(
    state: states.State, system: Systems, configuration: Configuration
) -> rebound.Simulation:
    from ffpdask.dynamics.engines.ias15 import to_simulation

    columns, large = np.flatnonzero(state.there), system.large[0]
    if any_small := system.small[0, columns].any():
        columns = columns[np.argsort(~large[columns], kind="stable")]
    sim = to_simulation(*(each[columns] for each in (state.mass, state.radius, state.x, state.v)))
    if any_small:
        sim.N_active, sim.testparticle_type = int(large[columns].sum()), 1
    for particle, column in zip(sim.particles, columns, strict=True):
        particle.name = configuration.hierarchy.bodies[column].name
    sim.t = state.t
    return sim
