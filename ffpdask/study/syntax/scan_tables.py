"""One ``[[scan]]``: a row of configurations, or a grid of them."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from pydantic import BaseModel, ConfigDict

from ffpdask.errors import InputError
from ffpdask.reading.checks import at, is_list, known_as, read_choice, read_name, read_table
from ffpdask.reading.unit_names import measures
from ffpdask.reading.unit_parser import split_typed, unit_of, written
from ffpdask.study.catalogue.planets import FIELDS
from ffpdask.study.catalogue.scans import (
    BY_HOST,
    CATALOGUE_KEYS,
    CatalogueReport,
    read_report,
    scan_of_catalogue,
)
from ffpdask.study.fields import FieldInfo, hints
from ffpdask.study.syntax.ranges import read_list, read_values
from ffpdask.study.syntax.system_table import MISPLACED, Value, read_system, read_value, write_value

_KEYS = ("name", "parameter", "values", "system", "grid", "along", "labels", "source", "units")
_ANY_NUMBER = FieldInfo("1", "value", "", -math.inf, math.inf)


class Scan(BaseModel):
    """A checked scan, with its ranges expanded and its catalogue read."""

    model_config = ConfigDict(frozen=True, arbitrary_types_allowed=True)

    name: str
    parameter: str = ""
    values: tuple[float, ...]
    system: dict[str, Any] = {}
    grid_parameter: str = ""
    grid_values: tuple[float, ...] = (math.nan,)
    along: dict[str, tuple[Any, ...]] = {}
    labels: tuple[str, ...] = ()
    source: CatalogueReport | None = None

    @property
    def size(self) -> int:
        """The number of its configurations."""
        return len(self.values) * len(self.grid_values)

    def rows(self) -> dict[str, float]:
        """Its labels on the ``parameter`` axis, each with the grid's second value."""
        if not self.grid_parameter:
            return {self.name: math.nan}
        return {f"{self.name}[{self.grid_parameter}={written(v)}]": v for v in self.grid_values}

    def cells(self, grid_value: float) -> Iterator[tuple[float, str, dict[str, Value]]]:
        """Along one row: each value, its label, and the fields that it sets."""
        for i, value in enumerate(self.values):
            moved = {self.parameter: value, self.grid_parameter: grid_value}
            moved.pop("", None)
            in_step = {name: column[i] for name, column in self.along.items()}
            yield value, self.labels[i] if self.labels else "", self.system | in_step | moved

    def to_dict(self, fields: Mapping[str, FieldInfo]) -> dict[str, Any]:
        """The table that `read_scan` turns back into this scan, given its study's ``fields``."""

        def write(name: str, *values: Value) -> list[float | str]:
            return [write_value(value, fields.get(name)) for value in values]

        second = write(self.grid_parameter, *self.grid_values) if self.grid_parameter else []
        table = {
            "name": self.name,
            "parameter": self.parameter,
            "values": write(self.parameter, *self.values),
            "labels": list(self.labels),
            "system": {name: write(name, value)[0] for name, value in self.system.items()},
            "grid": second and {"parameter": self.grid_parameter, "values": second},
            "along": {name: write(name, *column) for name, column in self.along.items()},
            "source": self.source and self.source.model_dump(),
        }
        return {key: value for key, value in table.items() if value}


def read_scan(given: object, fields: Mapping[str, FieldInfo], base: Mapping[str, Value]) -> Scan:
    """Check a scan's table against the fields of its study, whose ``[system]`` is ``base``."""
    advice = MISPLACED | {name: f"Write system = {{ {name} = ... }}." for name in fields}
    table = read_table(
        given.to_dict(fields) if isinstance(given, Scan) else given,
        _KEYS + CATALOGUE_KEYS + BY_HOST,
        aliases={"catalog": "catalogue", "parameters": "parameter", "unit": "units"},
        hints=advice,
    )
    with at("system"):
        scan: dict[str, Any] = {"system": read_system(table.get("system", {}), fields)}
    if is_list(table.get("parameter")):
        table = _split_pair(table)
    table = _multiples_along(table, fields)
    with at("units"):
        units = {} if "catalogue" in table else _read_units(table, fields)
    if "grid" in table:
        with at("grid"):
            keys = ("parameter", "values", "units")
            grid = read_table(table["grid"], keys, aliases={"unit": "units"})
            with at("units"):
                units |= _read_units(grid, fields)
            scan["grid_parameter"], scan["grid_values"] = _read_axis(grid, fields, units)
    if table.keys() & CATALOGUE_KEYS:
        if missing := [name for name in FIELDS if name not in fields]:
            raise InputError(
                f"a catalogue's row sets {', '.join(FIELDS)}, but this study has no {missing[0]}. "
                'Name two bodies "star" and "giant", or add whole_systems = true.'
            )
        held = {*scan["system"], scan.get("grid_parameter", "")}
        table = scan_of_catalogue(table, held=held, base=base)
    if "parameter" in table or not {"along", "name"} <= table.keys():
        scan["parameter"], scan["values"] = _read_axis(table, fields, units)
    else:
        with at("values"):
            scan["values"] = read_values(table.get("values"), _ANY_NUMBER)
    with at("name"):
        scan["name"] = read_name(table.get("name", scan.get("parameter")))
    with at("along"):
        scan["along"] = _read_along(table.get("along", {}), fields, len(scan["values"]), units)
    if "labels" in table:
        with at("labels"):
            labels = read_list(table["labels"], _ANY_NUMBER, read_name)
            scan["labels"] = _one_each(labels, len(scan["values"]))
    if "source" in table:
        with at("source"):
            scan["source"] = read_report(table["source"])
    moved = [scan.get("parameter"), scan.get("grid_parameter"), *scan["along"], *scan["system"]]
    if idle := sorted(units.keys() - {*moved[:2], *scan["along"]}):
        raise InputError(f"units: the scan lists no values of {idle[0]}. Write its unit beside it.")
    if twice := [name for name in moved if name and moved.count(name) > 1]:
        raise InputError(
            f"{twice[0]} is set twice. Keep it in just one of parameter, grid, along and system."
        )
    return Scan(**scan)


def _multiples_along(table: dict[str, Any], fields: Mapping[str, FieldInfo]) -> dict[str, Any]:
    """Turn a scan in Hill radii, or in another body's mass or axis, into one of those factors."""
    name, values = known_as(table.get("parameter", ""), fields), table.get("values")
    if name not in fields or fields[name].kind not in ("a", "m"):
        return table
    sources = {unit_of(value) for value in values} if is_list(values) else {""}  # type: ignore[union-attr]
    stated = table.get("units", values.get("units", "") if isinstance(values, Mapping) else "")
    source = str(stated) if sources == {""} else max(sources)
    is_field = known_as(source, fields) in fields and measures(source) not in ("mass", "length")
    if not is_field and measures(source) != "spacing":
        return table
    with at(f"values of {name}"):
        if len(sources) > 1:
            raise InputError(f"give all of them in {source}, or none.")
        if isinstance(values, Mapping):
            values = {key: value for key, value in values.items() if key != "units"}
        elif sources != {""}:
            values = [(split_typed(value) or (0,))[0] for value in values]  # type: ignore[union-attr]
        factors = read_values(values, _ANY_NUMBER)
    along = dict(table.get("along", {})) | {name: [f"{factor!r} {source}" for factor in factors]}
    kept = {key: value for key, value in table.items() if key not in ("parameter", "units")}
    return {"name": name} | kept | {"values": factors, "along": along}


def _split_pair(table: dict[str, Any]) -> dict[str, Any]:
    """Turn two parameters with two lists of values into a scan with a ``grid``."""
    names, values = table["parameter"], table.get("values", ())
    if "grid" in table or len(names) != 2 or not is_list(values) or len(values) != 2:
        raise InputError(
            'a grid has two fields and a list for each: parameter = ["m_giant", "e_giant"] and '
            "values = [[1, 10], [0, 0.5]]."
        )
    grid = {"parameter": names[1], "values": values[1]}
    if is_list(units := table.get("units")) and len(table["units"]) == 2:
        table["units"] = dict(zip(names, table["units"], strict=True))
    elif isinstance(units, str):
        raise InputError('units: say whose it is, as in units = { m_giant = "Mearth" }.')
    return table | {"parameter": names[0], "values": values[0], "grid": grid}


def _read_units(table: dict[str, Any], fields: Mapping[str, FieldInfo]) -> dict[str, str]:
    """Take out ``units``: the unit of the scanned field's bare numbers, or of each field's."""
    given = table.pop("units", {})
    if not isinstance(given, Mapping):
        if "parameter" not in table or is_list(given):
            raise InputError('say whose it is, as in units = { m_giant = "Mearth" }.')
        given = {table["parameter"]: given}
    return {
        name: str(unit) for name, unit in read_table(given, fields, hints=hints(fields)).items()
    }


def _read_axis(
    table: dict[str, Any], fields: Mapping[str, FieldInfo], units: Mapping[str, str]
) -> tuple[str, tuple[float, ...]]:
    if "parameter" not in table:
        raise InputError('name the field to scan, as in parameter = "e_giant".')
    with at("parameter"):
        word = known_as(table["parameter"], fields)
        if word not in fields and word in (advice := hints(fields)):
            raise InputError(f"{word} is no field. {advice[word]}")
        if word not in fields and word in MISPLACED:
            raise InputError(
                f"{word} holds for a whole study, so run one study for each value. A scan moves "
                f"a field of the system: {', '.join(list(fields)[:7])}, ..."
            )
        name = read_choice(table["parameter"], fields, "field")
    if "values" not in table:
        raise InputError(f"give the values of {name}, as in values = [0.1, 0.5].")
    with at(f"values of {name}"):
        return name, read_values(table["values"], fields[name], units.get(name, ""))


def _read_along(
    given: object, fields: Mapping[str, FieldInfo], length: int, units: Mapping[str, str]
) -> dict[str, tuple[Value, ...]]:
    along = {}
    for name, column in read_table(given, fields, hints=hints(fields)).items():
        with at(name):
            read = partial(read_value, name=name, info=fields[name], fields=fields)
            entries = read_list(column, fields[name], read, units.get(name, ""))
            along[name] = _one_each(entries, length)
    return along


def _one_each(entries: tuple[Any, ...], length: int) -> tuple[Any, ...]:
    if len(entries) != length:
        raise InputError(f"give one for each of the scan's {length} values, not {len(entries)}.")
    return entries
