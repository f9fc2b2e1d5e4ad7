"""The distributions whose parameters the networks give, with their gradients.

A run's fate is a mixture. One part is never ejected. In each of the others, ``ln t_eject`` is
logistic and ``v_inf`` is Weibull, and every time pairs with every speed, so the two can be
correlated. A speed is the lesser of that draw and a second Weibull one, the ceiling, which stands
for the envelope. One speed has no ceiling, as an eccentric giant lets rare planets far past it. A
run that reaches ``t_max`` is censored there, so one model serves any shorter time.

Given ``v_inf``, the logarithm of ``v_kick`` scatters about the value that two bodies would give, as
``v_kick`` is taken from a star that moves. A fast planet's climb takes a set time, so the star's
phase follows from ``v_inf``, and the residual is a wave. For a slow one the phase is random, and
the residual has two peaks.
"""

from typing import NamedTuple

import numpy as np

TIMES, SPEEDS = 8, 6
CAPPED = np.arange(SPEEDS) < SPEEDS - 1
_PAIRS = TIMES * SPEEDS
_TERMS = 9
_WIDEST_TIME, _WIDEST_SPEED, _NARROWEST = 1.5, 0.5, 0.01
_EDGES = np.cumsum([_PAIRS + 1, TIMES, TIMES, SPEEDS, SPEEDS, 1])


class Fate(NamedTuple):
    """A mixture's parameters, on the first axes. Places and widths are of the logarithms."""

    never: np.ndarray
    shares: np.ndarray
    time_place: np.ndarray
    time_width: np.ndarray
    speed_place: np.ndarray
    speed_width: np.ndarray
    ceiling_place: np.ndarray
    ceiling_width: np.ndarray

    @classmethod
    def of(cls, parameters: np.ndarray) -> "Fate":
        """Read a network's parameters."""
        logits, time, time_width, speed, speed_width, *ceiling = np.split(parameters, _EDGES)
        shares = np.exp(np.maximum(logits - logits.max(0), -30))
        shares /= shares.sum(0)
        return cls(
            shares[-1],
            shares[:-1].reshape(TIMES, SPEEDS, *shares.shape[1:]),
            time,
            _NARROWEST + _WIDEST_TIME * logistic(time_width),
            speed,
            _NARROWEST + _WIDEST_SPEED * logistic(speed_width),
            ceiling[0],
            _NARROWEST + _WIDEST_SPEED * logistic(ceiling[1]),
        )


class FateLikelihood:
    """Of runs with rows: whether ejected, then the logarithms of three things.

    They are ``t_eject`` or else ``t_max``, ``v_inf``, and ``v_inf`` over the expected ceiling.
    """

    def __init__(self) -> None:
        own = np.eye(_EDGES[-1] + 1)
        logits, time, time_width, speed, speed_width, *ceiling = np.split(own, _EDGES)
        pairs = logits[:-1].reshape(TIMES, SPEEDS, -1)
        # Outputs that move many parameters together make such changes cheap under the prior.
        self.sharing = np.vstack(
            [
                *(2 * logits[-1:], pairs.sum(0), pairs.sum(1), 0.5 * logits[:-1]),
                *(time.sum(0), 0.5 * time, 0.5 * time_width),
                *(0.5 * speed.sum(0), 0.25 * speed, 0.5 * speed_width),
                *(0.25 * ceiling[0], ceiling[1]),
            ]
        )
        faster = np.linspace(-0.5, 1.3, SPEEDS)
        self.start = np.concatenate(
            [
                *(np.tile(-1.5 * faster.clip(0) - 2 * ~CAPPED, TIMES), [-1]),
                *(np.linspace(-4, 3, TIMES), np.full(TIMES, -1)),
                *(faster, np.linspace(1.5, -0.5, SPEEDS), [0, -1]),
            ]
        )

    def __call__(self, parameters: np.ndarray, runs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fate = Fate.of(parameters)
        ejected, log_t, log_v, log_near = runs
        z_t = ((log_t - fate.time_place) / fate.time_width).clip(-20, 20)
        later = 1 / (1 + np.exp(z_t))
        time = later * (ejected * (1 - later) / fate.time_width + (1 - ejected))
        z_v = ((log_v - fate.speed_place) / fate.speed_width).clip(-20, 3)
        z_c = ((log_near - fate.ceiling_place) / fate.ceiling_width).clip(-20, 3)
        grown, capped = np.exp(z_v), np.exp(z_c) * CAPPED[:, None]
        hazard = grown / fate.speed_width + capped / fate.ceiling_width
        speed = ejected * hazard * np.exp(-grown - capped) + (1 - ejected)
        parts = fate.shares * time[:, None] * speed
        never = fate.never * (1 - ejected)
        total = parts.sum((0, 1)) + never + 1e-30
        parts /= total

        by_time, by_speed = parts.sum(1), parts.sum(0) * ejected
        own = by_speed * grown / (fate.speed_width * hazard)
        ceiling = ejected - own.sum(0)
        pull_t = (1 - later) - ejected * later
        pull_v = by_speed * grown - own
        pull_c = (by_speed * capped).sum(0) - ceiling
        gradient = [
            (parts - fate.shares).reshape(_PAIRS, -1),
            never / total - fate.never,
            by_time * pull_t / fate.time_width,
            by_time * (pull_t * z_t - ejected) * _widening(fate.time_width, _WIDEST_TIME),
            pull_v / fate.speed_width,
            (pull_v * z_v - own) * _widening(fate.speed_width, _WIDEST_SPEED),
            pull_c / fate.ceiling_width,
            (pull_c * z_c - ceiling) * _widening(fate.ceiling_width, _WIDEST_SPEED),
        ]
        return np.log(total), np.vstack(gradient)


class Scatter(NamedTuple):
    """Two logistic parts of a kick's scaled residual, along the first axis."""

    share: np.ndarray
    place: np.ndarray
    width: np.ndarray

    @classmethod
    def of(cls, parameters: np.ndarray, terms: np.ndarray) -> "Scatter":
        """Read a network's parameters, at speeds with these `kick_terms`."""
        factors = parameters.reshape(5, _TERMS, *parameters.shape[1:])
        logit, *rest = np.einsum("ij...,j...->i...", factors, terms)
        share, width = logistic(np.array([logit, -logit])), np.exp(np.clip(rest[2:], -6, 6))
        return cls(share, np.array(rest[:2]), width)


def kick_terms(ratio: np.ndarray, turn: np.ndarray) -> np.ndarray:
    """A wave in the giant's ``turn``, whose mean and size change slowly with the speed."""
    u, wave = 2 * ratio - 1, (np.ones_like(turn), np.cos(turn), np.sin(turn))
    return np.array([slow * fast for fast in wave for slow in (1, u, 2 * u * u - 1)])


class KickLikelihood:
    """Of runs with the rows: ``v_inf`` over the two-body ``v_kick``, the turn, and the residual."""

    sharing = 0.3 * np.eye(5 * _TERMS)
    start = np.outer([0, -0.5, 0.5, -1, -1], np.eye(_TERMS)[0]).ravel()

    def __call__(self, parameters: np.ndarray, runs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ratio, turn, residual = runs
        terms = kick_terms(ratio, turn)
        share, place, width = Scatter.of(parameters, terms)
        z = (residual - place) / width
        parts = np.log(share / width) - np.abs(z) - 2 * np.log1p(np.exp(-np.abs(z)))
        total = np.logaddexp(*parts)
        own, pull = np.exp(np.maximum(parts - total, -30)), np.tanh(z / 2)
        # A few runs are far out, as when the giant is the one to leave: their pull is limited.
        slopes = [own[0] - share[0], own * pull / width, own * np.minimum(pull * z - 1, 20)]
        return total, (np.vstack(slopes)[:, None] * terms).reshape(parameters.shape)


def logistic(z: np.ndarray) -> np.ndarray:
    """``1 / (1 + exp(-z))``, several times as fast as SciPy's."""
    return 1 / (1 + np.exp(-z.clip(-60, 60)))


def _widening(width: np.ndarray, widest: float) -> np.ndarray:
    """The slope of a width's logarithm in its parameter."""
    above = width - _NARROWEST
    return above * (1 - above / widest) / width
