import hashlib
import re

import numpy as np
import pytest
from scipy import integrate, stats

from ffpdask.errors import InputError
from ffpdask.study import Study, named_priors, parse_prior
from ffpdask.study.priors.random_numbers import quantiles


def draw(seeds, **system):
    return Study(system=system).configurations()[0].draw(seeds)


def test_draws_are_pinned():
    """A change here changes every stored run, so it needs a new format version."""
    drawn = draw(
        [0, 7, 10**9 - 1], e_giant="kipping2013", a_giant="fulton2021", m_planet="sumi2023"
    )
    assert {name: drawn[name].tolist() for name in GOLDEN} == GOLDEN


GOLDEN = {
    "inc_giant": [2.4701428012922406, 0.9008269696496427, 0.016916836488235276],
    "inc_planet": [0.5021015417296439, 1.5163881056942046, 0.36752372374758124],
    "mean_anomaly_giant": [89.46018433570862, 308.11382019519806, 340.49975872039795],
    "mean_anomaly_planet": [75.93063527345657, 66.32334977388382, 287.91563844680786],
    "e_giant": [0.43671363091561943, 0.0040029002684605075, 0.23035602050367743],
    "a_giant": [4.483629494905472, 3.228124267421663, 0.2609898846130818],
    "m_planet": [0.001977222430468828, 0.0011067860968978493, 0.007278244313056348],
    "r_planet": [0.07899610316962935, 0.06718927374458872, 0.11813278147019446],
}


def test_quantiles_follow_the_documented_recipe():
    def mix(x):
        x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
        return x ^ x >> 31

    digest = hashlib.sha256(b"inc_giant").digest()
    offset, mask = int.from_bytes(digest[:8], "little"), int.from_bytes(digest[8:16], "little")
    bits = mix(mix((7 * 0x9E3779B97F4A7C15 + offset) % 2**64) ^ mask)
    assert quantiles(np.array([7], np.uint64), "inc_giant") == ((bits >> 12) + 0.5) / 2**52


def test_a_draw_depends_on_the_seed_and_field_alone():
    many = draw(range(100), e_giant="kipping2013", m_giant="cumming2008")
    one = draw([7], e_giant="kipping2013", a_giant="fulton2021", a_ratio=1.2)
    for name in ("e_giant", "inc_planet", "mean_anomaly_giant"):
        assert one[name][0] == many[name][7]


def test_draws_are_uniform_and_independent():
    """Each check would fail a perfect generator once in 10,000 times."""
    seeds = np.arange(100_000, dtype=np.uint64)
    giant, planet = quantiles(seeds, "inc_giant"), quantiles(seeds, "inc_planet")
    assert stats.kstest(giant, "uniform").pvalue > 1e-4
    for x, y in ((giant, planet), (giant[:-1:2], giant[1::2])):
        assert stats.chisquare(np.histogram2d(x, y, 20)[0].ravel()).pvalue > 1e-4


@pytest.mark.parametrize("seeds", [[-1], [0.5], [[1]]])
def test_seeds_are_whole_numbers(seeds):
    with pytest.raises(InputError, match="whole numbers"):
        draw(seeds)


def fulton(a):
    return a**-1.86 * (1 - np.exp(-((a / 3.6) ** 1.59)))


@pytest.mark.parametrize(
    ("text", "field", "support", "density"),
    [
        ("uniform", "omega_giant", (0, 360), np.ones_like),
        ("uniform(0.1, 0.5)", "e_giant", (0.1, 0.5), np.ones_like),
        ("log-uniform(1, 10)", "a_giant", (1, 10), lambda x: 1 / x),
        ("powerlaw(-1.5, 1, 10)", "m_giant", (1, 10), lambda x: x**-2.5),
        ("normal(1, 0.2, min=0.9, max=2)", "m_star", (0.9, 2), stats.norm(1, 0.2).pdf),
        ("lognormal(2, 0.5, 1, 9)", "a_giant", (1, 9), stats.lognorm(np.log(10) / 2, 0, 2).pdf),
        ("rayleigh", "e_giant", (0, 1), stats.rayleigh(scale=0.3).pdf),
        ("Rayleigh(2, max=10)", "inc_planet", (0, 10), stats.rayleigh(scale=2).pdf),
        ("maxwell(900 m/s, max=5 km/s)", "v_inf_star", (0, 5), stats.maxwell(scale=0.9).pdf),
        ("isotropic", "inc_planet", (0, 180), lambda i: np.sin(np.radians(i))),
        ("thermal(max=0.9)", "e_giant", (0, 0.9), lambda e: e),
        ("kipping", "e_giant", (0, 1), stats.beta(0.867, 3.03).pdf),
        ("kipping2013-long", "e_saturn", (0, 1), stats.beta(1.12, 3.09).pdf),
        ("cumming2008", "m_giant", (0.3, 10), lambda m: m**-1.31),
        ("cumming2008", "a_giant", (0.031, 3.1), lambda a: (a**1.5) ** 0.26 / a),
        ("fulton2021", "a_giant", (0.1, 30), fulton),
        ("sumi2023", "m_planet", (0.33 / 317.828, 6660 / 317.828), lambda m: m**-1.96),
    ],
)
def test_a_prior_is_the_density_that_it_names(text, field, support, density):
    prior = parse_prior(text, field=field)
    assert prior.support == pytest.approx(support, rel=1e-5)
    low, high = prior.support
    shares = np.array([1e-4, 0.1, 0.5, 0.9, 0.9999])
    x = prior.ppf(shares)
    total = integrate.quad(density, low, high, points=x)[0]
    below = [integrate.quad(density, low, end)[0] / total for end in x]
    np.testing.assert_allclose(below, shares, rtol=1e-6)
    np.testing.assert_allclose(prior.cdf(x), shares, rtol=1e-9)
    np.testing.assert_allclose(prior.pdf(x), density(x) / total, rtol=1e-6)
    np.testing.assert_allclose(prior.ppf([0, 1]), prior.support, atol=1e-9)
    assert prior.cdf([low - 1, high + 1]).tolist() == [0, 1]
    assert prior.pdf([low - 1, high + 1]).tolist() == [0, 0]
    assert parse_prior(str(prior), field=field) == prior


def test_a_prior_has_several_written_forms():
    forms = [
        "normal(1 Msun, 0.1 Msun, min=0.5, max=2)",
        "GAUSSIAN( mean = 1, sigma = 0.1, low = 0.5, high = 2 )",
        {"Prior": "normal", "mean": 1, "sigma": "0.1", "min": 0.5, "max": "2 M_sun"},
    ]
    assert len({parse_prior(form, field="m_star") for form in forms}) == 1


@pytest.mark.parametrize("field", ["e_giant", "m_giant", "a_giant", "inc_planet"])
def test_named_priors_need_no_arguments(field):
    assert len({parse_prior(name, field=field) for name in named_priors(field)}) >= 2


def test_drawn_orbits_stay_bound():
    assert 0.999999 < draw(range(1000), e_giant="beta(5, 0.01)")["e_giant"].max() < 1


@pytest.mark.parametrize(
    ("prior", "field", "message"),
    [
        ("thermel", "e_giant", "Did you mean 'thermal'?"),
        ("normal(0.3, 0.1)", "e_giant", "Truncate it with min and max"),
        ("uniform(0, 1.2)", "e_giant", "below 1"),
        ("uniform(-1, 1)", "m_planet", "Truncate"),
        ("uniform", "a_giant", "Truncate"),
        ("uniform(0.5)", "e_giant", "lone limit"),
        ("uniform(0,1, 0,5)", "e_giant", "too many arguments"),
        ("uniform(0.5, 0.1)", "e_giant", "must be below max"),
        ("uniform(0, 0.5", "e_giant", "is not a prior"),
        ("uniform(0, min=0.1)", "e_giant", "given twice"),
        ("loguniform(0, 1)", "m_planet", "diverges at 0"),
        ("rayleigh(-1)", "e_giant", "above 0"),
        ("rayleigh", "inc_giant", "give sigma"),
        ("normal(0.1, 0.001, min=0.8, max=0.9)", "e_giant", "too little"),
        ("powerlaw(9999, 1, 10)", "m_giant", "too little"),
        ("kipping2013", "m_giant", "describes an eccentricity"),
        ("cumming2008", "m_star", "not the star's mass"),
        ({"min": 0, "max": 1}, "e_giant", "names it once"),
        ({"prior": "uniform", "mni": 0}, "e_giant", "Did you mean 'min'?"),
        ("thermal", "eccentricity", "unknown field"),
    ],
)
def test_bad_priors_are_refused(prior, field, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_prior(prior, field=field)


def test_poisson_gives_whole_numbers_their_probabilities():
    prior, counts = parse_prior("poisson(2.5, 1, 8)", field="count_p"), np.arange(1, 9)
    expected = stats.poisson(2.5).pmf(counts)
    assert prior.pdf(counts) / prior.pdf(counts).sum() == pytest.approx(expected / expected.sum())
    assert prior.cdf(prior.ppf([0.1, 0.9])) == pytest.approx([0.1, 0.9])
    with pytest.raises(InputError, match="poisson describes a count of bodies"):
        parse_prior("poisson(2.5, 1, 8)", field="a_giant")
