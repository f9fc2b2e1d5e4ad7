"""Read a curve from two columns of a user's table: a survey's efficiency or a mass function."""

import os
import re
from pathlib import Path

import numpy as np

from ffpdask.errors import InputError
from ffpdask.reading.cells import NoHeaderError, TextTable
from ffpdask.reading.checks import at
from ffpdask.reading.tables import read_text_table
from ffpdask.reading.unit_names import conversion, logarithm_of, split_heading, without_markup

_MOST_ROWS = 10_000
_EDGE = "(?P<edge>min|max|low?|lower|hi|high|upper|left|right|start|end|)"
_LOWER = ("min", "lo", "low", "lower", "left", "start")
_LOG = "(?P<log>log(?:10)?)?"
_TIME = re.compile(
    rf"{_LOG}(?:te|timescale|einsteintime)(?P<unit>|d|days?|hr?|hours?|yr|years?){_EDGE}"
    "(?P<late_unit>|d|days?|hr?|hours?|yr|years?)"
)
_MASS = re.compile(
    rf"{_LOG}(?:mass|m(?=m|$|lo|hi)|(?=mearth|mjup|msun))(?P<unit>[a-z]*?){_EDGE}"
    "(?P<late_unit>|m(?!in|ax)[a-z]+)"
)
_EFFICIENCY = re.compile(r"(detection)?(eff|eps|ε)(?!.*(err|sigma|unc)).*")
_PER_DEX = re.compile(r"dnd(log(10)?m(ass)?|ex)(1?dex1?)?(perstar)?")
_UNIT = re.compile(r"[(\[]?([^\d()\[\]]*|1(?:/dex)?)[)\]]?")
_SYMBOLS = str.maketrans({"⊕": "earth", "🜨": "earth", "☉": "sun", "⊙": "sun", "♃": "jup"})
_HAIR = 1e-7


def _key(name: str) -> str:
    """A column's name without markup, case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", without_markup(name).translate(_SYMBOLS).lower())


def _match(pattern: re.Pattern[str], heading: str) -> tuple[re.Match[str] | None, str]:
    """How a heading fits, with the unit that it gives in brackets or after a slash."""
    name, unit = split_heading(heading)
    if match := pattern.fullmatch(_key(name)):
        return match, unit
    return pattern.fullmatch(_key(heading)), ""


def _only(table: TextTable, pattern: re.Pattern[str], wanted: str | None = None) -> int:
    """The one column whose name fits."""
    found = [i for i, name in enumerate(table.header) if _match(pattern, name)[0]]
    names = ", ".join(repr(table.header[i]) for i in found)
    if wanted is not None:
        found = [i for i in found if _key(table.header[i]) == _key(wanted)]
        if not found:
            raise InputError(f"there is no column {wanted!r}. Choose from {names}.")
    if len(found) > 1:
        raise InputError(f"the columns {names} could each be meant. Keep one.")
    return found[0]


def _read(path: str | os.PathLike, x: re.Pattern[str], y: re.Pattern[str], hint: str) -> TextTable:
    def is_header(cells: list[str]) -> bool:
        return all(any(_match(form, cell)[0] for cell in cells) for form in (x, y))

    try:
        table = read_text_table(Path(path).expanduser(), is_header=is_header)
    except NoHeaderError as error:
        raise InputError(f"{error} {hint}") from None
    if not is_header(table.header):
        raise InputError(f"its columns are not the ones needed. {hint}")
    units = [_UNIT.fullmatch(cell) for cell in (table.rows or [[]])[0]]
    if units and all(units):
        table.units = [(unit[1] if unit else "").strip("- ") for unit in units]
        del table.rows[0], table.lines[0]
    if not 2 <= len(table.rows) <= _MOST_ROWS:
        raise InputError(f"a curve needs 2 to {_MOST_ROWS:,} rows, and this has {len(table.rows)}.")
    return table


def _numbers(table: TextTable, column: int, low: float, high: float, allowed: str) -> np.ndarray:
    numbers = table.numbers(column)
    for row in np.flatnonzero(~((numbers >= low) & (numbers <= high)))[:1]:
        cell, blank = table.rows[row][column], np.isnan(numbers[row])
        problem = "it is empty or marked as missing" if blank else f"{cell!r} must be {allowed}"
        raise InputError(f"{table.place(row, column)}: {problem}. Correct it, or remove the row.")
    return numbers


def _positions(
    table: TextTable, column: int, pattern: re.Pattern[str], target: str, usual: str
) -> np.ndarray:
    """A column's positive numbers in ``target``. Without a unit, they are in ``usual``."""
    name = table.header[column]
    match, bracketed = _match(pattern, name)
    assert match is not None
    stated = [u for u in (match["unit"], match["late_unit"], bracketed, table.units[column]) if u]
    if not (stated or usual):
        raise InputError(f"the column {name!r} does not give its unit, as mass_Mearth does.")
    with at(f"column {name!r}"):
        factors = [conversion(logarithm_of(unit) or unit, target) for unit in stated or [usual]]
    if not np.allclose(factors, factors[0], atol=0):
        raise InputError(f"the column {name!r} is also said to be in {stated[-1]}. Keep one unit.")
    if match["log"] or any(map(logarithm_of, stated)):
        return factors[0] * 10 ** _numbers(table, column, -20, 20, "a logarithm between -20 and 20")
    allowed = "above 0 (if it is a logarithm, name it log10_...)"
    return factors[0] * _numbers(table, column, 1e-20, 1e20, allowed)


def _curve(
    table: TextTable, pattern: re.Pattern[str], y: np.ndarray, target: str, usual: str = ""
) -> tuple[np.ndarray, np.ndarray]:
    """A curve in rising order, from a column of points or from two of the edges of bins."""
    matches = enumerate(_match(pattern, name)[0] for name in table.header)
    edges = {match["edge"] in _LOWER: i for i, match in matches if match and match["edge"]}
    if len(edges) == 2:
        low, high = (_positions(table, edges[end], pattern, target, usual) for end in (True, False))
        return _steps(table, edges[True], low, high, y)
    column = _only(table, pattern)
    if edges:
        raise InputError(f"{table.header[column]!r} is one edge of each bin. Add the other.")
    x = _positions(table, column, pattern, target, usual)
    order = np.argsort(x, kind="stable")
    for row in order[1:][np.diff(x[order]) == 0][:1]:
        raise InputError(f"{table.place(row, column)}: this value stands twice. Keep one row.")
    return x[order], y[order]


def _steps(
    table: TextTable, column: int, low: np.ndarray, high: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A curve that is level across each bin, and zero between bins that do not meet."""
    points: list[tuple[float, float]] = []
    end = 0.0
    for row in np.argsort(low, kind="stable"):
        if high[row] < low[row] * (1 + 10 * _HAIR) or low[row] < end * (1 - _HAIR / 2):
            raise InputError(f"{table.place(row, column)}: this bin is empty, or overlaps another.")
        if end and low[row] > end * (1 + 10 * _HAIR):
            points += [(end * (1 + _HAIR), 0), (low[row], 0)]
        points += [(low[row] * (1 + _HAIR * bool(end)), y[row]), (high[row], y[row])]
        end = high[row]
    x, level = np.transpose(points)
    return x, level


def read_efficiency(
    path: str | os.PathLike, column: str | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Rising timescales in days, and the fraction of events found at each."""
    hint = "It needs a column t_E_days or log10_t_E_days, and a column efficiency."
    table = _read(path, _TIME, _EFFICIENCY, hint)
    found = _only(table, _EFFICIENCY, column)
    percent = re.search("%|per ?cent|pct", (table.header[found] + table.units[found]).lower())
    whole, allowed = (100, "0 to 100") if percent else (1, "0 to 1 (or name the column with %)")
    return _curve(table, _TIME, _numbers(table, found, 0, whole, allowed) / whole, "d", "d")


def read_masses(path: str | os.PathLike) -> tuple[np.ndarray, np.ndarray]:
    """Rising masses in Jupiter masses, and dN/dlog10 M at each."""
    hint = "It needs a column mass_Mearth, mass_Mjup or mass_Msun, and a column dN_dlogM."
    table = _read(path, _MASS, _PER_DEX, hint)
    per_dex = _numbers(table, _only(table, _PER_DEX), 0, 1e30, "0 or more")
    return _curve(table, _MASS, per_dex, "Mjup")
