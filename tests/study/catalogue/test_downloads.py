"""Tables in the layouts of the archives and journals, with invented planets."""

import gzip
import io
import re
import zipfile

import astropy.units as u
import openpyxl
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table

from ffpdask.errors import InputError
from ffpdask.reading.checks import InputWarning
from ffpdask.study import Study, load_study

PLANETS = {"Aa b": (1.05, 2.5, 1.234, 0.31), "Bb c": (0.8, 1.125, 12.5, 0)}
IPAC = """\
\\ This file was produced by an archive
\\nrows = 2
|pl_hostname|pl_letter|st_mass|pl_bmassj|pl_orbsmax|pl_orbeccen|
|char       |char     |double |double   |double    |double     |
|           |         |Msun   |Mjup     |AU        |           |
|null       |null     |null   |null     |null      |null       |
 Aa          b         1.05    2.5       1.234      0.31
 Bb          c         0.8     1.125     12.5       null
"""
RULE = "-" * 80
BYTES = f"""\
Byte-by-byte Description of file: table1.dat
{RULE}
   Bytes Format Units    Label  Explanations
{RULE}
   1-  4 A4     ---      Planet Planet name
   6-  9 F4.2   solMass  Mass   Stellar mass
      11 A1     ---    l_Mp     Limit flag on Mp
  12- 16 F5.3   Mjup     Mp     Minimum mass
  18- 23 F6.3   AU       a      Semi-major axis
  25- 29 F5.2   ---      e      ?=-9.99 Eccentricity
{RULE}
"""
DATA = """\
Aa b 1.05  2.500  1.234  0.31
Bb c 0.80  1.125 12.500 -9.99
Cc b 1.00 <9.000  2.000  0.10
"""
MRT = f"Title: Planets\nAuthors: \nTable: 1\n{'=' * 80}\n{BYTES}Note (1): None.\n{RULE}\n{DATA}"
VIZIER = """\
#RESOURCE=yCat_1
#Table\tJ_X_1_stars:
#Name: J/X/1/stars
#Column\tStar\t(A2)\tStar name\t[ucd=meta.id]
Star\tTeff
 \tK
--\t----
Aa\t5800

#Table\tJ_X_1_planets:
#Name: J/X/1/planets
#Column\tName\t(A2)\tStar name\t[ucd=meta.id]
Name\tm_Name\tM*\tlogM\tl_Mass\tMass\te_Mass\ta\tl_e\te
 \t \t[solMass]\t[Msun]\t \tMgeo\tMgeo\t10-3AU\t \t
--\t-\t------\t--\t-\t------\t---\t-----\t-\t----
Aa\tb\t0.0212\t1\t \t794.57\t10\t 1234\t \t0.31
Aa\tc\t0.0212\t1\t<\t794.57\t10\t 3000\t \t0.31
Bb\tc\t-0.0969\t1\t \t357.56\t10\t12500\t<\t0.40

"""
VOTABLE = """\
<?xml version="1.0"?>
<VOTABLE version="1.1" xmlns="http://www.ivoa.net/xml/VOTable/v1.1"><RESOURCE><TABLE>
<FIELD name="fpl_name" datatype="char" arraysize="*"/>
<FIELD name="fst_mass" datatype="float" unit="Solar mass"/>
<FIELD name="fpl_bmassj" datatype="double" unit="Mjup"/>
<FIELD name="fpl_smax" datatype="double" unit="AU"/>
<FIELD name="fpl_eccen" datatype="double"/>
<DATA><TABLEDATA>
<TR><TD>Aa b</TD><TD>1.05</TD><TD>2.5</TD><TD>1.234</TD><TD>0.31</TD></TR>
<TR><TD>Bb c</TD><TD>0.8</TD><TD>1.125</TD><TD>12.5</TD><TD/></TR>
</TABLEDATA></DATA></TABLE></RESOURCE></VOTABLE>
"""
JOURNAL = r"""Planet;$M_\star$ ($M_\odot$);$M_p \sin i$ ($M_{\rm J}$);a/R*;$a$ (au);$e$
Aa b;1.05 ± 0.02;$2.5^{+0.2}_{-0.1}$;250;1.234(5);0.31 +/- 0.02
Bb c;8×10⁻¹;1.125;3000;1.25 x 10^1;<0.4
"""
ROWS = [
    ["My planets"],
    [],
    [None, "Name", "Star mass", "Mass [M_J]", "a", "e", "Remark"],
    [None, "Aa b", 1.05, 2.5, 1.234, "0,31", "1,5 times"],
    [],
    [None, "Bb c", 0.8, 1.125, "12,5", None],
]


def table():
    made = Table({"name": list(PLANETS), "m_star": [1.05, 0.8]})
    made["mass"] = MaskedColumn([2.5, 1.125], unit="Mjup")
    made["a"] = MaskedColumn([1.234, 12.5], dtype="f4", unit="au")
    made["e"] = MaskedColumn([0.31, 0.9], mask=[False, True])
    return made


def as_fits(*names, kind=fits.BinTableHDU):
    columns = [
        fits.Column("Name", "A4", array=list(PLANETS)),
        fits.Column("Mstar", "D", "solMass", array=[1.05, 0.8]),
        fits.Column("Mass", "D", "jovMass", array=[2.5, 1.125]),
        fits.Column("a", "E", "AU", array=[1.234, 12.5]),
        fits.Column("e", "D", array=[0.31, float("nan")]),
    ]
    parts = [kind.from_columns(columns, name=name) for name in names]
    fits.HDUList([fits.PrimaryHDU(), *parts]).writeto(buffer := io.BytesIO())
    return buffer.getvalue()


def as_workbook(far=None, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the data"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        if far:
            sheet[far] = 1
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def as_zip():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("planets.csv", IPAC)
    return buffer.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, **keys):
        content = content() if callable(content) else content
        path = tmp_path / "table1.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Study(scan=[{"catalogue": path, **keys}])

    return read


def planets(study):
    names = ("m_star", "m_giant", "a_giant", "e_giant")
    return {
        c.label: pytest.approx(tuple(c.fixed[name] for name in names), rel=1e-4)
        for c in study.configurations()
    }


FORMS = {
    "ipac": IPAC,
    "ipac from windows": IPAC.replace("\n", "\r\n").encode("utf-16"),
    "machine-readable": MRT,
    "vizier": VIZIER,
    "vizier with semicolons": re.sub(r"(?m)^[^#].*", lambda m: m[0].replace("\t", ";"), VIZIER),
    "vizier with empty lines": VIZIER.replace("\n--\t", "\n \n--\t"),
    "vizier with an empty column": re.sub(r"(?m)^[^#\n].*", "\\g<0>\t", VIZIER),
    "vizier with no comments": VIZIER[VIZIER.index("Name\tm_") :],
    "votable": VOTABLE,
    "votable saved again": ("\n" + VOTABLE).encode("utf-16"),
    "votable with a null": VOTABLE.replace("<TD/>", "<TD>-9.9</TD>").replace(
        'eccen" datatype="double"/>', 'eccen" datatype="double"><VALUES null="-9.9"/></FIELD>'
    ),
    "gzip": gzip.compress(IPAC.encode()),
    "journal": JOURNAL,
    "fits": lambda: as_fits("PLANETS"),
    "fits as text": lambda: as_fits("PLANETS", kind=fits.TableHDU),
    "workbook": lambda: as_workbook(planets=ROWS),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_download_needs_no_keys(read, form):
    assert planets(read(FORMS[form])) == PLANETS


def test_a_cds_file_is_read_by_the_readme_beside_it(read, tmp_path):
    (tmp_path / "ReadMe").write_text(f"J/X/1 Planets\n{RULE}\n\n{BYTES}\n{'=' * 80}\n(End)\n")
    study = read(DATA)
    assert planets(study) == PLANETS
    assert study.catalogues[0].left_out == {"the mass is only a limit": 1}
    assert study.catalogues[0].notes["the mass is a minimum, M sin i"] == 2
    with pytest.raises(InputError, match="name the data file"):
        Study(scan=[{"catalogue": tmp_path / "ReadMe"}])


def test_a_download_that_the_archive_cut_short_is_pointed_out(read):
    cut = VOTABLE.replace("</TABLE>", '</TABLE><INFO name="QUERY_STATUS" value="OVERFLOW"/>')
    with pytest.warns(InputWarning, match="cut this download short"):
        assert planets(read(cut)) == PLANETS


def test_a_table_in_memory():
    frame = table().to_pandas().rename(columns={"mass": "mass [Mjup]"})
    in_earths = QTable(table())
    in_earths["mass"] = in_earths["mass"].to(u.Mearth)
    for given in (table(), in_earths, frame, frame.set_index("name")):
        assert planets(Study(scan=[{"catalogue": given}])) == PLANETS


def test_one_of_several_tables_must_be_chosen(read):
    for content in (as_fits("OLD", "NEW"), as_workbook(old=ROWS[:4], new=ROWS)):
        with pytest.raises(InputError, match="could each be meant"):
            read(content)
        assert planets(read(content, table="New")) == PLANETS


NASA = "pl_name,st_mass,pl_bmasse,pl_orbsmax\nAa b,1,170,3\n"


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (IPAC.replace("  2.5 ", "12.5  "), {}, "line 7: its cells do not line up"),
        (IPAC[:-14], {}, "line 8 is cut short"),
        (MRT.replace("Aa b", "Aaa b"), {}, "do not line up with the bytes"),
        (MRT[:-2], {}, "is cut short"),
        (VOTABLE.replace("0.31", "0.3?"), {}, "row 1, column 'fpl_eccen': '0.3?' is not a number"),
        (VOTABLE.replace("<TABLEDATA>", '<FITS><STREAM href="a.fits"/>'), {}, "in another file"),
        (VOTABLE.replace('"Mjup"', '"Mearth"'), {}, "the file says both Mearth and Mjup"),
        (lambda: as_fits("A")[:-2870], {}, "FITS"),
        (lambda: as_fits(), {}, "holds no table"),
        (lambda: as_workbook("XFD900000", planets=ROWS), {}, "a sheet spans over"),
        (lambda: as_workbook(), {}, "no row of the sheets ['Sheet'] names the columns"),
        (as_zip, {}, "Unpack it"),
        ("<!DOCTYPE html><p>Not found", {}, "it is a web page"),
        ('[{"pl_name": "Aa b"}]', {}, "it is JSON"),
        (NASA, {"units": {"m_giant": "Mjup"}}, "the file says Mearth, but units says Mjup"),
        (NASA, {"units": {"a_giant": "km"}}, "the file says au, but units says km"),
        (NASA.replace("bmasse", "radj"), {}, "no column of planets' masses"),
        (NASA.replace("bmasse", "radj"), {"columns": {"m_giant": "pl_radj"}}, "A radius does not"),
        (NASA, {"where": {"e_giant": {"min": 0.5}}}, "no column was read as this"),
        (NASA, {"where": {"a_giant": [3, 1]}}, "min (3) must not be above max (1)"),
        (NASA, {"where": {"m_gaint": [1, 3]}}, "Did you mean 'm_giant'?"),
        (NASA, {"include": "candidates"}, "Did you mean 'candidate'?"),
    ],
)
def test_a_message_names_the_cause(read, content, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(content, **keys)


def test_a_heading_ends_in_a_unit_only_if_that_suits_it(read):
    header = "name,star_rad,m_giant,a_min,a,period_min,x_km,log a"
    table = f"{header}\nAa b,1,2,2.9,3,300,299195741,1\n"
    assert planets(read(table)) == {"Aa b": (1, 2, 3, 0)}
    assert list(read(table).catalogues[0].read) == ["m_giant", "a_giant"]
    assert planets(read(table, columns={"a_giant": "x_km"})) == {"Aa b": (1, 2, 2, 0)}
    assert planets(read(table, columns={"a_giant": "log a"})) == {"Aa b": (1, 2, 10, 0)}


def test_units_may_speak_for_a_column_that_states_none(read):
    study = read("name,m_giant,a\nAa b,317.828,3\n", units={"m_giant": "Mearth"})
    assert planets(study) == {"Aa b": (1, 1, 3, 0)}
    assert planets(read(NASA, units={"m_giant": "M_E"})) == {"Aa b": (1, 0.53488, 3, 0)}


ENCYCLOPAEDIA = """\
# name,planet_status,mass,mass_error_min,mass_sini,orbital_period,semi_major_axis,eccentricity,\
eccentricity_error_min,detection_type,mass_detection_type,star_mass
Aa b,Retracted,2,0.1,,,3,0.1,,Radial Velocity,,1
Bb b,Controversial,2,0.1,,,3,0.1,,Radial Velocity,,1
Cc b,Candidate,2,0.1,,,3,0.1,,Radial Velocity,,1
Dd (AB) b,Confirmed,2,0.1,,,3,0.1,,Timing,,1
Ee b,Confirmed,9,inf,,,3,0.1,,Primary Transit,,1
Ff b,Confirmed,,,2,2922,,0.6,0.1,Radial Velocity,,1
Gg b,Confirmed,2,0.1,2,,3,0.7,inf,Radial Velocity,,1
AB Hh b,Confirmed,5,0.1,2,,3,0.2,,Radial Velocity,Astrometry,1
Ii b,Confirmed,5,0.1,,,30,,,Imaging,Theoretical,1
"""
MINIMUM = "the mass is a minimum, M sin i"
CALCULATED = "the mass was calculated from the radius or a model, not measured"
PROJECTED = "a_giant is a projected separation, from imaging or microlensing"


def test_the_encyclopaedias_marks(read):
    study = read(ENCYCLOPAEDIA)
    assert planets(study) == {
        "Ff b": (1, 2, 4.0025, 0.6),
        "Gg b": (1, 2, 3, 0),
        "AB Hh b": (1, 5, 3, 0.2),
        "Ii b": (1, 5, 30, 0),
    }
    (report,) = study.catalogues
    assert report.left_out == {
        "retracted or controversial": 2,
        "only a candidate": 1,
        "orbits two stars": 1,
        "the mass is only a limit": 1,
    }
    assert {MINIMUM: 2, CALCULATED: 1, PROJECTED: 1}.items() <= report.notes.items()
    assert report.cautions == []


def test_marked_rows_can_be_included_and_excluded(read):
    keys = {"include": ["candidate", "controversial"], "exclude": ["minimum_mass", "projected"]}
    study = read(ENCYCLOPAEDIA, **keys)
    assert list(planets(study)) == ["Bb b", "Cc b", "AB Hh b"]
    assert study.catalogues[0].left_out[MINIMUM] == 2
    assert study.catalogues[0].notes["marked as candidate, but included"] == 1


def test_nasas_marks_old_and_new(read):
    rows = (
        "Aa b,0,0,Imaging,,30,5,Mass,1\nBb b,0,0,Imaging,60000,30,5,Mass,1\n"
        "Cc b,0,0,Transit,9,0.08,1,M-R relationship,1\nDd b,0,1,Transit,9,1,1,Mass,1\n"
        "Ee b,1,0,Transit,9,1,1,Mass,1\nFf b,0,0,Radial Velocity,365,1,1,Msin(i)/sin(i),1\n"
    )
    rest = "pl_orbper,pl_orbsmax,pl_bmassj,pl_bmassprov,st_mass\n"
    for marks in (
        "pl_controv_flag,cb_flag,discoverymethod",
        "pl_controvflag,pl_cbflag,pl_discmethod",
    ):
        (report,) = read(f"pl_name,{marks},{rest}{rows}").catalogues
        assert report.left_out == {"retracted or controversial": 1, "orbits two stars": 1}
        assert [report.notes.get(note) for note in (PROJECTED, CALCULATED, MINIMUM)] == [1, 1, None]
        assert "as they stand: limits on masses." in str(report)
    lacking = str(read(NASA).catalogues[0])
    assert re.search("no column marks .*circumbinary.* Download it with .*cb_flag", lacking)
    assert read(NASA.replace("bmass", "msini")).catalogues[0].notes[MINIMUM] == 1


OWN = "name,m_star,m_giant,a,e,status,year\nAa b,1,2,3,0.6,K,1999\nBb b,1,2,3,,N,2015\n"


def test_a_filter_leaves_out_rows_that_lack_its_field(read):
    study = read(OWN, where={"e_giant": {"min": 0.5}})
    assert list(planets(study)) == ["Aa b"]
    assert study.catalogues[0].left_out == {"no e_giant to compare with where": 1}


def test_any_column_can_select_rows(read):
    assert "the meaning of ['k', 'n'] in the column 'status'" in str(read(OWN).catalogues[0])
    assert list(planets(read(OWN, where={"status": ["k"]}))) == ["Aa b"]
    assert list(planets(read(OWN, where={"year": {"min": 2000}}))) == ["Bb b"]
    assert list(planets(read(OWN, where={"host": "bb"}))) == ["Bb b"]


def test_a_column_that_was_not_recognised_is_named(read):
    said = str(read(OWN.replace(",e,", ",excentricidad,")).catalogues[0])
    assert "no column was recognised as e_giant, and ['excentricidad', 'year']" in said
    assert "no measured eccentricity" not in said


def test_no_row_vanishes_uncounted(read):
    (report,) = read(OWN + "#1,1,2,3,0.1,K,2001\n# checked in 2020\n").catalogues
    assert (report.used, report.left_out) == (2, {"commented out with #": 1})
    assert "#1" in planets(read(OWN + '"#1",1,2,3,0.1,K,2001\n'))


def test_planets_of_one_star_are_not_taken_for_one_planet(read):
    rows = "Aa,b,2,1\nAa,c,2,5\n"
    for header in ("Star,Planet", "Name,Pl", "pl_hostname,pl_letter"):
        assert list(planets(read(f"{header},m_giant,a\n{rows}"))) == ["Aa b", "Aa c"]
    assert "have unlike orbits" in str(read(f"Name,x,m_giant,a\n{rows}").catalogues[0])


def test_a_path_as_windows_writes_it(tmp_path):
    (tmp_path / "new").mkdir()
    (tmp_path / "new" / "table.csv").write_text(OWN)

    def load(path):
        (tmp_path / "s.toml").write_text(f"[[scan]]\ncatalogue = {path}")
        return load_study(tmp_path / "s.toml")

    assert load(r"'new\table.csv'").catalogues[0].used == 2
    with pytest.raises(InputError, match=r"a Windows path in double quotes.*\\t is one character"):
        load(r'"new\table.csv"')
    with pytest.raises(InputError, match="is a Windows path, and this system has no such drive"):
        load(r"'Q:\data\table.csv'")
