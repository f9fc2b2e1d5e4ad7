"""What is left of each system, and all that it threw out, in a row for each configuration."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr

from ffpdask.analysis.estimators.means import Moments
from ffpdask.analysis.estimators.quantiles import RunningMedian
from ffpdask.analysis.estimators.shares import Counts, binomial_error, check_confidence, count_above
from ffpdask.analysis.statistics import fates, times
from ffpdask.analysis.statistics.columns import Column, count, measured, with_errors
from ffpdask.analysis.statistics.per_configuration import axis, for_each_configuration, units_of
from ffpdask.constants import M_JUPITER
from ffpdask.samples.bodies import PLANETS, PLANETS_AND_MOONS, Role
from ffpdask.samples.body_arrays import MERGED, STAYED, RunArrays, is_in, unfollowed
from ffpdask.samples.measures import OF_BODIES
from ffpdask.samples.run_values import RunValues
from ffpdask.samples.sample import FOR_T_MAX, ConfigurationRuns, Options, Sample
from ffpdask.theory import neglected
from ffpdask.variables import MEASURES, Outcome

_DESCRIBED = {
    "a_final": "survivors' semi-major axis",
    "e_final": "survivors' eccentricity",
    "mutual_inc": "inclination between neighbouring survivors",
    "m_ejected": "mass of the ejected bodies",
    **{f"body_{name}": f"{name} of all ejected bodies" for name in (*MEASURES, "t_unbound")},
}
READ = (*_DESCRIBED, "n_mergers", "t_unstable", *FOR_T_MAX, "m_star")
EACH = ("host", "unconfirmed", "a_final", "e_final")


TIDAL_PERICENTRE = 0.05
"""In au, about one solar mass: inside it, tides change a giant's eccentric orbit quickly."""


def _columns() -> dict[str, Column]:
    columns = {"mean_start": Column("mean number of planets at the start")}
    columns |= measured("mean_left", "mean number of planets left")
    columns |= measured("f_whole", "share of runs that lost no planet")
    columns |= times.INSTABILITY
    columns |= measured("mean_mergers", "mean number of mergers per system")
    columns |= measured("f_merger", "share of runs with a merger")
    columns |= measured("f_moons_kept", "share of moons that end in orbit about their first host")
    for name, text in _DESCRIBED.items():
        units = OF_BODIES[name.removeprefix("body_")].units
        columns |= measured(f"mean_{name}", f"mean {text}", units)
        columns |= measured(f"median_{name}", f"median {text}", units)
        columns[f"max_{name}"] = Column(f"largest {text}", units)
    return columns | {
        "n_survivors": count("planets with an orbit at the end"),
        "n_unfollowed": count("planets that stay, but whose orbits were not followed"),
        "n_wide": count("survivors so far out that the Galaxy would have changed their orbits"),
        "n_close": count("survivors on eccentric orbits so close in that tides would act"),
        "n_crossing": count("good runs that t_max stopped while orbits still crossed"),
        **{
            f"n_runs_{fate.name.lower()}": count(f"good runs in which any body {words}")
            for fate, words in zip(
                MERGED, ("hit a star", "hit the giant", "hit a planet"), strict=True
            )
        },
        "n_bodies_ejected": count("planets and moons ejected"),
        "n_bodies_unconfirmed": count("those that t_max came too soon to confirm"),
        "n_bodies_with_star": count("those that left in orbit about an ejected star"),
        "n_planetesimals": count("small bodies about a star that are not counted as planets"),
    }


COLUMNS = _columns()


class Described(Moments):
    """Moments, with the median."""

    def __init__(self) -> None:
        super().__init__()
        self._median = RunningMedian()

    def take(self, batch: RunValues) -> None:
        """Take in a batch."""
        self.add(*batch)
        self._median.add(batch)

    def row(self, cell: ConfigurationRuns, name: str) -> dict[str, Any]:
        """The mean, median and maximum of the cell's values."""
        if not self.n:
            return {}
        median = self._median.result(lambda: cell.batches(name))
        median = median[0], math.nan if math.isnan(self.quoted[1]) else median[1]
        both = {f"mean_{name}": self.quoted, f"median_{name}": median}
        return with_errors(**both) | {f"max_{name}": self.high}


class Remains:
    """Takes a configuration's pieces in turn, and then gives its row."""

    def __init__(self, cell: ConfigurationRuns) -> None:
        self._cell, self._sample = cell, cell.sample
        self._described = {name: Described() for name in _DESCRIBED if name in cell.sample.measures}
        self._means: dict[str, Moments] = defaultdict(Moments)
        self._counts: dict[str, int] = defaultdict(int)
        self._moons: dict[str, Counts] = defaultdict(Counts)
        self.decided = {"f_whole", "f_merger"}
        """The shares that are known although runs were stopped, since each had its event first."""

    def add(self, runs: RunArrays) -> None:
        """Take in a piece."""
        sample, good, fate = self._sample, runs["good"], runs["body_outcome"]
        if "body_t_unbound" in self._described and times.lacks_t_unbound(runs).any():
            del self._described["body_t_unbound"]
        for name, described in self._described.items():
            described.take(sample.batch(runs, name))
        start, left = fates.number_left(sample, runs)
        # Format 1 did not count mergers, but each one took a body.
        mergers = np.nan if sample.body_arrays.partial else is_in(fate, MERGED).sum(axis=1)
        mergers = np.where(runs.get("n_mergers", -1) >= 0, runs.get("n_mergers", 0), mergers)
        mergers = np.broadcast_to(mergers, good.shape)[good]
        for name, happened in (("f_whole", (left < start)[good]), ("f_merger", mergers > 0)):
            if (runs["stopped"][good] & ~happened).any():
                self.decided.discard(name)
        mergers = mergers[mergers >= 0]
        by_run = {"mean_start": start[good], "mean_left": left[good], "mean_mergers": mergers}
        by_run |= {"f_whole": (start == left)[good], "f_merger": mergers > 0}
        for name, values in by_run.items():
            self._means[name].add(values)
        ejected = sample.chosen(runs, PLANETS_AND_MOONS) & (fate == Outcome.EJECTED) & good[:, None]
        marks = {"ejected": True, "unconfirmed": runs["body_unconfirmed"] > 0}
        for name, mark in (marks | {"with_star": ~runs["body_free"] & ~runs["body_star"]}).items():
            self._counts[f"n_bodies_{name}"] += int(np.count_nonzero(ejected & mark))
        for name, marked in self._marks(runs).items():
            self._counts[name] += int(np.count_nonzero(marked.T & good))
        if not sample.body_arrays.partial:
            fates.count_moons(sample, runs, self._moons)

    def _marks(self, runs: RunArrays) -> dict[str, np.ndarray]:
        """The runs or the bodies that each count of collisions and of doubtful orbits is of."""
        fate, a, e = runs["body_outcome"], runs["body_a_final"], runs["body_e_final"]
        marks = {f"n_runs_{each.name.lower()}": (fate == each).any(axis=1) for each in MERGED}
        stays = self._sample.chosen(runs, PLANETS) & (fate == Outcome.BOUND)
        t_max: Any = self._cell.settings.t_max_of(runs)[:, None]
        stars = np.where(runs["body_star"] & is_in(fate, STAYED), runs["body_m_start"], 0)
        mass = stars.sum(axis=1) * M_JUPITER
        mass = np.where(mass > 0, mass, runs.get("m_star", 1.0))[:, None]
        with np.errstate(invalid="ignore"):
            wide = neglected.galactic_change(a, mass, t_max) > neglected.NOTABLE
        lasted, counted = self._cell.settings.lasted(runs), self._sample.chosen(runs, PLANETS)
        return marks | {
            "n_planetesimals": (runs["body_role"] == Role.PLANETESIMAL) & ~counted,
            "n_unfollowed": stays & unfollowed(runs)[:, None],
            "n_wide": stays & wide,
            "n_close": stays & (e > 0.1) & (a * (1 - e) < TIDAL_PERICENTRE * np.cbrt(mass)),
            "n_crossing": lasted & _orbits_cross(runs, self._sample.body_arrays.small),
        }

    def row(self) -> dict[str, Any]:
        """The values of `COLUMNS`."""
        cell, moons = self._cell, self._moons["f_kept"]
        estimates = {"f_moons_kept": (moons.share, moons.error)}
        for name, mean in self._means.items():
            share = name.startswith("f_") and mean.n
            error = binomial_error(round(mean.mean * mean.n), mean.n) if share else mean.error
            estimates[name] = mean.mean, error
        row = with_errors(**estimates) | self._counts | times.instability_row(cell)
        for name, described in self._described.items():
            row |= described.row(cell, name)
        row["n_survivors"] = self._described.get("a_final", Moments()).n
        return {name: value for name, value in row.items() if name in COLUMNS}


def _orbits_cross(runs: RunArrays, small: np.ndarray) -> np.ndarray:
    """Whether a large body shares a range of distances with another of the same host."""
    a = np.where(is_in(runs["body_outcome"], STAYED), runs["body_a_final"], np.nan)
    inner, outer = (a * (1 + sign * runs["body_e_final"]) for sign in (-1, 1))
    pulls, host = ~(runs["body_m_start"] == 0) & ~small & (a > 0), runs["body_host"]
    crossing = np.zeros(len(a), bool)
    for k in np.flatnonzero(pulls.any(axis=0)):
        meets = (inner < outer[:, [k]]) & (outer > inner[:, [k]]) & (host == host[:, [k]])
        meets[:, k] = False
        crossing |= pulls[:, k] & meets.any(axis=1)
    return crossing


def remains(ds: xr.Dataset, options: Options) -> xr.Dataset:
    """See `Accessor.remains`."""

    def statistic(cell: ConfigurationRuns) -> dict[str, Any]:
        found = Remains(cell)
        for runs in cell:
            found.add(runs)
        return found.row() | {"n": cell.counts.n_good}

    sample = Sample(ds, optional=READ, each=EACH, **options)
    return for_each_configuration(sample, COLUMNS | {"n": count("good runs")}, statistic)


def beyond(sample: Sample, name: str, distance: Any, confidence: float) -> xr.Dataset:
    """See `Accessor.beyond`."""
    check_confidence(confidence)
    axes = axis("distance", distance, units_of(sample, name))
    at, dims = axes["distance"].values, axes["distance"].dims
    columns = {
        **measured("fraction", f"share of survivors with {name} above the distance", dims=dims),
        "low": Column("lower end of its interval", dims=dims),
        "high": Column("upper end of its interval", dims=dims),
        **measured("per_system", "mean number of them in a system", dims=dims),
        **measured("f_systems", "share of systems with at least one", dims=dims),
        "n_events": count("survivors beyond the distance", dims),
        "n": count("survivors in the good runs"),
    }

    def statistic(cell: ConfigurationRuns) -> dict[str, Any]:
        systems = [np.zeros(at.shape)]

        def noted(runs: RunArrays) -> RunValues:
            values, counts = sample.measure(runs, name)
            widest = np.where(counts, values, -np.inf)[runs["good"]].max(axis=1, initial=-np.inf)
            systems[0] = systems[0] + count_above([RunValues(widest)], at).y
            return RunValues.of(values, counts, runs["good"])

        wide = count_above(map(noted, cell), at)
        low, high = wide.interval(confidence)
        n = cell.counts.n_good or math.nan
        share = systems[0] / n
        return with_errors(
            fraction=(wide.share, wide.error),
            per_system=wide.per_run(n),
            f_systems=(share, np.sqrt(share * (1 - share) / n)),
        ) | {"low": low, "high": high, "n_events": wide.events, "n": wide.n}

    return for_each_configuration(sample, columns, statistic, axes).assign_attrs(
        confidence=confidence
    )
