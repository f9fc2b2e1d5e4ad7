"""From a hierarchy of orbits to positions and velocities.

Arrays are on (body, run), in solar masses, au and years. Sums run over one column at a time, so
that a run's bits depend neither on its batch nor on the massless bodies in it.

A small body is part of its host's family, but of no centre except that of a large visitor.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from ffpdask.constants import G
from ffpdask.study.initial_conditions.hierarchy import Hierarchy, Tier


class Centres:
    """What each body orbits, in each run.

    Parameters
    ----------
    mass
        0 for a body that is absent.
    a
        The semi-major axes, which decide what is inside an orbit.

    Attributes
    ----------
    family
        The mass of each body with all that is around it.
    inside
        The mass of each body's centre.
    host
        The column of the heaviest body in it.
    """

    def __init__(self, hierarchy: Hierarchy, mass: np.ndarray, a: np.ndarray) -> None:
        self._hierarchy, self._mass = hierarchy, mass
        self._a = np.where(np.isnan(a), np.inf, a)
        self.family = mass.copy()
        for table in hierarchy.tables[:0:-1]:
            heavy = self.family[table.start : table.stop].any(axis=1)
            for k in table.start + np.flatnonzero(heavy)[::-1]:
                self.family[hierarchy.bodies[k].parent] += self.family[k]
        self._has_mass = self.family.max(axis=1, initial=0) > 0
        self.inside, self.host = np.zeros_like(mass), np.full(mass.shape, -1)
        self._tiers = hierarchy.tiers(np.flatnonzero(self._has_mass).tolist())
        for tier in self._tiers:
            members = list(tier.members)
            inside, heaviest = np.zeros((2, len(members), mass.shape[1]))
            host = np.full(inside.shape, tier.head)
            for k, counts in (*self._outer(tier), *self._nested(tier)):
                inside += counts * self._weight(tier, k)
                host = np.where(counts * mass[k] > heaviest, k, host)
                heaviest = np.maximum(heaviest, counts * mass[k])
            self.inside[members], self.host[members] = inside, host

    @property
    def gm(self) -> np.ndarray:
        """G times the two masses of each orbit."""
        return G * (self.inside + self.family)

    def _weight(self, tier: Tier, k: int) -> np.ndarray:
        return self._mass[k] if k == tier.head else self.family[k]

    def _heavy(self, columns: Iterable[int]) -> list[int]:
        return [k for k in columns if self._has_mass[k]]

    def _large(self, columns: Iterable[int]) -> list[int]:
        return [k for k in self._heavy(columns) if not self._hierarchy.small[k]]

    def _outer(self, tier: Tier) -> Iterator[tuple[int, np.ndarray]]:
        """The columns of a tier's centre, each with where it counts, on (member, run)."""
        a = self._a[list(tier.members)]
        yield from ((k, np.ones(a.shape, bool)) for k in self._heavy(tier.centre))
        yield from ((k, self._a[k] < a) for k in tier.if_inside)

    def _nested(self, tier: Tier) -> Iterator[tuple[int, np.ndarray]]:
        """The same for the tier's own members."""
        for k in self._large(tier.members) if tier.nested else ():
            yield k, self._beyond(tier, self._a[k], k)

    def _beyond(self, tier: Tier, a: np.ndarray, column: np.ndarray | int) -> np.ndarray:
        """Which members come after one with this axis and column, from the inside out."""
        members = np.array(tier.members)
        return (a < self._a[members]) | ((a == self._a[members]) & (column < members[:, None]))

    def place(self, orbits: np.ndarray) -> np.ndarray:
        """States on (body, run, 6) with the first body at rest, from those about the centres."""
        local = np.zeros_like(orbits)  # of each family's barycentre, from its parent
        for tier in self._tiers:
            local[list(tier.members)] = self._place_tier(tier, orbits, local)
        bodies = self._hierarchy.bodies
        state = local.copy()
        for k in self._heavy(range(1, len(bodies))):
            parent = bodies[k].parent
            state[parent] -= _share(self.family[k], self.family[parent]) * local[k]
        state[0] = 0
        for table in self._hierarchy.tables[1:]:
            state[table.start : table.stop] += state[bodies[table.start].parent]
        return state

    def _place_tier(self, tier: Tier, orbits: np.ndarray, local: np.ndarray) -> np.ndarray:
        members = list(tier.members)
        state, inside = orbits[members], self.inside[members]
        for k, counts in self._outer(tier):
            if k != tier.head:
                state += _share(counts * self.family[k], inside) * local[k]
        if tier.nested and (heavy := self._large(members)):
            runs = np.arange(state.shape[1])
            for column in np.array(heavy)[np.argsort(self._a[heavy], axis=0, kind="stable")]:
                beyond = self._beyond(tier, self._a[column, runs], column)
                inner = state[column - members[0], runs]
                state += _share(beyond * self.family[column, runs], inside) * inner
        return state


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return (part / np.where(whole > 0, whole, 1))[..., None]
