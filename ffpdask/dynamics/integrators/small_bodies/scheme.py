"""When a step kicks, and how hard: SBABC of Laskar & Robutel (2001), at Lobatto's points.

For a perturbation ε, its error is of order ε h^ORDER + ε² h⁴. The kicks at its ends add the pull's
gradient, which takes out the term in ε² h².
"""

from itertools import combinations
from math import factorial

from numpy.polynomial import Legendre

KICKS = 6
LAST_KICK = KICKS - 1
ORDER = 2 * LAST_KICK

_LEGENDRE = Legendre.basis(LAST_KICK, domain=(0, 1))

# Rounded, so that no library's last digit decides a result, and mirrored, so that time can reverse.
_EARLY = [0.0, *sorted(round(float(t), 14) for t in _LEGENDRE.deriv().roots())]
KICK_TIMES = tuple(
    _EARLY[k] if 2 * k < KICKS else 1.0 - _EARLY[LAST_KICK - k] for k in range(KICKS)
)
KICK_WEIGHTS = tuple(1 / (KICKS * LAST_KICK * float(_LEGENDRE(t)) ** 2) for t in KICK_TIMES)

GRADIENT_WEIGHT = 1 / 12 - 0.5 * sum(
    KICK_WEIGHTS[i] * KICK_WEIGHTS[j] * (KICK_TIMES[j] - KICK_TIMES[i])
    for i, j in combinations(range(KICKS), 2)
)

QUADRATURE_ERROR = (KICKS * LAST_KICK**3 * factorial(KICKS - 2) ** 4) / (
    (ORDER + 1) * factorial(ORDER) ** 3
)
"""Times h^ORDER and a function's derivative of that order, it is the error in that one's mean."""
