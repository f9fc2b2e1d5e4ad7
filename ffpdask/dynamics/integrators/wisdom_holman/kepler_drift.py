"""Kepler's problem in universal variables, for a step that is short beside the orbit's own time.

The equation is dt = r X + (x·v) G2 + (gm - beta r) G3, with beta = gm / a and Gn = X^n cn(beta X²).
The step's control keeps beta X² below about 0.6, so that series give the Stumpff functions cn, and
two of Halley's iterations reach round-off. No lane ever branches.

The three stages meet only in memory, so that several bodies' divisions overlap.
"""

from math import factorial

from ffpdask.dynamics.compiler.simd import Fields, Pack, dot, polynomial

SCRATCH = "dt r inverse radial beta zeta anomaly"


def guess(body: Fields, gm: Pack, dt: Pack) -> None:
    """Note the orbit's constants, and guess X from a Padé approximant."""
    x, v = body.x, body.v
    square = dot(x, x)
    body.inverse = inverse = square.inverse_root()
    body.r, body.radial = r, radial = square * inverse, dot(x, v)
    body.beta = beta = (gm + gm) * inverse - dot(v, v)
    body.zeta = zeta = gm - beta * r
    body.dt, tau = dt, dt * inverse
    first = (0.5 * radial) * (tau * inverse)
    second = (zeta * (1.0 / 6.0)) * (tau * tau * inverse)
    body.anomaly = tau / (1.0 + first + second - first * first)


def _halley(body: Fields, terms: int) -> tuple[Pack, Pack, Pack, Pack]:
    """The correction to X, and G0, G1 and G2 before it."""
    anomaly, beta, radial, zeta = body.anomaly, body.beta, body.radial, body.zeta
    square = anomaly * anomaly
    z = beta * square
    c2, c3 = (
        polynomial(z, [(-1) ** k / factorial(2 * k + n) for k in range(terms)]) for n in (2, 3)
    )
    g2, g3 = square * c2, (square * anomaly) * c3
    g0, g1 = 1.0 - beta * g2, anomaly - beta * g3
    miss = body.dt - body.r * anomaly - radial * g2 - zeta * g3
    slope = body.r + radial * g1 + zeta * g2
    curve = radial * g0 + zeta * g1
    return (miss * slope) / (slope * slope + (0.5 * miss) * curve), g0, g1, g2


def improve(body: Fields) -> None:
    body.anomaly += _halley(body, 4)[0]


def finish(body: Fields, gm: Pack) -> None:
    """Correct X once more, and move the body with Gauss's f and g."""
    delta, g0, g1, g2 = _halley(body, 7)
    half = 0.5 * delta
    g1, g2 = g1 + delta * (g0 - (half * body.beta) * g1), g2 + delta * (g1 + half * g0)
    over_r = -gm / (body.r + body.radial * g1 + body.zeta * g2)
    f, g = -(gm * body.inverse) * g2, body.r * g1 + body.radial * g2
    f_dot, g_dot = (over_r * body.inverse) * g1, over_r * g2
    x, v = body.x, body.v
    body.x = [(p + f * p) + g * q for p, q in zip(x, v, strict=True)]
    body.v = [(q + g_dot * q) + f_dot * p for p, q in zip(x, v, strict=True)]
