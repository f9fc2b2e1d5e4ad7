"""Which of the fast engine's methods suits a system."""

import numpy as np

from ffpdask.dynamics.interface import EngineSettings

HEAVIEST_PLANET, HEAVIEST_PLANETS = 0.004, 0.015
"""The map's errors go as the planets' share of the star's mass. It is used up to these."""

MOST_ACCURACY = 100.0
"""From this ``accuracy`` on, the regularised method is the cheaper."""


def suits_the_map(records: np.ndarray, bodies: np.ndarray, settings: EngineSettings) -> np.ndarray:
    """Whether each system is three or more light planets of one star, with no moon or visitor."""
    first, size = records["first"], records["size"]
    if settings.roster.pair or settings.accuracy >= MOST_ACCURACY or not len(records):
        return np.zeros(len(records), bool)  # The paper's pair needs true closest approaches.
    star = np.repeat(first, size)
    planet = np.arange(len(bodies)) != star
    share = np.where(planet, bodies["gm"] / bodies["gm"][star], 0.0)
    odd = (bodies["host_initial"] != bodies["column"][star]) | (share > HEAVIEST_PLANET)
    unfit = np.logical_or.reduceat((odd & planet) | bodies["visitor"], first)
    many = (records["n"] > 3) | (np.bincount(records["owner"])[records["owner"]] > 1)
    return many & ~unfit & (np.add.reduceat(share, first) <= HEAVIEST_PLANETS)
