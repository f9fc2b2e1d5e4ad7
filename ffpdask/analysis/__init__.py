"""Statistics of ensembles: ``ds.ffp``, and its fits for plain arrays.

Only the names listed here are public.
"""

from ffpdask.analysis.accessor import Accessor
from ffpdask.analysis.estimators.kaplan_meier import KaplanMeier, kaplan_meier
from ffpdask.analysis.estimators.power_law import PowerLaw, fit_power_law
from ffpdask.analysis.estimators.tails import TailFit, fit_tail
from ffpdask.emulator import Emulator, OutOfRange, Prediction, PredictionWarning
from ffpdask.samples.sample import BiasWarning, Options

__all__ = [
    "Accessor",
    "BiasWarning",
    "Emulator",
    "KaplanMeier",
    "Options",
    "OutOfRange",
    "PowerLaw",
    "Prediction",
    "PredictionWarning",
    "TailFit",
    "fit_power_law",
    "fit_tail",
    "kaplan_meier",
]
