import pytest

from ffpdask.study import Study
from tests.study.initial_conditions.test_bodies import CHAIN, PASSER, STAR, body
from tests.study.measuring import orbit, simulation
from tests.study.rebound.test_setups import planets

AT_PERICENTRE = {"a_ratio": 1.1, "e_planet": 0.95, "mean_anomaly_planet": 0}
ONE_POINT = {"a_ratio": 1, "inc_giant": 0, "inc_planet": 0}
ONE_POINT |= {"mean_anomaly_giant": 0, "mean_anomaly_planet": 0}
GIANT, BINARY = body("b", a=5), body("b", "1 Msun", a=100)


def of(*bodies, **keys):
    return {"body": [STAR, *bodies], **keys}


def runaway(seed):
    sim = planets(seed)
    sim.add(m=1e-5, x=4, vy=9, name="fast")
    return sim


@pytest.mark.parametrize(
    ("keys", "start", "more"),
    [
        ({"system": AT_PERICENTRE}, "planet starts unbound", "of the first 100 seeds"),
        (
            {"system": ONE_POINT, "elements": "heliocentric", "collisions": True, "seeds": 1},
            "planet starts touching giant",
            "merge at once",
        ),
        (of(GIANT, body("moon", 0, around="b", a=1e-4)), "moon starts touching b", "points"),
        (of(GIANT, body("moon", 0, around="b", a=0.5)), "moon starts", "Hill sphere of b"),
        (of(body("b", a=0.1, e=0.97)), "b starts", "dips inside star"),
        (of(BINARY, body("p", a=30)), "p starts", "with around"),
        (of(BINARY | {"a": 0.1}, body("p", a=1), elements="heliocentric"), "p starts", "around"),
        (of(body("p", count=9, a=5)), "p1, p2, ..., p9 (9 in all) start on one orbit", "spacing"),
        (of(GIANT, PASSER, t_max=1e4), "passer starts so far out", "over half of t_max"),
        (of(GIANT, PASSER | {"t_peri": 1}), "passer starts so near", "on b"),
        (of(GIANT, PASSER, body("dust", 0, a=1000)), "passer starts so near", "on dust"),
        (of(GIANT | {"omega": 0, "node": 0, "mean_anomaly": 0}), "every seed gives the same", ""),
        ({"setup": runaway}, "fast starts unbound", "primary"),
        ({"setup": lambda seed: planets(seed, v_inf=1), "t_max": 99}, "passer starts so far", ""),
        (
            {"system": AT_PERICENTRE, "scan": {"parameter": "e_planet", "values": [0, 0.97]}},
            "planet starts unbound",
            "at e_planet = 0.97)",
        ),
    ],
)
def test_a_doubtful_start_is_named(keys, start, more):
    doubts = Study(**{"seeds": 100} | keys).doubts()
    assert any(doubt.startswith(start) and more in doubt for doubt in doubts), doubts


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"system": AT_PERICENTRE, "elements": "heliocentric"},
        {"system": {"m_giant": "1 Msun", "a_giant": 300, "e_giant": 0.8, "a_ratio": 0.05}},
        of(CHAIN | {"count": "uniform(2, 9)", "e": "rayleigh(0.05)"}, PASSER | {"q": 200}),
        of(CHAIN, body("moon", "1 Mearth", around="p2", a=0.01, count=3, period_ratio=2)),
        of(BINARY, body("p", a=5, around="star"), body("s", a=5, around="b"), body("c", a=900)),
        of(GIANT, body("dust", 0, count=200, a="uniform(1, 50)", around="star")),
        of(GIANT, PASSER, body("s", a=3, around="passer"), PASSER | {"name": "other", "q": 300}),
        {"setup": lambda seed: planets(seed, v_inf=1)},
    ],
)
def test_an_ordinary_start_raises_no_doubt(keys):
    assert Study(**{"seeds": 100} | keys).doubts() == []


def test_the_count_of_unbound_starts_is_rebounds():
    study = Study(seeds=100, system=AT_PERICENTRE)
    systems = study.configurations()[0].systems(range(100))
    unbound = sum(orbit(simulation(systems, run), 2, 0).e > 1 for run in range(100))
    assert f"in {unbound} of the first 100 seeds" in study.doubts()[0]
