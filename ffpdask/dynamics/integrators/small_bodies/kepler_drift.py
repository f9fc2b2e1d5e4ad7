"""Kepler's problem in universal variables, for a drift that is short beside the orbit's own time.

The equation is dt = r X + (x·v) G2 + (gm - beta r) G3, with beta = gm / a and Gn = X^n cn(beta X²).
The limit on the step keeps beta X² below about 0.6, so that series give the Stumpff functions cn,
and two of Halley's iterations reach round-off. The stages meet only in memory, so that several
packs' divisions overlap.
"""

from math import factorial

from ffpdask.dynamics.compiler.simd import Fields, Pack, dot, polynomial, record

ORBIT = record("dt r radial beta zeta anomaly g0 g1 g2 above below over_r")


def guess(pack: Fields, orbit: Fields, dt: Pack) -> None:
    """Note the orbit's constants, and guess X from a Padé approximant."""
    x, v, gm, inverse = pack.x, pack.v, pack.host_gm, pack.inverse
    orbit.r, orbit.radial = r, radial = dot(x, x) * inverse, dot(x, v)
    orbit.beta = beta = (gm + gm) * inverse - dot(v, v)
    orbit.zeta = zeta = gm - beta * r
    orbit.dt, tau = dt, dt * inverse
    first = (0.5 * radial) * (tau * inverse)
    second = (zeta * (1.0 / 6.0)) * (tau * tau * inverse)
    orbit.anomaly = tau / (1.0 + first + second - first * first)


def evaluate(orbit: Fields, terms: int) -> None:
    """Find G0, G1 and G2 at X, and Halley's correction as a fraction."""
    anomaly, beta, radial, zeta = orbit.anomaly, orbit.beta, orbit.radial, orbit.zeta
    square = anomaly * anomaly
    z = beta * square
    c2, c3 = (
        polynomial(z, [(-1) ** k / factorial(2 * k + n) for k in range(terms)]) for n in (2, 3)
    )
    g2, g3 = square * c2, (square * anomaly) * c3
    g0, g1 = 1.0 - beta * g2, anomaly - beta * g3
    miss = orbit.dt - orbit.r * anomaly - radial * g2 - zeta * g3
    slope = orbit.r + radial * g1 + zeta * g2
    curve = radial * g0 + zeta * g1
    orbit.g0, orbit.g1, orbit.g2 = g0, g1, g2
    orbit.above, orbit.below = miss * slope, slope * slope + (0.5 * miss) * curve


def improve(orbit: Fields) -> None:
    orbit.anomaly += orbit.above / orbit.below


def correct(pack: Fields, orbit: Fields) -> None:
    """Carry G1 and G2 across the last correction by Taylor's series, and find the distance."""
    delta, g0, g1, g2 = orbit.above / orbit.below, orbit.g0, orbit.g1, orbit.g2
    half = 0.5 * delta
    orbit.g1 = new1 = g1 + delta * (g0 - (half * orbit.beta) * g1)
    orbit.g2 = new2 = g2 + delta * (g1 + half * g0)
    orbit.over_r = -pack.host_gm / (orbit.r + orbit.radial * new1 + orbit.zeta * new2)


def move(pack: Fields, orbit: Fields) -> None:
    """With Gauss's f and g."""
    g1, g2, over_r = orbit.g1, orbit.g2, orbit.over_r
    f, g = -(pack.host_gm * pack.inverse) * g2, orbit.r * g1 + orbit.radial * g2
    f_dot, g_dot = (over_r * pack.inverse) * g1, over_r * g2
    x, v = pack.x, pack.v
    pack.x = [p + (f * p + g * q) for p, q in zip(x, v, strict=True)]
    pack.v = [q + (g_dot * q + f_dot * p) for p, q in zip(x, v, strict=True)]
