"""Short ways to set up and finish runs."""

import numpy as np
from scipy import stats

from ffpdask.constants import G
from ffpdask.dynamics import Settings, engine, start
from ffpdask.dynamics.initial import from_states
from ffpdask.study import load_study

ENGINES = ["fast", "ias15"]


def begin(seeds, system=None, **study):
    """Runs of a study with one configuration. ``seeds`` is a count, or the seeds themselves."""
    (configuration,) = load_study({"system": system or {}, **study}).configurations()
    seeds = np.arange(seeds) if isinstance(seeds, int) else seeds
    return start(configuration.systems(seeds), configuration.settings)


def finish(runs):
    runs.advance()
    return runs.results()


def simulate(seeds, system=None, **study):
    return finish(begin(seeds, system, **study))


def begin_at(gm, x, v, a, **settings):
    """One run from positions and velocities. ``gm`` is G times each mass."""
    settings = Settings(**settings)
    arrays = (np.array([values], float) for values in (np.divide(gm, G), x, v, a))
    return engine(settings.engine).begin(from_states(*arrays, settings), settings)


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
