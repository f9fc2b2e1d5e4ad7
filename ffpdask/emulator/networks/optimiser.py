"""Adam in the eigenvectors of a matrix's gradients: SOAP (Vyas et al. 2024, arXiv:2409.11321)."""

import numpy as np

_REFRESH = 40


class Ascent:
    """Moves one matrix of weights, in place, up the noisy slopes that it is given."""

    def __init__(self, weights: np.ndarray) -> None:
        self._weights, self._steps = weights, 0
        self._mean, self._square = np.zeros((2, *weights.shape), weights.dtype)
        self._moments = [np.zeros((size, size), weights.dtype) for size in weights.shape]
        self._axes = self._moments

    def step(self, slope: np.ndarray, rate: float) -> None:
        """Move each weight by about ``rate`` at most."""
        self._steps += 1
        steps = self._steps
        for moment, side in zip(self._moments, (slope, slope.T), strict=True):
            moment += max(0.01, 1 / steps) * (side @ side.T - moment)
        if steps % _REFRESH == 1 or steps in (5, 12, 25):
            self._axes = [
                np.linalg.eigh(moment.astype(float))[1].astype(slope.dtype)
                for moment in self._moments
            ]
        left, right = self._axes
        self._mean += 0.1 * (slope - self._mean)
        self._square += max(0.02, 1 / steps) * ((left.T @ slope @ right) ** 2 - self._square)
        move = left.T @ self._mean @ right / (np.sqrt(self._square) + 1e-6)
        self._weights += rate * (left @ move @ right.T)
        # Unused weights decay without end, and arithmetic on subnormal numbers is very slow.
        if not steps % 8:
            self._weights[np.abs(self._weights) < 1e-6] = 0
            for values in (self._mean, self._square, *self._moments):
                values[np.abs(values) < 1e-20] = 0
