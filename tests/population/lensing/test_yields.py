import itertools

import numpy as np
import pytest

from ffpdask import InputError
from ffpdask.analysis import BiasWarning
from ffpdask.population import MassFunction, event_rate, known_events, survey_yield
from ffpdask.population.lensing.detection import run_chance
from ffpdask.population.lensing.response import response
from ffpdask.population.lensing.survey import load_survey, preset_text
from ffpdask.population.masses import EARTH
from tests.population.close import approx
from tests.population.light_curves import simulated_yield

FIELD = {"longitude": 0.4, "latitude": -1.4, "area": 1, "extinction": 1.0}
SMALL = {"field": [FIELD], "aperture": 0}
OTHER = SMALL | {"cadence": "1 h", "exposure": "5 min", "consecutive": 3, "delta_chi2": 1000}


def total(lenses="1 Mearth", **changes):
    return survey_yield(lenses, SMALL | changes).total.item()


def agrees_with_light_curves(choice, earths, n_curves):
    """Within 10%, on top of twice the simulation's error."""
    survey, found = load_survey(choice), survey_yield(f"{earths} Mearth", choice)
    drawn, error, log_t = simulated_yield(survey, response(survey).blends, earths * EARTH, n_curves)
    assert error < 0.07 * drawn
    assert found.total == approx(drawn, abs=0.1 * drawn + 2 * error)
    assert np.average(np.log10(found.t_e), weights=found.by_t_e) == approx(log_t, abs=0.05)


def test_the_yield_agrees_with_noisy_light_curves():
    agrees_with_light_curves("roman", 1, 2500)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("survey", "earths"),
    [("roman", 0.1), ("roman-2019", 10), (OTHER, 1), (SMALL | {"consecutive": 0}, 0.3)],
)
def test_so_do_other_masses_and_surveys(survey, earths):
    agrees_with_light_curves(survey, earths, 6000)


def test_the_chance_of_a_run_is_exact():
    passes = np.random.default_rng(0).random(9)
    expected = sum(
        np.where(np.array(list(outcome)) == "1", passes, 1 - passes).prod()
        for outcome in itertools.product("01", repeat=9)
        if "111" in "".join(outcome)
    )
    assert run_chance(passes[:, None], 3) == approx([expected])


def test_the_noise_is_that_of_penny_et_al():
    survey = load_survey("roman-2019")
    counts = survey.counts([16, 20, 22, 25])
    assert survey.noise(counts) / counts == approx([0.00129, 0.00544, 0.0157, 0.149], rel=0.01)


def test_the_curves_add_up_to_the_total():
    found = survey_yield("sumi")
    assert found.by_mass.sum() * 0.1 == approx(found.total)
    for curve in (found.by_t_e, found.by_theta_e, found.plane * 0.05):
        assert curve.sum() * 0.05 == approx(found.total, rel=1e-4)
    light = MassFunction(
        np.array([0.33, 1]) * EARTH, 2.18 * (np.array([0.33, 1]) / 8) ** -0.96, per="object"
    )
    assert found.total_below_earth == approx(survey_yield(light).total)


def test_the_published_mass_function_gives_a_yield_in_the_published_range():
    ends = np.array([0.1, 6660])
    sumi = MassFunction(ends * EARTH, 2.18 * (ends / 8) ** -0.96, per="object")
    assert 988 - 566 < survey_yield(sumi).total < 988 + 1848


def test_heavy_lenses_go_as_the_root_of_their_mass_and_light_ones_vanish():
    each = survey_yield("sumi").per_planet
    assert each.sel(mass=10, method="nearest") / each.sel(mass=1, method="nearest") == approx(
        10**0.5, rel=0.05
    )
    assert total("1e-4 Mearth") < 1e-4 * total()
    assert total("1e-9 Mearth") == 0


def test_an_earth_has_the_einstein_radius_and_time_of_one():
    found = survey_yield("1 Mearth")
    theta, t_e = (
        np.average(np.log10(c[c.dims[0]]), weights=c) for c in (found.by_theta_e, found.by_t_e)
    )
    assert 10**theta == approx(0.8, rel=0.3)
    assert 365.25e-3 * 10 ** (theta - t_e) == approx(5.5, rel=0.3)


def test_the_slices_of_distance_leave_no_ripples_at_small_einstein_radii():
    curve = survey_yield("1 Mjup", SMALL).by_theta_e.values
    rise = curve[: curve.argmax() - 1]
    assert (np.diff(rise[rise > 0.01 * curve.max()]) > 0).all()


def test_the_stellar_events_are_the_sources_times_their_rate():
    found = survey_yield("sumi", SMALL | {"faintest": 30})
    rate = event_rate(MassFunction.stellar(), longitude=0.4, latitude=-1.4, faintest=50).total
    assert found.stellar_events == approx(found.sources * rate * 420 / 365.25, rel=0.03)


def test_counts_follow_the_planets_the_area_and_the_seasons():
    assert total(MassFunction.single(EARTH).with_number(3)) == approx(3 * total())
    doubled = total(seasons=3, field=[FIELD | {"area": 4}])
    assert doubled == approx(2 * total(), rel=1e-4)


def test_the_yield_can_be_tied_to_a_number_of_stellar_events():
    plain, tied = (survey_yield("sumi", stellar_events=n) for n in (None, 27_000))
    assert tied.stellar_events == approx(27_000)
    assert tied.total / plain.total == approx(27_000 / plain.stellar_events)


def test_fast_planets_make_more_events_but_too_brief_for_the_lightest():
    def gain(lenses):
        return survey_yield(lenses, SMALL, kicks=[400]).total / total(lenses)

    assert gain("1 Mjup") > 1.5 > 1 > gain("0.1 Mearth")


def test_events_that_outlast_a_season_bring_a_warning():
    with pytest.warns(BiasWarning, match="above a tenth of a season"):
        survey_yield(MassFunction.stellar(), SMALL)


def test_the_known_events_move_as_stars_do():
    events = known_events()
    assert (365.25e-3 * events.theta_e / events.t_e).between(4, 16).all()
    assert "OGLE-2016-BLG-1928" in set(events.event)


def test_a_survey_file_reads_as_people_type_it(tmp_path):
    (path := tmp_path / "mine.toml").write_text(preset_text("roman"))
    assert load_survey(path) == load_survey("Roman")
    typed = 'Cadence = “0.25 h”\r\nband = "W149"\r\n'
    typed += "[[Fields]]\r\nl = 359.5\r\nb = −1.5\r\narea = .3\r\n"
    path.write_bytes(typed.encode("utf-16"))
    survey = load_survey(path)
    (field,) = survey.fields
    assert (survey.name, survey.cadence * 1440, survey.seasons) == ("mine", approx(15), 6)
    assert (field.longitude, field.latitude, field.area) == (-0.5, -1.5, 0.3)
    assert field.extinction == approx([1.1], rel=0.3)


@pytest.mark.parametrize(
    ("survey", "message"),
    [
        ("romann", "neither a file nor one of roman"),
        ({"cadence": 15}, "cadence: 15 needs a unit"),
        ({"cadence": "30 s"}, "exposure is longer"),
        ({"cadence": "2 d"}, "at least 100 exposures"),
        ({"cadance": "1 h"}, "Did you mean 'cadence'"),
        ({"area": 2}, r"belongs in a \[\[field\]\]"),
        ({"band": "I"}, "do not hold in I. Give zero_point"),
        ({"floor": 1}, "floor: must be from"),
        ({"consecutive": 2.5}, "whole number"),
        ({"consecutive": 1, "delta_chi2": 0}, "noise alone"),
        ({"field": []}, "1 to 100 fields"),
        ({"field": [FIELD] * 101}, "1 to 100 fields"),
        ({"field": [{"l": 0, "b": -1}]}, "field 1: it needs area"),
        ({"field": [FIELD | {"cadence": "1 h"}]}, "move it above"),
        ({"field": [FIELD | {"longitude": 268}]}, "not RA and Dec"),
        ({"field": [FIELD | {"area": 1000}]}, "square degrees"),
    ],
)
def test_a_doubtful_survey_is_refused(survey, message):
    with pytest.raises(InputError, match=message):
        survey_yield("sumi", survey)


@pytest.mark.parametrize(
    ("lenses", "message"),
    [
        ("flat", "with_number"),
        ("1", "mass with its unit"),
        ("1 au", "not a unit of mass"),
        (3, "Expected"),
        ("1e3 Msun", "up to"),
    ],
)
def test_doubtful_lenses_are_refused(lenses, message):
    with pytest.raises(InputError, match=message):
        survey_yield(lenses)
