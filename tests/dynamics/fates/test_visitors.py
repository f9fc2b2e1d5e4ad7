"""Who stays and who leaves when a visitor passes, against fates read here from plain REBOUND."""

import warnings
from collections import Counter

import numpy as np
import pytest
import rebound
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from ffpdask import Study, run
from ffpdask.constants import G
from ffpdask.dynamics import start
from ffpdask.variables import Outcome
from tests.dynamics.ensembles import finish, simulate

SUN = {"name": "star", "m": "1 Msun"}


def fates(study):
    (configuration,) = study.configurations()
    systems = configuration.systems(range(study.seeds))
    outcome = finish(start(systems, configuration.settings))["body_outcome"]
    return {
        name: Counter(Outcome(code).name.lower() for code in column)
        for name, column in zip(study.bodies, outcome.T, strict=True)
    }


def encounter(rng, mass, speed):
    """One or two stars with one or two planets, perhaps a moon, and a visitor with one too."""
    bodies = [{"name": "star", "m": f"{rng.uniform(0.5, 1.5)} Msun"}]
    if rng.random() < 0.25:
        bodies.append({"name": "twin", "m": "0.3 Msun", "a": 4})
    bodies.append({"name": "b", "m": f"{10 ** rng.uniform(-1, 1)} Mjup", "a": 20, "e": 0.05})
    if rng.random() < 0.2:
        bodies[-1]["m"] = "10 Mjup"
        bodies.append({"name": "moon", "around": "b", "m": 0, "a": 0.6})
    elif rng.random() < 0.5:
        bodies.append({"name": "c", "m": "3 Mearth", "a": 55})
    q = 20 * 10 ** rng.uniform(-0.3, 0.8)
    bodies.append({"name": "v", "m": f"{mass} Msun", "q": q, "v_inf": speed, "inc": "isotropic"})
    if rng.random() < 0.3:
        bodies.append({"name": "w", "around": "v", "m": "1 Mearth", "a": 15 * mass ** (1 / 3)})
    return bodies


def by_rebound(systems, names, t_max, nudge):
    """Each body's fate from its energy about the stars, and about the visitor, at the end."""
    sim = rebound.Simulation()
    sim.G = G
    for m, x, v in zip(systems.mass[0], systems.x[0], systems.v[0] * (1 + nudge), strict=True):
        sim.add(m=m, x=x[0], y=x[1], z=x[2], vx=v[0], vy=v[1], vz=v[2])
    sim.move_to_com()
    sim.integrate(t_max)
    state = {
        name: np.array([p.m, *p.xyz, *p.vxyz]) for name, p in zip(names, sim.particles, strict=True)
    }

    def centre(*members):
        rows = np.array([state[name] for name in members if name in state])
        return np.r_[rows[:, 0].sum(), rows[:, 0] @ rows[:, 1:] / rows[:, 0].sum()]

    def looseness(one, other):
        """Kinetic over potential energy: under 1 is bound."""
        r, v = (np.linalg.norm(part) for part in np.split(one[1:] - other[1:], 2))
        return r * v * v / (2 * G * (one[0] + other[0]))

    home, visitor = centre("star", "twin"), state["v"]
    if "twin" in state and looseness(state["star"], state["twin"]) > 1:
        return None
    if looseness(home, visitor) < 1.2:  # It is near a parabola: only a planet's own orbit tells.
        near = 0.1 * np.linalg.norm(home[1:4] - visitor[1:4])
    else:
        near = np.inf
    read = {}
    for name in names:
        body = (
            state["b"] if name == "moon" and looseness(state[name], state["b"]) < 1 else state[name]
        )
        bound = (
            [
                looseness(body, host) < 1 and np.linalg.norm(body[1:4] - host[1:4]) < near
                for host in (home, visitor)
            ]
            if name not in ("star", "twin", "v")
            else [name != "v", name == "v"]
        )
        if bound == [True, False]:
            read[name] = "stays"
        elif bound == [False, True] and near == np.inf:
            read[name] = "passed" if name in ("v", "w") else "exchanged"
        elif bound == [False, False] and near == np.inf:
            read[name] = "passed" if name == "w" else "ejected"
    return read


@pytest.mark.parametrize("engine", ["fast", "ias15"])
@pytest.mark.slow
def test_fates_are_those_read_from_plain_rebound(engine):
    seen = Counter()

    @settings(
        max_examples=40 if engine == "fast" else 12,
        derandomize=True,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(
        st.integers(0, 10**6),
        st.sampled_from([5.0, 0.02, 0.3, 1.0, 2.0]),
        st.sampled_from([0, 0.01, 1, 3, 8, 30]),
    )
    def check(seed, mass, speed):
        bodies = encounter(np.random.default_rng(seed), mass, speed)
        t_peri = Study(body=bodies).configurations()[0].draw([seed])["t_peri_v"][0]
        study = Study(body=bodies, t_max=3 * t_peri, engine=engine)
        (configuration,) = study.configurations()
        systems = configuration.systems([seed])
        read, again = (by_rebound(systems, study.bodies, study.t_max, d) for d in (0, 1e-8))
        if read is None or read != again:  # Chaos decides this one.
            seen["undecided"] += 1
            return
        outcome = finish(start(systems, configuration.settings))["body_outcome"][0]
        ours = {
            name: Outcome(code).name.lower()
            for name, code in zip(study.bodies, outcome, strict=True)
        }
        ours = {k: "stays" if fate in ("bound", "captured") else fate for k, fate in ours.items()}
        assert {name: ours[name] for name in read} == read, bodies
        seen.update([*read.values(), "runs", *["heavy parabola"] * (mass > 1.5 and speed == 0)])

    check()
    assert seen["undecided"] < 0.25 * seen["runs"]
    wanted = ["stays", "passed", *["ejected", "exchanged", "heavy parabola"] * (engine == "fast")]
    assert all(seen[kind] for kind in wanted), seen


@pytest.mark.parametrize("mass", ["2 Msun", "0.1 Msun"])
def test_a_visitor_on_a_parabola_passes(mass):
    visitor = {"name": "v", "m": mass, "q": 300, "v_inf": 0, "inc": "isotropic"}
    study = Study(seeds=12, t_max=1e6, body=[SUN, {"name": "b", "m": "1 Mjup", "a": 5}, visitor])
    assert fates(study) == {"star": {"bound": 12}, "b": {"bound": 12}, "v": {"passed": 12}}


def units():
    sim = rebound.Simulation()
    sim.units = ("au", "yr", "Msun")
    return sim


def near_flyby(seed, f=-1.2):
    sim = units()
    sim.add(m=1, name="star")
    sim.add(m=1e-3, a=5, f=seed, name="b")
    sim.add(m=1.5, a=-500, e=1.4, f=f, name="intruder")
    return sim


@pytest.mark.parametrize("f", [-1.2, 0, 1.2])
def test_a_star_that_starts_near_is_a_visitor_as_a_guess(f):
    study = Study(setup=near_flyby, system={"f": f}, seeds=6, t_max=1e5)
    assert fates(study) == {"star": {"bound": 6}, "b": {"bound": 6}, "intruder": {"passed": 6}}
    assert any(text.startswith("intruder") and "guess" in text for text in study.doubts())
    declared = study.replace(visitors=["intruder"])
    assert fates(declared) == fates(study)
    assert not any("guess" in text for text in declared.doubts())


def explosion(seed):
    sim = units()
    sim.add(m=8, name="star")
    sim.add(m=0.01, a=2, e=0.9, M=3.14, name="inner")
    sim.add(m=1e-3, a=100, e=0.9, M=0.157 * seed, name="b")
    sim.particles[0].m = 1.4
    return sim


def test_a_planet_that_is_unbound_by_an_explosion_is_ejected_inbound_or_outbound():
    orbits = [explosion(seed).orbits()[1] for seed in range(40)]
    unbound = [orbit for orbit in orbits if orbit.a < 0]
    assert {np.sign(np.sin(orbit.f)) for orbit in unbound} >= {-1, 1}
    study = Study(setup=explosion, seeds=40, t_max=3000)
    assert fates(study)["b"] == {"ejected": len(unbound), "bound": 40 - len(unbound)}
    assert "visitors=[]" in study.doubts()[0]


def test_declared_roles_overrule_the_guess():
    study = Study(setup=near_flyby, system={"f": -1.2}, seeds=3, t_max=1e5, visitors=[])
    assert fates(study)["star"] == {"ejected": 3}  # It is the lighter part of its own system.
    with warnings.catch_warnings(action="ignore"):
        passing = fates(Study(setup=explosion, seeds=3, t_max=3000, visitors="b"))
    assert passing["b"] == {"passed": 3}


@pytest.mark.parametrize(
    ("star", "other", "fate"),
    [
        ("0.1 Msun", "10 Mjup", Outcome.HIT_PLANET),
        ("2 Msun", "0.1 Msun", Outcome.HIT_STAR),
        ("0.05 Msun", "0.04 Msun", Outcome.HIT_STAR),
    ],
)
def test_fates_and_pools_agree_on_what_is_a_star(star, other, fate, tmp_path):
    bodies = [
        {"name": "a", "m": star},
        {"name": "b", "m": other, "a": 30},
        {"name": "c", "around": "b", "m": "1 Mearth", "a": 0.01, "e": 0.9999, "r": "1 Rearth"},
    ]
    assert simulate(1, body=bodies, t_max=1, collisions=True)["body_outcome"][0, 2] == fate
    roles = stored(tmp_path, body=bodies).ffp.fates(warn=False)["role"].values.ravel()
    assert roles[1] == ("star" if fate == Outcome.HIT_STAR else "planet")


def stored(tmp_path, **keys):
    with warnings.catch_warnings(action="ignore"):
        return run(
            Study(seeds=1, t_max=1e-3, **keys), tmp_path / "s.zarr", workers=1, progress=False
        )


def test_the_kick_is_relative_to_the_star_alone_if_the_giant_is_a_planet():
    bodies = [
        {"name": "star", "m": "0.1 Msun"},
        {"name": "b", "m": "10 Mjup", "a": 0.05},
        {"name": "c", "m": "1 Mearth", "a": 0.06},
    ]
    found = simulate(40, body=bodies, t_max=20)
    left = (found["body_outcome"][:, 2] == Outcome.EJECTED) & (found["unconfirmed"] == 0)
    # The star's own speed about the barycentre is 4 km/s, and so it can be the slower of the two.
    assert (found["v_kick"][left] < found["v_inf"][left]).any()
