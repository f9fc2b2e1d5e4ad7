"""``ffpdask.replay`` and ``ffpdask.initial_simulation``."""

from __future__ import annotations

import numbers
import os
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ffpdask.cluster.environment import environment
from ffpdask.errors import InputError
from ffpdask.formatting import listed
from ffpdask.reading.checks import suggestion
from ffpdask.store import open_store
from ffpdask.store.stored_study import run_provenance, stored_configuration
from ffpdask.study import Configuration
from ffpdask.variables import VARIABLES, Outcome

if TYPE_CHECKING:
    import rebound

    from ffpdask.dynamics.history import History

_FEWEST_SAMPLES, _MOST_SAMPLES = 8, 200_000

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
        ``tisserand_first``.
    """
    from ffpdask.dynamics.history import follow

    if not isinstance(samples, numbers.Integral) or not _FEWEST_SAMPLES <= samples <= _MOST_SAMPLES:
        raise InputError(
            f"samples must be a whole number from {_FEWEST_SAMPLES} to {_MOST_SAMPLES:,}, "
            f"not {samples!r}."
        )
    configuration, stored = _find(store, parameter, value, seed)
    stored = stored.compute()
    if stored["outcome"] == Outcome.PENDING:
        raise InputError(f"Seed {seed} has not been run yet. Finish the study with `ffpdask run`.")
    history = follow(configuration.systems([seed]), configuration.settings, int(samples))
    matches, note = _compare(history.results, stored)
    return _as_dataset(history, configuration).assign_attrs(
        parameter=configuration.parameter,
        value=configuration.value,
        seed=int(seed),
        engine=configuration.settings.engine,
        matches_store=int(matches),
        note=note,
    )


def initial_simulation(
    store: xr.Dataset | str | os.PathLike[str],
    *,
    parameter: str | None = None,
    value: float | None = None,
    seed: int,
) -> rebound.Simulation:
    """One run's initial state as a REBOUND simulation; the arguments are those of `replay`.

    It is in the barycentric frame, in au, Julian years and solar masses. Its particles are the
    study's bodies in order, less any that are absent from this run. In a ``[system]`` study those
    are the star, the giant, the planet, then any further planets.

    If any body is small, the large ones come first, ``N_active`` counts them and
    ``testparticle_type`` is 1. Each particle then has its body's name.
    """
    from ffpdask.dynamics.engines.ias15 import to_simulation

    configuration, _ = _find(store, parameter, value, seed)
    system = configuration.systems([seed])
    columns, large = np.flatnonzero(np.isfinite(system.mass[0])), system.large[0]
    if any_small := system.small[0, columns].any():
        columns = columns[np.argsort(~large[columns], kind="stable")]
    sim = to_simulation(*(a[0, columns] for a in (system.mass, system.radius, system.x, system.v)))
    if any_small:
        sim.N_active, sim.testparticle_type = int(large.sum()), 1
        for particle, column in zip(sim.particles, columns, strict=True):
            particle.name = configuration.hierarchy.bodies[column].name
    return sim


def _find(
    store: xr.Dataset | str | os.PathLike[str], parameter: str | None, value: object, seed: object
) -> tuple[Configuration, xr.Dataset]:
    ds = store if isinstance(store, xr.Dataset) else open_store(store, dask=False)
    if not {"parameter", "value", "seed", "n_seeds"} <= set(ds.coords):
        raise InputError("This dataset is not a store's. Pass the store, or what `open` gave.")
    if "parameter" in ds.dims:
        ds = ds.sel(parameter=_parameter([str(p) for p in ds["parameter"].values], parameter))
    parameter = _parameter([str(ds["parameter"].item())], parameter)
    held = np.atleast_1d(ds["value"].values)[np.atleast_1d(ds["n_seeds"].values) > 0]
    value = _value(held, value, parameter)
    ds = ds.sel(value=value) if "value" in ds.dims else ds
    n_seeds = int(ds["n_seeds"])
    if not isinstance(seed, numbers.Integral) or not 0 <= int(seed) < n_seeds:
        raise InputError(f"There is no seed {seed!r}: the seeds are 0 to {n_seeds - 1:,}.")
    at = np.flatnonzero(np.atleast_1d(ds["seed"].values) == seed)
    if not len(at):
        raise InputError(f"Seed {seed} is not in this selection of the store.")
    run = ds.isel(seed=at[0]) if "seed" in ds.dims else ds
    return stored_configuration(ds, parameter, value)[1], run


def _parameter(names: list[str], wanted: str | None) -> str:
    if wanted in names or (wanted is None and len(names) == 1):
        return wanted or names[0]
    if wanted is None:
        raise InputError(f"Say which parameter: {listed(names, 20)}.")
    raise InputError(f"There is no parameter {wanted!r}. {suggestion(wanted, names)}")


def _value(values: np.ndarray, wanted: object, parameter: str) -> float:
    """The stored value that was meant, also when it is typed to the six digits that tables show."""
    if wanted is None and len(values) == 1:
        return float(values[0])
    if isinstance(wanted, numbers.Real):
        typed = float(wanted)
        same = [v for v in values if v == typed] or [v for v in values if f"{v:g}" == f"{typed:g}"]
        if len(same) == 1:
            return float(same[0])
    listed = ", ".join(f"{v:g}" for v in values[:20]) + (", ..." if len(values) > 20 else "")
    if wanted is None:
        raise InputError(f"Say which value of {parameter}: {listed}.")
    raise InputError(f"{parameter} has no value {wanted!r}; choose from {listed}.")


def _compare(results: dict[str, np.ndarray], stored: xr.Dataset) -> tuple[bool, str]:
    one_body = "body" in stored.coords and "body" not in stored.dims  # its speeds stand in
    names = ["steps", "energy_error", "planet_error"] if one_body else list(results)
    names = [name for name in names if name in stored]
    if all(np.array_equal(results[n][0], stored[n].values, equal_nan=True) for n in names):
        return True, "This is the stored run: its results agree to the last bit."
    then = run_provenance(stored) if "provenance" in stored else {}
    changes = [
        f"{name} {then[name]} (now {now})"
        for name, now in environment().items()
        if then.get(name, now) != now
    ]
    cause = (
        f"It was made with {'; '.join(changes)}."
        if changes
        else "The recorded versions and processor are the same as here; try `ffpdask verify`."
    )
    if stored["outcome"] == Outcome.FAILED and then.get("error"):
        cause = f"The stored run failed: {then['error']}"
    return False, f"This is NOT the stored run: it starts alike, but its results differ. {cause}"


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
        name: (("body",) if VARIABLES[name].per_body else (), values[0], VARIABLES[name].attrs)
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
    return xr.Dataset({**tracks, **encounters, **results}, coords)
