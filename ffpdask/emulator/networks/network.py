"""A small dense network, and its fit by stochastic gradients.

Runs and systems lie along the last axis, where NumPy's loops are fastest.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ffpdask.emulator.networks.likelihoods import FateLikelihood, KickLikelihood
from ffpdask.emulator.networks.optimiser import Ascent

Weights = list[np.ndarray]
"""A matrix for each layer, whose last column is its bias. The last layer also sees the inputs."""

Likelihood = FateLikelihood | KickLikelihood
"""Gives each run's log-likelihood, and its gradient in ``sharing.T @ outputs + start``."""

_RATE = 6e-3


@dataclass(frozen=True)
class Schedule:
    """The size of a network, and how it is fitted.

    Attributes
    ----------
    widths
        The units in each hidden layer.
    prior
        The precision of a normal prior on each weight. It does not grow with the sample, so few
        runs give a stiff model and many a supple one.
    steps, batch
        The number of steps, and of runs in each.
    """

    widths: Sequence[int]
    prior: float
    steps: int
    batch: int


def evaluate(weights: Sequence[np.ndarray], x: np.ndarray) -> np.ndarray:
    """The parameters at each row of features, a column each."""
    return weights[-1] @ _inputs(weights, np.vstack([x.T, np.ones(len(x))]))[-1]


def fit(
    x: np.ndarray,
    runs: np.ndarray,
    likelihood: Likelihood,
    plan: Schedule,
    rng: np.random.Generator,
) -> Weights:
    """The most probable weights for rows of features and of runs."""
    x = np.column_stack([x, np.ones(len(x), np.float32)]).astype(np.float32, copy=False)
    runs, sharing = runs.astype(np.float32), likelihood.sharing.astype(np.float32)
    weights = _first_weights(x.shape[1], plan.widths, len(sharing), rng)
    ascents = [Ascent(layer) for layer in weights]
    decays = [np.full(layer.shape[1], plan.prior / len(x), np.float32) for layer in weights]
    for decay in decays[:-1]:
        decay[-1] = 0
    decays[-1][-1] /= 10

    def shared() -> Weights:
        last = sharing.T @ weights[-1]
        last[:, -1] += likelihood.start
        return [*weights[:-1], last]

    batch, order = min(plan.batch, len(x)), np.empty(0, int)
    for step in range(1, plan.steps + 1):
        if len(order) < batch:
            order = rng.permutation(len(x))
        rows, order = order[:batch], order[batch:]
        slopes = _slopes(shared(), x[rows].T.copy(), runs[rows].T.copy(), likelihood)
        slopes[-1] = sharing @ slopes[-1]
        rate = _RATE * min(step / 30, 1) * (1 - step / plan.steps)
        for layer, slope, decay, ascent in zip(weights, slopes, decays, ascents, strict=True):
            ascent.step(slope - decay * layer, rate)
    return shared()


def _first_weights(
    inputs: int, widths: Sequence[int], outputs: int, rng: np.random.Generator
) -> Weights:
    below = [inputs, *(width + 1 for width in widths[:-1])]
    weights = [rng.normal(0, 1 / math.sqrt(n), (m, n)) for m, n in zip(widths, below, strict=True)]
    weights[0] *= 0.7
    weights[0][:, -1] = rng.normal(0, 0.5, widths[0])
    weights.append(np.zeros((outputs, widths[-1] + inputs)))
    return [layer.astype(np.float32) for layer in weights]


def _inputs(weights: Sequence[np.ndarray], x: np.ndarray) -> list[np.ndarray]:
    """What each layer is given. The last row of ``x`` is ones."""
    inputs = [x]
    for index, layer in enumerate(weights[:-1], 2):
        inputs.append(
            np.vstack([np.tanh(layer @ inputs[-1]), x[-1:] if index < len(weights) else x])
        )
    return inputs


def _slopes(weights: Weights, x: np.ndarray, runs: np.ndarray, likelihood: Likelihood) -> Weights:
    """The gradient of the mean log-likelihood in each layer."""
    inputs = _inputs(weights, x)
    pull = likelihood(weights[-1] @ inputs[-1], runs)[1] / x.shape[1]
    slopes = [pull @ inputs[-1].T]
    for index in range(len(weights) - 1, 0, -1):
        width = len(weights[index - 1])
        pull = weights[index][:, :width].T @ pull * (1 - inputs[index][:width] ** 2)
        slopes.insert(0, pull @ inputs[index - 1].T)
    return slopes
