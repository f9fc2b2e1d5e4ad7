"""The four outer planets: the map's error in energy over 1e8 years, and its secular motion.

    python benchmarks/outer_planets.py [--years 1e8] [--secular 2e6]

The secular frequencies are the strongest in Jupiter's and Saturn's e exp(i varpi) and
sin(i) exp(i node). They and the ranges of eccentricity are set beside those of plain REBOUND IAS15,
from the same start and at the same times.
"""

import argparse
from dataclasses import replace

import numpy as np
import rebound
from ensembles import print_header, print_row
from scipy.optimize import minimize_scalar

from ffpdask.constants import G
from ffpdask.dynamics import EngineSettings, Systems, start
from ffpdask.dynamics.engines.ias15 import to_simulation
from ffpdask.variables import Roster

SAMPLES = 16_384
ARCSECONDS = 180 * 3600 / np.pi


def outer_planets() -> Systems:
    """REBOUND's own data set, whose unit of time is a year over 2 pi."""
    sim = rebound.Simulation()
    sim.add("outer solar system")
    m, x, v = np.zeros(sim.N), np.zeros((sim.N, 3)), np.zeros((sim.N, 3))
    sim.serialize_particle_data(m=m, xyz=x, vxvyvz=v)
    m, x, v, unknown = m[None, :5], x[None, :5], np.sqrt(G) * v[None, :5], np.full((1, 5), -1)
    return Systems(m, 0 * m, x, v, m * np.nan, unknown, unknown > 0)


def follow(systems: Systems, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The fast engine's energy_error, and its heliocentric x and v, at some times of one run."""
    roster = Roster(5, None, short=False)
    runs = start(
        systems, EngineSettings(times[0], early_endings=False, end_settled=False, roster=roster)
    )
    errors, states = [], []
    for t in times:
        runs = runs.extended(replace(runs.settings, t_max=t))
        runs.advance()
        landed = runs.take(np.arange(1))
        landed.land()
        bodies = landed.bodies[np.argsort(landed.bodies["column"])]
        errors.append(landed.records["energy_error"][0])
        states.append([bodies["x"], bodies["v"]])
    return np.array(errors), np.array(states)


def follow_rebound(systems: Systems, times: np.ndarray) -> np.ndarray:
    sim = to_simulation(systems.mass[0], systems.radius[0], systems.x[0], systems.v[0])
    states = np.zeros((len(times), 2, 5, 3))
    for t, (x, v) in zip(times, states, strict=True):
        sim.integrate(t)
        sim.serialize_particle_data(xyz=x, vxvyvz=v)
    return states - states[:, :, :1]


def strongest_frequency(times: np.ndarray, signal: np.ndarray) -> float:
    """In arcseconds a year, from the peak of the windowed spectrum."""
    windowed = (signal - signal.mean()) * np.hanning(len(times))
    grid = 2 * np.pi * np.fft.fftfreq(len(times), times[1] - times[0])
    near = grid[np.abs(np.fft.fft(windowed)).argmax()] * ARCSECONDS
    width = grid[1] * ARCSECONDS
    found = minimize_scalar(
        lambda rate: -abs(windowed @ np.exp(-1j * rate / ARCSECONDS * times)),
        bounds=(near - width, near + width),
        method="bounded",
    )
    return float(found.x)


def secular(times: np.ndarray, states: np.ndarray, mass: np.ndarray) -> dict[str, float]:
    found = {}
    for name, column in {"Jupiter": 1, "Saturn": 2}.items():
        x, v = states[:, 0, column], states[:, 1, column]
        spin, gm = np.cross(x, v), G * (mass[0] + mass[column])
        apse = np.cross(v, spin) / gm - x / np.linalg.norm(x, axis=1, keepdims=True)
        pole, e = spin / np.linalg.norm(spin, axis=1, keepdims=True), np.linalg.norm(apse, axis=1)
        found[f"{name}, g"] = strongest_frequency(times, apse[:, 0] + 1j * apse[:, 1])
        found[f"{name}, s"] = strongest_frequency(times, pole[:, 0] + 1j * pole[:, 1])
        found[f"{name}, least e"], found[f"{name}, greatest e"] = e.min(), e.max()
        found[f"{name}, range of e"] = np.ptp(e)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--years", type=float, default=1e8)
    parser.add_argument("--secular", type=float, default=2e6)
    args = parser.parse_args()
    systems = outer_planets()
    print_header("up to", "median energy_error", "greatest")
    ends = args.years / 10.0 ** np.arange(3, -1, -1)
    times = np.concatenate([np.linspace(0.11, 1, 50) * end for end in ends])
    for end, errors in zip(ends, follow(systems, times)[0].reshape(4, 50), strict=True):
        print_row(f"{end:.0e}", f"{np.median(errors):.1e}", f"{errors.max():.1e}")
    times = np.linspace(0, args.secular, SAMPLES + 1)[1:]
    ours, theirs = (
        secular(times, states, systems.mass[0])
        for states in (follow(systems, times)[1], follow_rebound(systems, times))
    )
    print_header("", "fast", "IAS15", "difference")
    for name, value in ours.items():
        print_row(name, f"{value:.5g}", f"{theirs[name]:.5g}", f"{value / theirs[name] - 1:+.3%}")


if __name__ == "__main__":
    main()
