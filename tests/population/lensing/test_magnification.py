import numpy as np
import pytest

from ffpdask.population.lensing.magnification import magnification
from tests.population.light_curves import by_rings

RHO = [1e-3, 0.05, 0.5, 1.0, 3.39, 30.0]
RADII = [0.01, 0.5, 0.999, 1.0, 1.001, 2.0, 39.9, 40.1]


@pytest.mark.parametrize("rho", RHO)
def test_it_agrees_with_a_quadrature_on_and_off_the_limb(rho):
    u = rho * np.array(RADII)
    assert magnification(u, rho) == pytest.approx([by_rings(at, rho) for at in u], rel=2e-6)


def test_it_has_the_known_limits():
    assert magnification(0, RHO) == pytest.approx(np.sqrt(1 + 4 / np.square(RHO)))
    assert magnification(1, 0) == pytest.approx(3 / np.sqrt(5))
    assert magnification(50, 200) - 1 == pytest.approx(2 / 200**2, rel=1e-3)


@pytest.mark.extras
def test_it_agrees_with_vbmicrolensing():
    peer = pytest.importorskip("VBMicrolensing").VBMicrolensing()
    for rho in RHO:
        # Within 1% of the limb, the peer's table is good only to 2e-3.
        for u in rho * np.array([0, 0.3, 0.7, 0.97, 1.03, 1.5, 3, 10]):
            assert magnification(u, rho) == pytest.approx(peer.ESPLMag(u, rho), rel=1e-3)
