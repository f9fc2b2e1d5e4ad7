"""Judging a step's error, and choosing the length of the next.

The error says how well the last step suited the state that it began from. The pairs' time scales
say how different the next state is, so the step shortens before an encounter and not after it.
"""

from typing import NamedTuple

from ffpdask.dynamics.compiler.simd import Fields, Index, Mask, Pack, dot, rough_power
from ffpdask.dynamics.integrators.regularised.extrapolation import ERROR, RESULT
from ffpdask.dynamics.integrators.regularised.layout import System, is_origin
from ffpdask.dynamics.integrators.regularised.leapfrog import across

ROUND_OFF = 1e-14
"""No smaller error is aimed at: the estimate would be noise, and the step would shrink for ever."""

LEEWAY = 15.0
"""A step is taken again if its error is more than this many times the one aimed at."""

LEAST_GROWTH, MOST_GROWTH, CAUTION = 0.25, 1.8, 0.95

HEED = 0.75
"""The estimate is noisy, so after an accepted step only this share of its advice is taken."""

APPROACH = 0.6
"""How much of a pair's speed of approach is added to its speed, to look half a step ahead."""

REGULARITY = 0.6
"""How much slower a pair that is all of Omega counts, since its Kepler orbit is then exact."""


class Motion(NamedTuple):
    """A pair at the step's end: r², 1 / r, x·v, GM / r, and v² + GM / r."""

    square: Pack
    inverse: Pack
    radial: Pack
    depth: Pack
    speed2: Pack


class Aim(NamedTuple):
    """The inverses of a run's present tolerance, and of its energy scale."""

    strictness: Pack
    over_energy: Pack


def aim(head: Fields) -> Aim:
    # Errors add up, so a long run tightens its tolerance as it spends its budget.
    spent = head.drift * head.over_budget
    return Aim((1.0 + spent * spent) / head.tolerance, 1.0 / head.energy_scale)


def error_ratio(system: System, i: Index, j: Index, motion: Motion, aim: Aim) -> Pack:
    """The square of a pair's relative error, over that of the one aimed at."""
    end, error = system.column(RESULT)[1], system.column(ERROR)[1]
    x_error, v_error = across(error, "shift", i, j), across(error, "v", i, j)
    relative = dot(x_error, x_error) * (motion.inverse * motion.inverse)
    relative += dot(v_error, v_error) / motion.speed2
    # Deep in a well, a small relative error is a large one on the planet's energy scale.
    strictness = aim.strictness * (motion.depth * aim.over_energy).at_least(1.0)
    most: Pack | float = ROUND_OFF**-2
    if not is_origin(i):  # a slow pair's velocities are differences of fast ones
        most = (motion.speed2 / dot(end[j].v, end[j].v)).at_most(1.0) * most
    return relative * (strictness * strictness).at_most(most)


def pace(motion: Motion, share: Pack) -> Pack:
    """The inverse fourth power of a pair's time scale, given its share of Omega."""
    speed = motion.speed2.sqrt() - APPROACH * motion.radial * motion.inverse
    rate = speed * (motion.inverse * (1.0 - REGULARITY * share))
    return (rate * rate) * (rate * rate)


def is_accepted(ratio: Pack) -> Mask:
    return ratio < LEEWAY**2


def choose_step(head: Fields, ratio: Pack, fitting: Pack, accepted: Mask) -> None:
    """Scale the step by the error's sixteenth root, and by the change in the ``fitting`` step.

    That is the step that the state's time scales suggest, up to a factor. NaN shrinks the step.
    """
    # Formed about 1.5, since the rough power has a kink at 1.
    scale = (rough_power(abs(ratio) * 2.0**-16, -1 / 32) * (1 / 1.5)).at_most(2.0)
    onward = (1.0 - HEED + HEED * scale) * (fitting / head.h_fitting)
    head.h *= accepted.choose(onward, CAUTION * scale).at_least(LEAST_GROWTH).at_most(MOST_GROWTH)
    head.h_fitting = accepted.choose(fitting, head.h_fitting)
