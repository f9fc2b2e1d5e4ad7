"""Kepler's problem in universal variables, for a step that is short beside the orbit's own time.

The equation is dt = r X + (x·v) G2 + (gm - beta r) G3, with beta = gm / a and Gn = X^n cn(beta X²).
The step's control keeps beta X² below about 0.6, so that series give the Stumpff functions cn. One
of Newton's iterations on their first terms and one of Halley's on all of them reach round-off. No
lane ever branches.

The stages meet only in memory, so that several orbits' divisions overlap.
"""

from math import factorial

from ffpdask.dynamics.compiler.simd import Fields, Pack, Vector, dot, polynomial

FIELDS = "gm r inverse radial beta zeta anomaly g1 g2"
"""Those of an orbit's record. The first three must be up to date, and the rest are scratch."""


def guess(orbit: Fields, x: Vector, v: Vector, dt: Pack) -> None:
    """Note the orbit's constants and guess X."""
    gm, inverse = orbit.gm, orbit.inverse
    orbit.radial = radial = dot(x, v)
    orbit.beta = beta = (gm + gm) * inverse - dot(v, v)
    orbit.zeta = zeta = gm - beta * orbit.r
    tau = dt * inverse
    # With X = tau u, the equation is u + a u² + b u³ + c u⁴ + d u⁵ + ... = 1.
    square = tau * tau
    orbit.g1 = a = (0.5 * radial) * (tau * inverse)
    orbit.g2 = b = (zeta * (1.0 / 6.0)) * (square * inverse)
    orbit.anomaly = 1.0 / (1.0 + a + b - a * a)


def improve(orbit: Fields, dt: Pack) -> None:
    tau, u, a, b = dt * orbit.inverse, orbit.anomaly, orbit.g1, orbit.g2
    z = (tau * tau) * orbit.beta
    c, d = (a * (-1.0 / 12.0)) * z, (b * (-1.0 / 20.0)) * z
    # Horner's rule for the value and the slope together
    value = d * u + c
    slope = d * u + value
    for coefficient in (b, a, 1.0):
        value = value * u + coefficient
        slope = slope * u + value
    orbit.anomaly = tau * (u + (1.0 - value * u) / slope)


def solve(orbit: Fields, dt: Pack) -> None:
    """Correct X once more, and find G1 and G2 there."""
    anomaly, beta, radial, zeta = orbit.anomaly, orbit.beta, orbit.radial, orbit.zeta
    square = anomaly * anomaly
    z = beta * square
    c2, c3 = (polynomial(z, [(-1) ** k / factorial(2 * k + n) for k in range(7)]) for n in (2, 3))
    g2, g3 = square * c2, (square * anomaly) * c3
    g0, g1 = 1.0 - beta * g2, anomaly - beta * g3
    miss = dt - orbit.r * anomaly - radial * g2 - zeta * g3
    slope = orbit.r + radial * g1 + zeta * g2
    curve = radial * g0 + zeta * g1
    delta = (miss * slope) / (slope * slope + (0.5 * miss) * curve)
    half = 0.5 * delta
    orbit.g1, orbit.g2 = g1 + delta * (g0 - (half * beta) * g1), g2 + delta * (g1 + half * g0)


def move(orbit: Fields, state: Fields) -> None:
    """Change the ``x`` and ``v`` of a state, with Gauss's f and g."""
    gm, g1, g2 = orbit.gm, orbit.g1, orbit.g2
    over_r = -gm / (orbit.r + orbit.radial * g1 + orbit.zeta * g2)
    f, g = -(gm * orbit.inverse) * g2, orbit.r * g1 + orbit.radial * g2
    f_dot, g_dot = (over_r * orbit.inverse) * g1, over_r * g2
    x, v = state.x, state.v
    state.x = [(p + f * p) + g * q for p, q in zip(x, v, strict=True)]
    state.v = [(q + g_dot * q) + f_dot * p for p, q in zip(x, v, strict=True)]
