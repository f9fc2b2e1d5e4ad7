"""What a campaign will cost, from the runs that have ended and those that are under way."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ffpdask.cluster.batch import Report
from ffpdask.cluster.pieces import Paused

_BINS_A_DECADE, _DECADES = 8, 12


class Outlook(NamedTuple):
    """A forecast at one moment.

    Attributes
    ----------
    under_way, years
        The runs that have begun and not ended, and the median of the times that they have reached.
    steps_left, seconds_left
        The work to come, and one thread's time for it; None until some has been done.
    """

    under_way: int = 0
    years: float = 0.0
    steps_left: float | None = None
    seconds_left: float | None = None


class CostEstimate:
    """Counts work in steps, configuration by configuration: one's runs can cost fifty times
    another's.

    A run under way is taken to keep its steps a year, and to last as others have that got so far
    (a Kaplan–Meier estimate). Until some run ends, that is to ``t_max``.

    Parameters
    ----------
    lacking
        The number of runs to simulate in each group.
    in_orbits
        Whether ``t_max`` is in each run's own orbits. Those then stand for years throughout.

    Attributes
    ----------
    steps, seconds
        The work done, and the threads' time that it took. Starting a run counts as one step.
    """

    def __init__(self, lacking: np.ndarray, t_max: float, *, in_orbits: bool = False) -> None:
        self._in_orbits = in_orbits
        self._lacking = lacking.astype(float)
        self._ended, self._steps = np.zeros((2, len(lacking)))
        edges = t_max * np.logspace(-_DECADES, 0, _BINS_A_DECADE * _DECADES + 1)
        self._edges = np.concatenate([[0.0], edges[:-1], [t_max]])
        self._endings = np.zeros(len(self._edges))  # The last counts those that reached t_max.
        self.steps = self.seconds = 0.0

    def inherit(self, piece: Paused) -> None:
        """Leave out the steps that these runs took for another store."""
        np.subtract.at(self._steps, piece.ids[:, 0], piece.runs.steps)

    def learn(self, report: Report) -> None:
        """Count a task's work."""
        self.steps += report.steps + len(report.ids)
        self.seconds += report.seconds
        if len(report.ids):
            np.add.at(self._ended, report.ids[:, 0], 1)
            np.add.at(self._steps, report.ids[:, 0], report.results["steps"] + 1)
            unit = report.results["t_orbit"] if self._in_orbits else 1.0
            self._endings += self._histogram(np.nan_to_num(report.results["t_end"] / unit))

    def outlook(self, paused: Sequence[Paused]) -> Outlook:
        """The forecast, given every run that has been started and has not ended."""
        groups, years, steps = (
            np.concatenate([np.zeros(0, int), *(part.ids[:, 0] for part in paused)]),
            np.concatenate([[], *(part.runs.time for part in paused)]),
            np.concatenate([[], *(part.runs.steps for part in paused)]),
        )
        groups, years, steps = (values[years > 0] for values in (groups, years, steps))
        now = Outlook(len(years), float(np.median(years)) if len(years) else 0.0)
        if not self.steps:
            return now
        to_come = steps / years * self._years_left(years)
        n = len(self._lacking)
        begun = self._ended + np.bincount(groups, minlength=n)
        whole = np.maximum(self._steps + np.bincount(groups, steps + to_come, minlength=n), 0)
        each = np.full(n, whole.sum() / max(begun.sum(), 1))
        np.divide(whole, begun, out=each, where=begun > 0)
        left = float(to_come.sum() + each @ np.maximum(self._lacking - begun, 0))
        return now._replace(steps_left=left, seconds_left=left * self.seconds / self.steps)

    @property
    def at_most(self) -> bool:
        """Whether the forecast follows every run to ``t_max``, as none has ended at all."""
        return not self._endings.any()

    def _bins(self, years: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._edges, years * (1 + 1e-9), "right").clip(1) - 1

    def _histogram(self, years: np.ndarray) -> np.ndarray:
        return np.bincount(self._bins(years), minlength=len(self._edges))

    def _years_left(self, years: np.ndarray) -> np.ndarray:
        """How much longer runs last, on average, that have reached these times."""
        endings, going = self._endings, self._histogram(years)
        at_risk = (np.cumsum((endings + going)[::-1])[::-1] - going / 2)[:-1]
        hazard = endings[:-1] / np.maximum(at_risk, 1)
        if unseen := int(np.count_nonzero(at_risk == 0)):
            # From the furthest run on, endings go on as just before it: a power-law tail.
            furthest = max(len(hazard) - unseen - 1, 0)
            last = slice(max(furthest - _BINS_A_DECADE // 2, 0), furthest)
            hazard[furthest:] = hazard[last].mean() if furthest else 0.0
        left = np.zeros(len(self._edges))
        for k, width in reversed(list(enumerate(np.diff(self._edges)))):
            left[k] = width * (1 - hazard[k] / 2) + (1 - hazard[k]) * left[k + 1]
        return np.interp(years, self._edges, left)
