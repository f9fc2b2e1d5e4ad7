"""The periods of bodies at one moment, and which are neighbours. Arrays are on (run, body)."""

import numpy as np

from ffpdask.constants import M_JUPITER, G

_DEEPEST = 3
"""Levels of satellites whose mass counts: a moon, of a planet, of a companion star."""


def periods(
    a: np.ndarray, mass: np.ndarray, place: np.ndarray, host_mass: np.ndarray, inner: np.ndarray
) -> np.ndarray:
    """Kepler's periods in years, from Jupiter masses.

    ``place`` is the column of each body's host, or -1, and ``a`` is NaN for those with no orbit.
    An orbit is about the host and those of its nearer satellites that are marked as ``inner``.
    """
    mass, rows = np.nan_to_num(mass), np.arange(len(a))[:, None]
    hosted = place >= 0
    slots, carried = (rows * a.shape[1] + place)[hosted], mass
    for _ in range(_DEEPEST):
        carried = mass + np.bincount(slots, carried[hosted], a.size).reshape(a.shape)
    order = np.lexsort((a, place))
    pulls = np.where(inner & (a > 0), carried, 0)[rows, order]
    before, hosts = np.cumsum(pulls, axis=1) - pulls, place[rows, order]
    first = np.diff(hosts, axis=1, prepend=-2) != 0
    inside = np.empty(a.shape)
    inside[rows, order] = before - np.maximum.accumulate(np.where(first, before, 0), axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return 2 * np.pi * np.sqrt(a**3 / (G * M_JUPITER * (host_mass + inside + carried)))


def next_out(a: np.ndarray, host: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """For each chosen body, the column of the next chosen one out about the same host, or -1."""
    order = np.lexsort((a, host, ~chosen))
    host, chosen = (np.take_along_axis(values, order, 1) for values in (host, chosen))
    outer = np.where(chosen[:, 1:] & (host[:, 1:] == host[:, :-1]), order[:, 1:], -1)
    result = np.full(a.shape, -1)
    np.put_along_axis(result, order[:, :-1], outer, 1)
    return result
