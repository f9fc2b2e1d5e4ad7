"""The fast engine against IAS15. Each statistical check has a false-alarm rate of 1e-4.

The files in ias15/ are ensembles from plain REBOUND, made apart from this project with draws of
their own. The first line of each is its configuration, with x for a_ratio.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rebound

from ffpdask.constants import M_JUPITER, G
from ffpdask.variables import Outcome
from tests.dynamics.ensembles import begin, finish, same_distribution, same_share, simulate, state

FALSE_ALARM = 1e-4


@pytest.mark.parametrize("name", ["circular", "eccentric_giant", "eccentric_planet"])
def test_distributions_agree_with_independent_ensembles(name):
    path = Path(__file__).parent / "ias15" / f"{name}.csv"
    words = path.read_text().splitlines()[0].replace(" x=", " a_ratio=").split()[1:]
    system = {key: float(value) for key, value in (word.split("=") for word in words)}
    theirs = pd.read_csv(path, comment="#")
    ours = simulate(len(theirs), t_max=system.pop("t_max"), system=system)
    ejected = theirs["ejected"].to_numpy() == 1
    assert same_share(ours["outcome"] == Outcome.EJECTED, ejected) > FALSE_ALARM
    for column in ("v_inf", "v_kick", "t_eject"):
        assert same_distribution(ours[column], theirs[column].to_numpy()) > FALSE_ALARM, column


@pytest.mark.parametrize(
    "system",
    [{}, {"e_giant": 0.6, "m_planet": 0}, {"m_planet": 10}, {"inc_planet": 175, "e_planet": 0.2}],
)
def test_trajectories_agree_through_a_first_encounter(system):
    fast, ias15 = (
        begin(32, system, engine=e, t_max=25, shortcuts=False) for e in ("fast", "ias15")
    )
    ours, theirs = finish(fast), finish(ias15)
    early = theirs["n_encounters"] <= 2
    assert theirs["n_encounters"][early].any()
    np.testing.assert_allclose(state(fast)[1][early], state(ias15)[1][early], atol=1e-6)
    np.testing.assert_array_equal(ours["n_encounters"][early], theirs["n_encounters"][early])
    for name in ("r_min_giant", "r_min_star", "e_final_planet"):
        np.testing.assert_allclose(ours[name][early], theirs[name][early], rtol=1e-4, err_msg=name)
    # A shallow greatest distance can share one long step with a least one, and go unseen.
    apart = np.sort(abs(ours["tisserand"] / theirs["tisserand"] - 1)[early])
    assert apart[-2] < 1e-4
    assert apart[-1] < 2e-3


@pytest.mark.parametrize("elements", ["jacobi", "heliocentric"])
@pytest.mark.parametrize("a_ratio", [0.8, 1.3])
def test_initial_conditions_are_rebounds(elements, a_ratio):
    orbits = {
        "giant": {"a": 5.2, "e": 0.2, "inc": 0.1, "omega": 1.0, "Omega": 2.0, "M": 3.0},
        "planet": {"a": 5.2 * a_ratio, "e": 0.7, "inc": 2.5, "omega": 4.0, "Omega": 5.0, "M": 0.4},
    }
    system = {"a_ratio": a_ratio, "m_planet": 3}
    angles = {"inc": "inc", "omega": "omega", "node": "Omega", "mean_anomaly": "M"}
    for body, orbit in orbits.items():
        system |= {f"{ours}_{body}": np.degrees(orbit[theirs]) for ours, theirs in angles.items()}
        system[f"e_{body}"] = orbit["e"]
    _, x, v = state(begin(1, system, elements=elements))

    sim = rebound.Simulation()
    sim.G = G
    sim.add(m=1)
    for body in sorted(orbits, key=lambda name: orbits[name]["a"]):
        primary = sim.com() if elements == "jacobi" else sim.particles[0]
        mass = (10 if body == "giant" else 3) * M_JUPITER
        sim.add(m=mass, primary=primary, name=body, **orbits[body])
    for index, body in enumerate(orbits, start=1):
        np.testing.assert_allclose(x[0, index], sim.particles[body].xyz, atol=1e-12)
        np.testing.assert_allclose(v[0, index], sim.particles[body].vxyz, atol=1e-12)
