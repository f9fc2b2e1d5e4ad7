"""What a survey finds if every star has one free planet: the Galaxy times the cuts.

Angles are in microarcseconds and times in days. A lens of mass M has √M times the Einstein radius,
the timescale and the rate of a Jupiter in its place, so on even grids of logarithms a change of
mass is a shift.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ffpdask.constants import KM_S
from ffpdask.population._common import spread
from ffpdask.population.galaxy.koshimoto import Koshimoto
from ffpdask.population.galaxy.starlight import dust_in_front, old_stars
from ffpdask.population.lensing import detection
from ffpdask.population.lensing.pairs import Kicks, Pairs, pairs_along
from ffpdask.population.lensing.survey import Field, Survey

STEP = 0.05
SHIFTS = np.arange(-70, 52)
LOG_MASS = 2 * STEP * SHIFTS
"""In Jupiter masses."""
LOG_ANGLE_JUPITER = STEP * np.arange(-10, 55)
LOG_ANGLE = STEP * np.arange(-10 + SHIFTS[0], 55 + SHIFTS[-1])
LOG_MOTION = STEP * np.arange(-10, 57)
"""θ_E / t_E."""
LOG_TIME = LOG_ANGLE[0] - LOG_MOTION[-1] + STEP * np.arange(LOG_ANGLE.size + LOG_MOTION.size - 1)

_LOG_RADIUS = 0.1 * np.arange(-15, 28)
_BRIGHTEST = 12.0
_MAGNITUDE_STEP = 0.5
_N_BLENDS = 4
_MAS_PER_YEAR = 0.36525


@dataclass(frozen=True)
class Response:
    """``detections`` on (mass, θ_E of a Jupiter, motion), at one planet per star.

    ``sources`` are the stars that are watched, and ``events`` the events with u₀ < 1 that they
    have during the survey, at one Jupiter per star. ``blends`` are magnitudes.
    """

    detections: np.ndarray
    sources: float
    events: float
    blends: tuple[float, ...]

    def plane(self, by_mass: np.ndarray) -> np.ndarray:
        """Detections on (θ_E, t_E), from those at each mass."""
        plane = np.zeros((LOG_ANGLE.size, LOG_TIME.size))
        angle, motion = np.arange(LOG_ANGLE_JUPITER.size)[:, None], np.arange(LOG_MOTION.size)
        for shift in np.flatnonzero(by_mass):
            if total := (shape := self.detections[shift]).sum():
                row = shift + angle
                plane[row, row + motion[::-1]] += shape * (by_mass[shift] / total)
        return plane


def field_pairs(field: Field) -> Pairs:
    """The line of sight through a field's centre, which stands for all of it."""
    return pairs_along(Koshimoto(field.longitude, field.latitude), wings=False)


def field_stars(survey: Survey, field: Field) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The magnitude, angular radius and number of a field's stars, on (distance, class)."""
    pairs, stars = field_pairs(field), old_stars()
    dust = dust_in_front(pairs.d_source, field.latitude)
    parts = len(field.extinction)
    return (
        np.hstack(
            [stars.apparent(survey.band, pairs.d_source, a * dust) for a in field.extinction]
        ),
        np.tile(stars.angular_radius(pairs.d_source), parts),
        np.tile(np.outer(pairs.stars, stars.share), parts) * field.area / parts,
    )


def _blends(survey: Survey) -> tuple[float, ...]:
    """The other stars' light in an aperture: a magnitude for each quarter of the sources."""
    if not survey.aperture:
        return (np.inf,)
    rng, light, sources = np.random.default_rng(0), [], []
    for field in survey.fields:
        magnitude, _, number = (array.ravel() for array in field_stars(survey, field))
        neighbours = rng.poisson(number.sum() / field.area * survey.aperture / 3600**2, 2000)
        drawn = rng.choice(magnitude, neighbours.sum(), p=number / number.sum())
        light.append(np.bincount(np.repeat(range(2000), neighbours), 10 ** (-0.4 * drawn), 2000))
        sources.append(np.full(2000, number[magnitude < survey.faintest].sum() + 1e-300))
    middles = (np.arange(_N_BLENDS) + 0.5) / _N_BLENDS
    typical = np.quantile(light, middles, weights=sources, method="inverted_cdf")
    with np.errstate(divide="ignore"):
        return tuple(-2.5 * np.log10(typical))


@lru_cache(maxsize=4)
def _sources(survey: Survey) -> tuple[np.ndarray, list[np.ndarray], tuple[float, ...]]:
    """Magnitudes, each field's sources on (distance, magnitude and radius), and the blends."""
    magnitudes = np.arange(_BRIGHTEST, survey.faintest + _MAGNITUDE_STEP, _MAGNITUDE_STEP)
    sources = []
    for field in survey.fields:
        magnitude, radius, number = field_stars(survey, field)
        watched = (number * (magnitude < survey.faintest))[..., None]
        by_magnitude = (watched * spread(magnitude, magnitudes)).swapaxes(1, 2)
        counts = by_magnitude @ spread(np.log10(radius), _LOG_RADIUS)
        sources.append(counts.reshape(len(counts), -1))
    return magnitudes, sources, _blends(survey)


def _lenses(pairs: Pairs, kicks: Kicks) -> np.ndarray:
    """Events per source and year, on (source distance, θ_E and motion), for Jupiters."""
    speed = pairs.d_lens[..., None] * (KM_S * _MAS_PER_YEAR * 10**LOG_MOTION)
    rate = pairs.rate(speed, kicks).sum(axis=0) * STEP
    # A slice of lens distances covers a range of θ_E, which can be wider than a step of the grid.
    middle = np.log10(1e3 * pairs.angle)
    within = middle + np.multiply.outer([-0.375, -0.125, 0.125, 0.375], np.gradient(middle, axis=1))
    by_angle = spread(within, LOG_ANGLE_JUPITER).mean(axis=0).swapaxes(1, 2)
    return (by_angle @ rate).reshape(len(rate), -1)


@lru_cache(maxsize=4)
def _reach(survey: Survey) -> tuple[np.ndarray, np.ndarray]:
    """The classes of source that occur, and ∫ P(detected) du₀ on (motion, θ_E, class)."""
    magnitudes, sources, blends = _sources(survey)
    classes = np.flatnonzero(sum(counts.sum(axis=0) for counts in sources))
    table = detection.reach_table(survey, tuple(magnitudes), blends)
    # Every ratio and timescale that occurs is a whole number of steps from the least.
    log_rho = (
        _LOG_RADIUS[0] - LOG_ANGLE[-1] + STEP * np.arange(2 * _LOG_RADIUS.size + LOG_ANGLE.size)
    )
    table = _interpolation(log_rho, detection.LOG_RHO) @ table
    table = table @ _interpolation(LOG_TIME - np.log10(survey.cadence), detection.LOG_CADENCES).T
    table[:, log_rho > detection.LOG_RHO[-1]] = 0
    table[:, :, detection.LOG_CADENCES[0] + np.log10(survey.cadence) > LOG_TIME] = 0
    magnitude, radius = np.divmod(classes, _LOG_RADIUS.size)
    angle, motion = np.arange(LOG_ANGLE.size)[:, None], np.arange(LOG_MOTION.size)[:, None, None]
    return classes, table[magnitude, 2 * radius + angle[::-1], angle + motion[::-1]]


def _interpolation(values: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """The matrix that carries a function from any rising grid to these values."""
    steps = np.arange(grid.size)
    return spread(np.interp(values, grid, steps), steps).astype("float32")


@lru_cache(maxsize=8)
def response(survey: Survey, kicks: Kicks = ()) -> Response:
    """Count the events that peak within a season and pass the cuts."""
    _, sources, blends = _sources(survey)
    classes, reach = _reach(survey)
    lenses = np.vstack([_lenses(field_pairs(field), kicks) for field in survey.fields])
    years = survey.seasons * survey.season / 365.25
    events = years * np.vstack(sources)[:, classes].T @ lenses
    events = events.reshape(classes.size, LOG_ANGLE_JUPITER.size, LOG_MOTION.size)
    found = (reach @ events.transpose(2, 0, 1)).transpose(1, 2, 0)
    angle = np.arange(LOG_ANGLE_JUPITER.size)
    detections = found[(SHIFTS - SHIFTS[0])[:, None] + angle, angle]
    return Response(
        detections=detections * 10 ** (LOG_MASS / 2)[:, None, None],
        sources=float(np.sum(sources)),
        events=float(events.sum()),
        blends=blends,
    )
