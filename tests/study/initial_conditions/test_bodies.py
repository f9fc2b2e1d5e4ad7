import json
import pickle
import re

import numpy as np
import pytest
import rebound
from hypothesis import given, settings
from hypothesis import strategies as st

from ffpdask.constants import KM_S, M_JUPITER, G
from ffpdask.errors import InputError
from ffpdask.study import Study, load_study
from tests.study.measuring import barycentre, orbit, simulation

STAR = {"name": "star", "m": "1 Msun"}
CHAIN = {"name": "p", "count": 4, "m": "loguniform(0.3 Mjup, 3 Mjup)", "a": 3, "spacing": 4}
PASSER = {"name": "passer", "m": "1 Msun", "q": 60, "v_inf": "1 km/s", "inc": "isotropic"}


def body(name, m="1 Mjup", **keys):
    return {"name": name, "m": m, **keys}


def only(*bodies, **keys):
    (configuration,) = Study(body=[STAR, *bodies], **keys).configurations()
    return configuration


def first_run(*bodies, **keys):
    return simulation(only(*bodies, **keys).systems([0]))


def test_every_element_is_where_rebound_finds_it():
    angles = {"inc": 130, "omega": 20, "node": 50, "mean_anomaly": 80}
    found = orbit(first_run(body("b", a=2, e=0.7, **angles)), 1, 0)
    assert (found.a, found.e) == pytest.approx((2, 0.7), rel=1e-12)
    degrees = np.degrees([found.inc, found.omega, found.Omega, found.M])
    assert degrees == pytest.approx(list(angles.values()), rel=1e-11)


def test_defaults_are_circular_and_flat_with_uniform_angles():
    drawn = only(body("b", a=1)).draw(range(500))
    assert not drawn["e_b"].any()
    assert not drawn["inc_b"].any()
    for kind in ("omega", "node", "mean_anomaly"):
        assert np.quantile(drawn[f"{kind}_b"], [0.1, 0.9]) == pytest.approx([36, 324], abs=15)


@pytest.mark.parametrize(
    ("bodies", "orbits"),
    [
        (  # the moon, though listed last, is part of its host for everyone else
            [body("b", a=1), body("c", a=3), body("moon", "0.3 Mjup", a=0.01, around="b")],
            [([1, 3], [0], 1), ([2], [0, 1, 3], 3), ([3], [1], 0.01)],
        ),
        (  # a planet of each star, and one of both
            [
                body("b", "2 Msun", a=20),
                body("s", a=1, around="star"),
                body("t", a=2, around="b"),
                body("p", a=90, around=["star", "b"]),
            ],
            [([2], [0], 1), ([3], [1], 2), ([1, 3], [0, 2], 20), ([4], [0, 1, 2, 3], 90)],
        ),
        (  # a wide companion that names the star is no moon of it
            [body("p", a=1), body("b", "1 Msun", a=500, around="star")],
            [([1], [0], 1), ([2], [0], 500)],
        ),
        (  # two binaries, with a planet about each
            [
                body("b", "1 Msun", a=0.1),
                body("c", "1 Msun", a=100),
                body("d", "0.5 Msun", a=0.2, around="c"),
                body("p", a=2, around=["star", "b"]),
                body("s", a=3, around=["c", "d"]),
            ],
            [([3], [2], 0.2), ([4], [0, 1], 2), ([5], [2, 3], 3), ([2, 3, 5], [0, 1, 4], 100)],
        ),
        (  # a moon's own moon
            [
                body("b", a=9),
                body("c", "1 Mearth", a=0.1, around="b"),
                body("d", 0, a=1e-4, around="c"),
            ],
            [([3], [2], 1e-4), ([2, 3], [1], 0.1), ([1, 2, 3], [0], 9)],
        ),
    ],
)
def test_hierarchies(bodies, orbits):
    sim = first_run(*(table | {"e": 0.1, "inc": "isotropic"} for table in bodies))
    for own, centre, a in orbits:
        found = orbit(sim, own, centre)
        assert (found.a, found.e) == pytest.approx((a, 0.1), rel=1e-9)


def test_the_host_is_the_heaviest_body_of_the_centre():
    tables = body("b", "2 Msun", a=1), body("p", a=9), body("moon", 0, a=0.01, around="p"), PASSER
    systems = only(*tables).systems([0])
    assert systems.host.tolist() == [[-1, 0, 1, 2, -1]]
    assert systems.visitor.tolist() == [[False] * 4 + [True]]


def test_heliocentric_elements_are_about_the_first_body():
    sim = first_run(body("b", "9 Mjup", a=1), body("c", a=3), elements="heliocentric")
    assert orbit(sim, 2, 0).e < 1e-12


@pytest.mark.parametrize("elements", ["jacobi", "heliocentric"])
def test_a_system_table_is_a_short_way_to_list_bodies(elements):
    tilted = {"inc": "uniform(0, 3)", "omega": 0, "node": 0}
    planet, giant = body("planet", "1e-3 Mjup", a=4.68), body("giant", "10 Mjup", a=5.2)
    long = only(planet | tilted, giant | tilted, elements=elements)
    (short,) = Study(elements=elements).configurations()
    for name, values in vars(short.systems(range(5))).items():
        if name != "host":
            theirs = getattr(long.systems(range(5)), name)[:, [0, 2, 1]]
            np.testing.assert_allclose(theirs, values, rtol=1e-12, atol=1e-14)
    assert long.settings.roster.pair == (0, 2, 1)
    assert only(CHAIN).settings.roster.pair is None


def test_members_with_drawn_axes_are_nested_from_the_inside_out():
    c = only(body("p", "20 Mjup", count=3, a="uniform(1, 30)"))
    systems = c.systems(range(6))
    for run, axes in enumerate(systems.a):
        order = [0, *np.argsort(axes[1:]) + 1]
        for i in (1, 2, 3):
            assert orbit(simulation(systems, run), order[i], order[:i]).e < 1e-12


@pytest.mark.parametrize(
    ("before", "around", "host"),
    [
        ([], None, 1),
        ([body("b", "0.5 Msun", a=0.1)], None, 1.5),
        ([body("b", "5 Mjup", a=0.1)], None, 1),
        ([body("b", "0.5 Msun", a=0.1)], ["star", "b"], 1.5),
        ([body("b", "0.5 Msun", a=900)], "b", 0.5),
    ],
)
def test_spacing_is_in_mutual_hill_radii_of_the_host_stars(before, around, host):
    chain = CHAIN | {"spacing": "uniform(3, 5)"} | ({"around": around} if around else {})
    drawn = only(*before, chain).draw(range(20))
    assert set(drawn["a_p1"]) == {3}
    for i in (2, 3, 4):
        (m1, m2), (a1, a2) = ([drawn[f"{k}_p{j}"] for j in (i - 1, i)] for k in "ma")
        hill = np.cbrt((m1 + m2) * M_JUPITER / (3 * host)) * (a1 + a2) / 2
        np.testing.assert_allclose((a2 - a1) / hill, drawn[f"spacing_p{i}"], rtol=1e-8)
    assert len({*drawn["spacing_p2"], *drawn["spacing_p3"]}) == 40


def test_a_body_is_spaced_from_its_sibling_and_not_from_a_moon():
    moon = body("moon", 0, a=0.01, around="b")
    with_moon = only(body("b", a=1), moon, body("c", spacing=5)).fixed["a_c"]
    assert with_moon == only(body("p", count=2, a=1, spacing=5)).fixed["a_p2"] > 1.5


def test_periods_and_their_ratios_are_exact():
    chain = body("p", "9 Mjup", count=3, period="30 d", period_ratio="3:2")
    moon = body("moon", "1 Mearth", around="p3", period="10 h")
    sim = first_run(body("b", "0.4 Msun", period="2 d"), chain, moon)
    periods = [orbit(sim, k, range(k)).P for k in (1, 2, 3)]
    periods += [orbit(sim, [4, 5], range(4)).P, orbit(sim, 5, 4).P]
    assert np.multiply(periods, 365.25) == pytest.approx([2, 30, 45, 67.5, 10 / 24], rel=1e-8)


def test_an_axis_can_be_a_multiple_of_an_earlier_one():
    drawn = only(body("b", period="uniform(1, 2)"), body("c", a="3 a_b")).draw(range(3))
    np.testing.assert_array_equal(drawn["a_c"], 3 * drawn["a_b"])


def test_a_draw_depends_on_the_seed_and_the_name_alone():
    few, many = (only(CHAIN | {"count": n}).draw([5, 9]) for n in (2, 6))
    alone = only(body("p2", CHAIN["m"], a=1)).draw([9])
    assert few["m_p2"][1] == many["m_p2"][1] == alone["m_p2"][0] != few["m_p1"][1]


def test_shared_keys_have_one_draw():
    c = only(CHAIN | {"shared": ["m"]})
    drawn = c.draw(range(9))
    assert len(set(drawn["m_p"])) == 9
    for i in range(1, 5):
        np.testing.assert_array_equal(drawn[f"m_p{i}"], drawn["m_p"])
    assert c.key != only(CHAIN).key


def test_a_scan_sets_a_group_or_one_member():
    scans = [
        {"parameter": "spacing_p", "values": [3, "5 R_Hill"]},
        {"parameter": "m_p2", "values": ["7 Mjup"], "system": {"a_p4": 50}},
    ]
    tight, wide, one = Study(body=[STAR, CHAIN | {"m": "1 Mjup"}], scan=scans).configurations()
    assert 3 < tight.fixed["a_p2"] < wide.fixed["a_p2"]
    assert [one.fixed[name] for name in ("m_p1", "m_p2", "a_p4")] == [1, 7, 50]
    assert len({tight.key, wide.key, one.key}) == 3


def test_a_drawn_count_leaves_bodies_absent_with_their_moons():
    tables = CHAIN | {"count": "uniform(2, 4)"}, body("moon", 0, around="p4", a=0.01)
    c = only(*tables, body("last", period_ratio=8))
    drawn, systems = c.draw(range(900)), c.systems(range(900))
    assert np.bincount(drawn["count_p"].astype(int))[2:] == pytest.approx([300] * 3, abs=45)
    there = ~np.isnan(systems.mass)
    np.testing.assert_array_equal(there[:, 1:5].sum(axis=1), drawn["count_p"])
    np.testing.assert_array_equal(there[:, 5], there[:, 4])
    np.testing.assert_array_equal(np.isnan(drawn["e_p3"]), ~there[:, 3])
    np.testing.assert_allclose(systems.a[:, 6] / np.nanmax(systems.a[:, 1:5], axis=1), 4, rtol=1e-3)
    assert np.isfinite([systems.x, systems.v]).all()
    assert c.fields["e_p2"] == 0
    assert not isinstance(c.fields["e_p3"], float)


def test_a_scanned_count_gives_the_systems_of_a_fixed_one():
    study = Study(body=[STAR, CHAIN], scan={"parameter": "count_p", "values": [2, 5]})
    assert study.bodies == ("star", "p1", "p2", "p3", "p4", "p5")
    two, fixed = study.configurations()[0].systems([1]), only(CHAIN | {"count": 2}).systems([1])
    np.testing.assert_array_equal(two.x[:, :3], fixed.x)
    assert np.isnan(two.mass[0, 3:]).all()
    assert len(only(CHAIN | {"max_count": 9}).bodies) == 10


def test_an_absent_body_needs_no_orbit():
    along = {"m_c": ["absent", "1 Mearth"], "a_c": ["absent", 4]}
    scan = {"name": "n", "values": [1, 2], "along": along}
    one, two = Study(body=[STAR, body("b", a=1), {"name": "c"}], scan=scan).configurations()
    assert np.isnan(one.start([0])["body_m_start"]).tolist() == [[False, False, True]]
    assert np.isnan(one.fields["e_c"])
    assert two.fields["a_c"] == 4


@pytest.mark.parametrize("v_inf", [0, 1, 30])
@pytest.mark.parametrize("t_peri", [None, 40_000])
def test_a_visitor_arrives_on_its_hyperbola(v_inf, t_peri):
    passer = PASSER | {"v_inf": v_inf, "m": "0.5 Msun"} | ({"t_peri": t_peri} if t_peri else {})
    c = only(passer, body("p", "10 Mjup", a=5), body("s", "5 Mjup", a=1, around="passer"))
    sim = simulation(c.systems([2]))
    found = orbit(sim, [1, 3], [0, 2])
    gm = G * sum(p.m for p in sim.particles)
    assert found.h**2 / gm / (1 + found.e) == pytest.approx(60, rel=1e-7)
    assert found.v**2 - 2 * gm / found.d == pytest.approx((v_inf / KM_S) ** 2, abs=1e-10)
    assert found.d >= 20 * 60
    pair = rebound.Simulation()
    pair.G = G
    pair.add([barycentre(sim, [0, 2]), barycentre(sim, [1, 3])])
    pair.integrate(c.draw([2])["t_peri_passer"][0])
    assert pair.particles[0] ** pair.particles[1] == pytest.approx(60, rel=1e-6)
    assert t_peri in (None, c.fields["t_peri_passer"])


TABLES = st.fixed_dictionaries(
    {
        "m": st.sampled_from(["0.3 Msun", "uniform(1 Mjup, 9 Mjup)"]),
        "a": st.sampled_from([0.1, 2, "loguniform(0.01, 100)"]),
        "e": st.just("thermal"),
        "inc": st.just("isotropic"),
        "around": st.lists(st.integers(0, 9), max_size=2),
    },
    optional={"count": st.sampled_from([2, "uniform(1, 3)"])},
)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(TABLES, min_size=1, max_size=4), st.integers(0, 9), st.booleans())
def test_no_run_depends_on_its_batch_or_on_a_massless_body(tables, place, visited):
    names, bodies = ["star"], [STAR]
    for letter, table in zip("bcdf", tables, strict=False):
        keys = {k: v for k, v in table.items() if k != "around"} | {"name": letter}
        around = [names[i % len(names)] for i in table["around"]]
        bodies.append(keys | ({"around": around} if around else {}))
        names.append(letter + "1" * ("count" in table))
    bodies += [PASSER] * visited
    plain = only(*bodies[1:])
    bodies.insert(1 + place % len(bodies), body("dust", 0, a="loguniform(0.01, 1e4)"))
    dusty = only(*bodies[1:])
    others = [dusty.bodies.index(name) for name in plain.bodies]
    together = plain.systems(range(9))
    for name in ("x", "v"):
        values = getattr(together, name)
        assert np.isfinite(values).all()
        np.testing.assert_array_equal(getattr(plain.systems([7]), name), values[[7]])
        np.testing.assert_array_equal(getattr(dusty.systems(range(9)), name)[:, others], values)


def test_hundreds_of_test_particles_have_no_fields_of_their_own():
    study = Study(body=[STAR, body("b", a=1), body("dust", 0, count=1000, a="uniform(2, 9)")])
    assert len(study.fields) < 25
    start = study.configurations()[0].start([0, 1])
    assert start.keys() == study.start_fields.keys()
    assert len(set(start["body_a_start"][:, 2:].ravel())) == 2000
    assert start["body_m_start"][0, :3] == pytest.approx([1 / M_JUPITER, 1, 0])


def test_fields_are_numbers_just_where_every_seed_has_the_same():
    for c in (only(CHAIN, PASSER), only(CHAIN | {"m": "1 Mjup"}, PASSER)):
        for name, values in c.draw(range(4)).items():
            if isinstance(c.fields[name], float):
                np.testing.assert_array_equal(values, c.fields[name])
    assert isinstance(c.fields["a_p4"], float)


def test_a_study_of_bodies_survives_json_toml_and_pickle(tmp_path):
    moon = body("Moon", 0, around="P2", period="3 d")
    scans = [
        {"parameter": "m_passer", "values": ["1 Mearth", "0.3 Msun"], "system": {"m_p4": "absent"}},
        {"parameter": "count_p", "values": [3, 6], "along": {"m_p": ["2 Mearth", "sumi2023"]}},
    ]
    study = Study(body=[STAR, CHAIN | {"shared": "m"}, moon, PASSER], scan=scans, r_eject="0.01 pc")
    (path := tmp_path / "study.toml").write_text(study.to_toml(), encoding="utf-8")
    as_json = json.loads(json.dumps(study.to_dict(), allow_nan=False))
    for copy in (load_study(path), load_study(as_json), pickle.loads(pickle.dumps(study))):
        assert copy == study
        assert copy.configurations() == study.configurations()
    assert study.settings.r_eject == pytest.approx(2062.648)
    c = study.configurations()[3]
    assert study.replace(system=study.written(c.given), scan=[]).configurations()[0].key == c.key
    assert re.search(r"moon +around p2, m = 0 Mjup, period = 0.008\d+ yr", repr(study))


@pytest.mark.parametrize(
    ("bodies", "message"),
    [
        ([], "from 2 to 10,064 bodies"),
        ([body("b", 1, a=1)], "[[body]] b: m_b: 1 needs its unit"),
        ([body("b", "uniform(1, 2)", a=1)], "needs its unit"),
        ([{"name": "b", "a": 1}], "m_b has no value. Give m in its [[body]]"),
        ([body("b")], "Give a, period or spacing"),
        ([body("b", a=1, period=1)], "a_b and period_b both place b"),
        ([body("b", a=1), body("c", a=2, spacing=3)], "a_c and spacing_c both place c"),
        ([CHAIN | {"period_ratio": 2}], "spacing_p and period_ratio_p both place p"),
        ([body("b", spacing=3)], "Give b an a or a period"),
        ([body("p", count=3, spacing=3)], "Give p an a or a period"),
        ([CHAIN | {"spacing": 17}], "the most is 16.1"),
        ([CHAIN | {"m": 0}], "no Hill radius"),
        ([CHAIN | {"count": 2.5}], "whole number"),
        ([CHAIN | {"count": "uniform(0, 3)"}], "at least two bodies"),
        ([CHAIN | {"count": "uniform(2.2, 2.8)"}], "no finite chance"),
        ([CHAIN | {"max_count": 3}], "count reaches 4"),
        ([CHAIN | {"count": 64, "spacing": 1}], "at most 64 bodies with mass, not 65"),
        ([body(n, 0, count=6000, a=1) for n in "bc"], "at most 10,064 bodies, not 12,001"),
        ([CHAIN | {"count": 10**9}], "out of range"),
        ([CHAIN, body("p2", a=1)], "already named 'p2'"),
        ([CHAIN, body("p", a=1)], "already named 'p'"),
        ([body("eject", a=1), body("ratio_eject", a=2)], "period_ratio_eject would mean two"),
        ([CHAIN, body("moon", a=1, around="p")], "'p' is a count of bodies"),
        ([CHAIN, body("moon", a=1, around="p5")], "no body is named 'p5'"),
        ([body("moon", a=1, around="b"), body("b", a=1)], "'b' must be listed before"),
        ([body("b", 0, a=1), body("moon", a=0.1, around="b")], "no mass to hold it"),
        ([body("b", a="2 a_c"), body("c", a=1)], "a body listed before it"),
        ([body("b", a=1, e=1.5)], "for a bound orbit"),
        ([body("b", a=1, Omega=10)], "Omega is ambiguous"),
        ([body("b", a=1, shared=["m"])], "go with a count"),
        ([body("b", a=1, t_max=5)], "put it at the top"),
        ([PASSER | {"e": 0.5}], "takes no e"),
        ([body("b", a=1, q=0.5)], "v_inf_b has no value"),
        ([body("b", a=1), PASSER | {"around": "b"}], "Drop around"),
        ([PASSER, body("b", a=1, around=["star", "passer"])], "has no barycentre"),
    ],
)
def test_refusals(bodies, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Study(body=[STAR, *bodies])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"body": [STAR | {"a": 1}, CHAIN]}, "takes no a"),
        ({"planet": [{"name": "x", "m": 1, "a": 1}]}, "not both"),
        ({"scan": {"parameter": "spacing", "values": [3]}}, "as in spacing_p"),
        ({"scan": {"parameter": "m_p", "values": [3]}}, "needs its unit"),
        ({"scan": {"parameter": "e_p9", "values": [0.1]}}, "no count reaches"),
        ({"scan": {"parameter": "period_p", "values": [3]}}, "a_p and period_p both place p"),
        ({"scan": {"parameter": "spacing_p", "values": [3, 30]}}, "spacing_p = 30: no orbit of p2"),
    ],
)
def test_refusals_beyond_the_tables(keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Study(**{"body": [STAR, CHAIN]} | keys)
