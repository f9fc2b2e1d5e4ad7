"""One adaptive step in every lane: extrapolate the leapfrog, judge the error, raise the alarms."""

from functools import cache
from typing import Any

from numba import types

from ffpdask.dynamics.compiling import callback, intrinsic
from ffpdask.dynamics.fast.extrapolation import Tableau
from ffpdask.dynamics.fast.layout import BLOCK, pairs
from ffpdask.dynamics.fast.leapfrog import State, distances, dot, omega
from ffpdask.dynamics.fast.lookout import eccentricity, watch_pairs
from ffpdask.dynamics.fast.simd import Fields, Mask, Pack, total

ROUND_OFF = 3e-14
"""No smaller error is aimed at: the estimate would be noise, and the step would shrink for ever."""

LEEWAY = 10.0
"""A step is taken again if its error is more than this many times the one aimed at."""

LEAST_GROWTH, MOST_GROWTH, CAUTION = 0.25, 1.5, 0.8


def error_ratio(block: Fields, system: Fields, end: State, error: State, r: list[Pack]) -> Pack:
    """The square of the step's error over the error aimed at."""
    # Errors add up, so a long run tightens its tolerance as it spends its budget.
    spent = block["invariant_drift"] * block["over_budget"]
    tolerance = block["tolerance"] / (1.0 + spent * spent)
    terms = []
    for link, (x_error, v_error, v) in enumerate(zip(error.x, error.v, end.v, strict=True)):
        k = pairs(len(end.x) + 1).index((link, link + 1))
        inverse = 1.0 / r[k]
        depth = system["pair_gm", k] * inverse
        relative = dot(x_error, x_error) * (inverse * inverse)
        relative += dot(v_error, v_error) / (dot(v, v) + depth)
        # Deep in a well, a small relative error is a large one on the planet's energy scale.
        allowed = tolerance * (block["energy_scale"] / depth).at_most(1.0)
        allowed = allowed.at_least(ROUND_OFF)
        terms.append(relative / (allowed * allowed))
    return total(terms)


def choose_step(block: Fields, ratio: Pack, accepted: Mask) -> None:
    """Scale the step by the sixteenth root of the error; NaN shrinks it."""
    for _ in range(5):
        ratio = ratio.sqrt()
    h = block["h"]
    fitting = h * (1.0 / ratio).at_least(LEAST_GROWTH).at_most(2.0)
    # On the way into an encounter each step must be shorter than the last. Expect half the trend.
    trend = (fitting / block["h_fitting"]).at_most(1.0).at_least(0.5).sqrt()
    block["h_fitting"] = accepted.choose(fitting, block["h_fitting"])
    block["h"] = (fitting * accepted.choose(trend, CAUTION)).at_most(MOST_GROWTH * h)


def _extrapolate(tableau: Tableau) -> tuple[State, State]:
    """The step's end, and an estimate of its error."""
    end, error = State([], []), State([], [])
    for link in range(tableau.n - 1):
        for name in "xv":
            limits = [tableau.limit(name, link, axis) for axis in range(3)]
            getattr(end, name).append([value for value, _ in limits])
            getattr(error, name).append([estimate for _, estimate in limits])
    return end, error


def step(block: Fields, n: int) -> Mask:
    """Try one step in every lane, and flag those that need attention."""
    tableau = Tableau(block, n)
    tableau.fill()
    system = tableau.system
    end, error = _extrapolate(tableau)
    (elapsed, _), (w, _) = tableau.limit("t"), tableau.limit("w")
    r = distances(end.x)
    ratio = error_ratio(block, system, end, error, r)
    accepted = ratio < LEEWAY**2

    start = State.read(block, n)
    for name, old, new in (("x", start.x, end.x), ("v", start.v, end.v)):
        for link in range(n - 1):
            for axis in range(3):
                block[f"{name}_before", link, axis] = old[link][axis]
                block[name, link, axis] = accepted.choose(new[link][axis], old[link][axis])
    block["t_before"], block["h_before"] = block["t"], block["h"]
    block["t"] += accepted.choose(elapsed, 0.0)
    choose_step(block, ratio, accepted)
    block["steps"] += accepted.choose(1.0, 0.0)
    block["invariant_drift"] += accepted.choose(w - omega(system, r), 0.0)
    block["e_peak"] = accepted.choose(eccentricity(block, end), 0.0).at_least(block["e_peak"])

    alarm = watch_pairs(block, system, start, end, r) | (block["t"] >= block["wake_at"])
    return (accepted & alarm) | (block["h"] < block["least_h"])


@intrinsic(prefer_literal=True)
def _emit_step(typing_context: Any, pointer: Any, n: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return step(Fields(builder, args[0], BLOCK), n.literal_value).bits()

    return types.int64(pointer, n), emit


@cache
def stepper(n: int) -> Any:
    """The compiled `step` for chains of ``n`` bodies: it takes a block and returns the flags."""

    def step_block(pointer: Any) -> int:
        return _emit_step(pointer, n)

    step_block.__qualname__ = f"step_{n}"
    return callback(step_block)
