"""The four formats. Each writer takes a binary stream, and holds one block at a time."""

import csv
import io
from collections.abc import Callable, Iterator
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from astropy.io import fits
from astropy.table import Column as AstropyColumn
from astropy.table import Table
from astropy.table.meta import get_yaml_from_table

from ffpdask.errors import InputError
from ffpdask.export.derived import Column
from ffpdask.export.table import RunTable
from ffpdask.formatting import inert

MOST_FITS_COLUMNS = 999

_META = ("engine", "t_max", "t_max_units", "collisions", "stop_at", "stop_distance")
_OF_THE_STORE = ("study", "earlier_studies", "provenance", "mixed_rules")
_FITS_KEYS = {"collisions": "COLLIDE", "provenance": "MADEWITH", "mixed_rules": "MIXED"}
_FITS_KEYS |= {"t_max_units": "TMAXUNIT", "stop_distance": "STOPDIST"}
_FITS_RECORD = 2880
_FITS_CODES = {"f8": "D", "f4": "E", "i8": "K", "i4": "J", "i2": "I", "i1": "I"}
_ASTROPY_UNITS = {"1": None, "orbits": None, "Msun": "solMass", "Rsun": "solRad"}
_ASTROPY_UNITS |= {"Mjup": "jupiterMass", "Rjup": "jupiterRad", "au": "AU"}


def write_csv(table: RunTable, out: BinaryIO) -> None:
    """For spreadsheets: no value is an empty cell, and no text can be taken for a formula."""
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(inert(c.name) for c in table.columns)
    out.write(header.getvalue().encode())
    options = pyarrow.csv.WriteOptions(include_header=False)
    for batch in _batches(table, text=lambda word: str(inert(word)), nan_as_null=True):
        pyarrow.csv.write_csv(batch, out, options)


def write_ecsv(table: RunTable, out: BinaryIO) -> None:
    """Astropy's text format, with the units, the descriptions and the study in its header."""
    header = io.StringIO()
    _empty(table).write(header, format="ascii.ecsv")
    out.write(header.getvalue().replace("\r\n", "\n").encode())
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=" ")
    for batch in _batches(table):
        pyarrow.csv.write_csv(batch, out, options)


def write_parquet(table: RunTable, out: BinaryIO) -> None:
    """With units on each field, and again where astropy looks for them."""
    metadata = {"table_meta_yaml": "\n".join(get_yaml_from_table(_empty(table)))}
    metadata |= {f"table::len::{name}": str(width) for name, width in _widths(table).items()}
    schema = _schema(table).with_metadata(metadata)
    with pyarrow.parquet.ParquetWriter(out, schema, compression="zstd") as writer:
        for batch in _batches(table):
            writer.write_batch(batch)


def write_fits(table: RunTable, out: BinaryIO) -> None:
    """A binary table, RUNS. FITS text is ASCII, so other characters become escapes like \\xe9."""
    if len(table.columns) > MOST_FITS_COLUMNS:
        raise InputError(
            f"FITS holds {MOST_FITS_COLUMNS} columns, and this table has {len(table.columns):,}. "
            "Give --per-body for a row for each body, or choose --variables."
        )
    words = {
        c.name: np.array([word.encode("ascii", "backslashreplace") for word in c.words])
        for c in table.columns
        if c.words is not None
    }
    columns = [
        fits.Column(_ascii(c.name), f"{words[c.name].itemsize}A")
        if c.name in words
        else fits.Column(_ascii(c.name), _FITS_CODES[c.dtype.str[1:]], unit=_unit(c))
        for c in table.columns
    ]
    hdu = fits.BinTableHDU.from_columns(columns, name="RUNS")
    header, layout = hdu.header.copy(), hdu.columns.dtype.newbyteorder(">")
    header["NAXIS2"] = table.n_rows
    for number, column in enumerate(table.columns, 1):
        header[f"TCOMM{number}"] = _ascii(column.description)
    header["LONGSTRN"] = "OGIP 1.0"
    for key, value in _meta(table).items():
        header[_FITS_KEYS.get(key, key)[:8]] = value
    out.write((fits.PrimaryHDU().header.tostring() + header.tostring()).encode("ascii"))
    for block in table.blocks():
        rows = np.empty(len(block["seed"]), layout)
        for name, values in block.items():
            rows[_ascii(name)] = words[name][values] if name in words else values
        out.write(rows.tobytes())
    out.write(bytes(-table.n_rows * layout.itemsize % _FITS_RECORD))


WRITERS = {"csv": write_csv, "ecsv": write_ecsv, "fits": write_fits, "parquet": write_parquet}


def _ascii(text: str) -> str:
    return text.encode("ascii", "backslashreplace").decode()


def _unit(column: Column) -> str | None:
    return _ASTROPY_UNITS.get(column.units, column.units)


def _words(table: RunTable) -> dict[str, tuple[str, ...]]:
    """By variable, since each body's column of hosts has the names of all the bodies."""
    return {c.variable: c.words for c in table.columns if c.words is not None}


def _widths(table: RunTable) -> dict[str, int]:
    """The length of the longest word in each column of text."""
    widths = {variable: max(1, *map(len, words)) for variable, words in _words(table).items()}
    return {c.name: widths[c.variable] for c in table.columns if c.words is not None}


def _meta(table: RunTable) -> dict[str, object]:
    keys = *_META, *_OF_THE_STORE
    return {key: table.attrs[key] for key in keys if table.attrs.get(key, "[]") != "[]"}


def _empty(table: RunTable) -> Table:
    """The columns without their rows, from which astropy writes a header."""
    widths = _widths(table)
    columns = [
        AstropyColumn(
            name=c.name,
            dtype=c.dtype if c.words is None else f"U{widths[c.name]}",
            unit=_unit(c),
            description=c.description,
        )
        for c in table.columns
    ]
    return Table(columns, meta=_meta(table))


def _schema(table: RunTable) -> pa.Schema:
    return pa.schema(
        pa.field(
            c.name,
            pa.from_numpy_dtype(c.dtype) if c.words is None else pa.string(),
            metadata={"units": c.units, "long_name": c.description},
        )
        for c in table.columns
    )


def _batches(
    table: RunTable, text: Callable[[str], str] = str, *, nan_as_null: bool = False
) -> Iterator[pa.RecordBatch]:
    schema = _schema(table)
    typed = {variable: pa.array(map(text, each)) for variable, each in _words(table).items()}
    words = {c.name: typed[c.variable] for c in table.columns if c.words is not None}
    for block in table.blocks():
        arrays = {name: pa.array(values, from_pandas=nan_as_null) for name, values in block.items()}
        arrays |= {name: choices.take(arrays[name]) for name, choices in words.items()}
        yield pa.record_batch(list(arrays.values()), schema=schema)
