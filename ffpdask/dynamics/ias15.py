"""The reference engine: REBOUND's IAS15, the paper's method."""

import ctypes
from collections.abc import Sequence
from typing import Self

import numpy as np
import rebound

from ffpdask.constants import G
from ffpdask.dynamics import ias15_watch
from ffpdask.dynamics.contract import Settings
from ffpdask.dynamics.runs import LedgerRuns

EPSILON = 1e-9
"""IAS15's accuracy parameter: REBOUND's default, and the paper's."""

_SLICE = 5_000


def to_simulation(ledger: np.void) -> rebound.Simulation:
    """A ledger's living bodies, in the barycentric frame, in au, years and solar masses."""
    sim = rebound.Simulation()
    sim.G, sim.t = G, ledger["t"]
    sim.integrator.epsilon = EPSILON / ledger["accuracy"]
    for body in np.flatnonzero(ledger["alive"]):
        (x, y, z), (vx, vy, vz) = ledger["x"][body], ledger["v"][body]
        mass, radius = ledger["gm"][body] / G, ledger["radius"][body]
        sim.add(m=mass, r=radius, x=x, y=y, z=z, vx=vx, vy=vy, vz=vz)
    sim.move_to_com()
    sim.dt = 1e-3 * np.sqrt(ledger["a_initial"][1:3].min() ** 3 / ledger["gm"][0])
    return sim


def _memory(address: int, dtype: np.dtype, count: int) -> np.ndarray:
    raw = (ctypes.c_char * (count * dtype.itemsize)).from_address(address)
    return np.frombuffer(memoryview(raw), dtype)


class Ias15Runs(LedgerRuns):
    """Runs on IAS15, one after another. A started run's state is its REBOUND simulation."""

    @classmethod
    def begin(cls, ledgers: np.ndarray, settings: Settings) -> Self:
        ias15_watch.begin(ledgers)
        return cls(settings, ledgers, np.full(len(ledgers), None))

    def take(self, index: np.ndarray) -> Self:
        taken = super().take(index)
        for i, sim in enumerate(taken.state):
            taken.state[i] = None if sim is None else sim.copy()
        return taken

    @classmethod
    def concat(cls, parts: Sequence[Self]) -> Self:
        return super().concat([part.take(np.arange(len(part))) for part in parts])

    def step(self, count: int | None = None, *, min_live: int = 1) -> None:
        if self.done.all():
            return
        i = int(self.done.argmin())
        if self.state[i] is None:
            self.state[i] = to_simulation(self.ledgers[i])
        sim = self.state[i]
        ias15_watch.integrate(
            self.ledgers,
            i,
            ctypes.cast(rebound.clibrebound.reb_simulation_steps, ctypes.c_void_p).value or 0,
            _memory(ctypes.addressof(sim), ias15_watch.SIMULATION, 1),
            _memory(ctypes.addressof(sim.particles[0]), ias15_watch.PARTICLE, sim.N),
            *ias15_watch.scratch(),
            _SLICE if count is None else count,
        )
        # After losing a body, a run starts afresh in the frame of those that remain.
        if self.ledgers["done"][i] or self.ledgers["n_alive"][i] < sim.N:
            self.state[i] = None
