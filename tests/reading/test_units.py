import re
import warnings

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy.table import MaskedColumn, Table

from ffpdask import theory
from ffpdask.errors import InputError
from ffpdask.reading.array_arguments import in_unit
from ffpdask.reading.checks import InputWarning, suggestion
from ffpdask.reading.unit_parser import conversion, read_count, read_quantity, split_heading
from ffpdask.study import Study, load_study, parse_prior

pytestmark = pytest.mark.filterwarnings("error::ffpdask.reading.checks.InputWarning")

EARTH = u.Mearth.to(u.Mjup)
SPELLINGS = {
    u.Mjup: r"jovMass|MJup|M_J|Jupiter Mass|M♃|$M_{\rm Jup}$|M$_{\mathrm{J}}$|\mjup|M<sub>J</sub>",
    u.Mearth: r"geoMass|Mgeo|Earth Mass|M⊕|M🜨|M$_\oplus$|$M_{\earth}$|M_\text{E}|Mₑ",
    u.Msun: r"solMass|Solar mass|M☉|M_⊙|Mo|$\mathcal{M}_{\odot}$|M_{\sun}|M\textsubscript{sun}",
    u.Rjup: r"jovRad|Jupiter Radius|R_J",
    u.Rearth: r"geoRad|Rgeo|Earth radii|R⊕",
    u.au: r"AU|A.U.|\mathrm{au}|UA",
    u.kpc: r"kpc|KPC|kiloparsecs|1000 pc",
    u.h: r"h|hr|Hours",
    u.Myr: r"Ma|MA|million years|10+6yr|10^6 yr|10⁶ years|1e6 yr",
    u.deg: r"°|^\circ|\degr",
    u.km / u.s: r"km s-1|km s⁻¹|km\,s$^{-1}$|km.s-1|KM/S|km s**-1",
    1e-3 * u.Msun: r"10-3solMass|$10^{-3}\,M_\odot$|0.001 Msun",
}
TARGETS = {"mass": "Mjup", "length": "au", "time": "yr", "angle": "deg", "speed": "km/s"}


@pytest.mark.parametrize("unit", SPELLINGS, ids=str)
def test_each_spelling_is_astropys_unit(unit):
    target = next(t for t in TARGETS.values() if (1 * unit).unit.is_equivalent(u.Unit(t)))
    for spelling in SPELLINGS[unit].split("|"):
        assert conversion(spelling, target) == pytest.approx((1 * unit).to_value(target)), spelling


@pytest.mark.parametrize(
    ("number", "spellings"),
    [
        (
            1e6,
            r"10^6|10**6|10⁶|1×10⁶|1 x 10^6 yr|1*10**6|$1\times10^{6}$ yr|1·10^(6)|1000k|10^3 kyr",
        ),
        (2.5e-3, r"2.5×10⁻³|2.5x10^-3|2.5 × 10^{−3} yr"),
        (1e4, "10k|10K|10 k|10k yr|10kyr"),
        (10**6.5, "10^6.5"),
    ],
)
def test_powers_and_thousands_are_numbers(number, spellings):
    for text in spellings.split("|"):
        assert read_quantity(text, "yr") == pytest.approx(number, rel=1e-14), text


def test_other_forms_of_number():
    assert read_quantity("10km", "km") == 10
    assert read_quantity("-10^2", "deg") == -100
    assert read_quantity("3:2", "1") == read_quantity("3/2", "1") == 1.5
    assert read_quantity(u.Dex(-1, u.dex(u.Msun)), "Msun") == pytest.approx(0.1)
    counts = ["1M", "1 million", "1.000.000", "1,000,000", "1 000 000", "10^6", "1000k"]
    assert {read_count(text, 10**9) for text in counts} == {10**6}


@pytest.mark.parametrize("line", ['seeds = "10.000"', "seeds = 10.000", "seeds = 1.500"])
def test_a_point_that_may_mark_thousands_is_refused_in_a_count(tmp_path, line):
    (path := tmp_path / "s.toml").write_text(line)
    with pytest.raises(InputError, match="ambiguous: its point may mark decimals or thousands"):
        load_study(path)


def test_a_point_that_may_mark_thousands_of_years_is_pointed_out(tmp_path):
    (path := tmp_path / "s.toml").write_text("t_max = 100.000\n[system]\na_giant = 5.000")
    with pytest.warns(InputWarning, match="t_max: '100.000' was read as 100 years"):
        assert load_study(path).t_max == 100


def test_latex_needs_no_doubled_backslashes(tmp_path):
    (path := tmp_path / "s.toml").write_text(
        't_max = "2\\times10^{3} yr"\n[system]\nm_giant = "2 M_{\\rm Jup}"\nm_star = "1 M_\\odot"'
    )
    assert load_study(path) == Study(t_max=2e3, system={"m_giant": 2})


def values_of(values, **keys):
    return Study(scan=[{"parameter": "m_planet", "values": values, **keys}]).scan[0].values


EARTHS = Table({"m": [1.0, 3.0] * u.Mearth})["m"]
CARRIERS = {
    "column": EARTHS,
    "quantity": EARTHS.quantity,
    "masked column": MaskedColumn([1, 3], unit="Mearth"),
    "a unit that astropy does not know": MaskedColumn([1, 3], unit="M_E"),
    "list": [1 * u.Mearth, 3 * u.Mearth],
    "logarithms": np.log10([1, 3]) * u.dex(u.Mearth),
}


@pytest.mark.parametrize("carrier", CARRIERS)
def test_a_unit_is_never_dropped(carrier):
    given, jupiters = CARRIERS[carrier], np.array([1, 3]) * EARTH
    assert values_of(given) == pytest.approx(jupiters)
    along = {"parameter": "e_giant", "values": [0, 0.1], "along": {"m_giant": given}}
    assert Study(scan=[along]).scan[0].along["m_giant"] == pytest.approx(jupiters)
    assert theory.hill_speed(given) == pytest.approx(theory.hill_speed(jupiters))
    prior = parse_prior("uniform(0, 0.1)", field="m_planet")
    assert prior.cdf(given) == pytest.approx(10 * jupiters)


def test_a_masked_value_is_not_used():
    masked = MaskedColumn([1.0, 3.0], mask=[False, True], unit="Mjup")
    assert np.isnan(theory.hill_speed(masked)).tolist() == [False, True]
    with pytest.raises(InputError, match="1 of its values are masked"):
        values_of(masked)


def test_a_units_attribute_counts():
    masses = xr.DataArray([1.0, 3.0], dims="x", attrs={"units": "Mearth"})
    assert values_of(masses) == pytest.approx([EARTH, 3 * EARTH])
    assert values_of(pd.Series([1, 3])) == (1, 3)
    with pytest.warns(InputWarning, match="m_giant: its units attribute says Mearth"):
        speeds = theory.hill_speed(masses)
    assert speeds.values == pytest.approx(theory.hill_speed(EARTHS))
    assert in_unit(masses, "Mearth") is masses


def test_a_prior_keeps_its_unit_on_another_field():
    prior = parse_prior("uniform(500, 1000)", field="m_giant")
    moved = parse_prior(prior, field="m_star")
    assert moved.support == pytest.approx(([500, 1000] * u.Mjup).to_value(u.Msun))


def test_parsecs_for_kiloparsecs_are_pointed_out():
    with pytest.warns(InputWarning, match="is in kpc, and [48]000 looks like parsecs"):
        theory.einstein_time(1, d_lens=4000, d_source=8000)
    in_parsecs = theory.einstein_time(1, d_lens=4000 * u.pc, d_source="8000 pc")
    assert in_parsecs == pytest.approx(theory.einstein_time(1))


@pytest.mark.parametrize(
    ("values", "keys"),
    [
        ({"start": "1 Mearth", "stop": "3 M_E", "step": 1}, {}),
        ({"start": 1, "stop": 3, "step": 1}, {"units": "Mearth"}),
        ({"start": 1, "stop": 3, "num": 3, "unit": "Mearth"}, {}),
        ([1, "2", "3 M⊕"], {"units": "Mearth"}),
        (np.arange(1, 4), {"units": u.Mearth}),
        ([1, 2, 3], {"units": {"m_planet": "Mearth"}}),
    ],
)
def test_bare_numbers_take_the_unit_given_for_them(values, keys):
    assert values_of(values, **keys) == pytest.approx(np.r_[1, 2, 3] * EARTH)


def test_units_on_a_grid_and_along():
    pair = {"parameter": ["m_planet", "a_giant"], "values": [[1], [2]], "units": ["Mearth", "Rsun"]}
    grid = {"parameter": "a_giant", "values": [2], "units": "Rsun"}
    plain = {"parameter": "m_planet", "values": [1], "units": "Mearth", "grid": grid}
    along = {"parameter": "m_planet", "values": [1], "along": {"a_giant": [2]}}
    for scan in (pair, plain, along | {"units": {"m_planet": "Mearth", "a_giant": "Rsun"}}):
        (c,) = Study(scan=[scan]).configurations()
        assert (c.fixed["m_planet"], c.fixed["a_giant"]) == pytest.approx((EARTH, 0.00930093))


@pytest.mark.parametrize(
    "keys",
    [
        {"scan": [{"parameter": "m_planet", "values": [0.01, "10 Mearth"]}]},
        {"scan": [{"parameter": "m_planet", "values": {"from": 0.01, "to": "10 Mearth", "n": 3}}]},
        {"system": {"m_planet": "uniform(0.01, 10 Mearth)"}},
        {"system": {"m_planet": {"prior": "loguniform", "min": 0.01, "max": "10 Mearth"}}},
    ],
)
def test_a_unit_on_only_some_numbers_is_pointed_out(keys):
    said = r"m_planet.*Read 0\.01 as 0\.01 Mjup, and 10 Mearth as 0\.03146 Mjup"
    with pytest.warns(InputWarning, match=said):
        study = Study(**keys)
    assert load_study(study.to_dict()) == study  # and only once


def test_zero_and_the_fields_own_unit_leave_no_doubt():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert values_of([0, "1 Mearth"]) == pytest.approx([0, EARTH])
        assert values_of([1, "2 M_J"]) == (1, 2)
        steps = values_of({"start": 0, "stop": "2 Mearth", "step": 1})
    assert steps == pytest.approx([0, EARTH, 2 * EARTH])


@pytest.mark.parametrize(
    ("values", "keys", "message"),
    [
        (EARTHS, {"units": "Mjup"}, "a value is in earthMass, but units says Mjup"),
        ({"start": "1 Mearth", "stop": "1 Mjup", "step": 1}, {}, "ends are in Mearth and Mjup"),
        ({"start": 1, "stop": "900 Mearth", "step": 1}, {}, "ends are in Mjup and Mearth"),
        ([1], {"units": "au"}, "'au' is not a unit of mass"),
        ([1], {"units": {"m_giant": "Mearth"}}, "lists no values of m_giant"),
    ],
)
def test_units_that_do_not_fit_are_refused(values, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        values_of(values, **keys)


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"system": {"a_ratio": "3 R_Hill"}}, "[[body]] tables with a spacing"),
        ({"system": {"a_ratio": "4 au"}}, "Give the ratio itself"),
        ({"system": {"a_giant": "11.86 yr"}}, "For a period, give the axis"),
        ({"system": {"m_planet": "2 Rearth"}}, "A radius does not give a mass"),
        ({"system": {"a_giant": "5 ± 0.1"}}, "as a prior"),
        ({"system": {"a_giant": "1-5 au"}}, "is not one number"),
        ({"system": {"m_planet": "2 M_p"}}, "'M_p' is not a unit of mass known here"),
        (
            {"body": [{"name": "s", "m": "1 Msun"}, {"name": "b", "m": 0, "period": "2 orbits"}]},
            "Multiply the number of orbits by their period",
        ),
    ],
)
def test_advice_keeps_the_meaning(keys, advice):
    with pytest.raises(InputError, match=re.escape(advice)):
        Study(**keys)


def test_a_near_name_of_another_meaning_is_not_suggested():
    fields = Study().fields
    for word in ("period_giant", "q_giant", "v_giant", "a_star", "e_saturn"):
        assert suggestion(word, fields).startswith("Choose from")
    meant = {"i_giant": "inc_giant", "mass_giant": "m_giant", "e_gaint": "e_giant"}
    for word, name in meant.items():
        assert suggestion(word, fields) == f"Did you mean {name!r}?"


def test_headings_split_into_name_and_unit():
    assert split_heading("M (M⊕)") == ("M", "M⊕")
    assert split_heading("M sin(i) [M_J]") == ("M sin(i)", "M_J")
    assert split_heading("a/au") == ("a", "au")
    assert split_heading("dN/dlogM") == ("dN/dlogM", "")
