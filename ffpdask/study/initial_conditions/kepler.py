"""States on Kepler orbits, for G M = 1. No element's bits depend on the others in its array."""

import numpy as np


def eccentric_anomaly(e: np.ndarray, mean_anomaly: np.ndarray) -> np.ndarray:
    """Solve Kepler's equation."""
    m = mean_anomaly - 2 * np.pi * np.floor(mean_anomaly / (2 * np.pi) + 0.5)
    # From above the root, where the function is convex, Newton's method cannot overshoot.
    anomaly = np.minimum(abs(m) + e, np.pi)
    going = np.ones(anomaly.shape, bool)
    for _ in range(100):
        change = (anomaly - e * np.sin(anomaly) - abs(m)) / (1 - e * np.cos(anomaly))
        anomaly = np.where(going, anomaly - change, anomaly)
        going &= change > 1e-9 * anomaly
        if not going.any():
            break
    return np.copysign(anomaly, m)


def on_ellipse(a: np.ndarray, e: np.ndarray, mean_anomaly: np.ndarray) -> np.ndarray:
    """x, y, vx and vy in the plane of the orbit, along a new first axis."""
    anomaly = eccentric_anomaly(e, mean_anomaly)
    cos, sin, minor = np.cos(anomaly), np.sin(anomaly), np.sqrt((1 - e) * (1 + e))
    speed = 1 / (np.sqrt(a) * (1 - e * cos))
    return np.array([a * (cos - e), a * minor * sin, -speed * sin, speed * minor * cos])


class Hyperbola:
    """An open orbit, in the universal anomaly from pericentre, so that it may be a parabola."""

    def __init__(self, q: np.ndarray, v_inf: np.ndarray) -> None:
        self.q, self.v = q, np.maximum(v_inf, 1e-50)
        self.e = 1 + q * v_inf**2

    def anomaly_at_distance(self, r: np.ndarray) -> np.ndarray:
        """The size of the anomaly at a distance."""
        return 2 * np.arcsinh(self.v * np.sqrt((r - self.q) / (2 * self.e))) / self.v

    def time(self, anomaly: np.ndarray) -> np.ndarray:
        """The time between pericentre and an anomaly."""
        h = np.maximum(self.v * anomaly, 1e-50)
        series = (1 + h**2 / 20 * (1 + h**2 / 42 * (1 + h**2 / 72))) / 6
        stumpff = np.where(h < 0.1, series, (np.sinh(h) - h) / h**3)
        return self.q * anomaly + self.e * anomaly**3 * stumpff

    def anomaly_at_time(self, t: np.ndarray) -> np.ndarray:
        """The inverse of `time`, by bisection."""
        low, high = np.zeros_like(t), np.minimum(np.cbrt(6 * t / self.e), 100 / self.v)
        for _ in range(80):
            middle = (low + high) / 2
            early = self.time(middle) < t
            low, high = np.where(early, middle, low), np.where(early, high, middle)
        return high

    def inbound(self, anomaly: np.ndarray) -> np.ndarray:
        """As `on_ellipse`, that far before pericentre."""
        h = self.v * anomaly
        along, back = -np.sinh(h) / self.v, 2 * (np.sinh(h / 2) / self.v) ** 2
        r, spin = self.q + self.e * back, np.sqrt(self.q * (1 + self.e))
        return np.array([self.q - back, spin * along, -along / r, spin * np.cosh(h) / r])


def turned(plane: np.ndarray, inc: np.ndarray, omega: np.ndarray, node: np.ndarray) -> np.ndarray:
    """Position and velocity in space, along a last axis of six."""
    ascending = np.array([np.cos(node), np.sin(node), 0 * node])
    ahead = np.array([-np.sin(node) * np.cos(inc), np.cos(node) * np.cos(inc), np.sin(inc)])
    p = np.cos(omega) * ascending + np.sin(omega) * ahead
    q = np.cos(omega) * ahead - np.sin(omega) * ascending
    x, y, vx, vy = plane
    return np.stack([*(x * p + y * q), *(vx * p + vy * q)], axis=-1)
