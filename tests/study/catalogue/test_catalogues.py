"""The tables here have the real catalogues' layouts and invented planets."""

import re

import numpy as np
import pytest
from astropy.table import MaskedColumn, Table

from ffpdask.errors import InputError
from ffpdask.study import Study, load_study

ARCHIVE = """\
# This file was produced by the NASA Exoplanet Archive
# COLUMN pl_name:        Planet Name
#
pl_name,default_flag,cb_flag,pl_refname,pl_orbper,pl_orbsmax,pl_bmasse,pl_bmasselim,\
pl_bmassprov,pl_orbeccen,pl_orbeccenlim,st_mass
Aa b,0,0,<a href=x#1>Old</a>,,2.7,1400,0,Msini,0.35,0,0.9
Aa b,1,0,"<a>New, 2020</a>",,2.8,635.657,0,Msini,0.37,0,0.91
Bb c,1,0,,,4,,,,0.1,0,1
Bb c,0,0,,2922,,317.828,0,Mass,0.4,1,1
Cc b,1,0,,,1,900,1,Mass,0,0,1
Dd b,1,1,,,1,900,0,Mass,0,0,1
Ee b,1,0,,,1,12,0,Mass,0,0,1
Ff b,1,0,,,1,900,0,Mass,0,0,
"""
OPEN = """\
name,binaryflag,mass,period,semimajoraxis,eccentricity,hoststar_mass,list
Aa b,2,2.24,365.25,,0.46,8,"Confirmed planets, Planets in binary systems, S-type"
Bb b,0,,3.29,,,0.77,Confirmed planets
Cc b,0,1,,2,280,1,Confirmed planets
Dd b,0,1,,2,-0.08,1,Confirmed planets
Ee b,0,1,,2,0,1,Retracted planet candidate
Ff b,0,1,,,0,1,Confirmed planets
Gg b,0,1,365.25,2,0,1,Confirmed planets
"""
OWN = """\
name,m_star,m_giant,a_giant,e_giant
Aa b,1.05,2.5,1.234,0.31
Bé c,0.8,1.125,1200.5,
"""
PLANETS = {"Aa b": (1.05, 2.5, 1.234, 0.31), "Bé c": (0.8, 1.125, 1200.5, 0)}
EUROPEAN = OWN.replace(",", ";").replace(".", ",")
HEADER, *ROWS = OWN.splitlines(keepends=True)


@pytest.fixture
def read(tmp_path):
    def read(content, *, base=None, **keys):
        path = tmp_path / "planets.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Study(system=base or {}, scan=[{"catalogue": path, **keys}])

    return read


def planets(study):
    names = ("m_star", "m_giant", "a_giant", "e_giant")
    return {
        c.label: pytest.approx(tuple(c.fixed[name] for name in names), rel=1e-3)
        for c in study.configurations()
    }


def test_an_archive_export(read):
    study = read(ARCHIVE)
    assert planets(study) == {"Aa b": (0.91, 2, 2.8, 0.37), "Bb c": (1, 1, 4, 0)}
    assert [c.value for c in study.configurations()] == [2, 4]
    (report,) = study.catalogues
    assert report.left_out == {
        "another row for the same planet": 2,
        "the mass is only a limit": 1,
        "orbits two stars": 1,
        "m_giant below 0.1 Mjup": 1,
        "no stellar mass": 1,
    }
    assert list(report.notes.values()) == [1, 1, 1, 1]
    assert str(report).startswith("planets.csv: 2 of 8 rows used, 6 left out")


def test_the_open_catalogue(read):
    study = read(OPEN)
    assert planets(study) == {"Aa b": (8, 2.24, 2, 0.46), "Gg b": (1, 1, 2, 0)}
    assert study.catalogues[0].left_out == {
        "impossible e_giant": 2,
        "no mass": 1,
        "retracted or controversial": 1,
        "no semi-major axis or period": 1,
    }
    assert "1 used: a_giant is as listed, though the period" in str(study.catalogues[0])


VARIANTS = {
    "clean": OWN,
    "bom": OWN.encode("utf-8-sig"),
    "excel unicode": OWN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "semicolons": OWN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', OWN),
    "thousands points": EUROPEAN.replace("1200", "1.200"),
    "thousands commas": OWN.replace("1200.5", '"1,200.5"'),
    "title": "Planets by name and mass\n\n" + OWN,
    "separator line": "sep=;\n" + EUROPEAN,
    "commented header": "# from my notes\n# " + OWN,
    "commented row": OWN + "# Cc b,1,1,1,0\n",
    "upper case": HEADER.upper() + "".join(ROWS),
    "words": "Planet Name,Star mass,Mass [M_J],Semi-major axis (AU),Eccentricity\n" + "".join(ROWS),
    "unit suffixes": "name,m_star,mass_mjup,a_au,e\n" + "".join(ROWS),
    "units row": "name,m_star,mass,a,e\n,Msun,[Mjup],au,-\n" + "".join(ROWS),
    "empty rows and column": OWN.replace("\n", ",\n\n") + ",,,,,\n",
    "totals": OWN + "Total,1.85,3.625,1201.7,0.31\n",
    "placeholder": OWN.replace("5,\n", "5,#N/A\n"),
    "spaces": 'name m_star m_giant a e\n"Aa b" 1.05  2.5 1.234 0.31\n"Bé c" 0.8 1.125 1200.5 -\n',
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_variant_reads_as_the_clean_table(read, variant):
    assert planets(read(VARIANTS[variant])) == PLANETS


@pytest.mark.parametrize("form", ["ascii.ecsv", "votable"])
def test_declared_units_are_used(tmp_path, read, form):
    table = Table({"name": ["Aa b", "Bb c"], "star_mass": [1.0, 8.0]})
    table["mass"] = MaskedColumn([317.828, 635.657], unit="earthMass")
    table["period"] = MaskedColumn([8.0, 1.0], unit="yr")
    table["e"] = MaskedColumn([0.2, 0.9], mask=[False, True])
    table.write(tmp_path / "table", format=form)
    content = (tmp_path / "table").read_bytes()
    assert planets(read(content)) == {"Aa b": (1, 1, 4, 0.2), "Bb c": (8, 2, 2, 0)}
    with pytest.raises(InputError, match="it is not valid"):
        read(content[: len(content) // 2])


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (OWN.replace("m_giant", "mass"), {}, "column 'mass': its unit is not stated"),
        (OWN.replace("a_giant", "period"), {}, "Add units = { period"),
        (OWN.replace("m_giant", "mass [Me]"), {"units": {"m_giant": "Mjup"}}, "the file says Me"),
        (OWN.replace("m_giant", "m_giant [au]"), {}, "not a unit of mass"),
        (OWN.replace(".", ","), {}, "line 2 has 9 cells, but the header has 5"),
        (OWN + "Cc b,1,2", {}, "line 4 has 3 cells"),
        (OWN.replace("Aa", '"Aa'), {}, "line 2: its quotes do not pair up"),
        (OWN.replace("2.5", "2-3"), {}, "line 2, column 'm_giant': '2-3' is not a number"),
        (OWN.replace("2.5", "9 Mearth"), {}, "has a unit. Put the column in one unit"),
        ("m_giant;a_giant\n1,250;3\n", {}, "'1,250' could be 1250 or 1.25"),
        ("m_giant;a_giant\n1,5;3\n2.5;4\n1.250;5\n", {}, "could be 1.25 or 1250"),
        (OWN.encode("cp1252"), {}, "line 3, column 'name': this name is not in UTF-8"),
        (OWN.replace("e_giant", "M_giant"), {}, "m_giant could be any of"),
        (OWN.replace("m_giant", "weight"), {}, "is known to hold m_giant"),
        (OWN, {"columns": {"m_giant": "m_gaint"}}, "Did you mean 'm_giant'?"),
        (OWN, {"where": {"name": ["Aa c"]}}, "Did you mean 'Aa b'?"),
        (OWN, {"where": {"m_giant": [5, 9]}}, "no row can be used"),
        (OWN, {"where": {"m_giant": 5}}, "give a range"),
        (OWN, {"parameter": "e_planet"}, "takes no parameter"),
        ("".join(ROWS), {}, "no line names the columns"),
        (HEADER, {}, "no rows"),
        ("", {}, "holds no table"),
        (b"PK\x03\x04", {}, "Save the table itself as CSV"),
    ],
)
def test_what_is_ambiguous_is_refused(read, content, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(content, **keys)


def test_columns_and_units_can_be_named(read):
    columns = {"m_giant": "Mp", "period": "T"}
    study = read("Mp,T\n317.828,8\n", columns=columns, units={"m_giant": "Mearth", "period": "yr"})
    assert planets(study) == {"row 1": (1, 1, 4, 0)}
    assert "no column of stellar masses" in str(study.catalogues[0])


def test_where_selects_and_counts(read):
    study = read(OWN, where={"a_giant": {"max": "30 au"}})
    assert list(planets(study)) == ["Aa b"]
    assert study.catalogues[0].left_out == {"a_giant above 30 au": 1}
    assert list(planets(read(OWN, where={"name": "bé C"}))) == ["Bé c"]


def test_the_study_fills_blank_eccentricities_and_a_scan_overrides_columns(read):
    known, blank = read(OWN, base={"e_giant": "kipping2013"}).configurations()
    assert known.fixed["e_giant"] == 0.31
    assert np.isnan(blank.fixed["e_giant"])
    held = read(OWN, system={"e_giant": 0.5}, grid={"parameter": "a_ratio", "values": [0.8, 1.2]})
    assert [c.fixed["e_giant"] for c in held.configurations()] == [0.5] * 4


def test_a_catalogue_lies_beside_its_study_and_is_then_no_longer_needed(tmp_path):
    (table := tmp_path / "planets.csv").write_text(ARCHIVE)
    (tmp_path / "s.toml").write_text('[[Scan]]\nCatalog = "planets.csv"\n')
    study = load_study(tmp_path / "s.toml")
    table.unlink()
    (tmp_path / "copy.toml").write_text(study.to_toml())
    assert load_study(tmp_path / "copy.toml") == study
    assert load_study(study, seeds=3).catalogues == study.catalogues
    with pytest.raises(InputError, match=r"planets\.csv: cannot be read"):
        load_study(tmp_path / "s.toml")
