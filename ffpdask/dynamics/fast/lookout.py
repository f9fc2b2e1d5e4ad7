"""What each pair did during a step, and whether it set off an alarm."""

from functools import reduce
from operator import or_

from ffpdask.dynamics.fast.layout import pairs
from ffpdask.dynamics.fast.leapfrog import State, across_pairs, dot
from ffpdask.dynamics.fast.simd import Fields, Mask, Pack

TANGLED = 0.125
"""A chain is rebuilt when a pair is closer than this share of a link between them."""


def closest_approach(system: Fields, pair: int) -> Pack:
    """Estimate a pair's least distance from the two-body orbit through its closest sample."""
    gm, r = system["pair_gm", pair], system["sample_r", pair]
    radial, speed2 = 0.5 * system["sample_radial", pair], 0.25 * system["sample_speed2", pair]
    inverse = 1.0 / r
    spin2 = (r * r * speed2 - radial * radial).at_least(0.0)
    gm_e = (gm * gm + spin2 * (speed2 - 2.0 * gm * inverse)).at_least(0.0).sqrt()
    # Where the third body shapes the minimum, the orbit's own pericentre may be far off.
    within_reach = r - abs(radial) * inverse * system["sample_dt", pair]
    return (spin2 / (gm + gm_e)).at_least(within_reach)


def eccentricity(block: Fields, state: State) -> Pack:
    """The planet's heliocentric eccentricity; 0 in lanes that have stopped following it."""
    signs = [block["to_planet", link] for link in range(len(state.x))]
    x, v = (
        [dot(signs, [link[axis] for link in links]) for axis in range(3)]
        for links in (state.x, state.v)
    )
    over_gm = 1.0 / block["planet_gm"]
    along_x, along_v = dot(v, v) * over_gm - 1.0 / dot(x, x).sqrt(), dot(x, v) * over_gm
    vector = [along_x * p - along_v * q for p, q in zip(x, v, strict=True)]
    return dot(vector, vector).sqrt().at_least(0.0)


def watch_pairs(block: Fields, system: Fields, start: State, end: State, r: list[Pack]) -> Mask:
    """Record what each pair did in the step, and flag the lanes where an alarm went off."""
    before, after = (
        list(map(dot, across_pairs(state.x), across_pairs(state.v))) for state in (start, end)
    )
    every_pair = pairs(len(start.x) + 1)
    alarms, tangles = [], []
    for k, (first, second) in enumerate(every_pair):
        estimate = closest_approach(system, k)
        closest = ((before[k] < 0.0) & (after[k] >= 0.0)).choose(estimate, float("inf"))
        turned = (before[k] >= 0.0) & (after[k] < 0.0)
        block["closest", k], block["turned", k] = closest, turned.choose(1.0, 0.0)
        alarms += [closest < block["near", k], turned & (block["turn", k] > 0.0)]
        alarms += [r[k] < block["touch", k], r[k] > block["far", k]]
        if second > first + 1:
            links = [r[every_pair.index((i, i + 1))] for i in range(first, second)]
            tangles.append(r[k] < TANGLED * reduce(Pack.at_least, links))
    tangled = reduce(or_, tangles)
    block["tangled"] = tangled.choose(1.0, 0.0)
    return reduce(or_, alarms, tangled)
