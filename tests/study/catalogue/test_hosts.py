"""Real systems of several planets, from a table of invented ones."""

import re

import numpy as np
import pytest
import rebound

from ffpdask.constants import M_JUPITER, G
from ffpdask.errors import InputError
from ffpdask.study import Study, load_study

TABLE = """\
pl_name,hostname,sy_pnum,pl_controv_flag,st_mass,pl_bmassj,pl_orbsmax,pl_orbper,pl_orbeccen
Aa c,Aa,3,0,1,2,1.6,730.5,0.1
Bb b,Bb,1,0,0.5,3,2,,0.2
Aa b,Aa,3,0,,0.02,1,365.25,
Cc b,Cc,3,0,2,1,9,,0.3
Aa d,Aa,3,0,1,4,4,2922,0.05
Cc c,Cc,3,0,2,0.05,3,,0
Cc d,Cc,3,0,2,,20,,0
Cc e,Cc,3,1,2,5,40,,0
"""
INCOMPLETE = "its host has known planets that could not be added"


@pytest.fixture
def read(tmp_path):
    def read(study=None, table=TABLE, **keys):
        (path := tmp_path / "planets.csv").write_text(table)
        return Study(**study or {}, scan=[{"catalogue": path, **keys}])

    return read


def orbits(configuration):
    """The masses in Jupiters and the Jacobi orbits that REBOUND finds in a run's start."""
    systems = configuration.systems([5])
    sim = rebound.Simulation()
    sim.G = G
    present = np.flatnonzero(~np.isnan(systems.mass[0]))
    for k in sorted(present, key=lambda k: np.nan_to_num(systems.a[0, k])):
        state = dict(
            zip(
                ("x", "y", "z", "vx", "vy", "vz"), [*systems.x[0, k], *systems.v[0, k]], strict=True
            )
        )
        sim.add(m=systems.mass[0, k], **state)
    return [p.m / M_JUPITER for p in sim.particles[1:]], sim.orbits()


def test_whole_systems_run_as_they_are(read):
    study = read(whole_systems=True)
    assert study.bodies == ("star", "p1", "p2", "p3")
    three, two = study.configurations()
    assert [(c.label, c.value, c.fixed["m_star"]) for c in (three, two)] == [
        ("Aa", 1, 1),
        ("Cc", 4, 2),
    ]
    masses, found = orbits(three)
    assert masses == pytest.approx([0.02, 2, 4])
    assert [orbit.P for orbit in found] == pytest.approx([1, 2, 8])
    assert [orbit.e for orbit in found] == pytest.approx([0, 0.1, 0.05], abs=1e-9)
    masses, found = orbits(two)
    assert masses == pytest.approx([0.05, 1])
    assert [orbit.a for orbit in found] == pytest.approx([3, 9])
    (report,) = study.catalogues
    assert (report.used, report.notes[INCOMPLETE]) == (5, 2)
    assert report.left_out == {
        "the only usable planet of its host": 1,
        "no mass": 1,
        "retracted or controversial": 1,
    }
    assert load_study(study.to_dict()) == study


def labels(study):
    return [c.label for c in study.configurations()]


def test_a_host_is_chosen_by_any_of_its_planets(read):
    study = read(whole_systems=True, where={"m_giant": {"min": 3}})
    assert labels(study) == ["Aa"]
    assert study.catalogues[0].used + sum(study.catalogues[0].left_out.values()) == 8
    assert orbits(study.configurations()[0])[0] == pytest.approx([0.02, 2, 4])
    assert labels(read(whole_systems=True, where={"host": "cc"})) == ["Cc"]
    assert labels(read(whole_systems=True, exclude="incomplete")) == ["Aa"]


def test_a_planet_that_the_download_lacks_is_counted(read):
    table = TABLE.replace("Aa,3", "Aa,4")
    assert read(table=table, whole_systems=True).catalogues[0].notes[INCOMPLETE] == 5


def test_hosts_follow_from_names(read):
    table = "name,m_giant,a\nAa b,1,1\nAa c,1,3\nAa B b,1,2\nKOI-1.01,1,1\nKOI-1.02,1,4\n"
    assert labels(read(table=table, whole_systems=True)) == ["Aa", "KOI-1"]


def test_the_study_adds_bodies_and_what_the_table_lacks(read):
    bodies = [{"name": "p", "e": 0.01, "inc": 0}, {"name": "rock", "m": 0, "a": 30}]
    study = read({"body": bodies}, whole_systems=True)
    assert study.bodies == ("star", "p1", "p2", "p3", "rock")
    assert labels(study) == ["Aa", "Bb", "Cc"]
    found = orbits(study.configurations()[0])[1]
    assert [orbit.e for orbit in found] == pytest.approx([0.01, 0.1, 0.05, 0], abs=1e-9)
    assert [orbit.inc for orbit in found] == pytest.approx([0] * 4, abs=1e-7)


def test_a_grid_overrides_the_table(read):
    study = read(whole_systems=True, grid={"parameter": "e_p", "values": [0.25]})
    assert [orbit.e for orbit in orbits(study.configurations()[0])[1]] == pytest.approx([0.25] * 3)


def test_a_giant_among_its_hosts_other_planets(read):
    study = read({"system": {"a_ratio": 0.8}}, other_planets=True)
    assert study.bodies == ("giant", "planet", "other1", "other2")
    by_name = {c.label: orbits(c) for c in study.configurations()}
    assert list(by_name) == ["Aa c", "Bb b", "Cc b", "Aa d"]
    masses, found = by_name["Aa c"]
    assert masses == pytest.approx([0.02, 1e-3, 2, 4])
    assert [found[1].a, found[2].a] == pytest.approx([1.28, 1.6])
    assert [found[k].P / found[2].P for k in (0, 3)] == pytest.approx([0.5, 4], rel=1e-5)
    assert by_name["Bb b"][0] == pytest.approx([1e-3, 3])
    assert [orbit.a for orbit in by_name["Cc b"][1]] == pytest.approx([3, 7.2, 9])
    notes = study.catalogues[0].notes
    assert (notes["with other planets of its host"], notes[INCOMPLETE]) == (3, 1)
    assert load_study(study.to_dict()) == study


def test_a_row_can_be_the_giant_of_a_study_of_bodies(read):
    bodies = [{"name": "star", "m": "1 Msun"}, {"name": "giant", "m": "1 Mjup", "a": 1}]
    moon = {"name": "moon", "around": "giant", "m": 0, "a": 0.01}
    study = read({"body": [*bodies, moon]}, where={"name": "Bb b"})
    (c,) = study.configurations()
    assert [c.fixed[name] for name in ("m_star", "m_giant", "a_giant")] == [0.5, 3, 2]
    assert load_study(study.to_dict()) == study


@pytest.mark.parametrize(
    ("study", "keys", "message"),
    [
        ({}, {"whole_systems": True, "other_planets": True}, "Drop other_planets"),
        ({}, {"whole_systems": "perhaps"}, "expected true or false"),
        ({}, {"whole_system": True}, "Did you mean 'whole_systems'?"),
        ({}, {"whole_systems": True, "table": "m_giant,a\n1,2\n"}, "which star each planet orbits"),
        ({"body": [{"name": "p", "a": 1}]}, {"whole_systems": True}, "gives p its a"),
        ({"body": [{"name": "sun", "m": "1 Msun"}]}, {"other_planets": True}, "use whole_systems"),
    ],
)
def test_what_does_not_fit_is_refused(read, study, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(study, **keys)
