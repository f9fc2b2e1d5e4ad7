"""How much each configuration of a scan counts in a population."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from ffpdask.errors import InputError
from ffpdask.formatting import listed
from ffpdask.population.ejections.description import drawn_and_fixed
from ffpdask.reading.checks import at, suggestion
from ffpdask.samples.sample import computed, require
from ffpdask.samples.selection import compact, implied_body
from ffpdask.study import Prior, named_priors
from ffpdask.study.fields import FieldInfo, field_info, fields_of, kind_of
from ffpdask.study.syntax.prior_syntax import read_prior

PriorChoice = str | Prior | Mapping[str, Any] | None

EQUAL = "equal"
USUAL_PRIORS = {
    "e_giant": "kipping2013_long",
    "e_planet": "kipping2013_long",
    "m_giant": "cumming2008",
    "a_giant": "fulton2021",
}
_MUCH_OUTSIDE = 0.05
_SCALES = re.compile("(m|r|a|q|period)_(?!ratio)")
_AXES = ("parameter", "value")


@dataclass
class Weights:
    """One scan's configurations, with weights on (parameter, value) that add up to 1.

    ``coarse`` are the weights if every other value were left out, which shows what interpolation
    costs. ``outside`` is the share of the prior that the scan does not reach, and ``fixed`` lists
    what no run varies.
    """

    ds: xr.Dataset
    scan: str
    basis: str
    weights: np.ndarray
    coarse: np.ndarray
    outside: float = 0.0
    cautions: list[str] = field(default_factory=list)
    fixed: str = ""

    @property
    def interpolated(self) -> bool:
        """Whether the error of interpolating between the values can be estimated."""
        return not np.array_equal(self.weights, self.coarse)


def _with_both_axes(ds: xr.Dataset) -> xr.Dataset:
    """A selection with the dimensions that ``.sel`` may have dropped."""
    of_rows = ("scan", "field", "grid_field", "grid_value")
    names = ["n_seeds", "label", *of_rows]
    require(ds, ["outcome", "n_seeds", "label", *_AXES, *of_rows])
    if "seed" not in ds.dims:
        raise InputError("A population needs many seeds. Do not select a single one.")
    if extra := set(ds["outcome"].dims) - {*_AXES, "seed", "body"}:
        raise InputError(f"A population is of one store. Select one entry along {extra.pop()!r}.")
    ds = implied_body(ds).reset_coords(names)
    for axis in _AXES:
        if axis not in ds.dims:
            kept = {} if axis == "parameter" else {name: ds[name] for name in of_rows}
            ds = ds.expand_dims(axis).assign(kept)
    ds = ds.transpose(*_AXES, ...)
    return ds.assign_coords({name: computed(ds.variables[name]) for name in names})


def scan_fields(ds: xr.Dataset) -> dict[str, list[str]]:
    """Each scan's name, and the fields that take several values in it."""
    ds = _with_both_axes(ds)
    scans, asked = ds["scan"].values, ds["n_seeds"].values > 0
    found = {}
    for scan in dict.fromkeys(scans[asked.any(axis=1)]):
        rows = np.flatnonzero(scans == scan)
        sizes = {
            ds["field"].values[rows[0]]: asked[rows].any(axis=0).sum(),
            ds["grid_field"].values[rows[0]]: rows.size,
        }
        found[str(scan)] = [str(name) for name, size in sizes.items() if name and size > 1]
    return found


def _read_prior(prior: object, name: str, ds: xr.Dataset) -> Prior:
    """A prior as the study would read it, where the first body has solar units."""
    unit = ds[name].attrs.get("units") if name in ds else None
    if not kind_of(name) or "body_x_start" in ds:  # A setup function's own parameter.
        info = FieldInfo("1", name, "", -1e300, 1e300)
    elif unit not in (None, (info := field_info(name)).units):
        info = fields_of(name.partition("_")[2], first=True).get(name, info)
    with at(f"prior for {name}"):
        return read_prior(prior, info)


def prior_choices(name: str) -> list[str]:
    """What a menu can offer for a field, the default first."""
    named = named_priors(name) if kind_of(name) else []
    return list(dict.fromkeys([USUAL_PRIORS.get(name, EQUAL), *named, EQUAL]))


def _not_found(kind: str, given: str, known: Iterable[str]) -> InputError:
    return InputError(f"There is no {kind} {given!r}. {suggestion(given, list(known))}")


def _default_scan(scans: Mapping[str, list[str]], prior: PriorChoice, ds: xr.Dataset) -> str:
    """The scan that says most about a population, among those that the prior could be for."""
    ranks = {name: rank for rank, name in enumerate(USUAL_PRIORS)}

    def misfit(name: str) -> bool:
        if prior is None or _is_equal(prior):
            return False
        try:
            return not _priors(scans[name], prior, ds)
        except InputError:
            return True

    def rank(name: str) -> int:
        return min((ranks.get(f, len(ranks)) for f in scans[name]), default=len(ranks))

    return min(scans, key=lambda name: (misfit(name), rank(name)))


def _is_equal(prior: object) -> bool:
    return isinstance(prior, str) and prior.strip().lower() == EQUAL


def _priors(fields: list[str], choice: PriorChoice, ds: xr.Dataset) -> dict[str, Prior | None]:
    """A prior for each scanned field, or None where its values count equally."""
    given: Mapping[str, Any]
    if _is_equal(choice):
        given = dict.fromkeys(fields, EQUAL)
    elif choice is None:
        given = {}
    elif not fields:
        raise InputError(
            "This study scans no field, so a prior has nothing to weight: its systems are drawn "
            "or listed already. Leave the prior out, or put it in the study and run that."
        )
    elif isinstance(choice, Mapping) and not {"prior", "distribution"} & set(choice):
        given = choice
    else:
        given = {fields[0]: choice}
    for name in given:
        if name not in fields:
            raise _not_found("scanned field", name, fields)
    texts = {name: given.get(name, USUAL_PRIORS.get(name, EQUAL)) for name in fields}
    return {n: None if _is_equal(t) else _read_prior(t, n, ds) for n, t in texts.items()}


def _shares(values: np.ndarray, prior: Prior, logarithmic: bool) -> np.ndarray:
    """The prior's integral of each value's triangle, for linear interpolation between values."""
    space = np.geomspace if logarithmic else np.linspace
    inside = prior.cdf(space(values[:-1], values[1:], 513)[1::2]).mean(axis=0)
    return np.diff([prior.cdf(values[0]), *inside, prior.cdf(values[-1])]).clip(0)


def _along(name: str, values: np.ndarray, prior: Prior | None) -> tuple[np.ndarray, np.ndarray]:
    """The share of the prior at each of one field's values, on the full and the coarse grid."""
    if prior is None:
        equal = np.full(values.size, 1 / values.size)
        return equal, equal
    order = np.argsort(values)
    logarithmic = bool(_SCALES.match(name)) and values.min() > 0
    shares, coarse = np.zeros((2, values.size))
    if name.startswith("count_"):
        whole = np.arange(np.ceil(prior.support[0]), prior.support[1] + 0.5)
        shares = coarse = prior.pdf(values) / (prior.pdf(whole).sum() or 1)
    elif values.size > 1:
        fewer = np.append(order[:-1:2], order[-1])
        shares[order] = _shares(values[order], prior, logarithmic)
        coarse[fewer] = _shares(values[fewer], prior, logarithmic)
    if not shares.sum() > 1e-12:
        raise InputError(
            f"None of the prior {prior} lies within the scan of {name}, which runs from "
            f"{values.min():g} to {values.max():g}. Choose another prior, or {EQUAL!r}."
        )
    return shares, coarse


def _one_value(ds: xr.Dataset, value: float | str) -> xr.Dataset:
    """The configurations at one value, or the one with this label."""
    labels = [str(label) for label in ds["label"].values[0]]
    if isinstance(value, str) and value in labels:
        return ds.isel(value=[labels.index(value)])
    values = ds["value"].values
    try:
        matches = np.flatnonzero(np.isclose(values, float(value), rtol=1e-6, atol=0))
    except ValueError:
        matches = np.empty(0, int)
    if not matches.size:
        known = labels if any(labels) else [f"{number:g}" for number in values]
        raise InputError(
            f"There is no value {str(value)!r}. Choose from {listed(map(repr, known))}."
        )
    return ds.isel(value=matches[[np.argmin(abs(values[matches] - float(value)))]])


def choose_weights(
    ds: xr.Dataset, *, scan: str | None, prior: PriorChoice, value: float | str | None
) -> Weights:
    """Select a scan and weight it; `weigh` describes the arguments."""
    ds = compact(_with_both_axes(ds))
    scans = scan_fields(ds)
    if not scans:
        raise InputError("The selection holds no configuration. Select a value that was scanned.")
    scan = _default_scan(scans, prior, ds) if scan is None else scan
    if scan not in scans:
        raise _not_found("scan", scan, scans)
    ds = compact(ds.isel(parameter=np.flatnonzero(ds["scan"].values == scan)))
    if value is not None:
        ds = _one_value(ds, value)
    fields = [str(name) for name in (ds["field"].values[0], ds["grid_field"].values[0]) if name]
    axes = dict(zip(fields, [ds["value"].values, ds["grid_value"].values], strict=False))
    held = {name: values[0] for name, values in axes.items() if values.size == 1}
    free = [name for name in fields if name not in held]
    if held and not free and prior is not None and not _is_equal(prior):
        raise InputError("One value cannot be weighted. Give a prior or a value, not both.")
    priors = _priors(free, prior, ds)

    asked = ds["n_seeds"].values > 0
    weights, coarse = asked.astype(float), asked.astype(float)
    basis = [f"{name} = {number:g}" for name, number in held.items()]
    cautions, inside = [], 1.0
    for name, chosen in priors.items():
        values = axes[name]
        shares, fewer = _along(name, values, chosen)
        shape = (1, -1) if name == fields[0] else (-1, 1)
        weights, coarse = weights * shares.reshape(shape), coarse * fewer.reshape(shape)
        inside *= shares.sum()
        basis.append(f"{name} ~ {chosen}" if chosen else f"each value of {name} counted once")
        if 1 - shares.sum() > _MUCH_OUTSIDE:
            cautions.append(
                f"{1 - shares.sum():.0%} of the prior on {name} lies outside the scan, which runs "
                f"from {values.min():g} to {values.max():g}. These figures describe the rest."
            )
        if chosen and np.count_nonzero(shares) < 3 and not name.startswith("count_"):
            cautions.append(
                f"The prior on {name} rests on two values only, so the error of interpolating "
                "between them is unknown. Scan more values."
            )
    if not fields and asked.size > 1:
        basis.append(f"each of {asked.sum():,} listed systems counted once")
    elif ds.sizes["value"] == 1 and (label := ds["label"].values[0, 0]):
        basis.append(str(label))
    drawn, fixed = drawn_and_fixed(ds)
    if drawn:
        basis.append(f"{drawn} drawn from the study's priors")
    elif "body_x_start" in ds:
        basis.append("the systems that the study's setup function makes")
    words = "; ".join(basis) or "one system"
    outside = max(0.0, 1 - inside)
    return Weights(
        ds, scan, words, weights / weights.sum(), coarse / coarse.sum(), outside, cautions, fixed
    )
