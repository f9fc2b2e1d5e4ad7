"""Problems whose answers are known."""

import astropy.constants as const
import astropy.units as u
import numpy as np
import pytest

from ffpdask import constants
from ffpdask.variables import Outcome
from tests.dynamics.ensembles import ENGINES, begin_at, finish, simulate, state


@pytest.mark.parametrize("engine", ENGINES)
def test_the_arenstorf_orbit_closes(engine):
    """The constants are those of Hairer, Nørsett & Wanner, Solving ODEs I, section II.0."""
    mu, period, speed = 0.012277471, 17.0652165601579625588917206249, -2.00158510637908252240537862
    x = np.array([[-mu, 0, 0], [1 - mu, 0, 0], [0.994, 0, 0]])
    v = np.cross([0, 0, 1], x) + np.array([[0, 0, 0], [0, 0, 0], [0, speed, 0]])
    runs = begin_at([1 - mu, mu, 0], x, v, [1, 1], engine=engine, t_max=period, early_endings=False)
    runs.advance()
    end = state(runs)[1][0, 2]
    unrotated = (end[0] + 1j * end[1]) * np.exp(-1j * period) - mu
    assert abs(unrotated - 0.994) < 1e-8


@pytest.mark.parametrize("engine", ENGINES)
def test_burraus_problem_ejects_the_lightest_body(engine):
    """Szebehely & Peters (1967): it escapes toward about 71 degrees, from an eccentric pair."""
    x = [[1, -1, 0], [-2, -1, 0], [1, 3, 0]]
    runs = begin_at([5, 4, 3], x, np.zeros((3, 3)), [3, 4], engine=engine, t_max=500)
    result = finish(runs)
    assert (result["outcome"], result["ejected_body"]) == (Outcome.EJECTED, 2)
    assert result["escape_longitude"] == pytest.approx(71.3, abs=0.5)
    assert result["e_final_giant"] == pytest.approx(0.989, abs=0.002)


@pytest.mark.parametrize("inclination", [55, 80])
def test_kozai_lidov_cycles_reach_the_predicted_eccentricity(inclination):
    system = {"m_giant": 75, "m_planet": 0, "a_giant": 20, "a_ratio": 0.05, "e_planet": 0.01}
    system |= {"inc_giant": 0, "inc_planet": inclination}
    results = simulate(4, system, t_max=1e5, early_endings=False)
    predicted = np.sqrt(1 - 5 / 3 * np.cos(np.radians(inclination)) ** 2)
    np.testing.assert_allclose(results["e_max"], predicted, rtol=0.02)


def test_the_constants_are_astropys():
    assert (const.GM_sun.to_value(u.au**3 / u.yr**2)) == pytest.approx(constants.G, rel=1e-14)
    assert (1 * u.au / u.yr).to_value(u.km / u.s) == pytest.approx(constants.KM_S, rel=1e-14)
    for ours, theirs in {
        constants.M_JUPITER: const.GM_jup / const.GM_sun,
        constants.M_EARTH: const.GM_earth / const.GM_sun,
        constants.R_SUN: const.R_sun / const.au,
        constants.R_JUPITER: const.R_jup / const.au,
        constants.R_EARTH: const.R_earth / const.au,
    }.items():
        assert ours == pytest.approx(float(theirs), rel=1e-14)
