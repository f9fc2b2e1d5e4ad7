"""The reference engine: REBOUND's IAS15, the paper's method."""

import _thread
import ctypes
import threading
from collections.abc import Mapping
from typing import Self

import numpy as np
import rebound

from ffpdask.constants import G
from ffpdask.dynamics.engines import ias15_loop
from ffpdask.dynamics.engines.base import Runs
from ffpdask.dynamics.engines.start import new_records
from ffpdask.dynamics.interface import EngineSettings, Systems
from ffpdask.variables import Method

EPSILON = 1e-9
"""IAS15's accuracy parameter: REBOUND's default, and the paper's."""

_SLICE = 50_000
"""Steps between looks at the clock, times the number of pairs and bodies."""


def to_simulation(
    mass: np.ndarray, radius: np.ndarray, x: np.ndarray, v: np.ndarray
) -> rebound.Simulation:
    """Bodies in the barycentric frame, in au, years and solar masses."""
    sim = rebound.Simulation()
    sim.G = G
    blank = rebound.Particle()
    for _ in mass:  # Filling them in together is many times faster than making each.
        sim.add(blank)
    values = {"m": mass, "r": radius, "xyz": x, "vxvyvz": v}
    sim.set_serialized_particle_data(
        **{k: np.array(a, float, order="C") for k, a in values.items()}
    )
    sim.move_to_com()
    return sim


def _memory(address: int, dtype: np.dtype, count: int) -> np.ndarray:
    raw = (ctypes.c_char * (count * dtype.itemsize)).from_address(address)
    return np.frombuffer(memoryview(raw), dtype)


class _Interrupts:
    """Counts the Ctrl-Cs that REBOUND has taken.

    Once a process has called ``Simulation.integrate``, REBOUND keeps the handler of SIGINT. That
    only raises a flag, and a second press makes every simulation skip its gravity.
    """

    def __init__(self) -> None:
        self._flag = ctypes.c_int.in_dll(rebound.clibrebound, "reb_sigint")
        self._lock, self._count = threading.Lock(), 0

    def so_far(self, *, pass_on: bool) -> int:
        """Lower the flag, and with ``pass_on`` hand the press to Python."""
        with self._lock:
            if self._flag.value:
                self._count += 1
                self._flag.value = 0
                if pass_on:
                    _thread.interrupt_main()
            return self._count


_interrupts = _Interrupts()


class Ias15Runs(Runs):
    """Runs on IAS15, one after another. A started run's simulation is its first body's state."""

    @classmethod
    def begin(cls, systems: Systems, settings: EngineSettings) -> Self:
        records, bodies = new_records(systems, settings, split=False)
        records["method"] = Method.IAS15
        return cls(settings, records, bodies, np.full(len(bodies), None))

    def _take_state(self, rows: np.ndarray) -> np.ndarray:
        taken = self.state[rows]
        for i, sim in enumerate(taken):
            taken[i] = None if sim is None else sim.copy()
        return taken

    def to_arrays(self) -> dict[str, np.ndarray]:
        saved = [b"" if sim is None else sim.__reduce__()[1][0] for sim in self.state]
        return super().to_arrays() | {
            "state": np.frombuffer(b"".join(saved), np.uint8),
            "lengths": np.array([len(each) for each in saved], np.int64),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], settings: EngineSettings) -> Self:
        runs = super().from_arrays(arrays, settings)
        saved = np.split(runs.state, np.cumsum(arrays["lengths"]))[:-1]
        runs.state = np.full(len(saved), None)
        for i, each in enumerate(saved):
            runs.state[i] = rebound.Simulation(each.tobytes()) if len(each) else None
        return runs

    @classmethod
    def _format(cls) -> str:
        return f"{super()._format()} {rebound.__version__}"

    def _step(self, count: int | None, min_live: int) -> None:
        if not self.live.any():
            return
        i = int(self.live.argmax())
        record = self.records[i]
        first, n = int(record["first"]), int(record["n"])
        bodies = self.bodies[first : first + record["size"]]
        if record["h"] == 0 and not record["check_due"]:  # new, or changed: start from the record
            self.state[first] = self._simulation(record, bodies[:n])
        kept = record.copy(), bodies.copy(), self._take_state(np.array([first]))
        sim = rebound.Simulation() if self.state[first] is None else self.state[first]
        presses = _interrupts.so_far(pass_on=False)
        ias15_loop.integrate(
            self.records,
            self.bodies,
            i,
            ctypes.cast(rebound.clibrebound.reb_simulation_steps, ctypes.c_void_p).value or 0,
            _memory(ctypes.addressof(sim), ias15_loop.SIMULATION, 1),
            _memory(ctypes.addressof(sim.particles[0]), ias15_loop.PARTICLE, sim.N)
            if sim.N
            else np.zeros(0, ias15_loop.PARTICLE),
            *ias15_loop.scratch(n),
            max(_SLICE // (n * (int(record["n_massive"]) + 1)), 1) if count is None else count,
        )
        try:
            spoilt = True
            spoilt = _interrupts.so_far(pass_on=True) != presses
        finally:
            if spoilt:
                self.records[i], bodies[:], self.state[first : first + 1] = kept
        if record["done"] or record["h"] == 0:
            self.state[first] = None

    @staticmethod
    def _simulation(record: np.void, bodies: np.ndarray) -> rebound.Simulation:
        sim = to_simulation(bodies["gm"] / G, bodies["radius"], bodies["x"], bodies["v"])
        sim.t, sim.N_active = record["t"], int(record["n_massive"])
        sim.testparticle_type = int(bodies["gm"][sim.N_active :].any())
        sim.integrator.epsilon = EPSILON / record["accuracy"]
        shortest = bodies["a_initial"] / np.sqrt(2 * bodies["binding"])
        sim.dt = record["h"] = 1e-3 * shortest.min()
        return sim
