"""One run's history: the run itself, stopped often, with its orbits read at every stop."""

import math
from dataclasses import dataclass

import numpy as np

from ffpdask.constants import KM_S
from ffpdask.dynamics import kepler, start
from ffpdask.dynamics.compiling import Record, compiled, kernel
from ffpdask.dynamics.contract import GIANT, Settings, Systems
from ffpdask.dynamics.fates import record_orbits
from ffpdask.dynamics.ledger import about_the_rest, about_the_star, relative
from ffpdask.dynamics.runs import LedgerRuns
from ffpdask.dynamics.vectors import combine, cross, dot, norm

MOST_ENCOUNTERS = 20_000
"""A moon has millions. Only the first this many are timed and measured."""


@dataclass(frozen=True)
class History:
    """A run's results, its planets on (time, planet), and its encounters with the giant."""

    results: dict[str, np.ndarray]
    time: np.ndarray
    tracks: dict[str, np.ndarray]
    t_encounter: np.ndarray
    r_encounter: np.ndarray


def follow(system: Systems, settings: Settings, samples: int) -> History:
    """Run one system, and sample it about ``samples`` times besides its encounters."""
    runs = start(system, settings)
    stops = _stop_often(runs, samples // 4)
    met = stops[1:][np.diff(stops["n_encounters"]) > 0]
    met = met[met["n_encounters"] <= MOST_ENCOUNTERS]
    stops = stops[np.r_[stops["t"][:-1] < np.minimum.accumulate(stops["t"][:0:-1])[::-1], True]]
    states = np.concatenate([stops, _between(runs, stops, samples)], dtype=stops.dtype)
    states = states[np.unique(states["t"], return_index=True)[1]]
    return History(runs.results(), states["t"], _tracks(states), met["t_closest"], met["r_closest"])


def _stop_often(runs: LedgerRuns, wanted: int) -> np.ndarray:
    """The ledger at every encounter and loss, and up to twice ``wanted`` times besides."""
    ledger = runs.ledgers
    events: list[np.ndarray] = [ledger.copy()]
    regular: list[np.ndarray] = []
    stride = 1
    while not ledger["done"][0]:
        before = ledger["n_encounters"][0], ledger["n_alive"][0]
        ledger["watched"] = watched = before[0] < MOST_ENCOUNTERS
        runs.step(stride)
        met, lost = ledger["n_encounters"][0] > before[0], ledger["n_alive"][0] < before[1]
        eventful = (met and watched) or lost or ledger["done"][0]
        (events if eventful else regular).append(ledger.copy())
        if len(regular) > 2 * wanted:
            regular, stride = regular[1::2], 2 * stride
    stops = np.concatenate(events + regular, dtype=ledger.dtype)
    return stops[np.lexsort((stops["done"], stops["steps"]))]


def _between(runs: LedgerRuns, stops: np.ndarray, samples: int) -> np.ndarray:
    """States between stops. Each is a side run from the stop before, so the run is not disturbed.

    They are spaced evenly in time, for the excursions, and evenly among stops, for the orbits.
    """
    t = stops["t"]
    even = np.linspace(0, t[-1], samples // 4)
    among = np.interp(np.linspace(0, len(t) - 1, samples // 2), np.arange(len(t)), t)
    times = np.setdiff1d(np.r_[even, among], t)
    ledgers = stops[np.searchsorted(t, times) - 1]
    ledgers["t_max"] = ledgers["deadline"] = times
    ledgers["confirm_at"] = np.inf
    ledgers["early_endings"] = ledgers["collisions"] = ledgers["watched"] = False
    side = type(runs).begin(ledgers, runs.settings)
    side.advance()
    return side.ledgers[side.ledgers["t"] == times]


def _tracks(states: np.ndarray) -> dict[str, np.ndarray]:
    states["alive"] |= states["t_fate"] == states["t"][:, None]  # seen once more as it goes
    states["n_alive"] = states["alive"].sum(axis=1)
    energy, invariant = np.full((2, *states["gm"].shape), np.nan)
    _read_orbits(states, energy, invariant)
    x, v = states["x"], states["v"] * KM_S
    tracks = {axis: x[..., i] for i, axis in enumerate("xyz")}
    tracks |= {f"v{axis}": v[..., i] for i, axis in enumerate("xyz")}
    tracks |= {"a": states["a_final"], "e": states["e_final"]}
    tracks |= {"inc": np.degrees(states["inc_final"]), "energy": energy * KM_S**2}
    to_giant = np.linalg.norm(x - x[:, [GIANT]], axis=-1)
    to_giant[states["alive"][:, GIANT] == 0] = to_giant[:, GIANT] = np.nan
    tracks |= {"tisserand": invariant, "distance_giant": to_giant}
    planets = slice(1, int(states["n_bodies"][0]))
    return {k: np.where(states["alive"], track, np.nan)[:, planets] for k, track in tracks.items()}


@kernel
def _read_orbits(states: np.ndarray, energy: np.ndarray, invariant: np.ndarray) -> None:
    for i in range(len(states)):
        run = states[i]
        for body in range(run.n_bodies):
            run.a_final[body] = math.nan
        record_orbits(run)
        for body in range(1, run.n_bodies):
            energy[i, body] = _energy(run, body)
            if body != GIANT and run.alive[GIANT]:
                invariant[i, body] = _tisserand(run, body)


@compiled
def _energy(run: Record, body: int) -> float:
    """The work, per unit of reduced mass, that a body has to spare for leaving all the others."""
    gm, _, v = about_the_rest(run, body)
    depth = 0.0
    for other in range(run.n_bodies):
        if run.alive[other] and other != body:
            depth += run.gm[other] / norm(relative(run, other, body)[0])
    return 0.5 * dot(v, v) - depth * gm / (gm - run.gm[body])


@compiled
def _tisserand(run: Record, body: int) -> float:
    """Beyond the giant, about the barycentre of it and the star, which wobbles there."""
    gm, x, v = about_the_star(run, body)
    gm_pair, x_giant, v_giant = about_the_star(run, GIANT)
    if norm(x) > norm(x_giant):
        share = run.gm[GIANT] / gm_pair
        gm += run.gm[GIANT]
        x, v = combine(1.0, x, -share, x_giant), combine(1.0, v, -share, v_giant)
    return kepler.tisserand(gm, x, v, run.a_initial[GIANT], cross(x_giant, v_giant))
