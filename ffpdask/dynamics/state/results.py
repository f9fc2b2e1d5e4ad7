"""Reading finished records as the variables that a store holds."""

import numpy as np

from ffpdask.constants import KM_S, M_JUPITER, G
from ffpdask.dynamics.state.final_state import final_state
from ffpdask.dynamics.state.orbits import lend_the_stars_orbit, orbits
from ffpdask.dynamics.state.records import LEFT, NONE
from ffpdask.variables import FIRST_BODY, VARIABLES, EarlyEnding, Outcome, Roster, stored_variables

_ORBIT = ["a", "e", "inc", "node", "omega"]
_OF_THE_PAIR = ("r_min_star", "r_min_giant", "tisserand", "e_max", "n_encounters")


def on_columns(
    runs: np.ndarray, bodies: np.ndarray, values: np.ndarray, width: int, fill: float
) -> np.ndarray:
    """Bodies' values on (run, column). A body in several records is read from its run's first."""
    owner = np.repeat(runs["owner"], runs["size"])
    leading = np.repeat(np.diff(runs["owner"], prepend=-1) > 0, runs["size"])
    keep = leading | (bodies["gm"] == 0)
    table = np.full((owner.max(initial=-1) + 1, width, *values.shape[1:]), fill, values.dtype)
    table[owner[keep], bodies["column"][keep]] = values[keep]
    return table


def _each_body(runs: np.ndarray, bodies: np.ndarray, width: int) -> dict[str, np.ndarray]:
    fate = bodies["fate"]
    merged = np.isin(fate, (Outcome.HIT_STAR, Outcome.HIT_GIANT, Outcome.HIT_PLANET))
    left = np.isin(fate, LEFT)
    unfollowed = np.repeat(runs["ended_early"] == EarlyEnding.CONFINED, runs["size"])
    orbit = orbits(runs, bodies, np.where(merged | unfollowed, NONE, bodies["host"]))
    values = {
        "outcome": fate,
        "v_inf": np.where(left, bodies["v_inf"] * KM_S, np.nan),
        "v_kick": np.where(left, bodies["v_kick"] * KM_S, np.nan),
        "t_end": bodies["t_fate"],
        "m_final": np.where(merged, np.nan, bodies["gm"] / (G * M_JUPITER)),
        "host": bodies["host"],
        "host_initial": bodies["host_initial"],
        "unconfirmed": left & ~bodies["confirmed"],
    }
    each = {
        name: on_columns(runs, bodies, column, width, VARIABLES[f"body_{name}"].fill)
        for name, column in values.items()
    }
    each |= {name: on_columns(runs, bodies, orbit[name], width, np.nan) for name in _ORBIT}
    each["outcome"][each["outcome"] == Outcome.PENDING] = Outcome.ABSENT
    each["heading"] = on_columns(runs, bodies, bodies["heading"], width, np.nan)
    return each


def _recorded(
    runs: np.ndarray, bodies: np.ndarray, width: int, t_end: np.ndarray
) -> dict[str, np.ndarray]:
    """What only a ``body`` axis holds."""
    state = final_state(runs, bodies, t_end[runs["owner"]]) * np.array([[1.0], [KM_S]])
    values = {
        f"{v}{k}_final": state[:, i, j]
        for i, v in enumerate(("", "v"))
        for j, k in enumerate("xyz")
    }
    lost = np.isin(bodies["fate"], (Outcome.EJECTED, Outcome.EXCHANGED))
    values["t_unbound"] = np.where(lost, bodies["t_unbound"], np.nan)
    values["scatterer"] = np.where(lost, bodies["scatterer"], NONE)
    values["n_encounters"] = bodies["n_encounters"]
    values |= {k: np.where(np.isfinite(bodies[k]), bodies[k], np.nan) for k in ("q_min", "r_min")}
    return {
        name: on_columns(runs, bodies, each, width, VARIABLES[f"body_{name}"].fill)
        for name, each in values.items()
    }


def _first_ejection(each: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    ejected = each["outcome"] == Outcome.EJECTED
    times = np.where(ejected & (each["host"] == NONE), each["t_end"], np.inf)
    masses = np.where(times == times.min(axis=1, keepdims=True), each["m_final"], -1.0)
    first, rows, any_left = masses.argmax(axis=1), np.arange(len(times)), ejected.any(axis=1)

    def of_first(name: str, otherwise: float = np.nan) -> np.ndarray:
        return np.where(any_left, each[name][rows, first].T, otherwise)

    east, north, up = of_first("heading").copy()
    return {
        "v_inf": of_first("v_inf"),
        "v_kick": of_first("v_kick"),
        "t_eject": of_first("t_end"),
        "unconfirmed": of_first("unconfirmed", 0),
        "ejected_body": np.where(any_left, np.where(first == 0, FIRST_BODY, first), 0),
        "n_ejected": ejected.sum(axis=1),
        "escape_longitude": np.degrees(np.arctan2(north, east)) % 360,
        "escape_latitude": np.degrees(np.arctan2(up, np.sqrt(east * east + north * north))),
    }


def _outcome(each: dict[str, np.ndarray], failed: np.ndarray) -> np.ndarray:
    fates = each["outcome"]
    merged = np.isnan(each["m_final"]) & (fates != Outcome.ABSENT)
    first = np.where(merged, each["t_end"], np.inf).argmin(axis=1)
    ranked = [
        (failed, Outcome.FAILED),
        ((fates == Outcome.EJECTED).any(axis=1), Outcome.EJECTED),
        ((fates == Outcome.EXCHANGED).any(axis=1), Outcome.EXCHANGED),
        (merged.any(axis=1), fates[np.arange(len(fates)), first]),
        ((fates == Outcome.CAPTURED).any(axis=1), Outcome.CAPTURED),
    ]
    return np.select([case for case, _ in ranked], [then for _, then in ranked], Outcome.BOUND)


def _pair(
    runs: np.ndarray, each: dict[str, np.ndarray], columns: tuple[int, int, int]
) -> dict[str, np.ndarray]:
    whole = runs[np.isfinite(runs["touch_star"])]  # the one record of a run that had all three
    values = {}
    for name in (*_OF_THE_PAIR, "touch_star", "touch_giant"):
        values[name] = np.full(len(each["host"]), 0 if name == "n_encounters" else np.nan)
        values[name][whole["owner"]] = whole[name]
    values["would_hit"] = (values["r_min_star"] <= values["touch_star"]) + 2 * (
        values["r_min_giant"] <= values["touch_giant"]
    )
    _, giant, planet = columns
    for name in _ORBIT:
        values[f"{name}_final_giant"] = each[name][:, giant]
        values[f"{name}_final_planet"] = each[name][:, planet]
    return values


def read(runs: np.ndarray, bodies: np.ndarray, roster: Roster) -> dict[str, np.ndarray]:
    """The results of runs whose records are all finished, but for their snapshots."""
    starts = np.flatnonzero(np.diff(runs["owner"], prepend=-1))

    def over_parts(how: np.ufunc, name: str) -> np.ndarray:
        return how.reduceat(runs[name], starts)

    each = _each_body(runs, bodies, roster.n_bodies)
    values = {
        name: over_parts(np.maximum, name)
        for name in ("energy_error", "planet_error", "ended_early", "failure", "overlapped")
    }
    values["t_end"], values["steps"] = over_parts(np.maximum, "t"), over_parts(np.add, "steps")
    values["method"], values["t_orbit"] = over_parts(np.maximum, "method"), runs["t_orbit"][starts]
    first_trouble = over_parts(np.minimum, "t_unstable")
    values["t_unstable"] = np.where(np.isfinite(first_trouble), first_trouble, np.nan)
    values["outcome"] = _outcome(each, values["failure"] > 0)
    values["n_mergers"] = (np.isnan(each["m_final"]) & (each["outcome"] != Outcome.ABSENT)).sum(1)
    values |= {
        name: np.where(values["failure"] > 0, VARIABLES[name].fill, column)
        for name, column in _first_ejection(each).items()
    }
    stays = (each["outcome"] == Outcome.BOUND) | (each["outcome"] == Outcome.CAPTURED)
    each["t_end"] = np.where(stays, values["t_end"][:, None], each["t_end"])
    if roster.short:
        lend_the_stars_orbit(each, _ORBIT, stays[:, 0] & (each["host"][:, 0] != NONE))
    if roster.pair:
        values |= _pair(runs, each, roster.pair)
    each |= {f"{name}_final": each.pop(name) for name in _ORBIT}
    if roster.per_body:
        each |= _recorded(runs, bodies, roster.n_bodies, values["t_end"])
    values |= {f"body_{name}": column[:, roster.columns] for name, column in each.items()}
    return {v.name: values[v.name] for v in stored_variables(roster) if v.name in values}
