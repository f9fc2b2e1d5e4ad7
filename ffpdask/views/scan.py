"""One scan of a dataset, with the names and colours of its values and a memory for statistics."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import xarray as xr

from ffpdask.analysis import headline
from ffpdask.analysis.statistics.times import ejection_time
from ffpdask.errors import InputError
from ffpdask.formatting import printable
from ffpdask.reading.checks import suggestion
from ffpdask.samples.bodies import pooled, selected_body
from ffpdask.samples.sample import Options
from ffpdask.samples.selection import with_dimension
from ffpdask.views.colors import sequence
from ffpdask.views.labels import axis_label, shorten, symbol, unit_label

MOST_CURVES = 40
_SHOWN_WHOLE = 12
_SHOWN_OF_MANY = 6


def with_axes(ds: xr.Dataset) -> xr.Dataset:
    """A selection with ``parameter`` and ``value`` as dimensions again, if it had lost them."""
    for dim in ("value", "parameter"):
        if dim not in ds.coords or ds[dim].dims not in ((), (dim,)):
            raise InputError(f"A plot needs the coordinate {dim!r}. Keep it when you select.")
        ds = with_dimension(ds, dim)
    return ds


def parameters(ds: xr.Dataset) -> list[str]:
    """The labels on the ``parameter`` axis that have a configuration."""
    return [str(name) for name in ds.coords.to_dataset().ffp.compact()["parameter"].values]


def one_of(name: str | None, names: Sequence[str], what: str) -> str:
    """The name asked for, or by default the first."""
    if not names:
        raise InputError(f"The selection holds no {what}.")
    if name is None or name in names:
        return names[0] if name is None else name
    raise InputError(f"There is no {what} {name!r}. {suggestion(name, names)}")


def of_body(ds: xr.Dataset, body: str | None) -> xr.Dataset:
    """One body's fates or a pool's, or for None those of whichever body left first."""
    return ds if body is None else ds.ffp.body(body)


def store_name(ds: xr.Dataset) -> str:
    """The last part of the path or URL that a dataset came from; "" if it does not say."""
    source = str(ds.encoding.get("source", ""))
    return printable(source.replace("\\", "/").rstrip("/").rpartition("/")[2])


def field_units(ds: xr.Dataset, field: str) -> str:
    """The unit that a dataset gives a field."""
    return ds[field].attrs.get("units", "1") if field in ds else "1"


def field_label(ds: xr.Dataset, field: str) -> str:
    """A field's name and unit, for an axis."""
    return axis_label(field or "value", field_units(ds, field))


def is_scale(ds: xr.Dataset, field: str) -> bool:
    """Whether a field is a mass, a length, a time or a speed, so that a power law has a meaning."""
    return field == "a_ratio" or field_units(ds, field) not in ("1", "deg")


class ScanData:
    """The configurations under one ``parameter``, as a dataset on ``(value, seed)``.

    ``ask("density", "v_kick", bins=20)`` is ``ds.ffp.density(...)`` with this scan's options. Its
    arguments must be hashable, because its answers are remembered.
    """

    def __init__(
        self,
        ds: xr.Dataset,
        options: Options,
        colors: Sequence[str] | None = None,
        width: float = 2.0,
        summary: xr.Dataset | None = None,
    ) -> None:
        self.ds, self.options, self.width, self._summary = ds, options, width, summary
        self.name = str(ds["parameter"].item())
        self.field = self._text("field")
        self.units = field_units(ds, self.field)
        self.grid = self._text("scan") if self._text("grid_field") else ""
        """The two-field grid of which this is a row, if any."""
        self.is_pool = pooled(ds) is not None
        self.body = pooled(ds) or selected_body(ds)
        self.values: list[float] = ds["value"].values.tolist()
        self.colors = list(colors or sequence(len(self.values)))
        self._whole: ScanData | None = None
        self.ask = lru_cache(64)(self._ask)
        self.pick = lru_cache(8)(self._pick)

    @classmethod
    def of(cls, ds: xr.Dataset, parameter: str | None, options: Options) -> "ScanData":
        """A scan of any selection; by default its first."""
        ds = with_axes(ds)
        name = one_of(parameter, parameters(ds), "scan")
        return cls(ds.sel(parameter=name).ffp.compact(), options)

    def with_summary(self, summary: xr.Dataset) -> "ScanData":
        """The same scan, which takes its summary from that of a whole store."""
        return ScanData(self.ds, self.options, self.colors, self.width, summary)

    def called(self, name: str, color: str) -> "ScanData":
        """A scan of one value, under another name and colour."""
        scan = ScanData(self.ds, self.options, [color], self.width)
        scan.ask, scan.field, scan._whole = self.ask, "", self
        scan.labels = scan.names = scan.long_names = [name]
        return scan

    def _text(self, coordinate: str) -> str:
        return str(self.ds[coordinate].item()) if coordinate in self.ds.coords else ""

    def _ask(self, statistic: str, *args: Any, **keywords: Any) -> Any:
        if statistic == "summary" and self._summary is not None:
            return self._summary.sel(parameter=self.name, value=self.values)
        options = {} if statistic in ("envelope", "fields") else self.options
        return getattr(self.ds.ffp, statistic)(*args, **keywords, **options)

    def _pick(self, values: tuple[float, ...]) -> "ScanData":
        """Some of the values. In a short scan each keeps its colour, whichever others are shown."""
        at = [i for i, value in enumerate(self.values) if value in values]
        if len(at) == len(self.values):
            return self
        colors = [self.colors[i] for i in at] if len(self.values) <= _SHOWN_WHOLE else None
        part = ScanData(self.ds.isel(value=at), self.options, colors, summary=self._summary)
        part._whole = self
        return part

    @cached_property
    def time_name(self) -> str:
        """The time of an ejection that is shown unasked, which is one for all the scan's values."""
        if self._summary is not None:
            return headline.time_name(self._summary)
        return self._whole.time_name if self._whole else ejection_time(self.ds)

    @property
    def default_values(self) -> tuple[float, ...]:
        """Every value of a short scan, and an even spread of a long one."""
        return self.spread(_SHOWN_WHOLE if len(self.values) <= _SHOWN_WHOLE else _SHOWN_OF_MANY)

    def spread(self, most: int) -> tuple[float, ...]:
        """Up to so many values, evenly chosen."""
        at = np.linspace(0, len(self.values) - 1, min(most, len(self.values))).round().astype(int)
        return tuple(self.values[i] for i in at)

    @cached_property
    def labels(self) -> list[str]:
        """Each configuration's own name, such as a catalogue planet's; "" where it has none."""
        if "label" not in self.ds.coords:
            return [""] * len(self.values)
        return [printable(x) for x in np.broadcast_to(self.ds["label"].values, len(self.values))]

    @cached_property
    def names(self) -> list[str]:
        """A short, distinct name for each value, to stand under `heading`."""
        if self.is_single:
            return [printable(self.name)]
        pairs = list(zip(self.labels, self.values, strict=True))
        names = [label or f"{value:g}" for label, value in pairs]
        taken = Counter(names)
        return [
            name if taken[name] == 1 else f"{label} {value!r}".strip()
            for name, (label, value) in zip(names, pairs, strict=True)
        ]

    @cached_property
    def long_names(self) -> list[str]:
        """A name for each value that needs no heading."""
        unit, what = unit_label(self.units), symbol(self.field) or printable(self.name)
        return [
            name if label or self.is_single else f"{what} = {name} {unit}".strip()
            for name, label in zip(self.names, self.labels, strict=True)
        ]

    @property
    def is_single(self) -> bool:
        """Whether this is the one configuration of a study without scans."""
        return not self.field and self.values == [0.0] and not self.labels[0]

    @property
    def is_catalogue(self) -> bool:
        """Whether its values are only the numbers of named rows."""
        return not self.field and any(self.labels)

    @property
    def is_series(self) -> bool:
        """Whether it has several values that mean something as numbers."""
        return len(self.values) > 1 and not self.is_catalogue

    @property
    def provisional(self) -> bool:
        """Whether any run is pending."""
        return bool(self.ask("summary")["provisional"].any())

    @property
    def has_ejections(self) -> bool:
        """Whether any run that counts has ejected something."""
        return bool(self.ask("summary")["n_ejected"].any())

    @property
    def title(self) -> str:
        """What to call it among other scans."""
        if not self.grid:
            return shorten(self.name)
        return (
            f"{field_label(self.ds, self._text('grid_field'))} = {self.ds['grid_value'].item():g}"
        )

    @property
    def heading(self) -> str:
        """What the values are values of."""
        if self.is_single:
            return "configuration"
        if self.field and not any(self.labels):
            return axis_label(self.field, self.units)
        return printable(self.name)

    @property
    def varying(self) -> list[str]:
        """The fields that differ between the configurations, the scanned one first."""
        fields = self.ask("fields")
        names = [
            str(name)
            for name, field in fields.data_vars.items()
            if len(np.unique(field.values[np.isfinite(field.values)])) > 1
        ]
        return sorted(names, key=lambda name: (name != self.field, name != "m_giant"))


def with_shown_time(names: Sequence[str], *scans: ScanData) -> tuple[str, ...]:
    """Quantities or columns, with ``t_unbound`` for ``t_eject`` if all of the scans show that."""
    time = "t_unbound" if {scan.time_name for scan in scans} == {"t_unbound"} else "t_eject"
    return tuple(name.replace("t_eject", time) for name in names)


def about(*scans: ScanData) -> dict[str, Any]:
    """The ``subject`` of a chart of some scans, and whether that chart is ``provisional``."""
    subject = scans[0].name if scans else ""
    return {"subject": subject, "provisional": any(scan.provisional for scan in scans)}
