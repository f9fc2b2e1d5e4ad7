"""What each pair did during a step, and whether it set off an alarm."""

from ffpdask.dynamics.compiler.simd import Fields, Mask, Pack, VectorAccumulator, dot, when_any
from ffpdask.dynamics.integrators.regularised.layout import System
from ffpdask.dynamics.integrators.regularised.step_control import Motion


def closest_approach(pair: Fields, gm: Pack) -> Pack:
    """Estimate a pair's least distance from the two-body orbit through its closest sample."""
    r2, radial, speed2 = pair.sample_square, 0.5 * pair.sample_radial, 0.25 * pair.sample_speed2
    inverse = r2.inverse_root()
    spin2 = (r2 * speed2 - radial * radial).at_least(0.0)
    gm_e = (gm * gm + spin2 * (speed2 - 2.0 * gm * inverse)).at_least(0.0).sqrt()
    # Where a third body shapes the minimum, the orbit's own pericentre may be far off.
    within_reach = r2 * (inverse - abs(radial) * pair.sample_strength)
    return (spin2 / (gm + gm_e)).at_least(within_reach)


def _turns_twice(pair: Fields, radial: Pack, r2: Pack, elapsed: Pack) -> Mask:
    """Whether the cubic through r² at a step's ends has a least and a greatest value between."""
    slopes, rise = (pair.radial + radial) * elapsed, 1.5 * (r2 - dot(pair.x, pair.x))
    product, excess = pair.radial * radial * (elapsed * elapsed), slopes - rise
    return (product > 0.0) & (excess * slopes > 0.0) & (excess * excess > product)


def flag_pair(pair: Fields, gm: Pack, end: Motion, elapsed: Pack) -> tuple[Mask, Mask]:
    """Record what a pair did in a step.

    Returns where it set off an alarm, and where it made a turn that is wanted.
    """
    twice = _turns_twice(pair, end.radial, end.square, elapsed)
    passed = ((pair.radial < 0.0) & (end.radial >= 0.0)) | twice
    turned = ((pair.radial >= 0.0) & (end.radial < 0.0)) | twice
    pair.closest = closest = passed.choose(closest_approach(pair, gm), float("inf"))
    pair.turned = turned.choose(1.0, 0.0)
    alarm = (closest < pair.near) | (pair.touch * end.inverse > 1.0)
    return alarm & (pair.weight > 0.0), turned & (pair.turn > 0.0)


def keep_turn(system: System, turning: Mask) -> None:
    """Keep the start of the step just taken. Only a run's latest turn matters, so none stops it."""
    head = system.head
    with when_any(turning):
        for j in system.others():
            body = system.bodies[j]
            for name in ("x", "x_low", "v"):
                before, kept = getattr(body, f"{name}_before"), getattr(body, f"{name}_kept")
                setattr(body, f"{name}_kept", list(map(turning.choose, before, kept)))
        head.t_kept = turning.choose(head.t_before, head.t_kept)
        head.h_kept = turning.choose(head.h_before, head.h_kept)
        head.e_peak_kept = turning.choose(head.e_peak, head.e_peak_kept)
        head.kept = turning.choose(1.0, head.kept)


def _eccentricity(system: System) -> Pack:
    position, velocity = VectorAccumulator(system.builder), VectorAccumulator(system.builder)
    for j in system.others():
        position.add(system.bodies[j].follow, system.bodies[j].x)
        velocity.add(system.bodies[j].follow, system.bodies[j].v)
    x, v, over_gm = position.get(), velocity.get(), 1.0 / system.head.planet_gm
    along_x, along_v = dot(v, v) * over_gm - dot(x, x).inverse_root(), dot(x, v) * over_gm
    vector = [along_x * p - along_v * q for p, q in zip(x, v, strict=True)]
    return dot(vector, vector).sqrt()


def note_eccentricity(system: System, accepted: Mask) -> None:
    """Raise the peak of the planet's heliocentric eccentricity, in the lanes that follow it."""
    head = system.head
    following = head.planet_gm > 0.0
    with when_any(following):
        e = _eccentricity(system)
        head.e_peak = (following & accepted & (e > head.e_peak)).choose(e, head.e_peak)
