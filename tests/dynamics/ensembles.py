"""Short ways to set up and finish runs."""

from dataclasses import replace

import numpy as np
from scipy import stats

from ffpdask.constants import G
from ffpdask.dynamics import EngineSettings, Systems, start
from ffpdask.dynamics.state.results import on_columns
from ffpdask.study import load_study
from ffpdask.variables import Roster

ENGINES = ["fast", "ias15"]


def begin(seeds, system=None, **study):
    """Runs of a study with one configuration. ``seeds`` is a count, or the seeds themselves."""
    (configuration,) = load_study(study | ({"system": system} if system else {})).configurations()
    seeds = np.arange(seeds) if isinstance(seeds, int) else seeds
    return start(configuration.systems(seeds), configuration.settings)


def begin_with(changes, seeds, system=None, **study):
    """As `begin`, with some of the engine's settings changed."""
    (configuration,) = load_study(study | ({"system": system} if system else {})).configurations()
    settings = replace(configuration.settings, **changes)
    roster = replace(settings.roster, n_times=len(settings.snapshots))
    return start(configuration.systems(np.arange(seeds)), replace(settings, roster=roster))


def finish(runs):
    runs.advance()
    return runs.results()


def simulate(seeds, system=None, **study):
    return finish(begin(seeds, system, **study))


def begin_at(gm, x, v, a, **settings):
    """One run of a star, a giant and planets, from their states. ``gm`` is G times each mass."""
    arrays = (np.divide(gm, G), np.zeros(len(gm)), x, v, [np.nan, *a])
    host = np.array([[-1] + [0] * len(a)])
    systems = Systems(*(np.array([each], float) for each in arrays), host, host < -1)
    return start(systems, EngineSettings(roster=Roster(len(gm)), **settings))


def state(runs):
    """gm, and x and v about the first body, on (run, column), with parked runs taken to t_max."""
    runs = runs.take(np.arange(len(runs)))
    if runs.done.all():
        runs.land()
    width = runs.settings.roster.n_bodies
    gm, x, v = (
        on_columns(runs.records, runs.bodies, runs.bodies[name], width, np.nan)
        for name in ("gm", "x", "v")
    )
    return gm, x - x[:, :1], v - v[:, :1]


def assert_identical(first, second):
    assert first.keys() == second.keys()
    for name in first:
        np.testing.assert_array_equal(first[name], second[name], err_msg=name)


def same_distribution(first, second):
    """The two-sample KS probability, over finite values."""
    return stats.ks_2samp(first[np.isfinite(first)], second[np.isfinite(second)]).pvalue


def same_share(first, second):
    """Fisher's exact probability that two masks have the same share of True."""
    return stats.fisher_exact([[mask.sum(), (~mask).sum()] for mask in (first, second)]).pvalue
