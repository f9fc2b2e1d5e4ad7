"""Whether all the runs of a study share one ``t_orbit``, so that orbits can be put in years."""

from collections.abc import Iterable, Sequence

import numpy as np

from ffpdask import dynamics
from ffpdask.errors import InputError
from ffpdask.study.checks.refusals import counts_of
from ffpdask.study.configuration import Configuration, drawn
from ffpdask.study.initial_conditions.orbits import Orbits
from ffpdask.study.priors.families import Prior

_SIZES = ("m", "a", "period", "spacing", "count")
"""The fields that a period can depend on start with these, as a_ratio and period_ratio do."""


def shared_period(configurations: Iterable[Configuration]) -> float | None:
    """The ``t_orbit`` of every run that any seed could give; None if they can differ."""
    period, seen = None, set()
    for configuration in configurations:
        sizes = tuple(f for f in configuration.changes.items() if f[0].partition("_")[0] in _SIZES)
        if sizes in seen:
            continue
        seen.add(sizes)
        try:
            with np.errstate(all="ignore"):
                orbits = Orbits(configuration.hierarchy, configuration.given, 3, _extremes)
                periods = dynamics.inner_periods(orbits.systems(), configuration.settings)
        except InputError:  # A spacing that is impossible only at the ends of the priors.
            return None
        period = period or float(periods[0])
        if not (period > 0 and (periods == period).all()):
            return None
    return period


def _extremes(names: Sequence[str], kind: str, prior: Prior) -> np.ndarray:
    """Three runs: one as drawn, one with every size at its least, and one at its greatest."""
    values = drawn(np.arange(3, dtype=np.uint64), names, kind, prior)
    if kind.partition("_")[0] in (*_SIZES, ""):
        values[:, 1:] = counts_of(prior)[[0, -1]] if kind == "count" else prior.support
    return values
