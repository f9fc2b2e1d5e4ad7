"""What each pair did during a step, and whether it set off an alarm."""

from ffpdask.dynamics.compiler.simd import Fields, Mask, Pack, VectorAccumulator, dot
from ffpdask.dynamics.integrators.regularised.layout import System


def closest_approach(pair: Fields, gm: Pack) -> Pack:
    """Estimate a pair's least distance from the two-body orbit through its closest sample."""
    inverse = pair.sample_inverse
    r, radial, speed2 = 1.0 / inverse, 0.5 * pair.sample_radial, 0.25 * pair.sample_speed2
    spin2 = (r * r * speed2 - radial * radial).at_least(0.0)
    gm_e = (gm * gm + spin2 * (speed2 - 2.0 * gm * inverse)).at_least(0.0).sqrt()
    # Where a third body shapes the minimum, the orbit's own pericentre may be far off.
    within_reach = r - abs(radial) * inverse * pair.sample_dt
    return (spin2 / (gm + gm_e)).at_least(within_reach)


def flag_pair(pair: Fields, gm: Pack, radial: Pack, inverse: Pack) -> Mask:
    """Record what a pair did, from its x·v and 1 / r at the step's end, and raise its alarms."""
    passed = (pair.radial < 0.0) & (radial >= 0.0)
    turned = (pair.radial >= 0.0) & (radial < 0.0)
    pair.closest = closest = passed.choose(closest_approach(pair, gm), float("inf"))
    pair.turned = turned.choose(1.0, 0.0)
    alarm = (closest < pair.near) | (turned & (pair.turn > 0.0)) | (pair.touch * inverse > 1.0)
    return alarm & (pair.weight > 0.0)


def eccentricity(system: System) -> Pack:
    """The planet's heliocentric eccentricity; 0 in lanes that do not follow it."""
    position, velocity = VectorAccumulator(system.builder), VectorAccumulator(system.builder)
    for j in system.others():
        position.add(system.bodies[j].follow, system.bodies[j].x)
        velocity.add(system.bodies[j].follow, system.bodies[j].v)
    x, v, over_gm = position.get(), velocity.get(), 1.0 / system.head.planet_gm
    along_x, along_v = dot(v, v) * over_gm - dot(x, x).inverse_root(), dot(x, v) * over_gm
    vector = [along_x * p - along_v * q for p, q in zip(x, v, strict=True)]
    return dot(vector, vector).sqrt().at_least(0.0)
