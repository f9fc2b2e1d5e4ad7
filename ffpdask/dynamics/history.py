"""One run's history: the run itself, stopped often, with its orbits read at every stop."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ffpdask.constants import KM_S, G
from ffpdask.dynamics import start
from ffpdask.dynamics.engines.base import Runs
from ffpdask.dynamics.engines.start import new_records
from ffpdask.dynamics.interface import EngineSettings, Systems
from ffpdask.dynamics.state.orbits import lend_the_stars_orbit, orbits
from ffpdask.dynamics.state.records import NONE, RUN, stretches
from ffpdask.dynamics.state.results import on_columns
from ffpdask.variables import Roster

MOST_ENCOUNTERS = 20_000
"""A moon has millions. Only the first this many are timed and measured."""

MOST_POINTS = 400_000
"""The samples are cut to this many over the number of bodies, and so are the stops at events."""


@dataclass(frozen=True)
class History:
    """A run's results, its bodies on (time, column), and its planet's encounters with the giant."""

    results: dict[str, np.ndarray]
    time: np.ndarray
    tracks: dict[str, np.ndarray]
    t_encounter: np.ndarray
    r_encounter: np.ndarray


@dataclass(frozen=True)
class _Path:
    """One record's stops, its number of bodies just before each, and itself at each encounter."""

    stops: Runs
    n_before: np.ndarray
    encounters: list[np.void]


def follow(system: Systems, settings: EngineSettings, samples: int) -> History:
    """Run one system, and sample it about ``samples`` times besides its encounters."""
    runs, width = start(system, settings), settings.roster.n_bodies
    samples, parts = min(samples, MOST_POINTS // width), len(runs.records)
    alone = [runs.take_records(np.array([part]), np.zeros(1, int)) for part in range(parts)]
    paths = [_stop_often(run, samples // (4 * parts), MOST_POINTS // width) for run in alone]
    results = (
        type(runs).concat(alone).take_records(np.arange(parts), np.zeros(parts, int)).results()
    )

    # Evenly in time, for the excursions, and evenly among stops, for the orbits.
    t = max((path.stops.records["t"] for path in paths), key=lambda t: t[-1])
    even = np.linspace(0, t[-1], samples // (4 if parts == 1 else 2))
    among = np.interp(np.linspace(0, len(t) - 1, samples // 2), np.arange(len(t)), t)
    time = np.unique(np.r_[even, among, t])
    state = np.full((len(time), width, 7), np.nan)
    for path in paths:
        _sample(path, time, state)
    seen = np.any(state[..., 0] > 0, axis=1)

    met = np.array(max((path.encounters for path in paths), key=len), RUN)
    tracks = _tracks(state[seen], system, settings)
    return History(results, time[seen], tracks, met["t_closest"], met["r_closest"])


def _stop_often(run: Runs, wanted: int, most_events: int) -> _Path:
    """One record at encounters and losses, at its end, and up to twice ``wanted`` times more."""
    record, whole = run.records[0], np.arange(1)
    copy = partial(run.take_records, whole, whole, bare=True)
    events, stride, number = [(0, record["n"], copy())], 1, 0
    regular: list[tuple[int, int, Runs]] = []
    encounters = []
    while not record["done"]:
        before = record["n_encounters"], record["n"]
        record["watched"] = before[0] < MOST_ENCOUNTERS
        run.unpark()
        run.step(stride)
        met, number = record["watched"] and record["n_encounters"] > before[0], number + 1
        if met:
            encounters.append(record.copy())
        eventful = (met or record["n"] < before[1]) and len(events) <= most_events
        stop = number, before[1], copy()
        (events if eventful or record["done"] else regular).append(stop)
        if len(regular) > 2 * max(wanted, 16):
            regular, stride = regular[1::2], 2 * stride
    _, n_before, stops = zip(*sorted(events + regular, key=lambda stop: stop[0]), strict=True)
    return _Path(type(run).concat(stops), np.array(n_before), encounters)


def _sample(path: _Path, time: np.ndarray, state: np.ndarray) -> None:
    """Fill in one record's gm, x and v at the times that it lasts to.

    Between stops they come from a copy of the stop before, which lands there as on ``t_max``.
    """
    stops, records = path.stops, path.stops.records
    rows = np.flatnonzero(time <= records["t"][-1])
    latest = np.searchsorted(records["t"], time[rows], side="right") - 1
    side = stops.take(latest)
    between = side.records["t"] < time[rows]
    for name, value in {"done": ~between, "parked": False, "landing": False, "watched": 0}.items():
        side.records[name] = value
    side.records["t_max"] = time[rows]
    side.advance()
    side.land()
    # A body is seen once more as it leaves, but not once it is part of another.
    earliest = np.searchsorted(records["t"], time[rows], side="left")
    count = np.where(between, side.records["n"], path.n_before[earliest])
    count[side.records["t"] != time[rows]] = 0
    bodies = side.bodies[stretches(side.records["first"], count)]
    row, slot = np.repeat(rows, count), stretches(np.zeros_like(count), count)
    shown = (slot < np.repeat(side.records["n"], count)) | np.isfinite(bodies["v_inf"])
    values = np.column_stack([bodies["gm"], bodies["x"], bodies["v"]])
    state[row[shown], bodies["column"][shown]] = values[shown]


def _tracks(state: np.ndarray, system: Systems, settings: EngineSettings) -> dict[str, np.ndarray]:
    gm, origin = state[..., 0], np.nan_to_num(state[:, :1, 1:])
    x, v = np.split(state[..., 1:] - origin, 2, axis=-1)
    tracks = {axis: x[..., i] for i, axis in enumerate("xyz")}
    tracks |= {f"v{axis}": v[..., i] * KM_S for i, axis in enumerate("xyz")}
    tracks |= _orbits(gm, x, v, system, settings)
    tracks["energy"] = _energy(gm, x, v, system.large[0]) * KM_S**2
    if settings.roster.pair:
        star, giant, _ = settings.roster.pair
        tracks["tisserand"] = _tisserand(gm, x, v, star, giant, system.a[0, giant])
        tracks["distance_giant"] = np.linalg.norm(x - x[:, [giant]], axis=-1)
        for name in ("tisserand", "distance_giant"):
            tracks[name][:, giant] = np.nan
    return {name: track[:, settings.roster.columns] for name, track in tracks.items()}


def _orbits(
    gm: np.ndarray, x: np.ndarray, v: np.ndarray, system: Systems, settings: EngineSettings
) -> dict[str, np.ndarray]:
    """Each body's host, and its orbit about that, or about the group that stays if it has none."""
    unknown, visitor = np.full(gm.shape, np.nan), np.broadcast_to(system.visitor, gm.shape)
    moments = Systems(gm / G, 0 * gm, x, v, unknown, np.full(gm.shape, NONE), visitor, system.small)
    plain = replace(settings, collisions=False, roster=Roster(gm.shape[1], None, short=False))
    runs, bodies = new_records(moments, plain, split=False, arriving=False)
    first = np.repeat(runs["first"], runs["size"])
    about = np.where(bodies["orbit_gm"] > 0, bodies["host_initial"], NONE)
    about = np.where((about == NONE) & (bodies["orbit_gm"] > 0), bodies["column"][first], about)
    found = orbits(runs, bodies, about)
    tracks = {name: found[name] for name in ("a", "e", "q", "inc")}
    tracks["host"] = np.where(bodies["host_initial"] == NONE, np.nan, bodies["host_initial"])
    tracks = {
        k: on_columns(runs, bodies, track, gm.shape[1], np.nan) for k, track in tracks.items()
    }
    if settings.roster.short:
        lend_the_stars_orbit(tracks, [*tracks.keys() - {"host"}], np.isfinite(tracks["host"][:, 0]))
    return tracks


def _energy(gm: np.ndarray, x: np.ndarray, v: np.ndarray, large: np.ndarray) -> np.ndarray:
    """The work, per unit of reduced mass, that a body has to spare for leaving all the others."""
    known = np.nan_to_num(gm)
    total = known.sum(axis=1, keepdims=True)
    centre = (known[..., None] * np.nan_to_num(v)).sum(axis=1, keepdims=True) / total[..., None]
    depth = np.zeros_like(gm)
    with np.errstate(all="ignore"):
        for other in np.flatnonzero(large):
            distance = np.linalg.norm(x - x[:, [other]], axis=-1)
            depth += np.nan_to_num(gm[:, [other]] / distance, posinf=0.0)
            depth[:, other] += np.nan_to_num(gm / distance, posinf=0.0)[:, ~large].sum(axis=1)
        boost = total / (total - gm)
        return (0.5 * boost * np.sum((v - centre) ** 2, axis=-1) - depth) * boost


def _tisserand(
    gm: np.ndarray, x: np.ndarray, v: np.ndarray, star: int, giant: int, a_giant: float
) -> np.ndarray:
    """Beyond the giant, about the barycentre of it and the star, which wobbles there."""
    x, v = x - x[:, [star]], v - v[:, [star]]
    x_giant, v_giant, gm_giant = x[:, [giant]], v[:, [giant]], gm[:, [giant]]
    beyond = np.linalg.norm(x, axis=-1) > np.linalg.norm(x_giant, axis=-1)
    share = (beyond * gm_giant / (gm[:, [star]] + gm_giant))[..., None]
    centre = gm[:, [star]] + gm + beyond * gm_giant
    x, v, normal = x - share * x_giant, v - share * v_giant, np.cross(x_giant, v_giant)
    with np.errstate(all="ignore"):
        spin = np.sum(np.cross(x, v) * normal, axis=-1) / np.linalg.norm(normal, axis=-1)
        over_a = 2 / np.linalg.norm(x, axis=-1) - np.sum(v * v, axis=-1) / centre
        return np.where(
            np.isfinite(over_a), a_giant * over_a + 2 * spin / np.sqrt(centre * a_giant), np.nan
        )
