"""Reading orbits from records: each body's elements about its host."""

import numpy as np

from ffpdask.dynamics.state.records import NONE

MOST_REFLEX = 0.025
"""Heliocentric elements are given while the host's reflex motion can change a and e by under twice
this. Beyond, they would describe that motion, and the Jacobi elements stand in."""


def elements(gm: np.ndarray, x: np.ndarray, v: np.ndarray) -> dict[str, np.ndarray]:
    """``a``, ``e``, ``q``, and ``inc`` and ``node`` in degrees, of two-body orbits."""
    with np.errstate(all="ignore"):
        r, spin = np.linalg.norm(x, axis=-1), np.cross(x, v)
        e = np.linalg.norm(np.cross(v, spin) / gm[..., None] - x / r[..., None], axis=-1)
        east, north, up = np.moveaxis(spin, -1, 0).copy()
        return {
            "a": 1 / (2 / r - (v * v).sum(axis=-1) / gm),
            "e": e,
            "q": (spin * spin).sum(axis=-1) / (gm * (1 + e)),
            "inc": np.degrees(np.arctan2(np.sqrt(east * east + north * north), up)),
            "node": np.degrees(np.arctan2(east, 0.0 - north)) % 360,
        }


def phases(
    gm: np.ndarray, x: np.ndarray, v: np.ndarray, orbit: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """``omega`` and ``mean_anomaly`` in degrees, given the `elements`. Their sum stays right as an
    orbit becomes circular. A hyperbola's mean anomaly is e sinh H - H, which is no angle."""
    with np.errstate(all="ignore"):
        r, radial, a = np.linalg.norm(x, axis=-1), (x * v).sum(axis=-1), orbit["a"]
        node, inc, e = np.radians(orbit["node"]), np.radians(orbit["inc"]), orbit["e"]
        along = x[..., 0] * np.cos(node) + x[..., 1] * np.sin(node)
        across = x[..., 1] * np.cos(node) - x[..., 0] * np.sin(node)
        latitude = np.arctan2(across * np.cos(inc) + x[..., 2] * np.sin(inc), along)
        e_sin, e_cos = radial / np.sqrt(gm * abs(a)), 1 - r / a
        true = np.arctan2(
            e_sin * np.sqrt(orbit["q"] * (1 + e) / abs(a)), np.sign(a) * (e_cos - e * e)
        )
        closed = np.degrees(np.arctan2(e_sin, e_cos) - e_sin) % 360
        return {
            "omega": np.degrees(latitude - true) % 360,
            "mean_anomaly": np.where(a > 0, closed, np.degrees(e_sin - np.arcsinh(e_sin / e))),
        }


def orbits(runs: np.ndarray, bodies: np.ndarray, host: np.ndarray) -> dict[str, np.ndarray]:
    """Each body's `elements` and `phases` about the host whose column is given; NaN for none."""
    part = np.repeat(np.arange(len(runs)), runs["size"])
    gm, x, v = bodies["orbit_gm"], bodies["orbit_x"], bodies["orbit_v"]
    if not runs["jacobi"].all():
        width = int(bodies["column"].max()) + 1
        key = part * width + bodies["column"]
        order = np.argsort(key)
        centre = order[np.searchsorted(key, part * width + host.clip(0), sorter=order)]
        own_x, own_v = (bodies[name] - bodies[name][centre] for name in "xv")
        plain = _reflex_is_small(gm, x, v, own_v)
        gm = np.where(plain, bodies["gm"] + bodies["gm"][centre], gm)
        x, v = (np.where(plain[:, None], *pair) for pair in ((own_x, x), (own_v, v)))
    orbit = elements(gm, x, v)
    orbit |= phases(gm, x, v, orbit)
    return {name: np.where(host == NONE, np.nan, each) for name, each in orbit.items()}


def _reflex_is_small(gm: np.ndarray, x: np.ndarray, v: np.ndarray, own_v: np.ndarray) -> np.ndarray:
    """Whether an orbit about the host alone says much the same as that about the barycentre."""
    speed2, reflex = (v * v).sum(axis=-1), np.linalg.norm(own_v - v, axis=-1)
    with np.errstate(all="ignore"):
        binding = 2 * gm / np.linalg.norm(x, axis=-1) - speed2
        return reflex * np.sqrt(speed2) < MOST_REFLEX * np.minimum(binding, speed2)


def lend_the_stars_orbit(each: dict[str, np.ndarray], orbit: list[str], where: np.ndarray) -> None:
    """Where the star is not listed but orbits a heavier body, show that orbit on that body."""
    rows = np.flatnonzero(where)
    heavier = each["host"][rows, 0].astype(int)
    alone = ~(each["host"][rows, heavier] >= 0)
    rows, heavier = rows[alone], heavier[alone]
    for name in orbit:
        each[name][rows, heavier] = each[name][rows, 0]
    if "omega" in orbit:  # the body is where the star is not
        each["omega"][rows, heavier] = (each["omega"][rows, heavier] + 180) % 360
    each["host"][rows, heavier] = 0
