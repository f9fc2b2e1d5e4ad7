"""A run's snapshots: a table on (body, time, quantity), and how it is filled and read.

Each body keeps the table's row for the slot that it began in.
"""

import numpy as np

from ffpdask.constants import M_JUPITER, G
from ffpdask.dynamics.interface import EngineSettings
from ffpdask.dynamics.state.orbits import lend_the_stars_orbit, orbits
from ffpdask.dynamics.state.records import LEFT, NONE, stretches
from ffpdask.dynamics.state.results import on_columns
from ffpdask.variables import Outcome

_ORBIT = ["a", "e", "inc", "omega", "node", "mean_anomaly"]
_QUANTITIES = [*_ORBIT, "m", "host"]
_MEAN_ANOMALY = _QUANTITIES.index("mean_anomaly")


def blank(n_bodies: int, n_times: int) -> np.ndarray:
    return np.full((n_bodies, n_times, len(_QUANTITIES)), np.nan)


def in_years(runs: np.ndarray, settings: EngineSettings, times: np.ndarray) -> np.ndarray:
    """Snapshots' times, with a first axis over the records. None is past t_max by rounding."""
    unit, limit = (
        runs[name].reshape(-1, *[1] * (times.ndim - 1)) for name in ("t_orbit", "t_limit")
    )
    years = times * unit if settings.snapshots_in_orbits else times
    return np.where(years < limit * (1 + 1e-12), np.minimum(years, limit), np.inf)


def take(runs: np.ndarray, bodies: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The table's rows for finished records, at ``times`` on (record, time).

    A record is seen at its own time, and later too if only Kepler orbits were left in it.
    """
    part, slot = (
        np.repeat(np.arange(len(runs)), runs["size"]),
        stretches(0 * runs["size"], runs["size"]),
    )
    leaving = np.isin(bodies["fate"], LEFT) & (bodies["host"] == NONE)
    orbit = orbits(runs, bodies, np.where(leaving, bodies["column"], bodies["host"]))
    orbit["m"], orbit["host"] = bodies["gm"] / (G * M_JUPITER), bodies["host"]
    rows = np.column_stack([orbit[name] for name in _QUANTITIES])[:, None].repeat(times.shape[1], 1)
    later = (times - runs["t"][:, None])[part]
    if later.any():
        with np.errstate(invalid="ignore"):
            turn = np.degrees(np.sqrt(bodies["orbit_gm"] / orbit["a"] ** 3))[:, None] * later
            anomaly = rows[..., _MEAN_ANOMALY]
            rows[..., _MEAN_ANOMALY] = np.where(later > 0, (anomaly + turn) % 360, anomaly)
    seen = (later == 0) | (runs["keplerian"][part, None] & (later > 0) & np.isfinite(later))
    seen &= ((slot < runs["n"][part]) & (bodies["fate"] != Outcome.FAILED))[:, None]
    rows[~seen] = np.nan
    return rows[np.argsort(runs["first"][part] + bodies["first_slot"])]


def read(
    runs: np.ndarray, bodies: np.ndarray, table: np.ndarray, settings: EngineSettings
) -> dict[str, np.ndarray]:
    """The snapshots of finished runs, as the variables that a store holds."""
    roster, part = settings.roster, np.repeat(np.arange(len(runs)), runs["size"])
    times = in_years(runs, settings, np.array(settings.snapshots)[None])
    taken = np.arange(roster.n_times) < runs["n_snapshots"][:, None]
    table = np.where(taken[part, :, None], table, take(runs, bodies, times))
    table = table[runs["first"][part] + bodies["first_slot"]]
    # A body that has left is followed for a while, so it was seen after its time.
    table[np.isin(bodies["fate"], LEFT)[:, None] & (times[part] > bodies["t_fate"][:, None])] = (
        np.nan
    )
    each = {
        name: on_columns(runs, bodies, table[..., k], roster.n_bodies, np.nan)
        .swapaxes(1, 2)
        .reshape(-1, roster.n_bodies)
        for k, name in enumerate(_QUANTITIES)
    }
    if roster.short:
        lend_the_stars_orbit(each, _ORBIT, each["host"][:, 0] >= 0)
    each["orbits"] = np.nan_to_num(each.pop("host"), nan=NONE)
    shape = -1, roster.n_times, roster.n_bodies
    return {f"body_{name}": v.reshape(shape)[..., roster.columns] for name, v in each.items()}
