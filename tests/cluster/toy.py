"""An engine that costs nothing and can be told to misbehave, for tests of the runner.

A run's result follows from its initial state alone. As a Dask preload, this installs itself.
"""

import os
import signal
import time

import numpy as np

from ffpdask import dynamics
from ffpdask.cluster import driver
from ffpdask.errors import FfpdaskError
from ffpdask.variables import Outcome, blank_results
from tests.store.made import study

LANES = 4
YEARS, STEPS = 0.5, 1000
"""What one round is worth."""

STATE = np.dtype([("phase", "f8"), ("mass", "f8"), ("rounds", "i8"), ("taken", "i8")])


def phases(systems):
    x = systems.x[:, 2] - systems.x[:, 0]
    return np.round(np.arctan2(x[:, 1], x[:, 0]) % (2 * np.pi), 9)


def phase(seed, made=None):
    """What the engine knows a seed by."""
    return phases((made or study()).configurations()[0].systems([seed]))[0]


class ToyRuns:
    """Runs of heavy-tailed lengths, of which the first `LANES` advance in each round."""

    pause = 0.0
    shortest = 0
    started = 0
    rounds = 0
    work = 0

    def __init__(self, settings, state):
        self.settings, self.state = settings, state

    @staticmethod
    def watch(phases):
        """Called with the runs in the lanes. Tests replace it."""

    def __len__(self):
        return len(self.state)

    @property
    def left(self):
        limit = int(self.settings.t_max / YEARS)
        return np.minimum(self.state["rounds"], limit) - self.state["taken"]

    @property
    def done(self):
        return self.left == 0

    @property
    def time(self):
        return self.state["taken"] * YEARS

    @property
    def steps(self):
        return self.state["taken"] * STEPS

    @property
    def open_ended(self):
        return self.time >= self.settings.t_max

    def advance(self, seconds=np.inf, *, min_live=1):
        stop = time.monotonic() + seconds
        while len(live := np.flatnonzero(left := self.left)) >= min_live:
            lanes = live[:LANES]
            ToyRuns.watch(self.state["phase"][lanes])
            rounds = min(left[lanes].min(), 5)
            self.state["taken"][lanes] += rounds
            ToyRuns.rounds += rounds
            ToyRuns.work += rounds * len(lanes)
            if self.pause:
                time.sleep(self.pause)
            if time.monotonic() >= stop:
                break

    def take(self, index):
        return ToyRuns(self.settings, self.state[index].copy())

    @classmethod
    def concat(cls, parts):
        return cls(parts[0].settings, np.concatenate([part.state for part in parts]))

    def extended(self, settings):
        return ToyRuns(settings, self.state.copy())

    def to_arrays(self):
        return {"toy": self.state}

    def results(self):
        results, done = blank_results(len(self), self.settings.roster), self.done
        ejected = done & ~self.open_ended
        results["outcome"][done] = np.where(ejected, Outcome.EJECTED, Outcome.BOUND)[done]
        results["steps"][done], results["t_end"][done] = self.steps[done], self.time[done]
        for name in ("v_inf", "v_kick", "t_eject"):
            results[name][ejected] = (self.state["phase"] + self.state["mass"])[ejected]
        return results


def start(systems, settings):
    state = np.zeros(len(systems.mass), STATE)
    state["phase"], state["mass"] = phases(systems), systems.mass[:, 1] + systems.v[:, 1, 0]
    state["rounds"] = ToyRuns.shortest + np.minimum(20 / state["phase"], 500)
    ToyRuns.started += len(state)
    return ToyRuns(settings, state)


def restore(arrays, settings):
    if "toy" not in arrays:
        raise FfpdaskError("another layout")
    return ToyRuns(settings, arrays["toy"])


def lanes(settings):
    return (LANES, 2 * LANES) if settings.engine == "fast" else (1, 1)


def install(put=setattr):
    for function in (start, restore, lanes):
        put(dynamics, function.__name__, function)


def dask_setup(_):
    install()
    ToyRuns.pause = float(os.environ.get("TOY_PAUSE", 0))
    ToyRuns.shortest = int(os.environ.get("TOY_SHORTEST", 0))
    driver.CHECKPOINT_SECONDS = 0.1
    if killer := os.environ.get("TOY_KILLER"):
        ToyRuns.watch = lambda now: (killer == "all" or float(killer) in now) and die()


def die():
    time.sleep(1)  # Dask's nanny does not survive a worker that dies before it has seen it start.
    os.kill(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    from ffpdask.cli import main
    from tests.cluster import toy

    toy.dask_setup(None)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts deaf to it.
    main()
