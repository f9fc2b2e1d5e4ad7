"""The two-body problem. ``gm`` is G times the sum of the two masses."""

import math

from ffpdask.dynamics.compiler.jit import compiled
from ffpdask.dynamics.mechanics.vectors import Vector, combine, cross, dot, norm


@compiled
def energy(gm: float, x: Vector, v: Vector) -> float:
    """The specific orbital energy."""
    return 0.5 * dot(v, v) - gm / norm(x)


@compiled
def semi_major_axis(gm: float, x: Vector, v: Vector) -> float:
    """Negative for an unbound orbit."""
    return -0.5 * gm / energy(gm, x, v)


@compiled
def period(gm: float, a: float) -> float:
    return math.tau * math.sqrt(a * a * a / gm)


@compiled
def eccentricity_vector(gm: float, x: Vector, v: Vector) -> Vector:
    return combine(dot(v, v) / gm - 1.0 / norm(x), x, -dot(x, v) / gm, v)


@compiled
def eccentricity(gm: float, x: Vector, v: Vector) -> float:
    return norm(eccentricity_vector(gm, x, v))


@compiled
def pericentre(gm: float, x: Vector, v: Vector) -> float:
    h = cross(x, v)
    return dot(h, h) / (gm * (1.0 + eccentricity(gm, x, v)))


@compiled
def tisserand(gm: float, x: Vector, v: Vector, a_giant: float, giant_normal: Vector) -> float:
    """T = a_giant / a + 2 cos i sqrt(a (1 - e²) / a_giant)."""
    spin = dot(cross(x, v), giant_normal) / norm(giant_normal)
    return -2.0 * a_giant * energy(gm, x, v) / gm + 2.0 * spin / math.sqrt(gm * a_giant)


@compiled
def asymptote(gm: float, x: Vector, v: Vector, speed: float) -> Vector:
    """A vector along which an unbound orbit leaves, given its speed at infinity."""
    e = eccentricity_vector(gm, x, v)
    return combine(-1.0, e, speed / gm, cross(cross(x, v), e))


@compiled
def eccentric_anomaly(e: float, mean_anomaly: float) -> float:
    """Solve Kepler's equation, for an angle between -pi and pi."""
    m = mean_anomaly - math.tau * math.floor(mean_anomaly / math.tau + 0.5)
    # From above the root, where the function is convex, Newton's method cannot overshoot.
    anomaly = min(abs(m) + e, math.pi)
    for _ in range(100):
        change = (anomaly - e * math.sin(anomaly) - abs(m)) / (1.0 - e * math.cos(anomaly))
        anomaly -= change
        if change < 1e-9 * anomaly:
            break
    return math.copysign(anomaly, m)


@compiled
def anomalies(gm: float, x: Vector, v: Vector) -> tuple[float, float, float]:
    """The eccentricity, eccentric anomaly and mean anomaly of a bound orbit."""
    a = semi_major_axis(gm, x, v)
    e_cos, e_sin = 1.0 - norm(x) / a, dot(x, v) / math.sqrt(gm * a)
    anomaly = math.atan2(e_sin, e_cos)
    return math.sqrt(e_cos * e_cos + e_sin * e_sin), anomaly, anomaly - e_sin


@compiled
def propagate(gm: float, x: Vector, v: Vector, dt: float) -> tuple[Vector, Vector]:
    """Advance a bound orbit by ``dt``.

    Gauss's f and g are written in the change of eccentric anomaly alone, so the result lies on
    the same ellipse to round-off however many periods ``dt`` spans.
    """
    r, a = norm(x), semi_major_axis(gm, x, v)
    n = math.sqrt(gm / (a * a * a))
    e, start, mean = anomalies(gm, x, v)
    turn = eccentric_anomaly(e, mean + n * dt) - start
    sine, versine = math.sin(turn), 2.0 * math.sin(0.5 * turn) ** 2
    g = r * sine / (a * n) + dot(x, v) * versine * a / gm
    x_new = combine(1.0 - a / r * versine, x, g, v)
    r_new = norm(x_new)
    return x_new, combine(-a * a * n * sine / (r * r_new), x, 1.0 - a / r_new * versine, v)


@compiled
def _flight(gm: float, speed: float, q: float, anomaly: float) -> tuple[float, float]:
    """The time and the distance at a hyperbolic anomaly; ``speed`` is that at infinity."""
    a, square = gm / (speed * speed), anomaly * anomaly
    excess = math.sinh(anomaly) - anomaly
    if anomaly < 0.01:  # nearly a parabola
        excess = anomaly * square * (1.0 / 6.0 + square / 120.0)
    half = math.sinh(0.5 * anomaly)
    return (q * anomaly + (a + q) * excess) / speed, q + 2.0 * (a + q) * half * half


@compiled
def time_to(gm: float, speed: float, q: float, r: float) -> float:
    """The time from a hyperbola's pericentre out to a distance."""
    half = math.sqrt(0.5 * max(r - q, 0.0) / (gm / (speed * speed) + q))
    return _flight(gm, speed, q, 2.0 * math.asinh(half))[0]


@compiled
def distance_at(gm: float, speed: float, q: float, time: float) -> float:
    """A hyperbola's distance at a time after its pericentre."""
    low, high = 0.0, 64.0
    for _ in range(50):
        middle = 0.5 * (low + high)
        if _flight(gm, speed, q, middle)[0] < time:
            low = middle
        else:
            high = middle
    return _flight(gm, speed, q, high)[1]


@compiled
def mirror(gm: float, x: Vector, v: Vector) -> tuple[Vector, Vector]:
    """The point at which an orbit comes back through the same distance."""
    apse = eccentricity_vector(gm, x, v)
    twice = 2.0 / dot(apse, apse)
    return combine(-1.0, x, twice * dot(x, apse), apse), combine(
        1.0, v, -twice * dot(v, apse), apse
    )
