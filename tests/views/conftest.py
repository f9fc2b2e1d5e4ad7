import pytest

from tests.views import browser as tools
from tests.views import stores

STUDY = {
    "seeds": 400,
    "t_max": 2000,
    "planet": [{"name": "saturn", "m": 0.3, "a": 9.5}],
    "scan": [
        {"parameter": "m_giant", "values": [1, 10, 75]},
        {"name": stores.HOSTILE, "parameter": "e_giant", "values": [0, 0.3, 0.6]},
        {
            "name": "grid",
            "parameter": "m_giant",
            "values": [2, 20],
            "grid": {"parameter": "e_giant", "values": [0, 0.4]},
        },
    ],
}


@pytest.fixture(scope="session")
def store(tmp_path_factory):
    """A finished store of four bodies, in which e_giant = 0.3 ejects nothing."""
    return stores.fill(tmp_path_factory.mktemp("views") / "mixed.zarr", STUDY, barren=[0.3])


@pytest.fixture(scope="module")
def browser():
    tools.require_browser()
    with tools.chromium() as started:
        yield started
