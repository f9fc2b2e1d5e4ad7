"""Smooth models of a store's ejections, and the one that comes with the package."""

from ffpdask.emulator.coverage import OutOfRange
from ffpdask.emulator.emulator import Emulator, fit_emulator
from ffpdask.emulator.prediction import Prediction, PredictionWarning
from ffpdask.emulator.shipped import predict, predict_ranges

__all__ = [
    "Emulator",
    "OutOfRange",
    "Prediction",
    "PredictionWarning",
    "fit_emulator",
    "predict",
    "predict_ranges",
]
