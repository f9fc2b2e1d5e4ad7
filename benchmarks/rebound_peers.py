"""Plain REBOUND as a user would run it, with none of ffpdask's rules."""

import time
import warnings
from typing import Any

import numpy as np
import rebound

from ffpdask.constants import KM_S, G
from ffpdask.dynamics import Systems

LOOKS = 200
"""How often a run is stopped to remove the bodies that have left."""

FAR = 30.0
"""They go once they are unbound and this many times farther out than the widest start; at the end,
twice as far."""


def simulation(systems: Systems, row: int) -> tuple[rebound.Simulation, list[int]]:
    """One system with its large bodies first, and each particle's column."""
    mass, large = systems.mass[row], systems.large[row]
    columns = [*np.flatnonzero(large), *np.flatnonzero(np.isfinite(mass) & ~large)]
    sim = rebound.Simulation()
    sim.G = G
    for column in columns:
        x, v = systems.x[row, column], systems.v[row, column]
        state = dict(zip(("x", "y", "z", "vx", "vy", "vz"), [*x, *v], strict=True))
        sim.add(m=mass[column], r=systems.radius[row, column], name=str(column), **state)
    sim.move_to_com()
    if large.sum() < sim.N:
        sim.N_active = sim.N_targets = int(large.sum())
        sim.testparticle_type = int(np.any(mass[~large] > 0))
    return sim, columns


def run(
    systems: Systems,
    row: int,
    t_max: float,
    integrator: str,
    steps_an_orbit: float = 20,
    seconds: float = np.inf,
    **options: Any,
) -> dict[str, Any]:
    """One run with mergers, to ``t_max`` or until two bodies are left or the seconds are up."""
    sim, _ = simulation(systems, row)
    sim.integrator = integrator
    for name, value in options.items():
        setattr(sim.integrator, name, value)
    inner = np.nanargmin(np.where(systems.host[row] > 0, np.nan, systems.a[row]))  # not a moon
    gm = G * (systems.mass[row, 0] + systems.mass[row, inner])
    sim.dt = 2 * np.pi * np.sqrt(systems.a[row, inner] ** 3 / gm) / steps_an_orbit
    sim.collision, sim.collision_resolve, sim.track_energy_offset = "direct", "merge", 1
    far, first = FAR * np.nanmax(systems.a[row]), sim.energy()
    removed, spent, speeds, times = 0.0, 0.0, [], []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for t in np.linspace(0, t_max, LOOKS + 1)[1:]:
            began = time.thread_time()
            sim.integrate(t, exact_finish_time=0)
            spent += time.thread_time() - began
            while (leaver := _leaver(sim, far if t < t_max else far / 15)) is not None:
                before = sim.energy()
                sim.remove(leaver[0])
                sim.move_to_com()
                removed += before - sim.energy()
                speeds.append(leaver[1])
                times.append(sim.t)
            if sim.N < 3 or spent > seconds:
                break
    return {
        "seconds": spent,
        "t_end": sim.t,
        "energy_error": abs((sim.energy() + removed) / first - 1),
        "v_inf": speeds,
        "t_eject": times,
        "n_mergers": int(np.isfinite(systems.mass[row]).sum()) - sim.N - len(speeds),
        "sim": sim,
    }


def _leaver(sim: rebound.Simulation, far: float) -> tuple[int, float] | None:
    """A distant body that is unbound from the others, and its speed at infinity."""
    mass, x, v = np.zeros(sim.N), np.zeros((sim.N, 3)), np.zeros((sim.N, 3))
    sim.serialize_particle_data(m=mass, xyz=x, vxvyvz=v)
    for i in np.flatnonzero(np.linalg.norm(x, axis=1) > 0.5 * far) if sim.N > 2 else ():
        rest = np.where(np.arange(sim.N) == i, 0, mass)
        if rest.sum() < mass[i]:
            continue
        r = np.linalg.norm(x[i] - rest @ x / rest.sum())
        if r < far or np.linalg.norm(x[rest > 0] - x[i], axis=1).min() < 0.5 * far:
            continue
        spare = np.sum((v[i] - rest @ v / rest.sum()) ** 2) - 2 * G * mass.sum() / r
        if spare > 0:
            return int(i), np.sqrt(spare) * KM_S
    return None
