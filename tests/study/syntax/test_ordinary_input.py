"""Input as people first type it is read as they meant it, or brings a question."""

import math
import warnings

import pytest

import ffpdask
from ffpdask import InputError, InputWarning, Study
from ffpdask.constants import M_EARTH, M_JUPITER

SUN = {"name": "star", "m": "1 Msun"}
B = {"name": "b", "m": "1 Mjup", "a": 5}
EARTH, HILL = M_EARTH / M_JUPITER, 5 * (M_JUPITER / 3) ** (1 / 3)

pytestmark = pytest.mark.filterwarnings("error")


def drawn(*bodies, **keys):
    """The fields of the last configuration, for a study that also survives being written out."""
    study = Study(body=[SUN, *bodies], **keys)
    assert Study(**study.to_dict()) == study
    assert str(study)
    return study.configurations()[-1].draw(range(200))


def moon(**keys):
    return {"name": "moon", "around": "b", "m": 0} | keys


@pytest.mark.parametrize(
    ("bodies", "field", "value"),
    [
        ([B | {"omega": "pi/2"}], "omega_b", 90),
        ([B | {"omega": "-2π/3"}], "omega_b", -120),
        ([B | {"omega": "3*pi/4 rad"}], "omega_b", 135),
        ([B | {"omega": "180/4"}], "omega_b", 45),
        ([B | {"a": "5 * 1.5^(2/3)"}], "a_b", 5 * 1.5 ** (2 / 3)),
        ([B | {"a": "(1 + sqrt(2)) au"}], "a_b", 1 + math.sqrt(2)),
        ([B | {"m": "1/3 Mjup"}], "m_b", 1 / 3),
        ([B, moon(m="1 Mmoon", a=0.01)], "m_moon", 0.0123 * EARTH),
        ([B, moon(a="0.1 Rhill")], "a_moon", 0.1 * HILL),
        ([B, {"name": "c", "m": "0.1 m_b", "a": 8}], "m_c", 0.1),
        ([B | {"name": "a"}, {"name": "c", "m": "0.1 m_a", "a": 8}], "m_c", 0.1),  # not "Ma"
        ([B | {"name": "s1"}, {"name": "c", "m": "0.1 m_s1", "a": 8}], "m_c", 0.1),  # nor "m s-1"
        ([B | {"m": "1/1000 m_star"}], "m_b", 1e-3 / M_JUPITER),
        ([B, {"name": "c", "m": 0, "a": "2^(2/3) a_b"}], "a_c", 5 * 2 ** (2 / 3)),
    ],
)
def test_a_number_is_read_as_meant(bodies, field, value):
    assert drawn(*bodies)[field] == pytest.approx(value, rel=1e-4)


@pytest.mark.parametrize(
    ("bodies", "field", "low", "high"),
    [
        ([B | {"m": "loguniform(1, 10) Mearth"}], "m_b", EARTH, 10 * EARTH),
        (
            [B | {"m": {"prior": "uniform", "min": 1, "max": 2, "units": "Mearth"}}],
            "m_b",
            EARTH,
            2 * EARTH,
        ),
        ([B | {"omega": "uniform(0, 2*pi)"}], "omega_b", 0, 360),
        ([B | {"inc": "uniform(0, 0.1) rad"}], "inc_b", 0, 5.73),
        ([B, moon(a="uniform(0.1, 0.3) Rhill")], "a_moon", 0.1 * HILL, 0.3 * HILL),
        ([B | {"m": "uniform(0.1, 1) m_star"}], "m_b", 0.1 / M_JUPITER, 1 / M_JUPITER),
    ],
)
def test_a_priors_unit_can_follow_it(bodies, field, low, high):
    values = drawn(*bodies)[field]
    assert (values.min(), values.max()) == pytest.approx((low, high), abs=0.04 * (high - low))


@pytest.mark.parametrize(
    "values", [{"values": ["0.1 Rhill", "0.2 Rhill"]}, {"values": [0.1, 0.2], "units": "Rhill"}]
)
def test_a_moon_can_be_scanned_in_hill_radii(values):
    found = drawn(B, moon(a=0.01), scan={"parameter": "a_moon", **values})
    assert found["a_moon"] == pytest.approx(0.2 * HILL)


def test_a_mass_ratio_follows_each_seeds_draw():
    found = drawn(B | {"m": "uniform(1, 5) Mjup"}, {"name": "c", "m": "0.1 m_b", "a": 8})
    assert found["m_c"] == pytest.approx(0.1 * found["m_b"])
    assert Study(system={"m_planet": "0.01 m_giant"}).configurations()[0].fixed["m_planet"] == 0.1


def test_a_list_gives_each_member_its_own_value():
    planets = {"name": "p", "count": 3, "m": ["1 Mjup", "2 Mjup", "uniform(3, 4) Mjup"]}
    found = drawn(planets | {"a": [3, 5, 8]})
    assert [found[f"a_p{i}"][0] for i in (1, 2, 3)] == [3, 5, 8]
    assert (found["m_p2"] == 2).all()
    assert 3 < found["m_p3"].min() < found["m_p3"].max() < 4
    chain = drawn(planets | {"m": 0, "a": 1, "period_ratio": ["2:1", "3:2"]})
    assert chain["a_p3"] == pytest.approx(3 ** (2 / 3))


STARS = [SUN | {"name": "A"}, {"name": "B", "m": "0.3 Msun", "a": 0.2}, B | {"around": ["A", "B"]}]


def test_names_that_differ_only_in_case_are_different_bodies():
    study = Study(body=STARS, scan={"parameter": "E_B", "values": [0.3]})
    assert study.bodies == ("a", "B", "b")
    assert Study(**study.to_dict()) == study
    fixed = study.configurations()[0].fixed
    assert [fixed[name] for name in ("a_B", "a_b", "e_B", "e_b")] == [0.2, 5, 0.3, 0]


def test_such_bodies_keep_apart_on_a_disk_that_ignores_case(tmp_path):
    path = tmp_path / "s.zarr"
    study = Study(body=STARS, seeds=2, t_max=0.1)
    ffpdask.run(study, path, workers=1, progress=False)
    ds = ffpdask.run(study, path, seeds=3, workers=1, progress=False).squeeze()
    assert (ds["a_B"], ds["a_b"]) == (0.2, 5)
    assert ds["omega_B"].values.tolist() == drawn_by(study, "omega_B")
    assert ds["omega_b"].values.tolist() == drawn_by(study, "omega_b")
    assert ds.ffp.body("B")["body_m_start"][0] > 300
    names = [entry.name.lower() for entry in path.iterdir()]
    assert len(set(names)) == len(names)


def drawn_by(study, field):
    return study.configurations()[0].draw(range(3))[field].tolist()


@pytest.mark.parametrize(
    ("keys", "field", "kept", "words"),
    [
        (
            {
                "body": [SUN, {"name": "b", "m": "1 Mjup", "period": "20 d"}],
                "scan": {"parameter": "period_b", "values": [10, 40]},
            },
            "period_b",
            40,
            'units = "d"',
        ),
        (
            {
                "system": {"m_planet": "loguniform(1, 3) Mearth"},
                "scan": {"parameter": "m_planet", "values": {"start": 1, "stop": 3, "step": 1}},
            },
            "m_planet",
            3,
            'units = "Mearth"',
        ),
        ({"body": [SUN, B | {"m": "0.5 Msun", "r": 0.5}]}, "r_b", 0.5, "this mass in Rsun"),
        ({"system": {"m_planet": "1 Mearth", "r_planet": 1}}, "r_planet", 1, "this mass in Rearth"),
        ({"body": [SUN | {"r": 0.00465}, B]}, "r_star", 0.00465, "this mass in au"),
        ({"body": [SUN, B | {"omega": 3.1416}]}, "omega_b", 3.1416, "looks like radians"),
        ({"body": [SUN, B | {"node": "uniform(0, 6.283)"}]}, "node_b", None, "looks like radians"),
    ],
)
def test_a_bare_number_that_could_be_in_another_unit_brings_one_question(keys, field, kept, words):
    with pytest.warns(InputWarning, match=words) as caught:
        study = Study(**keys)
    assert len(caught) == 1
    values = study.replace(seeds=5).configurations()[-1].draw(range(50))[field]
    assert (values == kept).all() if kept else 5 < values.max() < 6.283


@pytest.mark.parametrize(
    "body", [B | {"r": 1.3}, B | {"m": "0.5 Msun", "r": "0.5 Rjup"}, B | {"inc": "1.57 deg"}]
)
def test_a_plain_or_stated_unit_brings_none(body):
    assert drawn(body)["a_b"][0] == 5


@pytest.mark.parametrize(
    ("bodies", "words"),
    [
        ([B | {"a": "__import__('os').getpid()"}], "not a prior"),
        ([B | {"a": "9**9**9"}], "no finite value"),
        ([B | {"a": "1/0"}], "no finite value"),
        ([B | {"a": "(" * 5000 + "1" + ")" * 5000}], "not a prior"),
        ([B | {"a": "1-2"}], "not one number"),
        ([B | {"a": "0.1 Rhill"}], "not around a body that has an orbit"),
        ([B | {"m": "0.1 m_c"}, B | {"name": "c"}], "listed before it"),
        ([B | {"a": [3, 5]}], "a count"),
        ([B | {"count": 3, "a": [3, 5]}], "each of the 3 bodies, not 2"),
        ([B | {"count": 2, "a": [3, 5], "spacing": 4}], "drop spacing"),
        ([B | {"m": "uniform(1 Mjup, 5) Mearth"}], "a value is in Mjup"),
        ([B, B], "already named"),
    ],
)
def test_what_cannot_be_read_is_refused(bodies, words):
    with pytest.raises(InputError, match=words):
        Study(body=[SUN, *bodies])


def test_a_study_reads_a_file_or_a_preset(tmp_path):
    path = tmp_path / "file.toml"
    path.write_text("Seeds = 7\n[system]\na_ratio = 0.7\n")
    assert Study(str(path)) == Study(seeds=7, system={"a_ratio": 0.7})
    assert Study(path, seeds=9).seeds == 9
    assert Study("demo").scan
    path.write_text("seed = 7")
    with pytest.raises(InputError, match=r"file\.toml: unknown key 'seed'"):
        Study(path)
    with pytest.raises(InputError, match="setup=function"):
        Study(print)


def said(*bodies, **keys):
    with warnings.catch_warnings(action="ignore"):
        return " ".join(Study(body=[SUN, *bodies], seeds=20, **keys).doubts())


def test_an_inner_planet_that_is_listed_last_brings_a_warning():
    inner = {"name": "c", "m": "1 Mearth", "a": 0.5}
    assert "c starts inside b" in said(B | {"m": "5 Mjup"}, inner)
    assert said(inner, B | {"m": "5 Mjup"}) == said(B, inner | {"around": "star"}) == ""


def test_physics_that_is_left_out_is_named_where_it_would_matter():
    close = B | {"a": 0.05, "e": 0.3}, {"name": "c", "m": "5 Mjup", "a": 3, "inc": 70}
    assert all(word in said(*close, t_max=1e7) for word in ("relativity", "tides"))
    wide = B, {"name": "c", "m": "1 Mearth", "a": 30_000}
    assert "Galaxy's tide and passing stars" in said(*wide, t_max=1e10)
    assert said(*close, t_max=100) == said(*wide, t_max=1e6) == ""
    assert said(B, {"name": "c", "m": "0.3 Mjup", "a": 9.5}, t_max=1e9) == ""


def test_a_scan_in_the_mass_of_a_body_whose_field_is_spelt_like_a_time():
    bodies = [SUN, B | {"name": "a"}, {"name": "c", "m": 0, "a": 8}]
    study = Study(body=bodies, scan={"parameter": "m_c", "values": ["0.1 m_a", "0.2 m_a"]})
    assert [each.fixed["m_c"] for each in study.configurations()] == [0.1, 0.2]
