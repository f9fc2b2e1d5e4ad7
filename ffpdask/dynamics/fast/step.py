"""One adaptive step in every lane: extrapolate the leapfrog, judge the error, raise the alarms."""

import os
from collections.abc import Sequence
from fractions import Fraction
from functools import cache, reduce
from math import prod
from operator import or_
from typing import Any

from numba import types
from numba.extending import intrinsic

from ffpdask.dynamics.compiling import callback
from ffpdask.dynamics.fast.layout import BLOCK
from ffpdask.dynamics.fast.leapfrog import Sample, State, System, Vector, across_pairs, dot
from ffpdask.dynamics.fast.simd import Counter, Fields, Mask, Pack, repeat, total

COLUMNS = int(os.environ.get("K", 8))
"""The step is taken in 1, 2, ... COLUMNS substeps, and extrapolated to order 2 COLUMNS."""

ROUND_OFF = 4e-15
"""No error smaller than this is asked for."""

SAFETY, LEAST_GROWTH, MOST_GROWTH = float(os.environ.get("SAFE", 0.8)), 0.25, float(os.environ.get("GROW", 2.0))

TANGLED = 0.125
"""A chain is rebuilt when a pair is closer than this share of a link between them."""


def _weights(counts: Sequence[int]) -> list[Fraction]:
    """The weights that extrapolate results, for these numbers of substeps, to a substep of 0."""
    return [
        prod((Fraction(n * n, n * n - m * m) for m in counts if m != n), start=Fraction(1))
        for n in counts
    ]


def extrapolate(system: System, start: State, h: Pack) -> tuple[State, State, list[Sample]]:
    """The step's end, an estimate of its error, and each pair's closest sample on the way."""
    counts = range(1, COLUMNS + 1)
    weights, lower_order = _weights(counts), [Fraction(0), *_weights(counts[1:])]
    differences = [a - b for a, b in zip(weights, lower_order, strict=True)]
    finest, samples = system.watched_substeps(start, h * (1.0 / COLUMNS), COLUMNS)
    base = finest.flat()

    def add_column(column: Counter, sums: list[Pack]) -> list[Pack]:
        substep = h * column.pick([1.0 / n for n in counts])
        result = system.substeps(start, substep, column + 1, COLUMNS).flat()
        # As corrections to the finest column, so that the weights' own rounding cannot build up.
        offsets = [a - b for a, b in zip(result, base, strict=True)]
        weight = column.pick([float(w) for w in weights])
        difference = column.pick([float(d) for d in differences])
        terms = [weight * offset for offset in offsets] + [difference * o for o in offsets]
        return [a + b for a, b in zip(sums, terms, strict=True)]

    sums = repeat(COLUMNS - 1, [h.constant(0.0)] * (2 * len(base)), add_column)
    end = [a + b for a, b in zip(base, sums[: len(base)], strict=True)]
    return State.of(end), State.of(sums[len(base) :]), samples


def error_ratio(block: Fields, system: System, end: State, error: State, r: list[Pack]) -> Pack:
    """The square of the step's error over the error allowed."""
    terms = []
    for link, (x_error, v_error, v) in enumerate(zip(error.x, error.v, end.v, strict=True)):
        k = system.pairs.index((link, link + 1))
        inverse = 1.0 / r[k]
        depth = system.pair_gm[k] * inverse
        relative = dot(x_error, x_error) * (inverse * inverse)
        relative += dot(v_error, v_error) / (dot(v, v) + depth)
        # Deep in a well, a small relative error is a large one on the planet's energy scale.
        allowed = block["tolerance"] * (block["energy_scale"] / depth).at_most(1.0)
        allowed = allowed.at_least(ROUND_OFF)
        terms.append(relative / (allowed * allowed))
    return total(terms)


def choose_step(h: Pack, ratio: Pack) -> Pack:
    """Scale the step by the sixteenth root of the error; NaN shrinks it."""
    for _ in range(5):
        ratio = ratio.sqrt()
    return h * (SAFETY / ratio).at_least(LEAST_GROWTH).at_most(MOST_GROWTH)


def closest_approach(gm: Pack, sample: Sample) -> Pack:
    """Estimate a pair's least distance from the two-body orbit through its closest sample."""
    radial, speed2 = 0.5 * sample.radial, 0.25 * sample.speed2
    inverse = 1.0 / sample.r
    spin2 = (sample.r * sample.r * speed2 - radial * radial).at_least(0.0)
    gm_e = (gm * gm + spin2 * (speed2 - 2.0 * gm * inverse)).at_least(0.0).sqrt()
    # Where the third body shapes the minimum, the orbit's own pericentre may be far off.
    within_reach = sample.r - abs(radial) * inverse * sample.dt
    return (spin2 / (gm + gm_e)).at_least(within_reach)


def eccentricity(block: Fields, state: State) -> Pack:
    """The planet's heliocentric eccentricity; 0 in lanes that have stopped following it."""
    signs = [block["to_planet", link] for link in range(len(state.x))]
    x, v = ([dot(signs, [link[axis] for link in links]) for axis in range(3)] for links in (state.x, state.v))
    over_gm = 1.0 / block["planet_gm"]
    along_x, along_v = dot(v, v) * over_gm - 1.0 / dot(x, x).sqrt(), dot(x, v) * over_gm
    vector = [along_x * p - along_v * q for p, q in zip(x, v, strict=True)]
    return dot(vector, vector).sqrt().at_least(0.0)


def watch_pairs(
    block: Fields, system: System, start: State, end: State, r: list[Pack], samples: list[Sample]
) -> Mask:
    """Record what each pair did in the step, and flag the lanes where an alarm went off."""
    before, after = (
        list(map(dot, across_pairs(state.x), across_pairs(state.v))) for state in (start, end)
    )
    alarms, tangles = [], []
    for k, (first, second) in enumerate(system.pairs):
        estimate = closest_approach(system.pair_gm[k], samples[k])
        closest = ((before[k] < 0.0) & (after[k] >= 0.0)).choose(estimate, float("inf"))
        turned = (before[k] >= 0.0) & (after[k] < 0.0)
        block["closest", k], block["turned", k] = closest, turned.choose(1.0, 0.0)
        alarms += [closest < block["near", k], turned & (block["turn", k] > 0.0)]
        alarms += [r[k] < block["touch", k], r[k] > block["far", k]]
        if second > first + 1:
            links = [r[system.pairs.index((i, i + 1))] for i in range(first, second)]
            tangles.append(r[k] < TANGLED * reduce(Pack.at_least, links))
    tangled = reduce(or_, tangles)
    block["tangled"] = tangled.choose(1.0, 0.0)
    return reduce(or_, alarms, tangled)


def _distances(links: list[Vector]) -> list[Pack]:
    return [dot(x, x).sqrt() for x in across_pairs(links)]


def step(block: Fields, n: int) -> Mask:
    """Try one step in every lane, and flag those that need attention."""
    system = System(block, n)
    x, v = ([[block[name, link, axis] for axis in range(3)] for link in range(n - 1)] for name in "xv")
    t, h = block["t"], block["h"]
    start = State(x, v, h.constant(0.0), system.omega(_distances(x)))
    end, error, samples = extrapolate(system, start, h)
    r = _distances(end.x)
    ratio = error_ratio(block, system, end, error, r)
    accepted = ratio < 1.0

    for name, old, new in (("x", start.x, end.x), ("v", start.v, end.v)):
        for link in range(n - 1):
            for axis in range(3):
                block[f"{name}_before", link, axis] = old[link][axis]
                block[name, link, axis] = accepted.choose(new[link][axis], old[link][axis])
    block["t_before"], block["h_before"] = t, h
    block["t"] = t + accepted.choose(end.t, 0.0)
    block["h"] = choose_step(h, ratio)
    block["steps"] += accepted.choose(1.0, 0.0)
    block["invariant_drift"] += accepted.choose(end.w - system.omega(r), 0.0)
    block["e_peak"] = accepted.choose(eccentricity(block, end), 0.0).at_least(block["e_peak"])

    alarm = watch_pairs(block, system, start, end, r, samples) | (block["t"] >= block["wake_at"])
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
        return _emit_step(pointer, n)  # type: ignore[call-arg]

    step_block.__qualname__ = f"step_{n}" + "".join(os.environ.get(k, "") for k in ("K", "SAFE", "GROW"))
    return callback(step_block)
