"""Narrow a dataset to some bodies, one name or its configurations, and read what they fix."""

import unicodedata
from collections.abc import Hashable, Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ffpdask import formatting
from ffpdask.errors import InputError
from ffpdask.reading.checks import suggestion
from ffpdask.samples import bodies, three_body_layout
from ffpdask.samples.bodies import PAIR, body_names, pooled, selected_body
from ffpdask.samples.run_settings import SETTINGS
from ffpdask.samples.sample import PIECE, Sample, computed, require
from ffpdask.samples.three_body_layout import fate_in_pair
from ffpdask.variables import MEASURES, VARIABLES, Outcome

_OF_THE_FIRST = ("escape_longitude", "escape_latitude")
_PLANET_ONLY = ("would_hit", "tisserand", "e_max", "r_min_star", "r_min_giant", "n_encounters")
_OWN = {
    "v_inf": "body_v_inf",
    "v_kick": "body_v_kick",
    "t_eject": "body_t_end",
    "t_end": "body_t_end",
    "unconfirmed": "body_unconfirmed",
}
_NOT_FIELDS = {*VARIABLES, *SETTINGS, "provenance", "run_outcome"}
_FIELD_SAMPLE = 256
_MIXED = -1
_LARGE = 4 * PIECE


def select_body(ds: xr.Dataset, which: str | Iterable[str]) -> xr.Dataset:
    """The dataset for one body, or for a pool of them; see `Accessor.body`."""
    ds = three_body_layout.with_the_pair_listed(_unpooled(ds))
    names = body_names(ds)
    if isinstance(which, str) and (name := bodies.find(which, names)) is not None:
        return _one_body(ds, name)
    if isinstance(which, str) or not isinstance(which, Iterable):
        words = bodies.as_words(str(which))
    else:
        words = [str(word) for word in np.ravel(np.asarray(list(which), object))]
    if not words:
        raise InputError(f"Name at least one body, from {formatting.listed(names)}.")
    bodies.choose(words, names)
    return _one_body(ds, names[0]) if selected_body(ds) else _pool(ds, words)


def _pool(ds: xr.Dataset, words: Sequence[str]) -> xr.Dataset:
    """What describes only the first ejection is set aside, so that none takes it for the pool's."""
    if is_spread_over_bodies(ds):
        ds = gathered_from_bodies(ds)
    aside = {name: f"first_{name}" for name in (*MEASURES, *_OF_THE_FIRST) if name in ds}
    return ds.rename_vars(aside).assign_coords(pool=bodies.as_text(words))


def _unpooled(ds: xr.Dataset) -> xr.Dataset:
    if "pool" not in ds.coords:
        return ds
    aside = {f"first_{name}": name for name in (*MEASURES, *_OF_THE_FIRST) if f"first_{name}" in ds}
    return ds.rename_vars(aside).drop_vars("pool")


def _one_body(ds: xr.Dataset, name: str) -> xr.Dataset:
    if selected_body(ds) and "body_outcome" not in ds:
        return ds
    listed, encoding = "body" in ds.coords, ds.encoding
    require(ds, ["outcome", "body_outcome" if listed else "ejected_body"])
    if "body" in ds.dims:
        ds = ds.isel(body=body_names(ds).index(name))
    if ds["outcome"].size > _LARGE and ds["outcome"].chunks is None:
        ds = _in_pieces(ds)
    given = ds.variables
    run = given["outcome"]
    own = {target: given[source] for target, source in _OWN.items() if source in ds}
    fate = given["body_outcome"] if listed else fate_in_pair(name, given)
    if not listed:
        own = {target: given[target] for target in _OWN if target in ds}
    elif fate.dtype.kind == "f":  # A join leaves NaN for the stores that do not list this body.
        if name in PAIR and {"ejected_body", "would_hit"} <= set(ds):
            three = fate.isnull() & given["would_hit"].notnull()
            fate = fate.where(~three, fate_in_pair(name, given))
            own = {key: x.where(~three, given.get(key, np.nan)) for key, x in own.items()}
        fate = fate.fillna(Outcome.ABSENT)
    ended = (run > Outcome.PENDING) & (run != Outcome.FAILED) & (run % 1 == 0)
    fate = fate.where(ended, run).astype(run.dtype)
    for target in own.keys() - {"t_end"}:
        blank = np.int8(0) if target == "unconfirmed" else np.nan
        own[target] = own[target].where(fate == Outcome.EJECTED, blank)
    replaced = {target: x.copy(deep=False) for target, x in {"outcome": fate, **own}.items()}
    for target, variable in replaced.items():
        variable.attrs = VARIABLES[target].attrs
    stale = ["body_outcome", "body_v_inf", "body_v_kick", "body_t_end", *_OF_THE_FIRST]
    stale += [] if name == "planet" else _PLANET_ONLY
    stale += [target for target in _OWN if target not in own]
    selected = ds.drop_vars(stale, errors="ignore").assign({**replaced, "run_outcome": run})
    selected = selected.assign_coords(body=name)
    selected.encoding = encoding
    return selected


def _in_pieces(ds: xr.Dataset) -> xr.Dataset:
    """Without Dask, arithmetic on a variable would read all of it."""
    seeds = min(ds.sizes.get("seed", 1), PIECE)
    sizes = {"parameter": 1, "value": PIECE // seeds, "seed": seeds}
    results = {
        name: ds.variables[name].chunk({dim: sizes.get(str(dim), -1) for dim in ds[name].dims})
        for name, variable in VARIABLES.items()
        if name in ds and not variable.per_time
    }
    return ds.assign(results)


def with_dimension(ds: xr.Dataset, dim: str) -> xr.Dataset:
    """The dataset with a scalar coordinate as a dimension again.

    The snapshots stay without it, since all of them would be read if Dask does not hold them.
    """
    if dim in ds.dims:
        return ds
    apart = {name: ds.variables[name] for name, v in VARIABLES.items() if v.per_time and name in ds}
    return ds.drop_vars(apart).expand_dims(dim).assign(apart)


def implied_body(ds: xr.Dataset) -> xr.Dataset:
    """The dataset as its maker meant it.

    ``ds.sel(body=name)`` means that body. A list of bodies, or a mask along them, means their pool.
    """
    ds = three_body_layout.with_the_pair_listed(with_seeds_as_runs(ds))
    if name := selected_body(ds):
        return select_body(ds, name)
    if is_spread_over_bodies(ds) or (bodies.lacks_bodies(ds) and "pool" not in ds.coords):
        few = bodies.lacks_bodies(ds) and 0 < ds.sizes["body"] <= 8
        words = bodies.as_words(pooled(ds) or "") or (body_names(ds) if few else ["*"])
        return _pool(_unpooled(ds), words)
    return ds


def named(ds: xr.Dataset, name: str) -> xr.Dataset:
    """The configurations whose label is ``name``; see `Accessor.named`."""
    labels = computed(ds.variables.get("label", xr.Variable((), "")))
    known = {_folded(label): str(label) for label in np.unique(labels.values) if label}
    if not known:
        raise InputError(
            "No configuration here has a name. Names come from a catalogue, or a scan's `labels`."
        )
    if _folded(name) not in known:
        near = suggestion(name, known.values())
        raise InputError(f"No configuration is named {name!r}. {near}")
    found = labels.copy(data=labels.values == name)
    if not found.any():
        found = labels.copy(data=np.vectorize(_folded)(labels.values) == _folded(name))
    if "n_seeds" in ds.coords:
        # The same value may be another planet in another scan.
        ds = ds.assign_coords(n_seeds=computed(ds.variables["n_seeds"]).where(found, 0))
    keep = {dim: _occupied(found, dim) for dim in found.dims}
    return ds.isel({dim: at[0] if len(at) == 1 else at for dim, at in keep.items()})


def _folded(name: object) -> str:
    return "".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def _occupied(mask: xr.Variable, dim: Hashable) -> np.ndarray:
    return np.flatnonzero(mask.any([other for other in mask.dims if other != dim]).values)


def compact(ds: xr.Dataset) -> xr.Dataset:
    """Drop the parameters and values that hold no configuration, and sort by value."""
    if "n_seeds" not in ds.coords:
        return ds
    asked = computed(ds.variables["n_seeds"]) > 0
    keep = {dim: _occupied(asked, dim) for dim in asked.dims if dim != "seed"}
    if "value" in keep:
        keep["value"] = keep["value"][np.argsort(ds["value"].values[keep["value"]])]
    return ds.isel(keep)


def field_names(ds: xr.Dataset) -> list[str]:
    """The study's fields, which are the variables that are not results."""
    axes = set(ds.variables["outcome"].dims)
    return [
        str(name)
        for name, variable in ds.data_vars.items()
        if name not in _NOT_FIELDS
        and not str(name).startswith(("body_", "first_"))
        and variable.attrs.get("role") != "saved"
        and variable.dtype.kind == "f"
        and set(variable.dims) <= axes
    ]


def fixed_fields(ds: xr.Dataset, names: Sequence[str] | None = None) -> xr.Dataset:
    """Each configuration's fields, with NaN where one is drawn from a prior."""
    sample = Sample(ds, energy_cut=None, warn=False)
    require(ds, names or ())
    fields = {}
    for name in field_names(ds) if names is None else names:
        field = ds.variables[name]
        if "seed" in field.dims:
            # From both ends, which differ if two stores' seeds were pooled.
            last = max(ds.sizes["seed"] - _FIELD_SAMPLE, _FIELD_SAMPLE)
            ends = slice(_FIELD_SAMPLE), slice(last, None)
            first = xr.Variable.concat([computed(field.isel(seed=end)) for end in ends], "seed")
            first = first.transpose(..., "seed")
            low = np.fmin.reduce(first.values, axis=-1, initial=np.inf)
            high = np.fmax.reduce(first.values, axis=-1, initial=-np.inf)
            field = xr.Variable(first.dims[:-1], np.where(low == high, low, np.nan), field.attrs)
        fields[name] = (sample.dims, sample.per_cell(field), field.attrs)
    return sample.frame.assign(fields)


def with_seeds_as_runs(ds: xr.Dataset) -> xr.Dataset:
    """After ``stack`` or a pointwise selection, the dimension that holds the seeds is ``seed``."""
    if "seed" not in ds.coords or "seed" in ds.dims or ds["seed"].ndim != 1:
        return ds
    (dim,), labels = ds["seed"].dims, ds["seed"].to_numpy()
    if isinstance(ds.indexes.get(dim), pd.MultiIndex):
        ds = ds.reset_index(dim)
    return ds.drop_vars("seed").rename_dims({dim: "seed"}).assign_coords(seed=labels)


def is_spread_over_bodies(ds: xr.Dataset) -> bool:
    """Whether a mask or a join along ``body`` has given that dimension to the runs' variables."""
    return "body_outcome" in ds and "outcome" in ds and "body" in ds["outcome"].dims


def gathered_from_bodies(ds: xr.Dataset) -> xr.Dataset:
    """Undo that. A run stays if any of its bodies does."""
    gathered = {}
    for name, variable in ds.data_vars.variables.items():
        own = name in VARIABLES or name in SETTINGS or str(name).startswith(("m_", "first_"))
        own = own or variable.attrs.get("role") == "field"
        if own and "body" in variable.dims and not str(name).startswith("body_"):
            high = variable.fillna(-np.inf).max("body", keep_attrs=True)
            if name in ("outcome", "steps"):  # They differ if the bodies came from different runs.
                high = high.where(variable.fillna(np.inf).min("body") >= high, _MIXED)
            gathered[name] = high.where(high > -np.inf)
    return ds.assign(gathered)
