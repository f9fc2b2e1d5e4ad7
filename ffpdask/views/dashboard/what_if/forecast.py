"""Whether the emulator can speak for a what-if, and with what reservations."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ffpdask.errors import InputError
from ffpdask.study import Study
from ffpdask.study.inner_period import shared_period

if TYPE_CHECKING:
    from ffpdask.emulator import Prediction

PREDICTED = ("m_giant", "a_ratio", "e_giant", "e_planet", "m_star", "a_giant")
_LIGHT = 0.01
"""The planet's mass over the giant's, up to which it passes for the emulator's light one."""


@dataclass(frozen=True)
class Forecast:
    """A prediction, if there is one, and what must be said of it or of its absence."""

    prediction: "Prediction | None" = None
    caveat: str = ""


def is_predictable(study: Study) -> bool:
    """Whether a study is of the paper's three bodies."""
    roster = study.settings.roster
    return roster.short and roster.n_bodies == 3


def forecast(study: Study) -> Forecast:
    """The emulator's answer for a study of one configuration."""
    from ffpdask.emulator import predict

    (configuration,) = study.configurations()
    system = {name: configuration.fixed[name] for name in PREDICTED}
    if drawn := [name for name, value in system.items() if math.isnan(value)]:
        return Forecast(caveat=f"No prediction while {drawn[0]} is drawn from a prior.")
    caveats, t_max = [], study.settings.t_max
    if study.t_max_in_orbits:
        if (period := shared_period([configuration])) is None:
            return Forecast(
                caveat="No prediction while t_max is in orbits, and their period varies."
            )
        t_max *= period
    try:
        try:
            prediction = predict(**system, t_max=t_max, warn=False)
        except InputError:
            prediction = predict(**system, warn=False)
            caveats.append(f"It reaches only to {prediction.t_max:,.0f} yr, and not to t_max.")
    except InputError as error:
        return Forecast(caveat=f"No prediction: {error}")
    if differing := _unlike_the_paper(study):
        caveats.append(f"It assumes the paper's {', '.join(differing)}, and this system differs.")
    if prediction.f_eject < 0.02:
        caveats.append("It rests on few ejections.")
    return Forecast(prediction, " ".join(caveats))


def _unlike_the_paper(study: Study) -> list[str]:
    ((ours,), (papers,)) = study.configurations(), Study().configurations()
    free = (*PREDICTED, "m_planet", "r_star", "r_giant", "r_planet")
    names = [
        name
        for name, value in ours.fields.items()
        if name not in free and value != papers.fields[name]
    ]
    names += ["light planet"] * (not ours.fixed["m_planet"] <= _LIGHT * ours.fixed["m_giant"])
    keys = ("collisions", "elements", "r_eject")
    return names + [key for key in keys if getattr(study, key) != getattr(Study(), key)]
