"""Fit an emulator's networks and regions to runs."""

from dataclasses import replace

import numpy as np

from ffpdask.emulator import physics
from ffpdask.emulator.coverage import Coverage
from ffpdask.emulator.model import Model, raw_features
from ffpdask.emulator.networks import network
from ffpdask.emulator.networks.likelihoods import FateLikelihood, KickLikelihood
from ffpdask.emulator.regions import Region
from ffpdask.emulator.runs import TrainingRuns
from ffpdask.emulator.space import Space
from ffpdask.errors import InputError

MEMBERS = 5
"""The networks whose mean is the model. Each is tested on the seeds that it leaves out."""

MIN_EJECTIONS = 200

_EARLIEST = 0.02
"""A ``t_max`` must come after this share of the ejections that were fitted."""

_MARGIN = 8
"""A prior is taken to reach this many mean spacings beyond its outermost draws, and at most 2%."""


def folds(runs: TrainingRuns) -> np.ndarray:
    """The member that does not see each run. Runs that share a seed share their draws."""
    return np.unique(runs.results["seed"], return_inverse=True)[1] % MEMBERS


def fit_model(space: Space, runs: TrainingRuns, seed: int) -> Model:
    """Fit every member."""
    fold, ejected = folds(runs), runs.results["ejected"]
    if ejected.sum() < MIN_EJECTIONS or len(np.unique(fold[ejected])) < MEMBERS:
        raise InputError(
            f"An emulator needs {MIN_EJECTIONS} ejections from {MEMBERS} seeds or more, and these "
            f"runs have {ejected.sum():,} from {len(np.unique(runs.results['seed'][ejected])):,}. "
            "Run more seeds."
        )
    model, x, fates, kicks = prepare(space, runs)
    rng = np.random.default_rng(seed)
    # More runs can teach a larger network.
    widths, batch = ([32] * 2, 512) if len(runs) < 100_000 else ([64] * 4, 1024)
    steps = max(int(0.55 * len(runs) ** 0.7), 400)
    for_fates = network.Schedule(widths, 6, steps, batch)
    for_kicks = network.Schedule([32] * 2, 5, max(steps // 4, 400), batch)
    for member in range(MEMBERS):
        seen = fold != member
        model.fates.append(network.fit(x[seen], fates[seen], FateLikelihood(), for_fates, rng))
        seen &= ejected
        model.kicks.append(network.fit(x[seen], kicks[seen], KickLikelihood(), for_kicks, rng))
    return model


def prepare(space: Space, runs: TrainingRuns) -> tuple[Model, np.ndarray, np.ndarray, np.ndarray]:
    """A model without networks, the runs' features, and their columns for the two likelihoods."""
    n, system, ejected = len(runs), runs.fields, runs.results["ejected"]
    v_inf, v_kick, t_eject = (
        np.where(ejected, runs.results[name], otherwise)[:, None]
        for name, otherwise in (("v_inf", 1), ("v_kick", 1), ("t_eject", system["t_max"]))
    )
    if not all((values > 0).all() for values in (v_inf, v_kick, t_eject)):
        raise InputError("Some ejected runs have no speed or time. Were they masked or changed?")
    if not space.paired:
        space = _stand_in(space, v_inf[ejected], v_kick[ejected])
    features = raw_features(space, system, n)
    spread = np.ones(features.shape[1])
    spread[: len(space.inputs)] = features[:, : len(space.inputs)].std(0)

    scales = physics.Scales.of(space.pair(system, n))
    logs = np.log(np.hstack([t_eject / scales.time, v_inf / scales.speed, v_inf / scales.ceiling]))
    expected, scale = scales.kick(v_inf)
    residual = np.log(v_kick / expected)
    offsets = np.r_[
        np.median(logs[ejected, :2], axis=0),
        np.quantile(logs[ejected, 2], 0.999),
        np.log(max(np.abs(residual / scale)[ejected].mean(), 1)),
    ]
    model = Model(space, features.mean(0), spread, offsets, [], [])
    fates = np.column_stack([ejected, logs - offsets[:3]])
    residual /= model.scales(system, n).kick(v_inf)[1]
    kicks = np.hstack([v_inf / expected, scales.turn(v_inf), residual])
    return model, model.features(system, n), fates, kicks


def _stand_in(space: Space, v_inf: np.ndarray, v_kick: np.ndarray) -> Space:
    """For runs without the paper's fields, the giant's axis at which kicks are as in these runs."""
    wanted = np.median(v_kick**2 - v_inf**2).clip(1e-4 * np.median(v_inf**2))
    for _ in range(4):
        found = physics.Scales.of(space.pair({}, 1)).kick(v_inf.T)[0] ** 2 - v_inf.T**2
        axis = float(space.typical["a_giant"] * np.median(found) / wanted)
        space = replace(space, typical=space.typical | {"a_giant": axis})
    return space


def find_coverage(space: Space, runs: TrainingRuns) -> Coverage:
    """A region for each scan."""
    low, high = runs.ends(space.coordinates(runs.fields, len(runs)))
    margin = (high - low) * np.minimum(_MARGIN / runs.sizes, 0.02)[:, None]
    for i, (name, log) in enumerate(space.inputs.items()):
        floor = -np.inf if log or low[:, i].min() < 0 else 0
        ceiling = (1 + high[:, i]) / 2 if name.startswith("e_") and not log else np.inf
        low[:, i] = np.maximum(low[:, i] - margin[:, i], floor)
        high[:, i] = np.minimum(high[:, i] + margin[:, i], ceiling)
    reach = runs.ends(np.log(runs.fields["t_max"] / space.clock(runs.fields)))[1]
    low, high = np.column_stack([low, reach]), np.column_stack([high, reach])
    scans = np.array(runs.scans)
    regions = [
        Region.around(s, low[scans == s], high[scans == s]) for s in dict.fromkeys(runs.scans)
    ]
    times = (runs.results["t_eject"] / space.clock(runs.fields))[runs.results["ejected"]]
    return Coverage(space, regions, float(np.quantile(times, _EARLIEST)))
