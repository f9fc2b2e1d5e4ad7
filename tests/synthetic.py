"""In-memory datasets in the store's layout, drawn from known laws instead of simulated.

``v_inf`` is log-normal with mean ``3.4 (m_giant / 10)^0.42 (1 + e_giant)`` km/s, and ``t_eject`` is
log-normal with median ``5000 (m_giant / 10)^-1`` yr. Configurations share part of each seed's
randomness, as real ones do.
"""

import json

import numpy as np
import xarray as xr

from ffpdask.variables import VARIABLES, Outcome, blank_results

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
        for name, blank in blank_results(shape[0] * shape[1] * seeds, len(bodies)).items()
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
