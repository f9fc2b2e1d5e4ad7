"""Where an emulator has runs, and so where it may answer."""

import itertools
from dataclasses import dataclass

import numpy as np

_SLACK = 1e-6


@dataclass(frozen=True)
class Region:
    """A convex region around the configurations of one scan.

    Its coordinates are the emulator's inputs, then the logarithm of the time that the runs reach.
    The faces lie across each axis, each diagonal of two axes, and the configurations' own principal
    axes. So a scan of one field gives a line, a grid a rectangle, and fields that move together a
    slanted line.
    """

    name: str
    normals: np.ndarray
    bounds: np.ndarray

    @classmethod
    def around(cls, name: str, low: np.ndarray, high: np.ndarray) -> "Region":
        """The region that holds boxes with these corners, a row each."""
        span = high.max(0) - low.min(0)
        span[span < _SLACK] = 1
        centres, axes = (low + high) / 2, np.eye(low.shape[1])
        moving = np.flatnonzero(np.ptp(centres, axis=0) > _SLACK)
        normals = list(axes)
        for i, j in itertools.combinations(moving, 2):
            normals += [axes[i] + axes[j], axes[i] - axes[j]]
        for among in (moving, moving[moving < len(axes) - 1]):
            spread = ((centres - centres.mean(0)) / span)[:, among]
            normals += list(np.linalg.eigh(spread.T @ spread)[1].T @ axes[among])
        faces = np.array(normals).round(9) / span
        faces = np.vstack([faces, -faces])
        faces = faces[faces[:, -1] >= 0]  # Whatever is known at one time is known before it.
        return cls(name, faces, (centres @ faces.T + (high - low) / 2 @ np.abs(faces.T)).max(0))

    def reach(self, inputs: np.ndarray) -> np.ndarray:
        """The latest time's logarithm at each row of inputs; minus infinity outside the region."""
        room = self.bounds + _SLACK - inputs @ self.normals[:, :-1].T
        timed = self.normals[:, -1] > 0
        latest = (room[:, timed] / self.normals[timed, -1]).min(1)
        return np.where((room[:, ~timed] >= 0).all(1), latest, -np.inf)

    @property
    def box(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest value of each input."""
        n = self.normals.shape[1] - 1
        alone = np.count_nonzero(self.normals, axis=1) == 1
        ends = []
        for sign in (-1, 1):
            faces = [np.flatnonzero(alone & (sign * self.normals[:, i] > 0))[0] for i in range(n)]
            ends.append(self.bounds[faces] / self.normals[faces, range(n)])
        return ends[0], ends[1]
