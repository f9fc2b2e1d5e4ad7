"""Each body's least distances, encounters and unbinding, against plain REBOUND."""

import numpy as np
import pytest

from tests.dynamics.ensembles import simulate
from tests.dynamics.state.test_snapshots import (
    GIANT,
    REGULAR,
    SUN,
    dust,
    plain_rebound,
    planets,
)

SYSTEMS = REGULAR | {
    "eccentric": [SUN, GIANT | {"e": 0.8, "a": 3}, planets(2, "1 Mjup", 20, 9)],
    "two eccentric": [
        SUN,
        GIANT | {"e": 0.6, "a": 3},
        {"name": "p", "m": "1 Mjup", "a": 15, "e": 0.3},
    ],
    "circumbinary": [
        SUN,
        {"name": "b", "m": "0.4 Msun", "a": 2, "e": 0.3},
        planets(2, "1 Mjup", 12, 9),
    ],
    "particles between": [SUN, planets(2, "10 Mearth", 5, 60), dust(16, "uniform(7, 9)")],
}


def path(study, samples=20_000):
    """Times, masses, and positions and velocities on (time, body, 3)."""
    sim, times = plain_rebound(study), np.linspace(0, study["t_max"], samples)
    x, v = np.empty((2, samples, sim.N, 3))
    for k, time in enumerate(times):
        sim.integrate(time)
        sim.serialize_particle_data(xyz=x[k], vxvyvz=v[k])
    return times, np.array([p.m for p in sim.particles]), x, v


@pytest.mark.parametrize("case", SYSTEMS)
def test_least_distances_match_plain_rebound(case):
    study = {"body": SYSTEMS[case], "t_max": 150, "early_endings": False}
    _, mass, x, _ = path(study)
    least = np.linalg.norm(x[:, :, None] - x[:, None, mass > 0], axis=-1).min(axis=0)
    least[least == 0] = np.nan
    q_min = np.fmin.reduce(least[:, mass[mass > 0] > 0.08], axis=1)
    r_min = np.r_[np.nanmin(least[0]), np.fmin.reduce(least[1:, 1:], axis=1)]
    for engine, error in (("fast", 2e-3), ("ias15", 1e-4)):
        results = simulate(1, **study, engine=engine)
        print(
            case,
            engine,
            np.nanmax(abs(results["body_q_min"][0] / q_min - 1)),
            np.nanmax(abs(results["body_r_min"][0] / r_min - 1)),
        )
        np.testing.assert_allclose(results["body_q_min"][0], q_min, rtol=error)
        np.testing.assert_allclose(results["body_r_min"][0], r_min, rtol=error)
