"""A run's bodies at one time: read from its results, or found by running it again."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ffpdask import dynamics
from ffpdask.constants import KM_S, G
from ffpdask.dynamics.interface import EngineSettings, Systems
from ffpdask.errors import FfpdaskError
from ffpdask.study import Configuration
from ffpdask.variables import Failure, Outcome

Results = Mapping[str, np.ndarray]

_STATE = [f"body_{v}{axis}_final" for v in ("", "v") for axis in "xyz"]
_READ = ["body_outcome", "body_host", *_STATE]
_MERGED = (Outcome.HIT_STAR, Outcome.HIT_GIANT, Outcome.HIT_PLANET)


@dataclass(frozen=True)
class State:
    """Every column of a system, in solar masses, au and years.

    ``x`` and ``v`` are NaN for a body that is not there. ``whole`` says that none which stayed
    bound is among those.
    """

    t: float
    mass: np.ndarray
    radius: np.ndarray
    x: np.ndarray
    v: np.ndarray
    whole: bool = True

    @property
    def there(self) -> np.ndarray:
        """Whether each column has a body."""
        return np.isfinite(self.x[:, 0])


def at_the_start(system: Systems) -> State:
    """The state of one system at time zero."""
    x = np.where(np.isnan(system.mass[0, :, None]), np.nan, system.x[0])
    return State(0.0, system.mass[0], system.radius[0], x, system.v[0])


def as_stored(stored: xr.Dataset, configuration: Configuration, system: Systems) -> State | None:
    """The state at ``t_end``; None if the dataset does not hold enough to tell."""
    bodies, mass = list(configuration.bodies), system.mass[0]
    if not {"t_end", *_READ} <= stored.data_vars.keys() or "body" not in stored.dims:
        return None
    if not set(bodies) <= set(stored["body"].values):
        return None
    each = {name: stored[name].sel(body=bodies).values for name in _READ}
    if np.isnan(each[_STATE[0]]).all():
        return None
    if not configuration.hierarchy.short:
        return _state(float(stored["t_end"]), each, system)
    # The star is not listed. If it outweighs the rest, it neither left nor merged into another.
    if mass[0] <= np.nansum(mass[1:]):
        return None
    star = {"body_outcome": Outcome.BOUND, "body_host": -1} | dict.fromkeys(_STATE, 0.0)
    state = _state(float(stored["t_end"]), {k: np.r_[star[k], each[k]] for k in each}, system)
    for vector in (state.x, state.v):
        vector[0] = -(state.mass[:, None] * vector)[state.there].sum(axis=0) / state.mass[0]
    return state


def run_again(system: Systems, settings: EngineSettings) -> tuple[State, Results]:
    """The state at the end of a run, and its results with every body on the axis."""
    roster = replace(settings.roster, short=False, n_times=0)
    runs = dynamics.start(system, replace(settings, roster=roster, snapshots=()))
    runs.advance()
    results = runs.results()
    if failure := int(results["failure"][0]):
        raise FfpdaskError(
            f"The run fails after {results['t_end'][0]:g} years "
            f"({Failure(failure).name.lower().replace('_', ' ')}), so it has no state after that."
        )
    each = {name: results[name][0] for name in _READ}
    return _state(float(results["t_end"][0]), each, system), results


def at_time(system: Systems, settings: EngineSettings, t: float) -> State:
    """The state after ``t`` years, on the path of the run but with nothing to end it sooner."""
    if t == 0:
        return at_the_start(system)
    unended = replace(settings, early_endings=False, end_settled=False, stop_at=None)
    state = run_again(system, replace(unended, t_max=t, t_max_in_orbits=False))[0]
    return _along_kepler_orbits(state, t) if state.t < t else state


def _state(t: float, each: Results, system: Systems) -> State:
    """Masses and volumes follow from who merged into whom."""
    outcome = each["body_outcome"]
    into = np.where(np.isin(outcome, _MERGED), each["body_host"], np.arange(len(outcome)))
    into = into.astype(int)
    for _ in range(len(into).bit_length()):
        into = into[into]
    mass = np.bincount(into, np.nan_to_num(system.mass[0]), len(into))
    volume = np.bincount(into, system.radius[0] ** 3, len(into))
    grown = np.bincount(into, minlength=len(into)) > 1
    radius = np.where(grown, np.cbrt(volume), system.radius[0])
    x, v = np.split(np.column_stack([each[name] for name in _STATE]), 2, axis=1)
    stayed = np.isin(outcome, (Outcome.BOUND, Outcome.CAPTURED))
    return State(t, mass, radius, x, v / KM_S, bool(np.isfinite(x[stayed]).all()))


def _along_kepler_orbits(state: State, t: float) -> State:
    """Carry on a run that ended because only orbits about one body were left."""
    from ffpdask.dynamics.state.final_state import propagate

    centre = int(np.argmax(np.where(state.there, state.mass, -1)))
    x, v = state.x - state.x[centre], state.v - state.v[centre]
    others = state.there & (np.arange(len(x)) != centre)
    gm = G * (state.mass[centre] + state.mass[others])
    moved = x[others], v[others]
    propagate(gm, *moved, t - state.t)
    x[others], v[others] = moved
    return replace(state, t=t, x=x, v=v)
