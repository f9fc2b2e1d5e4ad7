"""Narrow a dataset to one body, one name or its configurations, and read what they hold fixed."""

import difflib
import unicodedata
from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from ffpdask.analysis.sample import PIECE, Sample, computed, require
from ffpdask.errors import InputError
from ffpdask.variables import VARIABLES, Outcome

_PLANET_ONLY = ("would_hit", "tisserand", "e_max", "r_min_star", "r_min_giant", "n_encounters")
_SPEEDS = ("v_inf", "v_kick")
_FIELD_SAMPLE = 256
_LARGE = 4 * PIECE


def body_names(ds: xr.Dataset) -> list[str]:
    """The planets that can be selected."""
    if "body" not in ds.coords:
        return ["giant", "planet"]
    return [str(name) for name in np.atleast_1d(ds["body"].values)]


def selected_body(ds: xr.Dataset) -> str | None:
    """The one body that the dataset follows; None if it follows the first to leave."""
    return str(ds["body"].item()) if "body" in ds.coords and "body" not in ds.dims else None


def select_body(ds: xr.Dataset, name: str) -> xr.Dataset:
    """The dataset with one body's fate in place of the first ejection's; see `Accessor.body`."""
    names = body_names(ds)
    name = {known.casefold(): known for known in names}.get(str(name).strip().casefold(), name)
    if name not in names:
        close = difflib.get_close_matches(str(name).lower(), names, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(f"There is no body {name!r}; choose from {', '.join(names)}.{hint}")
    encoding = ds.encoding
    if "outcome" in ds and ds["outcome"].size > _LARGE and ds["outcome"].chunks is None:
        ds = _in_pieces(ds)
    if "body" in ds.dims:
        ds = ds.isel(body=names.index(name))
    elif "body" in ds.coords and "body_outcome" not in ds:
        return ds
    require(ds, ["outcome", "body_outcome" if "body" in ds.coords else "ejected_body"])
    run = ds.variables["outcome"]
    if "body" in ds.coords:
        fate = ds.variables["body_outcome"]
        sources = {"v_inf": "body_v_inf", "v_kick": "body_v_kick"}
        sources |= {"t_eject": "body_t_end", "t_end": "body_t_end"}
    else:
        fate = _fate_of_one_of_two(ds, name)
        sources = {name: name for name in (*_SPEEDS, "t_eject")}
    fate = fate.where((run > Outcome.PENDING) & (run != Outcome.FAILED), run).astype(run.dtype)
    replaced = {"outcome": fate}
    for target, source in sources.items():
        if source in ds:
            values = ds.variables[source]
            replaced[target] = (
                values if target == "t_end" else values.where(fate == Outcome.EJECTED)
            )
    for target, variable in replaced.items():
        variable = replaced[target] = variable.copy(deep=False)
        variable.attrs = VARIABLES[target].attrs
    stale = [n for n, v in VARIABLES.items() if v.per_body] + [
        "escape_longitude",
        "escape_latitude",
    ]
    stale += [] if name == "planet" else _PLANET_ONLY
    selected = ds.drop_vars(stale, errors="ignore").assign(replaced).assign_coords(body=name)
    selected.encoding = encoding
    return selected


def _in_pieces(ds: xr.Dataset) -> xr.Dataset:
    """Without Dask, arithmetic on a variable would read all of it."""
    seeds = min(ds.sizes.get("seed", 1), PIECE)
    sizes = {"parameter": 1, "value": PIECE // seeds, "seed": seeds}
    results = {
        name: ds.variables[name].chunk({dim: sizes.get(str(dim), -1) for dim in ds[name].dims})
        for name in VARIABLES
        if name in ds
    }
    return ds.assign(results)


def _fate_of_one_of_two(ds: xr.Dataset, name: str) -> xr.Variable:
    """A three-body run ends with one body's loss, and leaves the other bound."""
    run = ds.variables["outcome"]
    number = 1 if name == "giant" else 2
    giant_fell = run == Outcome.HIT_STAR
    if "a_final_giant" in ds:
        giant_fell = giant_fell & ds.variables["a_final_giant"].isnull()
        giant_fell = giant_fell & ds.variables.get("a_final_planet", run).notnull()
    else:
        giant_fell = giant_fell & False
    own = giant_fell if name == "giant" else ~giant_fell
    own = own.where(run != Outcome.EJECTED, ds.variables["ejected_body"] == number)
    return run.where(own, np.int8(Outcome.BOUND))


def implied_body(ds: xr.Dataset) -> xr.Dataset:
    """Take ``ds.sel(body=name)`` to mean that body, as its reader would."""
    name = selected_body(ds)
    return select_body(ds, name) if name and "body_outcome" in ds else ds


def named(ds: xr.Dataset, name: str) -> xr.Dataset:
    """The configurations whose label is ``name``; see `Accessor.named`."""
    labels = computed(ds.variables.get("label", xr.Variable((), "")))
    known = {_folded(label): str(label) for label in np.unique(labels.values) if label}
    if not known:
        raise InputError(
            "No configuration here has a name. Names come from a catalogue, or a scan's `labels`."
        )
    if _folded(name) not in known:
        close = difflib.get_close_matches(_folded(name), known, n=3, cutoff=0.5)
        hint = "Did you mean {}?" if close else "The names begin {}."
        examples = (" or " if close else ", ").join(repr(known[k]) for k in (close or [*known])[:3])
        raise InputError(f"No configuration is named {name!r}. {hint.format(examples)}")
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
    keep = {dim: _occupied(asked, dim) for dim in asked.dims}
    if "value" in keep:
        keep["value"] = keep["value"][np.argsort(ds["value"].values[keep["value"]])]
    return ds.isel(keep)


def field_names(ds: xr.Dataset) -> list[str]:
    """The study's fields, which are the variables that are not results."""
    axes = set(ds.variables["outcome"].dims)
    return [
        str(name)
        for name, variable in ds.data_vars.items()
        if name not in VARIABLES and variable.dtype.kind == "f" and set(variable.dims) <= axes
    ]


def fixed_fields(ds: xr.Dataset, names: Sequence[str] | None = None) -> xr.Dataset:
    """Each configuration's fields, with NaN where one is drawn from a prior."""
    sample = Sample(ds, energy_cut=None)
    require(ds, names or ())
    fields = {}
    for name in field_names(ds) if names is None else names:
        field = ds.variables[name]
        if "seed" in field.dims:
            first = computed(field.isel(seed=slice(_FIELD_SAMPLE)))
            first = first.transpose(..., "seed")
            low = np.fmin.reduce(first.values, axis=-1, initial=np.inf)
            high = np.fmax.reduce(first.values, axis=-1, initial=-np.inf)
            field = xr.Variable(first.dims[:-1], np.where(low == high, low, np.nan), field.attrs)
        fields[name] = (sample.dims, sample.per_cell(field), field.attrs)
    return sample.frame.assign(fields)
