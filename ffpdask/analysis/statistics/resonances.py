"""The resonant angles of pairs and triples of bodies, run by run and over an ensemble."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ffpdask.analysis.estimators.libration import Verdict, libration, median
from ffpdask.analysis.statistics.fastest_and_survivors import check_length, joined, labelled
from ffpdask.constants import M_JUPITER
from ffpdask.errors import InputError
from ffpdask.samples.bodies import as_words, choose, find, hosts_missing
from ffpdask.samples.body_arrays import RunArrays, of
from ffpdask.samples.periods import next_out
from ffpdask.samples.sample import PIECE, ConfigurationRuns, Options, warn_of_bias
from ffpdask.samples.snapshots import Snapshots

NEAREST = np.array(
    [
        (1, 1),
        *((k + 1, k) for k in range(1, 10)),
        *((k + 2, k) for k in (1, 3, 5, 7)),
        (4, 1),
        (5, 2),
        (5, 1),
    ]
)
"""The ratios j:k of the outer period to the inner, among which the nearest is sought."""

_READ = ("e", "inc", "omega", "node", "mean_anomaly")
_CIRCULAR = 1e-10
"""Below this eccentricity, the direction of the pericentre is round-off."""
_COORBITAL = 1.06
"""Bodies that start within this ratio of periods can change places and still be a pair."""
_MOST_VALUES = 32 * PIECE
_NAMES = ("bodies", "ratio", "angle")
_UNITS = {"centre": "deg", "amplitude": "deg", "period_ratio": "1"}

Bodies = Sequence[str] | str | None
Ratio = Sequence[Any] | str | None


class _Angles:
    """Finds the angles that were asked for, a block of runs at a time."""

    def __init__(self, ds: xr.Dataset, bodies: Bodies, ratio: Ratio, options: Options) -> None:
        self.snapshots = snapshots = Snapshots(ds, _READ, **options)
        self.sample = snapshots.sample
        if self.sample.body_arrays.partial:
            raise hosts_missing()
        if not (np.diff(snapshots.time) > 0).all():
            raise InputError("The times must rise. Sort them with ds.sortby('time').")
        self._members = None if bodies is None else _read_bodies(bodies, snapshots.names)
        self._ratios = None if ratio is None else _read_ratios(ratio)
        pairs = None if self._members is None else len(self._members) - 1
        if self._ratios is not None and len(self._ratios) != (pairs or 1):
            raise InputError(
                "Give one ratio for a pair of bodies, and two for three that you name."
            )

    def of(self, cell: ConfigurationRuns, most: int | None = None) -> Iterator[RunArrays]:
        """A row for each angle of each run. Its ``kind`` is what `named` spells out."""
        n_times = len(self.snapshots.time)
        for _, block in self.snapshots.blocks(cell, self.snapshots.runs(cell, most), whole=True):
            runs = {name: x.reshape(-1, n_times, *x.shape[1:]) for name, x in block.items()}
            for run, members in self._groups(runs):
                yield from self._of_groups(runs, run, members) if len(run) else ()

    def _groups(self, runs: RunArrays) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Pairs, then triples: the run of each, and its columns from the inside out."""
        a = runs["body_a"][:, 0]
        if self._members is not None:
            run = np.flatnonzero(runs["body_present"][:, 0, self._members].all(axis=1))
            order = np.argsort(a[run][:, self._members], axis=1, kind="stable")
            yield run, np.array(self._members)[order]
            return
        chosen = (runs["body_chosen"] & runs["body_orbiting"])[:, 0]
        second = next_out(a, runs["body_orbits"][:, 0], chosen)
        chain = np.stack([np.indices(a.shape)[1], second, of(second, second, -1)], axis=-1)
        for size in (2, 3) if self._ratios is None else (2,):
            run, first = np.nonzero(chain[..., size - 1] >= 0)
            members = chain[run, first, :size]
            pulls = (runs["body_m"][run[:, None], 0, members] > 0).any(axis=1)
            yield run[pulls], members[pulls]

    def _of_groups(
        self, runs: RunArrays, run: np.ndarray, members: np.ndarray
    ) -> Iterator[RunArrays]:
        each = {  # on (group, member, time)
            name: runs[f"body_{name}"][run[:, None], :, members]
            for name in (*_READ, "period", "orbiting", "orbits", "a", "m")
        }
        together = (each["orbiting"] & (each["orbits"] == each["orbits"][:, :1])).all(axis=1)
        ratio = each["period"][:, 1:] / each["period"][:, :-1]
        together &= ~((ratio < 1) & (ratio[..., :1] > _COORBITAL)).any(axis=1)
        period = np.where(np.logical_and.accumulate(together, 1)[:, None], each["period"], np.nan)
        measured = median(period[:, 1:] / period[:, :-1])
        if self._ratios is None:
            distance = np.abs(np.log(measured[..., None] * NEAREST[:, 1] / NEAREST[:, 0]))
            ratios = NEAREST[np.nan_to_num(distance).argmin(axis=-1)]
        else:
            ratios = np.broadcast_to(self._ratios, (len(run), *self._ratios.shape))
        weights = _weights(ratios)
        pericentres = each["node"] + each["omega"]
        longitudes = np.where(each["inc"] < 90, pericentres + each["mean_anomaly"], np.nan)
        main = np.where(together, (weights[..., None] * longitudes).sum(axis=1), np.nan)
        drift = _drift(weights, period, each["m"], each["a"])
        years = self.snapshots.time * np.ones((len(run), 1))
        if self.snapshots.units == "orbits":
            years = years * runs["t_orbit"][run]
        followed = runs["followed"][run]
        broken = (followed & ~together).any(axis=1)
        cut_short = (~followed & runs["stopped"][run]).any(axis=1)
        order = weights.sum(axis=1)
        for whose in range(2) if members.shape[1] == 2 else (0,):
            apsis = np.where(each["e"][:, whose] > _CIRCULAR, pericentres[:, whose], np.nan)
            apsis = np.where(order[:, None] == 0, 0, apsis)
            angle = (main - order[:, None] * apsis) % 360
            verdict, centre, amplitude = libration(angle, years, drift, apsis)
            verdict[cut_short & (verdict == Verdict.LIBRATES)] = Verdict.CANNOT_TELL
            verdict[broken] = Verdict.BROKEN_UP
            centre[verdict != Verdict.LIBRATES] = amplitude[verdict != Verdict.LIBRATES] = np.nan
            kind = np.column_stack(
                [members, ratios.reshape(len(run), -1), np.full(len(run), whose)]
            )
            rows = {"seed": runs["seed"][run, 0], "kind": kind, "series": angle, "verdict": verdict}
            rows |= {"centre": centre, "amplitude": amplitude}
            rows["period_ratio"] = measured[:, 0] if members.shape[1] == 2 else np.nan * centre
            # Two that share an orbit have one angle, and form no Laplace angle with a third.
            coorbital = (ratios[..., 0] == ratios[..., 1]).any(axis=1)
            if (kept := ~coorbital | (members.shape[1] == 2 and whose == 0)).any():
                yield {name: values[kept] for name, values in rows.items()}

    def named(self, kind: Sequence[int]) -> dict[str, str]:
        """An angle's ``bodies``, ``ratio`` and formula."""
        size = (len(kind) + 1) // 3
        names = [self.snapshots.names[column] for column in kind[:size]]
        ratios = np.reshape(kind[size:-1], (-1, 2))
        weights = _weights(ratios[None])[0]
        terms = [(weight, f"λ({name})") for weight, name in zip(weights, names, strict=True)]
        if size == 2:
            terms = [*terms[::-1], (-weights.sum(), f"ϖ({names[kind[-1]]})")]
        formula = "".join(
            f" {'+' if k > 0 else '−'} {abs(k) if abs(k) > 1 else ''}{term}"
            for k, term in terms
            if k
        )
        texts = ", ".join(names), ", ".join(f"{j}:{k}" for j, k in ratios), formula[3:]
        return dict(zip(_NAMES, texts, strict=True))


def _weights(ratios: np.ndarray) -> np.ndarray:
    """Of the mean longitudes. Three bodies' are those that cancel the middle one's pericentre."""
    j, k = ratios[..., 0].T, ratios[..., 1].T
    if len(j) == 1:
        return np.column_stack([-k[0], j[0]])
    inner, outer = j - k
    weights = np.column_stack([outer * k[0], -outer * j[0] - inner * k[1], inner * j[1]])
    return weights // np.maximum(np.gcd.reduce(weights, axis=1, keepdims=True), 1)


def _drift(weights: np.ndarray, period: np.ndarray, mass: np.ndarray, a: np.ndarray) -> np.ndarray:
    """The mean longitudes' steady rate in degrees a year, or 0 if it could be none.

    Osculating periods differ from the mean ones by about the bodies' share of the mass.
    """
    rates = 360 * weights[..., None] / period
    rate = median(rates.sum(axis=1))
    spread = median(np.abs(rates.sum(axis=1) - rate[:, None]))
    share = mass.sum(axis=1) * M_JUPITER / (a[:, 0] ** 3 / period[:, 0] ** 2)
    bias = median(share * np.abs(rates).sum(axis=1))
    return np.where(np.abs(rate) > 3 * spread + bias, rate, 0.0)


def _read_bodies(given: Sequence[str] | str, names: Sequence[str]) -> list[int]:
    words = as_words(given) if isinstance(given, str) else [str(w) for w in np.ravel(given)]
    choose(words, names)
    found = [find(word, names) for word in words]
    if None in found or not 2 <= len(set(found)) == len(found) <= 3:
        raise InputError(f"Name two or three different bodies, not {words}.")
    return [names.index(str(name)) for name in found]


def _read_ratios(given: Sequence[Any] | str) -> np.ndarray:
    """``"3:2"`` or ``(3, 2)`` for a pair, and two of either for three bodies."""
    text = given if isinstance(given, str) else repr(np.asarray(given, object).tolist())
    numbers = [int(word) for word in re.findall(r"\d{1,4}", text)]
    plain = re.fullmatch(r"[\s,:'()\[\]]*(?:[1-9]\d{0,2}(?:[\s,:'()\[\]]+|$))+", text)
    if not plain or len(numbers) not in (2, 4):
        raise InputError(f"A ratio is two whole numbers, such as '3:2', not {given!r}.")
    ratios = -np.sort(-np.reshape(numbers, (-1, 2)), axis=1)
    return ratios // np.gcd.reduce(ratios, axis=1, keepdims=True)


def resonances(ds: xr.Dataset, bodies: Bodies, ratio: Ratio, options: Options) -> pd.DataFrame:
    """See `Accessor.resonances`."""
    angles = _Angles(ds, bodies, ratio, options)
    sample, rows = angles.sample, []
    places = np.arange(math.prod(sample.shape)).reshape(sample.shape)
    biased = np.zeros(sample.shape, bool)
    for cell in sample:
        totals: dict[tuple[int, ...], np.ndarray] = defaultdict(lambda: np.zeros(len(Verdict) + 5))
        for found in angles.of(cell):
            centre, measured = np.radians(found["centre"]), found["period_ratio"]
            terms = [np.cos(centre), np.sin(centre), found["amplitude"], measured, measured > 0]
            terms = [found["verdict"] == verdict for verdict in Verdict] + terms
            kinds, which = np.unique(found["kind"], axis=0, return_inverse=True)
            sums = [np.bincount(which.ravel(), np.nan_to_num(term)) for term in terms]
            for kind, total in zip(kinds.tolist(), np.transpose(sums), strict=True):
                totals[tuple(kind)] += total
        biased[cell.index] = cell.counts.biased
        flags = {"provisional": cell.counts.n_pending > 0, "biased": cell.counts.biased}
        rows += [
            {"cell": places[cell.index]} | angles.named(kind) | _row(totals[kind]) | flags
            for kind in sorted(totals, key=lambda kind: (len(kind), kind))
        ]
    warn_of_bias(sample, biased)
    names = ["cell", *_NAMES, *_row(np.zeros(len(Verdict) + 5)), "provisional", "biased"]
    columns = {name: np.array([row[name] for row in rows]) for name in names}
    return labelled(sample, columns | {"cell": columns["cell"].astype(int)})


def _row(totals: np.ndarray) -> dict[str, Any]:
    counts, (x, y, amplitudes, ratios, n_ratios) = totals[: len(Verdict)], totals[len(Verdict) :]
    librating = counts[Verdict.LIBRATES] or math.nan
    agreement = math.hypot(x, y) / librating
    return {
        "n": int(counts.sum()),
        **{f"n_{verdict.name.lower()}": int(counts[verdict]) for verdict in Verdict},
        # Centres that differ, as ahead of and behind a planet, have no mean that any run shares.
        "centre": math.degrees(math.atan2(y, x)) % 360 if agreement > 0.9 else math.nan,
        "amplitude": amplitudes / librating,
        "period_ratio": ratios / (n_ratios or math.nan),
    }


def resonant_angles(
    ds: xr.Dataset, bodies: Bodies, ratio: Ratio, n: int, options: Options
) -> xr.Dataset:
    """See `Accessor.resonant_angles`."""
    check_length(n)
    angles = _Angles(ds, bodies, ratio, options)
    sample, time = angles.sample, angles.snapshots.time
    places = np.arange(math.prod(sample.shape)).reshape(sample.shape)
    parts, series, room = [], [np.empty((0, len(time)))], _MOST_VALUES
    words = np.array([verdict.words for verdict in Verdict], object)
    for cell in sample:
        for found in angles.of(cell, n):
            if (room := room - found["series"].size) < 0:
                raise InputError(
                    f"These angles have over {_MOST_VALUES:,} values. Lower n, or select fewer "
                    "configurations or times. ds.ffp.resonances() counts any number of runs."
                )
            series.append(found["series"])
            kinds, which = np.unique(found["kind"], axis=0, return_inverse=True)
            named = [angles.named(kind) for kind in kinds.tolist()]
            found |= {k: np.array([one[k] for one in named], object)[which.ravel()] for k in _NAMES}
            found |= {"cell": np.full(which.size, places[cell.index])}
            parts.append(found | {"verdict": words[found["verdict"]]})
    table = labelled(sample, joined(parts, ["cell", "seed", *_NAMES, "verdict", *_UNITS]))
    result = xr.Dataset(
        {"phi": (("row", "time"), np.concatenate(series), {"units": "deg"})},
        {"time": ("time", time, {"units": angles.snapshots.units})},
    )
    columns = {str(name): table[name].to_numpy() for name in table}
    judged = {
        name: ("row", columns.pop(name), {"units": _UNITS.get(name, "1")})
        for name in ("verdict", *_UNITS)
    }
    return result.assign(judged).assign_coords({name: ("row", x) for name, x in columns.items()})
