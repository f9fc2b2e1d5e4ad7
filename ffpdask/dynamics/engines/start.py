"""A new run's records: sorting the bodies into slots, and fixing the scales of the rules."""

import math

import numpy as np

from ffpdask.constants import G
from ffpdask.dynamics.compiler.jit import Record, compiled, kernel
from ffpdask.dynamics.events import giant_and_planet
from ffpdask.dynamics.events.unbinding import note_bindings
from ffpdask.dynamics.fates import mergers
from ffpdask.dynamics.fates.ejections import EJECTION_RADIUS
from ffpdask.dynamics.fates.mergers import remove_ended
from ffpdask.dynamics.interface import MAX_MASSIVE, MAX_SMALL, EngineSettings, Systems
from ffpdask.dynamics.mechanics import kepler
from ffpdask.dynamics.mechanics.vectors import get, norm, put
from ffpdask.dynamics.state.bound_groups import between_nodes, find_groups, staying
from ffpdask.dynamics.state.distances import note_present_distances
from ffpdask.dynamics.state.quantities import energy, is_whole
from ffpdask.dynamics.state.records import (
    BODY,
    EJECTION,
    ENCOUNTER,
    GIANT,
    MERGER,
    NONE,
    PLANET,
    RUN,
    STAR,
    bodies_of,
    stretches,
)
from ffpdask.errors import InputError
from ffpdask.variables import is_star

MATTERS = 0.01
"""A body's axis matters to others if it has this share of the heaviest companion's mass."""

_UNSET = (
    "t_encounter t_closest r_closest energy_error tisserand e_max e_peak touch_star touch_giant"
)
_NEVER = "deadline t_unstable moon_since r_min_star r_min_giant"
_COPIED = "accuracy collisions skip_excursions early_endings end_settled stop_distance"
_STOPS = {"encounter": ENCOUNTER, "ejection": EJECTION, "merger": MERGER, "loss": EJECTION | MERGER}


def new_records(
    systems: Systems, settings: EngineSettings, *, split: bool | np.ndarray, arriving: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """The `RUN` and `BODY` records of some systems.

    One or two large bodies follow Kepler orbits if nothing else has mass. With ``split``, such a
    system's massless bodies therefore get a record each, after one for the large ones alone.
    Visitors that are ``arriving`` have no host in the system, however slow they are.
    """
    owner, size, column = _share_out(systems.mass, systems.large, split)
    runs = np.zeros(len(owner), RUN)
    runs["owner"], runs["size"], runs["n"] = owner, size, size
    runs["first"] = np.cumsum(size) - size
    for name in _UNSET.split():
        runs[name] = np.nan
    for name in _NEVER.split():
        runs[name] = np.inf
    for name in _COPIED.split():
        runs[name] = getattr(settings, name)
    runs["r_eject"] = settings.r_eject or 0.0
    runs["stop_at"] = _STOPS[settings.stop_at] if settings.stop_at else 0
    runs["recording"] = settings.roster.per_body
    runs["jacobi"] = settings.elements == "jacobi"

    row = np.repeat(owner, size)
    bodies = np.zeros(len(row), BODY)
    bodies["column"], bodies["first_slot"] = column, stretches(0 * size, size)
    bodies["gm"] = G * systems.mass[row, column]
    for name in ("radius", "x", "v", "visitor"):
        bodies[name] = getattr(systems, name)[row, column]
    bodies["small"] = ~systems.large[row, column]
    bodies["a_initial"] = systems.a[row, column]
    bodies["host_initial"] = systems.host[row, column]
    for role, where in zip((STAR, GIANT, PLANET), settings.roster.pair or (), strict=False):
        bodies["role"][column == where] = role
    bodies["native_gm"] = np.where(bodies["visitor"], 0.0, bodies["gm"])
    primary = np.where(systems.visitor, 0.0, np.nan_to_num(systems.mass)).max(axis=1, initial=0)
    bodies["star"] = is_star(systems.mass[row, column], primary[row]) | (bodies["role"] == STAR)
    bodies["binding"] = np.inf if arriving else 0.0  # which decides what a visitor can pair with
    for name in ("t_fate", "v_inf", "v_kick", "heading", "t_unbound"):
        bodies[name] = np.nan
    bodies["confirm_at"], bodies["host"] = np.inf, NONE
    bodies["q_min"], bodies["r_min"], bodies["scatterer"] = np.inf, np.inf, NONE
    periods = np.full((len(runs), 3), np.inf)
    _open(runs, bodies, periods)
    periods = np.minimum.reduceat(periods, np.flatnonzero(np.diff(owner, prepend=-1)))
    runs["t_orbit"] = np.select(list(np.isfinite(periods.T)), list(periods.T), np.nan)[owner]
    return runs, bodies


def _share_out(
    mass: np.ndarray, large: np.ndarray, split: bool | np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each record's run and number of bodies, and those bodies' columns.

    The large ones come first and then the small, each from the heaviest down.
    """
    n, n_massive = np.isfinite(mass).sum(axis=1), large.sum(axis=1)
    if np.any((n - n_massive > MAX_SMALL) | (n_massive > MAX_MASSIVE) | (n_massive < 1)):
        raise InputError(
            f"A system has 1 to {MAX_MASSIVE} large bodies, and at most {MAX_SMALL:,} that are "
            "small or massless."
        )
    swarm = split & (n_massive <= 2) & (n > 3) & ((mass > 0).sum(axis=1) == n_massive)
    parts = np.where(swarm, n - n_massive + 1, 1)
    owner = np.repeat(np.arange(len(mass)), parts)
    part = stretches(0 * parts, parts)
    size = np.where(swarm[owner], n_massive[owner] + (part > 0), n[owner])
    row, slot = np.repeat(owner, size), stretches(0 * size, size)
    rank = slot + np.where(swarm[row] & (slot == n_massive[row]), np.repeat(part, size) - 1, 0)
    with np.errstate(divide="ignore"):  # twins keep their order, whatever units did to their masses
        order = np.lexsort((-np.log(mass).round(9), ~large), axis=1)
    return owner, size, order[row, rank]


@kernel
def _open(runs: np.ndarray, every_body: np.ndarray, periods: np.ndarray) -> None:
    for i in range(len(runs)):
        run = runs[i]
        bodies = bodies_of(run, every_body)
        remove_ended(run, bodies)
        _find_hosts(run, bodies)
        _find_periods(run, bodies, periods[i])
        _set_scales(run, bodies)
        if is_whole(run):
            giant_and_planet.note_start(run, bodies)
        note_present_distances(run, bodies, run.n)
        note_bindings(run, bodies, run.n, 0.0)
        mergers.continue_without_ended(run, bodies, run.energy)
        # Binaries and flybys can have a total energy near zero.
        run.energy_scale = max(run.energy_scale, abs(run.energy), 1e-300)


@compiled
def _find_hosts(run: Record, bodies: np.ndarray) -> None:
    """Take from the state the hosts and axes that were not given."""
    find_groups(run, bodies, False)
    home = staying(run, bodies)
    for i in range(run.n):
        body = bodies[i]
        if body.host_initial == NONE and body.orbits != NONE:
            body.host_initial = bodies[body.orbits].column
        body.home = body.host_initial
        if body.orbits == NONE and i != home:
            body.orbit_gm, x, v = between_nodes(bodies, home, i)
            put(body.orbit_x, x)
            put(body.orbit_v, v)
        gm, x, v = body.orbit_gm, get(body.orbit_x), get(body.orbit_v)
        if not body.a_initial > 0.0 and i != home:
            a = kepler.semi_major_axis(gm, x, v)
            passing = body.visitor and body.orbits == NONE
            body.a_initial = a if a > 0.0 and not passing else kepler.pericentre(gm, x, v)
            if not body.a_initial > 1e-9 * norm(x):
                body.a_initial = norm(x)
        for k in range(run.n_massive):
            if bodies[k].column == body.host_initial:
                gm = bodies[k].gm + body.gm
        body.binding = 0.5 * gm / body.a_initial
        body.hill = body.a_initial * math.pow(body.gm / (3.0 * gm), 1.0 / 3.0)


@compiled
def _find_periods(run: Record, bodies: np.ndarray, least: np.ndarray) -> None:
    """The shortest period of a large planet, of a small body about a star, and of anything."""
    for i in range(run.n):
        body, gm, of_a_star = bodies[i], bodies[i].gm, False
        for k in range(run.n_massive if body.a_initial > 0.0 else 0):
            other = bodies[k]
            inside = other.host_initial == body.host_initial and other.a_initial < body.a_initial
            if other.column == body.host_initial or (other.star and inside and not other.visitor):
                gm, of_a_star = gm + other.gm, of_a_star or other.star
        if gm > body.gm:
            kind = int(body.small) if of_a_star and not (body.star or body.visitor) else 2
            least[kind] = min(least[kind], kepler.period(gm, body.a_initial))


@compiled
def _set_scales(run: Record, bodies: np.ndarray) -> None:
    companion, natives = 0.0, 0
    for i in range(run.n_massive):
        natives += not bodies[i].visitor
        companion = bodies[i].gm if natives == 2 and not bodies[i].visitor else companion
    widest, run.loosest = 0.0, math.inf
    for i in range(run.n):
        body = bodies[i]
        if body.a_initial > 0.0:
            if body.native_gm > 0.0 and body.gm >= MATTERS * companion:
                widest = max(widest, body.a_initial)
            run.loosest = min(run.loosest, body.binding)
            run.tightest = max(run.tightest, body.binding)
            run.energy_scale += 0.5 * body.gm * body.binding
    for i in range(run.n):
        body = bodies[i]
        if not body.a_initial > 0.0:  # the first body has no orbit of its own
            body.a_initial, body.binding = max(widest, 1e-300), run.tightest
            body.hill = 0.0
        body.reach = EJECTION_RADIUS * max(widest, body.a_initial)
    run.energy = energy(run, bodies)
    if not math.isfinite(run.energy):  # two bodies at one point, which may yet merge
        run.energy = 0.0
