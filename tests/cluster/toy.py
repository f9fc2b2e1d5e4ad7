"""An engine that costs nothing and can be told to misbehave, for tests of the runner.

A run's result follows from its initial state alone. As a Dask preload, this installs itself.
"""

import os
import signal
import time

import numpy as np

from ffpdask import dynamics
from ffpdask.dynamics import Runs
from ffpdask.dynamics.processor import LANES
from ffpdask.variables import Outcome, blank_results
from tests.store.made import study

STATE = np.dtype([("phase", "f8"), ("mass", "f8"), ("rounds", "i8"), ("left", "i8")])


def phase(seed):
    """What the engine knows a seed by."""
    return study().configurations()[0].systems([seed]).mean_anomaly[0, 1]


class ToyRuns(Runs):
    """Runs of heavy-tailed lengths, of which the first `LANES` advance in each round."""

    pause = 0.0
    started = 0
    rounds = 0

    def __init__(self, settings, state, n_planets):
        self.settings, self.state, self.n_planets = settings, state, n_planets

    @staticmethod
    def watch(phases):
        """Called with the runs in the lanes. Tests replace it."""

    def __len__(self):
        return len(self.state)

    @property
    def done(self):
        return self.state["left"] == 0

    def advance(self, seconds=np.inf, *, min_live=1):
        stop = time.monotonic() + seconds
        while len(live := np.flatnonzero(self.state["left"])) >= min_live:
            lanes = live[:LANES]
            ToyRuns.watch(self.state["phase"][lanes])
            rounds = min(self.state["left"][lanes].min(), 5)
            self.state["left"][lanes] -= rounds
            ToyRuns.rounds += rounds
            if self.pause:
                time.sleep(self.pause)
            if time.monotonic() >= stop:
                break

    def take(self, index):
        return ToyRuns(self.settings, self.state[index].copy(), self.n_planets)

    @classmethod
    def concat(cls, parts):
        return cls(parts[0].settings, np.concatenate([p.state for p in parts]), parts[0].n_planets)

    def results(self):
        results, done = blank_results(len(self), self.n_planets), self.done
        results["outcome"][done] = Outcome.EJECTED
        results["steps"][done] = self.state["rounds"][done]
        for name in ("v_inf", "v_kick", "t_eject", "t_end"):
            results[name][done] = (self.state["phase"] + self.state["mass"])[done]
        return results


def start(systems, settings):
    state = np.zeros(len(systems.a), STATE)
    state["phase"], state["mass"] = systems.mean_anomaly[:, 1], systems.mass[:, 1] + systems.e[:, 0]
    state["rounds"] = state["left"] = np.minimum(20 / state["phase"], 500)
    ToyRuns.started += len(state)
    return ToyRuns(settings, state, systems.a.shape[1])


def dask_setup(_):
    dynamics.start = start
    ToyRuns.pause = float(os.environ.get("TOY_PAUSE", 0))
    if "TOY_KILLER" in os.environ:
        killer = phase(int(os.environ["TOY_KILLER"]))
        ToyRuns.watch = lambda phases: killer in phases and os.kill(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    from ffpdask.cli import main
    from tests.cluster import toy

    toy.dask_setup(None)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts deaf to it.
    main()
