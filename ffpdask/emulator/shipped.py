"""``ffpdask.predict``: the emulator of the ``emulator`` preset, which comes with the package."""

import functools
from dataclasses import replace
from pathlib import Path
from typing import Any

from ffpdask.emulator.emulator import Emulator
from ffpdask.emulator.prediction import Prediction

FILE = Path(__file__).with_name("predict.npz")

_ASSUMED = (
    "It is fitted to {runs:,} runs of the paper's set-up: a light planet, random phases, aligned "
    "pericentres, inclinations of 0 to 3 degrees and no collisions. It is least accurate for the "
    "lightest giants, in resonances, and at the ends of its ranges."
)


@functools.cache
def shipped() -> Emulator:
    """The emulator itself."""
    emulator = Emulator.load(FILE)
    about = emulator.made_from | {"summary": _ASSUMED.format_map(emulator.made_from)}
    # The planet is a test particle in all but name, so its mass is no field to give or to check.
    space = emulator._model.space
    space = replace(space, fixed={n: v for n, v in space.fixed.items() if n != "m_planet"})
    return replace(emulator, _model=replace(emulator._model, space=space), made_from=about)


def predict(
    *,
    m_star: Any = 1.0,
    m_giant: Any = 10.0,
    a_giant: Any = 5.2,
    a_ratio: Any = 0.9,
    e_giant: Any = 0.0,
    e_planet: Any = 0.0,
    t_max: Any = None,
    warn: bool = True,
) -> Prediction:
    """Predict how often, how fast and how soon a giant ejects a light planet, without simulating.

    Fields are numbers in a study's units, quantities, or arrays that broadcast. The system is
    otherwise the paper's: aligned pericentres, inclinations of 0–3° and no collisions.

    Parameters
    ----------
    m_star, m_giant
        In solar and Jupiter masses. ``m_giant / m_star`` may be from 0.9 to 80.
    a_giant, a_ratio
        The giant's axis in au, and the planet's over it, from 0.68 to 1.52.
    e_giant, e_planet
        From 0 to 0.91.
    t_max
        The years within which ejections count, up to 100,000 of the giant's orbits. By default it
        is a million or, with a warning, those orbits if they take less.
    warn
        Whether to issue a `PredictionWarning` where one is due.

    Raises
    ------
    OutOfRange
        Outside those ranges.
    """
    return shipped()(
        m_star=m_star,
        m_giant=m_giant,
        a_giant=a_giant,
        a_ratio=a_ratio,
        e_giant=e_giant,
        e_planet=e_planet,
        t_max=t_max,
        warn=warn,
    )


def predict_ranges() -> dict[str, tuple[float, float]]:
    """What `predict` covers: ``mass_ratio`` is ``m_giant / m_star``, ``orbits`` is ``t_max``."""
    ranges = {"mass_ratio": (0.9, 80.0), "a_ratio": (0.68, 1.52)}
    ranges |= {"e_giant": (0.0, 0.91), "e_planet": (0.0, 0.91)}
    return ranges | {"orbits": (shipped()._coverage.earliest, 1e5)}
