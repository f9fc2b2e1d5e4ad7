"""What the systems of a population draw, and what they hold fixed, in words."""

import numpy as np
import xarray as xr

from ffpdask.formatting import listed
from ffpdask.samples.sample import computed
from ffpdask.samples.selection import field_names

_KINDS = ("count_", "m_", "a_", "period_", "spacing_", "e_", "inc_", "q_", "v_inf_")
_FIRST_SEEDS = 256
_MOST_LISTED = 16


def drawn_and_fixed(ds: xr.Dataset) -> tuple[str, str]:
    """The fields that differ from seed to seed, and those with one value in every run."""
    asked = ds["n_seeds"].variable > 0
    names, drawn, fixed = field_names(ds), [], {}
    for name in (name for kind in _KINDS for name in names if name.startswith(kind)):
        field = computed(ds[name].variable.isel(seed=slice(_FIRST_SEEDS), missing_dims="ignore"))
        by_seed = field.set_dims(dict(asked.sizes) | {"seed": field.sizes.get("seed", 1)}).values
        by_seed = by_seed[asked.values]
        values = np.unique(by_seed[np.isfinite(by_seed)])
        if values.size == 1:
            unit = ds[name].attrs.get("units", "1")
            fixed[name] = f"{values[0]:g} {unit * (unit != '1')}".strip()
        elif (np.fmax.reduce(by_seed, axis=1) > np.fmin.reduce(by_seed, axis=1)).any():
            drawn += [name] * (not name.startswith("inc_"))  # A slight tilt is drawn by default.
    groups = [_group(name) for name in drawn]
    drawn = [g if groups.count(g) > 1 else n for g, n in zip(groups, drawn, strict=True)]
    own = {n: v for n, v in fixed.items() if n == _group(n) or fixed.get(_group(n)) != v}
    stated = [f"{name} = {value}" for name, value in own.items()]
    return listed(dict.fromkeys(drawn), _MOST_LISTED), listed(stated, _MOST_LISTED)


def _group(name: str) -> str:
    """A field of the numbered members of a ``count``, without the number."""
    return name.rstrip("0123456789")
