"""In-memory datasets in the store's layout, drawn from known laws instead of simulated.

``v_inf`` is log-normal with mean ``3.4 (m_giant / 10)^0.42 (1 + e_giant)`` km/s, and ``t_eject`` is
log-normal with median ``5000 (m_giant / 10)^-1`` yr. Configurations share part of each seed's
randomness, as real ones do.
"""

import json

import numpy as np
import xarray as xr

from ffpdask.variables import VARIABLES, EarlyEnding, Method, Outcome, Roster, blank_results

FIELDS = {
    "m_star": (1.0, "Msun", "star's mass"),
    "m_giant": (10.0, "Mjup", "giant's mass"),
    "m_planet": (1e-3, "Mjup", "planet's mass"),
    "a_giant": (5.2, "au", "giant's semi-major axis"),
    "a_ratio": (0.9, "1", "ratio of the planet's semi-major axis to the giant's"),
    "e_giant": (0.0, "1", "giant's eccentricity"),
    "e_planet": (0.0, "1", "planet's eccentricity"),
    **{
        f"{angle}_{body}": (0.0, "deg", f"{body}'s {name}")
        for angle, name in (("inc", "inclination"), ("node", "longitude of the node"))
        for body in ("giant", "planet")
    },
}
SCANS = {"m_giant": [1.0, 10.0, 75.0], "e_giant_inner": [0.0, 0.5, 0.9]}
TENTHS = [i / 10 for i in range(10)]
PAPER = {
    "m_planet": [1e-5, 1e-4, 1e-3, 1e-2, 0.1],
    "m_giant": [1, 2, 5, 10, 20, 50, 75],
    "a_ratio": [0.7, 0.8, 0.9, 1.1, 1.2, 1.3, 1.4, 1.5],
    **{f"e_{who}_{side}": TENTHS for who in ("planet", "giant") for side in ("inner", "outer")},
}
DIMS = ("parameter", "value", "seed")


def dataset(scans=None, *, seeds=500, further=(), t_max=1e6, f_eject=0.97, rng=0):
    """A finished store of ``{name: values}`` scans; ``{}`` is a study without a scan.

    A scan varies the field that its name starts with, or else ``e_giant``. Names that end in
    ``_inner`` or ``_outer`` hold ``a_ratio`` at 0.8 or 1.2. ``further`` names more planets.
    """
    scans = SCANS if scans is None else scans
    rows, described = [], []
    for name, values in scans.items():
        field = next((f for f in FIELDS if name.startswith(f)), "e_giant")
        held = {"inner": {"a_ratio": 0.8}, "outer": {"a_ratio": 1.2}}.get(name[-5:], {})
        cells = {float(v): {**held, field: float(v)} for v in values}
        rows.append({"parameter": name, "scan": name, "field": field, "cells": cells})
        described.append({"name": name, "parameter": field, "values": [*cells], "system": held})
    rows = rows or [{"parameter": "system", "scan": "system", "field": "", "cells": {0.0: {}}}]
    return _build(rows, described, seeds, further, t_max, f_eject, rng)


def grid(*, seeds=200, m_giant=(1.0, 10.0, 75.0), e_giant=(0.0, 0.5)):
    """A two-field grid named ``grid``."""
    rows = [
        {
            "parameter": f"grid[e_giant={e:g}]",
            "scan": "grid",
            "field": "m_giant",
            "grid_field": "e_giant",
            "grid_value": e,
            "cells": {m: {"m_giant": m, "e_giant": e} for m in m_giant},
        }
        for e in e_giant
    ]
    return _build(rows, [], seeds, (), 1e6, 0.97, 0)


def catalogue(names=("HD 1 b", "HD 2 b", "HD 3 c"), *, seeds=200):
    """A scan named ``catalogue``, with a row for each planet."""
    cells = {float(i): {"m_giant": 1.0 + i % 12, "a_giant": 1.0 + i % 7} for i in range(len(names))}
    row = {"parameter": "catalogue", "scan": "catalogue", "field": "", "cells": cells}
    ds = _build([row], [], seeds, (), 1e6, 0.97, 0)
    return ds.assign_coords(label=(DIMS[:2], np.array([list(names)], dtype=object)))


def system(
    spacings=(3.0, 5.0), *, seeds=300, planets=5, moons=1, binary=False, visitor=False,
    particles=0, fewest=None, t_max=1e6, rng=0,
):  # fmt: skip
    """A finished [[body]] store that scans ``spacing_p``.

    Its bodies are ``star``, ``star_b`` (a wide companion, if ``binary``), ``p1``..., ``moon1``...
    (each about the planet of its number), ``dust1``... (massless) and ``passer`` (if ``visitor``).
    With ``fewest``, a run has from that many planets to all, and the rest are absent.

    A run is unstable at a log-normal time with median ``10^spacing`` yr. It then ejects each planet
    but the heaviest with a chance drawn for the run, uniform on 0.2 to 0.8. The logarithm of
    ``v_inf`` is normal with median 3 km/s and spread 0.5, of whose variance 64% is the run's.
    """
    rng = np.random.default_rng(rng)
    names = ["star", *["star_b"] * binary]
    for stem, count in (("p", planets), ("moon", moons), ("dust", particles)):
        names += [f"{stem}{i + 1}" for i in range(count)]
    names += ["passer"] * visitor
    cells = [_system_runs(names, s, seeds, fewest or planets, t_max, rng) for s in spacings]
    units = {"body_m_start": "Mjup", "body_a_start": "au"}
    data = {}
    for name in cells[0]:
        values = np.stack([cell[name] for cell in cells])[None]
        attrs = VARIABLES[name].attrs if name in VARIABLES else {"units": units.get(name, "1")}
        data[name] = ((*DIMS, "body")[: values.ndim], values, attrs)
    shape, field = (1, len(spacings)), {"role": "field"}
    numbers = np.broadcast_to(np.arange(len(names), dtype="int16"), (*shape, len(names)))
    data |= {
        "spacing_p": (DIMS[:2], [list(spacings)], {"units": "1", "long_name": "spacing", **field}),
        "m_star": (DIMS[:2], np.ones(shape), {"units": "Msun", "long_name": "mass", **field}),
        "study_t_max": (DIMS[:2], np.full(shape, t_max), {"units": "yr"}),
        "study_collisions": (DIMS[:2], np.ones(shape, "int8")),
        "body_number": ((*DIMS[:2], "body"), numbers.copy(), {"n_listed": len(names)}),
    }
    coords = {
        "value": np.array(spacings, float),
        "seed": np.arange(seeds),
        "body": np.array(names, object),
        "grid_value": ("parameter", [np.nan]),
        "n_seeds": (DIMS[:2], np.full(shape, seeds)),
        "label": (DIMS[:2], np.full(shape, "", object)),
        "grid_field": ("parameter", np.array([""], object)),
    }
    for name in ("parameter", "scan", "field"):
        coords[name] = ("parameter", np.array(["spacing_p"], object))
    bodies = [
        {"name": "star", "m": "1 Msun"},
        {"name": "p", "count": planets, "m": "loguniform(0.1 Mjup, 3 Mjup)", "a": 3, "spacing": 4},
    ]
    scan = [{"parameter": "spacing_p", "values": list(spacings)}]
    study = {"seeds": seeds, "t_max": t_max, "collisions": True, "body": bodies, "scan": scan}
    attrs = {"format_version": 2, "study": json.dumps(study), "t_max": t_max, "engine": "fast"}
    return xr.Dataset(data, coords, attrs | {"collisions": 1})


def _system_runs(names, spacing, n, fewest, t_max, rng):
    shape, rows = (n, len(names)), np.arange(n)
    stem = np.array([name.rstrip("0123456789") for name in names])
    planet, moon, passer = stem == "p", stem == "moon", stem == "passer"
    first_host = np.where((stem == "star") | passer, -1, 0)
    first_host[moon] = np.flatnonzero(planet)[: moon.sum()]
    present = ~planet | (planet.cumsum() <= rng.integers(fewest, planet.sum() + 1, (n, 1)))
    present[:, moon] = present[:, first_host[moon]]
    mass = np.where(planet, 10 ** rng.uniform(-1, 0.5, shape), 0.0)
    mass[:, (stem == "star") | passer], mass[:, stem == "star_b"] = 1047.57, 500.0
    mass[~present] = np.nan
    a = np.select(
        [moon, stem == "star_b"], [0.01, 1e3], 2 * 1.5 ** np.minimum(range(len(names)), 9)
    )

    unstable = 10**spacing * np.exp(1.2 * rng.standard_normal(n))
    time = unstable[:, None] * (1 + rng.lognormal(size=shape))
    heaviest = np.where(planet & present, mass, 0).argmax(axis=1)
    loose = (planet | (stem == "dust")) & (np.arange(len(names)) != heaviest[:, None])
    chance, die = rng.uniform(0.2, 0.8, (n, 1)), rng.random(shape)
    fate = np.select(
        [die < chance, die > 0.95, die > 0.9, passer.any() & (die > 0.85)],
        [Outcome.EJECTED, Outcome.HIT_STAR, Outcome.HIT_PLANET, Outcome.EXCHANGED],
        Outcome.BOUND,
    )
    unconfirmed = (fate == Outcome.EJECTED) & (time > t_max) & (time < 1.2 * t_max)
    unconfirmed &= loose & (unstable < t_max)[:, None]
    fate = np.where(loose & ((time < t_max) | unconfirmed), fate, Outcome.BOUND)
    fate[:, passer], time = Outcome.PASSED, np.minimum(time, t_max)
    v_inf = 3 * np.exp(0.4 * rng.standard_normal((n, 1)) + 0.3 * rng.standard_normal(shape))
    host = np.select(
        [fate == Outcome.EJECTED, fate == Outcome.HIT_PLANET, fate == Outcome.EXCHANGED],
        [-1, heaviest[:, None], len(names) - 1],
        first_host,
    )
    # A moon goes with an ejected host 40% of the time. Else a lost host leaves it to the star.
    for i in np.flatnonzero(moon):
        h = first_host[i]
        along = (fate[:, h] == Outcome.EJECTED) & (die[:, i] < 0.4)
        host[:, i] = np.where(along | (fate[:, h] == Outcome.BOUND), h, 0)
        for values in (fate, time, v_inf, unconfirmed):
            values[along, i] = values[along, h]
    fate[~present], host[~present], unconfirmed[~present] = Outcome.ABSENT, -1, False
    ejected, merged = fate == Outcome.EJECTED, np.isin(fate, [Outcome.HIT_STAR, Outcome.HIT_PLANET])
    gone, orbits = ejected | (fate == Outcome.EXCHANGED), (host >= 0) & ~merged
    final = np.where(merged, np.nan, mass)
    np.add.at(final, (merged.nonzero()[0], host[merged]), mass[merged])
    stirred = np.where(unstable < t_max, 1.0, 0.03)[:, None]
    each = {
        "outcome": fate,
        "v_inf": np.where(gone, v_inf, np.nan),
        "v_kick": np.where(gone, np.hypot(v_inf, 2), np.nan),
        "t_end": np.where(present, np.where(fate == Outcome.BOUND, t_max, time), np.nan),
        "m_final": final,
        "host": host,
        "host_initial": np.where(present, first_host, -1),
        "unconfirmed": unconfirmed,
    }
    for name, values in {
        "a_final": np.where(moon & (host == 0), 5, a) * np.exp(stirred * rng.normal(size=shape)),
        "e_final": stirred * rng.beta(2, 3, shape),
        "inc_final": stirred * rng.rayleigh(12, shape),
        "node_final": rng.uniform(0, 360, shape),
    }.items():
        each[name] = np.where(orbits, values, np.nan)

    first = rows, np.where(ejected, time, np.inf).argmin(axis=1)
    any_left, first_merger = ejected.any(axis=1), np.where(merged, time, np.inf).argmin(axis=1)
    found = {f"body_{name}": values for name, values in each.items()} | {
        "outcome": np.select(
            [any_left, (fate == Outcome.EXCHANGED).any(axis=1), merged.any(axis=1)],
            [Outcome.EJECTED, Outcome.EXCHANGED, fate[rows, first_merger]],
            Outcome.BOUND,
        ),
        "v_inf": np.where(any_left, v_inf[first], np.nan),
        "v_kick": np.where(any_left, each["v_kick"][first], np.nan),
        "t_eject": np.where(any_left, time[first], np.nan),
        "t_end": t_max,
        "ejected_body": any_left * first[1],
        "unconfirmed": any_left & unconfirmed[first],
        "n_ejected": ejected.sum(axis=1),
        "n_mergers": merged.sum(axis=1),
        "t_unstable": np.where(unstable < t_max, unstable, np.nan),
        "energy_error": 10 ** rng.uniform(-7, -4, n),
        "planet_error": 10 ** rng.uniform(-6, -3, n),
        "method": Method.MAP,
        "escape_longitude": np.where(any_left, rng.uniform(0, 360, n), np.nan),
        "escape_latitude": np.where(any_left, rng.normal(0, 10, n), np.nan),
        "steps": rng.poisson(50_000, n),
    }
    runs = blank_results(n, Roster(len(names), None, short=False))
    for name, values in found.items():
        runs[name][...] = values
    return runs | {
        "body_m_start": mass,
        "body_a_start": np.where(present & (first_host >= 0), a, np.nan),
        "body_visitor_start": np.broadcast_to(passer * 1.0, shape),
    }


def recorded(ds):
    """A `system` in format 3. A body is unbound at half its ``t_eject``, mostly by ``p1``."""
    left, ones = ds["body_outcome"] == Outcome.EJECTED, xr.ones_like(ds["body_t_end"])
    by = xr.where(ds["seed"] % 4 == 0, -1, 1).where(left, -1).transpose(*left.dims)
    found = {
        "body_t_unbound": ds["body_t_end"].where(left) / 2,
        "body_scatterer": by.astype("int16"),
        "body_q_min": ds["body_a_start"] / 2,
        "body_r_min": ones / (1 + ds["seed"]),
        "body_n_encounters": (ones * (ds["seed"] % 3)).astype("int64"),
        "t_orbit": ds["t_end"] * 0 + 1 + ds["seed"] % 4,
    }
    found = {name: x.assign_attrs(VARIABLES[name].attrs) for name, x in found.items()}
    return ds.assign(found).assign_attrs(format_version=3)


def with_snapshots(ds, times, rng=0):
    """A `system` with orbits at random phases, in which e grows to 0.5 and a scatters by 10%."""
    rng, time = np.random.default_rng(rng), xr.DataArray(np.array(times, float), dims="time")
    ds = recorded(ds).assign_coords(time=time.assign_attrs(units="yr"))
    there = (ds["body_outcome"] == Outcome.BOUND) | (ds["time"] < ds["body_t_end"])
    there = there.transpose(*DIMS, "time", "body")
    orbits = there & (ds["body_host_initial"] >= 0)
    found = {
        "body_a": ds["body_a_start"].broadcast_like(there) * rng.lognormal(0, 0.1, there.shape),
        "body_e": there.copy(data=rng.uniform(0, 0.5, there.shape)) * ds["time"] / time.max(),
        "body_inc": there.copy(data=rng.rayleigh(2, there.shape)),
    }
    for name in ("body_omega", "body_node", "body_mean_anomaly"):
        found[name] = there.copy(data=rng.uniform(0, 360, there.shape))
    found = {name: x.where(orbits) for name, x in found.items()}
    found["body_m"] = ds["body_m_start"].where(there)
    found["body_orbits"] = ds["body_host_initial"].where(orbits, -1).astype("int16")
    return ds.assign(
        {
            n: (there.dims, x.transpose(*there.dims).values, VARIABLES[n].attrs)
            for n, x in found.items()
        }
    )


def stopped(ds, event):
    """A `system` as ``stop_at = event`` would have left it, for "encounter" or "ejection"."""
    time = ds["t_unstable" if event == "encounter" else "t_eject"]
    stop = time.notnull()
    later = stop & (ds["body_t_end"] > time) & (ds["body_outcome"] != Outcome.ABSENT)
    changes = {
        "ended_early": (stop, EarlyEnding.STOPPED),
        "t_end": (stop, time),
        "body_outcome": (later, Outcome.BOUND),
        "body_t_end": (later, time),
        **dict.fromkeys(("body_v_inf", "body_v_kick", "body_t_unbound"), (later, np.nan)),
    }
    if event == "encounter":
        changes |= {"outcome": (stop, Outcome.BOUND)}
        changes |= dict.fromkeys(("v_inf", "v_kick", "t_eject"), (stop, np.nan))
        changes |= dict.fromkeys(("n_ejected", "n_mergers", "ejected_body"), (stop, 0))
    for name, variable in VARIABLES.items():
        if variable.per_time and name in ds:
            changes[name] = ds["time"] > time, variable.fill
    changed = {n: ds[n].where(~at, x).astype(ds[n].dtype) for n, (at, x) in changes.items()}
    return ds.assign(changed).assign_attrs(stop_at=event)


def unfinished(ds, pending):
    """A copy in which the runs where the boolean DataArray ``pending`` holds have not ended."""
    blanked = {
        name: ds[name].where(~pending, VARIABLES[name].fill).astype(ds[name].dtype)
        for name in VARIABLES
        if name in ds
    }
    return ds.assign(blanked)


def _build(rows, described, seeds, further, t_max, f_eject, rng):
    rng = np.random.default_rng(rng)
    bodies = ["giant", "planet", *further]
    values = sorted({value for row in rows for value in row["cells"]})
    shape = (len(rows), len(values))
    results = {
        name: blank.reshape(*shape, seeds, *blank.shape[1:])
        for name, blank in blank_results(
            shape[0] * shape[1] * seeds, Roster(len(bodies) + 1)
        ).items()
    }
    fields = {name: np.full(shape, np.nan) for name in FIELDS}
    n_seeds = np.zeros(shape, "int64")
    shared = rng.standard_normal(seeds)
    for i, row in enumerate(rows):
        for value, changed in row["cells"].items():
            cell = i, values.index(value)
            system = {name: spec[0] for name, spec in FIELDS.items()} | changed
            n_seeds[cell] = seeds
            for name in FIELDS:
                fields[name][cell] = system[name]
            for name, runs in _runs(system, shared, len(bodies), t_max, f_eject, rng).items():
                results[name][cell] = runs

    data = {n: ((*DIMS, "body")[: a.ndim], a, VARIABLES[n].attrs) for n, a in results.items()}
    for name, (_, units, long_name) in FIELDS.items():
        data[name] = (DIMS[:2], fields[name], {"units": units, "long_name": long_name})
    coords = {
        "value": values,
        "seed": np.arange(seeds),
        "grid_value": ("parameter", [row.get("grid_value", np.nan) for row in rows]),
        "n_seeds": (DIMS[:2], n_seeds),
        "label": (DIMS[:2], np.full(shape, "", dtype=object)),
    }
    for name in ("parameter", "scan", "field", "grid_field"):
        coords[name] = ("parameter", np.array([row.get(name, "") for row in rows], dtype=object))
    if further:
        coords["body"] = np.array(bodies, dtype=object)
    study = json.dumps({"seeds": seeds, "t_max": t_max, "scan": described})
    attrs = {"format_version": 1, "study": study, "t_max": t_max, "engine": "fast"}
    return xr.Dataset(data, coords, attrs | {"collisions": False})


def _runs(system, shared, n_planets, t_max, f_eject, rng):
    n, mass = len(shared), system["m_giant"] / 10
    normal = 0.6 * shared + 0.8 * rng.standard_normal(n)
    v_inf = 3.4 * mass**0.42 * (1 + system["e_giant"]) * np.exp(0.5 * normal - 0.125)
    time = 5000 / mass * np.exp(1.2 * rng.standard_normal(n))
    free = rng.random(n) < f_eject
    ejected = free & (time < t_max)
    captured = ~free & (rng.random(n) < 0.5)
    runs = {
        "outcome": np.select(
            [ejected, captured], [Outcome.EJECTED, Outcome.CAPTURED], Outcome.BOUND
        ),
        "v_inf": np.where(ejected, v_inf, np.nan),
        "v_kick": np.where(ejected, np.hypot(v_inf, 3.2), np.nan),
        "t_eject": np.where(ejected, time, np.nan),
        "t_end": np.select([ejected, captured], [time, min(100.0, t_max)], t_max),
        "ejected_body": 2 * ejected,
        "n_ejected": 1 * ejected,
        "ended_early": 2 * captured,
        "energy_error": 10 ** rng.uniform(-14, -10, n),
        "planet_error": 10 ** rng.uniform(-11, -7, n),
        "would_hit": rng.choice(4, n, p=[0.8, 0.05, 0.14, 0.01]),
        "r_min_star": 10 ** rng.uniform(-2, 0.5, n),
        "r_min_giant": 10 ** rng.uniform(-4, -1, n),
        "tisserand": 2.9 - 0.05 * normal + 0.05 * rng.standard_normal(n),
        "e_max": rng.uniform(0, 0.5, n),
        "escape_longitude": np.where(ejected, rng.uniform(0, 360, n), np.nan),
        "escape_latitude": np.where(ejected, rng.normal(0, 10, n), np.nan),
        "n_encounters": rng.poisson(20, n),
        "steps": rng.poisson(5000, n),
    }
    if n_planets > 2:
        # Each further planet follows the first out half of the time, later and more slowly.
        left = ejected[:, None] & (rng.random((n, n_planets)) < 0.5) & (2 * time < t_max)[:, None]
        left[:, 0], left[:, 1] = False, ejected
        scale = np.r_[1, 1, np.full(n_planets - 2, 0.5)]
        runs |= {
            "body_outcome": np.where(left, Outcome.EJECTED, Outcome.BOUND),
            "body_v_inf": np.where(left, runs["v_inf"][:, None] * scale, np.nan),
            "body_v_kick": np.where(left, runs["v_kick"][:, None] * scale, np.nan),
            "body_t_end": np.where(left, time[:, None] / scale, t_max),
            "n_ejected": left.sum(axis=1),
        }
    return runs
