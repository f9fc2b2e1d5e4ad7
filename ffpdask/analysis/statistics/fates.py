"""What became of the bodies: each one's fate, how many stayed, and which moons were kept."""

from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr

from ffpdask.analysis.estimators.shares import Counts, binomial_interval, check_confidence
from ffpdask.analysis.statistics.columns import Column, count, measured, with_errors
from ffpdask.analysis.statistics.per_configuration import for_each_configuration
from ffpdask.samples.bodies import PLANETS, Role, hosts_missing
from ffpdask.samples.body_arrays import MERGED, STAYED, RunArrays, is_in, of, places
from ffpdask.samples.sample import ConfigurationRuns, Options, Sample
from ffpdask.samples.stops import Reach
from ffpdask.variables import Outcome

FATES = tuple(f for f in Outcome if f not in (Outcome.PENDING, Outcome.FAILED, Outcome.ABSENT))
"""How a good run, or a body in one, can end."""

_OF_MOONS = {
    "f_kept": "share of moons that end in orbit about their first host",
    "f_kept_if_ejected": "share kept by hosts that were ejected",
    "f_kept_if_bound": "share kept by hosts that stayed",
    "f_ejected": "share that left the system without their host",
    "f_about_star": "share that stayed, in orbit about a star",
    "f_about_other": "share that stayed, in orbit about another planet",
    "f_merged": "share that hit something",
}


def _binomial(k: np.ndarray, n: Any) -> dict[str, Any]:
    share = k / np.where(n > 0, n, np.nan)
    error = np.sqrt(share * (1 - share) / np.maximum(n, 1))
    return with_errors(fraction=(share, error)) | {"n_events": k}


def fates(ds: xr.Dataset, options: Options) -> xr.Dataset:
    """See `Accessor.fates`."""
    sample = Sample(ds, each=["unconfirmed"], **options)
    names, choice = sample.body_arrays.names, sample.body_arrays.choice
    dims = ("body", "fate")
    columns = {
        **measured("fraction", "share of the body's runs that end in this fate", dims=dims),
        "n_events": count("good runs in which the body met this fate", dims),
        "n_unconfirmed": count("ejections that t_max came too soon to confirm", dims[:1]),
        "n": count("good runs that have the body", dims[:1]),
        "role": Column("what the body most often was at the start", empty="", dims=dims[:1]),
    }
    words = np.array([role.name.lower() if role else "" for role in Role], object)

    def statistic(cell: ConfigurationRuns) -> dict[str, Any]:
        events, roles = np.zeros((len(FATES), len(names)), int), np.zeros((len(Role), len(names)))
        unconfirmed = np.zeros(len(names), int)
        for runs in cell:
            counted = sample.chosen(runs, choice) if choice else runs["body_present"]
            counted = counted & runs["good"][:, None]
            fate, role = (np.where(counted, runs[key], -1) for key in ("body_outcome", "body_role"))
            events += [(fate == int(each)).sum(axis=0) for each in FATES]
            roles += [(role == int(each)).sum(axis=0) for each in Role]
            unconfirmed += ((fate == Outcome.EJECTED) & (runs["body_unconfirmed"] > 0)).sum(axis=0)
        n = events.sum(axis=0)
        row = {"n": n, "n_unconfirmed": unconfirmed, "role": words[roles.argmax(axis=0)]}
        return row | _binomial(events.T, n[:, None])

    if "body" in sample.dims:
        raise hosts_missing()
    axes = {"body": np.array(names, object), "fate": [fate.name.lower() for fate in FATES]}
    sample.frame = sample.frame.drop_vars("body", errors="ignore")
    result = for_each_configuration(sample, columns, statistic, axes)
    if choice:
        met = result["n"].sum(sample.dims).values > 0
        result = result.isel(body=np.flatnonzero(met | np.isin(range(len(names)), choice.places)))
    return result


def roles(ds: xr.Dataset) -> set[Role]:
    """Those that any body has in a finished run."""
    sample = Sample(ds, each=["outcome"], reach=Reach.STOP, energy_cut=None, warn=False)
    return {Role(r) for cell in sample for runs in cell for r in np.unique(runs["body_role"])}


def scatterers(ds: xr.Dataset, options: Options) -> xr.Dataset:
    """See `Accessor.scatterers`."""
    sample = Sample(ds, ["body_scatterer", "body_t_unbound"], **options)
    if sample.body_arrays.partial:
        raise hosts_missing()
    names = [*sample.body_arrays.names, *["star"] * ("body_m_start" not in ds), "none"]
    dims = ("scatterer",)
    columns = {
        **measured("fraction", "share of the ejected bodies that this one unbound", dims=dims),
        "n_events": count("ejected bodies that it unbound", dims),
        "n": count("ejected bodies of the good runs that recorded it"),
    }

    def statistic(cell: ConfigurationRuns) -> dict[str, Any]:
        events, squares, products = np.zeros((3, len(names)))
        n = squared = 0.0
        for runs in cell:
            left = sample.measure(runs, "body_t_unbound")[1] & runs["good"][:, None]
            number = np.nan_to_num(runs["body_scatterer"], nan=-1).astype(np.int16)
            place = places(number, np.where(runs["body_present"], runs["body_number"], np.nan))
            place = np.where(place >= 0, place, len(names) - 1 - (number == 0))
            slots = left.nonzero()[0] * len(names) + place[left]
            by_run = np.bincount(slots, minlength=len(left) * len(names)).reshape(-1, len(names))
            total = by_run.sum(axis=1)
            events, squares = events + by_run.sum(axis=0), squares + (by_run**2).sum(axis=0)
            products, n, squared = (
                products + total @ by_run,
                n + total.sum(),
                squared + total @ total,
            )
        share = events / (n or np.nan)
        scatter = np.maximum(squares - 2 * share * products + share**2 * squared, 0)
        return with_errors(fraction=(share, np.sqrt(scatter) / (n or np.nan))) | {
            "n_events": events,
            "n": n,
        }

    result = for_each_configuration(
        sample, columns, statistic, {"scatterer": np.array(names, object)}
    )
    return result.isel(scatterer=np.flatnonzero(result["n_events"].sum(sample.dims).values))


def number_left(sample: Sample, runs: RunArrays) -> tuple[np.ndarray, np.ndarray]:
    """How many planets each run began with, and how many it has at the end."""
    chosen = sample.chosen(runs, PLANETS)
    return chosen.sum(axis=1), (chosen & is_in(runs["body_outcome"], STAYED)).sum(axis=1)


def multiplicity(ds: xr.Dataset, confidence: float, options: Options) -> xr.Dataset:
    """See `Accessor.multiplicity`."""
    check_confidence(confidence)
    sample = Sample(ds, each=["outcome"], **options)
    size, dims, most = len(sample.body_arrays.names) + 1, ("n_left",), [0]
    columns = {
        **measured("fraction", "share of runs with so many planets left", dims=dims),
        "low": Column("lower end of the binomial interval", dims=dims),
        "high": Column("upper end of the binomial interval", dims=dims),
        "n_events": count("good runs with so many planets left", dims),
        "n": count("good runs"),
    }

    def statistic(cell: ConfigurationRuns) -> dict[str, Any]:
        events = np.zeros(size, int)
        for runs in cell:
            start, left = (x[runs["good"]] for x in number_left(sample, runs))
            events += np.bincount(left, minlength=size)
            most[0] = start.max(initial=most[0])
        low, high = binomial_interval(events, events.sum(), confidence=confidence)
        return _binomial(events, events.sum()) | {"low": low, "high": high, "n": events.sum()}

    result = for_each_configuration(sample, columns, statistic, {"n_left": range(size)})
    return result.isel(n_left=slice(most[0] + 1)).assign_attrs(confidence=confidence)


def count_moons(sample: Sample, runs: RunArrays, counts: dict[str, Counts]) -> None:
    """Add a piece's moons: all of them, or those that were chosen or whose hosts were."""
    fate, host = runs["body_outcome"], runs["body_place_initial"]
    moon = (runs["body_role"] == Role.MOON) & runs["good"][:, None]
    if not moon.any():
        return
    if sample.body_arrays.choice:
        chosen = sample.chosen(runs, PLANETS)
        moon &= chosen | of(chosen, host, False)
    merged, stayed = is_in(fate, MERGED), is_in(fate, STAYED)
    kept = ~merged & (runs["body_host"] == runs["body_host_initial"])
    about_star = of(runs["body_role"] == Role.STAR, runs["body_place"], runs["body_host"] <= 0)
    marks = {
        "f_kept": (kept, moon),
        "f_kept_if_ejected": (kept, moon & of(fate == Outcome.EJECTED, host, False)),
        "f_kept_if_bound": (kept, moon & of(stayed, host, False)),
        "f_ejected": (~(kept | merged | stayed), moon),
        "f_about_star": (stayed & ~kept & about_star, moon),
        "f_about_other": (stayed & ~kept & ~about_star, moon),
        "f_merged": (merged, moon),
    }
    for name, (marked, among) in marks.items():
        counts[name].add_marks(marked, among)


def moons(ds: xr.Dataset, options: Options) -> xr.Dataset:
    """See `Accessor.moons`."""
    sample = Sample(ds, each=["host"], **options)
    if sample.body_arrays.partial or not sample.body_arrays.has_roles:
        raise hosts_missing()
    columns: dict[str, Column] = {}
    for name, text in _OF_MOONS.items():
        columns |= measured(name, text)
    columns["n"] = count("moons in the good runs")
    columns["n_host_ejected"] = count("those whose host was ejected")

    def statistic(cell: ConfigurationRuns) -> dict[str, Any]:
        counts: dict[str, Counts] = defaultdict(Counts)
        for runs in cell:
            count_moons(sample, runs, counts)
        row = with_errors(**{name: (each.share, each.error) for name, each in counts.items()})
        return row | {"n": counts["f_kept"].n, "n_host_ejected": counts["f_kept_if_ejected"].n}

    return for_each_configuration(sample, columns, statistic)
