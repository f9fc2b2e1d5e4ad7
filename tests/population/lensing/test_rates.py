from pathlib import Path

import astropy.constants as const
import astropy.units as u
import numpy as np
import pandas as pd
import pytest

from ffpdask import InputError
from ffpdask.population import Efficiency, Galaxy, MassFunction, event_rate, ogle_timescales
from tests.population.close import approx

JUPITER = MassFunction.single(1.0)


GENULENS = pd.read_csv(Path(__file__).with_name("data") / "genulens.csv", comment="#")


@pytest.mark.parametrize("peer", list(GENULENS.itertuples()), ids=lambda peer: str(peer[1:3]))
def test_the_default_galaxy_agrees_with_genulens(peer):
    sight = {"longitude": peer.longitude, "latitude": peer.latitude, "faintest": peer.faintest}
    ours = event_rate(MassFunction.stellar(), **sight)
    for name in ("optical_depth", "total", "mean_t_e"):
        assert ours[name] == approx(getattr(peer, name), rel=0.15), name


def test_dust_hides_the_far_sources_and_so_lowers_the_optical_depth():
    clear, dusty = (event_rate(JUPITER, extinction=a).optical_depth for a in (0, 6))
    assert dusty < 0.8 * clear


def test_the_line_of_sight_can_be_given_either_way():
    built = event_rate(JUPITER, galaxy=Galaxy(longitude=-1, latitude=-4))
    given = event_rate(JUPITER, galaxy=Galaxy(), longitude=359, latitude=-4)
    assert given.total == approx(built.total)
    assert given.total < 0.8 * event_rate(JUPITER, galaxy=Galaxy()).total


def test_the_long_events_are_near_the_number_that_ogle_sees():
    ogle, stars = ogle_timescales(), event_rate(MassFunction.stellar())
    model = np.interp(ogle.log10_t_E_days, np.log10(stars.t_e), stars.rate) * ogle.efficiency_BLG505
    assert model[ogle.log10_t_E_days > 1.66].sum() / model.sum() == approx(386 / 2622, rel=0.25)


def sampled_events(kicks, n=400_000):
    """Timescales and rates of Jupiter-mass lenses, by drawing each position and velocity."""
    rng, galaxy = np.random.default_rng(1), Galaxy()
    line = np.linspace(2, 15, 5000)
    d_source = rng.choice(line, n, p=galaxy.bar(line) / galaxy.bar(line).sum())
    x = rng.random(n)
    d_lens = x * d_source
    disc, bar = galaxy.disc(d_lens), galaxy.bar(d_lens)
    in_disc = rng.random(n) < disc / (disc + bar)
    disc_velocity = rng.normal(0, [[30], [20]], (2, n)) + [[1], [0]] * galaxy.disc_streaming(d_lens)
    lens = np.where(in_disc, disc_velocity, rng.normal(0, 110, (2, n)))
    direction = rng.normal(size=(3, n))
    lens += rng.choice(kicks, n) * direction[:2] / np.linalg.norm(direction, axis=0)
    relative = lens - (1 - x) * [[242], [7]] - x * rng.normal(0, 110, (2, n))
    speed = np.linalg.norm(relative, axis=0) * u.km / u.s
    radius = np.sqrt(4 * const.G * u.M_jup / const.c**2 * d_lens * (1 - x) * u.kpc)
    mass, count = MassFunction.stellar().per_star().cells()
    stars = (disc + bar) * u.M_sun / u.pc**3 / (mass @ count * u.M_jup)
    rate = stars * d_source * u.kpc * 2 * radius * speed / n
    return (radius / speed).to_value(u.day), rate.to_value(1 / u.yr)


@pytest.mark.parametrize("kicks", [[0.0], [5.0, 150.0, 400.0]])
def test_the_quadrature_agrees_with_drawing_events(kicks):
    model = event_rate(JUPITER, kicks=kicks, galaxy=Galaxy())
    t_e, rate = sampled_events(kicks)
    assert model.total == approx(rate.sum(), rel=0.01)
    log_t = np.log10(model.t_e.values)
    below = np.cumsum(model.rate.values) - model.rate.values / 2
    for limit in (0.3, 1.0, 3.0):
        share = np.interp(np.log10(limit), log_t, below) / model.rate.values.sum()
        assert share == approx(rate[t_e < limit].sum() / rate.sum(), abs=0.005)


@pytest.mark.parametrize("kicks", [None, [80.0]])
def test_one_mass_has_cubic_wings(kicks):
    rate = event_rate(JUPITER, kicks=kicks).rate
    for wing, slope in [(slice(0.004, 0.03), 3), (slice(50, 1000), -3)]:
        part = rate.sel(t_e=wing)
        assert np.polyfit(np.log(part.t_e), np.log(part), 1)[0] == approx(slope, abs=0.02)


def test_stars_peak_near_the_timescale_that_ogle_sees():
    ogle, stars = ogle_timescales(), event_rate(MassFunction.stellar())
    observed = 10 ** ogle.log10_t_E_days[ogle.events_all_fields.idxmax()]
    assert observed == approx(20, abs=1)
    assert 1 / 1.4 < stars.peak_detected / observed < 1.4


def test_rate_and_timescales_give_the_optical_depth():
    stars = event_rate(MassFunction.stellar())
    log_t = np.log10(stars.t_e)
    assert np.trapezoid(stars.rate, log_t) == approx(stars.total, rel=0.005)
    duration = np.pi / 2 * stars.t_e / 365.25
    assert np.trapezoid(stars.rate * duration, log_t) == approx(stars.optical_depth, rel=0.01)


def test_a_small_kick_is_not_lost_in_the_grid():
    """The rate goes as the mean speed, whose rise is quadratic in a small kick."""
    still, slow, fast = (event_rate(JUPITER, kicks=[v]).total.item() for v in (0, 3, 12))
    assert still == approx(event_rate(JUPITER).total, rel=1e-6)
    assert (fast - still) / (slow - still) == approx(16, rel=0.02)


def test_weights_on_kicks_count_as_repeats():
    weighted = event_rate(JUPITER, kicks=[10, 300], kick_weights=[3, 1])
    np.testing.assert_allclose(weighted.rate, event_rate(JUPITER, kicks=[10, 10, 300, 10]).rate)


def test_the_efficiency_multiplies_the_rate():
    rates = event_rate(JUPITER, efficiency=Efficiency([1e-3, 1e3], [0.25, 0.25]))
    assert rates.total_detected == approx(rates.total / 4, rel=0.005)
    assert rates.peak_detected == approx(rates.peak)
    assert rates.detected.sel(t_e=slice(1100, None)).sum() == 0


def test_the_bar_holds_its_mass_and_the_counted_column():
    round_bar = Galaxy(longitude=0, latitude=0, bar_x=1, bar_y=1, bar_z=1)
    radius, height = np.meshgrid(np.arange(0.005, 8, 0.01), np.arange(0.005, 8, 0.01))
    shape = np.exp(-0.5 * np.hypot(radius**2, height**2))
    volume = (4 * np.pi * radius * shape).sum() * 1e-4 * 1e9
    assert round_bar.bar(np.array(8.2)) * volume == approx(round_bar.bar_mass, rel=1e-3)
    baade = Galaxy(longitude=1, latitude=-3.9)
    assert baade.bar(np.arange(0, 20, 0.001)).sum() == approx(2086, rel=0.01)


def test_the_disc_turns_with_the_sun_on_the_near_side_only():
    assert Galaxy().disc_streaming(np.array([0.0, 12.0])) == approx([230, -230], abs=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Galaxy(longitude=90), "misses the bulge"),
        (lambda: event_rate(JUPITER, longitude=268, latitude=-29), "not RA and Dec"),
        (lambda: event_rate(JUPITER, latitude=np.nan), "latitude"),
        (lambda: event_rate(JUPITER, galaxy=Galaxy(), faintest=20), "no magnitudes"),
        (lambda: event_rate(JUPITER, faintest=12), "15 or more"),
        (lambda: Galaxy(bar_sigma=1), "resolves"),
        (lambda: Galaxy(bar_mass=np.nan), "bar_mass"),
        (lambda: event_rate(JUPITER, kicks=[3, np.nan]), "kick"),
        (lambda: event_rate(JUPITER, kicks=[]), "at least one kick"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
